"""Random numbers that depend on the seed, the input's name and the trial's index alone."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from pipeline.model.compiled import normals, quantiles
from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array

# Trials come in blocks, each from a generator of its own, so any shard can start anywhere.
# Changing this number changes every result.
BLOCK = 2**14
# SplitMix64 (Steele, Lea and Flood, 2014) gives a stream's number n without those before it.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SPLIT_MIX = """
U = np.uint64

def kernel(firsts, seconds, out):
    for row in range(len(firsts)):
        for at in range(len(seconds)):
            z = firsts[row] + seconds[at]
            z = (z ^ z >> U(30)) * U(0xBF58476D1CE4E5B9)
            z = (z ^ z >> U(27)) * U(0x94D049BB133111EB)
            z ^= z >> U(31)
            out[row, at] = {}
"""
_AS_UNIFORM = "np.int64(z >> U(11) | U(1)) * 2.0**-53"


class _Hashed(np.random.bit_generator.ISeedSequence):
    """A digest is as well mixed as SeedSequence would make it, in a twentieth of the time."""

    def __init__(self, seed: int, *labels: str | int) -> None:
        self.digest = hashlib.sha256(repr((int(seed), *map(str, labels))).encode()).digest()

    def generate_state(self, n_words: int, dtype: object = np.uint64) -> Array:
        return np.frombuffer(self.digest, "<u8", n_words).astype(np.uint64)


def generator(seed: int, *labels: str | int) -> np.random.Generator:
    """Return a generator that is independent of the one for any other seed or labels."""
    return np.random.Generator(np.random.SFC64(_Hashed(seed, *labels)))  # type: ignore[arg-type]


def fill_normal(state: Array, out: Array) -> None:
    """Fill `out` with NumPy's standard normal values, from this state of an SFC64 generator."""
    source = generator(0)
    source.bit_generator.state = {**source.bit_generator.state, "state": {"state": state}}
    source.standard_normal(out=out)


def normals_from(rng: np.random.Generator, *shape: int, is_compiled: bool) -> Array:
    """Return standard normal values that are the same on either path, and quicker if compiled."""
    fill = normals.matching(fill_normal) if is_compiled else fill_normal
    fill(rng.bit_generator.random_raw(4), (u := np.empty(shape)).reshape(-1))
    return u


def normals_of(
    seed: int, names: Sequence[str], trials: range, *, is_compiled: bool = False
) -> Array:
    """Return standard normal values (name, trial) for these trials. An empty name gets zeros."""
    fill = normals.matching(fill_normal) if is_compiled else fill_normal
    u = np.empty((len(names), len(trials) + trials.start % BLOCK))
    for row, name in zip(u, names, strict=True):
        if not name:
            row[:] = 0
            continue
        for block, columns in _blocks(trials):
            fill(_Hashed(seed, "input", name, block).generate_state(4), row[columns])
    return u[:, trials.start % BLOCK :]


def uniforms_of(seed: int, trials: range) -> Array:
    """Return one uniform value for each of these trials."""
    values = np.empty(len(trials) + trials.start % BLOCK)
    for block, columns in _blocks(trials):
        generator(seed, "uniform", block).random(out=values[columns])
    return values[trials.start % BLOCK :]


def _blocks(trials: range) -> Iterator[tuple[int, slice]]:
    """Yield each block's index, and its place in a row that starts with the first block."""
    for at, block in enumerate(range(trials.start // BLOCK, -(-trials.stop // BLOCK))):
        yield block, slice(at * BLOCK, (at + 1) * BLOCK)


def keys_of(seed: int, names: Sequence[str], trials: Array, *, is_compiled: bool) -> Array:
    """Return the keys (name, trial) from which the other years and copies of a trial are drawn."""
    firsts = [_Hashed(seed, "repeats", name).generate_state(1)[0] for name in names]
    return branches(np.array(firsts, np.uint64), trials, is_compiled=is_compiled)


def branches(keys: Array, counters: Array, *, is_compiled: bool) -> Array:
    """Return 64 random bits (*keys.shape, counter). They may serve as keys in their turn."""
    if is_compiled:
        return _by_kernel("z", "u8", keys, counters)
    z = advanced(keys[..., None], counters)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ z >> np.uint64(31))


def advanced(keys: Array, counters: Array) -> Array:
    """Return the keys whose branches start so many counters later, element by element."""
    return np.asarray(keys + counters.astype(np.uint64) * _GOLDEN)


def uniform_branches(keys: Array, counters: Array, *, is_compiled: bool) -> Array:
    """Return the `uniform_of` the bits that `branches` gives, as (*keys.shape, counter)."""
    if is_compiled:
        return _by_kernel(_AS_UNIFORM, "f8", keys, counters)
    return uniform_of(branches(keys, counters, is_compiled=False))


def _by_kernel(result: str, kind: str, keys: Array, counters: Array) -> Array:
    kernel = compiled(_SPLIT_MIX.format(result), f"(u8[::1], u8[::1], {kind}[:, ::1])")
    parts = keys.flatten(), counters.astype(np.uint64) * _GOLDEN
    # The inner loop is vector code, so a single counter goes in the outer one.
    firsts, seconds = parts[::-1] if len(counters) == 1 else parts
    kernel(firsts, seconds, out := np.empty((len(firsts), len(seconds)), kind))
    return out.reshape(*keys.shape, len(counters))


def uniform_of(bits: Array) -> Array:
    """Return values that are uniform between 0 and 1, and never equal to either."""
    values = ((bits >> np.uint64(11)) | np.uint64(1)).view(np.int64).astype(float)
    values *= 2.0**-53
    return values


def normal_of(probabilities: Array, *, is_compiled: bool) -> Array:
    """Return the standard normal values that have these probabilities below them."""
    return quantiles.normal_of(probabilities) if is_compiled else special.ndtri(probabilities)
