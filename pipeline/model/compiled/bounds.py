"""Source that bounds each step over a whole group of designs, by interval arithmetic.

A rounded sum, product or quotient never falls where its exact value rises, so the bounds hold for
the very numbers that the loop would compute. Where the least margin of a group is not negative, the
trial is safe in all its designs, and none of them needs computing.
"""

from collections.abc import Sequence
from functools import reduce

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
    "where": (
        "{b} if {a} > 0 else {c} if ({a} == 0) & ({A} == 0) else min({b}, {c})",
        "{B} if {a} > 0 else {C} if ({a} == 0) & ({A} == 0) else max({B}, {C})",
    ),
}


def has_rule(name: str, of_flags: bool) -> bool:
    """`of_flags` says that every argument is a flag, as the rules for logic assume."""
    is_logic = name.startswith(("bitwise", "logical", "invert"))
    return name in ("multiply", "divide") or (name in _RULES and (of_flags or not is_logic))


def statements(name: str, index: int, arguments: Sequence[tuple[str, str]]) -> list[str]:
    """Lines that set `lo` and `hi` of a step. They add to `doubt` what must be finite."""
    low, high = f"lo{index}", f"hi{index}"
    lines = []
    if name in ("multiply", "divide"):
        sign = "*" if name == "multiply" else "/"
        corners = dict.fromkeys(f"{a} {sign} {b}" for a in arguments[0] for b in arguments[1])
        for end, pick in ((low, "min"), (high, "max")):
            lines.append(f"{end} = " + reduce(f"{pick}({{}}, {{}})".format, corners))
    else:
        ends = {
            key: end
            for keys, pair in zip(("aA", "bB", "cC"), arguments, strict=False)
            for key, end in zip(keys, pair, strict=True)
        }
        lines += [
            f"{end} = {rule.format(**ends)}"
            for end, rule in zip((low, high), _RULES[name], strict=True)
        ]
    if name in ("divide", "reciprocal"):
        under, over = arguments[-1]
        lines.append(f"{high} = {high} if ({under} > 0) | ({over} < 0) else inf")
    # Any other step hands on a bound that is not finite to the next, and at last to a margin.
    if name not in ("add", "subtract", "negative", "positive"):
        lines.append(
            "doubt += " + " + ".join(dict.fromkeys(end for pair in arguments for end in pair))
        )
    return lines
