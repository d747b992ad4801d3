"""A result on disk: reading it, and telling a store of ours from anything else.

The store is Zarr format 2 with consolidated metadata, the one form in which text variables and a
quick open are both standard, so that xarray reads it with no warning.
"""

import json
import os
import zlib
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pipeline.errors import InputError
from pipeline.results.schema import FORMAT_VERSION, VARIABLES

Result: TypeAlias = xr.Dataset | str | os.PathLike[str]


def local_path(store: str | os.PathLike[str]) -> Path:
    if "://" in os.fspath(store):
        scheme = os.fspath(store).partition("://")[0]
        raise InputError(f"{scheme}://...: a store must be a local folder; give a path")
    return Path(store).expanduser()


def stored_attrs(path: Path) -> dict[str, Any] | None:
    """The attributes of the hydrorisk store at `path`, or None if it is something else."""
    try:
        attrs = json.loads((path / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return None
    return attrs if isinstance(attrs, dict) and attrs.get("creator") == "hydrorisk" else None


def open_result(store: Result) -> xr.Dataset:
    """The result in a store, read into memory. A design that has not finished is `pending`."""
    if isinstance(store, xr.Dataset):
        return store
    path = local_path(store)
    attrs = stored_attrs(path)
    if attrs is None:
        problem = "is not a hydrorisk store" if path.exists() else "does not exist"
        raise InputError(f"{path}: {problem}; give the .zarr folder that `hydrorisk run` wrote")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {attrs['format_version']}, and this hydrorisk reads up to "
            f"{FORMAT_VERSION}; upgrade hydrorisk"
        )
    try:
        result = xr.open_zarr(path, consolidated=True, chunks=None, zarr_format=2)
        _require_whole(path, result)
        # A run may be writing: a design whose mark is read first has all its numbers by then.
        done = result["status"].load() != "pending"
        result.load()
    except (OSError, ValueError, KeyError, zlib.error) as error:
        raise InputError(
            f"{path}: is damaged ({error}); run the study again with overwrite=true"
        ) from None
    for name, variable in VARIABLES.items():
        if name in result and not done.all():
            result[name] = result[name].copy(data=result[name].where(done, variable.pending).data)
    result.encoding["source"] = str(path)
    return result


def _require_whole(path: Path, result: xr.Dataset) -> None:
    """Zarr reads a missing chunk as zeros, which must not pass for a result or a coordinate.

    Every chunk is written when the store is created, so none is ever rightly missing.
    """
    for name, array in result.variables.items():
        chunks = zip(array.shape, array.encoding["chunks"], strict=True)
        for index in np.ndindex(*(-(-length // chunk) for length, chunk in chunks)):
            file = Path(str(name), ".".join(map(str, index)) or "0")
            if not (path / file).is_file():
                raise FileNotFoundError(f"{file} is missing")
