"""What each input, each option and the service life is in every design of a grid."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pipeline.model.grid import Column, Grid
from pipeline.model.inputs import AGE, NOT_GIVEN, DerivedInput, RandomInput
from pipeline.model.responses.response import Response
from pipeline.model.sources import distinct
from pipeline.probability.law import Array, Law
from pipeline.structures.interface import Input, Structure


@dataclass(frozen=True)
class Parts:
    """The part of a plant to which each input and each event belongs, if it belongs to one.

    The event that stands for a whole part, with its copies, lies outside that part. `whole` has,
    for each part, the event that it fails, or that one of its copies does.
    """

    of_input: Mapping[str, str] = field(default_factory=dict)
    of_event: Mapping[str, str] = field(default_factory=dict)
    whole: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class DesignSpace:
    """A structure, with its inputs, options and service life in every design of a grid.

    If it `has_age`, the input `age` is the year of the life, and stands at 1.
    """

    structure: Structure
    specs: Mapping[str, Input]
    grid: Grid
    inputs: Mapping[str, Column]
    options: Mapping[str, Column]
    service_life: Column
    has_age: bool = False
    parts: Parts = field(default_factory=Parts)

    @cached_property
    def random(self) -> tuple[str, ...]:
        """The inputs with a law in any design, in an order that no file changes."""
        return tuple(sorted(name for name in self.inputs if self.laws(name)))

    @cached_property
    def responses(self) -> dict[str, Response]:
        """The inputs that a costly model gives. Each is the same rule in all designs."""
        rules = {
            name: getattr(column.entries[0], "rule", None) for name, column in self.inputs.items()
        }
        return {name: rule for name, rule in rules.items() if isinstance(rule, Response)}

    @cached_property
    def unfitted(self) -> frozenset[str]:
        """The inputs that have no value yet, as they wait for the runs of a model."""
        return _reached(
            [n for n, response in self.responses.items() if not response.is_fitted], self._users
        )

    @property
    def longest_life(self) -> float:
        return float(self.service_life.numbers.max())

    def years(self, designs: Array) -> Array:
        """Return the service life of each of these designs."""
        return self.grid.numbers(self.service_life, designs)

    def entry(self, column: Column, design: Array) -> Any:
        """Return what a column holds in one design, whose index is an array of one element."""
        return column.entries[self.grid.codes(column, design).item()]

    def laws(self, name: str) -> list[RandomInput]:
        """Return the laws that an input has in any design."""
        column = self.inputs[name]
        return [column.entries[at] for at in column.holds(RandomInput).nonzero()[0]]

    def unlike_designs(self) -> Array:
        """Return a design for each way in which the options and the formulas are combined."""
        formulas = (column for column in self.inputs.values() if column.holds(DerivedInput).any())
        codes = [column.codes for column in (*self.options.values(), *formulas)]
        codes = list(np.broadcast_arrays(self.grid.everywhere(0), *codes))
        firsts = distinct([array.ravel() for array in codes], codes[0].size)[0]
        # Along an axis that none of them follows, the first value serves.
        positions = np.unravel_index(firsts, codes[0].shape) if self.grid.axes else None
        return firsts if positions is None else np.ravel_multi_index(positions, self.grid.shape)

    def reached(self, names: Collection[str]) -> frozenset[str]:
        """Return these inputs, and all that any definition of theirs uses."""
        return _reached(names, self._uses)

    def random_behind(self, names: Collection[str]) -> dict[str, frozenset[str]]:
        """Return, for each of these inputs, the random ones that it is or follows from."""
        behind: dict[str, set[str]] = {name: set() for name in names}
        for random in filter(behind.__contains__, self.random):
            for name in _reached([random], self._users).intersection(behind):
                behind[name].add(random)
        return {name: frozenset(random) for name, random in behind.items()}

    @cached_property
    def not_given(self) -> dict[str, Array]:
        """By input that some designs or sections lack, those designs, shaped as its `codes`."""
        lacking = (name for name, column in self.inputs.items() if NOT_GIVEN in column.definitions)
        return {name: self.inputs[name].where(lambda entry: entry == NOT_GIVEN) for name in lacking}

    def lack_any(self, names: Collection[str], rows: Array) -> Array:
        """Return whether these rows lack any of these inputs, or of those behind them."""
        lacking = self.reached(self.inputs.keys() & names) & self.not_given.keys()
        return self.grid.numbers(Column.of(self.in_any(self.not_given, lacking)), rows) > 0

    def ages(self, names: Collection[str]) -> bool:
        """Whether any of these inputs is the age or follows from it, in any design."""
        return not self._ageing.isdisjoint(names)

    def carriers(self, name: str) -> list[str]:
        """Return the random inputs whose randomness this input simply passes on, in any design."""
        links = [name]
        for link in links:
            entries = self.inputs[link].entries
            carriers = (e.carrier for e in entries if isinstance(e, DerivedInput) and e.carrier)
            links += [carrier for carrier in dict.fromkeys(carriers) if carrier not in links]
        return [link for link in links if self.laws(link)]

    def carrier(self, name: str, design: Array) -> tuple[str, Law | None]:
        """Return an input's last carrier in one design, or itself if it has none.

        Its fitted law comes with it, if it has a `sample_size`.
        """
        fitted = None
        while (
            isinstance(entry := self.entry(self.inputs[name], design), DerivedInput)
            and entry.carrier
        ):
            name, fitted = entry.carrier, entry.fitted
        return name, fitted

    def where_law(self, test: Callable[[RandomInput], bool]) -> dict[str, Array]:
        """Return, by random input, the designs in which it has a law that passes the test.

        Like `Column.codes`, each array has length 1 along the axes that do not change it.
        """
        return {
            name: self.inputs[name].where(lambda e: isinstance(e, RandomInput) and test(e))
            for name in self.random
        }

    def following(self, marked: Mapping[str, Array]) -> dict[str, Array]:
        """Return, by input, the designs in which it is marked or follows from one that is."""
        follows = {name: marked.get(name, self.grid.everywhere(False)) for name in self.inputs}
        pending = [name for name in marked if marked[name].any()]
        while pending:
            used = pending.pop()
            for name in self._users[used]:
                uses_it = self.inputs[name].where(lambda e, n=used: n in getattr(e, "names", ()))  # type: ignore[misc]
                if (new := uses_it & follows[used] & ~follows[name]).any():
                    follows[name] = follows[name] | new
                    pending.append(name)
        return follows

    @cached_property
    def changing(self) -> dict[str, Array]:
        """By input, the designs in which it changes with the years: by an annual law, or by age."""
        age = {AGE: self.grid.everywhere(True)} if self.has_age else {}
        return self.following(self.where_law(lambda law: law.is_annual) | age)

    def in_any(self, flags: Mapping[str, Array], names: Collection[str]) -> Array:
        """Return the designs in which any of these inputs has its flag."""
        return reduce(np.logical_or, map(flags.__getitem__, names), self.grid.everywhere(False))

    @cached_property
    def _uses(self) -> dict[str, set[str]]:
        return {
            name: {used for entry in column.definitions for used in entry.names}
            for name, column in self.inputs.items()
        }

    @cached_property
    def _users(self) -> dict[str, set[str]]:
        users: dict[str, set[str]] = {name: set() for name in self.inputs}
        for name, uses in self._uses.items():
            for used in uses:
                users[used].add(name)
        return users

    @cached_property
    def _ageing(self) -> frozenset[str]:
        return _reached([AGE] if self.has_age else [], self._users)


def _reached(start: Collection[str], links: Mapping[str, Collection[str]]) -> frozenset[str]:
    reached, pending = set(), list(start)
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += links[name]
    return frozenset(reached)
