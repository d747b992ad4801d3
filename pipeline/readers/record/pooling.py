"""Several stations or quantities in one file, of which the user picks one."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pipeline.errors import InputError, unknown
from pipeline.readers.record import words
from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Array, Cells, Record
from pipeline.readers.record.hints import Hints, QuestionError
from pipeline.readers.record.marks import text_of
from pipeline.text import abridged, label, shell_word

# Fewer repeated dates are taken for slips. A column with more distinct texts names no series.
_FEWEST_REPEATS, _MOST_GROUPS = 4, 5000
# A list of highs and lows has at most so many kinds of row, such as highest, mean and lowest.
_MOST_KINDS = 4
# Groups whose medians differ by less than this factor may be one river at different times.
_ALIKE = 1.5


def chosen(record: Record, where: Mapping[str, object]) -> Record:
    """Return the rows that have the values which `--where` asks for."""
    for name, value in where.items():
        if (at := record.table.column(name)) is None:
            headings = [heading.text for heading in record.table.headings]
            raise unknown("column", name, headings, str(record.table.path))
        if at == record.column or at not in record.columns:
            raise InputError(
                f"--where {name}: that column holds measured values, not the names of stations or "
                "quantities"
            )
        cells = record.columns[at]
        cells = _filled_down(cells) if _names_series(record, at) else cells
        wanted = _plain(text_of(label(value)))
        rows = cells.each([_plain(text) == wanted for text in cells.texts])
        if not rows.any():
            raise unknown("value", label(value), cells.texts[:200], f"--where {name}")
        record = record.take(rows)
    return record


def _plain(name: str) -> str:
    """Return a name in small letters, without leading zeros.

    A spreadsheet drops the zeros in front of a station's number.
    """
    return name.casefold().lstrip("0")


def _filled_down(cells: Cells) -> Cells:
    """Return the cells with each name in one spelling, and copied to the empty cells below.

    A name may stand in the first of its rows alone, and be spelt in several ways.
    """
    firsts: dict[str, int] = {}
    codes = cells.each([firsts.setdefault(_plain(text), at) for at, text in enumerate(cells.texts)])
    filled = cells.each([cell != "" for cell in cells.distinct])
    above = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
    return Cells(codes, cells.distinct).take(above)


def _names_series(record: Record, column: int, *, of_stations: bool = True) -> bool:
    return words.names_series(record.table.headings[column].name, of_stations=of_stations)


def require_one_series(
    record: Record, dates: Calendar | None, numbers: Array, hints: Hints
) -> None:
    """Raise InputError if the rows belong to several stations or quantities.

    Tests of a material, which are no annual extremes, may come from many places.
    """
    skipped = (record.column, *((*dates.columns, *dates.finer, *dates.others) if dates else ()))
    others = {at: cells for at, cells in record.columns.items() if at not in skipped}
    for at, cells in others.items():
        if _names_series(record, at, of_stations=bool(hints.side)) and len(cells.distinct) > 1:
            counts = (cells := _filled_down(cells)).counts
            is_several = counts.max() > 2 * (counts.sum() > 4) and np.median(counts) > 1
            if len(counts) > 1 and is_several and not _is_renamed(record, at):
                raise _several_series_error(record, at, cells, hints)
    if not hints.side:
        return
    few = {at: cells for at, cells in others.items() if 1 < len(cells.distinct) <= _MOST_KINDS}
    for at, cells in few.items():
        if _names_highs_and_lows(cells) or (dates and _splits_years(cells, dates, numbers)):
            severity = pd.Series(hints.side * numbers).groupby(cells.codes).median()
            raise _several_series_error(
                record, at, cells, hints, cells.texts[severity.fillna(-np.inf).idxmax()]
            )
    if dates:
        _require_no_repeats(record, dates, others, numbers, hints)


def _is_renamed(record: Record, column: int) -> bool:
    """Whether the column has the names of one station, whose number stays the same."""
    names = [heading.name.casefold() for heading in record.table.headings]
    numbers = [
        cells
        for at, cells in record.columns.items()
        if re.fullmatch("(station|site|gauge|gage|stn)[ _.]?(id|no|number|code)", names[at])
    ]
    return names[column].endswith("name") and any(len(cells.distinct) == 1 for cells in numbers)


def _names_highs_and_lows(cells: Cells) -> bool:
    def share(kind: re.Pattern[str]) -> float:
        words_by_cell = (re.findall(r"[^\W\d_]+", text) for text in cells.texts)
        return float(
            cells.each(
                [any(map(kind.fullmatch, cell_words)) for cell_words in words_by_cell]
            ).mean()
        )

    return min(share(words.HIGHEST), share(words.LOWEST)) > 1 / (2 * _MOST_KINDS)


def _splits_years(cells: Cells, dates: Calendar, numbers: Array) -> bool:
    """Whether the cells form groups that have each year once, and hardly overlap in value."""
    repeats = _repeats(dates.year)
    if repeats < _FEWEST_REPEATS or _repeats(_joined(dates.year, cells)) > 0.3 * repeats:
        return False
    groups = sorted(_groups(cells, numbers), key=np.median)
    return len(groups) > 1 and _lie_apart(groups[0], groups[-1])


def _groups(cells: Cells, numbers: Array) -> list[Array]:
    known = ~np.isnan(numbers)
    return [group.to_numpy() for _, group in pd.Series(numbers[known]).groupby(cells.codes[known])]


def _lie_apart(lows: Array, highs: Array) -> bool:
    return bool(np.quantile(lows, 0.9) < np.quantile(highs, 0.1))


def _require_no_repeats(
    record: Record, dates: Calendar, others: Mapping[int, Cells], numbers: Array, hints: Hints
) -> None:
    times = [cells for at, cells in record.times.items() if at not in dates.others]
    stamps = _joined(dates.days, *(record.columns[at] for at in dates.finer), *times)
    if (repeats := _repeats(stamps)) < _FEWEST_REPEATS:
        return
    # Where two exports overlap, a row is there twice, which does no harm.
    if repeats == _repeats(_joined(stamps, Cells(*pd.factorize(numbers, use_na_sentinel=False)))):
        return
    for at, cells in others.items():
        counts = cells.counts
        if (
            len(counts) <= min(_MOST_GROUPS, len(stamps) / 4)
            and repeats >= counts.min() / 2
            and _repeats(_joined(stamps, cells)) < 0.1 * repeats
        ):
            if not _counts_time(cells, numbers):
                raise _several_series_error(record, at, cells, hints)
            record.table.notices.append(
                f"{record.place}: has several values for one date. {record.name(at).capitalize()} "
                "is taken to number their times, since they are alike in size"
            )
            return
    # Rows of one year, or of one day, that stand together are its several values.
    starts = np.flatnonzero(np.diff(dates.days, prepend=-1))
    if min(repeats, _repeats(dates.days[starts])) >= max(
        _FEWEST_REPEATS, min(0.2 * len(starts), 30)
    ):
        restarts = np.setdiff1d(starts, np.unique(dates.days, return_index=True)[1])
        raise InputError(
            f"{record.table.path}, {record.listed(restarts[:1])}: the dates start again, as if the "
            "file held several series; keep one series, or add a column with the name of each "
            "series and choose one with --where"
        )
    if dates.day.all() and repeats > len(stamps) / 4:
        record.table.notices.append(
            f"{record.place}: has several values for one date, and nothing tells them apart. They "
            "are taken as readings of one gauge; if they are not, add a column for --where"
        )


def _counts_time(cells: Cells, numbers: Array) -> bool:
    """Whether the column numbers the days, weeks or hours of one series, from row to row."""
    if len(cells.distinct) < 3 or not all(re.fullmatch("[0-9]{1,3}", t) for t in cells.texts):
        return False
    if np.mean(np.diff(cells.each(list(map(int, cells.texts)))) > 0) < 0.6:
        return False
    medians = np.array([np.median(group) for group in _groups(cells, numbers)] or [0])
    is_smooth = np.median(np.abs(np.diff(medians))) < (_ALIKE - 1) / 2 * np.abs(medians).mean()
    return bool(
        np.ptp(medians) < (_ALIKE - 1) * np.abs(medians).min() or (len(medians) > 11 and is_smooth)
    )


def require_one_kind(record: Record, dates: Calendar, severity: Array) -> None:
    """Raises InputError if years list a high and a low with no label, and some only the milder."""
    years = pd.Series(severity).groupby(dates.year)
    counts, mild, severe = years.size().to_numpy(), years.min().to_numpy(), years.max().to_numpy()
    pairs = counts == 2
    if pairs.mean() < 0.5 or counts.max() > 3 or not _lie_apart(mild[pairs], severe[pairs]):
        return
    lone = (counts == 1) & (severe <= np.quantile(mild[pairs], 0.9) + np.ptp(mild[pairs]))
    lone &= severe < severe[pairs].min()
    if lone.any():
        rows = np.isin(dates.year, np.unique(dates.year)[lone])
        raise InputError(
            f"{record.place}: seems to hold each year's highest and lowest value, but some years "
            f"have only the milder one ({record.listed(rows)}); delete those rows"
        )


def _joined(numbers: Array, *columns: Cells) -> Array:
    """Return one whole number for each row, equal where the number and all cells are equal."""
    joined = numbers.astype(np.int64)
    for cells in columns:
        joined *= len(cells.distinct)
        joined += cells.codes
    return joined


def _repeats(numbers: Array) -> int:
    """Return how many of the numbers repeat an earlier one."""
    return int(np.count_nonzero(np.diff(np.sort(numbers)) == 0))


def _several_series_error(
    record: Record, column: int, cells: Cells, hints: Hints, example: str = ""
) -> InputError:
    """Return the error that lists the series in a column, and asks the user to pick one.

    Without an `example`, the advice takes a flow before a level, or else the first series.
    """
    key, texts = record.key(column), cells.texts
    example = example or next(filter(words.FLOW.search, texts), texts[0])
    listed = [f"{text} ({count:,} rows)" for text, count in zip(texts, cells.counts, strict=True)]
    pair = shell_word(f"{key}={example}")
    return QuestionError(
        f"{record.table.path}: holds several series, told apart by the column '{key}': "
        f"{abridged(listed, 12)}. Pick one, as with --where "
        + (pair if pair[0] in "'\"" else f'"{pair}"'),
        where={**hints.where, key: example},
    )
