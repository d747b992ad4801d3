"""Measurements joined to a problem: the random inputs that each bears on, and where it lies."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.model.grid import Column
from pipeline.model.inputs import AGE, RandomInput, any_annual
from pipeline.model.measured.measurement import Measurement, Measurements
from pipeline.model.problem import Problem
from pipeline.model.scopes import NOWHERE, Scopes
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.probability.normal import Normal
from pipeline.structures.interface import Input
from pipeline.text import abridged, notice

# All copies and pieces share a helper, as they share the error of a fit.
_STANDARD = {"dist": "normal", "mean": 0.0, "std": 1.0, "varies_every": NOWHERE}
_HELPER = RandomInput(Normal(0, 1), "none", _STANDARD, is_fit_error=True)


def with_measurements(
    problem: Problem, columns: Mapping[str, Column], notices: list[str]
) -> Problem:
    """Return a problem that is not solved yet, with these measurements. Raises InputError."""
    plain = Measurements(columns)
    behind = {name: _random_behind(name, plain, problem.scopes) for name in columns}
    scopes = replace(problem.scopes, measured=behind)
    scopes = replace(
        scopes, measured={n: _with_family(random, scopes) for n, random in behind.items()}
    )
    conduits = {
        name: part for name in columns if (part := _conduit(name, plain, scopes)) is not None
    }
    _require_untouched_by_test(problem.evidence.proof_test, scopes)
    scopes, year_values = _with_helpers(replace(scopes, tree=_with_sampled_loads(scopes)), notices)
    located = {
        name: _located(name, column, conduits.get(name), scopes) for name, column in columns.items()
    }
    measurements = Measurements(located, conduits, year_values)
    notices += _notices(measurements, scopes, problem.used)
    named = {used for name in columns for used in plain.uses(name) | scopes.measured[name]}
    return replace(
        problem,
        space=scopes.space,
        used=problem.used | scopes.space.reached(named) - {AGE},
        scopes=scopes,
        evidence=replace(problem.evidence, measurements=measurements),
        tree=scopes.tree,
    )


def _with_sampled_loads(scopes: Scopes) -> FaultTree | None:
    """Return the tree with its events on a measured input that lasts marked as sampled.

    The tail of such an input no longer has a closed form.
    """
    if (tree := scopes.tree) is None:
        return None
    lasting = {
        name
        for name, (load, _) in tree.loads.items()
        if scopes.measurements_of([load])
        and not all(law.is_annual for law in scopes.space.laws(load))
    }
    return replace(tree, sampled_loads=tree.sampled_loads | lasting)


def _with_helpers(scopes: Scopes, notices: list[str]) -> tuple[Scopes, dict[tuple[str, str], str]]:
    """Return the scopes with an input for what pieces share, and for each measured annual value.

    The names of the latter are returned too, as `Measurements.year_values` has them.
    """
    space = scopes.space
    inputs, specs = dict(space.inputs), dict(space.specs)

    def helper(of: str, ending: str, meaning: str) -> str:
        [given] = scopes.as_given([of])
        name, column = f"{given}_{ending}", space.inputs[of]
        while name in inputs:
            name += "_"
        inputs[name] = Column((_HELPER,), space.grid.everywhere(0))
        if any_annual(column.entries):
            entries = (_HELPER if any_annual([entry]) else 0.0 for entry in column.entries)
            inputs[name] = Column(tuple(entries), column.codes)
        specs[name] = Input(name, "", f"{given}: {meaning}, as a standard normal value")
        return name

    common_parts = {
        name: helper(name, "common_part", "what all pieces share")
        for name in sorted(scopes.varying & scopes.all_measured)
        if any(scope.common_share for scope in scopes.of(name))
    }
    year_values, measured = dict[tuple[str, str], str](), {}
    for name, random in scopes.measured.items():
        loads = _annual(name, random, scopes, notices)
        of_year = {(name, n): helper(n, f"at_{name}", f"in the year of {name}") for n in loads}
        shared = (common_parts[used] for used in random if used in common_parts)
        year_values, measured[name] = year_values | of_year, random.union(of_year.values(), shared)
    space = replace(space, inputs=inputs, specs=specs)
    return Scopes(space, scopes.dependence, scopes.tree, measured, common_parts), year_values


def _random_behind(name: str, measurements: Measurements, scopes: Scopes) -> frozenset[str]:
    random = scopes.space.reached(measurements.uses(name)).intersection(scopes.space.random)
    if not random:
        raise measurements.all_of(name)[0].without_random(name)
    return random


def _with_family(random: frozenset[str], scopes: Scopes) -> frozenset[str]:
    """Return these random inputs with those that they are mixed from.

    A value is mixed from those that are correlated with it, unless they change more often.
    """

    def changes(name: str) -> tuple[bool, bool, int]:
        is_annual = any_annual(scopes.space.inputs[name].entries)
        return is_annual, name in scopes.varying, scopes.unlikeness[name]

    return random | {
        member
        for name in random
        for member in scopes.members[scopes.family[name]]
        if changes(member) <= changes(name)
    }


def _annual(name: str, random: frozenset[str], scopes: Scopes, notices: list[str]) -> list[str]:
    """Return the annual inputs behind a measurement, and warn of them. Raises InputError."""
    loads = sorted(load for load in random if any_annual(scopes.space.inputs[load].entries))
    for load in loads:
        if any(scope.own or scope.varies for scope in scopes.of(load)):
            raise InputError(
                f"measurements.{name}: depends on {scopes.as_given([load])[0]}, which is annual "
                "and differs between copies or pieces; measure something that lasts"
            )
    if loads:
        notices.append(
            notice(
                "{key}: depends on the annual {names}, so it is taken to have been made under that "
                "year's extreme. If the load was known, write its number in the formula",
                key=f"measurements.{name}",
                names=", ".join(scopes.as_given(loads)),
            )
        )
    return loads


def _conduit(name: str, measurements: Measurements, scopes: Scopes) -> str | None:
    """Return the part along whose sections a measurement lies, if it matters where it does."""
    space, tree, key = scopes.space, scopes.tree, f"measurements.{name}"
    grid, first = space.grid, measurements.all_of(name)[0]
    reached = space.reached(measurements.uses(name) | scopes.measured[name])
    differing = (
        sorted(n for n in reached if len(space.inputs[n].codes) > 1) if grid.sections else []
    )
    varying = scopes.measured[name] & scopes.varying
    is_placed = [
        bool(label) or not np.isnan(at)
        for label, at in zip(first.sections, first.positions, strict=True)
    ]
    if differing and not all(is_placed):
        raise InputError(
            f"{key}: depends on {scopes.as_given(differing)[0]}, which differs between the sections"
            ", so each reading needs its place. Give its `section` or its position `at`, or give "
            "the file of readings a column of that name"
        )
    parts = {grid.by_section[n] for n in reached if n in grid.by_section}
    if varying:
        leaves = tree.along.items() if tree else ()
        users = {part for leaf, part in leaves if tree and varying & tree.uses[leaf]}
        owners = set(grid.conduits).intersection(map(space.parts.of_input.get, reached))
        named = {section.part for section in grid.sections if section.label in first.sections}
        parts |= owners or named or users or set(grid.conduits)
    if len(parts) > 1:
        raise InputError(
            f"{key}: lies along the sections of both {' and '.join(sorted(parts)[:2])}; measure an "
            "input of one part, or name its `section` as PART.SECTION"
        )
    return parts.pop() if parts else None


def _located(name: str, column: Column, conduit: str | None, scopes: Scopes) -> Column:
    """Return a measurement's column with each section named by its label.

    Within a part, the user may give a section's own name.
    """
    sections = [s for s in scopes.space.grid.sections if conduit in (None, s.part)]
    labels = {s.name: s.label for s in sections} | {s.label: s.label for s in sections}
    first: Measurement = column.entries[0]
    for section in first.sections:
        if section and section not in labels:
            raise unknown("section", section, [s.label for s in sections], f"measurements.{name}")
    located = tuple(labels.get(section, "") for section in first.sections)
    return Column(tuple(replace(entry, sections=located) for entry in column.entries), column.codes)


def _require_untouched_by_test(test: Collection[str], scopes: Scopes) -> None:
    if not scopes.tree:
        return
    for name in scopes.all_measured.intersection(test):
        if not all(law.is_annual for law in scopes.space.laws(name)):
            raise InputError(
                f"proof_test.{name}: is measured too, and in a tree the test cannot set such an "
                "input; give the load of the test an input of its own"
            )


def _notices(measurements: Measurements, scopes: Scopes, used: frozenset[str]) -> Iterator[str]:
    grid, reaching = scopes.space.grid, scopes.measurements_of(used)
    for name, random in scopes.measured.items():
        key, first = f"measurements.{name}", measurements.all_of(name)[0]
        if name not in reaching:
            yield notice(
                "{key}: changes no risk, because no limit state depends on {names}",
                key=key,
                names=abridged(scopes.as_given(sorted(random)), 8),
            )
        if gates := sorted({gate for n in random for s in scopes.of(n) for gate in s.own}):
            yield notice(
                "{key}: is taken to be of one copy of {events}, the same for all measurements. The "
                "others learn from it only through what they share with that one",
                key=key,
                events=", ".join(gates),
            )
        count = sum(section.part == measurements.conduits.get(name) for section in grid.sections)
        places = zip(first.sections, first.positions, strict=True)
        if (
            count > 1
            and random & scopes.varying
            and any(not s and np.isnan(at) for s, at in places)
        ):
            yield notice(
                "{key}: does not say where it was made, so its readings are spread evenly along "
                "the sections, in their order. A weak place may then lie in the wrong section; "
                "give `section` or `at`",
                key=key,
            )


def require_solvable(problem: Problem) -> None:
    """Refuse a solved tree in which a formula would leave a measured year out of a past."""
    measurements, solution = problem.evidence.measurements, problem.solution
    if measurements is None or solution is None:
        return
    for name, load in measurements.year_values:
        for event in sorted(solution.with_past.intersection(solution.sharing.tree.events)):
            if load in solution.sharing.random(event) and event not in solution.joints:
                raise InputError(
                    f"measurements.{name}: is of the annual {problem.scopes.as_given([load])[0]}, "
                    f"under which {event} may have occurred unnoticed. The two cannot be worked "
                    "out together; remove the measurement"
                )
