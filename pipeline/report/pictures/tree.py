"""A fault tree with its probabilities: the top on the left, and a line for each leaf."""

import textwrap
from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pipeline.report.pictures.drawing import COLOURS, literal
from pipeline.report.text.tree import event_risk, lifetime_risk
from pipeline.report.text.tree_outline import depths, kind_text
from pipeline.results.rows import table, tree_of
from pipeline.text import percent

# A box's share of its column and of its line, and their sizes in inches.
_WIDTH, _HEIGHT, _COLUMN, _LINE = 0.88, 0.9, 1.7, 0.86
_MOST_INCHES = 200


def draw_tree(figure: Figure, result: xr.Dataset) -> None:
    events, [design] = tree_of(result), table(result).to_dict("records")
    leaves = [name for name, event in events.items() if not event["children"]]
    x, y = depths(events), {name: float(line) for line, name in enumerate(leaves)}
    across = max(x.values()) + 1
    size = max(across, 4) * _COLUMN, len(leaves) * _LINE + 1.5
    figure.set_size_inches(min(size[0], _MOST_INCHES), min(size[1], _MOST_INCHES))
    axes = figure.add_subplot(xlim=(-0.02, max(across, 4) - 0.1), ylim=(len(leaves) - 0.5, -0.5))
    axes.set_axis_off()
    for name, event in reversed(events.items()):
        if lines := [y[child] for child in event["children"]]:
            y[name], fork = (lines[0] + lines[-1]) / 2, x[name] + (1 + _WIDTH) / 2
            axes.hlines(
                [y[name], *lines],
                [x[name] + _WIDTH, *[x[name] + 1] * len(lines)],
                fork,
                "0.4",
                linewidth=1,
            )
            axes.vlines(fork, lines[0], lines[-1], "0.4", linewidth=1)
        share, corner = design[f"mode_contribution.{name}"], (x[name], y[name] - _HEIGHT / 2)
        fill = "0.94" if event["children"] else "white"
        axes.add_patch(Rectangle(corner, _WIDTH, _HEIGHT, facecolor=fill, edgecolor="0.3"))
        if share > 0:
            bar = Rectangle(
                corner, _WIDTH * min(share, 1), _HEIGHT, color=COLOURS[4], alpha=0.45, lw=0
            )
            axes.add_patch(bar)
        for offset, (text, style) in enumerate(_lines(result, name, event, design), start=-2):
            axes.text(x[name] + 0.025, y[name] + 0.17 * offset, literal(text), va="center", **style)
    figure.supxlabel(
        "The percentage and the shading are each event's contribution to the top.",
        fontsize="small",
    )


def _lines(
    result: xr.Dataset, name: str, event: Mapping[str, Any], design: Mapping[str, Any]
) -> list[tuple[str, dict[str, Any]]]:
    status, kind = design[f"mode_status.{name}"], textwrap.shorten(kind_text(event), 42)
    share = percent(design[f"mode_contribution.{name}"])
    short, plain = name if len(name) <= 30 else name[:27] + "...", {"fontsize": 8}
    return [
        (short, {"weight": "bold", "fontsize": min(8.5, 155 / len(short))}),
        (kind, {"color": "0.25", "fontsize": min(8, 175 / len(kind))}),
        (f"{event_risk(result, design, name)} a year", plain),
        (f"{lifetime_risk(design, name)} in the life", plain),
        (share if status in ("ok", "imprecise") else f"{share} {status}", plain),
    ]
