"""The levels of loss at which F-N curves are summed. They are the same in every study."""

import numpy as np

from pipeline.probability.law import Array

# The preferred numbers R40 of ISO 3 are 6 % apart, and include 1.5, 2, 3 and 5.
_R40 = (
    *(100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212, 224, 236, 250, 265),
    *(280, 300, 315, 335, 355, 375, 400, 425, 450, 475, 500, 530, 560, 600, 630, 670, 710, 750),
    *(800, 850, 900, 950),
)
STEPS, DECADES = len(_R40), range(21)
# From a thousandth of a life, to more than any loss in any currency.
LEVELS = np.array([float(f"{number}e{decade - 5}") for decade in DECADES for number in _R40])
# A result has so many points of each curve: two decades in full, or eight at every fourth level.
FN_POINTS = 84


def step_of(losses: Array) -> Array:
    """Return the place of the highest level that each loss reaches, or else of the lowest."""
    return np.maximum(np.searchsorted(LEVELS, losses, side="right") - 1, 0)
