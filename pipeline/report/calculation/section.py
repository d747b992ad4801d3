"""A packaged structure's section, to the scale of one design's central values."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from pipeline.analysis.packaged import Structure, dam_outline
from pipeline.report.calculation.symbols import SYMBOLS
from pipeline.report.language.catalogue import _, translated
from pipeline.report.language.numbers import amount, with_unit
from pipeline.report.pictures.drawing import literal

_CONCRETE, _WATER, _ROCK, _BARS, _STEEL = "#c9c9c9", "#d6ebf7", "#e3d5b8", "#a33333", "#222222"
# A point of the drawing, and the inputs that describe what is there.
Note = tuple[tuple[float, float], Sequence[str]]


def section(structure: Structure, inputs: Mapping[str, float]) -> Figure:
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes, beside = figure.subplots(1, 2, width_ratios=(4, 5))
    axes.set(aspect="equal")
    for own in (axes, beside):
        own.set_axis_off()
    notes = _SECTIONS[structure.name](axes, SimpleNamespace(**inputs))
    axes.autoscale_view()
    specs = {spec.name: spec for spec in (*structure.inputs, *structure.helpers)}
    lines = []
    for at, (point, names) in enumerate(notes, start=1):
        ring: dict[str, Any] = {
            "boxstyle": "circle,pad=0.2",
            "facecolor": "white",
            "linewidth": 0.7,
        }
        axes.text(*point, str(at), ha="center", va="center", fontsize=8, bbox=ring)
        for row, name in enumerate(names):
            symbol = f" ${SYMBOLS[name]}$ =" if name in SYMBOLS else ":"
            value = literal(with_unit(amount(inputs[name], 4), specs[name].unit))
            *first, last = textwrap.wrap(literal(translated(specs[name].meaning)), 44)
            for line, text in enumerate([*first, f"{last}{symbol} {value}"]):
                lines.append(("" if row or line else str(at), text))
    beside.set(xlim=(0, 1), ylim=(max(len(lines), 12), -1))
    for line, (mark, text) in enumerate(lines, start=max(12 - len(lines), 0) // 2):
        beside.text(0.02, line, mark, fontsize=9.5, weight="bold", va="center")
        beside.text(0.07, line, text, fontsize=9.5, va="center")
    return figure


def _disc(
    axes: Axes, radius: float, colour: str, edge: str = "#333333", width: float = 0.8
) -> None:
    axes.add_patch(Circle((0, 0), radius, facecolor=colour, edgecolor=edge, linewidth=width))


def _on(radius: float, degrees: float) -> tuple[float, float]:
    return radius * np.cos(np.radians(degrees)), radius * np.sin(np.radians(degrees))


def _penstock(axes: Axes, x: Any) -> list[Note]:
    _disc(axes, x.liner_radius + x.concrete_thickness, _CONCRETE)
    for radius in (x.outer_rebar_radius, x.inner_rebar_radius):
        _disc(axes, radius, "none", _BARS, 1.8)
    _disc(axes, x.liner_radius, _WATER, _STEEL, 2.5)
    return [
        (_on(0.95 * x.liner_radius, 60), ("liner_radius", "liner_thickness")),
        (_on(1.04 * x.inner_rebar_radius, 30), ("inner_rebar_radius", "inner_rebar_area")),
        (_on(x.outer_rebar_radius, 0), ("outer_rebar_radius", "outer_rebar_area")),
        (_on(x.liner_radius + x.concrete_thickness / 2, -30), ("concrete_thickness",)),
        ((0, 0), ("section_level", "water_level")),
    ]


def _tunnel(axes: Axes, x: Any) -> list[Note]:
    outside = x.inner_radius + x.lining_thickness
    _disc(axes, 1.35 * outside, _ROCK, "none")
    _disc(axes, outside + max(x.overbreak, 0), _CONCRETE, "none")
    _disc(axes, outside, _CONCRETE)
    _disc(axes, x.rebar_radius, "none", _BARS, 1.8)
    _disc(axes, x.inner_radius, _WATER)
    return [
        (_on(x.inner_radius, 60), ("inner_radius", "lining_thickness", "overbreak")),
        (_on(x.rebar_radius, 20), ("rebar_radius", "rebar_area")),
        (_on(1.22 * outside, -20), ("rock_resistance",)),
        ((0, 0), ("section_level", "water_level")),
    ]


def _liner(axes: Axes, x: Any) -> list[Note]:
    radius, rock = x.liner_radius, list[Note]()
    if x.support == "embedded":
        _disc(axes, 1.6 * radius, _ROCK, "none")
        _disc(axes, 1.2 * radius, _CONCRETE, "none")
        rock.append((_on(1.4 * radius, 0), ("rock_resistance", "gap_ratio", "outside_head")))
    _disc(axes, radius, _WATER, _STEEL, 2.5)
    liner: Note = (_on(radius, 45), ("liner_radius", "liner_thickness"))
    return [liner, *rock, ((0, 0), ("section_level", "water_level"))]


def _on_rock(axes: Axes, x: Any, outline: Sequence[tuple[float, float]]) -> list[Note]:
    """The outline starts at the heel, which is at (0, 0)."""
    width, height = np.max(outline, axis=0)
    reach, middle = 0.35 * max(width, height), outline[len(outline) // 2 - 1][0]
    up, down = (max(level - x.base_level, 0) for level in (x.headwater_level, x.tailwater_level))
    axes.fill_between([-reach, middle], up, color=_WATER, linewidth=0)
    axes.fill_between([middle, width + reach], down, color=_WATER, linewidth=0)
    axes.fill_between([-reach, width + reach], -reach / 2.5, color=_ROCK, linewidth=0)
    axes.fill(*zip(*outline, strict=True), facecolor=_CONCRETE, edgecolor="#333333")
    for distance, style in ((x.curtain_distance, "-"), (x.drain_distance, ":")):
        axes.plot([distance] * 2, [0, -reach / 3 if distance else 0], color="k", linestyle=style)
    return [
        ((-reach / 2, up), ("headwater_level",)),
        ((width + reach / 2, down), ("tailwater_level",)),
        ((-reach / 4, -reach / 5), ("curtain_distance", "drain_distance")),
        ((0.6 * width, 0), ("base_level", "friction", "cohesion")),
    ]


def _dam(axes: Axes, x: Any) -> list[Note]:
    outline = dam_outline(x)
    body: Note = (
        (outline[2][0] + 0.25 * outline[-1][0], 0.3 * x.height),
        ("height", "crest_width", "downstream_slope"),
    )
    return [body, *_on_rock(axes, x, outline)]


def _block(axes: Axes, x: Any) -> list[Note]:
    """The model knows its volume, not its height, so it is drawn just above the headwater."""
    left, right = x.upstream_ledge_width, x.base_width - x.downstream_ledge_width
    ledge = x.ledge_height
    top = 1.1 * max(x.headwater_level - x.base_level, ledge, 0.2 * x.base_width)
    outline = [(0, 0), (0, ledge), (left, ledge), (left, top), (right, top), (right, ledge)]
    notes = _on_rock(axes, x, [*outline, (x.base_width, ledge), (x.base_width, 0)])
    axes.set_title(_("The height of the block is schematic."), fontsize=8)
    return [(((left + right) / 2, top / 2), ("base_width", "length", "concrete_volume")), *notes]


_SECTIONS: dict[str, Callable[[Axes, Any], list[Note]]] = {
    "penstock": _penstock,
    "tunnel_lining": _tunnel,
    "steel_liner": _liner,
    "gravity_dam": _dam,
    "spillway": _dam,
    "sliding_block": _block,
}
