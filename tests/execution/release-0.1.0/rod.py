"""A script that defines a class. The store `rod-*.zarr` was written by running it."""

from dataclasses import dataclass

import pipeline


@dataclass
class Rod:
    factor: float

    def __call__(self, x):
        return {"yielding": pipeline.Mode(self.factor * x.load / x.area, x.strength)}


INPUTS = tuple(map(pipeline.Input, ("load", "area", "strength")))
STUDY = {
    "structure": pipeline.Structure("rod", INPUTS, {"yielding": ""}, Rod(1.0)),
    "inputs": {"load": {"dist": "normal", "mean": 100, "std": 20}, "strength": 140},
    "sweep": {"area": [1, 1.1]},
    "method": {"trials": 20000},
}
RESULT = pipeline.run(STUDY)
