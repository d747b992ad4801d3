"""How a later layer of a study (packaged defaults, the file, overrides) changes an earlier one."""

import re
from collections.abc import Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.probability.tree import GATES
from pipeline.readers.numbers import split_number
from pipeline.structures.expression import NAME
from pipeline.text import is_of_part

# Keys that say the same thing in two ways: giving one removes the other.
_PAIRS = (("std", "cov"), ("skew", "skew_ratio"), ("loc", "location"), ("step", "count"))
RIVALS = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
# A mapping with one of these keys defines an input anew; one without edits it.
DEFINING = ("dist", "formula", "curve_of", "routed")
_ROWS, _FILE = ("values", "exceedances", "at"), ("file", "columns")
# An event of a fault tree has one of these keys.
FRAGILITY = "fragility_of"
EVENT_KINDS = (*GATES, "probability", "input", "limit_state", FRAGILITY)
_MERGED_BY_NAME = (
    *("method", "cluster", "options", "units", "limit_states", "outputs", "proof_test"),
    *("requirements", "checked_by", "responses"),
)
SIGN_SOURCES = ("signs", "slabs", "file")
PAST = "survived_years"
# A measurement has one of these findings.
FINDINGS = ("value", "values", "above", "below")
MEASUREMENT_KEYS = ("of", "age", "error", *FINDINGS, "column", "section", "at", "unit", "source")
_RANGE_KEYS = ("from", "to", "step", "count", "log")


def section(value: object, key: str) -> dict[str, Any]:
    """Return a block of the study as a mapping with text keys. It is empty if none was given."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{key}: must be a mapping of names to values, not {str(value)[:60]!r}")
    return {str(name): item for name, item in value.items()}


def edited(base: Any, edit: Any) -> Any:
    """Return an input, or an axis's range, after an edit."""
    if not isinstance(edit, Mapping):
        return edit
    inherited = {}
    if isinstance(base, Mapping) and not any(key in edit for key in DEFINING):
        inherited = {key: value for key, value in base.items() if RIVALS.get(key) not in edit}
    # A table's rows come from a file or from lists, whichever was said last.
    for new_source, old_source in ((_ROWS, _FILE), (_FILE, _ROWS)):
        if new_source[0] in edit:
            inherited = {key: value for key, value in inherited.items() if key not in old_source}
    return {**inherited, **edit}


def flatten_changes(changes: object, key: str) -> dict[str, Any]:
    """Return the changes under the dotted names that sweeps and variants take.

    `inputs.` is dropped, and `options: {a: b}` becomes `options.a: b`.
    """
    flat: dict[str, Any] = {}
    for name, value in section(changes, key).items():
        if name in ("inputs", "options"):
            pairs = {f"{name}.{sub}": item for sub, item in section(value, f"{key}.{name}").items()}
        elif name == "tree":
            events = section(value, f"{key}.tree").items()
            pairs = {
                f"tree.{event}.{part}": item
                for event, parts in events
                for part, item in (parts.items() if isinstance(parts, Mapping) else ())
            }
        elif (
            name == "sections"
            and isinstance(value, Mapping)
            and all(isinstance(row, Mapping) for row in value.values())
        ):
            rows = section(value, key).items()
            pairs = {
                f"sections.{row}.{cell}": item
                for row, cells in rows
                for cell, item in flatten_changes(cells, f"{key}.sections.{row}").items()
            }
        elif name == "measurements" and _holds_measurements(value):
            pairs = {
                f"measurements.{measurement}.{part}": item
                for measurement, parts in value.items()
                for part, item in parts.items()
            }
        else:
            pairs = {name: value}
        for full, item in pairs.items():
            _put(flat, full.removeprefix("inputs."), item, key)
    return flat


def _holds_measurements(value: object) -> bool:
    """Whether a value holds measurements, and is not the law of an input named `measurements`."""
    entries = value.values() if isinstance(value, Mapping) else [None]
    return all(
        isinstance(entry, Mapping) and entry.keys() <= {*MEASUREMENT_KEYS} for entry in entries
    )


def nest_parameters(changes: dict[str, Any], key: str) -> dict[str, Any]:
    """`liner_strength.std: 30` becomes `liner_strength: {std: 30}`."""
    nested = {name: value for name, value in changes.items() if not owner_of(name)[1]}
    for name in [name for name in changes if name not in nested]:
        owner, parameter = owner_of(name)
        if not isinstance(nested.get(owner, {}), Mapping):
            raise InputError(f"{key}: gives both {owner} and {name}; keep one")
        nested[owner] = dict(nested.get(owner, {}))
        _put(nested[owner], parameter, changes[name], f"{key}.{owner}")
    return nested


def is_formula(text: str) -> bool:
    """Whether the text names an input. "2.5 cm" does not, and "20-25" is more likely a slip."""
    number, after_number = split_number(text) or ("", text)
    if "${" in text or (number and not after_number.startswith(tuple("+-*/^×·"))):
        return False
    return bool(NAME.search(re.sub(r"(?<=[0-9.])[eE][-+]?[0-9]+", "", after_number)))


def owner_of(name: str) -> tuple[str, str]:
    """Return what a name sets, and the parameter of its law, or "" if it names none."""
    if is_setting(name):
        return name, ""
    *owner, parameter = f"{name}.".split(".", 3 if is_of_part(name) else 1)
    return ".".join(owner), parameter.removesuffix(".")


def is_option(name: str) -> bool:
    return name.startswith("options.")


def is_setting(name: str) -> bool:
    """Whether a name with dots is one thing to set, and not a parameter of an input's law."""
    return name.startswith(("options.", "tree.")) or is_cell(name) or is_of_measurement(name)


def is_of_measurement(name: str) -> bool:
    """Whether it names a measurement's number. `measurements.mean` is a parameter of an input."""
    return name.startswith("measurements.") and name.count(".") > 1


def is_cell(name: str) -> bool:
    """Whether it names a value of one section. `sections.mean` is a parameter of an input."""
    return "sections." in name and bool(re.match(r"(parts\.[^.]+\.)?sections\.[^.]+\..", name))


def _put(mapping: dict[str, Any], name: str, value: Any, key: str) -> None:
    if name in mapping:
        raise InputError(f"{key}: {name} is given twice; keep one")
    mapping[name] = value


def _axes(sweep: object) -> dict[str, Any]:
    """Return one entry for each axis: `strength: {std: [...]}` becomes `strength.std`."""
    axes: dict[str, Any] = {}
    for name, value in flatten_changes(sweep, "sweep").items():
        if isinstance(value, Mapping) and value and not any(key in value for key in _RANGE_KEYS):
            for parameter, values in value.items():
                _put(axes, f"{name}.{parameter}", values, "sweep")
        else:
            _put(axes, name, value, "sweep")
    return axes


def sets(changes: Mapping[str, Any], axis: str) -> bool:
    """Whether these changes give a value to what this axis sweeps."""
    owner, parameter = owner_of(axis)
    if not parameter or owner not in changes:
        return owner in changes
    change = changes[owner]
    return not isinstance(change, Mapping) or parameter in change or RIVALS.get(parameter) in change


def apply_layer(base: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """Return the study after one more layer. Fixing a value ends an earlier sweep of it."""
    merged = {**base, **layer}
    for key in _MERGED_BY_NAME:
        merged[key] = {**section(base.get(key), key), **section(layer.get(key), key)}

    if layer.get("proof_test", True) is None:
        merged["proof_test"] = {}
    merged["tree"] = _edited_tree(base.get("tree") or {}, section(layer.get("tree"), "tree"))
    if "measurements" in layer:
        merged["measurements"] = _edited_measurements(
            base.get("measurements"), layer["measurements"]
        )
    for key in layer.keys() & {"losses", "cost", "title_block"}:
        merged[key] = _edited_deeply(base.get(key), layer[key])
    merged["diagnosis"] = _edited_diagnosis(
        base.get("diagnosis") or {}, section(layer.get("diagnosis"), "diagnosis")
    )

    inputs = nest_parameters(section(layer.get("inputs"), "inputs"), "inputs")
    merged["inputs"] = _edit_each(base.get("inputs", {}), inputs)

    settings = ["options", "service_life", "tree"]
    settings += [key for key in ("measurements", PAST) if key not in merged["inputs"]]
    given = {key: layer[key] for key in settings if key in layer}
    fixed = {**inputs, **flatten_changes(given, "options")}
    swept = {name: axis for name, axis in base.get("sweep", {}).items() if not sets(fixed, name)}
    merged["sweep"] = _edit_each(swept, _axes(layer.get("sweep")))

    merged["variants"] = dict(base.get("variants", {}))
    for name, changes in section(layer.get("variants"), "variants").items():
        key = f"variants.{name}"
        later = nest_parameters(flatten_changes(changes, key), key)
        merged["variants"][name] = _edit_each(merged["variants"].get(name, {}), later)
    return merged


def _edited_tree(base: Mapping[str, Any], edits: Mapping[str, Any]) -> dict[str, Any]:
    """An event of another kind replaces the old one; anything else edits it."""
    tree = {**base, **edits}
    for name, edit in edits.items():
        old = base.get(name)
        if isinstance(old, Mapping) and isinstance(edit, Mapping):
            kinds = {str(key).replace("-", "_") for key in edit}.intersection(EVENT_KINDS)
            inherited = (
                old if kinds <= set(old) else {k: v for k, v in old.items() if k == "only_if"}
            )
            tree[name] = _edit_each(inherited, edit)
    return tree


def _edited_measurements(base: object, edits: object) -> dict[str, Any]:
    """A new finding takes the place of the old one. Null removes a measurement, or all."""
    merged = {} if edits is None else section(base, "measurements")
    for name, edit in section(edits, "measurements").items():
        if isinstance(old := merged.get(name), Mapping) and isinstance(edit, Mapping):
            replaced = (*FINDINGS, "column") if edit.keys() & FINDINGS else ()
            edit = {**{key: value for key, value in old.items() if key not in replaced}, **edit}
        merged[name] = edit
    return merged


def _edited_deeply(base: object, edit: object) -> object:
    """Two mappings are merged key by key, at any depth. Null removes an entry."""
    if not (isinstance(base, Mapping) and isinstance(edit, Mapping)):
        return edit
    return {**base, **{key: _edited_deeply(base.get(key), value) for key, value in edit.items()}}


def _edited_diagnosis(base: Mapping[str, Any], edit: Mapping[str, Any]) -> dict[str, Any]:
    """Signs come from a file or from the study, whichever was said last."""
    replaced = set(SIGN_SOURCES) if set(SIGN_SOURCES) & set(edit) else set()
    merged = {key: value for key, value in base.items() if key not in replaced} | dict(edit)
    if isinstance(base.get("signs"), Mapping) and isinstance(edit.get("signs"), Mapping):
        merged["signs"] = _edit_each(base["signs"], edit["signs"])
    return merged


def _edit_each(base: Mapping[str, Any], edits: Mapping[str, Any]) -> dict[str, Any]:
    return {**base, **{name: edited(base.get(name), edit) for name, edit in edits.items()}}
