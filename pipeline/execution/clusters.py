"""Starting or reaching the cluster that a study asks for."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from pipeline.errors import RunError
from pipeline.execution.jobs import Jobs
from pipeline.execution.pools import DaskPool, GrowingPool, InlinePool, Pool
from pipeline.execution.scripts import WORKER_ENVIRONMENT, scheduler_host
from pipeline.study.document.clusters import BatchCluster, Cluster, LocalCluster, SchedulerCluster

if TYPE_CHECKING:
    from distributed import Client as Client

# Fewer seconds of work than this do not repay starting worker processes.
_WORTH_WORKERS = 8.0
# How long a run waits without any worker, on a cluster that has no setting `wait`.
_WAIT_SECONDS = 120.0
# Dask's watch on itself takes a twentieth of a core in each process, and our tasks last seconds.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}
# Dask gives a worker up if it is missing this long after a death, even if it has only died again.
_PATIENT = {"distributed.deploy.lost-worker-timeout": "30 days"}
# A function that opens a pool, given the seconds of work that are expected.
PoolOpener = Callable[[float], AbstractContextManager[Pool]]


def is_inline(cluster: Cluster, client: "Client | None", seconds: float) -> bool:
    """Whether a run that is expected to take these `seconds` begins in this process."""
    is_free = cluster.name == "auto" and getattr(cluster, "workers", None) is None
    return client is None and (cluster.name == "inline" or (is_free and seconds < _WORTH_WORKERS))


@contextmanager
def open_pool(cluster: Cluster, client: "Client | None", seconds: float) -> Iterator[Pool]:
    """Yield the pool for a run that is expected to take these `seconds` on one core.

    A caller's client is used whatever the study says, and is left open.
    """
    workers = cluster.workers if isinstance(cluster, LocalCluster) else None
    with ExitStack() as stack:
        if is_inline(cluster, client, seconds):
            stack.enter_context(threadpool_limits(1))
            if cluster.name == "inline":
                yield InlinePool()
            else:
                local = LocalCluster(name="local")
                yield GrowingPool(lambda: stack.enter_context(open_pool(local, None, seconds)))
            return
        jobs, advice = None, "Start the workers with a higher --memory-limit"
        if client is None and isinstance(cluster, SchedulerCluster):
            client = stack.enter_context(_connected(cluster))
        elif client is None and isinstance(cluster, BatchCluster):
            client = stack.enter_context(_own_scheduler(n_workers=0, host=scheduler_host(cluster)))
            jobs, advice = Jobs(cluster, client), "Raise cluster.memory, or lower cluster.cores"
            stack.callback(jobs.close)
        elif client is None:
            client = stack.enter_context(local_client(workers))
            advice = "Lower cluster.workers, so that each gets more"
        pool = DaskPool(client, getattr(cluster, "wait", _WAIT_SECONDS), jobs, advice)
        stack.callback(pool.cancel)
        yield pool


@contextmanager
def _connected(cluster: SchedulerCluster) -> Iterator["Client"]:
    from distributed import Client

    where = cluster.address or cluster.scheduler_file
    if cluster.scheduler_file and not os.path.isfile(cluster.scheduler_file):
        # Dask would wait for it for ever.
        raise RunError(f"cluster.scheduler_file: {where} does not exist; start the scheduler first")
    try:
        client = Client(
            cluster.address,
            scheduler_file=cluster.scheduler_file,
            timeout=min(cluster.wait, 15),
            set_as_default=False,
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise RunError(f"no Dask scheduler answers at {where} ({error})") from None
    with client:
        yield client


@contextmanager
def local_client(workers: int | None) -> Iterator["Client"]:
    """Yield a client with local worker processes of one thread each.

    Every socket, dashboards included, is on loopback.
    """
    import dask.config

    # Its settings must exist before one is changed, or all of them go when that is undone.
    import distributed  # noqa: F401
    from dask.system import CPU_COUNT

    settings = {"n_workers": workers or CPU_COUNT, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": WORKER_ENVIRONMENT}),
        _main_module_hidden(),
        _own_scheduler(host="127.0.0.1", **settings) as client,
    ):
        yield client


@contextmanager
def _own_scheduler(**settings: Any) -> Iterator["Client"]:
    import dask.config
    import distributed

    encrypted = dask.config.get("distributed.comm.require-encryption")
    settings |= {"protocol": "tls://" if encrypted else "tcp://"}
    with dask.config.set(_QUIET | _PATIENT):
        try:
            cluster = distributed.LocalCluster(
                dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL, **settings
            )
        except (OSError, RuntimeError) as error:
            raise RunError(f"Dask could not start on {settings['host']} ({error})") from None
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, as they do to import from it.

    Our tasks need nothing of it, and so a script works without a `__main__` guard.
    """
    names = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {key: names[key] for key in ("__file__", "__spec__") if key in names}
    names.pop("__file__", None)
    names["__spec__"] = None
    try:
        yield
    finally:
        names.update(saved)
