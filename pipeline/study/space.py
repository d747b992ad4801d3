"""What each input, each option and the service life is in every design of a grid."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.probability.law import Array
from pipeline.structures.interface import Input, Structure
from pipeline.study.inputs.derived import reached
from pipeline.study.inputs.laws import RandomInput
from pipeline.study.inputs.reader import AGE
from pipeline.study.sweep.grid import Column, Grid


@dataclass(frozen=True)
class DesignSpace:
    """If it `has_age`, the input `age` is the year of the life, and stands at 1."""

    structure: Structure
    specs: Mapping[str, Input]
    grid: Grid
    inputs: Mapping[str, Column]
    options: Mapping[str, Column]
    service_life: Column
    has_age: bool = False

    @property
    def random(self) -> tuple[str, ...]:
        """The inputs with a law in any design, in an order that no file changes."""
        return tuple(sorted(name for name in self.inputs if self.laws(name)))

    @property
    def longest_life(self) -> float:
        return float(self.service_life.numbers.max())

    def years(self, designs: Array) -> Array:
        return self.service_life.numbers[self.grid.codes(self.service_life, designs)]

    def entry(self, column: Column, design: Array) -> Any:
        return column.entries[self.grid.codes(column, design).item()]

    def reached(self, names: Collection[str]) -> frozenset[str]:
        return reached(names, {name: column.entries for name, column in self.inputs.items()})

    def ages(self, names: Collection[str]) -> bool:
        return self.has_age and AGE in self.reached(names)

    def laws(self, name: str) -> list[RandomInput]:
        column = self.inputs[name]
        return [column.entries[at] for at in column.holds(RandomInput).nonzero()[0]]
