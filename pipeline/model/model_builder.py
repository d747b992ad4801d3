"""The Model and the Life of any designs of a study."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.compiled import tracing
from pipeline.model.compiled.program import Program, trace
from pipeline.model.evidence import Evidence, tested_flag, under_test
from pipeline.model.grid import Column
from pipeline.model.history import History
from pipeline.model.inputs import AGE, DerivedInput, RandomInput, any_annual, in_order
from pipeline.model.life import CopiesInSeries, Life, ProofTest, law_over
from pipeline.model.losses.rules import Losses
from pipeline.model.measured.building import Measuring
from pipeline.model.measured.posterior import Posteriors
from pipeline.model.model import Case, Model, wearing
from pipeline.model.problem import Problem
from pipeline.model.scopes import among_copies, with_common_parts
from pipeline.model.sources import FIXED, MEDIAN, Source, distinct
from pipeline.model.time import YEARLY
from pipeline.model.tree.histories import history_of
from pipeline.model.tree.margins import JointCase
from pipeline.model.tree.observations import TESTED
from pipeline.probability.dependence import Copula, DependenceError, copula
from pipeline.probability.law import Array, Law
from pipeline.probability.normal import Normal
from pipeline.structures.interface import Structure

_SIDES: dict[str | None, int] = {"max": 1, "min": -1}


class Models:
    """Builds the Model or the Life of any designs of one problem.

    If they are `compiled`, each case is traced once. That can raise UntraceableError. Unless they
    are `with_kernels`, the interpreter alone runs them. Those that are `by_section` are only ever
    evaluated for one section at a time.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        compiled: bool = False,
        with_kernels: bool = True,
        by_section: bool = False,
    ) -> None:
        self.problem, self.space = problem, problem.space
        self.compiled, self.with_kernels, self._by_section = compiled, with_kernels, by_section
        self._programs: dict[tuple[str, int], Program | None] = {}
        self._laws: dict[tuple[Any, ...], Law] = {}
        self._steady: dict[tuple[str, float], Source] = {}
        self._derived = [n for n, c in self.space.inputs.items() if c.holds(DerivedInput).any()]

    def of(self, designs: Array) -> Model:
        """Return the model of these designs.

        Annual laws are at their extremes in the life, unless the study goes year by year.
        """
        yearly = self.problem.time.model == YEARLY
        model = self._model(designs, None if yearly else self.space.years(designs))
        return self._judging(model, self.space.structure)

    def as_measured(self, designs: Array) -> Model:
        """Return the model `of` these designs, whose central values follow the measurements."""
        measuring = self.measuring
        is_known = measuring and self.space.unfitted.isdisjoint(measuring.inputs)
        return replace(self.of(designs), posteriors=self.posteriors(designs) if is_known else None)

    def today(self, designs: Array) -> Model:
        """Return the model `as_measured` at today's age, or in a new structure's first year."""
        model, ages = self.as_measured(designs), np.maximum(self.problem.survived(designs), 1)
        aged = {name: self.source(name, designs, ages) for name in self.ageing}
        return replace(model, sources={**model.sources, **aged})

    def at_ages(self, designs: Array, ages: Array) -> Model:
        """Return the model of one year of each design, at these ages."""
        model = self._model(designs, None)
        aged = {name: self.source(name, designs, ages) for name in self.ageing}
        return replace(model, sources={**model.sources, **aged})

    def at_once(self, designs: Array) -> Life:
        """Return the model `of` these designs as a life of one year, with its copies in series."""
        model = self.of(designs)
        series = self._series(designs, lambda modes, _: Life.at_once(self._judging(model, modes)))
        return replace(Life.at_once(model, series, self.posteriors(designs)), losses=self._losses)

    @cached_property
    def _losses(self) -> Losses | None:
        """The losses that are sampled, by the model's modes."""
        losses, margins = self.problem.losses, self.problem.margins
        if losses is None or not losses.sampled:
            return None
        modes = margins.joint.events_of_ways if margins else [{m} for m in self.problem.modes]
        return losses.of_modes(modes)

    def posteriors(self, designs: Array) -> Posteriors | None:
        return self.measuring.posteriors(designs) if self.measuring else None

    @cached_property
    def measuring(self) -> Measuring | None:
        problem, scopes = self.problem, self.problem.scopes
        if (measurements := problem.evidence.measurements) is None:
            return None
        names = (measurements.uses(name) | scopes.measured[name] for name in measurements.columns)
        used = scopes.space.reached(set().union(*names))
        study = Models(Problem(scopes.space, used, scopes, problem.time, Evidence()))
        return Measuring(problem, measurements, used, study.at_ages, Models(problem).at_ages)

    def life(self, designs: Array) -> Life | None:
        """Return these designs year by year, or None if they fail in the first year or never."""
        problem, space, evidence = self.problem, self.space, self.problem.evidence
        drawn, history = problem.drawn, self._history
        varies = (
            self.ageing
            or problem.margins
            or any(any_annual(space.inputs[name].entries) for name in drawn)
        )
        lasts = space.longest_life > 1 and (varies or evidence.survived_years)
        if not (lasts or evidence.tested or (history and history.is_weighed)):
            return None
        years = np.ceil(space.years(designs)).astype(int)
        extreme = np.zeros((len(designs), len(drawn)), int)
        anew = np.full(extreme.shape, problem.per_year)
        for at, name in enumerate(drawn):
            sides = [_SIDES.get(getattr(e, "annual", ""), 0) for e in space.inputs[name].entries]
            extreme[:, at] = np.array(sides)[space.grid.codes(space.inputs[name], designs)]
            if name in problem.draws:
                column, codes = self._scopes(problem.draws[name].input, designs)
                anew[:, at] |= np.array([bool(s and s.yearly) for s in column.entries])[codes]
        ages = np.arange(years.max() + 1.0)
        ages[0] = 0 if evidence.tested else 1
        ratios = (
            [space.grid.numbers(c, designs) for c in evidence.signs.log_ratios]
            if history and evidence.signs
            else []
        )
        year = self._model(designs, None)
        aged = {
            name: self.source(name, designs.repeat(len(ages)), np.tile(ages, len(designs)))
            for name in self.ageing
        }
        plain = Life(
            year,
            years,
            anew | (extreme != 0),
            extreme,
            len(ages) - 1,
            {} if problem.only_losses_age else aged,
            evidence.survived_years,
            separate=problem.per_year,
            posteriors=self.posteriors(designs),
        )

        def life_of(modes: Structure, tested: Structure | None) -> Life:
            proof = self._proof_test(designs, tested) if tested else None
            return replace(plain, year=self._judging(year, modes), proof=proof)

        return replace(
            life_of(space.structure, self._tested_structure if evidence.tested else None),
            history=history,
            log_ratios=np.transpose(ratios) if ratios else None,
            series=self._series(designs, life_of),
            states=life_of(history.states, None) if history else None,
            losses=self._losses,
            ageing_in_losses=aged if problem.only_losses_age else {},
        )

    def _series(
        self, designs: Array, life_of: Callable[[Structure, Structure | None], Life]
    ) -> tuple[CopiesInSeries, ...]:
        """Return the copies in series of these designs.

        `life_of` takes the modes of one copy, and those of them that a proof test loads.
        """
        if (margins := self.problem.margins) is None or not margins.joint.in_series:
            return ()
        series = []
        for copies in margins.series:
            counts = np.empty(len(designs), int)
            for rows, x in self._model(designs, None).central_inputs():
                counts[rows] = getattr(x, copies.counted_by)[:, 0]
            shares = np.array([copies.shares.get(label, 1.0) for label in self.problem.drawn])
            life = life_of(copies.structure, copies.tested)
            series.append(CopiesInSeries(copies.modes, copies.tested_modes, counts, shares, life))
        return tuple(series)

    @cached_property
    def _history(self) -> History | None:
        margins = self.problem.margins
        return history_of(margins, self.problem.evidence.signs) if margins else None

    @cached_property
    def _tested_structure(self) -> Structure:
        if (margins := self.problem.margins) is None:
            return under_test(self.space.structure, self.problem.evidence.tested)
        return margins.under_test(margins.joint.nodes_of(TESTED))

    def _proof_test(self, designs: Array, tested: Structure) -> ProofTest:
        """Return the proof test of these designs. Its values hold in every copy."""
        evidence, grid = self.problem.evidence, self.space.grid
        inputs = {name: name for name in self.space.inputs}
        inputs |= {label: draw.input for label, draw in self.problem.draws.items()}
        numbers = {
            label: np.full(len(designs), evidence.proof_test[name])
            for label, name in inputs.items()
            if name in evidence.proof_test
        }
        numbers |= {tested_flag(m): grid.numbers(c, designs) for m, c in evidence.tested.items()}
        fixed = np.full(len(designs), FIXED)
        sources = {name: Source.of(values, fixed, ()) for name, values in numbers.items()}
        return ProofTest(tested, sources)

    def _scopes(self, name: str, designs: Array) -> tuple[Column, Array]:
        """Return an input's scopes, and the code of each of these designs, whatever its class."""
        scopes = self.problem.scopes
        classes = self.space.grid.size // scopes.space.grid.size
        return scopes.table[name], scopes.space.grid.codes(scopes.table[name], designs // classes)

    def source(
        self, name: str, designs: Array, ages: Array | float = 1.0, years: Array | None = None
    ) -> Source:
        """Return the source of an input in these designs, at these ages.

        An annual law becomes that of its extreme in so many `years`.
        """
        space, spans = self.space, np.ones(1) if years is None else years
        entries = space.inputs[name].entries
        is_random = isinstance(entries[0], RandomInput)
        varies = is_random and (entries[0].names or (spans != spans[0]).any())
        if len(entries) > 1 or name == AGE or varies:
            return self._source(name, designs, ages, years)
        if not is_random:
            return Source(space.inputs[name].numbers, np.full(1, FIXED), ())
        # Most inputs are the same in all designs and at all ages, so each is built only once.
        if (key := (name, float(spans[0]))) not in self._steady:
            self._steady[key] = self._source(name, designs[:1], 1.0, spans[:1])
        return self._steady[key]

    def _source(
        self, name: str, designs: Array, ages: Array | float, years: Array | None
    ) -> Source:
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
        law_indices = []
        for at in drawn[firsts]:
            entry, values = column.entries[codes[at]], {n: given[n][at] for n in given}
            if (key := (name, codes[at], *values.values())) not in self._laws:
                self._laws[key] = entry.at(values)
            law = law_over(self._laws[key], entry.annual, float(years[at]))
            law_indices.append(laws.setdefault(law, len(laws)))
        choice[drawn] = np.array(law_indices)[kinds]
        return Source.of(column.numbers[codes], choice, tuple(laws))

    @cached_property
    def ageing(self) -> list[str]:
        """The age itself, and the inputs with laws that follow it."""
        space, used = self.space, sorted(self.problem.used)
        changing = [name for name in used if any(law.changing for law in space.laws(name))]
        return [AGE, *changing] if space.has_age and AGE in used else []

    def _model(self, designs: Array, years: Array | None) -> Model:
        space, grid = self.space, self.space.grid
        sources = {name: self.source(name, designs, years=years) for name in space.inputs}
        keys = [grid.codes(column, designs) for column in space.options.values()]
        for name in self._correlated:
            keys.append(np.broadcast_to(sources[name].choice, len(designs)))
            entries, codes = space.inputs[name].entries, grid.codes(space.inputs[name], designs)
            keys.append(np.array([_SIDES.get(getattr(e, "annual", ""), 0) for e in entries])[codes])
            if self.problem.margins or space.grid.sections:
                column, codes = self._scopes(name, designs)
                keys.append(np.array([column.entries.index(s) for s in column.entries])[codes])
        for name in self._derived:
            codes = grid.codes(space.inputs[name], designs)
            keys.append(np.where(space.inputs[name].holds(DerivedInput)[codes], codes, -1))
        firsts, case = distinct(keys, len(designs))
        cases = []
        for at in firsts:
            laws = {name: sources[name].law(at) for name in self._correlated}
            cases.append(self._case(designs[[at]], laws, yearly=years is None))
        return Model(space.structure, self.problem.drawn, sources, tuple(cases), case)

    def _case(self, design: Array, laws: Mapping[str, Law | None], *, yearly: bool) -> Case:
        space = self.space
        options = {name: space.entry(column, design) for name, column in space.options.items()}
        entries = {name: space.entry(space.inputs[name], design) for name in self._derived}
        rules = {n: entry.rule for n, entry in entries.items() if isinstance(entry, DerivedInput)}
        kind, derived = JointCase if self.problem.margins else Case, in_order(rules)
        mixing = self._mixing(design, laws, yearly=yearly)
        return kind(options, derived, *mixing, wearing=self._wearing, view=self._view)

    def _judging(self, model: Model, structure: Structure) -> Model:
        """Return the model with these modes, and with their programs if it is compiled."""
        model = model.judging(structure)
        if not self.compiled:
            return model
        cases = []
        for case in model.cases:
            # Each structure is made once and kept, so its identity tells it from the others.
            if (key := (repr((case.options, case.derived)), id(structure))) not in self._programs:
                self._programs[key] = self._program(model, case)
            cases.append(replace(case, program=self._programs[key]))
        return replace(model, cases=tuple(cases))

    def _program(self, model: Model, case: Case) -> Program | None:
        space, history = self.space, self._history
        given = {name: how for name, how in self._varies.items() if name not in case.derived}
        varies = {name: how for name, how in given.items() if how != tracing.CONSTANT}
        constants = {n: model.sources[n].values(MEDIAN) for n in given.keys() - varies.keys()}
        # One kernel serves a year and the extremes, so it scales no law in which they differ.
        firsts = {n: space.inputs[n].entries[0] for n in varies if varies[n] == tracing.TRIAL}
        normal = {
            name: first.law
            for name, first in firsts.items()
            if isinstance(getattr(first, "law", None), Normal)
            and len(space.inputs[name].entries) == 1
            and not (first.is_annual and space.longest_life > 1)
        }
        changing = [*self.ageing, *filter(self._may_be_drawn_anew, self.problem.drawn)]
        equations = partial(case.in_view, model.structure, model.random)
        with_kernels = self.with_kernels and not (history and model.structure is history.states)
        try:
            return trace(equations, constants, varies, normal, changing, with_kernels=with_kernels)
        except tracing.UntraceableError:
            # A closed form may sum over a swept count. The user can do nothing about that.
            if self.problem.margins:
                return None
            raise

    def _may_be_drawn_anew(self, label: str) -> bool:
        problem = self.problem
        scopes = problem.scopes.of(problem.draws[label].input) if label in problem.draws else []
        is_annual = any_annual(self.space.inputs[label].entries)
        return problem.per_year or is_annual or any(scope.yearly for scope in scopes)

    @cached_property
    def _dependent(self) -> list[str]:
        """The inputs that the study correlates or ties."""
        return [name for name in self.problem.scopes.dependence.names if name in self.space.inputs]

    @cached_property
    def _correlated(self) -> list[str]:
        """The random inputs that carry the dependent ones, or are correlated among copies."""
        scopes, draws = self.problem.scopes, self.problem.draws.values()
        carriers = {carrier for name in self._dependent for carrier in self.space.carriers(name)}
        carriers |= {draw.input for draw in draws if draw.input in scopes.common_parts}
        return sorted(
            carriers | {d.input for d in draws if d.copy and scopes.is_partly_common(d.input)}
        )

    def _mixing(
        self, design: Array, laws: Mapping[str, Law | None], *, yearly: bool
    ) -> tuple[tuple[str, ...], Array]:
        """Return the labels of one design's correlated values, and the matrix that mixes them."""
        random, draws = {name: law for name, law in laws.items() if law}, self.problem.draws
        joint, scopes = self._copula(design, random, yearly=yearly), {}
        for name in random:
            column, [code] = self._scopes(name, design)
            scopes[name] = column.entries[code]
        common_parts = self.problem.scopes.common_parts
        joint = joint.with_independent(
            random if self.problem.margins else common_parts.keys() & random.keys()
        )
        if self.problem.margins:
            joint = among_copies(joint, scopes, draws)
        labels = tuple(label for label in joint.names if label in draws)
        inputs = (draws[label].input for label in labels)
        ranks = [self.problem.scopes.rank(name, scopes[name], yearly=yearly) for name in inputs]
        order = [sorted(ranks).index(rank) for rank in ranks]
        mixing = joint.mixing(labels, order) if labels else np.eye(0)
        return with_common_parts(labels, mixing, scopes, draws, common_parts)

    def _copula(self, design: Array, laws: Mapping[str, Law], *, yearly: bool) -> Copula:
        """Return the copula of the random inputs that have these `laws` in one design.

        Where only the lifetime extremes can have an r, a year takes their normal correlation. The r
        of an input with a `sample_size` is that of its law as it was fitted.
        """
        space, years = self.space, self.space.years(design)
        carriers, stated, annual = {}, dict(laws), {}
        for name in self._dependent:
            carrier, fitted = space.carrier(name, design)
            if carrier in laws:
                carriers[name], annual[carrier] = (
                    carrier,
                    space.entry(space.inputs[carrier], design).annual,
                )
            if carrier in laws and fitted:
                stated[carrier] = law_over(fitted, annual[carrier], 1 if yearly else years.item())
        try:
            return copula(self.problem.scopes.dependence.renamed(carriers), stated, annual)
        except DependenceError as error:
            if not yearly or self.problem.time.model == YEARLY:
                raise InputError(f"correlation: {error}{space.grid.place(design.item())}") from None
        extremes = {name: self.source(name, design, years=years).law(0) for name in laws}
        return self._copula(design, {n: law for n, law in extremes.items() if law}, yearly=False)

    @cached_property
    def _view(self) -> str:
        return self.problem.view if self.space.responses.keys() & self.problem.used else ""

    @cached_property
    def _wearing(self) -> tuple[str, ...]:
        return wearing(self.space.structure.inputs, self.space.ages)

    @cached_property
    def _varies(self) -> dict[str, int]:
        """What each input varies with anywhere in the study, so one kernel serves all tiles.

        The age goes with the trial, so that it may change from one point to the next.
        """
        varies, lives = {}, len(self.space.service_life.entries)
        drawn = {*self.problem.drawn, *self.ageing}
        for name, column in self.space.inputs.items():
            laws = self.space.laws(name)
            columns = [column, *(self.space.inputs[used] for law in laws for used in law.names)]
            swept = any(len(used_column.entries) > 1 for used_column in columns)
            if self._by_section and len(laws) == len(column.entries):
                # Each section has one law for all designs, which kernels can bound.
                swept = any(
                    used_column.codes.size > len(used_column.codes) for used_column in columns
                )
            swept = swept or (lives > 1 and any_annual(column.entries))
            varies[name] = tracing.DESIGN * swept | tracing.TRIAL * (name in drawn)
        return varies
