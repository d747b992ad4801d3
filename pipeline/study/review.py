"""A look at every design at its central values, before any work: refusals and warnings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import Grid, spread
from pipeline.model.inputs import RandomInput
from pipeline.model.model import one_design
from pipeline.model.problem import Problem
from pipeline.model.space import DesignSpace
from pipeline.model.streams import normals_of
from pipeline.model.system_builder import Systems
from pipeline.probability.law import Array
from pipeline.structures.interface import Condition, Input, Values
from pipeline.study.document.own_structure import users_code
from pipeline.study.findings import Finding, Findings, Review
from pipeline.study.requirements import Requirements
from pipeline.study.study import Study
from pipeline.text import notice, where

# A proof test is refused if a smaller share of these trials survives it.
_TEST_TRIALS, _LEAST_SURVIVAL = 2**14, 1e-3
# Designs that a run reviews before it starts, which takes a moment. Its workers review the rest.
FIRST_REVIEWED = 4096


def output_values(study: Study, designs: Array | None = None) -> dict[str, Array]:
    """Return each of the study's outputs as an array (design), for these designs or for all."""
    designs = np.arange(study.grid.size) if designs is None else designs
    with np.errstate(all="ignore"), users_code(study.structure.name):
        return study.quantities.of_designs(study.problem, designs)


def section_values(study: Study, designs: Array) -> Array:
    """Return the quantities (design, section, quantity) of a study with sections."""
    with np.errstate(all="ignore"), users_code(study.structure.name):
        return study.quantities.of_sections(study.problem, designs)


def first_review(
    systems: Systems, requirements: Requirements, *, in_full: bool
) -> tuple[Review, bool]:
    """Return a review, and whether it is of all designs. Raises InputError for an impossible one.

    Unless it is asked for `in_full`, that of a large grid is of its corners and some designs.
    """
    problem, grid = systems.problem, systems.problem.space.grid.designs
    is_whole = in_full or grid.size <= FIRST_REVIEWED
    designs = np.arange(grid.size) if is_whole else grid.sample(FIRST_REVIEWED)
    first = review(problem, requirements, designs)
    if first.refusals.by_check and not is_whole:
        # The message counts the designs.
        first = review(problem, requirements, np.arange(grid.size))
    _require_no_refusal(first, grid)
    if problem.evidence.tested and not problem.space.unfitted:
        _require_passable_test(systems)
    return first, is_whole


def fully_reviewed(study: Study) -> Study:
    """Return the study with a review of all its designs. Raises InputError for a refusal."""
    if study.is_reviewed:
        return study
    return with_review(study, review(study.problem, study.requirements, np.arange(study.grid.size)))


def with_review(study: Study, of_all: Review) -> Study:
    """Return the study with this review of all its designs. Raises InputError for a refusal."""
    _require_no_refusal(of_all, study.grid)
    return replace(study, review=of_all, is_reviewed=True)


def _require_no_refusal(reviewed: Review, grid: Grid) -> None:
    for refusal in reviewed.refusals.worded(grid):
        raise InputError(refusal)


def review(problem: Problem, requirements: Requirements, designs: Array) -> Review:
    """Return what is wrong or doubtful in these designs, at their central values.

    Raises InputError if one of a tree's numbers, or a law at some age, is impossible.
    """
    systems, space = Systems(problem), problem.space
    structure, specs = space.structure, space.specs.values()
    # Two requirements may have the same caution.
    of_rules = (caution for rule in requirements.held.values() for caution in rule.cautions)
    cautions = {id(caution): caution for caution in (*structure.cautions, *of_rules)}
    refusals = [_valid(space, spec) for spec in specs]
    refusals += [_condition(space, rule) for rule in structure.rules]
    doubts = [_usual(space, spec) for spec in specs]
    doubts += [_condition(space, caution) for caution in cautions.values()]
    omissions = [_condition(space, omission) for omission in structure.omissions]
    misses = [_Misses(tests, space) for tests in (refusals, doubts, omissions)]
    rows = space.grid.rows(designs).ravel()
    with np.errstate(all="ignore"), users_code(structure.name):
        for places, x in systems.central_inputs(rows):
            for of_kind in misses:
                of_kind.add(rows[places], x)
    reviewed = Review(*(of_kind.findings for of_kind in misses))
    if (problem.tree or space.has_age) and not reviewed.refusals.by_check:
        systems.require_possible(designs)
    return reviewed


def _require_passable_test(systems: Systems) -> None:
    """Refuse a proof test that almost no structure of any design would survive.

    In a sweep, a weak design that would not survive it gets no number, and the others go on.
    """
    test = systems.of(spread(systems.problem.space.grid.designs.size, 64)).test
    assert test is not None
    survival = np.ones(test.size)
    for name in set(test.tree.needed).intersection(test.groups):
        group = test.groups[name]
        u = normals_of(0, group.model.random, range(_TEST_TRIALS))
        survival *= 1 - group.model.fails(u).mean(axis=1)[group.rows].min(axis=1)
    for name in set(test.tree.needed).intersection(test.exact):
        survival *= 1 - test.exact[name].probability[:, 0]
    if survival.max() < _LEAST_SURVIVAL:
        values = where(systems.problem.evidence.proof_test)
        raise InputError(
            f"proof_test: fewer than 1 in {1 / _LEAST_SURVIVAL:,.0f} such structures would "
            f"survive a test with {values}; check the values, their units and the laws"
        )


class _Test(NamedTuple):
    """What `holds` in a sound design, the `inputs` that it is about, and the `word` of a miss."""

    inputs: tuple[str, ...]
    holds: Callable[[Values], Any]
    word: Callable[[Mapping[str, float]], str]


class _Misses:
    """The rows that miss each of some tests, and the words for the first design among them."""

    def __init__(self, tests: Sequence[_Test], space: DesignSpace) -> None:
        self.tests, self.space = tests, space
        self.designs: dict[int, list[Array]] = {}
        self.firsts: dict[int, tuple[int, int, str]] = {}

    def add(self, rows: Array, x: Values) -> None:
        space, grid = self.space, self.space.grid
        for at, test in enumerate(self.tests):
            if not space.unfitted.isdisjoint(test.inputs):
                continue
            broken = np.flatnonzero(~np.broadcast_to(test.holds(x), (len(rows), 1)))
            if broken.size and space.not_given:
                broken = broken[~space.lack_any(test.inputs, rows[broken])]
            if not broken.size:
                continue
            sections, designs = np.divmod(rows[broken], grid.designs.size)
            self.designs.setdefault(at, []).append(designs)
            first = designs.argmin()
            text = self._in_section(test, test.word(one_design(x, broken[first])), sections[first])
            new = int(designs[first]), int(sections[first]), text
            self.firsts[at] = min(self.firsts.get(at, new), new)

    def _in_section(self, test: _Test, text: str, number: int) -> str:
        grid = self.space.grid
        parts = (
            {grid.by_section.get(name) for name in self.space.reached(test.inputs)}
            if grid.sections
            else set()
        )
        of_parts = [section for section in grid.sections if section.part in parts]
        if not of_parts:
            return text
        # In the rows of another conduit, this one stands at its first section.
        section = grid.sections[number] if grid.sections[number].part in parts else of_parts[0]
        return notice("{text} (in the section {own})", text=text, own=section.label)

    @property
    def findings(self) -> Findings:
        counts = {
            at: len(np.unique(np.concatenate(designs))) for at, designs in self.designs.items()
        }
        firsts = sorted(self.firsts.items())
        return Findings({at: Finding(design, text, counts[at]) for at, (design, _, text) in firsts})


def _amount(value: float, spec: Input) -> str:
    return f"{value:g} {spec.unit}".strip()


def _stated(space: DesignSpace, spec: Input, values: Mapping[str, float]) -> str:
    key, amount = f"inputs.{spec.name}", _amount(values[spec.name], spec)
    if np.isnan(space.inputs[spec.name].numbers).any():
        return notice("{key}: the central value {amount}", key=key, amount=amount)
    return notice("{key}: {amount}", key=key, amount=amount)


def _valid(space: DesignSpace, spec: Input) -> _Test:
    low, high = spec.valid
    above, below = ("of at least", "of at most") if spec.closed else ("above", "below")
    limits = ([f"{above} {low:g}"] if low > -inf else []) + (
        [f"{below} {high:g}"] if high < inf else []
    )
    return _Test(
        (spec.name,),
        lambda x: spec.allows(getattr(x, spec.name)),
        lambda values: (
            f"{_stated(space, spec, values)} is not possible; "
            f"give a {'whole number' if spec.whole else 'value'} "
            f"{' and '.join(limits) or 'that is finite'}"
        ),
    )


def _usual(space: DesignSpace, spec: Input) -> _Test:
    low, high = spec.usual
    advice = (
        notice("check that it is in {unit}", unit=spec.unit) if spec.unit else notice("check it")
    )
    return _Test(
        (spec.name,),
        lambda x: (getattr(x, spec.name) >= low) & (getattr(x, spec.name) <= high),
        lambda values: notice(
            "{text} is outside the usual range, {limit} to {amount}; {reason}",
            text=_stated(space, spec, values),
            limit=f"{low:g}",
            amount=_amount(high, spec),
            reason=advice,
        ),
    )


def _condition(space: DesignSpace, condition: Condition) -> _Test:
    text = condition.otherwise

    def word(values: Mapping[str, float]) -> str:
        stated = ", ".join(
            f"{name} = {_amount(values[name], space.specs[name])}" for name in condition.inputs
        )
        return notice("{stated}: {text}", stated=stated, text=text) if stated else text

    return _Test(condition.inputs, condition.holds, word)


def _is_replaced_by_tests(law: Mapping[str, Any]) -> bool:
    return "tests" in law and "sample_size" not in law and ("mean" in law or "log_mean" in law)


def law_warnings(space: DesignSpace, inputs: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each change of a law that lowers the risk and is easy to miss."""
    for name, column in space.inputs.items():
        laws = [entry for entry in column.entries if isinstance(entry, RandomInput)]
        swept = any(axis.name == name for axis in space.grid.designs.axes)
        given = inputs.get(name)
        if swept and isinstance(given, Mapping) and "dist" in given:
            yield notice(
                "{key}: each value replaces the input's law, and so its uncertainty; "
                "to keep the law, sweep a parameter such as {own}.mean",
                key=f"sweep.{name}",
                own=name,
            )
        if any(_is_replaced_by_tests(entry.given) for entry in column.definitions):
            yield notice(
                "{key}: its `tests` alone define it, and its mean and deviation are not used. To "
                "update those instead, add the `sample_size` that they rest on",
                key=f"inputs.{name}",
            )
        for entry in laws:
            if entry.annual != "max" and entry.given["dist"] == "table":
                if max(entry.given["exceedances"]) < 1:
                    yield notice(
                        "{key}: a table never falls below its lowest value, "
                        "{number}. If low values are the dangerous ones, "
                        "add the lowest possible with an exceedance of 1",
                        key=f"inputs.{name}",
                        number=f"{min(entry.given['values']):g}",
                    )
                break
