"""Random numbers that depend on the seed, the input's name and the trial's index alone."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.probability.law import Array

# Trials come in blocks, each from a generator of its own, so any shard can start anywhere.
# Changing this number changes every result.
BLOCK = 2**14


def generator(seed: int, *labels: str | int) -> np.random.Generator:
    """A generator that is independent of the one for any other seed or labels."""
    digest = hashlib.sha256(repr((int(seed), *map(str, labels))).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest, "little")))


def normal_blocks(seed: int, names: Sequence[str], trials: range) -> Iterator[Array]:
    """Standard normal values for these trials, a row a name, one block at a time."""
    for first in range(trials.start - trials.start % BLOCK, trials.stop, BLOCK):
        u = np.empty((len(names), min(BLOCK, trials.stop - first)))
        for row, name in zip(u, names, strict=True):
            generator(seed, "input", name, first // BLOCK).standard_normal(out=row)
        yield u[:, max(trials.start - first, 0) :]


def uniform_blocks(seed: int, trials: range) -> Iterator[Array]:
    """One uniform value for each of these trials, in the same blocks."""
    for first in range(trials.start - trials.start % BLOCK, trials.stop, BLOCK):
        values = generator(seed, "uniform", first // BLOCK).random(min(BLOCK, trials.stop - first))
        yield values[max(trials.start - first, 0) :]
