"""The axes of a study: what it sweeps, and its variants."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.model.grid import VARIANT, Axis
from pipeline.readers.numbers import read_flag, read_whole
from pipeline.readers.units import read_quantity
from pipeline.study.document.layers import PAST, RIVALS, is_cell, owner_of, sets
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.ranges import Steps, by_count, by_step, length, require_within_limit
from pipeline.text import label


def read_variants(variants: Mapping[str, Any], targets: Targets) -> dict[str, dict[str, Any]]:
    if any(not name.strip() for name in variants):
        raise InputError("variants: a variant has an empty name; name it")
    return {
        variant: {
            name: targets.read(name, value, f"variants.{variant}.{name}")
            for name, value in changes.items()
        }
        for variant, changes in variants.items()
    }


def read_axes(
    sweep: Mapping[str, Any], variants: Mapping[str, Mapping[str, Any]], targets: Targets
) -> tuple[Axis, ...]:
    """Return the swept axes in the order given, then the variants. The size is checked first."""
    readers = {name: _reader(name, targets) for name in sweep}
    values = {name: _values(given, name, targets) for name, given in sweep.items()}
    lengths = {name: length(axis) for name, axis in values.items()}
    require_within_limit(lengths | ({"variants": len(variants)} if variants else {}))
    _require_no_overlap(list(sweep), variants)

    axes = []
    for name, axis in values.items():
        points = tuple(readers[name](value, f"sweep.{name}") for value in axis)
        repeated, times = Counter(points).most_common(1)[0]
        if times > 1:
            raise InputError(f"sweep.{name}: {label(repeated)} is repeated; give each value once")
        axes.append(Axis(name, points, *_labels(name, targets)))
    if variants:
        axes.append(Axis(VARIANT, tuple(variants), "", "variant"))
    return tuple(axes)


def _reader(axis: str, targets: Targets) -> Callable[..., Any]:
    owner, parameter = owner_of(axis)
    targets.require(owner, f"sweep.{axis}")
    if parameter and owner not in targets.inputs:
        raise InputError(f"sweep.{axis}: {owner} has no parameters; sweep {owner} itself")

    def read(value: object, key: str) -> Any:
        if parameter:
            point = targets.reader.parameter(value, owner, parameter, key)
        else:
            point = None if isinstance(value, Mapping | list) else targets.read(owner, value, key)
        if not isinstance(point, float | str):
            raise InputError(
                f"{key}: an axis holds single values; compare laws and formulas as `variants`"
            )
        return point

    return read


def _values(given: Any, axis: str, targets: Targets) -> Steps | Sequence[Any]:
    key = f"sweep.{axis}"
    if isinstance(given, Steps):
        return given
    if isinstance(given, Mapping) and given:
        return _range(given, axis, targets)
    if hasattr(given, "tolist"):
        given = given.tolist()
    if given is None or (isinstance(given, Mapping | list | tuple | range) and not given):
        raise InputError(f"{key}: the axis is empty; give it values, or remove it")
    if not isinstance(given, list | tuple | range):
        raise InputError(
            f"{key}: {given!r} is not an axis; write a list such as [20, 25, 30], "
            "or a range such as {from: 20, to: 40, step: 2}"
        )
    return given


def _range(given: Mapping[str, Any], axis: str, targets: Targets) -> Steps:
    key, read = f"sweep.{axis}", _reader(axis, targets)
    known = ("from", "to", "step", "count", "log")
    for name in given:
        if name not in known:
            raise unknown("key", name, known, key)
    if "from" not in given or "to" not in given or ("step" in given) == ("count" in given):
        raise InputError(f"{key}: a range takes `from`, `to`, and either `step` or `count`")
    start, stop = (read(given[end], f"{key}.{end}") for end in ("from", "to"))
    if isinstance(start, str):
        raise InputError(f"{key}: is not a number, so it has no range; list its values")
    log = read_flag(given.get("log", False), f"{key}.log")
    if "count" in given:
        return by_count(start, stop, read_whole(given["count"], f"{key}.count"), key, log=log)
    if log:
        raise InputError(f"{key}: a log axis takes `count`, not `step`")
    unit = (
        "years"
        if _is_in_years(axis, targets)
        else targets.reader.unit(*owner_of(targets.plain(axis)))
    )
    step = read_quantity(given["step"], unit, f"{key}.step", difference=True)
    return by_step(start, stop, step, key, closed=True)


def _is_in_years(name: str, targets: Targets) -> bool:
    return name in ("service_life", PAST) and name not in targets.inputs


def _require_no_overlap(swept: list[str], variants: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse a value that an axis sets, if another axis or a variant sets it too.

    Two things that set one value would leave a label on a design that it does not describe.
    """
    for axis in swept:
        owner, parameter = owner_of(axis)
        if parameter:
            for other in (owner, f"{owner}.{RIVALS.get(parameter)}"):
                if other in swept:
                    raise InputError(f"sweep: {axis} and {other} set the same thing; sweep one")
        for variant, changes in variants.items():
            if sets(changes, axis):
                raise InputError(
                    f"variants.{variant}: sets {axis}, which is also swept; "
                    "take it out of the variant or out of the sweep"
                )


def _labels(axis: str, targets: Targets) -> tuple[str, str]:
    """Return an axis's unit and its meaning."""
    if is_cell(axis):
        section, target = targets.cell(axis)
        unit, meaning = _labels(target, targets)
        return unit, f"{meaning}, {section.name}"
    owner, parameter = owner_of(axis)
    if owner not in targets.inputs:
        unit = "years" if _is_in_years(owner, targets) else targets.reader.unit(owner) or ""
        name = owner.removeprefix("options.").removeprefix("tree.").removeprefix("measurements.")
        return unit, name.replace("_", " ").replace(".", ", ")
    spec = targets.inputs[owner]
    meaning = spec.meaning or owner
    if parameter:
        return targets.reader.unit(owner, parameter) or "", f"{meaning}, {parameter}"
    return spec.unit, meaning
