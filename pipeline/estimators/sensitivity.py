"""What drives the risk, from where the failures lie in standard normal space."""

import numpy as np

from pipeline.model.model import Model
from pipeline.probability.law import Array

# Fewer failures than this say nothing about the inputs.
_FEWEST = 10
# An input has a direction if its mean among the failures is so many standard errors from 0, and so
# large. Uneven weights make a smaller mean seem surer than it is.
_CLEAR, _LEAST_MEAN = 4.0, 0.1


def from_moments(model: Model, moments: Array, effective: Array) -> dict[str, Array]:
    """Return the drivers of the risk, from the moments of the failing points.

    `moments` (design, 2, input) are the mean and mean square of u over `effective` failures.

    An input's share goes by its squared mean, which for a plane boundary is FORM's alpha squared,
    plus any variance above 1, which is how an input shows that is dangerous at both ends.
    """
    with np.errstate(all="ignore"):
        noise = 1 / effective[:, None]
        mean = moments[:, 0]
        variance = np.maximum(moments[:, 1] - mean**2, 0.0)
        shift = np.maximum(mean**2 - noise * variance, 0.0)
        spread = np.maximum(variance - 1 - 2 * np.sqrt(2 * noise), 0.0)
        clear = (mean**2 > _CLEAR**2 * noise * np.maximum(variance, 1)) & (
            np.abs(mean) > _LEAST_MEAN
        )
        known = (effective >= _FEWEST) & (clear | (spread > np.sqrt(2 * noise))).any(axis=1)
        # Dangerous at both ends: the variance has doubled, and the mean has hardly moved.
        two_sided = (spread > 1) & (spread > 20 * shift)
        fields = drivers(
            model, shift + spread, np.where(clear & ~two_sided, mean, 0.0), mean, known
        )
    fields["input_at_failure"][two_sided] = np.nan
    return fields


def drivers(
    model: Model, weight: Array, lean: Array, point: Array, known: Array
) -> dict[str, Array]:
    """Return the inputs' shares, directions and values at failure, each (design, input).

    The shares go by `weight`, the directions by the sign of `lean`, and the values are those at
    `point`. A design that is not `known` gets NaN.
    """
    values = np.empty(point.shape)
    for designs, x in model.inputs(np.where(known[:, None], point, 0.0).T[:, :, None]):
        for column, name in enumerate(model.random):
            values[designs, column] = getattr(x, name)[:, 0]
    with np.errstate(invalid="ignore"):
        share = weight / weight.sum(axis=1, keepdims=True)
    fields = {"input_share": share, "input_direction": np.sign(lean), "input_at_failure": values}
    return {name: np.where(known[:, None], array, np.nan) for name, array in fields.items()}
