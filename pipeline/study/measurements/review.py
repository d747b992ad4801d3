"""A look at the readings of some designs before any work: what cannot be, and what is unlikely."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pipeline.errors import InputError
from pipeline.model.measured.building import Measuring, Variables
from pipeline.model.measured.expected import ENDS, Expected, Reconciled, expected, of_posterior
from pipeline.model.measured.placing import Placed
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.text import amount, in_designs, notice

# About this many designs are looked at, and the corners of the grid too.
_DESIGNS = 32
# A measurement is named if the study gives one like it less often than this.
_UNLIKELY = 1e-3
# A reading that needs an input, or an error, this many deviations out cannot be reconciled with the
# study. A trial follows none further.
_IMPOSSIBLE = 11.0
# Where a reading alone settles its value, the others say too little of it to contradict it.
_LEAST_INFORMATION = 0.2
# If a smaller share of the trials counts, a few of them carry the risk, and its interval with it.
_LEAST_EVENNESS = 0.05
# The error of a fit is named if it widens that of a reading by this factor.
_WIDENED = 1.1
# A measurement's name, the kind of a warning about it, and that warning's text.
_Finding = tuple[str, str, str]


def measurement_warnings(problem: Problem) -> Iterator[str]:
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
        count = np.isin(alike, [design, *(other for other, _ in others)]).sum()
        is_everywhere = count == len(designs) and not others
        yield (
            text
            if is_everywhere
            else in_designs(text, count, len(designs), grid.coordinates(design))
        )


def _findings(measuring: Measuring, design: int) -> Iterator[_Finding]:
    variables, place = measuring.variables(design), measuring.problem.space.grid.place(design)
    before = expected(variables.readings)
    for at in np.flatnonzero(before.is_fixed).tolist():
        raise variables.placed[at].of.without_random(variables.placed[at].name, place)
    survey = _Survey(variables, before, of_posterior(measuring.posterior(design).transport))
    survey.require_possible(place)
    names = dict.fromkeys(survey.names.tolist())
    unlikely = [(name, "unlikely", text) for name in names if (text := survey.unlikely(name))]
    yield from unlikely or survey.contradiction()
    yield from survey.imprecision()


@dataclass(frozen=True)
class _Survey:
    """All readings of one design, with what the study expects of them `before` and `after`."""

    own: Variables
    before: Expected
    after: Reconciled

    @cached_property
    def names(self) -> Array:
        return np.array([reading.name for reading in self.own.placed])

    @cached_property
    def misfits(self) -> Array:
        """The misfit of each reading, in units of its error. A bound that is met has none."""
        sides, misfits = self.own.readings.sides, self.after.misfits
        return np.abs(np.where(sides == 0, misfits, np.minimum(sides * misfits, 0)))

    def require_possible(self, place: str) -> None:
        readings, tails = self.own.readings, self.before.tails
        farthest = (readings.incidence * np.abs(self.after.variables)).max(axis=1)
        is_possible = np.maximum(farthest, self.misfits) < _IMPOSSIBLE
        for at in sorted(np.flatnonzero(~is_possible).tolist(), key=tails.__getitem__):
            reading = self.own.placed[at]
            others = "" if tails[at] < _UNLIKELY else " with the other measurements and"
            raise InputError(
                f"measurements.{reading.name}: {_reading_text(reading)} cannot be "
                f"reconciled{others} with the study, which expects "
                f"{_range_text(reading, self.before.ends[:, at])}{place}; "
                "check its unit, its error and the laws behind it"
            )

    def unlikely(self, name: str) -> str:
        """Return a warning on one measurement's least likely reading, or else on their mean."""
        rows, key = np.flatnonzero(self.names == name), f"measurements.{name}"
        at = rows[self.before.tails[rows].argmin()]
        reading = self.own.placed[at]
        if 2 * len(rows) * self.before.tails[at] < _UNLIKELY:
            return notice(
                "{key}: {amount} is very unlikely in this study, which expects {range}. The risk "
                "then rests on the far tails of the laws; check the reading, its unit and those "
                "laws",
                key=key,
                amount=_reading_text(reading),
                range=_range_text(reading, self.before.ends[:, at]),
            )
        means, mean = self.before.together[rows].mean(axis=0), self.own.readings.values[rows].mean()
        means = means[np.isfinite(means)]
        if len(rows) == 1 or reading.of.side or not means.size:
            return ""
        # A mean of skewed readings is still skewed, so each side has its own deviation.
        low, middle, high = np.quantile(means, [ENDS[0], 0.5, ENDS[1]])
        score = NORMAL_REACH * (mean - middle) / ((high if mean > middle else low) - middle)
        if special.ndtr(-score) > _UNLIKELY / 10:
            return ""
        return notice(
            "{key}: the mean of its readings, {amount}, is very unlikely in this study, which "
            "expects {range}. Pieces with no reading then keep a law that the readings contradict; "
            "correct that law, or give it a `common_share`",
            key=key,
            amount=_reading_text(reading._replace(value=mean)),
            range=_range_text(reading, np.array([low, high])),
        )

    def contradiction(self) -> Iterator[_Finding]:
        """Yield the reading that the others predict worst, if that is very unlikely."""
        incidence = self.own.readings.incidence
        shares_a_variable = incidence[:, incidence.sum(axis=0) > 1].any(axis=1)
        information = np.maximum(1 - self.after.variances, _LEAST_INFORMATION)
        scores = self.misfits / np.sqrt(information) * shares_a_variable
        reading = self.own.placed[at := int(scores.argmax())]
        if 2 * len(scores) * special.ndtr(-scores[at]) >= _UNLIKELY:
            return
        reach = NORMAL_REACH * np.array([-1, 1]) / np.sqrt(information[at])
        ends = reading.value + reading.error * (self.after.misfits[at] / information[at] + reach)
        text = notice(
            "{key}: {amount} contradicts the other measurements, which lead the study to "
            "expect {range}. The risk rests on a compromise that fits none; check the "
            "readings, their errors and the formula",
            key=f"measurements.{reading.name}",
            amount=_reading_text(reading),
            range=_range_text(reading, ends),
        )
        yield reading.name, "contradicts", text

    def imprecision(self) -> Iterator[_Finding]:
        if self.after.evenness < _LEAST_EVENNESS:
            text = notice(
                "measurements: the trials follow these readings poorly, so the risk may lie "
                "outside its interval. Compare two seeds, or raise the smallest `error`"
            )
            yield "", "uneven", text
        errors = zip(self.own.placed, self.own.readings.errors, strict=True)
        widened = {
            reading.name: (reading, error)
            for reading, error in errors
            if error > _WIDENED * reading.error
        }
        for name, (reading, error) in widened.items():
            text = notice(
                "{key}: is of a fitted response, so its error is taken as {amount} with that of "
                "the fit. More runs of the model would let it say more",
                key=f"measurements.{name}",
                amount=f"{amount(error, 2)} {reading.of.unit}".strip(),
            )
            yield name, "fitted", text


def _reading_text(reading: Placed) -> str:
    sign = {1: "> ", -1: "< "}.get(reading.of.side, "")
    return f"{sign}{amount(reading.value, 4)} {reading.of.unit}".strip()


def _range_text(reading: Placed, ends: Array) -> str:
    return f"{amount(ends[0], 3)} .. {amount(ends[1], 3)} {reading.of.unit}".strip()
