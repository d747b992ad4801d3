"""Several stations or quantities in one file, of which the user picks one."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pipeline.errors import InputError, unknown
from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Array, Cells, Record
from pipeline.text import abridged, label

_QUANTITY = re.compile(
    r"(?i).*(param|variable|quantity|analysis|measurand|characteristic|element|"
    r"параметр|показ|величин|элемент|елемент).*|units?"
)
_STATION = re.compile(
    r"(?i).*(station|site|gauge|gage|river|location|pegel|messstelle|пост|станц|створ|рек[аи]|річк).*"
    r"|(.+[ _.])?(id|name)|stn.*|series|код"
)
# Words that make such a heading that of a measured value, or of a remark on one.
_OTHER = re.compile(r"(?i)height|_ht|level|stage|flow|discharge|quality|flag|status|уровень|рівень")
_FEWEST_REPEATS, _MOST_GROUPS = 4, 5000


def filled_down(cells: Cells) -> Cells:
    """A name or a year may stand in the first of its rows alone."""
    filled = cells.each([cell != "" for cell in cells.distinct])
    if filled.all():
        return cells
    return cells.take(np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0)))


def _names_series(record: Record, column: int, *, of_stations: bool = True) -> bool:
    name = record.table.headings[column].name
    is_named = _QUANTITY.fullmatch(name) or (of_stations and _STATION.fullmatch(name))
    return bool(is_named) and not _OTHER.search(name)


def chosen(record: Record, where: Mapping[str, object]) -> Record:
    for name, value in where.items():
        at = record.table.index(name)
        if at == record.column or at not in record.columns:
            raise InputError(
                f"--where {name}: that column holds measured values, not the names of stations or "
                "quantities"
            )
        cells = filled_down(record.columns[at]) if _names_series(record, at) else record.columns[at]
        # A spreadsheet drops the zeros in front of a station's number.
        wanted = label(value).strip().casefold().lstrip("0")
        rows = cells.each([text.casefold().lstrip("0") == wanted for text in cells.texts])
        if not rows.any():
            raise unknown("value", label(value), cells.texts[:200], f"--where {name}")
        record = record.take(rows)
    return record


def require_one_series(record: Record, calendar: Calendar | None, *, of_years: bool) -> None:
    """Tests of a material, which are not `of_years`, may come from many places."""
    skipped = (record.column, *((*calendar.columns, *calendar.finer) if calendar else ()))
    others = {at: cells for at, cells in record.columns.items() if at not in skipped}
    for at, cells in others.items():
        if _names_series(record, at, of_stations=of_years):
            counts = np.bincount((cells := filled_down(cells)).codes)
            if (
                np.count_nonzero(counts) > 1
                and counts.max() > 2 * (counts.sum() > 4)
                and np.median(counts[counts > 0]) > 1
            ):
                raise _several(record, at, cells)
    if calendar is None or not of_years:
        return
    stamps = _joined(calendar.days, *(record.columns[at] for at in calendar.finer), *record.times)
    if (repeats := _repeats(stamps)) < _FEWEST_REPEATS:
        return
    # Where two exports overlap, a row is there twice, which does no harm.
    values = Cells(*pd.factorize(record.numbers, use_na_sentinel=False))
    if repeats == _repeats(_joined(stamps, values, record.columns[record.column])):
        return
    for at, cells in others.items():
        counts = np.bincount(cells.codes)
        few = np.count_nonzero(counts) <= min(_MOST_GROUPS, len(stamps) / 4)
        if (
            few
            and repeats >= counts[counts > 0].min() / 2
            and _repeats(_joined(stamps, cells)) < 0.1 * repeats
        ):
            raise _several(record, at, cells)
    # Rows of one year, or of one day, that stand together are its several values.
    starts = np.flatnonzero(np.diff(calendar.days, prepend=-1))
    if min(repeats, _repeats(calendar.days[starts])) >= max(
        _FEWEST_REPEATS, min(0.2 * len(starts), 30)
    ):
        again = np.setdiff1d(starts, np.unique(calendar.days, return_index=True)[1])
        raise InputError(
            f"{record.table.path}, {record.listed(again[:1])}: the dates start again, as if the "
            "file held several series; keep one series, or add a column with the name of each "
            "series and choose one with --where"
        )
    if calendar.day.all() and repeats > len(stamps) / 4:
        record.table.notices.append(
            f"{record.place}: has several values for one date, and nothing tells them apart. They "
            "are taken as readings of one gauge; if they are not, add a column for --where"
        )


def _joined(numbers: Array, *columns: Cells) -> Array:
    joined = numbers.astype(np.int64)
    for cells in columns:
        joined *= len(cells.distinct)
        joined += cells.codes
    return joined


def _repeats(numbers: Array) -> int:
    return int(np.count_nonzero(np.diff(np.sort(numbers)) == 0))


def _several(record: Record, column: int, cells: Cells) -> InputError:
    name, found = record.table.headings[column].name, list(_counted(cells))
    return InputError(
        f"{record.table.path}: holds several series, told apart by the column '{name}': "
        f"{abridged([f'{text} ({count:,} rows)' for text, count in found], 12)}. "
        f'Pick one, as with --where "{name}={found[0][0]}"'
    )


def _counted(cells: Cells) -> Iterator[tuple[str, int]]:
    counts = np.bincount(cells.codes, minlength=len(cells.distinct)).tolist()
    return (pair for pair in zip(cells.texts, counts, strict=True) if pair[1])
