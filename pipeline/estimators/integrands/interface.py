"""What a sampler gives an integrand, and what it gets back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from pipeline.estimators.integrands.losses import Payments, by_entry
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.strata import lattice
from pipeline.model.failures import FAILED, Failures
from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.model.sources import compacted
from pipeline.model.streams import BLOCK, normals_of, uniforms_of
from pipeline.probability.law import Array

# With so many failures to a trial, nearly every trial fails in some design.
_ALL_FAIL = 8
# A plain compiled trial is so quick that several blocks go together, up to so many values.
_PLAIN_VALUES = 2**20
# Along an axis of outcomes: each mode, the failure of any mode, and an invalid trial.
MODE_ROWS, FAILED_ROW, INVALID_ROW = slice(-2), -2, -1


class Trials(NamedTuple):
    """Some trials of a run: those with these `indices`. Without a `mixture` they are plain.

    Unless they are `with_sums`, their Terms may lack the further sums. Those `in_sets` are spread
    evenly over the mixture, and so are not independent.
    """

    seed: int
    indices: range
    mixture: Mixture | None = None
    with_sums: bool = True
    in_sets: bool = False

    def pieces(self, max_length: int) -> Iterator["Trials"]:
        """Yield these trials in runs of up to `max_length`, cut at multiples of a power of two."""
        length, (start, stop) = 2 ** int(np.log2(max(max_length, 1))), self.ends
        for first in range(start - start % length, stop, length):
            yield self._replace(indices=range(max(first, start), min(first + length, stop)))

    @property
    def ends(self) -> tuple[int, int]:
        return self.indices.start, self.indices.stop

    def drawn(self, model: Model, used: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield some indices at a time, and their values (input, trial): plain, and as drawn.

        Inputs that are not `used` are left at 0.
        """
        names = np.where(used, model.random, "").tolist()
        is_quick = model.is_compiled and not self.mixture
        for piece in self.pieces(max(BLOCK, is_quick * _PLAIN_VALUES // max(len(names), 4))):
            u = plain = normals_of(self.seed, names, piece.indices, is_compiled=model.is_compiled)
            if self.mixture and self.in_sets:
                u = self.mixture.draw(plain, *lattice(self.seed, piece.indices))
            elif self.mixture:
                u = self.mixture.draw(plain, uniforms_of(self.seed, piece.indices))
            yield np.arange(*piece.ends), plain, u


@dataclass(frozen=True)
class Terms:
    """An entry for each trial and design that adds to a sum. Its term is a count times a weight.

    Each entry lies `at` one of some points, which have these `trials`, `weights` and standard
    normal values `u` (input, point). `counts` (outcome, entry) has a row for each mode, then one
    for the failure of any mode, and last one for an invalid trial. `factors` multiply all of an
    entry's counts. `sums` are further ones, by design. A life with losses has `payments`.
    """

    trials: Array
    weights: Array
    u: Array
    at: Array
    designs: Array
    counts: Array
    sums: Mapping[str, Array] = field(default_factory=dict)
    factors: Array | None = None
    payments: Payments | None = None

    @classmethod
    def of(
        cls, life: Life, failures: Failures, indices: Array, u: Array, mixture: Mixture | None
    ) -> "Terms":
        """Return the terms of failures that count once each. Their `trials` are columns of `u`.

        `indices` are the trials of those columns. Only the columns that fail get a weight.
        """
        used, at = np.arange(len(indices)), failures.trials
        if len(at) < _ALL_FAIL * len(indices):
            used, at = compacted(at)
            u = u.take(used, axis=1)
        counts = np.empty((len(failures.states) + 2, len(at)), bool)
        np.equal(failures.states, np.uint8(FAILED), out=counts[MODE_ROWS])
        np.any(counts[MODE_ROWS], axis=0, out=counts[FAILED_ROW])
        np.logical_not(counts[FAILED_ROW], out=counts[INVALID_ROW])
        weights = np.ones(len(used))
        if mixture:
            weights = mixture.trial_weights(u, is_compiled=life.year.is_compiled)
        return cls(indices[used], weights, u, at, failures.designs, counts.view(np.uint8))

    def by_year(self, life: Life, years: Array) -> dict[str, Array]:
        """Return the sums by design and year, where each entry counts towards one of `years`."""
        places, weights = self.designs * life.oldest + (years - 1), self.entry_weights
        entries = np.flatnonzero(self.invalid)
        invalid = np.bincount(
            places[entries], weights[entries] * self.invalid[entries], life.size * life.oldest
        )
        return {
            "year_sums": sums_by(places, weights * self.failed, life.size, life.oldest),
            "year_invalid": invalid.reshape(life.size, life.oldest).astype(float),
        }

    @property
    def failed(self) -> Array:
        return np.asarray(self.counts[FAILED_ROW])

    @property
    def invalid(self) -> Array:
        return np.asarray(self.counts[INVALID_ROW])

    @property
    def entry_weights(self) -> Array:
        weights = self.weights.take(self.at)
        return weights if self.factors is None else weights * self.factors

    @property
    def unsafe(self) -> Array:
        """Each entry's term, if invalid trials count as failures."""
        return np.asarray(self.entry_weights * (self.failed + self.invalid))

    @property
    def losses(self) -> Array:
        """The terms (loss, entry) of the expected losses."""
        if self.payments is None:
            return np.zeros((0, len(self.at)))
        return np.asarray(by_entry(self.payments, len(self.at)) * self.weights.take(self.at))


@dataclass(frozen=True)
class Integrand(ABC):
    """A function of standard normal values, whose mean is each design's risk over a `life`."""

    life: Life

    @property
    def model(self) -> Model:
        """The model of one year of one copy. A mixture and a search have its dimensions."""
        return self.life.as_measured(self.life.year)

    @property
    def size(self) -> int:
        return self.life.size

    @property
    def repeats(self) -> Array:
        """By design, the most that one trial can count: the years at risk times the copies."""
        return np.asarray((self.life.years - self.life.survived) * self.life.copies)

    def take(self, designs: Array) -> Self:
        return replace(self, life=self.life.take(designs))

    def seconds(self, designs: int, *, weighted: bool) -> float:
        """Return roughly what one trial of so many designs takes on one core."""
        life = self.life
        # A weighted trial fails in about every fifth design, and each failure is summed.
        summing = 1e-9 * (400 + 6 * designs) if weighted else 0.0
        years = life.oldest * (2 if life.ageing else 1) if life.changes else 1
        return summing + self.model.trial_seconds(designs) * years * int(life.copies.max())

    def terms(self, trials: Trials) -> Iterator[Terms]:
        """Yield the terms of these trials. A trial's entries of one design are never split up."""
        for designs, life in self.life.kinds():
            for terms in self._terms_of_kind(life, trials):
                if len(designs) == self.size:
                    yield terms
                    continue
                sums = {
                    name: scattered(rows, designs, self.size) for name, rows in terms.sums.items()
                }
                yield replace(terms, designs=designs[terms.designs], sums=sums)

    @abstractmethod
    def _terms_of_kind(self, life: Life, trials: Trials) -> Iterator[Terms]: ...


def standing_sums(stood: Array, life: Life, likelihoods: Array) -> dict[str, Array]:
    """Return the sums that normalise the evidence. `stood` (design, trial) flags plain lives."""
    if not life.posteriors:
        return {"stood": stood.sum(axis=1)}
    return {"stood": stood @ likelihoods, "stood_squares": stood @ likelihoods**2}


def scattered(rows: Array, designs: Array, size: int) -> Array:
    """Return an array of `size` rows that has these rows at these designs, and zeros elsewhere."""
    whole = np.zeros((size, *rows.shape[1:]), rows.dtype)
    whole[designs] = rows
    return whole


def powers(terms: Array) -> Array:
    """Return the first four powers, along a new last axis. They give a mean its interval."""
    square = terms * terms
    return np.stack([terms, square, square * terms, square * square], axis=-1)


def sums_by(places: Array, terms: Array, *shape: int) -> Array:
    """Return the sums (*shape, 4) of the terms' powers, by their flat places in that shape."""
    size, square = int(np.prod(shape)), terms * terms
    sums = [
        np.bincount(places, power, size) for power in (terms, square, square * terms, square**2)
    ]
    return np.array(sums, float).T.reshape(*shape, 4)
