"""A tree's numbers for some designs: those of its gates, and the probabilities of exact leaves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.errors import InputError
from pipeline.model.life import law_over
from pipeline.model.sources import distinct, groups
from pipeline.probability.law import Array
from pipeline.probability.tree import Tree
from pipeline.structures.interface import Values
from pipeline.study.inputs.derived import DerivedInput
from pipeline.study.inputs.laws import RandomInput
from pipeline.study.space import DesignSpace
from pipeline.study.sweep.grid import Column
from pipeline.study.tree.definition import Definition
from pipeline.study.tree.events import CLOSED_FORM


@dataclass(frozen=True)
class TreeNumbers:
    """`x` holds the designs' inputs at central values. Each array has a row a design."""

    tree: Definition
    space: DesignSpace
    designs: Array
    x: Values

    def gates(self) -> Tree:
        tree, space, diagnosis = self.tree, self.space, self.tree.diagnosis
        numbers = {key: rows for key, rows in self._numbers.items() if key[0] in tree.events}
        for name in tree.events:
            self._require_possible(name)
            if wanted := tree.entries[name].get("only_if"):
                built = [self._entries(space.options[o]) == choice for o, choice in wanted.items()]
                numbers[name, "absent"] = ~np.all(built, axis=0)[:, None]
            if classes := tree.classes.get(name):
                codes = self._codes(space.inputs[classes.of])
                numbers[name, "weights"] = classes.weights[codes]
        evidence = {diagnosis.event: diagnosis.log_likelihood_ratio} if diagnosis else {}
        return Tree(tree.events, space.years(self.designs)[:, None], numbers, evidence)

    def exact(self) -> dict[str, Array]:
        return {
            name: np.clip(np.broadcast_to(self._probability(name), (len(self.designs), 1)), 0, 1)
            for name, event in self.tree.events.items()
            if not event.children and name not in self.tree.sources
        }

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
                **dict.fromkeys(("probability", "rho"), ((value >= 0) & (value <= 1), "0 to 1")),
                "copies": (whole, "a whole number, 1 or more"),
                "k": (whole & (value <= count), "a whole number from 1 to that of the events"),
            }.get(number, (np.isfinite(value), "a finite number"))
            first = value.flat[holds.argmin()]
            self.require(holds, f"tree.{name}.{number}: {first:g} is not possible; give {wanted}")

    def _probability(self, name: str) -> Array:
        kind = self.tree.events[name].kind
        if kind == "probability":
            return self._numbers[name, kind]
        if kind != CLOSED_FORM:
            side = "above" if (name, "above") in self._numbers else "below"
            return self._tail(name)(self._numbers[name, side])
        tail = [self._tail(name)] if name in self.tree.loads else []
        return self.space.structure.events[name].probability(self.x, *tail)

    def _tail(self, name: str) -> Callable[[Array], Array]:
        """The chance that the event's input lies beyond thresholds, a row of them a design."""
        load, side = self.tree.loads[name]
        column, size = self.space.inputs[load], len(self.designs)
        codes = self._codes(column)
        years = np.ones(size) if self.tree.events[name].annual else self.space.years(self.designs)

        def tail(thresholds: Array) -> Array:
            found = (side * (column.numbers[codes, None] - thresholds) > 0).astype(float)
            for _, rows in groups(distinct([codes, years], size)[1]):
                if isinstance(entry := column.entries[codes[rows[0]]], RandomInput):
                    # A law's lower tail takes in the threshold itself; the event does not.
                    at = thresholds[rows] if side > 0 else np.nextafter(thresholds[rows], -np.inf)
                    law = law_over(entry.law, entry.annual, float(years[rows[0]]))
                    with np.errstate(all="ignore"):
                        logs = law.log_tails(at.ravel())
                    found[rows] = np.exp(logs[side > 0]).reshape(at.shape)
            return found

        return tail
