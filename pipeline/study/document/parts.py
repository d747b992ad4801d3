"""A study's `parts`, written out as the inputs, options and events of one structure, the plant."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.model.space import Parts
from pipeline.structures.formula import quantities_of
from pipeline.structures.interface import Structure
from pipeline.structures.plant import COPIES, of_part, plant_of
from pipeline.study.document.catalogue import Example
from pipeline.study.document.data_files import read_variants_file
from pipeline.study.document.layers import PAST, flatten_changes, owner_of, section
from pipeline.study.document.overrides import Override
from pipeline.study.document.own_structure import OwnStructure, from_object
from pipeline.study.document.part import BY_NAME, DEPENDENCES, EACH, KEYS, Layer, PlantPart
from pipeline.study.document.plant_tree import TOP, gates_of_part
from pipeline.study.document.sections import SECTIONS, cell_names, new_inputs, read_rows
from pipeline.text import is_of_part

# Takes a layer's `structure`, and whether an override gave it. Returns it with its example.
Examples = Callable[[object, bool], tuple[Structure, Layer]]


@dataclass(frozen=True)
class Plant:
    """A study's parts, written out as one structure with its example.

    `layers` are the study's file and overrides, with nothing left under `parts`. `copied` are the
    parts that have `copies`.
    """

    structure: Structure
    example: Layer
    layers: list[Layer]
    copied: Collection[str]
    own_structures: Mapping[str, Structure]


def parts_of(
    parts: Collection[str],
    inputs: Iterable[str],
    events: Iterable[str],
    copied: Collection[str] = (),
) -> Parts:
    """Return the part of each input and event, for the model, which never reads it from a name.

    `copied` are the parts that have `copies`.
    """
    of_input = {name: name.split(".")[1] for name in inputs if parts and is_of_part(name)}
    owners = {name: name.partition(".")[0] for name in events if "." in name}
    of_event = {name: part for name, part in owners.items() if part in parts}
    whole = {part: f"{part}.{EACH}" if part in copied else part for part in parts}
    return Parts(of_input, of_event, whole)


def hoisted(layer: Layer, keys: Collection[str], earlier: Layer) -> Layer:
    """Return a layer in which these keys have moved from its parts to the study itself.

    They hold for the whole plant, so all that give one must agree. An input of a part keeps such a
    name, also if it comes from the `earlier` layer.
    """
    if not layer.get("parts"):
        return layer
    study, parts, before = dict(layer), _given_parts(layer), _given_parts(earlier)
    for name, part in parts.items():
        inputs = _stated_inputs(name, [part, before.get(name, {})])
        for key in [key for key in part if key in keys and key not in inputs]:
            if study.get(key) is None:
                study[key] = part[key]
            if (value := part.pop(key)) is not None and value != study[key]:
                raise InputError(
                    f"parts.{name}.{key}: holds for the whole plant, but the study or another part "
                    "gives another value; give it once, outside `parts`"
                )
    return study | {"parts": parts}


def read_plant(
    layers: Sequence[Layer],
    edits: Mapping[str, list[Override]],
    examples: Examples,
    notices: list[str],
) -> Plant:
    """Return the plant that a study's parts make.

    `layers` are the study's file and its overrides, and `edits` the overrides of single sections.
    """
    given = [_given_parts(layer) for layer in layers]
    named = (name for layer in layers for name in section(layer.get("inputs"), "inputs"))
    shared = {owner_of(name)[0] for name in named if not is_of_part(name)}
    units = {n: u for layer in layers for n, u in section(layer.get("units"), "units").items()}
    parts, tables = {}, {}
    for name in dict.fromkeys(name for of_parts in given for name in of_parts):
        part_layers = [layer.get(name, {}) for layer in given]
        parts[name] = _part(name, part_layers, {n: units.get(n) for n in shared}, examples)
        if parts[name].is_key(SECTIONS):
            parts[name], tables[name] = _with_sections(parts[name], part_layers, edits, notices)
        for layer in part_layers:
            if isinstance(layer.get("variants"), str | os.PathLike) and parts[name].is_key(
                "variants"
            ):
                layer["variants"] = _variants_from_file(
                    parts[name], layer, tables.get(name, {}), notices
                )
    # The names of a part's events depend on whether any layer gives it copies.
    changes = [c for flat in _flattened(layers, given, parts) for c in _all_changes(flat)]
    copied = [name for name in parts if any(of_part(name, COPIES.name) in keys for keys in changes)]
    parts = {name: replace(part, has_copies=name in copied) for name, part in parts.items()}
    flat = _flattened(layers, given, parts)
    example = _example(parts, examples("formula", False)[1])
    for name, part in parts.items():
        example["tree"] |= gates_of_part(part, [layer.get(name, {}) for layer in given], flat)
        if rows := tables.get(name):
            example["parts"][name][SECTIONS] = part.rows(rows)
            for new in (
                of_part(name, n) for row in rows.values() for n in row["inputs"] if n in part.known
            ):
                example["inputs"].setdefault(new, None)
    structure = plant_of({name: part.structure for name, part in parts.items()}, copied)
    in_python = {n: p.structure for n, p in parts.items() if isinstance(p.structure, OwnStructure)}
    if in_python:
        structure = from_object(structure)
    return Plant(structure, example, flat, copied, in_python)


def _given_parts(layer: Layer) -> dict[str, Layer]:
    parts = section(layer.get("parts"), "parts")
    return {name: section(part, f"parts.{name}") for name, part in parts.items()}


def _stated_inputs(name: str, given: Iterable[Layer]) -> set[str]:
    inputs = (n for layer in given for n in section(layer.get("inputs"), f"parts.{name}.inputs"))
    return {owner_of(stated)[0] for stated in inputs}


def _part(
    name: str, given: Sequence[Layer], shared: Mapping[str, Any], examples: Examples
) -> PlantPart:
    """Check one part's keys, and return the part.

    `given` are its entries in the file and in the overrides. `shared` maps inputs to units.
    """
    key = f"parts.{name}"
    if not re.fullmatch(r"[^\W\d]\w*", name) or name in (TOP, "top"):
        raise InputError(
            f"{key}: cannot be a part's name; use letters, digits and _, and not {TOP} or top"
        )
    if not (
        kinds := [
            (layer["structure"], at > 0) for at, layer in enumerate(given) if layer.get("structure")
        ]
    ):
        raise InputError(f"{key}: has no structure; give one, as in {{structure: penstock}}")
    structure, example = examples(*kinds[-1])
    known = {
        *example["inputs"],
        *quantities_of(structure),
        COPIES.name,
        *_stated_inputs(name, given),
    }
    for layer in given:
        # A shared input that the part wants in another unit is its own, and linked by name.
        units = section(layer.get("units"), f"{key}.units").items()
        known |= {n for n, unit in units if shared.get(n) not in (None, unit)}
        swept = [] if "sweep" in known else section(layer.get("sweep"), f"{key}.sweep")
        known |= {
            n for n in swept if "." not in n and n not in (*shared, *KEYS, "service_life")
        } - {PAST}
    for loose in (n for layer in given for n in layer):
        if loose == "parts" and loose not in known:
            raise InputError(f"{key}.parts: a part cannot have parts; list those beside it")
        if loose == "top" and loose not in known:
            raise InputError(
                f"{key}.top: names the top event of a fault tree, so it goes under {key}.tree"
            )
        if loose == "responses" and loose not in known:
            raise InputError(
                f"{key}.responses: a plant has one costly model; give `responses` outside `parts`, "
                f"and name this part's inputs there as {key}.NAME"
            )
        if loose in ("losses", "cost") and loose not in known:
            raise InputError(
                f"{key}.{loose}: belongs to the whole plant; give it outside `parts`. There, "
                f"`if_fails` may give the loss of each part, as in {{{name}: 2e9}}"
            )
        if owner_of(loose)[0] not in {*KEYS, *known, *structure.options}:
            raise unknown(
                "key or input", loose, [*KEYS, *example["inputs"], *structure.options], key
            )
    return PlantPart(name, structure, Example(example), known, shared.keys())


def _with_sections(
    part: PlantPart, given: Sequence[Layer], edits: Mapping[str, list[Override]], notices: list[str]
) -> tuple[PlantPart, Layer]:
    """Return the part with the inputs that its sections give, and their rows.

    An input of the study that a section sets becomes the part's own, linked to it by name.
    """
    key, layers = of_part(part.name, SECTIONS), [part.example.document, *given]
    known = set(part.known).difference(quantities_of(part.structure), [COPIES.name])
    inputs = sorted({*known, *part.shared})
    rows = read_rows(layers, edits.get(key, []), part.structure, inputs, key, notices)
    shared = [name for row in rows.values() for name in row["inputs"] if name in part.shared]
    return replace(part, known={*part.known, *shared, *new_inputs(rows, inputs, layers)}), rows


def _variants_from_file(part: PlantPart, given: Layer, rows: Layer, notices: list[str]) -> Layer:
    options = [f"options.{name}" for name in part.structure.options]
    numbers = flatten_changes({"tree": given.get("tree")}, f"parts.{part.name}.tree")
    inputs = sorted(set(part.known).difference(quantities_of(part.structure)))
    targets = [*inputs, "service_life", *options, *numbers]
    return read_variants_file(given["variants"], targets + cell_names({"": rows}, targets), notices)


def _all_changes(layer: Layer) -> list[Layer]:
    variants = layer["variants"].values() if isinstance(layer["variants"], Mapping) else ()
    return [layer["inputs"], layer["sweep"], *variants]


def _packaged(part: PlantPart) -> Layer:
    """Return the inputs, options and dependences of a part's example, under their full names."""
    return part.layer(
        {key: part.example.document.get(key) for key in ("inputs", "options", *DEPENDENCES)}
    )


def _flattened(
    layers: Sequence[Layer], given: Sequence[Mapping[str, Layer]], parts: Mapping[str, PlantPart]
) -> list[Layer]:
    """Return each layer with its parts' entries among its own."""
    flat = []
    # A part's list replaces that part's own in the example, and no other's.
    lists = {
        kind: {n: _packaged(part).get(kind, []) for n, part in parts.items()}
        for kind in DEPENDENCES
    }
    for layer, of_parts in zip(layers, given, strict=True):
        part_layers = {name: parts[name].layer(part) for name, part in of_parts.items()}
        flat.append(_joined(layer, part_layers) | _axes(layer, of_parts, parts))
        for kind, rows in lists.items():
            rows |= {
                name: entries[kind] for name, entries in part_layers.items() if kind in entries
            }
            rows[""] = layer.get(kind) or rows.get("", [])
            is_list = isinstance(rows[""], list | tuple)
            flat[-1][kind] = (
                [row for of_one in rows.values() for row in of_one] if is_list else rows[""]
            )
    for part in parts.values():
        wanted = (name for name in part.shared if name in part.known)
        for name in sorted(set(wanted).difference(quantities_of(part.structure), [COPIES.name])):
            flat[0]["inputs"].setdefault(of_part(part.name, name), name)
    return flat


def _joined(layer: Layer, parts: Mapping[str, Layer]) -> Layer:
    """Return the study's layer with its parts' entries added, except axes and dependences."""
    joined = {key: value for key, value in layer.items() if key != "parts"}
    for kind in BY_NAME:
        entries = section(layer.get(kind), kind)
        for name, part in parts.items():
            if kind == "proof_test":
                for shared in entries.keys() & part[kind].keys():
                    if entries[shared] != part[kind][shared]:
                        raise InputError(
                            f"parts.{name}.proof_test.{shared}: the plant has one test, which "
                            "gives this shared input another value; keep one"
                        )
            entries |= part[kind]
        # An empty proof test is not one that was deleted.
        if entries or kind not in ("proof_test", "measurements"):
            joined[kind] = entries
    if assumed := [name for part in parts.values() for name in part.get("assumed", ())]:
        stated = layer.get("assumed") or []
        joined["assumed"] = [*stated, *assumed] if isinstance(stated, list | tuple) else stated
    for name in (name for name, part in parts.items() if "diagnosis" in part):
        if joined.get("diagnosis"):
            raise InputError(
                f"parts.{name}.diagnosis: a study can have only one diagnosis; keep one"
            )
        joined["diagnosis"] = parts[name]["diagnosis"]
    objectives = [
        part["outputs"][key]
        for n, part in parts.items()
        if (key := of_part(n, "objective")) in part["outputs"]
    ]
    if len(objectives) == 1:
        joined.setdefault("objective", objectives[0])
    return joined


def _axes(layer: Layer, given: Mapping[str, Layer], parts: Mapping[str, PlantPart]) -> Layer:
    """Return the layer's sweep and its variants, with those that its parts have."""
    sweep, variants = _changes(layer.get("sweep"), parts, "sweep"), layer.get("variants") or {}
    if isinstance(variants, Mapping):
        variants = {n: _changes(c, parts, f"variants.{n}") for n, c in variants.items()}
    for name, written in given.items():
        settings, key = parts[name].settings(written), f"parts.{name}"
        sweep |= _changes({"parts": {name: settings.get("sweep")}}, parts, f"{key}.sweep")
        for variant, changes in section(settings.get("variants"), f"{key}.variants").items():
            if not isinstance(variants, dict):
                raise InputError(
                    f"{key}.variants: the study has a table of variants; add them there"
                )
            changed = _changes({"parts": {name: changes}}, parts, f"{key}.variants.{variant}")
            variants[variant] = variants.get(variant, {}) | changed
    return {"sweep": sweep, "variants": variants}


def _changes(given: object, parts: Mapping[str, PlantPart], key: str) -> Layer:
    """Return a sweep or a variant with each of a part's settings under its one full name."""
    changes, renamed = section(given, key), {}
    for name, part_changes in section(changes.pop("parts", None), f"{key}.parts").items():
        changes |= {
            of_part(name, n): v
            for n, v in flatten_changes(part_changes, f"{key}.parts.{name}").items()
        }
    for full, value in changes.items():
        if is_of_part(full):
            _, name, target = full.split(".", 2)
            if name not in parts:
                raise unknown("part", name, parts, f"{key}.{full}")
            full, value = parts[name].change(target, value)
        renamed[full] = value
    return renamed


def _example(parts: Mapping[str, PlantPart], example: Layer) -> Layer:
    """Return the plant's example: this one, with the examples of all parts added to it."""
    about: Layer = {"name": "plant", "published": [], "notes": {}, "in_place_of": {}}
    about |= {"lengths": {}, "schedule": []}
    example |= {"structure": about, "service_life": None, "tree": {}, "parts": {}}
    for name, part in parts.items():
        packaged, is_python = _packaged(part), isinstance(part.structure, OwnStructure)
        example["parts"][name] = {
            "structure": f"{part.structure.name}.py" if is_python else part.structure.name
        }
        for kind in ("inputs", "options"):
            example[kind] = {**example[kind], **packaged[kind]}
        for kind in DEPENDENCES:
            example[kind] = [*example.get(kind, ()), *packaged.get(kind, ())]
        about["published"] += map(part.input, part.example.published)
        about["lengths"] |= {part.input(n): length for n, length in part.example.lengths.items()}
        about["schedule"] += map(part.input, part.example.schedule)
        for stand_in, formulas in part.example.in_place_of.items():
            others = {part.input(other): part.value(text) for other, text in formulas.items()}
            about["in_place_of"][part.input(stand_in)] = others
        if part.has_copies:
            example["inputs"][of_part(name, COPIES.name)] = 1
    return example
