"""Aligned text that fits the terminal, or the same tables as HTML for a notebook.

Unlike a rich Table, it cuts no number to fit, and is quick at 100,000 rows.
"""

import html
import re
import shutil
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextvars import ContextVar
from itertools import zip_longest

from rich.cells import cell_len

# A table's header and its rows.
Cells = tuple[Sequence[str], Sequence[Sequence[str]]]
# Sentences are hard to read in longer lines. A file or a pipe gets this width too.
_USUAL_WIDTH = 100
# Words are wrapped within a column only down to this width.
_NARROWEST = 16
# While a text is made for a notebook, its tables are gathered here.
_HTML_TABLES: ContextVar[list[str] | None] = ContextVar("html_tables", default=None)


def columns(
    header: Sequence[str] | None,
    rows: Iterable[Sequence[str]],
    right: Collection[int] = (),
    gap: int = 2,
    *,
    keys: int = 1,
    first: Sequence[int] = (),
) -> str:
    """Return the rows as a table of aligned text.

    `right` holds the indices of the columns to align on the right. A table that is too wide goes on
    in further blocks, each of which repeats the first `keys` columns. The columns in `first` then
    come before all others.
    """
    cells = [[printable(cell) for cell in row] for row in (*([header] if header else []), *rows)]
    if (tables := _HTML_TABLES.get()) is not None:
        tables.append(_html(cells, right, has_header=bool(header)))
        return f"\0{len(tables) - 1}\0"
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    blocks = _blocks(widths, gap, keys, first) if header else [list(range(len(widths)))]
    return "\n\n".join(_aligned(cells, block, widths, right, gap) for block in blocks)


def _terminal_width() -> int:
    return shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns


def _blocks(widths: Sequence[int], gap: int, keys: int, first: Sequence[int]) -> list[list[int]]:
    """Return the indices of the columns in each block, so that a block fits the terminal."""

    def fits(block: Iterable[int]) -> bool:
        return sum(widths[at] + gap for at in block) - gap <= _terminal_width()

    if fits(everything := range(len(widths))):
        return [list(everything)]
    blocks = [list(range(keys))]
    for at in dict.fromkeys([*first, *everything[keys:]]):
        if len(blocks[-1]) > keys and not fits([*blocks[-1], at]):
            blocks.append(list(range(keys)))
        blocks[-1].append(at)
    return blocks


def _aligned(
    cells: list[list[str]], block: list[int], widths: list[int], right: Collection[int], gap: int
) -> str:
    """Return one block as text. If it is still too wide, its widest columns are wrapped."""
    block_widths = {at: widths[at] for at in block}
    for at in sorted(block_widths.keys() - right, key=block_widths.__getitem__, reverse=True):
        excess = sum(block_widths.values()) + gap * (len(block_widths) - 1) - _terminal_width()
        block_widths[at] = min(block_widths[at], max(block_widths[at] - excess, _NARROWEST))

    def lines(row: list[str]) -> Iterator[str]:
        wrapped = (
            [row[at]]
            if width == widths[at]
            else textwrap.wrap(row[at], width, break_on_hyphens=False)
            for at, width in block_widths.items()
        )
        for texts in zip_longest(*wrapped, fillvalue=""):
            fills = (
                " " * (block_widths[at] - cell_len(text))
                for at, text in zip(block_widths, texts, strict=True)
            )
            parts = zip(block_widths, texts, fills, strict=True)
            yield (" " * gap).join(f + t if at in right else t + f for at, t, f in parts).rstrip()

    return "\n".join(line for row in cells for line in lines(row))


def _html(cells: list[list[str]], right: Collection[int], *, has_header: bool) -> str:
    def row(texts: list[str], tag: str) -> str:
        styles = (
            # A number must not break at the minus of its exponent.
            f"text-align:{'right' if at in right else 'left'};"
            f"white-space:{'pre' if at in right or text[:1].isdigit() else 'pre-wrap'}"
            for at, text in enumerate(texts)
        )
        pairs = zip(styles, map(html.escape, texts), strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="{style}">{text}</{tag}>' for style, text in pairs)
            + "</tr>"
        )

    head = f"<thead>{row(cells[0], 'th')}</thead>" if has_header else ""
    body = "".join(row(row_texts, "td") for row_texts in cells[has_header:])
    return f"<table>{head}<tbody>{body}</tbody></table>"


def as_html(write_text: Callable[[], str]) -> str:
    """Return the text of `write_text` as HTML, in which its tables are real tables."""
    tables: list[str] = []
    token = _HTML_TABLES.set(tables)
    try:
        pieces = re.split("\0([0-9]+)\0", write_text())
    finally:
        _HTML_TABLES.reset(token)
    parts = []
    for at, piece in enumerate(pieces):
        # The split puts the number of a table between each two texts.
        if at % 2:
            parts.append(tables[int(piece)])
        elif text := html.escape(piece.strip("\n")):
            parts.append(f'<p style="white-space:pre-wrap">{text}</p>')
    # Jupyter would read text between two dollar signs as TeX.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def printable(text: str) -> str:
    """Return the text with spaces for control characters, which could redraw a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def paragraph(text: str) -> str:
    """Return the text wrapped for the terminal. For a notebook it is not wrapped."""
    if _HTML_TABLES.get() is not None:
        return printable(text)
    width = max(min(_terminal_width(), _USUAL_WIDTH), _NARROWEST)
    return textwrap.fill(printable(text), width, break_on_hyphens=False, break_long_words=False)


def not_checked(limits: Sequence[str]) -> list[str]:
    return [paragraph(f"Not checked: {', '.join(limits)}.")] if limits else []
