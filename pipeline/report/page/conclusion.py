"""A result's conclusion in words, and the design that the report is about."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pipeline.report.text.misses import summary
from pipeline.report.text.time import exceeding_note, worst_sentences
from pipeline.results.names import as_judged, exceeding_designs, time_of, time_rows
from pipeline.results.requirements import can_be_recommended, meets_all, missed
from pipeline.results.rows import table
from pipeline.results.schema import MATERIAL, OBJECTIVE, STATUSES
from pipeline.results.selection import design_at, fixed_coordinates
from pipeline.text import amount, counted, label, risk


def _cost(result: xr.Dataset) -> str | None:
    """As `size` has it, unless it is the same in every design."""
    names = (name for name in (OBJECTIVE, MATERIAL) if name in result.data_vars)
    return next((name for name in names if result[name].max() > result[name].min()), None)


def featured(result: xr.Dataset) -> xr.Dataset:
    """The cheapest design that passes and meets the requirements, or else the safest."""
    judged = as_judged(result)
    high = judged["annual_risk_high"].fillna(judged["annual_risk"]).fillna(np.inf).values.ravel()
    passes, cost = can_be_recommended(result).ravel(), _cost(result)
    costs = result[cost].fillna(np.inf).values.ravel() if cost else np.zeros(len(high))
    order = np.lexsort((high, np.where(passes, costs, 0), ~meets_all(result).ravel(), ~passes))
    return design_at(result, int(order[0]))


def design_name(design: xr.Dataset) -> str:
    return ", ".join(
        f"“{value}”"
        if name == "variant"
        else f"{name} {label(value)} {design[name].attrs['units']}".strip()
        for name, value in fixed_coordinates(design).items()
    )


def conclusion(result: xr.Dataset, design: xr.Dataset) -> dict[str, Any]:
    [row] = table(design).to_dict("records")
    verdicts, size = Counter(result["verdict"].values.ravel().tolist()), result["verdict"].size
    statuses = Counter(result["status"].values.ravel().tolist())
    limit = f"the allowed risk of {result.attrs['allowed_annual_risk']:g} a year"
    if time_of(result.attrs)["criterion"] == "worst_year":
        limit += " in every year"
    sentences, [misses], sound = [], missed(design), int(can_be_recommended(result).sum())
    if size == 1:
        headline = {
            "pass": f"The design meets {limit}",
            "fail": f"The design does not meet {limit}",
            "undecided": f"It is not decided whether the design meets {limit}",
        }[row["verdict"]]
        if misses:
            joint = "but" if row["verdict"] == "pass" else "and"
            headline += f", {joint} it misses a requirement ({', '.join(misses)})"
    else:
        headline = f"No design is shown to meet {limit}"
        if passing := verdicts["pass"]:
            share = f"{passing:,} of {size:,}" if passing < size else f"All {size:,}"
            headline = f"{share} designs meet{'s' if passing == 1 else ''} {limit}"
        if sound < passing:
            some = f"only {sound:,}" if sound else "none"
            headline += f", but {some} of them meet{'' if sound > 1 else 's'} the requirements"
        if 0 < passing < size or (not passing and verdicts["undecided"]):
            sentences.append(
                f"Failing: {verdicts['fail']:,}. Undecided: {verdicts['undecided']:,}."
            )
        if statuses["pending"] < size:
            sentences.append(_which(result, design, row))
    sentences += _its_risk(row)
    sentences += worst_sentences(time_rows(design)[0], result.attrs["allowed_annual_risk"])
    inputs = json.loads(result.attrs.get("inputs", "{}")).values()
    assumed = {bool(i.get("requirements_only")) for i in inputs if i["origin"] == "assumed"}
    sentences += summary(design) if size > 1 or not misses else []
    cautions = [
        f"{counted(statuses[name], 'design')} {'has' if statuses[name] == 1 else 'have'} "
        f"the status {name}: {meaning}."
        for name, meaning in STATUSES.items()
        if statuses[name] and name != "ok"
    ]
    if result["service_life"].max() > result["service_life"].min():
        cautions.append("Service lives differ, and a longer one lowers the annual risk by itself.")
    cautions += exceeding_note(exceeding_designs(result)) if size > 1 else []
    cautions += summary(result) if size > 1 and not meets_all(result).all() else []
    if False in assumed:
        cautions.insert(0, "The result rests on assumed inputs, which are marked below.")
    elif assumed:
        cautions.insert(0, "The requirements, but not the risk, rest on assumed inputs.")
    is_hopeless = (result["verdict"].values == "fail") | ~meets_all(result)
    return {
        "headline": headline + (", by an approximation" if statuses["approximate"] else "") + ".",
        "verdict": "pass" if sound else "fail" if is_hopeless.all() else "undecided",
        "text": " ".join(sentences),
        "cautions": cautions,
    }


def _which(result: xr.Dataset, design: xr.Dataset, row: Mapping[str, Any]) -> str:
    among = (
        " that meets the requirements" if meets_all(design) and not meets_all(result).all() else ""
    )
    if not can_be_recommended(design) or (cost := _cost(result)) is None:
        return f"The safest{among} is {design_name(design)}."
    about = result[cost].attrs
    quantity = f"{amount(row[cost])} {about['units']}".strip()
    least = f"the least {about['long_name']} ({quantity})"
    return f"The passing design with {least}{among} is {design_name(design)}."


def _its_risk(row: Mapping[str, Any]) -> list[str]:
    value, low, high = (row[f"annual_risk{end}"] for end in ("", "_low", "_high"))
    if np.isnan(value):
        return []
    if value == 0 and high > 0:
        return [f"No trial of it failed, so its annual risk is below {risk(high, 3, 1)}."]
    spread = f" (95 % interval {risk(low, 3, -1)} to {risk(high, 3, 1)})" if low < high else ""
    sentences = [f"Its annual risk is {risk(value)}{spread}."]
    if row["governing_mode"]:
        sentences.append(f"Its governing mode is {row['governing_mode']}.")
    if row["drivers"]:
        sentences.append(f"The random inputs with the largest shares of it: {row['drivers']}.")
    return sentences
