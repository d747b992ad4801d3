"""A fault tree with its probabilities: the top on the left, and a line for each leaf."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    _,
    ngettext,
)
from pipeline.report.language.numbers import (
    percent,
)
from pipeline.report.pictures.drawing import SHADES, literal, wrapped
from pipeline.report.text.tree import event_risk, lifetime_risk
from pipeline.report.text.tree_outline import kind_text
from pipeline.results.rows import table, tree_of

# A box's share of its column and of its line, and their sizes in inches.
_WIDTH, _HEIGHT, _COLUMN, _LINE = 0.92, 0.9, 2.3, 0.8
# The table of events serves better than more sheets would.
_MOST_SHEETS = 24


class _Room(NamedTuple):
    """The most that one picture holds. A gate with more `children` shows its leading ones."""

    lines: int
    columns: int
    children: int


# A sheet prints on A4 at its own size, with letters of 8 points.
_PICTURE, _SHEET = _Room(18, 7, 6), _Room(9, 3, 8)


@dataclass
class _Box:
    """An event, or with no `name` several that are left out. `note` says what is not drawn."""

    name: str
    depth: int
    note: str = ""
    children: list["_Box"] = field(default_factory=list)
    line: float = 0.0
    is_closed: bool = False

    def walk(self) -> Iterator["_Box"]:
        yield self
        for child in self.children:
            yield from child.walk()


def _boxes(
    events: Mapping[str, Any], design: Mapping[str, Any], first: str, room: _Room, opened: set[str]
) -> _Box:
    """Return the box of the event `first`, with the boxes below it.

    Gates are opened in the order of their contribution, while there is room, and only once. Their
    names are added to `opened`.
    """

    def share(name: str) -> float:
        return float(np.nan_to_num(design[f"mode_contribution.{name}"]))

    def is_gate(box: _Box) -> bool:
        return bool(box.name and events[box.name]["children"])

    top, lines = _Box(first, 0), 1
    fits = sum(len(event["children"][1:]) for event in events.values()) < room.lines
    waiting = [top] if is_gate(top) else []
    while waiting:
        waiting.remove(box := max(waiting, key=lambda box: (round(share(box.name), 6), -box.depth)))
        child_names = events[box.name]["children"]
        shown_count = (
            len(child_names) if fits or len(child_names) <= room.children + 1 else room.children
        )
        leading = sorted(child_names, key=share, reverse=True)[:shown_count]
        children = [_Box(name, box.depth + 1) for name in child_names if name in leading]
        if left_out := len(child_names) - shown_count:
            note = ngettext("{count} more event", "{count} more events", left_out)
            children.append(_Box("", box.depth + 1, note))
        if box.name in opened and box is not top:
            box.note = _("repeated")
        elif lines + len(children) - 1 > room.lines or box.depth + 2 > room.columns:
            box.note, box.is_closed = _("not opened"), True
        else:
            box.children, lines = children, lines + len(children) - 1
            opened.add(box.name)
            waiting += filter(is_gate, children)
    return top


def draw_tree(figure: Figure, result: xr.Dataset) -> None:
    events, [design] = tree_of(result), table(result).to_dict("records")
    boxes = list(_boxes(events, design, next(iter(events)), _PICTURE, set()).walk())
    across = max(4, *(box.depth + 1 for box in boxes))
    _draw_boxes(figure, result, design, boxes, across, margin=1.5)
    figure.supxlabel(_caption(events, boxes), fontsize="small")


def tree_sheets(result: xr.Dataset) -> list[Figure]:
    """Return the tree in parts that each fit a page. A gate names the sheet that continues it."""
    events, [design] = tree_of(result), table(result).to_dict("records")
    tops, opened = [next(iter(events))], set[str]()
    sheets: list[list[_Box]] = []
    while len(sheets) < len(tops):
        boxes = list(_boxes(events, design, tops[len(sheets)], _SHEET, opened).walk())
        sheets.append(boxes)
        for box in (box for box in boxes if box.is_closed):
            if box.name not in opened and len(tops) < _MOST_SHEETS:
                tops.append(box.name)
                opened.add(box.name)
        for box in boxes[1:]:
            if box.name in tops:
                box.note = _("see sheet {number}", number=tops.index(box.name) + 1)
            elif box.is_closed and box.name in opened:
                box.note = _("repeated")
    figures = [Figure(layout="constrained") for _sheet in sheets]
    for figure, boxes in zip(figures, sheets, strict=True):
        _draw_boxes(figure, result, design, boxes, _SHEET.columns, margin=0.3)
    drawn = [box for boxes in sheets for box in boxes]
    figures[0].supxlabel(wrapped(_caption(events, drawn), 90), fontsize="small")
    figures[0].set_figheight(figures[0].get_figheight() + 0.4)
    return figures


def _caption(events: Mapping[str, Any], boxes: list[_Box]) -> str:
    caption = _("The percentage and the shading are each event's contribution to the top.")
    if len({box.name for box in boxes} - {""}) < len(events):
        caption += "\n" + _("Only the leading branches are drawn; the table lists every event.")
    return caption


def _draw_boxes(
    figure: Figure,
    result: xr.Dataset,
    design: Mapping[str, Any],
    boxes: list[_Box],
    across: int,
    *,
    margin: float,
) -> None:
    """Draw the boxes in a figure `across` columns wide, with `margin` inches for text."""
    events, end_boxes = tree_of(result), [box for box in boxes if not box.children]
    for line, box in enumerate(end_boxes):
        box.line = line
    figure.set_size_inches(across * _COLUMN, len(end_boxes) * _LINE + margin)
    axes = figure.add_subplot(xlim=(-0.02, across - 0.06), ylim=(len(end_boxes) - 0.5, -0.5))
    axes.set_axis_off()
    for box in reversed(boxes):
        if lines := [child.line for child in box.children]:
            box.line, fork = (lines[0] + lines[-1]) / 2, box.depth + (1 + _WIDTH) / 2
            starts = [box.depth + _WIDTH, *[box.depth + 1] * len(lines)]
            axes.hlines([box.line, *lines], starts, fork, "0.4", linewidth=1)
            axes.vlines(fork, lines[0], lines[-1], "0.4", linewidth=1)
        left = box.depth + 0.025
        texts = _lines(result, box.name, events[box.name], design) if box.name else []
        heights = [box.line + 0.17 * (at - (len(texts) - 1) / 2) for at in range(len(texts))]
        if box.note:
            # The last line but one is the shortest.
            place = (box.depth + _WIDTH - 0.025, heights[-2]) if box.name else (left, box.line)
            side = "right" if box.name else "left"
            axes.text(*place, box.note, ha=side, va="center", fontsize=7.5, style="italic")
        if box.name:
            _draw_box(axes, box, events[box.name], design[f"mode_contribution.{box.name}"])
        for height, (text, style) in zip(heights, texts, strict=True):
            axes.text(left, height, literal(text), va="center", **style)


def _draw_box(axes: Axes, box: _Box, event: Mapping[str, Any], share: float) -> None:
    corner, fill = (box.depth, box.line - _HEIGHT / 2), "0.94" if event["children"] else "white"
    axes.add_patch(Rectangle(corner, _WIDTH, _HEIGHT, facecolor=fill, edgecolor="0.3"))
    if share > 0:
        width = _WIDTH * min(share, 1)
        axes.add_patch(Rectangle(corner, width, _HEIGHT, color=SHADES[2], alpha=0.35, lw=0))


def _lines(
    result: xr.Dataset, name: str, event: Mapping[str, Any], design: Mapping[str, Any]
) -> list[tuple[str, dict[str, Any]]]:
    status, kind = design[f"mode_status.{name}"], textwrap.shorten(kind_text(event), 42)
    share = percent(design[f"mode_contribution.{name}"])
    share += "" if status in ("ok", "imprecise") else f" {names.status_text(status)}"
    kind = f"{share} · {kind}"
    # One character is about 0.6 of the font's size wide.
    title = textwrap.wrap(names.event_name(name), 34, max_lines=2, placeholder="…")
    bold = {"weight": "bold", "fontsize": min(8, 212 / max(map(len, title)))}
    plain = {"fontsize": 8}
    return [
        *((line, bold) for line in title),
        (kind, {"color": "0.25", "fontsize": min(8, 240 / len(kind))}),
        (_("{risk} a year", risk=event_risk(result, design, name)), plain),
        (_("{risk} in the life", risk=lifetime_risk(design, name)), plain),
    ]
