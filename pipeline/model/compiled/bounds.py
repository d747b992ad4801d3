"""Source that bounds each step over a group of designs, by interval arithmetic.

A rounded sum, product or quotient never falls where its exact value rises, so the bounds hold for
the very numbers that a kernel would compute. Where the least margin of a group is not negative, the
trial is safe in the whole group, and none of it needs computing. Where a margin's greatest value is
negative, it fails in the whole group.
"""

from collections.abc import Collection, Sequence
from functools import reduce

from pipeline.model.compiled.statements import name_of
from pipeline.model.compiled.tracing import Operation

# Lower and upper bound from those of the arguments: a to A, b to B and c to C.
_RULES = {
    "add": ("{a} + {b}", "{A} + {B}"),
    "subtract": ("{a} - {B}", "{A} - {b}"),
    "negative": ("-{A}", "-{a}"),
    "positive": ("{a}", "{A}"),
    "sqrt": ("sqrt({a})", "sqrt({A})"),
    "absolute": ("max(max({a}, -{A}), 0.0)", "max(-{a}, {A})"),
    "square": (
        "0.0 if ({a} < 0) & ({A} > 0) else min({a} * {a}, {A} * {A})",
        "max({a} * {a}, {A} * {A})",
    ),
    "reciprocal": ("1.0 / {A}", "1.0 / {a}"),
    **dict.fromkeys(("maximum", "bitwise_or", "logical_or"), ("max({a}, {b})", "max({A}, {B})")),
    **dict.fromkeys(("minimum", "bitwise_and", "logical_and"), ("min({a}, {b})", "min({A}, {B})")),
    **dict.fromkeys(("invert", "logical_not"), ("1.0 - {A}", "1.0 - {a}")),
    "less": ("1.0 * ({A} < {b})", "1.0 * ({a} < {B})"),
    "less_equal": ("1.0 * ({A} <= {b})", "1.0 * ({a} <= {B})"),
    "greater": ("1.0 * ({a} > {B})", "1.0 * ({A} > {b})"),
    "greater_equal": ("1.0 * ({a} >= {B})", "1.0 * ({A} >= {b})"),
    **dict.fromkeys(("equal", "not_equal"), ("0.0", "1.0")),
    # Bounds count only where every step is finite.
    "isnan": ("0.0", "0.0"),
    # A side that is not taken may be anything. One that may be taken hands on what is not finite.
    "where": (
        "{b} if {a} > 0 else {c} if ({a} == 0) & ({A} == 0) else min({b}, {c}) + 0.0 * ({b} + {c})",
        "{B} if {a} > 0 else {C} if ({a} == 0) & ({A} == 0) else max({B}, {C}) + 0.0 * ({B} + {C})",
    ),
}


def has_rule(steps: Sequence[Operation], index: int) -> bool:
    """Whether interval arithmetic can bound this step."""
    step, name = steps[index], name_of(steps[index])
    if name.startswith(("bitwise", "logical", "invert")):
        return name in _RULES and all(steps[at].is_flag for at in step.arguments)
    # NumPy's sum of two flags is their `or`, not a sum.
    return name in ("multiply", "divide", *_RULES) and not (step.is_flag and name == "add")


def doubt(
    steps: Sequence[Operation],
    inner: Sequence[int],
    results: Sequence[int],
    ranging: Collection[int],
) -> list[str]:
    """Return the lines that bound the `inner` steps, and set the flags of their `verdict`.

    The steps that are `ranging` have the ends `lo` and `hi`, and the others have one value.
    `results` are the margins, then the flag of a sound trial.
    """
    lines = ["doubt = 0.0"]
    for at in inner:
        arguments = [ends(steps, used, ranging) for used in steps[at].arguments]
        lines += statements(name_of(steps[at]), at, arguments)
    return [*lines, *verdict(steps, results, ranging)]


def ends(steps: Sequence[Operation], at: int, ranging: Collection[int]) -> tuple[str, str]:
    """Return the source of a step's lower and upper end. They differ only if it is `ranging`."""
    if at in ranging:
        return f"lo{at}", f"hi{at}"
    return (f"float(v{at})" if steps[at].is_flag else f"v{at}",) * 2


def verdict(
    steps: Sequence[Operation], results: Sequence[int], ranging: Collection[int]
) -> list[str]:
    """Return the lines that set `in_doubt` and `all_fail` from the ends of the results."""
    *margins, sound = (ends(steps, at, ranging) for at in results)
    lines = [f"doubt += {low} + {high}" for low, high in margins]
    safe = " & ".join(["is_valid", *(f"({low} >= 0)" for low, _ in margins)])
    failing = " | ".join(["0", *(f"({high} < 0)" for _, high in margins)])
    return [
        *lines,
        f"is_valid = (doubt - doubt == 0) & ({sound[0]} > 0)",
        f"in_doubt = not ({safe})",
        f"all_fail = is_valid & ({failing})",
    ]


def statements(name: str, index: int, arguments: Sequence[tuple[str, str]]) -> list[str]:
    """Return the lines that set `lo` and `hi` of a step, and add to `doubt` what must be finite."""
    low, high = f"lo{index}", f"hi{index}"
    lines = []
    if name in ("multiply", "divide"):
        sign = "*" if name == "multiply" else "/"
        corners = dict.fromkeys(f"{a} {sign} {b}" for a in arguments[0] for b in arguments[1])
        for end, pick in ((low, "min"), (high, "max")):
            lines.append(f"{end} = " + reduce(f"{pick}({{}}, {{}})".format, corners))
    else:
        named = {
            key: end
            for keys, pair in zip(("aA", "bB", "cC"), arguments, strict=False)
            for key, end in zip(keys, pair, strict=True)
        }
        lines += [
            f"{end} = {rule.format(**named)}"
            for end, rule in zip((low, high), _RULES[name], strict=True)
        ]
    if name in ("divide", "reciprocal"):
        under, over = arguments[-1]
        lines.append(f"{high} = {high} if ({under} > 0) | ({over} < 0) else inf")
    # Any other step hands on a bound that is not finite to the next, and at last to a margin.
    if name not in ("add", "subtract", "negative", "positive"):
        judged = arguments[:1] if name == "where" else arguments
        if name.startswith(("less", "greater")):
            # A single value compares as it does in the kernel, even if it is an infinite limit.
            judged = [(low, high) for low, high in arguments if low != high]
        lines.append(
            "doubt += " + " + ".join(dict.fromkeys(end for pair in judged for end in pair))
        )
    return lines
