"""A law as the user gave it, built."""

import math
from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.model.inputs import RandomInput
from pipeline.model.pieces import COMMON, EACH_SECTION
from pipeline.model.scopes import BY_SECTION, EACH_COPY, NOWHERE
from pipeline.probability.dry_years import WithZeros
from pipeline.probability.families import Parameterisation, Quantile, family_names, forms_of
from pipeline.probability.law import Law, LawError
from pipeline.probability.sampling_error import FEWEST, SampledLaw
from pipeline.probability.specimens import NOTHING_KNOWN, Knowledge
from pipeline.probability.truncated import truncated
from pipeline.readers.numbers import split_number
from pipeline.readers.units import read_quantity
from pipeline.structures.expression import Expression, parse
from pipeline.text import label, where

SCOPE_KEYS = ("varies_every", "common_share")
_LENGTHS = {EACH_COPY: COMMON, BY_SECTION: EACH_SECTION, NOWHERE: COMMON}
_COMMON_KEYS = (
    "dist",
    "annual",
    "truncate",
    "source",
    "zero_share",
    "sample_size",
    "tests",
    *SCOPE_KEYS,
)
# Two specimens would give Cauchy's law, and EN 1990 gives no factor for them either.
FEWEST_TESTS = 3
# `beyond` belongs to a curve, and is refused in a law.
_TEXT_KEYS = ("dist", "annual", "source", "convention", "beyond", "varies_every")
# Hydrologists' symbols, which look like none of our names.
_SYMBOLS = {
    "cv": "cov",
    "cs": "skew",
    "cs_cv": "skew_ratio",
    "sigma": "std",
    "sd": "std",
    "mu": "mean",
}


def build_law(given: Mapping[str, Any], key: str) -> RandomInput:
    """Return the random input that a mapping defines, once its numbers have been read."""
    if (annual := given.get("annual")) not in ("max", "min", "none", None):
        raise unknown("choice", annual, ("max", "min", "none"), f"{key}.annual")
    length = _length(given, key)
    formulas = {
        name: parse(text, f"{key}.{name}")
        for name, text in given.items()
        if isinstance(text, str) and name not in (*_TEXT_KEYS, "truncate")
    }
    if "tests" in given:
        tested = _tested(given, key, changes=bool(formulas))
        return RandomInput(tested.law, annual, given, sampled=tested, length=length)
    law = None if formulas else _law(given, key)
    sampled = _sampled(law, given, key) if "sample_size" in given else None
    names = tuple(sorted({name for formula in formulas.values() for name in formula.names}))
    changing = partial(_law_at, given, key, formulas) if formulas else None
    return RandomInput(law, annual, given, names, changing, sampled, length=length)


def _length(given: Mapping[str, Any], key: str) -> float:
    """Return the length over which the law keeps one value. Raises InputError for its scope."""
    share = given.get("common_share", 0.0)
    if not (isinstance(share, float) and 0 <= share <= 1):
        raise InputError(f"{key}.common_share: {label(share)} is not a number from 0 to 1")
    varies, key = given.get("varies_every", EACH_COPY), f"{key}.varies_every"
    if varies in _LENGTHS:
        return _LENGTHS[varies]
    if not split_number(varies):
        raise InputError(f"{unknown('choice', varies, _LENGTHS, key)} (or a length, such as 6 m)")
    if not (length := read_quantity(varies, "m", key)) > 0:
        raise InputError(f"{key}: {varies} is not a length above 0")
    return length


def _law_at(
    given: Mapping[str, Any],
    key: str,
    formulas: Mapping[str, Expression],
    values: Mapping[str, float],
) -> Law:
    x = SimpleNamespace(**{name: np.float64(value) for name, value in values.items()})
    with np.errstate(all="ignore"):
        numbers = {name: float(formula(x)) for name, formula in formulas.items()}
    try:
        for name in (name for name in numbers if not math.isfinite(numbers[name])):
            raise InputError(f"{key}.{name}: is not a finite number")
        return _law({**given, **numbers}, key)
    except InputError as error:
        raise InputError(f"{error} (at {where(vars(x))})") from None


def _sampled(law: Law | None, given: Mapping[str, Any], key: str) -> SampledLaw:
    size, key = given["sample_size"], f"{key}.sample_size"
    if law is None or "truncate" in given:
        raise InputError(
            f"{key}: applies only to a law exactly as it was fitted, without `truncate` or `age`"
        )
    if not isinstance(size, float) or size < FEWEST or size % 1:
        raise InputError(f"{key}: give the number of values that were fitted, {FEWEST} or more")
    try:
        without_zeros = law.law if isinstance(law, WithZeros) else law
        return SampledLaw(given["dist"], without_zeros, int(size), given.get("zero_share", 0.0))
    except LawError as error:
        raise InputError(f"{key}: {error}") from None


def _tested(given: Mapping[str, Any], key: str, *, changes: bool) -> SampledLaw:
    """Return a law as its specimens' results update it, or as they alone define it."""
    family, tests = given["dist"], np.array(given["tests"])
    if (
        family not in ("normal", "lognormal")
        or changes
        or given.keys() & {"truncate", "zero_share"}
    ):
        raise InputError(
            f"{key}.tests: apply only to a normal or lognormal law, without `truncate`, "
            "`zero_share` or `age`; for another law, use `hydrorisk fit` or `measurements`"
        )
    of_logs, known = family == "lognormal", NOTHING_KNOWN
    if of_logs and (tests <= 0).any():
        raise InputError(f"{key}.tests: {tests.min():g} is not above 0, as a lognormal value is")
    if "sample_size" in given:
        prior = _sampled(_law(given, key), given, key)
        middle, above = (np.log if of_logs else np.asarray)(prior.law.from_normal(np.arange(2.0)))
        known = Knowledge(middle, prior.size, above - middle, prior.size - 1)
    elif given.keys() - {*_COMMON_KEYS}:
        # A misspelt `sample_size` must not be passed over with the parameters.
        _law(given, key)
    if not len(tests) or (not known.size and (len(tests) < FEWEST_TESTS or np.ptp(tests) == 0)):
        raise InputError(
            f"{key}.tests: give {FEWEST_TESTS} or more results that are not all alike, or give the "
            "law a `sample_size` so that they update it"
        )
    mean, size, deviation, _ = known.with_tests((np.log(tests) if of_logs else tests).tolist())
    moments = {"mean": mean, "std": deviation}
    if of_logs:
        moments = {
            "mean": math.exp(mean + deviation**2 / 2),
            "cov": math.expm1(deviation**2) ** 0.5,
        }
    return SampledLaw(family, _law({"dist": family, **moments}, key), int(size))


def _law(given: Mapping[str, Any], key: str) -> Law:
    family, annual = given["dist"], given.get("annual")
    if (forms := forms_of(family)) is None:
        raise unknown("law", family, family_names(), f"{key}.dist")
    parameters = {name: value for name, value in given.items() if name not in _COMMON_KEYS}
    if "loc" in parameters and "location" not in parameters:
        parameters["location"] = parameters.pop("loc")
    form = _form(forms, parameters, family, key)
    if "points" in parameters:
        parameters["points"] = [_point(point, annual, key) for point in parameters["points"]]
    try:
        law = form.build(**parameters)
        if "truncate" in given:
            low, high = given["truncate"]
            law = truncated(
                law, -math.inf if low is None else low, math.inf if high is None else high
            )
        if given.get("zero_share"):
            law = WithZeros(law, given["zero_share"])
    except LawError as error:
        raise InputError(f"{'.'.join(filter(None, (key, error.parameter)))}: {error}") from None
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"{key}: its parameters are too extreme for a {family} law") from None
    return law


def _form(
    forms: tuple[Parameterisation, ...], parameters: Mapping[str, Any], family: str, key: str
) -> Parameterisation:
    for form in forms:
        if set(form.keys) == set(parameters):
            return form
    known = list(dict.fromkeys(name for form in forms for name in form.keys))
    wanted = "; or ".join(", ".join(form.keys) for form in forms if form.keys)
    for name in parameters:
        if name not in known:
            meant = _SYMBOLS.get(name.lower(), name)
            error = unknown("parameter", meant, [*known, *_COMMON_KEYS, "unit"], f"{key}.{name}")
            raise InputError(
                f"{str(error).replace(repr(meant), repr(name), 1)} ({family} takes {wanted})"
            )
    if family == "gev" and set(parameters) == {"location", "scale", "shape"}:
        raise InputError(
            f"{key}: there are two sign conventions for the shape of a GEV law. Add `convention: "
            "scipy` (or `hosking`) if a positive shape means an upper bound, or `convention: "
            "coles` if it means a heavy tail"
        )
    raise InputError(
        f"{key}: a {family} law takes {wanted}, but not a mix of these. It was given "
        f"{', '.join(parameters) or 'none'} (naming `dist` replaces the whole law)"
    )


def _point(point: Mapping[str, float], annual: str | None, key: str) -> Quantile:
    if "exceedance" in point:
        return Quantile(point["value"], 1 - point["exceedance"], point["exceedance"])
    if annual not in ("max", "min"):
        raise InputError(
            f"{key}: a value with a return period describes an annual extreme; add `annual: max`, "
            "or `annual: min` if low values are the rare ones"
        )
    rare = 1 / point["return_period"]
    return Quantile(point["value"], *((1 - rare, rare) if annual == "max" else (rare, 1 - rare)))
