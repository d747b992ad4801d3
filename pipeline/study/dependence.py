"""`correlation` and `same_probability`, as the user gave them."""

from collections.abc import Collection, Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.probability.dependence import Dependence
from pipeline.study.derived import require_known
from pipeline.study.files.numbers import read_number


def read_dependence(
    document: Mapping[str, Any], names: Collection[str], random: Collection[str]
) -> Dependence:
    def checked(group: Any, key: str) -> tuple[str, ...]:
        members = tuple(map(str, group))
        require_known(members, names, key)
        for name in members:
            if name not in random:
                raise InputError(
                    f"{key}: {name} has no law of its own; only random inputs can be tied"
                )
            if members.count(name) > 1:
                raise InputError(f"{key}: {name} is tied to itself; name two different inputs")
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


def _rows(document: Mapping[str, Any], key: str, form: str, lengths: range) -> list[Any]:
    rows = document.get(key) or []
    for row in rows if isinstance(rows, list | tuple) else [None]:
        if not isinstance(row, list | tuple) or len(row) not in lengths:
            raise InputError(
                f"{key}: must be {form}, with decimal points, not {str(row or rows)[:60]}"
            )
    return list(rows)
