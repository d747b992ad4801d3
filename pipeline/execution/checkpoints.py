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
from pipeline.estimators.interface import Shard, Tally
from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.subset import Levels
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array


@dataclass(frozen=True)
class State:
    """A planned tile, with so many stages done, and the shards that its round still lacks."""

    plan: Any
    stages_done: int = 0
    tally: Tally = field(default_factory=dict)
    remaining: tuple[Shard, ...] = ()


_KINDS = {kind.__name__: kind for kind in (State, Shard, Plan, Mixture, Levels, Estimate)}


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
        if type(value).__name__ in _KINDS:
            return {
                type(value).__name__: {
                    f.name: encoded(getattr(value, f.name)) for f in fields(value)
                }
            }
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
        [(kind, content)] = value.items()
        if kind == "array":
            return arrays[content]
        if kind == "range":
            return range(*content)
        if kind == "tuple":
            return tuple(decoded(item, arrays) for item in content)
        if kind == "dict":
            return {key: decoded(item, arrays) for key, item in content}
        return _KINDS[kind](**{name: decoded(item, arrays) for name, item in content.items()})

    try:
        with np.load(io.BytesIO(zlib.decompress(data or b""))) as arrays:
            state: State = decoded(json.loads(arrays["outline"].tobytes()), arrays)
    except (zlib.error, zipfile.BadZipFile, ValueError, KeyError, TypeError):
        return None
    return state
