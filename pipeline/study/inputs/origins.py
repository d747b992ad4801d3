"""Where each input's value comes from: a publication, an assumption of the example, or the user."""

from collections.abc import Collection, Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.model.grid import Grid
from pipeline.study.document.catalogue import Example
from pipeline.study.document.layers import DEFINING, RIVALS, owner_of
from pipeline.study.inputs.derived import require_known
from pipeline.study.inputs.targets import Targets
from pipeline.text import abridged, notice

PUBLISHED, ASSUMED, GIVEN = "published", "assumed", "given"
# What rests on an input: the result, or the requirements alone.
OF_RESULT, OF_REQUIREMENTS = "result", "requirements"
_NO_NUMBERS = ("dist", "annual", "truncate", "source", "curve_of", "beyond", "varies_every")
# A warning names only so many inputs, to stay readable.
_MOST_NAMED = 8


def read_origins(
    example: Example,
    stated: Mapping[str, Any],
    listed: object,
    inputs: Mapping[str, Any],
    grid: Grid,
    targets: Targets,
) -> dict[str, str]:
    """Return each input's origin: PUBLISHED, ASSUMED or GIVEN.

    An input is assumed while any design keeps any number that the example assumed for it.

    What the study has `stated` is the user's own, unless it is `listed` under `assumed` and
    unchanged: a file from `init` states every value.
    """
    if not isinstance(listed, list | tuple | None):
        raise InputError("assumed: must be a list of inputs' names")
    marked = [str(name) for name in listed or ()]
    require_known(marked, {*inputs, *example.inputs}, "assumed")
    origins = {}
    for name, value in inputs.items():
        origins[name] = ASSUMED if name in marked else GIVEN
        if example.inputs.get(name) is None:
            continue
        packaged = _parts(targets.read(name, example.inputs[name], f"inputs.{name}"))
        unchanged = {part for part, number in packaged.items() if _parts(value).get(part) == number}
        if name in stated and name not in marked and name not in example.published:
            unchanged -= _replaced(stated[name], packaged)
        for owner, parameter in map(owner_of, (axis.name for axis in grid.designs.axes)):
            if owner == name:
                unchanged -= _replaced({parameter: 0} if parameter else 0, packaged)
        variants = grid.variants.values()
        by_variant = [unchanged - _replaced(v.get(name, {}), packaged) for v in variants]
        unchanged_by_case = by_variant or [unchanged]
        if name in grid.by_section:
            sections = (
                section for section in grid.sections if section.part == grid.by_section[name]
            )
            lost = [_replaced(section.changes.get(name, {}), packaged) for section in sections]
            unchanged_by_case = [
                parts - replaced for parts in unchanged_by_case for replaced in lost
            ]
        if name not in example.published:
            origins[name] = ASSUMED if any(unchanged_by_case) else GIVEN
        elif name not in marked and all(parts == set(packaged) for parts in unchanged_by_case):
            origins[name] = PUBLISHED
    return origins


def _parts(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return {"": value}
    return {part: number for part, number in value.items() if part not in _NO_NUMBERS}


def _replaced(change: Any, parts: Collection[str]) -> set[str]:
    if not isinstance(change, Mapping) or any(key in change for key in (*DEFINING, "source")):
        return set(parts)
    return {*change, *(RIVALS[key] for key in change if key in RIVALS)}


def assumed_notice(names: list[str], *, of_requirements: bool = False) -> list[str]:
    """Return the warning about these assumed inputs in a list, which is empty if there are none."""
    if not names:
        return []
    values = {"count": len(names), "names": abridged(names, _MOST_NAMED)}
    if of_requirements:
        return [
            notice(
                "the requirements rest on {count} assumed input ({names}). This concerns the "
                "requirements, not the risk; give the values of your site and your code",
                "the requirements rest on {count} assumed inputs ({names}). This concerns the "
                "requirements, not the risk; give the values of your site and your code",
                **values,
            )
        ]
    return [
        notice(
            "the result rests on {count} assumed input ({names}); give your site's values before "
            "you rely on it",
            "the result rests on {count} assumed inputs ({names}); give your site's values before "
            "you rely on it",
            **values,
        )
    ]
