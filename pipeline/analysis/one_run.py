"""What `check` does for a study with responses. It runs a model once at most."""

from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.answers import OptionalChecks, PlannedRuns
from pipeline.execution.clusters import open_pool
from pipeline.execution.costly.batches import one_run, request_of, runner_of
from pipeline.execution.costly.learning import central_run, first_runs_of, learned
from pipeline.execution.costly.record import summary_of
from pipeline.model.responses.fit import FittedRuns, Runs
from pipeline.model.responses.fitting import require_library
from pipeline.study.load import Draft
from pipeline.study.study import Study


def with_responses(draft: Draft, study: Study, design: int) -> tuple[Study, OptionalChecks]:
    """Return the study with a fit of its table, and what there is to tell of that.

    With a model, its responses have values at the central values of this design, and nowhere else.
    """
    if (own := study.responses) is None:
        return study, {}
    if own.model is None:
        fitted = learned(draft, [{}], partial(open_pool, study.cluster, None), _silent, None).study(
            {}
        )
        assert fitted.responses is not None
        return fitted, {"responses": summary_of(fitted.responses)}
    require_library()
    point, runner = central_run(study, design), runner_of(own)
    values = one_run(own, point)
    first = first_runs_of(study).points
    planned: PlannedRuns = {
        "first": len(first),
        "saved": sum(runner.saved(request_of(own, row)) is not None for row in first),
        "in_table": own.table.size,
        "batch_size": own.batch_size,
        "max_runs": own.max_runs,
        "folder": str(runner.root),
    }
    fit = FittedRuns(Runs(point[None], np.array([values])), ())
    return replace(draft, fit=fit).study({}), {"model_runs": planned}


def _silent(_: str) -> None:
    pass
