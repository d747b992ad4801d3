"""What lies behind the risk: its slopes, its governing modes and its drivers."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from pipeline.analysis.sensitivity import COARSE, NOISY
from pipeline.errors import InputError
from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    N_,
    _,
    translated,
)
from pipeline.report.language.numbers import (
    number,
)
from pipeline.report.pictures.curves import draw_modes
from pipeline.report.pictures.drawing import (
    COLOURS,
    DIVERGING,
    MODE_COLOURS,
    add_legend,
    axis_label,
    is_geometric,
    literal,
    wrapped,
)
from pipeline.report.pictures.requirements import draw_limits
from pipeline.report.pictures.surface import NO_NUMBER, draw_contour, in_order, place_cells
from pipeline.results.rows import governing_mode
from pipeline.results.schema import Array

# More inputs would make the picture too tall for a page.
_MOST_INPUTS = 12
# The variable that says why an elasticity is in doubt. No input or output can have this name.
DOUBT = "<doubt>"
DOUBT_TEXTS = {
    COARSE: N_("in doubt: the grid is too coarse"),
    NOISY: N_("in doubt: the sampling error is too large"),
}
_DOUBT_MARKS = {COARSE: "x", NOISY: "+"}


def elasticity_label(dim: str) -> str:
    """Return the title for the elasticity of the risk along the axis `dim`."""
    return _("elasticity of the risk by: {name}", name=names.axis_name(dim))


def draw_elasticity(figure: Figure, result: xr.Dataset) -> None:
    """Draw the elasticity of the risk, with a panel for each axis that it is taken along."""
    result, dims = in_order(result)
    along = result["axis"].values.tolist()
    if result["elasticity"].isnull().all():
        raise InputError("--elasticity: no neighbouring designs here have resolved risks above 0")
    legend = {
        translated(text): Line2D([], [], color="k", linestyle="", marker=_DOUBT_MARKS[doubt])
        for doubt, text in DOUBT_TEXTS.items()
        if (result[DOUBT] == doubt).any()
    }
    if legend:
        add_legend(figure, legend)
    if not dims:
        axes = figure.add_subplot(xlabel=_("elasticity of the risk"))
        axes.barh(
            [wrapped(names.axis_name(name)) for name in along],
            result["elasticity"].values,
            color=COLOURS[0],
        )
        _mark_doubts(axes, result["elasticity"].values, np.arange(len(along)), result[DOUBT].values)
        return
    figure.set_size_inches(2.4 + 5 * len(along), 5.2)
    for axes, name in zip(figure.subplots(1, len(along), squeeze=False)[0], along, strict=True):
        slope = result["elasticity"].sel(axis=name).transpose(*reversed(dims))
        doubts = result[DOUBT].sel(axis=name).transpose(*slope.dims).values
        axes.set_title(wrapped(elasticity_label(name), 48), fontsize="medium")
        if len(dims) == 1:
            x = result[dims[0]].values
            numeric = x.dtype.kind == "f"
            axes.plot(
                x if numeric else [literal(names.axis_value(dims[0], value)) for value in x],
                slope.values,
                "o-" if numeric else "o",
                ms=4,
            )
            _mark_doubts(axes, x if numeric else np.arange(len(x)), slope.values, doubts)
            axes.set(xlabel=axis_label(result, dims[0]), ylabel=_("elasticity"))
            if numeric and is_geometric(x):
                axes.set_xscale("log")
            axes.axhline(0, color="0.5", linewidth=0.8)
            axes.grid(alpha=0.3)
            continue
        cells = [place_cells(axes, result, *side) for side in zip(dims, "xy", strict=True)]
        centres, edges = zip(*cells, strict=True)
        values = np.ma.masked_invalid(slope.values)
        has_one_sign = (values >= 0).all() or (values <= 0).all()
        ends = (0, 1) if not has_one_sign else (0.5, 1) if values.sum() > 0 else (0, 0.5)
        mesh = axes.pcolormesh(
            *edges,
            values,
            norm=None if has_one_sign else CenteredNorm(),
            cmap=ListedColormap(DIVERGING(np.linspace(ends[0], ends[1], 256))).with_extremes(
                bad="0.6"
            ),
            rasterized=values.size > 2500,
        )
        across, up = np.meshgrid(*centres)
        _mark_doubts(axes, across, up, doubts)
        figure.colorbar(
            mesh,
            label=_("elasticity; grey has no number") if values.mask.any() else _("elasticity"),
        )


def _mark_doubts(axes: Axes, x: Array, y: Array, doubts: Array) -> None:
    # The marks get smaller on a large grid, so that each stays within its cell.
    area = min(80.0, (200 / max(doubts.shape)) ** 2) if doubts.ndim > 1 else 80.0
    outline = [withStroke(linewidth=area**0.5 / 3, foreground="w")]
    for doubt, marker in _DOUBT_MARKS.items():
        if (marked := doubts == doubt).any():
            style: dict[str, Any] = {"path_effects": outline, "rasterized": marked.size > 2500}
            axes.scatter(x[marked], y[marked], area, "k", marker=marker, zorder=3, **style)


def draw_governing(figure: Figure, result: xr.Dataset) -> None:
    """Colour each design by its governing mode. For one design, draw the risk of each mode."""
    axes = figure.add_subplot()
    result, dims = in_order(result)
    if not dims:
        draw_modes(axes, result)
        return
    result = result.transpose(*reversed(dims), ...)
    modes = np.atleast_2d(governing_mode(result))
    ranked = [mode for mode, _count in Counter(modes.ravel().tolist()).most_common() if mode]
    named = ranked[: len(MODE_COLOURS) - 1]
    codes = np.select(
        [modes == mode for mode in (*named, "")], [*range(len(named)), -1], len(named)
    )
    cells = [place_cells(axes, result, *side) for side in zip(dims, "xy", strict=False)]
    centres, edges = zip(*cells, strict=True)
    if len(dims) == 1:
        figure.set_size_inches(8, 3.2)
        axes.set_yticks([])
    axes.pcolormesh(
        edges[0],
        edges[1] if len(dims) == 2 else [0, 1],
        np.ma.masked_less(codes, 0),
        cmap=ListedColormap(MODE_COLOURS).with_extremes(bad=NO_NUMBER),
        vmin=-0.5,
        vmax=len(MODE_COLOURS) - 0.5,
        rasterized=codes.size > 2500,
    )
    labels = [
        *(literal(names.event_name(mode)) for mode in named),
        *([_("another mode")] if len(ranked) > len(named) else []),
    ]
    legend = {text: Patch(color=colour) for text, colour in zip(labels, MODE_COLOURS, strict=False)}
    legend |= (
        {_("no failure seen, or no number"): Patch(color=NO_NUMBER)} if (codes < 0).any() else {}
    )
    if len(dims) == 2 and all(result[dim].dtype.kind == "f" for dim in dims):
        risk = np.ma.masked_invalid(result["annual_risk"].where(result["annual_risk"] > 0).values)
        x, y = centres
        legend |= draw_contour(axes, result, x, y, risk)
        legend |= draw_limits(axes, result, x, y)
    add_legend(figure, legend, _("governing mode"))


def draw_drivers(figure: Figure, result: xr.Dataset) -> None:
    """Draw the inputs' shares of the risk. Over several designs, draw the mean and the range."""
    axes, size = figure.add_subplot(), result["annual_risk"].size
    shares, sides = (
        result[name].transpose(..., "input").values.reshape(size, -1)
        for name in ("input_share", "input_direction")
    )
    known = np.isfinite(shares).all(axis=1)
    if not shares[known].any():
        _say(axes, _("No random input is known to drive the risk."))
        return
    shares, leaning = 100 * shares[known], np.nansum(100 * (shares * sides)[known], axis=0)
    # An input gets a direction only if it has that one in most of its share of the risk.
    sides = np.where(np.abs(leaning) > shares.sum(axis=0) / 2, leaning, 0.0)
    mean = shares.mean(axis=0)
    top = np.argsort(-mean, kind="stable")[: min(_MOST_INPUTS, max((mean >= 0.05).sum(), 1))]
    inputs = result["input"].values.tolist()
    texts = [wrapped(names.driver_name(inputs[at], float(sides[at])), 52) for at in top]
    figure.set_size_inches(8, 1.2 + 0.36 * len(top))
    rows, greatest = np.arange(len(top)), shares.max(axis=0)[top]
    axes.barh(rows, mean[top], color=COLOURS[0], tick_label=texts)
    if len(shares) > 1:
        axes.hlines(rows, shares.min(axis=0)[top], greatest, "k", linewidth=1.2)
    for row, end, share in zip(rows, greatest, mean[top], strict=True):
        axes.annotate(
            number(share / 100, ".1%"), (end, row), (4, 0), textcoords="offset points", va="center"
        )
    title = (
        _("share of the risk, %")
        if len(shares) == 1
        else _("share of the risk, %: the mean over the designs, and its range")
    )
    axes.set(xlabel=wrapped(title, 44), xlim=(0, 1.2 * greatest.max()))
    axes.invert_yaxis()


def _say(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center")
