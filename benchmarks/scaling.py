"""How the cost grows with designs, trials and workers, and what a task costs the driver."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import timing
from timing import GRID, row, timed

import pipeline
from pipeline.execution.clusters import local_client
from pipeline.execution.shards import Cutter
from pipeline.model.compiled import normals
from pipeline.model.streams import fill_normal

# No design goes year by year: repeats.py measures that.
run = partial(timing.run, "time_model=extremes", "with_worst_year=false")


def growth(title, cases):
    run(*cases[0][1], "kernel=compiled")
    before = None
    for name, overrides in cases:
        with TemporaryDirectory() as folder:
            settings = [*overrides, "kernel=compiled", f"out={folder}"]
            _, seconds = timed(lambda settings=settings: run(*settings), repeats=1)
            files = sum(path.is_file() for path in Path(folder).rglob("*"))
        row(f"{title}, {name}", f"{seconds:.2f} s", seconds / before if before else "", str(files))
        before = seconds


def designs(count, *method):
    rows, columns = {1000: (25, 40), 10_000: (100, 100), 100_000: (250, 400)}[count]
    axes = [
        f"sweep.liner_thickness={{from:20,to:40,count:{rows}}}",
        f"sweep.outer_rebar_area={{from:80,to:180,count:{columns}}}",
    ]
    return f"{count:,} designs", [*axes, *method]


def peak_megabytes():
    """Linux only. `getrusage` would report the parent's peak, which a process inherits."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def on_its_own(_):
    run(*GRID, "method.trials=1e6")
    return timed(partial(run, *GRID, "method.trials=2e7"), time.perf_counter, 1)[1]


def workers():
    """Wall time on warm clusters, and the workers' peak memory.

    Two runs side by side that share nothing show what the machine's second core is worth.
    """
    times, results = [], []
    for count in (1, 2):
        with local_client(count) as client:
            run(*GRID, "method.trials=4e6", client=client)
            long_run = partial(run, *GRID, "method.trials=1e8", client=client)
            result, seconds = timed(long_run, time.perf_counter, 1)
        with ProcessPoolExecutor(count, get_context("spawn")) as pool:
            times.append((seconds, max(pool.map(on_its_own, range(count))) / count))
        results.append(result)
    if not results[0].identical(results[1]):
        raise SystemExit("one worker and two gave different results")
    (one, alone), (two, beside) = times
    print(f"\nOne worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} x")
    print(f"Two independent runs against one: {alone / beside:.2f} x")


def memory():
    with local_client(2) as client:
        run(*GRID, "method.trials=2e7", client=client)
        run("method.trials=1e8", client=client)
        run(*designs(10_000)[1], client=client)
        print(f"A worker's peak memory: {max(client.run(peak_megabytes).values()):.0f} MB")


def task_cost():
    """The CPU time of this process, which holds driver and scheduler, for one more shard."""
    Cutter.for_study = lambda seconds: Cutter(0.0)
    with local_client(1) as client:

        def cost(shards):
            settings = designs(1000, f"method.trials={shards * 2**14}", "kernel=compiled")[1]
            return timed(lambda: run(*settings, client=client), repeats=1)[1]

        cost(2)
        each = (cost(220) - cost(20)) / 200
    print(f"A task with the tally of 1,000 designs costs driver and scheduler {1e3 * each:.1f} ms")


def tile_cost():
    """Under `auto`: what the workers spend, over what the driver and the scheduler do."""
    with local_client(2) as client:
        run(*designs(1000)[1], "kernel=compiled", client=client)
        before = sum(client.run(time.process_time).values())
        own = timed(lambda: run(*designs(100_000)[1], client=client), repeats=1)[1]
        theirs = sum(client.run(time.process_time).values()) - before
    print(f"Under `auto` the workers took {theirs:.0f} s and the driver {own:.1f} s")


def own_normals():
    """What compiled/normals.py gains."""
    state, out = np.arange(1, 5, dtype=np.uint64), np.empty(2**14)
    for name, fill in (("NumPy", fill_normal), ("compiled", normals.matching(fill_normal))):
        seconds = timed(lambda fill=fill: [fill(state, out) for _ in range(1000)])[1]
        print(f"A standard normal value, {name}: {1e6 * seconds / len(out):.1f} ns")


if __name__ == "__main__":
    print(f"\nhydrorisk {pipeline.__version__}\n")
    print("| work | CPU time | growth | files |\n|---|---|---|---|")
    counts = (1000, 10_000, 100_000)
    growth("1e5 plain trials", [designs(count, "method.trials=1e5") for count in counts])
    growth("`auto`", [designs(count) for count in counts])
    growth("one design", [(f"1e{power} trials", [f"method.trials=1e{power}"]) for power in (7, 8)])
    workers()
    memory()
    tile_cost()
    own_normals()
    task_cost()
