"""Which names in a stored study are the packaged structures' own, and not the user's."""

from collections.abc import Mapping
from typing import Any

from pipeline.structures.interface import Structure as Structure
from pipeline.study.document.catalogue import packaged, packaged_structure


def packaged_parts(study: Mapping[str, Any]) -> dict[str, Structure]:
    """By a plant's part, or under "" for the study's own. A formula is the user's."""
    names = {"": study["structure"]}
    names |= {part: own["structure"] for part, own in study.get("parts", {}).items()}
    known = set(packaged("structure")) - {"formula"}
    return {part: packaged_structure(name) for part, name in names.items() if name in known}
