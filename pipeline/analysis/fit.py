"""From a series in a user's file to a law for a study."""

import os
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, cast

import pandas as pd

from pipeline.analysis.fitting import Fitting
from pipeline.answers import FitResult, FittedLaw
from pipeline.errors import InputError, unknown
from pipeline.files.inputs import InputFiles, recording_reads
from pipeline.probability.families import family_names, forms_of
from pipeline.probability.fitting import METHODS
from pipeline.readers.columns import MARKS
from pipeline.readers.frames import as_file
from pipeline.readers.record.calendar import ORDERS
from pipeline.readers.record.hints import SIDES, Hints
from pipeline.readers.record.series import read_series
from pipeline.readers.sheets import split_sheet_name


def fit(
    file: "str | os.PathLike[str] | pd.DataFrame | pd.Series",
    column: str | int | None = None,
    *,
    dist: str | None = None,
    by: str = "likelihood",
    annual: str = "max",
    decimal: str | None = None,
    date: str | int | None = None,
    date_order: str | None = None,
    year_start: int | str | None = None,
    where: Mapping[str, object] | Mapping[int, object] | None = None,
    missing: Sequence[float | str] | float | str = (),
    uncertain: bool = False,
    encoding: str | None = None,
    keep: Sequence[float | str] | float | str = (),
    threshold: float | str | None = None,
    years: float | str | None = None,
    low_outliers: bool = False,
) -> FitResult:
    r"""Fit probability laws to one column of a table, and choose the best.

    The chosen law has the lowest AIC (Akaike information criterion) among those with the fewest
    doubts. If the table has several values a year, the extreme of each year is used.

    Parameters
    ----------
    file : str, path, pandas.DataFrame or pandas.Series
        A text table such as a CSV file, a workbook, or a table whose index may hold its dates.
    column : str or int, optional
        The heading of the column that holds the values, or its position, counted from 1. It may be
        left out where only one column can be meant.
    dist : str, optional
        Fit only this law, such as `"gumbel"`. By default ten common laws are fitted.
    by : {"likelihood", "moments", "l-moments"}, default "likelihood"
        The method of fitting.
    annual : {"max", "min", "none"}, default "max"
        Whether the values are annual maxima, annual minima, or neither, as in tests of a material.
    decimal : {"point", "comma"}, optional
        The decimal mark, if it is not clear from the file.
    date : str or int, optional
        The heading or the position of the column of dates or years, if it is not found
        automatically. `"1,2,3"` names several. `"none"` says that each row is one year.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first, if it is not clear from the dates.
    year_start : int or str, optional
        The first month of the water year, as a number or a name, and its hour if that is not
        midnight: `"october 09:00"`. By default it is as the file says, or else January.
    where : mapping, optional
        Use only the rows in which these columns have these values, such as one station's.
    missing : float, str, or a sequence of them, optional
        Codes that stand for a missing value. `"none"` reads usual codes such as -999 as values.
    uncertain : bool, default False
        Whether the law in `yaml` includes the statistical uncertainty of its parameters.
    encoding : str, optional
        The encoding of a text file, such as `"cp866"`, if it is not detected rightly.
    keep : str, or a sequence of them, optional
        An agency's codes that are not to be followed, such as `"6"` for regulated peaks.
    threshold : float or str, optional
        Fit the peaks over this value, to give an annual law. By default it is as the file says.
        `"none"` takes the annual maxima of such a file.
    years : float, optional
        The length of the record that a list of peaks comes from, with its years that have none.
    low_outliers : bool, default False
        Whether values below the Grubbs-Beck threshold count only as being below it.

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

    >>> import hydrorisk
    >>> from pathlib import Path
    >>> peaks = [410, 520, 380, 610, 450, 700, 490, 560, 430, 450]
    >>> with Path("floods.csv").open("w") as table:
    ...     print("peak", *peaks, sep="\n", file=table)
    >>> fitted = hydrorisk.fit("floods.csv", "peak", dist="normal")
    >>> fitted["count"], round(fitted["return_levels"]["2"])
    (10, 500)
    """
    choices = [("--by", by, METHODS), ("--annual", annual, tuple(SIDES))]
    choices += [
        ("--decimal", decimal or "point", tuple(MARKS)),
        ("--date-order", date_order or "dmy", ORDERS),
    ]
    for key, choice, known in choices:
        if choice not in known:
            raise unknown("choice", choice, known, key)
    if dist is not None and forms_of(dist) is None:
        raise unknown("law", dist, family_names(), "--dist")
    if low_outliers and (by, annual) != ("likelihood", "max"):
        raise InputError(
            "--low-outliers: applies only to annual maxima that are fitted by likelihood"
        )
    hints = Hints(
        column=_text(column),
        annual=annual,
        decimal=decimal,
        date=_text(date),
        date_order=date_order,
        year_start=_text(year_start),
        where={str(name): value for name, value in (where or {}).items()},
        missing=_as_tuple(missing),
        encoding=encoding,
        keep=_as_tuple(keep),
        threshold=threshold,
        years=years,
    )
    with recording_reads({}):
        is_file = isinstance(file, str | os.PathLike)
        path = Path(file).expanduser() if is_file else as_file(file, "fit", index="date")
        series = read_series(path, hints)
    # The search tries laws that overflow. Those that are kept are checked.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        job = Fitting(series, hints.side, by, path.name, uncertain, low_outliers)
        fits, unfitted = job.fits(dist)
        described = [job.described(fitted) for fitted in fits]
        offered = min(range(len(fits)), key=lambda at: len(described[at]["doubts"]))
        intervals, band = job.intervals(fits[offered])
    return {
        "file": str(path),
        "column": series.column if column is None or str(column).isdigit() else str(column),
        "name": job.name,
        "unit": series.unit,
        "count": len(series.values),
        "missing": series.missing,
        "by": by,
        "annual": annual,
        **cast(
            FittedLaw, {key: value for key, value in described[offered].items() if key != "curve"}
        ),
        "intervals": intervals,
        "band": band,
        "zero_share": job.zero_share,
        "uncertain": uncertain,
        "threshold": series.peaks.threshold if series.peaks else None,
        "years": series.peaks.years if series.peaks else None,
        "low_outliers": series.values[job.is_low].tolist(),
        "censored": job.bounds.tolist(),
        "fits": described,
        "unfitted": unfitted,
        "values": series.values.tolist(),
        "reading": series.reading,
        "warnings": [*series.notices, *job.warnings(described, offered)],
    }


def _text(given: object) -> str | None:
    return None if given is None else str(given)


def _as_tuple(codes: Any) -> tuple[object, ...]:
    return (codes,) if isinstance(codes, str | Real) else tuple(codes)


def record_file(fitted: Mapping[str, Any]) -> InputFiles:
    """Return the file that a result of `fit` was read from, without the name of its sheet."""
    return {str(split_sheet_name(Path(fitted["file"]))[0]): ""}
