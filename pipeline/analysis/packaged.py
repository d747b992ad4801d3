"""Which names in a stored study are the packaged structures' own, and not the user's."""

from collections.abc import Mapping
from typing import Any

from pipeline.structures.dam.section import part_above
from pipeline.structures.interface import Structure as Structure
from pipeline.structures.interface import Values
from pipeline.study.document.catalogue import packaged, packaged_structure


def packaged_parts(study: Mapping[str, Any]) -> dict[str, Structure]:
    """By a plant's part, or under "" for the study's own. A formula is the user's."""
    names = {"": study["structure"]}
    names |= {part: own["structure"] for part, own in study.get("parts", {}).items()}
    known = set(packaged("structure")) - {"formula"}
    return {part: packaged_structure(name) for part, name in names.items() if name in known}


def dam_outline(x: Values) -> list[tuple[float, float]]:
    """The corners of one design's section, from the heel over the crest to the toe."""
    part = part_above(x, 0.0)
    up, down = float(part.upstream_wedge), float(part.downstream_wedge)
    left = x.upstream_slope * up
    right = left + x.crest_width
    crest = [(left, x.height), (right, x.height)]
    return [(0.0, 0.0), (left, up), *crest, (right, down), (float(part.width), 0.0)]
