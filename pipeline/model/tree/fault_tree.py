"""A fault tree as the study states it: its events, their numbers, and the inputs that each uses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pipeline.model.grid import Column
from pipeline.probability.logic import COMMON, COPIES
from pipeline.probability.tree import Event
from pipeline.structures.interface import Structure

# The kinds of a leaf that the structure itself defines.
MODE, CLOSED_FORM = "mode", "closed_form"


@dataclass(frozen=True)
class FaultTree:
    """A study's fault tree. Its `events` start at the top, and each gate precedes its children.

    - `numbers` go by event and name, such as a gate's `copies`.
    - `uses` are the inputs of each event itself.
    - `sources` has the structure of each limit state. Some of those are fragility `curves`.
    - `loads` has, for a tail of one input, that input and the tail's side. In `sampled_loads` are
      those tails whose input is a formula or a curve, so that they have no closed form.
    - `class_inputs` has the input of each gate with `classes`.
    - `present` is 1 in the designs that have an event, for those that some designs may lack.
    - `along` has the events that lie along sections, each with the part that has those. Such an
      event occurs if it does in any one piece. `conduits` has the highest of each part.
    """

    events: Mapping[str, Event]
    numbers: Mapping[tuple[str, str], Column]
    uses: Mapping[str, frozenset[str]]
    sources: Mapping[str, Structure]
    loads: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    sampled_loads: frozenset[str] = frozenset()
    class_inputs: Mapping[str, str] = field(default_factory=dict)
    present: Mapping[str, Column] = field(default_factory=dict)
    along: Mapping[str, str] = field(default_factory=dict)
    conduits: Mapping[str, str] = field(default_factory=dict)
    curves: frozenset[str] = frozenset()

    @property
    def top(self) -> str:
        return next(iter(self.events))

    @property
    def used(self) -> frozenset[str]:
        return frozenset().union(*(self.uses[name] for name in self.events))

    @cached_property
    def under(self) -> dict[str, frozenset[str]]:
        """For each event, the event itself and all events under it."""
        under: dict[str, frozenset[str]] = {}
        for name, event in reversed(list(self.events.items())):
            under[name] = frozenset([name]).union(*(under[child] for child in event.children))
        return under

    def random_under(self, random: Collection[str]) -> dict[str, frozenset[str]]:
        """Return, by event, those of the `random` inputs that the leaves under it use."""
        inputs, under = frozenset(random), dict[str, frozenset[str]]()
        for name, event in reversed(list(self.events.items())):
            of_leaf = frozenset() if event.children else self.uses[name] & inputs
            under[name] = of_leaf.union(*(under[child] for child in event.children))
        return under

    @cached_property
    def repeated(self) -> dict[str, set[str]]:
        """The events that lie directly under several gates, each with those gates."""
        parents: dict[str, set[str]] = {name: set() for name in self.events}
        for name, event in self.events.items():
            for child in event.children:
                parents[child].add(name)
        return {name: gates for name, gates in parents.items() if len(gates) > 1}

    def also_outside(self, gate: str, within: str | None = None) -> frozenset[str]:
        """Return the events under a gate that lie under another too, `within` one or anywhere."""
        under, around = self.under[gate], self.under[within or self.top]
        repeated = (name for name in under.intersection(self.repeated) if name != gate)
        entered = (name for name in repeated if (self.repeated[name] & around) - under)
        return frozenset().union(*(self.under[name] for name in entered))

    @cached_property
    def common_events(self) -> dict[str, frozenset[str]]:
        """For each gate with `copies`, from the top down, the events that all its copies share."""
        copied = (name for name in self.events if (name, COPIES) in self.numbers)
        return {gate: self.also_outside(gate) for gate in copied}

    def copied_by(self, name: str) -> list[str]:
        """Return the gates that make copies of this event, from the top down."""
        return [
            gate
            for gate, common in self.common_events.items()
            if gate != name and name in self.under[gate] and name not in common
        ]

    @cached_property
    def common_causes(self) -> dict[str, str]:
        """The events that have a `common_cause` among the copies of a gate above, and that gate."""
        events = (name for name, number in self.numbers if number == COMMON and name in self.events)
        inner = (name for name in events if name not in self.common_events)
        return {name: gates[-1] for name in inner if (gates := self.copied_by(name))}

    def causes_over(self, name: str, seen_from: str) -> list[tuple[str, str]]:
        """Return the common causes through which an event can occur, from the top down.

        Each is the event that has the key `common_cause`, and the gate with the copies. An event
        inside copies is shown without their common causes, so those of `seen_from` are left out.
        """
        causes = []
        for gate in self.copied_by(name):
            if gate not in self.copied_by(seen_from):
                inner = (e for e in self.events if self.common_causes.get(e) == gate)
                causes += [(gate, gate)] if (gate, COMMON) in self.numbers else []
                causes += [(event, gate) for event in inner if name in self.under[event]]
        return causes
