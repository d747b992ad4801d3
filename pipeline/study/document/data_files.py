"""The parts of a study that come from tables: variants, tabulated laws and curves."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.readers.columns import numbers, quantities
from pipeline.readers.sheets import split_sheet_name
from pipeline.readers.tables import MISSING, Heading, Table, folded, is_number, read_table
from pipeline.study.document.layers import is_option, is_setting, owner_of
from pipeline.text import label, notice

# A study can name no other kind of file, so that it cannot show what else a machine holds.
SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".dat", ".xlsx", ".xlsm", ".xls")
_NAME_HEADINGS = (
    "variant",
    "name",
    "design",
    "id",
    "no",
    "#",
    "№",
    "варіант",
    "вариант",
    "назва",
    "название",
)
_NOTE_HEADINGS = ("note", "notes", "comment", "comments", "примітка", "примечание")
EXCEEDANCE_HEADINGS = ("exceedance", "exceedances", "забезпеченість", "обеспеченность")


_TEXT_PARAMETERS = (".dist", ".annual", ".source", ".formula", ".varies_every")


def anchored(layer: Any, folder: Path) -> Any:
    """A layer whose `file` and `variants` paths start from this folder."""
    if not isinstance(layer, Mapping):
        return layer

    def moved(key: str, value: Any) -> Any:
        names_a_file = key == "variants" or key.endswith(".file") or key == "file"
        if names_a_file and isinstance(value, str | Path) and "." in str(value):
            return folder / str(value).replace("\\", "/")
        return anchored(value, folder)

    return {key: moved(str(key), value) for key, value in layer.items()}


def data_path(given: object, key: str) -> Path:
    path = Path(str(given))
    if split_sheet_name(path)[0].suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{key}: '{given}' is not a file with a table ({', '.join(SUFFIXES[:-2])})"
        )
    return path


def read_pairs(
    given: Mapping[str, Any],
    roles: Mapping[str, tuple[Collection[str], str | None]],
    key: str,
    notices: list[str],
) -> dict[str, Any]:
    """`given` with its `file` and `columns` replaced by two lists of numbers.

    `roles` maps each list's key to the headings that it has by default, and to its unit.
    """
    if clash := [role for role in roles if role in given]:
        raise InputError(f"{key}: gives both `file` and `{clash[0]}`; keep one")
    chosen = given.get("columns")
    if chosen is not None and (not isinstance(chosen, list | tuple) or len(chosen) != 2):
        raise InputError(f"{key}.columns: must be two headings, those of {' and '.join(roles)}")
    wanted = [[label(name)] for name in chosen] if chosen else [h for h, _ in roles.values()]
    advice = f"name the headings of {' and '.join(roles)} in {key}.columns"
    try:
        table = read_table(data_path(given["file"], f"{key}.file"), [*wanted[0], *wanted[1]])
    except InputError as error:
        if chosen or "unknown column" not in str(error):
            raise
        raise InputError(f"{error}; or {advice}") from None
    found = [
        table.index(*names)
        if chosen
        else next((at for at in map(table.find, names) if at is not None), None)
        for names in wanted
    ]
    others = [at for at, heading in enumerate(table.headings) if heading.text and at not in found]
    if found[0] == found[1] or (None in found and len(others) != 1):
        raise InputError(f"{table.path}: it is not clear which columns to use; {advice}")
    lists = {
        role: numbers(table, others[0] if at is None else at, unit)
        for at, (role, (_, unit)) in zip(found, roles.items(), strict=True)
    }
    notices += table.notices
    return {name: value for name, value in given.items() if name not in ("file", "columns")} | lists


def read_variants_file(
    file: object, targets: Collection[str], notices: list[str]
) -> dict[str, dict[str, Any]]:
    """One row a design. An empty cell keeps the study's value."""
    parameters = ("mean", "std", "cov")
    names = [*targets, *(f"{name}.{part}" for name in targets for part in parameters)]
    table = read_table(data_path(file, "variants"), [*names, *_NAME_HEADINGS[:3]], named_rows=True)
    labels = [f"row {count + 1}" for count in range(len(table.rows))]
    columns: dict[str, list[Any]] = {}
    for at, heading in enumerate(table.headings):
        cells = [row.cells[at] for row in table.rows]
        if target := _target(heading, targets, table):
            if target in columns:
                raise InputError(f"{table.path}: two columns set {target}; keep one")
            columns[target] = _column(table, at, target)
        elif folded(heading.text) in _NAME_HEADINGS or (
            not columns and _holds_names(heading, cells)
        ):
            labels = [label(cell) or default for cell, default in zip(cells, labels, strict=True)]
        elif folded(heading.text) not in _NOTE_HEADINGS and (heading.text or any(cells)):
            near = get_close_matches(heading.name, [*targets, "options"], cutoff=0.7)
            if near or any(map(is_number, cells)):
                known = [*targets, "variant", "note"]
                raise unknown("column", heading.name, known, str(table.path))
            notices.append(
                notice(
                    "{file}: the column '{cell}' names no input, and is left out",
                    file=table.path,
                    cell=heading.text,
                )
            )
    if not columns:
        raise InputError(f"{table.path}: no column has the name of an input as its heading")
    variants: dict[str, dict[str, Any]] = {}
    for index, (name, row) in enumerate(zip(labels, table.rows, strict=True)):
        if name in variants:
            raise InputError(f"{table.path}, line {row.line}: a second variant is named '{name}'")
        variants[name] = {
            key: cells[index] for key, cells in columns.items() if cells[index] is not None
        }
    notices += table.notices
    return variants


def _holds_names(heading: Heading, cells: list[Any]) -> bool:
    words = [cell for cell in cells if label(cell).casefold() not in MISSING]
    return bool(words) and (not heading.text or not all(map(is_number, words)))


def _target(heading: Heading, targets: Collection[str], table: Table) -> str | None:
    name = heading.name.removeprefix("inputs.")
    owner, parameter = (name, "") if is_setting(name.lower()) else owner_of(name)
    dot = "." if parameter else ""
    found = Heading(owner, owner, "").matches(targets)
    if len(found) > 1:
        raise InputError(
            f"{table.path}: '{heading.text}' may be {' or '.join(found)}; use the same capital and "
            "small letters as in the input's name"
        )
    return found[0] + dot + folded(parameter) if found else None


def _column(table: Table, at: int, target: str) -> list[Any]:
    """Values as a study file would give them, with their units still to be converted."""
    if is_option(target) or target.endswith(_TEXT_PARAMETERS):
        return [label(row.cells[at]) or None for row in table.rows]
    values: list[Any] = []
    for row, quantity in zip(table.rows, quantities(table, at), strict=True):
        if quantity is None and row.cells[at] not in ("", "-", "–", "—"):
            # #N/A is a look-up that failed, not a wish for the study's value.
            raise InputError(f"{table.place(row, at)}: '{row.cells[at]}' is not a number")
        values.append(
            quantity and (f"{quantity[0]!r} {quantity[1]}" if quantity[1] else quantity[0])
        )
    return values
