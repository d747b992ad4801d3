import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pipeline.estimators.shard import Shard
from pipeline.execution.driver import drive
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.model.grid import runs
from pipeline.model.system_builder import Systems
from pipeline.study.load import load_study

SYSTEMS = Systems(load_study(None, ["liner_thickness=range(20,25)"]).problem)


class OrderSensitive:
    """Two rounds of sums that come out differently in any other order."""

    def is_planned(self, system, plans):
        return True

    def plan(self, system, earlier, seed):
        return np.arange(system.size)

    def next_round(self, system, plan, tallies):
        done = int(tallies[""]["shards"][0]) if tallies else 0
        return (Shard(plan, range(at, at + 1)) for at in range(done, min(done + 30, 60)))

    def run(self, system, plan, shard, seed):
        return {"sum": np.full(len(plan), term(shard.trials.start)), "shards": np.ones(len(plan))}

    def progress(self, system, plan, tallies):
        return tallies[""]["shards"][0] / 60

    def finish(self, system, plan, tallies):
        return tallies[""]["sum"]


def term(index):
    return (-1.7) ** (index * 7 % 60) / 3


class Shuffling:
    def __init__(self, random, size):
        self.random, self.size, self.tasks = random, size, []

    def window(self):
        return self.size

    def submit(self, ticket, call, last):
        self.tasks.append((ticket, call(last)))
        assert len(self.tasks) <= self.size

    def collect(self):
        return self.tasks.pop(self.random.randrange(len(self.tasks)))


@given(random=st.randoms(use_true_random=True), window=st.integers(1, 12))
def test_tallies_merge_in_one_order_whatever_order_they_arrive_in(random, window):
    expected = 0.0
    for index in range(60):
        expected += term(index)
    tiles = [
        Tile(None, designs, 0, (Stage(OrderSensitive(), SYSTEMS.of(designs), Cutter(1)),))
        for designs in runs(5, 2)
    ]
    *_, last = drive(tiles, Shuffling(random, window))
    assert np.concatenate([tile.estimate() for tile in tiles]).tolist() == [expected] * 5
    assert last.done == 5
