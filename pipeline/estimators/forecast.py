"""How much of a tile's work is still to come."""

from typing import NamedTuple

# The work ahead is known well enough if its two ends differ by no more than this factor.
_FIRM = 2.0


class Forecast(NamedTuple):
    """Guessed seconds: those `spent`, and the `least` and the `most` that are ahead."""

    spent: float
    least: float
    most: float

    @property
    def share(self) -> float:
        """The share of the work that is done."""
        ahead = (self.least + self.most) / 2 if self.is_firm else self.least
        return self.spent / (self.spent + ahead) if self.spent else 0.0

    @property
    def is_firm(self) -> bool:
        return self.most <= _FIRM * self.least
