"""A fault tree for some designs, with a model for each leaf that must be sampled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pipeline.model.model import Model
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.tree import Tree


@dataclass(frozen=True)
class Part:
    """A sampled leaf. `rows` gives each design's row of the model, in each class.

    Designs that differ in nothing that the leaf uses share a row, and so its trials.
    """

    model: Model
    rows: Array

    def take(self, designs: Array | slice) -> "Part":
        kept, rows = np.unique(self.rows[designs], return_inverse=True)
        return Part(self.model.take(kept), rows.reshape(self.rows[designs].shape))


@dataclass(frozen=True)
class TreeModel:
    """`exact` has the other leaves' probabilities, a row a design.

    `loads` gives, for an exact leaf that is a tail of one input, that input and the tail's side.
    """

    tree: Tree
    exact: Mapping[str, Array]
    parts: Mapping[str, Part]
    loads: Mapping[str, tuple[str, int]]
    random: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.tree.years)

    def take(self, designs: Array | slice) -> Self:
        return replace(
            self,
            tree=self.tree.take(designs),
            exact={name: rows[designs] for name, rows in self.exact.items()},
            parts={name: part.take(designs) for name, part in self.parts.items()},
        )

    def part(self, name: str) -> Model:
        return self.parts[name].model

    def solve(
        self, sampled: Mapping[str, Array], *, never: str = "", bounds: bool = False
    ) -> dict[str, Array]:
        """As `Tree.solve`, from the sampled leaves' probabilities by design and class."""
        leaves = {name: gates.survival(rows) for name, rows in {**self.exact, **sampled}.items()}
        if bounds:
            leaves |= {name: np.array([leaves[name]] * 2) for name in self.exact}
        return self.tree.solve(leaves, never=never, bounds=bounds)

    def annual(self, log_survival: Array) -> Array:
        return gates.probability(log_survival / self.tree.years[:, 0])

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
                for name in self.tree.events
            }
        return effects
