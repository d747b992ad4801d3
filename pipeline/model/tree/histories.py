"""The History of a joint gate: its states, and how the evidence is read from them."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from pipeline.model.evidence import Signs
from pipeline.model.history import History, SignedStates
from pipeline.model.tree.joint import Joint
from pipeline.model.tree.margins import JointMargins
from pipeline.model.tree.observations import SIGNED, SURVIVED
from pipeline.probability.law import Array
from pipeline.probability.logic import Algebra
from pipeline.structures.interface import Value

_ANYWHERE: Callable[[Value], Value] = partial(np.any, axis=0, keepdims=True)
_FLAGS = Algebra[Value](True, False, np.logical_not, np.logical_and, np.logical_or, _ANYWHERE)
# Lives with more severe years are so rare that aiming at them only spoils the weights.
_MOST_SEVERE_YEARS = 3
# The search looks at the gate together with each of so many slabs, the worst first, and with all.
_SLABS_SEARCHED = 3


@dataclass(frozen=True)
class _OfStates:
    """A function of the states' flags: for each set of `nodes`, whether they all hold."""

    joint: Joint
    states: Sequence[int]
    nodes: Sequence[Collection[int]]

    def __call__(self, flags: Sequence[Array]) -> Array:
        holds = np.empty((len(self.nodes), *flags[0].shape[1:]), bool)
        for row, in_pieces in zip(holds, self.by_piece(flags), strict=True):
            in_pieces.any(axis=0, out=row)
        return holds

    def by_piece(self, flags: Sequence[Array]) -> list[Array]:
        given = dict(zip(self.states, flags, strict=True))
        given |= {at: _ANYWHERE(given[at]) for at in self.joint.anywhere.intersection(given)}
        values = self.joint.whole.values(
            _FLAGS, given, {at for nodes in self.nodes for at in nodes}
        )
        always = np.ones((1, *flags[0].shape[1:]), bool)
        return [
            reduce(np.logical_and, (values[at] for at in nodes), always) for nodes in self.nodes
        ]


def history_of(margins: JointMargins, signs: Signs | None) -> History | None:
    """Return the History of a joint gate, or None if it needs none.

    It needs none if it simply occurs in the first year in which one of its ways does.
    """
    joint = margins.joint
    if not joint.has_history:
        return None
    root, survived = joint.logic.root, joint.nodes_of(SURVIVED).values()
    judged = joint.states_under([root, *joint.nodes_of(SIGNED).values()])
    states = sorted({*judged, *joint.states_under(survived)})
    loads = _loads(margins, joint.states)
    return History(
        margins.structure([at] for at in states),
        np.isin(states, judged),
        margins.structure([at] for at in judged),
        _OfStates(joint, states, [way.nodes for way in joint.ways]),
        _OfStates(joint, states, [[at] for at in (root, *survived)]),
        loads,
        min(len(loads), _MOST_SEVERE_YEARS if joint.accumulates else 1),
        joint.needs_lives,
        _signed_states(margins, signs, states) if signs and joint.nodes_of(SIGNED) else None,
        *_lines(joint, states),
    )


def _lines(joint: Joint, states: Iterable[int]) -> tuple[tuple[int, ...], int | None]:
    """Return the number of each state's line, and of the gate's if it lies along sections."""
    if not joint.lines:
        return (), None
    places = {line: at for at, line in enumerate(joint.lines)}
    of_states = tuple(places[line] for at in states if (line := joint.line_of([at])))
    root_line = joint.line_of([joint.logic.root])
    return of_states, places[
        root_line
    ] if root_line and joint.gate in joint.sharing.tree.along else None


def _loads(margins: JointMargins, states: Iterable[int]) -> tuple[frozenset[str], ...]:
    return tuple(margins.labels_under(at) for at in states if at in margins.joint.varying)


def _signed_states(margins: JointMargins, signs: Signs, states: Sequence[int]) -> SignedStates:
    joint, variables = margins.joint, margins.joint.whole.variables
    signed = {seen.slab: node for seen, node in joint.nodes_of(SIGNED).items()}
    slabs, root = list(signed.values()), joint.logic.root
    shown = {at: variables[at] for at in states if variables.get(at) in joint.shown}
    showing = [[signed[variable.value], joint.shown[variable]] for variable in shown.values()]
    regions = [[node] for node in slabs[:_SLABS_SEARCHED]] + ([slabs] if len(slabs) > 1 else [])
    return SignedStates(
        tuple(signed),
        _OfStates(joint, states, [[node] for node in slabs]),
        tuple((states.index(at), list(signed).index(v.value)) for at, v in shown.items()),
        _OfStates(joint, states, showing),
        _redrawn(margins, slabs) if signs.awaits_loads.numbers.any() else frozenset(),
        _loads(margins, joint.states_under(slabs)),
        margins.structure([*regions, *([root, *nodes] for nodes in regions)]),
    )


def _redrawn(margins: JointMargins, slabs: Iterable[int]) -> frozenset[str]:
    """Return the labels of the values that are drawn again in the signs' second future.

    Correlated values are mixed from each other, so a whole family is drawn again.
    """
    family = margins.joint.sharing.scopes.family
    labels = frozenset().union(*map(margins.labels_under, slabs)) - margins.spread_chances()
    families = {family[draw.input] for label, draw in margins.draws.items() if label in labels}
    return labels | {label for label, d in margins.draws.items() if family[d.input] in families}
