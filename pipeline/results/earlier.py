"""The dataset that a store holds when a run begins. Its numbers stay until there are new ones."""

import json
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.results.arrays import StoredArray, chunk_key
from pipeline.results.chunks import Files, read_designs
from pipeline.results.folder import Folder
from pipeline.results.names import stored_names
from pipeline.results.schema import VARIABLES, Array, Layout
from pipeline.results.store import INDEX


@dataclass(frozen=True)
class Earlier:
    """A store's earlier dataset, whose `arrays` go by their usual names.

    For each axis, `places` has the earlier index of each of today's values, or -1.
    """

    arrays: Mapping[str, StoredArray]
    places: tuple[Array, ...]

    @classmethod
    def of(cls, folder: Folder, layout: Layout, fingerprints: Collection[str]) -> "Earlier | None":
        """Return the dataset if it has one of these fingerprints and can be read, or None."""
        try:
            metadata = json.loads(folder.get(INDEX) or b"")["metadata"]
            if metadata[".zattrs"]["fingerprint"] not in fingerprints:
                return None
            names = {k: n for k, n in stored_names(metadata[".zattrs"]).items() if k in VARIABLES}
            present = {key: name for key, name in names.items() if f"{name}/.zarray" in metadata}
            arrays = {key: _array(metadata, name) for key, name in present.items()}
            block = arrays["status"].chunks
            for array in arrays.values():
                if array.chunks != (*block, *(max(size, 1) for size in array.shape[len(block) :])):
                    raise ValueError(f"another program has cut {array.name} into other chunks")
            files, places = folder.get_all(chunk_key(dim, [0]) for dim in layout.axes), []
            for dim, axis in layout.axes.items():
                old = {v: at for at, v in enumerate(_array(metadata, dim).values(files).tolist())}
                places.append(np.array([old.get(value, -1) for value in axis.values.tolist()]))
        except (ValueError, KeyError, TypeError, zlib.error):
            return None
        return cls(arrays, tuple(places))

    def values(
        self, get_all: Callable[[list[str]], Files], designs: Array, years: int
    ) -> dict[str, Array]:
        """Return the earlier variables for these designs of today's grid, with a row for each.

        `years` is today's number of years. Nothing is returned if there are no numbers for any of
        the designs, or if they are damaged.
        """
        shape, old = [len(places) for places in self.places], np.zeros(len(designs), int)
        positions = np.unravel_index(designs, shape) if shape else ()
        for places, at, length in zip(
            self.places, positions, self.arrays["status"].shape, strict=True
        ):
            old = np.where((old < 0) | (places[at] < 0), -1, old * length + places[at])
        rows = np.flatnonzero(old >= 0)
        stored = read_designs(get_all, self.arrays, old[rows])
        if stored is None or not (done := stored["status"] != "pending").any():
            return {}
        values = {}
        for key, old_values in stored.items():
            variable = VARIABLES[key]
            inner = (years,) if variable.is_by_year else old_values.shape[1:]
            values[key] = np.full((len(designs), *inner), variable.pending, variable.dtype)
            values[key][rows[done], *map(slice, old_values.shape[1:])] = old_values[done]
        return values


def _array(metadata: Mapping[str, object], name: str) -> StoredArray:
    if (array := StoredArray.described_by(metadata, name)) is None:
        raise ValueError(f"{name} was written by another program")
    return array
