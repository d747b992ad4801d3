"""The result of a store that holds a study's whole run already."""

import json
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.execution.computation import Computation
from pipeline.execution.helping import MOST_TRIED, run_briefly
from pipeline.execution.history import Step
from pipeline.execution.layout import chunks_of
from pipeline.model.grid import spread
from pipeline.probability.law import Array
from pipeline.releases.review import first_release_warnings
from pipeline.releases.versions import is_of_first_release
from pipeline.results.folder import Folder
from pipeline.results.names import by_design, has, stored_names
from pipeline.results.rows import outputs
from pipeline.results.schema import UTILISATION
from pipeline.results.store import FINISHED, read_whole
from pipeline.study.review import fully_reviewed, output_values
from pipeline.study.study import Study
from pipeline.study.utilisation import ratios_after_run

# The variables of a run on which requirements depend.
_OF_RUN = (
    *("time_model", "proof_test_risk_high", "annual_risk_high", "worst_year_risk_high"),
    *("expected_loss", "expected_loss_high", "largest_f_times_n_high", "fn_over_line_high"),
)


class FinishedRun(NamedTuple):
    result: xr.Dataset
    warnings: list[str]


def finished_result(folder: Folder, work: Computation, step: Step) -> FinishedRun | None:
    """Return the store's result and warnings if it is finished and up to date, or else None.

    Nothing is written, so a store that is read-only serves too.
    """
    if folder.get(FINISHED) != step.fingerprint.encode():
        return None
    if (result := read_whole(folder)) is None or not result.encoding["finished"]:
        return None
    work = work.of_study(study := fully_reviewed(work.study))
    if not _is_up_to_date(result, work):
        return None
    if not is_of_first_release(result.attrs):
        return FinishedRun(result, [*work.warnings, *json.loads(result.attrs["warnings"])])
    rules, short_run = study.requirements.held, partial(_short_run, study)
    warnings = first_release_warnings(result, study.grid, rules, short_run)
    return FinishedRun(result, [*work.warnings, *warnings])


def _short_run(study: Study, designs: Array) -> tuple[Array, dict[str, Array] | None]:
    if not designs.size:
        return designs, None
    sample = designs[spread(len(designs), MOST_TRIED)]
    return sample, run_briefly(study, sample)


def _is_up_to_date(result: xr.Dataset, work: Computation) -> bool:
    """Whether the result has all that the study now asks for beside its risks.

    An output, a requirement, a symbol or the title block may have changed, but no risk.
    """
    study, attrs = work.study, chunks_of(work, "").layout.attrs
    if result.attrs.get("title_block") != attrs.get("title_block"):
        return False
    # A store of an earlier release has no equations, and is finished without them.
    if "equations" in result.attrs and result.attrs["equations"] != attrs.get("equations"):
        return False
    if study.problem.evidence.tested and not has(result, "proof_test_risk"):
        return False
    if set(outputs(result)) != set(known := output_values(study)):
        return False
    if has(result, UTILISATION):
        if any(result.attrs[key] != attrs[key] for key in ("requirements", "not_checked")):
            return False
        names = stored_names(result.attrs)
        values = {key: by_design(result, names[key]) for key in _OF_RUN if has(result, key)}
        known[names[UTILISATION]] = ratios_after_run(study, np.arange(study.grid.size), values)
    return all(
        np.allclose(result[name].values.ravel(), values.ravel(), rtol=1e-9, atol=0, equal_nan=True)
        for name, values in known.items()
    )
