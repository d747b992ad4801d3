"""How an earlier release read a study, so that its tallies are added to only if they were right."""

from dataclasses import replace
from itertools import chain

from pipeline.model.model import Model
from pipeline.model.problem import Problem
from pipeline.model.streams import normals_of
from pipeline.model.tree.solution import solved
from pipeline.probability.logic import COMMON
from pipeline.releases.versions import EARLIER_RELEASES, FIRST_RELEASE, SECOND_RELEASE


def as_built_by(release: str, problem: Problem, method: str) -> Problem:
    """Return a solved problem as that release had it. The earlier ones wrote out every copy."""
    joints = problem.solution.joints.values() if problem.solution else ()
    if release in EARLIER_RELEASES and any(joint.in_series for joint in joints):
        return solved(replace(problem, solution=None), method, [], joins_series=False)
    return problem


def first_margins(model: Model) -> str:
    """Return the text by which release 0.1.0 knew a user's structure, beside its source."""
    u = normals_of(0, model.random, range(16))
    return " ".join(f"{margin:.8g}" for margin in model.margins(u[:, None, :])[:, 0].flat)


def is_corrected(problem: Problem, release: str) -> bool:
    """Whether that release read this problem wrongly, in a way that its digests do not show.

    docs/upgrading.md lists the cases.
    """
    if release == FIRST_RELEASE:
        return _was_wrong_in_first(problem) or _was_wrong_in_second(problem)
    return release == SECOND_RELEASE and _was_wrong_in_second(problem)


def _was_wrong_in_second(problem: Problem) -> bool:
    evidence, solution = problem.evidence, problem.solution
    if solution is None:
        tested = [mode for mode, flags in evidence.tested.items() if flags.numbers.all()]
        return bool(evidence.proof_test) and len(tested) < len(problem.modes)
    joints = [*solution.joints.values(), *chain.from_iterable(solution.inspected.values())]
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
