"""A progress bar with the time left, on stderr."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

# Where stderr is a log, not a terminal, a line comes after this long, and ever less often.
_FIRST_LINE_SECONDS = 2.0
_LAST_LINE_SECONDS = 60.0
# And one comes after this long in any case, while a task is long or no worker has come.
_SILENT_SECONDS = 30.0


@contextmanager
def progress_bar(
    designs: int, state: Callable[[], str], *, shown: bool
) -> Iterator[Callable[[float], None]]:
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
            bars.TextColumn("{task.description}", markup=False),
        )
        with bars.Progress(*columns, console=console, redirect_stdout=False) as bar:
            task = bar.add_task("", total=designs)
            yield lambda done: bar.update(task, completed=done, description=state())
    else:
        with _log_lines(console, designs, state) as tell:
            yield tell


@contextmanager
def _log_lines(
    console: Console, designs: int, state: Callable[[], str]
) -> Iterator[Callable[[float], None]]:
    start, ended = time.monotonic(), threading.Event()
    due, said, latest = _FIRST_LINE_SECONDS, 0.0, 0.0
    # Work that a resumed run found in the store says nothing of its speed.
    first: float | None = None

    def say(text: str) -> None:
        nonlocal said
        said, line = time.monotonic() - start, f"{latest / designs:4.0%} done, {text}"
        console.print(
            "; ".join(filter(None, (line, state()))), highlight=False, markup=False, soft_wrap=True
        )

    def tell(done: float) -> None:
        nonlocal due, first, latest
        first, latest = done if first is None else first, done
        gone = time.monotonic() - start
        if gone >= due and first < done < designs:
            due = gone + min(gone, _LAST_LINE_SECONDS)
            say(f"{timedelta(seconds=round(gone * (designs - done) / (done - first)))} left")

    def watch() -> None:
        while not ended.wait(_SILENT_SECONDS / 10):
            gone = time.monotonic() - start
            if gone - said >= (_SILENT_SECONDS if not said else _LAST_LINE_SECONDS + 5):
                say(f"still running after {timedelta(seconds=round(gone))}")

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield tell
    finally:
        ended.set()
