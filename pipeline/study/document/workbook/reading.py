"""A workbook's sheets, made into the mapping that a YAML file of the same study would hold."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.readers.sheets import Sheet, read_sheets, split_sheet_name
from pipeline.readers.tables import Heading
from pipeline.readers.yaml_text import scalar
from pipeline.study.document.data_files import data_path, names_a_table
from pipeline.study.document.layers import FINDINGS, section
from pipeline.study.document.override_layer import as_layer
from pipeline.study.document.overrides import Override
from pipeline.study.document.workbook.cells import Places, SheetRow, naming_cells, rows_of
from pipeline.study.document.workbook.inputs import read_inputs
from pipeline.text import label

SHEETS = ("settings", "inputs", "sweep", "variants", "sections", "measurements")
SWEEP_HEADINGS = ("name", "unit", "from", "to", "step", "count", "log", "values")
MEASUREMENT_HEADINGS = (
    *("name", "of", "age", "error", "value", "above", "below"),
    *("section", "at", "unit", "source"),
)
# Each reading of a survey has a row, with its own cells in these columns.
_OF_A_READING = ("value", "section", "at")


def read_study_workbook(file: Path, places: Places) -> dict[str, Any]:
    """Return the study that a workbook's `SHEETS` hold. Other sheets are the user's own.

    `places` gains the cell of each key.
    """
    sheets = _by_name(file, read_sheets(file))
    if "settings" not in sheets:
        raise InputError(
            f"{file}: has no sheet `settings`, so it is no study; `hydrorisk init STRUCTURE "
            "FILE.xlsx` writes a workbook to fill in"
        )
    study = _settings(file, sheets["settings"], places)
    for name in SHEETS[1:]:
        sheet = sheets.get(name)
        if sheet and (given := _READERS[name](file, sheet, places)).get(name):
            if name in study:
                raise InputError(
                    f"{places[name]}: the sheet {sheet.name} gives {name} too; keep one"
                )
            study = _joined(study, given)
    return study


def _by_name(file: Path, sheets: list[Sheet]) -> dict[str, Sheet]:
    """Return the sheets by their names in small letters.

    Raises InputError for a sheet that would be passed over because its name is misspelt.
    """
    named = {sheet.name.strip().casefold(): sheet for sheet in sheets}
    for name in named.keys() - SHEETS:
        lacking = [expected for expected in SHEETS if expected not in named]
        for meant in get_close_matches(name, lacking, n=1, cutoff=0.8):
            raise InputError(f"{file}: the sheet {named[name].name} is not read; name it {meant}")
    return named


def with_input_sheets(study: Mapping[str, Any], places: Places, key: str = "") -> dict[str, Any]:
    """Return a study, and its parts, with `inputs: book.xlsx#inputs` replaced by that table."""
    study = dict(study)
    if isinstance(parts := study.get("parts"), Mapping) and not key:
        study["parts"] = {
            name: with_input_sheets(part, places, f"parts.{name}.")
            if isinstance(part, Mapping)
            else part
            for name, part in parts.items()
        }
    if not names_a_table(study.get("inputs")):
        return study
    sheets = read_sheets(path := data_path(study.pop("inputs"), f"{key}inputs"))
    headed = [
        s for s in sheets if any("name" in [label(c).casefold() for c in r.cells] for r in s.rows)
    ]
    sheet = next(iter([s for s in sheets if s.name.casefold() == "inputs"] or headed or sheets))
    if sheet.name and len(headed) > 1 and sheet.name.casefold() != "inputs":
        raise InputError(f"{path}: name its sheet of inputs, as in {path.name}#{sheet.name}")
    given = read_inputs(split_sheet_name(path)[0], sheet, places, f"inputs.{key}".removesuffix("."))
    if not given["inputs"]:
        raise InputError(f"{path}: has no inputs; its header needs the columns `name` and `value`")
    return _joined(study, given)


def _joined(study: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the study with the keys that a sheet gives.

    A unit that the study declares holds. If a row has another, the study is refused.
    """
    joined = {**study, **{key: value for key, value in given.items() if value}}
    if given.get("units") and (declared := section(study.get("units"), "units")):
        for name in (n for n in declared if given["units"].get(n, declared[n]) != declared[n]):
            raise InputError(f"units.{name}: differs from the unit in its row of inputs; keep one")
        joined["units"] = given["units"] | declared
    if given.get("assumed") and isinstance(study.get("assumed"), list):
        joined["assumed"] = [*study["assumed"], *given["assumed"]]
    return joined


def _settings(file: Path, sheet: Sheet, places: Places) -> dict[str, Any]:
    """Return the keys of a study that the sheet `settings` gives.

    A row is a key, written as in an override. An empty value leaves the key out.
    """
    rows = rows_of(file, sheet, "key")
    items: dict[str, Override] = {}
    for row in rows:
        if "value" not in row.headings:
            raise InputError(f"{row.place('key')}: this sheet has no column headed `value`")
        if (value := _setting(row)) is None:
            continue
        if not (key := row.text("key")) or key in items:
            fault = f"{key} is given twice; keep one" if key else "is empty; name the setting"
            raise InputError(f"{row.place('key')}: {fault}")
        items[key], places[key] = Override(key, value), row.place("value")
        places.setdefault(key.partition(".")[0], row.place("key"))
    with naming_cells(places):
        return as_layer(list(items.values()))


def _setting(row: SheetRow) -> Any:
    if not row.text("key").startswith("title_block."):
        return row.get("value")
    # A spreadsheet keeps a date as its midnight.
    return row.text("value").removesuffix(" 00:00:00") or None


def _sweep(file: Path, sheet: Sheet, places: Places) -> dict[str, Any]:
    """Return the study's `sweep`, with an axis for each row.

    An axis has a range, or its `values` in that column and in those to the right of it.
    """
    axes: dict[str, Any] = {}
    for row in rows_of(file, sheet, "name"):
        if not (name := row.text("name")) or name in axes:
            fault = f"{name} is swept twice; keep one" if name else "is empty; name what is swept"
            raise InputError(f"{row.place('name')}: {fault}")
        key, unit = f"sweep.{name.removeprefix('inputs.')}", row.text("unit")
        range_cells = {part: row.get(part) for part in row.filled(but=("name", "unit", "values"))}
        places[key] = row.place("name")
        places |= {f"{key}.{part}": row.place(part) for part in range_cells}
        if (values := _listed(row)) and range_cells:
            raise InputError(f"{row.place('values')}: {name} has a range too; keep one")
        axes[name] = [_with_unit(value, unit) for value in values] or {
            part: _with_unit(setting, unit) if part in ("from", "to", "step") else setting
            for part, setting in range_cells.items()
        }
    return {"sweep": axes}


def _listed(row: SheetRow) -> list[Any]:
    """Return the values that a row of the sweep lists.

    A cell may hold several values, as in `20; 25` or `20, 25`. A bare comma is a decimal one.
    """
    if "values" not in row.headings:
        return []
    first, values = row.headings.index("values"), []
    for at in range(first, len(row.headings)):
        if at > first and row.headings[at]:
            break
        if isinstance(value := row.get(at), str):
            value = [scalar(part.strip()) for part in re.split(r";|,\s", value) if part.strip()]
        values += value if isinstance(value, list) else [] if value is None else [value]
    return values


def _with_unit(value: Any, unit: str) -> Any:
    is_number = re.fullmatch(r"[-+0-9.,eE]+", str(value))
    return f"{value} {unit}" if is_number and unit not in ("", "-") else value


def _measurements(file: Path, sheet: Sheet, places: Places) -> dict[str, Any]:
    """Return the study's `measurements`.

    Rows of one name are the readings of one survey. The name may stand in the first alone.
    """
    surveys: dict[str, list[SheetRow]] = {}
    name = ""
    for row in rows_of(file, sheet, "name"):
        if not (name := row.text("name") or name):
            raise InputError(f"{row.place('name')}: is empty; name the measurement")
        surveys.setdefault(name, []).append(row)
    entries = {n: _survey(rows, f"measurements.{n}", places) for n, rows in surveys.items()}
    return {"measurements": entries}


def _survey(rows: list[SheetRow], key: str, places: Places) -> dict[str, Any]:
    """Return one measurement, from the rows of its readings."""
    first, *later = rows
    entry = {part: first.get(part) for part in first.filled(but=["name"])}
    places[key] = first.place("name")
    places |= {f"{key}.{part}": first.place(part) for part in first.headings if part}
    for row in later:
        for part in row.filled(but=("name", *_OF_A_READING)):
            if row.get(part) != entry.get(part) or part in FINDINGS:
                raise InputError(
                    f"{row.place(part)}: the rows of one measurement differ only in value, section "
                    "and at; give this row a name of its own"
                )
    if later:
        for part in _OF_A_READING:
            cells = [row.get(part) for row in rows]
            if part == "value" and None in cells:
                empty_row = rows[cells.index(None)]
                raise InputError(f"{empty_row.place(part)}: is empty; give the reading")
            if any(cell is not None for cell in cells[1:]):
                entry[part] = cells
    if isinstance(entry.get("value"), list) or names_a_table(entry.get("value")):
        entry["values"], places[f"{key}.values"] = entry.pop("value"), first.place("value")
    return entry


def _table(file: Path, sheet: Sheet, places: Places) -> dict[str, Any]:
    """Return the study's `variants` or `sections` as a path to this sheet, if it has rows.

    The sheet is then read as any other table of them is.
    """
    key = sheet.name.strip().casefold()
    header, rows = sheet.rows[:1], sheet.rows[1:]
    for row in rows:
        name = f"{key}.{label(row.cells[0])}"
        places[name] = sheet.cell_name(file, row.line, 0)
        for at, heading in enumerate(map(Heading.of, header[0].cells)):
            if at and row.cells[at] != "":
                cell = sheet.cell_name(file, row.line, at)
                places[f"{name}.{heading.name}"] = cell
                places.setdefault(f"{name}.{heading.name.partition('.')[0]}", cell)
    return {key: Path(f"{file.name}#{sheet.name}") if rows else None}


_READERS = {
    "inputs": read_inputs,
    "sweep": _sweep,
    "variants": _table,
    "sections": _table,
    "measurements": _measurements,
}
