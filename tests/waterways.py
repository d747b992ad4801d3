"""An exposed pipe in sections, and its risk by an independent quadrature."""

import numpy as np
from scipy import special

# Each section's length, head, diameter and thickness.
ROWS = {
    "intake": (480, 40, 4.0, 10),
    "S2": (360, 90, 4.0, 13),
    "S3": (300, 150, 3.8, 16),
    "S4": (240, 210, 3.8, 20),
    "S5": (240, 270, 3.6, 23),
    "S6": (180, 330, 3.6, 27),
    "S7": (120, 380, 3.4, 28),
    "manifold": (60, 420, 3.4, 31),
}
COLUMNS = ("length", "head", "diameter", "thickness")
STRENGTH = {"dist": "lognormal", "mean": 355, "cov": 0.07}


def pipe(rows=ROWS, share=0.5, **keys):
    """Each can of 6 m has a plate of its own, and all plates come from one mill."""
    return {
        "structure": "formula",
        "service_life": 100,
        "sections": {name: dict(zip(COLUMNS, row, strict=True)) for name, row in rows.items()},
        "units": {"head": "m", "surge": "m", "diameter": "m", "thickness": "mm", "strength": "MPa"},
        "inputs": {
            "head": 100,
            "diameter": 4,
            "thickness": 20,
            "surge": {"dist": "gumbel", "mean": 40, "cov": 0.25, "annual": "max"},
            "strength": STRENGTH | {"varies_every": "6 m", "common_share": share},
        },
        "limit_states": {"burst": "strength - 9.81 * (head + surge) * diameter / (2 * thickness)"},
        "objective": "diameter * thickness",
        **keys,
    }


def risk_of_pipe(rows, share=0.5, years=100, can=6):
    """Return the risk of a life. Every section is a whole number of cans.

    Given the life's highest surge and the mill's part of the strength, the cans are independent.
    """
    scale, spread = 10 * 6**0.5 / np.pi, np.log1p(0.07**2) ** 0.5
    reduced, mill = np.linspace(-3, 40, 861)[:, None], np.linspace(-9, 9, 181)
    surge = 40 + scale * (reduced + np.log(years) - np.euler_gamma)
    weights = np.exp(-reduced - np.exp(-reduced) - mill**2 / 2)
    stands = 0.0
    for length, head, diameter, thickness in rows:
        stress = 9.81 * (head + surge) * diameter / (2 * thickness)
        needed = (np.log(stress / 355) + spread**2 / 2) / spread
        stands += length / can * special.log_ndtr((share**0.5 * mill - needed) / (1 - share) ** 0.5)
    return np.sum(-np.expm1(stands) * weights) / weights.sum()


def annual(risk, years=100):
    return -np.expm1(np.log1p(-risk) / years)
