"""Designs ranked by risk, each with its ratio to a baseline."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, cast

import numpy as np
import xarray as xr

from pipeline.analysis.benefits import benefits
from pipeline.analysis.front import cautious_risk, cost_name, is_resolved, on_front
from pipeline.analysis.pairing import Replay, UnpairedError
from pipeline.answers import ComparedDesign, CompareResult
from pipeline.errors import InputError, unknown
from pipeline.probability.law import Array
from pipeline.releases.corrections import corrections
from pipeline.results.losses import discount_rates, loss_rows, stated_cost, stated_losses
from pipeline.results.names import survived, time_of, time_rows
from pipeline.results.requirements import missed, utilisations
from pipeline.results.rows import table
from pipeline.results.schema import (
    MATERIAL,
    OBJECTIVE,
    TOTAL_COST,
    UNMEASURED_VARIABLES,
    design_dims,
)
from pipeline.results.selection import fixed_coordinates, selected
from pipeline.results.store import Result, open_result
from pipeline.text import label, notice, where

# A store with more sampled designs than this is compared without a replay of its trials.
_MOST_PAIRED = 5000
_RISKS = ("annual_risk", "annual_risk_low", "annual_risk_high")
_COPIED_COLUMNS = (*_RISKS, "status", "governing_mode", "trials")


@dataclass(frozen=True)
class _Store:
    name: str
    result: xr.Dataset


def compare(
    stores: Result | Sequence[Result],
    baseline: str | None = None,
    *,
    select: Mapping[str, Any] | None = None,
) -> CompareResult:
    """Rank designs by their annual risk, and give each risk as a ratio to that of a baseline.

    Parameters
    ----------
    stores : str, path, xarray.Dataset, or a sequence of them
        The `.zarr` folders that `run` wrote, or the results that it returned.
    baseline : str, optional
        The name of a design, a variant or a store. By default it is the first. If a store has
        both variants and other axes, each design is compared with the baseline variant at the
        same values of those axes.
    select : mapping, optional
        A value for each axis to fix. It applies to the stores that have this axis.

    Returns
    -------
    CompareResult
        A dictionary with what `hydrorisk compare --json` prints.

    Raises
    ------
    InputError
        If a store cannot be read, or if `baseline` or `select` names something unknown.

    Examples
    --------
    The reliability index rises from 3 to 4, so the ratio is Phi(-4) / Phi(-3):

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "variants": {"as built": {}, "stronger": {"strength.mean": 350}},
    ... }
    >>> result = hydrorisk.run(study, ["method=form"])
    >>> safest = hydrorisk.compare(result, baseline="as built")["designs"][0]
    >>> safest["name"], round(safest["ratio"], 4)
    ('stronger', 0.0235)
    """
    single = isinstance(stores, str | os.PathLike | xr.Dataset)
    opened = _opened([stores] if single else list(stores), select or {})  # type: ignore[arg-type, list-item]
    designs = [design for store in opened for design in _designs(store, len(opened) > 1)]
    warnings = _differences(opened, designs)
    risks = np.array([[design[key] for key in _RISKS] for design in designs])
    value, _, upper = risks.T
    ranking_risk = cautious_risk(value, upper, np.array([d["status"] for d in designs]))
    bases = _baselines(designs, None if baseline is None else label(baseline))
    order = np.argsort(ranking_risk, kind="stable")
    size = len(designs)
    # First each design with its baseline, and then each design with the next in rank.
    pairs = np.r_[np.c_[np.arange(size), bases], np.c_[order[:-1], order[1:]]]
    ratios, paired = _ratios(opened, designs, risks, pairs, warnings)

    units = {(d["material"], d["material_unit"]) for d in designs}
    cost = np.array([design[MATERIAL] for design in designs])
    met = np.array([design["requirements_met"] for design in designs])
    front = on_front(np.where(met & (len(units) == 1), cost, np.nan), ranking_risk)
    rates = [rate for store in opened for rate in discount_rates(store.result)]
    for at, design in enumerate(designs):
        design |= dict(zip(("ratio", "ratio_low", "ratio_high"), ratios[at].tolist(), strict=True))
        design |= {
            "baseline": designs[bases[at]]["name"],
            "against_baseline": "baseline" if bases[at] == at else _judged(*ratios[at]),
            "paired": bool(paired[at]),
            "unbeaten": bool(front[at]),
            "tied_with_next": False,
        }
        if _are_alike(design, base := designs[bases[at]]) and rates[at] == rates[bases[at]]:
            design |= benefits(design, base, rates[at])
    for at, (_, low, high) in zip(order, ratios[size:], strict=False):
        designs[at]["tied_with_next"] = bool(low <= 1 <= high)
    not_checked = (
        item for store in opened for item in json.loads(store.result.attrs["not_checked"])
    )
    ranked = [{"rank": rank + 1, **designs[at]} for rank, at in enumerate(order.tolist())]
    return {
        "designs": cast(list[ComparedDesign], ranked),
        "recommended": _recommended(ranked) if len(units) == 1 else None,
        "warnings": warnings,
        "not_checked": list(dict.fromkeys(not_checked)),
    }


def _recommended(ranked: list[dict[str, Any]]) -> str | None:
    """Return the name of the cheapest design that passes and meets its requirements, or None.

    Its cost is the one that `size` would minimise.
    """
    if all(OBJECTIVE in design for design in ranked):
        costs = [design[OBJECTIVE] for design in ranked]
    elif any("costs" in design for design in ranked):
        is_alike = all(_are_alike(design, ranked[0]) for design in ranked)
        costs = [d["costs"][TOTAL_COST] if is_alike else np.nan for d in ranked]
    else:
        costs = [design[MATERIAL] for design in ranked]
    sound = [
        (cost, at)
        for at, (cost, d) in enumerate(zip(costs, ranked, strict=True))
        if d["verdict"] == "pass" and d["requirements_met"] and np.isfinite(cost)
    ]
    return ranked[min(sound)[1]]["name"] if sound else None


def _are_alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Return whether both designs have total costs of the same losses, in the same unit."""
    units = [
        [
            design["costs"]["unit"],
            *((name, loss["unit"]) for name, loss in design["losses"].items()),
        ]
        for design in (one, other)
        if "costs" in design
    ]
    return len(units) == 2 and units[0] == units[1]


def _opened(stores: list[Result], select: Mapping[str, Any]) -> list[_Store]:
    """Open the stores, and give each a distinct name. `select` acts where a store has the axis."""
    if not stores:
        raise InputError("compare: needs at least one store")
    results = [open_result(store) for store in stores]
    select = {name.removeprefix("inputs."): value for name, value in select.items()}
    axes = [dim for result in results for dim in design_dims(result)]
    for name in set(select) - set(axes):
        raise unknown("axis", name, dict.fromkeys(axes), "--select")
    paths = [str(result.encoding.get("source") or result.attrs["name"]) for result in results]
    names = [PurePath(path).name.removesuffix(".zarr") for path in paths]
    names = names if len(set(names)) == len(names) else paths
    if len(set(names)) < len(names):
        names = [f"{name} ({at + 1})" for at, name in enumerate(names)]
    return [
        _Store(name, selected(r, {k: v for k, v in select.items() if k in design_dims(r)}))
        for name, r in zip(names, results, strict=True)
    ]


def _designs(store: _Store, prefixed: bool) -> list[dict[str, Any]]:
    result = store.result
    dims, cost = design_dims(result), cost_name(result)
    cost_attrs = result[cost].attrs if cost else {}
    axes, designs = (*dims, *fixed_coordinates(result)), []
    rows = table(result).to_dict("records")
    by_design = zip(rows, time_rows(result), missed(result), loss_rows(result), strict=True)
    for row, time, misses, losses in by_design:
        point = where({dim: row[dim] for dim in dims if dim != "variant"})
        name = ", ".join(filter(None, (row["variant"] if "variant" in dims else "", point)))
        designs.append(
            {
                "name": f"{store.name}: {name}" if prefixed and name else name or store.name,
                "store": store.name,
                "design": {dim: row[dim] for dim in axes},
                **{key: row[key] for key in _COPIED_COLUMNS},
                **{key: time[key] for key in time if key not in UNMEASURED_VARIABLES},
                "requirements_met": not misses,
                "missed_requirements": misses,
                MATERIAL: row[cost] if cost else np.nan,
                **({OBJECTIVE: row[OBJECTIVE]} if OBJECTIVE in row else {}),
                **losses,
                "material": cost_attrs.get("long_name", ""),
                "material_unit": cost_attrs.get("units", ""),
            }
        )
    return designs


def _baselines(designs: list[dict[str, Any]], wanted: str | None) -> Array:
    """Return, for each design, the index of the design that it is compared with."""
    names = [design["name"] for design in designs]
    if wanted is None and len({design["store"] for design in designs}) == 1:
        wanted = designs[0]["design"].get("variant")
    if wanted is None or wanted in names:
        return np.full(len(designs), names.index(wanted) if wanted else 0)

    def point(design: dict[str, Any]) -> str:
        return where({k: v for k, v in design["design"].items() if k != "variant"})

    stem = PurePath(wanted).name.removesuffix(".zarr")
    of_variant = [at for at, d in enumerate(designs) if d["design"].get("variant") == wanted]
    of_store = [at for at, d in enumerate(designs) if d["store"] in (wanted, stem)]
    if not of_variant and not of_store:
        variants = [d["design"]["variant"] for d in designs if "variant" in d["design"]]
        known = [*(variants or names), *(design["store"] for design in designs)]
        raise unknown("design", wanted, dict.fromkeys(known), "--baseline")
    baseline_at = {point(designs[at]): at for at in reversed(of_variant)}
    return np.array(
        [baseline_at.get(point(design), (of_variant or of_store)[0]) for design in designs]
    )


def _ratios(
    stores: list[_Store],
    designs: list[dict[str, Any]],
    risks: Array,
    pairs: Array,
    warnings: list[str],
) -> tuple[Array, Array]:
    """Return the ratios (pair, 3), and whether each rests on shared trials.

    The ratios and the `risks` (design, 3) hold a value, its low end and its high end. `pairs`
    (pair, 2) holds indices of designs. A store that cannot be replayed adds to the `warnings`.
    """
    ratios = _unpaired(risks[pairs[:, 0]], risks[pairs[:, 1]])
    paired = np.zeros(len(pairs), bool)
    ratios[pairs[:, 0] == pairs[:, 1]] = 1
    owner = np.array([design["store"] for design in designs])
    status = np.array([design["status"] for design in designs])
    yearly = np.array([design["time_model"] == "yearly" for design in designs])
    value, low, high = risks.T
    sampled = is_resolved(value, high, status) & (low < high)
    for store in stores:
        can_pair = sampled & (owner == store.name)
        rows = np.flatnonzero(can_pair[pairs].all(axis=1) & (pairs[:, 0] != pairs[:, 1]))
        if not rows.size:
            continue
        try:
            if can_pair.sum() > _MOST_PAIRED:
                raise UnpairedError(
                    notice(
                        "it has over {number} designs; narrow it with --select",
                        number=f"{_MOST_PAIRED:,}",
                    )
                )
            replay = Replay(store.result)
        except UnpairedError as reason:
            warnings.append(
                notice(
                    "{store}: its ratios do not use the shared trials, as {text}",
                    store=store.name,
                    text=reason,
                )
            )
            continue
        index = np.zeros(len(designs), int)
        index[can_pair] = [
            replay.study.grid.index(designs[at]["design"]) for at in np.flatnonzero(can_pair)
        ]
        replayed = replay.ratios(index[pairs[rows]], yearly[pairs[rows]])
        # A very long run is replayed only in part, and its own intervals may be far narrower.
        with np.errstate(all="ignore"):
            use_replay = (
                replayed[:, 2] / replayed[:, 1] < (ratios[rows, 2] / ratios[rows, 1]) ** 1.5
            )
        ratios[rows[use_replay]], paired[rows[use_replay]] = replayed[use_replay], True
    return ratios, paired


def _unpaired(one: Array, other: Array) -> Array:
    """Return the ratios of risks from independent runs. All are (pair, 3): value, low and high.

    On a log scale, the distances from the two values to the ends of their intervals add as squares.
    """
    with np.errstate(all="ignore"):
        ratio = one[:, 0] / other[:, 0]
        one_reach, other_reach = (np.log(ends[:, 1:] / ends[:, :1]) for ends in (one, other))
        ends = ratio[:, None] * np.exp(np.hypot(one_reach, other_reach[:, ::-1]) * [-1, 1])
        # With no failures in one of them there is no ratio, only a bound on it.
        outer = one[:, 1:] / other[:, :0:-1]
        unseen = ((one[:, 0] == 0) & (one[:, 2] > 0)) | (other[:, 0] == 0)
        ends = np.where((unseen | (ratio == 0))[:, None], outer, ends)
    return np.c_[np.where(unseen, np.nan, ratio), ends]


def _judged(ratio: float, low: float, high: float) -> str:
    """Return in words how a design's risk compares with its baseline's."""
    if high < 1 or low > 1:
        return "safer" if high < 1 else "riskier"
    if np.isnan(low) or np.isnan(high):
        return "unknown" if np.isnan(ratio) else "no interval"
    return "the same" if low == high else "cannot be told apart"


def _differences(stores: list[_Store], designs: list[dict[str, Any]]) -> list[str]:
    """Return warnings of what makes the designs hard to compare, and each store's warnings."""
    warnings = []
    lives, limits = (
        [f"{value:g}" for value in sorted({design[key] for design in designs})[:8]]
        for key in ("service_life", "allowed_annual_risk")
    )
    if len(lives) > 1:
        warnings.append(
            notice(
                "the service lives differ ({years} years), and a longer one lowers the annual risk",
                years=", ".join(lives),
            )
        )
    if len(limits) > 1:
        listed = ", ".join(limits)
        warnings.append(f"the allowed risks differ ({listed}), so each verdict is against its own")
    if len({(design["material"], design["material_unit"]) for design in designs}) > 1:
        warnings.append("the materials or their units differ, so no design is marked as unbeaten")
    conditions = [time_of(store.result.attrs) for store in stores]
    for time, store in zip(conditions, stores, strict=True):
        time["survived_years"] = set(survived(store.result).values.flat)
    for key in ("survived_years", "proof_test", "criterion", "measurements"):
        if any(time.get(key) != conditions[0].get(key) for time in conditions):
            warnings.append(f"the stores differ in {key}, so they answer different questions")
    for key, stated in (("losses", stated_losses), ("cost", stated_cost)):
        if any(stated(store.result) != stated(stores[0].result) for store in stores):
            warnings.append(f"the stores differ in `{key}`; check that their costs can be compared")
    if len({frozenset(utilisations(store.result)) for store in stores}) > 1:
        warnings.append("the stores are held to different requirements")
    if len({design["time_model"] or "extremes" for design in designs if design["trials"]}) > 1:
        warnings.append(
            notice(
                "some designs went year by year and others by their extremes, which overstate a "
                "risk; time_model=yearly treats all alike"
            )
        )
    for store in stores:
        prefix = f"{store.name}: " if len(stores) > 1 else ""
        stored = json.loads(store.result.attrs["warnings"])
        warnings += [prefix + text for text in (*corrections(store.result), *stored)]
        if not store.result.encoding.get("finished", True):
            warnings.append(f"{store.name}: its run has not finished")
    return warnings
