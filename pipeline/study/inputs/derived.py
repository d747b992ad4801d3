"""Inputs that follow from others: formulas and curves, and the order in which to compute them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.structures.curve import Curve
from pipeline.structures.expression import NAME, Expression, parse
from pipeline.study.inputs.laws import RandomInput, build_law


@dataclass(frozen=True)
class DerivedInput:
    rule: Expression | Curve
    given: Mapping[str, Any]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.rule.names)


def build_input(
    given: Mapping[str, Any], key: str, names: Collection[str]
) -> RandomInput | DerivedInput:
    """What a mapping under `inputs` defines. `names` are those of all the study's inputs."""
    kinds = [kind for kind in ("dist", "formula", "curve_of") if kind in given]
    if not kinds:
        raise InputError(
            f"{key}: has no law whose {next(iter(given), 'parameters')} could be set; give a "
            "number, or a whole law such as {dist: normal, mean: 300, std: 24}"
        )
    if len(kinds) > 1:
        raise InputError(f"{key}: has both `{kinds[0]}` and `{kinds[1]}`; keep one")
    if kinds == ["dist"]:
        law = build_law(given, key)
        require_known(law.names, names, key)
        return law
    known = ("formula",) if "formula" in given else ("curve_of", "at", "values", "beyond")
    for part in given:
        if part not in (*known, "source"):
            raise unknown("key", part, (*known, "source"), f"{key}.{part}")
    rule = parse(given["formula"], key) if "formula" in given else _curve(given, key)
    require_known(rule.names, names, key)
    return DerivedInput(rule, given)


def require_known(used: Iterable[str], names: Collection[str], key: str) -> None:
    for name in used:
        if name not in names:
            raise unknown("input", name, names, key)


def _curve(given: Mapping[str, Any], key: str) -> Curve:
    at, values = given.get("at", ()), given.get("values", ())
    if len(at) != len(values) or len(at) < 2:
        raise InputError(
            f"{key}: a curve takes `at` and `values`, two lists of the same length (2 or more), or "
            f"a `file`; it has {len(at)} and {len(values)}"
        )
    rows = list(zip(at, values, strict=True))
    rows = rows if at[0] < at[-1] else rows[::-1]
    for (one, _), (other, _) in pairwise(rows):
        if not one < other:
            raise InputError(
                f"{key}.at: the values must always increase or always decrease; see {one:g} and "
                f"{other:g}"
            )
    beyond = given.get("beyond", "extend")
    if beyond not in ("extend", "hold"):
        raise unknown("choice", beyond, ("extend", "hold"), f"{key}.beyond")
    at, values = zip(*rows, strict=True)
    return Curve(given["curve_of"], at, values, holds=beyond == "hold")


def in_order(rules: Mapping[str, Expression | Curve]) -> dict[str, Expression | Curve]:
    """Each after those that it uses."""
    try:
        order = list(
            TopologicalSorter({name: rule.names for name, rule in rules.items()}).static_order()
        )
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"inputs.{cycle[0]}: depends on itself ({' -> '.join(cycle)}); "
            "give one of these a number or a law"
        ) from None
    return {name: rules[name] for name in order if name in rules}


def reached(start: Iterable[str], entries: Mapping[str, Iterable[Any]]) -> frozenset[str]:
    """These inputs, and all that any definition of theirs uses."""
    found, pending = set(), list(start)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            defined = (e for e in entries[name] if isinstance(e, DerivedInput | RandomInput))
            pending += [used for entry in defined for used in entry.names]
    return frozenset(found)


def reached_in_text(start: Iterable[str], inputs: Mapping[str, Any]) -> list[str]:
    """The same for inputs as they are written, nearest first."""
    found = list(dict.fromkeys(start))
    seen = set(found)
    for name in found:
        given = inputs.get(name)
        text = (
            given.get("formula") or given.get("curve_of") if isinstance(given, Mapping) else given
        )
        used = dict.fromkeys(NAME.findall(str(text or "")))
        found += [other for other in used if other not in seen]
        seen.update(used)
    return found
