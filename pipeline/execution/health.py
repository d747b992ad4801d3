"""Telling the user of workers that die again and again, or that stand still for lack of memory."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

from pipeline.errors import RunError, StudyWarning
from pipeline.execution.scripts import ADVISED_BYTES

# A worker that goes sooner has not reached the end of its job.
_YOUNG_SECONDS, _PAUSED_SECONDS = 120.0, 20.0
# Deaths before a warning, and deaths with no task finished between them before the run stops.
_DEATHS_TO_WARN, _HOPELESS = 3, 24


class Health:
    """Watches a cluster's workers. `advice` says how to give them more memory."""

    def __init__(self, advice: str) -> None:
        self._advice, self._deaths, self._deaths_in_vain = advice, 0, 0
        self._warned: set[str] = set()
        # By address: when a worker came, when it last ran, and what was last known of it.
        self._known: dict[str, tuple[float, float, Mapping[str, Any]]] = {}
        self._dead: set[str] = set()

    def finished(self) -> None:
        self._deaths_in_vain = 0

    def look(self, workers: Mapping[str, Mapping[str, Any]], was_busy: Mapping[str, Any]) -> None:
        now = time.monotonic()
        for address in [address for address in self._known if address not in workers]:
            came, _, worker = self._known.pop(address)
            is_young = now - came < _YOUNG_SECONDS
            if str(worker["name"]) in self._dead or (is_young and was_busy.get(address, True)):
                self._died(worker)
            self._dead.add(str(worker["name"]))
        for address, worker in workers.items():
            came, ran, _ = self._known.get(address, (now, now, worker))
            last_ran = ran if worker.get("status") == "paused" else now
            self._known[address] = came, last_ran, worker
            if now - last_ran > _PAUSED_SECONDS:
                self._warn_once(
                    "paused", f"worker {worker['name']} has paused. {self._cause(worker)}"
                )

    def killed(self, memory_limit: int) -> str:
        """Return the message of a task that killed every worker that took it.

        Those may all have died between two looks, so their number is not counted there.
        """
        message = "its worker died at every attempt"
        if not 0 < memory_limit < ADVISED_BYTES:
            return message
        cause = self._cause({"memory_limit": memory_limit})
        self._warn_once("died", f"workers have died {_DEATHS_TO_WARN} times or more. {cause}")
        return f"{message}. {cause}"

    def _died(self, worker: Mapping[str, Any]) -> None:
        self._deaths, self._deaths_in_vain = self._deaths + 1, self._deaths_in_vain + 1
        if self._deaths_in_vain >= _HOPELESS * max(len(self._known), 1):
            raise RunError(
                f"{self._deaths_in_vain} workers died before they finished any work. "
                f"{self._cause(worker)}"
            )
        if self._deaths >= _DEATHS_TO_WARN:
            self._warn_once(
                "died", f"workers have died {self._deaths} times. {self._cause(worker)}"
            )

    def _cause(self, worker: Mapping[str, Any]) -> str:
        limit, used = worker.get("memory_limit") or 0, worker.get("metrics", {}).get("memory", 0)
        if limit and (limit < ADVISED_BYTES or used > limit / 2):
            return (
                f"The likely cause is memory: a worker may use {limit / 1e6:.0f} MB, and needs up "
                f"to {max(ADVISED_BYTES, 1.5 * limit) / 1e6:.0f} MB. {self._advice}"
            )
        return (
            "The likely causes are a structure of your own that crashes Python, a short "
            f"cluster.walltime, or a lack of memory. {self._advice}"
        )

    def _warn_once(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(text, StudyWarning, stacklevel=2)
