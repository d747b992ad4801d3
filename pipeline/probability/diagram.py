"""The exact probability of a formula of independent events, by a binary decision diagram.

OxiDD builds the diagram. It is then evaluated for all designs at once, as sums of products of
probabilities and their complements, so nothing is subtracted and no digit is lost.
"""

import operator
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.logic import NAMED, Algebra, Logic

# These two bound the memory of a diagram, and of the arrays with which it is evaluated.
MOST_NODES = 250_000
# Building takes more nodes than the result keeps. These need about 100 MB.
_WORKING_NODES = 2_000_000
_MOST_VALUES = 2**22
# OxiDD would reserve 1 GiB for a thread's stack, more than a batch job's limit on addresses may
# leave. It recurses once for each variable, and this has over 600 bytes for each of 50,000.
_STACK_BYTES = 2**25


class DiagramTooLargeError(ValueError):
    """The diagram has over MOST_NODES nodes, or building it needs too many."""


@dataclass(frozen=True)
class Diagram:
    """A binary decision diagram, as arrays by node.

    Nodes 0 and 1 are false and true. Each other node tests a `variable`, which is a node of the
    formula, and comes after its children `if_true` and `if_false`.
    """

    variable: Array
    if_true: Array
    if_false: Array
    root: int

    @property
    def layers(self) -> list[slice]:
        """The runs of nodes that test one variable."""
        edges = [*(np.flatnonzero(np.diff(self.variable)) + 1), len(self.variable)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def log_survival(self, given: Mapping[int, Array], *, bounds: bool = False) -> Array:
        """Return the formula's log survival, from those of its variables, `given` by node.

        The result has their broadcast shape. With `bounds`, the first axis holds the lower and the
        upper probability.
        """
        rows = np.array(np.broadcast_arrays(*given.values()))
        logs = rows.reshape(len(rows), 2 if bounds else 1, -1)
        width = max(1, _MOST_VALUES // (4 * len(self.variable)))
        pieces = [
            self._evaluated(dict(zip(given, logs[..., start : start + width], strict=True)))
            for start in range(0, logs.shape[2], width)
        ]
        return gates.from_both(*np.concatenate(pieces, axis=2)).reshape(rows.shape[1:])

    def _evaluated(self, logs: Mapping[int, Array]) -> Array:
        """Return the chances that the formula holds and that it does not, as (2, end, column)."""
        chances = np.zeros((len(self.variable), 2, *next(iter(logs.values())).shape))
        chances[0, 1] = chances[1, 0] = 1
        for layer in self.layers:
            log = logs[self.variable[layer.start]]
            if_true, if_false = chances[self.if_true[layer]], chances[self.if_false[layer]]
            if len(log) == 2:
                # Where the event lowers the probability, its other end gives the extreme.
                log = np.where((if_true < if_false)[:, :1], log[::-1], log)
            chances[layer] = gates.probability(log) * if_true + np.exp(log) * if_false
        return np.asarray(chances[self.root])


@lru_cache(maxsize=512)
def diagram_of(logic: Logic, never: str | None = None) -> Diagram:
    """Return the formula's diagram, in which the event named `never` does not occur.

    Raises DiagramTooLargeError.
    """
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK_BYTES))
    room = min(_WORKING_NODES, len(logic.nodes) << min(len(logic.variables), 30))
    manager, variables = BDDManager(max(room, 1024), max(room // 8, 1024), 1), list(logic.variables)
    manager.add_vars(len(variables))
    algebra = Algebra(manager.true(), manager.false(), operator.invert, operator.and_, operator.or_)
    given = {at: manager.var(level) for level, at in enumerate(variables)}
    given |= {at: algebra.false for at in logic.of_kind(NAMED) if logic.nodes[at].key == never}
    try:
        root = logic.values(algebra, given, [logic.root])[logic.root]
    except DDMemoryError:
        raise DiagramTooLargeError from None
    if root.node_count() > MOST_NODES:
        raise DiagramTooLargeError
    return _exported(root, algebra, variables)


def _exported(root: Any, algebra: Algebra[Any], variables: list[int]) -> Diagram:
    """Return OxiDD's diagram as arrays, with the deepest level first."""
    nodes = list(dict.fromkeys([algebra.false, algebra.true, root]))
    places, rows = {node: at for at, node in enumerate(nodes)}, [(len(variables), 0, 0)] * 2
    while len(rows) < len(nodes):
        node, children = nodes[len(rows)], []
        for child in node.cofactors():
            children.append(place := places.setdefault(child, len(nodes)))
            if place == len(nodes):
                nodes.append(child)
        rows.append((node.node_level(), children[0], children[1]))
    table = np.array(rows, np.int32)
    order = np.argsort(-table[:, 0], kind="stable")
    level, if_true, if_false = table[order].T
    new_place = np.argsort(order).astype(np.int32)
    return Diagram(
        np.array([*variables, -1])[level],
        new_place[if_true],
        new_place[if_false],
        new_place[places[root]],
    )
