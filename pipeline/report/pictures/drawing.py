"""What all pictures share: colours, labels, axes and saving."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pipeline.errors import InputError
from pipeline.results.schema import Array

FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
ALLOWED_COLOUR = "#D55E00"


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def axis_label(result: xr.Dataset, dim: str) -> str:
    attrs = result[dim].attrs
    return literal(", ".join(filter(None, (attrs["long_name"], attrs["units"]))))


def allowed_label(result: xr.Dataset) -> str:
    return f"allowed, {result.attrs['allowed_annual_risk']:g} a year"


def missing_label(statuses: Array) -> str:
    """For designs that have no place on a log scale."""
    others = ", ".join(sorted(set(statuses.tolist()) - {"ok"}))
    return "; ".join(
        filter(None, ("exactly 0" if "ok" in statuses else "", others and f"no number: {others}"))
    )


def is_geometric(values: Array) -> bool:
    """Whether sorted values are spaced more evenly on a log scale, and span enough to matter."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    linear, log = np.diff(values), np.diff(np.log(values))
    return bool(log.max() / log.min() < linear.max() / linear.min())


def require_format(file: Path) -> None:
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"{file}: a picture's name must end in {', '.join(FORMATS)}")


def save(figure: Figure, file: Path) -> None:
    try:
        file = file.expanduser()
        file.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(file, dpi=130)
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror})") from None
