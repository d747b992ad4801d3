"""Which requirements a result's designs miss, in words."""

import json

import xarray as xr

from pipeline.report.language.catalogue import _, ngettext, whole
from pipeline.report.language.names import requirement_name, requirement_names
from pipeline.report.text.columns import Cells
from pipeline.report.text.requirements import utilisation_cells
from pipeline.results.requirements import utilisations
from pipeline.results.summary import Summary


def design_cells(design: xr.Dataset) -> Cells:
    """Return the table of requirements and their utilisations, for a result of one design."""
    header, rows = utilisation_cells({n: r.item() for n, r in utilisations(design).items()})
    subjects = json.loads(design.attrs.get("requirements", "{}"))
    return (*header, "of"), [(*row, subjects[row[0]]) for row in rows]


def misses_text(summary: Summary) -> list[str]:
    """Return a text on which requirements are met or missed, or none if there are none."""
    if not summary.misses:
        return []
    is_one = summary.designs == 1
    counts = {name: count for name, count in summary.misses.items() if count}
    listed = requirement_names(counts or summary.misses)
    if not counts and is_one:
        return [_("It meets the requirements: {requirements}.", requirements=listed)]
    if not counts:
        return [_("Every design meets the requirements: {requirements}.", requirements=listed)]
    if is_one:
        return [
            _("It misses a requirement ({requirements}), whatever its risk.", requirements=listed)
        ]
    listed = ", ".join(
        with_design_count(requirement_name(name), count) for name, count in counts.items()
    )
    return [
        _(
            "Requirements missed: {requirements}. Designs that pass and meet them all: {number}.",
            requirements=listed,
            number=whole(summary.sound),
        )
    ]


def with_design_count(name: str, count: int) -> str:
    """Return words such as "sliding in 3 designs"."""
    return ngettext("{name} in {count} design", "{name} in {count} designs", count, name=name)
