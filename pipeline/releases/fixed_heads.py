"""How a dam's study is compared with the stores of releases 0.1.0 and 0.2.0.

In release 0.2.0, `uplift_model=cracked` kept the residual heads fixed. They now grow with the
crack, and the old rule is `cracked_fixed_heads`. A study in which no head grows computes what that
release did. It is described in that release's terms, so it has the same digests, and its stores can
be continued. Any other study has a new digest of its equations, so it cannot continue them.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from pipeline.model.grid import Column
from pipeline.releases.versions import SECOND_RELEASE, is_of_first_release, release_of
from pipeline.structures.gravity_dam.inputs import CRACKED, FIXED_HEADS, OPTIONS, UNCRACKED
from pipeline.structures.interface import Mode, Structure, Values


def in_earlier_terms(
    structure: Structure, resolved: Mapping[str, Any], options: Mapping[str, Column]
) -> tuple[Structure, Mapping[str, Any]]:
    """Return the structure and the resolved study from which the study's digests are taken.

    `options` hold the choices of all designs. A plant has an uplift model for each of its dams.
    """
    names = [n for n, choices in structure.options.items() if choices == OPTIONS["uplift_model"]]
    if not names or any(CRACKED in options[name].entries for name in names):
        return structure, resolved
    earlier = replace(
        structure,
        options={**structure.options, **dict.fromkeys(names, (CRACKED, UNCRACKED))},
        evaluate=partial(_evaluated, structure.evaluate, names),
    )
    # An event's `only_if` tells the two names apart, so they do not mean the same in its study.
    if any(name in repr(resolved.get("tree")) for name in names):
        return earlier, resolved
    # A sweep keeps the new name, because its values label the store's designs.
    renamed = {**resolved, "options": _with_earlier_name(resolved["options"], names)}
    if "variants" in resolved:
        keys = [f"options.{name}" for name in names]
        renamed["variants"] = {
            variant: _with_earlier_name(changes, keys)
            for variant, changes in resolved["variants"].items()
        }
    return earlier, renamed


def in_todays_terms(
    attrs: Mapping[str, Any], study: dict[str, Any], point: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a dam's stored study and a point of its grid, with the uplift model that they had."""
    if is_of_first_release(attrs):
        # Release 0.1.0 had no cracked base.
        return study | {"options": {**study.get("options", {}), "uplift_model": UNCRACKED}}, point
    if release_of(attrs) == SECOND_RELEASE:
        return _with_fixed_heads(study), _with_fixed_heads(point)
    return study, point


def _with_fixed_heads(value: Any, key: str = "") -> Any:
    if isinstance(value, Mapping):
        return {name: _with_fixed_heads(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_fixed_heads(item, key) for item in value]
    return FIXED_HEADS if key.endswith("uplift_model") and value == CRACKED else value


def _evaluated(
    evaluate: Callable[[Values], Mapping[str, Mode]], names: Collection[str], x: Values
) -> Mapping[str, Mode]:
    fixed = {name: FIXED_HEADS for name in names if vars(x)[name] == CRACKED}
    return evaluate(SimpleNamespace(**vars(x) | fixed))


def _with_earlier_name(settings: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {
        key: CRACKED if key in keys and value == FIXED_HEADS else value
        for key, value in settings.items()
    }
