"""A packaged structure's equations at its example's central values, with some inputs changed."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from problems import model_of

from pipeline.study.load import load_study


@cache
def _central(structure):
    study = load_study({"structure": structure})
    [(_, x)] = model_of(study).central_inputs()
    return study.structure, x


def margins(structure, **changes):
    found, x = _central(structure)
    modes = found.evaluate(SimpleNamespace(**vars(x) | changes))
    return {name: np.asarray(mode.capacity - mode.demand).item() for name, mode in modes.items()}
