"""`correlation` and `same_probability`, as the user gave them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError
from pipeline.model.inputs import DerivedInput
from pipeline.model.space import DesignSpace
from pipeline.probability.dependence import Dependence
from pipeline.readers.numbers import read_number
from pipeline.study.document.catalogue import Example
from pipeline.study.inputs.derived import require_known
from pipeline.text import flow, notice

DEPENDENCE_KEYS = ("correlation", "same_probability")


@dataclass(frozen=True)
class _Carried:
    """The inputs that have a law in some design, themselves or through a link."""

    space: DesignSpace

    def __contains__(self, name: str) -> bool:
        return name in self.space.inputs and bool(self.space.carriers(name))


def read_dependence(
    document: Mapping[str, Any], example: Example, space: DesignSpace
) -> Dependence:
    """Return the study's correlations, and its groups of inputs that have the same probability.

    A dependence of the example lapses where one of its inputs has no law any more.
    """
    names, random = space.inputs, _Carried(space)
    document = {key: document.get(key) for key in DEPENDENCE_KEYS}
    for key, rows in document.items():
        packaged = example.document.get(key, ())
        if isinstance(rows, list | tuple):
            lapsed = [row for row in packaged if not all(name in random for name in _members(row))]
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


def lost_dependence(dependence: Dependence, example: Example, space: DesignSpace) -> Iterator[str]:
    """Yield warnings for a dependence that is gone in a way that is easy to miss.

    A list in a study replaces the example's, and a formula has no dependence of its own.
    """
    stated = [set(_members(row)) for row in (*dependence.correlations, *dependence.shared)]
    packaged = [(key, row) for key in DEPENDENCE_KEYS for row in example.document.get(key, ())]
    random = _Carried(space)
    for key, row in packaged:
        members = _members(row)
        if all(n in random for n in members) and not any(set(members) <= group for group in stated):
            yield notice(
                "{section}: {names} are dependent in the example, but not in this study; "
                "if they are not independent, add {own}",
                section=key,
                names=" and ".join(members),
                own=flow(row),
            )
    for members in (*map(sorted, stated), *(_members(row) for _, row in packaged)):
        behind = {name: _behind(name, space) for name in members if name in space.inputs}
        for name in behind:
            others = [n for n in behind if n != name and behind[n] and not behind[n] & behind[name]]
            if others and _is_random_formula(name, space):
                yield notice(
                    "{key}: is a formula or a curve of random inputs, so it has lost its "
                    "dependence on {names}. State that dependence for the inputs that it uses",
                    key=f"inputs.{name}",
                    names=", ".join(others),
                )


def _behind(name: str, space: DesignSpace) -> set[str]:
    return {used for used in space.reached([name]) if space.laws(used)}


def _is_random_formula(name: str, space: DesignSpace) -> bool:
    """Return whether an input, or one that it links to, is ever a formula of random inputs."""
    linked = [name]
    for link in linked:
        for entry in space.inputs[link].definitions:
            if isinstance(entry, DerivedInput) and not entry.carrier:
                if any(_behind(used, space) for used in entry.names):
                    return True
            elif isinstance(entry, DerivedInput) and entry.carrier not in linked:
                linked.append(entry.carrier)
    return False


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
