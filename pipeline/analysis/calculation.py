"""One design at central values: its inputs, forces, stresses and requirements."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.packaged import packaged_parts
from pipeline.answers import CheckedCase, OptionalChecks
from pipeline.errors import InputError
from pipeline.execution.costly.record import with_stored_fit
from pipeline.model.model import one_design
from pipeline.model.problem import Problem
from pipeline.model.sources import Source
from pipeline.model.system_builder import Systems
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.releases.fixed_heads import in_todays_terms
from pipeline.results.names import time_rows
from pipeline.results.schedule import governing_sections
from pipeline.results.selection import fixed_coordinates
from pipeline.structures.interface import Structure, Values
from pipeline.study.document.own_structure import users_code
from pipeline.study.load import read_draft
from pipeline.study.sections.views import at_sections
from pipeline.study.utilisation import deciding_inputs, utilisation


@dataclass(frozen=True)
class Calculation:
    """One design's figures at central values.

    A requirement has its demand, capacity, utilisation and unit, and the `deciding` values of
    its inputs. Where anything ages, the other figures are those of today's `age`, and the modes of
    the `last_year` are given too.

    Unless it `is_current`, the result came from other equations than these figures do.
    """

    inputs: Mapping[str, float]
    options: Mapping[str, str]
    modes: Mapping[str, Any]
    last_year: CheckedCase | None
    workings: Mapping[str, Any]
    requirements: Mapping[str, tuple[float, float, float, str]]
    deciding: Mapping[str, Mapping[str, float]]
    is_current: bool
    age: int


def calculation_of(design: xr.Dataset) -> Calculation | None:
    """Return the figures of a result's one design, in the governing section of each conduit.

    Return None for a structure in a user's Python file, which is not run.
    """
    document = json.loads(design.attrs["study"])
    parts = packaged_parts(document)
    if not parts and document["structure"] != "formula":
        return None
    point = fixed_coordinates(design)
    if any("uplift_model" in structure.options for structure in parts.values()):
        document, point = in_todays_terms(design.attrs, document, point)
    try:
        whole = with_stored_fit(read_draft(document), design.attrs).study({})
    except InputError:
        return None
    study = at_sections(whole, governing_sections(design))
    at = np.array([study.grid.index(point)])
    systems = Systems(study.problem)
    [(_, x)] = systems.whole.today(at).central_inputs()
    yearly = np.array([time_rows(design)[0]["time_model"] == YEARLY])
    used, space = utilisation(whole, at, yearly), study.space
    return Calculation(
        one_design(x, 0),
        {name: space.entry(column, at) for name, column in space.options.items()},
        central_modes(study.problem, x),
        last_year(systems, at).get("last_year"),
        central_workings(study.structure, x),
        {
            name: (used.demand[0, row], used.capacity[0, row], used.ratio[0, row], rule.unit)
            for row, (name, rule) in enumerate(study.requirements.held.items())
        },
        deciding_inputs(whole, at, yearly, used),
        study.code == design.attrs["structure_code"],
        study.problem.survived(at).item(),
    )


def central_modes(problem: Problem, x: Values) -> dict[str, Any]:
    structure = problem.space.structure
    with np.errstate(all="ignore"):
        modes = dict(structure.evaluate(x).items())
    return {
        name: {
            "demand": float(plain(modes[name][0])),
            "capacity": float(plain(modes[name][1])),
            "unit": unit,
        }
        for name, unit in structure.modes.items()
        if name in problem.modes
    }


def central_workings(structure: Structure, x: Values) -> dict[str, Any]:
    with np.errstate(all="ignore"), users_code(structure.name):
        workings = structure.workings(x) if structure.workings else {}
    return {
        title: {
            figure.name: {"value": plain(figure.value), "unit": figure.unit}
            | ({} if figure.arm is None else {"arm": plain(figure.arm)})
            for figure in figures
        }
        for title, figures in workings.items()
    }


def with_sources(systems: Systems, design: Array, sources: Mapping[str, Source]) -> CheckedCase:
    """Return the modes, and these inputs' central values, when they have the given sources."""
    model = systems.whole.today(design)
    [(_, x)] = replace(model, sources={**model.sources, **sources}).central_inputs()
    inputs = {name: one_design(x, 0)[name] for name in sources}
    return {"inputs": inputs, "modes": central_modes(systems.problem, x)}


def last_year(systems: Systems, design: Array) -> OptionalChecks:
    age, ageing = systems.problem.space.years(design), systems.whole.ageing
    sources = {name: systems.whole.source(name, design, age) for name in ageing}
    return {"last_year": with_sources(systems, design, sources)} if ageing else {}


def plain(value: Any) -> Any:
    return np.asarray(value).item()
