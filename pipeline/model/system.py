"""Groups of events that are sampled on the same trials, exact events, and the gates over them.

Modes in series are one group under one `or`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.tree import Event, Tree

# The top event of modes in series. No mode can have this name.
UNION = ""
# In the name of a group's input, it comes before the copy, or before all of a name that is ours.
MARK = "#"


@dataclass(frozen=True)
class Group:
    """The modes of a model. `rows` gives each design's row of the model, in each class.

    Designs that differ in nothing that the group uses may share a row, and so its trials. `life`
    is there if the group's failure may depend on the order of the years. For a gate, `needs` gives
    each event under it 1 for the modes that need it, 0 for the others, and NaN where not known.
    """

    model: Model
    rows: Array
    life: Life | None = None
    needs: Mapping[str, Array] = field(default_factory=dict)

    def take(self, designs: Array | slice) -> "Group":
        kept, rows = np.unique(self.rows[designs], return_inverse=True)
        life = self.life and self.life.take(kept)
        rows = rows.reshape(self.rows[designs].shape)
        return Group(self.model.take(kept), rows, life, self.needs)


@dataclass(frozen=True)
class System:
    """`groups` go by the event that occurs when any of their modes does.

    `exact` has the other leaves' probabilities, a row a design. `loads` gives, for an exact leaf
    that is a tail of one input, that input and the tail's side.

    An exact leaf of the whole life either `recurs`, with the same chance each year, or is a state
    that holds from the first year on. If it ages, `aged` has its probability in each year instead.
    Risks cover the years after those `survived`.
    """

    tree: Tree
    groups: Mapping[str, Group]
    exact: Mapping[str, Array]
    loads: Mapping[str, tuple[str, int]]
    random: tuple[str, ...]
    recurs: Mapping[str, Array] = field(default_factory=dict)
    aged: Mapping[str, Array] = field(default_factory=dict)
    survived: int = 0

    @classmethod
    def in_series(cls, model: Model, life: Life | None, years: Array, survived: int) -> Self:
        modes = tuple(model.structure.modes)
        events = {UNION: Event("or", modes), **dict.fromkeys(modes, Event("mode"))}
        group = Group(model, np.arange(model.size)[:, None], life)
        tree = Tree(events, events, years[:, None], {}, {})
        return cls(tree, {UNION: group}, {}, {}, model.random, survived=survived)

    @property
    def has_classes(self) -> bool:
        return any(event.classes for event in self.tree.events.values())

    @property
    def size(self) -> int:
        return len(self.tree.years)

    @property
    def years_at_risk(self) -> Array:
        return self.tree.years[:, 0] - self.survived

    def among_inputs(self, names: Sequence[str]) -> Array:
        """A matrix with 1 where one of a group's inputs is, or is a copy of, one of `random`."""
        own = np.array([name.partition(MARK)[0] for name in names], str)
        return np.asarray(own[:, None] == np.array(self.random, str), float)

    def take(self, designs: Array | slice) -> Self:
        return replace(
            self,
            tree=self.tree.take(designs),
            exact={name: rows[designs] for name, rows in self.exact.items()},
            recurs={name: rows[designs] for name, rows in self.recurs.items()},
            aged={name: rows[:, designs] for name, rows in self.aged.items()},
            groups={name: group.take(designs) for name, group in self.groups.items()},
        )

    def solve(
        self, sampled: Mapping[str, Array], *, never: str | None = None, bounds: bool = False
    ) -> dict[str, Array]:
        """As `Tree.solve`, from the groups' probabilities by design and class."""
        leaves = {name: gates.survival(rows) for name, rows in {**self.exact, **sampled}.items()}
        if bounds:
            leaves |= {name: np.array([leaves[name]] * 2) for name in self.exact}
        return self.tree.solve(leaves, never=never, bounds=bounds)

    def annual(self, log_survival: Array) -> Array:
        return gates.probability(log_survival / self.years_at_risk)

    def effects(
        self, base: Mapping[str, Array], moved: Mapping[str, Array]
    ) -> dict[str, dict[str, Array]]:
        """By leaf and event: the change in the annual risk as one class of the leaf alone moves.

        Each array has a row a class and a column a design.
        """
        before, effects = self.solve(base), {}
        for leaf, rows in moved.items():
            alone = np.eye(rows.shape[1], dtype=bool)[:, None]
            after = self.solve({**base, leaf: np.where(alone, rows, base[leaf])})
            effects[leaf] = {
                name: np.broadcast_to(
                    self.annual(after[name]) - self.annual(before[name]), rows.T.shape
                )
                for name in before
            }
        return effects
