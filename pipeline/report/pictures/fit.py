"""A series and its fitted laws on probability paper."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from pipeline.analysis.fit import record_file
from pipeline.report.pictures.drawing import COLOURS, literal, require_format, save

_EXCEEDANCES = np.array([0.999, 0.99, 0.9, 0.5, 0.1, 0.01, 0.001, 0.0001])
# Each law has its own style of line, and there are four styles.
_MOST_LAWS = 4
_POINTS = ((0, "o", "values"), (-1, "v", "censored low"), (1, "^", "censored high"))


def plot_fit(fit: Mapping[str, Any], file: str | os.PathLike[str] | None = None) -> Figure:
    r"""Draw a series and its best fitted laws on probability paper.

    The values are at Cunnane's plotting positions. The chosen law has its 95 % interval.

    Parameters
    ----------
    fit : FitResult
        The dictionary that `hydrorisk.fit` returned.
    file : str or path, optional
        Where to save the picture. The name must end in `.png`, `.svg` or `.pdf`.

    Returns
    -------
    matplotlib.figure.Figure
        The picture.

    Raises
    ------
    InputError
        If the file has another ending, cannot be written, or is the record that was fitted.
    RunError
        If the disk is full. An existing file is then unchanged.

    Warns
    -----
    StudyWarning
        If the file exists and may hold your own work. It is moved to a new name.

    Examples
    --------
    >>> import hydrorisk
    >>> from pathlib import Path
    >>> peaks = [410, 520, 380, 610, 450, 700, 490, 560, 430, 450]
    >>> with Path("floods.csv").open("w") as table:
    ...     print("peak", *peaks, sep="\n", file=table)
    >>> figure = hydrorisk.plot_fit(hydrorisk.fit("floods.csv", "peak", dist="gumbel"))
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['10 values', 'gumbel', '95 % interval of gumbel']
    """
    if file is not None:
        require_format(Path(file))
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    axes = figure.add_subplot()
    # The rare end is on the right, for minima too.
    sign = -1 if fit["annual"] == "min" else 1
    order = np.argsort(fit["values"])
    values = np.array(fit["values"])[order]
    is_log_scale = 0 < 50 * values[0] < values[-1]
    # Cunnane's plotting positions, (rank - 0.4) / (n + 0.2).
    below = (np.arange(len(values)) + 0.6) / (len(values) + 0.2)
    if years := fit.get("years"):
        # The chance of a year in which no peak is higher.
        below = np.exp(-(1 - below) * len(values) / years)
    positions = sign * special.ndtri(below)
    censored_sides = np.array(fit.get("censored") or [0] * len(values))[order]
    for side, marker, name in _POINTS:
        if (rows := censored_sides == side).any():
            point_style: dict[str, Any] = {
                "color": "0.15",
                "markersize": 6 if side else 4,
                "zorder": 3,
            }
            axes.plot(
                positions[rows], values[rows], marker, label=f"{rows.sum()} {name}", **point_style
            )
    laws = sorted(fit["fits"], key=lambda law: (law["dist"] != fit["dist"], bool(law["doubts"])))
    for law, colour, style in zip(laws[:_MOST_LAWS], COLOURS, ("-", "--", "-.", ":"), strict=False):
        curve = law["curve"]
        axes.plot(
            sign * np.array(curve["normal"]),
            curve["values"],
            style,
            color=colour,
            label=law["dist"],
        )
    axes.set_xticks(-special.ndtri(_EXCEEDANCES), [f"{100 * p:g}" for p in _EXCEEDANCES])
    axes.set(
        xlim=(-3.2, 3.8),
        xlabel=f"probability of a {'lower' if sign < 0 else 'higher'} value, %",
        ylabel=literal(", ".join(filter(None, (fit["name"], fit["unit"])))),
        yscale="log" if is_log_scale else "linear",
    )
    if sign > 0:
        # The fitted laws' low ends would crowd out the floods.
        axes.set_ylim(bottom=values[0] / 4 if is_log_scale else values[0] - np.ptp(values) / 5)
    # The band of a heavy tail must not flatten the record.
    limits = axes.get_ylim()
    band = fit["band"]
    axes.fill_between(
        sign * np.array(band["normal"]),
        band["low"],
        band["high"],
        color=COLOURS[0],
        alpha=0.15,
        linewidth=0,
        label=f"95 % interval of {fit['dist']}",
    )
    axes.set_ylim(limits[0], max(limits[1], min(max(band["high"]), 2 * limits[1] - limits[0])))
    if fit["annual"] != "none":
        periods = axes.secondary_xaxis("top")
        periods.set_xticks(
            -special.ndtri(_EXCEEDANCES[3:]), [f"{1 / p:g}" for p in _EXCEEDANCES[3:]]
        )
        periods.set_xlabel("return period, years")
    figure.suptitle(literal(f"{Path(fit['file']).name}: fitted by {fit['by']}"), wrap=True)
    axes.grid(alpha=0.3)
    axes.legend()
    if file is not None:
        save(figure, Path(file), record_file(fit))
    return figure
