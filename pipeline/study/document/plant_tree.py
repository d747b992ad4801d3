"""The gates that a plant has without being told: one for each part, and the top."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pipeline.errors import InputError
from pipeline.probability.tree import GATES
from pipeline.structures.plant import COPIES, of_part
from pipeline.study.document.layers import apply_layer, section
from pipeline.study.document.part import EACH, Layer, PlantPart
from pipeline.text import label

TOP = "plant"


def gates_of_part(part: PlantPart, given: Sequence[Layer], layers: Sequence[Layer]) -> Layer:
    """Return the gate by which a part fails, and the one over its copies.

    `given` are the part's own layers, and `layers` the study's, with the parts written out. The
    part fails with its tree's `top`. Without one it fails with any event that is under no gate.
    """
    packaged = part.layer({"tree": part.example.document.get("tree")})["tree"]
    part_layers = [part.layer(layer) for layer in given]
    tree = _merged([packaged, *(layer["tree"] for layer in part_layers)])
    named = (name for layer in layers for name in layer["limit_states"])
    added = [name for name in dict.fromkeys(named) if name.startswith(f"{part.name}.")]
    if part.has_copies and f"{part.name}.{EACH}" in {*added, *tree} - {*packaged}:
        raise InputError(
            f"parts.{part.name}: `{EACH}` means one copy of the part; rename the event"
        )
    under = _under_gates(tree)
    loose = [name for name in added if name not in under]
    if top := _stated_top(part, given):
        # Beside a structure's own modes, a limit state under no gate joins the top.
        children = [top, *(loose if part.structure.modes else ())]
    elif part.whole in packaged:
        children = [*packaged[part.whole]["or"], *loose]
    else:
        events = [*map(part.event, part.structure.modes), *added, *tree]
        roots = [name for name in events if name not in under]
        placed = _under_gates(_merged([layer["tree"] for layer in layers])).keys() & tree.keys()
        children = [name for name in roots if name not in placed] or roots
    if not children and not any(part.whole in layer["tree"] for layer in layers):
        raise InputError(f"parts.{part.name}.limit_states: structure formula needs at least one")
    gates = packaged | {part.whole: {"or": list(dict.fromkeys(children))}}
    if part.has_copies:
        gates[part.name] = {"or": [part.whole], "copies": of_part(part.name, COPIES.name)}
    return gates


def with_top(document: Mapping[str, Any], copied: Collection[str]) -> Layer:
    """Return the document with its tree's top event, where that can be inferred.

    Unless the study has gates of its own, the plant fails when any part or limit state does.
    """
    tree, parts = dict(document["tree"]), document["parts"]
    study_events = {
        n: e for n, e in tree.items() if n.partition(".")[0] not in parts and isinstance(e, Mapping)
    }
    under = _under_gates(study_events)
    for child, gate in under.items():
        if (part := child.partition(".")[0]) in copied and part != child:
            raise InputError(
                f"tree.{gate}: names {child}, but {part} has copies, so it is not clear which "
                f"copy is meant; name {part} itself, or make that copy a part of its own"
            )
    roots = [name for name in study_events if name not in under]
    if not under and "top" not in tree:
        states = section(document.get("limit_states"), "limit_states")
        placed = _under_gates(tree)
        loose = [n for n in states if n.partition(".")[0] not in parts and n not in placed]
        tree = {"top": TOP, TOP: {"or": list(dict.fromkeys([*parts, *roots, *loose]))}, **tree}
    elif len(roots) == 1 and "top" not in tree:
        tree["top"] = roots[0]
    return {**document, "tree": tree}


def _stated_top(part: PlantPart, given: Sequence[Layer]) -> str:
    trees = [section(layer.get("tree"), f"parts.{part.name}.tree") for layer in given]
    if (top := _merged(trees).get("top")) is None:
        return ""
    event = part.event("top" if isinstance(top, Mapping) else label(top))
    return "" if event == part.whole else event


def _merged(trees: Sequence[Layer]) -> Layer:
    merged: Layer = {}
    for tree in trees:
        merged = apply_layer(merged, {"tree": tree})
    return {name: entry for name, entry in merged["tree"].items() if entry is not None}


def _under_gates(tree: Mapping[str, Any]) -> dict[str, str]:
    """Return each event that a gate names, with one such gate."""
    under: dict[str, str] = {}
    for name, entry in tree.items():
        if not isinstance(entry, Mapping):
            continue
        for kind, value in entry.items():
            if str(kind).replace("-", "_") in GATES and value is not None:
                children = value if isinstance(value, list | tuple) else [value]
                under |= dict.fromkeys(map(str, children), name)
    return under
