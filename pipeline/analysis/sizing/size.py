"""`size`: a search on the study's trials, and a verdict on fresh ones."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.analysis.sizing.ranges import Range, Vary, parts_of, read_ranges
from pipeline.analysis.sizing.search import COARSE_COV, FINE_COV, Point, cheapest
from pipeline.errors import InputError
from pipeline.execution.clusters import open_pool
from pipeline.execution.computation import prepare
from pipeline.execution.helping import help_warnings
from pipeline.execution.pools import Pool
from pipeline.execution.storeless import computed
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.results.rows import governing
from pipeline.results.schema import MATERIAL, OBJECTIVE, TIME_VARIABLES
from pipeline.study.document.compose import StudySource, compose_study
from pipeline.study.document.settings import AdaptiveMethod, MonteCarloMethod
from pipeline.study.load import load_study
from pipeline.study.review import output_values
from pipeline.study.study import Study
from pipeline.study.sweep.grid import runs
from pipeline.text import counted, label

if TYPE_CHECKING:
    from pipeline.execution.clusters import Client

# A catalogue of up to this many designs is gone through whole, from the cheapest up.
_WHOLE_CATALOGUE, _AT_ONCE = 20_000, 512
# Grids of more designs than this repay a compilation, as they all share it. So do lives.
_WORTH_COMPILING = 300
# The search stays this many standard errors short of a pass, so that fresh trials will agree. Each
# time that they do not, it takes the next figure.
_CAUTION = (2.5, 5.0, 10.0)
# An exact risk has no standard error, but its limit is still interpolated.
_LEAST_ERROR = 4e-4
_OF_TIME = [key for key, variable in TIME_VARIABLES.items() if not variable.inner]
_RESULT = ("annual_risk", "annual_risk_low", "annual_risk_high", "verdict", "status", "trials")


def size(
    study: StudySource = None,
    overrides: Sequence[str] | None = None,
    *,
    vary: Vary,
    client: "Client | None" = None,
    progress: bool = False,
) -> dict[str, Any]:
    """The design of least `objective`, or else material, that passes: `hydrorisk size --json`.

    `vary` maps one to four inputs to (low, high) or (low, high, step). The numbers returned come
    from trials that the search did not use. If `verdict` is not `pass`, nothing in range was found
    to, and the design is the safest one.
    """
    parts = parts_of(vary)
    try:
        ends = load_study(study, overrides, changes=_only({n: p[:2] for n, p in parts.items()}))
    except InputError as error:
        is_ours = str(error).startswith(tuple(f"sweep.{name}:" for name in parts))
        raise InputError(str(error).replace("sweep.", "--vary ", is_ours)) from None
    ranges = read_ranges(parts, ends)
    if not (cost := next((name for name in (OBJECTIVE, MATERIAL) if name in ends.outputs), None)):
        raise InputError(
            f"objective: {ends.structure.name} has no material quantity; say what to minimise, "
            f"as in 'objective={ranges[0].name}'"
        )
    work = prepare(ends)
    with open_pool(ends.cluster, client, work.seconds) as pool:
        job = _Sizing(study, overrides, ends, work.kernels, ranges, cost, pool, progress)
        for attempt, (point, cov) in enumerate(job.finalists(), start=1):
            job.say("confirming on fresh trials")
            seed = (ends.seed + attempt) % 2**63
            winner = job.loaded([np.array([at]) for at in point], cov, seed=seed)
            found = computed(winner, np.arange(1), pool)
            if found["verdict"][0] == "pass":
                break
    return _result(job, winner, found)


def _only(sweep: dict[str, Any]) -> dict[str, Any]:
    return {"sweep": sweep, "variants": {}}


def _judged(study: Study, found: dict[str, Array]) -> tuple[Array, Array, Array]:
    """The interval of the risk that the verdict goes by, and its coefficient of variation."""
    if study.problem.time.criterion != "worst_year":
        return found["annual_risk_low"], found["annual_risk_high"], found["cov"]
    low, high = (found[f"worst_year_risk_{end}"] for end in ("low", "high"))
    low, high = np.where(found["status"] == "contradicted", np.nan, [low, high])
    with np.errstate(all="ignore"):
        return low, high, np.where(low > 0, np.log(high / low) / (2 * NORMAL_REACH), np.nan)


def _point(study: Study, design: int) -> Point:
    return tuple(study.grid.coordinates(design).values())


@dataclass
class _Sizing:
    source: StudySource
    overrides: Sequence[str] | None
    ends: Study
    kernels: int
    ranges: list[Range]
    cost: str
    pool: Pool
    progress: bool
    tried: int = 0
    met_yearly: bool = False
    # Of all designs tried: the upper bound of its risk, less its cost (for a tie), and itself.
    safest: tuple[float, float, Point] = (math.inf, 0.0, ())

    def say(self, text: str) -> None:
        if self.progress:
            print(text, file=sys.stderr)

    def loaded(self, axes: Sequence[Array], cov: float, *, seed: int | None = None) -> Study:
        """The study over this grid. An approximation gives way to `auto`."""
        own = self.ends.method
        method = own.model_dump()
        if not isinstance(own, MonteCarloMethod):
            sampled = isinstance(own, AdaptiveMethod)
            method = method if sampled else {"name": "auto", "target_cov": cov, "max_trials": 2e7}
            if cov >= COARSE_COV:
                # Enough to show that a design with no failures passes, and no more.
                enough = max(
                    3e5,
                    40
                    / (self.ends.allowed_annual_risk * min(self.ends.space.service_life.entries)),
                )
                method["max_trials"] = math.ceil(min(method["max_trials"], enough))
            method["target_cov"] = min(cov, method["target_cov"])
        sweep = {span.name: values.tolist() for span, values in zip(self.ranges, axes, strict=True)}
        changes = _only(sweep) | {"method": method} | ({} if seed is None else {"seed": seed})
        is_large = math.prod(map(len, axes)) > _WORTH_COMPILING or self.met_yearly
        if is_large and self.kernels == 1 and "kernel" not in self.ends.resolved:
            changes["kernel"] = "compiled"
        try:
            return load_study(self.source, self.overrides, changes=changes)
        except InputError as error:
            advice = "; give --vary a STEP" if "whole number" in str(error) else ""
            raise InputError(f"{error}{advice}") from None

    def costs(self, study: Study) -> Array:
        cost = output_values(study)[self.cost]
        if not np.isfinite(cost).all():
            raise InputError(f"{self.cost}: is not a number in some designs of the range; fix it")
        if not self.tried and np.ptp(cost) == 0:
            raise InputError(
                f"--vary: {self.cost} is the same throughout these ranges; give an `objective` "
                "that they change"
            )
        return cost

    def sampled(self, study: Study, designs: Array, costs: Array) -> dict[str, Array]:
        """`costs` are those of all the study's designs."""
        self.say(f"trying {counted(len(designs), 'design')}")
        self.tried += len(designs)
        found = computed(study, designs, self.pool)
        self.met_yearly |= "yearly" in found["time_model"]
        high, cost = np.nan_to_num(_judged(study, found)[1], nan=2.0), costs[designs]
        at = np.lexsort((-cost, high))[0]
        self.safest = min(self.safest, (high[at], -cost[at], _point(study, designs[at])))
        return found

    def survey(self, caution: float, axes: Sequence[Array], cov: float) -> tuple[Array, Array]:
        study = self.loaded(axes, cov)
        cost = self.costs(study)
        found = self.sampled(study, np.arange(study.grid.size), cost)
        _, high, cov_found = _judged(study, found)
        high = np.clip(np.nan_to_num(high, nan=1.0), 1e-300, 1)
        level = np.log(high / study.allowed_annual_risk) + caution * np.fmax(
            cov_found, _LEAST_ERROR
        )
        return cost.reshape(study.grid.shape), level.reshape(study.grid.shape)

    def finalists(self) -> Iterator[tuple[Point, float]]:
        """Points to confirm, each with its precision. The last is the safest that was tried."""
        if math.prod(span.count for span in self.ranges) <= _WHOLE_CATALOGUE:
            yield from ((point, FINE_COV / 2) for point in self._from_catalogue())
        else:
            for caution in _CAUTION:
                points, cov = cheapest(self.ranges, partial(self.survey, caution))
                yield from ((point, min(cov, 2 * FINE_COV) / 2) for point in points)
                if not points:
                    break
        yield self.safest[2], FINE_COV

    def _from_catalogue(self) -> Iterator[Point]:
        axes = [span.values(span.low, math.inf, int(span.count)) for span in self.ranges]
        coarse = self.loaded(axes, COARSE_COV)
        costs = self.costs(coarse)
        order = np.argsort(costs, kind="stable")
        for rows in runs(len(order), _AT_ONCE):
            found = self.sampled(coarse, order[rows], costs)
            # Twice the interval's reach, so that bad luck loses no design here.
            low, _, cov = _judged(coarse, found)
            least = low * np.exp(-2 * np.nan_to_num(cov))
            hopeful = order[rows][least < coarse.allowed_annual_risk]
            fine = self.loaded(axes, FINE_COV)
            for some in runs(len(hopeful), 8):
                passes = self.sampled(fine, hopeful[some], costs)["verdict"] == "pass"
                yield from (_point(coarse, design) for design in hopeful[some][passes])


def _result(job: _Sizing, winner: Study, found: dict[str, Array]) -> dict[str, Any]:
    design, output = winner.grid.coordinates(0), winner.outputs[job.cost]
    values = {name: column.item() for name, column in output_values(winner).items()}
    events = winner.problem.drawing.get("tree", {})
    risks, shares = found["mode_lifetime_risk"], found["mode_contribution"]
    method = [
        f"method.{k}={label(v)}" for k, v in winner.method.model_dump().items() if k != "name"
    ]
    return {
        "name": winner.name,
        "design": design,
        "units": {span.name: span.unit for span in job.ranges},
        "at_range_end": [s.name for s in job.ranges if design[s.name] in (s.low, s.high)],
        "objective": values[job.cost],
        "objective_name": output.meaning or job.cost,
        "objective_unit": output.unit,
        MATERIAL: values.get(MATERIAL),
        **{key: found[key].item() for key in _RESULT},
        **{key: found.get(key, np.array(np.nan)).item() for key in _OF_TIME},
        "time": winner.problem.time.settings(),
        "service_life": winner.space.years(np.arange(1)).item(),
        "allowed_annual_risk": winner.allowed_annual_risk,
        "governing_mode": governing(np.array(winner.problem.modes), risks, shares, events).item(),
        "designs_tried": job.tried,
        "confirmed_with": [f"method={winner.method.name}", *method, f"seed={winner.seed}"],
        "not_checked": list(winner.structure.not_checked),
        "warnings": [
            *_set_aside(job),
            *prepare(winner).warnings,
            *help_warnings(winner, np.arange(1), found),
        ],
    }


def _set_aside(job: _Sizing) -> Iterator[str]:
    document = compose_study(job.source, job.overrides or ()).document
    varied = [span.name for span in job.ranges]
    if axes := [name for name in document["sweep"] if name not in varied]:
        yield f"sweep: {', '.join(axes)} is not varied, and has the value it would have unswept"
    if document["variants"]:
        yield "variants: are set aside; the study's own inputs are sized"
    if not isinstance(job.ends.method, AdaptiveMethod | MonteCarloMethod):
        yield f"method: {job.ends.method.name} has no interval, so `auto` took its place"
