"""The measured pieces that look weakest. The search looks at them, and more trials go to them.

One thin piece among hundreds may hold most of a conduit's risk. Any choice leaves that unbiased.
"""

from dataclasses import replace
from itertools import starmap

import numpy as np
from scipy import special

from pipeline.model.grid import spread
from pipeline.model.life import Life, Stretch
from pipeline.model.pieces import NO_CELL
from pipeline.probability.law import Array

# So many designs stand for all, and the search looks at so many of each one's measured pieces.
_DESIGNS, _SEARCHED = 3, 3
# Of a stretch's trials, this share goes to its measured pieces by their looks. The rest is even.
_BY_LOOKS = 0.5
# A tangent plane misjudges an index by a fifth or so, so the looks count as that much less sure.
_SOFTER = 0.6


def _looks(stretch: Stretch, life: Life) -> tuple[Array, Array, Array]:
    """Return a stretch's measured pieces, their cells (input, piece), and their rough log risks.

    Those come from the tangent plane at the medians, in the last year. `life` is the stretch's.
    """
    assert life.posteriors is not None
    cells = stretch.cells_of(np.arange(stretch.pieces.size), len(life.year.random))
    pieces = np.flatnonzero(life.posteriors.of(0).in_cells(cells).any(axis=0))
    if not pieces.size:
        return pieces, cells[:, pieces], np.empty(0)
    designs, inputs = spread(life.size, _DESIGNS), len(cells)
    rows = _as_pieces(
        life, np.repeat(designs, len(pieces)), np.tile(cells[:, pieces], len(designs))
    )
    u = np.repeat(np.eye(inputs, inputs + 1, 1)[:, None], rows.size, axis=1)
    states = replace(rows, year=rows.states.year) if rows.states else rows
    margins = states.as_measured(states.at(rows.years)).margins(u)
    with np.errstate(all="ignore"):
        index = margins[..., 0] / np.linalg.norm(margins[..., 1:] - margins[..., :1], axis=2)
    least = np.nan_to_num(index, nan=30.0).min(axis=0).reshape(len(designs), -1).min(axis=0)
    return pieces, cells[:, pieces], _SOFTER * special.log_ndtr(-np.clip(least, -30, 30))


def _as_pieces(life: Life, rows: Array, cells: Array) -> Life:
    """Return these rows of a life, each as the piece with its `cells` (input, row)."""
    of_rows = life.take(rows)
    assert of_rows.posteriors is not None
    return replace(of_rows, posteriors=replace(of_rows.posteriors, cells=cells))


def chances_of(stretches: list[tuple[Stretch, Life]], even: Array) -> Array:
    """Return the chance of each piece of these stretches. `even` has it without measurements."""
    logs = [np.full(stretch.pieces.size, -np.inf) for stretch, _ in stretches]
    for of_stretch, (stretch, life) in zip(logs, stretches, strict=True):
        if life.posteriors:
            pieces, _, log_risks = _looks(stretch, life)
            of_stretch[pieces] = log_risks
    if np.isneginf(all_logs := np.concatenate(logs)).all():
        return even
    return np.asarray((1 - _BY_LOOKS) * even + _BY_LOOKS * special.softmax(all_logs))


def searched(life: Life) -> Life:
    """Return the life of one piece, with each design once for each section.

    Those rows are pieces that were not measured. Some that were come after them.
    """
    across = life.in_every_section
    if life.along is None or life.posteriors is None:
        return across
    rows = np.tile(np.arange(life.size), (_SEARCHED, 1))
    cells = np.full((len(life.year.random), *rows.shape), NO_CELL)
    for designs, kind in life.kinds():
        assert kind.along is not None
        stretches = kind.along.stretches
        pieces, piece_cells, log_risks = zip(*starmap(_looks, stretches), strict=True)
        piece_rows = np.repeat([stretch.row for stretch, _ in stretches], [*map(len, pieces)])
        weakest = np.argsort(-np.concatenate(log_risks), kind="stable")[:_SEARCHED]
        rows[: len(weakest), designs] = piece_rows[weakest, None] * life.size + designs
        cells[:, : len(weakest), designs] = np.hstack(piece_cells)[:, weakest, None]
    used = (cells != NO_CELL).any(axis=(0, 2))
    assert across.posteriors is not None
    return _as_pieces(
        across,
        np.append(np.arange(across.size), rows[used]),
        np.hstack([across.posteriors.cells, cells[:, used].reshape(len(cells), -1)]),
    )
