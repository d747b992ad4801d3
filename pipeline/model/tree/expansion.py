"""A gate written out as a Boolean formula, with each of its copies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pipeline.model.evidence import Signs
from pipeline.model.tree.observations import SIGNED, TESTED, Counts, Observation, unseen_number
from pipeline.model.tree.sharing import Sharing, without_firsts
from pipeline.probability.logic import (
    ANYWHERE,
    COMMON,
    COPIES,
    LIFE,
    NAMED,
    OWN,
    PRESENT,
    SHARES,
    SHOWN_BY_SIGNS,
    VARIABLE,
    Builder,
    Copy,
    K,
    Proposition,
)
from pipeline.text import notice

# The formula is built and evaluated in Python, which takes seconds at this size.
_MOST_NODES, _MOST_COPIES = 50_000, 1000


class NotJoinableError(Exception):
    """Dependent events cannot be worked out together. `event` is the cause, if one is."""

    def __init__(self, reason: str, event: str = "") -> None:
        super().__init__(reason)
        self.event = event


class Member(NamedTuple):
    """An event under an `or` or an `and`, and the other `or` gates that lie between."""

    name: str
    through: tuple[str, ...] = ()


class _Place(NamedTuple):
    """One copy of an event, for one year or `over_life`.

    For the gates in `only_shared`, it is what is left if nothing fails that a copy has alone. It is
    `alone` before the common cause among its copies is added. Where it is `inspected`, it is what
    the signs tell of, so they add nothing to it.
    """

    name: str
    copy: Copy
    over_life: bool
    only_shared: frozenset[str] = frozenset()
    alone: bool = False
    inspected: bool = False


@dataclass
class Expansion:
    """A builder of the formula of a `gate`, or of some of its members.

    Unless it goes `to_leaves`, an event that shares no event with the others stays one variable. If
    it `has_observations`, those are expanded beside the gate, over the same variables.
    """

    sharing: Sharing
    counts: Counts
    gate: str
    to_leaves: bool
    has_observations: bool = False
    signs: Signs | None = None
    builder: Builder = field(default_factory=Builder)
    _built: dict[_Place, int] = field(default_factory=dict)

    def of_members(self, members: Sequence[Member], copy: Copy = (), *, annual: bool) -> int:
        """Return the node of these members of the gate, or with none, of the whole gate."""
        over_life = not annual and self.sharing.space.longest_life > 1
        if not members:
            root = self._node(_Place(self.gate, copy, over_life, alone=True), is_root=True)
            return self._anywhere(root, self.gate)
        nodes = []
        for name, through in members:
            node = self._node(_Place(name, self.sharing.copy_of_event(name, copy), over_life))
            node = self._anywhere(node, name, self.gate)
            for gate in through:
                node = self._named(gate, node)
            nodes.append(node)
        root = self.builder.add(self.sharing.tree.events[self.gate].kind, nodes)
        is_along = any(name in self.sharing.tree.along for name, _ in members)
        return self._anywhere(root, self.gate) if is_along else root

    def _anywhere(self, node: int, name: str, seen_from: str | None = None) -> int:
        """Return an event's node as a gate sees it, which may lie outside the event's sections."""
        along = self.sharing.tree.along
        is_whole = self.to_leaves and name in along and seen_from not in along
        return self.builder.add(ANYWHERE, [node]) if is_whole else node

    def of_observation(self, seen: Observation) -> int:
        """Return the node that holds where the observed event occurs."""
        if seen.kind == SIGNED:
            node = self._by_any_cause(self._inspected(seen.copy), self._causes_of_signs)
        else:
            # A copy passes a test by its own strength, whatever share a common cause has.
            over_life, alone = self.sharing.space.longest_life > 1, seen.kind == TESTED
            node = self._node(_Place(seen.event, seen.copy, over_life, alone=alone))
            node = self._anywhere(node, seen.event)
        conditions = [self.builder.add(VARIABLE, key=condition) for condition in seen.conditions]
        return self.builder.add("and", [node, *conditions])

    def shown_by(self, seen: Observation) -> dict[Proposition, int]:
        """Return the variables that a slab's signs can set, each with the node that it repeats."""
        return {
            Proposition(seen.event, copy, SHOWN_BY_SIGNS, seen.slab): self._node(place)
            for copy, place in self._behind_slabs[seen.slab].items()
        }

    @cached_property
    def _causes_of_signs(self) -> list[tuple[str, str]]:
        assert self.signs is not None
        return self.sharing.tree.causes_over(self.signs.event, self.gate)

    def _inspected(self, copy: Copy) -> _Place:
        assert self.signs is not None
        name, numbers = self.signs.event, dict(copy)
        copy = tuple((gate, numbers.get(gate, 0)) for gate in self.sharing.tree.copied_by(name))
        over_life = self.sharing.space.longest_life > 1
        return _Place(name, copy, over_life, alone=True, inspected=True)

    @cached_property
    def _behind_slabs(self) -> list[dict[Copy, _Place]]:
        """For each slab, its own copy of the event and those that stand for its common causes."""
        assert self.signs is not None
        behind = []
        for copy in self.signs.copies:
            places = [self._inspected(copy)]
            for cause, gate in self._causes_of_signs:
                places += [self._unseen(place, cause, gate) for place in places]
            behind.append({without_firsts(place.copy): place for place in places})
        return behind

    def _by_any_cause(self, place: _Place, causes: Sequence[tuple[str, str]]) -> int:
        """Return the node for an event that occurs in a copy by its own cause or a common one.

        Signs tell that it has occurred, and not which cause brought it about.
        """
        if not causes:
            return self._node(place)
        (cause, gate), *inner = causes
        places = [place, *self._with_shared_part(self._unseen(place, cause, gate), gate)]
        parts = [self._by_any_cause(one, inner) for one in places]
        above = self.sharing.tree.copied_by(cause)
        copy = tuple(entry for entry in place.copy if entry[0] in above)
        coin = copy, dict(place.copy)[gate] if cause == gate else 0
        outer = tuple(entry for entry in copy if entry[0] != gate)
        [by_own_cause], common = self._split(cause, [coin], outer, parts)
        return self.builder.add("or", [by_own_cause, common])

    def _unseen(self, place: _Place, cause: str, gate: str) -> _Place:
        """Return the copy that stands for a common cause."""
        number = unseen_number(self.counts, cause, gate)
        return place._replace(copy=tuple((g, number if g == gate else at) for g, at in place.copy))

    def _node(self, top: _Place, *, is_root: bool = False) -> int:
        """Return the node of a place, after building all that lies under it."""
        pending = [top]
        while pending:
            parts = self._parts(place := pending[-1])
            if waiting := [part for part in parts if part not in self._built]:
                pending += reversed(waiting)
                continue
            nodes = [self._anywhere(self._built[part], part.name, place.name) for part in parts]
            node = self._build(pending.pop(), nodes)
            if len(self.builder) > _MOST_NODES:
                raise NotJoinableError(notice("its copies and gates are too many"))
            if is_root and not pending and parts:
                # The tree itself asks whether the root is present.
                return node
            is_named = self.to_leaves if not parts else not self._wraps(place)
            self._built[place] = self._named(place.name, node) if is_named else node
        return self._built[top]

    def _is_variable(self, place: _Place) -> bool:
        tree, name = self.sharing.tree, place.name
        event, gates = tree.events[name], [gate for gate, _ in place.copy]
        if not event.children:
            return True
        linked = [event for event, gate in tree.common_causes.items() if gate in gates]
        linked += [event for gate in gates for event in tree.common_events[gate]]
        is_linked = not (tree.under[name] - {name}).isdisjoint(linked)
        if not (
            self.to_leaves or is_linked or name == self.gate or tree.also_outside(name, self.gate)
        ):
            return True
        if event.kind == "dependent_or":
            raise NotJoinableError(
                notice("{event} is a `dependent_or`, which is only a formula", event=name), name
            )
        return False

    def _has_common_cause(self, place: _Place) -> bool:
        """Whether an event fails together with the same event in other copies of a gate above."""
        gate = self.sharing.tree.common_causes.get(place.name)
        if place.inspected and gate in self.sharing.tree.copied_by(self.gate):
            return False
        return not place.alone and gate in dict(place.copy)

    def _is_by_year(self, place: _Place) -> bool:
        """Whether an event must be worked out for one year, and only then for the life."""
        tree, name = self.sharing.tree, place.name
        if self._has_common_cause(place):
            return place.over_life and tree.events[name].annual
        passes = tree.events[name].kind == "or" and (name, COMMON) not in tree.numbers
        by_year = place.over_life and tree.events[name].joins_years and not passes
        return by_year and not self._is_variable(place)

    def _wraps(self, place: _Place) -> bool:
        """Whether the parts of a place are other forms of the same event."""
        return self._is_by_year(place) or self._has_common_cause(place)

    def _is_left_out(self, place: _Place) -> bool:
        return not all(self.sharing.common_to_copies(place.name, g) for g in place.only_shared)

    def _parts(self, place: _Place) -> list[_Place]:
        """Return the places from which a place is built.

        A common cause is one more copy. It comes last, and then its shared part, if any.
        """
        tree, name = self.sharing.tree, place.name
        if self._is_by_year(place):
            return [place._replace(over_life=False)]
        if self._has_common_cause(place):
            gate, alone = tree.common_causes[name], place._replace(alone=True)
            return [alone, *self._with_shared_part(self._unseen(alone, name, gate), gate)]
        if self._is_variable(place):
            return []
        children = tree.events[name].children
        if (name, COPIES) not in tree.numbers:
            return [self._below(place, child, place.copy) for child in children]
        if (count := self.counts(name, COPIES)[-1]) > _MOST_COPIES:
            raise NotJoinableError(
                notice("{event} has over {number} copies", event=name, number=f"{_MOST_COPIES:,}"),
                name,
            )
        numbers = [*range(count), unseen_number(self.counts, name, name)]
        *copies, unseen = (
            self._below(place, children[0], (*place.copy, (name, at))) for at in numbers
        )
        if (name, COMMON) in tree.numbers:
            return [*copies, *self._with_shared_part(unseen, name)]
        return copies

    def _below(self, place: _Place, child: str, copy: Copy) -> _Place:
        copy = self.sharing.copy_of_event(child, copy)
        return place._replace(name=child, copy=copy, alone=False)

    def _with_shared_part(self, unseen: _Place, gate: str) -> list[_Place]:
        if not self.sharing.common_to_copies(unseen.name, gate):
            return [unseen]
        return [unseen, unseen._replace(only_shared=unseen.only_shared | {gate})]

    def _build(self, place: _Place, parts: list[int]) -> int:
        tree, builder, (name, copy, *_) = self.sharing.tree, self.builder, place
        if self._is_by_year(place):
            return self._with_signs(place, builder.add(LIFE, parts))
        if self._has_common_cause(place):
            gate = tree.common_causes[name]
            outer = tuple(entry for entry in copy if entry[0] != gate)
            [by_own_cause], common = self._split(name, [(copy, 0)], outer, parts)
            return builder.add("or", [by_own_cause, common])
        if parts:
            node = self._of_gate(place, parts)
        else:
            node = builder.add("or") if self._is_left_out(place) else self._of_leaf(place)
        return self._with_signs(place, node)

    def _of_leaf(self, place: _Place) -> int:
        """Return a leaf's node. Where only what is shared counts, it may depend on the design."""
        sharing, gates = self.sharing, list(self.sharing.tree.common_events)
        conditions = [
            self._variable(place.name, (), SHARES, gates.index(gate))
            for gate in sorted(place.only_shared)
            if not sharing.where_shares(place.name, gate).all()
        ]
        return self.builder.add("and", [self._variable(place.name, place.copy), *conditions])

    def _split(
        self, name: str, coins: Sequence[tuple[Copy, int]], outer: Copy, parts: list[int]
    ) -> tuple[list[int], int]:
        """Return the copies' failures from causes of their own, and that from the common cause.

        That is the beta-factor model. It takes its share only from what may strike one copy alone:
        where the copies fail by what they share, each of them does.
        """
        builder, (unseen, *shared) = self.builder, parts[len(coins) :]
        common = builder.add("and", [unseen, self._variable(name, outer, COMMON)])
        anyway = [builder.add("and", [unseen, *shared])] if shared else []
        is_own_cause = [
            builder.add("or", [self._variable(name, c, OWN, at), *anyway]) for c, at in coins
        ]
        return [builder.add("and", pair) for pair in zip(parts, is_own_cause, strict=False)], common

    def _of_gate(self, place: _Place, parts: list[int]) -> int:
        (name, copy, *_), tree, builder = place, self.sharing.tree, self.builder
        kind, common = tree.events[name].kind, []
        if (name, COPIES) in tree.numbers:
            counts = self.counts(name, COPIES)
            if (name, COMMON) in tree.numbers:
                coins = [(copy, at) for at in range(counts[-1])]
                parts, together = self._split(name, coins, copy, parts)
                common.append(together)
            for at in range(counts[0], len(parts)):
                is_present = self._variable(name, (), COPIES, at)
                if kind == "and":
                    parts[at] = builder.add("or", [parts[at], builder.add("not", [is_present])])
                else:
                    parts[at] = builder.add("and", [parts[at], is_present])
        if kind != "k_of_n":
            return builder.add("or", [builder.gate(kind, parts), *common])
        ways = {k: builder.at_least(k, parts) for k in self.counts(name, K)}
        if len(ways) > 1:
            ways = {
                k: builder.add("and", [way, self._variable(name, (), K, k)])
                for k, way in ways.items()
            }
        return builder.add("or", [*ways.values(), *common])

    def _with_signs(self, place: _Place, node: int) -> int:
        signs, copy = self.signs, without_firsts(place.copy)
        if signs is None or place.name != signs.event or place.inspected:
            return node
        if not place.over_life and self.sharing.space.longest_life > 1:
            # This is one year of a gate with classes. The signs concern its whole life.
            return node
        if not signs.awaits_loads.numbers.any() or self._is_left_out(place):
            return node
        slabs = (slab for slab, behind in enumerate(self._behind_slabs) if copy in behind)
        shown = [self._variable(place.name, copy, SHOWN_BY_SIGNS, slab) for slab in slabs]
        return self.builder.add("or", [node, *shown])

    def _variable(self, name: str, copy: Copy, role: str = "", value: int = 0) -> int:
        # An observation may name the first copy of an event that the gate names without a copy.
        copy = without_firsts(copy) if self.has_observations else copy
        return self.builder.add(VARIABLE, key=Proposition(name, copy, role, value))

    def _named(self, name: str, node: int) -> int:
        if name in self.sharing.tree.present:
            node = self.builder.add("and", [node, self._variable(name, (), PRESENT)])
        return self.builder.add(NAMED, [node], name)
