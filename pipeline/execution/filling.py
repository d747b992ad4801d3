"""A run on a claimed store, as the driver sees it: chunks are laid out, and then filled."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

from pipeline.errors import RunError
from pipeline.execution import history
from pipeline.execution.access import with_access
from pipeline.execution.clusters import PoolOpener
from pipeline.execution.computation import Computation
from pipeline.execution.dispatch import Task, dispatch, required
from pipeline.execution.driver import Driver
from pipeline.execution.history import Step
from pipeline.execution.layout import chunks_of
from pipeline.execution.pools import Call, InlinePool, Pool
from pipeline.execution.progress import progress_bar
from pipeline.execution.stored import (
    Delivery,
    Gathering,
    Laying,
    StoredTiles,
    Survey,
    Written,
    gather,
    lay_out,
)
from pipeline.execution.tile_names import TileName
from pipeline.results.earlier import Earlier
from pipeline.results.store import FINISHED
from pipeline.results.writer import Writer
from pipeline.study.review import FIRST_REVIEWED, with_review
from pipeline.study.utilisation import require_computable
from pipeline.text import counted

# With so many failed designs the fault lies in the study, and the run stops.
_MOST_ERRORS = 1000
# Designs that one task lays out. It takes a quarter as many if it must hold their earlier numbers.
_LAID_OUT = 2**16
# A run that was expected to be brief writes its store after these seconds at the latest.
BRIEF_SECONDS = 2.0


class Filling:
    """Lays out a store's chunks, and fills them.

    It holds nothing by design but the `errors`. What has been `written` is a sum over chunks.
    """

    def __init__(
        self, work: Computation, steps: Sequence[Step], writer: Writer, open_pool: PoolOpener
    ) -> None:
        self.work, self.steps, self.writer, self._open_pool = work, steps, writer, open_pool
        self.written, self.errors = Written(), dict[int, str]()
        self._stack, self._share_left = ExitStack(), 1.0
        # By chunk that no single tile fills: what has come of it, and how many designs that is.
        self._gatherings: dict[int, Gathering] = {}
        self._gathered: dict[int, int] = defaultdict(int)

    def __enter__(self) -> "Filling":
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @cached_property
    def pool(self) -> Pool:
        """The pool. No cluster is started until there is work for it."""
        return self._stack.enter_context(self._open_pool(self.work.seconds * self._share_left))

    @property
    def _is_small(self) -> bool:
        return self.work.study.grid.size <= FIRST_REVIEWED

    def lay_out(self) -> None:
        """Check every design, and make the dataset. A refusal leaves the store as it was."""
        writer, steps, study = self.writer, self.steps, self.work.study
        chunks, earlier = chunks_of(self.work, steps[-1].fingerprint), None
        if not (study.overwrite or writer.is_new):
            earlier = Earlier.of(writer.folder, chunks.layout, [s.fingerprint for s in steps])
        if earlier and "risk_in_year" in earlier.arrays:
            chunks = replace(chunks, with_years=True)
        try:
            if writer.is_new:
                # This marks the folder as ours.
                self._save_steps()
            writer.begin(chunks)
            survey = self._survey(
                Laying(StoredTiles(self.work, steps, chunks), earlier, writer.prefix)
            )
            if not study.is_reviewed:
                self.work = self.work.of_study(with_review(study, survey.review))
            require_computable(study, survey.computable)
        except BaseException:
            writer.abandon(chunks, history.STEPS)
            raise
        if not writer.is_new:
            self._save_steps()
        chunks = replace(chunks, layout=chunks_of(self.work, steps[-1].fingerprint).layout)
        writer.publish(chunks)
        self._tiles = StoredTiles(self.work, steps, chunks)

    def _save_steps(self) -> None:
        if self.work.study.overwrite:
            for key in (FINISHED, history.TILES):
                self.writer.folder.remove(key)
        history.save(self.writer.folder, self.steps)

    def _survey(self, laying: Laying) -> Survey:
        count, survey = len(laying.tiles.chunks.blocks), Survey()
        pool, most_chunks = (
            InlinePool() if self._is_small else self.pool,
            _LAID_OUT // self.work.tile_size,
        )
        step = max(
            1,
            min(most_chunks // 4 if laying.earlier else most_chunks, count // max(pool.threads, 1)),
        )
        call = Call(with_access, lay_out, laying)

        def add(answer: Any) -> None:
            nonlocal survey
            survey += required(answer)

        tasks = (Task(call, range(count)[at : at + step], add) for at in range(0, count, step))
        for _ in dispatch(lambda: next(tasks, None), pool, self.writer):
            pass
        return survey

    def compute(self, say: Callable[[str], None], *, shows_progress: bool) -> None:
        """Compute all tiles, and close the store.

        A finished tile is delivered again, which restores whatever the dataset has lost.
        """
        grid, writer, began = self.work.study.grid, self.writer, time.monotonic()
        self._driver = driver = Driver(self._tiles, writer, self._delivered, self._failed)
        names, is_finished = history.tiles(self.steps, self.work), False
        is_resumed = bool(writer.folder.listing(history.TILES))
        try:
            if is_resumed and self._is_small:
                names = driver.unfinished(names, InlinePool())
                self._share_left = sum(len(name.rows) for name in names) / grid.size
            if names:
                for axis in grid.axes:
                    say(f"axis {axis.summary()}")
                pool, resumed = self.pool, ", going on from the store" if is_resumed else ""
                say(f"running {counted(grid.size, 'design')} {pool.description}{resumed}")
                with progress_bar(grid.size, lambda: pool.state, shown=shows_progress) as show:
                    for progress in driver.updates(names, pool):
                        show(progress)
                        writer.require_held()
                        if time.monotonic() - began > BRIEF_SECONDS:
                            writer.save()
            is_finished = not self.errors
        finally:
            # Before the cluster is stopped, which can take longer than a batch system waits.
            driver.save()
            chunks = self._tiles.chunks
            if self.written.summary.designs == grid.size:
                chunks = chunks.with_warnings(self.written.findings.worded(grid))
            writer.close(chunks, self.written.with_years, is_finished=is_finished)

    def _delivered(self, name: TileName, delivery: Delivery) -> None:
        self.written += delivery.written
        for number, count in delivery.shares.items():
            self._gathering(number).tiles.append(name)
            self._count(number, count)

    def _failed(self, name: TileName, error: str) -> None:
        design = self._tiles.designs(name)
        self.errors[design.item()] = error
        if len(self.errors) >= _MOST_ERRORS:
            raise RunError(
                f"stopped after {len(self.errors):,} designs could not be computed: "
                f"{self.errors[min(self.errors)]}"
            )
        numbers, _ = self._tiles.chunks.blocks.located(design)
        number = numbers.item()
        self._gathering(number).failed.append(design.item())
        self._count(number, 1)

    def _gathering(self, number: int) -> Gathering:
        return self._gatherings.setdefault(number, Gathering(number, [], []))

    def _count(self, number: int, designs: int) -> None:
        self._gathered[number] += designs
        if self._gathered[number] == self._tiles.chunks.blocks.size(number):
            self._driver.tasks.append(Task(self._gather, self._gatherings.pop(number), self._add))

    @cached_property
    def _gather(self) -> Call:
        return Call(with_access, gather, self._tiles)

    def _add(self, answer: Any) -> None:
        self.written += required(answer)
