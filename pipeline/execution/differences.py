"""How two resolved studies differ in what they compute."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.model.grid import VARIANT
from pipeline.structures.expression import parse

Document = Mapping[str, Any]
# Settings that a top-up may change, and the way in which they ask for more.
_TIGHTER = {"method.trials": 1, "method.max_trials": 1, "method.target_cov": -1}


def axes_of(study: Document) -> dict[str, list[Any]]:
    variants = study.get("variants")
    return {**study.get("sweep", {}), **({VARIANT: list(variants)} if variants else {})}


def differences(old: Document, new: Document, ignored: Collection[str] = ()) -> list[str]:
    """Return what keeps the new study from being the old one, or a top-up of it.

    The keys that are `ignored`, and all below them, decide no risk.
    """
    prefixes = tuple(f"{key}." for key in ignored)
    before, after = axes_of(old), axes_of(new)
    added = {f"variants.{name}" for name in new.get("variants", ())} - {
        f"variants.{name}" for name in old.get("variants", ())
    }
    changed = [
        f"{key}: {was} then, {now} now" if _is_short(was) and _is_short(now) else key
        for key, was, now in _changes(_comparable(old), _comparable(new))
        if key not in added
        and not f"{key}.".startswith(prefixes)
        and not _is_tighter(key, was, now)
        and not _is_reworded(key, was, now)
    ]
    if list(before) != list(after):
        was, now = (", ".join(axes) or "none" for axes in (before, after))
        return [*changed, f"its axes: {was} then, {now} now"]
    lost = (name for name in before if set(before[name]) - set(after[name]))
    return [*changed, *(f"sweep.{name}, which has lost values" for name in lost)]


def is_same(old: Document, new: Document) -> bool:
    """Whether two studies ask for the very same result, in whatever words."""
    alike = all(old.get(key) == new.get(key) for key in ("method", "outputs"))
    return alike and axes_of(old) == axes_of(new) and not differences(old, new)


def _comparable(study: Document) -> dict[str, Any]:
    """Return the study without what decides no old design's result: name, outputs and sweep."""
    swept = axes_of(study)
    inputs = {name: value for name, value in study.get("inputs", {}).items() if name not in swept}
    return {
        "options": {},
        "units": {},
        **study,
        "name": "",
        "sweep": "",
        "assumed": "",
        "outputs": "",
        "inputs": inputs,
    }


def _changes(old: Document, new: Document, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    for key in {**old, **new}:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _changes(was, now, f"{prefix}{key}.")
        elif was != now:
            yield prefix + key, was, now


def _is_tighter(key: str, was: Any, now: Any) -> bool:
    return key in _TIGHTER and None not in (was, now) and _TIGHTER[key] * (now - was) > 0


def _is_reworded(key: str, was: Any, now: Any) -> bool:
    """Whether a key has changed only in its wording.

    A law's `source` is a note, and a formula may be spaced in any way.
    """
    if not (isinstance(was, str | None) and isinstance(now, str | None)):
        return False
    if key.startswith("limit_states.") or key.endswith((".formula", ".limit_state")):
        try:
            return parse(was or "", key).steps == parse(now or "", key).steps
        except InputError:
            return False
    return key.startswith(("inputs.", "variants.")) and key.endswith(".source")


def _is_short(value: Any) -> bool:
    return isinstance(value, int | float | str) and len(str(value)) < 30
