"""A packaged structure's equations at its example's central values, with some inputs changed."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from pipeline.study.load import load_study


@cache
def _central(structure):
    study = load_study({"structure": structure})
    [(_, x)] = study.model(np.arange(1)).central_inputs()
    return study.structure, x


def margins(structure, **changes):
    found, x = _central(structure)
    modes = found.evaluate(SimpleNamespace(**vars(x) | changes))
    return {name: np.asarray(mode.capacity - mode.demand).item() for name, mode in modes.items()}
