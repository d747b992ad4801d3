"""What years and copies cost, beside the same study with fewer of them in the same run."""

import numpy as np
from scipy import stats
from timing import GRID, agree, row, run, timed

EXTREMES = ("time_model=extremes", "with_worst_year=false")
ANCHORS = {
    "service_life": 50,
    "inputs": {"flood": {"dist": "gumbel", "mean": 120, "cov": 0.15, "annual": "max"}},
    "parts": {
        "many": {
            "structure": "formula",
            "inputs": {"R": {"dist": "lognormal", "mean": 350, "cov": 0.1}},
            "limit_states": {"a": "R - flood"},
        }
    },
}
PENSTOCKS = {
    "inputs": {"level": {"dist": "gumbel", "mean": 539, "std": 0.5, "annual": "max"}},
    "parts": {"many": {"structure": "penstock", "inputs": {"water_level": "level"}}},
}


def cost(*overrides, study=None):
    result, seconds = timed(lambda: run(*overrides, study=study))
    if not ((result.cov <= 0.05) | (result.status == "contradicted")).all():
        raise SystemExit(f"{overrides}: a design missed its precision")
    return result, seconds


def years():
    print("\n| 441 designs to a cov of 5 % | CPU time | ratio |\n|---|---|---|")
    extremes = cost(*GRID, *EXTREMES)[1]
    row("extremes, without the worst year", f"{extremes:.2f} s", "")
    for case, overrides in {
        "extremes, with the worst year": ["time_model=extremes"],
        "`auto`": [],
        **{
            f"year by year, {years} years": ["time_model=yearly", f"service_life={years}"]
            for years in (25, 100, 400)
        },
    }.items():
        seconds = cost(*GRID, *overrides)[1]
        row(case, f"{seconds:.2f} s", seconds / extremes)


def risk_of_anchors(copies):
    """By quadrature over the strength of the weakest."""
    edges, spread, scale = np.linspace(-9, 9, 3601), np.log1p(0.1**2) ** 0.5, 18 * 6**0.5 / np.pi
    strengths = 350 * np.exp(spread * (edges[1:] + edges[:-1]) / 2 - spread**2 / 2)
    stands = stats.gumbel_r.logcdf(strengths, 120 - np.euler_gamma * scale, scale)
    return np.expm1(50 * stands) @ np.diff(stats.norm.sf(edges) ** copies)


def copies():
    print("\n| copies in series | few | many | ratio |\n|---|---|---|---|")
    # A thousand anchors lie near the allowed risk, where only `auto` may go on sampling.
    for name, study, counts, method in (
        ("penstocks", PENSTOCKS, (4, 40), "method=auto"),
        ("anchors", ANCHORS, (10, 1000), "method=auto"),
        ("anchors", ANCHORS, (10, 1000), "method=importance"),
    ):
        (few, quick), (many, slow) = (
            cost(f"parts.many.copies={n}", method, study=study) for n in counts
        )
        for count, result in zip(counts, (few, many), strict=True) if study is ANCHORS else ():
            risk = result.lifetime_risk.item()
            agree(f"{count} anchors", risk, risk_of_anchors(count), risk * result["cov"].item())
        if not 1 < many.lifetime_risk / few.lifetime_risk < 1.2 * counts[1] / counts[0]:
            raise SystemExit(f"{name}: the risk is outside the bounds of a series system")
        row(
            f"{counts[0]} and {counts[1]:,} {name}, `{method}`",
            f"{quick:.2f} s",
            f"{slow:.2f} s",
            slow / quick,
        )


if __name__ == "__main__":
    years()
    copies()
