"""Workers in the jobs of a batch system.

dask-jobqueue's cluster classes are not used: they only log a refused job, and do not replace one
that ends.
"""

import time
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from pipeline.errors import RunError, StudyWarning
from pipeline.execution import batch
from pipeline.execution.scripts import job_of, memory_warnings, setting
from pipeline.study.document.clusters import BatchCluster
from pipeline.text import abridged, counted

if TYPE_CHECKING:
    from distributed import Client

# The seconds between two questions about a job that has no worker, and the seconds without work
# after which a job that is no longer wanted is ended.
_ASK_SECONDS, _IDLE_SECONDS = 5.0, 30.0
# How long a run tries to submit its first job, and to cancel its last ones.
_FIRST_SECONDS, _CLOSING_SECONDS = 60.0, 60.0
# A job may fail once by chance. One that fails so often has a fault that a new job would repeat.
_MOST_FAILED_STARTS = 3


@dataclass
class _Submitted:
    """A job, when it was last `seen` and last `worked`, and whether a worker of it ever `came`."""

    job: Any
    seen: float
    worked: float
    number: str = ""
    came: bool = False


class Jobs:
    """Keeps the cluster's number of jobs or, if it is adaptive, as many as there is work for."""

    def __init__(self, cluster: BatchCluster, client: "Client") -> None:
        self._cluster, self._client, self._cores = cluster, client, setting(cluster, "cores")
        self._name = f"hydrorisk-{uuid.uuid4().hex[:5]}"
        self._jobs: dict[str, _Submitted] = {}
        self._to_cancel: dict[str, Callable[[], batch.Answer]] = {}
        self._submitting, self._asking, self._cancelling = (batch.Retry() for _ in range(3))
        self._count = self._accepted = self._failed_starts = 0
        # A submission that failed, or was interrupted, may have made a job all the same.
        self._unsure: Any = None
        for warning in memory_warnings(cluster):
            warnings.warn(warning, StudyWarning, stacklevel=2)

    @property
    def most_threads(self) -> int:
        return int(self._cluster.jobs * self._cores)

    @property
    def state(self) -> str:
        failures = (retry.failure for retry in (self._submitting, self._asking))
        return "; ".join(filter(None, (f"{counted(len(self._jobs), 'job')} submitted", *failures)))

    def tend(self, workers: dict[str, bool], tasks: int) -> None:
        cluster, now = self._cluster, time.monotonic()
        wanted = (
            min(cluster.jobs, max(1, -(-tasks // self._cores)))
            if cluster.adaptive
            else cluster.jobs
        )
        for name, submitted in sorted(self._jobs.items(), key=lambda pair: pair[1].seen):
            workers_busy = [
                busy for worker, busy in workers.items() if worker.split("-")[0] == name
            ]
            if workers_busy:
                submitted.seen, submitted.came, self._failed_starts = now, True, 0
            if any(workers_busy):
                submitted.worked = now
            if (
                now - submitted.seen > _ASK_SECONDS
                and self._asking.is_due
                and self._is_gone(submitted)
            ):
                self._failed_starts += not submitted.came
                del self._jobs[name]
            elif len(self._jobs) > wanted and now - submitted.worked > _IDLE_SECONDS:
                self._end(name)
        self._cancel_due()
        if self._failed_starts >= _MOST_FAILED_STARTS * cluster.jobs:
            raise RunError(
                f"{self._failed_starts} jobs ended before a worker started; their output says why. "
                "The nodes must be able to run cluster.python and to reach cluster.host"
            )
        while len(self._jobs) < wanted and self._submitting.is_due:
            self._submit()

    def close(self) -> None:
        for name in list(self._jobs):
            self._end(name)
        if self._unsure:
            self._to_cancel[self._name] = partial(
                batch.cancel_by_name, self._cluster.name, self._unsure
            )
        self._cancelling, deadline = batch.Retry(), time.monotonic() + _CLOSING_SECONDS
        while self._to_cancel and self._cancelling.due < deadline:
            time.sleep(max(self._cancelling.due - time.monotonic(), 0))
            self._cancel_due()
        if self._to_cancel:
            warnings.warn(
                f"these jobs may still be queued, so cancel them yourself: "
                f"{abridged(list(self._to_cancel), 50)} ({self._cancelling.failure})",
                StudyWarning,
                stacklevel=2,
            )

    def _submit(self) -> None:
        name, self._count, retry = f"job{self._count}", self._count + 1, self._submitting
        security = self._client.security if self._client.security.require_encryption else None
        job = job_of(
            self._cluster, self._client.scheduler_info()["address"], name, self._name, security
        )
        before, self._unsure = self._unsure, job
        answer, now = batch.submit(self._cluster.name, job), time.monotonic()
        retry.note(answer.failure)
        if not answer.failure:
            self._jobs[name] = _Submitted(job, now, now, answer.output)
            self._accepted += 1
        if not answer.failure or answer.is_final:
            self._unsure = before
        if (
            answer.failure
            and not self._accepted
            and (answer.is_final or now - retry.since > _FIRST_SECONDS)
        ):
            raise RunError(f"the batch system did not accept the job: {answer.failure}")

    def _is_gone(self, submitted: _Submitted) -> bool:
        """Whether the batch system says that the job is gone. A time-out does not count."""
        answer, submitted.seen = batch.ask(self._cluster.name, submitted.number), time.monotonic()
        self._asking.note("" if answer.is_gone else answer.failure)
        return answer.is_gone

    def _end(self, name: str) -> None:
        submitted = self._jobs.pop(name)
        self._to_cancel[submitted.number] = partial(batch.cancel, submitted.job, submitted.number)

    def _cancel_due(self) -> None:
        for number in list(self._to_cancel):
            if self._cancelling.is_due:
                answer = (command := self._to_cancel.pop(number))()
                self._cancelling.note("" if answer.is_gone else answer.failure)
                if self._cancelling.failure:
                    self._to_cancel[number] = command
