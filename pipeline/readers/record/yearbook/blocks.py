"""The blocks of a yearbook: rows under a header that lists the months, or the days of a month."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from pipeline.readers.dates import FIRST_GAUGED, month_of, read_date
from pipeline.readers.record import words
from pipeline.readers.record.aligned import Aligned, words_of
from pipeline.readers.record.marks import DATED, NUMERIC, CellKind, kind_of, text_of
from pipeline.readers.record.runs import is_numbering
from pipeline.readers.sheets import WHOLE_LINE, Cell, Row, Sheet
from pipeline.readers.tables import is_comment, is_rule

# A page may hold half a year.
_FEWEST_MONTHS = 6
# So many names among twelve words show the months of a language that we know only in part.
_KNOWN_NAMES = 4
_INITIALS = "jfmamjjasond"
_DAY = re.compile(r"(\D*?)0?([0-9]{1,2})\.?")
# The kind of a block is taken from so many of its rows.
_SAMPLE = 40
# The means of five days give a month so many numbered rows.
_MOST_MEANS = 6
MONTHLY = "years by months"
# The most days that each month has, by its number.
LONGEST = (0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class YearBlock:
    """One header of a yearbook, and its rows.

    `across` gives the month of each column that has one, or its day if it `has_days_across`. `rows`
    are all that follow the `header`, up to the next one. `above` are those before it.
    """

    sheet: Sheet
    header: Row
    across: dict[int, int]
    has_days_across: bool
    above: list[Row]
    rows: list[Row]

    @cached_property
    def headings(self) -> list[str]:
        return [text_of(cell) for cell in self.header.cells]

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The `place` of each of its first rows of data."""
        return [self.place(row) for row in self.rows[:_SAMPLE] if self.is_data(row)]

    @property
    def has_years(self) -> bool:
        return any(year for year, _ in self.places[:3])

    @property
    def kind(self) -> str:
        if self.has_days_across:
            return "months by days"
        return "days by months" if len({day for _, day in self.places}) > 2 else MONTHLY

    def labels(self, row: Row) -> list[str]:
        """Return what a row has before its values."""
        texts = [text_of(cell) for cell in row.cells[: min(self.across)]]
        return " ".join(texts).split() if self.sheet.separator == " " else texts

    def names(self, row: Row) -> tuple[str, ...]:
        """Return those of its labels that name a station or a quantity."""
        if self.sheet.separator == " ":
            return ()
        pairs = zip(self.headings, self.labels(row), strict=False)
        return tuple(text for heading, text in pairs if words.names_series(heading))

    def place(self, row: Row) -> tuple[int, int]:
        """Return the year that a row's labels give, and its day or month; 0 for what they lack."""
        labels, year, number = self.labels(row), 0, 0
        part = words.MONTH if self.has_days_across else words.DAY
        headed = [
            at for at, text in enumerate(self.headings[: len(labels)]) if part.fullmatch(text)
        ]
        for at, text in enumerate(labels):
            date = read_date(text) if kind_of(text) in DATED or "/" in text else None
            if date and date.month and self.has_days_across:
                # The first day of a month stands for that month, whichever number comes first.
                return date.year, max(date.month, date.day) if date.may_swap else date.month
            if date and date.year >= FIRST_GAUGED and not text[4:].isdigit():
                year = date.year
            elif at in headed or not headed or self.sheet.separator == " ":
                day = re.fullmatch(r"(0?[1-9]|[12][0-9]|3[01])(\.|st|nd|rd|th)?", text)
                stated = month_of(text) if self.has_days_across else int(day[1]) if day else 0
                number = stated or number
        return year, number

    def is_data(self, row: Row) -> bool:
        """Whether a row has a year, a month or a day, and numbers after it.

        A year alone on its line, or before a sentence, is a title.
        """
        kinds = [kind_of(row.cells[at]) for at in self.across if at < len(row.cells)]
        year, number = self.place(row)
        numbers = sum(kind in NUMERIC for kind in kinds)
        is_filled = numbers > kinds.count(CellKind.WORD) or numbers > 2
        return bool(year or number) and is_filled and not is_comment(row)


def blocks_of(sheets: Sequence[Sheet]) -> list[YearBlock]:
    """Return the blocks of all sheets of a workbook, or those of a text under its own separator."""
    blocks_by_sheet = (list(_blocks(sheet)) for sheet in sheets if sheet.separator != WHOLE_LINE)
    if sheets and sheets[0].name:
        return [block for blocks in blocks_by_sheet for block in blocks]
    return next(filter(None, blocks_by_sheet), [])


def _blocks(sheet: Sheet) -> Iterator[YearBlock]:
    rows = [row for row in sheet.rows if not is_rule(row)]
    headers = [(at, *columns) for at, row in enumerate(rows) if (columns := _across(row))]
    # A row that only numbers the columns follows the true header.
    headers = [
        (at, across, has_days)
        for (before, _, _), (at, across, has_days) in pairwise([(-2, {}, False), *headers])
        if not (at == before + 1 and is_numbering(rows[at]))
    ]
    starts = [-1, *(at for at, _, _ in headers), len(rows)]
    for index, (at, across, has_days) in enumerate(headers):
        below = [row for row in rows[at + 1 : starts[index + 2]] if not is_numbering(row)]
        block = YearBlock(sheet, rows[at], across, has_days, rows[starts[index] + 1 : at], below)
        block = _spread(block) if sheet.separator == " " else block
        if len(block.places) > 2:
            yield from _parted(block)


def _parted(block: YearBlock) -> Iterator[YearBlock]:
    """Yield the block in parts, with a new one wherever its days or months start again.

    A header may stand only once, above the blocks of several years.
    """
    stretches: list[dict[int, int]] = [{}]
    if not block.has_years:
        for at, row in enumerate(block.rows):
            if block.is_data(row):
                _, number = block.place(row)
                if number in stretches[-1]:
                    stretches.append({})
                stretches[-1][number] = at
    # The means of five or ten days are numbered too.
    later = [stretch for stretch in stretches[1:] if len(stretch) > _MOST_MEANS]
    above, start = block.above, 0
    for first in (min(stretch.values()) for stretch in later):
        yield replace(block, above=above, rows=block.rows[start:first])
        above, start = block.rows[start:first], first
    yield replace(block, above=above, rows=block.rows[start:])


def _across(row: Row) -> tuple[dict[int, int], bool] | None:
    """Return the day or month of each column, and whether they are days; None for no header."""
    if len(row.cells) < _FEWEST_MONTHS:
        return None
    texts = {at: text_of(cell) for at, cell in enumerate(row.cells) if cell != ""}
    if days := _days(texts):
        return days, True
    return (months, False) if (months := _months(texts)) else None


def _days(texts: dict[int, str]) -> dict[int, int]:
    """Return the day of each column, if the headings are 1 to 31.

    Each number may follow the same word, as in `FLOW1`.
    """
    if len(texts) < 31:
        return {}
    by_word: dict[str, dict[int, int]] = {}
    for at, text in texts.items():
        if day := _DAY.fullmatch(text):
            by_word.setdefault(day[1], {})[at] = int(day[2])
    return next((days for days in by_word.values() if [*days.values()] == [*range(1, 32)]), {})


def _months(texts: dict[int, str]) -> dict[int, int]:
    """Return the month of each column, if the headings are months that follow each other.

    Another column, as for marks, may stand between them.
    """
    plain = {at: re.sub(r"[\s-]+[0-9]{2,4}$", "", text) for at, text in texts.items()}
    named = {at: m for at, word in plain.items() if not word.isdigit() and (m := month_of(word))}
    if _follow([*named.values()]) and _FEWEST_MONTHS <= len(named) <= 12:
        places = [at for at in plain if min(named) <= at <= max(named)]
        if len(named) == 12 or len(places) == len(named):
            return _whole_year(plain, named) or named
    if year := _whole_year(plain, named):
        return year
    numbers = {at: int(word) for at, word in plain.items() if re.fullmatch("[0-9]{1,2}", word)}
    is_year = sorted(numbers.values()) == [*range(1, 13)] and _follow([*numbers.values()])
    return numbers if is_year else {}


def _follow(months: Sequence[int]) -> bool:
    return all(after == before % 12 + 1 for before, after in pairwise(months))


def _whole_year(plain: dict[int, str], named: dict[int, int]) -> dict[int, int]:
    """Return the month of each column, if twelve words can be the months of a year.

    They are the months' initials, or the known names among them fit their places.
    """
    places = [at for at, word in plain.items() if word.strip(".").isalpha()]
    best: tuple[int, dict[int, int]] = (_KNOWN_NAMES - 1, {})
    for twelve in (places[at : at + 12] for at in range(min(len(places) - 11, 4))):
        initials = "".join(plain[at] for at in twelve).casefold()
        for first in range(12):
            months = {at: (first + count) % 12 + 1 for count, at in enumerate(twelve)}
            known = sum(named.get(at) == month for at, month in months.items())
            is_close = twelve[-1] - twelve[0] == 11 and known >= len(named.keys() & months) - 1
            known = known if is_close else 0
            known = 12 if initials == _INITIALS[first:] + _INITIALS[:first] else known
            # Of two readings that fit alike, the later leaves the first word to head the rows.
            best = (known, months) if known >= best[0] + (not best[1]) else best
    return best[1]


def _spread(block: YearBlock) -> YearBlock:
    """Return a block of a printed page with each number in the column of its heading."""
    headings = words_of(block.header.text)
    if len(headings) != len(block.header.cells):
        return block
    first = min(block.across)
    columns = Aligned(tuple(word.span() for word in headings[first:]))
    rows = [_label_and_values(row, max(first, 1)) for row in block.rows]
    full = [values for _, values in rows if len(values) == len(columns.spans)]
    is_aligned = all(
        [columns.nearest(s) for s, _ in row_values] == [*range(len(row_values))]
        for row_values in full
    )
    across = {at - first + 1: number for at, number in block.across.items()}
    spread = []
    for row, (label, values) in zip(block.rows, rows, strict=True):
        places = [*range(len(values))]
        if len(values) < len(columns.spans) and is_aligned:
            places = [columns.nearest(span) for span, _ in values]
        elif len(values) < len(across) and not block.has_days_across:
            places = _months_with(label, across, len(values)) or places
        cells: list[Cell] = [""] * len(columns.spans)
        for at, (_, text) in zip(places, values, strict=True):
            if at < len(cells):
                cells[at] = f"{cells[at]} {text}".strip()
        spread.append(replace(row, cells=[label, *cells]))
    label = " ".join(map(text_of, block.header.cells[:first]))
    header = replace(block.header, cells=[label, *block.header.cells[first:]])
    return replace(block, header=header, across=across, rows=spread)


def _label_and_values(row: Row, labels: int) -> tuple[str, list[tuple[tuple[int, int], str]]]:
    """Return the label of a printed row, and the span and the text of each value.

    A row starts with up to `labels` numbers, or with words. A mark joins the number before it.
    """
    row_words = words_of(row.text)
    count = 1
    while count < len(row_words) and _is_label(
        row_words[count - 1][0], row_words[count][0], count < labels
    ):
        count += 1
    values: list[tuple[tuple[int, int], str]] = []
    for before, word in pairwise(row_words[count - 1 :]):
        is_mark = kind_of(word[0]) is CellKind.WORD and len(word[0]) < 3 and word[0] != "нб"
        if values and is_mark and kind_of(before[0]) in NUMERIC and word.start() - before.end() < 2:
            values[-1] = (values[-1][0], f"{values[-1][1]} {word[0]}")
        else:
            values.append((word.span(), word[0]))
    return " ".join(word[0] for word in row_words[:count]), values


def _is_label(before: str, word: str, has_heading: bool) -> bool:
    if kind_of(before) is CellKind.WORD and not month_of(before):
        return kind_of(word) is CellKind.WORD
    return has_heading and CellKind.YEAR in (kind_of(before), kind_of(word))


def _months_with(label: str, across: dict[int, int], count: int) -> list[int]:
    """Return the places of the months that have this day, if there are as many as its values."""
    day = int(match[0]) if (match := re.search("[0-9]{1,2}$", label)) else 0
    places = [at - 1 for at, month in across.items() if LONGEST[month] >= max(day, 30)]
    return places if day >= 29 and len(places) == count else []
