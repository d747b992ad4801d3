"""A fault tree's shape, and its events' probabilities from those of its leaves."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from pipeline.probability import gates
from pipeline.probability.diagram import DiagramTooLargeError, diagram_of
from pipeline.probability.law import Array, log_complement
from pipeline.probability.logic import COMMON, COPIES, NAMED, OWN, PRESENT, K, Logic, Proposition

GATES = ("or", "and", "k_of_n", "dependent_or", "xor", "not")
# Gates whose children are not independent: solved by a decision diagram, or sampled as one event.
DIAGRAM, JOINT = "diagram", "joint"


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
    each gate precedes its children.

    `numbers` has a row a design, by event and name: a gate's `rho`, `k`, `copies`, `common_cause`
    and its classes' `weights`, `absent` for an event that some designs lack, and a `scale` on an
    event's log survival. `evidence` holds, for each copy of an event that was inspected, the log
    likelihood ratio of what was observed, the highest first.
    """

    events: Mapping[str, Event]
    shown: Mapping[str, Event]
    years: Array
    numbers: Mapping[tuple[str, str], Array]
    evidence: Mapping[str, Sequence[float]]

    @property
    def top(self) -> str:
        return next(iter(self.events))

    @cached_property
    def needed(self) -> list[str]:
        """The events from which the top is computed. The others are only shown."""
        return below(self.events, self.top)

    def take(self, designs: Array | slice) -> Self:
        numbers = {key: rows[designs] for key, rows in self.numbers.items()}
        return replace(self, years=self.years[designs], numbers=numbers)

    @cached_property
    def lacking(self) -> dict[str, Array]:
        """By event, the designs in which it is absent, or every gate above it is."""
        found = {self.top: np.zeros(self.years.shape, bool)}
        for name, event in self.shown.items():
            found[name] = found[name] | self.numbers.get((name, "absent"), False)
            found |= {child: found.get(child, True) & found[name] for child in event.children}
        return found

    def solve(
        self,
        leaves: Mapping[str, Array],
        *,
        never: str | None = None,
        bounds: bool = False,
        yearly: bool = False,
    ) -> dict[str, Array]:
        """Every event's log survival over the service life, by design. If an event is taken `never`
        to occur, only those that the top needs.

        `leaves` are log survivals by design and class, for a year where the leaf is annual. They
        may have one more axis in front: with `bounds`, the lower and the upper probability.
        With `yearly` that axis is the year, and a life's log survival is that up to each year.
        """
        solving = _Solving(self, never, bounds, yearly)
        for name in reversed(self.needed if never else list(self.events)):
            if name in leaves or self.events[name].children:
                solving.add(name, leaves.get(name))
        lifetime = solving.lifetime
        if any(number == "absent" for _, number in self.numbers) and not never:
            lifetime |= {n: np.where(lacks, 0.0, lifetime[n]) for n, lacks in self.lacking.items()}
        return {name: value[..., 0] for name, value in lifetime.items()}


@dataclass
class _Solving:
    """`found` holds each event for a copy that nobody inspected, and `inspected` for the others."""

    tree: Tree
    never: str | None
    bounds: bool
    yearly: bool
    found: dict[str, Array] = field(default_factory=dict)
    inspected: dict[str, list[Array]] = field(default_factory=dict)
    lifetime: dict[str, Array] = field(default_factory=dict)

    def add(self, name: str, leaf: Array | None) -> None:
        tree, event = self.tree, self.tree.events[name]
        values = [leaf] if leaf is not None else self._of_gate(name)
        if event.classes:
            weights = tree.numbers[name, "weights"]
            values = [gates.averaged(self._lasting(v, event.joins_years), weights) for v in values]
            for inner in (n for n in below(tree.shown, name)[1:] if n in self.lifetime):
                self.lifetime[inner] = gates.averaged(self.lifetime[inner], weights)
        if name in tree.evidence:
            self.lifetime[prior_of(name)] = values[0]
            values += [gates.updated(values[0], ratio) for ratio in tree.evidence[name]]
        if (name, "scale") in tree.numbers:
            values = [np.maximum(value, -1e300) * tree.numbers[name, "scale"] for value in values]
        self.found[name], *inspected = (self._unless_gone(value, [name]) for value in values)
        if inspected:
            self.inspected[name] = inspected
        self.lifetime[name] = self._lasting([*inspected, self.found[name]][0], event.annual)

    def _lasting(self, value: Array, annual: bool) -> Array:
        if not annual:
            return value
        return np.cumsum(value, axis=0) if self.yearly else value * self.tree.years

    def _unless_gone(self, value: Array, names: Collection[str]) -> Array:
        for name in names:
            gone = self.tree.numbers.get((name, "absent"), False) | (name == self.never)
            value = np.where(gone, 0.0, value)
        return value

    def _of_gate(self, name: str) -> list[Array]:
        """With no inspected copy under it, and then with each."""
        event, numbers = self.tree.events[name], self.tree.numbers
        seen = [self.inspected[child] for child in event.children if child in self.inspected]
        cases = [
            [self._child(event, child, case) for child in event.children]
            for case in range(1 + max(map(len, seen), default=0))
        ]
        if event.logic:
            return [self._of_diagram(event, event.logic, children) for children in cases]
        own = {key: numbers[name, key] for key in ("k", "rho", COMMON) if (name, key) in numbers}
        if (name, COPIES) not in numbers:
            return [self._of_children(event.kind, children, own) for children in cases]
        [like], *inspected = cases
        groups = [[], [child for [child] in inspected]][: len(cases)]
        return [gates.of_copies(event.kind, like, g, numbers[name, COPIES], **own) for g in groups]

    def _child(self, gate: Event, name: str, case: int) -> Array:
        inspected = self.inspected.get(name, [])
        value = inspected[case - 1] if 0 < case <= len(inspected) else self.found[name]
        value = self._lasting(value, self.tree.events[name].annual and not gate.joins_years)
        return self._unless_gone(value, gate.through.get(name, ()))

    def _of_children(self, kind: str, children: list[Array], own: Mapping[str, Array]) -> Array:
        if kind == "k_of_n":
            return gates.at_least(children, own["k"])
        if kind == "dependent_or":
            return gates.dependent_any(children, own["rho"])
        if kind == "not":
            return log_complement(children[0][::-1] if self.bounds else children[0])
        if kind != "xor":
            return (gates.any_of if kind == "or" else gates.all_of)(children)
        if not self.bounds:
            return gates.one_of_two(children)
        # It can fall as a child rises; its extremes lie at the corners.
        corners = [gates.one_of_two([one, other]) for one in children[0] for other in children[1]]
        return np.array([np.max(corners, axis=0), np.min(corners, axis=0)])

    def _of_diagram(self, event: Event, logic: Logic, children: list[Array]) -> Array:
        logs = dict(zip(event.children, children, strict=True))
        given = {
            at: gates.survival(chance_of(v, self.tree.numbers)) if v.role else logs[v.event]
            for at, v in logic.variables.items()
        }
        named = self.never and any(n.kind == NAMED and n.key == self.never for n in logic.nodes)
        try:
            diagram = diagram_of(logic, self.never if named else None)
        except DiagramTooLargeError:
            # Only a diagram without a gate can be so, and that gate's contribution is then unknown.
            return np.full(children[0].shape, np.nan)
        return diagram.log_survival(given, bounds=self.bounds)


def chance_of(variable: Proposition, numbers: Mapping[tuple[str, str], Array]) -> Array:
    """Of a variable that has a role."""
    gate, role = variable.event, variable.role
    if role == PRESENT:
        return np.asarray(1.0 - numbers[gate, "absent"])
    if role in (COMMON, OWN):
        return numbers[gate, COMMON] if role == COMMON else 1 - numbers[gate, COMMON]
    number = numbers[gate, role]
    return np.asarray(number == variable.value if role == K else number > variable.value, float)


def below(events: Mapping[str, Event], name: str) -> list[str]:
    """An event and all under it, each once, and each gate before its children."""
    return from_top({key: event.children for key, event in events.items()}, name)


def from_top(children: Mapping[str, Sequence[str]], top: str) -> list[str]:
    done: dict[str, None] = {}
    pending = [top]
    while pending:
        waiting = [child for child in children[pending[-1]] if child not in done]
        if waiting:
            pending.append(waiting[-1])
        else:
            done[pending.pop()] = None
    return list(reversed(done))


def causes(events: Mapping[str, Event]) -> list[str]:
    """The events that each bring the top about alone, less the gates that only gather them."""
    found, pending = [], [next(iter(events))]
    while pending:
        if events[name := pending.pop()].kind in ("or", "dependent_or"):
            pending += reversed(events[name].children)
        else:
            found.append(name)
    return list(dict.fromkeys(found))


def prior_of(name: str) -> str:
    """The key under which `Tree.solve` gives an event's probability before the evidence."""
    return f"{name}\0prior"
