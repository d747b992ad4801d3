"""What an evaluation gives: a list of the designs and trials that are not safe."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pipeline.probability.law import Array

# A mode's state in a trial, where 0 is safe. It is invalid if its margin is not a number.
FAILED, INVALID = 1, 2


class Failures(NamedTuple):
    """An entry for each trial of each design that is not safe, with its `states` (mode, entry)."""

    trials: Array
    designs: Array
    states: Array

    @classmethod
    def of(cls, margins: Array) -> "Failures":
        """Return the failures in these margins (mode, design, trial)."""
        return cls.at(margins, *np.nonzero(~(margins.min(axis=0) >= 0)))

    @classmethod
    def at(cls, margins: Array, designs: Array, trials: Array) -> "Failures":
        """Return the entries of these designs and trials, from margins (mode, design, trial)."""
        unsafe = margins[:, designs, trials]
        states = np.uint8(FAILED) * (unsafe < 0) + np.uint8(INVALID) * np.isnan(unsafe)
        return cls(trials, designs, states)

    @classmethod
    def joined(cls, parts: Iterable["Failures"], modes: int) -> "Failures":
        """Return the entries of all parts in one list. There may be no part."""
        empty = np.zeros(0, np.int64)
        arrays = zip(cls(empty, empty, np.zeros((modes, 0), np.uint8)), *parts, strict=True)
        return cls(*(np.concatenate(of_parts, axis=-1) for of_parts in arrays))

    @property
    def failed(self) -> Array:
        """By entry, whether any mode fails. If none does, the trial is invalid."""
        return np.asarray((self.states == FAILED).any(axis=0))

    def take(self, entries: Array) -> "Failures":
        return Failures(self.trials[entries], self.designs[entries], self.states[:, entries])
