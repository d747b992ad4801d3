"""Every design's numbers, packed for the page's script."""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.front import cost_name
from pipeline.analysis.sensitivity import elasticity_with_doubts, numeric_axes
from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import (
    N_,
    _,
    has_decimal_comma,
    translated,
)
from pipeline.report.language.numbers import (
    number,
    unit_text,
)
from pipeline.report.page.conclusion import recommended_for
from pipeline.report.pictures.drawing import (
    BOUND,
    LIMIT_COLOURS,
    MODE_COLOURS,
    SAFE_COLOUR,
    SHADES,
    UNSAFE_COLOUR,
    allowed_label,
    axis_title,
)
from pipeline.report.pictures.requirements import MISSES, limit_label
from pipeline.report.pictures.sensitivity import DOUBT_TEXTS, elasticity_label
from pipeline.report.pictures.surface import in_order
from pipeline.report.text.result import risk_label
from pipeline.results.names import as_judged
from pipeline.results.requirements import missed, utilisations
from pipeline.results.rows import governing_mode
from pipeline.results.schema import ROUGH_COV, Array
from pipeline.results.selection import fixed_coordinates

_TEXTS = {
    "undecided": N_("undecided"),
    "bound": BOUND,
    "unresolved": N_("not resolved"),
    "pending": N_("pending, or no number"),
    "misses": MISSES,
    "passes": N_("passes"),
    "fails": N_("fails"),
    "mode": N_("governing mode"),
    "verdict": N_("verdict"),
    "status": N_("status"),
    "interval": N_("95 % interval"),
    "show": N_("show"),
    "across": N_("horizontal axis"),
    "up": N_("vertical axis"),
    "nothing": N_("nothing"),
    "ofRisk": N_("The risk of each design. Blue is below the allowed risk, and orange above it."),
    "ofMode": N_("The mode that governs the risk of each design."),
    "ofSlope": N_(
        "By how many per cent the risk changes when this quantity grows by 1 %. Below 0, the risk "
        "falls."
    ),
    **DOUBT_TEXTS,
}
_WRITERS: dict[str, Callable[[str], str]] = {
    "verdict": partial(names.term, vocabulary.VERDICTS),
    "status": names.status_text,
    "mode": names.event_name,
    "missed": lambda text: names.requirement_names(text.split(", ")),
}


def surface_data(result: xr.Dataset, design: xr.Dataset) -> dict[str, Any]:
    """Return the data of the page's chart, which starts at `design`.

    Arrays are flat, in the order of `axes`. Risks go as their logarithms, to fit in 32 bits.
    """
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
        "missed": np.array([", ".join(misses) for misses in missed(result)]),
    }
    slopes = _slopes(result) if numeric_axes(result) else {}
    return {
        "allowed": result.attrs["allowed_annual_risk"],
        "risk": risk_label(result),
        "cost": axis_title(result, cost) if cost else "",
        "comma": has_decimal_comma(),
        "colours": {
            "shades": SHADES,
            "modes": MODE_COLOURS,
            "limits": LIMIT_COLOURS,
            "safe": SAFE_COLOUR,
            "unsafe": UNSAFE_COLOUR,
        },
        "text": {key: translated(text) for key, text in _TEXTS.items()}
        | {"allowed": allowed_label(result), "featured": _featured_text(result, design)},
        "axes": [
            {
                "name": names.axis_name(dim),
                "unit": unit_text(result[dim].attrs["units"]),
                "slope": elasticity_label(dim),
                "numeric": result[dim].dtype.kind == "f",
                "labels": [names.axis_value(dim, value) for value in result[dim].values.tolist()],
                "ticks": [number(value, ".5g") for value in result[dim].values]
                if result[dim].dtype.kind == "f"
                else None,
                "start": result[dim].values.tolist().index(start[dim]),
                **slopes.get(dim, {"elasticity": None}),
            }
            for dim in dims
        ],
        "numbers": {key: _packed(values, "<f4") for key, values in numbers.items()},
        # Only a requirement that some designs meet and some miss has a limit to draw.
        "limits": [
            [limit_label(name), _packed(np.log10(np.clip(ratios, 1e-3, 1e3)), "<f4")]
            for name, ratios in utilisations(result).items()
            if (ratios <= 1).any() and (ratios > 1).any()
        ],
        "words": {key: _coded(values, _WRITERS[key]) for key, values in words.items()},
    }


def _featured_text(result: xr.Dataset, design: xr.Dataset) -> str:
    if recommended_for(result, design):
        return _("the recommended design")
    return _("the design of this report")


def _slopes(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return each numeric axis's elasticities, and the codes that say why each is in doubt."""
    slopes, doubts = elasticity_with_doubts(result)
    kinds = list(DOUBT_TEXTS)
    codes = np.select([doubts.values == kind for kind in kinds], range(1, len(kinds) + 1), 0)
    return {
        dim: {
            "elasticity": _packed(slopes.values[at], "<f4"),
            "doubts": _packed(codes[at], "u1"),
            "doubtNames": ["", *kinds],
        }
        for at, dim in enumerate(slopes["axis"].values.tolist())
    }


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _coded(values: Array, write: Callable[[str], str]) -> dict[str, Any]:
    """Return the distinct words, the commonest first, and each design's index among them."""
    keys, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return {
        "names": keys[order].tolist(),
        "texts": [write(key) for key in keys[order].tolist()],
        "codes": _packed(np.argsort(order)[codes.ravel()], "<u2"),
    }
