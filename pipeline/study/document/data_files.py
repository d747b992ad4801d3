"""The parts of a study that come from tables: variants, sections, tabulated laws and curves."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.errors import InputError, unknown
from pipeline.files.inputs import is_in_memory
from pipeline.readers.columns import numbers, quantities
from pipeline.readers.samples import Sampled, read_sample
from pipeline.readers.sheets import split_sheet_name
from pipeline.readers.tables import MISSING, Heading, Table, folded, is_number, read_table
from pipeline.study.document.layers import is_option, is_setting, owner_of
from pipeline.text import label, notice

# A study can name no other kind of file, so that it cannot show what else a machine holds.
_USUAL_SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".dat", ".xlsx")
SUFFIXES = (*_USUAL_SUFFIXES, ".xlsm", ".xls")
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
    "ділянка",
    "участок",
)
_NOTE_HEADINGS = ("note", "notes", "comment", "comments", "примітка", "примечание")
EXCEEDANCE_HEADINGS = ("exceedance", "exceedances", "забезпеченість", "обеспеченность")


_TEXT_PARAMETERS = (".dist", ".annual", ".source", ".formula", ".varies_every")
_OTHER_TABLES = ("tolerable", "hydrograph", "storage", "outflow")


def anchored(layer: Any, folder: Path) -> Any:
    """Return the layer with the paths of its tables starting from this folder."""
    if not isinstance(layer, Mapping):
        return layer

    def moved(key: str, value: Any) -> Any:
        if key == "runs" and isinstance(value, list):
            return [moved(key, item) for item in value]
        names_a_file = key == "variants" or key.endswith(".file") or key == "file"
        # An input may have one of these names, and a formula.
        if key.rpartition(".")[2] in (
            "inputs",
            "sections",
            "runs",
            "values",
            "tests",
            *_OTHER_TABLES,
        ):
            names_a_file = names_a_table(value)
        if names_a_file and isinstance(value, str | Path) and "." in str(value):
            return folder / str(value).replace("\\", "/")
        return anchored(value, folder)

    return {key: moved(str(key), value) for key, value in layer.items()}


def names_a_table(given: object) -> bool:
    """Whether a value names a table: a file with one of the `SUFFIXES`, or a table in memory."""
    is_text = isinstance(given, str | PathLike)
    path = Path(str(given) if is_text else "")
    return is_in_memory(path) or split_sheet_name(path)[0].suffix.lower() in SUFFIXES


def data_path(given: object, key: str) -> Path:
    """Return the path of the table that `key` names. Raises InputError if it names no table."""
    if not names_a_table(given):
        raise InputError(
            f"{key}: '{given}' is not a file with a table ({', '.join(_USUAL_SUFFIXES)})"
        )
    return Path(str(given))


def read_pairs(
    given: Mapping[str, Any],
    roles: Mapping[str, tuple[Collection[str], str | None]],
    key: str,
    notices: list[str],
) -> dict[str, Any]:
    """Return `given` with its `file` and `columns` replaced by two lists of numbers.

    `roles` maps each list's key to the headings that it has by default, and to its unit.
    """
    headings = {role: usual for role, (usual, _) in roles.items()}
    table, columns = two_columns(given, headings, key)
    lists = {
        role: numbers(table, at, unit)
        for at, (role, (_, unit)) in zip(columns, roles.items(), strict=True)
    }
    notices += table.notices
    return {name: value for name, value in given.items() if name not in ("file", "columns")} | lists


def two_columns(
    given: Mapping[str, Any], roles: Mapping[str, Collection[str]], key: str
) -> tuple[Table, list[int]]:
    """Return the table in `file`, and its `columns`, or else those with the `roles`' headings."""
    if clash := [role for role in roles if role in given]:
        raise InputError(f"{key}: gives both `file` and `{clash[0]}`; keep one")
    chosen = given.get("columns")
    if chosen is not None and (not isinstance(chosen, list | tuple) or len(chosen) != 2):
        raise InputError(f"{key}.columns: must be two headings, those of {' and '.join(roles)}")
    wanted = [[label(name)] for name in chosen] if chosen else [*roles.values()]
    advice = f"name the headings of {' and '.join(roles)} in {key}.columns"
    try:
        table = read_table(data_path(given["file"], f"{key}.file"), [*wanted[0], *wanted[1]])
    except InputError as error:
        if chosen or "unknown column" not in str(error):
            raise
        raise InputError(f"{error}; or {advice}") from None
    columns = [
        table.index(*names)
        if chosen
        else next((at for at in map(table.find, names) if at is not None), None)
        for names in wanted
    ]
    others = [at for at, heading in enumerate(table.headings) if heading.text and at not in columns]
    if columns[0] == columns[1] or (None in columns and len(others) != 1):
        raise InputError(f"{table.path}: it is not clear which columns to use; {advice}")
    return table, [others[0] if at is None else at for at in columns]


def read_sample_file(
    given: Mapping[str, Any],
    names: Sequence[str],
    unit: str | None,
    key: str,
    notices: list[str],
    *,
    with_places: bool = False,
) -> list[Sampled]:
    """Return the values in the `file` that `given` names.

    `given` may also name one `column`, or several. If it does not, `names` are the usual headings.
    """
    for part in given.keys() - {"file", "column"}:
        raise unknown("key", part, ("file", "column"), f"{key}.{part}")
    chosen = given.get("column", [])
    columns = [label(name) for name in (chosen if isinstance(chosen, list | tuple) else [chosen])]
    path = data_path(given.get("file"), key)
    return read_sample(path, names, columns, unit, key, notices, with_places=with_places)


class NamedRow(NamedTuple):
    """A row of a table: `where` it stands, and its `changes` to the study.

    `own` has the values that describe the row itself, such as a section's length.
    """

    where: str
    changes: dict[str, Any]
    own: dict[str, Any]


def read_variants_file(
    file: object, targets: Collection[str], notices: list[str]
) -> dict[str, dict[str, Any]]:
    """Return each variant's changes, by its name, from a table with a row for each variant."""
    rows = read_named_rows(file, targets, "variants", "variant", notices)
    return {name: row.changes for name, row in rows.items()}


def read_named_rows(
    file: object,
    targets: Collection[str],
    key: str,
    noun: str,
    notices: list[str],
    extra_headings: Mapping[str, Collection[str]] | None = None,
    texts: Collection[str] = (),
) -> dict[str, NamedRow]:
    """Return a table's rows by name. Each row is one `noun`.

    `targets` are what a column may set, and an empty cell keeps the study's value. `texts` are the
    targets whose values are words. `extra_headings` has the keys of a row that are not targets,
    each with its headings.
    """
    keys = {
        heading: name for name, headings in (extra_headings or {}).items() for heading in headings
    }
    parameters, name_headings = ("mean", "std", "cov"), (noun, *_NAME_HEADINGS)
    names = [*targets, *(f"{name}.{part}" for name in targets for part in parameters), *keys]
    table = read_table(data_path(file, key), [*names, *name_headings[:3]], named_rows=True)
    if {"annual_risk", "governing_mode"} <= {heading.name for heading in table.headings}:
        # It shows a law or a formula by its central value, which must not come back as a number.
        raise InputError(
            f"{table.path}: is a table of results; copy the values that you have chosen from it "
            f"into your own table of {key}"
        )
    labels = [f"row {count + 1}" for count in range(len(table.rows))]
    columns: dict[str, list[Any]] = {}
    extra_columns: dict[str, list[Any]] = {}
    for at, heading in enumerate(table.headings):
        cells, extra_key = [row.cells[at] for row in table.rows], keys.get(folded(heading.name))
        if target := extra_key or _target(heading, targets, table):
            if target in (destination := extra_columns if extra_key else columns):
                raise InputError(f"{table.path}: two columns set {target}; keep one")
            destination[target] = _column(table, at, target, is_text=target in texts)
        elif folded(heading.text) in name_headings or (
            not (columns or extra_columns) and _holds_names(heading, cells)
        ):
            labels = [label(cell) or default for cell, default in zip(cells, labels, strict=True)]
        elif folded(heading.text) not in _NOTE_HEADINGS and (heading.text or any(cells)):
            near = get_close_matches(heading.name, [*targets, "options"], cutoff=0.7)
            if near or any(map(is_number, cells)):
                known = [*(extra_headings or ()), *targets, noun, "note"]
                raise unknown("column", heading.name, known, str(table.path))
            notices.append(
                notice(
                    "{file}: the column '{cell}' names no input, and is left out",
                    file=table.path,
                    cell=heading.text,
                )
            )
    if not (columns or extra_headings):
        raise InputError(f"{table.path}: no column has the name of an input as its heading")
    rows: dict[str, NamedRow] = {}
    for index, (name, row) in enumerate(zip(labels, table.rows, strict=True)):
        if name in rows:
            raise InputError(
                f"{table.path}, line {table.line(row, 0)}: a second {noun} is named '{name}'"
            )
        filled = (
            {
                target: cells[index]
                for target, cells in by_target.items()
                if cells[index] is not None
            }
            for by_target in (columns, extra_columns)
        )
        rows[name] = NamedRow(f"{table.path}, line {table.line(row, 0)}", *filled)
    notices += table.notices
    return rows


def _holds_names(heading: Heading, cells: list[Any]) -> bool:
    words = [cell for cell in cells if label(cell).casefold() not in MISSING]
    return bool(words) and (not heading.text or not all(map(is_number, words)))


def _target(heading: Heading, targets: Collection[str], table: Table) -> str | None:
    """Return what a column sets, such as `liner_strength.std`, or None if it names no target."""
    name = heading.name.removeprefix("inputs.")
    owner, parameter = (name, "") if is_setting(name.lower()) else owner_of(name)
    dot = "." if parameter else ""
    matches = Heading(owner, owner, "").matches(targets)
    if len(matches) > 1:
        raise InputError(
            f"{table.path}: '{heading.text}' may be {' or '.join(matches)}; use the same capital "
            "and small letters as in the input's name"
        )
    return matches[0] + dot + folded(parameter) if matches else None


def _column(table: Table, at: int, target: str, *, is_text: bool) -> list[Any]:
    """Return a column's values as a study file would give them, with units not yet converted."""
    if target.endswith(".varies_every") and (unit := table.headings[at].unit):
        cells = (label(row.cells[at]) for row in table.rows)
        return [f"{cell} {unit}" if cell[-1:].isdigit() else cell or None for cell in cells]
    if is_text or is_option(target) or ".options." in target or target.endswith(_TEXT_PARAMETERS):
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
