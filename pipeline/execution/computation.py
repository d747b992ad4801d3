"""A study joined with its method and its kernel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.errors import unknown
from pipeline.estimators.approximation import Approximation
from pipeline.estimators.form import Form
from pipeline.estimators.jobs import Settings
from pipeline.estimators.linearization import Linearization
from pipeline.estimators.sampler import Sampler
from pipeline.estimators.shard import USUAL_TILE
from pipeline.estimators.study import StudyEstimator
from pipeline.estimators.system import Estimator
from pipeline.execution.yearly_memory import require_years_within_limit
from pipeline.model.compiled.tracing import UntraceableError
from pipeline.model.system_builder import Systems
from pipeline.model.time import Time
from pipeline.probability.estimate import Outcome
from pipeline.probability.law import Array
from pipeline.results.schema import values_of
from pipeline.study.document import settings
from pipeline.study.study import Study
from pipeline.text import notice

# Designs per tile. They share one search and one set of random numbers. A tile has a quarter as
# many where each design has several classes.
_TILE = USUAL_TILE
# From `_LARGE` designs on, tiles are `_LARGER_TILES` times as large. That still leaves some tiles
# for each worker of a cluster, and the search costs little more for a larger tile.
_LARGE, _LARGER_TILES = 100_000, 4
# A tile's search takes each section of each design, and its memory grows with those rows.
_MOST_ROWS = 4 * _TILE
# The seconds of work on NumPy that repay compiling one kernel. Loading Numba takes about one
# second, and a first compilation some more.
_WORTH_COMPILING = 1.5


def estimator_of(method: settings.Method, time: Time, limit: float | None = None) -> StudyEstimator:
    chosen: Sampler | Approximation
    match method:
        case settings.MonteCarloMethod():
            chosen = Sampler(None, method.trials)
        case settings.AdaptiveMethod():
            only = None if method.name == "auto" else method.name
            chosen = Sampler(method.target_cov, method.max_trials, only)
        case settings.FormMethod():
            chosen = Form(method.check, method.max_iterations)
        case settings.ApproximateMethod(name="linearization"):
            chosen = Linearization(method.check)
        case _:
            raise unknown("method", method.name, settings.METHODS, "method")
    by_worst_year = time.criterion == "worst_year"
    return StudyEstimator(
        Estimator(Settings(chosen, time.model, by_worst_year, time.with_worst_year), limit)
    )


@dataclass(frozen=True)
class Computation:
    """A study, and whether its kernels are `compiled`.

    `notices` are about the kernel, and come in addition to the study's own warnings.
    """

    study: Study
    compiled: bool
    notices: tuple[str, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker builds the Systems again, which is quicker than sending them."""
        return Computation, (self.study, self.compiled, self.notices)

    def of_study(self, study: Study) -> "Computation":
        return self if study is self.study else replace(self, study=study)

    @cached_property
    def systems(self) -> Systems:
        return Systems(self.study.problem, compiled=self.compiled)

    @property
    def estimator(self) -> StudyEstimator:
        return estimator_of(self.study.method, self.study.problem.time)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.study.warnings, *self.notices)

    @cached_property
    def usual_tile_size(self) -> int:
        has_classes = self.study.problem.tree and self.systems.of(np.arange(1)).has_classes
        sections = len(self.study.space.grid.rows(np.arange(1)))
        return max(1, min(_TILE // 4 if has_classes else _TILE, _MOST_ROWS // sections))

    @property
    def tile_size(self) -> int:
        is_large = self.study.grid.size >= _LARGE and not self.study.space.grid.sections
        return self.usual_tile_size * (_LARGER_TILES if is_large else 1)

    @property
    def kernels(self) -> int:
        """The number of kernels to compile."""
        groups = self.systems.groups.values()
        return sum(bool(models.problem.drawn) and models.with_kernels for models in groups)

    @cached_property
    def seconds(self) -> float:
        """A rough guess at the whole study's time on one core, from the study alone."""
        tiles = -(-self.study.grid.size // self.tile_size)
        first = self.systems.of(np.arange(self.study.grid.size // tiles))
        return tiles * self.estimator.seconds(first)

    @property
    def years(self) -> range:
        """The years at risk in the longest life, which follow the years survived."""
        first = self.study.problem.evidence.survived_years + 1
        return range(first, math.ceil(self.study.space.longest_life) + 1)

    def values(self, outcome: Outcome) -> dict[str, Array]:
        """Return the result's variables, with a row for each design of the outcome."""
        drawn = np.isin(self.study.space.random, self.study.problem.drawn)
        allowed, time = self.study.allowed_annual_risk, self.study.problem.time
        if self.study.problem.evidence.proof_test and outcome.proof_test is None:
            # The test loads nothing that it could be seen to break.
            outcome = replace(outcome, proof_test=np.zeros((3, len(outcome.yearly))))
        values = values_of(outcome, allowed, time.criterion, drawn, self.years)
        if (space := self.study.space).grid.sections:
            # Where the sections have different laws, no one value is typical.
            differs = [len(space.inputs[name].codes) > 1 for name in space.random]
            values["input_at_failure"][:, differs] = np.nan
        return values


def prepare(study: Study) -> Computation:
    """Return the study's Computation, compiled if the study asks for it or if that saves time.

    The choice follows from the study alone, as it can change the last digits of a result.
    """
    plain, compiled = Computation(study, False), Computation(study, True)
    require_years_within_limit(plain.systems, plain.tile_size)
    # Subset simulation moves each chain on its own, which the compiled loop does not serve.
    repays = study.method.name != "subset" and (
        plain.seconds > _WORTH_COMPILING * max(plain.kernels, 1)
    )
    # A surrogate needs Numba anyway, and NumPy would compute it again for each end of its band.
    repays |= bool(study.responses)
    if study.kernel == "numpy" or (study.kernel == "auto" and not repays):
        return plain
    try:
        compiled.systems.of(study.space.unlike_designs() % study.grid.size)
    except UntraceableError as reason:
        name = study.structure.name
        text = notice(
            "{structure} cannot be compiled, as {cause}; it runs on NumPy, more slowly",
            structure=name,
            cause=reason,
        )
        return Computation(study, False, (text,))
    return compiled
