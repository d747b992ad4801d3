"""Where tasks run: this process, or a Dask cluster."""

import logging
import queue
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Protocol

from threadpoolctl import threadpool_limits

from pipeline.errors import RunError
from pipeline.study.settings import Cluster
from pipeline.text import counted

if TYPE_CHECKING:
    from distributed import Client, Future

# Fewer seconds of work than this do not repay starting worker processes.
_WORTH_WORKERS = 8.0
_WORKER_ENVIRONMENT = {
    # Dask's default hands freed memory back at once, and each NumPy temporary then pays page
    # faults. Setting one threshold fixes the other too, so both are set.
    "MALLOC_TRIM_THRESHOLD_": 2**27,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
}


class Pool(Protocol):
    description: str

    def window(self) -> int:
        """How many tasks to have under way, so that no worker waits and no queue grows."""

    def submit(self, ticket: Any, function: Callable[..., Any], *arguments: Any) -> None: ...

    def collect(self) -> tuple[Any, Any] | None:
        """A finished task's ticket and result, or None if none finishes within a moment."""


class InlinePool:
    description = "in this process"

    def __init__(self) -> None:
        self._tasks: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()

    def window(self) -> int:
        return 1

    def submit(self, ticket: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._tasks.append((ticket, function, arguments))

    def collect(self) -> tuple[Any, Any]:
        ticket, function, arguments = self._tasks.popleft()
        return ticket, function(*arguments)


@cache
def _limit_threads() -> None:
    threadpool_limits(1)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """BLAS may round differently on another number of threads, and so on another cluster."""
    _limit_threads()
    return function(*arguments)


class DaskPool:
    def __init__(self, client: "Client") -> None:
        self._client = client
        self._running: dict[Future[Any], Any] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        threads = client.nthreads()
        self._threads = sum(threads.values())
        self.description = f"on {counted(len(threads), 'Dask worker')}"
        if find_spec("bokeh"):
            self.description += f" (dashboard: {client.dashboard_link})"

    def window(self) -> int:
        return 3 * max(self._threads, 1)

    def submit(self, ticket: Any, function: Callable[..., Any], *arguments: Any) -> None:
        # A key of its own: Dask would answer a key that it has seen with the old result.
        future = self._client.submit(_on_one_thread, function, *arguments, pure=False)
        self._running[future] = ticket
        future.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Any, Any] | None:
        try:
            future = self._finished.get(timeout=0.5)
        except queue.Empty:
            self._threads = sum(self._client.nthreads().values())
            return None
        ticket = self._running.pop(future)
        try:
            return ticket, future.result()
        except Exception as error:
            raise RunError(
                f"a task failed on a worker ({type(error).__name__}: {error}); "
                "cluster=inline shows where"
            ) from error
        finally:
            future.release()

    def cancel(self) -> None:
        if self._running and self._client.status == "running":
            self._client.cancel(list(self._running))


@contextmanager
def open_pool(cluster: Cluster, client: "Client | None", seconds: float) -> Iterator[Pool]:
    """A caller's client is used whatever the study says, and is left open."""
    small = cluster.name == "auto" and cluster.workers is None and seconds < _WORTH_WORKERS
    if client is not None:
        pool = DaskPool(client)
        try:
            yield pool
        finally:
            pool.cancel()
    elif small or cluster.name == "inline":
        with threadpool_limits(1):
            yield InlinePool()
    else:
        with local_client(cluster.workers) as own:
            yield DaskPool(own)


@contextmanager
def local_client(workers: int | None) -> Iterator["Client"]:
    """Worker processes of one thread each. Every socket, dashboards included, is on loopback."""
    import dask.config
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT}),
        _main_module_hidden(),
        LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, as they do to import from it.

    Our tasks need nothing of it, and so a script works without a `__main__` guard.
    """
    names = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {
        name: names[name] for name in ("__file__", "__spec__") if name in names
    }
    names.pop("__file__", None)
    names["__spec__"] = None
    try:
        yield
    finally:
        names.update(saved)
