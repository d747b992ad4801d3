"""A fault tree with its results, as a table."""

import json
import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import (
    _,
)
from pipeline.report.language.numbers import (
    amount,
    estimate,
    percent,
    risk,
)
from pipeline.report.text.columns import Cells, columns
from pipeline.report.text.tree_outline import named, signs_text
from pipeline.results.cut_sets import cut_sets
from pipeline.results.names import survived
from pipeline.results.rows import ranked, tree_of
from pipeline.results.schema import annual_risk

# The leading events are those to act on. The store has the others.
_MOST_RANKED = 10


def event_risk(result: xr.Dataset, design: Mapping[str, Any], name: str) -> str:
    """Return an event's annual risk as text: with ~ if rough, and a bound if nothing failed."""
    years = design["service_life"] - survived(result).item()
    high = float(annual_risk(design[f"mode_lifetime_risk_high.{name}"], years))
    rough = design[f"mode_status.{name}"] == "imprecise"
    return ("~" if rough else "") + estimate(design[f"mode_annual_risk.{name}"], high)


def lifetime_risk(design: Mapping[str, Any], mode: str) -> str:
    """Return the lifetime risk of a mode or an event as text, or a bound if nothing failed."""
    return estimate(*(design[f"mode_lifetime_risk{end}.{mode}"] for end in ("", "_high")))


def tree_cells(result: xr.Dataset, design: Mapping[str, Any]) -> Cells:
    """Return the outline of the tree as a table, with each event's risks in one design."""
    rows = [
        [
            *cells,
            event_risk(result, design, name),
            lifetime_risk(design, name),
            percent(design[f"mode_contribution.{name}"]),
            names.status_text(design[f"mode_status.{name}"]),
        ]
        for name, cells in named(tree_of(result))
    ]
    header = (
        _("event"),
        _("kind"),
        _("per"),
        _("annual risk"),
        _("lifetime risk"),
        _("contribution"),
        _("status"),
    )
    return header, rows


def ranking_cells(result: xr.Dataset, design: Mapping[str, Any]) -> Cells:
    """Return the table of the events that contribute most to one design's risk."""
    rows = [
        [str(rank), names.event_name(name), percent(share), event_risk(result, design, name)]
        for rank, (name, share) in enumerate(
            ranked(tree_of(result), design)[:_MOST_RANKED], start=1
        )
    ]
    return (_("rank"), _("event"), _("contribution"), _("annual risk")), rows


def cut_set_cells(result: xr.Dataset, design: Mapping[str, Any]) -> Cells:
    """Return the table of one design's minimal cut sets, with their lifetime risks."""
    rows = [
        [
            _("at most {risk}", risk=risk(cut_set["lifetime_risk"]))
            if cut_set["upper_bound"]
            else risk(cut_set["lifetime_risk"]),
            ", ".join(map(names.event_name, cut_set["events"])),
        ]
        for cut_set in cut_sets(result, design)
    ]
    return (_("lifetime risk"), _("minimal cut set")), rows


def solved_tree(result: xr.Dataset, design: Mapping[str, Any]) -> str:
    blocks = [
        columns(*tree_cells(result, design), right={3, 4, 5}),
        f"Readiness over the service life: {amount(design['readiness'], 8)}.",
    ]
    for cells, right in (
        (ranking_cells(result, design), {0, 2, 3}),
        (cut_set_cells(result, design), {0}),
    ):
        blocks += [columns(*cells, right=right)] if cells[1] else []
    if "diagnosis" in result.attrs:
        blocks.append(signs_text(json.loads(result.attrs["diagnosis"])))
    return "\n\n".join(blocks)


def diagnosis_cells(design: Mapping[str, Any]) -> list[str]:
    """Return three cells: the event's prior and posterior probability, and the likelier state."""
    chances = (design["diagnosis_prior"], design["diagnosis_posterior"])
    return [
        *(risk(chance or math.nan) for chance in chances),
        names.term(vocabulary.STATES, design["diagnosis_state"]) or "-",
    ]
