"""What a study with measurements costs beside the same study without them."""

import sys
from pathlib import Path

import numpy as np
from timing import with_and_without

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from surveys import CURVED, EARLIER, SURVEY, long_pipe, pipe

READINGS = np.round(22.5 + 0.6 * np.sin(np.arange(30)), 1).tolist()
COUPON = {"of": "strength", "value": 345, "error": 10}
LINER = {
    "structure": "penstock",
    "service_life": 100,
    "survived_years": 45,
    "units": {"rate": "mm/year"},
    "inputs": {
        "rate": {"dist": "lognormal", "mean": 0.04, "cov": 0.5},
        "liner_thickness": "25 - rate * age",
    },
    "measurements": {"survey": SURVEY | {"of": "liner_thickness", "value": 22.5}},
}
CASES = {
    "one survey": pipe(survey=SURVEY),
    "a surprising survey, with an error of 0.01 mm": pipe(survey=SURVEY | {"error": 0.01}),
    "a bound": pipe(survey={"of": "wall", "above": 23, "error": 0.3}),
    "two surveys and a coupon": pipe(earlier=EARLIER, survey=SURVEY, coupon=COUPON),
    "two surveys of a wall of three inputs": pipe(CURVED, earlier=EARLIER, survey=SURVEY),
    "the same with errors of 0.01 mm": pipe(
        CURVED, earlier=EARLIER | {"error": 0.01}, survey=SURVEY | {"error": 0.01}
    ),
    "one survey, in 20 designs": pipe(survey=SURVEY)
    | {"sweep": {"force.mean": list(range(2500, 3500, 50))}},
    "the packaged penstock, with one survey": LINER,
    "30 readings among 60 independent pieces": long_pipe(READINGS, share=0),
    "the same with a common share": long_pipe(READINGS),
}

if __name__ == "__main__":
    with_and_without(CASES, "measurements=null", rounds=3)
