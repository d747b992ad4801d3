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
    """A good fit lies on the diagonal to the eye, so its errors have a panel of their own."""
    if not (fit := fit_of(result.attrs)):
        raise InputError("--responses: this study has no `responses`")
    count = len(fit["responses"])
    figure.set_size_inches(8, 1 + 3.4 * count)
    panels = figure.subplots(count, 2, squeeze=False)
    for (both, errors), (name, own) in zip(panels, fit["responses"].items(), strict=True):
        computed, fitted = np.array(own["computed"]), np.array(own["fitted"])
        unit = f", {unit_text(own['unit'])}" if own["unit"] else ""
        ends = [computed.min(), computed.max()]
        both.plot(ends, ends, color="0.5", linewidth=1)
        errors.axhline(0, color="0.5", linewidth=1)
        for axes, values in ((both, fitted), (errors, fitted - computed)):
            axes.plot(computed, values, "o", color=COLOURS[0], markersize=4, alpha=0.8)
            axes.set_xlabel(literal(_("computed") + unit))
            axes.grid(alpha=0.3)
        both.set_ylabel(literal(_("fitted to the other runs") + unit))
        errors.set_ylabel(literal(_("fitted less computed") + unit))
        both.set_title(literal(input_name(name)), fontsize="medium")
        error = f"{_('root mean square error')}: {amount(own['error'], 2)}"
        errors.set_title(error, fontsize="medium")
