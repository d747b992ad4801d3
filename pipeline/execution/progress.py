"""A progress bar with the time left, on stderr."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

# Where stderr is a log, not a terminal, a line comes after this long, and ever less often.
_FIRST_LINE_SECONDS = 2.0
_LAST_LINE_SECONDS = 60.0


@contextmanager
def progress_bar(designs: int, *, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function to be told how many designs' worth of work is done."""
    console = Console(stderr=True)
    if not shown:
        yield lambda done: None
    elif console.is_terminal or console.is_jupyter:
        columns = (
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("gone,"),
            bars.TimeRemainingColumn(),
            bars.TextColumn("left"),
        )
        with bars.Progress(*columns, console=console, redirect_stdout=False) as bar:
            task = bar.add_task("", total=designs)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield _log_lines(console, designs)


def _log_lines(console: Console, designs: int) -> Callable[[float], None]:
    start = time.monotonic()
    due = _FIRST_LINE_SECONDS
    # Work that a resumed run found in the store says nothing of its speed.
    first: float | None = None

    def tell(done: float) -> None:
        nonlocal due, first
        first = done if first is None else first
        gone = time.monotonic() - start
        if gone >= due and first < done < designs:
            due = gone + min(gone, _LAST_LINE_SECONDS)
            left = timedelta(seconds=round(gone * (designs - done) / (done - first)))
            console.print(f"{done / designs:4.0%} done, {left} left", highlight=False)

    return tell
