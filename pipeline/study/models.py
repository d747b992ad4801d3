"""The Model and the Life of any designs of a study."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.compiled import tracing
from pipeline.model.compiled.program import Program, trace
from pipeline.model.life import Life, law_over
from pipeline.model.model import Case, Model, wearing
from pipeline.model.sources import FIXED, Source, distinct
from pipeline.probability.dependence import Copula, DependenceError, copula
from pipeline.probability.law import Array, Law
from pipeline.probability.normal import Normal
from pipeline.study.inputs.derived import DerivedInput, in_order
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.inputs.reader import AGE
from pipeline.study.study import Problem
from pipeline.study.time import YEARLY

_SIDES: dict[str | None, int] = {"max": 1, "min": -1}


class Models:
    """If they are `compiled`, each case is traced once. That can raise UntraceableError."""

    def __init__(self, problem: Problem, *, compiled: bool = False) -> None:
        self.problem, self.space, self.compiled = problem, problem.space, compiled
        self._programs: dict[str, Program] = {}
        self._laws: dict[tuple[Any, ...], Law] = {}
        self._derived = [n for n, c in self.space.inputs.items() if c.holds(DerivedInput).any()]

    def of(self, designs: Array) -> Model:
        """With annual laws at their extremes in the life, unless the study goes year by year."""
        yearly = self.problem.time.model == YEARLY
        return self._model(designs, None if yearly else self.space.years(designs))

    def life(self, designs: Array) -> Life | None:
        """None if these inputs fail in the first year or never."""
        space, time, drawn = self.space, self.problem.time, self.problem.drawn
        varies = self.ageing or any(any_annual(space.inputs[name].entries) for name in drawn)
        if not time.proof_test and not (space.longest_life > 1 and (varies or time.survived_years)):
            return None
        years = np.ceil(space.years(designs)).astype(int)
        extreme = np.zeros((len(designs), len(drawn)), int)
        for column, name in zip(extreme.T, drawn, strict=True):
            sides = [_SIDES.get(getattr(e, "annual", ""), 0) for e in space.inputs[name].entries]
            column[:] = np.array(sides)[space.grid.codes(space.inputs[name], designs)]
        ages = np.arange(years.max() + 1.0)
        ages[0] = 0 if time.proof_test else 1
        return Life(
            self._model(designs, None),
            years,
            (extreme != 0) | time.all_anew,
            extreme,
            len(ages) - 1,
            {
                n: self.source(n, designs.repeat(len(ages)), np.tile(ages, len(designs)))
                for n in self.ageing
            },
            time.survived_years,
            time.proof_test,
            self.problem.accumulation,
        )

    def source(
        self, name: str, designs: Array, ages: Array | float = 1.0, years: Array | None = None
    ) -> Source:
        """The input at these ages. An annual law is that of its extreme in so many `years`."""
        space, column = self.space, self.space.inputs[name]
        codes, choice = space.grid.codes(column, designs), np.full(len(designs), FIXED)
        if space.has_age and name == AGE:
            return Source.of(np.zeros(len(designs)) + ages, choice, ())
        drawn = np.flatnonzero(column.holds(RandomInput)[codes])
        if not drawn.size:
            return Source.of(column.numbers[codes], choice, ())
        given = {
            used: np.broadcast_to(self.source(used, designs, ages).numbers, len(designs))
            for used in sorted({used for law in space.laws(name) for used in law.names})
        }
        years = np.ones(len(designs)) if years is None else years
        # The life tells annual laws apart, and no others.
        firsts, kinds = distinct([k[drawn] for k in (codes, years, *given.values())], len(drawn))
        laws: dict[Law, int] = {}
        found = []
        for at in drawn[firsts]:
            entry, values = column.entries[codes[at]], {n: given[n][at] for n in given}
            if (key := (name, codes[at], *values.values())) not in self._laws:
                self._laws[key] = entry.at(values)
            law = law_over(self._laws[key], entry.annual, float(years[at]))
            found.append(laws.setdefault(law, len(laws)))
        choice[drawn] = np.array(found)[kinds]
        return Source.of(column.numbers[codes], choice, tuple(laws))

    @cached_property
    def ageing(self) -> list[str]:
        """The age itself, and the inputs with laws that follow it."""
        space, used = self.space, sorted(self.problem.used)
        changing = [name for name in used if any(law.formulas for law in space.laws(name))]
        return [AGE, *changing] if space.has_age and AGE in used else []

    def _model(self, designs: Array, years: Array | None) -> Model:
        space, grid = self.space, self.space.grid
        sources = {name: self.source(name, designs, years=years) for name in space.inputs}
        keys = [grid.codes(column, designs) for column in space.options.values()]
        for name in self.problem.dependence.names:
            keys.append(np.broadcast_to(sources[name].choice, len(designs)))
            kinds = [str(getattr(e, "annual", "")) for e in space.inputs[name].entries]
            if len(set(kinds) & set(_SIDES)) and len(set(kinds)) > 1:
                keys.append(np.array(kinds)[grid.codes(space.inputs[name], designs)])
        for name in self._derived:
            codes = grid.codes(space.inputs[name], designs)
            keys.append(np.where(space.inputs[name].holds(DerivedInput)[codes], codes, -1))
        firsts, case = distinct(keys, len(designs))
        cases = tuple(
            self._case(designs[[at]], {n: s.law(at) for n, s in sources.items()}, years is None)
            for at in firsts
        )
        return Model(space.structure, self.problem.drawn, sources, cases, case)

    def _case(self, design: Array, laws: Mapping[str, Law | None], yearly: bool) -> Case:
        space, dependence = self.space, self.problem.dependence
        options = {name: space.entry(column, design) for name, column in space.options.items()}
        named = (*self._derived, *dependence.names)
        entries = {name: space.entry(space.inputs[name], design) for name in named}
        rules = {n: entry.rule for n, entry in entries.items() if isinstance(entry, DerivedInput)}
        annual = {n: e.annual for n, e in entries.items() if isinstance(e, RandomInput)}
        joint = self._copula(design, annual, laws, yearly)
        names = tuple(name for name in joint.names if name in self.problem.used)
        once = [name for name in names if yearly and annual[name] not in _SIDES]
        mixing = joint.mixing(names, once) if names else np.eye(0)
        case = Case(options, in_order(rules), names, mixing, wearing=self._wearing)
        if not self.compiled:
            return case
        if (key := repr((options, rules))) not in self._programs:
            varies = {name: how for name, how in self._varies.items() if name not in rules}
            # One kernel serves a year and the extremes, so it scales no law in which they differ.
            firsts = {n: space.inputs[n].entries[0] for n in varies if varies[n] == tracing.TRIAL}
            normal = {
                name: first.law
                for name, first in firsts.items()
                if isinstance(first.law, Normal)
                and not (first.is_annual and space.longest_life > 1)
            }
            equations = partial(case.equations, space.structure, self.problem.drawn)
            self._programs[key] = trace(equations, varies, normal)
        return replace(case, program=self._programs[key])

    def _copula(
        self,
        design: Array,
        annual: Mapping[str, str | None],
        laws: Mapping[str, Law | None],
        yearly: bool,
    ) -> Copula:
        """Where only the lifetime extremes can have an r, a year takes their normal correlation."""
        try:
            return copula(
                self.problem.dependence, {n: law for n in annual if (law := laws[n])}, annual
            )
        except DependenceError as error:
            if not yearly or self.problem.time.model == YEARLY:
                place = self.space.grid.place(design.item())
                raise InputError(f"correlation: {error}{place}") from None
        years = self.space.years(design)
        extremes = {name: self.source(name, design, years=years).law(0) for name in annual}
        return self._copula(design, annual, extremes, False)

    @cached_property
    def _wearing(self) -> tuple[str, ...]:
        return wearing(self.space.structure.inputs, self.space.ages)

    @cached_property
    def _varies(self) -> dict[str, int]:
        """What each input varies with anywhere in the study, so one kernel serves all tiles."""
        varies, lives = {}, len(self.space.service_life.entries)
        for name, column in self.space.inputs.items():
            swept = len(column.entries) > 1 or (lives > 1 and any_annual(column.entries))
            given = (used for law in self.space.laws(name) for used in law.names)
            swept = swept or any(len(self.space.inputs[used].entries) > 1 for used in given)
            varies[name] = tracing.DESIGN * swept | tracing.TRIAL * (name in self.problem.drawn)
        return varies
