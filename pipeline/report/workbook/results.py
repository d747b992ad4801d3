"""A result as a workbook of its own, or as one sheet of the user's."""

import re
import warnings
import zipfile
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pipeline.analysis.starter import SHEETS, sheet_headings
from pipeline.errors import InputError, StudyWarning
from pipeline.files.inputs import is_input
from pipeline.files.output import write_edited, write_output
from pipeline.report.text.export import tables
from pipeline.report.workbook.added_sheet import CannotKeepError, with_sheet
from pipeline.report.workbook.overview import input_table, overview, run_facts
from pipeline.report.workbook.tables import remark_rows, require_room, workbook_bytes
from pipeline.results.notes import remarks_of
from pipeline.results.store import input_files
from pipeline.text import file_stem

# Excel allows no other names.
_SHEET_NAME = re.compile(r"(?!'|history$)[^\[\]:*?/\\\x00-\x1f]{1,31}(?<!')", re.IGNORECASE)
_FIRST = "results"


def write_workbook(result: xr.Dataset, file: Path, *, by_section: bool, first: str = _FIRST) -> str:
    """Write a result as a new workbook, and return the name of the sheet of designs.

    The sheet named `first` has the designs in brief. It comes first, unless there is a schedule, as
    in a CSV file. If another sheet has that name, it is named `results`.
    """
    others = tables(result, by_section=by_section) | {"inputs": input_table(result)}
    facts = run_facts(result)
    others["run"] = pd.DataFrame(
        {"name": list(facts), "value": pd.Series([*facts.values()], dtype=object)}
    )
    first = _FIRST if first.casefold() in (*others, "notes") else first
    sheets = {"sections": others["sections"]} if "sections" in others else {}
    sheets |= {first: overview(result)} | others
    write_output(file, workbook_bytes(sheets, remarks_of(result.attrs)), input_files(result))
    return first


def write_sheet(result: xr.Dataset, file: Path, sheet: str, *, by_section: bool) -> str:
    """Add or replace one sheet, and return where the result was written."""
    if not _SHEET_NAME.fullmatch(sheet):
        raise InputError(
            f"-o {file}#{sheet}: a sheet's name has at most 31 letters, and none of []:*?/\\"
        )
    if not file.exists() and file.suffix.lower() == ".xlsx":
        named = write_workbook(result, file, by_section=by_section, first=sheet)
        return f"{file}#{sheet}" if named == sheet else str(file)
    _require_no_data(result, file, sheet)
    designs = tables(result, by_section=True)["sections"] if by_section else overview(result)
    require_room(designs)
    try:
        if not zipfile.is_zipfile(file):
            raise CannotKeepError("the old .xls format")
        write_edited(file, lambda data: with_sheet(data, sheet, _with_remarks(designs, result)))
    except CannotKeepError as obstacle:
        new_file = file.with_name(f"{file.stem}-{file_stem(sheet)}.xlsx")
        write_workbook(result, new_file, by_section=by_section, first=sheet)
        warnings.warn(
            f"{file} has {obstacle}, which might not survive a change. So it is unchanged, and the "
            f"results are in a new file beside it, {new_file}",
            StudyWarning,
            stacklevel=2,
        )
        return str(new_file)
    return f"{file}#{sheet}"


def _require_no_data(result: xr.Dataset, file: Path, sheet: str) -> None:
    """Raise InputError if the sheet may be one from which the study is read."""
    headings = {name.strip().casefold(): row for name, row in sheet_headings(file).items()}
    header = headings.get(sheet.casefold(), [])
    is_results = any("annual_risk" in heading for heading in header)
    is_of_study = sheet.casefold() in SHEETS and "settings" in headings
    if is_of_study or (header and not is_results and is_input(file, input_files(result))):
        raise InputError(
            f"-o {file}#{sheet}: that sheet holds no earlier results, and may be an input of this "
            "calculation; name another"
        )


def _with_remarks(designs: pd.DataFrame, result: xr.Dataset) -> list[list[Any]]:
    """Return the rows of one sheet: the designs, and a column of notes.

    What a workbook of results has on further sheets stands to the right of the designs.
    """
    facts = [f"{key}: {value}" for key, value in run_facts(result).items()]
    facts = [text for text in facts if not text.startswith("version of") or "hydrorisk" in text]
    remarks = [f"{kind}: {text}" for kind, text in remark_rows(remarks_of(result.attrs))]
    rows = [list(designs.columns), *map(list, designs.itertuples(index=False))]
    pairs = zip_longest(rows, ["notes", *facts, *remarks])
    return [[*(row or [None] * designs.shape[1]), None, note] for row, note in pairs]
