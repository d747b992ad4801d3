"""What is packaged: structures, studies, methods and clusters."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypedDict, overload

from pipeline.answers import Catalogue, StructureDescription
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
        return [n for n in self.inputs if n not in self.later_inputs] if names == "all" else names

    @property
    def options(self) -> Mapping[str, str]:
        return self.document["options"]

    @property
    def optional(self) -> list[str]:
        """The inputs that have no value unless a study gives one."""
        is_packaged = self.document["structure"]["name"] != "formula"
        return [name for name, value in self.inputs.items() if value is None and is_packaged]

    @property
    def later_inputs(self) -> list[str]:
        return self.document["structure"].get("later_inputs", [])

    @property
    def later_options(self) -> Mapping[str, str | None]:
        return self.document["structure"].get("later_options", {})

    @property
    def in_place_of(self) -> Mapping[str, Mapping[str, str]]:
        """For an optional input, the formulas by which it sets others."""
        return self.document["structure"].get("in_place_of", {})

    @property
    def lengths(self) -> Mapping[str, str]:
        """The `varies_every` that each law has along sections. All of them are assumed."""
        return self.document["structure"].get("lengths", {})

    @property
    def schedule(self) -> list[str]:
        """The inputs that a table of sections always shows."""
        return self.document["structure"].get("schedule", [])

    def origin(self, name: str) -> str:
        if name in self.optional:
            return "optional"
        return "published" if name in self.published else "assumed"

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
    """Return the structure from the folder that is named like its YAML file."""
    packaged_file("structure", name)
    module = name if name == "formula" else f"{name}.mechanics"
    structure: Structure = import_module(f"pipeline.structures.{module}").STRUCTURE
    return structure


@overload
def describe(structure: None = None) -> Catalogue: ...
@overload
def describe(structure: str) -> StructureDescription: ...
def describe(structure: str | None = None) -> Catalogue | StructureDescription:
    """List what is packaged, or describe one packaged structure.

    Parameters
    ----------
    structure : str, optional
        The name of a packaged structure, such as `"penstock"`.

    Returns
    -------
    Catalogue or StructureDescription
        A dictionary with what `hydrorisk list --json` prints. Without `structure`, it names the
        packaged structures, studies, methods and clusters. With it, it gives the inputs, options,
        failure modes and requirements of that structure.

    Raises
    ------
    InputError
        If no packaged structure has this name.

    Examples
    --------
    >>> import hydrorisk
    >>> "penstock" in hydrorisk.describe()["structures"]
    True
    >>> hydrorisk.describe("penstock")["inputs"]["liner_thickness"]["unit"]
    'mm'
    """
    if structure is None:
        return {
            "structures": {name: packaged_structure(name).title for name in packaged("structure")},
            "studies": _summaries("study"),
            "methods": _summaries("method"),
            "clusters": _summaries("cluster"),
        }
    return _description(structure)


class _TreeKeys(TypedDict, total=False):
    tree: dict[str, Any]
    events: list[str]


def _description(structure_name: str) -> StructureDescription:
    structure = packaged_structure(structure_name)
    packed = Example(example := read_yaml(packaged_file("structure", structure_name)))
    specs = {spec.name: spec for spec in (*structure.inputs, *structure.helpers)}
    x = SimpleNamespace(**packed.inputs, **packed.options)
    # A requirement that is named like an optional input waits for it.
    is_on = {n: rule.on and n not in packed.optional for n, rule in structure.requirements.items()}
    tree: _TreeKeys = (
        {"tree": example["tree"], "events": list(structure.events)} if "tree" in example else {}
    )
    return {
        "name": structure.name,
        "title": structure.title,
        "example": example["structure"]["example"],
        "inputs": {
            spec.name: {
                "meaning": spec.meaning,
                "unit": spec.unit,
                "default": example["inputs"][spec.name],
                "origin": packed.origin(spec.name),
                "note": packed.note(spec.name),
                "valid": list(spec.valid),
                "usual": list(spec.usual),
            }
            for spec in map(specs.__getitem__, packed.inputs)
        },
        "correlation": example.get("correlation", []),
        "same_probability": example.get("same_probability", []),
        "options": {
            name: {"default": example["options"][name], "choices": list(choices)}
            for name, choices in structure.options.items()
        },
        "modes": list(structure.modes),
        "outputs": {
            **{
                name: {"unit": o.unit, "meaning": o.meaning}
                for name, o in structure.outputs.items()
            },
            **example.get("outputs", {}),
        },
        **tree,
        "requirements": {
            name: {"subject": rule.subject, "on": is_on[name]}
            for name, rule in structure.requirements.items()
        },
        "quantities": {
            name: {"unit": o.unit, "meaning": o.meaning} for name, o in structure.quantities.items()
        },
        "not_checked": [
            *structure.not_checked,
            *(omission.otherwise for omission in structure.omissions if not omission.holds(x)),
            *(rule.subject for name, rule in structure.requirements.items() if not is_on[name]),
        ],
    }


def _summaries(group: str) -> dict[str, str]:
    """Each file's opening comment."""
    return {
        name: path.read_text("utf-8").splitlines()[0].removeprefix("# ")
        for name, path in packaged(group).items()
    }
