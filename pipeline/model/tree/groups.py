"""Each limit state of a tree, and each gate that is sampled whole, as a problem of its own."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.model.evidence import Evidence
from pipeline.model.grid import Axis, Column
from pipeline.model.inputs import AGE
from pipeline.model.problem import Problem, Solution
from pipeline.model.space import DesignSpace
from pipeline.model.system import COMING, IN_TEST, PAST, Role
from pipeline.model.tree.joint import Joint
from pipeline.model.tree.margins import JointMargins, some_modes
from pipeline.model.tree.observations import SIGNED, TESTED
from pipeline.probability.law import Array
from pipeline.structures.interface import Input, Structure


@dataclass(frozen=True)
class GroupProblem:
    """The `problem` of one sampled event, whose grid has one more axis, of classes.

    The other fields are as a Group has them.
    """

    problem: Problem
    role: Role
    needs: Mapping[str, Array] = field(default_factory=dict)
    sections: tuple[int, ...] = ()


def group_problems(problem: Problem, central: Mapping[str, float]) -> Iterator[GroupProblem]:
    """Yield the problem of each group that a solved tree must sample.

    `central` has the fixed values of the inputs that an event does not use.
    """
    solution, survived = problem.solution, problem.evidence.survived_years
    assert solution is not None
    narrowing, tree = _Narrowing(problem, solution, central), solution.sharing.tree
    for name, event in solution.events.items():
        joint = solution.joints.get(name)
        if joint is None and name not in tree.sources:
            continue
        if not is_settled(problem, name):
            for case, of_case in enumerate([joint, *solution.inspected.get(name, ())]):
                yield narrowing.group(Role(name, COMING, case), of_case)
        if name not in solution.with_past:
            continue
        plain, gate = joint and joint.with_tests_only(), joint.gate if joint else name
        ages = any(
            problem.space.ages(tree.uses[leaf]) for leaf in (joint.events if joint else [name])
        )
        is_fixed = joint is None and not (solution.sharing.random(name) or ages)
        if survived and (ages or not event.annual) and not is_fixed:
            yield narrowing.group(Role(name, PAST), plain)
        # Only the weights of classes depend on how likely the test was to fail.
        if narrowing.tested(name, plain) and any(gate in tree.under[g] for g in solution.classes):
            yield narrowing.group(Role(name, IN_TEST), plain)


def is_settled(problem: Problem, name: str) -> bool:
    """Whether a random event has either occurred in the past or never will, as nothing changes."""
    solution = problem.solution
    assert solution is not None
    request = solution.joints[name].events if name in solution.joints else [name]
    is_static = not any(map(solution.sharing.changes, request))
    is_random = name in solution.joints or bool(solution.sharing.random(name))
    return bool(problem.evidence.survived_years) and is_static and is_random


@dataclass(frozen=True)
class _Narrowing:
    """What narrows a study's problem down to that of one sampled event."""

    problem: Problem
    solution: Solution
    central: Mapping[str, float]

    def group(self, role: Role, joint: Joint | None) -> GroupProblem:
        problem, space, name = self.problem, self.problem.space, role.event
        tree, annual = self.solution.sharing.tree, self.solution.events[name].annual
        margins = JointMargins(joint) if joint else None
        if joint and margins:
            used, structure = margins.inputs, margins.structure(way.nodes for way in joint.ways)
        else:
            used = {used: space.inputs[used] for used in sorted(tree.uses[name])}
            structure = some_modes(tree.sources[name], [name], map(space.specs.__getitem__, used))
        direct_inputs = list(used)
        measured = problem.scopes.measured_with(used)
        used |= {name: space.inputs[name] for name in sorted(space.reached(measured))}
        evidence = self._evidence(role, joint)
        narrowed = self._space(joint.gate if joint else name, structure, used)
        changes = space.ages(used.keys() & space.inputs.keys())
        if not annual:
            changes |= any(law.is_annual for n in direct_inputs for law in narrowed.laws(n))
            changes |= bool(evidence.tested or (joint and (joint.is_weighed or joint.varying)))
        if not changes or role.period != COMING:
            years = max(problem.evidence.survived_years, 1) if changes else 1
            narrowed = replace(narrowed, service_life=Column.of(narrowed.grid.everywhere(years)))
        if not changes:
            evidence = Evidence()
        # An annual event that keeps nothing from year to year learns nothing from a reading.
        lasting = problem.scopes.lasting.intersection(direct_inputs)
        if (measurements := problem.evidence.measurements) and (lasting or not annual):
            names = problem.scopes.measurements_of(used)
            evidence = replace(evidence, measurements=measurements.only(names))
        of_event = Problem(
            narrowed,
            frozenset(used),
            problem.scopes,
            problem.time,
            evidence,
            margins=margins,
            per_year=annual,
            losses=problem.losses if role == Role(tree.top) else None,
            only_losses_age=problem.only_losses_age,
        )
        parts = [part for part, event in self.solution.of_conduits.items() if Role(event) == role]
        sections = tuple(
            at for at, section in enumerate(space.grid.sections) if section.part in parts
        )
        others = self.solution.events.keys() - {name}
        return GroupProblem(
            of_event,
            role,
            _needs(joint, others) if joint and role.period == COMING else {},
            (0,) if sections and space.grid.is_apart else sections,
        )

    def tested(self, name: str, joint: Joint | None) -> dict[str, Column]:
        names = {seen.event for seen in joint.nodes_of(TESTED)} if joint else {name}
        return {n: column for n, column in self.problem.evidence.tested.items() if n in names}

    def _evidence(self, role: Role, joint: Joint | None) -> Evidence:
        """Return the part of the study's evidence that the group is sampled with."""
        evidence = self.problem.evidence
        tested = {n: _widened(column) for n, column in self.tested(role.event, joint).items()}
        signs = evidence.signs if joint and joint.nodes_of(SIGNED) else None
        return Evidence(
            evidence.survived_years if role.period == COMING else 0,
            evidence.proof_test if tested else {},
            tested,
            signs and replace(signs, log_ratios=tuple(map(_widened, signs.log_ratios))),
        )

    def _space(self, gate: str, structure: Structure, used: Mapping[str, Column]) -> DesignSpace:
        """Return the inputs that an event uses, and those that are correlated with them.

        A structure's equations may touch others too. Those stand at one number, and cost nothing.
        """
        space, scopes, tree = self.problem.space, self.problem.scopes, self.solution.sharing.tree
        parts = {space.parts.of_input.get(name) for name in used}
        declared = (spec.name for spec in (*space.structure.inputs, *space.structure.helpers))
        spare = [n for n in declared if n in space.inputs and space.parts.of_input.get(n) in parts]
        inputs = {name: Column.of(space.grid.everywhere(self.central[name])) for name in spare}
        inputs |= {name: space.inputs[name] for name in space.reached(scopes.dependent_on(used))}
        inputs = {name: _widened(column) for name, column in {**inputs, **used}.items()}
        count = 1
        for above, classes in self.solution.classes.items():
            if gate in tree.under[above] and classes.of in used:
                inputs[classes.of], count = classes.column, self.solution.events[above].classes
        return DesignSpace(
            structure,
            {name: space.specs.get(name) or Input(name) for name in inputs},
            replace(
                space.grid, axes=(*space.grid.axes, Axis("class", tuple(range(count)), "", ""))
            ),
            inputs,
            {option: _widened(column) for option, column in space.options.items()},
            _widened(space.service_life),
            space.has_age and AGE in inputs,
        )


def _widened(column: Column) -> Column:
    """Return a column with one more axis, of length 1, for the classes."""
    return Column(column.entries, column.codes[..., None])


def _needs(joint: Joint, events: Set[str]) -> dict[str, Array]:
    """Return, by event, an array (way): 1 if the way needs the event, NaN if it may, else 0."""
    names = sorted({name for way in joint.ways for name in way.events | way.others} & events)
    return {
        name: np.array(
            [1.0 if name in w.events else np.nan if name in w.others else 0.0 for w in joint.ways]
        )
        for name in names
    }
