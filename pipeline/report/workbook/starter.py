"""A workbook that holds a new study, with explanations and drop-down lists."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from pipeline.analysis.starter import (
    FAMILIES,
    SheetRows,
    packaged_structure,
    starter_sheets,
    structure_of,
)
from pipeline.report.calculation.typesetting import plain_symbol
from pipeline.report.language import names
from pipeline.report.language.catalogue import translated, written_in
from pipeline.report.workbook.explanations import COLUMNS, SHEET_TEXTS, setting_meaning
from pipeline.report.workbook.tables import font, width_of

# The drop-down lists reach so far down, for the rows that the user adds.
_LISTED_ROWS = 300
_GREY, _HEADER = font(color="595959"), PatternFill("solid", start_color="DDE6F0")
_WRAPPED = Alignment(wrap_text=True, horizontal="left", vertical="top")
# Formulas wrap, so that a law stays in view beside its name.
_WIDTHS, _LINE_HEIGHT = {"value": 24, "parameters": 36, "source": 24}, 15
_EXPLAINING = ("meaning", "symbol")


def starter_workbook(name: str, lang: str) -> bytes:
    """Return the .xlsx file of a new study, with its explanations in the language `lang`."""
    sheets, book = starter_sheets(name), Workbook()
    structure = packaged_structure(structure_of(name))
    book.remove(book.active)
    # With no formulas, nothing is to be computed when it is opened.
    book.calculation.fullCalcOnLoad = False
    with written_in(lang, {"": structure}):
        for row in sheets["settings"][1]:
            row["meaning"] = setting_meaning(row["key"])
        for row in sheets["inputs"][1]:
            if (meaning := names.input_name(row["name"])) != row["name"]:
                row |= {
                    "meaning": meaning,
                    "symbol": plain_symbol(structure.symbols.get(row["name"], "")),
                }
        for title, rows in sheets.items():
            _fill(book.create_sheet(title), rows)
        _add_help(book.create_sheet("help"))
    _add_lists(book, sheets)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _fill(sheet: Any, rows: SheetRows) -> None:
    headings, filled = rows
    lines: list[list[Any]] = [headings, *([row.get(key) for key in headings] for row in filled)]
    for line in lines:
        sheet.append([None if cell == "" else cell for cell in line])
    for at, column in enumerate(zip(*lines, strict=True), 1):
        letter, heading = get_column_letter(at), column[0]
        sheet.column_dimensions[letter].width = _WIDTHS.get(heading) or 1.15 * width_of(column)
        sheet[f"{letter}1"].font, sheet[f"{letter}1"].fill = font(bold=True), _HEADER
        for cell in sheet[letter][1:]:
            cell.font = _GREY if heading in _EXPLAINING else font()
        if text := COLUMNS.get((sheet.title, heading)):
            # This shows the explanation when the heading is selected.
            hint = DataValidation(prompt=translated(text)[:255], showInputMessage=True)
            hint.add(f"{letter}1")
            sheet.add_data_validation(hint)
    sheet.freeze_panes = "B2"
    _wrap(sheet)


def _add_help(sheet: Any) -> None:
    for title, text in SHEET_TEXTS.items():
        sheet.append([title, None, translated(text)])
        sheet.cell(sheet.max_row, 1).font = font(bold=True)
        for (sheet_name, heading), meaning in COLUMNS.items():
            if sheet_name == title:
                sheet.append([None, heading, translated(meaning)])
    for letter, width in zip("ABC", (15, 12, 110), strict=True):
        sheet.column_dimensions[letter].width = width
    _wrap(sheet)


def _wrap(sheet: Any) -> None:
    """Wrap the text of all cells, and set the height of each row.

    Not every program makes a row as high as its wrapped text.
    """
    for row in sheet.iter_rows():
        widths = (sheet.column_dimensions[cell.column_letter].width for cell in row)
        pairs = zip(row, widths, strict=True)
        lines = max(len(textwrap.wrap(str(cell.value), int(0.9 * width))) for cell, width in pairs)
        sheet.row_dimensions[row[0].row].height = _LINE_HEIGHT * max(lines, 1)
        for cell in row:
            cell.alignment = _WRAPPED


def _add_lists(book: Any, sheets: dict[str, SheetRows]) -> None:
    for line, row in enumerate(sheets["settings"][1], 2):
        _drop_down(book["settings"], f"B{line}", row["choices"])
    headings, inputs = sheets["inputs"]
    choices = {"law": list(FAMILIES), "annual": ["max", "min", "none"], "assumed": ["yes", "no"]}
    for heading, options in choices.items():
        letter = get_column_letter(headings.index(heading) + 1)
        _drop_down(book["inputs"], f"{letter}2:{letter}{_LISTED_ROWS}", options)
    _drop_down(book["sweep"], f"A2:A{_LISTED_ROWS}", f"inputs!$A$2:$A${len(inputs) + 1}")


def _drop_down(sheet: Any, cells: str, choices: Sequence[str] | str) -> None:
    """Give the cells a drop-down list of these choices, or of those in a range of cells.

    Other text may be typed too, such as a law of SciPy. The study's own checks judge it.
    """
    if choices:
        source = choices if isinstance(choices, str) else f'"{",".join(choices)}"'
        listed = DataValidation("list", formula1=source, allow_blank=True, showErrorMessage=False)
        listed.add(cells)
        sheet.add_data_validation(listed)
