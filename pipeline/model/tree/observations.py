"""The evidence as single observations of a tree's events, and which of them reach an event."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pipeline.model.evidence import Evidence
from pipeline.model.tree.sharing import Sharing, without_firsts
from pipeline.probability.dependence import connected
from pipeline.probability.logic import COMMON, COPIES, PRESENT, Copy, Proposition
from pipeline.probability.tree import IN_SERIES

# An event did not occur in the past; it stood the proof test; or it showed signs of damage.
SURVIVED, TESTED, SIGNED = "survived", "tested", "signed"
# The values that a gate's `k` or `copies` takes in any design, in rising order.
Counts = Callable[[str, str], Sequence[int]]


def unseen_number(counts: Counts, cause: str, gate: str) -> int:
    """Return the number of the unseen copy of a `gate`, which stands for a common cause.

    `cause` is the gate or event that has the key `common_cause`. The unseen copy for the gate
    itself comes after the last real copy of any design. That for an event under it comes next.
    """
    return counts(gate, COPIES)[-1] + (cause != gate)


class Observation(NamedTuple):
    """One thing that is known of one `copy` of an event.

    It was observed only in the designs in which all `conditions` hold. `slab` is its place among
    the signs.
    """

    kind: str
    event: str
    copy: Copy = ()
    conditions: tuple[Proposition, ...] = ()
    slab: int = 0


@dataclass(frozen=True)
class Observations:
    """A study's `evidence`, as observations of single copies of its tree's events."""

    sharing: Sharing
    evidence: Evidence
    counts: Counts

    def reaching(self, names: Sequence[str], copy: Copy = ()) -> list[Observation]:
        """Return the observations that say something of these events, directly or through others.

        An annual value is forgotten after its year, so it alone carries nothing to the future.
        """
        if not self._all:
            return []
        sharing, keys = self.sharing, set[Hashable]()
        for name in names:
            lasting = sharing.random(name) & sharing.scopes.lasting
            keys |= {sharing.scopes.independent_draw(used, copy) for used in lasting}
            if not sharing.tree.events[name].annual or sharing.space.longest_life == 1:
                keys |= sharing.instances(name, copy) | self._slabs_under(name, copy)
        places = {self._places[key] for key in keys if key in self._places}
        if not places.isdisjoint(self._signed_places) and any(map(self.has_common_signs, names)):
            places |= self._signed_places
        return [self._all[at] for at in sorted(at for place in places for at in self._sets[place])]

    def has_common_signs(self, seen_from: str) -> bool:
        """Whether a common cause may be what the signs show, so that each slab tells of all."""
        return not self.gates_with_common_signs.issubset(self.sharing.tree.copied_by(seen_from))

    @cached_property
    def gates_with_common_signs(self) -> frozenset[str]:
        """The gates whose copies have signs, and a common cause that those tell of."""
        tree, signs = self.sharing.tree, self.evidence.signs
        if signs is None:
            return frozenset()
        causes = tree.causes_over(signs.event, tree.top)
        for cause, gate in tree.common_causes.items():
            if cause in tree.under[signs.event] and gate in tree.copied_by(signs.event):
                causes.append((cause, gate))
        shares = ((gate, tree.numbers[cause, COMMON].numbers) for cause, gate in causes)
        return frozenset(gate for gate, share in shares if (share != 0).any())

    def within(self, names: Sequence[str], copy: Copy = ()) -> list[Observation]:
        """Return the observations of these events, and of those under them."""
        reaching = self.reaching(names, copy)
        return [seen for seen in reaching if any(self._lies_in(seen, name, copy) for name in names)]

    def from_outside(self, names: Sequence[str], copy: Copy = ()) -> list[Observation]:
        """Return the observations of other events that these events must be sampled with.

        The risk of an event is conditional on its own past. Given that, the past of the rest says
        nothing more of a module, or of a leaf that keeps no value from year to year.
        """
        sharing, evidence = self.sharing, self.evidence
        is_plain = all(sharing.is_module(name) or self._keeps_nothing(name) for name in names)
        if is_plain and not (
            evidence.signs and sharing.tree.under[evidence.signs.event] & {*names}
        ):
            return []
        return [
            seen
            for seen in self.reaching(names, copy)
            if not any(self._lies_in(seen, name, copy) for name in names)
            and (seen.kind == SIGNED or not is_plain)
        ]

    def tests_of(self, names: Sequence[str], copy: Copy = ()) -> list[Observation]:
        """Return the tests of all limit states under these events, in all their copies."""
        under = frozenset().union(*(self.sharing.tree.under[name] for name in names))
        tests = self._tests(under) if under.intersection(self.evidence.tested) else []
        return [seen for seen in tests if any(self._lies_in(seen, name, copy) for name in names)]

    def _keeps_nothing(self, name: str) -> bool:
        sharing = self.sharing
        is_leaf = not sharing.tree.events[name].children
        return is_leaf and sharing.random(name).isdisjoint(sharing.scopes.lasting)

    def _lies_in(self, seen: Observation, name: str, copy: Copy) -> bool:
        """Whether an observation is of an event under this copy of a gate."""
        if seen.event not in self.sharing.tree.under[name]:
            return False
        outer = self.sharing.tree.copied_by(name)
        outer_copy = tuple(entry for entry in without_firsts(seen.copy) if entry[0] in outer)
        return outer_copy == without_firsts(self.sharing.copy_of_event(seen.event, copy))

    def _slabs_under(self, name: str, copy: Copy) -> set[Hashable]:
        slabs = (seen for seen in self._signed if self._lies_in(seen, name, copy))
        return {Proposition(seen.event, seen.copy) for seen in slabs}

    @cached_property
    def _all(self) -> list[Observation]:
        tree, evidence = self.sharing.tree, self.evidence
        observations = []
        if evidence.survived_years:
            # With a common cause, one copy's failure need not be that of the gate.
            observations += self._causes(SURVIVED, lambda gate: (gate, COMMON) not in tree.numbers)
        return [*observations, *self._tests(), *self._signed]

    def _tests(self, in_full: Collection[str] = ()) -> list[Observation]:
        causes = self._causes(TESTED, lambda _: True, in_full) if self.evidence.tested else []
        return [seen for seen in causes if seen.event in self.evidence.tested]

    @cached_property
    def _signed(self) -> list[Observation]:
        if (signs := self.evidence.signs) is None:
            return []
        slabs = []
        for slab, copy in enumerate(signs.copies):
            if all(at < self.counts(gate, COPIES)[-1] for gate, at in copy):
                conditions = tuple(c for gate, at in copy for c in self._if_there(gate, at))
                slabs.append(Observation(SIGNED, signs.event, copy, conditions, slab))
        return slabs

    def _causes(
        self, kind: str, opens: Callable[[str], bool], in_full: Collection[str] = ()
    ) -> list[Observation]:
        """Return the copies of each event that brings the top event about alone."""
        tree, causes = self.sharing.tree, dict[Observation, None]()
        pending = [Observation(kind, tree.top)]
        while pending:
            seen = pending.pop()
            name, event = seen.event, tree.events[seen.event]
            if kind == TESTED:
                pending += self._of_own_cause(seen)
            if event.kind not in IN_SERIES or not opens(name):
                causes[seen] = None
                continue
            built = (Proposition(name, (), PRESENT),) if name in tree.present else ()
            for entry, copy_exists in self._copies(name, name in in_full):
                for child in event.children:
                    copy = self.sharing.copy_of_event(child, (*seen.copy, *entry))
                    pending.append(
                        Observation(kind, child, copy, (*seen.conditions, *built, *copy_exists))
                    )
        return list(reversed(causes))

    def _of_own_cause(self, seen: Observation) -> Iterator[Observation]:
        """For an event's first copy, yield the unseen copy that stands for its common cause."""
        gate = self.sharing.tree.common_causes.get(seen.event, seen.event)
        if gate != seen.event and (gate, 0) in seen.copy:
            unseen = unseen_number(self.counts, seen.event, gate)
            copy = tuple((above, unseen if above == gate else at) for above, at in seen.copy)
            yield seen._replace(copy=copy)

    def _copies(self, gate: str, in_full: bool) -> Iterator[tuple[Copy, tuple[Proposition, ...]]]:
        """Yield a gate's copies, each with the conditions under which a design has it.

        Of independent copies, only the inspected ones and one more are yielded, unless they are
        wanted `in_full`.
        """
        tree, signs = self.sharing.tree, self.evidence.signs
        if gate not in tree.common_events:
            yield (), ()
            return
        count = self.counts(gate, COPIES)[-1]
        if self.sharing.has_independent_copies(gate) and not in_full:
            count = min(count, 1 + len(signs.copies) if signs else 1)
        elif (gate, COMMON) in tree.numbers:
            # One more copy stands for the common cause.
            yield ((gate, unseen_number(self.counts, gate, gate)),), ()
        for at in range(count):
            yield ((gate, at),), self._if_there(gate, at)

    def _if_there(self, gate: str, at: int) -> tuple[Proposition, ...]:
        """Return the condition that a design has this copy, or none if all designs have it."""
        return (Proposition(gate, (), COPIES, at),) if at >= self.counts(gate, COPIES)[0] else ()

    @cached_property
    def _keys(self) -> list[set[Hashable]]:
        sharing = self.sharing
        return [
            sharing.instances(seen.event, seen.copy)
            | sharing.draws(seen.event, seen.copy)
            | self._slabs_under(seen.event, seen.copy)
            for seen in self._all
        ]

    @cached_property
    def _sets(self) -> list[list[int]]:
        """The observations, in sets that are independent of each other."""
        return connected(self._keys)

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        """For each key, the set that has it."""
        sets = enumerate(self._sets)
        return {key: place for place, members in sets for at in members for key in self._keys[at]}

    @cached_property
    def _signed_places(self) -> set[int]:
        """The sets that have signs."""
        return {self._places[Proposition(seen.event, seen.copy)] for seen in self._signed}
