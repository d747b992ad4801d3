"""The long section of one design: levels, sizes and risk along the length."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.errors import InputError
from pipeline.report.language import names
from pipeline.report.language.catalogue import _, translated
from pipeline.report.language.numbers import unit_text
from pipeline.report.pictures.drawing import (
    ALLOWED_COLOUR,
    BOUND,
    COLOURS,
    MODE_COLOURS,
    allowed_label,
    draw_allowed,
    literal,
)
from pipeline.report.text.schedule import SIZES, quantity_title
from pipeline.results.schedule import RISKS, quantity_columns, rows_of_design, sections_of
from pipeline.results.schema import MATERIAL, OBJECTIVE, Array, design_dims
from pipeline.text import label

# A panel takes the quantities with these words in their names. The first pattern that fits counts.
_LEVELS, _SIZES = ("level|elevation", "^head$", "head"), (SIZES, ".")
# More names than this cannot be read above the sections.
_MOST_NAMED = 40
# Risks so far below the allowed one would flatten the rest.
_DEPTH = 1e-5


def draw_profile(figure: Figure, result: xr.Dataset) -> None:
    about = sections_of(result)
    if dims := design_dims(result):
        hint = " ".join(f'--select "{dim}={label(result[dim].values[0].item())}"' for dim in dims)
        raise InputError(f"--profile: draws one design; choose it, as with {hint}")
    rows, panels = rows_of_design(result), _panels(quantity_columns(about))
    edges = _edges(list(about["rows"].values()))
    figure.set_size_inches(9, 3.6 + 1.7 * len(panels))
    heights = [*[1.0] * len(panels), 1.6]
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    *above, risk_axes = grid[:, 0]
    for axes, quantities in zip(above, panels, strict=True):
        for (column, quantity), colour in zip(quantities.items(), COLOURS, strict=False):
            values = [row[column] for row in rows]
            title = quantity_title(column, quantity | {"unit": ""})
            axes.plot(edges.ravel(), np.repeat(values, 2), color=colour, label=literal(title))
        if "section_level" in quantities and "head" in rows[0]:
            levels = np.repeat([row["section_level"] + row["head"] for row in rows], 2)
            axes.plot(edges.ravel(), levels, color=COLOURS[4], label=_("level of the reservoir"))
        axes.set_ylabel(literal(unit_text(quantity["unit"])))
        _legend(axes)
    _draw_risks(risk_axes, result, rows, edges)
    risk_axes.set(
        xlim=(edges.min(), edges.max()), xlabel=names.titled(_("distance along the length"), "m")
    )
    for axes in (*above, risk_axes):
        axes.grid(axis="y", alpha=0.3)
        if len(rows) <= _MOST_NAMED:
            for edge in edges[1:, 0]:
                axes.axvline(edge, color="0.85", linewidth=0.6, zorder=0)
    if len(rows) <= _MOST_NAMED:
        top = (*above, risk_axes)[0].secondary_xaxis("top")
        titles = [literal(row["section"][:24]) for row in rows]
        top.set_xticks(edges.mean(axis=1), titles, rotation=90, fontsize="x-small")


def _edges(places: Sequence[Mapping[str, Any]]) -> Array:
    """Return each section's two ends. A conduit that starts again at 0 follows the last one."""
    edges = np.array([[place["from"], place["to"]] for place in places])
    for at in range(1, len(edges)):
        edges[at:] += max(edges[at - 1, 1] - edges[at, 0], 0)
    return edges


def _panels(quantities: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the levels, and then the sizes, with a panel for each unit."""
    unplaced = {
        n: q for n, q in quantities.items() if not q["choices"] and n not in (MATERIAL, OBJECTIVE)
    }
    panels = []
    for patterns in (_LEVELS, _SIZES):
        fitting = (
            [name for name in unplaced if re.search(pattern, name.lower())] for pattern in patterns
        )
        by_unit: dict[str, dict[str, Any]] = {}
        for name in next(filter(None, fitting), []):
            quantity = unplaced.pop(name)
            by_unit.setdefault(quantity["unit"], {})[name] = quantity
        panels += list(by_unit.values())[: 3 if patterns is _SIZES else 1]
    return panels


def _draw_risks(
    axes: Axes, result: xr.Dataset, rows: Sequence[Mapping[str, Any]], edges: Array
) -> None:
    risk, low, high = (np.array([row[name] for row in rows]) for name in RISKS)
    allowed, whole = result.attrs["allowed_annual_risk"], result["annual_risk"].item()
    levels = np.array([allowed, whole, *risk, *high])
    levels, middles = levels[levels > 0], edges.mean(axis=1)
    floor = max(levels.min(), min(allowed, levels.max()) * _DEPTH) / 3
    modes = np.array([row["governing_mode"] for row in rows])
    for at, mode in enumerate(filter(None, dict.fromkeys(modes.tolist()))):
        governed = modes == mode
        style: dict[str, Any] = {
            "color": MODE_COLOURS[at % len(MODE_COLOURS)],
            "edgecolor": "white",
            "linewidth": 0.5,
        }
        title = literal(names.event_name(mode))
        axes.bar(
            middles[governed], risk[governed], np.ptp(edges[governed], axis=1), label=title, **style
        )
    if (seen := risk > 0).any():
        axes.vlines(
            middles[seen],
            np.maximum(low[seen], floor / 2),
            high[seen],
            color="0.2",
            linewidth=0.8,
            label=_("95 % interval"),
        )
    if (unseen := ~seen & (high > 0)).any():
        axes.plot(
            middles[unseen],
            np.maximum(high[unseen], 1.2 * floor),
            "v",
            color="0.4",
            label=translated(BOUND),
        )
    if whole > 0:
        axes.axhline(whole, color=ALLOWED_COLOUR, linestyle="--", linewidth=1, label=_("the whole"))
    draw_allowed(axes, result).set_label(allowed_label(result))
    axes.set(yscale="log", ylim=(floor, 3 * levels.max()), ylabel=_("annual risk"))
    _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
