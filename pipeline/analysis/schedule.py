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


def schedule_of(study: Study, design: Array, variables: Mapping[str, Array]) -> Schedule:
    """Return the design's table of sections. `variables` come from its run, or are empty."""
    description = study.quantities.described(study.space.grid)
    yearly = variables["time_model"] == YEARLY if variables else None
    values = {key: variables[key][0] for key in SECTION_VARIABLES if key in variables}
    values[SECTION_VALUE] = section_values(study, design)[0]
    values[SECTION_UTILISATION] = utilisation(study, design, yearly).by_section[0]
    rows = schedule_rows(description, values, study.problem.modes, list(study.requirements.held))
    return {"quantities": description["quantities"], "rows": rows}


def piece_counts(systems: Systems, design: Array) -> Array:
    """Return the number of pieces in each section, or NaN where none are drawn."""
    counts = np.full(len(systems.problem.space.grid.sections), np.nan)
    for group in systems.of(design).groups.values():
        if not group.at_once.along:
            continue
        for stretch, _ in group.at_once.along.stretches:
            if stretch.section in group.sections:
                counts[stretch.section] = np.fmax(counts[stretch.section], stretch.pieces.size)
    return counts
