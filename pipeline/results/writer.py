"""Writing a result as the run goes. The driver is the only writer, so no chunk is shared."""

import json
import math
import shutil
import time
import warnings
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr

from pipeline.errors import InputError, RunError
from pipeline.probability.law import Array
from pipeline.results.schema import VARIABLES, Layout
from pipeline.results.store import local_path, open_result, stored_attrs

_CHUNK_DESIGNS = 2**14
_FLUSH_SECONDS = 2.0


class Writer:
    """A store that is open for one study. `done` marks the designs that it already holds."""

    def __init__(self, out: str, layout: Layout, *, overwrite: bool) -> None:
        self.path = local_path(out)
        self._layout = layout
        self._shape = layout.service_life.shape
        self._chunks = chunk_shape(self._shape)
        self._waiting: list[tuple[Array, dict[str, Array]]] = []
        self._flushed = -math.inf
        try:
            if self._holds_this_study(overwrite):
                self.done = (open_result(self.path)["status"].values != "pending").reshape(-1)
            else:
                self.done = np.zeros(math.prod(self._shape), bool)
                self._create()
            group = zarr.open_group(self.path, mode="r+", zarr_format=2)
        except OSError as error:
            raise InputError(
                f"out: {self.path} cannot be written ({error.strerror}); give another out="
            ) from None
        # Zarr skips a chunk of zeros by default; ours must exist, so that a lost one shows.
        self._arrays: dict[str, Any] = {
            name: array.with_config({"write_empty_chunks": True})
            for name, array in group.arrays()
            if name in VARIABLES
        }

    def add(self, designs: Array, values: dict[str, Array]) -> None:
        self._waiting.append((designs, values))
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed > _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        designs = np.concatenate([designs for designs, _ in self._waiting])
        try:
            for name in VARIABLES:
                rows = np.concatenate([values[name] for _, values in self._waiting])
                self._write(self._arrays[name], designs, rows)
        except OSError as error:
            raise RunError(f"{self.path} cannot be written ({error.strerror})") from None
        self.done[designs] = True
        self._waiting.clear()
        self._flushed = time.monotonic()

    def _write(self, array: Any, designs: Array, rows: Array) -> None:
        if not rows.size:
            return
        if not self._shape:
            array[...] = rows[0]
            return
        positions = np.stack(np.unravel_index(designs, self._shape), axis=1)
        corners = positions // self._chunks * self._chunks
        _, firsts, chunk = np.unique(
            np.ravel_multi_index(tuple(corners.T), self._shape),
            return_index=True,
            return_inverse=True,
        )
        for index, corner in enumerate(corners[firsts]):
            region = tuple(map(slice, corner, corner + self._chunks))
            block = array[region]
            block[tuple((positions[chunk == index] - corner).T)] = rows[chunk == index]
            array[region] = block

    def _holds_this_study(self, overwrite: bool) -> bool:
        """Whether the store can be continued. Raises if it may not be replaced either."""
        attrs = stored_attrs(self.path)
        if attrs is None:
            if self.path.exists() and (not self.path.is_dir() or any(self.path.iterdir())):
                raise InputError(
                    f"out: {self.path} exists and is not a hydrorisk store, so it is never "
                    "overwritten; give another out="
                )
            return False
        if overwrite:
            return False
        if attrs.get("fingerprint") != self._layout.attrs["fingerprint"]:
            raise InputError(
                f"out: {self.path} holds another study ({_difference(attrs, self._layout)}); "
                "give another out=, or replace it with overwrite=true"
            )
        # Without this file the store's creation was cut short, and it holds nothing.
        return (self.path / ".zmetadata").exists()

    def _create(self) -> None:
        """Only Zarr's own files go: notes or pictures that a user keeps in the folder stay."""
        layout = self._layout
        self.path.mkdir(parents=True, exist_ok=True)
        (self.path / ".zmetadata").unlink(missing_ok=True)
        for metadata in list(self.path.glob("*/.zarray")):
            shutil.rmtree(metadata.parent)
        (self.path / ".zattrs").write_text(json.dumps(dict(layout.attrs)))
        (self.path / ".zgroup").write_text(json.dumps({"zarr_format": 2}))
        group = zarr.open_group(self.path, mode="r+", zarr_format=2, use_consolidated=False)

        for name, axis in {**layout.axes, **layout.inner}.items():
            _array(group, name, [name], axis.values, axis.values.shape, axis.units, axis.long_name)
        if "service_life" not in layout.axes:
            years = layout.service_life
            _array(
                group, "service_life", [*layout.axes], years, years.shape, "years", "service life"
            )
        for name, variable in VARIABLES.items():
            inner = tuple(len(layout.inner[dim].values) for dim in variable.inner)
            pending = np.broadcast_to(
                np.array(variable.pending, variable.dtype), self._shape + inner
            )
            dims = [*layout.axes, *variable.inner]
            chunks = self._chunks + inner
            _array(group, name, dims, pending, chunks, variable.units, variable.long_name)
        _consolidate(self.path)


def _array(
    group: zarr.Group,
    name: str,
    dims: list[str],
    values: Array,
    chunks: tuple[int, ...],
    units: str,
    long_name: str,
) -> None:
    """xarray masks whatever equals the fill value, so only floats have one."""
    array = group.create_array(
        name,
        shape=values.shape,
        chunks=tuple(max(length, 1) for length in chunks),
        dtype=values.dtype,
        fill_value=np.nan if values.dtype.kind == "f" else None,
        # zlib carries a checksum: a damaged chunk fails to read.
        compressors=numcodecs.Zlib(1),
        attributes={"_ARRAY_DIMENSIONS": list(dims), "units": units, "long_name": long_name},
        config={"write_empty_chunks": True},
        overwrite=True,
    )
    if values.size:
        array[...] = values


def _consolidate(path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        zarr.consolidate_metadata(path, zarr_format=2)


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Chunks of consecutive designs, so that a finished tile touches few of them."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, max(1, min(length, _CHUNK_DESIGNS // math.prod(chunks))))
    return tuple(chunks)


def _difference(attrs: dict[str, Any], layout: Layout) -> str:
    try:
        old, new = json.loads(attrs["study"]), json.loads(layout.attrs["study"])
    except (KeyError, ValueError):
        return "of another format"
    changed = _changed_keys({**old, "name": ""}, {**new, "name": ""})
    if changed:
        return f"it differs in {', '.join(changed[:5])}{', ...' if len(changed) > 5 else ''}"
    return "its axes are in another order, or its equations or hydrorisk's version differ"


def _changed_keys(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    changed = []
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            changed += _changed_keys(before, after, f"{prefix}{key}.")
        elif before != after:
            changed.append(prefix + key)
    return changed
