"""The dataset cut into chunks of neighbouring designs, each of which has a file in every array."""

import json
import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pipeline.results.arrays import StoredArray, chunk_key
from pipeline.results.names import stored_names, time_of
from pipeline.results.schema import (
    BEFORE_AND_AFTER,
    COST,
    MEASURED,
    MEASUREMENTS,
    MET,
    OPTIONAL_NAMES,
    PROOF_TEST,
    QUANTITY,
    REQUIREMENT,
    SECTION,
    SECTION_UTILISATION,
    SECTION_VALUE,
    SECTIONS,
    STATISTIC,
    UTILISATION,
    VARIABLES,
    YEAR,
    YEARLY,
    Array,
    Coordinate,
    Layout,
)
from pipeline.text import warning_records

Files = dict[str, bytes]


@dataclass(frozen=True)
class Blocks:
    """A grid of this `shape`, cut into blocks. A design is its index, and so is a block."""

    shape: tuple[int, ...]
    block: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], most: int) -> "Blocks":
        """Return blocks of at most `most` designs, as near to cubes as they can be.

        A block's designs are then alike, so that one search and one bound serve many of them well.
        """
        block, counts = list(shape), [1] * len(shape)
        while math.prod(block) > most:
            longest = block.index(max(block))
            counts[longest] += 1
            block[longest] = -(-shape[longest] // counts[longest])
        return cls(shape, tuple(block))

    @cached_property
    def _counts(self) -> tuple[int, ...]:
        return tuple(-(-whole // side) for whole, side in zip(self.shape, self.block, strict=True))

    def __len__(self) -> int:
        return math.prod(self._counts)

    def place(self, number: int) -> list[int]:
        return [int(at) for at in np.unravel_index(number, self._counts)]

    def extent(self, number: int) -> tuple[int, ...]:
        """Return the shape of a block. The last one along an axis may be short."""
        along = zip(self.place(number), self.shape, self.block, strict=True)
        return tuple(min(side, whole - at * side) for at, whole, side in along)

    def size(self, number: int) -> int:
        return math.prod(self.extent(number))

    def designs(self, number: int) -> Array:
        """Return the designs of a block, in rising order."""
        designs = np.zeros((), int)
        along = zip(self.place(number), self.shape, self.block, self.extent(number), strict=True)
        for at, whole, side, length in along:
            designs = designs[..., None] * whole + at * side + np.arange(length)
        return designs.reshape(-1)

    def located(self, designs: Array) -> tuple[Array, Array]:
        """Return each design's block, and its index in a block of the full shape."""
        numbers, inside = np.zeros((2, len(designs)), int)
        positions = np.unravel_index(designs, self.shape) if self.shape else ()
        for position, side, count in zip(positions, self.block, self._counts, strict=True):
            numbers, inside = numbers * count + position // side, inside * side + position % side
        return numbers, inside


@dataclass(frozen=True)
class Chunks:
    """The arrays of a dataset of this `layout`. They go by the names that they have in the store.

    The arrays of single years are among them only if it is `with_years`.
    """

    layout: Layout
    blocks: Blocks
    with_years: bool

    @cached_property
    def names(self) -> dict[str, str]:
        return stored_names(self.layout.attrs)

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        layout, names = self.layout, self.names
        years = Coordinate(np.array(layout.years), "years", "year of the life")
        return {
            **layout.axes,
            **{names.get(dim, dim): coordinate for dim, coordinate in layout.inner.items()},
            names[REQUIREMENT]: layout.requirements,
            **({names[YEAR]: years} if self.with_years else {}),
        }

    @cached_property
    def variables(self) -> list[str]:
        """The usual names of the variables that a run fills."""
        attrs = self.layout.attrs
        kinds = {"", *(kind for kind in ("tree", "diagnosis", *OPTIONAL_NAMES) if kind in attrs)}
        kinds |= {PROOF_TEST} if time_of(attrs)[PROOF_TEST] else set()
        kinds |= {YEARLY} if self.with_years else set()
        return [key for key, variable in VARIABLES.items() if variable.only_with in kinds]

    @cached_property
    def arrays(self) -> dict[str, StoredArray]:
        """The arrays that have a value for each design, by their names in the store."""
        names = self.names
        known = {"service_life": ("years", "service life"), **self.layout.outputs}
        arrays = [
            self._array(name, float, units, long_name)
            for name, (units, long_name) in known.items()
            if name not in self.layout.axes
        ]
        arrays += [
            self._array(names[MET], bool, "", "whether it meets every requirement"),
            self._array(names[UTILISATION], float, "1", "demand over capacity", REQUIREMENT),
        ]
        if SECTIONS in self.layout.attrs:
            ratios = names[SECTION_UTILISATION], float, "1", "the section's demand over capacity"
            values = names[SECTION_VALUE], float, "", "the section's central values and quantities"
            arrays += [
                self._array(*ratios, SECTION, REQUIREMENT),
                self._array(*values, SECTION, QUANTITY),
            ]
        if MEASUREMENTS in self.layout.attrs:
            meanings = BEFORE_AND_AFTER.items()
            arrays += [
                self._array(names[key], float, "", text, MEASURED, STATISTIC)
                for key, text in meanings
            ]
        for key in self.variables:
            variable = VARIABLES[key]
            is_money = variable.only_with == COST and not variable.units
            units = json.loads(self.layout.attrs[COST])["unit"] if is_money else variable.units
            arrays.append(
                self._array(names[key], variable.dtype, units, variable.long_name, *variable.inner)
            )
        return {array.name: array for array in arrays}

    def _array(self, name: str, dtype: Any, units: str, long_name: str, *inner: str) -> StoredArray:
        dims = [self.names.get(dim, dim) for dim in inner]
        lengths = [len(self.coordinates[dim].values) for dim in dims]
        chunks = (*self.blocks.block, *(max(length, 1) for length in lengths))
        dims, shape = [*self.layout.axes, *dims], (*self.blocks.shape, *lengths)
        return StoredArray(name, tuple(dims), shape, chunks, np.dtype(dtype), units, long_name)

    def with_warnings(self, warnings: Sequence[str]) -> "Chunks":
        attrs = self.layout.attrs
        added = {
            "warnings": [*json.loads(attrs["warnings"]), *warnings],
            "warning_records": json.loads(attrs["warning_records"]) | warning_records(warnings),
        }
        texts = {key: json.dumps(value, ensure_ascii=False) for key, value in added.items()}
        return replace(self, layout=replace(self.layout, attrs={**attrs, **texts}))

    def pending(self, designs: int) -> dict[str, Array]:
        """Return the variables, by their usual names, for a number of designs that have not run."""
        values = {}
        for key in self.variables:
            array = self.arrays[self.names[key]]
            shape = (designs, *array.shape[len(self.blocks.shape) :])
            values[key] = np.full(shape, VARIABLES[key].pending, array.dtype)
        return values

    def description(self) -> tuple[dict[str, Any], Files]:
        """Return the metadata of all arrays, and the files of the coordinates."""
        metadata, files = dict[str, Any](), Files()
        for name, coordinate in self.coordinates.items():
            shape, about = (
                coordinate.values.shape,
                (coordinate.values.dtype, coordinate.units, coordinate.long_name),
            )
            array = StoredArray(name, (name,), shape, (max(len(coordinate.values), 1),), *about)
            metadata |= array.metadata
            files |= {chunk_key(name, [0]): array.packed(coordinate.values)} if shape[0] else {}
        for array in self.arrays.values():
            metadata |= array.metadata
        return metadata, files

    def files(self, number: int, values: Mapping[str, Array], pending: Iterable[str] = ()) -> Files:
        """Return a chunk's files for these values, which have a row for each of its designs.

        The variables that are `pending` get the value of a design that has not run.
        """
        place, extent, files = self.blocks.place(number), self.blocks.extent(number), Files()
        for name, rows in values.items():
            if (array := self.arrays.get(name)) and rows.size:
                shaped = rows.reshape((*extent, *rows.shape[1:])).astype(array.dtype, copy=False)
                files[_key(array, place)] = array.packed(shaped)
        for key in pending:
            if 0 not in (array := self.arrays[self.names[key]]).shape:
                files[_key(array, place)] = _pending_file(array, extent, key)
        return files


def _key(array: StoredArray, place: list[int]) -> str:
    return chunk_key(array.name, place + [0] * (len(array.dims) - len(place)))


# A dataset has some fifty variables, and its chunks have two shapes.
@lru_cache(maxsize=128)
def _pending_file(array: StoredArray, extent: tuple[int, ...], variable: str) -> bytes:
    shape = (*extent, *array.shape[len(extent) :])
    return array.packed(np.full(shape, VARIABLES[variable].pending, array.dtype))


def read_designs(
    get_all: Callable[[list[str]], Files], arrays: Mapping[str, StoredArray], designs: Array
) -> dict[str, Array] | None:
    """Return the rows of these designs in each array, or None if a file is missing or damaged.

    One of the arrays must be `status`. No other chunks are read than those that hold the designs.
    """
    blocks = Blocks(arrays["status"].shape, arrays["status"].chunks)
    numbers, inside = blocks.located(designs)
    places = {number: blocks.place(number) for number in np.unique(numbers).tolist()}
    filled = {key: array for key, array in arrays.items() if 0 not in array.shape}
    files = get_all([_key(array, place) for array in filled.values() for place in places.values()])
    values = {}
    for key, array in arrays.items():
        inner = array.shape[len(blocks.shape) :]
        values[key] = np.empty((len(designs), *inner), array.dtype)
        if key not in filled:
            continue
        for number, place in places.items():
            try:
                chunk = array.unpacked(files[_key(array, place)])
            except (KeyError, ValueError, zlib.error):
                return None
            values[key][numbers == number] = chunk.reshape(-1, *inner)[inside[numbers == number]]
    return values
