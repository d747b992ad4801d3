"""What following each year costs, beside the lifetime extremes of the same grid in the same run."""

from timing import GRID, row, run, timed

EXTREMES = ("time_model=extremes", "with_worst_year=false")


def cost(*overrides):
    result, seconds = timed(lambda: run(*GRID, "method.target_cov=0.05", *overrides))
    if not ((result.cov <= 0.05) | (result.status == "contradicted")).all():
        raise SystemExit(f"{overrides}: a design missed its precision")
    return seconds


if __name__ == "__main__":
    print("\n| 441 designs to a cov of 5 % | CPU time | ratio |\n|---|---|---|")
    extremes = cost(*EXTREMES)
    row("extremes, without the worst year", f"{extremes:.2f} s", "")
    for case, overrides in {
        "extremes, with the worst year": ["time_model=extremes"],
        "`auto`": [],
        "year by year, 100 years": ["time_model=yearly"],
        **{
            f"year by year, {years} years": ["time_model=yearly", f"service_life={years}"]
            for years in (25, 50, 200, 400)
        },
    }.items():
        seconds = cost(*overrides)
        row(case, f"{seconds:.2f} s", seconds / extremes)
