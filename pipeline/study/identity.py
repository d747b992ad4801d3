"""What tells two studies apart: what they compute, never the text of a source file.

- `code` is a digest of the structure's equations, as they are traced. Comments, names of variables
  and the place of a file do not reach it. It is empty for equations that cannot be traced.
- `margins` is a digest of what some designs give on fixed trials. It shows a change in a law or in
  the joining of inputs too, and is all that is known of equations that cannot be traced.
- `fingerprint` is a digest of the resolved study and of its equations. It names the default store.
"""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

from pipeline.model.compiled.tracing import UntraceableError
from pipeline.model.digests import digest, equations_digest, margins_text
from pipeline.model.grid import spread
from pipeline.model.problem import Problem
from pipeline.model.responses.response import UNFITTED
from pipeline.model.system_builder import Systems
from pipeline.probability.law import Array
from pipeline.probability.logic import COMMON
from pipeline.structures.interface import Structure
from pipeline.study.document.own_structure import OwnStructure
from pipeline.study.probe import first_margins, probe

# Release 0.1.0 took a digest of each packaged structure's source, and one of its own version.
# Equations that are still those of that release keep its digest, so its stores keep their names.
# Those of the dam and the spillway are so only with an uncracked base, no ice and no short batter.
_RELEASE = "0.1.0"
_RELEASED_CODE = {
    "082747e7f654": "de31341c2e72",
    "930382b7051b": "18180f908328",
    "bc53a6bf18bd": "6b25ac384528",
    "f346fc813458": "66787d745209",
    "f8b324a9ecc8": "e41df9096939",
    "e3b0c44298fc": "273144c7b304",
}
_MOST_DESIGNS = 32


def code_of(structure: Structure, *, is_released: bool) -> str:
    """The study's own limit states are part of the resolved study, and not of this.

    It `is_released` unless the study uses inputs or choices that release 0.1.0 lacked.
    """
    try:
        code = equations_digest(structure)
    except UntraceableError:
        return ""
    return _RELEASED_CODE.get(code, code) if is_released else code


def tried_designs(count: int) -> Array:
    """Return those of so many designs whose margins stand for all."""
    return spread(count, _MOST_DESIGNS)


def margins_of(systems: Systems, some: Array) -> str:
    """Raises InputError for a fault that a user's structure has in every design."""
    if systems.problem.space.responses:
        # A study must be known before its model runs.
        systems = Systems(systems.problem, view=UNFITTED)
    system = systems.of(some)
    if isinstance(systems.problem.space.structure, OwnStructure):
        return digest(probe(systems.whole.of(some), partial(margins_text, trials=256), system))
    return digest(margins_text(system, trials=16))


def released_margins_of(systems: Systems, design: Array) -> str:
    """What release 0.1.0 kept of a user's structure, beside a digest of its source."""
    model = systems.whole.of(design)
    return digest(probe(model, first_margins, model))


def fingerprint_of(resolved: Mapping[str, Any], axes: list[str], code: str, margins: str) -> str:
    """The name and the cluster do not count."""
    order = axes, list(resolved.get("variants", ()))
    parts = [{**resolved, "name": None}, order, code, "" if code else margins, _RELEASE]
    return digest(json.dumps(parts, sort_keys=True))


def with_model(resolved: Mapping[str, Any], model: str) -> dict[str, Any]:
    """Return the study with its model's digest, and a digest of what the runs are chosen for.

    So no designs or trials are added to its store: they would have had other runs.
    """
    designs = [resolved.get(key) for key in ("sweep", "variants", "method", "allowed_annual_risk")]
    own = {"model": model, "chosen_for": digest(json.dumps(designs))}
    return {**resolved, "responses": {**resolved["responses"], **own}}


def is_corrected(problem: Problem, release: str) -> bool:
    """Whether that release read this problem wrongly, in a way that its digests do not show.

    docs/upgrading.md lists the cases.
    """
    if release == "0.1.0":
        return _was_wrong_in_first(problem) or _was_wrong_in_second(problem)
    return release == "0.2.0" and _was_wrong_in_second(problem)


def _was_wrong_in_second(problem: Problem) -> bool:
    evidence, solution = problem.evidence, problem.solution
    if solution is None:
        tested = [mode for mode, flags in evidence.tested.items() if flags.numbers.all()]
        return bool(evidence.proof_test) and len(tested) < len(problem.modes)
    joints = [*solution.joints.values(), *(j for own in solution.inspected.values() for j in own)]
    if evidence.survived_years or evidence.proof_test or any(j.is_weighed for j in joints):
        return True
    # That release let a common cause hide the causes that copies share.
    if any(v.role == COMMON for joint in joints for v in joint.whole.variables.values()):
        return True
    # That release drew all inputs of an annual event again each year.
    sharing = solution.sharing
    annual = (name for name, e in sharing.tree.events.items() if e.annual and not e.children)
    kept = any(sharing.random(name) & problem.scopes.lasting for name in annual)
    return kept and problem.space.longest_life > 1


def _was_wrong_in_first(problem: Problem) -> bool:
    space, tree = problem.space, problem.tree

    def sides(*names: str) -> set[str | None]:
        return {law.annual for name in names for law in space.laws(name)}

    tails = (
        ("min" if side > 0 else "max") in sides(load) and space.longest_life > 1
        for name, (load, side) in (tree.loads.items() if tree else ())
        if tree and name in tree.events and not tree.events[name].annual
    )
    joined = problem.solution and problem.solution.joints
    signs = problem.evidence.signs
    if joined or (
        tree and signs and (tree.copied_by(signs.event) or signs.awaits_loads.numbers.any())
    ):
        return True
    return any(tails) or any({"max", "min"} <= sides(*g) for g in problem.scopes.dependence.shared)
