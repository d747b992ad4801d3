"""The picture that suits a result: points, curves or a surface."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from pipeline.errors import InputError
from pipeline.report.curves import draw_curves, draw_modes, draw_points
from pipeline.report.drawing import literal, require_format, save
from pipeline.report.result_text import method_text, service_life_text
from pipeline.report.surface import draw_surface
from pipeline.results.schema import design_dims
from pipeline.results.selection import fixed_coordinates, selected
from pipeline.results.store import Result, open_result
from pipeline.text import label, where

# More curves than this cannot be told apart, and become a surface.
_MOST_CURVES = 6


def plot(
    store: Result,
    file: str | os.PathLike[str] | None = None,
    select: Mapping[str, Any] | None = None,
) -> Figure:
    """Draw the annual risk of a store or a Dataset, and save it if a `file` is given.

    `select` (axis name to value) must leave at most two axes. The file's ending picks PNG, SVG
    or PDF.
    """
    if file is not None:
        require_format(Path(file))
    result = selected(open_result(store), select)
    result = result.squeeze([dim for dim in design_dims(result) if result.sizes[dim] == 1])
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    _draw(figure, result)
    attrs = result.attrs
    details = (
        f"class {attrs['consequence_class']}, {service_life_text(result)}, {method_text(result)}"
    )
    figure.suptitle(literal(f"{attrs['name']}: {attrs['title']}"), wrap=True)
    subtitle = "\n".join(filter(None, (details, where(fixed_coordinates(result)))))
    figure.axes[0].set_title(literal(subtitle), fontsize="medium", wrap=True)
    if file is not None:
        save(figure, Path(file))
    return figure


def _draw(figure: Figure, result: xr.Dataset) -> None:
    dims = design_dims(result)
    if len(dims) > 2:
        hint = " ".join(
            f"--select '{dim}={label(result[dim].values[0].item())}'" for dim in dims[2:]
        )
        raise InputError(
            f"a picture holds two axes, and this result has {len(dims)} ({', '.join(dims)}); "
            f"fix the others, as with {hint}"
        )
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
