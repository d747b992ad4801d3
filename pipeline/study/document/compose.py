"""One plain document from the packaged groups, a study file and overrides."""

import os
import threading
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from pipeline.errors import InputError, unknown
from pipeline.readers.yaml_text import read_yaml
from pipeline.structures.interface import Structure
from pipeline.study.document import own_structure
from pipeline.study.document.catalogue import (
    CONF,
    GROUPS,
    Example,
    packaged,
    packaged_file,
    packaged_structure,
)
from pipeline.study.document.data_files import read_variants_file
from pipeline.study.document.keys import KEYS, LATER_KEYS
from pipeline.study.document.layers import (
    apply_layer,
    flatten_changes,
    owner_of,
    section,
)
from pipeline.study.document.override_layer import as_layer
from pipeline.study.document.overrides import Override, Overrides, parse_overrides
from pipeline.study.document.own_model import ModelSource, OwnModel, take_model
from pipeline.study.document.own_structure import OwnStructure
from pipeline.study.document.part import KEYS as PART_KEYS
from pipeline.study.document.parts import hoisted, read_plant
from pipeline.study.document.plant_tree import with_top
from pipeline.study.document.sections import (
    SECTIONS,
    cell_names,
    new_inputs,
    read_rows,
    tables_of,
    take_edits,
)
from pipeline.study.document.source import StudySource, is_packaged, read_source
from pipeline.study.document.workbook.cells import Places, naming_cells
from pipeline.study.document.workbook.inputs import with_row_units

# A study keeps these keys when it becomes a part, but they hold for the whole plant.
_OF_WHOLE_PLANT = tuple(
    key for key in KEYS if key not in (*PART_KEYS, "parts", "responses", "losses", "cost")
)
# Overrides of these keys leave a packaged example as it is.
_OF_THE_RUN = (*GROUPS, "name", "seed", "out", "overwrite", "kernel", "title_block")
_HYDRA_LOCK = threading.Lock()


@dataclass(frozen=True)
class Composed:
    """A study as one document, with what is known of where its values came from.

    `document` started from the `example`. `stated` are the inputs that the file and the overrides
    give, and `before_overrides` is the document as the file left it. `places` has the cell of each
    key from a workbook. `unchanged` is "study" for a packaged study and "structure" for a
    structure's example, if the overrides change only how it is run. Otherwise it is empty.
    """

    document: Mapping[str, Any]
    structure: Structure
    example: Example
    stated: dict[str, Any]
    notices: list[str]
    before_overrides: dict[str, Any]
    parts: Collection[str] = ()
    copied_parts: Collection[str] = ()
    model: OwnModel | None = None
    own_structures: Mapping[str, Structure] = field(default_factory=dict)
    places: Places = field(default_factory=dict)
    unchanged: str = ""


def compose_study(source: StudySource, given: Overrides, model: ModelSource = None) -> Composed:
    """Return the document that a study and its overrides make together.

    Raises InputError, which names the cell if the fault lies in a workbook.
    """
    places: Places = {}
    overrides = parse_overrides(given)
    with naming_cells(places):
        written = read_source(source, places)
        # What an override sets is no fault of a cell.
        overridden = tuple(
            f"{start}{item.key}." for item in overrides for start in ("", "inputs.", "sweep.")
        )
        for key in [key for key in places if f"{key}.".startswith(overridden)]:
            del places[key]
        is_example = all(item.key.partition(".")[0] in _OF_THE_RUN for item in overrides)
        kind = "study" if is_packaged(source) else "structure" if source is None else ""
        composed = _composed_study(written, overrides, model)
    return replace(composed, places=places, unchanged=kind if is_example else "")


def _composed_study(
    source: dict[str, Any], overrides: list[Override], model: ModelSource
) -> Composed:
    """Lay the study's file, and then the overrides, over the packaged groups.

    Hydra composes those groups only. A user's text never reaches its loader or OmegaConf, which
    would import modules, read the environment and merge a new law into the old one key by key.
    """
    written = hoisted(_with_parts_defaults(source), _OF_WHOLE_PLANT, {})
    costly_model = take_model(written, overrides, model)
    choices = _listed_defaults(written.pop("defaults", None)) | _take_choices(written)
    edits = take_edits(written, overrides)
    typed = as_layer([item for item in overrides if item.key.split(".")[0] in GROUPS])
    typed_choices = _take_choices(typed)
    # A number of trials says which method is meant, where none is named.
    for layer, layer_choices in ((written, choices), (typed, typed_choices)):
        if "trials" in layer.get("method", {}) and "method" not in choices | layer_choices:
            layer_choices["method"] = "monte_carlo"
    for group, choice in typed_choices.items():
        if group != "structure" and choice != choices.get(group):
            # The file's settings were for another method or cluster; keep those that still apply.
            written[group] = _still_applying(written.get(group), group, choice)
        choices[group] = choice

    examples = partial(_structure_and_example, choices)
    structure, example = examples(choices.get("structure"), "structure" in typed_choices)
    is_users_structure = isinstance(structure, OwnStructure)
    own_structures = {"": structure} if is_users_structure else {}

    notices: list[str] = []
    other_overrides = [item for item in overrides if item.key.split(".")[0] not in GROUPS]
    known = {"inputs": {**example["inputs"], **section(written.get("inputs"), "inputs")}}
    # The first layer is the study's file, and the second its overrides.
    layers, plant = (
        [written, typed | as_layer([_spelt_out(item, known) for item in other_overrides])],
        None,
    )
    if any(layer.get("parts") for layer in layers):
        if is_users_structure or choices.get("structure", "formula") != "formula":
            raise InputError(
                "structure: a study with `parts` has no structure of its own; remove this key"
            )
        layers[1] = hoisted(layers[1], set(_OF_WHOLE_PLANT).difference(GROUPS), written)
        if any(layer.get(SECTIONS) for layer in layers):
            raise InputError(
                "sections: a study with `parts` has none of its own; give them to the part that "
                "is the conduit"
            )
        plant = read_plant(layers, edits, examples, notices)
        structure, example, layers = plant.structure, plant.example, plant.layers
    elif any(SECTIONS in layer for layer in layers):
        layers = _with_sections(layers, edits.get(SECTIONS, []), structure, example, notices)
    written, typed = with_row_units(layers[0], structure, notices), layers[1]
    if "name" in typed and not str(typed["name"] or "").strip() and typed["name"] != 0:
        del typed["name"]
    document = _with_layer(example, written, structure, notices)
    before_overrides = document
    for item in overrides:
        if item.delete:
            document = _without(document, item.key.split("."), item.key)
    document = _with_layer(document, typed, structure, notices)
    document["structure"] = f"{structure.name}.py" if is_users_structure else structure.name
    if plant:
        document = with_top(document, plant.copied) | {"structure": "formula"}
    stated: dict[str, Any] = {}
    parts, copied = (list(document["parts"]), plant.copied) if plant else ([], [])
    for layer in (written, typed):
        stated = apply_layer(stated, {"inputs": layer.get("inputs")})
    return Composed(
        document,
        structure,
        Example(example),
        stated["inputs"],
        notices,
        before_overrides,
        parts,
        copied,
        costly_model,
        plant.own_structures if plant else own_structures,
    )


def _with_sections(
    layers: Sequence[dict[str, Any]],
    edits: Sequence[Override],
    structure: Structure,
    example: Mapping[str, Any],
    notices: list[str],
) -> list[dict[str, Any]]:
    """Return the file's layer with the rows of all sections, and that of the overrides without."""
    stated = [n for layer in (example, *layers) for n in section(layer.get("inputs"), "inputs")]
    known = list(dict.fromkeys(owner_of(name)[0] for name in stated))
    rows = read_rows([example, *layers], edits, structure, known, SECTIONS, notices)
    written, typed = ({k: v for k, v in layer.items() if k != SECTIONS} for layer in layers)
    inputs = section(written.get("inputs"), "inputs") | dict.fromkeys(
        new_inputs(rows, known, layers)
    )
    return [written | {SECTIONS: rows, "inputs": inputs}, typed]


def _structure_and_example(
    choices: Mapping[str, Any], choice: object, typed: bool
) -> tuple[Structure, dict[str, Any]]:
    """Return the chosen structure and its example. `typed` says that an override chose it."""
    if structure := _own_structure(choice, typed=typed):
        # A structure of the user's starts where formulas do: no inputs, and a life of one year.
        example = _compose_groups({**choices, "structure": "formula"})
        return structure, example | {
            "inputs": dict.fromkeys(spec.name for spec in structure.inputs)
        }
    example = _compose_groups({**choices, **({} if choice is None else {"structure": choice})})
    return packaged_structure(example["structure"]["name"]), example


def _with_parts_defaults(written: dict[str, Any]) -> dict[str, Any]:
    """Return the study with each part's `defaults` turned into plain keys of that part.

    A part may choose its structure and the study's method in that way, as a study does.
    """
    if not isinstance(parts := written.get("parts"), Mapping):
        return written
    chosen = {}
    for name, part in parts.items():
        if isinstance(part, Mapping) and isinstance(part.get("defaults"), list | tuple):
            settings = {key: value for key, value in part.items() if key != "defaults"}
            chosen[name] = _listed_defaults(part["defaults"]) | settings
    return written | {"parts": {**parts, **chosen}}


def _own_structure(choice: object, *, typed: bool) -> Structure | None:
    """Return the user's own structure, or None if the choice is no object or Python file."""
    if isinstance(choice, Structure):
        return own_structure.from_object(choice)
    if not str(choice).lower().endswith(".py"):
        return None
    if not typed:
        raise InputError(
            f"structure: {choice} is Python code, which a study file is not allowed to run; if you "
            "trust it, name its file in an override: structure=FILE.py"
        )
    return own_structure.from_file(Path(str(choice)).expanduser())


def _with_layer(
    base: Mapping[str, Any], layer: Mapping[str, Any], structure: Structure, notices: list[str]
) -> dict[str, Any]:
    """Return the document after one more layer. A table of variants replaces all earlier ones."""
    file = layer.get("variants")
    from_file = isinstance(file, str | os.PathLike)
    document = apply_layer(base, {**layer, "variants": None} if from_file else layer)
    _require_known_keys(layer, document)
    if not from_file:
        return document
    options = [f"options.{name}" for name in structure.options]
    numbers = flatten_changes({"tree": document["tree"]}, "tree")
    numbers |= flatten_changes({"measurements": document.get("measurements") or {}}, "measurements")
    targets = [*document["inputs"], "service_life", *options, *numbers]
    targets += cell_names(tables_of(document), targets)
    variants = read_variants_file(file, targets, notices)
    return apply_layer({**document, "variants": {}}, {"variants": variants})


def _listed_defaults(defaults: object) -> dict[str, Any]:
    """Return the choice for each group in a `defaults` list.

    The file always overrides its groups, wherever `_self_` stands.
    """
    if not isinstance(defaults, list | tuple | None):
        raise InputError("defaults: must be a list, such as [{structure: penstock}, _self_]")
    choices = {}
    for entry in defaults or ():
        if entry == "_self_":
            continue
        if not isinstance(entry, Mapping):
            raise InputError(
                f"defaults: '{entry}' is not allowed; an entry is `_self_`, or picks a packaged "
                "structure, method or cluster, as in `- structure: penstock`"
            )
        for key, choice in entry.items():
            group = str(key).removeprefix("override ").strip().removeprefix("/")
            if group not in GROUPS:
                raise unknown("group", key, GROUPS, "defaults")
            choices[group] = choice
    return choices


def _take_choices(layer: dict[str, Any]) -> dict[str, Any]:
    """Move `method: x` and `method: {name: x}` out of a layer, leaving the settings."""
    choices = {}
    for group in GROUPS:
        value = layer.pop(group, None)
        settings = section(value, group) if isinstance(value, Mapping) else {"name": value}
        if (name := settings.pop("name", None)) is not None:
            choices[group] = name
        if settings and group == "structure":
            raise InputError(
                f"structure.{next(iter(settings))}: a structure has no settings of its own; "
                "they go under `inputs` and `options`"
            )
        if settings:
            layer[group] = settings
    return choices


def _still_applying(settings: object, group: str, choice: object) -> dict[str, Any]:
    """Return the settings without those that only the group's other choices take.

    A misspelt setting stays, so that it is refused later.
    """
    defaults = _compose_groups({group: choice})[group] if settings else {}
    others = {key for path in packaged(group).values() for key in _packaged_yaml(path)} - set(
        defaults
    )
    return {key: value for key, value in section(settings, group).items() if key not in others}


def _compose_groups(choices: Mapping[str, Any]) -> dict[str, Any]:
    """Return what Hydra composes from these choices.

    A structure's file only adds keys to the others. It is long, and Hydra would need a tenth of a
    second for each part of a plant, so it is read without Hydra.
    """
    files = {group: packaged_file(group, name) for group, name in choices.items()}
    usual = _listed_defaults(_packaged_yaml(CONF / "config.yaml")["defaults"])["structure"]
    example = _packaged_yaml(files.pop("structure", None) or packaged_file("structure", usual))
    picks = ("~structure", *(f"{group}={file.stem}" for group, file in files.items()))
    return deepcopy(_composed(picks) | example)


@cache
def _packaged_yaml(file: Path) -> dict[str, Any]:
    return read_yaml(file)


@cache
def _composed(picks: tuple[str, ...]) -> dict[str, Any]:
    with _HYDRA_LOCK:
        # The caller may be a Hydra application itself, whose state must survive.
        state = GlobalHydra.instance()
        callers, state.hydra = state.hydra, None
        try:
            with initialize_config_dir(str(CONF), version_base="1.3"):
                config = compose("config", list(picks))
        finally:
            GlobalHydra.instance().hydra = callers
    return cast(dict[str, Any], OmegaConf.to_container(config))


def _spelt_out(item: Override, document: Mapping[str, Any]) -> Override:
    """On the command line an input's name may go without `inputs.`."""
    head = item.key.split(".")[0]
    inputs = {owner_of(name)[0] for name in document["inputs"]}
    if (head in KEYS and head not in LATER_KEYS) or head not in inputs:
        return item
    return Override(f"inputs.{item.key}", item.value, item.sweep, item.delete)


def _without(node: Any, path: list[str], key: str) -> dict[str, Any]:
    """Return a copy without one key. Names such as `liner_strength.std` hold a dot themselves."""
    if isinstance(node, Mapping):
        if (name := ".".join(path)) in node:
            return {other: value for other, value in node.items() if other != name}
        if path[0] in node:
            return {**node, path[0]: _without(node[path[0]], path[1:], key)}
    raise InputError(f"~{key}: the study has no such key to delete")


def _require_known_keys(layer: Mapping[str, Any], document: Mapping[str, Any]) -> None:
    for key in layer:
        if key in KEYS:
            continue
        if key == "top":
            raise InputError(
                "top: names the top event of a fault tree, so it goes under `tree`, as in "
                "tree: {top: NAME}"
            )
        if key == "model":
            raise InputError(
                "model: must be a Python file, which a study file is not allowed to run; if you "
                "trust it, name it in an override: model=FILE.py"
            )
        for group in ("inputs", "options", "method", "cluster"):
            names = [*document.get(group, {}), *(["trials"] if group == "method" else [])]
            for name in get_close_matches(key, names, n=1, cutoff=0.8):
                raise InputError(f"unknown key '{key}'; did you mean '{group}.{name}'?")
        raise unknown("key", key, KEYS)
