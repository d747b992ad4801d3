"""Random numbers that depend on the seed, the input's name and the trial's index alone."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from pipeline.model.compiled import normals
from pipeline.probability.law import Array

# Trials come in blocks, each from a generator of its own, so any shard can start anywhere.
# Changing this number changes every result.
BLOCK = 2**14


class _Hashed(np.random.bit_generator.ISeedSequence):
    """A digest is as well mixed as SeedSequence would make it, in a twentieth of the time."""

    def __init__(self, seed: int, *labels: str | int) -> None:
        self.digest = hashlib.sha256(repr((int(seed), *map(str, labels))).encode()).digest()

    def generate_state(self, n_words: int, dtype: object = np.uint64) -> Array:
        return np.frombuffer(self.digest, "<u8", n_words).astype(np.uint64)


def generator(seed: int, *labels: str | int) -> np.random.Generator:
    """A generator that is independent of the one for any other seed or labels."""
    return np.random.Generator(np.random.SFC64(_Hashed(seed, *labels)))  # type: ignore[arg-type]


def fill_normal(state: Array, out: Array) -> None:
    source = generator(0)
    source.bit_generator.state = {**source.bit_generator.state, "state": {"state": state}}
    source.standard_normal(out=out)


def normal_blocks(
    seed: int, names: Sequence[str], trials: range, *, compiled: bool = False, together: int = 1
) -> Iterator[Array]:
    """Standard normal values for these trials, a row a name, so many blocks `together`."""
    fill = normals.matching(fill_normal) if compiled else fill_normal
    blocks = _blocks(trials)
    while run := list(islice(blocks, together)):
        u = np.empty((len(names), sum(count for _, count, _ in run)))
        for at, (block, count, _) in enumerate(run):
            for row, name in zip(u[:, at * BLOCK : at * BLOCK + count], names, strict=True):
                fill(_Hashed(seed, "input", name, block).generate_state(4), row)
        yield u[:, run[0][2] :]


def uniform_blocks(seed: int, trials: range) -> Iterator[Array]:
    """One uniform value for each of these trials, in the same blocks."""
    for block, count, skipped in _blocks(trials):
        yield generator(seed, "uniform", block).random(count)[skipped:]


def _blocks(trials: range) -> Iterator[tuple[int, int, int]]:
    """Each block's index, how much of it to draw, and how much of that lies before these trials."""
    for first in range(trials.start - trials.start % BLOCK, trials.stop, BLOCK):
        yield first // BLOCK, min(BLOCK, trials.stop - first), max(trials.start - first, 0)
