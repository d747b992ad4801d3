"""What `size` may vary, and the grid over a window of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.probability.law import Array
from pipeline.readers.nesting import require_shallow
from pipeline.readers.units import read_quantity
from pipeline.study.study import Study

Vary = Mapping[str, str | Sequence[Any]]
# The designs of a search's grid grow as a power of this number.
_MOST_INPUTS = 4


@dataclass(frozen=True)
class Range:
    """The values that one input may take. With a `step`, only whole steps from `low` count."""

    name: str
    unit: str
    low: float
    high: float
    step: float | None

    @property
    def count(self) -> float:
        return round((self.high - self.low) / self.step) + 1 if self.step else math.inf

    def values(self, centre: float, reach: float, count: int) -> Array:
        """Return about `count` values over a window, which is moved to lie within the range."""
        reach = min(max(reach, self.step or 0), (self.high - self.low) / 2)
        first = max(min(centre - reach, self.high - 2 * reach), self.low)
        values = np.linspace(first, first + 2 * reach, count)
        if self.step:
            values = self.low + self.step * np.round((np.r_[values, centre] - self.low) / self.step)
        return np.unique(np.clip([float(f"{v:.12g}") for v in values], self.low, self.high))


def parts_of(vary: Vary) -> dict[str, list[Any]]:
    """Return each input's range as [low, high] or [low, high, step], still as the user typed it."""
    if not 1 <= len(vary) <= _MOST_INPUTS:
        raise InputError(f"--vary: give one to {_MOST_INPUTS} inputs, as NAME=LOW:HIGH[:STEP]")
    by_input = {}
    for name, given in vary.items():
        require_shallow(given, f"--vary {name}")
        parts = (
            given.split(":") if isinstance(given, str) else list(np.ravel(np.array(given, object)))
        )
        if len(parts) not in (2, 3) or parts[0] == parts[1]:
            raise InputError(
                f"--vary {name}: '{given}' is not a range; write LOW:HIGH or LOW:HIGH:STEP"
            )
        by_input[name.removeprefix("inputs.")] = parts
    if len(by_input) < len(vary):
        raise InputError("--vary: an input is given twice; keep one")
    return by_input


def read_ranges(parts: Mapping[str, list[Any]], ends: Study) -> list[Range]:
    """Return the ranges as numbers, in the units of their inputs.

    `ends` is the study swept over each range's two ends, which has read and checked them.
    """
    ranges = []
    for axis, (name, given) in zip(ends.grid.axes, parts.items(), strict=True):
        low, high = axis.values
        if isinstance(low, str) or not low < high:
            raise InputError(f"--vary {name}: needs two numbers, the lower first")
        is_count = name.startswith("tree.") and name.endswith((".k", ".copies"))
        step = (
            1.0 if is_count or (name in ends.space.specs and ends.space.specs[name].whole) else None
        )
        if len(given) == 3:
            step = read_quantity(given[2], axis.unit, f"--vary {name}", difference=True)
            if not 0 < step <= (high - low) * (1 + 1e-9):
                raise InputError(
                    f"--vary {name}: the step must be above 0, and no larger than the range"
                )
        if step:
            high = float(f"{low + step * math.floor((high - low) / step + 1e-9):.12g}")
        ranges.append(Range(name, axis.unit, low, high, step))
    return ranges
