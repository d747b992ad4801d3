"""The words that stand for identifiers. Those of a structure stand with that structure."""

from pipeline.report.language.catalogue import N_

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
# The keys, other than inputs and options, that can be swept.
AXES = {
    "survived_years": N_("years survived"),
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
