"""A look at the readings of some designs before any work: what cannot be, and what is unlikely."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pipeline.errors import InputError
from pipeline.model.measured.building import Measuring, Variables
from pipeline.model.measured.expected import ENDS, Expected, expected, of_posterior
from pipeline.model.measured.placing import Placed
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.text import amount, in_designs, notice

# About so many designs are looked at, with the corners of the grid.
_DESIGNS = 32
# A measurement is named if the study gives one like it less often than this.
_UNLIKELY = 1e-3
# A reading that needs an input, or an error, so many deviations out cannot be reconciled with the
# study. A trial follows none further.
_IMPOSSIBLE = 11.0
# Where a reading alone settles its value, the others say too little of it to contradict it.
_LEAST_SAID = 0.2


def reviewed(problem: Problem) -> Iterator[str]:
    """Yield the warnings. Raises InputError for readings that no design could have given."""
    measuring, grid = Models(problem).measuring, problem.space.grid.designs
    if measuring is None or not problem.space.unfitted.isdisjoint(measuring.inputs):
        return
    designs = np.arange(grid.size) if grid.size <= 2 * _DESIGNS else grid.sample(_DESIGNS)
    alike = measuring.posteriors(designs).designs
    findings: dict[tuple[str, str], list[tuple[int, str]]] = {}
    for design in np.unique(alike).tolist():
        for name, kind, text in _findings(measuring, design):
            findings.setdefault((name, kind), []).append((design, text))
    for (design, text), *others in findings.values():
        count = np.isin(alike, [design, *(own for own, _ in others)]).sum()
        is_everywhere = count == len(designs) and not others
        yield (
            text
            if is_everywhere
            else in_designs(text, count, len(designs), grid.coordinates(design))
        )


def _findings(measuring: Measuring, design: int) -> Iterator[tuple[str, str, str]]:
    """Yield the name of a measurement, the kind of a warning about it, and its text."""
    own, place = measuring.variables(design), measuring.problem.space.grid.place(design)
    before = expected(own.readings)
    for at in np.flatnonzero(before.is_fixed).tolist():
        raise own.placed[at].of.without_random(own.placed[at].name, place)
    after = of_posterior(measuring.posterior(design).transport)
    names, named = np.array([reading.name for reading in own.placed]), set[str]()
    farthest = np.abs(after.variables)[own.readings.variables] * own.readings.loadings.any(axis=0)
    misfits = np.where(
        own.readings.sides == 0, after.misfits, np.minimum(own.readings.sides * after.misfits, 0)
    )
    if (is_impossible := ~(np.maximum(farthest.max(axis=1), np.abs(misfits)) < _IMPOSSIBLE)).any():
        at = min(np.flatnonzero(is_impossible).tolist(), key=lambda at: before.tails[at])
        others = "" if before.tails[at] < _UNLIKELY else " with the other measurements and"
        raise InputError(
            f"measurements.{names[at]}: {_found(own.placed[at])} cannot be reconciled{others} with "
            f"the study, which expects {_between(own.placed[at], before.ends[:, at])}{place}; "
            "check its unit, its error and the laws behind it"
        )
    for name in dict.fromkeys(names.tolist()):
        if text := _unlikely(own, before, np.flatnonzero(names == name)):
            named.add(name)
            yield name, "unlikely", text
    said = np.maximum(1 - after.variances, _LEAST_SAID)
    scores = (
        np.abs(misfits)
        / np.sqrt(said)
        * (
            own.readings.incidence @ own.readings.incidence.sum(axis=0)
            > own.readings.incidence.sum(axis=1)
        )
    )
    if not named and 2 * len(names) * special.ndtr(-scores[at := int(scores.argmax())]) < _UNLIKELY:
        reading = own.placed[at]
        gaps = after.misfits[at] / said[at] + NORMAL_REACH * np.array([-1, 1]) / np.sqrt(said[at])
        yield (
            reading.name,
            "contradicts",
            notice(
                "{key}: {amount} contradicts the other measurements, which lead the study to "
                "expect {limit}. The risk rests on a compromise that fits none; check the "
                "readings, their errors and the formula",
                key=f"measurements.{reading.name}",
                amount=_found(reading),
                limit=_between(reading, reading.value + reading.error * gaps),
            ),
        )


def _unlikely(own: Variables, before: Expected, rows: np.ndarray) -> str:
    """Return a warning on one measurement's least likely reading, or else on their mean."""
    at = rows[before.tails[rows].argmin()]
    reading, key = own.placed[at], f"measurements.{own.placed[at].name}"
    if 2 * len(rows) * before.tails[at] < _UNLIKELY:
        return notice(
            "{key}: {amount} is very unlikely in this study, which expects {limit}. The risk then "
            "rests on the far tails of the laws; check the reading, its unit and those laws",
            key=key,
            amount=_found(reading),
            limit=_between(reading, before.ends[:, at]),
        )
    means, mean = before.together[rows].mean(axis=0), own.readings.values[rows].mean()
    means = means[np.isfinite(means)]
    if len(rows) == 1 or reading.of.side or not means.size:
        return ""
    # A mean of skewed readings is still skewed, so each side has its own deviation.
    low, middle, high = np.quantile(means, [ENDS[0], 0.5, ENDS[1]])
    score = NORMAL_REACH * (mean - middle) / ((high if mean > middle else low) - middle)
    if special.ndtr(-score) > _UNLIKELY / 10:
        return ""
    return notice(
        "{key}: the mean of its readings, {amount}, is very unlikely in this study, which expects "
        "{limit}. Pieces with no reading then keep a law that the readings contradict; correct "
        "that law, or give it a `common_share`",
        key=key,
        amount=_found(reading._replace(value=mean)),
        limit=_between(reading, np.array([low, high])),
    )


def _found(reading: Placed) -> str:
    return (
        f"{['', '> ', '< '][reading.of.side]}{amount(reading.value, 4)} {reading.of.unit}".strip()
    )


def _between(reading: Placed, ends: np.ndarray) -> str:
    return f"{amount(ends[0], 3)} .. {amount(ends[1], 3)} {reading.of.unit}".strip()
