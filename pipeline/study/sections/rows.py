"""The sections as the first axis of a study's grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pipeline.errors import InputError
from pipeline.model.grid import SECTION, VARIANT, Axis, Grid, Section
from pipeline.study.document.layers import DEFINING, is_cell, owner_of, sets
from pipeline.study.document.sections import changes_of, full_name, tables_of, with_tables
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.ranges import require_within_limit
from pipeline.text import abridged, notice


def sections_of(document: Mapping[str, Any]) -> tuple[Section, ...]:
    """Return the study's sections. Their changes have full names, and are not read yet."""
    return tuple(
        Section(
            name,
            part,
            row["from"],
            row["to"],
            {full_name(part, target): value for target, value in changes_of(row).items()},
        )
        for part, rows in tables_of(document).items()
        for name, row in rows.items()
    )


def with_sections(grid: Grid, targets: Targets) -> Grid:
    """Return the grid with the sections, if there are any, as its first axis."""
    if not targets.sections:
        return grid
    require_within_limit({"sweep": grid.size, "sections": len(targets.sections)})
    sections = tuple(
        replace(section, changes=dict(_read(section, targets))) for section in targets.sections
    )
    keys = [axis.name for axis in grid.axes] + [
        key for changes in grid.variants.values() for key in changes
    ]
    cells = {key: targets.cell(key) for key in keys if is_cell(key)}
    by_section = {name: section.part for section in sections for name in section.changes}
    by_section |= {owner_of(target)[0]: section.part for section, target in cells.values()}
    axis = Axis(SECTION, tuple(section.label for section in sections), "", "section")
    places = {key: (section.label, target) for key, (section, target) in cells.items()}
    return Grid((axis, *grid.axes), grid.variants, sections, by_section, places)


def _read(section: Section, targets: Targets) -> Iterator[tuple[str, Any]]:
    for name, value in section.changes.items():
        yield name, targets.read(name, value, f"{section.key}.{_local(section, name)}")


def _local(section: Section, name: str) -> str:
    part = section.part
    return (
        name.replace(f"parts.{part}.", "", 1).replace(f"tree.{part}.", "tree.", 1) if part else name
    )


def as_written(grid: Grid, document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of the resolved study that hold the sections."""
    tables: dict[str, dict[str, Any]] = {part: {} for part in grid.conduits}
    for section in grid.sections:
        changes = {_local(section, name): value for name, value in section.changes.items()}
        inputs = {name: changes.pop(name) for name in list(changes) if "." not in name}
        tables[section.part][section.name] = {
            "from": section.start,
            "to": section.end,
            "inputs": inputs,
            **changes,
        }
    return with_tables(document, tables)


def hidden_changes(grid: Grid, overridden: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each change that a section's own value hides.

    Raises InputError for an axis or a variant that would change nothing, but label a design.
    """
    changes = [("sweep", axis.name) for axis in grid.designs.axes if axis.name != VARIANT]
    for key, values in (
        *((f"variants.{n}", v) for n, v in grid.variants.items()),
        ("inputs", overridden),
    ):
        for name, value in values.items():
            is_edit = isinstance(value, Mapping) and "dist" not in value and "formula" not in value
            changes += [(key, f"{name}.{part}") for part in value] if is_edit else [(key, name)]
    warned = set()
    for key, name in changes:
        if (part := grid.by_section.get(owner_of(name)[0])) is None:
            continue
        sections = [section for section in grid.sections if section.part == part]
        hiding = [section.name for section in sections if _hides(section, name)]
        if len(hiding) == len(sections) and key != "inputs":
            raise InputError(
                f"{key}.{name}: changes nothing, because every section has a value of its own. "
                f"Name one, as in {sections[0].key}.{_local(sections[0], name)}, or empty that "
                "column. To size each section, use --by-section"
            )
        if hiding and name not in warned:
            warned.add(name)
            yield notice(
                "{key}: does not change the sections {own}, which have values of their own",
                key=f"{'sweep' if key == 'sweep' else 'inputs'}.{name}",
                own=abridged(hiding, 8),
            )


def _hides(section: Section, name: str) -> bool:
    """Return whether a section's own value hides a change of `name`.

    A section that only edits a law's parameters takes the rest from the study's law.
    """
    owner, parameter = owner_of(name)
    change = section.changes.get(owner)
    if isinstance(change, Mapping) and not parameter:
        return not change.keys().isdisjoint(DEFINING)
    return sets(section.changes, name) or (isinstance(change, Mapping) and "dist" in change)


def lost_laws(grid: Grid, inputs: Mapping[str, Any]) -> Iterator[str]:
    """Yield the warnings of columns that do something else than they seem to."""
    for name in grid.by_section:
        fixed = [
            section.name
            for section in grid.sections
            if isinstance(section.changes.get(name), float)
        ]
        if fixed and isinstance(inputs.get(name), Mapping) and "dist" in inputs[name]:
            yield notice(
                "{key}: is a fixed number in the sections {own}, and has no uncertainty there; to "
                "keep its law, give those a parameter such as its mean",
                key=f"inputs.{name}",
                own=abridged(fixed, 8),
            )
    for name in _lengths(grid.conduits, inputs):
        if name not in grid.by_section:
            yield notice(
                "{key}: is not set by the lengths of the sections. If it should be, add a column "
                "inputs.length",
                key=f"inputs.{name}",
            )


def _lengths(conduits: Sequence[str], inputs: Mapping[str, Any]) -> list[str]:
    return [name for part in conduits if (name := full_name(part, "length")) in inputs]
