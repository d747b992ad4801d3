"""One plain document from the packaged groups, a study file and overrides."""

import os
import threading
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias, cast

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from pipeline.errors import InputError, unknown
from pipeline.readers.nesting import require_shallow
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
from pipeline.study.document.clusters import CODE_KEYS
from pipeline.study.document.data_files import anchored, read_variants_file
from pipeline.study.document.layers import (
    MEASUREMENT_KEYS,
    PAST,
    apply_layer,
    flatten_changes,
    owner_of,
    section,
)
from pipeline.study.document.overrides import Override, parse_overrides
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

StudySource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None

TIME_KEYS = (
    *("time_model", "survived_years", "proof_test", "criterion", "with_worst_year"),
    "allowed_proof_test_risk",
)
# An input may have one of these names, and then keeps it on the command line.
_LATER_KEYS = (
    *TIME_KEYS,
    *("requirements", "checked_by", "parts", SECTIONS, "responses", "measurements"),
    *("losses", "cost"),
)
KEYS = (
    *GROUPS,
    *("name", "consequence_class", "service_life", "allowed_annual_risk", "seed", "out"),
    *("overwrite", "kernel", "options", "inputs", "sweep", "variants"),
    *("units", "correlation", "same_probability", "limit_states"),
    *("assumed", "outputs", "objective", "tree", "diagnosis"),
    *_LATER_KEYS,
)
# A study keeps these keys when it becomes a part, but they hold for the whole plant.
_OF_WHOLE_PLANT = tuple(
    key for key in KEYS if key not in (*PART_KEYS, "parts", "responses", "losses", "cost")
)
_HYDRA_LOCK = threading.Lock()


@dataclass(frozen=True)
class Composed:
    """`document` started from the `example`; `stated` are its inputs less the example's part.

    `before_overrides` is the document as the study's file left it.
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


def compose_study(
    source: StudySource, override_texts: Sequence[str], model: ModelSource = None
) -> Composed:
    """Hydra composes the packaged groups only.

    A user's text never reaches its loader or OmegaConf, which would import modules, read the
    environment and merge a new law into the old one key by key.
    """
    written = hoisted(_with_parts_defaults(_read(source)), _OF_WHOLE_PLANT, {})
    overrides = parse_overrides(override_texts)
    code = take_model(written, overrides, model)
    choices = _listed_defaults(written.pop("defaults", None)) | _take_choices(written)
    edits = take_edits(written, overrides)
    typed = _as_layer([item for item in overrides if item.key.split(".")[0] in GROUPS])
    typed_choices = _take_choices(typed)
    # A number of trials says which method is meant, where none is named.
    for layer, named in ((written, choices), (typed, typed_choices)):
        if "trials" in layer.get("method", {}) and "method" not in choices | named:
            named["method"] = "monte_carlo"
    for group, choice in typed_choices.items():
        if group != "structure" and choice != choices.get(group):
            # The file's settings were for another method or cluster; keep those that still apply.
            written[group] = _still_applying(written.get(group), group, choice)
        choices[group] = choice

    examples = partial(_structure_and_example, choices)
    structure, example = examples(choices.get("structure"), "structure" in typed_choices)
    own = isinstance(structure, OwnStructure)

    notices: list[str] = []
    rest = [item for item in overrides if item.key.split(".")[0] not in GROUPS]
    known = {"inputs": {**example["inputs"], **section(written.get("inputs"), "inputs")}}
    layers, plant = [written, typed | _as_layer([_spelt_out(item, known) for item in rest])], None
    if any(layer.get("parts") for layer in layers):
        if own or choices.get("structure", "formula") != "formula":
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
    written, typed = layers
    document = _with_layer(example, written, structure, notices)
    filed = document
    for item in overrides:
        if item.delete:
            document = _without(document, item.key.split("."), item.key)
    document = _with_layer(document, typed, structure, notices)
    document["structure"] = f"{structure.name}.py" if own else structure.name
    if plant:
        document = with_top(document, plant.copied) | {"structure": "formula"}
    stated: dict[str, Any] = {}
    parts, copied = (list(document["parts"]), plant.copied) if plant else ([], [])
    for layer in (written, typed):
        stated = apply_layer(stated, {"inputs": layer.get("inputs")})
    return Composed(
        document, structure, Example(example), stated["inputs"], notices, filed, parts, copied, code
    )


def _with_sections(
    layers: Sequence[dict[str, Any]],
    edits: Sequence[Override],
    structure: Structure,
    example: Mapping[str, Any],
    notices: list[str],
) -> list[dict[str, Any]]:
    """Return the file's layer with the rows of all sections, and that of the overrides without."""
    stated = [n for own in (example, *layers) for n in section(own.get("inputs"), "inputs")]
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
    """`typed` says that the choice of a structure comes from an override."""
    if own := _own_structure(choice, typed=typed):
        # A structure of the user's starts where formulas do: no inputs, and a life of one year.
        example = _compose_groups({**choices, "structure": "formula"})
        return own, example | {"inputs": dict.fromkeys(spec.name for spec in own.inputs)}
    example = _compose_groups({**choices, **({} if choice is None else {"structure": choice})})
    return packaged_structure(example["structure"]["name"]), example


def _with_parts_defaults(written: dict[str, Any]) -> dict[str, Any]:
    """A part may choose its structure and the study's method by `defaults`, as a study does."""
    if not isinstance(parts := written.get("parts"), Mapping):
        return written
    chosen = {}
    for name, part in parts.items():
        if isinstance(part, Mapping) and isinstance(part.get("defaults"), list | tuple):
            rest = {key: value for key, value in part.items() if key != "defaults"}
            chosen[name] = _listed_defaults(part["defaults"]) | rest
    return written | {"parts": {**parts, **chosen}}


def _own_structure(choice: object, *, typed: bool) -> Structure | None:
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
    """A table of variants replaces those that came before it."""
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


def _read(source: StudySource) -> dict[str, Any]:
    if source is None or isinstance(source, Mapping):
        given = section(source, "the study")
        for key, value in given.items():
            require_shallow(value, key)
        return given
    path = Path(source).expanduser()
    studies = packaged("study")
    if isinstance(source, str) and not path.is_file() and not path.suffix and path.name == source:
        if source in packaged("structure"):
            raise InputError(f"'{source}' is a structure, not a study; write structure={source}")
        if source not in studies:
            raise unknown("study or file", source, studies)
        path = studies[source]
    if not (written := section(read_yaml(path), str(path))):
        raise InputError(f"{path}: is empty; `hydrorisk init` writes a study to start from")
    parts = written["parts"].values() if isinstance(written.get("parts"), Mapping) else ()
    clusters = [own.get("cluster") for own in (written, *parts) if isinstance(own, Mapping)]
    for key in (k for own in clusters if isinstance(own, Mapping) for k in CODE_KEYS if k in own):
        raise InputError(
            f"cluster.{key}: becomes part of a shell command, so it is not allowed in a study "
            "file; give it as an override"
        )
    return {"name": path.stem, **anchored(written, path.parent)}


def _listed_defaults(defaults: object) -> dict[str, Any]:
    """The file always overrides its groups, wherever `_self_` stands."""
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
    """Less the settings that only other choices take. A misspelt one stays, to be refused."""
    own = _compose_groups({group: choice})[group] if settings else {}
    others = {key for path in packaged(group).values() for key in _packaged_yaml(path)} - set(own)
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
    if (head in KEYS and head not in _LATER_KEYS) or head not in inputs:
        return item
    return Override(f"inputs.{item.key}", item.value, item.sweep, item.delete)


def _as_layer(overrides: Sequence[Override]) -> dict[str, Any]:
    """Overrides as a study file would hold them. Of two for one key, the later counts."""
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
    head, *rest = item.key.split(".")
    if head == "sweep" and rest:
        edits_range = len(rest) > 1 and rest[-1] in ("from", "to", "step", "count", "log")
        if edits_range and not item.sweep:
            return ["sweep", ".".join(rest[:-1]), rest[-1]]
        return ["sweep", ".".join(rest)]
    # The names of a part's events and requirements hold a dot.
    of_event = head == "tree" and len(rest) > 2 and rest[1] not in ("classes", "only_if")
    if len(rest) > 1 and (of_event or head in ("requirements", "limit_states")):
        rest[:2] = [".".join(rest[:2])]
    if head == "measurements" and len(rest) > 1 and rest[1] not in MEASUREMENT_KEYS:
        rest[:2] = [".".join(rest[:2])] if len(rest) > 2 or item.value is None else rest[:2]
    if head == "losses" and rest[1:2] == ["if_fails"] and len(rest) > 3:
        rest[2:] = [".".join(rest[2:])]
    if not item.sweep or head not in KEYS:
        return [head, *rest]
    if head in ("service_life", PAST) or (
        head in ("inputs", "options", "tree", "parts", SECTIONS, "measurements") and rest
    ):
        return ["sweep", item.key.removeprefix("inputs.")]
    raise InputError(
        f"{item.key}: cannot be swept, but values with commas between them mean a sweep; give it "
        "one value (inputs, their laws' parameters, options, the numbers of a tree, a section or "
        "a measurement, service_life and survived_years can be swept)"
    )


def _without(node: Any, path: list[str], key: str) -> dict[str, Any]:
    """A copy less one key; names such as `liner_strength.std` hold a dot themselves."""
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
