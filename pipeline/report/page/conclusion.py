"""A result's conclusion in words, and the design that the report is about."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    N_,
    _,
    ngettext,
    translated,
    whole,
)
from pipeline.report.language.numbers import (
    amount,
    number,
    with_unit,
)
from pipeline.report.pictures.drawing import design_name
from pipeline.report.text.misses import misses_text
from pipeline.report.text.remaining import (
    has_remaining,
    remaining_columns,
    remaining_range,
    remaining_sentences,
)
from pipeline.report.text.time import bound_note, exceeding_note, risk_values, time_sentences
from pipeline.results.names import as_judged, is_standing, stored_names, time_of, time_rows
from pipeline.results.requirements import can_be_recommended, meets_all, missed
from pipeline.results.rows import table
from pipeline.results.schema import MATERIAL, OBJECTIVE, STATUSES, TOTAL_COST
from pipeline.results.selection import design_at
from pipeline.results.summary import summary_of

# A longer table would bury the rest of the report.
_MOST_ROWS = 200
_OF_ONE = {
    "pass": N_("The design meets the allowed risk of {risk} a year."),
    "fail": N_("The design does not meet the allowed risk of {risk} a year."),
    "undecided": N_(
        "It is not decided whether the design meets the allowed risk of {risk} a year."
    ),
}


def _cost(result: xr.Dataset) -> str | None:
    """Return the name of the variable to minimise, or None.

    The order of choice is that of `size`, but a cost that is the same in every design is skipped.
    """
    total = stored_names(result.attrs).get(TOTAL_COST, OBJECTIVE)
    names = (name for name in (OBJECTIVE, total, MATERIAL) if name in result.data_vars)
    return next((name for name in names if result[name].max() > result[name].min()), None)


def featured(result: xr.Dataset) -> xr.Dataset:
    """Return the design that the report is about.

    That is the cheapest design that passes and meets the requirements, or else the safest. For a
    standing structure the riskiest replaces the safest, as an owner cannot choose what a survey
    finds.
    """
    judged = as_judged(result)
    high = judged["annual_risk_high"].fillna(judged["annual_risk"]).fillna(np.inf).values.ravel()
    acceptable, cost = can_be_recommended(result).ravel(), _cost(result)
    costs = result[cost].fillna(np.inf).values.ravel() if cost else np.zeros(len(high))
    if is_standing(result) and not (cost and acceptable.any()):
        return design_at(result, int(np.where(np.isfinite(high), high, -1).argmax()))
    order = np.lexsort(
        (high, np.where(acceptable, costs, 0), ~meets_all(result).ravel(), ~acceptable)
    )
    return design_at(result, int(order[0]))


def recommended_for(result: xr.Dataset, design: xr.Dataset) -> str | None:
    """Return the cost for which the featured `design` was chosen, or None if its risk decided."""
    return _cost(result) if can_be_recommended(design) else None


def conclusion(result: xr.Dataset, design: xr.Dataset) -> dict[str, Any]:
    """Return the texts of a report's conclusion, on a result and its featured `design`."""
    [row] = table(design).to_dict("records")
    verdicts, statuses = (Counter(result[name].values.flat) for name in ("verdict", "status"))
    size, [misses], acceptable = (
        verdicts.total(),
        missed(design),
        int(can_be_recommended(result).sum()),
    )
    allowed, sentences = result.attrs["allowed_annual_risk"], []
    if size == 1:
        headline = [_(_OF_ONE[row["verdict"]], risk=number(allowed))]
        headline += misses_text(summary_of(design)) if misses else []
    else:
        headline = _headline_of_many(verdicts["pass"], acceptable, size, number(allowed))
        if 0 < verdicts["pass"] < size or (not verdicts["pass"] and verdicts["undecided"]):
            failing, undecided = whole(verdicts["fail"]), whole(verdicts["undecided"])
            sentences.append(
                _(
                    "Failing: {failing}. Undecided: {undecided}.",
                    failing=failing,
                    undecided=undecided,
                )
            )
        if statuses["pending"] < size:
            sentences += _choice_sentences(result, design, row)
    if time_of(result.attrs)["criterion"] == "worst_year":
        headline.append(_("The risk of every single year is held to that limit."))
    if statuses["approximate"]:
        headline.append(_("This rests on an approximation."))
    times, time_notes = time_rows(result), time_sentences(time_rows(design)[0], allowed)
    if is_standing(result) and has_remaining(times):
        life_notes = remaining_sentences(*times)[:1] if size == 1 else [remaining_range(times)]
        headline += life_notes
        time_notes = [sentence for sentence in time_notes if sentence not in life_notes]
    paragraphs = (
        sentences,
        _risk_sentences(design, row),
        time_notes,
        misses_text(summary_of(design)) if size > 1 or not misses else [],
    )
    is_hopeless = (result["verdict"].values == "fail") | ~meets_all(result)
    return {
        "headline": " ".join(headline),
        "verdict": "pass" if acceptable else "fail" if is_hopeless.all() else "undecided",
        "paragraphs": [" ".join(parts) for parts in paragraphs if parts],
        "remaining": _remaining(result, times) if size > 1 and is_standing(result) else None,
        "cautions": list(_cautions(result, statuses)),
    }


def _remaining(result: xr.Dataset, times: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Return the table of every design's remaining life, or else of those with the shortest."""
    if not (life_columns := remaining_columns(times)):
        return None
    lives = [time["remaining_life"] for time in times]
    shown = np.sort(np.argsort(np.nan_to_num(lives, nan=-1), kind="stable")[:_MOST_ROWS])
    rows = [
        [
            design_name(design_at(result, at)),
            *(cell(times[at]) for cell in life_columns.values()),
            names.verdict_text(times[at]["verdict"], result["status"].values.flat[at]),
        ]
        for at in shown.tolist()
    ]
    return {
        "title": _("The remaining life of each design")
        if len(shown) == len(times)
        else _("The {number} designs with the shortest remaining life", number=len(shown)),
        "cells": ([_("design"), *life_columns, _("verdict")], rows),
        "numbers": range(1, len(life_columns) + 1),
    }


def _headline_of_many(passing: int, acceptable: int, size: int, limit: str) -> list[str]:
    """Return the headline for `size` designs. Those `acceptable` pass and miss no requirement."""
    if not passing:
        return [_("No design is shown to meet the allowed risk of {risk} a year.", risk=limit)]
    if passing == size:
        first = _(
            "All designs ({total}) meet the allowed risk of {risk} a year.",
            total=whole(size),
            risk=limit,
        )
    else:
        first = ngettext(
            "{count} of {total} designs meets the allowed risk of {risk} a year.",
            "{count} of {total} designs meet the allowed risk of {risk} a year.",
            passing,
            total=whole(size),
            risk=limit,
        )
    if acceptable == passing:
        return [first]
    if not acceptable:
        return [first, _("But none of them meets the requirements.")]
    return [
        first,
        ngettext(
            "But only {count} of them meets the requirements.",
            "But only {count} of them meet the requirements.",
            acceptable,
        ),
    ]


def _cautions(result: xr.Dataset, statuses: Counter[str]) -> Iterator[str]:
    inputs = json.loads(result.attrs.get("inputs", "{}")).values()
    used = (spec for spec in inputs if not spec.get("unused"))
    # For each assumed input, whether only the requirements use it.
    requirements_only = {
        bool(spec.get("requirements_only")) for spec in used if spec["origin"] == "assumed"
    }
    if False in requirements_only:
        yield _("The result rests on assumed inputs, which are marked below.")
    elif requirements_only:
        yield _("The requirements, but not the risk, rest on assumed inputs.")
    for name, meaning in STATUSES.items():
        if statuses[name] and name != "ok":
            yield ngettext(
                "{count} design has the status “{status}”: {meaning}.",
                "{count} designs have the status “{status}”: {meaning}.",
                statuses[name],
                status=names.status_text(name),
                meaning=translated(meaning),
            )
    if result["service_life"].max() > result["service_life"].min():
        yield _("Service lives differ, and a longer one lowers the annual risk by itself.")
    summary = summary_of(result)
    yield from bound_note(summary.above_worst, summary.designs)
    if statuses.total() > 1:
        yield from exceeding_note(summary.exceeding, summary.worst_ratio)
        if any(summary.misses.values()):
            yield from misses_text(summary)


def _choice_sentences(result: xr.Dataset, design: xr.Dataset, row: Mapping[str, Any]) -> list[str]:
    """Return the sentences that name the featured design, and say why it was chosen."""
    name = design_name(design)
    if cost := recommended_for(result, design):
        about, is_total = result[cost].attrs, cost not in (OBJECTIVE, MATERIAL)
        # A total cost has the error of its sampled loss.
        value = float(f"{row[cost]:.3g}") if is_total else row[cost]
        return [
            _("The recommended design is: {design}.", design=name),
            _(
                "Of all that can be recommended, it is the least costly ({quantity}: {amount}).",
                quantity=_("total cost") if is_total else names.packaged_text(about["long_name"]),
                amount=with_unit(amount(value), about["units"]),
            ),
        ]
    if is_standing(result):
        return [_("The design with the highest risk is: {design}.", design=name)]
    if meets_all(design) and not meets_all(result).all():
        return [_("The safest design that meets the requirements is: {design}.", design=name)]
    return [_("The safest design is: {design}.", design=name)]


def _risk_sentences(design: xr.Dataset, row: Mapping[str, Any]) -> list[str]:
    value, low, high = (row[f"annual_risk{end}"] for end in ("", "_low", "_high"))
    if np.isnan(value):
        return []
    values = risk_values(value, low, high)
    if value == 0 and high > 0:
        return [_("No trial of it failed, so its annual risk is below {high}.", **values)]
    sentences = [
        _("Its annual risk is {risk} (95 % interval {low} to {high}).", **values)
        if low < high
        else _("Its annual risk is {risk}.", **values)
    ]
    if mode := row["governing_mode"]:
        sentences.append(_("Its governing mode is: {mode}.", mode=names.event_name(mode)))
    shares = {name: row[f"input_share.{name}"] for name in design["input"].values.tolist()}
    largest = sorted((n for n in shares if shares[n] >= 0.05), key=lambda n: -shares[n])[:3]
    if listed := "; ".join(f"{names.input_name(n)} ({number(shares[n], '.0%')})" for n in largest):
        sentences.append(
            _("These random inputs have the largest shares of the risk: {inputs}.", inputs=listed)
        )
    return sentences
