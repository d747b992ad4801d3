"""What workers do for a run that has a store: they lay out its chunks, and fill them from tiles.

A chunk is written whole, from finished tiles alone, so writing it twice changes nothing. The tiles
of a new store are its chunks. In one that has grown, a chunk may have to wait for several tiles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.execution import checkpoints, history
from pipeline.execution.access import Access
from pipeline.execution.computation import Computation, estimator_of
from pipeline.execution.helping import run_findings
from pipeline.execution.history import Step
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.execution.tile_names import StepDesigns, TileName
from pipeline.execution.turns import Resumed, Tiling, Values
from pipeline.probability.law import Array
from pipeline.results.chunks import Chunks, Files, read_designs
from pipeline.results.earlier import Earlier
from pipeline.results.schema import (
    BEFORE_AND_AFTER,
    MET,
    SECTION_UTILISATION,
    SECTION_VALUE,
    SECTIONS,
    UTILISATION,
    VARIABLES,
    YEARLY,
)
from pipeline.results.summary import Summary
from pipeline.study.after_run import total_cost, with_result_limits
from pipeline.study.document.settings import read_method
from pipeline.study.findings import Findings, Review
from pipeline.study.measurements.summary import before_and_after
from pipeline.study.review import output_values, review, section_values
from pipeline.study.utilisation import Utilisation, utilisation


@dataclass(frozen=True)
class Written:
    """The account of written chunks: `summary`, warnings, and the numbers of those `with_years`."""

    summary: Summary = field(default_factory=Summary)
    findings: Findings = field(default_factory=Findings)
    with_years: frozenset[int] = frozenset()

    def __add__(self, other: "Written") -> "Written":
        return Written(
            self.summary + other.summary,
            self.findings + other.findings,
            self.with_years | other.with_years,
        )


class Delivery(NamedTuple):
    """What a tile has `written`, and its number of designs in each chunk that it `shares`."""

    written: Written
    shares: dict[int, int]


@dataclass(frozen=True)
class StoredTiles(Tiling):
    work: Computation
    steps: Sequence[Step]
    chunks: Chunks

    @cached_property
    def _designs(self) -> list[StepDesigns]:
        return history.designs_by_step(self.steps, self.work.study)

    @cached_property
    def _kernels(self) -> dict[bool, Computation]:
        work = self.work
        return {work.compiled: work, not work.compiled: Computation(work.study, not work.compiled)}

    def designs(self, name: TileName) -> Array:
        return self._designs[name.step].at(name.rows)

    def resumed(self, get_all: Callable[[list[str]], Files], name: TileName) -> Resumed:
        study, steps, designs = self.work.study, self.steps[name.step :], self.designs(name)
        methods = [read_method(step.study["method"]) for step in steps]
        saved = checkpoints.loads(get_all([name.file]).get(name.file))
        if saved and not history.fits(saved, steps[0], self.work):
            # Its tallies cannot be added to: it keeps its numbers, or starts again.
            if saved.stages_done and methods[saved.stages_done - 1] == methods[-1]:
                names = self.chunks.names
                arrays = {key: self.chunks.arrays[names[key]] for key in self.chunks.variables}
                old_values = read_designs(get_all, arrays, designs)
                if old_values and not np.isin(old_values["status"], ("pending", "error")).any():
                    return Resumed(None, True, old_values)
            saved = None
        systems = {
            compiled: self._kernels[compiled].systems.of(designs)
            for compiled in {s.compiled for s in steps}
        }
        stages = tuple(
            Stage(
                estimator_of(method, study.problem.time, study.allowed_annual_risk),
                systems[step.compiled],
                Cutter.for_study(step.seconds),
            )
            for step, method in zip(steps, methods, strict=True)
        )
        tile = Tile(study.seed, stages, saved)
        return Resumed(tile, bool(saved and tile.is_finished and saved.stages_done >= len(stages)))

    def deliver(self, access: Access, name: TileName, resumed: Resumed) -> Delivery:
        designs, blocks = self.designs(name), self.chunks.blocks
        chunk_of_design, _ = blocks.located(designs)
        numbers, counts = np.unique(chunk_of_design, return_counts=True)
        shares = dict(zip(numbers.tolist(), counts.tolist(), strict=True))
        whole_chunks = [number for number, count in shares.items() if count == blocks.size(number)]
        written, files = Written(), Files()
        parts = [(designs, self.values(resumed))] if whole_chunks else []
        for number in whole_chunks:
            chunk_written, chunk_files = self.filled(number, parts)
            written, files = written + chunk_written, files | chunk_files
            del shares[number]
        access.put(resumed.checkpoint(name), *_status_last(files))
        return Delivery(written, shares)

    def values(self, resumed: Resumed) -> Values:
        """Return the variables of a finished tile, with a row for each design.

        A tile whose checkpoint has been lost since it finished is computed again.
        """
        if (tile := resumed.tile) is None:
            assert resumed.kept is not None
            return resumed.kept
        for _ in tile.work():
            pass
        return self.work.values(tile.estimate())

    def filled(self, number: int, parts: Sequence[tuple[Array, Values]]) -> tuple[Written, Files]:
        """Return a chunk's account and its files, from the designs and values of some tiles."""
        study, chunks, designs = self.work.study, self.chunks, self.chunks.blocks.designs(number)
        with_years = any("risk_in_year" in values for _, values in parts)
        chunks = replace(chunks, with_years=True) if with_years else chunks
        values = chunks.pending(len(designs))
        for tile_designs, tile_values in parts:
            _, rows, tile_rows = np.intersect1d(designs, tile_designs, return_indices=True)
            for key in values.keys() & tile_values.keys():
                values[key][rows] = tile_values[key][tile_rows]
        utilised = utilisation(study, designs, values["time_model"] == YEARLY)
        values |= total_cost(study, designs, values)
        ratios = with_result_limits(study, utilised.ratio, values)
        by_name = dict(zip(chunks.layout.requirements.values.tolist(), ratios.T, strict=True))
        summary = Summary.of(values, by_name, study.space.years(designs), study.allowed_annual_risk)
        written = Written(
            summary, run_findings(study, designs, values), frozenset([number] if with_years else [])
        )
        return written, chunks.files(number, _stored(chunks, values, ratios, utilised))


class Gathering(NamedTuple):
    """A chunk's `number`, the `tiles` that share it, and its designs that `failed`."""

    number: int
    tiles: list[TileName]
    failed: list[int]


def gather(tiles: StoredTiles, access: Access, chunk: Gathering) -> Written:
    """Write a chunk that no single tile fills."""
    # All at once, so that a worker that cannot reach them asks only once.
    access.get_all(name.file for name in chunk.tiles)
    resumed = {name: tiles.resumed(access.get_all, name) for name in chunk.tiles}
    parts = [
        (tiles.designs(name), tiles.values(resumed_tile)) for name, resumed_tile in resumed.items()
    ]
    errors = np.full(len(chunk.failed), "error")
    parts.append((np.array(chunk.failed, int), {"status": errors, "mode_status": errors[:, None]}))
    written, files = tiles.filled(chunk.number, parts)
    access.put(*_status_last(files))
    return written


@dataclass(frozen=True)
class Survey:
    """The `review` of some designs, and the requirements that are `computable` in any of them."""

    review: Review = field(default_factory=Review)
    computable: frozenset[str] = frozenset()

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(self.review + other.review, self.computable | other.computable)


class Laying(NamedTuple):
    """The chunks of some `tiles` go under this `prefix`, with the `earlier` numbers."""

    tiles: StoredTiles
    earlier: Earlier | None
    prefix: str


def lay_out(laying: Laying, access: Access, numbers: range) -> Survey | InputError:
    """Check the designs of these chunks, and write all that is known of them before the run."""
    work, chunks = laying.tiles.work, laying.tiles.chunks
    study, survey, files = work.study, Survey(), Files()
    by_chunk, values = {number: chunks.blocks.designs(number) for number in numbers}, Values()
    designs = np.sort(np.concatenate(list(by_chunk.values())))
    if laying.earlier:
        values = laying.earlier.values(access.get_all, designs, len(chunks.layout.years))
    values = {key: values[key] for key in chunks.variables if key in values}
    try:
        if not study.is_reviewed:
            survey = Survey(review(study.problem, study.requirements, designs))
        if survey.review.refusals.by_check:
            return survey
        utilised = utilisation(study, designs, values.get("time_model", np.array("")) == YEARLY)
        known = {"service_life": study.space.years(designs), **output_values(study, designs)}
        if study.space.grid.sections:
            known[chunks.names[SECTION_VALUE]] = section_values(study, designs)
        if study.problem.evidence.measurements:
            names = map(chunks.names.__getitem__, BEFORE_AND_AFTER)
            known |= zip(names, before_and_after(study.problem, designs), strict=True)
    except InputError as error:
        return error
    values |= total_cost(study, designs, values)
    known |= _stored(chunks, values, with_result_limits(study, utilised.ratio, values), utilised)
    pending = [key for key in chunks.variables if key not in values]
    for number, chunk_designs in by_chunk.items():
        rows = np.searchsorted(designs, chunk_designs)
        files |= chunks.files(number, {name: known[name][rows] for name in known}, pending)
    access.put({laying.prefix + key: data for key, data in files.items()})
    return replace(survey, computable=utilised.computable(study))


def _stored(chunks: Chunks, values: Values, ratios: Array, utilised: Utilisation) -> Values:
    """Return these variables, and those of the requirements, by their names in the store."""
    values = {key: values[key] for key in VARIABLES if key in values}
    values |= {UTILISATION: ratios, MET: np.asarray((ratios <= 1).all(axis=1))}
    if SECTIONS in chunks.layout.attrs:
        # A limit on the results is a requirement of the whole alone.
        padding = ((0, 0), (0, 0), (0, ratios.shape[1] - utilised.ratio.shape[1]))
        values[SECTION_UTILISATION] = np.pad(utilised.by_section, padding, constant_values=np.nan)
    return {chunks.names[key]: rows for key, rows in values.items()}


def _status_last(files: Files) -> tuple[Files, Files]:
    """Return the files in two groups, with `status` last: it marks that a design is done."""
    marks = {key: data for key, data in files.items() if key.startswith("status/")}
    return {key: data for key, data in files.items() if key not in marks}, marks
