"""A conduit's `sections` as the study and its overrides write them, made into one row each.

A row has `from` and `to` in metres, its `inputs`, and its options and a tree's numbers under their
full keys. In a part, the names are those within the part.
"""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pipeline.errors import InputError, unknown
from pipeline.readers.units import read_quantity
from pipeline.structures.expression import NAME
from pipeline.structures.formula import quantities_of
from pipeline.structures.interface import Structure
from pipeline.study.document.data_files import read_named_rows
from pipeline.study.document.layers import (
    edited,
    flatten_changes,
    is_setting,
    nest_parameters,
    owner_of,
    section,
)
from pipeline.study.document.overrides import Override
from pipeline.text import label

SECTIONS = "sections"
Row = dict[str, Any]
# The keys of a section's place, with the headings that a table may give them.
PLACE = {
    "length": ("length", "довжина", "длина"),
    "from": ("from", "від", "от"),
    "to": ("to", "до"),
}
# Where formulas can name an input that only the sections give.
_WITH_FORMULAS = ("inputs", "limit_states", "outputs", "objective", "tree", "requirements")
# Ends that agree to a millimetre are one.
_TOLERANCE = 1e-3
# Each section is a row of the search, and has its own calls in every round.
_MOST_SECTIONS = 1000


class _Written(NamedTuple):
    """A section before its place is checked. A message about it starts with `where`."""

    where: str
    place: dict[str, Any]
    changes: dict[str, Any]


def take_edits(written: Mapping[str, Any], overrides: list[Override]) -> dict[str, list[Override]]:
    """Move the overrides of single sections out of the list, and return them by table."""
    parts = written.get("parts") if isinstance(written.get("parts"), Mapping) else {}
    bodies = {SECTIONS: written} | {
        f"parts.{n}.{SECTIONS}": b for n, b in section(parts, "").items()
    }
    tables = {
        key
        for key, body in bodies.items()
        if isinstance(body, Mapping) and _is_table(body.get(SECTIONS))
    }
    tables |= {item.key for item in overrides if _is_table(item.value)}
    edits: dict[str, list[Override]] = {}
    for item in list(overrides):
        match = re.match(rf"((?:parts\.[^.]+\.)?{SECTIONS})\.", item.key)
        if match and match[1] in tables and not item.sweep:
            edits.setdefault(match[1], []).append(item)
            overrides.remove(item)
    return edits


def _is_table(given: object) -> bool:
    """Whether `sections` holds a table. An input of that name is a number, a formula or a law."""
    if isinstance(given, Mapping):
        return any(isinstance(row, Mapping) for row in given.values())
    return isinstance(given, os.PathLike | list | tuple) or bool(
        isinstance(given, str) and "." in given
    )


def read_rows(
    layers: Sequence[Mapping[str, Any]],
    edits: Iterable[Override],
    structure: Structure,
    inputs: Collection[str],
    key: str,
    notices: list[str],
) -> dict[str, Row]:
    """Return the sections in these `layers` of a study or a part, which has these `inputs`."""
    given = [layer[SECTIONS] for layer in layers if SECTIONS in layer]
    if not given or given[-1] is None:
        return {}
    texts = repr([layer.get(name) for layer in layers for name in _WITH_FORMULAS])
    named = set(NAME.findall(texts)).difference(quantities_of(structure), structure.options)
    if isinstance(given[-1], str | os.PathLike):
        trees = ({"tree": layer.get("tree")} for layer in layers)
        targets = [*dict.fromkeys([*inputs, *sorted(named - {"age"})]), "service_life"]
        targets += [number for tree in trees for number in flatten_changes(tree, "tree")]
        rows = _from_file(given[-1], targets, structure, key, notices)
    else:
        rows = {
            name: _row(row, f"{key}.{name}", structure) for name, row in _listed(given[-1], key)
        }
    for item in edits:
        _edit(rows, item, key, structure)
    if not 1 <= len(rows) <= _MOST_SECTIONS:
        raise InputError(f"{key}: has {len(rows):,} sections; give 1 to {_MOST_SECTIONS:,}")
    return dict(_placed(rows))


def new_inputs(
    rows: Mapping[str, Row], known: Collection[str], layers: Sequence[Mapping[str, Any]]
) -> list[str]:
    """Return the inputs that only the sections give. One that no formula names is a misspelling."""
    texts = repr([rows, *(layer.get(name) for layer in layers for name in _WITH_FORMULAS)])
    given = [name for row in rows.values() for name in row["inputs"]]
    mentions = NAME.findall(texts)
    return [
        n for n in dict.fromkeys(given) if n not in known and mentions.count(n) > given.count(n)
    ]


def changes_of(row: Row) -> dict[str, Any]:
    """Return all that a section sets: its inputs, its options and its numbers of a tree."""
    return {**row["inputs"], **{key: value for key, value in row.items() if is_setting(key)}}


def tables_of(document: Mapping[str, Any]) -> dict[str, dict[str, Row]]:
    """Return a composed study's rows by part. Those of the study itself have the part ""."""
    bodies = (
        {"": document, **document.get("parts", {})} if document.get("parts") else {"": document}
    )
    return {part: body[SECTIONS] for part, body in bodies.items() if body.get(SECTIONS)}


def with_tables(document: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a study that hold these rows, which go by part."""
    if "" in tables:
        return {SECTIONS: tables[""]}
    parts = section(document.get("parts"), "parts")
    return {
        "parts": {
            n: body | {SECTIONS: tables[n]} if n in tables else body for n, body in parts.items()
        }
    }


def _from_file(
    file: object, targets: Sequence[str], structure: Structure, key: str, notices: list[str]
) -> dict[str, _Written]:
    options = [spelt for name in structure.options for spelt in (f"options.{name}", name)]
    rows = read_named_rows(file, [*targets, *options], key, "section", notices, PLACE, options)
    return {
        name: _Written(f"{row.where} ({name})", row.own, _nested(row.changes, row.where, structure))
        for name, row in rows.items()
    }


def _listed(given: object, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(given, Mapping):
        pairs = [(label(name), row) for name, row in given.items()]
    elif isinstance(given, list | tuple):
        rows = [section(row, f"{key}, row {at + 1}") for at, row in enumerate(given)]
        pairs = [(label(row.pop("name", f"row {at + 1}")), row) for at, row in enumerate(rows)]
    else:
        raise InputError(f"{key}: must name a table, or map each section's name to its values")
    names = [name for name, _ in pairs]
    for at, (name, row) in enumerate(pairs):
        if not name.strip() or name in names[:at]:
            raise InputError(f"{key}, row {at + 1}: needs a name of its own, and has '{name}'")
        yield name, row


def _row(given: object, key: str, structure: Structure) -> _Written:
    changes = section(given, key)
    place = {name: changes.pop(name) for name in PLACE if name in changes}
    return _Written(key, place, _nested(changes, key, structure))


def _nested(changes: Mapping[str, Any], key: str, structure: Structure) -> dict[str, Any]:
    spelt = {f"options.{n}" if n in structure.options else n: v for n, v in changes.items()}
    return nest_parameters(flatten_changes(spelt, key), key)


def _edit(rows: dict[str, _Written], item: Override, key: str, structure: Structure) -> None:
    """Apply an override to one section. A deleted or null cell takes the study's value."""
    within_table = item.key.removeprefix(f"{key}.")
    if (
        name := max(
            (n for n in rows if f"{within_table}.".startswith(f"{n}.")), key=len, default=None
        )
    ) is None:
        raise unknown("section", within_table.partition(".")[0], rows, item.key)
    cell, row = within_table.removeprefix(name).removeprefix("."), rows[name]
    if item.delete and not cell:
        del rows[name]
        return
    edit = _row({cell: item.value} if cell else item.value, f"{key}.{name}", structure)
    row.place.update(edit.place)
    for target, value in edit.changes.items():
        row.changes[target] = edited(row.changes.get(target), value)


def _placed(rows: Mapping[str, _Written]) -> Iterator[tuple[str, Row]]:
    """Yield each section's name and row. Each must start where the one before it ends."""
    previous_end: float | None = None
    for name, (where, place, changes) in rows.items():
        given = {
            k: read_quantity(v, "m", f"{where}: {k}") for k, v in place.items() if v is not None
        }
        if "to" not in given and "length" not in given:
            raise InputError(f"{where}: has no length; give `length`, or `from` and `to`")
        if previous_end is None:
            previous_end = (
                given["to"] - given["length"] if {"to", "length"} <= given.keys() else 0.0
            )
            previous_end = given.get("from", previous_end)
        start = given.get("from", previous_end)
        end = given["to"] if "to" in given else start + given["length"]
        if abs(start - previous_end) > _TOLERANCE:
            what = "leaves a gap" if start > previous_end else "overlaps it"
            raise InputError(
                f"{where}: starts at {label(start)} m, but the section before it ends at "
                f"{label(previous_end)} m, so it {what}; list the sections in their order, "
                "end to end"
            )
        if (length := min(end - start, given.get("length", end - start))) < _TOLERANCE:
            raise InputError(f"{where}: is {label(length)} m long; a length must be above 0")
        if abs(end - start - given.get("length", end - start)) > _TOLERANCE:
            raise InputError(
                f"{where}: runs from {label(start)} to {label(end)} m, but its length is "
                f"{label(given['length'])} m; correct one of them"
            )
        if "service_life" in changes:
            raise InputError(f"{where}: sets service_life, but all sections have the study's life")
        inputs = {
            target: filled
            for target, value in changes.items()
            if (filled := _filled(value)) is not None
        }
        settings = {target: inputs.pop(target) for target in list(inputs) if is_setting(target)}
        yield (
            name,
            {
                "from": previous_end,
                "to": (previous_end := round(end, 9)),
                "inputs": inputs,
                **settings,
            },
        )


def _filled(value: Any) -> Any:
    """Return a value without its null parameters, or None if nothing is left."""
    if not isinstance(value, Mapping):
        return value
    return {name: item for name, item in value.items() if item is not None} or None


def cell_names(tables: Mapping[str, Mapping[str, Row]], targets: Collection[str]) -> list[str]:
    """Return the names of the cells that a table of variants may set."""
    names = []
    for part, rows in tables.items():
        start = f"parts.{part}." if part else ""
        part_targets = [t.replace(start, "", 1) for t in targets if start in t]
        part_targets += [
            f"{t}.{p}" for t in part_targets if not is_setting(t) for p in ("mean", "std", "cov")
        ]
        names += [f"{start}{SECTIONS}.{name}.{target}" for name in rows for target in part_targets]
    return names


def full_name(part: str, target: str) -> str:
    """Return the name that a part's input, option or number has in the plant."""
    if not part:
        return target
    if target.startswith("tree."):
        return f"tree.{part}.{target.removeprefix('tree.')}"
    kind = "options." if target.startswith("options.") else ""
    return f"{kind}parts.{part}.{target.removeprefix(kind)}"


def changed_inputs(document: Mapping[str, Any], cells: Iterable[str]) -> set[str]:
    """Return the full names of the inputs that any section sets, or any of these `cells`."""
    changed, cells = set(), list(cells)
    for part, rows in tables_of(document).items():
        for name, row in rows.items():
            start = full_name(part, f"{SECTIONS}.{name}.")
            cell_targets = (
                cell.removeprefix(start).removeprefix("inputs.")
                for cell in cells
                if cell.startswith(start)
            )
            changed |= {
                full_name(part, owner_of(target)[0]) for target in (*row["inputs"], *cell_targets)
            }
    return changed
