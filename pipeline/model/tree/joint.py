"""A gate whose leaves depend on each other, and which is therefore sampled as one event."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

from pipeline.model.scopes import Draw
from pipeline.model.tree.fault_tree import CLOSED_FORM
from pipeline.model.tree.observations import SIGNED, SURVIVED, TESTED, Observation
from pipeline.model.tree.sharing import Sharing
from pipeline.probability.logic import (
    ANYWHERE,
    COMMON,
    COPIES,
    LIFE,
    NAMED,
    OWN,
    VARIABLE,
    Copy,
    Logic,
    Node,
    Proposition,
)

# The search looks at each way on its own. Beyond these counts, several ways are taken as one.
_MOST_WAYS, _MOST_PRODUCTS = 300, 48


class Way(NamedTuple):
    """One way to the gate: all these `nodes` hold. It needs the `events`, and may need `others`."""

    nodes: frozenset[int]
    events: frozenset[str] = frozenset()
    others: frozenset[str] = frozenset()


class Line(NamedTuple):
    """What lies along one `copy` of a `conduit`, or, if that is None, outside all sections.

    In one that `is_past`, nothing brings the gate about. It is only known to have stood so far.
    """

    conduit: str | None
    copy: Copy = ()
    is_past: bool = False


@dataclass(frozen=True)
class Joint:
    """The `logic` of a `gate`, or of some of its members, down to the leaves.

    `observed` has the node of each observation that it is sampled with. Unless it `is_weighed`,
    those are only tests of its own limit states, and its past is only its own. Of each gate in
    `in_series`, the logic has only the first copy, which stands for all. `shown` has, for each
    variable that signs can set, the node that must hold in their second future. The top event has
    the inputs `of_losses` too.
    """

    sharing: Sharing
    gate: str
    logic: Logic
    annual: bool
    observed: Mapping[Observation, int] = field(default_factory=dict)
    is_weighed: bool = False
    in_series: tuple[str, ...] = ()
    shown: Mapping[Proposition, int] = field(default_factory=dict)
    of_losses: frozenset[str] = frozenset()

    def is_copied(self, event: str, gate: str) -> bool:
        return gate in self.sharing.tree.copied_by(event)

    @cached_property
    def ways_in_series(self) -> dict[str, list[int]]:
        """For each gate `in_series`, the places of the ways that go through one of its copies."""
        places: dict[str, list[int]] = {gate: [] for gate in self.in_series}
        for at, way in enumerate(self.ways):
            reached = map(self.logic.variables.get, self.logic.reached(way.nodes))
            events = {variable.event for variable in reached if variable}
            for gate in places:
                places[gate] += [at] if any(self.is_copied(name, gate) for name in events) else []
        return places

    @property
    def keeps_series_apart(self) -> bool:
        """Whether the gate fails with its first way, and no way mixes a series with others."""
        places = [at for of_gate in self.ways_in_series.values() for at in of_gate]
        is_split = len(places) == len(set(places)) and all(self.ways_in_series.values())
        return is_split and not self.has_history and not self._has_merged_ways

    @property
    def _has_merged_ways(self) -> bool:
        tree = self.sharing.tree
        for gate, places in self.ways_in_series.items():
            others = frozenset().union(*(self.ways[at].others for at in places))
            if not others <= tree.under[gate]:
                return True
        return False

    def nodes_of(self, kind: str) -> dict[Observation, int]:
        """Return the node of each observation of one kind: SURVIVED, TESTED or SIGNED."""
        return {seen: node for seen, node in self.observed.items() if seen.kind == kind}

    def with_tests_only(self) -> "Joint":
        return replace(self, observed=self.nodes_of(TESTED), is_weighed=False)

    @cached_property
    def whole(self) -> Logic:
        """The formula that reaches both the gate and all that was observed."""
        roots = Node("or", (self.logic.root, *self.observed.values()))
        return Logic((*self.logic.nodes, roots), len(self.logic.nodes))

    @property
    def leaves(self) -> list[Proposition]:
        return [variable for variable in self.whole.variables.values() if not variable.role]

    @property
    def events(self) -> set[str]:
        """The leaves under the gate itself."""
        return {variable.event for variable in self.logic.variables.values() if not variable.role}

    @cached_property
    def draws(self) -> set[Draw]:
        """The random values of its leaves and losses, and of the measurements that reach them."""
        sharing = self.sharing
        draws = {
            sharing.scopes.draw(name, leaf.copy)
            for leaf in self.leaves
            for name in sharing.random(leaf.event)
        }
        draws |= set(map(Draw, self.of_losses.intersection(sharing.space.random)))
        return draws | set(map(Draw, sharing.scopes.measured_with(draw.input for draw in draws)))

    def is_chance(self, variable: Proposition) -> bool:
        """Whether a variable is decided by a random number of its own."""
        kind = self.sharing.tree.events[variable.event].kind
        return (
            variable.role in (COMMON, OWN)
            if variable.role
            else kind in ("probability", CLOSED_FORM)
        )

    def chance_recurs(self, variable: Proposition) -> bool:
        """Whether the random number of a variable is drawn again each year.

        A probability that is stated for the life is spread evenly over its years. A gate with
        classes is an event of the life. Only its own copies fail year by year.
        """
        tree, event = self.sharing.tree, self.sharing.tree.events[variable.event]
        if variable.role:
            return event.annual or (event.joins_years and (variable.event, COPIES) in tree.numbers)
        return event.annual or event.kind == "probability"

    def _varies(self, variable: Proposition) -> bool:
        """Whether a variable can first occur after the first year."""
        if self.is_chance(variable) and self.chance_recurs(variable):
            return True
        return not variable.role and self.sharing.changes(variable.event)

    @cached_property
    def varying(self) -> set[int]:
        """The nodes that can first hold after the first year."""
        varying: set[int] = set()
        for at in self.whole.reached([self.whole.root]):
            node = self.whole.nodes[at]
            if self._varies(node.key) if node.kind == VARIABLE else varying & set(node.arguments):
                varying.add(at)
        return varying

    def states_under(self, roots: Iterable[int]) -> list[int]:
        """Return the nodes that hold for the rest of the life once they have occurred."""
        under = self.whole.reached(roots, set(self.whole.of_kind(LIFE)))
        return [at for at in under if self.whole.nodes[at].kind in (VARIABLE, LIFE)]

    @cached_property
    def states(self) -> list[int]:
        return self.states_under([self.logic.root])

    @property
    def has_history(self) -> bool:
        return self.needs_lives or self.accumulates

    @cached_property
    def needs_lives(self) -> bool:
        """Whether only whole lives can give its risk, whatever the study's time model is.

        Following each piece through each year is slow. So along sections, a past that any one
        failure would have ended is taken as part of the union over pieces and years.
        """
        if not self._is_along:
            return self.is_weighed
        observed = self.observed.values()
        is_plain = not (self.nodes_of(SIGNED) or self._accumulates(observed) or self.accumulates)
        return self.joins_places(self.whole.root) or (self.is_weighed and not is_plain)

    @cached_property
    def accumulates(self) -> bool:
        """Whether events of different years can bring the gate about, or prevent it."""
        return self._accumulates([self.logic.root])

    def _accumulates(self, roots: Collection[int]) -> bool:
        if self.annual or self.sharing.space.longest_life == 1:
            return False
        return self._joins(roots, self.varying, set(self.states_under(roots)))

    def _joins(self, roots: Iterable[int], marked: set[int], stops: Collection[int] = ()) -> bool:
        """Whether an `and` needs two of the `marked` nodes, or a `not` negates one."""
        for at in set(self.whole.reached(roots, stops)).difference(stops):
            kind, arguments, _ = self.whole.nodes[at]
            if len(marked.intersection(arguments)) >= {"and": 2, "not": 1}.get(kind, float("inf")):
                return True
        return False

    @cached_property
    def _is_along(self) -> bool:
        return bool(self.sharing.tree.along and self.anywhere)

    @cached_property
    def anywhere(self) -> set[int]:
        """The nodes that are, or have under them, an event anywhere along sections."""
        marked: set[int] = set()
        for at in self.whole.reached([self.whole.root]):
            kind, arguments, _ = self.whole.nodes[at]
            marked |= {at} if kind == ANYWHERE or marked.intersection(arguments) else set()
        return marked

    def joins_places(self, node: int) -> bool:
        """Whether failures in different pieces can bring a node about, or keep it from holding."""
        return self._joins([node], self.anywhere)

    def line_of(self, nodes: Iterable[int]) -> Line | None:
        """Return the line in which these nodes lie, or None if they lie in several."""
        tree, variables = self.sharing.tree, self.whole.variables
        leaves = (v for v in map(variables.get, self.whole.reached(nodes)) if v and not v.role)
        lines = {self.sharing.line_of(v.event, v.copy) for v in leaves if v.event in tree.along}
        if len(lines) > 1:
            return None
        # What all pieces of the gate's own conduit share, fails in each of its sections.
        usual = None if self.has_history else tree.along.get(self.gate)
        return Line(*lines.pop()) if lines else Line(usual)

    @cached_property
    def lines(self) -> list[Line]:
        """The lines of the gate and of its evidence. Without an event along sections, none."""
        if not self._is_along:
            return []
        tests, past = ([[at] for at in self.nodes_of(kind).values()] for kind in (TESTED, SURVIVED))
        if self.has_history:
            states = [[at] for at in self.states_under([self.whole.root])]
            return list(filter(None, dict.fromkeys(map(self.line_of, [*states, *tests]))))
        of_ways = list(filter(None, (self.line_of(way.nodes) for way in self.ways)))
        tested = (line for line in map(self.line_of, tests) if line not in of_ways)
        others = filter(None, (*tested, *map(self.line_of, past)))
        return list(dict.fromkeys([*of_ways, *(line._replace(is_past=True) for line in others)]))

    def modes_of(self, line: Line) -> list[Iterable[int]]:
        """Return the nodes of each mode that can end a life in this line."""
        past = [[at] for at in self.nodes_of(SURVIVED).values()]
        return [*past] if line.is_past and past else [way.nodes for way in self.ways]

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

        # A weighed gate is followed year by year anyway, whatever the rest of the study is.
        if self.annual or space.longest_life == 1 or self.is_weighed:
            return False
        scopes = (scope for draw in self.draws for scope in self.sharing.scopes.of(draw.input))
        return (
            bool(self.logic.of_kind(LIFE))
            or any(by_year(leaf.event) for leaf in self.leaves)
            or any(scope.yearly and 0 < scope.common_share < 1 for scope in scopes)
        )

    @cached_property
    def ways(self) -> list[Way]:
        """The gate's cut sets, if they are few. Each is a mode, so the search finds them all."""
        logic, by_node = self.logic, dict[int, list[Way]]()
        stops = set(self.states) if self.has_history else set()
        if self._is_along and self.joins_places(logic.root):
            stops.update(logic.of_kind(ANYWHERE))
        for at in logic.reached([logic.root], stops):
            kind, arguments, key = logic.nodes[at]
            parts = [by_node.get(argument, []) for argument in arguments]
            if at in stops:
                ways = [self._whole(at)]
            elif kind == NAMED:
                ways = [way._replace(events=way.events | {key}) for way in parts[0]]
            elif kind == "and" and prod(map(len, parts)) <= max(
                _MOST_PRODUCTS, *map(len, parts), 0
            ):
                ways = list(_products(parts))
            elif kind in ("or", LIFE, ANYWHERE):
                ways = list(dict.fromkeys(way for part in parts for way in part))
            else:
                ways = [self._whole(at)]
            # Ways along different conduits must stay apart, however many they are.
            is_kept = len(ways) <= _MOST_WAYS or (self._is_along and not self.line_of([at]))
            by_node[at] = ways if ways and is_kept else [self._whole(at)]
        return by_node[logic.root]

    @cached_property
    def events_of_ways(self) -> list[frozenset[str]]:
        """For each way, the events that have surely occurred where it holds."""
        logic, sure = self.logic, dict[int, frozenset[str]]()
        for at in logic.reached([logic.root]):
            kind, arguments, key = logic.nodes[at]
            parts = [sure[argument] for argument in arguments if kind != "not"] or [frozenset()]
            sure[at] = frozenset.intersection(*parts) if kind == "or" else frozenset().union(*parts)
            sure[at] |= {key} if kind == NAMED else set()
        return [
            way.events.union([self.gate], *map(sure.__getitem__, way.nodes)) for way in self.ways
        ]

    def _whole(self, node: int) -> Way:
        nodes = (self.logic.nodes[at] for at in self.logic.reached([node]))
        return Way(frozenset([node]), others=frozenset(n.key for n in nodes if n.kind == NAMED))


def _products(parts: list[list[Way]]) -> Iterator[Way]:
    for ways in product(*parts):
        nodes, events, others = (
            frozenset().union(*sets) for sets in zip(Way(frozenset()), *ways, strict=True)
        )
        yield Way(nodes, events, others)
