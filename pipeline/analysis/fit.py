"""From a series in a user's file to a law for a study."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from scipy import special

from pipeline.answers import FitResult, FittedLaw, LawBand, RankedLaw
from pipeline.errors import InputError, unknown
from pipeline.files.inputs import InputFiles
from pipeline.probability.doubts import doubts
from pipeline.probability.dry_years import WithZeros
from pipeline.probability.families import family_names, forms_of
from pipeline.probability.fitting import FITTABLE, METHODS, Fit, built, fit_law, stated
from pipeline.probability.law import Array, Law, LawError
from pipeline.probability.sampling_error import FEWEST, SampledLaw
from pipeline.readers.columns import MARKS
from pipeline.readers.dates import month_of
from pipeline.readers.record.calendar import ORDERS
from pipeline.readers.record.series import Hints, Series, read_series
from pipeline.readers.sheets import split_sheet_name
from pipeline.text import counted, flow

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 10000)
# The standard normal values at which a fitted law is given for drawing.
_CURVE = np.linspace(-3.8, 3.8, 77)
_FEW = 20
_SIDES = {"max": 1, "min": -1, "none": 0}


def fit(
    file: str | os.PathLike[str],
    column: str,
    *,
    dist: str | None = None,
    by: str = "likelihood",
    annual: str = "max",
    decimal: str | None = None,
    date: str | None = None,
    date_order: str | None = None,
    year_start: int | str = 1,
    where: Mapping[str, object] | None = None,
    missing: Sequence[float | str] | float | str = (),
    uncertain: bool = False,
) -> FitResult:
    r"""Fit probability laws to one column of a table, and choose the best.

    The chosen law has the lowest AIC (Akaike information criterion) among those with the fewest
    doubts. If the table has several values a year, the extreme of each year is used.

    Parameters
    ----------
    file : str or path
        A text table, such as a CSV file, or an Excel workbook.
    column : str
        The heading of the column that holds the values.
    dist : str, optional
        Fit only this law, such as `"gumbel"`. By default ten common laws are fitted.
    by : {"likelihood", "moments", "l-moments"}, default "likelihood"
        The method of fitting.
    annual : {"max", "min", "none"}, default "max"
        Whether the values are annual maxima, annual minima, or neither, as in tests of a material.
    decimal : {"point", "comma"}, optional
        The decimal mark, if it is not clear from the file.
    date : str, optional
        The heading of the column of dates or years, if it is not found automatically. `"none"`
        says that each row is one year.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first, if it is not clear from the dates.
    year_start : int or str, default 1
        The first month of the water year, as a number or a name.
    where : mapping, optional
        Use only the rows in which these columns have these values, such as one station's.
    missing : float, str, or a sequence of them, optional
        Codes that stand for a missing value. `"none"` reads usual codes such as -999 as values.
    uncertain : bool, default False
        Whether the law in `yaml` includes the statistical uncertainty of its parameters.

    Returns
    -------
    FitResult
        A dictionary with what `hydrorisk fit --json` prints. Read its `warnings`: they say which
        values were left out, and why.

    Raises
    ------
    InputError
        If the file cannot be read, an argument is wrong, or no law can be fitted.

    Examples
    --------
    The 2-year level of a normal law is the mean of the values:

    >>> import pipeline
    >>> from pathlib import Path
    >>> peaks = [410, 520, 380, 610, 450, 700, 490, 560, 430, 450]
    >>> with Path("floods.csv").open("w") as table:
    ...     print("peak", *peaks, sep="\n", file=table)
    >>> fitted = pipeline.fit("floods.csv", "peak", dist="normal")
    >>> fitted["count"], round(fitted["return_levels"]["2"])
    (10, 500)
    """
    choices = [("--by", by, METHODS), ("--annual", annual, tuple(_SIDES))]
    choices += [
        ("--decimal", decimal or "point", tuple(MARKS)),
        ("--date-order", date_order or "dmy", ORDERS),
    ]
    for key, choice, known in choices:
        if choice not in known:
            raise unknown("choice", choice, known, key)
    if dist is not None and forms_of(dist) is None:
        raise unknown("law", dist, family_names(), "--dist")
    if not (start := month_of(str(year_start))):
        raise InputError(f"--year-start: '{year_start}' is not a month; give 1 to 12, or its name")
    codes = [missing] if isinstance(missing, str | float | int) else list(missing)
    path = Path(file).expanduser()
    series = read_series(
        path, Hints(column, annual, decimal, date, date_order, start, where or {}, codes)
    )
    job = _Job(
        series, annual, by, f"{len(series.values)} values in {path.name}, by {by}", uncertain
    )
    fits, unfitted = job.fits((dist,) if dist else FITTABLE, column)
    described = [job.described(one) for one in fits]
    at = min(range(len(fits)), key=lambda at: len(described[at]["doubts"]))
    intervals, band = job.intervals(fits[at])
    return {
        "file": str(path),
        "column": column,
        "name": job.name,
        "unit": series.unit,
        "count": len(series.values),
        "missing": series.missing,
        "by": by,
        "annual": annual,
        **cast(FittedLaw, {key: value for key, value in described[at].items() if key != "curve"}),
        "intervals": intervals,
        "band": band,
        "zero_share": job.zero_share,
        "uncertain": uncertain,
        "fits": described,
        "unfitted": unfitted,
        "values": series.values.tolist(),
        "warnings": [*series.notices, *job.warnings(described, at)],
    }


def record_file(fitted: Mapping[str, Any]) -> InputFiles:
    """Return the file that a result of `fit` was read from, without the name of its sheet."""
    return {str(split_sheet_name(Path(fitted["file"]))[0]): ""}


@dataclass(frozen=True)
class _Job:
    series: Series
    annual: str
    by: str
    source: str
    uncertain: bool

    @property
    def name(self) -> str:
        return re.sub(r"\W+|^(?=\d)", "_", self.series.name).rstrip("_") or "x"

    @property
    def sample(self) -> Array:
        """Less the dry years."""
        values = self.series.values
        has_dry_years = self.annual != "none" and values.min(initial=0) == 0
        return values[values > 0] if has_dry_years else values

    @property
    def zero_share(self) -> float:
        return 1 - len(self.sample) / len(self.series.values)

    @property
    def rare(self) -> Array:
        """The standard normal values of the return periods."""
        return np.asarray(-special.ndtri(1 / np.array(RETURN_PERIODS)) * (_SIDES[self.annual] or 1))

    def fits(self, families: Sequence[str], column: str) -> tuple[list[Fit], dict[str, str]]:
        sample, fits, unfitted = self.sample, [], {}
        if len(sample) < FEWEST or len(set(sample)) < 3:
            beside = " other than 0" if len(sample) < len(self.series.values) else ""
            reasons = "".join(f". {notice}" for notice in self.series.notices)
            raise InputError(
                f"{self.series.place}: has {counted(len(sample), 'value')}{beside}, "
                f"{len(set(sample))} different; a fit needs at least {FEWEST} values, of which at "
                "least 3 are different" + reasons.replace(f"{self.series.place}: ", "It: ")
            )
        for family in families:
            try:
                fits.append(fit_law(family, sample, self.by))
            except LawError as error:
                unfitted[family] = f"{error.parameter} {error}".strip()
        if not fits:
            family, reason = next(iter(unfitted.items()))
            raise InputError(f"{family} cannot be fitted to {column}: {reason}")
        return sorted(fits, key=lambda one: one.aic), unfitted

    def _unbiased(self, fit: Fit) -> dict[str, float]:
        """`sample_size` takes a normal law's standard deviation with n - 1, as Student does."""
        count, is_biased = len(self.sample), self.by == "likelihood" and "normal" in fit.family
        factor = (count / (count - 1)) ** 0.5 if is_biased else 1
        return {k: v * (factor if k.endswith("std") else 1) for k, v in fit.parameters.items()}

    def described(self, fit: Fit) -> RankedLaw:
        law: Law = WithZeros(fit.law, self.zero_share) if self.zero_share else fit.law
        levels = dict(
            zip(map(str, RETURN_PERIODS), law.from_normal(self.rare).tolist(), strict=True)
        )
        numbers = self._unbiased(fit) if self.uncertain else dict(fit.parameters)
        numbers |= {"zero_share": self.zero_share} if self.zero_share else {}
        numbers |= {"sample_size": len(self.sample)} if self.uncertain else {}
        rounded = {key: float(f"{value:.8g}") for key, value in numbers.items()}
        given = {"dist": fit.family, **stated(fit.family, rounded), "annual": self.annual}
        given["source"] = self.source + (f", in {self.series.unit}" if self.series.unit else "")
        return {
            "dist": fit.family,
            "parameters": stated(fit.family, fit.parameters),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "anderson_darling": fit.anderson_darling,
            "doubts": list(doubts(fit, law, self.series.values, _SIDES[self.annual])),
            "return_levels": {} if self.annual == "none" else levels,
            "yaml": f"inputs:\n  {self.name}: {flow(given)}",
            "curve": {"normal": _CURVE.tolist(), "values": law.from_normal(_CURVE).tolist()},
        }

    def intervals(self, fit: Fit) -> tuple[dict[str, list[float]], LawBand]:
        law = built(fit.family, self._unbiased(fit))
        sampled = SampledLaw(fit.family, law, len(self.sample), self.zero_share)
        ends, (low, high) = (
            sampled.interval(self.rare).T.tolist(),
            sampled.interval(_CURVE).tolist(),
        )
        if self.series.values.min() >= 0 and self.annual == "max":
            ends = np.maximum(ends, 0).tolist()
        levels = dict(zip(map(str, RETURN_PERIODS), ends, strict=True))
        band: LawBand = {"normal": _CURVE.tolist(), "low": low, "high": high}
        return {} if self.annual == "none" else levels, band

    def warnings(self, described: Sequence[FittedLaw], offered: int) -> Iterator[str]:
        count, best = len(self.series.values), described[offered]
        if zeros := count - len(self.sample):
            yield (
                f"{self.series.place}: {zeros} of {count} years are 0. They count as dry years, "
                "beside the law of the others; if 0 means no value, give --missing 0"
            )
        if count < _FEW:
            yield f"{count} values say little about a law's tail"
        for one in described[:offered]:
            yield f"{one['dist']} has a lower AIC, but is not offered: {'; '.join(one['doubts'])}"
        if best["doubts"]:
            advice = "No law is free of doubt; try" if len(described) > 1 else "Try another law, or"
            yield (
                f"do not rely on this {best['dist']} law: {'; '.join(best['doubts'])}. "
                f"{advice} another --by, and look at the picture"
            )
        if best["dist"] not in FITTABLE:
            yield f"{best['dist']}: its intervals leave out the uncertainty of its shape"
