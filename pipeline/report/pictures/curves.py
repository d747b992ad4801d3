"""Risks with their intervals: along a numeric axis, by name, or by mode."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatterSciNotation, LogLocator

from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    _,
)
from pipeline.report.pictures.drawing import (
    BOUND,
    COLOURS,
    SAFE_COLOUR,
    UNSAFE_COLOUR,
    add_legend,
    allowed_label,
    axis_label,
    draw_allowed,
    is_geometric,
    literal,
    missing_label,
    statuses_label,
    wrapped,
)
from pipeline.report.pictures.requirements import mark_misses
from pipeline.report.text.requirements import misses_cell
from pipeline.report.text.result import risk_label
from pipeline.results.names import survived
from pipeline.results.requirements import meets_all, missed
from pipeline.results.rows import tree_of
from pipeline.results.schema import Array, annual_risk

# More names would overprint, so only some are shown.
_MOST_NAMES = 60


def draw_curves(axes: Axes, result: xr.Dataset, along: str, by: str | None) -> None:
    """Draw the risk along a numeric axis, with a curve for each value of the axis `by`."""
    result = result.sortby(along)
    x = result[along].values
    legend: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    if result["annual_risk_high"].notnull().any():
        notes[_("95 % interval")] = Patch(color="0.5", alpha=0.25, linewidth=0)
    for index, name in enumerate(result[by].values if by else [risk_label(result)]):
        curve = result.isel({by: index}) if by else result
        value, low, high, status = _numbers(curve)
        colour, seen = COLOURS[index], value > 0
        [line] = axes.plot(x, np.where(seen, value, np.nan), color=colour)
        legend[literal(names.axis_value(by or "", name))] = line
        axes.fill_between(x, low, high, where=seen, color=colour, alpha=0.25, linewidth=0)
        # A band needs two neighbours; a design that stands alone gets a bar.
        alone = seen & ~np.r_[False, seen[:-1]] & ~np.r_[seen[1:], False]
        axes.vlines(x[alone], low[alone], high[alone], color=colour, alpha=0.4, linewidth=4)
        notes |= _markers(axes, x, value, high, status, colour, upright=True)
        misses = ~meets_all(curve)
        notes |= mark_misses(
            axes, x[misses], np.where(seen, value, high)[misses], 11 if len(x) <= 60 else 4
        )
    notes[allowed_label(result)] = draw_allowed(axes, result)
    axes.set(xscale="log" if is_geometric(x) else "linear", yscale="log")
    axes.set(xlabel=axis_label(result, along), ylabel=risk_label(result))
    # A variant may be named like a note.
    _finish(
        axes,
        legend | {f"{text} " if text in legend else text: handle for text, handle in notes.items()},
    )


def draw_points(axes: Axes, result: xr.Dataset, dim: str) -> None:
    """Draw the risk of each design along an axis of names."""
    texts = [
        names.axis_value(dim, name) + (f"\n({misses_cell(misses)})" if misses else "")
        for name, misses in zip(result[dim].values.tolist(), missed(result), strict=True)
    ]
    _draw_named(axes, result, texts, *_numbers(result))


def draw_modes(axes: Axes, result: xr.Dataset) -> None:
    """Draw one design's risk by mode. A mode's bar runs from its estimate to its upper bound."""
    if events := tree_of(result):
        result = result.sel(mode=list(_causes(events, next(iter(events)))))
    modes = result["mode_annual_risk"].values
    years = result["service_life"].item() - survived(result).item()
    mode_high = annual_risk(result["mode_lifetime_risk_high"].values, years)
    by_mode = (modes, modes, mode_high, result["mode_status"].values)
    joined = (np.append(*pair) for pair in zip(_numbers(result), by_mode, strict=True))
    texts = [_("all modes"), *map(names.event_name, result["mode"].values.tolist())]
    _draw_named(axes, result, texts, *joined)


def _causes(events: Mapping[str, Any], name: str) -> Iterator[str]:
    """Yield the events that each cause the top event alone. A leaf under an `and` does not."""
    event = events[name]
    if event["kind"] in ("or", "dependent_or") and "copies" not in event["numbers"]:
        for child in event["children"]:
            yield from _causes(events, child)
    else:
        yield name


def _draw_named(axes: Axes, result: xr.Dataset, texts: Sequence[str], *numbers: Array) -> None:
    value, low, high, status = numbers
    rows, seen, is_sweep = np.arange(len(texts)), value > 0, bool(result["annual_risk"].ndim)
    exceeds = value > result.attrs["allowed_annual_risk"]
    colours = np.where(exceeds, UNSAFE_COLOUR, SAFE_COLOUR)[seen].tolist()
    axes.hlines(rows[seen], low[seen], high[seen], colors=colours, alpha=0.4, linewidth=5)
    notes: dict[str, Any] = {}
    if np.isfinite(high).any():
        bar = Line2D([], [], color="0.5", alpha=0.5, linewidth=5)
        notes[_("95 % interval") if is_sweep else _("95 % bounds")] = bar
    for on_side, colour in ((~exceeds, SAFE_COLOUR), (exceeds, UNSAFE_COLOUR)):
        notes |= _markers(
            axes,
            rows[on_side],
            value[on_side],
            high[on_side],
            status[on_side],
            colour,
            upright=False,
        )
    notes[allowed_label(result)] = draw_allowed(axes, result, upright=False)
    label_step = -(-len(texts) // _MOST_NAMES)
    _name_rows(axes, rows[::label_step], [wrapped(text, 48) for text in texts[::label_step]])
    axes.set(
        xscale="log",
        xlabel=risk_label(result) if is_sweep else _("annual risk"),
        ylim=(len(texts) - 0.5, -0.5),
    )
    if axes.get_xlim()[1] < 1000 * axes.get_xlim()[0]:
        # Matplotlib's own labels between the decades run into each other.
        axes.xaxis.set_minor_formatter(
            LogFormatterSciNotation(labelOnlyBase=False, minor_thresholds=(np.inf, np.inf))
        )
        axes.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    _finish(axes, notes)


def _name_rows(axes: Axes, rows: Array, labels: Sequence[str]) -> None:
    """Label the rows, and make the figure high enough for the tallest label in each row."""
    points = 10 if len(labels) <= 25 else 7
    axes.set_yticks(rows, labels, fontsize=points)
    lines = max(text.count("\n") + 1 for text in labels)
    # A line takes 1.3 times its font's size, and the title, the axis and the legend 2.2 inches.
    height = len(labels) * lines * 1.3 * points / 72 + 2.2
    assert isinstance(axes.figure, Figure)
    axes.figure.set_figheight(max(axes.figure.get_figheight(), height))


def _numbers(result: xr.Dataset) -> tuple[Array, ...]:
    keys = ("annual_risk", "annual_risk_low", "annual_risk_high", "status")
    return tuple(result[key].values for key in keys)


def _markers(
    axes: Axes, at: Array, value: Array, high: Array, status: Array, colour: str, *, upright: bool
) -> dict[str, Any]:
    """Mark each risk, and return the entries of the legend.

    A dot is a number with the status `ok`, a ring a doubtful one, an arrowhead a bound, and a cross
    a design with no place on the scale. If `upright`, the risk is on the vertical axis.
    """
    notes: dict[str, Any] = {}

    def mark(where: Array, risks: Array, note: str, **style: Any) -> None:
        if where.any():
            points = (at[where], risks[where]) if upright else (risks[where], at[where])
            axes.plot(*points, linestyle="", color=colour, **style)
            if note:
                notes[note] = Line2D([], [], linestyle="", color="0.3", **style)

    seen, is_ok = value > 0, status == "ok"
    doubts = statuses_label(status[seen & ~is_ok])
    mark(seen & is_ok, value, "", marker="o", markersize=5 if len(at) <= 60 else 1)
    mark(seen & ~is_ok, value, doubts, marker="o", markerfacecolor="white")
    mark(
        ~seen & (high > 0), high, _(BOUND), marker="v" if upright else "<", markerfacecolor="white"
    )
    if (missing := ~seen & ~(high > 0)).any():
        # These have no place on the scale, so they sit on its edge.
        edge = axes.get_xaxis_transform() if upright else axes.get_yaxis_transform()
        mark(missing, np.full(len(at), 0.03), "", marker="x", transform=edge)
        note = missing_label(status[missing])
        notes[note] = Line2D([], [], linestyle="", color="0.3", marker="x")
    return notes


def _finish(axes: Axes, legend: Mapping[str, Any]) -> None:
    axes.grid(alpha=0.3)
    assert isinstance(axes.figure, Figure)
    add_legend(axes.figure, legend)
