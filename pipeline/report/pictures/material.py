"""Every design's material against its risk."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pipeline.analysis.front import cautious_risk, cost_name, on_front
from pipeline.errors import InputError
from pipeline.report.language.catalogue import (
    _,
)
from pipeline.report.pictures.drawing import (
    COLOURS,
    SAFE_COLOUR,
    UNSAFE_COLOUR,
    add_legend,
    allowed_label,
    axis_label,
    draw_allowed,
    literal,
)
from pipeline.report.pictures.requirements import mark_misses
from pipeline.report.text.result import risk_label
from pipeline.results.requirements import meets_all
from pipeline.results.schema import design_dims

# More names would hide the points.
_MOST_NAMES = 12


def draw_material(figure: Figure, result: xr.Dataset) -> None:
    if (name := cost_name(result)) is None:
        raise InputError("--material: this study has no material quantity; give it an `objective`")
    cost, value, high, status, verdict = (
        result[key].values.ravel()
        for key in (name, "annual_risk", "annual_risk_high", "status", "verdict")
    )
    risk = cautious_risk(value, high, status)
    risk = np.where(risk > 0, risk, np.nan)
    bound, many = ~(risk == value), len(cost) > 2000
    axes = figure.add_subplot(
        yscale="log", xlabel=axis_label(result, name), ylabel=risk_label(result)
    )
    for text, rows, marker, colour in (
        (_("fails"), (verdict == "fail") & ~bound, "x", UNSAFE_COLOUR),
        (_("passes"), (verdict == "pass") & ~bound, "o", SAFE_COLOUR),
        (_("undecided"), (verdict == "undecided") & ~bound, "s", "0.45"),
        (_("upper bound: not resolved"), bound, "v", COLOURS[3]),
    ):
        if (rows := rows & np.isfinite(risk)).any():
            size = 1.5 if many else 5
            axes.plot(
                cost[rows], risk[rows], marker, color=colour, ms=size, label=text, rasterized=many
            )
    met = meets_all(result).ravel()
    misses = mark_misses(axes, cost[~met], risk[~met], 3 if many else 9)
    front = np.flatnonzero(on_front(np.where(met, cost, np.nan), risk))
    front = front[np.argsort(cost[front])]
    if len(cost) > 1 and front.size:
        axes.step(
            cost[front],
            risk[front],
            "0.4",
            where="post",
            lw=1,
            label=_("least risk for the material"),
        )
    if design_dims(result) == ["variant"] and len(cost) <= _MOST_NAMES:
        axes.margins(0.25, 0.1)
        for text, x, y in zip(result["variant"].values, cost, risk, strict=True):
            axes.annotate(literal(text), (x, y), (5, 4), textcoords="offset points")
    draw_allowed(axes, result).set_label(allowed_label(result))
    axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    add_legend(figure, dict(zip(labels, handles, strict=True)) | misses)
    for handle in figure.legends[0].get_lines() if many else ():
        handle.set_markersize(5)
