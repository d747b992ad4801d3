"""The schedule of one design of a study, without a store."""

from collections.abc import Mapping

import numpy as np

from pipeline.answers import Schedule
from pipeline.model.system_builder import Systems
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.results.schedule import schedule_rows
from pipeline.results.schema import SECTION_UTILISATION, SECTION_VALUE, SECTION_VARIABLES
from pipeline.study.review import section_values
from pipeline.study.study import Study
from pipeline.study.utilisation import utilisation


def schedule_of(study: Study, design: Array, found: Mapping[str, Array]) -> Schedule:
    """`found` has the variables that a run gave the design, if there was one."""
    about = study.quantities.described(study.space.grid)
    yearly = found["time_model"] == YEARLY if found else None
    values = {key: found[key][0] for key in SECTION_VARIABLES if key in found}
    values[SECTION_VALUE] = section_values(study, design)[0]
    values[SECTION_UTILISATION] = utilisation(study, design, yearly).by_section[0]
    rows = schedule_rows(about, values, study.problem.modes, list(study.requirements.held))
    return {"quantities": about["quantities"], "rows": rows}


def piece_counts(systems: Systems, design: Array) -> Array:
    """Return the number of pieces in each section, or NaN where none are drawn."""
    counts = np.full(len(systems.problem.space.grid.sections), np.nan)
    for group in systems.of(design).groups.values():
        for stretch, _ in group.at_once.along.stretches if group.at_once.along else ():
            if stretch.section in group.sections:
                counts[stretch.section] = np.fmax(counts[stretch.section], stretch.pieces.size)
    return counts
