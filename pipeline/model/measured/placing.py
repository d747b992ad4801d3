"""Which piece of a conduit each reading comes from."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.errors import InputError
from pipeline.model.measured.measurement import Measurement, Measurements
from pipeline.model.pieces import COMMON, pieces_of
from pipeline.model.scopes import Scopes
from pipeline.model.sources import distinct
from pipeline.probability.law import Array
from pipeline.text import amount, counted

# Repeats of one number are refused if their errors would scatter so much less often than this.
_TOO_SCATTERED = 1e-3


class Placed(NamedTuple):
    """One reading of the measurement `name`, or the mean of some repeats, with its `error`.

    It lies in the section of this number, in these `cells` of the inputs that vary there.
    """

    name: str
    of: Measurement
    value: float
    error: float
    section: int = 0
    cells: Mapping[str, int] = {}


class _Cut(NamedTuple):
    """A conduit in pieces: their `sections`, `ends` (2, piece) and `cells` (input, piece)."""

    inputs: list[str]
    sections: Array
    ends: Array
    cells: Array

    def at(self, position: float, among: Array) -> int | None:
        """Return the piece that holds a position. A joint belongs to the later piece."""
        holding = among[(self.ends[0, among] <= position) & (position <= self.ends[1, among])]
        return int(holding[-1]) if holding.size else None


def placed(measurements: Measurements, scopes: Scopes, design: int) -> list[Placed]:
    """Return the readings of one design. Raises InputError for those that have no place."""
    readings, space = list[Placed](), scopes.space
    # The middle of each piece that has a reading, with its conduit and the inputs that vary there.
    taken: list[tuple[str, float, set[str]]] = []
    for name, column in measurements.columns.items():
        measurement = space.entry(column, np.array([design]))
        try:
            if (conduit := measurements.conduits.get(name)) is None:
                readings += _merged(
                    Placed(name, measurement, 0, 0), np.array(measurement.values), is_along=False
                )
                continue
            cut = _cut(scopes, conduit, scopes.measured[name], design)
            in_conduit = [(middle, inputs) for part, middle, inputs in taken if part == conduit]
            pieces = _pieces(measurement, cut, scopes, in_conduit, name)
            taken += [(conduit, cut.ends[:, at].mean(), set(cut.inputs)) for at in pieces]
            for at in dict.fromkeys(pieces.tolist()):
                cells = dict(zip(cut.inputs, cut.cells[:, at].tolist(), strict=True))
                place = Placed(name, measurement, 0, 0, int(cut.sections[at]), cells)
                readings += _merged(
                    place, np.array(measurement.values)[pieces == at], is_along=bool(cells)
                )
        except InputError as error:
            raise InputError(f"measurements.{name}: {error}{space.grid.place(design)}") from None
    return readings


def _cut(scopes: Scopes, conduit: str, random: frozenset[str], design: int) -> _Cut:
    grid = scopes.space.grid
    numbers = [at for at, section in enumerate(grid.sections) if section.part == conduit]
    rows, lengths = grid.rows(np.array([design]))[numbers, 0], {}
    for name in sorted(random & scopes.varying):
        by_section = [scopes.table[name].entries[at] for at in grid.codes(scopes.table[name], rows)]
        if any(scope and scope.varies for scope in by_section):
            lengths[name] = [
                scope.length if scope and scope.varies else COMMON for scope in by_section
            ]
    pieces = pieces_of(grid.sections, numbers, np.reshape([*lengths.values()], (-1, len(numbers))))
    return _Cut(
        list(lengths),
        np.repeat(numbers, [of_section.size for of_section in pieces]),
        np.hstack([of_section.ends for of_section in pieces]),
        np.hstack([of_section.cells for of_section in pieces]),
    )


def _pieces(
    measurement: Measurement,
    cut: _Cut,
    scopes: Scopes,
    taken: list[tuple[float, set[str]]],
    name: str,
) -> Array:
    """Return each reading's piece. Readings with no position are spread evenly, in their order."""
    labels = np.array([section.label for section in scopes.space.grid.sections])[cut.sections]
    pieces, named = np.full(len(measurement.values), -1), np.array(measurement.sections)

    def among(label: str) -> Array:
        return np.flatnonzero((labels == label) | (not label))

    for at, position in enumerate(measurement.positions):
        if not np.isnan(position):
            if (piece := cut.at(position, within := among(named[at]))) is None:
                start, end = amount(cut.ends[0, within[0]]), amount(cut.ends[1, within[-1]])
                raise InputError(
                    f"the position {amount(position)} m lies outside {named[at] or 'the sections'}"
                    f", which runs from {start} m to {end} m"
                )
            pieces[at] = piece
    # Those that name a section choose first.
    for label in sorted(set(named[pieces < 0].tolist()), key=lambda text: (not text, text)):
        rows, within = np.flatnonzero((named == label) & (pieces < 0)), among(label)
        if not cut.inputs or (len(within) == 1 and len(rows) == 1):
            pieces[rows] = within[0]
            continue
        used = [(cut.ends[:, at].mean(), set(cut.inputs)) for at in pieces[pieces >= 0]]
        free = _free(cut, within, [*taken, *used], len(rows))
        if len(free) < len(rows):
            raise InputError(
                f"has {counted(len(rows), 'reading')}, but {label or 'the conduit'} has only "
                f"{counted(len(free), 'piece')} without one, and each comes from another piece. "
                f"Shorten the `varies_every` of {scopes.as_given(cut.inputs)[0]}, or give each "
                f"reading its position in measurements.{name}.at"
            )
        pieces[rows] = free[((np.arange(len(rows)) + 0.5) * len(free) / len(rows)).astype(int)]
    return pieces


def _free(cut: _Cut, within: Array, taken: list[tuple[float, set[str]]], wanted: int) -> Array:
    """Return the pieces that have no reading yet, or else none of the same inputs.

    A piece that runs on into the next section counts once.
    """
    firsts, kinds = distinct(list(cut.cells), len(cut.sections))
    everywhere, free = np.arange(len(kinds)), within[:0]
    candidates = np.sort(within[np.unique(kinds[within], return_index=True)[1]])
    alike = [(middle, inputs) for middle, inputs in taken if not inputs.isdisjoint(cut.inputs)]
    for avoided in (taken, alike):
        is_taken = np.zeros(len(firsts), bool)
        is_taken[kinds[[cut.at(position, everywhere) or 0 for position, _ in avoided]]] = True
        if len(free := candidates[~is_taken[kinds[candidates]]]) >= wanted:
            break
    return free


def _merged(place: Placed, values: Array, *, is_along: bool) -> Iterator[Placed]:
    """Yield the readings of one number as one. Raises InputError if they cannot be repeats."""
    error, count = place.of.error, len(values)
    if place.of.side:
        yield from (place._replace(value=value, error=error) for value in values.tolist())
        return
    if count > 1 and special.chdtrc(count - 1, count * values.var() / error**2) < _TOO_SCATTERED:
        unit = f" {place.of.unit}".rstrip()
        scatter = (
            f"scatter by {amount(values.std(ddof=1), 2)}{unit}, which is more than the error of "
            f"{amount(error)}{unit} allows"
        )
        if is_along:
            raise InputError(
                f"{count} readings lie in one piece, but {scatter}. Shorten `varies_every`, so "
                "that each has a piece of its own, or raise `error`"
            )
        raise InputError(
            f"its {count} readings {scatter}, and the study has only one value of {place.of.text}"
            " for them. If they come from different places, give the study `sections`, and give "
            "the law behind it a length, as in `varies_every: 6 m`. If they are repeats at one "
            "place, raise `error`"
        )
    yield place._replace(value=float(values.mean()), error=error / count**0.5)
