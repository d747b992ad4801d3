"""The limits that a study sets on a loss: its `tolerable` keys."""

from collections.abc import Mapping
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.readers.units import read_quantity
from pipeline.study.document.data_files import names_a_table, read_pairs
from pipeline.study.document.layers import section
from pipeline.text import label

_NUMBERS, _TABLE = ("f_times_n", "expected"), ("n", "f", "file", "columns")
_FORM = "{f_times_n: 1e-3}, {expected: 1e-3}, or a table such as {n: [1, 100], f: [1e-3, 1e-5]}"


def read_tolerable(given: object, key: str, notices: list[str]) -> dict[str, Any]:
    """Return the limits on one loss, with their numbers read.

    A table has the lists `n` and `f`, in the order in which `n` rises.
    """
    if given is None:
        return {}
    if names_a_table(given):
        given = {"file": given}
    elif isinstance(given, list | tuple) and all(_is_pair(row) for row in given):
        given = {"n": [row[0] for row in given], "f": [row[1] for row in given]}
    elif not isinstance(given, Mapping):
        raise InputError(f"{key}: must be {_FORM}")
    keys = {k.lower(): value for k, value in section(given, key).items() if value is not None}
    for part in keys.keys() - {*_NUMBERS, *_TABLE}:
        raise unknown("key", part, (*_NUMBERS, *_TABLE), f"{key}.{part}")
    limits: dict[str, Any] = {
        part: _above_zero(keys[part], f"{key}.{part}") for part in _NUMBERS if part in keys
    }
    if "file" in keys:
        roles = {"n": (["n", "loss"], None), "f": (["f", "risk"], "")}
        keys = read_pairs(keys, roles, key, notices)
    return limits | (_line(keys, key) if keys.keys() & {*_TABLE} else {})


def _is_pair(row: object) -> bool:
    return isinstance(row, list | tuple) and len(row) == 2


def _above_zero(value: object, key: str) -> float:
    if not (number := read_quantity(value, "", key)) > 0:
        raise InputError(f"{key}: {label(number)} is not above 0")
    return number


def _line(keys: Mapping[str, Any], key: str) -> dict[str, list[float]]:
    columns = [keys.get(part) for part in ("n", "f")]
    lengths = {len(column) if isinstance(column, list | tuple) else 0 for column in columns}
    if len(lengths) > 1 or min(lengths) < 2:
        raise InputError(
            f"{key}: a table has `n` and `f`, two lists of the same length (2 or more)"
        )
    losses, risks = ([_above_zero(cell, f"{key}.{part}") for cell in keys[part]] for part in "nf")
    rows = sorted(zip(losses, risks, strict=True))
    if len(set(losses)) < len(losses):
        raise InputError(f"{key}.n: has a value twice; for a step, give two values that are close")
    if max(risks) > 1 or [risk for _, risk in rows] != sorted(risks, reverse=True):
        raise InputError(
            f"{key}.f: must be annual probabilities that do not rise with `n`; check that the two "
            "lists are not swapped"
        )
    return {"n": [loss for loss, _ in rows], "f": [risk for _, risk in rows]}
