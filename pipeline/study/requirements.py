"""A study's requirements, and what it leaves unchecked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.structures.expression import EQUAL, JOINED
from pipeline.structures.formula import Formula
from pipeline.structures.interface import Mode, Requirement, Structure, Values
from pipeline.study.document.layers import section
from pipeline.study.inputs.formulas import FormulaReader

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_FORM = "a comparison with >= or <=, such as outer_rebar_area >= 0.5 * inner_rebar_area"


@dataclass(frozen=True)
class Requirements:
    """A study's requirements. Its designs must meet those in `held`.

    `inputs` has the inputs behind each of those, and `off` the subjects of those that are off.
    `stated` is what the study says of its requirements, less what it would have anyway.
    """

    held: Mapping[str, Requirement]
    inputs: Mapping[str, tuple[str, ...]]
    off: tuple[str, ...]
    stated: Mapping[str, Any]

    @property
    def all_inputs(self) -> list[str]:
        return [name for names in self.inputs.values() for name in names]


@dataclass(frozen=True)
class _Comparison:
    formula: Formula

    @property
    def is_strict(self) -> bool:
        return self.formula.expression.comparison in ("Lt", "Gt")

    def __call__(self, x: Values) -> Mode:
        left, right = self.formula.expression.sides(self.formula.completed(x))
        at_most = self.formula.expression.comparison.startswith("Lt")
        return Mode(left, right) if at_most else Mode(right, left)


def is_strict(requirement: Requirement) -> bool:
    """Return whether a demand that equals the capacity misses the requirement."""
    return isinstance(requirement.check, _Comparison) and requirement.check.is_strict


def read_requirements(
    given: object, earlier: object, reader: FormulaReader, *, stands: bool
) -> Requirements:
    """Return the structure's requirements, with those that the study adds or switches.

    `earlier` are those of the study's file, which an override may switch off. A structure that
    already `stands` is held to the rules of building only if the study asks.
    """
    of_structure, entries = dict(reader.structure.requirements), section(given, "requirements")
    idle = [name for name, rule in of_structure.items() if stands and rule.until_built]
    of_structure |= {name: of_structure[name]._replace(on=False) for name in idle}
    held, inputs, stated = {}, {}, dict[str, Any]()
    for name in {**of_structure, **entries}:
        key, entry = (
            f"requirements.{name}",
            entries.get(name, name in of_structure and of_structure[name].on),
        )
        switch = _switch(entry)
        if not name.strip():
            raise InputError("requirements: one has an empty name; name it")
        if switch is None:
            formula = _comparison(entry, key, reader)
            held[name] = Requirement(_Comparison(formula), subject=formula.expression.text)
            inputs[name], stated[name] = formula.names, formula.expression.text
        elif name in of_structure:
            stated |= {name: switch or None} if switch != of_structure[name].on else {}
            needs = reader.behind(of_structure[name].check) if switch else []
            lacking = [used for used in needs if used not in reader.inputs]
            if lacking and name in entries:
                raise InputError(f"{key}: needs inputs.{lacking[0]}; give it")
            if switch and not lacking:
                held[name], inputs[name] = of_structure[name], tuple(needs)
        elif switch or _switch(section(earlier, "requirements").get(name)) is not None:
            raise unknown("requirement", name, of_structure, key)
    off = tuple(
        of_structure[name].subject or name for name in of_structure if name not in (*held, *idle)
    )
    return Requirements(held, inputs, off, stated)


def _switch(entry: object) -> bool | None:
    """Return whether an entry is on or off, or None if it is a comparison."""
    return False if entry is None else _SWITCHES.get(str(entry).strip().lower())


def _comparison(entry: object, key: str, reader: FormulaReader) -> Formula:
    if not isinstance(entry, str):
        raise InputError(f"{key}: {str(entry)[:60]} is not a comparison; write {_FORM}")
    try:
        formula = reader.read(entry, key)
    except InputError as error:
        advice = "write each comparison as a requirement of its own"
        raise InputError(
            str(error).replace(JOINED, advice).replace(EQUAL, "write >= or <=")
        ) from None
    if formula.expression.comparison not in ("Lt", "LtE", "Gt", "GtE"):
        raise InputError(f"{key}: '{entry[:80]}' is not an inequality; write {_FORM}")
    return formula


def read_checked_by(given: object, structure: Structure, checks: Collection[str]) -> dict[str, str]:
    """Return each entry of "Not checked" that the study strikes, with the check that covers it."""
    entries = [
        *structure.not_checked,
        *(omission.otherwise for omission in structure.omissions),
        *(rule.subject or name for name, rule in structure.requirements.items()),
    ]
    # An override's key is easier to type with _ for a space.
    by_spelling, checked_by = {entry.replace("_", " ").casefold(): entry for entry in entries}, {}
    for typed, check in section(given, "checked_by").items():
        if (entry := by_spelling.get(typed.replace("_", " ").casefold())) is None:
            raise unknown("entry of Not checked", typed, entries, "checked_by")
        if not isinstance(check, str) or check not in checks:
            what = "limit state, requirement that is on, or input that ages or is routed,"
            raise unknown(what, check, checks, f"checked_by.{typed}")
        checked_by[entry] = check
    return checked_by
