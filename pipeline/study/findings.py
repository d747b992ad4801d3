"""What is found wrong with some designs of a study. The findings of all designs are their sum."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.model.grid import Grid
from pipeline.text import in_designs


class Finding(NamedTuple):
    """One complaint, worded for the `first` design that has it, and how many `designs` do."""

    first: int
    text: str
    designs: int


@dataclass(frozen=True)
class Findings:
    """The complaints about some designs, by the index of the check that gave each."""

    by_check: Mapping[int, Finding] = field(default_factory=dict)

    def __add__(self, other: "Findings") -> "Findings":
        both = dict(self.by_check)
        for check, new in other.by_check.items():
            old = both.get(check, new._replace(designs=0))
            both[check] = min(old, new)._replace(designs=old.designs + new.designs)
        return Findings(dict(sorted(both.items())))

    def worded(self, grid: Grid, among: int | None = None) -> list[str]:
        """Return a sentence for each finding.

        `among` is the number of designs that were checked, if not all were.
        """
        return [
            in_designs(text, designs, among or grid.size, grid.coordinates(first))
            for first, text, designs in self.by_check.values()
        ]


@dataclass(frozen=True)
class Review:
    """The `refusals` and `doubts` at central values, and the structure's `omissions` that apply."""

    refusals: Findings = Findings()
    doubts: Findings = Findings()
    omissions: Findings = Findings()

    def __add__(self, other: "Review") -> "Review":
        return Review(*(findings + vars(other)[name] for name, findings in vars(self).items()))
