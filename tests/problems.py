"""Standard problems of the reliability literature, named as in TNO's RPRepo.

The probabilities come from closed forms or quadrature, not from sampling.
"""


def _law(dist, mean, std):
    return {"dist": dist, "mean": mean, "std": std}


def numbered(*laws):
    return {f"x{index + 1}": law for index, law in enumerate(laws)}


def units(count):
    return numbered(*[_law("normal", 0, 1)] * count)


def total(first, last, term="x{}"):
    return " + ".join(term.format(index) for index in range(first, last + 1))


def formula(inputs, *limit_states, **more):
    named = {f"g{index + 1}": text for index, text in enumerate(limit_states)}
    return {"structure": "formula", "inputs": inputs, "limit_states": named, **more}


def _lognormals(*moments):
    return numbered(*(_law("lognormal", *pair) for pair in moments))


_FLAT = {"dist": "uniform", "low": -1, "high": 1}
PROBLEMS = {
    name: (formula(inputs, margin), probability)
    for name, inputs, margin, probability in [
        (
            "RP8",
            _lognormals(*[(120, 12)] * 4, (50, 10), (40, 8)),
            "x1 + 2*(x2 + x3) + x4 - 5*(x5 + x6)",
            7.89794e-4,
        ),
        ("RP22", units(2), "2.5 - (x1 + x2)/sqrt(2) + (x1 - x2)^2/10", 4.20731e-3),
        ("RP25", units(2), "max(x1^2 - 8*x2 + 16, 32 + x2 - 16*x1)", 4.14857e-5),
        ("RP31", units(2), "2 - x2 + (4*x1)^4", 3.22668e-3),
        ("RP33", units(3), "min(3*sqrt(3) - (x1 + x2 + x3), 3 - x3)", 2.5756e-3),
        (
            "RP53",
            numbered(_law("normal", 1.5, 1), _law("normal", 2.5, 1)),
            "2 + sin(2.5*x1) - (x1^2 + 4)*(x2 - 1)/20",
            0.0313205,
        ),
        (
            "RP55",
            numbered(_FLAT, _FLAT),
            "min(0.2 + 0.6*(x1 - x2)^4 - abs(x1 - x2)/sqrt(2), 5/sqrt(2) - 2.2 - abs(x1 - x2))",
            0.560014,
        ),
        (
            "RP60",
            _lognormals((2200, 220), (2100, 210), (2300, 230), (2000, 200), (1200, 480)),
            "min(x1 - x5, max(min(x2, x3, x4) - x5/2, x4 - x5, min(x2, x3) - x5))",
            0.0448397,
        ),
        ("RP63", units(100), f"({total(2, 100, 'x{}^2')})/10 - 4.5 - x1", 3.76944e-4),
        ("RP75", units(2), "3 - x1*x2", 9.8193e-3),
        ("RP107", units(10), f"5*sqrt(10) - ({total(1, 10)})", 2.86652e-7),
        (
            "RP110",
            units(2),
            "min(where(x1 <= 3.5, 0.85 - x1/10, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - x2/10))",
            3.19579e-5,
        ),
        (
            "four-branch",
            units(2),
            "min(3 + (x1 - x2)^2/10 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
            2.2228e-3,
        ),
        ("R-S", numbered(_law("normal", 4, 1), _law("normal", 2, 1)), "x1 - x2", 0.0786496),
        (
            "beam",
            numbered(_law("lognormal", 300, 30), _law("normal", 75000, 5000)),
            "x1 - x2/(100*pi)",
            0.0291982,
        ),
    ]
}
