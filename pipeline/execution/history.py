"""The steps by which a store grew, and whether a study may be its next one.

A step's new designs form tiles of their own, and each later step is one more stage for them. So a
tile that is computed again, after a kill or a lost file, goes the very same way.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.probability.law import Array
from pipeline.results.folder import OWN, Folder
from pipeline.results.store import require_readable, stored_attrs
from pipeline.study.study import Study, runs
from pipeline.study.sweep.axes import VARIANT
from pipeline.version import __version__

_STEPS = f"{OWN}/steps.json"
TILES = f"{OWN}/tiles/"
# Settings that a later step may change, and the way in which they ask for more.
_TIGHTER = {"trials": 1, "max_trials": 1, "target_cov": -1}


@dataclass(frozen=True)
class Step:
    """`compiled` and `seconds` decide rounding, so they stay as they were when it was first run."""

    fingerprint: str
    study: dict[str, Any]
    code: str
    behaviour: str
    version: str
    random: list[list[str]]
    compiled: bool
    seconds: float

    @classmethod
    def of(cls, study: Study) -> "Step":
        resolved, random = json.loads(json.dumps([study.resolved, study.outline]))
        return cls(
            study.fingerprint,
            resolved,
            study.code,
            study.behaviour,
            __version__,
            random,
            study.compiled,
            study.seconds,
        )

    @property
    def axes(self) -> dict[str, list[Any]]:
        variants = self.study.get("variants")
        return {**self.study.get("sweep", {}), **({VARIANT: list(variants)} if variants else {})}

    def designs_in(self, study: Study) -> Array:
        """Where its designs, in its own order, stand in a later study's grid."""
        index = np.zeros((), int)
        for axis, values in zip(study.grid.axes, self.axes.values(), strict=True):
            places = {value: at for at, value in enumerate(axis.values)}
            index = index[..., None] * len(places) + np.array([places[value] for value in values])
        return index.reshape(-1)


def require_ours(folder: Folder) -> None:
    if stored_attrs(folder) is None and folder.get(_STEPS) is None and folder.holds_others():
        raise InputError(
            f"out: {folder} exists and is not a hydrorisk store, so it is never overwritten; "
            "give another out="
        )


def continued(folder: Folder, study: Study) -> list[Step]:
    """The store's steps, with this study as the last. Raises if it is another study."""
    step, attrs = Step.of(study), stored_attrs(folder)
    if attrs is not None:
        require_readable(folder, attrs)
    try:
        steps = [Step(**saved) for saved in json.loads(folder.get(_STEPS) or b"")]
    except (ValueError, TypeError):
        if attrs is None or attrs.get("fingerprint") == step.fingerprint:
            return [step]
        steps, difference = (
            [],
            "the record of how it was computed is lost, so it cannot be added to",
        )
    if steps:
        if steps[-1].fingerprint == step.fingerprint:
            return steps
        if not (difference := _difference(steps[-1], step, study)):
            return [*steps, step]
    raise InputError(
        f"out: {folder} holds another study ({difference}); "
        "give another out=, or replace it with overwrite=true"
    )


def save(folder: Folder, steps: list[Step]) -> None:
    folder.put({_STEPS: json.dumps([asdict(step) for step in steps]).encode()})


def tiles(steps: list[Step], study: Study, size: int) -> Iterator[tuple[str, Array, int]]:
    """Each tile's file, its designs, and the step at which it came."""
    known, chain = np.zeros(study.grid.size, bool), hashlib.sha256()
    for number, step in enumerate(steps):
        chain.update(step.fingerprint.encode())
        designs = step.designs_in(study)
        new = designs[~known[designs]]
        known[new] = True
        for at, rows in enumerate(runs(len(new), size)):
            yield f"{TILES}{chain.hexdigest()[:12]}-{at}", new[rows], number


def _difference(old: Step, new: Step, study: Study) -> str:
    """What keeps the new step from being a top-up of the old one; empty if nothing does."""
    before, after = _comparable(old), _comparable(new)
    changed = [
        f"{key}: {was} then, {now} now" if _is_short(was) and _is_short(now) else key
        for key, was, now in _changes(before, after)
        if not (
            key.startswith("variants.")
            and key.removeprefix("variants.")
            in set(new.axes.get(VARIANT, ())) - set(old.axes.get(VARIANT, ()))
        )
        and not _is_tighter(key, was, now)
    ]
    if list(old.axes) != list(new.axes):
        changed.append(
            f"its axes: {', '.join(old.axes) or 'none'} then, {', '.join(new.axes) or 'none'} now"
        )
    else:
        changed += [
            f"sweep.{name}, which has lost values"
            for name in old.axes
            if set(old.axes[name]) - set(new.axes[name])
        ]
    if old.version != new.version:
        changed.append(f"hydrorisk's version: {old.version} then, {new.version} now")
    if not changed and old.random != new.random:
        changed.append("which inputs are random, or which events its tree has")
    if old.code != new.code or (
        not changed and old.behaviour != study.behaviour_at(old.designs_in(study)[0])
    ):
        changed.append("the structure's code, or what that reads")
    return (
        f"it differs in {'; '.join(changed[:5])}{'; ...' * (len(changed) > 5)}" if changed else ""
    )


def _comparable(step: Step) -> dict[str, Any]:
    """Less what does not decide an old design's result: names, outputs, the values swept over."""
    inputs = {
        name: value for name, value in step.study.get("inputs", {}).items() if name not in step.axes
    }
    return {**step.study, "name": "", "sweep": "", "assumed": "", "outputs": "", "inputs": inputs}


def _changes(
    old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Any]]:
    for key in {**old, **new}:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _changes(was, now, f"{prefix}{key}.")
        elif was != now:
            yield prefix + key, was, now


def _is_tighter(key: str, was: Any, now: Any) -> bool:
    way = _TIGHTER.get(key.removeprefix("method.")) if key.startswith("method.") else None
    return bool(way and None not in (was, now) and way * (now - was) > 0)


def _is_short(value: Any) -> bool:
    return isinstance(value, int | float | str) and len(str(value)) < 30
