"""What the benchmarks share."""

import statistics
import tempfile
import time
import warnings
from functools import partial

import pipeline

warnings.simplefilter("ignore", pipeline.StudyWarning)
GRID = ["liner_thickness=range(20,41)", "outer_rebar_area=range(80,181,5)"]
# The stores are deleted at the end, as that is no part of a run.
_STORES = tempfile.TemporaryDirectory()


def run(*overrides, study=None, client=None):
    """The whole of `pipeline.run`, from reading the study to reading the store back."""
    folder = tempfile.mkdtemp(dir=_STORES.name)
    return pipeline.run(study, ["cluster=inline", f"out={folder}/a.zarr", *overrides], client)


def timed(work, clock=time.process_time, repeats=3):
    """The result, and the median time. The median leaves a first run's start-up out."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return result, statistics.median_low(times)


def in_turns(ours, theirs, rounds=7):
    """Both results, and both times in the round that has the median ratio.

    A shared machine's speed changes within seconds, so each time is set beside its neighbour.
    """
    ours()
    found = [(timed(ours, repeats=1), timed(theirs, repeats=1)) for _ in range(rounds)]
    return sorted(found, key=lambda pair: pair[1][1] / pair[0][1])[(rounds - 1) // 2]


def with_and_without(cases, *removal, rounds):
    """Print each study's time beside that with the overrides which remove a feature."""
    print("\n| case | without | with | ratio |\n|---|---|---|---|")
    for case, study in cases.items():
        (result, ours), (_, plain) = in_turns(
            partial(run, study=study), partial(run, *removal, study=study), rounds
        )
        if (result.status != "ok").any():
            raise SystemExit(f"{case}: a status is not ok")
        row(case, f"{plain:.2f} s", f"{ours:.2f} s", ours / plain)


def agree(what, ours, theirs, error):
    if not abs(ours - theirs) <= 4 * error:
        raise SystemExit(f"{what}: {ours:.4g} and the peer's {theirs:.4g} differ by over 4 errors")


def row(*cells):
    print(
        "|",
        " | ".join(cell if isinstance(cell, str) else f"{cell:.3g} x" for cell in cells),
        "|",
        flush=True,
    )
