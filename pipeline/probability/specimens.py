"""A normal law with an uncertain mean and deviation, updated by the results of specimens.

This is the conjugate rule of the JCSS Probabilistic Model Code, part 3. For a lognormal law it
applies to the logarithms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Knowledge(NamedTuple):
    """What is known of a normal law's mean and deviation.

    The `mean` m rests on `size` n values, and the `deviation` s has `freedom` v. The next value is
    m + t(v) s sqrt(1 + 1 / n), where t is Student's.
    """

    mean: float
    size: float
    deviation: float
    freedom: float

    def with_tests(self, tests: Sequence[float]) -> "Knowledge":
        """Return the knowledge updated by these results of specimens."""
        count, mean = len(tests), float(np.mean(tests))
        size, freedom = self.size + count, self.freedom + count
        squares = max(self.freedom, 0) * self.deviation**2 + count * float(np.var(tests))
        squares += self.size * count * (mean - self.mean) ** 2 / size
        centre = (self.size * self.mean + count * mean) / size
        return Knowledge(centre, size, (squares / freedom) ** 0.5, freedom)


# The tests alone then define the law, as in table D1 of EN 1990.
NOTHING_KNOWN = Knowledge(0.0, 0, 0.0, -1)
