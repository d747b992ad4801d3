"""The union over repeats, where a repeat is one piece of a conduit in one year.

A trial's values are tried in every section. Where they fail, they are put in one of that section's
pieces, and stand for all of those, divided by the pieces that then fail. The other pieces are drawn
once for all sections. Only those near the chosen piece see its cells, and are evaluated again.

Divided by the section's own failing pieces alone, the same trial gives that section's risk. Divided
by the pieces that fail in one mode, it gives that mode's.

A measured piece turns the same values into others. So the piece is chosen before they are tried.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.estimators.integrands.interface import (
    FAILED_ROW,
    INVALID_ROW,
    MODE_ROWS,
    Terms,
    Trials,
    powers,
)
from pipeline.estimators.integrands.losses import Payments, joined_payments, modes_of_losses, paid
from pipeline.estimators.integrands.repeats import (
    Unsafe,
    ages_of,
    at_every_age,
    first_copies,
    further_copies,
    shared_out,
)
from pipeline.model.along import Field, InPieces
from pipeline.model.failures import FAILED, Failures
from pipeline.model.life import Life, Stretch
from pipeline.model.measured.weakest import chances_of
from pipeline.model.repeats import Draws
from pipeline.probability.law import Array


class _Seen(NamedTuple):
    """The unsafe pieces of some stretches, and the years in which those stretches end.

    `unsafe` (row, trial, design, age) counts pieces, in the rows of `shared_out`. `ends` (trial,
    design) is the year that ends them, if any of the other years does.
    """

    unsafe: Array
    ends: Array


class _Chosen(NamedTuple):
    """By trial, one of a stretch's `pieces`, and how many of those it `stands_for`."""

    pieces: Array
    stands_for: Array

    @classmethod
    def of(cls, field: Field, at: int, stretch: Stretch, life: Life) -> "_Chosen":
        size, uniform = stretch.pieces.size, field.chances(at)
        if not life.posteriors or size == 1:
            return cls((uniform * size).astype(int), np.full(field.size, size))
        chances = chances_of([(stretch, life)], np.full(size, 1 / size))
        pieces = np.searchsorted(np.cumsum(chances)[:-1], uniform)
        return cls(pieces, 1 / chances[pieces])

    def take(self, trials: Array) -> "_Chosen":
        return _Chosen(self.pieces[trials], self.stands_for[trials])


@dataclass(frozen=True)
class _Conduits:
    """Trials that fail somewhere. `limits` (trial, design) has the life where they do, else 0.

    The pieces that fail in each of the `modes` are counted too.
    """

    life: Life
    field: Field
    limits: Array
    modes: list[int]

    @cached_property
    def stretches(self) -> list[tuple[Stretch, Life]]:
        assert self.life.along is not None
        return self.life.along.stretches

    @cached_property
    def _plain(self) -> _Seen:
        """What is seen in each stretch with no piece chosen, with the stretch as a first axis."""
        by_stretch = (
            _seen(InPieces(self.field, *pair), self.limits, self.modes) for pair in self.stretches
        )
        return _Seen(*map(np.array, zip(*by_stretch, strict=True)))

    @cached_property
    def _all_unsafe(self) -> Array:
        return np.asarray(self._plain.unsafe.sum(axis=0))

    @cached_property
    def _ends_beside(self) -> tuple[Array, Array]:
        """By stretch, the first end among those before it, and among it and those after it."""
        ends, none = self._plain.ends, self.limits[None]
        before = np.minimum.accumulate(np.concatenate([none, ends]))
        return before, np.minimum.accumulate(np.concatenate([none, ends[::-1]]))[::-1]

    def with_piece_in(self, at: int, trials: Array, pieces: Array) -> tuple[_Seen, _Seen, Array]:
        """Return all stretches, and the one `at` this place, if these pieces of it have the values.

        Last comes the weight that the measurements then give to each trial.
        """
        chosen, field = self.stretches[at][0], self.field.take(trials)
        placed = chosen.cells_of(pieces, len(field.draws.u))
        first, last = chosen.pieces.first[pieces], chosen.pieces.last[pieces]
        if (
            known := field.draws.known and field.draws.known.placing(placed)
        ) and known.posterior.ties_cells:
            # One measured cell may then move another, anywhere along the conduit.
            moves = known.posterior.in_cells(placed).any(axis=0)
            first, last = np.where(moves, 0, first), np.where(moves, np.inf, last)
        ends = (chosen.owner, first.min()), (chosen.owner, last.max())
        near = [
            n
            for n, (other, _) in enumerate(self.stretches)
            if ends[0] <= other.order[:2] <= ends[1]
        ]
        before, after = self._ends_beside
        whole = _Seen(
            self._all_unsafe[:, trials],
            np.minimum(before[near[0], trials], after[near[-1] + 1, trials]),
        )
        for number in near:
            stretch, life = self.stretches[number]
            seen = _Seen(self._plain.unsafe[number][:, trials], self._plain.ends[number, trials])
            rows = np.flatnonzero((first <= stretch.section) & (stretch.section <= last))
            if rows.size and chosen.varying.size:
                near_pieces = InPieces(field, stretch, life, placed, known=known).take(rows)
                plain = _Seen(seen.unsafe[:, rows], seen.ends[rows])
                changed = _seen_again(near_pieces, self.limits[trials[rows]], self.modes, plain)
                whole.unsafe[:, rows] += changed.unsafe - plain.unsafe
                seen.unsafe[:, rows], seen.ends[rows] = changed
            np.minimum(whole.ends, seen.ends, out=whole.ends)
            if number == at:
                alone = seen
        return whole, alone, known.weights if known else np.ones(len(trials))


def _seen(pieces: InPieces, limits: Array, modes: list[int]) -> _Seen:
    life, ages = pieces.life, ages_of(pieces.life)
    unsafe = np.zeros((2 + len(modes), len(limits), life.size, ages), np.int32)
    if not pieces.stretch.is_past:
        for trials, draws in pieces.draws(ages):
            failures, at_ages = at_every_age(life, draws.u)
            failed = failures.failed
            flags = first_copies(life, failures)[1] if life.series else np.array([failed, ~failed])
            flags = np.vstack([flags, failures.states[modes] == FAILED])
            first = Unsafe(failures.trials, failures.designs, at_ages, flags)
            for columns, designs, their_ages, flags in (first, *further_copies(draws, modes)):
                places = (columns // pieces.count * life.size + designs) * ages + their_ages
                for counts, row in zip(unsafe[:, trials], flags, strict=True):
                    counts += (
                        np.bincount(places, row, counts.size).reshape(counts.shape).astype(int)
                    )
    # A life of one year has no other years, unless it has stood a test.
    return _Seen(unsafe, limits if life.oldest == 1 and not life.proof else pieces.ends(limits))


def _seen_again(pieces: InPieces, limits: Array, modes: list[int], plain: _Seen) -> _Seen:
    """Return what `_seen` would, by updating `plain`, which lacks the placed cells.

    Those cells change few pieces.
    """
    few = pieces.narrowed()
    if 2 * few.count >= pieces.count or (pieces.known and pieces.known.posterior.ties_cells):
        return _seen(pieces, limits, modes)
    old, new = (
        _seen(replace(few, placed=None, known=None), limits, modes),
        _seen(few, limits, modes),
    )
    ends = np.minimum(plain.ends, new.ends)
    # Where one of those was the first to fail and no longer is, the next may be any piece.
    if (again := np.flatnonzero(((old.ends == ends) & (new.ends > ends)).any(axis=1))).size:
        ends[again] = pieces.take(again).ends(limits[again])
    return _Seen(plain.unsafe - old.unsafe + new.unsafe, ends)


def from_one_piece(draws: Draws, indices: Array, trials: Trials) -> Terms:
    """Return the terms of the trials with these `indices`, for a life of one kind."""
    life, field = draws.life, Field.of(draws)
    assert life.along is not None
    chosen, firsts = {}, {}
    for at, (stretch, stretch_life) in enumerate(life.along.stretches):
        if not stretch.is_past:
            chosen[at], u = _Chosen.of(field, at, stretch, stretch_life), field.draws.u
            if draws.known:
                u = field.in_piece(stretch.cells_of(chosen[at].pieces, len(u)))
            firsts[at] = at_every_age(stretch_life, u)
    limits = np.zeros((field.size, life.size), np.int32)
    for failures, _ in firsts.values():
        limits[failures.trials, failures.designs] = life.years[0]
    used, places = np.flatnonzero(limits.any(axis=1)), np.cumsum(limits.any(axis=1)) - 1
    u, weights = draws.as_drawn.take(used, axis=1), np.ones(len(used))
    if trials.mixture and used.size:
        weights = trials.mixture.trial_weights(u, is_compiled=life.year.is_compiled)
    modes = _failing_modes(life, [failures for failures, _ in firsts.values()])
    failing = field.take(used)
    failing = replace(failing, draws=failing.draws.whole())
    conduits, sums = _Conduits(life, failing, limits[used], modes), _Sums.of(life, weights)
    for at, (failures, ages) in firsts.items():
        if len(ages):
            among_used = failures._replace(trials=places[failures.trials])
            sums.add(conduits, at, chosen[at].take(used), among_used, ages)
    points, designs = np.nonzero(sums.counts[FAILED_ROW] + sums.counts[INVALID_ROW])
    counts, further_sums = (
        sums.counts[:, points, designs],
        sums.further() if trials.with_sums else {},
    )
    if payments := joined_payments(sums.payments):
        cells = np.searchsorted(points * life.size + designs, payments.entries)
        payments = payments._replace(entries=cells)
    return Terms(
        indices[used], weights, u, points, designs, counts, further_sums, payments=payments
    )


def _failing_modes(life: Life, firsts: list[Failures]) -> list[int]:
    if (modes := modes_of_losses(life)) or _has_copies(life) or len(life.year.structure.modes) == 1:
        return modes
    by_stretch = (
        np.flatnonzero((failures.states == FAILED).any(axis=1)).tolist() for failures in firsts
    )
    return sorted(set().union(*by_stretch))


def _has_copies(life: Life) -> bool:
    """Whether any line has copies in series.

    The modes are then the ways to a gate, of which only the shares are needed.
    """
    assert life.along is not None
    return any(line.series for line in life.along.lines)


@dataclass(frozen=True)
class _Sums:
    """The sums of a batch of trials, to which each stretch adds its failures.

    `counts` (outcome, trial, design) are those of Terms, and `by_year` (2, trial, design, year)
    their last two rows in each year. Where nothing ages, that has each count in its last year only.
    The `payments` name their entries by the flat place in (trial, design).
    """

    life: Life
    weights: Array
    counts: Array
    by_year: Array
    of_sections: dict[str, Array]
    payments: list[Payments]

    @classmethod
    def of(cls, life: Life, weights: Array) -> "_Sums":
        modes, cells = len(life.year.structure.modes), (len(weights), life.size)
        counts, by_year = np.zeros((modes + 2, *cells)), np.zeros((2, *cells, life.oldest))
        return cls(life, weights, counts, by_year, section_sums(life), [])

    def add(
        self, conduits: _Conduits, at: int, chosen: _Chosen, failures: Failures, ages: Array
    ) -> None:
        """Add the failures that the trials' values give in one stretch."""
        (stretch, stretch_life), survived = conduits.stretches[at], self.life.survived
        trials, rows = np.unique(failures.trials, return_inverse=True)
        whole, alone, likelihoods = conduits.with_piece_in(at, trials, chosen.pieces[trials])
        stands_for = chosen.stands_for[trials] * likelihoods
        represented = first_copies(stretch_life, failures)[0] * stands_for[rows]
        designs, modes = failures.designs, [] if _has_copies(self.life) else conduits.modes
        unsafe = whole.unsafe[:, rows, designs, ages]
        counts = shared_out(represented, unsafe[: 2 + len(modes)], modes)
        last = whole.ends[rows, designs]
        year = survived + 1 + ages if self.life.ageing else np.maximum(last, 1)
        years = self._years(last, ages)
        for by_year, of_outcome in zip(
            self.by_year, counts[FAILED_ROW:] * (years > 0), strict=True
        ):
            by_year[failures.trials, designs, year - 1] += of_outcome
        self.counts[:, trials] += self._by_cell(counts * years, rows, designs)
        u, cells = conduits.field.draws.u, (failures.trials, designs)
        failed = counts[FAILED_ROW] * (years > 0)
        in_each_year = not self.life.ageing
        if payments := paid(
            self.life, u, cells, unsafe[2:], failed, year, in_each_year=in_each_year
        ):
            places = failures.trials * self.life.size + designs
            self.payments.append(payments._replace(entries=places[payments.entries]))
        if stretch.section >= 0:
            unsafe = alone.unsafe[: 2 + len(modes), rows, designs, ages]
            counts = shared_out(represented, unsafe, modes)
            counts *= self._years(alone.ends[rows, designs], ages) * (last > survived)
            terms = self._by_cell(counts, rows, designs) * self.weights[trials, None]
            add_to_section(self.of_sections, stretch.row, terms)

    def _years(self, last: Array, ages: Array) -> Array:
        """Return the years towards which a failure counts, if no other has come before the last."""
        at_risk = np.maximum(last - self.life.survived, 0)
        return np.asarray(ages < at_risk if self.life.ageing else at_risk)

    def _by_cell(self, counts: Array, rows: Array, designs: Array) -> Array:
        shape, cells = (rows.max() + 1, self.life.size), rows * self.life.size + designs
        return np.array([np.bincount(cells, row, np.prod(shape)).reshape(shape) for row in counts])

    def further(self) -> dict[str, Array]:
        by_year = self.by_year * self.weights[:, None, None]
        if not self.life.ageing:
            by_year = np.cumsum(by_year[..., ::-1], axis=3)[..., ::-1]
            by_year[..., : self.life.survived] = 0
        of_years = powers(by_year[0]).sum(axis=0), by_year[1].sum(axis=0)
        return dict(zip(("year_sums", "year_invalid"), of_years, strict=True)) | self.of_sections


def section_sums(life: Life) -> dict[str, Array]:
    """Return empty sums by design and section: the four powers, those by mode, and the invalid."""
    assert life.along is not None
    shape, modes = (life.size, life.along.across.size // life.size), life.year.structure.modes
    return {
        "section_sums": np.zeros((*shape, 4)),
        "section_modes": np.zeros((*shape, len(modes))),
        "section_invalid": np.zeros(shape),
    }


def add_to_section(sums: dict[str, Array], row: int, terms: Array) -> None:
    """Add `terms` (outcome, trial, design) to the sums of the section that has this row."""
    sums["section_sums"][:, row] += powers(terms[FAILED_ROW]).sum(axis=0)
    sums["section_modes"][:, row] += terms[MODE_ROWS].sum(axis=1).T
    sums["section_invalid"][:, row] += terms[INVALID_ROW].sum(axis=0)
