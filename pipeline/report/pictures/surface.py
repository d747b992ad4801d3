"""The annual risk over two axes, on a log scale, with the allowed risk as a contour."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    N_,
    _,
)
from pipeline.report.language.numbers import (
    number,
)
from pipeline.report.pictures.drawing import (
    ALLOWED_COLOUR,
    BOUND,
    DIVERGING,
    add_legend,
    allowed_label,
    axis_label,
    is_geometric,
    literal,
    missing_label,
    statuses_label,
)
from pipeline.report.pictures.requirements import MISSES, draw_limits
from pipeline.report.text.result import risk_label
from pipeline.results.requirements import meets_all
from pipeline.results.schema import ROUGH_COV, Array, design_dims

NO_NUMBER = "0.85"
# More labels would overprint.
_MOST_TICKS = 15
# The palest shades are left out, so that no design near the allowed risk lacks a side.
_COLOURS = ListedColormap(DIVERGING(np.r_[np.linspace(0, 0.425, 128), np.linspace(0.575, 1, 128)]))


def in_order(result: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Return the result with its numeric axes sorted, and its axes' names, the numeric first."""
    dims = design_dims(result)
    numeric = [dim for dim in dims if result[dim].dtype.kind == "f"]
    named = [dim for dim in dims if dim not in numeric]
    return result.sortby(numeric) if numeric else result, [*numeric, *named]


def draw_surface(figure: Figure, axes: Axes, result: xr.Dataset, across: str, up: str) -> None:
    """Draw a cell for each design, coloured by its risk, or by its bound if nothing failed."""
    numeric = [dim for dim in (across, up) if result[dim].dtype.kind == "f"]
    result = in_order(result)[0].transpose(up, across, ...)
    value, status = result["annual_risk"].values, result["status"].values
    shown = np.ma.masked_invalid(np.where(value > 0, value, result["annual_risk_high"].values))
    shown[shown == 0] = np.ma.masked
    (x, x_edges), (y, y_edges) = (
        place_cells(axes, result, across, "x"),
        place_cells(axes, result, up, "y"),
    )

    allowed = result.attrs["allowed_annual_risk"]
    span = np.append(shown.compressed(), [allowed / 3, allowed * 3])
    ends = np.log10([max(span.min(), allowed * 1e-8), allowed, span.max()])
    mesh = axes.pcolormesh(
        x_edges,
        y_edges,
        shown,
        norm=_two_sided(ends),
        cmap=_COLOURS.with_extremes(bad=NO_NUMBER),
        rasterized=shown.size > 2500,
    )
    bar = figure.colorbar(mesh, label=risk_label(result))
    bar.ax.set_yscale("log")
    bar.ax.axhline(allowed, color=ALLOWED_COLOUR, linewidth=3)

    legend: dict[str, Any] = {}
    missing, bound = np.ma.getmaskarray(shown), status == "no_failures"
    if missing.any():
        legend[missing_label(status[missing])] = Patch(color=NO_NUMBER)
    doubtful = ~missing & ~bound & ~np.isin(status, ("ok", "approximate"))
    textures = [
        (bound, "//", _(BOUND)),
        (
            (status == "ok") & (result["cov"].values > ROUGH_COV),
            "--",
            _("rough: few failures seen"),
        ),
        (doubtful, "\\\\", statuses_label(status[doubtful])),
        (~missing & (result["verdict"].values == "undecided"), "..", _("undecided")),
        (~meets_all(result), "||", _(MISSES)),
    ]
    if len(numeric) < 2:
        # No contour can run between names, so the failing cells are marked themselves.
        textures.append((result["verdict"].values == "fail", "xx", _("above the allowed risk")))
    for cells, hatch, note in textures:
        if cells.any():
            style: dict[str, Any] = {"hatch": hatch, "fill": False, "linewidth": 0}
            axes.add_artist(PathPatch(_outline(cells, x_edges, y_edges), edgecolor="0.15", **style))
            legend[note] = Patch(edgecolor="0.15", **style)
    if len(numeric) == 2:
        legend = draw_contour(axes, result, x, y, shown) | draw_limits(axes, result, x, y) | legend
    if legend:
        add_legend(figure, legend)


def _two_sided(ends: Array) -> FuncNorm:
    """Return a colour scale with the allowed risk in its middle.

    `ends` holds the decimal logarithms of the least, the allowed and the greatest risk.
    """
    shares = [0, 0.5, 1]

    def share(risk: Array) -> Array:
        return np.interp(np.log10(np.maximum(np.ma.filled(risk, np.nan), 1e-300)), ends, shares)

    return FuncNorm(
        (share, lambda at: 10 ** np.interp(at, shares, ends)), 10 ** ends[0], 10 ** ends[2]
    )


def draw_contour(axes: Axes, result: xr.Dataset, x: Array, y: Array, shown: Any) -> dict[str, Any]:
    """Draw the allowed risk as a contour of `shown` (y, x), and return the legend's entry."""
    allowed, note = result.attrs["allowed_annual_risk"], allowed_label(result)
    if shown.count() == 0:
        return {}
    if not shown.min() < allowed < shown.max():
        message = (
            N_("every number shown is below the allowed, {risk} a year")
            if shown.max() <= allowed
            else N_("every number shown is above the allowed, {risk} a year")
        )
        return {_(message, risk=number(allowed)): Line2D([], [], linestyle="")}
    style: dict[str, Any] = {"path_effects": [withStroke(linewidth=5, foreground="white")]}
    lines = axes.contour(
        x, y, np.ma.log10(shown), [np.log10(allowed)], colors=ALLOWED_COLOUR, linestyles="-"
    )
    lines.set(linewidth=2.5, **style)
    return {note: Line2D([], [], color=ALLOWED_COLOUR, linewidth=2.5, **style)}


def place_cells(axes: Axes, result: xr.Dataset, dim: str, side: str) -> tuple[Array, Array]:
    """Label one side of the picture; return its cells' centres and edges."""
    values = result[dim].values
    named = values.dtype.kind != "f"
    centres = np.arange(len(values), dtype=float) if named else values
    log = not named and is_geometric(values)
    spaced = np.log(centres) if log else centres
    middles = (spaced[:-1] + spaced[1:]) / 2
    edges = np.r_[2 * spaced[0] - middles[0], middles, 2 * spaced[-1] - middles[-1]]
    axes.set(
        **{f"{side}scale": "log" if log else "linear", f"{side}label": axis_label(result, dim)}
    )
    axis = axes.xaxis if side == "x" else axes.yaxis
    if named or len(values) <= _MOST_TICKS:
        tick_step = -(-len(values) // (2 * _MOST_TICKS))
        texts = [
            literal(names.axis_value(dim, v)) if named else number(v, ".6g")
            for v in values[::tick_step]
        ]
        axis.set_ticks(centres[::tick_step], texts)
        axis.minorticks_off()
    return centres, np.exp(edges) if log else edges


def _outline(cells: Array, x_edges: Array, y_edges: Array) -> Path:
    """Return the marked cells as one path: a rectangle for each run of them along a row."""
    steps = np.diff(np.pad(cells.astype(int), ((0, 0), (1, 1))), axis=1)
    (rows, starts), (_, stops) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    left, right, bottom, top = x_edges[starts], x_edges[stops], y_edges[rows], y_edges[rows + 1]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
