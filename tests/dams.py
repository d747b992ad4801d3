"""Studies with losses whose true values are known."""

import math

import numpy as np
from risks import HALF_INTERVAL, normal

LEVELS = np.linspace(-9, 9, 36001)
DENSITY = np.exp(-(LEVELS**2) / 2) / np.exp(-(LEVELS**2) / 2).sum()
# The verification cases of USACE's RMC-TotalRisk: each mode's capacity, and its factor on the loss.
CAPACITIES = [(140, 30), (160, 10), (150, 20), (130, 35), (160, 15)]
FACTORS = [5, 3, 10, 2, 8]


def total_risk(modes, combine):
    names = [f"mode_{at}" for at in range(modes)]
    flooding = {"at": [60, 100, 140, 200, 250], "values": [0, 1, 10, 100, 150], "beyond": "hold"}
    return {
        "structure": "formula",
        "service_life": 1,
        "inputs": {
            "level": {"dist": "lognormal", "mean": 85, "std": 20, "annual": "max"},
            "flooding": {"curve_of": "level", **flooding},
            **{f"holds_{at}": normal(*CAPACITIES[at]) for at in range(modes)},
        },
        "limit_states": {name: f"holds_{at} - level" for at, name in enumerate(names)},
        "losses": {
            "damage": {
                "if_fails": {name: f"{FACTORS[at]} * flooding" for at, name in enumerate(names)},
                "otherwise": "flooding",
                "combine": combine,
            }
        },
    }


def curve(load, at, values, **keys):
    return {"fragility_of": load, "at": at, "values": values, "per": "year", **keys}


UPGRADES = {
    "structure": "formula",
    "service_life": 50,
    "allowed_annual_risk": 1e-4,
    "inputs": {
        "flood": {"dist": "gumbel", "location": 1000, "scale": 300, "annual": "max"},
        "widening": 1,
        "crest": 105,
        "seepage": 1,
        "price": 0,
        "flow": "flood / widening",
        "level": {
            "curve_of": "flow",
            "at": [0, 1500, 3000, 4000, 6000],
            "values": [100, 101, 103.5, 105, 107.5],
        },
        "overflow": "level - crest",
        "people": {
            "curve_of": "level",
            "at": [100, 104, 107],
            "values": [20, 60, 200],
            "beyond": "hold",
        },
    },
    "tree": {
        "breach": {"or": ["overtopping", "piping", "sliding"]},
        "overtopping": curve("overflow", [0, 0.3, 0.6, 1], [0, 0.1, 0.5, 1]),
        "piping": curve("level", [100, 102, 104, 106], [1e-5, 1e-4, 2e-3, 2e-2], factor="seepage"),
        "sliding": curve("level", [100, 103, 105, 107], [0, 1e-5, 5e-3, 0.1]),
    },
    "losses": {
        "lives": {"if_fails": "people", "tolerable": {"f_times_n": 1e-3}},
        "money": {"if_fails": 2e9, "unit": "EUR"},
    },
    "cost": {"formula": "price", "unit": "EUR", "discount_rate": "3 %"},
    "variants": {
        "existing": {},
        "spillway": {"widening": 1.3, "price": 12e6},
        "parapet": {"crest": 106, "price": 3e6},
        "filter": {"seepage": 0.1, "price": 2e6},
    },
}


def wall(if_fails="10 * load^2", years=1, **keys):
    """Return a wall of a fixed `height` under an annual standard normal `load`."""
    return {
        "structure": "formula",
        "service_life": years,
        "inputs": {"load": normal(0, 1) | {"annual": "max"}, "height": 3},
        "limit_states": {"overtops": "height - load"},
        "losses": {"lives": {"if_fails": if_fails, **keys}},
    }


def beyond(height, loss):
    """Return the mean of a loss, given at LEVELS, that occurs where the load is above a height."""
    return np.sum(DENSITY * loss * np.clip((LEVELS - height) / np.diff(LEVELS)[0] + 0.5, 0, 1))


def assert_near(result, name, expected):
    """Allow four standard errors, and the rounding of an expected value to four digits."""
    value, low, high = (result[name + end].item() for end in ("", "_low", "_high"))
    error = math.log(high / low) / 2 / HALF_INTERVAL
    assert error < 0.11
    assert abs(math.log(value / expected)) <= 4 * error + 5e-4, (value, low, high, expected)
