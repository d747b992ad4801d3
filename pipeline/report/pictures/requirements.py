"""Marks for designs that miss a requirement, and each requirement's limit on a surface."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    N_,
    _,
)
from pipeline.report.pictures.drawing import LIMIT_COLOURS, literal
from pipeline.results.requirements import utilisations
from pipeline.results.schema import Array

MISSES = N_("misses a requirement")
_DASHES: Any = ("--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (9, 2)))


def mark_misses(axes: Axes, x: Array, y: Array, size: float = 11) -> dict[str, Any]:
    """Draw a square around each of these points, and return the entry of the legend."""
    if not len(x):
        return {}
    style: dict[str, Any] = {"linestyle": "", "marker": "s", "fillstyle": "none", "color": "k"}
    axes.plot(x, y, markersize=size, markeredgewidth=0.9, rasterized=len(x) > 2000, **style)
    return {_(MISSES): Line2D([], [], markersize=9, **style)}


def limit_label(name: str) -> str:
    """Return the legend's text for the line at which a requirement is just met."""
    return _("limit of the requirement: {name}", name=names.requirement_name(name))


def draw_limits(axes: Axes, result: xr.Dataset, x: Array, y: Array) -> dict[str, Any]:
    """Draw the limit of each requirement that some designs meet and some miss.

    `result` has two axes, the vertical one first. Return the entries of the legend.
    """
    legend: dict[str, Any] = {}
    for name, ratios in utilisations(result).items():
        if (ratios <= 1).any() and (ratios > 1).any():
            at = len(legend)
            dashes, halo = _DASHES[at % len(_DASHES)], [withStroke(linewidth=4, foreground="white")]
            colour = LIMIT_COLOURS[at % len(LIMIT_COLOURS)]
            excess = np.ma.masked_invalid(np.log(np.clip(ratios, 1e-3, 1e3)))
            # Just above 0, so that a design on the very limit lies on the side that meets it.
            lines = axes.contour(x, y, excess, [1e-13], colors=colour, linestyles=[dashes])
            lines.set(linewidth=1.6, path_effects=halo)
            legend[literal(limit_label(name))] = Line2D([], [], color=colour, linestyle=dashes)
    return legend
