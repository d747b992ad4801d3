"""Run the product on a study, and say where it disagrees with the simulator."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pipeline
from reference.losses import LEVEL
from reference.responses import as_response
from reference.simulator import Risk, simulate
from reference.validity import designs_of

# The only refusals of a generated study that are not faults, by a part of their message.
ALLOWED_REFUSALS = (
    "is annual in some designs only",
    "must meet in one year",
    "another copy of its conduit",
    "may have occurred unnoticed",
    "cannot be told apart",
)
ENDS = ("", "_low", "_high")
ROUNDING = 1e-9
HALF_INTERVAL = 1.96  # Standard errors from an estimate to the end of its 95 % interval.


@dataclass(frozen=True)
class Comparison:
    """One number of the product, with the range that it allows, beside the simulator's."""

    name: str
    product: float
    error_below: float
    error_above: float
    simulator: Risk
    least_share: float | None = None  # If given, only a value under this share is wrong.

    def agrees(self, errors=4):
        share = self.least_share or 1
        shortfall = share * self.simulator.value - self.product
        error = self.error_above if shortfall > 0 else self.error_below
        allowed = errors * math.hypot(error, share * self.simulator.error) + ROUNDING
        return (shortfall if self.least_share else abs(shortfall)) <= allowed

    def __str__(self):
        return (
            f"{self.name}: product {self.product:.5f} +- {self.error_above:.5f}, "
            f"simulator {self.simulator.value:.5f} +- {self.simulator.error:.5f}"
        )


def run_product(study, *overrides, model_source=""):
    """Return the product's dataset, sampled to 2 % unless the overrides choose a method."""
    with tempfile.TemporaryDirectory() as folder:
        usual = ["cluster=inline", "kernel=numpy", f"out={folder}/result.zarr"]
        if not any(override.startswith("method") for override in overrides):
            usual.append("method.target_cov=0.02")
        if model_source:
            Path(folder, "model.py").write_text(model_source)
            usual += [f"model={folder}/model.py", f"responses.folder={folder}"]
        return pipeline.run(study, [*usual, *overrides]).load()


def is_allowed(refusal):
    return any(message in str(refusal) for message in ALLOWED_REFUSALS)


def total_of(design):
    """Return a design's lifetime risk, and its standard errors below and above.

    They come from `cov` if the status is ok, and otherwise from the ends of the interval.
    """
    risk = float(design.lifetime_risk)
    if design.status == "ok":
        error = risk * float(design["cov"])
        return risk, error, error
    low, high = float(design.lifetime_risk_low), float(design.lifetime_risk_high)
    return risk, (risk - low) / HALF_INTERVAL, (high - risk) / HALF_INTERVAL


def event_of(design, name):
    """Return an event's risk and its standard errors, or NaN if the product leaves it out."""
    if name not in design.mode.values:
        return math.nan, math.nan, math.nan
    event = design.sel(mode=name)
    risk, high = float(event.mode_lifetime_risk), float(event.mode_lifetime_risk_high)
    return risk, (high - risk) / HALF_INTERVAL, (high - risk) / HALF_INTERVAL


def year_of(design, year):
    """Return a year's risk, and its standard errors below and above."""
    risk, low, high = (float(design[f"risk_in_year{end}"].sel(year=year)) for end in ENDS)
    return risk, (risk - low) / HALF_INTERVAL, (high - risk) / HALF_INTERVAL


def section_of(design, name, years):
    """Return a section's risk in so many years, and its standard errors below and above."""
    annual = (float(design[f"section_annual_risk{end}"].sel(section=name)) for end in ENDS)
    risk, low, high = (1 - (1 - own) ** years for own in annual)
    return risk, (risk - low) / HALF_INTERVAL, (high - risk) / HALF_INTERVAL


def loss_of(design, name):
    """Return a loss over the life, or the chance of a large one, with its standard errors."""
    design, annual = design.squeeze("loss"), float(design.annual_risk)
    years = float(design.lifetime_risk) / annual if annual and name != "present" else 1
    if name == "large":
        # The curve's points are the first at or above a level.
        at = np.flatnonzero(design.fn_loss.values >= LEVEL)[:1]
        value, low, high = (design[f"fn_risk{end}"].values[at].sum() * years for end in ENDS)
    else:
        value, low, high = (float(design[f"{name}_loss{end}"]) * years for end in ENDS)
    return value, (value - low) / HALF_INTERVAL, (high - value) / HALF_INTERVAL


def proof_test_of(design):
    """Return the risk of the test and its standard errors."""
    if "proof_test_risk" not in design:
        return math.nan, math.nan, math.nan
    risk = float(design.proof_test_risk)
    if "proof_test_risk_high" in design:
        error = (float(design.proof_test_risk_high) - risk) / HALF_INTERVAL
    else:
        # Without an interval, the number is held to the default `target_cov`.
        error = 0.05 * risk
    return risk, error, error


def comparisons(study, *overrides, seed=0, with_proof_test_risk=True, with_response=False):
    """Return each number of the product beside the simulator's, for every design of a study.

    Under `time_model: auto` a risk may be too high, so only the total is compared, from below.
    `with_response`, the product gets one limit state from a model, and the simulator its formula.
    """
    fitted, source = as_response(study, seed) if with_response else (study, "")
    result, rows = run_product(fitted, f"seed={seed}", *overrides, model_source=source), []
    for variant in designs_of(study):
        design = result.sel(variant=variant) if variant else result
        truth, label = simulate(study, variant, seed=seed), f"{variant}, " if variant else ""
        total = f"{label}total ({design.status.item()})", *total_of(design), truth.total
        if study["time_model"] == "auto":
            rows.append(Comparison(*total, least_share=0.8))
            continue
        rows.append(Comparison(*total))
        for name, risk in truth.events.items():
            # An event that had occurred by now in every life has no risk left to compare.
            if math.isfinite(risk.error):
                rows.append(Comparison(label + name, *event_of(design, name), risk))
        for year, risk in truth.years.items():
            if math.isfinite(risk.error) and "risk_in_year" in design:
                rows.append(Comparison(f"{label}year {year}", *year_of(design, year), risk))
        for name, risk in truth.sections.items():
            own = section_of(design, name, study["service_life"] - study.get("survived_years", 0))
            # A conduit that cannot fail any more is not sampled.
            if math.isfinite(risk.error) and (risk.value or not math.isnan(own[0])):
                rows.append(Comparison(f"{label}section {name}", *own, risk))
        for name, loss in truth.losses.items():
            rows.append(Comparison(f"{label}{name} loss", *loss_of(design, name), loss))
        if truth.proof_test and with_proof_test_risk:
            name = f"{label}proof_test_risk"
            rows.append(Comparison(name, *proof_test_of(design), truth.proof_test))
    return rows
