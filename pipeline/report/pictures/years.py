"""Risk against the year of the life, with its interval and the allowed risk."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pipeline.errors import InputError
from pipeline.report.language.catalogue import _, ngettext
from pipeline.report.language.names import design_text
from pipeline.report.pictures.drawing import (
    COLOURS,
    add_legend,
    allowed_label,
    draw_allowed,
    literal,
)
from pipeline.results.names import has, stored_names
from pipeline.results.schema import YEAR, design_dims
from pipeline.results.selection import design_at

_UNMEASURED = "unmeasured_risk_in_year"


def has_years(result: xr.Dataset) -> bool:
    """Return whether any design was followed year by year."""
    name = stored_names(result.attrs).get("risk_in_year")
    return has(result, "risk_in_year") and bool(result[name].notnull().any())


def draw_years(figure: Figure, result: xr.Dataset) -> None:
    """Draw each year's risk. Of many designs, draw some from the safest to the riskiest."""
    if not has_years(result):
        raise InputError("--years: no design here was followed year by year; use time_model=yearly")
    names, dims = stored_names(result.attrs), design_dims(result)
    known = np.flatnonzero(result[names["risk_in_year"]].notnull().any(names[YEAR]).values)
    shown = known
    if len(known) > len(COLOURS):
        ranked = known[np.argsort(result["annual_risk"].values.ravel()[known])]
        shown = ranked[np.linspace(0, len(known) - 1, len(COLOURS)).astype(int)]
    axes = figure.add_subplot(
        yscale="log", xlabel=_("year of the life"), ylabel=_("risk in the year")
    )
    years, allowed = result[names[YEAR]].values, result.attrs["allowed_annual_risk"]
    levels, units = [allowed], {dim: result[dim].attrs["units"] for dim in dims}
    # Designs that differ only in their readings have one curve without those.
    differ_unmeasured = any(not dim.startswith("measurements.") for dim in dims)
    for index, colour in zip(shown, COLOURS, strict=False):
        design = design_at(result, int(index))
        value, low, high = (
            design[names[f"risk_in_year{end}"]].values for end in ("", "_low", "_high")
        )
        name = design_text({dim: design[dim].item() for dim in dims}, units) or _(
            "risk in the year"
        )
        marker = "o" if len(years) <= 20 else ""
        axes.plot(
            years,
            np.where(value > 0, value, np.nan),
            marker=marker,
            color=colour,
            label=literal(name),
        )
        axes.fill_between(years, low, high, color=colour, alpha=0.25, linewidth=0)
        levels += [*value[value > 0], *high[high > 0]]
        if has(result, _UNMEASURED) and (differ_unmeasured or index == shown[0]):
            unmeasured = design[names[_UNMEASURED]].values
            unmeasured = np.where(unmeasured > 0, unmeasured, np.nan)
            axes.plot(
                years, unmeasured, color=colour if differ_unmeasured else "0.3", linestyle="--"
            )
            levels += [*unmeasured[unmeasured > 0]]
    if has(result, _UNMEASURED):
        axes.plot([], [], color="0.3", linestyle="--", label=_("without the measurements"))
    axes.fill_between([], [], color="0.5", alpha=0.25, linewidth=0, label=_("95 % interval"))
    draw_allowed(axes, result).set_label(allowed_label(result))
    # Years far below both the limit and the worst year would flatten the rest.
    axes.set_ylim(max(min(levels), min(allowed, np.median(levels)) * 1e-4) / 2, max(levels) * 2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
    title = ngettext(
        "{some} of {count} design", "{some} of {count} designs", len(known), some=len(shown)
    )
    handles, labels = axes.get_legend_handles_labels()
    add_legend(
        figure, dict(zip(labels, handles, strict=True)), title if len(shown) < len(known) else None
    )
