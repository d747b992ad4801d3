"""Writing a result as the run goes. The driver is the only writer, so no chunk is shared.

Zarr works on a copy in memory. The files that changed then go to the store in an order that leaves
it whole wherever the run is killed.
"""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from pipeline.probability.law import Array
from pipeline.results.folder import Folder
from pipeline.results.names import has, stored_names, time_of
from pipeline.results.schema import (
    MET,
    PROOF_TEST,
    REQUIREMENT_NAMES,
    UTILISATION,
    VARIABLES,
    YEAR,
    YEARLY,
    Coordinate,
    Layout,
)
from pipeline.results.store import FINISHED, INDEX, NEXT

_CHUNK_DESIGNS, _MOST_BYTES = 2**14, 2**25


class _Files(dict[str, Any]):
    """Chunks that were saved are let go once they fill memory, and are read again if needed."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self.changed: set[str] = set()
        self._folder, self._let_go = folder, set[str]()

    def __missing__(self, key: str) -> Any:
        if key not in self._let_go:
            raise KeyError(key)
        if (data := self._folder.get(key)) is None:
            raise OSError(f"{key} was removed")
        return Buffer.from_bytes(data)

    def saved(self) -> None:
        self.changed.clear()
        if sum(map(len, self.values())) > _MOST_BYTES:
            for key in [key for key in self if not key.rpartition("/")[2].startswith(".")]:
                self._let_go.add(key)
                del self[key]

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
        self._files = _Files(folder)
        self._names = stored_names(layout.attrs)
        self._group = self._create()
        self._arrays: dict[str, Any] = {}
        self._add_requirements()
        self._warnings: list[str] = json.loads(layout.attrs["warnings"])
        kinds = {"", *(kind for kind in ("tree", "diagnosis") if kind in layout.attrs)}
        kinds |= {PROOF_TEST} if time_of(layout.attrs)[PROOF_TEST] else set()
        had_years = earlier is not None and has(earlier, "risk_in_year")
        if had_years or time_of(layout.attrs)["time_model"] == YEARLY:
            kinds.add(YEARLY)
        self._add_variables(kinds, earlier)
        self._move_in()

    def has(self, designs: Array) -> bool:
        """Whether all these designs have their numbers already."""
        status = self.read("status")[designs]
        return not np.isin(status, ("pending", "error")).any()

    def add(self, designs: Array, values: Mapping[str, Array]) -> None:
        if "risk_in_year" in values and "risk_in_year" not in self._arrays:
            self._add_variables([YEARLY])
        if UTILISATION in values:
            values = {**values, MET: np.asarray((values[UTILISATION] <= 1).all(axis=-1))}
        self._waiting.append((designs, values))

    def add_warnings(self, found: Sequence[str]) -> None:
        """Those that only the run could give."""
        if found:
            self._group.attrs["warnings"] = json.dumps(
                [*self._warnings, *found], ensure_ascii=False
            )
            zarr.consolidate_metadata(self._group.store, zarr_format=2)

    def holds(self, name: str) -> bool:
        return name in self._arrays

    def read(self, name: str) -> Array:
        """A variable as far as it is flushed, with a row a design."""
        values = np.asarray(self._arrays[name][...])
        return values.reshape(math.prod(self._shape), *values.shape[len(self._shape) :])

    def flush(self, before: Mapping[str, bytes]) -> None:
        """Write these other files, then the numbers, and last the marks that designs are done."""
        for name, array in self._arrays.items():
            if parts := [(designs, rows[name]) for designs, rows in self._waiting if name in rows]:
                self._write(array, *map(np.concatenate, zip(*parts, strict=True)))
        changes = self._files.changes()
        marks = {key: changes.pop(key) for key in list(changes) if key.startswith("status/")}
        index = {INDEX: changes.pop(INDEX)} if INDEX in changes else {}
        self._folder.put(before, changes, index, marks)
        self._files.saved()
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

    def _create(self) -> zarr.Group:
        layout, memory = self._layout, MemoryStore(self._files)
        group = zarr.create_group(memory, zarr_format=2, attributes=dict(layout.attrs))
        for name, axis in {**layout.axes, **layout.inner}.items():
            _array(group, name, [name], axis.values, axis.values.shape, axis.units, axis.long_name)
        life = Coordinate(layout.service_life, "years", "service life")
        for name, known in {"service_life": life, **layout.outputs}.items():
            if name not in layout.axes:
                dims = list(layout.axes)
                _array(group, name, dims, known.values, self._chunks, known.units, known.long_name)
        return group

    def _add_requirements(self) -> None:
        layout, (dim, met, ratio) = self._layout, map(self._names.__getitem__, REQUIREMENT_NAMES)
        names, dims, chunks = layout.requirements.values, list(layout.axes), self._chunks
        is_met = np.asarray((layout.utilisation <= 1).all(axis=-1))
        _array(self._group, dim, [dim], names, names.shape, "", "requirement")
        self._arrays[MET] = _array(
            self._group, met, dims, is_met, chunks, "", "whether it meets every requirement"
        )
        self._arrays[UTILISATION] = _array(
            self._group,
            ratio,
            [*dims, dim],
            layout.utilisation,
            chunks + names.shape,
            "1",
            "demand over capacity",
        )

    def _add_variables(self, kinds: Collection[str], earlier: xr.Dataset | None = None) -> None:
        """Those that come `only_with` one of these kinds."""
        layout, names = self._layout, self._names
        inner = {dim: coordinate.values for dim, coordinate in layout.inner.items()}
        if YEARLY in kinds:
            inner[names[YEAR]] = years = np.array(layout.years)
            _array(
                self._group,
                names[YEAR],
                [names[YEAR]],
                years,
                years.shape,
                "years",
                "year of the life",
            )
        theirs = {} if earlier is None else stored_names(earlier.attrs)
        for key, variable in ((k, v) for k, v in VARIABLES.items() if v.only_with in kinds):
            dims = [names.get(dim, dim) for dim in variable.inner]
            shape = tuple(len(inner[dim]) for dim in dims)
            values = np.broadcast_to(
                np.array(variable.pending, variable.dtype), self._shape + shape
            )
            if earlier is not None and theirs.get(key) in earlier:
                axes = {dim: axis.values for dim, axis in layout.axes.items()}
                axes |= {theirs[YEAR]: inner[names[YEAR]]} if YEAR in variable.inner else {}
                kept = earlier[theirs[key]].reindex(axes, fill_value=variable.pending)
                values = kept.values.astype(variable.dtype)
            self._arrays[key] = _array(
                self._group,
                names[key],
                [*layout.axes, *dims],
                values,
                self._chunks + shape,
                variable.units,
                variable.long_name,
            )
        zarr.consolidate_metadata(self._group.store, zarr_format=2)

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
        self._files.saved()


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
        # Like bytes of many numbers, set side by side, are packed smaller and sooner.
        filters=[numcodecs.Shuffle(8)] if values.dtype.kind == "f" else None,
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
