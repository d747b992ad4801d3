"""A problem with the solution of its tree, which is refused where it has no clear meaning."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

from pipeline.errors import InputError
from pipeline.model.evidence import Evidence
from pipeline.model.grid import runs
from pipeline.model.inputs import DerivedInput, any_annual
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem, Solution
from pipeline.model.time import METHODS_WITH_REPEATS, YEARLY, why_not_yearly
from pipeline.model.tree.arrangement import Arrangement, CannotRememberError
from pipeline.model.tree.classes import Classes, in_classes
from pipeline.model.tree.conditioning import Conditioning
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.model.tree.numbers import TreeNumbers
from pipeline.model.tree.observations import SIGNED, Counts, Observations
from pipeline.model.tree.proof_test import the_test
from pipeline.model.tree.sharing import Sharing
from pipeline.probability.logic import COPIES
from pipeline.probability.tree import IN_SERIES, below
from pipeline.text import abridged, notice

# A gate that has a formula is sampled for its signs only up to so many leaves, counting each copy.
# At this size, one design with a life of 50 years takes about half a minute.
_MOST_LEAVES_FOR_SIGNS = 16


def solved(
    problem: Problem, method: str, notices: list[str], *, joins_series: bool = True
) -> Problem:
    """Return the problem with the solution of its tree, and add to `notices`. Raises InputError."""
    tree, space, time, evidence = problem.tree, problem.space, problem.time, problem.evidence
    assert tree is not None
    sharing, models = Sharing(tree, space, problem.scopes), Models(problem)

    @cache
    def counts(gate: str, number: str) -> list[int]:
        chunks = (TreeNumbers(tree, models, chunk) for chunk in runs(space.grid.size, 2**16))
        return sorted(set().union(*(numbers.counts(gate, number) for numbers in chunks)))

    if space.longest_life > 1:
        _require_clear_years(tree, problem)
    why_not = why_not_yearly(time, space, method)
    joins_series = joins_series and method in METHODS_WITH_REPEATS
    observations = Observations(sharing, evidence, counts)
    new_arrangement = partial(Arrangement, observations, why_not, joins_series, problem.losses)
    arranged = _with_joined_signs(new_arrangement, observations) or _arranged(new_arrangement)
    classes = dict(_classes(arranged, problem))
    conditioning = Conditioning(arranged)
    conditioning.condition()
    notices += [*arranged.notices, *_spare_slabs(evidence, counts), *_slabs_apart(arranged)]
    solution = Solution(
        sharing,
        arranged.events,
        arranged.joints,
        {gate: classes[gate] for gate in classes if arranged.events[gate].classes},
        conditioning.inspected,
        conditioning.signed,
        conditioning.shown_as,
        conditioning.with_past(),
        arranged.of_conduits,
    )
    if (reason := _reason_for_years(solution, why_not)) and time.model != YEARLY:
        time = replace(time, model=YEARLY, reason=reason)
    unsigned = replace(problem, time=time, evidence=replace(evidence, signs=None))
    return replace(
        problem,
        time=time,
        solution=solution,
        test=solved(the_test(problem), method, []) if evidence.tested else None,
        without_signs=solved(unsigned, method, [])
        if _signs_may_lower(solution, evidence)
        else None,
    )


def _with_joined_signs(
    new_arrangement: Callable[..., Arrangement], observations: Observations
) -> Arrangement | None:
    """Return the arrangement that samples copies with signs and a common cause, if it is quick.

    The formula for such copies only approximates Bayes' rule. The methods that cannot draw other
    years keep it, because FORM takes over a minute for two copies and 50 years.
    """
    if not (gates := observations.gates_with_common_signs):
        return None
    try:
        arranged = _arranged(partial(new_arrangement, joins_signs=True))
    except InputError:
        return None
    sizes = (len(joint.leaves) for joint in arranged.joints.values() if joint.nodes_of(SIGNED))
    is_quick = arranged.joins_series and max(sizes, default=0) <= _MOST_LEAVES_FOR_SIGNS
    has_formula = any(map(observations.sharing.has_independent_copies, gates))
    return arranged if is_quick or not has_formula else None


def _arranged(new_arrangement: Callable[..., Arrangement]) -> Arrangement:
    """Return the arranged tree. If annual events cannot keep lasting values, they forget them."""
    arranged = new_arrangement()
    try:
        arranged.arrange()
    except CannotRememberError as error:
        arranged, (event, reason) = new_arrangement(forgets=True), error.args
        sharing = arranged.sharing
        for name in sharing.scopes.measurements_of(sharing.scopes.lasting):
            raise InputError(
                f"measurements.{name}: needs the annual event {event} to keep its values from year "
                f"to year, but {reason}"
            ) from None
        # The years of a life then fail independently, and by Jensen's inequality more often.
        arranged.notices.append(
            notice(
                "{key}: is annual, and {names} should be drawn once for the whole life, but "
                "{reason}. All inputs of annual events count as drawn again each year, which "
                "overestimates the risk of those events",
                key=f"tree.{event}",
                names=abridged(sorted(sharing.random(event) & sharing.scopes.lasting), 5),
                reason=reason,
            )
        )
        arranged.arrange()
    return arranged


def _reason_for_years(solution: Solution, why_not: str) -> str:
    """Return the gate, if any, for which the lifetime extremes have no meaning."""
    gates = [joint.gate for joint in solution.joints.values() if joint.needs_years]
    for gate, load in _negated_loads(solution.sharing):
        if not why_not:
            gates.append(gate)
        elif solution.sharing.tree.events[gate].kind == "not":
            raise InputError(
                f"tree.{gate}: the lifetime extreme of {load} would make its probability too low, "
                f"so it must be computed year by year, but {why_not}"
            )
    return f"tree.{gates[-1]}" if gates else ""


def _signs_may_lower(solution: Solution, evidence: Evidence) -> bool:
    """Whether signs that must not lower any risk could do so, by a shared value or a negation."""
    if evidence.signs is None or not evidence.signs.awaits_loads.numbers.any():
        return False
    joints = [
        *solution.joints.values(),
        *(j for copies in solution.inspected.values() for j in copies),
    ]
    tree = solution.sharing.tree
    above = (e.kind for name, e in tree.events.items() if evidence.signs.event in tree.under[name])
    return any(joint.nodes_of(SIGNED) for joint in joints) or not {"not", "xor"}.isdisjoint(above)


def _spare_slabs(evidence: Evidence, counts: Counts) -> Iterator[str]:
    """Yield a notice for each gate that has fewer copies than the diagnosis has slabs."""
    if evidence.signs is None:
        return
    for gate, last in evidence.signs.copies[-1]:
        if counts(gate, COPIES)[0] <= last:
            yield notice(
                "{key}: has fewer copies than the diagnosis has slabs, so the slabs with the worst "
                "signs are used",
                key=f"tree.{gate}",
            )


def _slabs_apart(arranged: Arrangement) -> Iterator[str]:
    """Yield a notice for each gate whose formula counts the signs of the worst slab alone.

    Several damaged slabs point to the common cause, so the risk can then be too low.
    """
    signs = arranged.observations.evidence.signs
    if signs is None or sum((ratio.numbers > 0).any() for ratio in signs.log_ratios) < 2:
        return
    for gate in sorted(arranged.observations.gates_with_common_signs.difference(arranged.joints)):
        if arranged.events[gate].kind not in IN_SERIES:
            yield notice(
                "{key}: its copies cannot be sampled together, so only the slab with the worst "
                "signs raises the probability of the common cause. Several slabs show damage, so "
                "the risk can be far too low",
                key=f"tree.{gate}",
            )


def _require_clear_years(tree: FaultTree, problem: Problem) -> None:
    """Raise InputError for a gate that has no clear meaning over several years.

    An annual gate that holds when nothing occurs would hold in some year of nearly any life.
    """
    holds_when_idle: dict[str, bool] = {}
    for name, event in reversed(list(tree.events.items())):
        count, ks = (
            sum(holds_when_idle[child] for child in event.children),
            tree.numbers.get((name, "k")),
        )
        least = 1 if ks is None or (name, COPIES) in tree.numbers else ks.numbers.min()
        rules = {"not": count == 0, "and": count == len(event.children), "xor": count == 1}
        holds_when_idle[name] = rules.get(event.kind, count > 0 and not count < least)
    lasting = [c for e in tree.events.values() if not e.joins_years for c in e.children]
    for name in (next(iter(tree.events)), *lasting):
        if holds_when_idle[name] and tree.events[name].joins_years:
            raise InputError(
                f"tree.{name}: is annual, and is true in a year in which no event occurs, so it "
                "has no clear meaning over the service life. Put the `not` under an `and` with an "
                "annual event, or state its event `per: life`"
            )
    if not problem.evidence.survived_years:
        return
    for name, event in tree.events.items():
        if event.kind in ("not", "xor") and not event.joins_years:
            raise InputError(
                f"tree.{name}: can be true in one year and false in a later one, so survived_years "
                "has no clear meaning; remove survived_years, or use `or` and `and` gates instead"
            )


def _negated_loads(sharing: Sharing) -> Iterator[tuple[str, str]]:
    """Yield each gate that a limit state of the whole life can prevent, with its annual load."""
    tree, space = sharing.tree, sharing.space
    if space.longest_life <= 1:
        return
    for gate, event in tree.events.items():
        if event.kind not in ("not", "xor"):
            continue
        for leaf in sorted(tree.under[gate]):
            loads = sorted(name for name in sharing.random(leaf) if any_annual(space.laws(name)))
            if loads and leaf in tree.sources and not tree.events[leaf].annual:
                yield gate, loads[0]


def _classes(arranged: Arrangement, problem: Problem) -> Iterator[tuple[str, Classes]]:
    """Yield the gates that are computed in classes. A gate that is exact anyway may lose them.

    It does so after any evidence, because that does not reach the events within a class.
    """
    tree, space = arranged.sharing.tree, problem.space
    evidence = problem.evidence
    has_evidence = any(
        [evidence.survived_years, evidence.tested, evidence.signs, evidence.measurements]
    )
    for gate, of in tree.class_inputs.items():
        if not (count := arranged.events[gate].classes):
            continue
        obstacle = _against_classes(gate, arranged.sharing, problem)
        if (obstacle or has_evidence) and arranged.by_formula.isdisjoint(tree.under[gate]):
            arranged.events[gate] = replace(arranged.events[gate], classes=0)
        elif not obstacle:
            yield gate, in_classes(of, space.inputs[of], count, f"tree.{gate}")
        else:
            raise InputError(
                f"tree.{gate}.classes: cannot be formed from {of}, which {obstacle}; remove them "
                f"with ~tree.{gate}.classes"
            )


def _against_classes(gate: str, sharing: Sharing, problem: Problem) -> str:
    """Return why a gate's input cannot be divided into classes, or an empty text if it can."""
    tree, space = sharing.tree, sharing.space
    of, inner = tree.class_inputs[gate], below(tree.events, gate)[1:]
    signs = problem.evidence.signs
    problems = {
        "is a formula or a curve": space.inputs[of].holds(DerivedInput).any(),
        "is annual": any_annual(space.laws(of)),
        "is correlated with another input": of in problem.scopes.dependence.names,
        "is compared with a threshold under this gate": any(
            tree.loads.get(n, "_")[0] == of for n in inner
        ),
        "is measured, or has a measured input under it": problem.scopes.measurements_of(
            [of, *sharing.random(gate)]
        ),
        "has sections under it": not tree.under[gate].isdisjoint(tree.along),
        "has a gate with classes under it": any(tree.events[n].classes for n in inner),
        "has the diagnosed event under it": signs and signs.event in inner,
        "the diagnosed event uses": signs
        and signs.event != gate
        and of in sharing.random(signs.event),
        "has an event under it that is repeated elsewhere": tree.also_outside(gate),
    }
    return next((text for text, holds in problems.items() if holds), "")
