"""A problem with the solution of its tree, which is refused where it has no clear meaning."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from pipeline.errors import InputError
from pipeline.probability.logic import COPIES
from pipeline.probability.tree import below
from pipeline.study.inputs.derived import DerivedInput
from pipeline.study.inputs.laws import any_annual
from pipeline.study.models import Models
from pipeline.study.study import Problem, Solution
from pipeline.study.sweep.grid import runs
from pipeline.study.time import YEARLY, why_not_yearly
from pipeline.study.tree.arrangement import Arrangement
from pipeline.study.tree.classes import Classes, in_classes
from pipeline.study.tree.definition import Definition
from pipeline.study.tree.numbers import TreeNumbers
from pipeline.study.tree.sharing import Sharing
from pipeline.text import notice


def solved(problem: Problem, tree: Definition, method: str, notices: list[str]) -> Problem:
    space, time = problem.space, problem.time
    sharing, models = Sharing(tree, space, problem.dependence), Models(problem)

    @cache
    def counts(gate: str, number: str) -> list[int]:
        chunks = (TreeNumbers(tree, models, chunk) for chunk in runs(space.grid.size, 2**16))
        return sorted(set().union(*(numbers.counts(gate, number) for numbers in chunks)))

    if space.longest_life > 1:
        _require_clear_years(tree, problem)
    arranged = Arrangement(sharing, counts, why_not_yearly(time, space, method), notices)
    arranged.arrange()
    events, reason = arranged.events, ""
    for joint in (joint for joint in arranged.joints.values() if joint.needs_years):
        reason = f"tree.{joint.gate}"
    for gate, load in _negated_loads(sharing):
        if not arranged.why_not_yearly:
            reason = f"tree.{gate}"
        elif tree.events[gate].kind == "not":
            raise InputError(
                f"tree.{gate}: the lifetime extreme of {load} would make its probability too low, "
                f"so it must be computed year by year, but {arranged.why_not_yearly}"
            )
    if reason and time.model != YEARLY:
        time = replace(time, model=YEARLY, reason=reason)
    classes = {n: _classes(n, sharing, problem) for n, event in events.items() if event.classes}
    notices += _own_inputs(sharing)
    return replace(problem, time=time, solution=Solution(events, arranged.joints, classes, sharing))


def _require_clear_years(tree: Definition, problem: Problem) -> None:
    """An annual gate that holds when nothing occurs would hold in some year of nearly any life."""
    idle: dict[str, bool] = {}
    for name, event in reversed(tree.events.items()):
        count, ks = sum(idle[child] for child in event.children), tree.numbers.get((name, "k"))
        least = 1 if ks is None or (name, COPIES) in tree.numbers else ks.numbers.min()
        rules = {"not": count == 0, "and": count == len(event.children), "xor": count == 1}
        idle[name] = rules.get(event.kind, count > 0 and not count < least)
    lasting = [c for e in tree.events.values() if not e.joins_years for c in e.children]
    for name in (next(iter(tree.events)), *lasting):
        if idle[name] and tree.events[name].joins_years:
            raise InputError(
                f"tree.{name}: is annual, and is true in a year in which no event occurs, so it "
                "has no clear meaning over the service life. Put the `not` under an `and` with an "
                "annual event, or state its event `per: life`"
            )
    for name, event in tree.events.items() if problem.time.survived_years else ():
        if event.kind in ("not", "xor") and not event.joins_years:
            raise InputError(
                f"tree.{name}: can be true in one year and false in a later one, so survived_years "
                "has no clear meaning; remove survived_years, or use `or` and `and` gates instead"
            )


def _negated_loads(sharing: Sharing) -> Iterator[tuple[str, str]]:
    """Gates that a limit state of the whole life can keep from occurring, and its annual load."""
    tree, space = sharing.tree, sharing.space
    for gate, event in tree.events.items() if space.longest_life > 1 else ():
        for leaf in sorted(sharing.under[gate]) if event.kind in ("not", "xor") else ():
            loads = sorted(name for name in sharing.random[leaf] if any_annual(space.laws(name)))
            if loads and leaf in tree.sources and not tree.events[leaf].annual:
                yield gate, loads[0]


def _own_inputs(sharing: Sharing) -> Iterator[str]:
    for gate, common in sharing.common_inputs.items():
        own = sorted(name for name in sharing.random[gate] - common if "." not in name)
        if own and sharing.tree.events[gate].kind in ("and", "k_of_n"):
            yield notice(
                "{key}: each copy is taken to have its own {names}. If they share "
                "one, the risk can be far too low; then name it in `{own}`",
                key=f"tree.{gate}",
                names=", ".join(own),
                own=f"classes: {{of: {own[0]}}}",
            )


def _classes(gate: str, sharing: Sharing, problem: Problem) -> Classes:
    tree, space = sharing.tree, sharing.space
    of, inner = tree.entries[gate]["classes"]["of"], below(tree.events, gate)[1:]
    problems = {
        "is a formula or a curve": space.inputs[of].holds(DerivedInput).any(),
        "is annual": any_annual(space.laws(of)),
        "is correlated with another input": of in problem.dependence.names,
        "is compared with a threshold under this gate": any(
            tree.loads.get(n, "_")[0] == of for n in inner
        ),
        "has a gate with classes under it": any(tree.events[n].classes for n in inner),
        "has the diagnosed event under it": tree.diagnosis and tree.diagnosis.event in inner,
        "has an event under it that is repeated elsewhere": sharing.also_outside(gate),
    }
    for text in (text for text, found in problems.items() if found):
        raise InputError(
            f"tree.{gate}.classes: cannot be formed from {of}, which {text}; remove them with "
            f"~tree.{gate}.classes"
        )
    return in_classes(of, space.inputs[of], tree.events[gate].classes, f"tree.{gate}")
