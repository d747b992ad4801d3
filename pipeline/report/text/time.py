"""What every result says of its worst year and of a proof test."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pipeline.report.language import names
from pipeline.report.language.catalogue import N_, _, current, ngettext
from pipeline.report.language.numbers import estimate, number, risk
from pipeline.report.text.remaining import remaining_sentences
from pipeline.text import where

# A design's variables of time, by their usual names.
Cells = Mapping[str, Any]


def settings_text(time: Mapping[str, Any], models: Iterable[str]) -> list[str]:
    """Return a phrase for each setting of time that a heading should mention.

    `models` are the time models that the designs got. The plain extremes are not mentioned.
    """
    used = set(models) - {""}
    words = []
    if "yearly" in used or time["time_model"] == "yearly":
        words.append(_("partly year by year") if "extremes" in used else _("year by year"))
    if time.get("past_is_swept"):
        words.append(_("having stood the years survived"))
    elif years := time["survived_years"]:
        words.append(ngettext("having stood {count} year", "having stood {count} years", years))
    if time.get("measurements"):
        words.append(_("given the measurements"))
    if test := time["proof_test"]:
        units = {name: names.input_unit(name) for name in test}
        at = names.design_text(test, units) if current() else where(test)
        words.append(_("having stood a test at {values}", values=at))
    if time["criterion"] == "worst_year":
        words.append(_("judged by the worst year"))
    return words


def has_worst_year(designs: Iterable[Cells]) -> bool:
    """Return whether any design has a worst year, in a life of more than one year."""
    return any(not math.isnan(d["worst_year"]) and d["service_life"] > 1 for d in designs)


def worst_cell(design: Cells) -> str:
    if math.isnan(design["worst_year"]):
        return "-"
    value = estimate(design["worst_year_risk"], design["worst_year_risk_high"])
    return f"{value} ({design['worst_year']:.0f})"


def has_proof_test(designs: Iterable[Cells]) -> bool:
    return any(not math.isnan(design["proof_test_risk"]) for design in designs)


def proof_test_cell(design: Cells) -> str:
    return estimate(design["proof_test_risk"], design["proof_test_risk_high"])


def time_sentences(design: Cells, allowed: float) -> list[str]:
    """Return what is said of one design's worst year, remaining life and proof test."""
    worst_year = _worst_sentences(design, allowed)
    return [
        *worst_year,
        *(remaining_sentences(design) if worst_year else ()),
        *_test_sentences(design),
    ]


def _form_of(value: float, low: float, high: float) -> int:
    """Return 0 for a risk of which only a bound is known, 1 for an interval, and 2 if exact."""
    if not value > 0 and high > 0:
        return 0
    return 1 if low < high else 2


def _test_sentences(design: Cells) -> list[str]:
    if not has_proof_test([design]):
        return []
    value, low, high = (design[f"proof_test_risk{end}"] for end in ("", "_low", "_high"))
    message = (
        N_("It fails the proof test with a probability below {high}."),
        N_("It fails the proof test with a probability of {risk} (95 % interval {low} to {high})."),
        N_("It fails the proof test with a probability of {risk}."),
    )[_form_of(value, low, high)]
    return [
        _(message, **risk_values(value, low, high)),
        _("Every risk here assumes that it stood the test."),
    ]


def _worst_sentences(design: Cells, allowed: float) -> list[str]:
    if not has_worst_year([design]):
        return []
    value, low, high = (design[f"worst_year_risk{end}"] for end in ("", "_low", "_high"))
    message = (
        N_("Its worst year is year {year}, with a risk below {high}."),
        N_("Its worst year is year {year}, with a risk of {risk} (95 % interval {low} to {high})."),
        N_("Its worst year is year {year}, with a risk of {risk}."),
    )[_form_of(value, low, high)]
    sentences = [_(message, year=f"{design['worst_year']:.0f}", **risk_values(value, low, high))]
    if design["verdict"] == "pass" and value > allowed:
        sentences.append(
            _(
                "It passes on the average over its life, but that year is {ratio} times the "
                "allowed risk.",
                ratio=number(value / allowed, ",.1f"),
            )
        )
    return sentences


def risk_values(value: float, low: float, high: float) -> dict[str, str]:
    """Return a risk and its interval as text for a message. The ends are rounded outwards."""
    return {"risk": risk(value), "low": risk(low, 3, -1), "high": risk(high, 3, 1)}


def bound_note(count: int, total: int) -> list[str]:
    """Return a note that `count` of `total` designs have an average above their worst year.

    There is no note if `count` is 0.
    """
    if not count:
        return []
    first = ngettext(
        "In {count} design the average is above the worst year.",
        "In {count} designs the average is above the worst year.",
        count,
    )
    cause = _(
        "The average is then an upper bound: as in the papers, the extremes of the whole life act "
        "together. time_model=yearly gives the exact average, and can change the verdict."
    )
    return [f"{first if total > 1 else _('Its average is above its worst year.')} {cause}"]


def exceeding_note(count: int, worst_ratio: float) -> list[str]:
    """Return a note that `count` designs pass, although their worst year exceeds the allowed.

    `worst_ratio` is the greatest ratio of such a year's risk to the allowed risk. There is no note
    if `count` is 0.
    """
    if not count:
        return []
    return [
        ngettext(
            "The worst year exceeds the allowed risk in {count} passing design, by up to {ratio} "
            "times; criterion=worst_year judges by that year.",
            "The worst year exceeds the allowed risk in {count} passing designs, by up to {ratio} "
            "times; criterion=worst_year judges by that year.",
            count,
            ratio=number(worst_ratio, ",.1f"),
        )
    ]
