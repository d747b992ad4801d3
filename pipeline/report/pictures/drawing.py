"""What all pictures share: colours, labels, axes and saving."""

import io
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import ScalarFormatter

from pipeline.errors import InputError
from pipeline.files.inputs import InputFiles
from pipeline.files.output import write_output
from pipeline.report.language import names
from pipeline.report.language.catalogue import (
    N_,
    _,
    has_decimal_comma,
)
from pipeline.report.language.numbers import (
    number,
)
from pipeline.results.schema import Array
from pipeline.results.selection import fixed_coordinates

FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8C510A")
# In every picture, and in the report's own chart, blue is safe and orange is not.
SAFE_COLOUR, UNSAFE_COLOUR, ALLOWED_COLOUR = "#0072B2", "#D55E00", "#000000"
SHADES = ("#4292c6", "#f7f7f7", "#e66c1e")
# These avoid both, as they say nothing of safety.
LIMIT_COLOURS = ("#7b2d8e", "#006d2c", "#8c510a", "#c51b7d")
MODE_COLOURS = ("#66c2a5", "#cc79a7", "#f0e442", "#9a86d1", "#117733", "#b9a58a", "#555555")
DIVERGING = LinearSegmentedColormap.from_list("risk", SHADES)
BOUND = N_("upper bound: no failure seen")


def literal(text: object) -> str:
    """Return the text so that Matplotlib will not read it as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: str, width: int = 34) -> str:
    return literal("\n".join(textwrap.fill(line, width) for line in text.split("\n")))


def axis_title(result: xr.Dataset, dim: str) -> str:
    """Return the name and unit of an axis of the grid, or of an output."""
    attrs = result[dim].attrs
    has_axis_name = dim in result.coords and (words := names.axis_name(dim)) != dim
    return names.titled(
        words if has_axis_name else names.packaged_text(attrs["long_name"]), attrs["units"]
    )


def axis_label(result: xr.Dataset, dim: str) -> str:
    return wrapped(axis_title(result, dim), 56)


def design_name(result: xr.Dataset) -> str:
    """Return a design's name: the values of the axes that a selection took out."""
    point = fixed_coordinates(result)
    return names.design_text(point, {dim: result[dim].attrs["units"] for dim in point})


def allowed_label(result: xr.Dataset) -> str:
    """Return the legend's text for the line of the allowed risk."""
    return _("allowed, {risk} a year", risk=number(result.attrs["allowed_annual_risk"]))


def statuses_label(statuses: Array) -> str:
    return ", ".join(map(names.status_text, sorted(set(statuses.tolist()) - {"ok"})))


def missing_label(statuses: Array) -> str:
    """Return the legend's text for designs that have no place on a log scale."""
    words = [_("exactly 0")] if "ok" in statuses else []
    if others := statuses_label(statuses):
        words.append(_("no number: {statuses}", statuses=others))
    return "; ".join(words)


def draw_allowed(axes: Axes, result: xr.Dataset, *, upright: bool = True) -> Any:
    """Draw the allowed risk as a line, tint the side that exceeds it, and return the line.

    If `upright`, the risk is on the vertical axis.
    """
    allowed = result.attrs["allowed_annual_risk"]
    line = (axes.axhline if upright else axes.axvline)(allowed, color=ALLOWED_COLOUR)
    along = axes.get_yaxis_transform() if upright else axes.get_xaxis_transform()
    corner, size = ((0, allowed), (1, 1e3)) if upright else ((allowed, 0), (1e3, 1))
    # As an artist, it does not widen the axis.
    axes.add_artist(
        Rectangle(corner, *size, transform=along, color=UNSAFE_COLOUR, alpha=0.09, lw=0, zorder=0)
    )
    return line


def add_legend(figure: Figure, entries: Mapping[str, Any], title: str | None = None) -> None:
    labels = [textwrap.fill(text, 46) for text in entries]
    columns = 3 if max(map(len, labels)) < 30 else 2
    figure.legend(
        entries.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=title,
    )


class _WithCommas(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).replace(".", ",")


def use_decimal_mark(figure: Figure) -> None:
    """Give the ticks a decimal comma, if the current language has one.

    Matplotlib writes ticks when it saves the figure, and knows only the process's locale.
    """
    if not has_decimal_comma():
        return
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_WithCommas(useOffset=False))


def is_geometric(values: Array) -> bool:
    """Return whether sorted values are more even on a log scale, and span enough to matter."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    linear, log = np.diff(values), np.diff(np.log(values))
    return bool(log.max() / log.min() < linear.max() / linear.min())


def require_format(file: Path) -> None:
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"{file}: a picture's name must end in {', '.join(FORMATS)}")


def save(figure: Figure, file: Path, inputs: InputFiles) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=file.suffix[1:].lower(), dpi=130)
    write_output(file.expanduser(), picture.getvalue(), inputs)
