"""The System of any designs of a study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.model.along_builder import models_of
from pipeline.model.evidence import Evidence
from pipeline.model.grid import runs
from pipeline.model.model import one_design
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem
from pipeline.model.responses.response import BOUNDING
from pipeline.model.sources import distinct, groups
from pipeline.model.system import IN_TEST, UNION, ExactLeaf, Group, System
from pipeline.model.tree.groups import GroupProblem, group_problems, is_settled
from pipeline.model.tree.numbers import TreeNumbers
from pipeline.probability.law import Array
from pipeline.probability.tree import below
from pipeline.structures.interface import Values

# Designs at a time. It bounds the memory, and changes no result.
_CHUNK = 2**16


class Systems:
    """Builds the System of any designs of one problem.

    `whole` makes models of the whole structure, and `groups` those of each sampled group. Unless it
    is given one `view`, or the empty one, its Systems hold all that bound their risks.
    """

    def __init__(
        self, problem: Problem, *, compiled: bool = False, view: str | None = None
    ) -> None:
        self.problem = replace(problem, view=view, losses=None) if view else problem
        self.whole, self._compiled = Models(self.problem), compiled
        self._view, self._by_past = view, dict[int, Systems]()
        self._test, self._without_signs, self._unmeasured = (
            Systems(other, compiled=compiled, view=view or "") if other else None
            for other in (problem.test, problem.without_signs, problem.unmeasured)
        )
        used = (
            response for name, response in problem.space.responses.items() if name in problem.used
        )
        self._fit = next(
            (response.fit for response in used if response.is_fitted and view is None), None
        )

    @cached_property
    def groups(self) -> dict[str, Models]:
        """The Models of each sampled group, by its key.

        An event that is only shown gets few trials, which repay no kernels of its own.
        """
        if (solution := self.problem.solution) is None:
            return {UNION: models_of(self.problem, compiled=self._compiled)}
        needed = {
            *below(solution.events, next(iter(solution.events))),
            *solution.of_conduits.values(),
        }
        return {
            name: models_of(
                replace(group.problem, view=view) if (view := self.problem.view) else group.problem,
                compiled=self._compiled,
                with_kernels=group.role.event in needed,
            )
            for name, group in self._problems.items()
        }

    @cached_property
    def _problems(self) -> dict[str, GroupProblem]:
        [(_, x)] = self.whole.of(np.arange(1)).central_inputs()
        return {group.role.key: group for group in group_problems(self.problem, one_design(x, 0))}

    @property
    def outline(self) -> list[tuple[str, ...]]:
        """The names that give plans, tallies and the dataset their shapes."""
        problem = self.problem
        leaves = [problem.modes, *(models.problem.drawn for models in self.groups.values())]
        return [problem.space.random, problem.drawn, *(leaves if problem.tree else ())]

    def of(self, designs: Array) -> System:
        """Return the System of these designs.

        Raises InputError if any of a tree's numbers is impossible in them.
        """
        system = self._of(designs)
        if losses := self.problem.losses:
            life = self._of_losses.life(designs) or self._of_losses.at_once(designs)
            years = np.ceil(self.problem.space.years(designs)).astype(int)
            life = replace(life, years=years, survived=system.survived, losses=losses)
            system = replace(system, of_losses=life)
        if self._fit:
            views = {name: systems.of(designs) for name, systems in self._views.items()}
            system = replace(system, views=views, fit=self._fit)
        if self._view is not None:
            return system
        if self.problem.evidence.past:
            by_years = groups(self.problem.survived(designs))
            by_past = {years: (at, self._after(years).of(designs[at])) for years, at in by_years}
            return replace(system, by_past=by_past)
        unmeasured = self._unmeasured.of(designs) if self._unmeasured else None
        return replace(system, unmeasured=unmeasured)

    @cached_property
    def _of_losses(self) -> Models:
        problem, scopes = self.problem, self.problem.scopes
        assert problem.losses is not None
        used, known = problem.losses.inputs, problem.evidence.measurements
        evidence = Evidence(measurements=known and known.only(scopes.measurements_of(used)))
        used |= scopes.measured_with(used)
        return Models(Problem(problem.space, used, scopes, problem.time, evidence))

    def _after(self, years: int) -> "Systems":
        if years not in self._by_past:
            self._by_past[years] = Systems(self.problem.after(years), compiled=self._compiled)
        return self._by_past[years]

    @cached_property
    def _views(self) -> dict[str, "Systems"]:
        return {v: Systems(self.problem, compiled=self._compiled, view=v) for v in BOUNDING}

    def _of(self, designs: Array) -> System:
        problem, tree, solution = self.problem, self.problem.tree, self.problem.solution
        if tree is None or solution is None:
            models, years = self.groups[UNION], problem.space.years(designs)
            survived = problem.evidence.survived_years
            return System.in_series(models.at_once(designs), models.life(designs), years, survived)
        numbers, sampled = TreeNumbers(tree, self.whole, designs), {}
        gates, exact = numbers.shape(solution), numbers.exact(solution)
        zeros = np.zeros((len(designs), 1))
        for name in solution.events:
            if (name in solution.joints or name in tree.sources) and is_settled(problem, name):
                exact[name] = ExactLeaf(zeros, zeros, zeros > 0)
        for name, group_problem in self._problems.items():
            group = _shared_rows(group_problem, self.groups[name], designs)
            if (
                group.model.random
                or group.life
                or group.at_once.along
                or name != group_problem.role.event
            ):
                sampled[name] = group
                continue
            margin = group.model.margins(np.empty((0, 1, 1)))[:, group.rows, 0].min(axis=0)
            numbers.require(~np.isnan(margin), f"tree.{name}: its margin is not a number")
            fails = (margin < 0).astype(float)
            exact[name] = ExactLeaf(
                fails, fails * bool(gates.survived), zeros + gates.events[name].annual > 0
            )
        signs = problem.evidence.signs
        return System(
            gates,
            sampled,
            exact,
            problem.drawn,
            self._test.of(designs) if self._test else None,
            self._without_signs.of(designs) if self._without_signs else None,
            problem.space.grid.numbers(signs.awaits_loads, designs) > 0 if signs else None,
            len(problem.space.grid.rows(designs)) if solution.of_conduits else 0,
        )

    def require_possible(self, designs: Array) -> None:
        """Build these designs' Systems, and so raise whatever a run would."""
        for chunk in runs(len(designs), _CHUNK):
            self._of(designs[chunk])
            if (tree := self.problem.tree) and tree.along:
                rows = self.problem.space.grid.rows(designs[chunk]).ravel()
                numbers = TreeNumbers(tree, self.whole, rows)
                for name in tree.along:
                    numbers.require_possible(name)

    def central_inputs(
        self, designs: Array, *, today: bool = False
    ) -> Iterator[tuple[Array, Values]]:
        """Yield some rows of these designs at a time, with their inputs at the laws' medians.

        They are those of the new structure, unless they are asked for as they are `today`.
        """
        model_of = self.whole.today if today else self.whole.of
        for chunk in runs(len(designs), _CHUNK):
            for rows, x in model_of(designs[chunk]).central_inputs():
                yield chunk[rows], x


def _shared_rows(sampled: GroupProblem, models: Models, designs: Array) -> Group:
    space, problem = models.space, models.problem
    count = space.grid.shape[-1]
    cells = (designs[:, None] * count + np.arange(count)).ravel()
    used = (space.inputs[name] for name in problem.used)
    columns = [*used, *space.options.values(), space.service_life]
    keys = [space.grid.codes(column, cells) for column in columns]
    keys += [posteriors.kind] if (posteriors := models.posteriors(cells)) else []
    if space.grid.sections:
        by_section = (column for column in columns if len(column.codes) > 1)
        for column in by_section:
            keys += list(space.grid.codes(column, space.grid.rows(cells)))
        keys.append(space.grid.section_of(cells))
    firsts, rows = distinct(keys, len(cells))
    # In the order of first use, which values added to an axis later do not change.
    order = np.argsort(firsts)
    distinct_cells = cells[firsts[order]]
    at_once, life = models.at_once(distinct_cells), models.life(distinct_cells)
    if life and sampled.role.period == IN_TEST:
        at_once, life = life.in_test(), None
    inputs = tuple(problem.draws[n].input if n in problem.draws else "" for n in problem.drawn)
    rows = np.argsort(order)[rows].reshape(-1, count)
    return Group(sampled.role, at_once, rows, life, inputs, sampled.needs, sampled.sections)
