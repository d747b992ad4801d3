"""The source of single steps, in the language of `emitting.block`."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pipeline.model.compiled.tracing import Operation, UntraceableError
from pipeline.model.failures import FAILED, INVALID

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
# A kernel packs the modes' states into words, at two bits a mode.
PER_WORD = 32
_CURVE = """\
x{at}, y{at} = np.array({x}), np.array({y})
def curve{at}(value):
    x, y = x{at}, y{at}
    z = x[0] if value < x[0] else value
    i = min(np.searchsorted(x, z, side="right"), len(x) - 1) - 1
    return y[-1] if value >= x[-1] else (y[i + 1] - y[i]) / (x[i + 1] - x[i]) * (z - x[i]) + y[i]"""


def name_of(step: Operation) -> str:
    """The operation's name, if it is NumPy's own."""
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


def packing(results: Sequence[int], place: str) -> Iterator[str]:
    """Yield the lines that pack the modes' states into words, and add those to `result`.

    `results` are the margins, then the flag of a sound trial. `place` has a field `{word}`.
    """
    *margins, sound = results
    for word, first in enumerate(range(0, len(margins), PER_WORD)):
        modes = list(enumerate(margins[first : first + PER_WORD]))
        yield "bits = 0"
        for mode, at in modes:
            yield f"bits |= {FAILED << 2 * mode} if v{at} < 0 else 0"
            yield f"bits |= {INVALID << 2 * mode} if v{at} != v{at} else 0"
        yield f"bits = bits if v{sound} else {sum(INVALID << 2 * mode for mode, _ in modes)}"
        yield f"{place.format(word=word)} = bits"
        yield "result |= bits"
