"""Evenly spaced values of an axis, counted before they are made."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pipeline.errors import InputError

# Some arrays have a value for every design, so this bounds the memory.
MAX_DESIGNS = 2_000_000
# NumPy goes through an array of at most this many dimensions.
MAX_AXES = 32


@dataclass(frozen=True)
class Steps:
    """A run of `count` evenly spaced values. On a `log` axis, the `step` is in powers of ten.

    Decimal arithmetic makes three steps of 0.1 equal 0.3, as a user selects it.
    """

    start: Decimal
    step: Decimal
    count: int
    log: bool = False

    def __iter__(self) -> Iterator[float]:
        for index in range(self.count):
            if self.log:
                yield float(f"{float(self.start) * 10 ** float(index * self.step):.12g}")
            else:
                yield float(self.start + index * self.step)


def length(values: Steps | Sequence[object]) -> int:
    if isinstance(values, range) and values:
        # `len` fails on a range with more values than a machine's integer can count.
        return (values[-1] - values[0]) // values.step + 1
    return values.count if isinstance(values, Steps) else len(values)


def _decimal(number: float) -> Decimal:
    # Fifteen digits drop the dust that a change of unit leaves.
    return Decimal(f"{number:.15g}")


def by_step(start: float, stop: float, step: float, key: str, *, closed: bool) -> Steps:
    """Return the values from `start` to `stop`.

    `stop` is included if `closed`, and otherwise left out, as in Hydra.
    """
    if step == 0:
        raise InputError(f"{key}: the step is 0; give the distance between two values")
    steps = (_decimal(stop) - _decimal(start)) / _decimal(step)
    if steps < 0 or (steps == 0 and not closed):
        raise InputError(
            f"{key}: the axis is empty, as steps of {step:g} from {start:g} give no value "
            f"before {stop:g}; swap the ends or the step's sign"
        )
    if closed and abs(steps - round(steps)) > Decimal("1e-9"):
        raise InputError(
            f"{key}: steps of {step:g} from {start:g} do not end exactly at {stop:g}; end at "
            f"{start + math.floor(steps) * step:g}, or give `count` in place of `step`"
        )
    return Steps(_decimal(start), _decimal(step), round(steps) + 1 if closed else math.ceil(steps))


def by_count(start: float, stop: float, count: int, key: str, *, log: bool) -> Steps:
    """Return `count` values from `start` to `stop`, with both ends included."""
    if count < 1:
        raise InputError(f"{key}.count: {count} leaves the axis empty; give 2 or more")
    if count == 1 and start != stop:
        raise InputError(
            f"{key}.count: 1 value cannot include both ends of the range; give 2 or more"
        )
    if log and min(start, stop) <= 0:
        raise InputError(f"{key}: a log axis needs both ends above 0, not {min(start, stop):g}")
    first, last = _decimal(start), _decimal(stop)
    span = (last / first).log10() if log else last - first
    return Steps(first, span / max(count - 1, 1), count, log)


def require_within_limit(lengths: dict[str, int]) -> None:
    """Refuse a grid of more than MAX_DESIGNS designs. `lengths` has the length of each axis."""
    if math.prod(lengths.values()) > MAX_DESIGNS:
        axes = " x ".join(f"{_rounded(count)} {name}" for name, count in lengths.items())
        raise InputError(
            f"sweep: {axes} is more than the limit of {MAX_DESIGNS:,} designs; "
            "take larger steps or fewer axes"
        )


def require_few_axes(count: int, *, has_tree: bool) -> None:
    """Refuse more axes than NumPy can hold. A fault tree needs one dimension for its classes."""
    limit = MAX_AXES - 1 if has_tree else MAX_AXES
    if count > limit:
        raise InputError(
            f"sweep: {count} axes is more than the limit of {limit}; "
            "give each input that has only one value under `inputs`"
        )


def _rounded(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"
