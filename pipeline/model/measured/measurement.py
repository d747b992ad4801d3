"""Measurements as a study states them."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import Rule
from pipeline.text import label


@dataclass(frozen=True)
class Measurement:
    """Readings of the formula `of` at one `age`, each with a normal `error` of this deviation.

    With a `side` of 1 or -1, a reading is only known to have been above or below its value.
    By reading, `sections` has a section's label or is empty, and `positions` has metres or NaN.
    """

    of: Rule
    age: float
    error: float
    side: int
    values: tuple[float, ...]
    sections: tuple[str, ...]
    positions: tuple[float, ...]
    text: str
    unit: str

    def without_random(self, name: str, place: str = "") -> InputError:
        """Return the error for a measurement on which no random value bears."""
        return InputError(
            f"measurements.{name}: no random value bears on {self.text} at the age of "
            f"{label(self.age)} years{place}, so a reading can change nothing. Give a law to an "
            "input behind it, or write the reading as that input's value"
        )


class _Cache(dict[Hashable, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the cache empty. A worker computes again what it needs, and gets the same."""
        return _Cache, ()


@dataclass(frozen=True)
class Measurements:
    """A study's measurements. By name, `columns` has each of them in every design.

    `conduits` has the part of those that lie along sections. `year_values` has, by measurement and
    annual input, the helper that stands for that input in the year of the measurement.
    """

    columns: Mapping[str, Column]
    conduits: Mapping[str, str] = field(default_factory=dict)
    year_values: Mapping[tuple[str, str], str] = field(default_factory=dict)
    cache: dict[Hashable, Any] = field(default_factory=_Cache, compare=False, repr=False)

    def all_of(self, name: str) -> list[Measurement]:
        """Return what a measurement is in any design."""
        return list(self.columns[name].entries)

    def uses(self, name: str) -> set[str]:
        """Return the inputs that a measurement's formula names."""
        return {used for measurement in self.all_of(name) for used in measurement.of.names}

    def only(self, names: Collection[str]) -> "Measurements | None":
        """Return only the measurements with these names, or None if there are none."""
        columns = {name: column for name, column in self.columns.items() if name in names}
        return replace(self, columns=columns) if columns else None
