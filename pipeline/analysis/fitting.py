"""Fits laws to a series that has been read, and describes each with its doubts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pipeline.answers import FittedLaw, LawBand, RankedLaw
from pipeline.errors import InputError
from pipeline.probability.doubts import doubts
from pipeline.probability.dry_years import WithZeros
from pipeline.probability.fitting import FITTABLE, Fit, built, fit_law, stated
from pipeline.probability.law import Array, Law, LawError
from pipeline.probability.low_outliers import low_threshold
from pipeline.probability.peaks import ANNUAL_LAWS, fit_peaks
from pipeline.probability.sampling_error import FEWEST, SampledLaw
from pipeline.readers.record.series import Series
from pipeline.readers.units import is_unit
from pipeline.text import abridged, amount, counted, flow

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 10000)
# The standard normal values at which a fitted law is given for drawing.
_CURVE = np.linspace(-3.8, 3.8, 77)
# A series with fewer values gets a warning, since it says little about the tail.
_FEW = 20


@dataclass(frozen=True)
class Fitting:
    """The fitting of laws to one series, by the method `by`.

    `side` is 1 for annual maxima, -1 for minima, or else 0. `file` names the series' source.
    """

    series: Series
    side: int
    by: str
    file: str
    uncertain: bool
    censors_low: bool

    @property
    def name(self) -> str:
        """The name of the series, changed so that it can be the name of an input."""
        return re.sub(r"\W+|^(?=\d)", "_", self.series.name).rstrip("_") or "x"

    @cached_property
    def _is_wet(self) -> Array:
        """For each value, False if it is a dry year (an annual value of 0), and else True."""
        values = self.series.values
        has_dry_years = self.side and not self.series.peaks and values.min(initial=0) == 0
        return values > 0 if has_dry_years else np.ones(len(values), bool)

    @cached_property
    def _low_threshold(self) -> float:
        is_tested = self.side > 0 and not self.series.peaks
        return low_threshold(self.series.values[self._is_wet]) if is_tested else 0.0

    @cached_property
    def is_low(self) -> Array:
        """Whether each value is a low outlier."""
        values = self.series.values
        return np.asarray((values > 0) & (values < self._low_threshold) & (self.series.bounds < 1))

    @cached_property
    def bounds(self) -> Array:
        """How each value is fitted: -1 as an upper bound, 1 as a lower bound, or 0 as it is."""
        bounds = self.series.bounds * (self.by == "likelihood")
        return np.where(self.is_low & self.censors_low, -1, bounds)

    @cached_property
    def sample(self) -> Array:
        """The values without the dry years. A censored low outlier stands at the threshold."""
        raised = np.where(self.is_low & self.censors_low, self._low_threshold, self.series.values)
        return np.asarray(raised[self._is_wet])

    @property
    def _size(self) -> int:
        """The number of annual values that give an equally uncertain fit. For peaks it errs low."""
        peaks = self.series.peaks
        return (
            max(min(len(self.sample), int(peaks.years + 0.5)), FEWEST)
            if peaks
            else len(self.sample)
        )

    @property
    def zero_share(self) -> float:
        return 1 - len(self.sample) / len(self.series.values)

    @property
    def rare(self) -> Array:
        """The standard normal values of the return periods."""
        return np.asarray(-special.ndtri(1 / np.array(RETURN_PERIODS)) * (self.side or 1))

    def fits(self, dist: str | None) -> tuple[list[Fit], dict[str, str]]:
        """Return the laws from the lowest AIC up, and why others could not be fitted."""
        sample, fits, unfitted = self.sample[self.bounds[self._is_wet] == 0], [], {}
        if len(sample) < FEWEST or len(set(sample)) < 3:
            qualifier = " other than 0" if not self._is_wet.all() else ""
            qualifier += " over the threshold" if self.series.peaks else ""
            reasons = "".join(f". {notice}" for notice in self.series.notices)
            raise InputError(
                f"{self.series.place}: has {counted(len(sample), 'value')}{qualifier}, "
                f"{len(set(sample))} different; a fit needs at least {FEWEST} values, of which at "
                "least 3 are different" + reasons.replace(f"{self.series.place}: ", "It: ")
            )
        families = [dist] if dist else FITTABLE
        if self.series.peaks:
            families = [ANNUAL_LAWS.get(dist, dist)] if dist else [*ANNUAL_LAWS.values()]
        for family in families:
            try:
                fits.append(self._fit(family))
            except LawError as error:
                unfitted[family] = f"{error.parameter} {error}".strip()
        if not fits:
            family, reason = next(iter(unfitted.items()))
            raise InputError(f"{family} cannot be fitted to {self.series.name}: {reason}")
        return sorted(fits, key=lambda fit: fit.aic), unfitted

    def _fit(self, family: str) -> Fit:
        bounds, peaks = self.bounds[self._is_wet], self.series.peaks
        try:
            if peaks:
                fit = fit_peaks(family, self.sample, bounds, peaks.threshold, peaks.years, self.by)
            else:
                fit = fit_law(family, self.sample, self.by, bounds)
        except ArithmeticError:
            raise LawError("the values are too extreme for it") from None
        if np.isnan([fit.log_likelihood, *fit.law.from_normal(self.rare)]).any():
            raise LawError("the values are too extreme for it")
        return fit

    def _unbiased(self, fit: Fit) -> dict[str, float]:
        """Return the parameters, with a normal law's standard deviation taken over n - 1.

        A law with `sample_size` expects that, as Student's distribution does.
        """
        count, is_biased = len(self.sample), self.by == "likelihood" and "normal" in fit.family
        factor = (count / (count - 1)) ** 0.5 if is_biased else 1
        return {k: v * (factor if k.endswith("std") else 1) for k, v in fit.parameters.items()}

    @property
    def _source(self) -> str:
        count, peaks = len(self.series.values), self.series.peaks
        if peaks:
            return (
                f"{count} peaks over {peaks.threshold:g} in {peaks.years:.4g} years in {self.file}"
            )
        return f"{count} values in {self.file}"

    def described(self, fit: Fit) -> RankedLaw:
        """Return a fitted law with its doubts, its return levels, and its text for a study."""
        law: Law = WithZeros(fit.law, self.zero_share) if self.zero_share else fit.law
        levels = dict(
            zip(map(str, RETURN_PERIODS), law.from_normal(self.rare).tolist(), strict=True)
        )
        numbers = self._unbiased(fit) if self.uncertain else dict(fit.parameters)
        numbers |= {"zero_share": self.zero_share} if self.zero_share else {}
        numbers |= {"sample_size": self._size} if self.uncertain else {}
        rounded = {key: float(f"{value:.8g}") for key, value in numbers.items()}
        annual = ("none", "max", "min")[self.side]
        given = {"dist": fit.family, **stated(fit.family, rounded), "annual": annual}
        source, unit = f"{self._source}, by {self.by}", self.series.unit
        with_unit = given | ({"unit": unit} if is_unit(unit) else {}) | {"source": source}
        given["source"] = source + (
            f", in {stated_unit}" if (stated_unit := self.series.stated_unit) else ""
        )
        return {
            "dist": fit.family,
            "parameters": stated(fit.family, fit.parameters),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "anderson_darling": fit.anderson_darling,
            "doubts": list(doubts(fit, law, self.series.values, self.side)),
            "return_levels": levels if self.side else {},
            "yaml": f"inputs:\n  {self.name}: {flow(given)}",
            "yaml_with_unit": f"inputs:\n  {self.name}: {flow(with_unit)}",
            "curve": {"normal": _CURVE.tolist(), "values": law.from_normal(_CURVE).tolist()},
        }

    def intervals(self, fit: Fit) -> tuple[dict[str, list[float]], LawBand]:
        """Return the 95 % interval of each return level, and the band around the law's curve."""
        law = built(fit.family, self._unbiased(fit))
        sampled = SampledLaw(fit.family, law, self._size, self.zero_share)
        ends, (low, high) = (
            sampled.interval(self.rare).T.tolist(),
            sampled.interval(_CURVE).tolist(),
        )
        if self.series.values.min() >= 0 and self.side > 0:
            ends = np.maximum(ends, 0).tolist()
        levels = dict(zip(map(str, RETURN_PERIODS), ends, strict=True))
        band: LawBand = {"normal": _CURVE.tolist(), "low": low, "high": high}
        return levels if self.side else {}, band

    def warnings(self, described: Sequence[FittedLaw], offered: int) -> Iterator[str]:
        """Yield warnings about the series, and about the law at the index `offered`."""
        count, best = len(self.series.values), described[offered]
        if zeros := count - len(self.sample):
            yield (
                f"{self.series.place}: {zeros} of {count} years are 0. They count as dry years, "
                "beside the law of the others; if 0 means no value, give --missing 0"
            )
        yield from self._censoring()
        if (unit := self.series.unit) and not is_unit(unit):
            yield (
                f"{self.series.place}: '{unit}' is not a known unit, so the law has none, and a "
                "study takes its numbers as they are"
            )
        if count < _FEW:
            yield f"{count} values say little about a law's tail"
        for law in described[:offered]:
            yield f"{law['dist']} has a lower AIC, but is not offered: {'; '.join(law['doubts'])}"
        if best["doubts"]:
            advice = "No law is free of doubt; try" if len(described) > 1 else "Try another law, or"
            yield (
                f"do not rely on this {best['dist']} law: {'; '.join(best['doubts'])}. "
                f"{advice} another --by, and look at the picture"
            )
        if best["dist"] not in FITTABLE:
            yield f"{best['dist']}: its intervals leave out the uncertainty of its shape"

    def _censoring(self) -> Iterator[str]:
        series = self.series
        if self.is_low.any():
            pairs = zip(series.values[self.is_low], series.lines[self.is_low], strict=True)
            listed = abridged([f"{value:g} (line {line})" for value, line in pairs], 8)
            handling = (
                "They count only as being below it"
                if self.censors_low
                else "They can bend the law's upper tail; --low-outliers censors them"
            )
            yield (
                f"{series.place}: low outliers, below the Grubbs-Beck threshold of "
                f"{amount(self._low_threshold, 3)}: {listed}. {handling}"
            )
        elif self.censors_low:
            yield "--low-outliers: the Grubbs-Beck test finds none"
        if count := int(np.count_nonzero(series.bounds)):
            handling = (
                "censored there"
                if self.by == "likelihood"
                else "taken as they stand, since only --by likelihood can censor them"
            )
            yield f"{series.place}: {counted(count, 'value')} known only as a bound, and {handling}"
