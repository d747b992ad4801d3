"""Workers in the jobs of a batch system. dask-jobqueue writes and submits each job.

Its cluster classes are not used: they only log a refused job, and do not replace one that ends.
"""

import ipaddress
import shlex
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError, RunError
from pipeline.study.document.clusters import BatchCluster

if TYPE_CHECKING:
    from distributed import Client

WORKER_ENVIRONMENT = {
    # Dask's default hands freed memory back at once, and each NumPy temporary then pays page
    # faults. Setting one threshold fixes the other too, so both are set.
    "MALLOC_TRIM_THRESHOLD_": 2**27,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
}
# Each system's word for an account, and a command that prints nothing or fails once a job is gone.
_SYSTEMS = {
    "slurm": ("account", ["squeue", "--noheader", "--jobs"]),
    "pbs": ("account", ["qstat"]),
    "sge": ("project", ["qstat", "-j"]),
    "lsf": ("project", ["bjobs", "-noheader", "-p", "-r", "-s"]),
}
# A job with no worker is asked after this often; one with no work is ended after the second.
_ASK_SECONDS, _IDLE_SECONDS = 5.0, 30.0
_MOST_FAILED_STARTS = 3


def _job(cluster: BatchCluster, scheduler: str, name: str, security: Any = None) -> Any:
    try:
        kind = getattr(import_module(f"dask_jobqueue.{cluster.name}"), f"{cluster.name.upper()}Job")
    except ImportError:
        raise InputError(
            f"cluster={cluster.name}: needs dask-jobqueue; install hydrorisk with its `batch` extra"
        ) from None
    arguments = ["--no-dashboard"]
    with suppress(ValueError):
        if ipaddress.ip_address(cluster.host or "").is_loopback:
            arguments += ["--host", cluster.host or "", "--dashboard-address", f"{cluster.host}:0"]
    exports = [f"export {key}={value}" for key, value in WORKER_ENVIRONMENT.items()]
    return kind(
        scheduler=scheduler,
        name=name,
        job_name="hydrorisk",
        queue=cluster.partition,
        cores=cluster.cores,
        processes=cluster.cores,
        memory=cluster.memory,
        # LSF takes hours and minutes.
        walltime=cluster.walltime.rpartition(":")[0] if cluster.name == "lsf" else cluster.walltime,
        log_directory=cluster.log_directory,
        python=shlex.quote(cluster.python or sys.executable),
        job_extra_directives=list(cluster.directives),
        job_script_prologue=[*exports, *cluster.prologue],
        worker_extra_args=arguments,
        death_timeout=60,
        security=security,
        **{_SYSTEMS[cluster.name][0]: cluster.account},
        **({"use_stdin": True} if cluster.name == "lsf" else {}),
    )


def job_script(cluster: BatchCluster) -> str:
    return str(_job(cluster, "tcp://SCHEDULER:PORT", "job0").job_script())


@dataclass
class _Submitted:
    """When it was last known to exist, and to have work; and whether a worker of it ever came."""

    job: Any
    seen: float
    worked: float
    came: bool = False


class Jobs:
    """Keeps the cluster's number of jobs or, if it is adaptive, as many as there is work for."""

    def __init__(self, cluster: BatchCluster, client: "Client") -> None:
        self._cluster, self._client = cluster, client
        self._jobs: dict[str, _Submitted] = {}
        self._count = self._failed_starts = 0

    @property
    def most_threads(self) -> int:
        return self._cluster.jobs * self._cluster.cores

    def tend(self, workers: dict[str, bool], tasks: int) -> None:
        cluster, now = self._cluster, time.monotonic()
        wanted = (
            min(cluster.jobs, max(1, -(-tasks // cluster.cores)))
            if cluster.adaptive
            else cluster.jobs
        )
        for name, held in list(self._jobs.items()):
            own = [busy for worker, busy in workers.items() if worker.split("-")[0] == name]
            if own:
                held.seen, held.came, self._failed_starts = now, True, 0
            if any(own):
                held.worked = now
            if now - held.seen > _ASK_SECONDS:
                held.seen = now
                if not self._exists(held.job):
                    self._failed_starts += not held.came
                    self._end(name)
                    continue
            if len(self._jobs) > wanted and now - held.worked > _IDLE_SECONDS:
                self._end(name)
        if self._failed_starts >= _MOST_FAILED_STARTS * cluster.jobs:
            raise RunError(
                f"{self._failed_starts} jobs ended before a worker started; their output says why. "
                "The nodes must be able to run cluster.python and to reach cluster.host"
            )
        while len(self._jobs) < wanted:
            self._submit()

    def close(self) -> None:
        for name in list(self._jobs):
            self._end(name)

    def _submit(self) -> None:
        name, self._count = f"job{self._count}", self._count + 1
        security = self._client.security if self._client.security.require_encryption else None
        job = _job(self._cluster, self._client.scheduler_info()["address"], name, security)
        # Listed first, so that an interrupt during the submission still ends it.
        self._jobs[name] = _Submitted(job, time.monotonic(), time.monotonic())
        try:
            self._client.sync(job.start)
        except (RuntimeError, OSError, ValueError) as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            raise RunError(f"{job.submit_command} did not take the job: {said}") from None

    def _exists(self, job: Any) -> bool:
        answer = _ask([*_SYSTEMS[self._cluster.name][1], job.job_id])
        return answer is None or (answer.returncode == 0 and bool(answer.stdout.strip()))

    def _end(self, name: str) -> None:
        job = self._jobs.pop(name).job
        if job.job_id:
            _ask([*shlex.split(job.cancel_command), job.job_id])


def _ask(command: list[str]) -> "subprocess.CompletedProcess[bytes] | None":
    """None if the batch system gives no answer."""
    try:
        return subprocess.run(command, capture_output=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
