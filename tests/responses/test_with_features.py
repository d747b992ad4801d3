"""A response gives the risk that the same stress gives as a formula, with each other feature."""

from copy import deepcopy

import numpy as np
import pytest
from costly import RING_STUDY, lognormal, normal, ring_source

import pipeline

_B, _K = "(2 + thickness)", "(1.2 * (2 + thickness) / (30000 * ((2 + thickness)^2 - 4)))"
_CONTACT = f"6.4 * {_K} * pressure / (1.25 * {_B} / rock_modulus + {_K} * (0.6 * {_B}^2 + 4))"
FORMULA = f"(pressure * (4 + {_B}^2) - 2 * {_CONTACT} * {_B}^2) / ({_B}^2 - 4)"
CRACKS = {"limit_state": "strength - hoop_stress"}
TWO = {"thickness": [0.7, 1.0]}
SECTIONS = {
    "upper": {"length": 40, "thickness": 0.8},
    "lower": {"length": 60, "thickness": 1.1, "pressure.mean": 0.95},
}
ALONG = {
    "strength": lognormal(3.6, 0.12) | {"varies_every": "10 m"},
    "rock_modulus": lognormal(8000, 0.3) | {"varies_every": "section"},
}
# By feature: the keys that replace the ring's own. Its inputs are edited one by one.
FEATURES = {
    "yearly": {"time_model": "yearly"},
    "worst year": {"criterion": "worst_year"},
    "ageing": {"inputs": {"thickness": "built * (1 - age / 200)", "built": 1}, "sweep": {}},
    "a past": {"survived_years": 30},
    "a proof test": {"proof_test": {"pressure": 1.25}},
    "variants": {"variants": {"weak rock": {"rock_modulus.mean": 4000}, "as built": {}}},
    "a swept law": {"sweep": {"pressure.mean": [0.7, 0.9]}},
    "correlation": {"correlation": [["rock_modulus", "strength", 0.6]]},
    "sample_size": {"inputs": {"rock_modulus": lognormal(8000, 0.3) | {"sample_size": 12}}},
    "a load that helps": {"limit_states": {"low": "hoop_stress - 0.55 * strength / 3.6"}},
    "both sides": {
        "limit_states": {"high": "strength - hoop_stress", "low": "hoop_stress - strength / 7"},
        "time_model": "yearly",
    },
    "copies in series": {
        "limit_states": {},
        "tree": {"top": "any", "any": {"or": ["ring"], "copies": 40}, "ring": CRACKS},
    },
    "two of three": {
        "limit_states": {},
        "tree": {"top": "two", "two": {"k_of_n": ["ring"], "k": 2, "copies": 3}, "ring": CRACKS},
    },
    "a threshold and a chance": {
        "limit_states": {},
        "tree": {
            "top": "both",
            "both": {"and": ["high", "unseen"]},
            "high": {"input": "hoop_stress", "above": "2600 kPa"},
            "unseen": {"probability": 0.1, "per": "life"},
        },
    },
    "sections": {"sections": SECTIONS, "inputs": ALONG, "sweep": {}},
    "sections with a past": {
        "sections": SECTIONS,
        "inputs": ALONG,
        "sweep": {},
        "survived_years": 9,
    },
    "parts": {
        "limit_states": {},
        "parts": {
            "lining": {
                "structure": "formula",
                "inputs": {"bond": normal(1, 0.05)},
                "limit_states": {"peeling": "bond * strength - hoop_stress"},
                "copies": 3,
            },
            "pipe": {"structure": "penstock"},
        },
    },
    "plain trials": {
        "method": {"name": "monte_carlo", "trials": 200_000},
        "sweep": {"thickness": [0.5]},
    },
    "subset": {"method": "subset"},
    "numpy": {"kernel": "numpy"},
}


def studies(changes):
    """Return the study with a response, and the same with a formula."""
    fitted = deepcopy(RING_STUDY) | {"sweep": TWO, "cluster": "inline"} | changes
    fitted["inputs"] = RING_STUDY["inputs"] | changes.get("inputs", {})
    exact = {key: value for key, value in fitted.items() if key != "responses"}
    exact["units"] = fitted["units"] | {"hoop_stress": "MPa"}
    exact["inputs"] = fitted["inputs"] | {"hoop_stress": FORMULA}
    return fitted, exact | {"seed": 1, "kernel": "numpy"}


def assert_alike(fitted, exact, name="annual_risk"):
    """Each interval is about four standard errors wide."""
    widths = (np.log(own[f"{name}_high"] / own[f"{name}_low"]) for own in (fitted, exact))
    error = np.hypot(*widths) / 4
    assert (np.abs(np.log(fitted[name] / exact[name])) < 4 * error).all()
    assert (error < 0.1).all()


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_a_response_gives_the_risk_of_its_formula(feature, write):
    fitted, exact = studies(FEATURES[feature])
    fitted = pipeline.run(fitted, model=write(ring_source(), "ring.py"))
    assert (fitted["status"] == "ok").all()
    assert fitted.attrs["model_runs"] < 80
    assert_alike(fitted, exact := pipeline.run(exact))
    for name in {"section_annual_risk", "proof_test_risk"}.intersection(exact):
        assert_alike(*(own.where(exact[name] > 1e-9, drop=True) for own in (fitted, exact)), name)
