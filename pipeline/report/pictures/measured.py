"""The law of each measured quantity, before and after the measurements."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pipeline.errors import InputError
from pipeline.report.language.catalogue import _
from pipeline.report.language.names import titled
from pipeline.report.pictures.drawing import COLOURS, add_legend, wrapped
from pipeline.report.text.measured import quantity_name
from pipeline.results.measured import measured_in, quantiles_of, readings_of

# More panels than fit on a page are left to the table.
_MOST_PANELS = 12
_MARKERS = {"above": ">", "below": "<"}


def draw_measured(figure: Figure, design: xr.Dataset) -> None:
    """Draw a panel for each measured quantity. Those with readings come first."""
    if not (measured := measured_in(design)):
        raise InputError("--measurements: this study has no `measurements`")
    readings, (probabilities, before, after) = readings_of(design).values(), quantiles_of(design)
    rows_read = {reading["row"] for reading in readings}
    shown = sorted(enumerate(measured), key=lambda pair: pair[1] not in rows_read)[:_MOST_PANELS]
    across = min(len(shown), 2)
    down = -(-len(shown) // across)
    figure.set_size_inches(8, 1.6 + 2.6 * down)
    legend = {}
    for place, (row, name) in enumerate(shown):
        axes = figure.add_subplot(down, across, place + 1, ylim=(0, 1))
        [legend[_("without the measurements")]] = axes.plot(
            before[row], probabilities, "--", color="0.3"
        )
        [legend[_("given the measurements")]] = axes.plot(
            after[row], probabilities, color=COLOURS[0]
        )
        for reading in (reading for reading in readings if reading["row"] == name):
            marker, heights = (
                _MARKERS.get(reading["finding"], "|"),
                np.full(len(reading["values"]), 0.05),
            )
            [legend[_("a bound") if reading["finding"] in _MARKERS else _("a reading")]] = (
                axes.plot(
                    reading["values"],
                    heights,
                    marker,
                    color=COLOURS[1],
                    markersize=11,
                    markeredgewidth=1.5,
                )
            )
        words = titled(quantity_name(name, measured[name]), measured[name]["unit"])
        axes.set_xlabel(wrapped(words, 44))
        axes.set_ylabel("" if place % across else _("probability of a lower value"))
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.grid(alpha=0.3)
    add_legend(figure, legend)
