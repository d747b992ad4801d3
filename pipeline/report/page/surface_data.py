"""Every design's numbers, packed for the page's script."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.front import cost_name
from pipeline.analysis.sensitivity import elasticity, numeric_axes
from pipeline.report.pictures.surface import in_order
from pipeline.results.names import as_judged, risk_name
from pipeline.results.requirements import missed, utilisations
from pipeline.results.rows import governing_mode, output_title
from pipeline.results.schema import ROUGH_COV, Array
from pipeline.results.selection import fixed_coordinates
from pipeline.text import label


def surface_data(result: xr.Dataset, design: xr.Dataset) -> dict[str, Any]:
    """Arrays are flat, in the order of `axes`. Risks go as their logarithms, to fit in 32 bits."""
    result, dims = in_order(result)
    result, start = result.transpose(*dims, ...), fixed_coordinates(design)
    with np.errstate(divide="ignore"):
        numbers = {
            key: np.log10(as_judged(result)[f"annual_risk{end}"].values)
            for key, end in (("risk", ""), ("low", "_low"), ("high", "_high"))
        }
    if cost := cost_name(result):
        numbers["cost"] = result[cost].values
    rough = (result["status"] == "ok") & (result["cov"] > ROUGH_COV)
    words = {
        "verdict": result["verdict"].values,
        "status": np.where(rough.values, "rough", result["status"].values),
        "mode": governing_mode(result),
        "missed": np.array([", ".join(names) for names in missed(result)]),
    }
    sloped = numeric_axes(result)
    slopes = elasticity(result).transpose("axis", *dims).values if sloped else np.empty(0)
    return {
        "allowed": result.attrs["allowed_annual_risk"],
        "risk": risk_name(result),
        "cost": output_title(result, cost) if cost else "",
        "axes": [
            {
                "name": dim,
                "unit": result[dim].attrs["units"],
                "numeric": result[dim].dtype.kind == "f",
                "labels": [label(value) for value in result[dim].values.tolist()],
                "start": result[dim].values.tolist().index(start[dim]),
                "elasticity": _packed(slopes[sloped.index(dim)], "<f4") if dim in sloped else None,
            }
            for dim in dims
        ],
        "numbers": {key: _packed(values, "<f4") for key, values in numbers.items()},
        # Only a requirement that some designs meet and some miss has a limit to draw.
        "limits": [
            [name, _packed(np.log10(np.clip(ratios, 1e-3, 1e3)), "<f4")]
            for name, ratios in utilisations(result).items()
            if (ratios <= 1).any() and (ratios > 1).any()
        ],
        "words": {key: _coded(values) for key, values in words.items()},
    }


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _coded(values: Array) -> dict[str, Any]:
    """The commonest word first."""
    names, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return {
        "names": names[order].tolist(),
        "codes": _packed(np.argsort(order)[codes.ravel()], "<u2"),
    }
