"""Writing a result as the run goes. The driver is the only writer, so no chunk is shared.

Zarr works on a copy in memory. The files that changed then go to the store in an order that leaves
it whole wherever the run is killed.
"""

import math
from collections.abc import Mapping
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from pipeline.probability.law import Array
from pipeline.results.folder import Folder
from pipeline.results.schema import Coordinate, Layout
from pipeline.results.store import FINISHED, INDEX, NEXT

_CHUNK_DESIGNS = 2**14


class _Files(dict[str, Any]):
    def __init__(self) -> None:
        super().__init__()
        self.changed: set[str] = set()

    def __setitem__(self, key: str, value: Any) -> None:
        super().__setitem__(key, value)
        self.changed.add(key)

    def changes(self) -> dict[str, bytes]:
        return {key: self[key].to_bytes() for key in sorted(self.changed)}


class Writer:
    """Replaces the dataset in a folder by one of this layout, starting from `earlier`."""

    def __init__(self, folder: Folder, layout: Layout, earlier: xr.Dataset | None) -> None:
        self._folder, self._layout = folder, layout
        self._shape = layout.service_life.shape
        self._chunks = chunk_shape(self._shape)
        self._waiting: list[tuple[Array, Mapping[str, Array]]] = []
        self._files = _Files()
        self._arrays = self._create(MemoryStore(self._files), earlier)
        self._move_in()

    def has(self, designs: Array) -> bool:
        """Whether all these designs have their numbers already."""
        status = np.ravel(self._arrays["status"][...])[designs]
        return not np.isin(status, ("pending", "error")).any()

    def add(self, designs: Array, values: Mapping[str, Array]) -> None:
        self._waiting.append((designs, values))

    def flush(self, before: Mapping[str, bytes]) -> None:
        """Write these other files, then the numbers, and last the marks that designs are done."""
        if self._waiting:
            designs = np.concatenate([designs for designs, _ in self._waiting])
            for name, array in self._arrays.items():
                self._write(
                    array, designs, np.concatenate([rows[name] for _, rows in self._waiting])
                )
        changes = self._files.changes()
        marks = {key: changes.pop(key) for key in list(changes) if key.startswith("status/")}
        self._folder.put(before, changes, marks)
        self._files.changed.clear()
        self._waiting.clear()

    def mark_finished(self) -> None:
        self._folder.put({FINISHED: self._layout.attrs["fingerprint"].encode()})

    def _write(self, array: Any, designs: Array, rows: Array) -> None:
        if not rows.size:
            return
        if not self._shape:
            array[...] = rows[0]
            return
        positions = np.stack(np.unravel_index(designs, self._shape), axis=1)
        corners = positions // self._chunks * self._chunks
        labels = np.ravel_multi_index(tuple(corners.T), self._shape)
        _, firsts, chunk = np.unique(labels, return_index=True, return_inverse=True)
        for index, corner in enumerate(corners[firsts]):
            region = tuple(map(slice, corner, corner + self._chunks))
            block = array[region]
            block[tuple((positions[chunk == index] - corner).T)] = rows[chunk == index]
            array[region] = block

    def _create(self, memory: MemoryStore, earlier: xr.Dataset | None) -> dict[str, Any]:
        layout, arrays = self._layout, {}
        group = zarr.create_group(memory, zarr_format=2, attributes=dict(layout.attrs))
        for name, axis in {**layout.axes, **layout.inner}.items():
            _array(group, name, [name], axis.values, axis.values.shape, axis.units, axis.long_name)
        life = Coordinate(layout.service_life, "years", "service life")
        for name, known in {"service_life": life, **layout.outputs}.items():
            if name not in layout.axes:
                dims = list(layout.axes)
                _array(group, name, dims, known.values, self._chunks, known.units, known.long_name)
        for name, variable in layout.variables.items():
            inner = tuple(len(layout.inner[dim].values) for dim in variable.inner)
            values = np.broadcast_to(
                np.array(variable.pending, variable.dtype), self._shape + inner
            )
            if earlier is not None and name in earlier:
                axes = {dim: axis.values for dim, axis in layout.axes.items()}
                values = (
                    earlier[name]
                    .reindex(axes, fill_value=variable.pending)
                    .values.astype(variable.dtype)
                )
            dims, chunks = [*layout.axes, *variable.inner], self._chunks + inner
            arrays[name] = _array(
                group, name, dims, values, chunks, variable.units, variable.long_name
            )
        zarr.consolidate_metadata(memory, zarr_format=2)
        return arrays

    def _move_in(self) -> None:
        """Only Zarr's own files go: notes or pictures that a user keeps in the folder stay."""
        folder, files = self._folder, self._files.changes()
        index = {INDEX: files.pop(INDEX)}
        old = {
            key.split("/")[0]
            for key in folder.listing()
            if key.count("/") == 1 and "/.zarray" in key
        }
        folder.remove(NEXT + INDEX)
        folder.put(*({NEXT + key: data for key, data in part.items()} for part in (files, index)))
        for key in (FINISHED, INDEX, *old):
            folder.remove(key)
        folder.put_again(NEXT, files)
        folder.put_again(NEXT, index)
        folder.remove(NEXT + INDEX)
        folder.remove(NEXT)
        self._files.changed.clear()


def _array(
    group: zarr.Group,
    name: str,
    dims: list[str],
    values: Array,
    chunks: tuple[int, ...],
    units: str,
    long_name: str,
) -> Any:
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
        # Zarr skips a chunk of zeros by default; ours must exist, so that a lost one shows.
        config={"write_empty_chunks": True},
    )
    if values.size:
        array[...] = values
    return array


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Chunks of consecutive designs, so that a finished tile touches few of them."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, max(1, min(length, _CHUNK_DESIGNS // math.prod(chunks))))
    return tuple(chunks)
