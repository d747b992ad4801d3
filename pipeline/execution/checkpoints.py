"""A tile's state as a file: JSON and arrays, under a checksum that shows damage. No pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pipeline.estimators.mixture import Mixture
from pipeline.estimators.planning import Plan
from pipeline.estimators.search.focus import Focus
from pipeline.estimators.shard import Shard
from pipeline.estimators.signature import signature
from pipeline.estimators.subset import Levels
from pipeline.estimators.system import Plans, Tallies
from pipeline.estimators.time.choice import TimeChoice
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array
from pipeline.releases import checkpoints as released


@dataclass(frozen=True)
class State:
    """A planned tile: its tallies, the stages done, and the shards that its round still lacks.

    `samplers` is the signature of the samplers that made the tallies. If it `is_converted`, an
    earlier release began it.
    """

    plans: Plans
    stages_done: int = 0
    tallies: Tallies = field(default_factory=dict)
    remaining: tuple[Shard, ...] = ()
    samplers: str = field(default_factory=signature)
    is_converted: bool = False


# The file format: a record is its tag, with its fields' values in order. Names in the code may
# change freely. A new field goes last and has a default; any other change needs a new tag.
_RECORDS: dict[str, type] = {
    "state": State,
    "shard": Shard,
    "sampling plan": Plan,
    "mixture": Mixture,
    "focus": Focus,
    "subset levels": Levels,
    "estimate": Estimate,
    "time choice": TimeChoice,
}
# An array of more numbers than this is kept without its zeros.
_LARGE = 2**10
_TAGS = {kind: tag for tag, kind in _RECORDS.items()}


def dumps(state: State) -> bytes:
    arrays: dict[str, Array] = {}

    def stored(array: Array) -> dict[str, str]:
        arrays[name := str(len(arrays))] = array
        return {"array": name}

    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size > _LARGE and value.dtype == float:
            # Some modes never fail, and the lives of most designs are not followed.
            # The bits are compared, so that -0.0 comes back as it was.
            nonzero = value.view(np.int64) != 0
            return {
                "not zero": [stored(value[nonzero]), stored(np.packbits(nonzero)), *value.shape]
            }
        if isinstance(value, np.ndarray):
            return stored(value)
        if isinstance(value, range):
            return {"range": [value.start, value.stop]}
        if isinstance(value, tuple):
            return {"tuple": [encoded(item) for item in value]}
        if isinstance(value, Mapping):
            return {"dict": [[key, encoded(item)] for key, item in value.items()]}
        if type(value) in _TAGS:
            return {_TAGS[type(value)]: [encoded(getattr(value, f.name)) for f in fields(value)]}
        return value

    outline = np.frombuffer(json.dumps(encoded(state)).encode(), np.uint8)
    # The outer layer only adds the checksum.
    return zlib.compress(_archive({"outline": outline, **arrays}), 0)


def _archive(arrays: Mapping[str, Array]) -> bytes:
    """Return an .npz file. Floats are not packed, as that takes long and saves next to nothing."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, array in arrays.items():
            np.save(member := io.BytesIO(), array)
            packing = zipfile.ZIP_STORED if array.dtype == float else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), packing, 1)
    return file.getvalue()


def _with_zeros(values: Array, nonzero_bits: Array, *shape: int) -> Array:
    whole = np.zeros(shape)
    whole[np.unpackbits(nonzero_bits, count=whole.size).reshape(shape).view(bool)] = values
    return whole


def loads(data: bytes | None) -> State | None:
    """Return a file's state, or None if it is missing or damaged. The work is then done again."""

    def decoded(value: Any, arrays: Mapping[str, Array]) -> Any:
        if not isinstance(value, dict):
            return value
        [(tag, content)] = value.items()
        if tag == "array":
            return arrays[content]
        if tag == "range":
            return range(*content)
        if tag == "dict":
            return {key: decoded(item, arrays) for key, item in content}
        items = content.values() if isinstance(content, dict) else content
        values = tuple(decoded(item, arrays) for item in items)
        if tag == "not zero":
            return _with_zeros(*values)
        if tag == "tuple":
            return values
        return (released.RECORDS.get(tag) or _RECORDS[tag])(*values)

    try:
        with np.load(io.BytesIO(zlib.decompress(data or b""))) as arrays:
            state = decoded(json.loads(arrays["outline"].tobytes()), arrays)
        state = State(*state) if isinstance(state, tuple) else state
        if state.samplers in released.SAMPLERS:
            old = state.plans, state.stages_done, state.tallies, state.remaining
            return State(*released.converted(*old), is_converted=True)
    except (zlib.error, zipfile.BadZipFile, ValueError, KeyError, TypeError):
        return None
    return state
