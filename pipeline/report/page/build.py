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

from pipeline.analysis.compare import compare
from pipeline.analysis.front import cost_name
from pipeline.errors import InputError
from pipeline.report.page.conclusion import conclusion, design_name, featured
from pipeline.report.page.inputs import input_rows
from pipeline.report.page.surface_data import surface_data
from pipeline.report.pictures.plot import drawn
from pipeline.report.pictures.years import has_years
from pipeline.report.text.decisions import comparison_cells, comparison_notes
from pipeline.report.text.misses import design_cells
from pipeline.report.text.result import input_cells, method_text, mode_cells, service_life_text
from pipeline.report.text.study import dependence_lines
from pipeline.report.text.tree import cut_set_cells, diagnosis_cells, ranking_cells, tree_cells
from pipeline.report.text.tree_outline import sign_cells
from pipeline.results.rows import governing_mode, outputs, table
from pipeline.results.schema import design_dims
from pipeline.results.selection import fixed_coordinates, selected
from pipeline.results.store import Result, open_result
from pipeline.text import amount, file_stem


def write_report(
    store: Result, file: str | os.PathLike[str], select: Mapping[str, Any] | None = None
) -> Path:
    """Write the HTML report of a store or a Dataset, narrowed by `select` (axis name to value)."""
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
    text = pages.get_template("page.html").render(_sections(result))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    return path


def _sections(result: xr.Dataset) -> dict[str, Any]:
    attrs, dims, design = result.attrs, design_dims(result), featured(result)
    study, [row] = json.loads(attrs["study"]), table(design).to_dict("records")
    notices, has_tree = json.loads(attrs["warnings"]), "tree" in attrs
    if not result.encoding.get("finished", True):
        notices.insert(0, "the run has not finished: designs are pending, or as before its top-up")
    variants = None
    if "variant" in dims:
        point = {dim: row[dim] for dim in dims if dim != "variant"}
        found = compare(result, select=point)
        at = design_name(selected(result, point))
        cells, notes = comparison_cells(found), comparison_notes(found)
        variants = {"cells": cells, "ratio": cells[0].index("ratio"), "notes": notes, "at": at}
        notices += [
            text for text in found["warnings"] if text not in notices and "finished" not in text
        ]
    drivers, cost = input_cells(design, row), cost_name(result)
    return {
        "attrs": attrs,
        "settings": f"{service_life_text(result)}, method {method_text(result)}",
        "narrowed": design_name(result),
        "conclusion": conclusion(result, design),
        "design": design_name(design),
        "quantities": [(result[name].attrs, amount(row[name])) for name in outputs(result)],
        "surface": surface_data(result, design) if dims else None,
        "material": _picture(result, "material") if cost and np.ptp(result[cost].values) else None,
        "years": _picture(design, "years") if has_years(design) else None,
        "variants": variants,
        "requirements": design_cells(design),
        "governing": Counter(filter(None, governing_mode(result).ravel().tolist())).most_common()
        if dims
        else [],
        "modes": tree_cells(design, row) if has_tree else mode_cells(design, row),
        "modes_picture": None if has_tree else _picture(design, "modes"),
        "drivers": drivers,
        "drivers_picture": _picture(result, "drivers") if drivers[1] else None,
        "tree": _picture(design, "tree") if has_tree else None,
        "ranking": ranking_cells(design, row) if has_tree else None,
        "cut_sets": cut_set_cells(design, row) if has_tree else None,
        "readiness": amount(row["readiness"], 8) if has_tree else None,
        "diagnosis": _diagnosis(result, row),
        "inputs": input_rows(result, fixed_coordinates(design)),
        "dependence": dependence_lines(
            {key: study.get(key, ()) for key in ("correlation", "same_probability")}
        ),
        "study": study,
        "warnings": notices,
        "not_checked": json.loads(attrs["not_checked"]),
        "versions": json.loads(attrs["versions"]),
        **_reproduction(study),
    }


def _diagnosis(result: xr.Dataset, row: Mapping[str, Any]) -> dict[str, Any] | None:
    if "diagnosis" not in result.attrs:
        return None
    given = json.loads(result.attrs["diagnosis"])
    return {"event": given["event"], "signs": sign_cells(given), "found": diagnosis_cells(row)}


def _reproduction(study: Mapping[str, Any]) -> dict[str, str]:
    stem = file_stem(study["name"]).lstrip("-") or "study"
    own = (
        [f"structure={file_stem(study['structure'][:-3])}.py"]
        if study["structure"].endswith(".py")
        else []
    )
    return {
        "study_file": f"{stem}.yaml",
        "study_text": yaml.safe_dump(
            study, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
        ),
        "command": " ".join(["hydrorisk", "run", f"{stem}.yaml", *own, f"out={stem}.zarr"]),
    }


def _picture(result: xr.Dataset, kind: str) -> str:
    """As an image's address. Its text stays text, so the reader's fonts show any script."""
    file, figure = io.BytesIO(), drawn(result, kind)
    if kind == "modes":
        figure.set_size_inches(8, min(2 + 0.3 * result.sizes["mode"], 9))
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "hydrorisk"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
