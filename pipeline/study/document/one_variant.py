"""A study with one of its variants in the place of its own values."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from pipeline.study.document.layers import (
    PAST,
    apply_layer,
    edited,
    is_cell,
    is_of_measurement,
    is_option,
    is_setting,
    owner_of,
)
from pipeline.study.document.sections import SECTIONS, full_name, tables_of, with_tables


def with_variant(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the document with one variant's changes applied, and with no variants.

    The variant's keys must have been validated.
    """
    layer: dict[str, Any] = {"inputs": {}}
    tables = deepcopy(tables_of(document))
    for key, value in document["variants"][name].items():
        if is_cell(key):
            _set_cell(tables, key, value, document["options"])
        elif is_option(key):
            layer.setdefault("options", {})[key.removeprefix("options.")] = value
        elif key.startswith("tree.") or is_of_measurement(key):
            group, _, within_group = key.partition(".")
            owner, _, part = within_group.rpartition(".")
            layer.setdefault(group, {}).setdefault(owner, {})[part] = value
        elif key in ("service_life", PAST) and key not in document["inputs"]:
            layer[key] = value
        else:
            layer["inputs"][key] = value
    base = {**document, **(with_tables(document, tables) if tables else {}), "variants": {}}
    return apply_layer(base, layer)


def _set_cell(tables: dict[str, Any], key: str, value: Any, options: Mapping[str, Any]) -> None:
    starts = {
        full_name(part, f"{SECTIONS}.{name}."): (part, row)
        for part, rows in tables.items()
        for name, row in rows.items()
    }
    start = max((prefix for prefix in starts if key.startswith(prefix)), key=len)
    (part, row), target = starts[start], key.removeprefix(start).removeprefix("inputs.")
    target = f"options.{target}" if full_name(part, target) in options else target
    if is_setting(target):
        row[target] = value
    else:
        name, parameter = owner_of(target)
        row["inputs"][name] = edited(
            row["inputs"].get(name), {parameter: value} if parameter else value
        )
