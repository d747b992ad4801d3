"""What stands above each block of a yearbook: its year, and the words that tell it from others."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from pipeline.errors import InputError
from pipeline.readers.dates import FIRST_GAUGED
from pipeline.readers.record.marks import NUMERIC, kind_of, text_of
from pipeline.readers.record.preamble import unit_in
from pipeline.readers.record.yearbook.blocks import YearBlock
from pipeline.readers.sheets import Row

# A block's title: its lines, from the name of the sheet down to the header.
Title: TypeAlias = list[str]
_YEAR = re.compile(r"(?<![0-9])(?<![0-9][.,])([12][0-9]{3})(?![0-9]|[.,][0-9]| ?(?:km|км|sq|mi))")
_NAMED_YEAR = re.compile(r"(?i)(?:year|jahr|año|année|за)\W*([0-9]{4})|([0-9]{4}) ?(?:г|р\b|рік)")
# A line with more numbers than this belongs to the block before.
_MOST_NUMBERS = 5


def line_of(row: Row) -> str:
    return " ".join((row.text.strip(" ;,\t") or " ".join(map(text_of, row.cells))).split())


def title_of(block: YearBlock) -> Title:
    counts = [sum(kind_of(cell) in NUMERIC for cell in row.cells) for row in block.above]
    last = max((at for at, count in enumerate(counts) if count > _MOST_NUMBERS), default=-1)
    beside = (text_of(c) for at, c in enumerate(block.header.cells) if at not in block.across)
    is_own_header = not block.above or block.above[-1].line < block.header.line
    lines = [block.sheet.name, *map(line_of, block.above[last + 1 :])]
    lines += [" ".join(beside)] if is_own_header else []
    return [line for line in lines if line.strip()]


def names_of(titles: Sequence[Title]) -> list[str]:
    """Return the words of each title that not all have. They may name a station or a quantity."""
    words = [re.findall(r"[^\W\d_]+|[0-9]{5,}", " ".join(title)) for title in titles]
    common = set.intersection(*map(set, words))
    return [
        " ".join([word for word in title_words if word not in common][:6]) or "-"
        for title_words in words
    ]


def units_of(titles: Sequence[Title]) -> list[str]:
    """Return each title's unit if they differ, as those of levels and flows do; else all ""."""
    units = [unit_in("\n".join(title)) for title in titles]
    return units if len({*units} - {""}) > 1 else [""] * len(units)


def years_of(path: Path, blocks: Sequence[YearBlock], titles: Sequence[Title]) -> list[int]:
    """Return the year in which each block ends, or 0 if its rows have their own years."""
    years_by_title = [_years_in(" | ".join(title)) for title in titles]
    # A station's number, or the year in which it opened, stands above all blocks.
    common = (
        set.intersection(*years_by_title)
        if len({frozenset(candidates) for candidates in years_by_title if candidates}) > 1
        else set()
    )
    years: list[int] = []
    for at, (block, title) in enumerate(zip(blocks, titles, strict=True)):
        lines = (line for line in reversed(title) if _years_in(line) - common)
        year = next((_one_year(line, _years_in(line) - common) for line in lines), 0)
        if not year and at and {*block.across.values()}.isdisjoint(blocks[at - 1].across.values()):
            # The second half of a year has no title of its own.
            year = years[-1]
        if not (year or block.has_years):
            raise InputError(
                f"{path}, line {block.rows[0].line}: it is not clear to which year this block of a "
                "yearbook belongs; write the year alone on a line above it"
            )
        years.append(0 if block.has_years else year)
    return years


def _years_in(line: str) -> set[int]:
    latest = datetime.date.today().year + 1
    return {year for year in map(int, _YEAR.findall(line)) if FIRST_GAUGED <= year <= latest}


def _one_year(line: str, years: set[int]) -> int:
    """Return the year that a line names, the later one of `2000/01`, or 0 if it is not clear."""
    last = max(years)
    if len(years) == 1 and re.search(rf"{last} ?[/–-] ?{(last + 1) % 100:02}\b", line):
        return last + 1
    if last - min(years) <= 1:
        return last
    named = {int(one or other) for one, other in _NAMED_YEAR.findall(line)} & years
    return named.pop() if len(named) == 1 else 0
