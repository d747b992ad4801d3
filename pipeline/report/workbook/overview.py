"""The tables of a result that people read: its designs in brief, its inputs, and how it was run."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from pipeline.report.page.inputs import input_rows
from pipeline.report.text.requirements import misses_cell
from pipeline.results.names import stored_names, time_of
from pipeline.results.requirements import missed, utilisations
from pipeline.results.rows import table
from pipeline.results.schema import MATERIAL, OBJECTIVE, TOTAL_COST, design_dims
from pipeline.results.selection import fixed_coordinates
from pipeline.text import flow

# If the variants change more inputs than this, only the sheet of inputs lists them.
_MOST_CHANGED = 6


def overview(result: xr.Dataset) -> pd.DataFrame:
    """Return each design's own inputs, its risk and its verdict, with units in the headings."""
    rows, names = table(result), stored_names(result.attrs)
    cells: dict[str, Any] = {}
    for axis in (*design_dims(result), *fixed_coordinates(result)):
        cells[_titled(axis, result[axis].attrs.get("units", ""))] = rows[axis]
    if "variant" in rows and len(changed := dict(_changed_inputs(result))) <= _MOST_CHANGED:
        cells |= {name: rows["variant"].map(by_variant) for name, by_variant in changed.items()}
    risks = ["annual_risk", "annual_risk_low", "annual_risk_high"]
    if time_of(result.attrs)["criterion"] == "worst_year":
        risks += [names[f"worst_year_risk{end}"] for end in ("", "_low", "_high")]
    cells |= {name: rows[name] for name in (*risks, "verdict")}
    if utilisations(result):
        cells["requirements"] = [misses_cell(misses) for misses in missed(result)]
    cells |= {name: rows[name] for name in ("governing_mode", "status")}
    for name in (name for name in (MATERIAL, OBJECTIVE, TOTAL_COST) if name in result.data_vars):
        cells[_titled(name, result[name].attrs.get("units", ""))] = rows[name]
    return pd.DataFrame(cells)


def _titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _changed_inputs(result: xr.Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the heading of each thing that a variant changes, and its value in each variant."""
    study, about = json.loads(result.attrs["study"]), json.loads(result.attrs.get("inputs", "{}"))
    variants = {name: dict(_flat(changes)) for name, changes in study.get("variants", {}).items()}
    for key in dict.fromkeys(key for changes in variants.values() for key in changes):
        name, parameter = key
        usual = study.get("inputs", {}).get(name, study.get(name))
        usual = study.get("options", {}).get(name.removeprefix("options."), usual)
        if parameter:
            usual = usual.get(parameter) if isinstance(usual, Mapping) else None
        has_unit = parameter in ("", "mean", "std", "location", "scale")
        unit = about.get(name, {}).get("unit", "") if has_unit else ""
        values = {variant: changes.get(key, usual) for variant, changes in variants.items()}
        yield (
            _titled(".".join(filter(None, key)), unit),
            {
                variant: flow(value) if isinstance(value, Mapping | list) else value
                for variant, value in values.items()
            },
        )


def _flat(changes: Mapping[str, Any]) -> Iterator[tuple[tuple[str, str], Any]]:
    """Yield ((name, parameter), value) for each change. The parameter is "" for a whole input."""
    for name, change in changes.items():
        if isinstance(change, Mapping) and not change.keys() & {
            "dist",
            "formula",
            "curve_of",
            "routed",
        }:
            yield from (((name, parameter), value) for parameter, value in change.items())
        else:
            yield (name, ""), change


def input_table(result: xr.Dataset) -> pd.DataFrame:
    keys = ["name", "meaning", "unit", "value", "origin", "source", "changes"]
    rows = pd.DataFrame(input_rows(result, {}, None), columns=keys)
    study = json.loads(result.attrs["study"]).get("inputs", {})
    pairs = zip(rows["name"], rows["value"], strict=True)
    values = [study[n] if text and isinstance(study[n], float) else text for n, text in pairs]
    return rows.assign(
        value=pd.Series(values, dtype=object), changes=rows["changes"].map("; ".join)
    )


def run_facts(result: xr.Dataset) -> dict[str, Any]:
    """Return what identifies the run. A seed may have more digits than a spreadsheet keeps."""
    attrs, seed = result.attrs, result.attrs["seed"]
    keys = ("name", "structure", "consequence_class", "allowed_annual_risk", "method")
    versions = json.loads(attrs["versions"])
    return {
        **json.loads(attrs.get("title_block", "{}")),
        **{key: attrs[key] for key in keys},
        "seed": seed if seed < 10**15 else str(seed),
        "fingerprint": attrs["fingerprint"],
        **{f"version of {name}": version for name, version in versions.items()},
    }
