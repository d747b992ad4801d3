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


def judged(study: Study, found: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """The interval of the risk that the verdict goes by, and its coefficient of variation."""
    if study.problem.time.criterion != "worst_year":
        return found["annual_risk_low"], found["annual_risk_high"], found["cov"]
    low, high = (found[f"worst_year_risk_{end}"] for end in ("low", "high"))
    low, high = np.where(found["status"] == "contradicted", np.nan, [low, high])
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
    draft: Draft
    ends: Study
    # Those that a design has in all sampled groups: one for each limit state and class.
    rows: int
    ranges: list[Range]
    cost: str
    pool: Pool
    say: Callable[[str], None]
    tried: int = 0
    met_yearly: bool = False
    # Of all designs tried: by how much it misses requirements, the upper bound of its risk, less
    # its cost (for a tie), and itself.
    safest: tuple[float, float, float, Point] = (math.inf, math.inf, 0.0, ())
    ever_met: set[str] = field(default_factory=set)

    @property
    def requirements(self) -> list[str]:
        """The names of the columns of UTILISATION."""
        return [*self.ends.requirements.held, *result_limits(self.ends, sizing=True)]

    def loaded(self, axes: Sequence[Array], cov: float, *, seed: int | None = None) -> Study:
        """The study over this grid."""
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
        """Return those that are known before a run. A total cost is no less."""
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

    def _after_run(self, costs: Array, found: Mapping[str, Array]) -> Array:
        """Return the costs of designs that have run. One with no number is the most costly."""
        if self.cost != TOTAL_COST:
            return costs
        totals = found[TOTAL_COST]
        return np.where(np.isnan(totals), np.nanmax([*totals, *costs]), totals)

    def sampled(self, study: Study, designs: Array, costs: Array) -> dict[str, Array]:
        """`costs` are those of all the study's designs."""
        self.say(f"trying {counted(len(designs), 'design')}")
        self.tried += len(designs)
        found = computed(study, designs, self.pool)
        self.met_yearly |= "yearly" in found["time_model"]
        high, cost = np.nan_to_num(judged(study, found)[1], nan=2.0), costs[designs]
        found[UTILISATION] = ratios = ratios_after_run(study, designs, found, sizing=True)
        self.ever_met |= {
            name
            for name, column in zip(self.requirements, ratios.T, strict=True)
            if (column <= 1).any()
        }
        miss = np.maximum(levels_of(ratios, 0), 0).sum(axis=1)
        at = np.lexsort((-cost, high, miss))[0]
        self.safest = min(self.safest, (miss[at], high[at], -cost[at], _point(study, designs[at])))
        return found

    def ratios(self, study: Study) -> Array:
        """Return the utilisations (requirement, design) before a run, which can only raise them."""
        ratios = utilisation(study).ratio.T
        names = zip(study.requirements.held, ratios, strict=True)
        self.ever_met |= {name for name, row in names if (row <= 1).any()}
        return ratios.reshape(-1, *study.grid.shape)

    def survey(self, caution: float, axes: Sequence[Array], cov: float) -> tuple[Array, Array]:
        study = self.loaded(axes, cov)
        cost = self.costs(study)
        found = self.sampled(study, np.arange(study.grid.size), cost)
        _, high, cov_found = judged(study, found)
        high = np.clip(np.nan_to_num(high, nan=1.0), 1e-300, 1)
        level = np.log(high / study.allowed_annual_risk) + caution * np.fmax(
            cov_found, _LEAST_ERROR
        )
        levels = [level, *levels_of(found[UTILISATION].T[: len(study.requirements.held)], caution)]
        limits = result_limits(study, sizing=True).values()
        for limit, ratios in zip(limits, found[UTILISATION].T[len(levels) - 1 :], strict=True):
            name = limit.variable if limit.loss is None else "expected_loss"
            value, high = (np.maximum(found[name + end], 1e-300) for end in ("", "_high"))
            error = np.fmin(np.log(high / value) / NORMAL_REACH, COARSE_COV)
            error = np.maximum(error if limit.loss is None else error[:, limit.loss], _LEAST_ERROR)
            ratios = np.clip(np.nan_to_num(ratios, nan=1e300), 1e-300, 1e300)
            levels.append(np.log(ratios) + caution * error)
        cost = self._after_run(cost, found)
        return cost.reshape(study.grid.shape), np.reshape(levels, (-1, *study.grid.shape))

    def finalists(self) -> Iterator[tuple[Point, float]]:
        """Points to confirm, each with its precision. The last is the safest that was tried."""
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
        yield self.safest[-1], FINE_COV

    def _from_catalogue(self) -> Iterator[Point]:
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
            found = self.sampled(coarse, order[rows], costs)
            # Twice the interval's reach, so that bad luck loses no design here.
            low, _, cov = judged(coarse, found)
            least = low * np.exp(-2 * np.nan_to_num(cov))
            is_hopeful = least < coarse.allowed_annual_risk
            if allowed := limit_on_test(coarse, sizing=True):
                is_hopeful &= found["proof_test_risk_low"] < 2 * allowed
            limits = result_limits(coarse, sizing=True).values()
            for limit, ratios in zip(reversed(limits), found[UTILISATION].T[::-1], strict=False):
                is_hopeful &= (limit.loss is None) | ~(ratios > 2)
            totals = self._after_run(costs[order[rows]], found)[is_hopeful]
            hopeful = order[rows][is_hopeful][np.argsort(totals, kind="stable")]
            fine = self.loaded(axes, FINE_COV)
            for some in runs(len(hopeful), 8):
                found = self.sampled(fine, designs := hopeful[some], costs)
                ranked = np.argsort(self._after_run(costs[designs], found), kind="stable")
                yield from (_point(coarse, at) for at in designs[ranked[is_sound(found)[ranked]]])

    def confirming(self, point: Point, cov: float, attempt: int) -> Study:
        return self.loaded(_at(point), cov, seed=(self.ends.seed + attempt) % 2**63)

    def limits(self, point: Point) -> dict[str, list[str]]:
        """For each input, what is first exceeded as it moves to lower the cost, if anything is."""
        found, names = {}, [RISK, *self.requirements]
        for dim, span in enumerate(self.ranges):
            if (cheaper := self._cheaper(point, dim)) is None:
                continue
            axes = _at(point)
            axes[dim] = np.array([point[dim], cheaper])
            if len(names) == 1 and self.cost != TOTAL_COST:
                found[span.name] = [RISK]
                continue
            costs, levels = self.survey(_CAUTION[0], axes, 4 * FINE_COV)
            levels = levels.reshape(-1, 2)
            if self.cost == TOTAL_COST and (
                costs.flat[1] >= costs.flat[0] or levels[:, 1].max() <= 0
            ):
                found[span.name] = [TOTAL_COST]
                continue
            # The point has passed, with its risk at most on the limit.
            levels[0] -= max(levels[0, 0], 0)
            shares = first_crossed(*levels.T)
            first = np.isfinite(shares) & (shares <= (1 if span.step else shares.min() + 0.15))
            found[span.name] = [names[at] for at in np.flatnonzero(first)[::-1]] or [RISK]
        return found

    def _cheaper(self, point: Point, dim: int) -> float | None:
        span, axes, here = self.ranges[dim], _at(point), point[dim]
        moves = [span.step] if span.step else (span.high - span.low) / 2.0 ** np.arange(10, 0, -1)
        values = np.clip(here + np.outer(moves, [-1, 1]).ravel(), span.low, span.high)
        axes[dim] = np.array(list(dict.fromkeys([here, *(float(f"{v:.12g}") for v in values)])))
        cost = output_values(self.loaded(axes, COARSE_COV))[self._known_cost]
        if not (saved := cost[0] - cost).max() > 0:
            return None
        return float(axes[dim][(saved >= min(_NOTCH * abs(cost[0]), saved.max())).argmax()])
