"""A fit of a study's responses that serves a whole sizing."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.analysis.sizing.job import only_sweeping
from pipeline.analysis.sizing.ranges import Range
from pipeline.errors import InputError
from pipeline.execution.clusters import open_pool
from pipeline.execution.costly.learning import learned
from pipeline.study.load import Draft
from pipeline.study.study import Study
from pipeline.text import file_stem

if TYPE_CHECKING:
    from pipeline.execution.clusters import Client

# By the number of varied inputs, the values of each at which the model may be run.
_VALUES = {1: 17, 2: 17, 3: 9, 4: 7}


def fitted_over(
    draft: Draft,
    ends: Study,
    ranges: Sequence[Range],
    changes: Mapping[str, Any],
    client: "Client | None",
    say: Callable[[str], None],
) -> Draft:
    """Return the draft with a fit over these ranges, under these other `changes`.

    Where the study itself sweeps the same inputs, the runs that `run` makes come first. So a sizing
    after a run needs few more, and gives the same answer as one without that run.
    """
    assert ends.responses is not None
    count = _VALUES[min(len(ranges), max(_VALUES))]
    sweep = {span.name: span.values(span.low, math.inf, count).tolist() for span in ranges}
    stages = [{**only_sweeping(sweep), **changes}]
    # The study as it stands may lack what only the ranges give.
    with suppress(InputError):
        if ends.responses.model and {*sweep} == {a.name for a in draft.study({}).grid.axes}:
            stages.insert(0, {})
    next_file = Path("outputs", f"{file_stem(ends.name)}-next-runs.csv")
    return learned(draft, stages, partial(open_pool, ends.cluster, client), say, next_file)
