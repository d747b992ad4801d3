"""Overrides, made into the mapping that a study file would hold."""

from collections.abc import Sequence
from typing import Any

from pipeline.errors import InputError
from pipeline.study.document.catalogue import GROUPS
from pipeline.study.document.keys import KEYS
from pipeline.study.document.layers import MEASUREMENT_KEYS, PAST
from pipeline.study.document.overrides import Override
from pipeline.study.document.sections import SECTIONS


def as_layer(overrides: Sequence[Override]) -> dict[str, Any]:
    """Return overrides as a study file would hold them. Of two for one key, the later counts."""
    layer: dict[str, Any] = {}
    for item in {item.key: item for item in overrides if not item.delete}.values():
        *parents, last = _path(item)
        node = layer
        for parent in parents:
            if parent in GROUPS and node is layer and isinstance(node.get(parent), str):
                node[parent] = {"name": node[parent]}
            node = node.setdefault(parent, {})
            if not isinstance(node, dict):
                raise InputError(f"{item.key}: another override gives {parent} a value; keep one")
        if last in GROUPS and node is layer and isinstance(item.value, str):
            node.setdefault(last, {})["name"] = item.value
        elif isinstance(node.get(last), dict) and isinstance(item.value, dict):
            node[last] = node[last] | item.value
        elif last in node:
            raise InputError(f"{item.key}: another override sets it, or a part of it; keep one")
        else:
            node[last] = item.value
    return layer


def _path(item: Override) -> list[str]:
    """Return the nested keys under which a study file would hold this override's value."""
    head, *tail = item.key.split(".")
    if head == "sweep" and tail:
        edits_range = len(tail) > 1 and tail[-1] in ("from", "to", "step", "count", "log")
        if edits_range and not item.sweep:
            return ["sweep", ".".join(tail[:-1]), tail[-1]]
        return ["sweep", ".".join(tail)]
    # The names of a part's events and requirements hold a dot.
    of_event = head == "tree" and len(tail) > 2 and tail[1] not in ("classes", "only_if")
    if len(tail) > 1 and (of_event or head in ("requirements", "limit_states")):
        tail[:2] = [".".join(tail[:2])]
    if head == "measurements" and len(tail) > 1 and tail[1] not in MEASUREMENT_KEYS:
        tail[:2] = [".".join(tail[:2])] if len(tail) > 2 or item.value is None else tail[:2]
    if head == "losses" and tail[1:2] == ["if_fails"] and len(tail) > 3:
        tail[2:] = [".".join(tail[2:])]
    if not item.sweep or head not in KEYS:
        return [head, *tail]
    if head in ("service_life", PAST) or (
        head in ("inputs", "options", "tree", "parts", SECTIONS, "measurements") and tail
    ):
        return ["sweep", item.key.removeprefix("inputs.")]
    raise InputError(
        f"{item.key}: cannot be swept, but values with commas between them mean a sweep; give it "
        "one value (inputs, their laws' parameters, options, the numbers of a tree, a section or "
        "a measurement, service_life and survived_years can be swept)"
    )
