"""The penstock example in OpenTURNS and in plain NumPy, each written as well as we can.

These are copies of the equations on purpose: they check hydrorisk's answers as well as its speed.
"""

import math

import numpy as np
import openturns as ot
from scipy.special import ndtri

# The annual flood is an exponential variable: the level is linear in it, and never below 540 m.
NAMES = [
    "flood",
    "surge",
    "e_liner",
    "e_bars",
    "r_bt",
    "r_liner",
    "r_inner",
    "r_outer",
    "air",
    "water",
    "frost",
]
NORMALS = [
    (0.2, 0.12),
    (206000, 6180),
    (206000, 6180),
    (1.405, 0.19),
    (300, 24),
    (362.5, 29),
    (362.5, 29),
]
# Winter's lowest temperature, with its sign turned, is a highest too.
ANNUAL = [(19.5, 4.14), (19.5, 1.22), (32.5, 4.62)]
FILM = 1.7 / (20 * 5.25) + math.log(5.25 / 3.75)
INNER, OUTER = math.log(3.9 / 3.75) / FILM, math.log(5.1 / 3.75) / FILM


def distribution():
    annual = [ot.MaximumDistribution(ot.Normal(*law), 100) for law in ANNUAL]
    flood = ot.MaximumDistribution(ot.Exponential(), 100)
    return ot.JointDistribution([flood, *(ot.Normal(*law) for law in NORMALS), *annual])


def symbolic(liner, outer, mode=None):
    """One mode's margin, or the least of all six, with the design's numbers written in."""
    t, a = liner * 1e-3, outer * 1e-4
    bars = 0.0154 / 3.9 + a / 5.1
    lines = [
        f"var hoop := {9.81e-3 * 3.75} * (1 + surge) * "
        f"(216.4 + {4.5 / math.log(10)} * max(flood - {math.log(1000)}, 0))",
        f"var n := e_bars / e_liner; var tr := {t} + n * {3.75 * bars}; var ae := 1.1e-5 * e_bars",
    ]
    margins = []
    for s, rise, fall in (("s", "water + 16.5", "water - air"), ("w", "-6.5", "4 + frost")):
        lines += [
            f"var d{s} := {rise}; var i{s} := d{s} - ({fall}) * {INNER}",
            f"var o{s} := d{s} - ({fall}) * {OUTER}",
            f"var p{s} := ae * (i{s} * 0.0154 + o{s} * {a} - d{s} * {3.75 * bars})",
            f"var l{s} := (hoop - r_bt + p{s}) / tr",
            f"var f{s} := max(hoop - l{s} * {t}, 1.5 * r_bt); var k{s} := f{s} / (f{s} - r_bt)",
            f"var x{s} := n * l{s} + ae * d{s}",
        ]
        margins += [
            f"r_liner - l{s}",
            f"r_inner - k{s} * ({3.75 / 3.9} * x{s} - ae * i{s})",
            f"r_outer - k{s} * ({3.75 / 5.1} * x{s} - ae * o{s})",
        ]
    least = f"min({', '.join(margins)})" if mode is None else margins[mode]
    return ot.SymbolicFunction(NAMES, ["g"], "; ".join([*lines, f"g := {least};"]))


def openturns_plain(liner, outer, sample):
    """Evaluation alone, on a sample that all designs share."""
    return float(np.mean(np.asarray(symbolic(liner, outer)(sample)) < 0))


def openturns_rare(liner, outer, joint, target_cov):
    """FORM on each mode, then importance sampling from the mixture of their design points.

    The mixture is in physical space, where OpenTURNS needs densities and no slow quantiles.
    """
    vector, parts, weights = ot.RandomVector(joint), [], []
    to_physical, start = joint.getInverseIsoProbabilisticTransformation(), joint.getMean()

    def event(mode):
        margin = ot.CompositeRandomVector(symbolic(liner, outer, mode), vector)
        return ot.ThresholdEvent(margin, ot.Less(), 0.0)

    for mode in range(6):
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(start)
        for limit in ("Absolute", "Relative", "Residual", "Constraint"):
            getattr(solver, f"setMaximum{limit}Error")(1e-2)
        form = ot.FORM(solver, event(mode))
        form.run()
        u = np.array(form.getResult().getStandardSpaceDesignPoint())
        centre, above = (np.array(to_physical(point)) for point in (u, u + 1))
        # Wider for the flood, whose exponential tail a normal law would otherwise miss.
        spread = (above - centre) * np.r_[2.0, np.ones(10)]
        parts.append(ot.Normal(centre, spread))
        weights.append(form.getResult().getEventProbability())
    run = ot.ProbabilitySimulationAlgorithm(
        event(None), ot.ImportanceSamplingExperiment(ot.Mixture(parts, weights))
    )
    run.setBlockSize(2000)
    run.setMaximumOuterSampling(5000)
    run.setMaximumCoefficientOfVariation(target_cov)
    run.run()
    return run.getResult().getProbabilityEstimate(), run.getResult().getCoefficientOfVariation()


def numpy_draws(rng, count):
    def highest():
        return rng.random(count) ** 0.01

    flood = -np.log1p(-highest())
    normals = [mean + std * rng.standard_normal(count) for mean, std in NORMALS]
    return [flood, *normals, *(mean + std * ndtri(highest()) for mean, std in ANNUAL)]


def numpy_plain(liner, outer, trials):
    """In blocks that fit the cache."""
    rng, failures, block = np.random.default_rng(0), 0, 10_000
    t, a = liner * 1e-3, outer * 1e-4
    bars = 3.75 * (0.0154 / 3.9 + a / 5.1)
    for _ in range(trials // block):
        flood, surge, e_liner, e_bars, r_bt, r_liner, r_inner, r_outer, air, water, frost = (
            numpy_draws(rng, block)
        )
        head = 216.4 + 4.5 / math.log(10) * np.maximum(flood - math.log(1000), 0)
        hoop, n, ae = 9.81e-3 * 3.75 * head * (1 + surge), e_bars / e_liner, 1.1e-5 * e_bars
        reduced, failed = t + n * bars, False
        for rise, fall in ((water + 16.5, water - air), (-6.5, 4 + frost)):
            inner, outside = rise - fall * INNER, rise - fall * OUTER
            stress = (hoop - r_bt + ae * (inner * 0.0154 + outside * a - rise * bars)) / reduced
            force = np.maximum(hoop - stress * t, 1.5 * r_bt)
            k, x = force / (force - r_bt), n * stress + ae * rise
            failed = failed | (stress > r_liner) | (k * (3.75 / 3.9 * x - ae * inner) > r_inner)
            failed |= k * (3.75 / 5.1 * x - ae * outside) > r_outer
        failures += np.count_nonzero(failed)
    return failures / trials
