"""Two designs on the same trials: how far their errors cancel in a ratio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pipeline.estimators.integrands.interface import Integrand, Trials
from pipeline.estimators.jobs import LIVES, integrand_of_job
from pipeline.estimators.mixture import DEFENSIVE, blend, standard
from pipeline.estimators.planning import Plan
from pipeline.estimators.shard import IMPORTANCE, PLAIN
from pipeline.estimators.tally import Tally
from pipeline.model.sources import distinct, groups
from pipeline.model.streams import BLOCK
from pipeline.model.system import UNION, System
from pipeline.probability.intervals import NORMAL_REACH, binomial_high
from pipeline.probability.law import Array

# A run of days on a cluster is not replayed whole: about this many seconds of it are.
_SECONDS = 20.0
# Two like designs differ in about one weighted trial of a hundred, and a few dozen such trials give
# a lopsided error. So at least so many are replayed, as far as one second allows.
_FEWEST_WEIGHTED = 4 * BLOCK
# In place of the mixture from which a design was sampled.
_PLAIN, _UNPAIRED = -1, -2


@dataclass(frozen=True)
class SampledTile:
    """How some `designs` of a System were sampled. By group, `rows` are theirs in that tile.

    `plans` and `tallies` go by job.
    """

    designs: Array
    rows: Mapping[str, Array]
    plans: Mapping[str, Plan]
    tallies: Mapping[str, Tally]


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
        """Return the standard error of a quantity with these slopes (pair, 2) by the two risks."""
        seen = np.einsum("pi,pij,pj->p", slopes, self.covariance, slopes)
        return np.sqrt(np.maximum(seen, 0) + np.sum(self.unseen * slopes**2, axis=1))


def paired_ratios(
    system: System, tiles: Sequence[SampledTile], pairs: Array, seed: int, *, yearly: bool
) -> Array:
    """Return the ratio of each pair's annual risks, as an array (pair, 3) of value, low and high.

    `pairs` (pair, 2) are designs. A pair that cannot be replayed gets NaN.

    Each group is paired class by class, and their deviations add up, as in any System.

    Lives are paired only for modes in series, with no condition on what they have stood.
    """
    life = system.groups[UNION].life if UNION in system.groups else None
    has_others = system.without_signs or system.unmeasured or system.by_past
    is_weighed = has_others or any(group.is_weighed for group in system.groups.values())
    if is_weighed or (yearly and (UNION not in system.groups or (life and life.is_conditional))):
        return np.full((len(pairs), 3), np.nan)
    paired, risks, deviation = {}, {}, np.zeros(len(pairs))
    both, top = system.take(pairs.ravel()), system.tree.top
    with np.errstate(all="ignore"):
        for name, group in system.groups.items():
            rows = group.rows[pairs].transpose(0, 2, 1)
            job = name + LIVES if yearly else name
            paired[name] = _replayed(system, name, job, tiles, rows.reshape(-1, 2), seed)
            by_design = paired[name].risks.reshape(rows.shape).transpose(0, 2, 1)
            risks[name] = np.minimum(by_design.reshape(pairs.size, -1), 1)
        annual = both.annual(both.solve(risks)[top])
        steps = {n: np.where(p < 0.5, 1e-4, -1e-4) * np.maximum(p, 1e-9) for n, p in risks.items()}
        effects = both.effects(risks, {name: risks[name] + steps[name] for name in risks})
        for name in risks:
            slopes = effects[top][both.turns[name]].T / steps[name] / annual[:, None]
            slopes = slopes.reshape(len(pairs), 2, -1).transpose(0, 2, 1).reshape(-1, 2)
            deviation += (
                paired[name].deviation(slopes * [1, -1]).reshape(len(pairs), -1).sum(axis=1)
            )
        reach = np.exp(NORMAL_REACH * deviation[:, None] * [0, -1, 1])
        ratios = (annual[::2] / annual[1::2])[:, None] * reach
    return np.where((np.isfinite(ratios) & (ratios > 0)).all(axis=1, keepdims=True), ratios, np.nan)


def _replayed(
    system: System, name: str, job: str, tiles: Sequence[SampledTile], pairs: Array, seed: int
) -> Paired:
    """Replay one job's trials for these `pairs` (pair, 2) of its rows.

    Rows that were sampled in two ways are replayed on a blend of both.
    """
    integrand = integrand_of_job(system, job)
    source, used = np.full(integrand.size, _UNPAIRED), np.zeros(integrand.size, np.int64)
    mixtures = {_PLAIN: standard(len(integrand.model.random))}
    for tile in tiles:
        if job in tile.tallies:
            system_rows = system.groups[name].rows[tile.designs]
            tile_rows = tile.rows[name]
            plan = tile.plans[job]
            # Subset simulation's chains go their own ways in each design, and cannot be paired.
            kinds = [plan.samplers[tile_rows] == sampler for sampler in (IMPORTANCE, PLAIN)]
            first = len(mixtures)
            source[system_rows] = np.select(
                kinds, [first + 1 + plan.focus_of[tile_rows], _PLAIN], _UNPAIRED
            )
            # The replay's trials are independent, and so worth half as much as those in sets.
            tally = tile.tallies[job]
            used[system_rows] = tally["trials"][tile_rows] * (2 if "set_sums" in tally else 1)
            mixtures[first] = plan.mixture or mixtures[_PLAIN]
            mixtures |= enumerate((focus.mixture for focus in plan.focuses), first + 1)
    size, sources = len(pairs), np.sort(source[pairs], axis=1)
    whole = Paired(*(np.full(shape, np.nan) for shape in ((size, 2), (size, 2, 2), (size, 2))))
    alike = list(groups(distinct(list(sources.T), size)[1]))
    for _, rows in alike:
        if _UNPAIRED in (ways := sorted(set(sources[rows[0]].tolist()))):
            continue
        designs, places = np.unique(pairs[rows], return_inverse=True)
        part = integrand.take(designs)
        mixture = None if ways == [_PLAIN] else blend(*((1.0, mixtures[at]) for at in ways))
        a_second = 1 / len(alike) / part.seconds(part.size, weighted=mixture is not None)
        count = min(int(used[designs].max()) * len(ways), max(BLOCK, int(_SECONDS * a_second)))
        if mixture:
            count = max(count, min(_FEWEST_WEIGHTED, int(a_second)))
        paired = _paired(part, Trials(seed, range(count), mixture), places.reshape(-1, 2))
        for field, array in vars(whole).items():
            array[rows] = vars(paired)[field]
    return whole


def _paired(integrand: Integrand, replayed: Trials, pairs: Array) -> Paired:
    """Return the risks and covariances of `pairs` (pair, 2) of designs, on the same trials."""
    size, trials = integrand.size, len(replayed.indices)
    sums, cross = np.zeros((size, 3)), np.zeros(len(pairs))
    for block in replayed.pieces(BLOCK):
        table = sparse.csr_array((size, BLOCK))
        for terms in integrand.terms(block):
            cells = terms.designs, terms.trials[terms.at] % BLOCK
            table += sparse.csr_array((terms.entry_weights * terms.failed, cells), table.shape)
        sums += np.transpose([power.sum(axis=1) for power in (table > 0, table, table * table)])
        cross += (table[pairs[:, 0]] * table[pairs[:, 1]]).sum(axis=1)
    heaviest = integrand.repeats.max() / DEFENSIVE if replayed.mixture else 1.0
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
