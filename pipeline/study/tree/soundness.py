"""Refusing a tree whose gates would give a wrong number for the study's inputs."""

from collections.abc import Iterator
from itertools import combinations

from pipeline.errors import InputError
from pipeline.probability.dependence import Dependence
from pipeline.probability.tree import below
from pipeline.study.inputs.derived import DerivedInput
from pipeline.study.inputs.laws import any_annual
from pipeline.study.space import DesignSpace
from pipeline.study.tree.definition import Definition


def require_sound(
    tree: Definition, space: DesignSpace, dependence: Dependence, notices: list[str]
) -> None:
    dependent = [{a, b} for a, b, r in dependence.correlations if r] + list(
        map(set, dependence.shared)
    )
    for name, event in tree.events.items():
        if event.kind in ("and", "k_of_n"):
            random = {child: set(_random_under(tree, child, space)) for child in event.children}
            for one, other in combinations(event.children, 2):
                if shared := _with_correlated(random[one], dependent) & random[other]:
                    raise InputError(
                        f"tree.{name}: {one} and {other} both depend on {min(shared)}, so they are "
                        f"not independent, and `{event.kind}` could be far too low. Write them as "
                        "one limit state (`max` of the margins for `and`), or give each its own"
                    )
            if (name, "copies") in tree.numbers:
                _note_copies(name, sorted(random[event.children[0]]), space, notices)
        if event.classes:
            _require_plain_classes(tree, name, space, dependent)


def _note_copies(gate: str, random: list[str], space: DesignSpace, notices: list[str]) -> None:
    """Each copy may have a strength of its own, but hardly a flood of its own."""
    for name in random:
        if any_annual(space.laws(name)):
            raise InputError(
                f"tree.{gate}.copies: all copies meet the same {name}, so they are not "
                "independent. Write them as one limit state, or as events with inputs of their own"
            )
    if random:
        notices.append(
            f"tree.{gate}: each copy is taken to have its own {', '.join(random)}; "
            "if they share one, the risk can be far too low"
        )


def _random_under(tree: Definition, name: str, space: DesignSpace) -> Iterator[str]:
    for inner in below(tree.events, name):
        yield from (used for used in tree.uses[inner] if space.laws(used))


def _with_correlated(names: set[str], dependent: list[set[str]]) -> set[str]:
    while (grown := names.union(*(group for group in dependent if group & names))) != names:
        names = grown
    return names


def _require_plain_classes(
    tree: Definition, gate: str, space: DesignSpace, dependent: list[set[str]]
) -> None:
    of, inner = tree.entries[gate]["classes"]["of"], list(below(tree.events, gate))[1:]
    problems = {
        "is a formula or a curve": space.inputs[of].holds(DerivedInput).any(),
        "is annual": any_annual(space.laws(of)),
        "is correlated with another input": any(of in group for group in dependent),
        "has its tail taken under this gate": any(tree.loads.get(n, "_")[0] == of for n in inner),
        "has a gate with classes under it": any(tree.events[n].classes for n in inner),
        "has the diagnosed event under it": tree.diagnosis and tree.diagnosis.event in inner,
    }
    for problem, found in problems.items():
        if found:
            raise InputError(
                f"tree.{gate}.classes: cannot be of {of}, which {problem}; "
                f"remove them with ~tree.{gate}.classes"
            )
