"""What is known of each section before a run, and the sums of that over the length."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from pipeline.model.grid import Column, Grid
from pipeline.model.problem import Problem
from pipeline.model.system_builder import Systems
from pipeline.probability.law import Array
from pipeline.structures.formula import Formula
from pipeline.structures.interface import Output


class Quantity(NamedTuple):
    """One column of the schedule.

    `of` has, for each part that has the quantity, a Column or a function of the central values.

    One that `is_summed` is stated per metre. An option's value is its place among the `choices`. It
    may be a `parameter` of a law.
    """

    of: dict[str, Any]
    unit: str
    meaning: str
    is_summed: bool = False
    choices: tuple[str, ...] = ()
    parameter: str = ""


@dataclass(frozen=True)
class Quantities:
    """A study's quantities: a design's outputs in `whole`, and a section's in `by_section`.

    `summed` has, for an output that is a sum over the length, the quantity and the parts of that.
    """

    whole: Mapping[str, Output]
    by_section: Mapping[str, Quantity] = field(default_factory=dict)
    summed: Mapping[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)

    def of_sections(self, problem: Problem, designs: Array) -> Array:
        """Return the values (design, section, quantity), with NaN where a part lacks one.

        A standing structure's are today's, but what is summed, such as its steel, is as built.
        """
        as_new = self._section_values(problem, designs, today=False)
        if not problem.survived(designs).any():
            return as_new
        is_summed = [quantity.is_summed for quantity in self.by_section.values()]
        return np.where(is_summed, as_new, self._section_values(problem, designs, today=True))

    def _section_values(self, problem: Problem, designs: Array, *, today: bool) -> Array:
        grid = problem.space.grid
        rows = grid.rows(designs).T
        values, flat = np.full((rows.size, len(self.by_section)), np.nan), rows.ravel()
        parts = grid.parts_of(flat)
        lengths = np.array([section.length for section in grid.sections])[grid.section_of(flat)]
        for places, x in Systems(problem).central_inputs(flat, today=today):
            for column, quantity in zip(values.T, self.by_section.values(), strict=True):
                for part, of in quantity.of.items():
                    numbers = grid.numbers(of, flat[places]) if isinstance(of, Column) else of(x)
                    numbers = np.ravel(numbers) * (lengths[places] if quantity.is_summed else 1)
                    column[places] = np.where(parts[places] == part, numbers, column[places])
        return values.reshape(*rows.shape, len(self.by_section))

    def of_designs(self, problem: Problem, designs: Array) -> dict[str, Array]:
        """Return each output as an array (design), at central values."""
        sums = self._sums(problem, designs) if self.summed else {}
        values = {name: sums.get(name, np.empty((len(designs), 1))) for name in self.whole}
        others = {name: output.of for name, output in self.whole.items() if name not in sums}
        if others:
            for rows, x in Systems(problem).central_inputs(designs):
                for name, function in others.items():
                    if sums and isinstance(function, Formula):
                        known = {
                            n: total[rows] for n, total in sums.items() if n in function.quantities
                        }
                        given = SimpleNamespace(**vars(function.completed(x)) | known)
                        values[name][rows] = function.expression(given)
                    else:
                        values[name][rows] = function(x)
        return {name: column[:, 0] for name, column in values.items()}

    def _sums(self, problem: Problem, designs: Array) -> dict[str, Array]:
        """Return each output that is a sum over the length, as an array (design, 1)."""
        grid, values, sums = (
            problem.space.grid,
            self._section_values(problem, designs, today=False),
            {},
        )
        parts = grid.parts_of(grid.rows(designs).T)
        for name, (quantity, of_parts) in self.summed.items():
            amounts = values[..., list(self.by_section).index(quantity)]
            sums[name] = np.where(np.isin(parts, of_parts), amounts, 0).sum(axis=1, keepdims=True)
        return sums

    def described(self, grid: Grid) -> dict[str, Any]:
        """Return what a store keeps of the sections' places and quantities, if there are any."""
        rows = {s.label: {"part": s.part, "from": s.start, "to": s.end} for s in grid.sections}
        quantities = {
            name: {
                "unit": quantity.unit,
                "meaning": quantity.meaning,
                "choices": list(quantity.choices),
                "parameter": quantity.parameter,
            }
            for name, quantity in self.by_section.items()
        }
        return {"rows": rows, "quantities": quantities} if rows else {}
