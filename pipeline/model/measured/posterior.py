"""The measured values of a model's trials: of one piece for a search, and of all for a risk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pipeline.model.measured.sketch import Sketch
from pipeline.model.measured.transport import Mapped, Transport
from pipeline.model.pieces import NO_CELL
from pipeline.model.sources import distinct, groups
from pipeline.probability.law import Array

# More pieces than this are only glanced at, which would not repay a sketch of each.
_MOST_SKETCHED = 8


class KnownYear(NamedTuple):
    """In this `year`, the annual value in one `row` is the lasting one in the row of a `helper`."""

    row: int
    year: int
    helper: int


@dataclass(frozen=True)
class Posterior:
    """The posterior of one design. Each variable is the random value in one of a model's `rows`.

    It belongs to one of that value's `cells`, or to NO_CELL if it is the whole structure's.
    """

    transport: Transport
    rows: Array
    cells: Array
    years: tuple[KnownYear, ...]

    @cached_property
    def is_cell(self) -> Array:
        return np.asarray(self.cells != NO_CELL)

    @cached_property
    def ties_cells(self) -> bool:
        """Whether one cell's value can move another's."""
        return bool(self.transport.groups.max() < self.is_cell.sum())

    def in_cells(self, cells: Array) -> Array:
        """Return flags (variable, point) of the variables in these `cells` (input, point)."""
        return np.asarray((cells[self.rows] == self.cells[:, None]) & self.is_cell[:, None])

    def with_groups(self, flags: Array) -> Array:
        """Return these flags (variable, point), with all variables of their groups."""
        if not self.ties_cells:
            return flags
        of_groups = np.zeros((self.transport.groups.max() + 1, flags.shape[1]), bool)
        variables, points = np.nonzero(flags)
        of_groups[self.transport.groups[variables], points] = True
        return np.asarray(of_groups[self.transport.groups])

    def put_in(self, u: Array, mapped: Mapped, wanted: Array) -> Array:
        """Return `u` (input, trial) with the values of the `wanted` variables in their rows."""
        variables, trials = np.nonzero(np.broadcast_to(wanted, mapped.z.shape))
        u = u.copy()
        u[self.rows[variables], trials] = self.transport.values(mapped.steps)[variables, trials]
        return u

    def of_one_piece(self, u: Array, cells: Array) -> Array:
        """Return `u` (input, trial) as measured, for a piece with these `cells` (input, trial).

        The other cells stand at their medians.
        """
        here, whole = self.in_cells(cells), ~self.is_cell[:, None]
        z = Mapped.of(np.where(here | whole, u[self.rows], 0.0))
        return self.put_in(
            u, self.transport.mapped(z, self.with_groups(here) | whole), here | whole
        )

    def for_search(self, u: Array, cells: Array) -> Array:
        """Return nearly what `of_one_piece` does, but sooner, for `cells` (input, 1)."""
        exact, key = partial(self.of_one_piece, cells=cells), cells.tobytes()
        if key not in self._sketches:
            is_used = self.in_cells(cells)[:, 0] | ~self.is_cell
            rows = [
                self.rows[variables[is_used[variables]]] for variables in self._independent_sets
            ]
            has_pivot = self.transport.is_pivot[is_used].any()
            self._sketches[key] = (
                Sketch.of(exact, [of_set for of_set in rows if of_set.size], len(u))
                if has_pivot
                else None
            )
        return sketch.mapped(u) if (sketch := self._sketches[key]) else exact(u)

    @cached_property
    def _sketches(self) -> dict[bytes, Sketch | None]:
        return {}

    @cached_property
    def _independent_sets(self) -> list[Array]:
        return self.transport.readings.apart(np.arange(len(self.rows)))


@dataclass(frozen=True)
class Known:
    """The measured values of some trials, whose standard normal values (input, trial) were `drawn`.

    Unless it `is_whole`, only the whole structure's values have been mapped so far.
    """

    posterior: Posterior
    drawn: Array
    mapped: Mapped
    is_whole: bool = False

    def take(self, trials: Array) -> "Known":
        return replace(self, drawn=self.drawn.take(trials, axis=1), mapped=self.mapped.take(trials))

    def whole(self) -> "Known":
        """Return these trials with the values of all cells mapped too."""
        if self.is_whole:
            return self
        mapped = self.posterior.transport.mapped(self.mapped, self.posterior.is_cell[:, None])
        return replace(self, mapped=mapped, is_whole=True)

    def placing(self, cells: Array) -> "Known":
        """Return these trials with the `cells` (input, trial) mapped from the values `drawn`."""
        posterior = self.posterior
        if not (here := posterior.in_cells(cells)).any():
            return self
        z = np.where(here, self.drawn[posterior.rows], self.mapped.z)
        mapped = posterior.transport.mapped(self.mapped._replace(z=z), posterior.with_groups(here))
        return replace(self, mapped=mapped)

    def as_drawn(self, points: Array, trials: Array) -> Array:
        """Return points (input, point) of these trials, with the common values as drawn."""
        rows, points = self.posterior.rows[~self.posterior.is_cell], points.copy()
        points[rows] = self.drawn[rows][:, trials]
        return points

    @cached_property
    def weights(self) -> Array:
        """The weight of each trial. All its values must have been mapped."""
        assert self.is_whole
        return self.posterior.transport.weights(self.mapped)

    @cached_property
    def _values(self) -> Array:
        return self.posterior.transport.values(self.mapped.steps)

    def over(self, row: int, cells: Array, values: Array) -> Array:
        """Return one row's `values` (trial, piece), replaced in the `cells` that are measured."""
        variables = np.flatnonzero((self.posterior.rows == row) & self.posterior.is_cell)
        if not variables.size:
            return values
        # The variables of one row stand in the order of their cells.
        near = variables.take(np.searchsorted(self.posterior.cells[variables], cells), mode="clip")
        measured = self._values[near, np.arange(len(values))[:, None]]
        return np.where(self.posterior.cells[near] == cells, measured, values)


@dataclass(frozen=True)
class Posteriors:
    """The posteriors of some designs. Designs of one `kind` share one, which `make` gives.

    A model that is searched takes each design for one piece, with these `cells` (input, design).
    """

    make: Callable[[int], Posterior]
    designs: Array
    kind: Array
    cells: Array

    def take(self, designs: Array | slice) -> "Posteriors":
        return Posteriors(
            self.make, self.designs[designs], self.kind[designs], self.cells[:, designs]
        )

    def of(self, design: int) -> Posterior:
        return self.make(int(self.designs[design]))

    def moved(self, u: Array) -> Array:
        """Return `u` (input, 1 or design, trial) as measured."""
        moved = np.empty((len(u), len(self.kind), u.shape[2]))
        if u.shape[1] == 1:
            for designs, values in self.by_piece(u[:, 0]):
                if len(designs) == len(self.kind):
                    return values[:, None]
                moved[:, designs] = values[:, None]
            return moved
        is_sketched = len(self._pieces) <= _MOST_SKETCHED
        batches = self._pieces if is_sketched else [of_kind for _, of_kind in groups(self.kind)]
        for designs in batches:
            posterior, points = self.of(designs[0]), u[:, designs].reshape(len(u), -1)
            if is_sketched:
                values = posterior.for_search(points, self.cells[:, designs[:1]])
            else:
                values = posterior.of_one_piece(
                    points, self.cells[:, designs].repeat(u.shape[2], 1)
                )
            moved[:, designs] = values.reshape(len(u), len(designs), -1)
        return moved

    def by_piece(self, u: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each set of designs that share their measured values, and `u` as so measured.

        Both `u` and what is yielded for it have the axes (input, trial).
        """
        for designs in self._pieces:
            posterior = self.of(designs[0])
            is_sketched = len(self._pieces) <= _MOST_SKETCHED and u.shape[1] > 1
            mapped = posterior.for_search if is_sketched else posterior.of_one_piece
            yield designs, mapped(u, self.cells[:, designs[:1]])

    @cached_property
    def _pieces(self) -> list[Array]:
        """The designs that have one posterior and the same cells."""
        return [
            designs for _, designs in groups(distinct([self.kind, *self.cells], len(self.kind))[1])
        ]
