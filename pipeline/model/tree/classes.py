"""An input's range in classes, within each of which it keeps its own law."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import RandomInput
from pipeline.probability.law import Array
from pipeline.probability.truncated import Truncated

# The classes are of equal width between these standard normal values; the outer two are open.
_SPAN = np.array([-4.75, 4.75])


class Classes(NamedTuple):
    """The classes of the input `of`.

    `column` is the input's column with one more axis, of classes. `weights` (entry, class) has the
    probabilities of the classes, for each entry of the original column.
    """

    of: str
    column: Column
    weights: Array


def in_classes(of: str, column: Column, count: int, key: str) -> Classes:
    """Divide the input `of` into `count` classes. `key` names the gate in an InputError."""
    entries, weights = [], np.full((len(column.entries), count), 1 / count)
    for entry, row in zip(column.entries, weights, strict=True):
        if not isinstance(entry, RandomInput):
            entries += [entry] * count
            continue
        if entry.law is None:
            raise InputError(
                f"{key}.classes: cannot be formed from {of}, whose law changes with age"
            )
        least, most = entry.law.from_normal(_SPAN)
        edges = [-np.inf, *np.linspace(least, most, count + 1)[1:-1], np.inf]
        laws = [Truncated(entry.law, low, high) for low, high in pairwise(edges)]
        row[:] = np.exp([law.log_mass for law in laws])
        if not ((row > 0).all() and abs(row.sum() - 1) < 1e-9):
            raise InputError(
                f"{key}.classes: the input's law has gaps, or is a single value, so it cannot be "
                "divided into classes"
            )
        entries += [RandomInput(law, None, entry.given) for law in laws]
    codes = column.codes[..., None] * count + np.arange(count)
    return Classes(of, Column(tuple(entries), codes), weights)
