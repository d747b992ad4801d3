"""Makes the values of penstock_reference.py, with no code of hydrorisk's. Run it to print them.

The three strengths are integrated in closed form, and the eight other inputs by Sobol's points.
"""

import numpy as np
from penstock_reference import ROWS
from scipy import special, stats

# The surge and the winter's frost are sampled more widely, as rare failures lie in their tails.
WIDTHS = np.array([1.1, 1.7, 1.1, 1.1, 1.1, 1.1, 1.1, 1.3])[:, None]
STRENGTHS = np.array([(300, 24), (362.5, 29), (362.5, 29)])[:, :, None]


def stresses(u, row):
    """Of the liner, the inner and the outer row (MPa), in summer and in winter."""
    t = row.get("liner_thickness", 25) * 1e-3
    inner = row.get("inner_rebar_area", 154) * 1e-4
    outer = row.get("outer_rebar_area", 113) * 1e-4
    # The yearly probability of exceeding the life's highest value.
    flood, _, _, _, _, air, water, frost = -np.expm1(
        special.log_ndtr(u) / row.get("service_life", 100)
    )
    head = 216.4 + 4.5 * np.maximum(np.log10(1e-3 / flood), 0)
    hoop = 9.81e-3 * 3.75 * head * (1.2 + 0.12 * u[1])
    e_liner, e_bars = 206_000 + 6180 * u[2:4]
    concrete = np.maximum(1.405 + 0.19 * u[4], 1e-6)
    air, water = 19.5 - 4.14 * special.ndtri(air), 19.5 - 1.22 * special.ndtri(water)
    winter_air = -32.5 + 4.62 * special.ndtri(frost)
    sign = -1 if "options.temperature_sign" in row else 1
    ratio, per_degree, bars = e_bars / e_liner, 1.1e-5 * e_bars, 3.75 * (inner / 3.9 + outer / 5.1)
    for rise, fall in ((sign * (water + 16.5), water - air), (sign * -6.5, 4 - winter_air)):
        slope = fall / (1.7 / (20 * 5.25) + np.log(5.25 / 3.75))
        rises = [rise - slope * np.log(radius / 3.75) for radius in (3.9, 5.1)]
        thermal = per_degree * (rises[0] * inner + rises[1] * outer - rise * bars)
        liner = (hoop - concrete + thermal) / (t + ratio * bars)
        force = np.maximum(hoop - liner * t, 1.5 * concrete)
        stretch = ratio * liner + per_degree * rise
        yield [
            liner,
            *(
                force / (force - concrete) * (3.75 / radius * stretch - per_degree * own)
                for radius, own in zip((3.9, 5.1), rises, strict=True)
            ),
        ]


def lifetime_risk(row, power=18, repeats=8):
    """The risk, and its relative standard error over independent scramblings."""
    found = []
    for seed in range(repeats):
        z = special.ndtri(stats.qmc.Sobol(8, bits=50, rng=seed).random_base2(power)).T
        u = WIDTHS * z
        weights = np.prod(WIDTHS * np.exp((z**2 - u**2) / 2), axis=0)
        demand = np.max(list(stresses(u, row)), axis=0)
        stands = special.log_ndtr((STRENGTHS[:, 0] - demand) / STRENGTHS[:, 1]).sum(axis=0)
        found.append(np.mean(weights * -np.expm1(stands)))
    return np.mean(found), stats.sem(found) / np.mean(found)


if __name__ == "__main__":
    for name, (row, kept) in ROWS.items():
        risk, error = lifetime_risk(row, power=20)
        print(f"{name}: {risk:.4e} (standard error {error:.3%}); the tests hold {kept:.4g}")
