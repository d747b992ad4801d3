"""One sizing: the designs that it tries, and the points that it puts forward."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pipeline.analysis.sizing.limits import levels_of, narrowed
from pipeline.analysis.sizing.ranges import Range
from pipeline.analysis.sizing.search import COARSE_COV, FINE_COV, Point, cheapest, first_crossed
from pipeline.errors import InputError
from pipeline.execution.pools import Pool
from pipeline.execution.storeless import computed
from pipeline.model.grid import runs
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.results.schema import TOTAL_COST, UTILISATION
from pipeline.study.after_run import limit_on_test, result_limits
from pipeline.study.document.settings import AdaptiveMethod, MonteCarloMethod
from pipeline.study.load import Draft
from pipeline.study.review import output_values
from pipeline.study.study import Study
from pipeline.study.utilisation import ratios_after_run, utilisation
from pipeline.text import counted

# A catalogue of up to this many designs is gone through whole, from the cheapest up.
_WHOLE_CATALOGUE, _AT_ONCE = 20_000, 512
# Grids of more designs than this repay a compilation, as they all share it. So do lives.
_WORTH_COMPILING = 300
# The search stays this many standard errors short of a pass, so that fresh trials will agree. Each
# time that they do not, it takes the next figure.
_CAUTION = (2.5, 5.0, 10.0)
# An exact risk has no standard error, but its limit is still interpolated.
_LEAST_ERROR = 4e-4
# To see what holds an input where it is, it is moved until the cost falls by this share.
_NOTCH = 0.02
RISK = "risk"


def only_sweeping(sweep: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that give a study this sweep and no variants."""
    return {"sweep": sweep, "variants": {}}


def method_for(study: Study, cov: float) -> dict[str, Any]:
    """Return the study's method, at this precision or its own. `auto` replaces an approximation."""
    method = study.method.model_dump()
    if isinstance(study.method, MonteCarloMethod):
        return method
    if not isinstance(study.method, AdaptiveMethod):
        method = {"name": "auto", "target_cov": cov, "max_trials": 2e7}
    if cov >= COARSE_COV:
        # Enough to show that a design with no failures passes, and no more.
        enough = max(3e5, 40 / (study.allowed_annual_risk * min(study.space.service_life.entries)))
        method["max_trials"] = math.ceil(min(method["max_trials"], enough))
    return method | {"target_cov": min(cov, method["target_cov"])}


def judged(study: Study, variables: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """Return the low end, the high end and the coefficient of variation of the judged risk.

    That is the annual risk, or the worst year's if the study's `criterion` says so.
    """
    if study.problem.time.criterion != "worst_year":
        return variables["annual_risk_low"], variables["annual_risk_high"], variables["cov"]
    low, high = (variables[f"worst_year_risk_{end}"] for end in ("low", "high"))
    low, high = np.where(variables["status"] == "contradicted", np.nan, [low, high])
    with np.errstate(all="ignore"):
        return low, high, np.where(low > 0, np.log(high / low) / (2 * NORMAL_REACH), np.nan)


def is_sound(values: dict[str, Array]) -> Array:
    """Return whether each design passes, and meets every requirement."""
    return np.asarray((values["verdict"] == "pass") & (values[UTILISATION] <= 1).all(axis=1))


def _at(point: Point) -> list[Array]:
    return [np.array([value]) for value in point]


def _point(study: Study, design: int) -> Point:
    return tuple(study.grid.coordinates(design).values())


@dataclass
class Sizing:
    """One search for a value of each input. `ends` is the study over the ends of the ranges."""

    draft: Draft
    ends: Study
    # The rows that a design has in all sampled groups: one for each limit state and class.
    rows: int
    ranges: list[Range]
    cost: str
    pool: Pool
    say: Callable[[str], None]
    tried: int = 0
    met_yearly: bool = False
    # The safest design so far: by how much it misses the requirements, the upper bound of its risk,
    # its negative cost (to break a tie), and its point.
    safest: tuple[float, float, float, Point] = (math.inf, math.inf, 0.0, ())
    ever_met: set[str] = field(default_factory=set)

    @property
    def requirements(self) -> list[str]:
        """The names of the columns of UTILISATION."""
        return [*self.ends.requirements.held, *result_limits(self.ends, sizing=True)]

    def loaded(self, axes: Sequence[Array], cov: float, *, seed: int | None = None) -> Study:
        """Return the study over this grid, at this precision."""
        method = method_for(self.ends, cov)
        sweep = {span.name: values.tolist() for span, values in zip(self.ranges, axes, strict=True)}
        changes = (
            only_sweeping(sweep) | {"method": method} | ({} if seed is None else {"seed": seed})
        )
        is_large = math.prod(map(len, axes)) * self.rows > _WORTH_COMPILING or self.met_yearly
        if is_large and "kernel" not in self.ends.resolved:
            changes["kernel"] = "compiled"
        try:
            return self.draft.study(changes)
        except InputError as error:
            advice = "; give --vary a STEP" if "whole number" in str(error) else ""
            raise InputError(f"{error}{advice}") from None

    def costs(self, study: Study) -> Array:
        """Return each design's cost as known before a run. A total cost is at least that much."""
        cost = output_values(study)[self._known_cost]
        if not np.isfinite(cost).all():
            raise InputError(
                f"{self._known_cost}: is not a number in some designs of the range; fix it"
            )
        if not self.tried and np.ptp(cost) == 0 and self.cost != TOTAL_COST:
            raise InputError(
                f"--vary: {self.cost} is the same throughout these ranges; give an `objective` "
                "that depends on the varied inputs"
            )
        return cost

    @property
    def _known_cost(self) -> str:
        return self.ends.stakes.cost_name if self.cost == TOTAL_COST else self.cost

    def _after_run(self, costs: Array, variables: Mapping[str, Array]) -> Array:
        """Return the costs of designs that have run. One with no number is the most costly."""
        if self.cost != TOTAL_COST:
            return costs
        totals = variables[TOTAL_COST]
        return np.where(np.isnan(totals), np.nanmax([*totals, *costs]), totals)

    def sampled(self, study: Study, designs: Array, costs: Array) -> dict[str, Array]:
        """Run these designs and return their variables. `costs` covers all the study's designs."""
        self.say(f"trying {counted(len(designs), 'design')}")
        self.tried += len(designs)
        variables = computed(study, designs, self.pool)
        self.met_yearly |= "yearly" in variables["time_model"]
        _, high, _ = judged(study, variables)
        high, cost = np.nan_to_num(high, nan=2.0), costs[designs]
        variables[UTILISATION] = ratios = ratios_after_run(study, designs, variables, sizing=True)
        self.ever_met |= {
            name
            for name, column in zip(self.requirements, ratios.T, strict=True)
            if (column <= 1).any()
        }
        miss = np.maximum(levels_of(ratios, 0), 0).sum(axis=1)
        safest = np.lexsort((-cost, high, miss))[0]
        self.safest = min(
            self.safest, (miss[safest], high[safest], -cost[safest], _point(study, designs[safest]))
        )
        return variables

    def ratios(self, study: Study) -> Array:
        """Return the utilisations (requirement, design) before a run, which can only raise them."""
        ratios = utilisation(study).ratio.T
        names = zip(study.requirements.held, ratios, strict=True)
        self.ever_met |= {name for name, row in names if (row <= 1).any()}
        return ratios.reshape(-1, *study.grid.shape)

    def survey(self, caution: float, axes: Sequence[Array], cov: float) -> tuple[Array, Array]:
        """Run a grid, and return its costs and its levels, as `search.Survey` describes them.

        `caution` is the number of standard errors by which a design must stay below a limit.
        """
        study = self.loaded(axes, cov)
        cost = self.costs(study)
        variables = self.sampled(study, np.arange(study.grid.size), cost)
        _, high, reached_cov = judged(study, variables)
        high = np.clip(np.nan_to_num(high, nan=1.0), 1e-300, 1)
        level = np.log(high / study.allowed_annual_risk) + caution * np.fmax(
            reached_cov, _LEAST_ERROR
        )
        levels = [
            level,
            *levels_of(variables[UTILISATION].T[: len(study.requirements.held)], caution),
        ]
        limits = result_limits(study, sizing=True).values()
        for limit, ratios in zip(limits, variables[UTILISATION].T[len(levels) - 1 :], strict=True):
            name = limit.variable if limit.loss is None else "expected_loss"
            value, high = (np.maximum(variables[name + end], 1e-300) for end in ("", "_high"))
            error = np.fmin(np.log(high / value) / NORMAL_REACH, COARSE_COV)
            error = np.maximum(error if limit.loss is None else error[:, limit.loss], _LEAST_ERROR)
            ratios = np.clip(np.nan_to_num(ratios, nan=1e300), 1e-300, 1e300)
            levels.append(np.log(ratios) + caution * error)
        cost = self._after_run(cost, variables)
        return cost.reshape(study.grid.shape), np.reshape(levels, (-1, *study.grid.shape))

    def finalists(self) -> Iterator[tuple[Point, float]]:
        """Yield the points to confirm, each with its precision. The last is the safest tried."""
        if math.prod(span.count for span in self.ranges) <= _WHOLE_CATALOGUE:
            yield from ((point, FINE_COV / 2) for point in self._from_catalogue())
        else:
            ranges = self.ranges
            if self.ends.requirements.held:
                ranges = narrowed(ranges, lambda axes: self.ratios(self.loaded(axes, COARSE_COV)))
            for caution in _CAUTION:
                points, cov = cheapest(ranges, partial(self.survey, caution))
                for point in points:
                    if utilisation(self.loaded(_at(point), cov)).met.all():
                        yield point, min(cov, 2 * FINE_COV) / 2
                if not points:
                    break
        *_, safest_point = self.safest
        yield safest_point, FINE_COV

    def _from_catalogue(self) -> Iterator[Point]:
        """Yield the designs that pass, from the cheapest up, where every range has steps."""
        axes = [span.values(span.low, math.inf, int(span.count)) for span in self.ranges]
        coarse = self.loaded(axes, COARSE_COV)
        costs = self.costs(coarse)
        order = np.argsort(costs, kind="stable")
        miss = np.maximum(levels_of(self.ratios(coarse), 0), 0).sum(axis=0).ravel()[order]
        if miss.min() > 0:
            self.sampled(coarse, order[miss == miss.min()][-_AT_ONCE:], costs)
            return
        order = order[miss == 0]
        # Any design may have the least total cost, so all are tried before the first is chosen.
        for rows in runs(len(order), len(order) if self.cost == TOTAL_COST else _AT_ONCE):
            variables = self.sampled(coarse, order[rows], costs)
            # Twice the interval's reach, so that bad luck loses no design here.
            low, _, cov = judged(coarse, variables)
            least = low * np.exp(-2 * np.nan_to_num(cov))
            is_hopeful = least < coarse.allowed_annual_risk
            if allowed := limit_on_test(coarse, sizing=True):
                is_hopeful &= variables["proof_test_risk_low"] < 2 * allowed
            limits = result_limits(coarse, sizing=True).values()
            for limit, ratios in zip(
                reversed(limits), variables[UTILISATION].T[::-1], strict=False
            ):
                is_hopeful &= (limit.loss is None) | ~(ratios > 2)
            totals = self._after_run(costs[order[rows]], variables)[is_hopeful]
            hopeful = order[rows][is_hopeful][np.argsort(totals, kind="stable")]
            fine = self.loaded(axes, FINE_COV)
            for batch in runs(len(hopeful), 8):
                variables = self.sampled(fine, designs := hopeful[batch], costs)
                ranked = np.argsort(self._after_run(costs[designs], variables), kind="stable")
                yield from (
                    _point(coarse, at) for at in designs[ranked[is_sound(variables)[ranked]]]
                )

    def confirming(self, point: Point, cov: float, attempt: int) -> Study:
        """Return the study of one point, with a seed that the search has not used."""
        return self.loaded(_at(point), cov, seed=(self.ends.seed + attempt) % 2**63)

    def limits(self, point: Point) -> dict[str, list[str]]:
        """Return, for each input that could lower the cost, the limits that this exceeds first."""
        limited_by, names = {}, [RISK, *self.requirements]
        for dim, span in enumerate(self.ranges):
            if (cheaper := self._cheaper(point, dim)) is None:
                continue
            axes = _at(point)
            axes[dim] = np.array([point[dim], cheaper])
            if len(names) == 1 and self.cost != TOTAL_COST:
                limited_by[span.name] = [RISK]
                continue
            costs, levels = self.survey(_CAUTION[0], axes, 4 * FINE_COV)
            levels = levels.reshape(-1, 2)
            if self.cost == TOTAL_COST and (
                costs.flat[1] >= costs.flat[0] or levels[:, 1].max() <= 0
            ):
                limited_by[span.name] = [TOTAL_COST]
                continue
            # The point has passed, with its risk at most on the limit.
            levels[0] -= max(levels[0, 0], 0)
            shares = first_crossed(*levels.T)
            first = np.isfinite(shares) & (shares <= (1 if span.step else shares.min() + 0.15))
            limited_by[span.name] = [names[at] for at in np.flatnonzero(first)[::-1]] or [RISK]
        return limited_by

    def _cheaper(self, point: Point, dim: int) -> float | None:
        """Return a nearby value of one input that lowers the cost, or None if there is none."""
        span, axes, here = self.ranges[dim], _at(point), point[dim]
        moves = [span.step] if span.step else (span.high - span.low) / 2.0 ** np.arange(10, 0, -1)
        values = np.clip(here + np.outer(moves, [-1, 1]).ravel(), span.low, span.high)
        axes[dim] = np.array(list(dict.fromkeys([here, *(float(f"{v:.12g}") for v in values)])))
        cost = output_values(self.loaded(axes, COARSE_COV))[self._known_cost]
        if not (saved := cost[0] - cost).max() > 0:
            return None
        return float(axes[dim][(saved >= min(_NOTCH * abs(cost[0]), saved.max())).argmax()])
