"""The packaged structures of a stored study, and how the report presents them."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pipeline.structures.description import Description as Description
from pipeline.structures.description import Disc as Disc
from pipeline.structures.description import Outline as Outline
from pipeline.structures.interface import Structure as Structure
from pipeline.study.document.catalogue import packaged, packaged_structure


def packaged_parts(study: Mapping[str, Any]) -> dict[str, Structure]:
    """Return the study's packaged structures by part. Without parts, the key is empty."""
    names = {"": study["structure"]}
    names |= {part: given["structure"] for part, given in study.get("parts", {}).items()}
    known = set(packaged("structure")) - {"formula"}
    return {part: packaged_structure(name) for part, name in names.items() if name in known}


def description_of(structure: Structure) -> Description:
    """Return how the report presents a packaged structure."""
    module = import_module(f"pipeline.structures.{structure.name}.description")
    description: Description = module.DESCRIPTION
    return description
