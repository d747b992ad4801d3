"""What a tree's events have in common: events under them, and random values."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pipeline.model.grid import SECTION
from pipeline.model.scopes import Scopes
from pipeline.model.space import DesignSpace
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.probability.dependence import connected
from pipeline.probability.law import Array
from pipeline.probability.logic import Copy, Proposition


def without_firsts(copy: Copy) -> Copy:
    """Return a copy without its entries for first copies, as the first is the event itself."""
    return tuple(entry for entry in copy if entry[1])


@dataclass(frozen=True)
class Sharing:
    """The questions that the compiler asks of a `tree` and its study's `scopes`."""

    tree: FaultTree
    space: DesignSpace
    scopes: Scopes

    def random(self, name: str) -> frozenset[str]:
        """Return the random inputs of the leaves under an event."""
        return self._random[name]

    @cached_property
    def _random(self) -> dict[str, frozenset[str]]:
        return self.tree.random_under(self.space.random)

    def changes(self, name: str) -> bool:
        """Whether an event can first occur after the first year, in any design."""
        return self._changes[name]

    @cached_property
    def _changes(self) -> dict[str, bool]:
        changes: dict[str, bool] = {}
        for name, event in reversed(list(self.tree.events.items())):
            is_stated = event.annual or event.kind == "probability"
            has_input = self.space.in_any(self.space.changing, self.tree.uses[name]).any()
            changes[name] = bool(is_stated or has_input or any(map(changes.get, event.children)))
        return changes

    def remembers(self, name: str) -> bool:
        """Whether the years of an annual event depend on each other, by a value drawn once."""
        is_annual = self.tree.events[name].joins_years or self.tree.events[name].annual
        lasts = self.space.longest_life > 1 and is_annual
        return lasts and not self.random(name).isdisjoint(self.scopes.lasting)

    def copy_of_event(self, name: str, copy: Copy) -> Copy:
        """Return a copy without its entries for the gates whose copies all share this event."""
        return tuple(entry for entry in copy if name not in self.tree.common_events[entry[0]])

    def draws(self, name: str, copy: Copy = ()) -> set[Hashable]:
        """Return keys for an event's random values. Independent ones have different keys."""
        keys = {self.scopes.independent_draw(used, copy) for used in self.random(name)}
        return {*keys, *self._place(name, copy)}

    def line_of(self, name: str, copy: Copy = ()) -> tuple[str, Copy]:
        """Return the conduit along which an event lies, and which copy of the whole conduit."""
        outer = (entry for entry in without_firsts(copy) if entry[0] not in self.tree.along)
        return self.tree.along[name], tuple(outer)

    def _place(self, name: str, copy: Copy = ()) -> list[Hashable]:
        """Return the key of an event's conduit, if it lies along one.

        Events along one conduit have their place in common: a gate joins them piece by piece.
        """
        return [(SECTION, *self.line_of(name, copy))] if name in self.tree.along else []

    def instances(self, name: str, copy: Copy = ()) -> set[Hashable]:
        """Return keys for an event in this copy, and for all events under it."""
        return {
            Proposition(event, without_firsts(self.copy_of_event(event, copy)))
            for event in self.tree.under[name]
        }

    def common_to_copies(self, name: str, gate: str) -> list[str]:
        """Return the events, or else the inputs, that an event shares with the other copies."""
        events = self.tree.common_events[gate] & self.tree.under[name]
        return sorted(events or (n for n in self.random(name) if self.scopes.links_copies(n, gate)))

    def where_shares(self, name: str, gate: str) -> Array:
        """Return the designs in which an event shares anything with the other copies."""
        has_common_event = not self.tree.common_events[gate].isdisjoint(self.tree.under[name])
        return self.scopes.where_links_copies(self.random(name), gate) | has_common_event

    def has_independent_copies(self, gate: str) -> bool:
        if gate not in self.tree.common_events:
            return True
        return not (self.common_to_copies(gate, gate) or gate in self.tree.common_causes.values())

    def dependent_sets(self, names: Sequence[str]) -> list[list[int]]:
        """Return the positions of these events, in sets that have nothing in common."""
        return connected([self._shared_keys(name) for name in names])

    def is_module(self, name: str) -> bool:
        """Whether an event is independent of all events that are not above it or under it."""
        tree, family = self.tree, self.scopes.kin
        inputs = self.random(name) & self._shared_inputs
        if tree.also_outside(name) or any(
            self._users[family[n]] - tree.under[name] for n in inputs
        ):
            return False
        return not any(self.common_to_copies(name, gate) for gate in tree.copied_by(name))

    def in_common(self, names: Collection[str]) -> str:
        """Return one event or input that two of these share, for a message."""
        seen: set[str] = set()
        for name in names:
            families = sorted(self.scopes.kin[used] for used in self.random(name))
            items = [*sorted(self.tree.under[name]), *families]
            for shared in (item for item in items if item in seen):
                return shared
            seen.update(items)
        return ""

    def _shared_keys(self, name: str) -> list[Hashable]:
        """Return the keys by which an event can depend on another.

        Only what has several users can link two events, which keeps a long chain cheap.
        """
        events = self.tree.under[name] & self._shared_events
        inputs = self.random(name) & self._shared_inputs
        draws = (self.scopes.independent_draw(used, ()) for used in inputs)
        return [name, *events, *draws, *self._place(name)]

    @cached_property
    def _users(self) -> dict[str, set[str]]:
        """By family of inputs, the leaves that use it."""
        users: dict[str, set[str]] = {}
        for name, event in self.tree.events.items():
            if not event.children:
                for used in self.random(name):
                    users.setdefault(self.scopes.kin[used], set()).add(name)
        return users

    @cached_property
    def _shared_events(self) -> frozenset[str]:
        return frozenset().union(*(self.tree.under[name] for name in self.tree.repeated))

    @cached_property
    def _shared_inputs(self) -> frozenset[str]:
        family = self.scopes.kin
        return frozenset(n for n in family if len(self._users.get(family[n], ())) > 1)
