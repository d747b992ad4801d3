"""A study's `parts`, written out as the inputs, options and events of one structure, the plant."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.probability.tree import GATES
from pipeline.structures.expression import with_names
from pipeline.structures.formula import quantities_of
from pipeline.structures.interface import Structure
from pipeline.structures.plant import COPIES, of_part, plant_of
from pipeline.study.document.catalogue import Example, packaged_structure
from pipeline.study.document.layers import (
    flatten_changes,
    is_formula,
    nest_parameters,
    owner_of,
    section,
)
from pipeline.text import is_of_part

_DEPENDENCES = ("correlation", "same_probability")
_NAMED = ("limit_states", "requirements")
_KEYS = ("structure", "inputs", "options", "copies", "units", "tree", *_NAMED, *_DEPENDENCES)
_NO_FORMULAS = ("dist", "annual", "source", "convention", "beyond", "file", "per")
_TOP, _EACH = "plant", "each"
Layer = dict[str, Any]


@dataclass(frozen=True)
class _Part:
    """`known` are the names that it has of its own, and `shared` those of the study."""

    name: str
    structure: Structure
    example: Example
    known: Collection[str]
    shared: Collection[str]

    def input(self, name: str) -> str:
        return of_part(self.name, name) if name in self.known else name

    def event(self, name: object) -> str:
        top = self.example.document.get("tree", {}).get("top")
        return self.name if name == top else f"{self.name}.{name}"

    def value(self, given: Any, itself: str = "") -> Any:
        """With full names in its formulas. An input's own name there means the shared input."""
        if isinstance(given, Mapping):
            return {k: v if k in _NO_FORMULAS else self.value(v, itself) for k, v in given.items()}
        if not (isinstance(given, str) and is_formula(given)):
            return given
        return with_names(given, lambda n: n if n == itself and n in self.shared else self.input(n))

    def layer(self, given: Mapping[str, Any]) -> Layer:
        """What a study would write for the plant."""
        key, name = f"parts.{self.name}", self.name
        inputs, options = _settings(given, self.structure, key)
        found: Layer = {
            "inputs": {of_part(name, n): self.value(value, n) for n, value in inputs.items()},
            "options": {of_part(name, option): choice for option, choice in options.items()},
            "units": {self.input(n): u for n, u in section(given.get("units"), key).items()},
            "tree": {
                self.event(event): self._entry(entry, f"{key}.tree.{event}")
                for event, entry in section(given.get("tree"), f"{key}.tree").items()
                if event != "top"
            },
        }
        for kind in _NAMED:
            entries = section(given.get(kind), f"{key}.{kind}").items()
            found[kind] = {
                f"{name}.{own}": with_names(text, self.input) if isinstance(text, str) else text
                for own, text in entries
            }
        for kind in (kind for kind in _DEPENDENCES if given.get(kind) is not None):
            rows = given[kind]
            if not isinstance(rows, list | tuple) or not all(
                isinstance(r, list | tuple) for r in rows
            ):
                raise InputError(f"{key}.{kind}: must be a list of lists, as in any study")
            found[kind] = [
                [self.input(n) if isinstance(n, str) else n for n in row] for row in rows
            ]
        return found

    def _entry(self, given: object, key: str) -> Layer:
        entry = self.value(section(given, key))
        for part, value in section(given, key).items():
            if part in GATES:
                entry[part] = list(map(self.event, value if isinstance(value, list) else [value]))
            elif part == "only_if":
                entry[part] = {of_part(self.name, o): c for o, c in section(value, key).items()}
        return dict(entry)


def _settings(given: Mapping[str, Any], structure: Structure, key: str) -> tuple[Layer, Layer]:
    """A part's inputs and its options. Either may also stand directly under its name."""
    loose = {name: value for name, value in given.items() if name not in _KEYS or name == "copies"}
    options = {name: loose.pop(name) for name in structure.options if name in loose}
    inputs = nest_parameters(section(given.get("inputs"), f"{key}.inputs") | loose, key)
    return inputs, section(given.get("options"), f"{key}.options") | options


@dataclass(frozen=True)
class Plant:
    """`layers` are the study's own, with nothing left under `parts`."""

    structure: Structure
    example: Layer
    layers: list[Layer]
    copied: Collection[str]

    def with_top(self, document: Mapping[str, Any]) -> Layer:
        """Unless the study has gates of its own, the plant fails when any part does."""
        tree, parts = dict(document["tree"]), document["parts"]
        own = {
            n: e
            for n, e in tree.items()
            if n.partition(".")[0] not in parts and isinstance(e, Mapping)
        }
        under = {
            str(child): name
            for name, entry in own.items()
            for kind in GATES
            for child in (entry[kind] if isinstance(entry.get(kind), list) else [entry.get(kind)])
        }
        for child, gate in under.items():
            if (part := child.partition(".")[0]) in self.copied and part != child:
                raise InputError(
                    f"tree.{gate}: names {child}, but {part} has copies, so it is not clear which "
                    f"copy is meant; name {part} itself, or make that copy a part of its own"
                )
        roots = [name for name in own if name not in under]
        if not any(kind in entry for entry in own.values() for kind in GATES) and "top" not in tree:
            tree = {"top": _TOP, _TOP: {"or": [*parts, *roots]}, **tree}
        elif len(roots) == 1 and "top" not in tree:
            tree["top"] = roots[0]
        return {**document, "tree": tree}


def read_plant(layers: Sequence[Layer], example_of: Callable[[str], Layer]) -> Plant:
    """`layers` are the study's file and its overrides."""
    given = [
        {
            name: section(part, f"parts.{name}")
            for name, part in section(layer.get("parts"), "parts").items()
        }
        for layer in layers
    ]
    named = (name for layer in layers for name in section(layer.get("inputs"), "inputs"))
    shared = {owner_of(name)[0] for name in named if not is_of_part(name)}
    parts = {
        name: _part(name, [own[name] for own in given if name in own], shared, example_of)
        for name in dict.fromkeys(name for own in given for name in own)
    }
    flat = [_flattened(layer, own, parts) for layer, own in zip(layers, given, strict=True)]
    for part in parts.values():
        for name in sorted(shared.intersection(part.example.inputs)):
            flat[0]["inputs"].setdefault(of_part(part.name, name), name)
    changes = [c for layer in flat for c in (layer["inputs"], layer["sweep"], *_variants(layer))]
    copied = [name for name in parts if any(of_part(name, COPIES.name) in own for own in changes)]
    example = _example(parts, copied, flat, example_of("formula"))
    # A part's list replaces that part's own in the example, and no other's.
    for kind in _DEPENDENCES:
        rows = {name: part.layer(_packaged(part)).get(kind, []) for name, part in parts.items()}
        rows[""] = []
        for layer, own, result in zip(layers, given, flat, strict=True):
            rows |= {n: parts[n].layer(p)[kind] for n, p in own.items() if p.get(kind) is not None}
            rows[""] = layer.get(kind) or rows[""]
            is_list = isinstance(rows[""], list | tuple)
            result[kind] = [row for some in rows.values() for row in some] if is_list else rows[""]
    structure = plant_of({name: part.structure for name, part in parts.items()}, copied)
    return Plant(structure, example, flat, copied)


def _variants(layer: Layer) -> list[Layer]:
    return list(layer["variants"].values()) if isinstance(layer["variants"], Mapping) else []


def _part(
    name: str, given: Sequence[Layer], shared: Collection[str], example_of: Callable[[str], Layer]
) -> _Part:
    key, kinds = f"parts.{name}", [own["structure"] for own in given if own.get("structure")]
    if not re.fullmatch(r"[^\W\d]\w*", name) or name in (_TOP, "top"):
        raise InputError(
            f"{key}: cannot be a part's name; use letters, digits and _, and not {_TOP} or top"
        )
    if not kinds:
        raise InputError(f"{key}: has no structure; give one, as in {{structure: penstock}}")
    structure, example = packaged_structure(kinds[-1]), Example(example_of(kinds[-1]))
    stated = {n for own in given for n in section(own.get("inputs"), f"{key}.inputs")}
    known = {*example.inputs, *quantities_of(structure), COPIES.name}
    known |= {owner_of(own)[0] for own in stated}
    for loose in (
        n
        for own in given
        for n in own
        if owner_of(n)[0] not in {*_KEYS, *known, *structure.options}
    ):
        raise unknown("key or input", loose, [*_KEYS, *example.inputs, *structure.options], key)
    return _Part(name, structure, example, known, shared)


def _packaged(part: _Part) -> Layer:
    keys = ("inputs", "options", "tree", *_DEPENDENCES)
    return {key: part.example.document.get(key) for key in keys}


def _flattened(layer: Layer, given: Mapping[str, Layer], parts: Mapping[str, _Part]) -> Layer:
    found = {key: value for key, value in layer.items() if key != "parts"}
    own = [parts[name].layer(part) for name, part in given.items()]
    for kind in ("inputs", "options", "units", "tree", *_NAMED):
        of_parts = {name: value for one in own for name, value in one[kind].items()}
        found[kind] = section(layer.get(kind), kind) | of_parts
    found["sweep"] = _changes(layer.get("sweep"), parts, "sweep")
    variants = layer.get("variants") or {}
    if isinstance(variants, Mapping):
        variants = {n: _changes(c, parts, f"variants.{n}") for n, c in variants.items()}
    return found | {"variants": variants}


def _changes(given: object, parts: Mapping[str, _Part], key: str) -> Layer:
    """Of a sweep or a variant, with each of a part's settings under its one full name."""
    changes, found = section(given, key), {}
    for name, own in section(changes.pop("parts", None), f"{key}.parts").items():
        changes |= {
            of_part(name, n): v for n, v in flatten_changes(own, f"{key}.parts.{name}").items()
        }
    for full, value in changes.items():
        if not is_of_part(full):
            found[full] = value
            continue
        _, name, own = full.split(".", 2)
        if name not in parts:
            raise unknown("part", name, parts, f"{key}.{full}")
        own = own.removeprefix("inputs.").removeprefix("options.")
        if own in parts[name].structure.options:
            found[f"options.{of_part(name, own)}"] = value
        else:
            found[of_part(name, own)] = parts[name].value(value, owner_of(own)[0])
    return found


def _example(
    parts: Mapping[str, _Part], copied: Collection[str], layers: Sequence[Layer], example: Layer
) -> Layer:
    about: Layer = {"name": "plant", "published": [], "notes": {}, "in_place_of": {}}
    example |= {"structure": about, "service_life": None, "tree": {}}
    example["parts"] = {name: {"structure": part.structure.name} for name, part in parts.items()}
    for name, part in parts.items():
        own = part.layer(_packaged(part))
        for kind in ("inputs", "options", "tree"):
            example[kind] = {**example[kind], **own[kind]}
        for kind in _DEPENDENCES:
            example[kind] = [*example.get(kind, ()), *own.get(kind, ())]
        about["published"] += map(part.input, part.example.published)
        for stand_in, formulas in part.example.in_place_of.items():
            others = {part.input(other): part.value(text) for other, text in formulas.items()}
            about["in_place_of"][part.input(stand_in)] = others
        added = (n for layer in layers for n in layer["limit_states"] if n.startswith(f"{name}."))
        gate = own["tree"].get(name, {"or": list(map(part.event, part.structure.modes))})
        example["tree"][name] = {"or": list(dict.fromkeys([*gate["or"], *added]))}
        if not example["tree"][name]["or"]:
            raise InputError(f"parts.{name}.limit_states: structure formula needs at least one")
        if name in copied:
            example["inputs"][copies := of_part(name, COPIES.name)] = 1
            example["tree"][each := f"{name}.{_EACH}"] = example["tree"][name]
            example["tree"][name] = {"or": [each], "copies": copies}
    return example
