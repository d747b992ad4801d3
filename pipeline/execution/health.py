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
_TOLD, _HOPELESS = 3, 24


class Health:
    """`advice` says how to give this cluster's workers more memory."""

    def __init__(self, advice: str) -> None:
        self._advice, self._deaths, self._in_vain = advice, 0, 0
        self._told: set[str] = set()
        # By address: when a worker came, when it last ran, and what was last known of it.
        self._known: dict[str, tuple[float, float, Mapping[str, Any]]] = {}
        self._dead: set[str] = set()

    def finished(self) -> None:
        self._in_vain = 0

    def look(self, workers: Mapping[str, Mapping[str, Any]], was_busy: Mapping[str, Any]) -> None:
        now = time.monotonic()
        for address in [address for address in self._known if address not in workers]:
            came, _, about = self._known.pop(address)
            is_young = now - came < _YOUNG_SECONDS
            if str(about["name"]) in self._dead or (is_young and was_busy.get(address, True)):
                self._died(about)
            self._dead.add(str(about["name"]))
        for address, about in workers.items():
            came, ran, _ = self._known.get(address, (now, now, about))
            self._known[address] = came, ran if about.get("status") == "paused" else now, about
            if now - self._known[address][1] > _PAUSED_SECONDS:
                self._tell("paused", f"worker {about['name']} has paused. {self._cause(about)}")

    def killed(self, memory_limit: int) -> str:
        """Return the message of a task that killed every worker that took it.

        Those may all have died between two looks, so their number is not counted there.
        """
        message = "its worker died at every attempt"
        if not 0 < memory_limit < ADVISED_BYTES:
            return message
        cause = self._cause({"memory_limit": memory_limit})
        self._tell("died", f"workers have died {_TOLD} times or more. {cause}")
        return f"{message}. {cause}"

    def _died(self, about: Mapping[str, Any]) -> None:
        self._deaths, self._in_vain = self._deaths + 1, self._in_vain + 1
        if self._in_vain >= _HOPELESS * max(len(self._known), 1):
            raise RunError(
                f"{self._in_vain} workers died before they finished any work. {self._cause(about)}"
            )
        if self._deaths >= _TOLD:
            self._tell("died", f"workers have died {self._deaths} times. {self._cause(about)}")

    def _cause(self, about: Mapping[str, Any]) -> str:
        limit, used = about.get("memory_limit") or 0, about.get("metrics", {}).get("memory", 0)
        if limit and (limit < ADVISED_BYTES or used > limit / 2):
            return (
                f"The likely cause is memory: a worker may use {limit / 1e6:.0f} MB, and needs up "
                f"to {max(ADVISED_BYTES, 1.5 * limit) / 1e6:.0f} MB. {self._advice}"
            )
        return (
            "The likely causes are a structure of your own that crashes Python, a short "
            f"cluster.walltime, or a lack of memory. {self._advice}"
        )

    def _tell(self, kind: str, text: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(text, StudyWarning, stacklevel=2)
