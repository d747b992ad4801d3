"""One reader for users' tables: it finds the header, and the rows that hold data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline.errors import InputError, unknown
from pipeline.readers.numbers import split_number
from pipeline.readers.sheets import WHOLE_LINE, Cell, Row, Sheet, column_letters, read_sheets
from pipeline.readers.units import is_unit
from pipeline.text import label, notice

# The header is looked for among this many rows that are not comments.
_HEADER_WITHIN = 200
_WITH_UNIT = re.compile(r"(.+?)\s*(?:,\s*(.+)|\((.+)\)|\[(.+)\])", re.DOTALL)
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|итого|всего|сумма|разом|[ву]сього|сума)\s*:?")
_AVERAGE = re.compile(r"(?i)(mean|average|среднее|середнє)\s*:?")
MISSING = {
    "",
    "-",
    "--",
    "–",
    "—",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "н/д",
    "#н/д",
    "нет",
    "немає",
}


def folded(name: str) -> str:
    """Return a name in lower case, without spaces, underscores or hyphens."""
    return re.sub(r"[\s_-]+", "", name.casefold())


@dataclass(frozen=True)
class Heading:
    """A column's heading, split into a name and a unit.

    `liner_thickness, mm`, `liner_thickness (mm)` and `liner_thickness [mm]` carry a unit.
    """

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, cell: Cell) -> "Heading":
        text = " ".join(label(cell).split())
        match = _WITH_UNIT.fullmatch(text)
        if not match:
            return cls(text, text, "")
        return cls(text, match[1], (match[2] or match[3] or match[4]).strip())

    def matches(self, names: Collection[str]) -> list[str]:
        """Return the names that it stands for: the exact one, else those equal when `folded`."""
        exact = [name for name in (self.text, self.name) if name in names]
        loose = (folded(self.text), folded(self.name))
        return exact[:1] or [name for name in names if folded(name) in loose]


@dataclass(frozen=True)
class Table:
    """A file's headings and its rows of data. Each row has a cell for each heading.

    `notices` say what was passed over or assumed. `remarks` are the file's comments, and all that
    stands above the header.
    """

    path: Path
    headings: list[Heading]
    rows: list[Row]
    separator: str
    notices: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    # In a workbook, the number that it gives each column.
    columns: tuple[int, ...] = ()

    def line(self, row: Row, column: int) -> str:
        """Return a row's number, and in a workbook the name of its cell in this column."""
        if column >= len(self.columns):
            return str(row.line)
        return f"{row.line} ({column_letters(self.columns[column])}{row.line})"

    def find(self, name: str) -> int | None:
        """Return the column with this heading, or None. Raises InputError if two have it."""
        matching = [at for at, heading in enumerate(self.headings) if heading.matches([name])]
        exact = [at for at in matching if name in (self.headings[at].text, self.headings[at].name)]
        if len(exact or matching) > 1:
            raise InputError(f"{self.path}: two columns are headed '{name}'; rename one")
        return next(iter(exact or matching), None)

    def index(self, name: str) -> int:
        """Return the column with this heading. Raises InputError unless exactly one has it."""
        if (at := self.find(name)) is None:
            raise unknown("column", name, [h.text for h in self.headings], str(self.path))
        return at

    def column(self, key: str) -> int | None:
        """Return the column with this heading, or else at this position, counted from 1."""
        if (at := self.find(key)) is not None or not re.fullmatch("[0-9]{1,5}", key):
            return at
        return int(key) - 1 if 1 <= int(key) <= len(self.headings) else None

    def place(self, row: Row, column: int) -> str:
        """Return how a message names this cell: by its file, line and heading."""
        return notice(
            "{file}, line {line}, column '{cell}'",
            file=self.path,
            line=self.line(row, column),
            cell=self.headings[column].text,
        )

    def leave_out(self, row: Row, first: str) -> None:
        """Say that a row which starts with these words is no data."""
        self.notices.append(
            notice(
                "{file}, line {line}: '{cell}' is taken for a total or a note, and left out",
                file=self.path,
                line=row.line,
                cell=first[:40],
            )
        )

    def fitted(self, cells: list[Cell], line: int) -> list[Cell]:
        """Return a cell for each heading. What stands beyond those is taken for a note.

        Raises InputError if that may be the decimals or the thousands of the last number.
        """
        width = len(self.headings)
        if len(cells) > width and self.separator in (",", " ") and is_number(cells[width - 1]):
            is_cut = re.fullmatch("[0-9.,]+", label(cells[width]))
            if is_cut and any(map(is_number, cells[: max(width - 1, 1)])):
                raise self.too_wide(line, len(cells))
        return [*cells, *[""] * width][:width]

    def too_wide(self, line: int, cells: int) -> InputError:
        """Return the error for a line with more cells than there are headings."""
        advice = "; with decimal commas, separate the columns by semicolons"
        return InputError(
            f"{self.path}, line {line}: has {cells} cells under {len(self.headings)} headings"
            + (advice if self.separator == "," else "")
        )


def read_table(path: Path, names: Collection[str], *, named_rows: bool = False) -> Table:
    """The table whose header has some of these names.

    With `named_rows`, a full row is data whatever it starts with: a design may be named "#1" or
    "average", and may leave every value empty.
    """
    return table_headed(path, read_sheets(path), names, named_rows=named_rows)


def table_headed(
    path: Path, sheets: list[Sheet], names: Collection[str], *, named_rows: bool = False
) -> Table:
    """Return the table that `read_table` would, from the file's sheets."""
    if all(_header(sheet, names) is None for sheet in sheets):
        sheets = [_with_header_uncommented(sheet) for sheet in sheets]
    headers = [(sheet, at) for sheet in sheets if (at := _header(sheet, names)) is not None]
    if not headers:
        raise _no_header(path, sheets, names)
    if len(headers) > 1 and headers[0][0].name:
        listed = ", ".join(sheet.name for sheet, _ in headers)
        raise InputError(
            f"{path}: the sheets {listed} each have such a table; "
            f"name one, as in {path.name}#{headers[0][0].name}"
        )
    sheet, at = next((pair for pair in headers if splits(*pair)), headers[0])
    headings = headings_of(sheet, sheet.rows[at], sheet.rows[at + 1 :])
    return table_under(path, sheet, at, headings, named_rows=named_rows)


def table_under(
    path: Path, sheet: Sheet, at: int, headings: list[Heading], *, named_rows: bool = False
) -> Table:
    """Return the table whose header is the sheet's row `at`."""
    header, below = sheet.rows[at], sheet.rows[at + 1 :]
    table = Table(path, headings, [], sheet.separator, columns=sheet.columns)
    remarks = [*sheet.rows[:at], *(row for row in below if not any(map(is_number, row.cells[:1])))]
    table.remarks.extend(row.text or " ".join(map(label, row.cells)) for row in remarks[:2000])
    table.notices.extend(
        f"{path}, line {n}: stands far below the table, and is left out" for n in sheet.stray
    )
    body = [
        row
        for row in below
        if row.cells != header.cells
        and not (is_comment(row) and not (named_rows and _is_full(row, table)))
    ]
    table.rows.extend(_data_rows(table, _below_header(table, body), named_rows))
    if not table.rows:
        raise InputError(f"{path}: has no rows below its header on line {header.line}")
    return table


def is_comment(row: Row) -> bool:
    """Whether the row starts as a comment does. `#N/A` and `#REF!` are no comments."""
    first = label(row.cells[0])
    return (
        first.startswith(("#", "//", "```"))
        and first.casefold() not in MISSING
        and first[-1] != "!"
    )


def _with_header_uncommented(sheet: Sheet) -> Sheet:
    """Return the sheet with the last comment above its numbers turned into a header.

    The Bureau of Meteorology writes its headers so.
    """
    first = next((at for at, row in enumerate(sheet.rows) if not is_comment(row)), 0)
    if not first or not any(map(is_number, sheet.rows[first].cells)):
        return sheet
    row = sheet.rows[first - 1]
    cells = [label(row.cells[0]).lstrip("#/ "), *row.cells[1:]]
    header = Row(row.line, cells[not cells[0] :] or [""], row.text.lstrip("#/ "))
    return replace(sheet, rows=[*sheet.rows[: first - 1], header, *sheet.rows[first:]])


def _is_full(row: Row, table: Table) -> bool:
    return len(row.cells) >= len(table.headings) and any(map(is_number, row.cells[1:]))


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, or text that starts with one."""
    return isinstance(cell, float) or split_number(cell) is not None


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _header(sheet: Sheet, names: Collection[str]) -> int | None:
    """Return the place of the header among the sheet's rows, or None.

    It is the fullest of the rows with a wanted name, as a title above it may hold the name too.
    """
    best_score, header, seen = (0, 0), None, 0
    for at, row in enumerate(sheet.rows):
        # "#" alone heads a column of row numbers.
        if is_comment(row) and (row.cells[0] != "#" or sheet.separator == " "):
            continue
        hits = sum(bool(Heading.of(cell).matches(names)) for cell in _filled(row))
        data_follows = any(is_number(c) for r in sheet.rows[at + 1 : at + 4] for c in r.cells)
        if hits and (score := (hits + data_follows, len(_filled(row)))) > best_score:
            best_score, header = score, at
        if (seen := seen + 1) > _HEADER_WITHIN:
            break
    return header


def splits(sheet: Sheet, at: int) -> bool:
    """Whether the sheet's separator is the file's own, judged by its header in row `at`."""
    header = sheet.rows[at]
    if sheet.separator == WHOLE_LINE:
        return True
    if len(header.cells) < 2:
        return False
    if sheet.separator != "," or len(header.cells) > 2 or ", " not in header.text:
        return True
    # `flow, m3/s` heads one column, unless its rows have a space after the comma too.
    rows = [row for row in sheet.rows[at + 1 :] if not is_comment(row)]
    if all(len(row.cells) == 1 for row in rows):
        return False
    unit = label(header.cells[1])
    is_time = folded(unit) in ("year", "years", "day", "month")
    return any(", " in row.text for row in rows) or is_time or not is_unit(unit)


def headings_of(sheet: Sheet, header: Row, below: list[Row]) -> list[Heading]:
    """Return the header's headings. The rows `below` show whether a comma precedes a unit."""
    cells = header.cells
    if sheet.separator == "," and '"' not in header.text:
        # Typed by hand, `name,liner_thickness, mm` has more commas than its rows.
        joined: list[Cell] = list(re.split(",(?! )", header.text))
        widths = {len(row.cells) for row in below if not is_comment(row)}
        units = [Heading.of(cell).unit for cell in joined if "," in label(cell)]
        if max(widths, default=0) == len(joined) and all(map(is_unit, units)):
            cells = joined
    return [Heading.of(cell) for cell in cells]


def is_rule(row: Row) -> bool:
    """Whether it is a line of dashes, or a USGS export's row of column widths."""
    return all(re.fullmatch(r"[0-9]+[sdnSDN]|[-=_+:|*─═]+", label(cell)) for cell in _filled(row))


def _below_header(table: Table, body: list[Row]) -> list[Row]:
    """Return the rows without a first one that is a rule, or holds column widths or units.

    Such units go into the table's headings.
    """
    if not body:
        return body
    if is_rule(body[0]):
        return body[1:]
    # A heading that is merged down over the row of units stands there again.
    heading_texts = [heading.text for heading in table.headings]
    units = ["" if cell in heading_texts else label(cell).strip("()[]") for cell in body[0].cells]
    if len(units) <= len(table.headings) and not any(map(is_number, body[0].cells)):
        stated = [unit for unit in units if unit.casefold() not in MISSING]
        # "A" and "g" are units too, but not above a column of names.
        numeric = {at for row in body for at, cell in enumerate(row.cells) if is_number(cell)}
        if stated and all(units.index(unit) in numeric and is_unit(unit) for unit in stated):
            for at, unit in enumerate(units):
                if unit in stated and not table.headings[at].unit:
                    table.headings[at] = replace(table.headings[at], unit=unit)
            table.notices.append(
                notice(
                    "{file}, line {line}: is read as a row of units",
                    file=table.path,
                    line=body[0].line,
                )
            )
            return body[1:]
    return body


def _data_rows(table: Table, body: list[Row], named_rows: bool) -> Iterator[Row]:
    width = len(table.headings)
    last = max((row.line for row in body if any(map(is_number, row.cells))), default=0)
    for row in body:
        where = f"{table.path}, line {row.line}"
        first = label(_filled(row)[0]) if _filled(row) else ""
        if "\n" in row.text.strip() and (row.text.count('"') % 2 or row is body[-1]):
            raise InputError(f"{where}: a quotation mark is opened and never closed")
        aside = _AVERAGE.fullmatch(first) or (row.line > last > 0 and _is_note(row, first))
        if _TOTAL.fullmatch(first) or (aside and not (named_rows and len(row.cells) >= width > 1)):
            table.leave_out(row, first)
        elif any(cell != "" for cell in row.cells[width:]):
            raise table.too_wide(row.line, len(row.cells))
        else:
            yield Row(row.line, [*row.cells, *[""] * width][:width])


def _is_note(row: Row, first: str) -> bool:
    """Whether a row below the last number, which starts with `first`, is a sentence."""
    return len(first.split()) > 1 and (len(_filled(row)) == 1 or ", " in row.text)


def _no_header(path: Path, sheets: list[Sheet], names: Collection[str]) -> InputError:
    """Return the error for a file in which no header has any of the names.

    It says what the likeliest header holds: the last row of text before the first number.
    """
    for sheet in sheets:
        rows = [row for row in sheet.rows if not is_comment(row)]
        first = next((at for at, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
        if first and (len(rows[first - 1].cells) > 1 or sheet.separator in ("", WHOLE_LINE)):
            headings = [label(cell) for cell in _filled(rows[first - 1])]
            if len(names) == 1:
                return unknown("column", next(iter(names)), headings, str(path))
            return unknown("column", headings[-1], names, str(path))
    wanted = ", ".join(list(names)[:4]) + (", ..." if len(names) > 4 else "")
    return InputError(f"{path}: has no header row above its numbers; add one that names {wanted}")
