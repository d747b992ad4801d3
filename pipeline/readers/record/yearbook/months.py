"""The months of a yearbook's block, each with its days and its instantaneous extreme."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.readers.numbers import readings
from pipeline.readers.record import words
from pipeline.readers.record.marks import marked, text_of
from pipeline.readers.record.yearbook.blocks import YearBlock
from pipeline.readers.sheets import Cell, Row

# A row with one of these words gives the day of an extreme, and not its value.
_WHEN = re.compile(r"(?i)(?<![a-z])(day|date|tag|datum|time)(?![a-z])|дата|число")
# In most months the instantaneous extreme is less than so many times the daily one.
_USUAL_EXCESS = 3


class DayCell(NamedTuple):
    """A cell, its line, and the day or the label that it has."""

    cell: Cell
    line: int
    day: int = 0
    label: str = ""

    def size(self, side: int) -> float | None:
        """Return a number by which the cells of one month can be ranked, or None for a word."""
        if isinstance(self.cell, float):
            return side * self.cell
        parts = marked(text_of(self.cell))
        return side * min(readings(parts[1]).values(), key=abs) if parts else None


@dataclass
class Month:
    """One month of a yearbook. `names` are its cells that name a station or a quantity."""

    year: int
    month: int
    names: tuple[str, ...]
    days: list[DayCell] = field(default_factory=list)
    extremes: list[DayCell] = field(default_factory=list)


def months_of(block: YearBlock, year: int, side: int) -> list[Month]:
    """Return the months of a block, each with its calendar year.

    `year` is that in which the block ends. `side` is 1 for the highest values.
    """
    if block.has_days_across:
        months = list(_in_rows(block, year, side))
        last = months[-1].month if months and not block.has_years else 12
    else:
        months, last = _in_columns(block, year, side), [*block.across.values()][-1]
    for month in months:
        # A water year is named by the year in which it ends.
        month.year -= month.month > last
    return months


def _in_rows(block: YearBlock, year: int, side: int) -> Iterator[Month]:
    labels = {at: text for at, text in enumerate(block.headings) if _is_extreme(text, side)}
    for row in filter(block.is_data, block.rows):
        stated, number = block.place(row)
        year = stated or year
        if number:
            days = [DayCell(_cell(row, at), row.line, day) for at, day in block.across.items()]
            extremes = [
                DayCell(_cell(row, at), row.line, label=text) for at, text in labels.items()
            ]
            yield Month(year, number, block.names(row), days, extremes)


def _in_columns(block: YearBlock, year: int, side: int) -> list[Month]:
    months: dict[tuple[int, int, tuple[str, ...]], Month] = {}
    last_day, names = 0, block.names(block.rows[0])
    for row in block.rows:
        stated, day = block.place(row)
        # The means of ten days are numbered 1 to 3 below the days.
        if block.is_data(row) and (stated or day > last_day):
            year, last_day, names = stated or year, day, block.names(row)
            for at, number in block.across.items():
                month = months.setdefault((year, number, names), Month(year, number, names))
                month.days.append(DayCell(_cell(row, at), row.line, day))
        elif _is_extreme(label := " ".join(block.labels(row)).strip(), side):
            for at, number in block.across.items():
                if known_month := months.get((year, number, names)):
                    known_month.extremes.append(DayCell(_cell(row, at), row.line, label=label))
    return list(months.values())


def _cell(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _is_extreme(label: str, side: int) -> bool:
    parts = [part for part in re.findall(r"[^\W\d_]+", label) if len(part) > 1]
    is_low = any(map(words.LOWEST.fullmatch, parts))
    is_wanted = is_low if side < 0 else not is_low and any(map(words.HIGHEST.fullmatch, parts))
    return is_wanted and not _WHEN.search(label)


def take_extremes(months: Sequence[Month], side: int) -> str:
    """Put each month's instantaneous extreme in the place of its most extreme day.

    Return the label of those extremes, or "" if the block has none beyond its days. They are not
    used if they are so far beyond that they must be of another quantity.
    """
    pairs = []
    for month in months:
        daily, instant = (_most_extreme(cells, side) for cells in (month.days, month.extremes))
        if daily and instant:
            pairs.append((month, daily, instant))
    ratios = sorted(
        abs(extreme_size / size) ** side
        for _, (size, _), (extreme_size, _) in pairs
        if size and extreme_size
    )
    if ratios and ratios[len(ratios) // 2] > _USUAL_EXCESS:
        return ""
    label = ""
    for month, (size, day), (extreme_size, extreme) in pairs:
        if extreme_size > size:
            month.days[month.days.index(day)] = extreme._replace(day=day.day)
            label = extreme.label
    return label


def _most_extreme(entries: Sequence[DayCell], side: int) -> tuple[float, DayCell] | None:
    sized = [(size, entry) for entry in entries if (size := entry.size(side)) is not None]
    return max(sized, key=lambda pair: pair[0], default=None)
