"""Each limit state of a tree, and each gate that is sampled whole, as a problem of its own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.probability.law import Array
from pipeline.probability.tree import causes
from pipeline.structures.interface import Input, Structure
from pipeline.study.inputs.laws import any_annual
from pipeline.study.space import DesignSpace
from pipeline.study.study import Problem, Solution
from pipeline.study.sweep.axes import Axis
from pipeline.study.sweep.grid import Column, Grid
from pipeline.study.tree.joint import Joint
from pipeline.study.tree.margins import JointMargins, some_modes
from pipeline.text import is_of_part


def group_problems(
    problem: Problem, solution: Solution, central: Mapping[str, float]
) -> dict[str, Problem]:
    """Their grids have one more axis, of classes."""
    tree, space, found = solution.sharing.tree, problem.space, {}
    for name in solution.events:
        if joint := solution.joints.get(name):
            margins = JointMargins(joint)
            dependence, used = margins.dependence(problem.dependence), margins.inputs
            own = replace(problem, dependence=dependence, accumulation=margins.accumulation())
            found[name] = _narrowed(own, solution, name, margins.structure(), used, central)
        elif name in tree.sources:
            used = {used: space.inputs[used] for used in sorted(tree.uses[name])}
            structure = some_modes(tree.sources[name], [name], map(space.specs.__getitem__, used))
            found[name] = _narrowed(problem, solution, name, structure, used, central)
    return found


def needs_of(joint: Joint, itself: str) -> dict[str, Array]:
    """As `Group.needs`."""
    names = sorted({name for way in joint.ways for name in way.events | way.others} - {itself})
    return {
        name: np.array(
            [1.0 if name in w.events else np.nan if name in w.others else 0.0 for w in joint.ways]
        )
        for name in names
    }


def _narrowed(
    problem: Problem,
    solution: Solution,
    name: str,
    structure: Structure,
    used: Mapping[str, Column],
    central: Mapping[str, float],
) -> Problem:
    """What the group does not use stands at one number, and so costs nothing.

    That the top has not occurred says that the group has not, only if it is a cause by itself. An
    annual one is a new trial each year, in all its inputs.
    """
    space, time, annual = problem.space, problem.time, solution.events[name].annual
    if annual or problem.accumulation or name not in causes(solution.events):
        time = replace(time, survived_years=0, proof_test={}, all_anew=annual)

    def fixed(value: float) -> Column:
        return Column((value,), np.zeros((1,) * (len(space.grid.axes) + 1), int))

    def widened(column: Column) -> Column:
        return Column(column.entries, column.codes[..., None])

    parts = {own.split(".")[1] for own in used if is_of_part(own)}
    inputs = {
        n: widened(c) if n in problem.dependence.names else fixed(central[n])
        for n, c in space.inputs.items()
        if not is_of_part(n) or n in problem.dependence.names or n.split(".")[1] in parts
    }
    inputs |= {n: widened(column) for n, column in used.items()}
    count, place = 1, solution.joints[name].gate if name in solution.joints else name
    for gate, classes in solution.classes.items():
        if place in solution.sharing.under[gate] and classes.of in used:
            inputs[classes.of], count = classes.column, solution.events[gate].classes
    lasts = problem.time.proof_test or any(any_annual(inputs[n].entries) for n in used)
    lasts = (lasts and not annual) or space.ages(set(used) & set(space.inputs))
    narrowed = DesignSpace(
        structure,
        {**{n: Input(n) for n in used}, **space.specs},
        Grid((*space.grid.axes, Axis("class", tuple(range(count)), "", "")), {}),
        inputs,
        {option: widened(column) for option, column in space.options.items()},
        widened(space.service_life) if lasts else fixed(1.0),
        space.has_age,
    )
    return Problem(
        narrowed, frozenset(used), problem.dependence, time, None, None, problem.accumulation
    )
