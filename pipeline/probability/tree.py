"""A fault tree's shape, and the numbers of its gates for some designs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from pipeline.probability.law import Array
from pipeline.probability.logic import Logic

GATES = ("or", "and", "k_of_n", "dependent_or", "xor", "not")
# Gates whose children are not independent: solved by a decision diagram, or sampled as one event.
DIAGRAM, JOINT = "diagram", "joint"
# The gates that occur when any one of their children does.
IN_SERIES = ("or", "dependent_or")
# The keys of `Tree.numbers` that no study writes. SIGNS has a log likelihood ratio for each slab,
# the highest first. The years are those by which an annual gate's mean risk is multiplied.
ABSENT, SIGNS, YEARS, PAST_YEARS = "absent", "signs", "years", "past years"


@dataclass(frozen=True)
class Event:
    """A gate, or a leaf of some other `kind`. `annual` says that it is worked out for one year.

    A gate with `classes` is worked out in each class of an input, and averaged over the life.
    One that `joins_years` takes its children's annual probabilities. A DIAGRAM has its `logic`.
    An `or` may take a child from further down, `through` other such gates.
    """

    kind: str
    children: tuple[str, ...] = ()
    annual: bool = False
    classes: int = 0
    joins_years: bool = False
    logic: Logic | None = None
    through: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Tree:
    """A tree for some designs. `shown` are the study's events, and `events` the same with some
    more, arranged so that the children of each gate are independent. Both start at the top, and
    each gate precedes its children. An event may be `shown_as` another, which has more evidence.
    The study's `signed` event is the one with a diagnosis.

    `years` (design, 1) is the service life.
    `numbers` has a row a design, by event and name: a gate's `rho`, `k`, `copies`, `common_cause`
    and its classes' `weights`; ABSENT for an event that some designs lack; SIGNS for the event
    whose signs are weighed by Bayes' rule; and YEARS and PAST_YEARS for an annual gate that ages.

    Risks cover the years after those `survived`. An event `with_past` may have occurred unnoticed
    before them. Any other is known not to have, or it does not matter to a gate above it.
    """

    events: Mapping[str, Event]
    shown: Mapping[str, Event]
    years: Array
    numbers: Mapping[tuple[str, str], Array]
    survived: int = 0
    with_past: frozenset[str] = frozenset()
    shown_as: Mapping[str, str] = field(default_factory=dict)
    signed: str = ""

    @property
    def top(self) -> str:
        return next(iter(self.events))

    @cached_property
    def needed(self) -> list[str]:
        """The events from which the top is computed. The others are only shown."""
        return below(self.events, self.top)

    def take(self, designs: Array | slice) -> Self:
        """Return the tree for these designs alone."""
        numbers = {key: rows[designs] for key, rows in self.numbers.items()}
        return replace(self, years=self.years[designs], numbers=numbers)

    @cached_property
    def lacking(self) -> dict[str, Array]:
        """By event, the designs in which it is absent, or every gate above it is."""
        lacks = {self.top: np.zeros(self.years.shape, bool)}
        for name, event in self.shown.items():
            lacks[name] = lacks[name] | self.numbers.get((name, ABSENT), False)
            lacks |= {child: lacks.get(child, True) & lacks[name] for child in event.children}
        return lacks

    def at_risk(self, length: int) -> Array:
        """Return whether each year up to `length` is one at risk, as an array (year, design, 1)."""
        years = np.arange(1, length + 1)[:, None, None]
        return (years > self.survived) & (years <= np.ceil(self.years))


def below(events: Mapping[str, Event], name: str) -> list[str]:
    """Return an event and all under it, each once, and each gate before its children."""
    return _from_top(lambda gate: events[gate].children, name)


def from_top(children: Mapping[str, Sequence[str]], top: str) -> list[str]:
    """Return `top` and all under it, each once, and each gate before its children."""
    return _from_top(children.__getitem__, top)


def _from_top(children: Callable[[str], Sequence[str]], top: str) -> list[str]:
    done: dict[str, None] = {}
    pending = [(top, list(children(top)))]
    while pending:
        name, waiting = pending[-1]
        if not waiting:
            done[name] = None
            pending.pop()
        elif (child := waiting.pop()) not in done:
            pending.append((child, list(children(child))))
    return list(reversed(done))


def causes(events: Mapping[str, Event]) -> list[str]:
    """Return the events that each bring the top about alone, less the gates that gather them."""
    gathered = {name: e.children if e.kind in IN_SERIES else () for name, e in events.items()}
    return [name for name in from_top(gathered, next(iter(events))) if not gathered[name]]
