"""A tile's state as a file: JSON and arrays, under a checksum that shows damage. No pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pipeline.estimators.adaptive import Plan
from pipeline.estimators.interface import Shard
from pipeline.estimators.lives.method import LifePlan
from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.signature import signature
from pipeline.estimators.subset import Levels
from pipeline.estimators.system import Plans, Tallies
from pipeline.model.system import UNION
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array


@dataclass(frozen=True)
class State:
    """A planned tile, with so many stages done, and the shards that its round still lacks.

    `samplers` is the signature of those that made the tallies.
    """

    plans: Plans
    stages_done: int = 0
    tallies: Tallies = field(default_factory=dict)
    remaining: tuple[Shard, ...] = ()
    samplers: str = field(default_factory=signature)


# The file format: a record is its tag, with its fields' values in order. Names in the code may
# change freely. A new field goes last and has a default; any other change needs a new tag.
_RECORDS: dict[str, type] = {
    "state": State,
    "shard": Shard,
    "sampling plan": Plan,
    "mixture": Mixture,
    "subset levels": Levels,
    "estimate": Estimate,
    "life plan": LifePlan,
}
_TAGS = {kind: tag for tag, kind in _RECORDS.items()}
# Release 0.1.0 had other tags, and its samplers had this signature.
_RELEASED_TAGS = {
    "Shard": "shard",
    "Plan": "sampling plan",
    "Mixture": "mixture",
    "Levels": "subset levels",
    "Estimate": "estimate",
}
_RELEASED_SAMPLERS = "cc6342451610"


def dumps(state: State) -> bytes:
    arrays: dict[str, Any] = {}

    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = value
            return {"array": name}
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
    file = io.BytesIO()
    np.savez(file, outline=outline, **arrays)
    return zlib.compress(file.getvalue(), 1)


def loads(data: bytes | None) -> State | None:
    """None for a file that is missing or damaged: its work is done again."""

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
        if tag == "State":
            return _released_state(*values)
        return values if tag == "tuple" else _RECORDS[_RELEASED_TAGS.get(tag) or tag](*values)

    try:
        with np.load(io.BytesIO(zlib.decompress(data or b""))) as arrays:
            state: State = decoded(json.loads(arrays["outline"].tobytes()), arrays)
    except (zlib.error, zipfile.BadZipFile, ValueError, KeyError, TypeError):
        return None
    return state


def _released_state(
    plan: Any, stages_done: int, tally: Mapping[str, Array], remaining: tuple[Shard, ...]
) -> State:
    """Only a tree had plans by group, and its sums were named `group/sum`."""
    tallies: dict[str, dict[str, Array]] = {}
    for key, sums in tally.items():
        group, _, name = key.rpartition("/")
        tallies.setdefault(group, {})[name] = sums
    plans = plan if isinstance(plan, dict) else {UNION: plan}
    return State(plans, stages_done, tallies, remaining, _RELEASED_SAMPLERS)
