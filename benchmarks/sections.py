"""What a waterway costs beside a shorter one, and what sizing it costs beside one run of it."""

import resource
import sys
from pathlib import Path

import numpy as np
from timing import agree, row, run, timed

import pipeline

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from waterways import pipe, risk_of_pipe


def rows_of(count):
    """Sections of 50 cans each, under heads from 40 to 420 m, with about the same stress."""
    heads = np.linspace(40, 420, count).tolist()
    return {f"S{at}": (300, h, 4.0, round(5.4 + 0.078 * h, 1)) for at, h in enumerate(heads)}


def liner(count):
    """A shaft that falls 360 m, in sections of 60 m, in rock that changes."""
    levels = np.linspace(810, 450, count).tolist()
    rows = {
        f"S{at}": {
            "length": 60,
            "section_level": level,
            "liner_thickness": round(20 + (810 - level) / 30),
            "rock_resistance.mean": (800, 2000, 3000)[at % 3],
            "outside_head.mean": round(30 + (810 - level) / 7),
        }
        for at, level in enumerate(levels)
    }
    return {"structure": "steel_liner", "sections": rows}


def pieces(*overrides):
    times = []
    for count in (10, 100):
        rows = rows_of(count)
        result, seconds = timed(lambda rows=rows: run(*overrides, study=pipe(rows)))
        risk, times = result.lifetime_risk.item(), [*times, seconds]
        agree(f"{count} sections", risk, risk_of_pipe(rows.values()), risk * result["cov"].item())
        if result.status != "ok":
            raise SystemExit(f"{count} sections: the status is {result.status.item()}")
    case = ", ".join(["10 sections with 500 pieces, and 100 with 5,000", *overrides])
    row(case, *(f"{own:.1f} s" for own in times), times[1] / times[0])


def sizing():
    study, vary = liner(20), {"liner_thickness": (10, 40, 1)}
    one = timed(lambda: run(study=study))[1]
    sized, seconds = timed(
        lambda: pipeline.size(study, ["cluster=inline"], vary=vary, by_section=True), repeats=2
    )
    if sized["verdict"] != "pass":
        raise SystemExit("sizing: no design passes")
    row(
        "one run of a liner in 20 sections, and sizing it",
        f"{one:.1f} s",
        f"{seconds:.1f} s",
        seconds / one,
    )


if __name__ == "__main__":
    print("\n| case | first | second | ratio |\n|---|---|---|---|")
    pieces()
    pieces("time_model=yearly")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    sizing()
