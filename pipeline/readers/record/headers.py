"""Makes a table of a run of rows: finds its header, if it has one, and fits the rows to it."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pipeline.readers.dates import read_date
from pipeline.readers.record.aligned import Aligned, aligned
from pipeline.readers.record.marks import NUMERIC, CellKind, kind_of, text_of
from pipeline.readers.record.preamble import unit_in
from pipeline.readers.record.runs import RowRun, RowShape, has_only_words, is_numbering
from pipeline.readers.record.words import is_of_dates
from pipeline.readers.sheets import Row
from pipeline.readers.tables import Heading, Table, headings_of, is_comment, is_rule, table_under

# A header has at most so many lines, with its units and rules.
_TALLEST = 5
# The columns' places are taken from so many rows.
_SAMPLE = 2000
# Kisters' ZRXP format names its columns so.
_LISTED = re.compile(r"LAYOUT ?\(([^)]*)\)")


def table_of(path: Path, run: RowRun) -> tuple[Table, Aligned | None]:
    """Return the table of a run of rows, and its columns' places if they are aligned.

    A column with no heading is named by its position.
    """
    sheet, rows = run.shape.sheet, run.rows
    columns = None
    if sheet.separator == " " and not any('"' in row.text for row in rows):
        columns = aligned([row.text for row in rows[:: len(rows) // _SAMPLE + 1]])
    split = [_split(row, columns) for row in rows[:_SAMPLE]]
    width = Counter(len(row.cells) for row in split).most_common(1)[0][0]
    first = _first_row(run)
    headings = _headings(path, run, first, columns, split, width)
    body = [
        _split(row, columns)
        for row in sheet.rows[first : run.end]
        if not (is_rule(row) or is_numbering(row))
    ]
    widest = max(len(row.cells) for row in [*split, *body])
    has_notes = widest > max(width, len(headings))
    padding = [Heading("", "", "")] * (max(width - len(headings), 0) + has_notes)
    table = Table(path, [*headings, *padding], [], sheet.separator)
    body = [_fitted(row, table, has_notes=has_notes) for row in body]
    named = [
        heading if heading.text else replace(heading, text=str(at))
        for at, heading in enumerate(table.headings, 1)
    ]
    with_body = replace(sheet, rows=[*sheet.rows[:first], Row(rows[0].line, []), *body])
    table = table_under(path, with_body, first, named)
    if first and not headings and _is_like_data(above := sheet.rows[first - 1], rows[0]):
        table.notices.append(f"{path}, line {above.line}: is taken for a note, and left out")
    lines = {row.line for row in rows}
    notes = [row for row in sheet.rows[: run.end] if row.line not in lines][:_SAMPLE]
    table.remarks[:] = [row.text or " ".join(map(text_of, row.cells)) for row in notes]
    if sheet.separator == " " and not columns:
        _note_short_rows(table, run)
    return table, columns


def _is_like_data(row: Row, data: Row) -> bool:
    numbers = [kind_of(cell) in NUMERIC for cell in row.cells]
    return len(row.cells) == len(data.cells) and any(numbers) and not is_comment(row)


def _fitted(row: Row, table: Table, *, has_notes: bool) -> Row:
    """Return the row with its extra cells joined into one note, if the table `has_notes`."""
    if is_comment(row) or not has_notes:
        return row
    without_notes = replace(table, headings=table.headings[:-1])
    note = " ".join(map(text_of, row.cells[len(without_notes.headings) :])).strip()
    return replace(row, cells=[*without_notes.fitted(row.cells, row.line), note])


def _split(row: Row, columns: Aligned | None) -> Row:
    return replace(row, cells=columns.cells(row.text)) if columns and not is_comment(row) else row


def _first_row(run: RowRun) -> int:
    """Return where the data start, with any first rows whose date is mistyped or left out."""
    shape, rows, first = run.shape, run.shape.sheet.rows, run.first
    is_usually_numeric = [kind_of(cell) in NUMERIC for cell in rows[first].cells]
    for at in reversed(range(max(first - _TALLEST, 0), first)):
        row = rows[at]
        if is_rule(row) or is_numbering(row) or is_comment(row):
            continue
        is_numeric = [kind_of(cell) in NUMERIC for cell in row.cells]
        key = text_of(row.cells[shape.key]) if len(is_numeric) > shape.key else "no key"
        shared_numbers = [
            a and b
            for c, (a, b) in enumerate(zip(is_numeric, is_usually_numeric, strict=False))
            if c != shape.key
        ]
        is_short = len(key) <= len(text_of(rows[run.first].cells[shape.key])) + 1
        if not (any(shared_numbers) and is_short and re.fullmatch(r"([0-9].*)?", key)):
            break
        first = at
    return first


def _headings(
    path: Path, run: RowRun, first: int, columns: Aligned | None, data: list[Row], width: int
) -> list[Heading]:
    """Return the headings of the columns, or an empty list if the lines above are notes."""
    sheet = run.shape.sheet
    for row in sheet.rows[:first][-50:]:
        if listed := _LISTED.search(row.text):
            return [Heading.of(name) for name in listed[1].split(",")]
    above = [row for row in sheet.rows[:first] if not (is_rule(row) or is_numbering(row))]
    plain = [row for row in above if not is_comment(row)]
    lines = [*reversed(plain[-_TALLEST:])]
    if above and is_comment(above[-1]) and not _header_lines(run, lines, columns, data, width):
        # The header may be the last comment, as in the Bureau of Meteorology's files.
        comments = (_uncommented(row) for row in reversed(above[-_TALLEST:]) if is_comment(row))
        lines = [row for row in comments if not is_rule(row)][:1]
    header = _header_lines(run, lines, columns, data, width)
    if not header:
        is_short = lines and 1 < len(lines[0].cells) < width and sheet.separator == ","
        if is_short and run.shape.heads_dates(lines[0]) and has_only_words(lines[0]):
            headings = [Heading.of(cell) for cell in lines[0].cells]
            raise Table(path, headings, [], sheet.separator).too_wide(data[0].line, width)
        return []
    return _joined(header, stacked=bool(columns))


def _uncommented(row: Row) -> Row:
    cells = [text_of(row.cells[0]).lstrip("#/ "), *row.cells[1:]]
    text = re.sub("^[#/]+", lambda marks: " " * len(marks[0]), row.text)
    return Row(row.line, cells[not cells[0] :] or [""], text)


def _header_lines(
    run: RowRun, lines: list[Row], columns: Aligned | None, data: list[Row], width: int
) -> list[list[Heading]]:
    """Return those of these lines, from the lowest up, that head the columns."""
    header: list[list[Heading]] = []
    for row in lines:
        cells = _header_cells(run, row, columns, data, width)
        if not _heads(cells, run.shape, data, width, is_upper=bool(header)):
            break
        has_names = any(not _is_unit(heading.text) for line in header for heading in line)
        # Above the names of aligned columns, a line with no gap in it is a title.
        if has_names and columns and not re.search(r"\S {2,}\S", row.text):
            break
        header.append(cells)
    return header


def _heads(
    cells: list[Heading], shape: RowShape, data: list[Row], width: int, *, is_upper: bool
) -> bool:
    """Whether these cells head the data, and are no note. An upper line may head only a few."""
    filled = {at for row in data for at, cell in enumerate(row.cells) if cell != ""}
    numeric = {at for at in filled if 2 * _numbers_in(data, at) > len(data)} | {shape.key}
    named = {at for at, cell in enumerate(cells) if cell.text}
    kinds = {at: kind_of(cells[at].text) for at in named}
    has_date_word = any(is_of_dates(cells[at].name) for at in named & numeric)
    if CellKind.DATE in kinds.values():
        return False
    # Only beside a word for the date may columns be headed by the numbers of stations.
    if any(kinds[at] in NUMERIC for at in named & numeric) and (is_upper or not has_date_word):
        return False
    is_too_wide = len(cells) > width and shape.sheet.separator
    if not has_date_word and (is_too_wide or (cells and cells[0].text.endswith(":"))):
        return False
    if is_upper or all(_is_unit(cells[at].text) for at in named):
        return True
    if len(cells) <= max(numeric):
        return False
    # A printed date may have several words under one heading.
    if shape.sheet.separator == " " and len(named) > 1 and any(is_of_dates(c.name) for c in cells):
        return True
    return len(named & numeric) >= len(numeric) - 1 and len(named & filled) > (width > 1)


def _numbers_in(rows: list[Row], at: int) -> int:
    return sum(len(row.cells) > at and kind_of(row.cells[at]) in NUMERIC for row in rows)


def _header_cells(
    run: RowRun, row: Row, columns: Aligned | None, data: list[Row], width: int
) -> list[Heading]:
    sheet = run.shape.sheet
    if sheet.separator != " ":
        return headings_of(sheet, row, data)
    if '"' in row.text:
        return [Heading.of(cell) for cell in row.cells]
    phrases = re.split(r" {2,}", row.text.strip())
    words = re.findall(r"[^\s,]+(?:, ?\S+| ?[(\[][^)\]]*[)\]])?", row.text)
    for cells in (phrases, words, _over_a_date(phrases, data[0]), _over_a_date(words, data[0])):
        if len(cells) == width:
            return [Heading.of(cell) for cell in cells]
    return [Heading.of(cell) for cell in (columns.headings(row.text) if columns else words)]


def _over_a_date(headings: list[str], row: Row) -> list[str]:
    """Return the headings, with empty ones added over the further cells of a date.

    One heading may stand for a date and its time, which spaces split into several cells.
    """
    extra_cells = len(row.cells) - len(headings)
    for at in range(len(headings) if extra_cells > 0 else 0):
        if (
            date := read_date(" ".join(map(text_of, row.cells[at : at + extra_cells + 1])))
        ) and date.day:
            return [*headings[: at + 1], *[""] * extra_cells, *headings[at + 1 :]]
    return headings


def _is_unit(text: str) -> bool:
    """Whether a heading is empty, stands in brackets, or is only a unit of flow or level."""
    return bool(re.fullmatch(r"|[(\[].*[)\]]|-+", text) or unit_in(text, alone=True))


def _joined(header: list[list[Heading]], *, stacked: bool) -> list[Heading]:
    """Return one heading for each column, from the header's lines, which start at the lowest.

    A printed heading runs over its lines. In a spreadsheet, the lowest one names the column.
    """
    headings = []
    for at in range(max(map(len, header))):
        column = [line[at] for line in header if at < len(line) and line[at].text]
        units = [h.text.strip("()[]-") for h in column[:-1] if _is_unit(h.text)]
        names = [h for h in column[:-1] if not _is_unit(h.text)] + column[-1:]
        if stacked and len(names) > 1:
            names = [Heading.of(" ".join(heading.text for heading in reversed(names)))]
        name = names[0] if names else Heading("", "", "")
        headings.append(replace(name, unit=name.unit or next(iter(units), "")))
    return headings


def _note_short_rows(table: Table, run: RowRun) -> None:
    """Add a notice if a row has fewer cells than the others have numbers.

    Where columns are not aligned, nothing shows which cell of a row is left out.
    """
    rows = run.rows
    numbers = Counter(sum(kind_of(cell) in NUMERIC for cell in row.cells) for row in rows)
    usual = numbers.most_common(1)[0][0]
    if short := [row for row in rows if 1 < len(row.cells) < usual]:
        table.notices.append(
            f"{table.path}, line {short[0].line}: has fewer cells than the other rows. Its last "
            "cells are taken to be the empty ones"
        )
