"""Two ways of printing a record, recast so that each row has its date in a cell of its own."""

import re
from collections import Counter
from dataclasses import replace

from pipeline.readers.record.marks import CellKind, kind_of, text_of
from pipeline.readers.sheets import Row, Sheet
from pipeline.readers.tables import is_comment

# Year, month and day in eight fixed positions, where a space stands for a zero.
_PACKED = re.compile(r"(?=((?:1[89]|20)[0-9]{2}(?:[ 0][1-9]|1[0-2])(?:[ 0][1-9]|[12][0-9]|3[01])))")
# So many lines show where the dates stand, and so many years in a row show that they run across.
_SAMPLE, _FEWEST_YEARS = 600, 5


def recast(sheet: Sheet) -> Sheet:
    """Return the recast sheet, or the same object if it needs no change."""
    return _with_years_down(_with_dates_apart(sheet) if sheet.separator == " " else sheet)


def _with_dates_apart(sheet: Sheet) -> Sheet:
    """Return the sheet with each date of eight fixed positions as one cell.

    In fixed columns, a date may touch its neighbours, or have spaces in it: `2001 1 1`.
    """
    lines = [row.text for row in sheet.rows if not is_comment(row)][:_SAMPLE]
    date_starts = Counter(date.start() for line in lines for date in _PACKED.finditer(line[:200]))
    for at in (at for at, count in date_starts.items() if count > 0.8 * len(lines)):
        dated = [line for line in lines if _PACKED.match(line, at)]
        is_apart = all(
            re.fullmatch(r" [0-9]{8}(?:[0-9]{4}|[0-9]{6})?[ /T].*", f" {line} "[at:])
            for line in dated
        )
        if len({line[at : at + 8] for line in dated}) > len(dated) / 100 + 2 and not is_apart:
            return replace(sheet, rows=[_date_apart(row, at) for row in sheet.rows])
    return sheet


def _date_apart(row: Row, at: int) -> Row:
    if not (date := _PACKED.match(row.text, at)) or is_comment(row):
        return row
    text = f"{row.text[:at]} {date[1].replace(' ', '0')} {row.text[at + 8 :]}"
    return Row(row.line, [*text.split()], text)


def _with_years_down(sheet: Sheet) -> Sheet:
    """Return the sheet transposed, if its years run across.

    A short record may have a row of years over a row of values, in one block or in several.
    """
    tops = [at for at, row in enumerate(sheet.rows[:_SAMPLE]) if _lists_years(row)]
    if not tops:
        return sheet
    rows = sheet.rows[: tops[0]]
    for top, end in zip(tops, [*tops[1:], len(sheet.rows)], strict=True):
        years = sheet.rows[top]
        block = [row for row in sheet.rows[top:end] if len(row.cells) == len(years.cells)]
        # Days down the side make it a table with a column for each year.
        if len(block) < 2 or len(block) > len(years.cells):
            return sheet
        columns = zip(*(row.cells for row in block), strict=True)
        rows += [Row(block[1].line, [*cells]) for cells in columns if any(c != "" for c in cells)]
    return replace(sheet, rows=rows, columns=(), separator=sheet.separator.replace(" ", "\t"))


def _lists_years(row: Row) -> bool:
    cells = [cell for cell in row.cells[1:] if cell != ""] if len(row.cells) > _FEWEST_YEARS else []
    if len(cells) < _FEWEST_YEARS or any(kind_of(cell) is not CellKind.YEAR for cell in cells):
        return False
    years = [int(year[0]) for cell in cells if (year := re.search("[0-9]{4}", text_of(cell)))]
    return years == sorted(set(years)) and years[-1] - years[0] < 2 * len(years)
