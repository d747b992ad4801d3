"""Risk ratios within one run, from its trials replayed."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from pipeline.errors import InputError
from pipeline.estimators.pairs import SampledTile, paired_ratios
from pipeline.execution import checkpoints, history
from pipeline.execution.computation import prepare
from pipeline.probability.law import Array
from pipeline.results.folder import Folder
from pipeline.results.schema import RESPONSES
from pipeline.study.load import load_study
from pipeline.text import notice


class UnpairedError(Exception):
    """A result's trials cannot be replayed. The message says why."""


class Replay:
    """The study behind a result, and its tiles' plans."""

    def __init__(self, result: xr.Dataset) -> None:
        if RESPONSES in result.attrs:
            raise UnpairedError(notice("those would leave out the error of its fitted responses"))
        try:
            self.study = load_study(json.loads(result.attrs["study"]))
        except InputError:
            raise UnpairedError(notice("its structure is not a packaged one")) from None
        self.work, self.tiles = prepare(self.study), list[tuple[Array, checkpoints.State]]()
        try:
            folder = Folder(result.encoding["source"])
            steps = history.continued(folder, self.work)
            designs = history.designs_by_step(steps, self.study)
            for name in history.tiles(steps, self.work):
                state = checkpoints.loads(folder.get(name.file))
                if state and history.fits(state, steps[name.step], self.work):
                    self.tiles.append((designs[name.step].at(name.rows), state))
        except InputError:
            raise UnpairedError(notice("it came from earlier equations")) from None
        except (KeyError, OSError):
            pass
        if not self.tiles:
            raise UnpairedError(notice("its store lacks the record of how it was sampled"))

    def ratios(self, pairs: Array, yearly: Array) -> Array:
        """Return each pair's ratio of annual risks as (pair, 3): value, low and high, or NaN.

        `pairs` (pair, 2) holds indices of designs. `yearly` (pair, 2) marks those that went year by
        year. They are paired with each other only. A pair that cannot be replayed gets NaN.
        """
        ratios = np.full((len(pairs), 3), np.nan)
        for by_year in (False, True):
            if (rows := np.flatnonzero((yearly == by_year).all(axis=1))).size:
                wanted, places = np.unique(pairs[rows], return_inverse=True)
                system, local_pairs = self.work.systems.of(wanted), places.reshape(-1, 2)
                tiles = list(self._sampled(wanted))
                ratios[rows] = paired_ratios(
                    system, tiles, local_pairs, self.study.seed, yearly=by_year
                )
        return ratios

    def _sampled(self, wanted: Array) -> Iterator[SampledTile]:
        for designs, state in self.tiles:
            _, in_wanted, in_tile = np.intersect1d(wanted, designs, return_indices=True)
            if in_wanted.size and state.tallies:
                system = self.work.systems.of(designs)
                rows = {name: group.rows[in_tile] for name, group in system.groups.items()}
                yield SampledTile(in_wanted, rows, state.plans, state.tallies)
