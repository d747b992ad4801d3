"""One part of a plant: a whole study, rewritten with the names that it has in the plant."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError
from pipeline.probability.tree import GATES
from pipeline.structures.expression import with_names
from pipeline.structures.interface import Structure
from pipeline.structures.plant import of_part
from pipeline.study.document.catalogue import Example
from pipeline.study.document.layers import (
    PAST,
    is_cell,
    is_formula,
    is_of_measurement,
    nest_parameters,
    owner_of,
    section,
)

DEPENDENCES = ("correlation", "same_probability")
# These map names to entries, so those of all parts stand side by side in the plant.
_FIRST_BY_NAME = ("inputs", "options", "units", "tree", "limit_states", "requirements")
BY_NAME = (*_FIRST_BY_NAME, "outputs", "checked_by", "proof_test", "measurements")
_FIRST_KEYS = ("structure", *_FIRST_BY_NAME, *DEPENDENCES)
KEYS = (
    *("structure", "name", "copies", "objective", "assumed", "diagnosis", "sweep", "variants"),
    "sections",
    *BY_NAME,
    *DEPENDENCES,
)
# The event that is one copy of a part.
EACH = "each"
_NO_FORMULAS = (
    *("dist", "annual", "source", "convention", "beyond", "file", "per", "varies_every"),
    *("unit", "meaning", "tests"),
)
Layer = dict[str, Any]


@dataclass(frozen=True)
class PlantPart:
    """One part of a plant, which turns the names within it into their full names.

    `known` are the part's own inputs and quantities, and `shared` the inputs of the whole study.
    """

    name: str
    structure: Structure
    example: Example
    known: Collection[str]
    shared: Collection[str]
    has_copies: bool = False

    @property
    def whole(self) -> str:
        """The event that the part fails, or one copy of it."""
        return f"{self.name}.{EACH}" if self.has_copies else self.name

    def input(self, name: str) -> str:
        return of_part(self.name, name) if name in self.known else name

    def event(self, name: object) -> str:
        top = self.example.document.get("tree", {}).get("top")
        return self.whole if name == top else f"{self.name}.{name}"

    def value(self, given: Any, itself: str = "") -> Any:
        """Return a value with full names in its formulas.

        `itself` is the input that has this value. In its formula, that name means the shared input.
        """
        if isinstance(given, Mapping):
            return {k: v if k in _NO_FORMULAS else self.value(v, itself) for k, v in given.items()}
        if not (isinstance(given, str) and is_formula(given)):
            return given
        return with_names(given, lambda n: n if n == itself and n in self.shared else self.input(n))

    def is_key(self, name: str) -> bool:
        """Whether a name is a key of the part. An input keeps a name that became a key later."""
        return name in _FIRST_KEYS or (name in KEYS and name not in self.known)

    def settings(self, given: Mapping[str, Any]) -> Layer:
        """Return its keys, with any input or option that stands directly under its name moved."""
        key = f"parts.{self.name}"
        loose = {name: value for name, value in given.items() if not self.is_key(name)}
        options = {name: loose.pop(name) for name in self.structure.options if name in loose}
        return {name: value for name, value in given.items() if name not in loose} | {
            "inputs": nest_parameters(section(given.get("inputs"), f"{key}.inputs") | loose, key),
            "options": section(given.get("options"), f"{key}.options") | options,
        }

    def layer(self, written: Mapping[str, Any]) -> Layer:
        """Return what a study would write for the plant, but for its sweep and its variants."""
        key, name, given = f"parts.{self.name}", self.name, self.settings(written)
        entries = {kind: section(given.get(kind), f"{key}.{kind}") for kind in BY_NAME}
        if given.get("objective") is not None:
            entries["outputs"]["objective"] = given["objective"]
        layer: Layer = {
            "inputs": {of_part(name, n): self.value(v, n) for n, v in entries["inputs"].items()},
            "options": {
                of_part(name, option): choice for option, choice in entries["options"].items()
            },
            "units": {self.input(n): unit for n, unit in entries["units"].items()},
            "tree": {
                self.event(event): entry and self._entry(entry, f"{key}.tree.{event}")
                for event, entry in entries["tree"].items()
                if event != "top" or isinstance(entry, Mapping)
            },
            "outputs": {
                of_part(name, n): self.value(entry) for n, entry in entries["outputs"].items()
            },
            "checked_by": {
                f"{name}: {n}": f"{name}.{by}" for n, by in entries["checked_by"].items()
            },
            "proof_test": {self.input(n): value for n, value in entries["proof_test"].items()},
            "measurements": {
                f"{name}.{n}": self._measurement(entry)
                for n, entry in entries["measurements"].items()
            },
        }
        for kind in ("limit_states", "requirements"):
            layer[kind] = {f"{name}.{n}": self._formula(text) for n, text in entries[kind].items()}
        for kind in (kind for kind in DEPENDENCES if given.get(kind) is not None):
            layer[kind] = [
                self._names(row, f"{key}.{kind}") for row in _listed(given[kind], f"{key}.{kind}")
            ]
        if given.get("assumed") is not None:
            layer["assumed"] = self._names(given["assumed"], f"{key}.assumed")
        if diagnosis := section(given.get("diagnosis"), f"{key}.diagnosis"):
            event = {**self.example.document.get("diagnosis", {}), **diagnosis}.get("event")
            layer["diagnosis"] = diagnosis | ({} if event is None else {"event": self.event(event)})
        return layer

    def change(self, name: str, value: Any) -> tuple[str, Any]:
        """Return one entry of a sweep or a variant, under its full name."""
        target = name.removeprefix("inputs.").removeprefix("options.")
        if target in self.structure.options:
            return f"options.{of_part(self.name, target)}", value
        if target.startswith("tree."):
            event, _, number = target.removeprefix("tree.").rpartition(".")
            return f"tree.{self.event(event)}.{number}", self.value(value)
        if is_of_measurement(target):
            return target.replace(".", f".{self.name}.", 1), value
        if target == "service_life" or (target == PAST and target not in self.known):
            return target, value
        if is_cell(target) and (
            ".options." in target or target.rpartition(".")[2] in self.structure.options
        ):
            return of_part(self.name, target), value
        return of_part(self.name, target), self.value(value, owner_of(target)[0])

    def rows(self, rows: Mapping[str, Layer]) -> Layer:
        """Return its sections with full names in their formulas."""
        return {
            name: {k: self.value(v) if k.startswith("tree.") else v for k, v in row.items()}
            | {"inputs": {n: self.value(value, n) for n, value in row["inputs"].items()}}
            for name, row in rows.items()
        }

    def _measurement(self, entry: object) -> object:
        if not isinstance(entry, Mapping) or "of" not in entry:
            return entry
        return {**entry, "of": self._formula(entry["of"])}

    def _formula(self, text: object) -> object:
        return with_names(text, self.input) if isinstance(text, str) else text

    def _names(self, row: object, key: str) -> list[Any]:
        return [self.input(name) if isinstance(name, str) else name for name in _listed(row, key)]

    def _entry(self, given: object, key: str) -> Layer:
        entry = dict(self.value(section(given, key)))
        for part, value in section(given, key).items():
            if part.replace("-", "_") in GATES and value is not None:
                children = value if isinstance(value, list | tuple) else [value]
                entry[part] = list(map(self.event, children))
            elif part == "limit_state":
                entry[part] = self._formula(value)
            elif part == "only_if":
                entry[part] = {of_part(self.name, o): c for o, c in section(value, key).items()}
        return entry


def _listed(given: object, key: str) -> list[Any]:
    if not isinstance(given, list | tuple):
        form = "a list" if key.endswith("assumed") else "a list of lists"
        raise InputError(f"{key}: must be {form}, as in any study")
    return list(given)
