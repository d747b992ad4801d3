"""Short ways to write a small study, to run it, and to compare its risk with a known one."""

import math
import tempfile
import warnings

import pipeline

HALF_INTERVAL = 1.96  # Standard errors from an estimate to the end of its 95 % interval.


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "cov": cov}


def annual_load(mean, cov):
    return {"dist": "gumbel", "mean": mean, "cov": cov, "annual": "max"}


def quiet_run(study, *overrides):
    """Return the result, whose attribute `warnings` has what was not printed."""
    store = tempfile.mkdtemp(suffix=".zarr", dir=".")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pipeline.StudyWarning)
        return pipeline.run(study, ["cluster=inline", "kernel=numpy", f"out={store}", *overrides])


def warnings_of(study, *overrides):
    return "\n".join(pipeline.check(study, overrides)["warnings"])


def assert_annual_risk(result, expected):
    """Allow four standard errors, and the rounding of an expected value to four digits."""
    risk, low, high = (result[f"annual_risk{end}"].item() for end in ("", "_low", "_high"))
    assert result["status"].item() == "ok"
    error = math.log(high / low) / 2 / HALF_INTERVAL
    assert abs(math.log(risk / expected)) <= 4 * error + 5e-4, (risk, low, high, expected)
