"""The words that stand for identifiers. An input's or a requirement's are in its structure."""

from pipeline.report.language.catalogue import N_

# Of the packaged structures' modes, and of the events in the spillway's tree.
EVENTS = {
    "liner_summer": N_("yielding of the liner in summer"),
    "liner_winter": N_("yielding of the liner in winter"),
    "inner_rebar_summer": N_("yielding of the inner bars in summer"),
    "inner_rebar_winter": N_("yielding of the inner bars in winter"),
    "outer_rebar_summer": N_("yielding of the outer bars in summer"),
    "outer_rebar_winter": N_("yielding of the outer bars in winter"),
    "rebar": N_("yielding of the hoop bars"),
    "hoop": N_("yielding of the liner"),
    "buckling": N_("buckling of the liner"),
    "sliding": N_("sliding"),
    "overturning": N_("overturning"),
    "body_compression": N_("crushing of the dam's body"),
    "tension_depth": N_("too deep a tension zone"),
    "contact_strength": N_("crushing of the contact"),
    "spillway": N_("failure of the spillway"),
    "capacity": N_("the flood is not discharged"),
    "flood": N_("flood above the capacity"),
    "gate_jam": N_("gates jam in a flood"),
    "capacity_shortfall": N_("capacity below the design discharge"),
    "wear": N_("damage to the structure"),
    "dam": N_("failure of the overflow dam"),
    "crushing": N_("crushing of the concrete"),
    "tension": N_("too deep a tension zone"),
    "cavitation": N_("cavitation damage"),
    "cavitation_onset": N_("onset of cavitation"),
    "poor_aeration": N_("poor aeration"),
    "downstream": N_("damage downstream"),
    "scour": N_("scour"),
    "apron": N_("failure of the apron"),
    "slab": N_("failure of a slab"),
    "erosion": N_("erosion of a slab"),
    "abrasion": N_("abrasion"),
    "slab_cavitation": N_("cavitation at a slab"),
    "slab_uplift": N_("lifting of a slab"),
    "late_repair": N_("repair is not done in time"),
}
# The figures of `check` that have no words for a name.
FIGURES = {
    "body_compression": EVENTS["body_compression"],
    "contact_strength": EVENTS["contact_strength"],
    "gamma_lc F": N_("shear force times the load combination factor"),
    "(gamma_c / gamma_n) R": N_("resistance with the code's factors"),
}
# By the ending of its name, each input that a law's `sample_size` or `common_share` adds.
HELPERS = {
    "_variability": N_("{name} (its own scatter)"),
    "_location_error": N_("{name} (error of its mean)"),
    "_scale_error": N_("{name} (error of its deviation)"),
    "_shape_error": N_("{name} (error of its shape)"),
    "_common_part": N_("{name} (the common part)"),
}
# Of the events that a plant adds.
PLANT, EACH = N_("failure of the plant"), N_("failure of one copy")
STATUSES = {
    "pending": N_("pending"),
    "error": N_("error"),
    "invalid_trials": N_("invalid trials"),
    "not_converged": N_("not converged"),
    "contradicted": N_("contradicted"),
    "extrapolated": N_("extrapolated"),
    "no_failures": N_("no failures seen"),
    "imprecise": N_("imprecise"),
    "approximate": N_("approximate"),
    "ok": N_("ok"),
    "rough": N_("rough"),
}
VERDICTS = {"pass": N_("pass"), "fail": N_("fail"), "undecided": N_("undecided")}
METHODS = {
    "auto": N_("automatic"),
    "monte_carlo": N_("plain Monte Carlo"),
    "importance": N_("importance sampling"),
    "subset": N_("subset simulation"),
    "form": N_("FORM"),
    "linearization": N_("linearization"),
    "exact": N_("exact"),
    "fault_tree": N_("fault tree"),
}
ORIGINS = {"published": N_("published"), "assumed": N_("assumed"), "given": N_("given")}
GATES = {
    "mode": N_("limit state"),
    "limit_state": N_("limit state"),
    "input": N_("closed form"),
    "closed_form": N_("closed form"),
    "probability": N_("stated probability"),
    "fragility_of": N_("fragility curve"),
    "or": N_("OR"),
    "and": N_("AND"),
    "xor": N_("exclusive OR"),
    "not": N_("NOT"),
    "k_of_n": N_("k of n"),
    "dependent_or": N_("dependent OR"),
}
COMBINATIONS = {
    "largest": N_("the largest counts"),
    "sum": N_("they add up"),
    "weakest": N_("that of the weakest mode counts"),
}
# By its ending, the name of each requirement on a loss.
TOLERABLE = {
    "f_times_n": N_("{name}: tolerable F x N"),
    "expected": N_("{name}: tolerable expected loss"),
    "line": N_("{name}: tolerable line"),
}
TITLE_BLOCK = {
    "project": N_("Project"),
    "author": N_("Calculated by"),
    "checker": N_("Checked by"),
    "revision": N_("Revision"),
    "date": N_("Date"),
}
PERIODS = {"year": N_("per year"), "life": N_("per life")}
STATES = {"failed": N_("failed"), "sound": N_("sound"), "undecided": N_("undecided")}
COMPARISONS = {
    "baseline": N_("baseline"),
    "safer": N_("safer"),
    "riskier": N_("riskier"),
    "unknown": N_("unknown"),
    "no interval": N_("no interval"),
    "the same": N_("the same"),
    "cannot be told apart": N_("cannot be told apart"),
}
# Options with their choices, and the other keys that can be swept.
SETTINGS = {
    "survived_years": N_("years survived"),
    "temperature_sign": N_("sign of the temperature change"),
    "rise": N_("as a rise"),
    "as_printed": N_("as printed in the paper"),
    "crack_formula": N_("formula of the crack width"),
    "snip": N_("SNiP 2.06.08"),
    "eurocode": N_("EN 1992-1-1"),
    "support": N_("support of the liner"),
    "embedded": N_("embedded in rock"),
    "free": N_("free pipe"),
    "uplift_model": N_("model of the uplift"),
    "cracked": N_("with a crack at the base"),
    "cracked_fixed_heads": N_("with a crack at the base, and fixed residual heads"),
    "uncracked": N_("without a crack at the base"),
    "energy_dissipator": N_("energy dissipator"),
    "flip_bucket": N_("flip bucket"),
    "stilling_basin": N_("stilling basin"),
    "service_life": N_("service life"),
    "variant": N_("variant"),
}
LAWS = {
    "normal": N_("normal law"),
    "lognormal": N_("lognormal law"),
    "gumbel": N_("Gumbel's law"),
    "gev": N_("generalized extreme value law"),
    "weibull": N_("Weibull's law"),
    "gumbel_min": N_("Gumbel's law of minima"),
    "exponential": N_("exponential law"),
    "pearson3": N_("Pearson's law of type III"),
    "log_pearson3": N_("log-Pearson law of type III"),
    "kritsky_menkel": N_("Kritsky-Menkel law"),
    "uniform": N_("uniform law"),
    "triangular": N_("triangular law"),
    "two_valued": N_("law of two values"),
    "table": N_("table of exceedances"),
}
# Of laws, curves and gates.
PARAMETERS = {
    "mean": N_("mean"),
    "std": N_("standard deviation"),
    "cov": N_("coefficient of variation"),
    "skew": N_("skewness"),
    "location": N_("location"),
    "scale": N_("scale"),
    "shape": N_("shape"),
    "low": N_("least value"),
    "high": N_("greatest value"),
    "mode": N_("most likely value"),
    "log_mean": N_("mean of the logarithm"),
    "log_std": N_("standard deviation of the logarithm"),
    "log10_mean": N_("mean of the decimal logarithm"),
    "log10_std": N_("standard deviation of the decimal logarithm"),
    "log10_skew": N_("skewness of the decimal logarithm"),
    "skew_ratio": N_("skewness over coefficient of variation"),
    "rate": N_("rate"),
    "usual": N_("usual value"),
    "rare": N_("rare value"),
    "convention": N_("sign convention"),
    "value": N_("value"),
    "return_period": N_("return period"),
    "exceedance": N_("probability of exceedance"),
    "values": N_("values"),
    "exceedances": N_("probabilities of exceedance"),
    "probability": N_("probability"),
    "points": N_("points"),
    "tests": N_("results of tests"),
    "age": N_("age"),
    "error": N_("error of a reading"),
    "truncate": N_("truncated to"),
    "curve_of": N_("curve of"),
    "at": N_("at the points"),
    "beyond": N_("beyond its ends"),
    "routed": N_("highest level after routing the flood"),
    "hydrograph": N_("hydrograph"),
    "storage": N_("storage"),
    "outflow": N_("outflow"),
    "start": N_("level at the start"),
    "factor": N_("factor"),
    "median": N_("median"),
    "unit": N_("unit"),
    "zero_share": N_("share of zeros"),
    "varies_every": N_("varies with every"),
    "common_share": N_("common share"),
    "sample_size": N_("length of the record"),
    "source": N_("source"),
    "copies": N_("number of copies"),
    "rho": N_("correlation"),
    "common_cause": N_("share of the common cause"),
}
EXTREMES = {
    "max": N_("annual maximum"),
    "min": N_("annual minimum"),
    "none": N_("once in the life"),
}
