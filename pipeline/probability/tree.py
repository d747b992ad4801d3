"""A fault tree's shape, and its events' probabilities from those of its leaves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pipeline.probability import gates
from pipeline.probability.law import Array

GATES = ("or", "and", "k_of_n", "dependent_or", "xor")


@dataclass(frozen=True)
class Event:
    """A gate, or a leaf of some other `kind`. `annual` says that it is worked out for one year.

    A gate with `classes` is worked out in each class of an input, and averaged over the life.
    One that `joins_years` takes its children's annual probabilities.
    """

    kind: str
    children: tuple[str, ...] = ()
    annual: bool = False
    classes: int = 0
    joins_years: bool = False


@dataclass(frozen=True)
class Tree:
    """A tree for some designs. `events` start at the top, and each gate precedes its children.

    `numbers` has a row a design, by event and name: a gate's `rho`, `k`, `copies` and its classes'
    `weights`, `absent` for an event that some designs lack, and a `scale` on an event's log
    survival. `evidence` holds the log likelihood ratio of what was observed of an event of the
    whole life.
    """

    events: Mapping[str, Event]
    years: Array
    numbers: Mapping[tuple[str, str], Array]
    evidence: Mapping[str, float]

    @property
    def top(self) -> str:
        return next(iter(self.events))

    def take(self, designs: Array | slice) -> Self:
        numbers = {key: rows[designs] for key, rows in self.numbers.items()}
        return replace(self, years=self.years[designs], numbers=numbers)

    def lacks(self, event: str) -> Array:
        """The designs in which it is absent, or a gate above it is."""
        masks = [
            absent
            for (gate, number), absent in self.numbers.items()
            if number == "absent" and event in below(self.events, gate)
        ]
        return np.asarray(np.any([np.zeros(self.years.shape, bool), *masks], axis=0))

    def solve(
        self,
        leaves: Mapping[str, Array],
        *,
        never: str | None = None,
        bounds: bool = False,
        yearly: bool = False,
    ) -> dict[str, Array]:
        """Every event's log survival over the service life, by design; the event `never` has 0.

        `leaves` are log survivals by design and class, for a year where the leaf is annual. They
        may have one more axis in front: with `bounds`, the lower and the upper probability.
        With `yearly` that axis is the year, and a life's log survival is that up to each year.
        A gate that is among them was sampled whole, and its children are left out.
        """
        found: dict[str, Array] = {}

        def over_years(value: Array) -> Array:
            return np.cumsum(value, axis=0) if yearly else value * self.years

        def for_life(name: str) -> Array:
            return over_years(found[name]) if self.events[name].annual else found[name]

        lifetime: dict[str, Array] = {}
        for name, event in reversed(list(self.events.items())):
            if name in leaves:
                value = leaves[name]
            elif not event.children:
                continue
            else:
                by_year = event.joins_years
                children = [found[c] if by_year else for_life(c) for c in event.children]
                value = self._gate(name, children, bounds)
                if event.classes:
                    weights = self.numbers[name, "weights"]
                    value = gates.averaged(over_years(value) if by_year else value, weights)
                    for inner in list(below(self.events, name))[1:]:
                        lifetime[inner] = gates.averaged(lifetime[inner], weights)
            if name in self.evidence:
                lifetime[prior_of(name)] = value
                value = gates.updated(value, self.evidence[name])
            if (name, "scale") in self.numbers:
                value = np.maximum(value, -1e300) * self.numbers[name, "scale"]
            found[name] = np.where(
                self.numbers.get((name, "absent"), False) | (name == never), 0.0, value
            )
            lifetime[name] = for_life(name)
        for gate in [name for name, number in self.numbers if number == "absent"]:
            for inner in below(self.events, gate):
                lifetime[inner] = np.where(self.numbers[gate, "absent"], 0.0, lifetime[inner])
        return {name: value[..., 0] for name, value in lifetime.items()}

    def _gate(self, name: str, children: list[Array], bounds: bool) -> Array:
        kind, copies = self.events[name].kind, self.numbers.get((name, "copies"), 1.0)
        if kind == "k_of_n":
            return gates.at_least(children, self.numbers[name, "k"], copies)
        if kind == "dependent_or":
            return gates.dependent_any(children, self.numbers[name, "rho"], copies)
        if kind != "xor":
            return (gates.any_of if kind == "or" else gates.all_of)(children, copies)
        if not bounds:
            return gates.one_of_two(children)
        # The one gate that can fall as a child rises; its extremes lie at the corners.
        corners = [gates.one_of_two([one, other]) for one in children[0] for other in children[1]]
        return np.array([np.max(corners, axis=0), np.min(corners, axis=0)])


def below(events: Mapping[str, Event], name: str) -> Iterator[str]:
    """An event and all under it, each gate before its children."""
    pending = [name]
    while pending:
        yield (name := pending.pop())
        pending += reversed(events[name].children)


def causes(events: Mapping[str, Event]) -> list[str]:
    """The events that each bring the top about alone, less the gates that only gather them."""
    found, pending = [], [next(iter(events))]
    while pending:
        if events[name := pending.pop()].kind in ("or", "dependent_or"):
            pending += reversed(events[name].children)
        else:
            found.append(name)
    return found


def prior_of(name: str) -> str:
    """The key under which `Tree.solve` gives an event's probability before the evidence."""
    return f"{name}\0prior"
