"""Writing a result as the run goes. The driver is the only writer, so no chunk is shared.

Changes are made to a copy of the files in memory. The files that changed then go to the store in an
order that leaves it whole wherever the run is killed.
"""

import json
import math
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pipeline.probability.law import Array
from pipeline.results.arrays import StoredArray, chunk_key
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


class _Files(dict[str, bytes]):
    """Chunks that were saved are let go once they fill memory, and are read again if needed."""

    def __init__(self, folder: Folder) -> None:
        super().__init__()
        self.changed: set[str] = set()
        self._folder, self._let_go = folder, set[str]()

    def __missing__(self, key: str) -> bytes:
        if key not in self._let_go:
            raise KeyError(key)
        if (data := self._folder.get(key)) is None:
            raise OSError(f"{key} was removed")
        return data

    def saved(self) -> None:
        self.changed.clear()
        if sum(map(len, self.values())) > _MOST_BYTES:
            for key in [key for key in self if not key.rpartition("/")[2].startswith(".")]:
                self._let_go.add(key)
                del self[key]

    def change(self, files: Mapping[str, bytes]) -> None:
        for key, data in files.items():
            if self.get(key) != data:
                self[key] = data
                self.changed.add(key)

    def changes(self) -> dict[str, bytes]:
        return {key: self[key] for key in sorted(self.changed)}


class Writer:
    """Replaces the dataset in a folder by one of this layout, starting from `earlier`."""

    def __init__(self, folder: Folder, layout: Layout, earlier: xr.Dataset | None) -> None:
        self._folder, self._layout = folder, layout
        self._shape = layout.service_life.shape
        self._chunks = chunk_shape(self._shape)
        self._waiting: list[tuple[Array, Mapping[str, Array]]] = []
        self._files = _Files(folder)
        self._names = stored_names(layout.attrs)
        self._metadata: dict[str, Any] = {}
        self._arrays: dict[str, StoredArray] = {}
        self._add_layout()
        self._add_requirements()
        self._warnings: list[str] = json.loads(layout.attrs["warnings"])
        kinds = {"", *(kind for kind in ("tree", "diagnosis") if kind in layout.attrs)}
        kinds |= {PROOF_TEST} if time_of(layout.attrs)[PROOF_TEST] else set()
        had_years = earlier is not None and has(earlier, "risk_in_year")
        if had_years or time_of(layout.attrs)["time_model"] == YEARLY:
            kinds.add(YEARLY)
        self._add_variables(kinds, earlier)
        files = self._files.changes()
        index = {INDEX: files.pop(INDEX)}
        if folder.local and not folder.holds_others() and folder.get(NEXT + INDEX) is None:
            folder.fill(NEXT, files, index)
        else:
            self._replace(files, index)
        self._files.saved()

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
            warnings = json.dumps([*self._warnings, *found], ensure_ascii=False)
            self._describe({".zattrs": {**self._layout.attrs, "warnings": warnings}})
            self._consolidate()

    def holds(self, name: str) -> bool:
        return name in self._arrays

    def read(self, name: str) -> Array:
        """A variable as far as it is flushed, with a row a design."""
        values = self._arrays[name].values(self._files)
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

    def _write(self, array: StoredArray, designs: Array, rows: Array) -> None:
        if not rows.size:
            return
        # Without a sweep, the only design is the whole array.
        positions = np.array(np.unravel_index(designs, self._shape) if self._shape else (), int)
        places, inside = np.divmod(
            positions.reshape(-1, len(designs)).T, np.array(self._chunks, int)
        )
        labels = places @ np.cumprod([1, *self._shape])[:-1]
        for label in np.unique(labels):
            own = labels == label
            place = places[own.argmax()].tolist()
            key = chunk_key(array.name, place + [0] * (len(array.dims) - len(place)))
            chunk = array.unpacked(self._files[key]).copy()
            chunk[tuple(inside[own].T)] = rows[own] if self._shape else rows[0]
            self._files.change({key: array.packed(chunk)})

    def _describe(self, metadata: Mapping[str, Any]) -> None:
        self._metadata |= metadata
        self._files.change({k: json.dumps(v, indent=2).encode() for k, v in metadata.items()})

    def _consolidate(self) -> None:
        """Make the index of all metadata. The arrays stand in the order that Zarr gives them."""

        def order(key: str) -> str:
            return unicodedata.normalize("NFKC", key.rpartition("/")[0]).casefold()

        metadata = {key: self._metadata[key] for key in sorted(self._metadata, key=order)}
        index = {"metadata": metadata, "zarr_consolidated_format": 1}
        self._files.change({INDEX: json.dumps(index).encode()})

    def _add_array(self, name: str, dims: Sequence[str], data: Coordinate) -> StoredArray:
        """Only the dimensions of the designs are cut into chunks, and never in a coordinate."""
        values = np.asarray(data.values)
        outer = () if list(dims) == [name] else self._chunks
        chunks = (*outer, *(max(length, 1) for length in values.shape[len(outer) :]))
        array = StoredArray(
            name, tuple(dims), values.shape, chunks, values.dtype, data.units, data.long_name
        )
        self._describe(array.metadata)
        self._files.change(array.files(values))
        return array

    def _add_layout(self) -> None:
        layout = self._layout
        self._describe({".zgroup": {"zarr_format": 2}, ".zattrs": dict(layout.attrs)})
        for name, axis in {**layout.axes, **layout.inner}.items():
            self._add_array(name, [name], axis)
        life = Coordinate(layout.service_life, "years", "service life")
        for name, known in {"service_life": life, **layout.outputs}.items():
            if name not in layout.axes:
                self._add_array(name, list(layout.axes), known)

    def _add_requirements(self) -> None:
        layout, (dim, met, ratio) = self._layout, map(self._names.__getitem__, REQUIREMENT_NAMES)
        dims, is_met = list(layout.axes), np.asarray((layout.utilisation <= 1).all(axis=-1))
        self._add_array(dim, [dim], layout.requirements)
        self._arrays[MET] = self._add_array(
            met, dims, Coordinate(is_met, "", "whether it meets every requirement")
        )
        self._arrays[UTILISATION] = self._add_array(
            ratio, [*dims, dim], Coordinate(layout.utilisation, "1", "demand over capacity")
        )

    def _add_variables(self, kinds: Collection[str], earlier: xr.Dataset | None = None) -> None:
        """Those that come `only_with` one of these kinds."""
        layout, names = self._layout, self._names
        inner = {dim: coordinate.values for dim, coordinate in layout.inner.items()}
        if YEARLY in kinds:
            inner[names[YEAR]] = years = np.array(layout.years)
            coordinate = Coordinate(years, "years", "year of the life")
            self._add_array(names[YEAR], [names[YEAR]], coordinate)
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
            data = Coordinate(values, variable.units, variable.long_name)
            self._arrays[key] = self._add_array(names[key], [*layout.axes, *dims], data)
        self._consolidate()

    def _replace(self, files: Mapping[str, bytes], index: Mapping[str, bytes]) -> None:
        """Only Zarr's own files go: notes or pictures that a user keeps in the folder stay."""
        folder = self._folder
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


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Chunks of consecutive designs, so that a finished tile touches few of them."""
    chunks: list[int] = []
    for length in reversed(shape):
        chunks.insert(0, max(1, min(length, _CHUNK_DESIGNS // math.prod(chunks))))
    return tuple(chunks)
