"""A packaged structure's section, to the scale of one design's central values."""

import textwrap
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon

from pipeline.analysis.packaged import Disc, Outline, Structure, description_of
from pipeline.report.language.catalogue import translated
from pipeline.report.language.numbers import amount, with_unit
from pipeline.report.pictures.drawing import literal

_FILLS = {"concrete": "#c9c9c9", "water": "#d6ebf7", "rock": "#e3d5b8", None: "none"}
# The colour, width and style of each kind of line.
_STROKES = {
    "edge": ("#333333", 0.8, "-"),
    "bars": ("#a33333", 1.8, "-"),
    "liner": ("#222222", 2.5, "-"),
    "curtain": ("black", 1.5, "-"),
    "drains": ("black", 1.5, ":"),
    None: ("none", 0.0, "-"),
}


def section(structure: Structure, inputs: Mapping[str, float]) -> Figure:
    """Return the drawing, and beside it the values of the inputs at each numbered point."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes, beside = figure.subplots(1, 2, width_ratios=(4, 5))
    axes.set(aspect="equal")
    axes.set_axis_off()
    beside.set_axis_off()
    drawing = description_of(structure).drawing(SimpleNamespace(**inputs))
    for shape in drawing.shapes:
        axes.add_patch(_patch(shape))
    if drawing.remark:
        axes.set_title(translated(drawing.remark), fontsize=8)
    axes.autoscale_view()
    specs = {spec.name: spec for spec in (*structure.inputs, *structure.helpers)}
    lines = []
    for at, (point, names) in enumerate(drawing.callouts, start=1):
        ring: dict[str, Any] = {
            "boxstyle": "circle,pad=0.2",
            "facecolor": "white",
            "linewidth": 0.7,
        }
        axes.text(*point, str(at), ha="center", va="center", fontsize=8, bbox=ring)
        for row, name in enumerate(names):
            symbol = f" ${structure.symbols[name]}$ =" if name in structure.symbols else ":"
            value = literal(with_unit(amount(inputs[name], 4), specs[name].unit))
            *first, last = textwrap.wrap(literal(translated(specs[name].meaning)), 44)
            for line, text in enumerate([*first, f"{last}{symbol} {value}"]):
                lines.append(("" if row or line else str(at), text))
    beside.set(xlim=(0, 1), ylim=(max(len(lines), 12), -1))
    for line, (mark, text) in enumerate(lines, start=max(12 - len(lines), 0) // 2):
        beside.text(0.02, line, mark, fontsize=9.5, weight="bold", va="center")
        beside.text(0.07, line, text, fontsize=9.5, va="center")
    return figure


def _patch(shape: Disc | Outline) -> Patch:
    colour, width, style = _STROKES[shape.stroke]
    look: dict[str, Any] = {"facecolor": _FILLS[shape.fill], "edgecolor": colour}
    look |= {"linewidth": width, "linestyle": style}
    if isinstance(shape, Disc):
        return Circle((0, 0), shape.radius, **look)
    return Polygon(shape.points, closed=shape.fill is not None, **look)
