"""Fragility curves, on a linear scale and on a logarithmic one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pipeline.report.language.names import titled
from pipeline.report.pictures.drawing import COLOURS, add_legend, literal, require_format, save

# Lower probabilities matter to no allowed risk.
_LEAST = 1e-9


def plot_fragility(curves: Mapping[str, Any], file: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the probability of failure against a load, with its 95 % interval.

    Parameters
    ----------
    curves : FragilityResult
        The dictionary that `hydrorisk.fragility` returned.
    file : str or path, optional
        Where to save the picture. The name must end in `.png`, `.svg` or `.pdf`.

    Returns
    -------
    matplotlib.figure.Figure
        The picture.

    Raises
    ------
    InputError
        If the file has another ending, cannot be written, or is an input of the study.
    RunError
        If the disk is full. An existing file is then unchanged.

    Examples
    --------
    >>> import hydrorisk
    >>> settings = ["structure=steel_liner", "method=form"]
    >>> curves = hydrorisk.fragility(None, settings, over={"water_level": (800, 1200, 100)})
    >>> hydrorisk.plot_fragility(curves, "fragility.png").axes[0].get_xlabel()
    'water_level, m'
    """
    if file is not None:
        require_format(Path(file))
    figure, legend = Figure(figsize=(9, 5), layout="constrained"), {}
    linear, logarithmic = panels = figure.subplots(1, 2)
    for at, (event, curve) in enumerate(curves["curves"].items()):
        is_whole = at == 0 and len(curves["curves"]) > 1
        colour = "0.15" if is_whole else COLOURS[(at - 1) % len(COLOURS)]
        style = (
            {"linewidth": 3, "alpha": 0.5}
            if is_whole
            else {"linestyle": "-" if at <= len(COLOURS) else "--"}
        )
        for axes in panels:
            [legend[literal(event)]] = axes.plot(
                curves["loads"], curve["probability"], color=colour, **style
            )
            axes.fill_between(
                curves["loads"],
                curve["low"],
                curve["high"],
                np.greater(curve["probability"], 0),
                color=colour,
                alpha=0.2,
                lw=0,
            )
    positive = [p for curve in curves["curves"].values() for p in curve["probability"] if p > 0]
    linear.set(ylabel="probability of failure", ylim=(0, None))
    logarithmic.set_ylim(max(min(positive, default=0), _LEAST) / 2, 2 * max([*positive, _LEAST]))
    logarithmic.set_yscale("log", nonpositive="mask")
    for axes in panels:
        axes.set_xlabel(literal(titled(curves["over"], curves["unit"])))
        axes.grid(alpha=0.3)
    figure.suptitle(literal(f"{curves['name']}: fragility curves"), fontsize="medium")
    add_legend(figure, legend)
    if file is not None:
        save(figure, Path(file), curves["input_files"])
    return figure
