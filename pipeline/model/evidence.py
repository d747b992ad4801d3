"""What is known of a structure: the years that it survived, a proof test, signs and measurements.

They are the factors of one likelihood, which gives each life a weight:

    weight = [it stood the test] x [the top event did not occur in the past] x (the signs' ratios)
             x (the likelihood of each reading)

Every risk is a mean of that weight over the lives that fail, divided by its mean over all lives.
An event that is independent of the rest has that ratio in closed form (`probability/tree.py`).
Any other is sampled together with the observations that reach it (`model/tree/observations.py`).
Trials are drawn so that they follow the readings (`model/measured/`).
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.model.compiled.tracing import inputs_behind
from pipeline.model.grid import Column
from pipeline.model.measured.measurement import Measurements
from pipeline.model.space import DesignSpace
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.probability.law import Array
from pipeline.probability.logic import Copy
from pipeline.probability.tree import causes
from pipeline.structures.interface import Mode, Structure, Values
from pipeline.text import abridged, notice

# The margin of what is certain. No other is as large, so it never hides a slope.
CERTAIN = 1e30


@dataclass(frozen=True)
class Signs:
    """Signs of damage on some `copies` of an event, the worst first.

    `log_ratios` has, for each, how much likelier its signs are if the event has occurred. An event
    that `awaits_loads` depends on the years to come, of which the signs say nothing.
    """

    event: str
    copies: tuple[Copy, ...]
    log_ratios: tuple[Column, ...]
    awaits_loads: Column


@dataclass(frozen=True)
class Evidence:
    """The observations that every risk of a study is conditional on.

    `proof_test` has the inputs' values in the test, which is at age 0.

    `tested` has the limit states that are known to have stood it. Each has 1 in the designs in
    which the test loads it. Where designs differ in their `past`, `survived_years` is the shortest.
    """

    survived_years: int = 0
    proof_test: Mapping[str, float] = field(default_factory=dict)
    tested: Mapping[str, Column] = field(default_factory=dict)
    signs: Signs | None = None
    measurements: Measurements | None = None
    past: Column | None = None


def tested_flag(mode: str) -> str:
    """Return the name under which a test's equations get a mode's entry in `Evidence.tested`."""
    return f"#{mode} is tested"


@dataclass(frozen=True)
class _Tested:
    structure: Structure
    modes: tuple[str, ...]

    def __call__(self, x: Values) -> dict[str, Mode]:
        modes, margins = self.structure.evaluate(x), {}
        for name in self.modes:
            demand, capacity = modes[name]
            margins[name] = np.where(getattr(x, tested_flag(name)) > 0, capacity - demand, CERTAIN)
        return {name: Mode(0.0, margin) for name, margin in margins.items()}


def under_test(structure: Structure, tested: Mapping[str, Column]) -> Structure:
    """Return the structure with only those modes that the test loads."""
    modes = {name: unit for name, unit in structure.modes.items() if name in tested}
    plain = Structure(structure.name, structure.inputs, modes, _Tested(structure, tuple(modes)))
    return replace(plain, rules=structure.rules)


def with_tested_modes(
    evidence: Evidence, space: DesignSpace, tree: FaultTree | None, notices: list[str]
) -> Evidence:
    """Return the evidence with the limit states that its proof test says something of.

    Those must use an input that the test names. In a tree they must also bring the top event about
    alone, or they could have failed unnoticed.
    """
    if not evidence.proof_test:
        return evidence
    follows = space.following(dict.fromkeys(evidence.proof_test, space.grid.everywhere(True)))
    loaded = {
        mode: _where_used(mode, source, space, follows)
        for mode, source in _limit_states(space, tree).items()
        if tree is None or not tree.uses[mode].isdisjoint(evidence.proof_test)
    }
    seen = set(loaded)
    if tree:
        seen = {name for name in causes(tree.events) if not tree.events[name].annual}
        users = (
            n for n, e in tree.events.items() if not e.children and (n not in seen & {*loaded})
        )
        if unseen := [n for n in users if not tree.uses[n].isdisjoint(evidence.proof_test)]:
            notices.append(
                notice(
                    "proof_test: says nothing of {events}. It counts only for limit states of the "
                    "whole life that reach the top event through `or` gates alone",
                    events=abridged(unseen, 8),
                )
            )
    tested = {m: Column.of(flags) for m, flags in loaded.items() if m in seen and flags.any()}
    return replace(evidence, tested=tested)


def _limit_states(space: DesignSpace, tree: FaultTree | None) -> dict[str, Structure]:
    if tree is None:
        return dict.fromkeys(space.structure.modes, space.structure)
    return {name: source for name, source in tree.sources.items() if name in tree.events}


def _where_used(
    mode: str, source: Structure, space: DesignSpace, flags: Mapping[str, Array]
) -> Array:
    """Return the designs in which a mode uses an input that has its flag, under their options."""
    designs = space.grid.everywhere(False)
    for choices in itertools.product(*(column.entries for column in space.options.values())):
        options = dict(zip(space.options, choices, strict=True))
        alone = {name: [choice] for name, choice in options.items()}
        uses = space.in_any(flags, inputs_behind(lambda x: source.evaluate(x)[mode], flags, alone))
        for name, choice in options.items():
            uses = uses & space.options[name].where(choice.__eq__)
        designs = designs | uses
    return designs


def cleared_modes(evidence: Evidence, space: DesignSpace, tree: FaultTree | None) -> Iterator[str]:
    """Yield a warning for the modes that the past removes, because nothing in them changes."""
    if not evidence.survived_years:
        return
    seen = causes(tree.events) if tree else list(space.structure.modes)
    sources, cleared = _limit_states(space, tree), []
    for name in seen:
        if tree is None:
            changes = _where_used(name, sources[name], space, space.changing)
        else:
            under = [tree.events[event] for event in tree.under[name]]
            changes = space.in_any(space.changing, _uses_under(tree, name))
            changes = changes | any(e.annual or e.kind == "probability" for e in under)
        if not changes.all():
            cleared.append(name)
    if cleared:
        yield notice(
            "survived_years: removes the whole risk of {events}. Nothing in it is annual or ages, "
            "so what has held once holds for ever. To state a load that is still to come, give "
            "the law of one year's extreme, with `annual: max` or `min`",
            events=abridged(cleared, 8),
        )


def _uses_under(tree: FaultTree, name: str) -> frozenset[str]:
    return frozenset().union(*(tree.uses[event] for event in tree.under[name]))


def signs_of(
    event: str,
    log_ratios: Sequence[float],
    space: DesignSpace,
    tree: FaultTree,
    notices: list[str],
) -> Signs:
    """Return the Signs on an event, from the log likelihood ratios of the inspected slabs.

    Signs tell of the copies that were inspected, and not of loads that are still to come.
    `log_ratios` are the slabs', the highest first. They go to the innermost gate with copies.
    """
    gates = tree.copied_by(event)
    if len(log_ratios) > 1 and not gates:
        notices.append(
            notice(
                "diagnosis: {event} has no copies, so the slab with the worst signs is used",
                event=event,
            )
        )
        log_ratios = log_ratios[:1]
    uses = sorted(_uses_under(tree, event))
    annual = [
        name for name in tree.events if name in tree.under[event] and tree.events[name].annual
    ]
    awaits = space.in_any(space.changing, uses) | bool(annual)
    awaits = awaits & space.service_life.where(lambda years: years > 1)
    if awaits.any() and min(log_ratios) < 0:
        loads = [name for name in uses if any(law.is_annual for law in space.laws(name))]
        reasons = [notice("the annual {name}", name=name) for name in loads]
        reasons += [notice("age")] if space.ages(uses) else []
        reasons += [notice("the annual event {event}", event=name) for name in annual]
        notices.append(
            notice(
                "diagnosis: {event} depends on {text}, and today's signs say nothing of the years "
                "to come. So signs that it is sound do not lower its risk",
                event=event,
                text=reasons[0],
            )
        )
    exists = _where_built(event, space, tree)
    counted = (np.where(exists & ((ratio > 0) | ~awaits), ratio, 0.0) for ratio in log_ratios)
    copies = tuple(((gates[-1], at),) if at else () for at in range(len(log_ratios)))
    return Signs(event, copies, tuple(map(Column.of, counted)), Column.of(awaits))


def _where_built(event: str, space: DesignSpace, tree: FaultTree) -> Array:
    """Return the designs in which the top event reaches this one."""
    built = {tree.top: space.grid.everywhere(True)}
    for name, gate in tree.events.items():
        if name in tree.present:
            built[name] = built[name] & tree.present[name].where(bool)
        for child in gate.children:
            built[child] = built[name] | built.get(child, False)
    return built[event]
