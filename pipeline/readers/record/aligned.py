"""Tables whose columns are set apart by spaces alone.

Where the columns stand one below the other, a word's place says to which it belongs. So an empty
cell does not pull the next one into its column, and a heading may have several words.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pipeline.readers.record.marks import DATED, CellKind, kind_of, marked
from pipeline.readers.sheets import Cell

# The first position in the line, and the one after the last.
Span: TypeAlias = tuple[int, int]
_WORD, _PHRASE = re.compile(r"[^ \n]+"), re.compile(r"[^ ]+(?: [^ ]+)*")
# Beyond this position there are notes at most.
_WIDEST = 1000
# A column's numbers end at one position in this share of the rows, if they are set to the right.
_MOST_ROWS = 0.6


@dataclass(frozen=True)
class Aligned:
    """The columns' `spans`. At each of the `cuts` a number ends, and a code may touch it."""

    spans: tuple[Span, ...]
    cuts: tuple[int, ...] = ()

    def cells(self, line: str) -> list[Cell]:
        cells = [""] * len(self.spans)
        for word in _WORD.finditer(line := line.expandtabs()):
            start, end = word.span()
            cut = next((at for at in self.cuts if start < at < end), end)
            for piece in {(start, cut): 0, (cut, end): 0}:
                at = self.nearest(piece)
                cells[at] = f"{cells[at]} {line[slice(*piece)]}".strip()
        return list(cells)

    def headings(self, line: str) -> list[Cell]:
        """Words with one space between them stay together, unless they stand over two columns."""
        cells = [""] * len(self.spans)
        for phrase in _PHRASE.finditer(line := line.expandtabs()):
            covered = [span for span in self.spans if _overlap(span, phrase.span()) > 0]
            for piece in _WORD.finditer(line, *phrase.span()) if len(covered) > 1 else [phrase]:
                at = self.nearest(piece.span())
                cells[at] = f"{cells[at]} {piece[0]}".strip()
        return list(cells)

    def nearest(self, span: Span) -> int:
        return max(range(len(self.spans)), key=lambda at: _overlap(self.spans[at], span))


def words_of(line: str) -> list[re.Match[str]]:
    return list(_WORD.finditer(line.expandtabs()))


def aligned(lines: Sequence[str]) -> Aligned | None:
    """Return the columns of these rows of data, or None if they are not aligned."""
    if not any("  " in line or "\t" in line for line in lines):
        return None
    rows = [words_of(line[:_WIDEST]) for line in lines]
    used = np.zeros(8 * _WIDEST + 2, bool)
    for word in (word for row in rows for word in row):
        used[word.start() + 1 : word.end() + 1] = True
    spans: list[Span] = [(a, b) for a, b in np.flatnonzero(np.diff(used)).reshape(-1, 2).tolist()]
    columns: list[list[re.Match[str]]] = [[] for _ in spans]
    starts = [start for start, _ in spans]
    for row in rows:
        places = (np.searchsorted(starts, [word.start() for word in row], "right") - 1).tolist()
        numbers = [at for at, word in zip(places, row, strict=True) if _is_value(word[0])]
        notes = {at for at, word in zip(places, row, strict=True) if not _is_value(word[0])}
        # Two numbers share a column only in a note, which starts with a word.
        firsts = {at: word[0] for at, word in reversed(list(zip(places, row, strict=True)))}
        shared = [at for at, count in Counter(numbers).items() if count > 1]
        if any(at not in notes or _is_value(firsts[at]) for at in shared):
            return None
        for at, word in zip(places, row, strict=True):
            columns[at].append(word)
    return _with_codes_apart(*_with_thousands_joined(spans, columns, len(rows)))


def _is_value(word: str) -> bool:
    return kind_of(word) in (CellKind.NUMBER, *DATED)


def _overlap(one: Span, other: Span) -> int:
    """Return how many positions two spans share, or minus the distance between them."""
    return min(one[1], other[1]) - max(one[0], other[0])


def _with_thousands_joined(
    spans: list[Span], columns: list[list[re.Match[str]]], rows: int
) -> tuple[list[Span], list[list[re.Match[str]]]]:
    """Return the spans and their words, with columns joined that are parts of one number.

    The space in `1 250` leaves a gap in all rows, as if it stood between two columns.
    """
    for at in reversed(range(1, len(spans) - 1)):
        left, right = columns[at], columns[at + 1]
        grouped = all(
            re.match(r"[0-9]{1,3} [0-9]{3}(?![0-9])", word.string[word.start() :]) for word in left
        )
        is_set_apart = spans[at][0] - spans[at - 1][1] > 1
        is_padded = any(re.match("0[0-9]{2}", word[0]) for word in right)
        if grouped and ((is_set_apart and len(left) < rows) or is_padded):
            spans[at : at + 2] = [(spans[at][0], spans[at + 1][1])]
            columns[at : at + 2] = [[]]
    return spans, columns


def _with_codes_apart(spans: list[Span], columns: list[list[re.Match[str]]]) -> Aligned:
    """Return the columns, with a cut wherever a code touches the numbers before it.

    A whole number that juts out of a column set to the right ends in the digit of a code.
    """
    parted: list[Span] = []
    cuts = []
    for (start, end), words in zip(spans, columns, strict=True):
        edge, count = next(iter(Counter(word.end() for word in words).most_common(1)), (end, 0))
        flush = [word for word in words if word.end() == edge]
        is_set_right = len({word.start() for word in flush}) > 1
        jutting = [word for word in words if word.end() > edge]
        are_whole = all(word[0].isdigit() for word in flush) and all(
            word.start() < edge and not re.search("[.,]", word[0]) and marked(word[0])
            for word in jutting
        )
        if jutting and is_set_right and are_whole and count >= _MOST_ROWS * len(words):
            parted += [(start, edge), (edge, end)]
            cuts.append(edge)
        else:
            parted.append((start, end))
    return Aligned(tuple(parted), tuple(cuts))
