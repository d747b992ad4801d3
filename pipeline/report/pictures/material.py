"""Every design's material against its risk."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pipeline.analysis.front import cautious_risk, cost_name, on_front
from pipeline.errors import InputError
from pipeline.report.pictures.drawing import (
    ALLOWED_COLOUR,
    COLOURS,
    allowed_label,
    axis_label,
    literal,
)
from pipeline.report.pictures.requirements import mark_misses
from pipeline.results.names import risk_name
from pipeline.results.requirements import meets_all
from pipeline.results.schema import design_dims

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
        yscale="log", xlabel=axis_label(result, name), ylabel=risk_name(result)
    )
    for text, rows, marker, colour in (
        ("fails", (verdict == "fail") & ~bound, "x", COLOURS[1]),
        ("passes", (verdict == "pass") & ~bound, "o", COLOURS[0]),
        ("undecided", (verdict == "undecided") & ~bound, "s", "0.45"),
        ("upper bound: not resolved", bound, "v", COLOURS[3]),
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
        axes.step(cost[front], risk[front], "k", where="post", lw=1, label="unbeaten on both")
    if design_dims(result) == ["variant"] and len(cost) <= _MOST_NAMES:
        axes.margins(0.25, 0.1)
        for text, x, y in zip(result["variant"].values, cost, risk, strict=True):
            axes.annotate(literal(text), (x, y), (5, 4), textcoords="offset points")
    allowed = result.attrs["allowed_annual_risk"]
    axes.axhline(allowed, color=ALLOWED_COLOUR, linestyle="--", label=allowed_label(result))
    axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        [*handles, *misses.values()],
        [*labels, *misses],
        loc="outside lower center",
        ncols=3,
        frameon=False,
        markerscale=3 if many else 1,
    )
