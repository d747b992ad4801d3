"""Read one design of a study into flat tables of inputs and events, under their full names.

Every number and formula becomes Python text, in which `value('NAME')` stands for an input.
"""

import copy
import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from reference.curves import lognormal_curve, routed

UNITS = {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "kgf/cm2": 98066.5, "mm": 1e-3, "cm": 1e-2, "m": 1}
UNITS |= {"m3/s": 1}
FUNCTIONS = {"min": np.minimum, "max": np.maximum, "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp}
CURVES = {"interp": np.interp, "lognormal_curve": lognormal_curve, "routed": routed}
GATES = ("or", "and", "k_of_n", "xor", "not")
NAME = re.compile(r"(?<![\w.])[A-Za-z_][\w.]*")


@dataclass(frozen=True)
class Law:
    dist: str
    parameters: dict
    part: str | None
    annual: str | None
    sample_size: int | None
    varies_every: str | None
    common_share: float
    tests: tuple = ()


@dataclass(frozen=True)
class Reading:
    """`side` is "value", "above" or "below". Along the sections of `part`, it lies `at` metres."""

    formula: str
    age: int
    side: str
    value: float
    error: float
    part: str | None
    at: float | None


@dataclass(frozen=True)
class Event:
    kind: str  # A gate's kind, or "limit_state", "threshold", "probability" or "fragility".
    part: str | None = None
    children: tuple = ()
    formula: str = ""  # A leaf's margin or its probability.
    per: str | None = None
    copies: int | None = None
    k: int | None = None
    common_cause: float = 0
    classes_of: str | None = None


@dataclass(frozen=True)
class Loss:
    if_fails: dict  # A formula for each of some events.
    otherwise: str
    adds_up: bool
    discount_rate: float


@dataclass
class Design:
    life: int
    survived: int
    has_tree: bool
    top: str = ""
    laws: dict = field(default_factory=dict)
    formulas: dict = field(default_factory=dict)  # Fixed and derived inputs.
    events: dict = field(default_factory=dict)
    correlations: list = field(default_factory=list)
    ties: list = field(default_factory=list)
    proof_test: dict = field(default_factory=dict)
    diagnoses: dict = field(default_factory=dict)  # Each event's likelihood ratios, highest first.
    readings: list = field(default_factory=list)
    # By part, or under None: each section's name, its length, and the design as it is there.
    conduits: dict = field(default_factory=dict)
    loss: Loss | None = None


def evaluate(text, value):
    """Return the result of a formula, where the function `value` gives each input."""
    return eval(text, {"value": value, **FUNCTIONS, **CURVES})


def with_settings(study, settings):
    """Return the study without its variants, and with values set as a variant sets them."""
    study = copy.deepcopy({key: study[key] for key in study if key != "variants"})
    for path, value in settings.items():
        holder, keys = study, path.split(".")
        if keys[0] == "parts":
            holder, keys = study["parts"][keys[1]], keys[2:]
        if keys[0] not in ("inputs", "tree", "copies", "service_life", "measurements"):
            keys = ["inputs", *keys]
        for key in keys[:-1]:
            holder = holder[key]
        holder[keys[-1]] = copy.deepcopy(value)
    return study


def likelihood_ratio(signs):
    """Return how much more probable one slab's signs are if it has failed than if it is sound."""
    return math.prod(
        sign["if_failed"] / sign["if_sound"]
        if abs(sign["measured"]) > sign["limit"]
        else (1 - sign["if_failed"]) / (1 - sign["if_sound"])
        for sign in signs.values()
    )


@dataclass(frozen=True)
class Reader:
    """Reads the study's own keys, or those of one part, into the design."""

    design: Design
    study: dict
    part: str | None

    @property
    def body(self):
        return self.study["parts"][self.part] if self.part else self.study

    def input_name(self, name):
        is_local = self.part and name in self.body.get("inputs", {})
        return f"parts.{self.part}.{name}" if is_local else name

    def event_name(self, name):
        return f"{self.part}.{name}" if self.part else name

    def unit(self, name):
        """Return the unit in which the formulas here see an input."""
        unit = self.body.get("units", {}).get(name)
        if unit is None and self.input_name(name) == name:
            return self.study.get("units", {}).get(name)
        return unit

    def reference(self, name):
        if name in FUNCTIONS:
            return name
        text = f"value({self.input_name(name)!r})"
        if self.input_name(name) == name:
            return converted(text, self.study.get("units", {}).get(name), self.unit(name))
        return text

    def text(self, given, unit=None):
        """Return a number, a number with a unit, or a formula, as Python text."""
        given = str(given["formula"] if isinstance(given, dict) else given)
        number, _, given_unit = given.partition(" ")
        if given_unit in UNITS:
            return converted(number, given_unit, unit)
        if NAME.fullmatch(given):
            return converted(self.reference(given), self.unit(given), unit)
        return NAME.sub(lambda match: self.reference(match[0]), given).replace("^", "**")

    def number(self, given, unit=None):
        def fixed(name):
            return evaluate(self.design.formulas[name], fixed)

        return None if given is None else evaluate(self.text(given, unit), fixed)

    def routing(self, given):
        parts = (given[part] for part in ("hydrograph", "storage", "outflow"))
        tables = tuple((tuple(part["at"]), tuple(part["values"])) for part in parts)
        peak, factor = self.reference(given["routed"]), given["outflow"].get("factor", 1)
        return f"routed({peak}, {tables}, {factor}, {given['start']})"

    def fragility(self, given):
        load = self.reference(given["fragility_of"])
        if "median" in given:
            curve = f"lognormal_curve({load}, {self.text(given['median'])}, {given['log_std']})"
        else:
            curve = f"interp({load}, {given['at']}, {given['values']})"
        return f"{curve} * ({self.text(given.get('factor', 1))})"

    def read_loss(self):
        for given in self.study.get("losses", {}).values():
            by_event = given["if_fails"]
            by_event = by_event if isinstance(by_event, dict) else {self.design.top: by_event}
            self.design.loss = Loss(
                {name: self.text(formula) for name, formula in by_event.items()},
                self.text(given.get("otherwise", 0)),
                given.get("combine") == "sum",
                self.study["cost"]["discount_rate"],
            )

    def read_inputs(self):
        for name, given in self.body.get("inputs", {}).items():
            unit = self.unit(name)
            if isinstance(given, dict) and "routed" in given:
                self.design.formulas[self.input_name(name)] = self.routing(given)
                continue
            if not (isinstance(given, dict) and "dist" in given):
                self.design.formulas[self.input_name(name)] = self.text(given, unit)
                continue
            keys = given.keys() & {"mean", "std", "cov", "location", "scale"}
            self.design.laws[self.input_name(name)] = Law(
                dist=given["dist"],
                parameters={key: self.text(given[key], unit) for key in keys},
                part=self.part,
                annual=given["annual"] if given.get("annual") in ("max", "min") else None,
                sample_size=given.get("sample_size"),
                varies_every=given.get("varies_every"),
                common_share=given.get("common_share", 0),
                tests=tuple(given.get("tests", ())),
            )
        for first, second, r in self.body.get("correlation", []):
            self.design.correlations.append((self.input_name(first), self.input_name(second), r))
        for names in self.body.get("same_probability", []):
            self.design.ties.append([self.input_name(name) for name in names])

    def read_evidence(self):
        for name, given in self.body.get("proof_test", {}).items():
            self.design.proof_test[self.input_name(name)] = self.number(given, self.unit(name))
        if diagnosis := self.body.get("diagnosis"):
            slabs = diagnosis["slabs"].values() if "slabs" in diagnosis else [diagnosis["signs"]]
            ratios = sorted(map(likelihood_ratio, slabs), reverse=True)
            self.design.diagnoses[self.event_name(diagnosis["event"])] = ratios
        for given in self.body.get("measurements", {}).values():
            (side,) = given.keys() & {"value", "values", "above", "below"}
            values = given["values"] if side == "values" else [given[side]]
            age, formula = given.get("age", self.design.survived), self.text(given["of"])
            for value, at in zip(values, given.get("at", [None] * len(values)), strict=True):
                self.design.readings.append(
                    Reading(formula, age, side.rstrip("s"), value, given["error"], self.part, at)
                )

    def event(self, given):
        event = Event("", self.part, per=given.get("per"))
        event = replace(event, common_cause=self.number(given.get("common_cause", 0)))
        for kind in ("limit_state", "probability"):
            if kind in given:
                return replace(event, kind=kind, formula=self.text(given[kind]))
        if "fragility_of" in given:
            return replace(event, kind="fragility", formula=self.fragility(given))
        if "input" in given:
            side = "above" if "above" in given else "below"
            level = self.text(given[side], self.unit(given["input"]))
            excess = f"({self.reference(given['input'])} - ({level}))"
            return replace(event, kind="threshold", formula="-" * (side == "above") + excess)
        (kind,) = given.keys() & GATES
        children = [given[kind]] if kind == "not" else given[kind]
        return replace(
            event,
            kind=kind,
            children=tuple(map(self.event_name, children)),
            copies=self.number(given.get("copies")),
            k=self.number(given.get("k")),
            classes_of=self.input_name(given["classes"]["of"]) if "classes" in given else None,
        )

    def read_events(self):
        """Add the events, and return the names of `top`, or else of those under no gate."""
        given = {name: {"limit_state": f} for name, f in self.body.get("limit_states", {}).items()}
        given |= self.body.get("tree", {})
        top = given.pop("top", None)
        events = {self.event_name(name): self.event(given[name]) for name in given}
        self.design.events |= events
        if top:
            return (self.event_name(top),)
        names = dict.fromkeys([*events, *self.body.get("parts", {})])
        under_gates = {child for event in events.values() for child in event.children}
        return tuple(name for name in names if name not in under_gates)


def converted(text, unit, wanted_unit):
    return f"({text} * {UNITS[unit] / UNITS[wanted_unit]})" if unit and wanted_unit else text


def has_gates_of_its_own(study):
    """Return whether the study's tree has a gate, other than one that replaces a part's."""
    return any(
        name != "top" and name not in study.get("parts", {}) and given.keys() & GATES
        for name, given in study.get("tree", {}).items()
    )


def read_design(study, variant=None):
    """Return the design that a study, or its variant of that name, describes."""
    study = with_settings(study, study["variants"][variant] if variant else {})
    design = read_without_sections(study)
    for part, body in {None: study, **study.get("parts", {})}.items():
        for name, row in body.get("sections", {}).items():
            start = f"parts.{part}." if part else ""
            settings = {start + key: value for key, value in row.items() if key != "length"}
            there = read_without_sections(with_settings(study, settings))
            design.conduits.setdefault(part, []).append((name, row["length"], there))
    return design


def read_without_sections(study):
    has_tree = "tree" in study or "parts" in study
    design = Design(study.get("service_life", 1), study.get("survived_years", 0), has_tree)
    whole = Reader(design, study, None)
    whole.read_inputs()
    for name, body in study.get("parts", {}).items():
        reader = Reader(design, study, name)
        reader.read_inputs()
        reader.read_evidence()
        design.events[name] = Event("or", name, reader.read_events())
        if "copies" in body:
            copies = whole.number(body["copies"])
            design.formulas[f"parts.{name}.copies"] = str(copies)
            design.events[f"{name}.each"] = design.events[name]
            design.events[name] = Event("or", None, (f"{name}.each",), copies=copies)
    whole.read_evidence()
    roots = whole.read_events()
    if has_gates_of_its_own(study) or ("tree" in study and "parts" not in study):
        (design.top,) = roots
    else:
        design.top = "plant"
        design.events["plant"] = Event("or", None, roots)
    whole.read_loss()
    return design
