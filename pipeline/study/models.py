"""The Model of any designs of a study."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pipeline.errors import InputError
from pipeline.model.compiled import tracing
from pipeline.model.compiled.program import Program, trace
from pipeline.model.life import law_over
from pipeline.model.model import Case, Model
from pipeline.model.sources import FIXED, Source, distinct
from pipeline.probability.dependence import DependenceError, copula
from pipeline.probability.law import Array, Law
from pipeline.probability.normal import Normal
from pipeline.study.inputs.derived import DerivedInput, in_order
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.study import Problem
from pipeline.study.sweep.grid import Column


class Models:
    """If they are `compiled`, each case is traced once. That can raise UntraceableError."""

    def __init__(self, problem: Problem, *, compiled: bool = False) -> None:
        self.problem, self.space, self.compiled = problem, problem.space, compiled
        self._programs: dict[str, Program] = {}
        self._derived = [n for n, c in self.space.inputs.items() if c.holds(DerivedInput).any()]

    def of(self, designs: Array) -> Model:
        space, grid, years = self.space, self.space.grid, self.space.years(designs)
        sources = {
            name: _source(column, grid.codes(column, designs), years)
            for name, column in space.inputs.items()
        }
        keys = [grid.codes(column, designs) for column in space.options.values()]
        for name in self.problem.dependence.names:
            keys.append(np.broadcast_to(sources[name].choice, len(designs)))
        for name in self._derived:
            codes = grid.codes(space.inputs[name], designs)
            keys.append(np.where(space.inputs[name].holds(DerivedInput)[codes], codes, -1))
        firsts, case = distinct(keys, len(designs))
        cases = tuple(self._case(designs[[first]]) for first in firsts)
        return Model(space.structure, self.problem.drawn, sources, cases, case)

    def _case(self, design: Array) -> Case:
        space, dependence = self.space, self.problem.dependence
        options = {name: space.entry(column, design) for name, column in space.options.items()}
        named = (*self._derived, *dependence.names)
        entries = {name: space.entry(space.inputs[name], design) for name in named}
        rules = {n: entry.rule for n, entry in entries.items() if isinstance(entry, DerivedInput)}
        years = space.years(design).item()
        laws = {
            name: law_over(entry.law, entry.annual, years)
            for name, entry in entries.items()
            if isinstance(entry, RandomInput)
        }
        try:
            joint = copula(dependence, laws)
        except DependenceError as error:
            raise InputError(f"correlation: {error}{space.grid.place(design.item())}") from None
        names = tuple(name for name in joint.names if name in self.problem.used)
        case = Case(options, in_order(rules), names, joint.mixing(names) if names else np.eye(0))
        if not self.compiled:
            return case
        if (key := repr((options, rules))) not in self._programs:
            varies = {name: how for name, how in self._varies.items() if name not in rules}
            firsts = {n: space.inputs[n].entries[0] for n in varies if varies[n] == tracing.TRIAL}
            shared = {n: law_over(first.law, first.annual, years) for n, first in firsts.items()}
            normal = {name: law for name, law in shared.items() if isinstance(law, Normal)}
            equations = partial(case.equations, space.structure, self.problem.drawn)
            self._programs[key] = trace(equations, varies, normal)
        return replace(case, program=self._programs[key])

    @cached_property
    def _varies(self) -> dict[str, int]:
        """What each input varies with anywhere in the study, so one kernel serves all tiles."""
        varies, lives = {}, len(self.space.service_life.entries)
        for name, column in self.space.inputs.items():
            swept = len(column.entries) > 1 or (lives > 1 and any_annual(column.entries))
            varies[name] = tracing.DESIGN * swept | tracing.TRIAL * (name in self.problem.drawn)
        return varies


def _source(column: Column, codes: Array, years: Array) -> Source:
    choice = np.full(len(codes), FIXED)
    drawn = np.flatnonzero(column.holds(RandomInput)[codes])
    # The life tells annual laws apart, and no others.
    firsts, pairs = distinct([codes[drawn], years[drawn]], len(drawn))
    laws: dict[Law, int] = {}
    entries = ((column.entries[codes[at]], float(years[at])) for at in drawn[firsts])
    found = [law_over(entry.law, entry.annual, life) for entry, life in entries]
    choice[drawn] = np.array([laws.setdefault(law, len(laws)) for law in found], int)[pairs]
    return Source.of(column.numbers[codes], choice, tuple(laws))
