"""From a study whose responses have no values to one that has a fit of them.

Each step follows from the study and the runs before it. So a command that is given again asks for
the very same runs, and finds them saved.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline.estimators.bounds import USUAL_COV
from pipeline.estimators.learning.doubts import Doubts, doubts_of
from pipeline.estimators.learning.first_runs import FirstRuns, central_point, first_runs, rounded
from pipeline.estimators.learning.next_runs import next_runs
from pipeline.execution.clusters import PoolOpener
from pipeline.execution.computation import prepare
from pipeline.execution.costly.batches import Batches, failure_text
from pipeline.execution.costly.record import write_runs
from pipeline.files.inputs import is_input
from pipeline.model.responses.fit import FittedRuns, Runs
from pipeline.model.responses.fitting import best_shape, require_library
from pipeline.model.responses.surrogate import Shape
from pipeline.model.streams import generator
from pipeline.model.system_builder import Systems
from pipeline.probability.law import Array
from pipeline.study.load import Draft
from pipeline.study.responses import Responses
from pipeline.study.study import Study
from pipeline.text import counted, file_stem, notice, percent

# The runs are chosen for `_DESIGNS` designs from all over the grid, and as many of its corners.
# Each group of `_SECTIONS` sections counts as one more design.
_DESIGNS, _SECTIONS = 16, 4
# All shapes are tried again once the runs have grown by this factor.
_GROWTH = 1.3
# A table's next runs are made by hand, so they come in larger batches.
_FEWEST_NEXT = 8


def learned(
    draft: Draft,
    stages: Sequence[Mapping[str, Any]],
    open_pool: PoolOpener,
    say: Callable[[str], None],
    next_file: Path | None,
) -> Draft:
    """Return the draft with a fit that serves it under the changes of each of the `stages`.

    The last stage matters most. With only a table, the runs that would help most are written to
    `next_file`, if that is given.
    """
    require_library()
    studies = [draft.study(changes, in_full=False) for changes in stages]
    responses = studies[-1].responses
    assert responses is not None
    learning = _Learning(draft, responses, say, responses.table)
    # BLAS rounds differently on another number of threads, and other runs would then be chosen.
    with ExitStack() as stack, threadpool_limits(1):
        if not responses.model:
            return learning.from_table(studies[-1], stages[-1], next_file)
        batches = Batches(responses, open_pool, stack, say)
        for study, changes in zip(studies, stages, strict=True):
            fit, doubt = learning.with_model(study, changes, batches)
    saved = len(batches.asked) - batches.made
    say(f"the fit rests on {counted(fit.runs.size, 'run')}, of which {saved} had been saved")
    table = batches.runner.root / f"{file_stem(studies[-1].name)}.csv"
    write_runs(table, responses, fit.runs, studies[-1].input_files)
    notices = _failure_notices(fit.runs, [failure_text(r) for r in batches.asked if r.message])
    if doubt > _allowed_doubt(studies[-1]):
        notices.append(
            notice(
                "responses.max_runs: after {number} runs, {total} % of some risk is still in "
                "doubt. The intervals include that; more runs would narrow them",
                number=fit.runs.size,
                total=round(100 * min(doubt, 1)),
            )
        )
    return replace(draft, fit=fit, notices=tuple(notices))


def first_runs_of(study: Study) -> FirstRuns:
    """Return the first runs that a study's model would make, beyond those in its table.

    Half of `max_runs` is kept for later.
    """
    responses = study.responses
    assert responses is not None
    runs_left = responses.max_runs - responses.table.size
    first = first_runs(
        study.problem,
        responses.of,
        responses.seed,
        max(runs_left // 2, min(responses.fewest_runs, runs_left)),
    )
    return first._replace(points=_beyond(first, responses.table))


def central_run(study: Study, design: int) -> Array:
    """Return the model's inputs at a design's central values. Design 0 gives its first run."""
    assert study.responses is not None
    return central_point(study.problem, study.responses.of, design)


def _beyond(first: FirstRuns, known: Runs) -> Array:
    """Return the first runs that are still needed: none, if the known ones are wide already."""
    if known.size and not len(first.lacking(known.points)):
        return first.points[:0]
    is_known = (first.points[:, None] == known.points).all(axis=2).any(axis=1)
    return np.asarray(first.points[~is_known])


def _allowed_doubt(study: Study) -> float:
    """Return the share of a risk that may stay in doubt.

    It is the width of a band of 95 %. So a surrogate's standard error is half of `target_cov`.
    """
    return 2 * float(getattr(study.method, "target_cov", USUAL_COV))


def _failure_notices(runs: Runs, causes: Sequence[str]) -> list[str]:
    if not runs.failed.any():
        return []
    text = notice(
        "responses: {number} of {total} runs failed, or have no response in the table. The upper "
        "bound counts all trials near them as failures",
        number=runs.failed.sum(),
        total=runs.size,
    )
    return [notice("{text}. The first: {cause}", text=text, cause=causes[0]) if causes else text]


def _not_an_input(file: Path, study: Study) -> Path:
    """Return this path, or a numbered one if the study reads this file.

    The user may have filled in the last such file, and given it as a table of runs.
    """
    numbered = (file.with_stem(f"{file.stem}-{number}") for number in itertools.count(2))
    return next(
        path for path in itertools.chain([file], numbered) if not is_input(path, study.input_files)
    )


@dataclass
class _Learning:
    """The `runs` so far, and the `shapes` of their fit.

    `tried_at` is the number of sound runs at which all shapes were last tried.
    """

    draft: Draft
    responses: Responses
    say: Callable[[str], None]
    runs: Runs
    shapes: Sequence[Shape] = ()
    tried_at: int = 0

    def with_model(
        self, study: Study, changes: Mapping[str, Any], batches: Batches
    ) -> tuple[FittedRuns, float]:
        """Add runs until little is in doubt, twice in a row.

        Return the fit, and the largest share of a risk that is still in doubt.
        """
        responses, first = self.responses, first_runs_of(study)
        points = _beyond(first, self.runs)[: responses.max_runs - self.runs.size]
        self.runs = self.runs.joined(batches.runs_at(points))
        if self.runs.sound.size < min(responses.fewest_runs, self.runs.size):
            failed = f"{self.runs.failed.sum()} of the model's first {self.runs.size} runs failed"
            if any(run.message for run in batches.asked):
                raise batches.given_up(f"{failed}, which leaves too few to fit", batches.asked)
        # Runs that an earlier stage has checked need no second check.
        is_checked = bool(self.shapes) and not len(points)
        while True:
            fit, doubts = self._fitted(study, changes, first)
            is_small = doubts.largest <= _allowed_doubt(study)
            self.say(
                f"after {counted(self.runs.size, 'run')}, {percent(min(doubts.largest, 1))} of "
                f"some risk is in doubt; the aim is {percent(_allowed_doubt(study))}"
            )
            runs_left = 0 if is_small and is_checked else responses.max_runs - self.runs.size
            points = next_runs(fit, doubts, responses.batch_size, checking=is_small)[:runs_left]
            if not len(points):
                return fit, doubts.largest
            self.runs, is_checked = self.runs.joined(batches.runs_at(points)), is_small

    def from_table(self, study: Study, changes: Mapping[str, Any], file: Path | None) -> Draft:
        responses = self.responses
        first = first_runs(study.problem, responses.of, responses.seed, 1)
        fit, doubts = self._fitted(study, changes, first)
        notices = _failure_notices(self.runs, ())
        if file:
            count = max(responses.batch_size, _FEWEST_NEXT) * (
                doubts.largest > _allowed_doubt(study) / 2
            )
            points = next_runs(fit, doubts, count, checking=False)
            if doubts.is_unseen:
                # Only wide runs can show that a design is as safe as it seems.
                tails = first.lacking(self.runs.points)
                points = np.vstack([points, rounded(tails, self.runs.points)])
            if len(points):
                file = _not_an_input(file, study)
                empty = np.full((len(points), len(responses.gives)), np.nan)
                write_runs(file, responses, Runs(points, empty), study.input_files)
                notices.append(
                    notice(
                        "responses.runs: more runs would make the result surer. The {number} most "
                        "useful are in {file}; compute them, and add them to the table",
                        number=len(points),
                        file=file,
                    )
                )
        return replace(self.draft, fit=fit, notices=tuple(notices))

    def _fitted(
        self, study: Study, changes: Mapping[str, Any], first: FirstRuns
    ) -> tuple[FittedRuns, Doubts]:
        points, values = self.runs.sound
        tries_all = len(points) >= _GROWTH * self.tried_at
        self.tried_at = len(points) if tries_all else self.tried_at
        earlier: Sequence[Shape | None] = self.shapes or [None for _ in values.T]
        self.shapes = [
            best_shape(points, response_values, shape, tries_all=tries_all)
            for response_values, shape in zip(values.T, earlier, strict=True)
        ]
        is_wide = not len(first.lacking(self.runs.points))
        fit = FittedRuns.of(self.runs, self.shapes, study.allowed_annual_risk, is_wide=is_wide)
        return fit, self._doubts(study, changes, fit)

    def _doubts(self, study: Study, changes: Mapping[str, Any], fit: FittedRuns) -> Doubts:
        problem, grid = replace(self.draft, fit=fit).problem(changes), study.grid
        count = max(2, _DESIGNS // (1 + len(study.space.grid.sections) // _SECTIONS))
        designs = np.arange(grid.size) if grid.size <= 2 * count else grid.sample(count)
        system = Systems(problem, compiled=prepare(study).compiled).of(designs)
        rng = generator(self.responses.seed, "doubts", self.runs.size)
        return doubts_of(system, fit, _allowed_doubt(study), rng)
