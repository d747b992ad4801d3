"""How deeply brackets, lists and mappings may lie inside each other.

The code that reads them calls itself for each level, and Python allows it only about 1,000 calls.
"""

import re
from collections.abc import Mapping
from typing import Any

from pipeline.errors import InputError

# Python's parser has the same limit for a formula's brackets. A real study needs fewer than ten.
MAX_NESTING = 200

# An escaped character, text in quotes, or a bracket. Only the last counts.
_PIECE = re.compile(r"""\\.|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[][(){}]""")
_CONTAINERS = (list, tuple, Mapping)


def too_deep(key: str) -> InputError:
    """Return the error for a value under `key` that is nested beyond the limit."""
    return InputError(
        f"{key}: is nested too deeply; the limit is {MAX_NESTING} levels of brackets, lists or "
        "mappings inside each other"
    )


def require_shallow_text(text: str, key: str) -> None:
    """Refuse text whose brackets, outside quotes, are nested beyond the limit."""
    depth = 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if depth > MAX_NESTING:
            raise too_deep(key)


def require_shallow(value: object, key: str) -> None:
    """Refuse lists and mappings that are nested beyond the limit, or that contain themselves."""
    level: list[Any] = [value] if isinstance(value, _CONTAINERS) else []
    for _ in range(MAX_NESTING):
        # An object that appears several times on a level is followed once.
        inner = {
            id(item): item
            for outer in level
            for item in (outer.values() if isinstance(outer, Mapping) else outer)
            if not isinstance(item, float) and isinstance(item, _CONTAINERS)
        }
        if not inner:
            return
        level = list(inner.values())
    raise too_deep(key)
