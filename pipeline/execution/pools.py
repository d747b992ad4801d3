"""Where tasks run: this process, or a Dask client's workers."""

import os
import queue
import time
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Protocol

import cloudpickle
from threadpoolctl import threadpool_limits

from pipeline.errors import RunError
from pipeline.execution.health import Health
from pipeline.study.document.own_structure import packed
from pipeline.text import abridged, counted, place
from pipeline.version import CHECKSUM, SOURCES, __version__

if TYPE_CHECKING:
    from distributed import Client, Future

# A run that has taken these seconds in this process repays starting workers.
_LONG_SECONDS = 15.0
# The most seconds between two looks at the workers, and the same where some must be waited for.
_LONGEST_UNSEEN, _LONGEST_UNTENDED = 30.0, 5.0


@dataclass(frozen=True)
class Failure:
    """What a task gives that raised, or whose workers were `killed`."""

    message: str
    killed: bool = False


class Call:
    """A function with all its arguments but the last."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self, last: Any) -> Any:
        try:
            return self.function(*self.arguments, last)
        except (Exception, SystemExit) as error:
            at = place(traceback.extract_tb(error.__traceback__)[-1])
            return Failure(f"{type(error).__name__}: {error} ({at})")

    @cached_property
    def packed(self) -> bytes:
        return packed((self.function, *self.arguments))


class Pool(Protocol):
    """A place where tasks run.

    `state` says what a run that makes no progress is waiting for.
    """

    description: str

    @property
    def state(self) -> str: ...

    @property
    def threads(self) -> int:
        """How many tasks can run at once."""

    def window(self) -> int:
        """How many tasks to have under way, so that no worker waits and no queue grows."""

    def submit(self, ticket: Any, call: Call, last: Any) -> None: ...

    def collect(self) -> tuple[Any, Any] | None:
        """Return a finished task's ticket and result, or None if none finishes within a moment."""


class InlinePool:
    description, state, threads = "in this process", "", 1

    def __init__(self) -> None:
        self._tasks: deque[tuple[Any, Call, Any]] = deque()

    def window(self) -> int:
        return 1

    def submit(self, ticket: Any, call: Call, last: Any) -> None:
        self._tasks.append((ticket, call, last))

    def collect(self) -> tuple[Any, Any]:
        ticket, call, last = self._tasks.popleft()
        return ticket, call(last)


class GrowingPool:
    """A pool that begins in this process, and moves to workers from `start` in a long run."""

    description = InlinePool.description

    def __init__(self, start: Callable[[], Pool]) -> None:
        self._start: Callable[[], Pool] | None = start if (os.cpu_count() or 1) > 1 else None
        self._pool: Pool = InlinePool()
        self._began = time.monotonic()

    @property
    def state(self) -> str:
        return self._pool.state

    @property
    def threads(self) -> int:
        return self._pool.threads

    def window(self) -> int:
        return self._pool.window()

    def submit(self, ticket: Any, call: Call, last: Any) -> None:
        # This process takes one task at a time, so none is left behind.
        if self._start and time.monotonic() - self._began > _LONG_SECONDS:
            self._pool, self._start = self._start(), None
        self._pool.submit(ticket, call, last)

    def collect(self) -> tuple[Any, Any] | None:
        return self._pool.collect()


class Supplier(Protocol):
    """Something that starts workers as they are needed."""

    @property
    def most_threads(self) -> int: ...

    @property
    def state(self) -> str: ...

    def tend(self, workers: dict[str, bool], tasks: int) -> None:
        """Start and end workers to suit the number of `tasks` that are under way.

        `workers` says, by name, whether each worker is busy.
        """


def _task() -> Callable[[int, bytes, bytes], Any]:
    """Return the function that Dask runs for each task.

    A local function travels with its code, and its arguments are bytes. So a scheduler needs no
    hydrorisk, and a worker that lacks it, or has another, can say so before it computes.
    """

    def hydrorisk(checksum: int, call: bytes, last: bytes) -> Any:
        try:
            from pipeline import version

            installed = vars(version)
        except ImportError:
            installed = {}
        if installed.get("CHECKSUM") != checksum:
            from distributed import get_worker

            name = f"{get_worker().name} ({get_worker().address})"
            return name, installed.get("__version__"), installed.get("SOURCES", {})
        from pipeline.execution.pools import on_worker

        return on_worker(call, last)

    return hydrorisk


def _refusal(worker: str, version: str | None, sources: Mapping[str, int]) -> RunError:
    files = sorted({file for file, _ in sources.items() ^ SOURCES.items()})
    if version is None:
        problem = "has no hydrorisk"
    elif version != __version__:
        problem = f"has hydrorisk {version}, but this computer has {__version__}"
    else:
        where = f"in {abridged(files, 3)}" if sources else "in its source files"
        problem = f"has a hydrorisk that differs from this one {where}"
    return RunError(
        f"worker {worker} {problem}; install the same hydrorisk everywhere, and restart the workers"
    )


@cache
def _limit_threads() -> None:
    """Limit BLAS to one thread.

    BLAS may round differently on another number of threads, and so on another cluster.
    """
    threadpool_limits(1)


# A run has a few calls at a time. What their arguments have worked out serves the next task too.
@lru_cache(maxsize=4)
def _unpacked(call: bytes) -> Call:
    return Call(*cloudpickle.loads(call))


def on_worker(call: bytes, last: bytes) -> bytes:
    unpacked = _unpacked(call)
    _limit_threads()
    return bytes(cloudpickle.dumps(unpacked(cloudpickle.loads(last))))


class DaskPool:
    """A pool of a Dask client's workers. It gives up after `wait` seconds without any worker."""

    def __init__(
        self, client: "Client", wait: float, supplier: Supplier | None = None, advice: str = ""
    ) -> None:
        self._health, self._busy, self.state = Health(advice), dict[str, Any](), ""
        self._client, self._wait, self._supplier = client, wait, supplier
        self._running: dict[Future[Any], Any] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._threads, self._function = client.nthreads(), _task()
        self._looked, self._began = -float("inf"), time.monotonic()
        self._last_worker = self._began
        self.description = f"on {counted(len(self._threads), 'Dask worker')}"
        if supplier is not None:
            self.description = f"on up to {counted(supplier.most_threads, 'core')} in batch jobs"
        if find_spec("bokeh"):
            self.description += f" (dashboard: {client.dashboard_link})"

    @property
    def threads(self) -> int:
        return self._supplier.most_threads if self._supplier else sum(self._threads.values())

    def window(self) -> int:
        return 2 * self.threads + 1

    def submit(self, ticket: Any, call: Call, last: Any) -> None:
        # A key of its own: Dask would answer a key that it has seen with the old result.
        key = f"hydrorisk-{uuid.uuid4().hex}"
        arguments = (CHECKSUM, call.packed, cloudpickle.dumps(last))
        try:
            future = self._client.submit(self._function, *arguments, key=key)
        except Exception as error:
            raise _lost(error) from error
        self._running[future] = ticket
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Any, Any] | None:
        from distributed import KilledWorker

        # Most trouble shows early, so a long run looks ever less often.
        longest = _LONGEST_UNSEEN if self._threads and not self._supplier else _LONGEST_UNTENDED
        pause = min(max((self._looked - self._began) / 8, 1), longest)
        if time.monotonic() - self._looked > pause:
            self._look_around()
        try:
            future = self._finished.get(timeout=1)
        except queue.Empty:
            return None
        ticket = self._running[future]
        try:
            # Its result is lost if its worker has just died, and is then computed again.
            answer = future.result(timeout=2)
            self._health.finished()
        except TimeoutError:
            self._finished.put(future)
            return None
        except KilledWorker as error:
            message = self._health.killed(error.last_worker.memory_limit or 0)
            answer = cloudpickle.dumps(Failure(message, killed=True))
        except Exception as error:
            raise _lost(error) from error
        del self._running[future]
        future.release()
        if isinstance(answer, tuple | list):
            raise _refusal(*answer)
        return ticket, cloudpickle.loads(answer)

    def _look_around(self) -> None:
        self._looked = time.monotonic()
        try:
            self._threads = self._client.nthreads(callback_timeout=30)
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
            busy = self._client.processing()
        except Exception as error:
            raise _lost(error) from error
        self._health.look(workers, self._busy)
        self._busy = busy
        if self._supplier is not None:
            self._supplier.tend(
                {
                    str(worker["name"]): bool(busy.get(address))
                    for address, worker in workers.items()
                },
                len(self._running),
            )
        supplied = f" ({self._supplier.state})" if self._supplier else ""
        self.state = f"{counted(len(self._threads), 'worker')}{supplied}"
        if self._threads:
            self._last_worker = self._looked
        elif self._looked - self._last_worker > self._wait:
            raise RunError(
                f"no worker connected within {self._wait:g} s{supplied}; start some workers, or "
                "increase cluster.wait"
            )

    def cancel(self) -> None:
        with suppress(Exception):
            if self._running and self._client.status == "running":
                self._client.cancel(list(self._running))


def _lost(error: Exception) -> RunError:
    reason = " ".join(str(error).split())[:300]
    return RunError(f"the cluster failed ({type(error).__name__}: {reason})")
