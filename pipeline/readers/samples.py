"""A sample in a file: the readings of a survey, or the results of specimens.

It may be a column of a table, some columns, or numbers alone. A wrong column would give a
confident wrong risk, so a file that leaves a choice is refused.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pipeline.errors import InputError
from pipeline.readers.columns import numbers
from pipeline.readers.numbers import split_number
from pipeline.readers.sheets import WHOLE_LINE, Cell, Row, Sheet, read_sheets
from pipeline.readers.tables import MISSING, Heading, Table, folded, is_comment, read_table
from pipeline.readers.units import convert, is_unit
from pipeline.text import abridged, label, notice

_USUAL = ("value", "values", "reading", "readings", "result", "results", "measured", "measurement")
_PLACES = (
    *("at", "position", "chainage", "station", "distance"),
    *("пікет", "пикет", "відстань", "расстояние"),
)
_SECTIONS = ("section", "ділянка", "участок")
_TIMES = ("age", "year", "date", "рік", "год", "дата", "вік", "возраст")
_COUNTERS = ("no", "no.", "nr", "nr.", "n", "#", "№", "id", "point", "specimen", "coupon", "sample")
_SUMMARY = re.compile(
    r"(?i)(min(imum)?|max(imum)?|mean|average|avg|median|count|n|cov|s\.?d|st(an)?d(ard)?\.? ?"
    r"(dev(iation)?(\.[sp])?)?|м[іи]н(імум|имум)?|макс(имум)?|середнє|среднее|ско|скв)\.?\s*[:=]?"
)
_NO_HEADING = re.compile(r"(?i)#.+[!?]|-?inf|[\W\d]*\d\W*")
_WORD_AND_NUMBER = re.compile(r"\S+ \d{1,3}([.,]\d+)?")


class Sampled(NamedTuple):
    """One value of a sample. The file may give its `section`, and its `position` in metres."""

    value: float
    section: str = ""
    position: float = math.nan


def read_sample(
    path: Path,
    names: Sequence[str],
    columns: Sequence[str],
    unit: str | None,
    key: str,
    notices: list[str],
    *,
    with_places: bool = False,
) -> list[Sampled]:
    """Return the values of these `columns`, or else of the one column that can be meant.

    `names` are the headings that say so, and `key` is where a study would name the columns.
    """
    table = _without_summary(_table(path, columns or [*names, *_USUAL], is_chosen=bool(columns)))
    table = replace(table, headings=[_in_usual_case(h, unit or "") for h in table.headings])
    chosen = [table.index(name) for name in columns] or _only_column(table, names, unit, key)
    _require_one_time(table)
    sections, positions = [""] * len(table.rows), [math.nan] * len(table.rows)
    if with_places and (at := _first(table, _SECTIONS)) is not None:
        sections = [label(row.cells[at]) for row in table.rows]
    if with_places and (at := _first(table, _PLACES)) is not None and at not in chosen:
        positions = numbers(table, at, "m", may_be_empty=True)
    by_row = zip(*(numbers(table, at, unit, may_be_empty=True) for at in chosen), strict=True)
    sample, empty = [], []
    for row, values, section, position in zip(table.rows, by_row, sections, positions, strict=True):
        sample += [Sampled(value, section, position) for value in values if not math.isnan(value)]
        empty += [str(row.line)] if any(map(math.isnan, values)) else []
    if not sample:
        raise InputError(f"{path}: has no numbers under '{table.headings[chosen[0]].text}'")
    _require_no_mean([sampled.value for sampled in sample], table)
    notices += table.notices
    if empty:
        notices.append(
            notice(
                "{file}: has no value on the lines {cell}, which are left out",
                file=path,
                cell=abridged(empty, 8),
            )
        )
    return sample


def _in_usual_case(heading: Heading, unit: str) -> Heading:
    """Return the heading with its unit in the usual case. An instrument may write `WALL (MM)`."""
    usual = {name.upper(): name for name in ("m", "cm", "mm", "in", unit)}
    return replace(heading, unit=usual.get(heading.unit, heading.unit))


def _is_amount(cell: Cell) -> bool:
    """Whether it is a number with a unit at most, and no date, name or title."""
    if isinstance(cell, float):
        return True
    number, suffix = split_number(cell) or ("", "")
    return bool(number) and (not suffix or is_unit(suffix))


def _table(path: Path, names: Sequence[str], *, is_chosen: bool) -> Table:
    """Return the sample's table. Any words above the numbers are their headings.

    Numbers alone need none.
    """
    sheets = [replace(s, rows=[r for r in s.rows if not is_comment(r)]) for s in read_sheets(path)]
    cells = (cell for sheet in sheets for row in sheet.rows[:-1][:200] for cell in row.cells)
    if is_chosen or any(Heading.of(cell).matches(names) for cell in cells):
        return read_table(path, names)
    sheets = [s for s in sheets if any(_is_amount(c) for row in s.rows for c in row.cells)]
    if not sheets:
        raise InputError(f"{path}: has no numbers")
    if len(sheets) > 1 and sheets[0].name:
        listed = ", ".join(sheet.name for sheet in sheets)
        raise InputError(
            f"{path}: the sheets {listed} each have numbers; name one, as in "
            f"{path.name}#{sheets[0].name}"
        )
    sheet = next((s for s in sheets if _is_own_split(s)), sheets[-1])
    first = next(at for at, row in enumerate(sheet.rows) if any(map(_is_amount, row.cells)))
    while first and _is_spoilt(sheet.rows[first - 1], sheet.rows[: first - 1]):
        first -= 1
    above = [row for row in sheet.rows[:first] if not all(map(_is_unit_or_empty, row.cells))]
    body = sheet.rows[first:]
    if above and len(body) > 1 and _width(above[-1]) >= _width(body[0]):
        return read_table(path, [label(cell) for cell in above[-1].cells if cell != ""])
    return _without_header(path, sheet, body, sheet.rows[first - 1] if first else None)


def _is_spoilt(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row with no number is one of values, such as `<15` or `n/a`, and no header."""
    texts = [label(cell) for cell in row.cells if cell != ""]
    if any(text.casefold() in MISSING or _NO_HEADING.fullmatch(text) for text in texts):
        return True
    has_header = any(_width(earlier) >= _width(row) for earlier in above)
    return has_header and any(_WORD_AND_NUMBER.fullmatch(text) for text in texts)


def _width(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _is_unit_or_empty(cell: Cell) -> bool:
    return cell == "" or is_unit(label(cell).strip("()[]"))


def _is_own_split(sheet: Sheet) -> bool:
    """Whether the separator is the file's own. In lines like `20,2` a comma is a decimal mark."""
    rows = [row.cells for row in sheet.rows if any(map(_is_amount, row.cells))]
    if sheet.separator == WHOLE_LINE:
        return len(rows) > 1 or len(sheet.rows[-1].text.split()) <= 2
    is_split = 2 * sum(len(cells) > 1 for cells in rows) > len(rows)
    if sheet.separator != "," or len(rows) == 1:
        return is_split
    is_decimal = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(map(label, cells))) for cells in rows)
    return is_split and (not is_decimal or _counts_rows([cells[0] for cells in rows]))


def _counts_rows(cells: Sequence[Cell]) -> bool:
    """Whether the cells number their rows, from 0 or from 1."""
    texts = [label(cell) for cell in cells]
    return len(texts) > 2 and any(
        texts == [str(n + at) for at in range(len(texts))] for n in (0, 1)
    )


def _without_header(path: Path, sheet: Sheet, body: list[Row], above: Row | None) -> Table:
    """Return the table of numbers that have no header. Its headings are 1, 2 and so on.

    One row of numbers is taken as a column, under the words before it or above it.
    """
    heading = Heading.of(above.cells[0] if above and _width(above) == 1 else "")
    if len(body) == 1:
        if above and _width(above) > 1:
            raise InputError(f"{path}: has headings above one row; put the values in one column")
        cells = [cell for cell in body[0].cells if cell != ""]
        heading = heading if _is_amount(cells[0]) else Heading.of(cells.pop(0))
        body = [Row(body[0].line, [cell]) for cell in cells]
    unit = heading.text.strip("()[]") if _is_unit_or_empty(heading.text) else heading.unit
    width = max(len(row.cells) for row in body)
    unit = unit if is_unit(unit) else ""
    headings = [Heading(str(at + 1), str(at + 1), unit) for at in range(width)]
    rows = [Row(row.line, [*row.cells, *[""] * width][:width]) for row in body]
    return Table(path, headings, rows, sheet.separator)


def _without_summary(table: Table) -> Table:
    """Return the table without rows such as `min` and `mean`, which are no sampled values."""
    rows = []
    for row in table.rows:
        first, *others = [label(cell) for cell in row.cells if cell != ""] or [""]
        if others and _SUMMARY.fullmatch(first):
            table.leave_out(row, first)
        else:
            rows.append(row)
    return replace(table, rows=rows)


def _first(table: Table, names: Sequence[str]) -> int | None:
    return next((at for at in map(table.find, names) if at is not None), None)


def _candidates(table: Table) -> Iterator[int]:
    """Yield the columns of numbers that are no places, times or counters."""
    others = set(map(folded, (*_PLACES, *_SECTIONS, *_TIMES, *_COUNTERS)))
    for at, heading in enumerate(table.headings):
        cells = [row.cells[at] for row in table.rows if row.cells[at] != ""]
        is_numeric = 2 * sum(map(_is_amount, cells)) > len(cells)
        if is_numeric and folded(heading.name) not in others and not _counts_rows(cells):
            yield at


def _only_column(table: Table, names: Sequence[str], unit: str | None, key: str) -> list[int]:
    candidates = list(_candidates(table))
    for wanted in (names, _USUAL):
        named = [at for at in candidates if table.headings[at].matches(wanted)]
        if len(named) == 1:
            return named
    if len(candidates) > 1 and unit:
        candidates = [at for at in candidates if _may_be_in(table.headings[at].unit, unit)]
    if len(candidates) == 1:
        return candidates
    headings = [table.headings[at].text for at in candidates or range(len(table.headings))]
    if headings[0].isdigit():
        raise InputError(
            f"{table.path}: has several columns and no headings; keep only the column of values, "
            "or give each column a heading"
        )
    raise InputError(
        f"{table.path}: it is not clear which column has the values: {abridged(headings, 8, '; ')}"
        f". Name it in {key}.column, or list several there"
    )


def _may_be_in(unit: str, wanted: str) -> bool:
    try:
        convert(1.0, unit if is_unit(unit) else "", wanted, "")
    except InputError:
        return False
    return True


def _require_one_time(table: Table) -> None:
    """Refuse a table with several surveys, which would count as one, at one age."""
    for at in (at for at in map(table.find, _TIMES) if at is not None):
        texts = [label(row.cells[at]) for row in table.rows if row.cells[at] != ""]
        years = {year for text in texts for year in re.findall(r"\b(?:19|20)\d\d\b", text)}
        ages = {float(text) for text in texts if re.fullmatch(r"\d{1,3}(\.\d+)?", text)}
        for times in ({*map(float, years)}, ages):
            # One survey may run on into the next year.
            if times and max(times) - min(times) > 1:
                raise InputError(
                    f"{table.path}: its column '{table.headings[at].text}' runs from "
                    f"{min(times):g} to {max(times):g}, so it holds several surveys; give each a "
                    "file or a sheet of its own"
                )


def _require_no_mean(values: list[float], table: Table) -> None:
    """Refuse a last value that is the mean of the others.

    A spreadsheet's mean under a column often has no label, but has more digits than the rest.
    """
    *others, last = values
    is_apart = len(table.rows) > 3 and table.rows[-1].line > table.rows[-2].line + 1
    is_longer = len(others) > 2 and len(label(last)) > max(len(label(other)) for other in others)
    is_mean = len(set(others)) > 1 and math.isclose(last, sum(others) / len(others), rel_tol=1e-4)
    if is_mean and (is_apart or is_longer):
        raise InputError(
            f"{table.path}, line {table.rows[-1].line}: {last:g} is the mean of the values above "
            "it; delete it, or write `mean` in a column before it"
        )
