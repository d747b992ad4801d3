"""What only Python can put into a study: pandas tables, NumPy's numbers and SciPy's frozen laws."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.readers.frames import as_file, is_pandas


def as_written(value: Any, key: str) -> Any:
    """Return the value as a study file would hold it. A table becomes the name of a file."""
    if is_pandas(value, "DataFrame"):
        return as_file(value, key)
    if is_pandas(value, "Series", "Index") or isinstance(value, np.ndarray | np.generic):
        return as_written(value.tolist(), key)
    if isinstance(value, Mapping):
        written = {
            name: as_written(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()
        }
        if _is_of_scipy(value.get("dist")):
            for name in (name for name in written["dist"] if name in written and name != "dist"):
                raise InputError(f"{key}.{name}: the frozen law under `dist` has set it already")
            return written | written["dist"]
        return written
    if isinstance(value, list | tuple):
        # A long list of numbers needs no look at each.
        is_plain = all(type(item) in (float, int, str) for item in value)
        return value if is_plain else [as_written(item, key) for item in value]
    return _law(value, key) if _is_of_scipy(value) else value


def _is_of_scipy(value: object) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def _law(frozen: Any, key: str) -> dict[str, Any]:
    """Return a frozen law from SciPy as a study file would state it."""
    stats = sys.modules["scipy.stats"]
    family = getattr(frozen, "dist", None)
    named = getattr(stats, str(getattr(family, "name", "")), None)
    if not (isinstance(family, stats.rv_continuous) and type(family) is type(named)):
        raise InputError(
            f"{key}: a law from SciPy must be one of its continuous laws with its parameters, as "
            "in scipy.stats.norm(300, 24)"
        )
    shapes = [name.strip() for name in (frozen.dist.shapes or "").split(",") if name.strip()]
    given = {"loc": 0.0, "scale": 1.0}
    given |= dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(number) for number in given.values()):
        raise InputError(f"{key}: a frozen law takes single numbers; sweep its parameters instead")
    numbers = {name: float(number) for name, number in given.items()}
    if frozen.dist.name == "norm":
        return {"dist": "normal", "mean": numbers["loc"], "std": numbers["scale"]}
    return {"dist": f"scipy.{frozen.dist.name}", "location": numbers.pop("loc"), **numbers}
