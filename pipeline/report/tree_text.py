"""A fault tree as indented lines."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline.report.columns import Cells, columns, paragraph
from pipeline.results.rows import tree_of
from pipeline.results.schema import annual_risk
from pipeline.text import amount, estimate, label, percent, risk

Events = Mapping[str, Mapping[str, Any]]
_LEAVES = {"mode": "limit state", "input": "closed form", "probability": "stated"}


def depths(events: Events) -> dict[str, int]:
    found = dict.fromkeys(events, 0)
    for name, event in events.items():
        found |= dict.fromkeys(event["children"], found[name] + 1)
    return found


def kind_text(event: Mapping[str, Any]) -> str:
    """A gate with its numbers, or how a leaf is worked out."""
    words = [_LEAVES.get(event["kind"], event["kind"].replace("_", " "))]
    if event["children"]:
        numbers = event["numbers"].items()
        words += [f"{name} {'swept' if value is None else label(value)}" for name, value in numbers]
    if event["classes"]:
        words.append(f"{event['classes']['count']} classes")
    return ", ".join(words)


def _named(events: Events) -> Iterator[tuple[str, list[str]]]:
    for name, depth in depths(events).items():
        yield name, ["  " * depth + name, kind_text(events[name]), events[name]["per"]]


def checked_tree(events: Events) -> str:
    rows = [
        [*cells, risk(events[name]["probability"], 6) if "probability" in events[name] else ""]
        for name, cells in _named(events)
    ]
    return columns(("event", "kind", "per", "probability"), rows, right={3})


def event_risk(design: Mapping[str, Any], name: str) -> str:
    """An event's annual risk; marked where it is rough, and a bound where nothing failed."""
    high = float(annual_risk(design[f"mode_lifetime_risk_high.{name}"], design["service_life"]))
    rough = design[f"mode_status.{name}"] == "imprecise"
    return "~" * rough + estimate(design[f"mode_annual_risk.{name}"], high)


def tree_cells(result: xr.Dataset, design: Mapping[str, Any]) -> Cells:
    rows = [
        [
            *cells,
            event_risk(design, name),
            estimate(*(design[f"mode_lifetime_risk{end}.{name}"] for end in ("", "_high"))),
            percent(design[f"mode_contribution.{name}"]),
            design[f"mode_status.{name}"],
        ]
        for name, cells in _named(tree_of(result))
    ]
    header = ("event", "kind", "per", "annual risk", "lifetime risk", "contribution", "status")
    return header, rows


def solved_tree(result: xr.Dataset, design: Mapping[str, Any]) -> str:
    blocks = [
        columns(*tree_cells(result, design), right={3, 4, 5}),
        f"Readiness over the service life: {amount(design['readiness'], 8)}.",
    ]
    if "diagnosis" in result.attrs:
        blocks.append(signs_text(json.loads(result.attrs["diagnosis"])))
    return "\n\n".join(blocks)


def diagnosis_cells(design: Mapping[str, Any]) -> list[str]:
    chances = (design["diagnosis_prior"], design["diagnosis_posterior"])
    return [*(risk(chance or math.nan) for chance in chances), design["diagnosis_state"] or "-"]


def sign_cells(diagnosis: Mapping[str, Any]) -> Cells:
    rows = [
        [name, *map(label, sign.values()), "yes" if abs(sign["measured"]) > sign["limit"] else "no"]
        for name, sign in diagnosis["signs"].items()
    ]
    header = ("sign", "measured, mm", "limit, mm", "if failed", "if sound", "over its limit")
    return header, rows


def signs_text(diagnosis: Mapping[str, Any]) -> str:
    title = paragraph(f"Signs of {diagnosis['event']}")
    return f"{title}\n{columns(*sign_cells(diagnosis), right={1, 2, 3, 4})}"
