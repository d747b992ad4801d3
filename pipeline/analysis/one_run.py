"""What `check` does for a study with responses. It runs a model once at most."""

from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.answers import OptionalChecks, PlannedRuns
from pipeline.execution.clusters import open_pool
from pipeline.execution.costly.batches import one_run, request_of, runner_of
from pipeline.execution.costly.learning import central_run, first_runs_of, learned
from pipeline.execution.costly.record import fit_summary
from pipeline.model.responses.fit import FittedRuns, Runs
from pipeline.model.responses.fitting import require_library
from pipeline.study.load import Draft
from pipeline.study.study import Study


def with_responses(draft: Draft, study: Study, design: int) -> tuple[Study, OptionalChecks]:
    """Return the study with a fit of its responses, and what `check` reports about them.

    With a model, its responses have values at the central values of this design, and nowhere else.
    """
    if (responses := study.responses) is None:
        return study, {}
    if responses.model is None:
        fitted = learned(draft, [{}], partial(open_pool, study.cluster, None), _silent, None).study(
            {}
        )
        assert fitted.responses is not None
        return fitted, {"responses": fit_summary(fitted.responses)}
    require_library()
    point, runner = central_run(study, design), runner_of(responses)
    values = one_run(responses, point)
    first_points = first_runs_of(study).points
    planned: PlannedRuns = {
        "first": len(first_points),
        "saved": sum(runner.saved(request_of(responses, row)) is not None for row in first_points),
        "in_table": responses.table.size,
        "batch_size": responses.batch_size,
        "max_runs": responses.max_runs,
        "folder": str(runner.root),
    }
    fit = FittedRuns(Runs(point[None], np.array([values])), ())
    return replace(draft, fit=fit).study({}), {"model_runs": planned}


def _silent(_: str) -> None:
    pass
