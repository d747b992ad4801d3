"""Which requirements a result's designs miss, in words."""

import json

import numpy as np
import xarray as xr

from pipeline.report.text.columns import Cells
from pipeline.report.text.requirements import utilisation_cells
from pipeline.results.requirements import can_be_recommended, utilisations
from pipeline.text import counted


def design_cells(design: xr.Dataset) -> Cells:
    """Of a result that has one design."""
    header, rows = utilisation_cells({n: r.item() for n, r in utilisations(design).items()})
    subjects = json.loads(design.attrs.get("requirements", "{}"))
    return (*header, "of"), [(*row, subjects[row[0]]) for row in rows]


def summary(result: xr.Dataset) -> list[str]:
    if not (names := list(utilisations(result))):
        return []
    is_one = result["annual_risk"].size == 1
    counts = {name: int(np.sum(~(ratios <= 1))) for name, ratios in utilisations(result).items()}
    counts = {name: count for name, count in counts.items() if count}
    if not counts:
        who = "It meets" if is_one else "Every design meets"
        return [f"{who} the requirements: {', '.join(names)}."]
    if is_one:
        return [f"It misses a requirement ({', '.join(counts)}), whatever its risk."]
    listed = ", ".join(f"{name} in {counted(count, 'design')}" for name, count in counts.items())
    both = int(can_be_recommended(result).sum())
    return [f"Requirements missed: {listed}. Designs that pass and meet them all: {both:,}."]
