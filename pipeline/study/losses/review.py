"""Whether a study's losses have one clear value in every failure that it can have."""

from collections.abc import Iterator

from pipeline.errors import InputError
from pipeline.model.losses.rules import ANY_MODE, Loss
from pipeline.model.problem import Problem
from pipeline.text import abridged, notice


def loss_notices(problem: Problem) -> Iterator[str]:
    """Yield the warnings of a solved problem. Raises InputError."""
    if not problem.losses:
        return
    for name, loss in problem.losses.each.items():
        key = f"losses.{name}"
        _require_common_inputs(key, loss, problem)
        if ANY_MODE not in loss.if_fails:
            _require_every_mode(f"{key}.if_fails", loss, problem)
        if fitted := sorted(loss.inputs.intersection(problem.space.responses)):
            yield notice(
                "{key}: uses the fitted {names}, and leaves out the error of that fit",
                key=key,
                names=", ".join(fitted),
            )


def _require_common_inputs(key: str, loss: Loss, problem: Problem) -> None:
    scopes, tree = problem.scopes, problem.tree
    if loss.sides and (
        problem.space.grid.sections
        or (tree and any(map(tree.copied_by, tree.events & loss.sides.keys())))
    ):
        raise InputError(
            f"{key}.combine: `weakest` cannot choose among copies or pieces; use `largest`"
        )
    for name in sorted(loss.inputs.intersection(scopes.table)):
        if any(scope.own or scope.varies for scope in scopes.of(name)):
            raise InputError(
                f"{key}: uses {scopes.as_given([name])[0]}, of which each copy or piece has its "
                "own value. A loss is one number for the whole; write it from inputs that all share"
            )


def _require_every_mode(key: str, loss: Loss, problem: Problem) -> None:
    """Refuse a failure that has no loss stated, because it would count as harmless."""
    if (tree := problem.tree) is None or problem.solution is None:
        lacking = [mode for mode in problem.modes if mode not in loss.if_fails]
    else:
        joint, lacking = problem.solution.joints[tree.top], []
        for way, events in zip(joint.ways, joint.events_of_ways, strict=True):
            for name in sorted(way.others.intersection(loss.if_fails) - events):
                raise InputError(
                    f"{key}.{name}: cannot be told apart from the other events under its gate; "
                    "give the loss of a gate above it"
                )
            leaves = [
                n for n in tree.events if n in events | way.others and len(tree.under[n]) == 1
            ]
            lacking += leaves[:1] if events.isdisjoint(loss.if_fails) else []
    if lacking:
        raise InputError(
            f"{key}: gives no loss for {abridged(list(dict.fromkeys(lacking)), 8)}. Give one for "
            "every mode or for a gate above it, even if it is 0"
        )
