"""`correlation` and `same_probability`, as the user gave them."""

from collections.abc import Collection, Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.probability.dependence import Dependence
from pipeline.readers.numbers import read_number
from pipeline.study.document.catalogue import Example
from pipeline.study.inputs.derived import require_known
from pipeline.text import flow, notice

DEPENDENCE_KEYS = ("correlation", "same_probability")


def read_dependence(
    document: Mapping[str, Any], example: Example, names: Collection[str], random: Collection[str]
) -> Dependence:
    """A dependence of the example lapses where the study has fixed one of its inputs."""
    document = {key: document.get(key) for key in DEPENDENCE_KEYS}
    for key, rows in document.items():
        packaged = example.document.get(key, ())
        if isinstance(rows, list | tuple):
            lapsed = [row for row in packaged if not set(_members(row)) <= set(random)]
            document[key] = [row for row in rows if row not in lapsed]

    def checked(group: Any, key: str) -> tuple[str, ...]:
        members = tuple(map(str, group))
        require_known(members, names, key)
        for name in members:
            if name not in random:
                raise InputError(
                    f"{key}: {name} has no law of its own; only random inputs can be correlated"
                )
            if members.count(name) > 1:
                raise InputError(f"{key}: {name} is paired with itself; name two different inputs")
        return members

    correlations: dict[tuple[str, ...], float] = {}
    for row in _rows(document, "correlation", "[[a, b, 0.5], ...]", range(3, 4)):
        pair = tuple(sorted(checked(row[:2], "correlation")))
        key = f"correlation of {pair[0]} and {pair[1]}"
        if pair in correlations:
            raise InputError(f"{key}: is given twice; keep one")
        correlations[pair] = read_number(row[2], key)
        if abs(correlations[pair]) > 1:
            raise InputError(f"{key}: {correlations[pair]:g} is not from -1 to 1")

    groups: list[set[str]] = []
    for row in _rows(document, "same_probability", "[[a, b], ...]", range(2, len(names) + 3)):
        group = set(checked(row, "same_probability"))
        joined = group.union(*(other for other in groups if other & group))
        groups = [other for other in groups if not other & group] + [joined]
    return Dependence(
        tuple((first, second, r) for (first, second), r in sorted(correlations.items())),
        tuple(sorted(tuple(sorted(group)) for group in groups)),
    )


def lost_dependence(dependence: Dependence, example: Example, random: Collection[str]) -> list[str]:
    """A list in a study replaces the example's, which is easy to miss."""
    dependent = [set(_members(row)) for row in (*dependence.correlations, *dependence.shared)]
    return [
        notice(
            "{section}: {names} are dependent in the example, but not in this study; "
            "if they are not independent, add {own}",
            section=key,
            names=" and ".join(members),
            own=flow(row),
        )
        for key in DEPENDENCE_KEYS
        for row in example.document.get(key, ())
        if set(members := _members(row)) <= set(random)
        and not any(set(members) <= group for group in dependent)
    ]


def _members(row: Any) -> list[str]:
    return [name for name in row if isinstance(name, str)]


def _rows(document: Mapping[str, Any], key: str, form: str, lengths: range) -> list[Any]:
    rows = document.get(key) or []
    for row in rows if isinstance(rows, list | tuple) else [None]:
        if not isinstance(row, list | tuple) or len(row) not in lengths:
            raise InputError(
                f"{key}: must be {form}, with decimal points, not {str(row or rows)[:60]}"
            )
    return list(rows)
