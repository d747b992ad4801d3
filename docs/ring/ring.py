"""The hoop stress of a lined tunnel, by CalculiX. Copy this file to start on your own model."""

import re
import subprocess
from pathlib import Path
from string import Template

# A change of this file or of one of these makes the saved runs stale.
DEPENDS_ON = ["ring.inp"]

RADIUS = 2.0  # m
MODULUS, POISSON = 30_000.0, 0.2  # of the concrete, as in ring.inp
# Rock out to so many times the ring's radius is as stiff as endless rock, to 1 in 10,000.
FAR = 200
LINING_ELEMENTS, ROCK_ELEMENTS = 6, 30


def run(inputs, folder):
    """`folder` is new and empty. An exception marks the run as failed."""
    deck = Template(Path(__file__).with_name("ring.inp").read_text()).substitute(
        mesh(RADIUS + inputs["thickness"]),
        pressure=number(inputs["pressure"]),
        rock_modulus=number(inputs["rock_modulus"]),
    )
    (folder / "ring.inp").write_text(deck)
    solver = subprocess.run(["ccx", "ring"], cwd=folder, capture_output=True, text=True)
    print(solver.stdout, solver.stderr)
    # CalculiX can exit with 0 after an error.
    if (error := re.search(r"\*ERROR.*", solver.stdout)) or solver.returncode:
        raise RuntimeError(error[0] if error else f"ccx exited with {solver.returncode}")
    strain = displacement(folder / "ring.dat") / RADIUS
    # Hooke's law in plane strain, where the radial stress is the water's pressure.
    stress = MODULUS * strain / (1 - POISSON**2) - inputs["pressure"] * POISSON / (1 - POISSON)
    return {"hoop_stress": stress}


def number(value):
    """CalculiX reads only the first 20 characters of a number, and says nothing of the rest."""
    return f"{value:.10e}"


def mesh(outer):
    """Each element has three nodes on its inner side, and then two in its middle."""
    radii = [RADIUS + (outer - RADIUS) * n / LINING_ELEMENTS for n in range(LINING_ELEMENTS)]
    radii += [outer * FAR ** (n / ROCK_ELEMENTS) for n in range(ROCK_ELEMENTS + 1)]
    points, elements = [], []
    for index, radius in enumerate(radii):
        points += [(radius, 0.0), (radius, 0.05), (radius, 0.1)]
        if index + 1 < len(radii):
            middle = (radius + radii[index + 1]) / 2
            points += [(middle, 0.0), (middle, 0.1)]
            nodes = [5 * index + offset for offset in (1, 6, 8, 3, 4, 7, 5, 2)]
            elements.append(", ".join(map(str, [index + 1, *nodes])))
    lines = [f"{n}, {number(r)}, {number(z)}" for n, (r, z) in enumerate(points, start=1)]
    return {
        "nodes": "\n".join(lines),
        "lining": "\n".join(elements[:LINING_ELEMENTS]),
        "rock": "\n".join(elements[LINING_ELEMENTS:]),
    }


def displacement(file):
    """Return that of node 1, outwards. It may be NaN, which hydrorisk takes as a failed run."""
    row = next(line.split() for line in file.read_text().splitlines() if line.split()[:1] == ["1"])
    # CalculiX drops the E of a three-digit exponent, as in 1.5-100.
    return float(re.sub(r"(?<=\d)([-+]\d{3})$", r"e\1", row[1]))
