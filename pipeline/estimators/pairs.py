"""Two designs on the same trials: how far their errors cancel in a ratio."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.interface import IMPORTANCE, PLAIN, weighing_seconds
from pipeline.estimators.lives.method import PLAIN_LIVES, WEIGHTED_LIVES
from pipeline.estimators.lives.plain import failed_lives
from pipeline.estimators.lives.trials import life_seconds
from pipeline.estimators.lives.weighted import failures
from pipeline.estimators.search.mixture import Mixture, blend, evenly
from pipeline.estimators.search.proposal import DEFENSIVE
from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.model.sources import distinct, groups
from pipeline.model.streams import BLOCK, normal_blocks, uniform_blocks
from pipeline.model.system import UNION, Group, System
from pipeline.probability.intervals import NORMAL_REACH, binomial_high
from pipeline.probability.law import Array

_PAIRS_AT_ONCE = 256
# A run of days on a cluster is not replayed whole: about this many seconds of it are.
_SECONDS = 20.0
# For some trials at a time: how often each counts (design, trial), and their weights.
Outcomes = Iterator[tuple[Array, Array]]
_PLAIN, _UNPAIRED = -1, -2
_WEIGHTED, _UNWEIGHTED = (IMPORTANCE, WEIGHTED_LIVES), (PLAIN, PLAIN_LIVES)


@dataclass(frozen=True)
class Sampling:
    """How the rows of a group were sampled: by which of `samplers`, and on how many trials."""

    samplers: Array
    mixture: Mixture | None
    trials: Array


@dataclass(frozen=True)
class SampledTile:
    """How some `designs` of a System were sampled. By group, `rows` are theirs in that tile."""

    designs: Array
    rows: Mapping[str, Array]
    ways: Mapping[str, Sampling]


@dataclass(frozen=True)
class Paired:
    """For each pair, the two `risks` and the covariance matrix of their estimates.

    Few trials that fail in one design alone say little of how many there might be, so each design
    is counted one more: `unseen` is the variance that this adds.
    """

    risks: Array
    covariance: Array
    unseen: Array

    def deviation(self, slopes: Array) -> Array:
        """Of a quantity with these derivatives (pair, 2) by the two risks."""
        seen = np.einsum("pi,pij,pj->p", slopes, self.covariance, slopes)
        return np.sqrt(np.maximum(seen, 0) + np.sum(self.unseen * slopes**2, axis=1))


def paired_ratios(
    system: System, tiles: Sequence[SampledTile], pairs: Array, seed: int, *, yearly: bool
) -> Array:
    """Each group is paired class by class, and their deviations add up, as in any System.

    Lives are paired only for modes in series, with no condition on what they have stood.
    """
    life = system.groups[UNION].life if UNION in system.groups else None
    is_weighed = system.without_signs or any(group.is_weighed for group in system.groups.values())
    if is_weighed or (yearly and (UNION not in system.groups or (life and life.is_conditional))):
        return np.full((len(pairs), 3), np.nan)
    found, risks, deviation = {}, {}, np.zeros(len(pairs))
    both, top = system.take(pairs.ravel()), system.tree.top
    with np.errstate(all="ignore"):
        for name, group in system.groups.items():
            rows = group.rows[pairs].transpose(0, 2, 1)
            own = group if yearly else replace(group, life=None)
            found[name] = _replayed(name, own, tiles, rows.reshape(-1, 2), seed)
            by_design = found[name].risks.reshape(rows.shape).transpose(0, 2, 1)
            risks[name] = np.minimum(by_design.reshape(pairs.size, -1), 1)
        annual = both.annual(both.solve(risks)[top])
        steps = {n: np.where(p < 0.5, 1e-4, -1e-4) * np.maximum(p, 1e-9) for n, p in risks.items()}
        effects = both.effects(risks, {name: risks[name] + steps[name] for name in risks})
        for name in risks:
            slopes = effects[top][both.turns[name]].T / steps[name] / annual[:, None]
            slopes = slopes.reshape(len(pairs), 2, -1).transpose(0, 2, 1).reshape(-1, 2)
            deviation += found[name].deviation(slopes * [1, -1]).reshape(len(pairs), -1).sum(axis=1)
        reach = np.exp(NORMAL_REACH * deviation[:, None] * [0, -1, 1])
        ratios = (annual[::2] / annual[1::2])[:, None] * reach
    return np.where((np.isfinite(ratios) & (ratios > 0)).all(axis=1, keepdims=True), ratios, np.nan)


def _replayed(
    name: str, group: Group, tiles: Sequence[SampledTile], pairs: Array, seed: int
) -> Paired:
    """Rows that were sampled in two ways are replayed on a blend of both."""
    source, used = np.full(group.model.size, _UNPAIRED), np.zeros(group.model.size, np.int64)
    mixtures = {_PLAIN: evenly(np.zeros((1, len(group.model.random))))}
    for index, tile in enumerate(tiles):
        ours, theirs, way = group.rows[tile.designs], tile.rows[name], tile.ways[name]
        # Subset simulation's chains go their own ways in each design, and cannot be paired.
        kinds = [np.isin(way.samplers[theirs], names) for names in (_WEIGHTED, _UNWEIGHTED)]
        source[ours], used[ours] = np.select(kinds, [index, _PLAIN], _UNPAIRED), way.trials[theirs]
        mixtures[index] = way.mixture or mixtures[_PLAIN]
    size, sources = len(pairs), np.sort(source[pairs], axis=1)
    whole = Paired(*(np.full(shape, np.nan) for shape in ((size, 2), (size, 2, 2), (size, 2))))
    alike = list(groups(distinct(list(sources.T), size)[1]))
    for _, rows in alike:
        if _UNPAIRED in (own := sorted(set(sources[rows[0]].tolist()))):
            continue
        designs, places = np.unique(pairs[rows], return_inverse=True)
        model, parts = group.model.take(designs), [(1.0, mixtures[at]) for at in own]
        mixture = None if own == [_PLAIN] else parts[0][1] if len(own) == 1 else blend(*parts)
        each = model.trial_seconds(model.size) + (weighing_seconds(model.size) if mixture else 0)
        life = group.life and group.life.take(designs)
        each = life_seconds(life, life.size) if life else each
        most = max(BLOCK // 4 if life else BLOCK, int(_SECONDS / len(alike) / each))
        trials = min(int(used[designs].max()) * len(own), most)
        outcomes = (
            _of_lives(life, mixture, seed, trials)
            if life
            else _of_model(model, mixture, seed, trials)
        )
        heaviest = (1 / DEFENSIVE if mixture else 1.0) * (life.oldest if life else 1)
        found = _paired(outcomes, model.size, trials, places.reshape(-1, 2), heaviest)
        for field, array in vars(whole).items():
            array[rows] = vars(found)[field]
    return whole


def _of_model(model: Model, mixture: Mixture | None, seed: int, trials: int) -> Outcomes:
    normals = normal_blocks(seed, model.random, range(trials), compiled=model.is_compiled)
    for u, uniform in zip(normals, uniform_blocks(seed, range(trials)), strict=True):
        u = mixture.draw(u, uniform) if mixture else u
        failed = np.zeros((model.size, u.shape[1]), bool)
        for rows, part, flags, _ in model.batches(u):
            failed[np.ix_(rows, part)] = flags.any(axis=0)
        hit = failed.any(axis=0)
        yield failed[:, hit], mixture.trial_weights(u[:, hit]) if mixture else np.ones(hit.sum())


def _of_lives(life: Life, mixture: Mixture | None, seed: int, trials: int) -> Outcomes:
    for first in range(0, trials, BLOCK // 4):
        own = range(first, min(first + BLOCK // 4, trials))
        counts, weights = np.zeros((life.size, len(own))), np.ones(len(own))
        for designs, kind in life.kinds():
            if mixture:
                found = list(failures(kind, mixture, seed, own))
                counts[designs] = np.concatenate([piece.counts[-1] for piece in found]).T
                weights = np.concatenate([piece.weights for piece in found])
            else:
                counts[designs] = failed_lives(kind, seed, own).T
        yield counts, weights


def _paired(outcomes: Outcomes, size: int, trials: int, pairs: Array, heaviest: float) -> Paired:
    """From a run's first `trials` replayed, for (pair, 2) designs."""
    sums, cross = np.zeros((size, 3)), np.zeros(len(pairs))
    for counts, weights in outcomes:
        sums += np.stack(
            [(counts > 0).sum(axis=1), counts @ weights, (counts * counts) @ weights**2], axis=1
        )
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            cross[some] += (counts[pairs[some, 0]] * counts[pairs[some, 1]]) @ weights**2
    count, risks, squares = sums[pairs].transpose(2, 0, 1) / [[[1]], [[trials]], [[trials]]]
    second = np.array([[squares[:, 0], cross / trials], [cross / trials, squares[:, 1]]])
    covariance = (second.transpose(2, 0, 1) - risks[:, :, None] * risks[:, None]) / trials
    none_seen = (
        binomial_high(np.zeros(1), np.array([trials])) * trials / NORMAL_REACH * heaviest
    ) ** 2
    unseen = np.where(count > 0, trials * squares / np.maximum(count, 1), none_seen) / trials**2
    # A design paired with itself errs alike on both sides.
    itself = pairs[:, :1] == pairs[:, 1:]
    return Paired(risks, covariance + (unseen * itself)[:, :, None], unseen * ~itself)
