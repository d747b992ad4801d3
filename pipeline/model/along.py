"""The random values of all pieces of a conduit, given those of one piece."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.model import streams
from pipeline.model.grid import runs
from pipeline.model.life import Life, PieceLayout, Stretch
from pipeline.model.measured.posterior import Known
from pipeline.model.repeats import (
    MOST_COPIES,
    MOST_LIVES,
    CommonPart,
    Draws,
    Endings,
    first_failures,
)
from pipeline.probability.law import Array

# The counters of an input's key, beyond those of its years and its copies, and before those of its
# cells. The first two give the part that all its cells share.
_HIDDEN, _COMMON_YEARS, _PLACE = np.array([[0], [1], [2]]) + 2**56


@dataclass(frozen=True)
class Field:
    """Some trials of a life with sections. `draws` has the values of one piece, at no place yet.

    All other cells are drawn plainly, given the part that is `common` to all.
    """

    draws: Draws
    common: CommonPart | None

    @classmethod
    def of(cls, draws: Draws) -> "Field":
        """Return the field of these draws. It draws the common part, given their one piece."""
        layout = layout_of(draws.life)
        if not layout.shares.any():
            return cls(draws, None)
        shares, leaders = layout.shares[:, None], layout.leaders
        hidden = draws.normal_at(draws.keys[leaders], _HIDDEN)[1][..., 0]
        values = shares * draws.u[leaders] + np.sqrt(shares * (1 - shares)) * hidden
        keys = draws.normal_at(draws.keys[leaders], _COMMON_YEARS)[0][..., 0]
        # The values of other copies are independent so far, and take the common part here.
        is_leader = (leaders == np.arange(len(leaders)))[:, None]
        u = np.where(is_leader, draws.u, values + np.sqrt(1 - shares) * draws.u)
        return cls(replace(draws, u=u), CommonPart(layout.shares, values, keys))

    @property
    def size(self) -> int:
        """The number of trials."""
        return int(self.draws.u.shape[1])

    def take(self, trials: Array) -> "Field":
        return Field(self.draws.take(trials), self.common and self.common.take(trials))

    def chances(self, number: int) -> Array:
        """Return a uniform value for each trial, to choose a piece by. Each `number` has others."""
        if not len(keys := self.draws.keys[:1]):
            return np.zeros(self.size)
        counters = _PLACE + number
        return np.asarray(streams.uniform_branches(keys, counters, is_compiled=False)[0, :, 0])

    def in_piece(self, cells: Array) -> Array:
        """Return the values (input, trial) of the field's one piece, if that has these `cells`."""
        if (known := self.draws.known) is None:
            return self.draws.u
        is_in_cells = known.posterior.in_cells(cells)
        return known.posterior.put_in(self.draws.u, known.placing(cells).mapped, is_in_cells)


def layout_of(life: Life) -> PieceLayout:
    """Return the layout of the pieces, for a life of one kind."""
    assert life.along is not None
    return life.along.layouts[life.along.layout[0]]


@dataclass(frozen=True)
class InPieces:
    """The trials of a `field` in the pieces of one `stretch`, which has this `life`.

    The cells in `placed` (input, trial) take the values of the field's one piece. With a `window`
    (trial, piece), each trial has only those pieces. Measured cells are as the field has them,
    unless placing has changed what is `known`.
    """

    field: Field
    stretch: Stretch
    life: Life
    placed: Array | None = None
    window: Array | None = None
    known: Known | None = None

    @property
    def count(self) -> int:
        """The number of pieces that each trial has."""
        return self.stretch.pieces.size if self.window is None else int(self.window.shape[1])

    def take(self, trials: Array) -> "InPieces":
        placed = None if self.placed is None else self.placed[:, trials]
        window = None if self.window is None else self.window[trials]
        known = self.known and self.known.take(trials)
        return InPieces(self.field.take(trials), self.stretch, self.life, placed, window, known)

    def narrowed(self) -> "InPieces":
        """Return the same trials, with a window that holds all pieces with a placed cell."""
        assert self.placed is not None
        is_placed = np.zeros((self.field.size, self.count), bool)
        for at, cells in zip(self.stretch.varying, self.stretch.pieces.cells, strict=True):
            is_placed |= cells == self.placed[at, :, None]
        firsts, stops = is_placed.argmax(axis=1), self.count - is_placed[:, ::-1].argmax(axis=1)
        width = (stops - firsts).max(where=is_placed.any(axis=1), initial=1)
        window = np.minimum(firsts, self.count - width)[:, None] + np.arange(width)
        return replace(self, window=window)

    def draws(self, ages: int = 1) -> Iterator[tuple[slice, Draws]]:
        """Yield some trials at a time, and their draws: those of each trial's pieces in turn.

        They are to be tried at so many `ages`.
        """
        most = min(MOST_COPIES, MOST_LIVES // (self.life.size * ages))
        for trials in runs(self.field.size, max(1, most // self.count)):
            batch = self if len(trials) == self.field.size else self.take(trials)
            yield slice(trials[0], trials[-1] + 1), batch._all_draws()

    def _all_draws(self) -> Draws:
        one_piece, common, count = self.field.draws, self.field.common, self.count
        u, keys = (np.repeat(rows, count, axis=1) for rows in (one_piece.u, one_piece.keys))
        for at, cells in zip(self.stretch.varying, self.stretch.pieces.cells, strict=True):
            cells = cells if self.window is None else cells[self.window]
            bits, values = one_piece.in_cells(one_piece.keys[at, :, None], cells)
            if common:
                values *= np.sqrt(1 - common.shares[at])
                values += common.values[at, :, None]
            if self.placed is not None:
                values = np.where(
                    cells == self.placed[at, :, None], one_piece.u[at, :, None], values
                )
            if known := self.known or one_piece.known:
                values = known.over(at, cells, values)
            u[at], keys[at] = values.reshape(-1), bits.reshape(-1)
        # Only other years and copies need the common part again.
        if common and not self.life.is_single:
            return Draws(self.life, u, keys, common=common.repeated(count))
        return Draws(self.life, u, keys)

    def ends(self, limits: Array, endings: list[Endings] | None = None) -> Array:
        """Return the year (trial, design) in which any piece first fails. See `first_failures`."""
        life, count, ends = self.life, self.count, np.empty_like(limits)
        stretch_limits = np.minimum(limits, life.survived + 1) if self.stretch.is_past else limits
        for trials, draws in self.draws():
            is_wanted = endings is not None and not self.stretch.is_past
            new_endings = list[Endings]() if is_wanted else None
            by_piece = first_failures(
                draws, np.repeat(stretch_limits[trials], count, axis=0), new_endings
            )
            ends[trials] = by_piece.reshape(-1, count, life.size).min(axis=1)
            if new_endings and endings is not None:
                joined = Endings.joined(new_endings, life)
                failures = joined.failures
                failures = failures._replace(trials=trials.start + failures.trials // count)
                endings.append(joined._replace(failures=failures).only_last(ends))
        return np.where(ends < stretch_limits, ends, limits)


def ends_of(draws: Draws, limits: Array, endings: list[list[Endings]] | None = None) -> Array:
    """Return the year (trial, design) of the first failure, for a life that may have sections.

    The life is drawn plainly. The arguments are those of `first_failures`, but a list of `endings`
    gains one for each stretch, with that stretch's own first failures.
    """

    def next_endings() -> list[Endings] | None:
        if endings is not None:
            endings.append([])
        return endings[-1] if endings else None

    if draws.life.along is None:
        return first_failures(draws, limits, next_endings())
    field, ends = Field.of(draws), limits
    for stretch, life in draws.life.along.stretches:
        ends = np.minimum(ends, InPieces(field, stretch, life).ends(limits, next_endings()))
    return ends
