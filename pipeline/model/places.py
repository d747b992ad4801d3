"""Where the states of a life with a history lie: each in one place, or in every piece of a line."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.model import streams
from pipeline.model.along import Field, InPieces
from pipeline.model.life import Life, Stretch
from pipeline.model.measured.posterior import Known
from pipeline.model.measured.weakest import chances_of
from pipeline.model.pieces import NO_CELL
from pipeline.model.repeats import Draws
from pipeline.probability.law import Array

# For some inputs and their values (input, point): the density of the trials over the standard one.
Ratio = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Places:
    """The places of a life of one kind without sections. Its states are the rows of one array."""

    life: Life

    @cached_property
    def counts(self) -> Array:
        """By state, the number of its places, and so of its rows."""
        assert self.life.history is not None
        return np.ones(len(self.life.history.states.modes), int)

    @cached_property
    def judged(self) -> Array:
        """By row, whether its state decides the gate or the signs."""
        assert self.life.history is not None
        return np.repeat(self.life.history.judged, self.counts)

    def by_state(self, rows: Array) -> list[Array]:
        """Return views (piece, design, trial) of an array (row, design, trial)."""
        return np.split(rows, np.cumsum(self.counts)[:-1])

    def margins(self, year: int, u: Array) -> Array:
        """Return the margins (row, design, trial) in a year that has these values."""
        assert self.life.states is not None
        return self.life.states.at(year).margins(u[:, None])

    def fails_test(self, u: Array) -> Array:
        """Return whether each life (design, trial) fails the proof test at `u` (input, trial)."""
        return self.life.at(0).fails(u)

    def factors(self, u: Array, ratio: Ratio) -> Array:
        """Return what the choice of pieces multiplies each trial's weight by."""
        return np.ones(u.shape[1])

    def measured(self, draws: Draws) -> tuple["Places", Draws]:
        """Return the places and the draws of these trials, as the measurements have them."""
        return self, draws.measured().whole()


@dataclass(frozen=True)
class PlacesAlong(Places):
    """The places of a life of one kind with sections: every piece of every line.

    In each line, one piece takes a trial's values. The `keys` (input, trial) give all others. That
    piece is chosen at random. Any way of sharing a life out among its pieces then keeps the mean.
    Sharing it by how likely each is to be the chosen one keeps the weights even (the balance
    heuristic of Veach and Guibas, 1995).
    """

    keys: Array
    known: Known | None = None

    def measured(self, draws: Draws) -> tuple[Places, Draws]:
        draws = draws.measured()
        known = draws.known and draws.known.placing(self._placed).whole()
        return replace(self, known=known), replace(draws, known=known)

    @cached_property
    def counts(self) -> Array:
        assert self.life.history is not None
        return np.array([len(self.sections[line]) for line in self.life.history.lines])

    @cached_property
    def sections(self) -> list[Array]:
        """By line, the section of each of its pieces."""
        return [
            np.concatenate(
                [np.full(stretch.pieces.size, stretch.section) for stretch, _ in stretches]
            )
            for stretches in self._lines
        ]

    def margins(self, year: int, u: Array) -> Array:
        assert self.life.history is not None
        margins = np.empty((self.counts.sum(), self.life.size, u.shape[1]))
        field, views = self._field(year, u), self.by_state(margins)
        for line, stretches in enumerate(self._lines):
            states, first = np.flatnonzero(np.array(self.life.history.lines) == line), 0
            if not states.size:
                continue
            for stretch, life in stretches:
                assert life.states is not None
                model, count = life.states.at(year), stretch.pieces.size
                for trials, draws in InPieces(field, stretch, life, self._placed).draws():
                    by_piece = model.margins(draws.u[:, None])[states]
                    by_piece = by_piece.reshape(len(states), life.size, -1, count)
                    for state, rows in zip(states, np.moveaxis(by_piece, 3, 1), strict=True):
                        views[state][first : first + count, :, trials] = rows
                first += count
        return margins

    def fails_test(self, u: Array) -> Array:
        field, fails = self._field(0, u), np.zeros((self.life.size, u.shape[1]), bool)
        for stretches in self._lines:
            for stretch, life in stretches:
                for trials, draws in InPieces(field, stretch, life, self._placed).draws():
                    by_piece = life.at(0).fails(draws.u).reshape(life.size, -1, stretch.pieces.size)
                    fails[:, trials] |= by_piece.any(axis=2)
        return fails

    def factors(self, u: Array, ratio: Ratio) -> Array:
        field, factors = self._field(0, u), np.ones(u.shape[1])
        for line, (chosen, chances) in enumerate(self._chosen):
            inputs, ratios = (self._owners == line) & ~self.life.anew[0], []
            if not inputs.any():
                continue
            for stretch, life in self._lines[line]:
                batches = InPieces(field, stretch, life, self._placed).draws()
                of_stretch = np.concatenate(
                    [ratio(inputs, draws.u[inputs]) for _, draws in batches]
                )
                ratios.append(of_stretch.reshape(len(chosen), -1))
            by_piece = np.hstack(ratios)
            factors *= by_piece[np.arange(len(chosen)), chosen] / (by_piece @ chances)
        return factors

    @cached_property
    def _lines(self) -> list[list[tuple[Stretch, Life]]]:
        along = self.life.along
        assert along is not None
        return [
            [(stretch, life) for stretch, life in along.stretches if stretch.line == line]
            for line in range(len(along.lines))
        ]

    @cached_property
    def _chosen(self) -> list[tuple[Array, Array]]:
        """By line, each trial's piece, and each piece's chance.

        Half of the trials go to all sections alike, as a short one may be the weakest.
        """
        field, chosen = Field(Draws(self.life, self.keys, self.keys), None), []
        for line, sections in enumerate(self.sections):
            _, kinds, counts = np.unique(sections, return_inverse=True, return_counts=True)
            even = (1 / len(sections) + 1 / (len(counts) * counts[kinds])) / 2
            chances = chances_of(self._lines[line], even)
            pieces = np.searchsorted(np.cumsum(chances)[:-1], field.chances(line))
            chosen.append((pieces, chances))
        return chosen

    @cached_property
    def _owners(self) -> Array:
        """By input, the first line along which it varies, or -1. That line takes its value."""
        owners = np.full(len(self.keys), -1)
        for line, stretches in reversed(list(enumerate(self._lines))):
            first_stretch, _ = stretches[0]
            owners[first_stretch.varying] = line
        return owners

    @cached_property
    def _placed(self) -> Array:
        """The cells (input, trial) of the chosen pieces. Any line that has one sees its value."""
        placed = np.full(self.keys.shape, NO_CELL)
        for line, (stretches, (chosen, _)) in enumerate(
            zip(self._lines, self._chosen, strict=True)
        ):
            first_stretch, _ = stretches[0]
            varying = first_stretch.varying
            cells = np.hstack([stretch.pieces.cells for stretch, _ in stretches])[:, chosen]
            is_owned = self._owners[varying] == line
            placed[varying[is_owned]] = cells[is_owned]
        return placed

    def _field(self, year: int, u: Array) -> Field:
        keys, anew = self.keys.copy(), self.life.anew[0]
        keys[anew] = streams.branches(keys[anew], np.array([year]), is_compiled=False)[..., 0]
        return Field.of(Draws(self.life, u, keys, known=self.known))


def places_of(life: Life, seed: int, trials: range) -> Places:
    """Return the places of a life of one kind, for these trials."""
    if life.along is None:
        return Places(life)
    indices = np.arange(trials.start, trials.stop)
    return PlacesAlong(life, streams.keys_of(seed, life.year.random, indices, is_compiled=False))
