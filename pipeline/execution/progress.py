"""A progress bar on stderr, with the time left once that can be told."""

import html
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from pipeline.execution.time_left import Progress, TimeLeft
from pipeline.text import in_notebook

# Where stderr is a log, not a terminal, a line comes after this long, and ever less often.
_FIRST_LINE_SECONDS = 2.0
# The pause between the lines of a log doubles up to this length.
_LAST_LINE_SECONDS = 60.0
# And one comes after this long in any case, while a task is long or no worker has come.
_SILENT_SECONDS = 30.0
# A notebook drops messages that come too fast.
_REDRAW_SECONDS = 0.25


@contextmanager
def progress_bar(
    designs: int, state: Callable[[], str], *, shown: bool
) -> Iterator[Callable[[Progress], None]]:
    """Yield a function to call with the progress."""
    console, clock = Console(stderr=True), TimeLeft(designs)

    def left(progress: Progress) -> str:
        seconds = clock.after(time.monotonic(), progress)
        return "" if seconds is None else f"about {timedelta(seconds=round(seconds))} left"

    if not shown:
        yield lambda progress: None
    elif in_notebook():
        with _notebook_bar(designs, left, state) as show:
            yield show
    elif console.is_terminal:
        columns = (
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.description}", markup=False),
        )
        with bars.Progress(*columns, console=console, redirect_stdout=False) as bar:
            task = bar.add_task("", total=designs)

            def draw(progress: Progress) -> None:
                words = ", ".join(filter(None, ("elapsed", left(progress), state())))
                bar.update(task, completed=progress.done, description=words)

            yield draw
    else:
        with _log_lines(console, state) as tell:
            yield lambda progress: tell(progress.done / designs, left(progress))


@contextmanager
def _notebook_bar(
    designs: int, left: Callable[[Progress], str], state: Callable[[], str]
) -> Iterator[Callable[[Progress], None]]:
    """Yield a function that redraws an HTML bar. rich's bar needs widgets, which may be missing."""
    from IPython.display import display

    def bar(share: float, *words: str) -> dict[str, str]:
        text = ", ".join(filter(None, (f"{share:.0%} done", *words)))
        drawn = f'<progress value="{share:.3f}"></progress> {html.escape(text)}'
        return {"text/plain": text, "text/html": drawn}

    handle, due = display(bar(0), raw=True, display_id=True), 0.0

    def show(progress: Progress) -> None:
        nonlocal due
        words = left(progress), state()
        if time.monotonic() > due:
            handle.update(bar(progress.done / designs, *words), raw=True)
            due = time.monotonic() + _REDRAW_SECONDS

    yield show
    handle.update(bar(1), raw=True)


@contextmanager
def _log_lines(
    console: Console, state: Callable[[], str]
) -> Iterator[Callable[[float, str], None]]:
    """Yield a function to call with the share that is done, and the time left."""
    start, ended = time.monotonic(), threading.Event()
    due, printed_at, last_share = _FIRST_LINE_SECONDS, 0.0, 0.0

    def say(text: str) -> None:
        nonlocal printed_at
        printed_at = time.monotonic() - start
        line = f"{last_share:4.0%} done, {text}".removesuffix(", ")
        console.print(
            "; ".join(filter(None, (line, state()))), highlight=False, markup=False, soft_wrap=True
        )

    def tell(share: float, left: str) -> None:
        nonlocal due, last_share
        elapsed, has_moved, last_share = time.monotonic() - start, share != last_share, share
        if elapsed >= due and has_moved and share < 1:
            due = elapsed + min(elapsed, _LAST_LINE_SECONDS)
            say(left)

    def watch() -> None:
        while not ended.wait(_SILENT_SECONDS / 10):
            elapsed = time.monotonic() - start
            longest_silence = _SILENT_SECONDS if not printed_at else _LAST_LINE_SECONDS + 5
            if elapsed - printed_at >= longest_silence:
                say(f"still running after {timedelta(seconds=round(elapsed))}")

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield tell
    finally:
        ended.set()
