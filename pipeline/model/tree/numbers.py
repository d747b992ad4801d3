"""A tree's numbers for some designs: those of its gates, and the probabilities of exact leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import AGE, DerivedInput, any_annual
from pipeline.model.life import law_over
from pipeline.model.model_builder import Models
from pipeline.model.problem import Solution
from pipeline.model.sources import distinct, groups
from pipeline.model.space import DesignSpace
from pipeline.model.system import ExactLeaf
from pipeline.model.tree.fault_tree import CLOSED_FORM, FaultTree
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.tree import ABSENT, SIGNS, Tree
from pipeline.structures.interface import Values

_NUMBERS = ("probability", "above", "below", "rho", "copies", "k", "common_cause")


@dataclass(frozen=True)
class TreeNumbers:
    """The numbers of a `tree` in some `designs`, at one `age`.

    `models` are those of the whole structure. An array has the shape (design, 1), unless stated
    otherwise.
    """

    tree: FaultTree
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

    def shape(self, solution: Solution) -> Tree:
        """Return the solved tree with the numbers of these designs. Raises InputError."""
        tree, space, evidence = self.tree, self.space, self.models.problem.evidence
        numbers = {key: rows for key, rows in self._numbers.items() if key[0] in tree.events}
        for name in tree.events:
            self.require_possible(name)
            if name in tree.present:
                numbers[name, ABSENT] = self._column(tree.present[name]) == 0
            if classes := solution.classes.get(name):
                numbers[name, "weights"] = classes.weights[self._codes(space.inputs[classes.of])]
        if evidence.signs:
            numbers[solution.signed, SIGNS] = np.hstack(
                list(map(self._column, evidence.signs.log_ratios))
            )
        years, survived = space.years(self.designs)[:, None], evidence.survived_years
        return Tree(
            solution.events,
            tree.events,
            years,
            numbers,
            survived,
            solution.with_past,
            solution.shown_as,
            evidence.signs.event if evidence.signs else "",
        )

    def counts(self, gate: str, number: str) -> set[int]:
        """Return the values that a gate's `k` or `copies` takes in these designs."""
        self.require_possible(gate)
        return set(np.unique(self._numbers[gate, number]).astype(int).tolist())

    def exact(self, solution: Solution) -> dict[str, ExactLeaf]:
        """Return the leaves that need no sampling."""
        tree, sampled = self.tree, {*self.tree.sources, *solution.joints}
        leaves = [n for n, event in tree.events.items() if not event.children and n not in sampled]
        ages = any(self.space.ages(tree.uses[name]) for name in leaves)
        last = int(self.space.years(self.designs).max()) if ages else 0
        each_year = [replace(self, age=age) for age in range(1, last + 1)]
        return {name: self._leaf(name, each_year) for name in leaves}

    def _leaf(self, name: str, each_year: Sequence["TreeNumbers"]) -> ExactLeaf:
        years = self.space.years(self.designs)[:, None]
        survived = self.models.problem.evidence.survived_years
        annual, recurs, by_year = self.tree.events[name].annual, self._recurs(name), None
        if self.space.ages(self.tree.uses[name]):
            by_year = self._by_year(name, each_year)
            logs = gates.log_survival(
                np.where(np.arange(len(by_year))[:, None, None] < years, by_year, 0)
            )
            past = gates.probability(
                logs[:survived].sum(axis=0) / (max(survived, 1) if annual else 1)
            )
            coming = gates.probability(
                logs[survived:].sum(axis=0) / (years - survived if annual else 1)
            )
        else:
            past = coming = self._probability(name, for_life=True)
            if not annual and not survived:
                past = np.zeros(coming.shape)
            elif not annual:
                year = gates.log_survival(coming) / years
                past = np.where(recurs, gates.probability(year * survived), coming)
                coming = np.where(recurs, gates.probability(year * (years - survived)), coming == 1)
        load = self.tree.loads.get(name)
        return ExactLeaf(
            coming, past, recurs, by_year, load if load and self.space.laws(load[0]) else None
        )

    def _by_year(self, name: str, each_year: Sequence["TreeNumbers"]) -> Array:
        """Return the chance that a leaf occurs in each year if it has not yet (year, design, 1)."""
        for numbers in each_year:
            numbers.require_possible(name)
        chances = np.array([numbers._probability(name, for_life=False) for numbers in each_year])
        # A state of a lasting input has occurred once its threshold has passed the input's value.
        so_far = np.maximum.accumulate(chances)
        before = np.concatenate([np.zeros_like(so_far[:1]), so_far[:-1]])
        with np.errstate(invalid="ignore"):
            new = np.where(before < 1, (so_far - before) / (1 - before), 1.0)
        return np.asarray(np.where(self._recurs(name), chances, new))

    def _recurs(self, name: str) -> Array:
        event, shape = self.tree.events[name], (len(self.designs), 1)
        if event.annual or event.kind == "probability" or name not in self.tree.loads:
            return np.full(shape, event.annual or event.kind == "probability")
        column = self.space.inputs[self.tree.loads[name][0]]
        annual = np.array([any_annual([entry]) for entry in column.entries])
        return annual[self._codes(column)].reshape(shape)

    def require(self, holds: Array, otherwise: str) -> None:
        """Raise InputError with the text `otherwise`, at the first design that fails `holds`."""
        if not holds.all():
            first = self.designs[holds.all(axis=1).argmin()]
            raise InputError(otherwise + self.space.grid.place(first))

    def _codes(self, column: Column) -> Array:
        return self.space.grid.codes(column, self.designs)

    def _column(self, column: Column) -> Array:
        return self.space.grid.numbers(column, self.designs)[:, None]

    @cached_property
    def _numbers(self) -> dict[tuple[str, str], Array]:
        numbers = {}
        for key, column in self.tree.numbers.items():
            codes = self._codes(column)[:, None]
            numbers[key] = column.numbers[codes]
            with np.errstate(all="ignore"):
                for code in np.flatnonzero(column.holds(DerivedInput)):
                    value = column.entries[code].rule(self.x)
                    numbers[key] = np.where(codes == code, value, numbers[key])
        return numbers

    def require_possible(self, name: str) -> None:
        """Raise InputError if any number of this event lies outside its range."""
        count = self._numbers.get((name, "copies"), len(self.tree.events[name].children))
        for number in _NUMBERS:
            if (value := self._numbers.get((name, number))) is None:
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
            probability = self._numbers[name, kind]
        elif kind == CLOSED_FORM:
            form = self.space.structure.events[name]
            probability = form.probability(self.x, *([tail] if form.load else []))
        else:
            probability = tail(
                self._numbers[name, "above" if self.tree.loads[name][1] > 0 else "below"]
            )
        return np.clip(np.broadcast_to(probability, (size, 1)), 0, 1)

    def _tail(self, name: str, years: Array, thresholds: Array) -> Array:
        """Return the chance that the event's input lies beyond thresholds in any of these years."""
        load, side = self.tree.loads[name]
        source = self.models.source(load, self.designs, self.age)
        chances = (side * (source.numbers[:, None] - thresholds) > 0).astype(float)
        years = np.where(self._recurs(name)[:, 0], years, 1)
        choice = np.broadcast_to(source.choice, len(years))
        for _, rows in groups(distinct([choice, years], len(years))[1]):
            if law := source.law(rows[0]):
                # A law's lower tail takes in the threshold itself; the event does not.
                at = thresholds[rows] if side > 0 else np.nextafter(thresholds[rows], -np.inf)
                law = law_over(law, "max" if side > 0 else "min", float(years[rows[0]]))
                with np.errstate(all="ignore"):
                    chances[rows] = np.exp(law.log_tails(at.ravel())[side > 0]).reshape(at.shape)
        return chances
