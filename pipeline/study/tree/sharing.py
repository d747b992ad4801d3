"""What a tree's events have in common: events under them, and random inputs."""

from collections.abc import Collection, Iterator, Sequence

from pipeline.probability.dependence import Dependence, connected
from pipeline.probability.logic import COPIES, Copy
from pipeline.study.inputs.laws import any_annual
from pipeline.study.space import DesignSpace
from pipeline.study.tree.definition import Definition
from pipeline.text import is_of_part


class Sharing:
    """By event: those `under` it, itself included, and the `random` inputs of those.

    Inputs that are correlated count as one, under the name that `family` gives them. By gate with
    `copies`: the `common_events` and the `common_inputs`, which are the same for all its copies.
    """

    def __init__(self, tree: Definition, space: DesignSpace, dependence: Dependence) -> None:
        self.tree, self.space = tree, space
        self.family = _families(space.random, dependence)
        self._parents: dict[str, set[str]] = {name: set() for name in tree.events}
        self.under: dict[str, frozenset[str]] = {}
        self.random: dict[str, frozenset[str]] = {}
        for name, event in reversed(tree.events.items()):
            own = [] if event.children else [n for n in tree.uses[name] if n in self.family]
            self.under[name] = frozenset([name]).union(*(self.under[c] for c in event.children))
            self.random[name] = frozenset(own).union(*(self.random[c] for c in event.children))
            for child in event.children:
                self._parents[child].add(name)
        self._repeated = {name for name, parents in self._parents.items() if len(parents) > 1}
        copied = [name for name in tree.events if (name, COPIES) in tree.numbers]
        self.common_events = {gate: self.also_outside(gate) for gate in copied}
        self.common_inputs = {gate: frozenset(self._common_inputs(gate)) for gate in copied}

    def also_outside(self, gate: str, scope: str | None = None) -> frozenset[str]:
        """The events under a gate that lie under another too, within the `scope` or anywhere."""
        under, within = self.under[gate], self.under[scope or next(iter(self.tree.events))]
        entered = (n for n in self._repeated & under - {gate} if self._parents[n] & within - under)
        return frozenset().union(*(self.under[name] for name in entered))

    def _common_inputs(self, gate: str) -> Iterator[str]:
        """Each copy has a strength of its own, but not a flood. A part has all its own inputs."""
        tree = self.tree
        above = (name for name in tree.events if gate in self.under[name])
        classes = {tree.entries[name].get("classes", {}).get("of") for name in above}
        of_events = frozenset().union(*(self.random[name] for name in self.common_events[gate]))
        has_parts = any(map(is_of_part, self.space.inputs))
        for name in self.random[gate]:
            is_load = not is_of_part(name) if has_parts else any_annual(self.space.laws(name))
            is_load |= any(law.is_common for law in self.space.laws(name))
            if is_load or name in classes or name in of_events:
                yield name

    def copy_of_event(self, name: str, copy: Copy) -> Copy:
        return tuple(part for part in copy if name not in self.common_events[part[0]])

    def copy_of_input(self, name: str, copy: Copy) -> Copy:
        """The first copy has the study's own input, which other events may use."""
        return tuple((gate, at) for gate, at in copy if at and name not in self.common_inputs[gate])

    def draws(self, name: str, copy: Copy = ()) -> set[tuple[str, Copy]]:
        return {(self.family[used], self.copy_of_input(used, copy)) for used in self.random[name]}

    def has_independent_copies(self, gate: str) -> bool:
        return not (self.common_events.get(gate) or self.common_inputs.get(gate))

    def dependent_sets(self, names: Sequence[str]) -> list[list[int]]:
        """The positions of these events, in sets that have nothing in common with each other."""
        return connected([[*self.under[name], *self.draws(name)] for name in names])

    def in_common(self, names: Collection[str]) -> str:
        """One event or input that two of these share, for a message."""
        seen: set[str] = set()
        for name in names:
            own = [*sorted(self.under[name]), *sorted(self.family[n] for n in self.random[name])]
            for shared in (item for item in own if item in seen):
                return shared
            seen.update(own)
        return ""


def _families(random: Sequence[str], dependence: Dependence) -> dict[str, str]:
    pairs = [(one, other) for one, other, r in dependence.correlations if r]
    links = [*((name,) for name in random), *pairs, *dependence.shared]
    groups = ({name for at in own for name in links[at]} for own in connected(links))
    return {name: min(group) for group in groups for name in group}
