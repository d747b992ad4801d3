"""Inputs that follow from others: formulas and curves, and the order in which to compute them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.model.inputs import DerivedInput, RandomInput
from pipeline.structures.curve import Curve
from pipeline.structures.expression import NAME, parse
from pipeline.study.document.layers import DEFINING
from pipeline.study.inputs.laws import build_law
from pipeline.study.inputs.routing import routed_rule


def build_input(
    given: Mapping[str, Any], key: str, names: Mapping[str, Any]
) -> RandomInput | DerivedInput:
    """Return the law, formula, curve or routed flood that a mapping under `inputs` defines.

    `names` has each input of the study, with its unit if it has one.
    """
    kinds = [kind for kind in DEFINING if kind in given]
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
    if kinds == ["routed"]:
        require_known([peak := str(given["routed"])], names, f"{key}.routed")
        routed = routed_rule(given, key, getattr(names[peak], "unit", ""))
        require_known(routed.names, names, key)
        return DerivedInput(routed, given)
    known = ("formula",) if "formula" in given else ("curve_of", "at", "values", "beyond")
    for part in given:
        if part not in (*known, "source"):
            raise unknown("key", part, (*known, "source"), f"{key}.{part}")
    rule = parse(given["formula"], key) if "formula" in given else _curve(given, key)
    require_known(rule.names, names, key)
    return DerivedInput(rule, given)


def require_known(used: Iterable[str], names: Collection[str], key: str) -> None:
    """Refuse the first name in `used` that is not among the inputs' `names`."""
    for name in used:
        if name not in names:
            raise unknown("input", name, names, key)


def _curve(given: Mapping[str, Any], key: str) -> Curve:
    at, values = rising_rows(given.get("at", ()), given.get("values", ()), key)
    beyond = given.get("beyond", "extend")
    if beyond not in ("extend", "hold"):
        raise unknown("choice", beyond, ("extend", "hold"), f"{key}.beyond")
    return Curve(given["curve_of"], at, values, holds=beyond == "hold")


def rising_rows(
    at: Sequence[float], values: Sequence[float], key: str
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the two columns of a curve, in the order in which `at` rises."""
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
    at, values = zip(*rows, strict=True)
    return at, values


def names_in_text(given: object) -> list[str]:
    """Return the names that an input uses, as it is written."""
    text = given
    if isinstance(given, Mapping):
        text = given.get("formula") or given.get("curve_of") or given.get("routed")
    return list(dict.fromkeys(NAME.findall(str(text or ""))))


def reached_in_text(start: Iterable[str], inputs: Mapping[str, Any]) -> set[str]:
    """Return these inputs, and all that they use, for inputs as they are written."""
    reached, pending = set(), list(start)
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += names_in_text(inputs.get(name))
    return reached
