"""The source of single steps, in the language of `emitting.block`."""

from collections.abc import Iterable, Sequence

import numpy as np

from pipeline.model.compiled.tracing import Operation, UntraceableError
from pipeline.model.failures import FAILED, INVALID

# A kernel keeps each mode's state in two bits of a word, as packing bytes would take half its time.
MODES_IN_WORD = 31
# Those bits of a word that show a failed mode, and an invalid one.
ANY_FAILED, ANY_INVALID = (state * (4**MODES_IN_WORD // 3) for state in (FAILED, INVALID))
ARITHMETIC = {
    **{"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}"},
    **{"less": "{} < {}", "less_equal": "{} <= {}", "equal": "{} == {}", "not_equal": "{} != {}"},
    **{"greater": "{} > {}", "greater_equal": "{} >= {}", "isnan": "{0} != {0}"},
    **{"negative": "-{}", "positive": "{}", "square": "{0} * {0}", "reciprocal": "1.0 / {}"},
    **{"absolute": "abs({})", "sqrt": "sqrt({})"},
    # These keep a NaN from either side, as NumPy's do.
    "maximum": "{0} if ({0} > {1}) | ({0} != {0}) else {1}",
    "minimum": "{0} if ({0} < {1}) | ({0} != {0}) else {1}",
}
LOGIC = {
    **dict.fromkeys(("bitwise_and", "logical_and"), "{} & {}"),
    **dict.fromkeys(("bitwise_or", "logical_or"), "{} | {}"),
    **dict.fromkeys(("invert", "logical_not"), "not {}"),
}
FUNCTIONS = (
    *("fabs", "exp", "expm1", "log", "log1p", "log2", "log10", "power", "hypot", "sign"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh"),
    *("radians", "degrees", "deg2rad", "rad2deg", "floor", "ceil", "isfinite"),
)
_CURVE = """\
x{at}, y{at} = np.array({x}), np.array({y})
def curve{at}(value):
    x, y = x{at}, y{at}
    z = x[0] if value < x[0] else value
    i = min(np.searchsorted(x, z, side="right"), len(x) - 1) - 1
    return y[-1] if value >= x[-1] else (y[i + 1] - y[i]) / (x[i + 1] - x[i]) * (z - x[i]) + y[i]"""


def name_of(step: Operation) -> str:
    """Return the operation's name if it is NumPy's own, and else ""."""
    name = getattr(step.function, "__name__", "")
    return name if getattr(np, name, None) is step.function else ""


def is_arithmetic(step: Operation) -> bool:
    return name_of(step) in (*ARITHMETIC, *LOGIC, "where")


def indented(depth: int, blocks: Iterable[str]) -> str:
    return "\n".join("    " * depth + line for block in blocks for line in block.splitlines())


def function(name: str) -> str:
    """Return the source that defines one of the FUNCTIONS."""
    arguments = ", ".join("ab"[: getattr(np, name).nin])
    return f"{name} = lambda {arguments}: 1.0 * np.{name}({arguments})"


def functions(steps: Sequence[Operation], indices: Iterable[int]) -> str:
    """Return the source that defines the functions which these steps call."""
    sources = {}
    for at in indices:
        if (name := name_of(steps[at])) in FUNCTIONS:
            sources[name] = function(name)
        elif name == "interp":
            x, y = map(list, steps[at].fixed)
            sources[f"curve{at}"] = _CURVE.format(at=at, x=x, y=y)
    return "\n".join(sources.values())


def expression(name: str, numbers: Sequence[str], flags: Sequence[str]) -> str:
    """Return an operation on arguments that are given both as numbers and as flags."""
    if name == "where":
        return f"{numbers[1]} if {flags[0]} else {numbers[2]}"
    if name in LOGIC:
        return LOGIC[name].format(*flags)
    if name in ARITHMETIC:
        return ARITHMETIC[name].format(*numbers)
    return f"{name}({', '.join(numbers)})"


def statement(steps: Sequence[Operation], index: int) -> str:
    """Return the line that computes a step. Raises UntraceableError."""
    step, name = steps[index], name_of(steps[index])
    if not (is_arithmetic(step) or name in (*FUNCTIONS, "interp")):
        raise UntraceableError(f"it calls {getattr(step.function, '__name__', step.function)}")
    flags = [f"v{at}" if steps[at].is_flag else f"(v{at} != 0)" for at in step.arguments]
    numbers = [f"float(v{at})" if steps[at].is_flag else f"v{at}" for at in step.arguments]
    value = expression(f"curve{index}" if name == "interp" else name, numbers, flags)
    # NumPy adds flags as `or` and multiplies them as `and`.
    return f"v{index} = ({value}) != 0" if step.is_flag else f"v{index} = {value}"


def loaded(steps: Sequence[Operation], index: int, place: str) -> str:
    """Return the line that takes a step's value from an array."""
    return f"v{index} = {place} != 0" if steps[index].is_flag else f"v{index} = {place}"


def words_for(modes: int) -> int:
    """Return the number of words that hold the states of so many modes."""
    return -(-modes // MODES_IN_WORD)


def keeping(results: Sequence[int], lane: str, lanes: int) -> list[str]:
    """Return the lines that keep a lane's states, and add their bits to `result`.

    `results` are the margins, then the flag of a sound trial. The array `kept` gets a row for each
    word. A last one has the bits of all words, and so is 0 where the lane is safe.
    """
    *margins, sound = results
    lines, words = ["all_words = 0"], words_for(len(margins))
    for row in range(words):
        in_word = margins[row * MODES_IN_WORD :][:MODES_IN_WORD]
        lines.append("word = 0")
        for place, at in enumerate(in_word):
            lines.append(f"word |= {FAILED * 4**place} if v{at} < 0.0 else 0")
            lines.append(f"word |= {INVALID * 4**place} if v{at} != v{at} else 0")
        lines += [
            f"word = word if v{sound} != 0 else {ANY_INVALID % 4 ** len(in_word)}",
            f"kept[{row * lanes} + {lane}] = word",
            "all_words |= word",
        ]
    return [*lines, f"kept[{words * lanes} + {lane}] = all_words", "result |= all_words"]


def kept_state(lane: str, lanes: int) -> str:
    """Return the expression that takes the state of a `mode` from the array `kept`."""
    word = f"kept[mode // {MODES_IN_WORD} * {lanes} + {lane}]"
    return f"{word} >> 2 * (mode % {MODES_IN_WORD}) & 3"
