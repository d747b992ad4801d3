"""A joint gate as a structure: `or` is the least margin, `and` the greatest, `not` its negative.

A stated probability becomes a standard normal input and a threshold. Each copy takes the values
that the study's scopes give it. The names of inputs that are ours start with #, as no user's does.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.model.evidence import CERTAIN, tested_flag
from pipeline.model.grid import Column
from pipeline.model.inputs import RandomInput
from pipeline.model.model import Case, wearing
from pipeline.model.pieces import EACH_SECTION
from pipeline.model.scopes import Draw
from pipeline.model.tree.joint import Joint, Line
from pipeline.model.tree.observations import TESTED, Observation
from pipeline.probability.law import Array
from pipeline.probability.logic import (
    COMMON,
    COPIES,
    OWN,
    PRESENT,
    SHARES,
    SHOWN_BY_SIGNS,
    Algebra,
    Copy,
    Proposition,
)
from pipeline.probability.normal import Normal
from pipeline.probability.solving import chance_of
from pipeline.structures.interface import ClosedForm, Input, Mode, Structure, Value, Values

_MARGINS = Algebra[Value](-CERTAIN, CERTAIN, np.negative, np.maximum, np.minimum)
_YEARS = "#years"


@dataclass(frozen=True)
class _SomeModes:
    """Some `modes` of a structure. It holds the whole structure, which can be sent to a worker."""

    structure: Structure
    modes: tuple[str, ...]

    def __call__(self, x: Values) -> dict[str, Mode]:
        all_modes = self.structure.evaluate(x)
        return {mode: all_modes[mode] for mode in self.modes}


def some_modes(source: Structure, modes: Iterable[str], specs: Iterable[Input]) -> Structure:
    """Return a structure with only these modes, and only the inputs in `specs`.

    Only the ranges and rules of those inputs can make a trial of it invalid.
    """
    inputs, units = tuple(specs), dict.fromkeys(modes, "")
    names = {spec.name for spec in inputs}
    rules = tuple(rule for rule in source.rules if names.issuperset(rule.inputs))
    return Structure(source.name, inputs, units, _SomeModes(source, tuple(units)), rules=rules)


@dataclass(frozen=True)
class JointCase(Case):
    """The equations of a joint gate, which compute the derived inputs of each copy themselves."""

    def equations(
        self, structure: Structure, random: tuple[str, ...], given: Mapping[str, Value]
    ) -> tuple[list[Value], list[Value]]:
        modes = structure.evaluate(_Copies(self, vars(self.completed(given))))
        return [modes[name].capacity for name in structure.modes], []


class _Own(NamedTuple):
    """An input in one copy: its `label` where it has a law, and its key where it has a rule."""

    label: str
    if_derived: Draw


@dataclass(frozen=True)
class _Copies:
    """The inputs of all copies of a joint gate.

    `values` hold the first copy's inputs by name, and the other copies' draws by label.
    """

    case: Case
    values: Mapping[str, Value]
    computed: dict[Draw, Value] = field(default_factory=dict)

    def of(self, draws: Mapping[str, _Own], names: Iterable[str]) -> Values:
        """Return these inputs in the copy that has these `draws` of its own."""
        values, derived = self.values, self.case.derived
        x = SimpleNamespace(**{name: values[name] for name in names if name in values})
        vars(x).update({name: values[draw.label] for name, draw in draws.items()})
        for name in filter(draws.__contains__, derived):
            if (key := draws[name].if_derived) not in self.computed:
                self.computed[key] = np.atleast_2d(derived[name](x))
            vars(x)[name] = self.computed[key]
        return x


@dataclass(frozen=True)
class _Targets:
    """The modes of a joint structure. Each fails where all its `nodes` hold, if it has any.

    In a proof test, each is a limit state among the `tested`, and fails only where that is loaded.
    """

    margins: "JointMargins"
    nodes: tuple[frozenset[int], ...]
    tested: tuple[str, ...]

    def __call__(self, copies: _Copies) -> dict[str, Mode]:
        logic, margins = self.margins.joint.whole, self.margins
        given = margins.of_variables(self._variables, self._limit_states, copies)
        values = logic.values(_MARGINS, given, frozenset().union(*self.nodes))
        modes: list[Value] = [
            reduce(np.maximum, (values[at] for at in nodes), -CERTAIN) if nodes else CERTAIN
            for nodes in self.nodes
        ]
        for at, event in enumerate(self.tested):
            modes[at] = np.where(copies.values[tested_flag(event)] > 0, modes[at], CERTAIN)
        return {str(at): Mode(0.0, margin) for at, margin in enumerate(modes)}

    @cached_property
    def _variables(self) -> dict[int, Proposition]:
        logic = self.margins.joint.whole
        reached = logic.reached(frozenset().union(*self.nodes))
        return {at: logic.variables[at] for at in reached if at in logic.variables}

    @cached_property
    def _limit_states(self) -> list["_LimitStates"]:
        return self.margins.limit_states(self._variables.values())


@dataclass(frozen=True)
class _LimitStates:
    """The limit states of one copy that one evaluation gives.

    The range of the `random` inputs is checked.
    """

    copy: Copy
    structure: Structure
    random: tuple[str, ...]
    case: Case


class OneCopy(NamedTuple):
    """The `modes` of a joint gate that stand for as many copies as the input `counted_by` says.

    `shares` has, for each label that the copies draw for themselves, the correlation between any
    two. `structure` has those modes alone. `tested` has those of the proof test's modes that are
    copied, which are its `tested_modes`.
    """

    modes: Array
    tested_modes: Array
    counted_by: str
    shares: Mapping[str, float]
    structure: Structure
    tested: Structure | None


@dataclass(frozen=True)
class JointMargins:
    """The inputs and margins of a `joint`. With a `line`, only the modes in it can fail."""

    joint: Joint
    line: Line | None = None

    @cached_property
    def inputs(self) -> dict[str, Column]:
        """All inputs of the gate: those of the study, the copies' draws, and the tree's numbers."""
        joint, tree, space = self.joint, self.joint.sharing.tree, self.joint.sharing.space
        events = {variable.event for variable in joint.whole.variables.values()}
        events.update(joint.in_series)
        used = {name: space.inputs[name] for event in sorted(events) for name in tree.uses[event]}
        used |= {name: space.inputs[name] for name in sorted(joint.of_losses)}
        used |= {label: space.inputs[draw.input] for label, draw in self.draws.items()}
        used |= {_number(*key): column for key, column in tree.numbers.items() if key[0] in events}
        used |= {_number(name, PRESENT): tree.present[name] for name in events & {*tree.present}}
        for variable in joint.whole.variables.values():
            if variable.role == SHARES:
                gate = list(tree.common_events)[variable.value]
                used[_chance(variable)] = Column.of(
                    joint.sharing.where_shares(variable.event, gate)
                )
        for variable in filter(joint.is_chance, joint.whole.variables.values()):
            law = RandomInput(Normal(0, 1), "min" if joint.chance_recurs(variable) else None, {})
            used[_chance(variable)] = Column((law,), space.grid.everywhere(0))
            used[_YEARS] = space.service_life
        return used

    @cached_property
    def draws(self) -> dict[str, Draw]:
        """By label, the random values of the study's inputs."""
        return {draw.label: draw for draw in sorted(self.joint.draws)}

    def structure(self, nodes: Iterable[Iterable[int]], tested: Iterable[str] = ()) -> Structure:
        """Return a structure with a mode for each set of nodes. It needs a JointCase."""
        in_line = (
            of_mode if self._is_in_line(of_mode) else frozenset()
            for of_mode in map(frozenset, nodes)
        )
        targets = _Targets(self, tuple(in_line), tuple(tested))
        modes = dict.fromkeys(map(str, range(len(targets.nodes))), "")
        return Structure(self.joint.gate, (), modes, targets)

    def _is_in_line(self, nodes: Iterable[int]) -> bool:
        return self.line is None or self.joint.line_of(nodes) == self.line._replace(is_past=False)

    def labels_of(self, line: Line) -> frozenset[str]:
        """Return the labels of the random values that a line uses, or that are mixed into those."""
        joint, scopes, labels = self.joint, self.joint.sharing.scopes, set[str]()
        for at, variable in joint.whole.variables.items():
            if joint.line_of([at]) == line._replace(is_past=False):
                labels |= (used := self.labels_under(at))
                families = {scopes.family[self.draws[n].input] for n in used if n in self.draws}
                kin = (name for name in scopes.varying if scopes.family[name] in families)
                labels |= {scopes.draw(name, variable.copy).label for name in kin}
        return frozenset(labels)

    @property
    def chances_along(self) -> dict[str, float]:
        """The correlation length of each chance along sections, by label: one value a section."""
        joint, along = self.joint, self.joint.sharing.tree.along
        chances = (leaf for leaf in joint.leaves if joint.is_chance(leaf) and leaf.event in along)
        return dict.fromkeys(map(_chance, chances), EACH_SECTION)

    def under_test(self, tests: Mapping[Observation, int]) -> Structure:
        """Return a structure with a mode for the node of each of these tests."""
        return self.structure(([node] for node in tests.values()), (seen.event for seen in tests))

    @cached_property
    def series(self) -> list[OneCopy]:
        """The one copy that stands for all, for each gate whose copies are in series."""
        joint, scopes, series = self.joint, self.joint.sharing.scopes, []
        for gate, modes in joint.ways_in_series.items():
            if not any(self._is_in_line(joint.ways[at].nodes) for at in modes):
                continue
            variables = [
                v for v in joint.whole.variables.values() if joint.is_copied(v.event, gate)
            ]
            shares = {_chance(variable): 0.0 for variable in variables}
            for label, draw in self.draws.items():
                if gate in (scope := scopes.of(draw.input)[0]).own:
                    shares[label] = scope.common_share
            tests = joint.nodes_of(TESTED)
            copied = {seen: at for seen, at in tests.items() if joint.is_copied(seen.event, gate)}
            series.append(
                OneCopy(
                    np.array(modes),
                    np.flatnonzero([seen in copied for seen in tests]),
                    _number(gate, COPIES),
                    shares,
                    self.structure(joint.ways[at].nodes for at in modes),
                    self.under_test(copied) if copied else None,
                )
            )
        return series

    def labels_under(self, node: int) -> frozenset[str]:
        """Return the labels of the random values on which a node depends."""
        logic, sharing, labels = self.joint.whole, self.joint.sharing, set()
        for variable in filter(None, map(logic.variables.get, logic.reached([node]))):
            names = frozenset() if variable.role else sharing.random(variable.event)
            labels |= {sharing.scopes.draw(name, variable.copy).label for name in names}
            labels.add(_chance(variable))
        return frozenset(labels)

    def spread_chances(self) -> set[str]:
        """Return the labels of the probabilities that are stated for the whole life."""
        events = self.joint.sharing.tree.events
        return {_chance(leaf) for leaf in self.joint.leaves if not events[leaf.event].annual}

    def limit_states(self, variables: Iterable[Proposition]) -> list[_LimitStates]:
        """Return the limit states among these variables, in sets that one evaluation gives."""
        tree, space = self.joint.sharing.tree, self.joint.sharing.space
        together: dict[tuple[Copy, int, tuple[str, ...]], list[str]] = {}
        for event, copy, role, _ in variables:
            if event in tree.sources and not role:
                # Modes that use a size which wears away fail with it, so they go apart.
                wears = wearing((space.specs[n] for n in sorted(tree.uses[event])), space.ages)
                together.setdefault((copy, id(tree.sources[event]), wears), []).append(event)
        evaluations = []
        for (copy, _, wears), modes in together.items():
            used = sorted(frozenset().union(*(tree.uses[mode] for mode in modes)))
            structure = some_modes(tree.sources[modes[0]], modes, (space.specs[n] for n in used))
            random = tuple(name for name in used if self._random_behind[name])
            case = Case({}, {}, (), np.eye(0), wearing=wears)
            evaluations.append(_LimitStates(copy, structure, random, case))
        return evaluations

    def of_variables(
        self, variables: Mapping[int, Proposition], states: list[_LimitStates], copies: _Copies
    ) -> dict[int, Value]:
        """Return the margins of these variables, by node. `states` are their limit states."""
        space = self.joint.sharing.space
        names = [name for name in copies.values if name in space.inputs or name in space.options]
        views = {
            copy: copies.of(self._draws_by_copy[copy], names)
            for copy in {variable.copy for variable in variables.values() if not variable.role}
        }
        margins = {}
        for state in states:
            modes, conditions = state.case.equations(
                state.structure, state.random, vars(views[state.copy])
            )
            sound = reduce(np.logical_and, conditions, np.True_)
            for mode, margin in zip(state.structure.modes, modes, strict=True):
                checked = np.where(sound, margin, np.nan) if conditions else margin
                margins[Proposition(mode, state.copy)] = checked
        for variable in variables.values():
            if variable.role:
                margins[variable] = _of_role(variable, copies.values)
            elif variable not in margins:
                margins[variable] = self._of_leaf(variable, views[variable.copy], copies.values)
        return {at: margins[variable] for at, variable in variables.items()}

    @cached_property
    def _random_behind(self) -> dict[str, frozenset[str]]:
        """By input, the random ones that it is or follows from."""
        space, uses = self.joint.sharing.space, self.joint.sharing.tree.uses
        names = frozenset().union(*(uses[leaf.event] for leaf in self.joint.leaves))
        return space.random_behind(names)

    @cached_property
    def _draws_by_copy(self) -> dict[Copy, dict[str, _Own]]:
        """By copy, the inputs that differ from the first copy's, the derived ones included."""
        sharing, draws = self.joint.sharing, dict[Copy, dict[str, _Own]]()
        for event, copy, _, _ in self.joint.leaves:
            of_copy = draws.setdefault(copy, {})
            if not copy:
                continue
            for name in sharing.tree.uses[event].difference(of_copy):
                behind = (sharing.scopes.draw(used, copy) for used in self._random_behind[name])
                entries = {entry for draw in behind for entry in draw.copy}
                if entries:
                    drawn = (
                        sharing.scopes.draw(name, copy) if name in sharing.random(event) else None
                    )
                    derived = Draw(name, tuple(entry for entry in copy if entry in entries))
                    of_copy[name] = _Own(drawn.label if drawn else name, derived)
        return draws

    def _of_leaf(self, variable: Proposition, x: Values, values: Mapping[str, Value]) -> Value:
        name, sharing = variable.event, self.joint.sharing
        event = sharing.tree.events[name]
        if event.kind == "input":
            load, side = sharing.tree.loads[name]
            threshold = values[_number(name, "above" if side > 0 else "below")]
            return side * (threshold - getattr(x, load))
        u = values[_chance(variable)]
        if event.kind != "probability":
            return _of_closed_form(sharing.space.structure.events[name], x, u)
        years = 1 if event.annual else values[_YEARS]
        return _by_chance(u, -np.expm1(np.log1p(-values[_number(name, "probability")]) / years))


def _of_role(variable: Proposition, values: Mapping[str, Value]) -> Value:
    """Return the margin of a variable that has a role, and so is no event."""
    gate, role = variable.event, variable.role
    if role == SHOWN_BY_SIGNS:
        # Only a history sets it.
        return CERTAIN
    if role == SHARES:
        return np.where(values[_chance(variable)] > 0, -CERTAIN, CERTAIN)
    number = COMMON if role == OWN else role
    chance = values[_number(gate, number)]
    if role != PRESENT:
        chance = chance_of(variable, {(gate, number): chance})
    if role in (COMMON, OWN):
        return _by_chance(values[_chance(variable)], chance)
    return np.where(chance > 0, -CERTAIN, CERTAIN)


def _by_chance(u: Value, chance: Value) -> Value:
    """Return a margin that is negative with this chance, for a standard normal value `u`."""
    return np.clip(u - special.ndtri(np.clip(chance, 0, 1)), -CERTAIN, CERTAIN)


def _of_closed_form(form: ClosedForm, x: Values, u: Value) -> Value:
    """Return the margin of a closed form, for a standard normal value `u`.

    Given its load, a closed form is a probability that rises at each of some thresholds.
    """
    if not form.load:
        return _by_chance(u, form.probability(x))
    all_thresholds: list[Array] = []

    def exceeds(load: Value) -> Callable[[Value], Array]:
        def tail(thresholds: Value) -> Array:
            all_thresholds.append(np.atleast_2d(thresholds))
            return np.asarray(thresholds <= load, float)

        return tail

    form.probability(x, exceeds(0.0))
    steps: Sequence[Array] = [
        step[:, None] for thresholds in all_thresholds for step in thresholds.T
    ]
    margins = (
        np.maximum(step - getattr(x, form.load), _by_chance(u, form.probability(x, exceeds(step))))
        for step in steps
    )
    return reduce(np.minimum, margins)


def _number(event: str, number: str) -> str:
    return f"#{event}.{number}"


def _chance(variable: Proposition) -> str:
    return f"#{tuple(variable)}"
