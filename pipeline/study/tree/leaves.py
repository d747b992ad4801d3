"""Each limit state of a tree as a problem of its own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pipeline.probability.tree import Event, causes
from pipeline.structures.interface import Input, Mode, Structure, Values
from pipeline.study.inputs.laws import any_annual
from pipeline.study.space import DesignSpace
from pipeline.study.study import Problem
from pipeline.study.sweep.axes import Axis
from pipeline.study.sweep.grid import Column, Grid
from pipeline.study.time import Time
from pipeline.study.tree.definition import Definition


@dataclass(frozen=True)
class _OneMode:
    """It holds the whole structure, which knows how to travel to a worker."""

    structure: Structure
    mode: str

    def __call__(self, x: Values) -> dict[str, Mode]:
        return {self.mode: self.structure.evaluate(x)[self.mode]}


def _one_mode(source: Structure, mode: str, specs: Iterable[Input]) -> Structure:
    """Only the ranges and rules of its own inputs can make a trial of it invalid."""
    inputs = tuple(specs)
    names = {spec.name for spec in inputs}
    rules = tuple(rule for rule in source.rules if names.issuperset(rule.inputs))
    return Structure(source.name, inputs, {mode: ""}, _OneMode(source, mode), rules=rules)


def leaf_problems(
    problem: Problem, tree: Definition, central: Mapping[str, float]
) -> dict[str, Problem]:
    """A problem for each limit state, whose grid has one more axis, of classes."""
    return {
        name: Problem(
            _narrowed(problem, tree, name, central),
            tree.uses[name],
            problem.dependence,
            _time_of(name, tree.events, problem.time),
        )
        for name in tree.events
        if name in tree.sources
    }


def _time_of(leaf: str, events: Mapping[str, Event], time: Time) -> Time:
    """That the top has not occurred says that a leaf has not, only if it is a cause by itself.

    An annual leaf is a new trial each year, in all its inputs.
    """
    if leaf in causes(events) and not events[leaf].annual:
        return time
    return replace(time, survived_years=0, proof_test={}, all_anew=events[leaf].annual)


def _narrowed(
    problem: Problem, tree: Definition, leaf: str, central: Mapping[str, float]
) -> DesignSpace:
    """What the leaf does not use stands at one number, and so costs nothing."""
    space, used, gate = problem.space, tree.uses[leaf], tree.classes_above(leaf)

    def fixed(value: float) -> Column:
        return Column((value,), np.zeros((1,) * (len(space.grid.axes) + 1), int))

    def widened(column: Column) -> Column:
        return Column(column.entries, column.codes[..., None])

    kept = {*used, *problem.dependence.names}
    inputs = {n: widened(c) if n in kept else fixed(central[n]) for n, c in space.inputs.items()}
    count = 1
    if gate and (classes := tree.classes[gate]).of in used:
        inputs[classes.of], count = classes.column, tree.events[gate].classes
    annual = any(any_annual(inputs[name].entries) for name in used)
    lasts = annual and not tree.events[leaf].annual
    lasts = (
        lasts or space.ages(used) or bool(problem.time.proof_test and not tree.events[leaf].annual)
    )
    return DesignSpace(
        _one_mode(tree.sources[leaf], leaf, (space.specs[name] for name in sorted(used))),
        space.specs,
        Grid((*space.grid.axes, Axis("class", tuple(range(count)), "", "")), {}),
        inputs,
        {name: widened(column) for name, column in space.options.items()},
        widened(space.service_life) if lasts else fixed(1.0),
        space.has_age,
    )
