"""A result's picture: its risk as points, curves or a surface, or what lies behind the risk."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from pipeline.analysis.packaged import packaged_parts
from pipeline.analysis.sensitivity import elasticity_with_doubts
from pipeline.errors import InputError, unknown
from pipeline.report.language import names
from pipeline.report.language.catalogue import _, written_in
from pipeline.report.pictures.curves import draw_curves, draw_modes, draw_points
from pipeline.report.pictures.drawing import (
    design_name,
    require_format,
    save,
    use_decimal_mark,
    wrapped,
)
from pipeline.report.pictures.losses import draw_costs, draw_fn
from pipeline.report.pictures.material import draw_material
from pipeline.report.pictures.measured import draw_measured
from pipeline.report.pictures.profile import draw_profile
from pipeline.report.pictures.responses import draw_responses
from pipeline.report.pictures.sensitivity import (
    DOUBT,
    draw_drivers,
    draw_elasticity,
    draw_governing,
)
from pipeline.report.pictures.surface import draw_surface
from pipeline.report.pictures.tree import draw_tree
from pipeline.report.pictures.years import draw_years, has_years
from pipeline.report.text.result import method_text, service_life_text
from pipeline.results.names import as_judged
from pipeline.results.requirements import missed
from pipeline.results.schema import design_dims
from pipeline.results.selection import design_at, selected
from pipeline.results.store import Result, input_files, open_result
from pipeline.results.summary import summary_of
from pipeline.text import label

# More curves than this cannot be told apart, and become a surface.
_MOST_CURVES = 6
# These kinds show the risk that decides the verdict, which may be that of the worst year.
_BESIDE_THE_LIMIT = ("risk", "modes", "material")


def plot(
    store: Result,
    file: str | os.PathLike[str] | None = None,
    select: Mapping[str, Any] | None = None,
    *,
    kind: str = "risk",
    axis: str | None = None,
    lang: str = "en",
) -> Figure:
    """Draw a result's risk, or what lies behind it.

    Parameters
    ----------
    store
        The path of a store, or a Dataset that `run` returned.
    file
        Where to save the picture, as PNG, SVG or PDF. Without it, nothing is saved.
    select
        Axis name to value. For the kinds `risk`, `modes` and `elasticity`, at most two axes
        may be left.
    kind
        `risk`, `modes`, `elasticity`, `drivers`, `material`, `years`, `fn`, `cost`, `tree`,
        `profile`, `measurements` or `responses`. A tree and the measurements are those of the
        riskiest design left. A profile is the long section of one design. The last shows the
        fitted responses of a costly model against its runs.
    axis
        The axis along which an elasticity is taken. Without it, each axis gets a panel.
    lang
        The language of the picture's text: `en`, `uk` or `ru`.

    Returns
    -------
    matplotlib.figure.Figure
        The picture, which you can change further.

    Raises
    ------
    InputError
        If the store cannot be read, if this kind of picture does not suit it, or if the file
        cannot be written or is an input of the study.
    RunError
        If the disk is full. An existing file is then unchanged.

    Warns
    -----
    StudyWarning
        If the file exists and may hold your own work. It is moved to a new name.

    Examples
    --------
    >>> import hydrorisk
    >>> settings = ["structure=tunnel_lining", "service_life=1", "method.trials=1e4"]
    >>> result = hydrorisk.run(None, [*settings, "rebar_area=30,35,40"])
    >>> hydrorisk.plot(result, "risk.png", lang="uk").axes[0].get_xlabel()
    'площа кільцевої арматури, см²/м'
    """
    if file is not None:
        require_format(Path(file))
    if kind not in _KINDS:
        raise unknown("kind of picture", kind, _KINDS)
    result = open_result(store)
    inputs = input_files(result)
    if kind == "elasticity":
        # Before an axis is selected, and so has no neighbours left.
        slopes, doubts = elasticity_with_doubts(result)
        if axis and (axis := axis.removeprefix("inputs.")) not in slopes["axis"]:
            raise unknown("numeric axis", axis, slopes["axis"].values.tolist(), "--elasticity")
        along = {"axis": [axis]} if axis else {}
        result = result.assign({"elasticity": slopes.sel(along), DOUBT: doubts.sel(along)})
    result = selected(result, select)
    result = result.squeeze([dim for dim in design_dims(result) if result.sizes[dim] == 1])
    if kind == "tree" and "tree" not in result.attrs:
        raise InputError("--tree: this study has no fault tree; --modes shows its modes")
    if kind in ("tree", "measurements"):
        result = design_at(result, int(result["annual_risk"].fillna(-1).values.argmax()))
    with written_in(lang, packaged_parts(json.loads(result.attrs["study"]))):
        figure = drawn(result, kind)
        figure.suptitle(_title(result, int(11 * figure.get_figwidth())), fontsize="medium")
    if file is not None:
        save(figure, Path(file), inputs)
    return figure


def _title(result: xr.Dataset, width: int) -> str:
    attrs, summary = result.attrs, summary_of(result)
    grade = _("class {grade}", grade=attrs["consequence_class"])
    lines = [
        f"{attrs['name']}: {names.title_of(attrs)}",
        f"{grade}, {service_life_text(result, summary)}, {method_text(result, summary)}",
        design_name(result),
    ]
    if not design_dims(result) and (misses := names.requirement_names(missed(result)[0])):
        lines.append(_("It misses a requirement: {requirements}", requirements=misses))
    return wrapped("\n".join(filter(None, lines)), width)


def drawn(result: xr.Dataset, kind: str) -> Figure:
    """Return the picture of this `kind`, with no title."""
    figure, dims = Figure(figsize=(8, 5.6), layout="constrained"), design_dims(result)
    if len(dims) > 2 and kind in ("risk", "modes", "elasticity"):
        hint = " ".join(
            f'--select "{dim}={label(result[dim].values[0].item())}"' for dim in dims[2:]
        )
        raise InputError(
            f"a picture holds two axes, and this result has {len(dims)} ({', '.join(dims)}); "
            f"fix the others, as with {hint}"
        )
    # One design is drawn by its modes, whose risks are averages.
    _KINDS[kind](figure, as_judged(result) if dims and kind in _BESIDE_THE_LIMIT else result)
    use_decimal_mark(figure)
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
    "fn": draw_fn,
    "cost": draw_costs,
    "profile": draw_profile,
    "measurements": draw_measured,
    "responses": draw_responses,
}
