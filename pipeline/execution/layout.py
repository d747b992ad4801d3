"""The shape and the attributes of the dataset that a study will fill."""

import json
import platform
import unicodedata
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.execution.computation import Computation
from pipeline.execution.costly.record import attrs_of
from pipeline.probability.loss_levels import FN_POINTS
from pipeline.probability.summaries import STATISTICS
from pipeline.results.chunks import Blocks, Chunks
from pipeline.results.names import renamed
from pipeline.results.notes import EXAMPLE
from pipeline.results.schema import (
    COST,
    FN_POINT,
    FORMAT_VERSION,
    LOSS,
    LOSSES,
    MEASURED,
    MEASUREMENTS,
    QUANTITY,
    SECTION,
    SECTIONS,
    STATISTIC,
    TAKEN_NAMES,
    YEARLY,
    Coordinate,
    Layout,
)
from pipeline.study.after_run import result_limits
from pipeline.study.inputs.origins import OF_REQUIREMENTS
from pipeline.study.inputs.samples import with_tests
from pipeline.study.measurements.summary import described
from pipeline.study.own_equations import own_equations
from pipeline.study.study import Study
from pipeline.text import is_file_name, warning_records
from pipeline.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "distributed", "hydra-core")


def require_free_names(study: Study) -> None:
    """An axis becomes a folder of the store, and on Windows R and r are the same folder."""
    taken = set(TAKEN_NAMES)
    names = [("outputs", name) for name in study.outputs]
    for key, name in [*names, *(("sweep", name) for name in study.resolved.get("sweep", ()))]:
        if not is_file_name(name):
            raise InputError(
                f"{key}.{name}: this name is used for a folder in the store, and some operating "
                'systems do not allow it; rename it without < > : " / \\ | ? *, '
                "and do not use con, aux, nul or prn"
            )
        # On macOS, two spellings of one accented letter are the same folder too.
        folded = unicodedata.normalize("NFD", name.casefold())
        if folded in taken or (key, name) == ("outputs", "service_life"):
            raise InputError(
                f"{key}.{name}: the result already uses this name, or one that differs only in "
                "case; rename it"
            )
        taken.add(folded)


@cache
def _versions() -> str:
    """Return the versions as JSON. They are looked up once, as a process keeps what it imported."""
    versions = {"hydrorisk": __version__, "python": platform.python_version()}
    return json.dumps(versions | {name: version(name) for name in _LIBRARIES})


def chunks_of(work: Computation, fingerprint: str) -> Chunks:
    """Return the result's layout and chunks. The store knows the study by this `fingerprint`."""
    blocks = Blocks.of(work.study.grid.shape, work.tile_size)
    return Chunks(_layout_of(work, fingerprint), blocks, work.study.problem.time.model == YEARLY)


def _of_sections(along: dict[str, Any]) -> dict[str, Coordinate]:
    names = {SECTION: ("rows", "section"), QUANTITY: ("quantities", "quantity of a section")}
    return {
        dim: Coordinate(np.array(list(along[key]), str), "", meaning)
        for dim, (key, meaning) in names.items()
        if along
    }


def _of_measured(rows: dict[str, Any]) -> dict[str, Coordinate]:
    coordinates = {
        MEASURED: Coordinate(np.array(list(rows), str), "", "what measurements bear on"),
        STATISTIC: Coordinate(np.array(STATISTICS), "", "mean, deviation or quantile"),
    }
    return coordinates if rows else {}


def _of_losses(losses: dict[str, Any]) -> dict[str, Coordinate]:
    coordinates = {
        LOSS: Coordinate(np.array(list(losses), str), "", "kind of loss"),
        FN_POINT: Coordinate(np.arange(FN_POINTS), "", "point of an F-N curve"),
    }
    return coordinates if losses else {}


def _tested(entries: Sequence[Any]) -> dict[str, Any]:
    law = with_tests(entries[0]) if len(entries) == 1 else {}
    return {"with_tests": law} if law else {}


def _layout_of(work: Computation, fingerprint: str) -> Layout:
    study, space, grid = work.study, work.study.space, work.study.grid
    taken = [*study.outputs, *(axis.name for axis in grid.axes)]
    rules = study.requirements.held
    subjects = {name: rule.subject for name, rule in rules.items()}
    subjects |= {name: limit.subject for name, limit in result_limits(study).items()}
    along = study.quantities.described(study.space.grid)
    measured = described(study.problem)
    losses = study.stakes.document.get(LOSSES, {})
    optional = {SECTIONS: along, MEASUREMENTS: measured, LOSSES: losses}
    if study.stakes.has_total_cost:
        optional[COST] = {**study.stakes.document[COST], "name": study.stakes.cost_name}
    optional = {key: content for key, content in optional.items() if content}
    return Layout(
        axes={
            axis.name: Coordinate(np.array(axis.values), axis.unit, axis.long_name)
            for axis in grid.axes
        },
        inner={
            "mode": Coordinate(np.array(study.problem.modes), "", "failure mode"),
            "input": Coordinate(np.array(space.random, str), "", "random input"),
            **_of_sections(along),
            **_of_measured(measured),
            **_of_losses(losses),
        },
        outputs={name: output[1:] for name, output in study.outputs.items()},
        years=work.years,
        requirements=Coordinate(np.array(list(subjects), str), "", "requirement"),
        # Nested values are JSON text, which netCDF can hold too.
        attrs={
            "creator": "hydrorisk",
            "format_version": FORMAT_VERSION,
            "name": study.name,
            "title": study.structure.title or study.structure.name,
            "structure": study.structure.name,
            "method": study.method.name,
            "consequence_class": study.consequence_class,
            "allowed_annual_risk": study.allowed_annual_risk,
            "time": json.dumps(study.time_settings, ensure_ascii=False),
            "requirements": json.dumps(subjects, ensure_ascii=False),
            "renamed": json.dumps(renamed(taken, optional)),
            "kernel": "compiled" if work.compiled else "numpy",
            "seed": study.seed,
            "fingerprint": fingerprint,
            "structure_code": study.code,
            "study": json.dumps(study.resolved, ensure_ascii=False),
            "input_files": json.dumps(study.input_files),
            "input_units": json.dumps({name: space.specs[name].unit for name in space.random}),
            "inputs": json.dumps(
                {
                    name: {
                        "meaning": spec.meaning,
                        "unit": spec.unit,
                        "origin": study.origins[name],
                        "requirements_only": study.uses.get(name) == OF_REQUIREMENTS,
                        **({} if name in study.uses else {"unused": True}),
                        **_tested(space.inputs[name].entries),
                    }
                    for name, spec in space.specs.items()
                    if name in study.origins
                },
                ensure_ascii=False,
            ),
            "scopes": json.dumps(study.all_scopes, ensure_ascii=False),
            **{k: json.dumps(v, ensure_ascii=False) for k, v in study.drawing.items()},
            **{key: json.dumps(v, ensure_ascii=False) for key, v in optional.items()},
            **attrs_of(study),
            **({"equations": json.dumps(own_equations(study))} if study.own_structures else {}),
            **({"title_block": json.dumps(study.title_block)} if study.title_block else {}),
            "versions": _versions(),
            "warnings": json.dumps(work.warnings, ensure_ascii=False),
            "warning_records": json.dumps(warning_records(work.warnings), ensure_ascii=False),
            **({EXAMPLE: study.example} if study.example else {}),
            "not_checked": json.dumps(study.not_checked, ensure_ascii=False),
        },
    )
