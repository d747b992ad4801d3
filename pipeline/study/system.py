"""The System of any designs of a study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.model.model import one_design
from pipeline.model.sources import distinct
from pipeline.model.system import UNION, Group, System
from pipeline.probability.law import Array
from pipeline.structures.interface import Values
from pipeline.study.models import Models
from pipeline.study.study import Problem
from pipeline.study.sweep.grid import runs
from pipeline.study.tree.leaves import group_problems, needs_of
from pipeline.study.tree.numbers import TreeNumbers

_CHUNK = 2**16


class Systems:
    """`whole` makes models of the whole structure, and `groups` those of each sampled group."""

    def __init__(self, problem: Problem, *, compiled: bool = False) -> None:
        self.problem, self.whole, self._compiled = problem, Models(problem), compiled

    @cached_property
    def groups(self) -> dict[str, Models]:
        """A gate that is sampled whole runs on NumPy: its kernel would be too long to repay."""
        if (solution := self.problem.solution) is None:
            return {UNION: Models(self.problem, compiled=self._compiled)}
        [(_, x)] = self.whole.of(np.arange(1)).central_inputs()
        return {
            name: Models(own, compiled=self._compiled and name not in solution.joints)
            for name, own in group_problems(self.problem, solution, one_design(x, 0)).items()
        }

    @property
    def outline(self) -> list[tuple[str, ...]]:
        """The names that give plans, tallies and the dataset their shapes."""
        problem = self.problem
        leaves = [problem.modes, *(models.problem.drawn for models in self.groups.values())]
        return [problem.space.random, problem.drawn, *(leaves if problem.tree else ())]

    def of(self, designs: Array) -> System:
        """Raises InputError if any of a tree's numbers is impossible in these designs."""
        space, tree, solution = self.problem.space, self.problem.tree, self.problem.solution
        survived = self.problem.time.survived_years
        if tree is None or solution is None:
            models, years = self.groups[UNION], space.years(designs)
            return System.in_series(models.of(designs), models.life(designs), years, survived)
        numbers, groups = TreeNumbers(tree, self.whole, designs), {}
        gates = numbers.shape(solution.events, solution.classes)
        exact, recurs, aged = numbers.exact()
        for name, models in self.groups.items():
            if (group := _shared_rows(models, designs)).model.random or group.life:
                joint = solution.joints.get(name)
                groups[name] = replace(group, needs=needs_of(joint, name)) if joint else group
            else:
                margin = group.model.margins(np.empty((0, 1, 1)))[0, group.rows, 0]
                numbers.require(~np.isnan(margin), f"tree.{name}: its margin is not a number")
                exact[name] = (margin < 0).astype(float)
                recurs[name] = np.full((len(designs), 1), tree.events[name].annual)
        loads = {name: load for name, load in tree.loads.items() if load[0] in self.problem.drawn}
        return System(gates, groups, exact, loads, self.problem.drawn, recurs, aged, survived)

    def require_possible(self) -> None:
        """Builds every design's System, and so raises whatever a run would."""
        for chunk in runs(self.problem.space.grid.size, _CHUNK):
            self.of(chunk)

    def central_inputs(self) -> Iterator[tuple[Array, Values]]:
        """All designs, some at a time, with their inputs at the medians of the laws in use."""
        for chunk in runs(self.problem.space.grid.size, _CHUNK):
            for rows, x in self.whole.of(chunk).central_inputs():
                yield chunk[rows], x


def _shared_rows(leaf: Models, designs: Array) -> Group:
    space = leaf.space
    count = space.grid.shape[-1]
    cells = (designs[:, None] * count + np.arange(count)).ravel()
    used = (space.inputs[name] for name in leaf.problem.used)
    columns = [*used, *space.options.values(), space.service_life]
    firsts, rows = distinct([space.grid.codes(column, cells) for column in columns], len(cells))
    # In the order of first use, which values added to an axis later do not change.
    order = np.argsort(firsts)
    own = cells[firsts[order]]
    return Group(leaf.of(own), np.argsort(order)[rows].reshape(-1, count), leaf.life(own))
