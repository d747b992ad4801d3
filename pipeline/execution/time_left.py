"""How long a run will still take, told only while its speed is steady."""

from bisect import bisect_right
from typing import NamedTuple

# The speed is taken over at least this number of steps of progress, and of seconds.
_FEWEST_STEPS, _FEWEST_SECONDS = 4, 3.0
# It is steady if its two halves differ by no more than this factor.
_STEADY = 1.5
# Tiles differ in cost, so a smaller share of a run says too little of the rest, unless it has taken
# `_LONG_SECONDS`.
_LEAST_SHARE, _LONG_SECONDS = 0.05, 120.0


class Progress(NamedTuple):
    """The work that is `done`, counted in designs. The store had `kept` some of it from before.

    `in_doubt` is the number of designs whose remaining work is not yet known well.
    """

    done: float
    in_doubt: float = 0
    kept: float = 0


class TimeLeft:
    """Estimates the time that a run will still take, from its speed.

    The speed is that of the last two thirds of the time since anything was first computed. That
    leaves out the wait for workers, the compilation, and the tiles of an interrupted run.
    """

    def __init__(self, designs: int) -> None:
        self._designs, self._times, self._done = designs, list[float](), list[float]()
        self._computed = 0.0

    def after(self, now: float, progress: Progress) -> float | None:
        """Take note of the progress, and return the seconds left, or None."""
        times, done, left = self._times, self._done, self._designs - progress.done
        if progress.done - progress.kept != self._computed:
            self._computed = progress.done - progress.kept
            times.append(now)
            done.append(progress.done)
        if len(times) <= _FEWEST_STEPS or progress.in_doubt > left / 2:
            return None
        first = bisect_right(times, (2 * times[0] + now) / 3) - 1
        middle = bisect_right(times, (times[first] + now) / 2) - 1
        seconds, gain = now - times[first], done[-1] - done[first]
        if len(times) - first <= _FEWEST_STEPS or seconds < _FEWEST_SECONDS or middle == first:
            return None
        if gain < _LEAST_SHARE * self._designs and seconds < _LONG_SECONDS:
            return None
        earlier = (done[middle] - done[first]) / (times[middle] - times[first])
        later = (done[-1] - done[middle]) / (now - times[middle])
        is_steady = 0 < max(earlier, later) <= _STEADY * min(earlier, later)
        return left * seconds / gain if is_steady else None
