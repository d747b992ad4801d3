"""What is packaged: structures, studies, methods and clusters."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.errors import unknown
from pipeline.readers.yaml_text import read_yaml
from pipeline.structures.interface import Structure

# A wheel holds conf/ inside the package; in a checkout it lies beside it.
_PACKAGE = Path(__file__).resolve().parents[2]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("structure", "method", "cluster")


@dataclass(frozen=True)
class Example:
    """A structure's packaged study. Every input that is not `published` is assumed."""

    document: Mapping[str, Any]

    @property
    def inputs(self) -> Mapping[str, Any]:
        return self.document["inputs"]

    @property
    def published(self) -> list[str]:
        names = self.document["structure"]["published"]
        return list(self.inputs if names == "all" else names)

    def note(self, name: str) -> str:
        """What is published of an input that is assumed in part."""
        return self.document["structure"].get("notes", {}).get(name, "")


def packaged(group: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}


def packaged_file(group: str, name: object) -> Path:
    files = packaged(group)
    if not isinstance(name, str) or name not in files:
        raise unknown(group, name, files)
    return files[name]


def packaged_structure(name: str) -> Structure:
    """The structure in the source file that is named like its YAML file."""
    packaged_file("structure", name)
    structure: Structure = import_module(f"pipeline.structures.{name}").STRUCTURE
    return structure


def describe(structure: str | None = None) -> dict[str, Any]:
    """What is packaged or, given a structure's name, its inputs, modes and limits."""
    if structure is None:
        return {
            "structures": {name: packaged_structure(name).title for name in packaged("structure")},
            "studies": _summaries("study"),
            "methods": _summaries("method"),
            "clusters": _summaries("cluster"),
        }
    found = packaged_structure(structure)
    packed = Example(example := read_yaml(packaged_file("structure", structure)))
    specs = {spec.name: spec for spec in (*found.inputs, *found.helpers)}
    return {
        "name": found.name,
        "title": found.title,
        "example": example["structure"]["example"],
        "inputs": {
            spec.name: {
                "meaning": spec.meaning,
                "unit": spec.unit,
                "default": example["inputs"][spec.name],
                "origin": "published" if spec.name in packed.published else "assumed",
                "note": packed.note(spec.name),
                "valid": list(spec.valid),
                "usual": list(spec.usual),
            }
            for spec in map(specs.__getitem__, packed.inputs)
        },
        **{key: example.get(key, []) for key in ("correlation", "same_probability")},
        "options": {
            name: {"default": example["options"][name], "choices": list(choices)}
            for name, choices in found.options.items()
        },
        "modes": list(found.modes),
        "outputs": {
            **{name: {"unit": o.unit, "meaning": o.meaning} for name, o in found.outputs.items()},
            **example.get("outputs", {}),
        },
        **({"tree": example["tree"], "events": list(found.events)} if "tree" in example else {}),
        "not_checked": list(found.not_checked),
    }


def _summaries(group: str) -> dict[str, str]:
    """Each file's opening comment."""
    return {
        name: path.read_text("utf-8").splitlines()[0].removeprefix("# ")
        for name, path in packaged(group).items()
    }
