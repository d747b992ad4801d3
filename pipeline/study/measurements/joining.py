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
    space, plain = problem.space, Measurements(columns)
    behind = {name: _random_behind(name, plain, problem.scopes) for name in columns}
    scopes = replace(problem.scopes, measured=behind)
    random = {name: _with_family(own, scopes) for name, own in behind.items()}
    scopes, every = replace(scopes, measured=random), frozenset().union(*random.values())
    conduits = {name: own for name in columns if (own := _conduit(name, plain, scopes)) is not None}
    helpers: dict[str, tuple[Column, str]] = {}

    def helper(of: str, ending: str, meaning: str) -> str:
        [given] = scopes.as_given([of])
        name, column = f"{given}_{ending}", space.inputs[of]
        while name in space.inputs or name in helpers:
            name += "_"
        entries = (_HELPER if _needs_helper(entry) else 0.0 for entry in column.entries)
        own = Column(tuple(entries), column.codes) if any_annual(column.entries) else None
        helpers[name] = own or Column((_HELPER,), space.grid.everywhere(0)), f"{given}: {meaning}"
        return name

    common_parts = {
        name: helper(name, "common_part", "what all pieces share, as a standard normal value")
        for name in sorted(every & scopes.varying)
        if any(scope.common_share for scope in scopes.of(name))
    }
    year_values = {
        (name, load): helper(
            load, f"at_{name}", f"in the year of {name}, as a standard normal value"
        )
        for name in columns
        for load in _annual(name, random[name], scopes, notices)
    }
    for name, inputs in list(random.items()):
        of_years = (helper for (by, _), helper in year_values.items() if by == name)
        random[name] = inputs.union(
            of_years, (common_parts[n] for n in inputs if n in common_parts)
        )
    with_helpers = {**space.inputs, **{name: column for name, (column, _) in helpers.items()}}
    specs = {**space.specs, **{name: Input(name, "", text) for name, (_, text) in helpers.items()}}
    space, tree = replace(space, inputs=with_helpers, specs=specs), problem.tree
    if tree:
        # The tail of a measured input no longer has a closed form.
        reached = (name for name, (load, _) in tree.loads.items() if scopes.measurements_of([load]))
        lasting = {n for n in reached if not all(w.is_annual for w in space.laws(tree.loads[n][0]))}
        tree = replace(tree, sampled_loads=tree.sampled_loads | lasting)
    scopes = Scopes(space, scopes.dependence, tree, random, common_parts)
    located = {
        name: _located(name, column, conduits.get(name), scopes) for name, column in columns.items()
    }
    measurements = Measurements(located, conduits, year_values)
    _require_untouched_by_test(problem.evidence.proof_test, every, scopes)
    notices += _notices(measurements, scopes, problem.used)
    used = space.reached({n for name in columns for n in plain.uses(name) | random[name]}) - {AGE}
    evidence = replace(problem.evidence, measurements=measurements)
    return replace(
        problem, space=space, used=problem.used | used, scopes=scopes, evidence=evidence, tree=tree
    )


def _needs_helper(entry: object) -> bool:
    return isinstance(entry, RandomInput) and entry.is_annual


def _random_behind(name: str, measurements: Measurements, scopes: Scopes) -> frozenset[str]:
    random = scopes.space.reached(measurements.uses(name)).intersection(scopes.space.random)
    if not random:
        raise measurements.all_of(name)[0].without_random(name)
    return random


def _with_family(random: frozenset[str], scopes: Scopes) -> frozenset[str]:
    """A value is mixed from those that are correlated with it, unless they change more often."""

    def changes(name: str) -> tuple[bool, bool]:
        return any_annual(scopes.space.inputs[name].entries), name in scopes.varying

    return random | {
        member
        for name in random
        for member in scopes.members[scopes.family[name]]
        if changes(member) <= changes(name)
    }


def _annual(name: str, random: frozenset[str], scopes: Scopes, notices: list[str]) -> list[str]:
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
        bool(own) or not np.isnan(at)
        for own, at in zip(first.sections, first.positions, strict=True)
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
        named = {own.part for own in grid.sections if own.label in first.sections}
        parts |= owners or named or users or set(grid.conduits)
    if len(parts) > 1:
        raise InputError(
            f"{key}: lies along the sections of both {' and '.join(sorted(parts)[:2])}; measure an "
            "input of one part, or name its `section` as PART.SECTION"
        )
    return parts.pop() if parts else None


def _located(name: str, column: Column, conduit: str | None, scopes: Scopes) -> Column:
    """Return it with each section under its label. Within a part, a section's own name will do."""
    sections = [s for s in scopes.space.grid.sections if conduit in (None, s.part)]
    labels = {own.name: own.label for own in sections} | {own.label: own.label for own in sections}
    first: Measurement = column.entries[0]
    for section in first.sections:
        if section and section not in labels:
            raise unknown("section", section, [s.label for s in sections], f"measurements.{name}")
    own = tuple(labels.get(section, "") for section in first.sections)
    return Column(tuple(replace(entry, sections=own) for entry in column.entries), column.codes)


def _require_untouched_by_test(
    test: Collection[str], random: frozenset[str], scopes: Scopes
) -> None:
    for name in random.intersection(test) if scopes.tree else ():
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
        count = sum(own.part == measurements.conduits.get(name) for own in grid.sections)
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
