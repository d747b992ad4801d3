"""Each run's fitted response against the computed one, and its error."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pipeline.errors import InputError
from pipeline.report.language.catalogue import _
from pipeline.report.language.names import input_name
from pipeline.report.language.numbers import amount, unit_text
from pipeline.report.pictures.drawing import COLOURS, literal
from pipeline.report.text.responses import fit_of


def draw_responses(figure: Figure, result: xr.Dataset) -> None:
    """Draw each response's fitted values against the computed ones.

    A good fit lies on the diagonal to the eye, so its errors have a panel of their own.
    """
    if not (fit := fit_of(result.attrs)):
        raise InputError("--responses: this study has no `responses`")
    count = len(fit["responses"])
    figure.set_size_inches(8, 1 + 3.4 * count)
    panels = figure.subplots(count, 2, squeeze=False)
    for (fit_axes, error_axes), (name, response) in zip(
        panels, fit["responses"].items(), strict=True
    ):
        computed, fitted = np.array(response["computed"]), np.array(response["fitted"])
        unit = f", {unit_text(response['unit'])}" if response["unit"] else ""
        ends = [computed.min(), computed.max()]
        fit_axes.plot(ends, ends, color="0.5", linewidth=1)
        error_axes.axhline(0, color="0.5", linewidth=1)
        for axes, values in ((fit_axes, fitted), (error_axes, fitted - computed)):
            axes.plot(computed, values, "o", color=COLOURS[0], markersize=4, alpha=0.8)
            axes.set_xlabel(literal(_("computed") + unit))
            axes.grid(alpha=0.3)
        fit_axes.set_ylabel(literal(_("fitted to the other runs") + unit))
        error_axes.set_ylabel(literal(_("fitted less computed") + unit))
        fit_axes.set_title(literal(input_name(name)), fontsize="medium")
        error = f"{_('root mean square error')}: {amount(response['error'], 2)}"
        error_axes.set_title(error, fontsize="medium")
