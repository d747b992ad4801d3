"""Two designs on the same trials: how far their errors cancel in a ratio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.estimators.adaptive import Plan
from pipeline.estimators.interface import IMPORTANCE, SUBSET, weighing_seconds
from pipeline.estimators.search.mixture import Mixture, blend, evenly
from pipeline.estimators.search.proposal import DEFENSIVE
from pipeline.model.model import Model
from pipeline.model.sources import distinct, groups
from pipeline.model.streams import BLOCK, normal_blocks, uniform_blocks
from pipeline.model.system import Group, System
from pipeline.probability.estimate import Estimate
from pipeline.probability.intervals import NORMAL_REACH, binomial_high
from pipeline.probability.law import Array

_PAIRS_AT_ONCE = 256
# A run of days on a cluster is not replayed whole: about this many seconds of it are.
_SECONDS = 20.0
_PLAIN, _UNPAIRED = -1, -2


@dataclass(frozen=True)
class SampledTile:
    """How some `designs` of a System were sampled. By group, `rows` are theirs in that tile."""

    designs: Array
    rows: Mapping[str, Array]
    plans: Mapping[str, object]
    estimates: Mapping[str, Estimate]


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


def paired_ratios(system: System, tiles: Sequence[SampledTile], pairs: Array, seed: int) -> Array:
    """Each group is paired class by class, and their deviations add up, as in any System."""
    found, risks, deviation = {}, {}, np.zeros(len(pairs))
    both, top = system.take(pairs.ravel()), system.tree.top
    with np.errstate(all="ignore"):
        for name, group in system.groups.items():
            rows = group.rows[pairs].transpose(0, 2, 1)
            found[name] = _replayed(name, group, tiles, rows.reshape(-1, 2), seed)
            by_design = found[name].risks.reshape(rows.shape).transpose(0, 2, 1)
            risks[name] = np.minimum(by_design.reshape(pairs.size, -1), 1)
        annual = both.annual(both.solve(risks)[top])
        steps = {n: np.where(p < 0.5, 1e-4, -1e-4) * np.maximum(p, 1e-9) for n, p in risks.items()}
        effects = both.effects(risks, {name: risks[name] + steps[name] for name in risks})
        for name in risks:
            slopes = effects[name][top].T / steps[name] / annual[:, None]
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
        ours, theirs, plan = group.rows[tile.designs], tile.rows[name], tile.plans[name]
        source[ours], used[ours] = _PLAIN, tile.estimates[name].trials[theirs]
        if isinstance(plan, Plan) and plan.mixture:
            # Subset simulation's chains go their own ways in each design, and cannot be paired.
            ways = [plan.samplers[theirs] == way for way in (IMPORTANCE, SUBSET)]
            source[ours] = np.select(ways, [index, _UNPAIRED], _PLAIN)
            mixtures[index] = plan.mixture
    size, sources = len(pairs), np.sort(source[pairs], axis=1)
    whole = Paired(*(np.full(shape, np.nan) for shape in ((size, 2), (size, 2, 2), (size, 2))))
    kinds = list(groups(distinct(list(sources.T), size)[1]))
    for _, rows in kinds:
        if _UNPAIRED in (own := sorted(set(sources[rows[0]].tolist()))):
            continue
        designs, places = np.unique(pairs[rows], return_inverse=True)
        model, parts = group.model.take(designs), [(1.0, mixtures[at]) for at in own]
        mixture = None if own == [_PLAIN] else parts[0][1] if len(own) == 1 else blend(*parts)
        each = model.trial_seconds(model.size) + (weighing_seconds(model.size) if mixture else 0)
        most = max(BLOCK, int(_SECONDS / len(kinds) / each))
        trials = min(int(used[designs].max()) * len(own), most)
        found = _paired(model, mixture, seed, trials, places.reshape(-1, 2))
        for field, array in vars(whole).items():
            array[rows] = vars(found)[field]
    return whole


def _paired(model: Model, mixture: Mixture | None, seed: int, trials: int, pairs: Array) -> Paired:
    """Replays a run's first `trials`, plain or from its mixture, for (pair, 2) designs."""
    sums, cross = np.zeros((model.size, 3)), np.zeros(len(pairs))
    normals = normal_blocks(seed, model.random, range(trials), compiled=model.is_compiled)
    for u, uniform in zip(normals, uniform_blocks(seed, range(trials)), strict=True):
        u = mixture.draw(u, uniform) if mixture else u
        failed = np.zeros((model.size, u.shape[1]), bool)
        for rows, part, flags, _ in model.batches(u):
            failed[np.ix_(rows, part)] = flags.any(axis=0)
        hit = failed.any(axis=0)
        failed = failed[:, hit]
        weights = mixture.trial_weights(u[:, hit]) if mixture else np.ones(hit.sum())
        sums += failed @ np.stack([np.ones_like(weights), weights, weights**2], axis=1)
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            cross[some] += (failed[pairs[some, 0]] & failed[pairs[some, 1]]) @ weights**2
    count, risks, squares = sums[pairs].transpose(2, 0, 1) / [[[1]], [[trials]], [[trials]]]
    second = np.array([[squares[:, 0], cross / trials], [cross / trials, squares[:, 1]]])
    covariance = (second.transpose(2, 0, 1) - risks[:, :, None] * risks[:, None]) / trials
    heaviest = 1 / DEFENSIVE if mixture else 1.0
    none_seen = (
        binomial_high(np.zeros(1), np.array([trials])) * trials / NORMAL_REACH * heaviest
    ) ** 2
    unseen = np.where(count > 0, trials * squares / np.maximum(count, 1), none_seen) / trials**2
    # A design paired with itself errs alike on both sides.
    itself = pairs[:, :1] == pairs[:, 1:]
    return Paired(risks, covariance + (unseen * itself)[:, :, None], unseen * ~itself)
