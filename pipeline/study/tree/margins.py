"""A joint gate as a structure: `or` is the least margin, `and` the greatest, `not` its negative.

A stated probability becomes a standard normal input and a threshold. Each copy gets its own inputs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from pipeline.model.life import Accumulation
from pipeline.model.model import Case, wearing
from pipeline.model.system import MARK
from pipeline.probability.dependence import Dependence
from pipeline.probability.law import Array
from pipeline.probability.logic import COMMON, OWN, PRESENT, Algebra, Copy, Proposition
from pipeline.probability.normal import Normal
from pipeline.probability.tree import chance_of
from pipeline.structures.interface import ClosedForm, Input, Mode, Structure, Value, Values
from pipeline.study.inputs.derived import DerivedInput
from pipeline.study.inputs.laws import RandomInput
from pipeline.study.space import DesignSpace
from pipeline.study.sweep.grid import Column
from pipeline.study.tree.joint import Joint

# The margin of what is certain. No other is as large, so it never hides a slope.
_CERTAIN = 1e30
_MARGINS = Algebra[Value](-_CERTAIN, _CERTAIN, np.negative, np.maximum, np.minimum)
_FLAGS = Algebra[Value](True, False, np.logical_not, np.logical_and, np.logical_or)
_YEARS = f"{MARK}years"


@dataclass(frozen=True)
class _SomeModes:
    """It holds the whole structure, which knows how to travel to a worker."""

    structure: Structure
    modes: tuple[str, ...]

    def __call__(self, x: Values) -> dict[str, Mode]:
        found = self.structure.evaluate(x)
        return {mode: found[mode] for mode in self.modes}


def some_modes(source: Structure, modes: Iterable[str], specs: Iterable[Input]) -> Structure:
    """Only the ranges and rules of their own inputs can make a trial of them invalid."""
    inputs, own = tuple(specs), dict.fromkeys(modes, "")
    names = {spec.name for spec in inputs}
    rules = tuple(rule for rule in source.rules if names.issuperset(rule.inputs))
    return Structure(source.name, inputs, own, _SomeModes(source, tuple(own)), rules=rules)


@dataclass(frozen=True)
class _OfCopy:
    """A formula or a curve, of the inputs of one copy."""

    rule: Any
    renamed: Mapping[str, str]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.renamed[name] for name in self.rule.names)

    def __call__(self, x: Values) -> Value:
        return self.rule(SimpleNamespace(**{n: vars(x)[self.renamed[n]] for n in self.rule.names}))


@dataclass(frozen=True)
class JointMargins:
    joint: Joint

    @cached_property
    def _renamed(self) -> dict[Copy, dict[str, str]]:
        """By copy, the name that each input has in it."""
        sharing, found = self.joint.sharing, dict[Copy, dict[str, str]]()
        for event, copy, _, _ in self.joint.leaves:
            for name in sorted(sharing.tree.uses[event].difference(found.setdefault(copy, {}))):
                random = sharing.space.reached([name]).intersection(sharing.family)
                own = {part for used in random for part in sharing.copy_of_input(used, copy)}
                found[copy][name] = name + "".join(
                    f"{MARK}{g} {at}" for g, at in copy if (g, at) in own
                )
        return found

    @cached_property
    def inputs(self) -> dict[str, Column]:
        """All that it uses."""
        joint, tree, space = self.joint, self.joint.sharing.tree, self.joint.sharing.space
        events = {variable.event for variable in joint.logic.variables.values()}
        found = {name: space.inputs[name] for event in sorted(events) for name in tree.uses[event]}
        for renamed in self._renamed.values():
            for name, own in (pair for pair in renamed.items() if pair[0] != pair[1]):
                entries = (
                    replace(e, rule=_OfCopy(e.rule, renamed)) if isinstance(e, DerivedInput) else e  # type: ignore[arg-type]
                    for e in space.inputs[name].entries
                )
                found[own] = Column(tuple(entries), space.inputs[name].codes)
        found |= {_number(*key): column for key, column in tree.numbers.items() if key[0] in events}
        for variable in filter(joint.is_chance, joint.logic.variables.values()):
            annual = "min" if joint.chance_recurs(variable) else None
            law, codes = (
                RandomInput(Normal(0, 1), annual, {}),
                np.zeros((1,) * len(space.grid.axes), int),
            )
            found |= {_chance(variable): Column((law,), codes), _YEARS: space.service_life}
        return found

    def dependence(self, study: Dependence) -> Dependence:
        """Each copy's own inputs are correlated as the study's are."""
        correlations, shared = set(study.correlations), set(study.shared)
        for own in self._renamed.values():
            correlations |= {
                (own[a], own[b], r) for a, b, r in study.correlations if a in own and b in own
            }
            groups = (tuple(own[name] for name in group if name in own) for group in study.shared)
            shared |= {group for group in groups if len(group) > 1 and MARK in group[0]}
        return Dependence(tuple(sorted(correlations)), tuple(sorted(shared)))

    def structure(self, *, of_states: bool = False) -> Structure:
        count = len(self.joint.states if of_states else self.joint.ways)
        modes = dict.fromkeys(map(str, range(count)), "")
        return Structure(self.joint.gate, (), modes, partial(self._modes, of_states))

    def accumulation(self) -> Accumulation | None:
        joint, loads = self.joint, []
        for state in (at for at in joint.states if at in joint.varying):
            own = [joint.logic.variables.get(at) for at in joint.logic.reached([state])]
            loads.append(frozenset(name for v in own if v for name in self._inputs_of(v)))
        structure = self.structure(of_states=True)
        return Accumulation(structure, self._ways_from, tuple(loads)) if joint.accumulates else None

    def _inputs_of(self, variable: Proposition) -> list[str]:
        uses = () if variable.role else self.joint.sharing.tree.uses[variable.event]
        return [_chance(variable), *(self._renamed[variable.copy][name] for name in uses)]

    def _ways_from(self, states: Array) -> Array:
        given = dict(zip(self.joint.states, states, strict=True))
        return np.array([np.broadcast_to(w, states.shape[1:]) for w in self._ways(_FLAGS, given)])

    def _ways(self, algebra: Algebra[Value], given: Mapping[int, Value]) -> list[Value]:
        ways = self.joint.ways
        found = self.joint.logic.values(algebra, given, {at for way in ways for at in way.nodes})
        return [reduce(algebra.both, (found[at] for at in way.nodes), algebra.true) for way in ways]

    def _modes(self, of_states: bool, x: Values) -> dict[str, Mode]:
        joint, sampled = self.joint, self._of_limit_states(x)
        given = {
            at: sampled[v]
            if v in sampled
            else self._of_role(v, x)
            if v.role
            else self._of_leaf(v, x)
            for at, v in joint.logic.variables.items()
        }
        if of_states:
            found = joint.logic.values(_MARGINS, given, joint.states)
            margins = [found[at] for at in joint.states]
        else:
            margins = self._ways(_MARGINS, given)
        return {str(at): Mode(0.0, margin) for at, margin in enumerate(margins)}

    @cached_property
    def _structures(self) -> list[tuple[Copy, Structure, tuple[str, ...], Case]]:
        """The limit states that one evaluation gives, and the inputs whose range is checked."""
        tree, space = self.joint.sharing.tree, self.joint.sharing.space
        together: dict[tuple[Copy, int], list[str]] = {}
        for event, copy, _, _ in (v for v in self.joint.leaves if v.event in tree.sources):
            together.setdefault((copy, id(tree.sources[event])), []).append(event)
        found = []
        for (copy, _), modes in together.items():
            # Modes that use a size which wears away fail with it, so they go apart from the rest.
            kinds: dict[tuple[str, ...], list[str]] = {}
            for mode in modes:
                specs = (space.specs[name] for name in sorted(tree.uses[mode]))
                kinds.setdefault(wearing(specs, space.ages), []).append(mode)
            for wears, own in kinds.items():
                used = sorted(frozenset().union(*(tree.uses[mode] for mode in own)))
                structure = some_modes(tree.sources[own[0]], own, (space.specs[n] for n in used))
                random = tuple(n for n in used if any(map(space.laws, space.reached([n]))))
                found.append((copy, structure, random, Case({}, {}, (), np.eye(0), wearing=wears)))
        return found

    def _of_limit_states(self, x: Values) -> dict[Proposition, Value]:
        found = {}
        for copy, structure, random, case in self._structures:
            margins, conditions = case.equations(structure, random, vars(self._view(x, copy)))
            sound = reduce(np.logical_and, conditions, np.True_)
            for mode, margin in zip(structure.modes, margins, strict=True):
                found[Proposition(mode, copy)] = (
                    margin if np.all(sound) else np.where(sound, margin, np.nan)
                )
        return found

    def _view(self, x: Values, copy: Copy) -> Values:
        names, given = self._plain_names, vars(x)
        own = {name: given[renamed] for name, renamed in self._renamed[copy].items()}
        return SimpleNamespace(**{name: given[name] for name in names if name in given} | own)

    @cached_property
    def _plain_names(self) -> list[str]:
        space: DesignSpace = self.joint.sharing.space
        return [*space.inputs, *space.options]

    def _of_role(self, variable: Proposition, x: Values) -> Value:
        gate, role = variable.event, variable.role
        if role == PRESENT:
            wanted = self.joint.sharing.tree.entries[gate]["only_if"].items()
            return -_CERTAIN if all(getattr(x, o) == choice for o, choice in wanted) else _CERTAIN
        number = COMMON if role == OWN else role
        chance = chance_of(variable, {(gate, number): getattr(x, _number(gate, number))})
        if role in (COMMON, OWN):
            return _by_chance(getattr(x, _chance(variable)), chance)
        return np.where(chance > 0, -_CERTAIN, _CERTAIN)

    def _of_leaf(self, variable: Proposition, x: Values) -> Value:
        name, sharing = variable.event, self.joint.sharing
        event, own = sharing.tree.events[name], self._view(x, variable.copy)
        if event.kind == "input":
            load, side = sharing.tree.loads[name]
            threshold = getattr(x, _number(name, "above" if side > 0 else "below"))
            return side * (threshold - getattr(own, load))
        u = getattr(x, _chance(variable))
        if event.kind != "probability":
            return _of_closed_form(sharing.space.structure.events[name], own, u)
        chance = getattr(x, _number(name, "probability"))
        years = 1 if event.annual else getattr(x, _YEARS)
        return _by_chance(u, -np.expm1(np.log1p(-chance) / years))


def _by_chance(u: Value, chance: Value) -> Value:
    return np.clip(u - special.ndtri(np.clip(chance, 0, 1)), -_CERTAIN, _CERTAIN)


def _of_closed_form(form: ClosedForm, x: Values, u: Value) -> Value:
    """Given its load, a closed form is a probability that rises at each of some thresholds."""
    if not form.load:
        return _by_chance(u, form.probability(x))
    asked: list[Array] = []

    def exceeds(load: Value) -> Callable[[Value], Array]:
        def tail(thresholds: Value) -> Array:
            asked.append(np.atleast_2d(thresholds))
            return np.asarray(thresholds <= load, float)

        return tail

    form.probability(x, exceeds(0.0))
    steps: Sequence[Array] = [step[:, None] for thresholds in asked for step in thresholds.T]
    margins = (
        np.maximum(step - getattr(x, form.load), _by_chance(u, form.probability(x, exceeds(step))))
        for step in steps
    )
    return reduce(np.minimum, margins)


def _number(event: str, number: str) -> str:
    return f"{MARK}{event}.{number}"


def _chance(variable: Proposition) -> str:
    return f"{MARK}{tuple(variable)}"
