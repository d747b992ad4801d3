"""A validated study, and the model of any of its designs."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.estimators.model import FIXED, Case, Model, Source
from pipeline.probability.law import Array
from pipeline.structures.interface import Input, Structure
from pipeline.study.grid import Column, Grid
from pipeline.study.inputs import RandomInput
from pipeline.study.settings import Cluster, Method
from pipeline.version import __version__


@dataclass(frozen=True)
class Study:
    """`resolved` is a study document that gives the same numbers; `code` a digest of equations."""

    name: str
    structure: Structure
    code: str
    specs: Mapping[str, Input]
    grid: Grid
    inputs: Mapping[str, Column]
    options: Mapping[str, Column]
    service_life: Column
    consequence_class: str
    allowed_annual_risk: float
    method: Method
    seed: int
    cluster: Cluster
    out: str | None
    overwrite: bool
    resolved: Mapping[str, Any]
    warnings: tuple[str, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that decides the results. The name and the cluster do not."""
        identity = {**self.resolved, "name": None}
        order = [axis.name for axis in self.grid.axes], list(self.grid.variants)
        text = json.dumps([identity, order, self.code, __version__], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @property
    def store_path(self) -> str:
        if self.out is not None:
            return self.out
        stem = "".join(c if c.isalnum() or c in "-_" else "_" for c in self.name)[:80]
        return str(Path("outputs", f"{stem}-{self.fingerprint}.zarr"))

    @cached_property
    def random(self) -> tuple[str, ...]:
        """The inputs that are random in any design, in an order that no file changes."""
        return tuple(
            name
            for name, column in sorted(self.inputs.items())
            if any(isinstance(entry, RandomInput) for entry in column.entries)
        )

    def years(self, designs: Array) -> Array:
        return self.service_life.numbers[self.grid.codes(self.service_life, designs)]

    def tiles(self, size: int) -> Iterator[Array]:
        """The designs in runs of at most `size`, as equal as they can be."""
        count = -(-self.grid.size // size)
        for tile in range(count):
            yield np.arange(self.grid.size * tile // count, self.grid.size * (tile + 1) // count)

    def model(self, designs: Array) -> Model:
        years = self.years(designs)
        sources = {
            name: _source(column, self.grid.codes(column, designs), years)
            for name, column in self.inputs.items()
        }
        codes = [self.grid.codes(column, designs) for column in self.options.values()]
        firsts, case = _distinct(codes, len(designs))
        cases = tuple(self._case(designs[[first]]) for first in firsts)
        return Model(self.structure, self.random, sources, cases, case)

    def entry(self, column: Column, design: Array) -> Any:
        return column.entries[self.grid.codes(column, design).item()]

    def _case(self, design: Array) -> Case:
        return Case({name: self.entry(column, design) for name, column in self.options.items()})


def _source(column: Column, codes: Array, years: Array) -> Source:
    numbers = column.numbers[codes]
    choice = np.full(len(codes), FIXED)
    drawn = np.flatnonzero(np.isnan(numbers))
    firsts, choice[drawn] = _distinct([codes[drawn], years[drawn]], len(drawn))
    laws = tuple(column.entries[codes[at]].over(float(years[at])) for at in drawn[firsts])
    return Source(numbers, choice, laws)


def _distinct(keys: list[Array], size: int) -> tuple[Array, Array]:
    """Where each distinct combination of keys first stands, and which one each position has."""
    combined = np.zeros(size, np.int64)
    for key in keys:
        if size and (key != key[0]).any():
            pairs = combined * size + np.unique(key, return_inverse=True)[1]
            combined = np.unique(pairs, return_inverse=True)[1]
    return np.unique(combined, return_index=True)[1], combined
