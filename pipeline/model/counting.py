"""Counting how often models are evaluated, to report what the search has cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COUNT: ContextVar[list[int]] = ContextVar("evaluations")


@contextmanager
def counting() -> Iterator[list[int]]:
    """Yield a list whose one entry is the number of evaluations so far, in this thread."""
    token = _COUNT.set(count := [0])
    try:
        yield count
    finally:
        _COUNT.reset(token)


def note(evaluations: int) -> None:
    """Add these evaluations to the count, if `counting` is active."""
    _COUNT.get([0])[0] += evaluations
