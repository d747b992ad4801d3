"""Lifetime risks of the Sayano-Shushenskaya penstock, from penstock_quadrature.py."""

AS_BUILT_BY_MODE = [7.93e-5, 1.059e-4, 1.6e-12, 3.54e-7, 1.287e-6, 1.627e-3]


def _design(liner, inner, outer):
    return {"liner_thickness": liner, "inner_rebar_area": inner, "outer_rebar_area": outer}


ROWS = {
    "as built": ({}, 1.808e-3),
    "sign as printed": ({"options.temperature_sign": "as_printed"}, 8.08e-4),
    "50 years": ({"service_life": 50}, 1.477e-3),
    "20 mm": (_design(20, 154, 113), 7.681e-3),
    "30 mm": (_design(30, 154, 113), 5.954e-4),
    "light outer row": (_design(25, 154, 80), 1.123e-2),
    "heavy outer row": (_design(25, 154, 150), 2.299e-4),
    "weak": (_design(16, 100, 80), 0.5918),
    "strong": (_design(32, 200, 180), 1.294e-6),
    "very strong": (_design(40, 240, 200), 3.589e-8),
}
STUDY = {"structure": "penstock", "variants": {name: row[0] for name, row in ROWS.items()}}
