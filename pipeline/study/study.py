"""A validated study, and the model of any of its designs."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.estimators.interface import Estimator
from pipeline.model.compiled import tracing
from pipeline.model.compiled.program import Program, trace
from pipeline.model.model import Case, Model
from pipeline.model.sources import FIXED, Source
from pipeline.model.system import TreeModel
from pipeline.probability.dependence import Dependence, DependenceError, copula
from pipeline.probability.law import Array, Law
from pipeline.probability.normal import Normal
from pipeline.structures.interface import Input, Output, Structure
from pipeline.study.document.clusters import Cluster
from pipeline.study.document.settings import Method
from pipeline.study.inputs.derived import DerivedInput, in_order
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.probe import probe
from pipeline.study.sweep.grid import Column, Grid
from pipeline.text import file_stem, where
from pipeline.version import __version__


@dataclass(frozen=True)
class Study:
    """`resolved` is a study document that gives the same numbers; `code` a digest of equations.

    `random` are the inputs with a law in any design, in an order that no file changes, and `used`
    those that any mode depends on. `behaviour` is a digest of what a user's own structure gave on
    a few trials of the first design.
    """

    name: str
    structure: Structure
    code: str
    specs: Mapping[str, Input]
    origins: Mapping[str, str]
    outputs: Mapping[str, Output]
    grid: Grid
    inputs: Mapping[str, Column]
    random: tuple[str, ...]
    used: frozenset[str]
    dependence: Dependence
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
    compiled: bool = False
    behaviour: str = ""

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that decides the results. The name and the cluster do not."""
        identity = {**self.resolved, "name": None}
        order = [axis.name for axis in self.grid.axes], list(self.grid.variants)
        text = json.dumps([identity, order, self.code, self.behaviour, __version__], sort_keys=True)
        return digest(text)

    def behaviour_at(self, design: int) -> str:
        """What `behaviour` would be if this design were the first."""
        if not self.behaviour or design == 0:
            return self.behaviour
        return digest(probe(replace(self, compiled=False).model(np.array([design]))))

    @property
    def store_path(self) -> str:
        if self.out is not None:
            return self.out
        return str(Path("outputs", f"{file_stem(self.name)}-{self.fingerprint}.zarr"))

    @cached_property
    def drawn(self) -> tuple[str, ...]:
        """An unused input is never drawn, and so changes nothing."""
        return tuple(name for name in self.random if name in self.used)

    def years(self, designs: Array) -> Array:
        return self.service_life.numbers[self.grid.codes(self.service_life, designs)]

    def tiles(self, size: int) -> Iterator[Array]:
        return runs(self.grid.size, size)

    @property
    def modes(self) -> tuple[str, ...]:
        return tuple(self.structure.modes)

    @property
    def outline(self) -> list[Iterable[str]]:
        """The names that give plans, tallies and the dataset their shapes."""
        return [self.random, self.drawn]

    @property
    def kernels(self) -> int:
        """How many there are to compile."""
        return 1

    def estimator(self, method: Method) -> Estimator:
        return method.estimator()

    def work(self, designs: Array) -> Model | TreeModel:
        """What the estimator works on."""
        return self.model(designs)

    def model(self, designs: Array) -> Model:
        years = self.years(designs)
        sources = {
            name: _source(column, self.grid.codes(column, designs), years)
            for name, column in self.inputs.items()
        }
        keys = [self.grid.codes(column, designs) for column in self.options.values()]
        keys += [
            np.broadcast_to(sources[name].choice, len(designs)) for name in self.dependence.names
        ]
        for name in self._derived:
            codes = self.grid.codes(self.inputs[name], designs)
            keys.append(np.where(self.inputs[name].holds(DerivedInput)[codes], codes, -1))
        firsts, case = distinct(keys, len(designs))
        cases = tuple(self._case(designs[[first]]) for first in firsts)
        return Model(self.structure, self.drawn, sources, cases, case)

    @cached_property
    def seconds(self) -> float:
        """A rough guess at the whole study's time on one core, from the study alone."""
        estimator = self.method.estimator()
        tiles = -(-self.grid.size // estimator.tile_size)
        return tiles * estimator.seconds(self.model(np.arange(1)), self.grid.size // tiles)

    def entry(self, column: Column, design: Array) -> Any:
        return column.entries[self.grid.codes(column, design).item()]

    @cached_property
    def _derived(self) -> list[str]:
        return [name for name, column in self.inputs.items() if column.holds(DerivedInput).any()]

    def _case(self, design: Array) -> Case:
        options = {name: self.entry(column, design) for name, column in self.options.items()}
        named = (*self._derived, *self.dependence.names)
        entries = {name: self.entry(self.inputs[name], design) for name in named}
        rules = {n: entry.rule for n, entry in entries.items() if isinstance(entry, DerivedInput)}
        years = self.years(design).item()
        laws = {
            n: entry.over(years) for n, entry in entries.items() if isinstance(entry, RandomInput)
        }
        try:
            tied = copula(self.dependence, laws)
        except DependenceError as error:
            at = where(self.grid.coordinates(design.item()))
            raise InputError(f"correlation: {error}" + f" (at {at})" * bool(at)) from None
        names = tuple(name for name in tied.names if name in self.used)
        case = Case(options, in_order(rules), names, tied.mixing(names) if names else np.eye(0))
        if not self.compiled:
            return case
        key = repr((options, rules))
        if key not in self._programs:
            varies = {name: how for name, how in self._varies.items() if name not in rules}
            firsts = {name: self.inputs[name].entries[0] for name in varies}
            normal = {
                name: law
                for name, first in firsts.items()
                if varies[name] == tracing.TRIAL and isinstance(law := first.over(years), Normal)
            }
            equations = partial(case.equations, self.structure, self.drawn)
            self._programs[key] = trace(equations, varies, normal)
        return replace(case, program=self._programs[key])

    @cached_property
    def _programs(self) -> dict[str, Program]:
        return {}

    @cached_property
    def _varies(self) -> dict[str, int]:
        """What each input varies with anywhere in the study, so one kernel serves all tiles."""
        varies = {}
        for name, column in self.inputs.items():
            annual = any_annual(column.entries)
            swept = len(column.entries) > 1 or (annual and len(self.service_life.entries) > 1)
            varies[name] = tracing.DESIGN * swept | tracing.TRIAL * (name in self.drawn)
        return varies


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def runs(total: int, size: int) -> Iterator[Array]:
    """The numbers below `total` in runs of at most `size`, as equal as they can be."""
    count = -(-total // size)
    for run in range(count):
        yield np.arange(total * run // count, total * (run + 1) // count)


def _source(column: Column, codes: Array, years: Array) -> Source:
    choice = np.full(len(codes), FIXED)
    drawn = np.flatnonzero(column.holds(RandomInput)[codes])
    # The life tells annual laws apart, and no others.
    firsts, pairs = distinct([codes[drawn], years[drawn]], len(drawn))
    laws: dict[Law, int] = {}
    found = [column.entries[codes[at]].over(float(years[at])) for at in drawn[firsts]]
    choice[drawn] = np.array([laws.setdefault(law, len(laws)) for law in found], int)[pairs]
    return Source.of(column.numbers[codes], choice, tuple(laws))


def distinct(keys: list[Array], size: int) -> tuple[Array, Array]:
    """Where each distinct combination of keys first stands, and which one each position has."""
    combined = np.zeros(size, np.int64)
    for key in keys:
        if size and (key != key[0]).any():
            pairs = combined * size + np.unique(key, return_inverse=True)[1]
            combined = np.unique(pairs, return_inverse=True)[1]
    return np.unique(combined, return_index=True)[1], combined
