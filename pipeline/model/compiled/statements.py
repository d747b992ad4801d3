"""The source of single steps, in the language of `emitting.block`."""

from collections.abc import Iterable, Sequence

import numpy as np

from pipeline.model.compiled.tracing import Operation, UntraceableError

_ARITHMETIC = {
    **{"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}"},
    **{"less": "{} < {}", "less_equal": "{} <= {}", "equal": "{} == {}", "not_equal": "{} != {}"},
    **{"greater": "{} > {}", "greater_equal": "{} >= {}", "isnan": "{0} != {0}"},
    **{"negative": "-{}", "positive": "{}", "square": "{0} * {0}", "reciprocal": "1.0 / {}"},
    **{"absolute": "abs({})", "sqrt": "sqrt({})"},
    # These keep a NaN from either side, as NumPy's do.
    "maximum": "{0} if ({0} > {1}) | ({0} != {0}) else {1}",
    "minimum": "{0} if ({0} < {1}) | ({0} != {0}) else {1}",
}
_LOGIC = {
    **dict.fromkeys(("bitwise_and", "logical_and"), "{} & {}"),
    **dict.fromkeys(("bitwise_or", "logical_or"), "{} | {}"),
    **dict.fromkeys(("invert", "logical_not"), "not {}"),
}
_FUNCTIONS = (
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
    """The operation's name, if it is NumPy's own."""
    name = getattr(step.function, "__name__", "")
    return name if getattr(np, name, None) is step.function else ""


def is_arithmetic(step: Operation) -> bool:
    return name_of(step) in (*_ARITHMETIC, *_LOGIC, "where")


def is_known(step: Operation) -> bool:
    return is_arithmetic(step) or name_of(step) in (*_FUNCTIONS, "interp")


def indented(depth: int, lines: Iterable[str]) -> str:
    return "\n".join("    " * depth + line for line in lines)


def _function(steps: Sequence[Operation], index: int) -> str:
    """The source of the function that this step calls, if it calls one."""
    step, name = steps[index], name_of(steps[index])
    if name == "interp":
        return _CURVE.format(at=index, x=list(step.fixed[0]), y=list(step.fixed[1]))
    arguments = ", ".join("abc"[: len(step.arguments)])
    return (
        f"{name} = lambda {arguments}: 1.0 * np.{name}({arguments})" if name in _FUNCTIONS else ""
    )


def statement(steps: Sequence[Operation], index: int) -> str:
    step, name = steps[index], name_of(steps[index])
    flags = [f"v{at}" if steps[at].is_flag else f"(v{at} != 0)" for at in step.arguments]
    numbers = [f"float(v{at})" if steps[at].is_flag else f"v{at}" for at in step.arguments]
    if name == "interp":
        value = f"curve{index}({numbers[0]})"
    elif name == "where":
        value = f"{numbers[1]} if {flags[0]} else {numbers[2]}"
    elif name in _LOGIC:
        value = _LOGIC[name].format(*flags)
    elif name in _ARITHMETIC:
        value = _ARITHMETIC[name].format(*numbers)
    elif name in _FUNCTIONS:
        value = f"{name}({', '.join(numbers)})"
    else:
        raise UntraceableError(f"it calls {getattr(step.function, '__name__', step.function)}")
    # NumPy adds flags as `or` and multiplies them as `and`.
    return f"v{index} = ({value}) != 0" if step.is_flag else f"v{index} = {value}"


def functions(steps: Sequence[Operation], indices: Iterable[int]) -> str:
    """The source of the functions that these steps call."""
    return "\n".join(filter(None, dict.fromkeys(_function(steps, at) for at in indices)))
