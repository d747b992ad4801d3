"""A gate written out as a Boolean formula, with each of its copies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.probability.logic import (
    COMMON,
    COPIES,
    LIFE,
    NAMED,
    OWN,
    PRESENT,
    VARIABLE,
    Builder,
    Copy,
    K,
    Logic,
    Proposition,
)
from pipeline.study.tree.sharing import Sharing
from pipeline.text import notice

_MOST_NODES, _MOST_COPIES = 50_000, 1000
# The values that a gate's `k` or `copies` takes in any design, in rising order.
Counts = Callable[[str, str], Sequence[int]]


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
    name: str
    copy: Copy
    over_life: bool


@dataclass
class Expansion:
    """Of the `gate`, or of some of its members. Unless it goes `to_leaves`, an event that shares no
    event with the rest stays one variable.
    """

    sharing: Sharing
    counts: Counts
    gate: str
    to_leaves: bool
    _built: dict[_Place, int] = field(default_factory=dict)
    _builder: Builder = field(default_factory=Builder)

    def of_gate(self, *, annual: bool) -> Logic:
        return self._builder.logic(self._node(_Place(self.gate, (), self._lasts(annual))))

    def of_members(self, members: Sequence[Member], *, annual: bool) -> Logic:
        nodes = []
        for name, through in members:
            node = self._node(_Place(name, (), self._lasts(annual)))
            for gate in through:
                node = self._named(gate, node)
            nodes.append(node)
        kind = self.sharing.tree.events[self.gate].kind
        return self._builder.logic(self._builder.add(kind, nodes))

    def _lasts(self, annual: bool) -> bool:
        return not annual and self.sharing.space.longest_life > 1

    def _node(self, top: _Place) -> int:
        pending = [top]
        while pending:
            parts = self._parts(place := pending[-1])
            if waiting := [part for part in parts if part not in self._built]:
                pending += reversed(waiting)
            else:
                self._built[pending.pop()] = self._build(place, [self._built[p] for p in parts])
            if len(self._builder) > _MOST_NODES:
                raise NotJoinableError(notice("its copies and gates are too many"))
        return self._built[top]

    def _is_variable(self, place: _Place) -> bool:
        sharing, (name, copy, _) = self.sharing, place
        event, diagnosis = sharing.tree.events[name], sharing.tree.diagnosis
        inspected = bool(diagnosis and diagnosis.event == name)
        if inspected and (copy or self.to_leaves):
            raise NotJoinableError(notice("{event} has a diagnosis", event=name), name)
        common = any(sharing.common_events[gate] & sharing.under[name] for gate, _ in copy)
        alone = not (self.to_leaves or common or sharing.also_outside(name, self.gate))
        if not event.children or (alone and name != self.gate):
            if copy and diagnosis and diagnosis.event in sharing.under[name]:
                raise NotJoinableError(
                    notice("{event} has a diagnosis", event=diagnosis.event), diagnosis.event
                )
            return True
        if event.kind == "dependent_or":
            raise NotJoinableError(
                notice("{event} is a `dependent_or`, which is only a formula", event=name), name
            )
        if inspected and name != self.gate:
            raise NotJoinableError(notice("{event} has a diagnosis", event=name), name)
        return False

    def _is_by_year(self, place: _Place) -> bool:
        """Whether it must be worked out for one year, and only then be brought to the life."""
        tree, name = self.sharing.tree, place.name
        passes = tree.events[name].kind == "or" and (name, COMMON) not in tree.numbers
        return place.over_life and tree.events[name].joins_years and not passes

    def _parts(self, place: _Place) -> list[_Place]:
        if self._is_variable(place):
            return []
        if self._is_by_year(place):
            return [place._replace(over_life=False)]
        (name, copy, over_life), tree = place, self.sharing.tree
        copies = [copy]
        if (name, COPIES) in tree.numbers:
            if (count := self.counts(name, COPIES)[-1]) > _MOST_COPIES:
                raise NotJoinableError(
                    notice(
                        "{event} has over {number} copies", event=name, number=f"{_MOST_COPIES:,}"
                    ),
                    name,
                )
            # One more copy stands for the common cause.
            copies = [(*copy, (name, at)) for at in range(count + ((name, COMMON) in tree.numbers))]
        return [
            _Place(child, self.sharing.copy_of_event(child, own), over_life)
            for own in copies
            for child in tree.events[name].children
        ]

    def _build(self, place: _Place, parts: list[int]) -> int:
        name = place.name
        if not parts:
            node = self._variable(name, place.copy)
            return self._named(name, node) if self.to_leaves else node
        if self._is_by_year(place):
            return self._builder.add(LIFE, parts)
        node = self._of_gate(place, parts)
        return node if name == self.gate else self._named(name, node)

    def _of_gate(self, place: _Place, parts: list[int]) -> int:
        (name, copy, _), tree, builder = place, self.sharing.tree, self._builder
        kind, common = tree.events[name].kind, []
        if (name, COMMON) in tree.numbers:
            common = [builder.add("and", [parts.pop(), self._variable(name, copy, COMMON)])]
            own = (self._variable(name, copy, OWN, at) for at in range(len(parts)))
            parts = [builder.add("and", pair) for pair in zip(parts, own, strict=True)]
        if (name, COPIES) in tree.numbers:
            for at in range(self.counts(name, COPIES)[0], len(parts)):
                there = self._variable(name, (), COPIES, at)
                if kind == "and":
                    parts[at] = builder.add("or", [parts[at], builder.add("not", [there])])
                else:
                    parts[at] = builder.add("and", [parts[at], there])
        if kind != "k_of_n":
            return builder.add("or", [builder.gate(kind, parts), *common])
        ways = {k: builder.at_least(k, parts) for k in self.counts(name, K)}
        if len(ways) > 1:
            ways = {
                k: builder.add("and", [way, self._variable(name, (), K, k)])
                for k, way in ways.items()
            }
        return builder.add("or", [*ways.values(), *common])

    def _variable(self, name: str, copy: Copy, role: str = "", value: int = 0) -> int:
        return self._builder.add(VARIABLE, key=Proposition(name, copy, role, value))

    def _named(self, name: str, node: int) -> int:
        if self.sharing.tree.entries[name].get("only_if"):
            node = self._builder.add("and", [node, self._variable(name, (), PRESENT)])
        return self._builder.add(NAMED, [node], name)
