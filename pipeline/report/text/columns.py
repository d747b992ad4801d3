"""Aligned text. Unlike a rich Table, it cuts no number to fit, and is quick at 100,000 rows."""

import textwrap
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len

# A table's header and its rows.
Cells = tuple[Sequence[str], Sequence[Sequence[str]]]


def columns(
    header: Sequence[str] | None,
    rows: Iterable[Sequence[str]],
    right: Collection[int] = (),
    gap: int = 2,
) -> str:
    """`right` holds the indices of the columns to align on the right."""
    cells = [*([header] if header else []), *rows]
    cells = [[printable(cell) for cell in row] for row in cells]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(index: int, cell: str) -> str:
        fill = " " * (widths[index] - cell_len(cell))
        return fill + cell if index in right else cell + fill

    lines = ((" " * gap).join(padded(*cell) for cell in enumerate(row)) for row in cells)
    return "\n".join(line.rstrip() for line in lines)


def printable(text: str) -> str:
    """Less the control characters with which a name could redraw a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_on_hyphens=False, break_long_words=False)


def not_checked(limits: Sequence[str]) -> list[str]:
    return [paragraph(f"Not checked: {', '.join(limits)}.")] if limits else []
