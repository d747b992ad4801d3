"""F-N curves with their tolerable lines, and the costs of designs along a sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pipeline.errors import InputError
from pipeline.report.language import names
from pipeline.report.language.catalogue import _, ngettext
from pipeline.report.pictures.drawing import (
    ALLOWED_COLOUR,
    COLOURS,
    UNSAFE_COLOUR,
    add_legend,
    axis_label,
    is_geometric,
    literal,
    wrapped,
)
from pipeline.results.losses import stated_cost, stated_losses
from pipeline.results.names import by_design, stored_names
from pipeline.results.requirements import can_be_recommended
from pipeline.results.schema import TOTAL_COST, Array, design_dims
from pipeline.results.selection import design_at

# More panels would be too small to read.
_MOST_PANELS = 4
# A curve is drawn down to so small a share of the highest risk. Below, few trials say anything.
_DEPTH = 1e-5


def draw_fn(figure: Figure, result: xr.Dataset) -> None:
    """Draw each loss's F-N curves. Of many designs, draw some from the safest to the riskiest."""
    if not (losses := stated_losses(result)):
        raise InputError("--fn: this study has no `losses`")
    stored, dims = stored_names(result.attrs), design_dims(result)
    keys = ("fn_loss", "fn_risk", "fn_risk_low", "fn_risk_high")
    # Its axes are (key, design, loss, point).
    curves = np.array([by_design(result, stored[key]) for key in keys])
    shown = known = np.flatnonzero(np.isfinite(curves[0]).any(axis=(1, 2)))
    if len(known) > len(COLOURS):
        ranked = known[np.argsort(result["annual_risk"].values.ravel()[known])]
        shown = ranked[np.linspace(0, len(known) - 1, len(COLOURS)).astype(int)]
    # A loss of one value has a curve of one point, which shows nothing new.
    has_several_points = np.isfinite(curves[0, shown, :, 1:]).any(axis=(0, 2))
    panels = [
        at
        for at, spec in enumerate(losses.values())
        if has_several_points[at] or "tolerable" in spec
    ]
    panels = (panels or list(range(len(losses))))[:_MOST_PANELS]
    across, legend = min(len(panels), 2), dict[str, Any]()
    figure.set_size_inches(8, 5.6 + 2.4 * (len(panels) > across))
    units = {dim: result[dim].attrs["units"] for dim in dims}
    for place, at in enumerate(panels):
        name, loss = list(losses.items())[at]
        axes = figure.add_subplot(-(-len(panels) // across), across, place + 1)
        for index, colour in zip(shown, COLOURS, strict=False):
            design = design_at(result, int(index))
            words = names.design_text({dim: design[dim].item() for dim in dims}, units)
            legend[literal(words or _("F-N curve"))] = Line2D([], [], color=colour)
            _draw_curve(axes, curves[:, index, at], colour)
        _scale(axes, curves[:, shown, at], loss.get("tolerable", {}))
        axes.set_xlabel(wrapped("N: " + names.titled(name, loss.get("unit", "")), 40))
        axes.set_ylabel("" if place % across else _("F: annual risk of a loss of N or more"))
        legend |= _draw_lines(axes, loss.get("tolerable", {}))
    legend[_("95 % interval")] = Patch(color="0.5", alpha=0.25, linewidth=0)
    title = ngettext(
        "{some} of {count} design", "{some} of {count} designs", len(known), some=len(shown)
    )
    add_legend(figure, legend, title if len(shown) < len(known) else None)


def _draw_curve(axes: Axes, points: Array, colour: str) -> None:
    """Draw one F-N curve from `points` (4, point) of loss, risk, low and high.

    The curve is level before its first loss, and falls to nothing after its last.
    """
    if (points := points[:, np.isfinite(points[0])]).size:
        losses, risk, low, high = np.column_stack([points[:, 0] * [1e-6, 1, 1, 1], points])
        axes.plot([*losses, losses[-1]], [*risk, 1e-300], color=colour)
        axes.fill_between(losses, low, high, color=colour, alpha=0.25, linewidth=0)


def _scale(axes: Axes, curves: Array, tolerable: Mapping[str, Any]) -> None:
    """Set the scales and limits of a panel for `curves` (4, design, point)."""
    losses, risks = curves[:2, curves[1] > 0]
    axes.set(xscale="log", yscale="log")
    axes.grid(alpha=0.3, which="both")
    if not losses.size:
        axes.set(xlim=(1, 1000), ylim=(1e-9, 1e-2))
        return
    least = max(risks.min(), risks.max() * _DEPTH)
    losses = losses[risks >= least]
    axes.set_xlim(
        10 ** np.floor(np.log10(losses.min() / 1.2)), 10 ** np.ceil(np.log10(losses.max() * 1.2))
    )
    line_risks = [risk for _losses, line in _lines(tolerable, axes) for risk in line]
    axes.set_ylim(
        min([least, *line_risks[-1:]]) / 3, min(3 * max([risks.max(), *line_risks[-1:]]), 1)
    )


def _lines(tolerable: Mapping[str, Any], axes: Axes) -> list[Array]:
    """Return each line's losses and risks, up to the end of the axis."""
    ends, lines = np.array(axes.get_xlim()), []
    if "f_times_n" in tolerable:
        lines.append(np.array([ends, tolerable["f_times_n"] / ends]))
    if "n" in tolerable:
        at, risks = np.log([tolerable["n"], tolerable["f"]])
        far = max(np.log(ends[1]), at[-1])
        beyond = risks[-1] + (risks[-1] - risks[-2]) / (at[-1] - at[-2]) * (far - at[-1])
        lines.append(np.exp([[*at, far], [*risks, beyond]]))
    return lines


def _draw_lines(axes: Axes, tolerable: Mapping[str, Any]) -> dict[str, Any]:
    legend = {}
    for losses, risks in _lines(tolerable, axes):
        [legend[_("tolerable line")]] = axes.plot(losses, risks, color=ALLOWED_COLOUR)
        axes.fill_between(losses, risks, 1e3, color=UNSAFE_COLOUR, alpha=0.09, linewidth=0)
    return legend


def draw_costs(figure: Figure, result: xr.Dataset) -> None:
    """Draw the cost, the present loss and the total cost along the result's one axis."""
    if not (stated := stated_cost(result)):
        raise InputError("--cost: this study has no total cost; give it `losses` and a `cost`")
    if len(dims := design_dims(result)) != 1:
        advice = f"fix all but one of {', '.join(dims)} with --select" if dims else "sweep an input"
        raise InputError(f"--cost: needs one axis to draw along; {advice}")
    [dim], stored = dims, stored_names(result.attrs)
    result = result.sortby(dim) if (is_number := result[dim].dtype.kind == "f") else result
    cost, loss, total = (
        result[n].values for n in (stated["name"], stored["present_loss"], stored[TOTAL_COST])
    )
    axes, title = figure.add_subplot(), literal(names.titled(_("cost"), stated["unit"]))
    if is_number:
        at, legend = result[dim].values, dict[str, Any]()
        for words, values, colour in zip(
            _cost_labels(), (cost, loss, total), _COLOURS, strict=True
        ):
            [legend[words]] = axes.plot(
                at, values, color=colour, marker="." if len(at) <= 60 else ""
            )
        axes.set(xlabel=axis_label(result, dim), xscale="log" if is_geometric(at) else "linear")
        # The weakest designs would flatten the rest.
        top = np.fmin(np.fmax.reduce(total), 4 * np.fmax(np.fmin.reduce(total), cost.max()))
        axes.set(ylabel=title, ylim=(min(cost.min(), 0), 1.1 * top if top > 0 else None))
        points = np.array([at, total])
    else:
        at, texts = (
            np.arange(len(cost)),
            [names.axis_value(dim, v) for v in result[dim].values.tolist()],
        )
        bars = (
            axes.barh(at, cost, 0.6, color=_COLOURS[0]),
            axes.barh(at, loss, 0.6, cost, color=_COLOURS[1]),
        )
        legend = dict(zip(_cost_labels(), bars, strict=False))
        axes.set_yticks(at, [wrapped(text, 40) for text in texts])
        axes.set(xlabel=title, ylim=(len(at) - 0.5, -0.5))
        points = np.array([total, at])
    axes.grid(alpha=0.3)
    add_legend(figure, legend | _mark_choice(axes, points, total, can_be_recommended(result)))


_COLOURS = COLOURS[2], COLOURS[3], "0.15"


def _cost_labels() -> tuple[str, str, str]:
    return _("cost"), _("present loss"), _("total cost")


def _mark_choice(axes: Axes, points: Array, total: Array, is_acceptable: Array) -> dict[str, Any]:
    """Mark the designs that are not acceptable, and the cheapest one that is.

    `points` (2, design) are the x and y of the total costs. Return the entries of the legend.
    """
    legend, acceptable = {}, np.flatnonzero(is_acceptable & np.isfinite(total))
    if not is_acceptable.all():
        [legend[_("not acceptable")]] = axes.plot(
            *points[:, ~is_acceptable], "x", color=UNSAFE_COLOUR, markersize=9, markeredgewidth=2
        )
    if acceptable.size:
        [legend[_("least total cost that is acceptable")]] = axes.plot(
            *points[:, acceptable[total[acceptable].argmin()]], "*", color=COLOURS[0], markersize=16
        )
    return legend
