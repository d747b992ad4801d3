"""A result's picture: its risk as points, curves or a surface, or what lies behind the risk."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from pipeline.analysis.sensitivity import elasticity
from pipeline.errors import InputError, unknown
from pipeline.report.pictures.curves import draw_curves, draw_modes, draw_points
from pipeline.report.pictures.drawing import literal, require_format, save
from pipeline.report.pictures.material import draw_material
from pipeline.report.pictures.sensitivity import draw_drivers, draw_elasticity, draw_governing
from pipeline.report.pictures.surface import draw_surface
from pipeline.report.pictures.tree import draw_tree
from pipeline.report.pictures.years import draw_years, has_years
from pipeline.report.text.result import method_text, service_life_text
from pipeline.results.names import as_judged
from pipeline.results.requirements import missed
from pipeline.results.schema import design_dims
from pipeline.results.selection import design_at, fixed_coordinates, selected
from pipeline.results.store import Result, open_result
from pipeline.text import label, where

# More curves than this cannot be told apart, and become a surface.
_MOST_CURVES = 6
_BESIDE_THE_LIMIT = ("risk", "modes", "material")


def plot(
    store: Result,
    file: str | os.PathLike[str] | None = None,
    select: Mapping[str, Any] | None = None,
    *,
    kind: str = "risk",
    axis: str | None = None,
) -> Figure:
    """Draw a store or a Dataset, and save it if a `file` is given, as PNG, SVG or PDF.

    `kind` is `risk`, `modes`, `elasticity` (along `axis`, or along each), `drivers`, `material`,
    `years` or `tree`. For the first three, `select` (axis name to value) must leave at most
    two axes. A tree is that of the riskiest design left.
    """
    if file is not None:
        require_format(Path(file))
    if kind not in _KINDS:
        raise unknown("kind of picture", kind, _KINDS)
    result = open_result(store)
    if kind == "elasticity":
        # Before an axis is selected, and so has no neighbours left.
        slopes = elasticity(result)
        if axis and (axis := axis.removeprefix("inputs.")) not in slopes["axis"]:
            raise unknown("numeric axis", axis, slopes["axis"].values.tolist(), "--elasticity")
        result = result.assign(elasticity=slopes.sel(axis=[axis]) if axis else slopes)
    result = selected(result, select)
    result = result.squeeze([dim for dim in design_dims(result) if result.sizes[dim] == 1])
    if kind == "tree":
        if "tree" not in result.attrs:
            raise InputError("--tree: this study has no fault tree; --modes shows its modes")
        result = design_at(result, int(result["annual_risk"].fillna(-1).values.argmax()))
    figure = drawn(result, kind)
    attrs = result.attrs
    details = (
        f"class {attrs['consequence_class']}, {service_life_text(result)}, {method_text(result)}"
    )
    lines = (f"{attrs['name']}: {attrs['title']}", details, where(fixed_coordinates(result)))
    misses = missed(result)[0] if not design_dims(result) else []
    warning = f"It misses a requirement: {', '.join(misses)}" if misses else ""
    figure.suptitle(
        literal("\n".join(filter(None, (*lines, warning)))), fontsize="medium", wrap=True
    )
    if file is not None:
        save(figure, Path(file))
    return figure


def drawn(result: xr.Dataset, kind: str) -> Figure:
    """With no title."""
    figure, dims = Figure(figsize=(8, 5.6), layout="constrained"), design_dims(result)
    if len(dims) > 2 and kind in ("risk", "modes", "elasticity"):
        hint = " ".join(
            f"--select '{dim}={label(result[dim].values[0].item())}'" for dim in dims[2:]
        )
        raise InputError(
            f"a picture holds two axes, and this result has {len(dims)} ({', '.join(dims)}); "
            f"fix the others, as with {hint}"
        )
    # One design is drawn by its modes, whose risks are averages.
    _KINDS[kind](figure, as_judged(result) if dims and kind in _BESIDE_THE_LIMIT else result)
    return figure


def _draw_risk(figure: Figure, result: xr.Dataset) -> None:
    dims = design_dims(result)
    if not dims and has_years(result):
        draw_years(figure, result)
        return
    numeric = [dim for dim in dims if result[dim].dtype.kind == "f"]
    named = [dim for dim in dims if dim not in numeric]
    axes = figure.add_subplot()
    if not dims:
        draw_modes(axes, result)
    elif len(dims) == 1 and named:
        draw_points(axes, result, named[0])
    elif len(numeric) == 1 and (not named or result.sizes[named[0]] <= _MOST_CURVES):
        draw_curves(axes, result, numeric[0], named[0] if named else None)
    else:
        draw_surface(figure, axes, result, *numeric, *named)


_KINDS = {
    "risk": _draw_risk,
    "modes": draw_governing,
    "elasticity": draw_elasticity,
    "drivers": draw_drivers,
    "material": draw_material,
    "tree": draw_tree,
    "years": draw_years,
}
