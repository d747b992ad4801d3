"""What a finished store of release 0.1.0 lacks: requirements, and a test for loads that help."""

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np
import xarray as xr

from pipeline.errors import InputError
from pipeline.model.grid import Grid
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.text import risk

# A short run of some of these designs: those that it tried, and their variables if a load can help.
ShortRun = Callable[[Array], tuple[Array, Mapping[str, Array] | None]]


def first_release_warnings(
    result: xr.Dataset, grid: Grid, requirements: Collection[str], short_run: ShortRun
) -> Iterator[str]:
    """Yield the warnings. Raises InputError if a design that passes there is found to fail."""
    store = result.encoding["source"]
    designs, values = short_run(np.flatnonzero(result["verdict"].values == "pass"))
    if values is not None and (yearly := values["time_model"] == YEARLY).any():
        problem = f"{store} was computed without the test for a load that helps"
        if (failing := np.flatnonzero(yearly & (values["verdict"] == "fail"))).size:
            raise InputError(
                f"out: {problem}. A design that passes in that store really has an annual risk of "
                f"{risk(values['annual_risk'][failing[0]], 2)}, and fails"
                f"{grid.place(designs[failing[0]])}; give another out=, or replace it with "
                "overwrite=true"
            )
        yield (
            f"{problem}, and some of its risks are over 10 % too low; overwrite=true corrects them"
        )
    if requirements:
        yield (
            f"{store} was written before there were requirements, so its designs are not "
            f"held to {', '.join(requirements)}; overwrite=true adds them"
        )
