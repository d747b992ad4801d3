"""Where in a file its record stands."""

import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pipeline.errors import InputError
from pipeline.readers.dates import read_date
from pipeline.readers.record.agencies import agency_layout
from pipeline.readers.record.headers import table_of
from pipeline.readers.record.hints import Hints
from pipeline.readers.record.layout import FoundTable
from pipeline.readers.record.marks import DATED, NUMERIC, kind_of, text_of
from pipeline.readers.record.preview import first_lines
from pipeline.readers.record.recast import recast
from pipeline.readers.record.runs import FEWEST_ROWS, RowRun, runs_of, shapes_of
from pipeline.readers.record.yearbook.blocks import blocks_of
from pipeline.readers.record.yearbook.table import yearbook_layout
from pipeline.readers.sheets import WHOLE_LINE, Row, Sheet, is_long_text, read_sheets
from pipeline.readers.tables import Table, table_headed
from pipeline.text import counted

# A record is read whole, so this bounds the memory.
MOST_BYTES = 400_000_000
# Beside the longest table, one with less than this share of its rows is a note.
_RIVAL = 0.2


def find_layout(path: Path, hints: Hints) -> FoundTable:
    """Find the record's table: in an agency's layout, in a yearbook, or by its shape.

    Of a long text with a plain table, only the head is read.
    """
    is_long = is_long_text(path)
    if is_long and path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MOST_BYTES // 10**6} MB; export only the "
            "highest or lowest value of each day"
        )
    sheets = read_sheets(path, head=is_long, encoding=hints.encoding)
    if is_long and (agency_layout(path, _lines(sheets)) or blocks_of(sheets) or _recast(sheets)):
        sheets, is_long = read_sheets(path, encoding=hints.encoding), False
    known_layout = agency_layout(path, _lines(sheets)) or yearbook_layout(path, sheets, hints)
    if known_layout:
        return known_layout
    layout = _by_shape_or_name(path, _recast(sheets) or sheets, hints.column)
    return replace(layout, is_head=True) if is_long else _stacked(layout)


def _recast(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Return the recast sheets, or an empty list if none of them needs a change."""
    changed = [recast(sheet) for sheet in sheets]
    return changed if any(map(operator.is_not, changed, sheets)) else []


def _lines(sheets: Sequence[Sheet]) -> list[Row]:
    """Return the lines of a text, not split into cells. A workbook has none."""
    return next((sheet.rows for sheet in sheets if sheet.separator == WHOLE_LINE), [])


def _by_shape_or_name(path: Path, sheets: list[Sheet], name: str | None) -> FoundTable:
    """Return the table that has the heading `name`, or else the longest one."""
    shapes = shapes_of(sheets)
    runs = [run for shape in shapes for run in runs_of(shape)]
    longest = max((run.count for run in runs), default=0)
    long_runs = [run for run in runs if run.count >= min(FEWEST_ROWS, longest)]
    by_name = None
    if name and not (shapes and shapes[0].is_dated):
        with suppress(InputError):
            by_name = table_headed(path, sheets, [name])
        if by_name and _holds_numbers(by_name, name):
            return FoundTable(by_name)
    candidates = [(run, *table_of(path, run)) for run in long_runs]
    if named := [
        (run, table, columns)
        for run, table, columns in candidates
        if name and _has_heading(table, name)
    ]:
        candidates = named
    elif name and not name.isdigit():
        with suppress(InputError):
            by_name = table_headed(path, sheets, [name])
        if by_name and _holds_numbers(by_name, name):
            return FoundTable(by_name)
    if not candidates:
        if name:
            # This names what is wrong with the header.
            return FoundTable(table_headed(path, sheets, [name]))
        lines = _lines(sheets) or [row for sheet in sheets for row in sheet.rows]
        raise InputError(f"{path}: has no rows of numbers{first_lines(lines)}")
    run, table, columns = max(candidates, key=lambda candidate: candidate[0].count)
    fewest = _RIVAL * run.count
    _require_one(
        [(rival, rival_table) for rival, rival_table, _ in candidates if rival.count >= fewest],
        path,
    )
    for other in (other for other in runs if other.shape is run.shape and other is not run):
        table.notices.append(
            f"{path}, line {other.rows[0].line}: {counted(other.count, 'line')} with numbers "
            "outside the table, left out"
        )
    sheet = f" of the sheet {run.shape.sheet.name}" if run.shape.sheet.name else ""
    header = "" if any(heading.name for heading in table.headings) else ", and has no header"
    sentence = f"The table starts on line {table.rows[0].line}{sheet}{header}."
    return FoundTable(table, (sentence,), aligned=columns)


def _has_heading(table: Table, name: str) -> bool:
    return any(heading.name and heading.matches([name]) for heading in table.headings)


def _holds_numbers(table: Table, name: str) -> bool:
    """Whether the column with this heading has any number.

    A word in the notes above a table may look like a heading.
    """
    at = table.index(name)
    return any(kind_of(row.cells[at]) in NUMERIC for row in table.rows)


def _require_one(tables: Sequence[tuple[RowRun, Table]], path: Path) -> None:
    if len(tables) < 2:
        return
    names = list(dict.fromkeys(run.shape.sheet.name for run, _ in tables))
    if len(names) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(names)} each have such a table; "
            f"name one, as in {path.name}#{names[0]}"
        )
    listed = "; ".join(
        f"line {table.rows[0].line} ({', '.join(heading.text for heading in table.headings)})"
        for _, table in tables[:6]
    )
    raise InputError(
        f"{path}: holds several tables: {listed}. Give --column a heading that only one of them "
        "has, or keep only one"
    )


def _stacked(layout: FoundTable) -> FoundTable:
    """Return the table with its repeated groups of columns put one below the other.

    To save paper, a printed table goes on in further columns with the same headings.
    """
    table = layout.table
    used = [at for at in range(len(table.headings)) if any(r.cells[at] != "" for r in table.rows)]
    names = [re.sub(r"\.[0-9]$", "", table.headings[at].name) for at in used]
    for width in range(2, len(used) // 2 + 1):
        if len(used) % width or names != names[:width] * (len(used) // width):
            continue
        blocks = [used[at : at + width] for at in range(0, len(used), width)]
        if any(_dates_continue(table, keys) for keys in zip(*blocks, strict=True)):
            rows = [
                Row(row.line, [row.cells[at] for at in block])
                for block in blocks
                for row in table.rows
                if any(row.cells[at] != "" for at in block)
            ]
            stacked = replace(
                table, headings=[table.headings[at] for at in blocks[0]], rows=rows, columns=()
            )
            sentence = f"Its {len(blocks)} groups of columns are read one after the other."
            return FoundTable(stacked, (*layout.sentences, sentence))
    return layout


def _dates_continue(table: Table, columns: Sequence[int]) -> bool:
    """Whether these columns all hold dates, which rise from one to the next or all differ."""
    years = []
    for at in columns:
        cells = [row.cells[at] for row in table.rows if row.cells[at] != ""]
        dates = [read_date(text_of(cell)) for cell in cells if kind_of(cell) in DATED]
        if len(dates) < 0.8 * len(cells):
            return False
        years += [date.year for date in dates if date]
    are_distinct = len(set(years)) == len(years) > (max(years) - min(years)) / 2
    return are_distinct or (years == sorted(years) and years[0] < years[-1])
