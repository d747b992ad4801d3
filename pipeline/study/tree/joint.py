"""A gate whose leaves depend on each other, and which is therefore sampled as one event."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

from pipeline.probability.logic import COMMON, LIFE, NAMED, OWN, VARIABLE, Logic, Proposition
from pipeline.study.inputs.laws import any_annual
from pipeline.study.tree.events import CLOSED_FORM
from pipeline.study.tree.expansion import NotJoinableError
from pipeline.study.tree.sharing import Sharing
from pipeline.text import notice

_MOST_INPUTS, _MOST_WAYS, _MOST_PRODUCTS = 600, 300, 48


class Way(NamedTuple):
    """One way to the gate: all these `nodes` hold. It needs the `events`, and may need `others`."""

    nodes: frozenset[int]
    events: frozenset[str] = frozenset()
    others: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Joint:
    """The `logic` of a `gate`, or of some of its members, down to the leaves."""

    sharing: Sharing
    gate: str
    logic: Logic
    annual: bool

    @property
    def leaves(self) -> list[Proposition]:
        return [variable for variable in self.logic.variables.values() if not variable.role]

    def is_chance(self, variable: Proposition) -> bool:
        """Whether a random number of its own decides it."""
        kind = self.sharing.tree.events[variable.event].kind
        return (
            variable.role in (COMMON, OWN)
            if variable.role
            else kind in ("probability", CLOSED_FORM)
        )

    def chance_recurs(self, variable: Proposition) -> bool:
        """A probability that is stated for the life is spread evenly over its years."""
        event = self.sharing.tree.events[variable.event]
        return event.joins_years if variable.role else event.annual or event.kind == "probability"

    def require_possible(self) -> None:
        sharing = self.sharing
        draws = {
            (name, sharing.copy_of_input(name, leaf.copy))
            for leaf in self.leaves
            for name in sharing.random[leaf.event]
        }
        if len(draws) + sum(map(self.is_chance, self.logic.variables.values())) > _MOST_INPUTS:
            raise NotJoinableError(
                notice("they have over {number} random inputs", number=_MOST_INPUTS)
            )
        for gate in sorted({gate for _, copy in draws for gate, _ in copy}):
            common = {sharing.family[name]: name for name in sorted(sharing.common_inputs[gate])}
            for name in sorted(sharing.random[gate] - sharing.common_inputs[gate]):
                if other := common.get(sharing.family[name]):
                    raise NotJoinableError(
                        notice(
                            "each copy has its own {name}, which is correlated with the shared "
                            "{names}",
                            name=name,
                            names=other,
                        )
                    )

    def _varies(self, variable: Proposition) -> bool:
        """Whether it can first occur after the first year."""
        tree, space = self.sharing.tree, self.sharing.space
        if self.is_chance(variable) and self.chance_recurs(variable):
            return True
        uses = () if variable.role else tree.uses[variable.event]
        return space.ages(uses) or any(any_annual(space.laws(name)) for name in uses)

    @cached_property
    def varying(self) -> set[int]:
        found: set[int] = set()
        for at in self.logic.reached([self.logic.root]):
            node = self.logic.nodes[at]
            if self._varies(node.key) if node.kind == VARIABLE else found & set(node.arguments):
                found.add(at)
        return found

    @cached_property
    def states(self) -> list[int]:
        """The nodes that hold for the rest of the life once they have occurred."""
        logic, years = self.logic, self.logic.of_kind(LIFE)
        ends = (VARIABLE, LIFE)
        return [at for at in logic.reached([logic.root], years) if logic.nodes[at].kind in ends]

    @cached_property
    def accumulates(self) -> bool:
        """Whether events of different years can bring it about, or keep it from occurring."""
        if self.annual or self.sharing.space.longest_life == 1:
            return False
        for at in self.logic.reached([self.logic.root], self.states):
            kind, arguments, _ = self.logic.nodes[at]
            if len(self.varying & set(arguments)) >= {"and": 2, "not": 1}.get(kind, float("inf")):
                return True
        return False

    @property
    def needs_years(self) -> bool:
        """Whether the lifetime extremes cannot stand for it, as events must meet within a year."""
        tree, space = self.sharing.tree, self.sharing.space

        def by_year(name: str) -> bool:
            if name not in tree.loads:
                return tree.events[name].annual and name in tree.sources
            load, side = tree.loads[name]
            mildest = any(law.annual == ("min" if side > 0 else "max") for law in space.laws(load))
            return (
                mildest
                or tree.events[name].kind == CLOSED_FORM
                or (name in tree.sampled_loads and tree.events[name].annual)
            )

        lasts = not self.annual and space.longest_life > 1
        return lasts and (
            bool(self.logic.of_kind(LIFE)) or any(by_year(v.event) for v in self.leaves)
        )

    @cached_property
    def ways(self) -> list[Way]:
        """Its cut sets, as far as they are few. Each is a mode, so the search finds them all."""
        logic, found = self.logic, dict[int, list[Way]]()
        for at in logic.reached([logic.root], self.states if self.accumulates else ()):
            kind, arguments, key = logic.nodes[at]
            parts = [found.get(argument, []) for argument in arguments]
            if kind == NAMED:
                ways = [way._replace(events=way.events | {key}) for way in parts[0]]
            elif kind == "and" and prod(map(len, parts)) <= max(
                _MOST_PRODUCTS, *map(len, parts), 0
            ):
                ways = list(_products(parts))
            elif kind == "or" or (kind == LIFE and not self.accumulates):
                ways = list(dict.fromkeys(way for part in parts for way in part))
            else:
                ways = [self._whole(at)]
            found[at] = ways if 0 < len(ways) <= _MOST_WAYS else [self._whole(at)]
        return found[logic.root]

    def _whole(self, node: int) -> Way:
        nodes = (self.logic.nodes[at] for at in self.logic.reached([node]))
        return Way(frozenset([node]), others=frozenset(n.key for n in nodes if n.kind == NAMED))


def _products(parts: list[list[Way]]) -> Iterator[Way]:
    for ways in product(*parts):
        nodes, events, others = (
            frozenset().union(*sets) for sets in zip(Way(frozenset()), *ways, strict=True)
        )
        yield Way(nodes, events, others)
