"""A tree's numbers for some designs: those of its gates, and the probabilities of exact leaves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np

from pipeline.errors import InputError
from pipeline.model.life import law_over
from pipeline.model.sources import distinct, groups
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.tree import Event, Tree
from pipeline.structures.interface import Values
from pipeline.study.inputs.derived import DerivedInput
from pipeline.study.inputs.laws import any_annual
from pipeline.study.inputs.reader import AGE
from pipeline.study.models import Models
from pipeline.study.space import DesignSpace
from pipeline.study.sweep.grid import Column
from pipeline.study.tree.classes import Classes
from pipeline.study.tree.definition import Definition
from pipeline.study.tree.events import CLOSED_FORM


@dataclass(frozen=True)
class TreeNumbers:
    """`models` are those of the whole structure. Each array has a row a design."""

    tree: Definition
    models: Models
    designs: Array
    age: int = 1

    @property
    def space(self) -> DesignSpace:
        return self.models.space

    @cached_property
    def x(self) -> Values:
        """The inputs at central values."""
        values = {name: np.empty((len(self.designs), 1)) for name in self.space.inputs}
        model = self.models.of(self.designs)
        if self.space.has_age:
            age = self.models.source(AGE, self.designs, self.age)
            model = replace(model, sources={**model.sources, AGE: age})
        for rows, x in model.central_inputs():
            for name, column in values.items():
                column[rows] = vars(x)[name]
        return SimpleNamespace(**values)

    def shape(self, events: Mapping[str, Event], classes: Mapping[str, Classes]) -> Tree:
        """`events` are as they are solved."""
        tree, space, diagnosis = self.tree, self.space, self.tree.diagnosis
        numbers = {key: rows for key, rows in self._numbers.items() if key[0] in tree.events}
        for name in tree.events:
            self._require_possible(name)
            if wanted := tree.entries[name].get("only_if"):
                built = [self._entries(space.options[o]) == choice for o, choice in wanted.items()]
                numbers[name, "absent"] = ~np.all(built, axis=0)[:, None]
            if name in classes:
                codes = self._codes(space.inputs[classes[name].of])
                numbers[name, "weights"] = classes[name].weights[codes]
        evidence = {diagnosis.event: diagnosis.log_likelihood_ratios} if diagnosis else {}
        return Tree(events, tree.events, space.years(self.designs)[:, None], numbers, evidence)

    def counts(self, gate: str, number: str) -> set[int]:
        self._require_possible(gate)
        return set(np.unique(self._numbers[gate, number]).astype(int).tolist())

    def exact(self) -> tuple[dict[str, Array], dict[str, Array], dict[str, Array]]:
        """The exact leaves as a System holds them: `exact`, `recurs` and `aged`."""
        tree, years = self.tree, self.space.years(self.designs)[:, None]
        sampled = {*tree.sources, *tree.sampled_loads}
        leaves = [n for n, event in tree.events.items() if not event.children and n not in sampled]
        exact = {name: self._probability(name, for_life=True) for name in leaves}
        recurs = {name: self._recurs(name) for name in leaves}
        ageing = [name for name in leaves if self.space.ages(tree.uses[name])]
        ages = np.arange(1, years.max() + 1) if ageing else np.arange(0)
        each = [replace(self, age=int(age)) for age in ages]
        aged = {}
        for name in ageing:
            for numbers in each:
                numbers._require_possible(name)
            aged[name] = np.array([numbers._probability(name, for_life=False) for numbers in each])
            within = np.where(ages[:, None, None] <= years, aged[name], 0.0)
            logs = gates.survival(within).sum(axis=0) / (years if tree.events[name].annual else 1)
            exact[name] = np.where(recurs[name], gates.probability(logs), within.max(axis=0))
        return exact, recurs, aged

    def _recurs(self, name: str) -> Array:
        event, shape = self.tree.events[name], (len(self.designs), 1)
        if event.annual or event.kind == "probability" or name not in self.tree.loads:
            return np.full(shape, event.annual or event.kind == "probability")
        column = self.space.inputs[self.tree.loads[name][0]]
        annual = np.array([any_annual([entry]) for entry in column.entries])
        return annual[self._codes(column)].reshape(shape)

    def require(self, holds: Array, otherwise: str) -> None:
        if not holds.all():
            first = self.designs[holds.all(axis=1).argmin()]
            raise InputError(otherwise + self.space.grid.place(first))

    def _codes(self, column: Column) -> Array:
        return self.space.grid.codes(column, self.designs)

    def _entries(self, column: Column) -> Array:
        return np.array(column.entries)[self._codes(column)]

    @cached_property
    def _numbers(self) -> dict[tuple[str, str], Array]:
        found = {}
        for key, column in self.tree.numbers.items():
            codes = self._codes(column)[:, None]
            found[key] = column.numbers[codes]
            with np.errstate(all="ignore"):
                for code in np.flatnonzero(column.holds(DerivedInput)):
                    value = column.entries[code].rule(self.x)
                    found[key] = np.where(codes == code, value, found[key])
        return found

    def _require_possible(self, name: str) -> None:
        count = self._numbers.get((name, "copies"), len(self.tree.events[name].children))
        for (owner, number), value in self._numbers.items():
            if owner != name:
                continue
            whole = (value >= 1) & (value == np.floor(value)) & np.isfinite(value)
            holds, wanted = {
                **dict.fromkeys(
                    ("probability", "rho", "common_cause"), ((value >= 0) & (value <= 1), "0 to 1")
                ),
                "copies": (whole, "a whole number, 1 or more"),
                "k": (
                    whole & (value <= count),
                    "a whole number from 1 to the number of events under the gate",
                ),
            }.get(number, (np.isfinite(value), "a finite number"))
            first = value.flat[holds.argmin()]
            self.require(holds, f"tree.{name}.{number}: {first:g} is not possible; give {wanted}")

    def _probability(self, name: str, *, for_life: bool) -> Array:
        kind, size = self.tree.events[name].kind, len(self.designs)
        lasts = for_life and not self.tree.events[name].annual
        tail = partial(self._tail, name, self.space.years(self.designs) if lasts else np.ones(size))
        if kind == "probability":
            found = self._numbers[name, kind]
        elif kind == CLOSED_FORM:
            form = self.space.structure.events[name]
            found = form.probability(self.x, *([tail] if form.load else []))
        else:
            found = tail(self._numbers[name, "above" if self.tree.loads[name][1] > 0 else "below"])
        return np.clip(np.broadcast_to(found, (size, 1)), 0, 1)

    def _tail(self, name: str, years: Array, thresholds: Array) -> Array:
        """The chance that the event's input lies beyond thresholds in any of so many years."""
        load, side = self.tree.loads[name]
        source = self.models.source(load, self.designs, self.age)
        found = (side * (source.numbers[:, None] - thresholds) > 0).astype(float)
        years = np.where(self._recurs(name)[:, 0], years, 1)
        choice = np.broadcast_to(source.choice, len(years))
        for _, rows in groups(distinct([choice, years], len(years))[1]):
            if law := source.law(rows[0]):
                # A law's lower tail takes in the threshold itself; the event does not.
                at = thresholds[rows] if side > 0 else np.nextafter(thresholds[rows], -np.inf)
                law = law_over(law, "max" if side > 0 else "min", float(years[rows[0]]))
                with np.errstate(all="ignore"):
                    found[rows] = np.exp(law.log_tails(at.ravel())[side > 0]).reshape(at.shape)
        return found
