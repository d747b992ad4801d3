"""Boolean formulas over a tree's events, in which a repeated part is written once."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Generic, NamedTuple, TypeVar

# Which copy of an event is meant: each gate with `copies` above it, and a number.
Copy = tuple[tuple[str, int], ...]
VARIABLE, NAMED, LIFE, ANYWHERE = "variable", "named", "life", "anywhere"
# What a variable says of a gate: it is built; it has over `value` copies; its k is `value`; a
# copy's failure comes from the common cause; or from a cause of its own.
PRESENT, COPIES, K, COMMON, OWN = "present", "copies", "k", "common_cause", "own_cause"
# Of a leaf: that it shares a value with the other copies of the gate that has the number `value`.
SHARES = "shares"
# Of an event with signs of damage: that those of the slab `value` show it to have occurred.
SHOWN_BY_SIGNS = "shown_by_signs"
T = TypeVar("T")


class Proposition(NamedTuple):
    """What a variable of a formula says. With no `role`, it says that the event occurs."""

    event: str
    copy: Copy = ()
    role: str = ""
    value: int = 0


class Node(NamedTuple):
    """One node of a formula.

    It is `not`, `and` or `or` of earlier nodes; a VARIABLE; an event that is NAMED; LIFE, which
    holds if its annual formula holds in any year; or ANYWHERE, if it does in any piece.
    """

    kind: str
    arguments: tuple[int, ...] = ()
    key: Any = None


class Algebra(NamedTuple, Generic[T]):
    """The constants and operations with which `Logic.values` evaluates a formula."""

    true: T
    false: T
    negation: Callable[[T], T]
    both: Callable[[T, T], T]
    either: Callable[[T, T], T]
    anywhere: Callable[[T], T] | None = None


@dataclass(frozen=True)
class Logic:
    """A Boolean formula. A node is known by its place in `nodes`, and follows its arguments."""

    nodes: tuple[Node, ...]
    root: int

    def reached(self, roots: Iterable[int], stops: Collection[int] = ()) -> list[int]:
        """Return the `roots` and the nodes under them, down to the `stops`, arguments first."""
        seen, pending = set(), list(roots)
        while pending:
            if (at := pending.pop()) not in seen:
                seen.add(at)
                pending += () if at in stops else self.nodes[at].arguments
        return sorted(seen)

    def of_kind(self, kind: str) -> list[int]:
        """Return the nodes of this kind that the root reaches."""
        return [at for at in self.reached([self.root]) if self.nodes[at].kind == kind]

    @cached_property
    def variables(self) -> dict[int, Proposition]:
        """The variables by node, in the order in which a walk through the tree meets them."""
        return {at: self.nodes[at].key for at in self.of_kind(VARIABLE)}

    def values(
        self, algebra: Algebra[T], given: Mapping[int, T], roots: Iterable[int]
    ) -> dict[int, T]:
        """Return the values of the `roots` and the nodes under them, by node.

        `given` holds the values of the variables, or of any other nodes.
        """
        by_node = dict(given)
        for at in self.reached(roots, given):
            if at in by_node:
                continue
            kind, parts = self.nodes[at].kind, [by_node[a] for a in self.nodes[at].arguments]
            if kind in ("and", "or"):
                join, empty = (
                    (algebra.both, algebra.true)
                    if kind == "and"
                    else (algebra.either, algebra.false)
                )
                by_node[at] = reduce(join, parts) if parts else empty
            elif kind == ANYWHERE and algebra.anywhere:
                by_node[at] = algebra.anywhere(parts[0])
            else:
                by_node[at] = algebra.negation(parts[0]) if kind == "not" else parts[0]
        return by_node


class Builder:
    """Builds a formula node by node, and keeps equal nodes once."""

    def __init__(self) -> None:
        self._known: dict[Node, int] = {}

    def add(self, kind: str, arguments: Iterable[int] = (), key: Any = None) -> int:
        """Return the place of this node, and add it if it is new.

        An `and` or an `or` of one argument is that argument.
        """
        parts = tuple(dict.fromkeys(arguments))
        if kind in ("and", "or") and len(parts) == 1:
            return parts[0]
        return self._known.setdefault(Node(kind, parts, key), len(self._known))

    def at_least(self, k: int, events: Sequence[int]) -> int:
        """Return the node that holds if at least k of the events occur."""
        # `enough[j]` holds if at least j of the events so far occur.
        enough: dict[int, int] = {}
        for done, event in enumerate(events):
            fewest, before, enough = max(1, k - (len(events) - done - 1)), enough, {}
            for j in range(fewest, min(k, done + 1) + 1):
                with_it = self.add("and", [before[j - 1], event]) if j > 1 else event
                enough[j] = self.add("or", [before[j], with_it]) if j in before else with_it
        return enough[k] if k in enough else self.add("or")

    def gate(self, kind: str, events: Sequence[int]) -> int:
        """Return the node of a gate over these events. An `xor` is written with the other kinds."""
        if kind != "xor":
            return self.add(kind, events)
        alone = (self.add("and", [a, self.add("not", [b])]) for a, b in (events, events[::-1]))
        return self.add("or", alone)

    def logic(self, root: int) -> Logic:
        return Logic(tuple(self._known), root)

    def __len__(self) -> int:
        return len(self._known)
