"""Risks with their intervals: along a numeric axis, by name, or by mode."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pipeline.report.pictures.drawing import (
    ALLOWED_COLOUR,
    COLOURS,
    allowed_label,
    axis_label,
    is_geometric,
    literal,
    missing_label,
)
from pipeline.report.pictures.requirements import mark_misses
from pipeline.results.names import risk_name, time_of
from pipeline.results.requirements import meets_all, missed
from pipeline.results.rows import tree_of
from pipeline.results.schema import Array, annual_risk

_BOUND = "upper bound: no failure seen"
_MOST_NAMES = 60


def draw_curves(axes: Axes, result: xr.Dataset, along: str, by: str | None) -> None:
    result = result.sortby(along)
    x = result[along].values
    legend: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    if result["annual_risk_high"].notnull().any():
        notes["95 % interval"] = Patch(color="0.5", alpha=0.25, linewidth=0)
    for index, name in enumerate(result[by].values if by else [risk_name(result)]):
        one = result.isel({by: index}) if by else result
        value, low, high, status = _numbers(one)
        colour, seen = COLOURS[index], value > 0
        [line] = axes.plot(x, np.where(seen, value, np.nan), color=colour)
        legend[literal(name)] = line
        axes.fill_between(x, low, high, where=seen, color=colour, alpha=0.25, linewidth=0)
        # A band needs two neighbours; a design that stands alone gets a bar.
        alone = seen & ~np.r_[False, seen[:-1]] & ~np.r_[seen[1:], False]
        axes.vlines(x[alone], low[alone], high[alone], color=colour, alpha=0.4, linewidth=4)
        notes |= _markers(axes, x, value, high, status, colour, upright=True)
        misses = ~meets_all(one)
        notes |= mark_misses(
            axes, x[misses], np.where(seen, value, high)[misses], 11 if len(x) <= 60 else 4
        )
    allowed = result.attrs["allowed_annual_risk"]
    notes[allowed_label(result)] = axes.axhline(allowed, color=ALLOWED_COLOUR, linestyle="--")
    axes.set(xscale="log" if is_geometric(x) else "linear", yscale="log")
    axes.set(xlabel=axis_label(result, along), ylabel=risk_name(result))
    _finish(axes, [*legend.items(), *notes.items()])


def draw_points(axes: Axes, result: xr.Dataset, dim: str) -> None:
    names = [
        f"{name}\n(misses {', '.join(misses)})" if misses else name
        for name, misses in zip(result[dim].values.tolist(), missed(result), strict=True)
    ]
    _draw_named(axes, result, names, *_numbers(result))


def draw_modes(axes: Axes, result: xr.Dataset) -> None:
    """One design. A mode's bar runs from its estimate up to its upper bound."""
    if events := tree_of(result):
        result = result.sel(mode=list(_causes(events, next(iter(events)))))
    modes = result["mode_annual_risk"].values
    years = result["service_life"].item() - time_of(result.attrs)["survived_years"]
    mode_high = annual_risk(result["mode_lifetime_risk_high"].values, years)
    by_mode = (modes, modes, mode_high, result["mode_status"].values)
    joined = (np.append(*pair) for pair in zip(_numbers(result), by_mode, strict=True))
    _draw_named(axes, result, ["all modes", *result["mode"].values.tolist()], *joined)


def _causes(events: Mapping[str, Any], name: str) -> Iterator[str]:
    """The events that each bring the top about alone. A leaf under an `and` is no such risk."""
    event = events[name]
    if event["kind"] in ("or", "dependent_or") and "copies" not in event["numbers"]:
        for child in event["children"]:
            yield from _causes(events, child)
    else:
        yield name


def _draw_named(axes: Axes, result: xr.Dataset, names: Sequence[str], *numbers: Array) -> None:
    value, low, high, status = numbers
    rows, seen = np.arange(len(names)), value > 0
    bars = axes.hlines(rows[seen], low[seen], high[seen], color=COLOURS[0], alpha=0.4, linewidth=5)
    notes: dict[str, Any] = {"95 % interval" if result["annual_risk"].ndim else "95 % bounds": bars}
    notes = notes if np.isfinite(high).any() else {}
    notes |= _markers(axes, rows, value, high, status, COLOURS[0], upright=False)
    allowed = result.attrs["allowed_annual_risk"]
    notes[allowed_label(result)] = axes.axvline(allowed, color=ALLOWED_COLOUR, linestyle="--")
    every = -(-len(names) // _MOST_NAMES)
    axes.set_yticks(rows[::every], [literal(name) for name in names[::every]])
    axes.tick_params("y", labelsize="medium" if len(names) <= 25 else "xx-small")
    axes.set(
        xscale="log",
        xlabel=risk_name(result) if result["annual_risk"].ndim else "annual risk",
        ylim=(len(names) - 0.5, -0.5),
    )
    if axes.get_xlim()[1] < 1000 * axes.get_xlim()[0]:
        # Matplotlib's own labels between the decades run into each other.
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:.0e}" if f"{x:.0e}"[0] in "25" else "")
        axes.xaxis.set_major_formatter("{x:.0e}")
    _finish(axes, list(notes.items()))


def _numbers(result: xr.Dataset) -> tuple[Array, ...]:
    names = ("annual_risk", "annual_risk_low", "annual_risk_high", "status")
    return tuple(result[name].values for name in names)


def _markers(
    axes: Axes, at: Array, value: Array, high: Array, status: Array, colour: str, *, upright: bool
) -> dict[str, Any]:
    """A dot for a sound number, a ring for a doubtful one, an arrowhead for a bound."""
    notes: dict[str, Any] = {}

    def mark(where: Array, risks: Array, note: str, **style: Any) -> None:
        if where.any():
            points = (at[where], risks[where]) if upright else (risks[where], at[where])
            axes.plot(*points, linestyle="", color=colour, **style)
            if note:
                notes[note] = Line2D([], [], linestyle="", color="0.3", **style)

    seen, sound = value > 0, status == "ok"
    doubts = ", ".join(np.unique(status[seen & ~sound]))
    mark(seen & sound, value, "", marker="o", markersize=5 if len(at) <= 60 else 1)
    mark(seen & ~sound, value, doubts, marker="o", markerfacecolor="white")
    mark(~seen & (high > 0), high, _BOUND, marker="v" if upright else "<", markerfacecolor="white")
    if (missing := ~seen & ~(high > 0)).any():
        # These have no place on the scale, so they sit on its edge.
        edge = axes.get_xaxis_transform() if upright else axes.get_yaxis_transform()
        mark(missing, np.full(len(at), 0.03), "", marker="x", transform=edge)
        note = missing_label(status[missing])
        notes[note] = Line2D([], [], linestyle="", color="0.3", marker="x")
    return notes


def _finish(axes: Axes, legend: list[tuple[str, Any]]) -> None:
    axes.grid(alpha=0.3)
    labels, handles = zip(*legend, strict=True)
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
