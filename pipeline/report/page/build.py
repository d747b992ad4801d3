"""The report's sections, gathered and written."""

import base64
import io
import json
import os
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
import xarray as xr
import yaml
from matplotlib.figure import Figure

from pipeline.analysis.calculation import Calculation, calculation_of
from pipeline.analysis.compare import compare
from pipeline.analysis.front import cost_name
from pipeline.analysis.packaged import packaged_parts
from pipeline.errors import InputError
from pipeline.files.output import write_output
from pipeline.releases.corrections import corrections
from pipeline.report.calculation.chapters import own_chapters, packaged_chapters
from pipeline.report.calculation.figures import (
    deciding_cells,
    doubts,
    mode_figures,
    requirement_cells,
    workings,
)
from pipeline.report.calculation.typesetting import formula
from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import _, ngettext, written_in
from pipeline.report.language.notices import warning_text
from pipeline.report.language.numbers import amount, label, with_unit
from pipeline.report.page.conclusion import conclusion, featured
from pipeline.report.page.inputs import input_rows, option_lines
from pipeline.report.page.surface_data import surface_data
from pipeline.report.pictures.drawing import axis_title, design_name
from pipeline.report.pictures.plot import drawn
from pipeline.report.pictures.tree import tree_sheets
from pipeline.report.pictures.years import has_years
from pipeline.report.text.decisions import comparison_cells, comparison_notes
from pipeline.report.text.losses import (
    cost_cells,
    curve_cells,
    loss_cells,
    loss_notes,
    number_columns,
    stated_cells,
)
from pipeline.report.text.measured import measured_cells, measured_notes, reading_cells
from pipeline.report.text.misses import with_design_count
from pipeline.report.text.responses import fit_cells, fit_of, runs_sentence
from pipeline.report.text.result import input_cells, method_text, mode_cells, service_life_text
from pipeline.report.text.schedule import page_tables
from pipeline.report.text.scopes import scope_cells
from pipeline.report.text.study import dependence_lines
from pipeline.report.text.tree import cut_set_cells, diagnosis_cells, ranking_cells, tree_cells
from pipeline.report.text.tree_outline import sign_cells
from pipeline.results.losses import loss_rows, stated_cost, stated_losses
from pipeline.results.measured import measured_in, readings_of
from pipeline.results.names import is_standing
from pipeline.results.rows import governing_mode, outputs, table
from pipeline.results.schedule import governing_sections, has_sections, rows_of_design, sections_of
from pipeline.results.schema import design_dims
from pipeline.results.selection import fixed_coordinates, selected
from pipeline.results.store import Result, input_files, open_result
from pipeline.results.summary import summary_of
from pipeline.text import file_stem, notice


def write_report(
    store: Result,
    file: str | os.PathLike[str],
    select: Mapping[str, Any] | None = None,
    *,
    lang: str = "en",
) -> Path:
    """Write a result as an engineering calculation: one HTML file, which opens offline and prints.

    Parameters
    ----------
    store
        The path of a store, or a Dataset that `run` returned.
    file
        The file to write. Its name must end in `.html`.
    select
        Axis name to value. It narrows the report to those designs.
    lang
        The report's language: `en`, `uk` or `ru`. Your own names and texts stay as typed.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the store cannot be read, or the file cannot be written or is an input of the study.
    RunError
        If the disk is full. An existing file is then unchanged.

    Warns
    -----
    StudyWarning
        If the file exists and may hold your own work. It is moved to a new name.

    Examples
    --------
    >>> import hydrorisk
    >>> result = hydrorisk.run(None, ["structure=tunnel_lining", "service_life=1"])
    >>> page = hydrorisk.write_report(result, "report.html", lang="ru")
    >>> "Исходные данные" in page.read_text("utf-8")
    True
    """
    path = Path(file).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html; print it for a PDF")
    result = selected(open_result(store), select)
    result = result.squeeze([dim for dim in design_dims(result) if result.sizes[dim] == 1])
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.globals.update(_=_, ngettext=ngettext, names=names, math=formula, picture=_address)
    with written_in(lang, packaged_parts(json.loads(result.attrs["study"]))):
        text = pages.get_template("page.html").render(_sections(result), lang=lang)
    write_output(path, text.encode(), input_files(result))
    return path


def _sections(result: xr.Dataset) -> dict[str, Any]:
    attrs, dims, design = result.attrs, design_dims(result), featured(result)
    study, [row] = json.loads(attrs["study"]), table(design).to_dict("records")
    notices, has_tree = json.loads(attrs["warnings"]), "tree" in attrs
    if not result.encoding.get("finished", True):
        notices.insert(
            0,
            notice(
                "the run has not finished: some designs are pending, or lack their latest trials"
            ),
        )
    variants, part, compared = None, design, [{"name": "", **loss_rows(design)[0]}]
    if "variant" in dims:
        point = {dim: row[dim] for dim in dims if dim != "variant"}
        part = selected(result, point)
        # The report says itself if the run has not finished.
        part.encoding = {**result.encoding, "finished": True}
        comparison = compare(part)
        at, compared = design_name(part), [dict(variant) for variant in comparison["designs"]]
        cells, notes = comparison_cells(comparison), comparison_notes(comparison)
        variants = {"cells": cells, "ratio": cells[0].index(_("ratio")), "notes": notes, "at": at}
        known = [*notices, *corrections(result)]
        notices += [text for text in comparison["warnings"] if text not in known]
    drivers, cost = input_cells(design, row), cost_name(result)
    calculation, modes = calculation_of(design), Counter(filter(None, governing_mode(result).flat))
    records = json.loads(attrs.get("warning_records", "{}"))
    block = json.loads(attrs.get("title_block", "{}"))
    packaged = list(packaged_chapters(design, calculation))
    followed = result if is_standing(result) else design
    return {
        "attrs": attrs,
        "title_block": {
            key: (_(title), block.get(key, "")) for key, title in vocabulary.TITLE_BLOCK.items()
        },
        "has_title_block": bool(block),
        "life": service_life_text(result, summary := summary_of(result)),
        "method": method_text(result, summary),
        "drawn": [chapter for chapter in packaged if chapter.drawing],
        "chapters": [*packaged, *own_chapters(attrs)],
        "doubts": list(doubts(design, calculation)),
        "requirements": requirement_cells(design, calculation),
        "deciding": deciding_cells(design, calculation),
        "central": calculation and mode_figures(calculation.modes),
        "last_year": calculation
        and calculation.last_year
        and mode_figures(calculation.last_year["modes"]),
        "workings": list(workings(calculation)) if calculation else [],
        "narrowed": design_name(result),
        "conclusion": conclusion(result, design),
        "design": design_name(design),
        "quantities": [
            (axis_title(result, name), amount(row[name]))
            for name in outputs(result)
            if name != stated_cost(result).get("name")
        ],
        "surface": surface_data(result, design) if dims else None,
        "material": _picture(result, "material") if cost and np.ptp(result[cost].values) else None,
        "years": _picture(followed, "years") if has_years(followed) else None,
        "years_of_all": followed is result,
        "measured": _measured(design),
        "age": calculation and calculation.age,
        "variants": variants,
        "losses": _losses(result, design, part, compared) if stated_losses(result) else None,
        "curves": curve_cells(study.get("tree", {})),
        "along": _along(design) if has_sections(design) else None,
        "governing": [
            with_design_count(names.event_name(m), n) for m, n in modes.most_common() if dims
        ],
        "modes": tree_cells(design, row) if has_tree else mode_cells(design, row),
        "modes_picture": None if has_tree else _picture(design, "modes"),
        "drivers": drivers,
        "drivers_picture": _picture(result, "drivers") if drivers[1] else None,
        "tree": list(map(_address, tree_sheets(design))) if has_tree else None,
        "ranking": ranking_cells(design, row) if has_tree else None,
        "cut_sets": cut_set_cells(design, row) if has_tree else None,
        "readiness": amount(row["readiness"], 8) if has_tree else None,
        "diagnosis": _diagnosis(result, row),
        "inputs": list(input_rows(result, fixed_coordinates(design), calculation)),
        "responses": _responses(result, study, calculation),
        "scopes": scope_cells(json.loads(attrs.get("scopes", "{}"))),
        "options": option_lines(study, calculation),
        "dependence": dependence_lines(
            {key: study.get(key, ()) for key in ("correlation", "same_probability")}
        ),
        "study": study,
        "warnings": [warning_text(text, records.get(text)) for text in notices],
        "not_checked": [names.packaged_text(text) for text in json.loads(attrs["not_checked"])],
        "checked": [
            f"{names.packaged_text(entry)} ({names.requirement_name(by)})"
            for entry, by in study.get("checked_by", {}).items()
        ],
        "versions": json.loads(attrs["versions"]),
        **_reproduction(study | ({"title_block": block} if block else {}), fit_of(attrs)),
    }


def _along(design: xr.Dataset) -> dict[str, Any]:
    about, rows = sections_of(design), rows_of_design(design)
    return {
        "picture": _picture(design, "profile"),
        "tables": list(page_tables(about, rows)),
        "governing": ", ".join(map(names.quoted, governing_sections(design))),
    }


def _losses(
    result: xr.Dataset, design: xr.Dataset, shown: xr.Dataset, designs: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return the section on losses. `shown` has the variants at the report's design, if any."""
    dims, cost = design_dims(result), stated_cost(result)
    tables = {_("Expected losses"): loss_cells(designs), _("Costs"): cost_cells(designs)}
    along = selected(result, {dim: design[dim].item() for dim in dims[:-1]})
    return {
        "at": design_name(shown),
        "stated": stated_cells(stated_losses(result)),
        "tables": [
            (title, cells, number_columns(cells)) for title, cells in tables.items() if cells[1]
        ],
        "notes": [note.replace("`", "") for note in loss_notes(designs)],
        "fn": _picture(shown, "fn"),
        "cost": cost and {key: label(cost[key]) for key in ("formula", "discount_rate")},
        "costs": _picture(along, "cost") if cost and dims else None,
    }


def _measured(design: xr.Dataset) -> dict[str, Any] | None:
    if not (measured := measured_in(design)):
        return None
    return {
        "readings": reading_cells(readings_of(design)),
        "cells": measured_cells(measured),
        "notes": measured_notes(measured),
        "picture": _picture(design, "measurements"),
    }


def _responses(
    result: xr.Dataset, study: Mapping[str, Any], calculation: Calculation | None
) -> dict[str, Any] | None:
    if not (fit := fit_of(result.attrs)):
        return None
    inputs = "; ".join(map(names.input_name, study["responses"]["of"]))
    lines = [_("The model's inputs: {inputs}.", inputs=inputs)]
    if calculation:
        lines += [
            _(
                "{name} at the central values of this design: {amount}.",
                name=names.input_name(name),
                amount=with_unit(amount(calculation.inputs[name]), response["unit"]),
            )
            for name, response in fit["responses"].items()
        ]
    picture = _picture(result, "responses")
    return {"lead": runs_sentence(fit), "lines": lines, "cells": fit_cells(fit), "picture": picture}


def _diagnosis(result: xr.Dataset, row: Mapping[str, Any]) -> dict[str, Any] | None:
    if "diagnosis" not in result.attrs:
        return None
    given = json.loads(result.attrs["diagnosis"])
    return {
        "event": names.event_name(given["event"]),
        "signs": sign_cells(given),
        "found": diagnosis_cells(row),
    }


def _reproduction(study: Mapping[str, Any], fit: Mapping[str, Any] | None) -> dict[str, str]:
    stem = file_stem(study["name"]).lstrip("-") or "study"
    overrides = (
        [f"structure={file_stem(study['structure'][:-3])}.py"]
        if study["structure"].endswith(".py")
        else []
    )
    overrides += [f"model={file_stem(fit['model'])}.py"] if fit and fit["model"] else []
    return {
        "study_file": f"{stem}.yaml",
        "study_text": yaml.safe_dump(
            study, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
        ),
        "command": " ".join(["hydrorisk", "run", f"{stem}.yaml", *overrides, f"out={stem}.zarr"]),
    }


def _picture(result: xr.Dataset, kind: str) -> str:
    figure = drawn(result, kind)
    if kind == "modes":
        figure.set_size_inches(8, min(2 + 0.3 * result.sizes["mode"], 9))
    return _address(figure)


def _address(figure: Figure) -> str:
    """Return a figure as the address of an image. Its text stays text, to show any script."""
    file = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "hydrorisk"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
