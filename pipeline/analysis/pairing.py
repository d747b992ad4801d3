"""Risk ratios within one run, from its trials replayed."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pipeline.errors import InputError
from pipeline.estimators.adaptive import Plan
from pipeline.estimators.interface import IMPORTANCE, SUBSET, weighing_seconds
from pipeline.estimators.pairs import Paired, paired
from pipeline.estimators.search.mixture import Mixture, blend, evenly
from pipeline.estimators.system import OnTree, part_of
from pipeline.execution import checkpoints, history
from pipeline.execution.checkpoints import State
from pipeline.model.model import Model
from pipeline.model.sources import groups
from pipeline.model.streams import BLOCK
from pipeline.model.system import TreeModel
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.probability.lifetime import annual_risk
from pipeline.results.folder import Folder
from pipeline.study.load import load_study
from pipeline.study.study import Study, distinct

# A run of days on a cluster is not replayed whole: about this many seconds of it are.
_SECONDS = 20.0
_PLAIN, _UNPAIRED = -1, -2


class UnpairedError(Exception):
    """Why a result's trials cannot be replayed."""


@dataclass(frozen=True)
class Sampled:
    """How the rows of a model were sampled: `source` indexes `mixtures`, or is negative."""

    model: Callable[[Array], Model]
    source: Array
    mixtures: Sequence[Mixture | None]
    trials: Array


class Replay:
    """The study behind a result, and its tiles' plans."""

    def __init__(self, result: xr.Dataset) -> None:
        try:
            self.study: Study = load_study(json.loads(result.attrs["study"]))
        except InputError:
            raise UnpairedError("its structure is not a packaged one") from None
        if self.study.fingerprint != result.attrs["fingerprint"]:
            raise UnpairedError("another version of hydrorisk computed it")
        self.estimator = self.study.estimator(self.study.method)
        try:
            folder = Folder(result.encoding["source"])
            steps = history.continued(folder, self.study)
            tiles = history.tiles(steps, self.study, self.estimator.tile_size)
            saved = [(designs, checkpoints.loads(folder.get(file))) for file, designs, _ in tiles]
        except (KeyError, InputError, OSError):
            saved = []
        self.tiles = [(designs, state) for designs, state in saved if state is not None]
        if not self.tiles:
            raise UnpairedError("its store lacks the record of how it was sampled")

    def ratios(self, pairs: Array, trials: Array) -> Array:
        """(pair, 3): the ratio of two designs' annual risks, and its interval; NaN if unpaired.

        `trials` are those that the two designs had.
        """
        found = (
            self._of_tree(pairs)
            if isinstance(self.estimator, OnTree)
            else self._of_modes(pairs, trials)
        )
        ratios = np.full((len(pairs), 3), np.nan)
        with np.errstate(all="ignore"):
            for rows, annual, deviation in found:
                reach = np.exp(NORMAL_REACH * deviation[:, None] * [0, -1, 1])
                ratios[rows] = (annual[:, 0] / annual[:, 1])[:, None] * reach
        return np.where((np.isfinite(ratios) & (ratios > 0)).all(axis=1)[:, None], ratios, np.nan)

    def _of_modes(self, pairs: Array, trials: Array) -> Iterator[tuple[Array, Array, Array]]:
        source, used = np.full(self.study.grid.size, _UNPAIRED), np.zeros(self.study.grid.size, int)
        used[pairs] = trials
        for index, (designs, state) in enumerate(self.tiles):
            source[designs] = _sources(state.plan, index)
        mixtures = [getattr(state.plan, "mixture", None) for _, state in self.tiles]
        found = _replayed(Sampled(self.study.model, source, mixtures, used), pairs, self.study.seed)
        years = self.study.years(pairs.ravel()).reshape(pairs.shape)
        annual = annual_risk(np.minimum(found.risks, 1), years)
        slopes = (1 - annual) / (years * (1 - found.risks) * annual)
        yield np.arange(len(pairs)), annual, found.deviation(slopes * [1, -1])

    def _of_tree(self, pairs: Array) -> Iterator[tuple[Array, Array, Array]]:
        for designs, state in self.tiles:
            rows = np.flatnonzero(np.isin(pairs, designs).all(axis=1))
            if rows.size:
                place = np.zeros(self.study.grid.size, int)
                place[designs] = np.arange(len(designs))
                model = self.study.work(designs)
                assert isinstance(model, TreeModel)
                yield rows, *self._of_tile(model, state, place[pairs[rows]])

    def _of_tile(self, model: TreeModel, state: State, pairs: Array) -> tuple[Array, Array]:
        """Each leaf is paired class by class, and their deviations add up, as in any tree."""
        assert isinstance(self.estimator, OnTree)
        found, risks = {}, {}
        for name, part in model.parts.items():
            plan = state.plan[name]
            trials = self.estimator.leaf.finish(part.model, plan, part_of(state.tally, name)).trials
            source = np.broadcast_to(_sources(plan, 0), part.model.size)
            sampled = Sampled(part.model.take, source, [getattr(plan, "mixture", None)], trials)
            rows = part.rows[pairs].transpose(0, 2, 1)
            found[name] = _replayed(sampled, rows.reshape(-1, 2), self.study.seed)
            by_design = found[name].risks.reshape(rows.shape).transpose(0, 2, 1)
            risks[name] = np.minimum(by_design.reshape(pairs.size, -1), 1)
        both, top = model.take(pairs.ravel()), model.tree.top
        annual = both.annual(both.solve(risks)[top])
        steps = {
            name: np.where(p < 0.5, 1e-4, -1e-4) * np.maximum(p, 1e-9) for name, p in risks.items()
        }
        effects = both.effects(risks, {name: risks[name] + steps[name] for name in risks})
        deviation = np.zeros(len(pairs))
        for name in risks:
            slopes = (effects[name][top].T / steps[name] / annual[:, None]).reshape(
                len(pairs), 2, -1
            )
            each = found[name].deviation(slopes.transpose(0, 2, 1).reshape(-1, 2) * [1, -1])
            deviation += each.reshape(len(pairs), -1).sum(axis=1)
        return annual.reshape(-1, 2), deviation


def _sources(plan: Plan | None, mixture: int) -> Array:
    """Subset simulation's chains go their own ways in each design, and cannot be paired."""
    if not isinstance(plan, Plan):
        return np.array(_PLAIN)
    return np.select(
        [plan.samplers == IMPORTANCE, plan.samplers == SUBSET], [mixture, _UNPAIRED], _PLAIN
    )


def _replayed(sampled: Sampled, pairs: Array, seed: int) -> Paired:
    """Designs that were sampled in two ways are replayed on a blend of both."""
    size, sources = len(pairs), np.sort(sampled.source[pairs], axis=1)
    whole = Paired(
        np.full((size, 2), np.nan), np.full((size, 2, 2), np.nan), np.full((size, 2), np.nan)
    )
    kinds = list(groups(distinct(list(sources.T), size)[1]))
    for _, rows in kinds:
        if _UNPAIRED in (own := sorted(set(sources[rows[0]].tolist()))):
            continue
        designs, places = np.unique(pairs[rows], return_inverse=True)
        model = sampled.model(designs)
        plain = evenly(np.zeros((1, len(model.random))))
        parts = [(1.0, plain if at == _PLAIN else sampled.mixtures[at] or plain) for at in own]
        mixture = None if own == [_PLAIN] else parts[0][1] if len(own) == 1 else blend(*parts)
        each = model.trial_seconds(model.size) + weighing_seconds(model.size) * bool(mixture)
        most = max(BLOCK, int(_SECONDS / len(kinds) / each))
        trials = min(int(sampled.trials[designs].max()) * len(own), most)
        found = paired(model, mixture, seed, trials, places.reshape(-1, 2))
        for name, array in vars(whole).items():
            array[rows] = vars(found)[name]
    return whole
