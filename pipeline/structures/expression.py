"""A user's formula: parsed against a whitelist, and run by a small stack machine, never by eval."""

import ast
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.structures.interface import Value, Values

# It bounds the time and memory of Python's parser.
MAX_LENGTH = 20_000
# Each term of a sum counts as a level.
MAX_DEPTH = 1000
# That of a part's input has the part in it: `parts.dam.height`.
NAME = re.compile(r"(?:parts\.[^\W\d]\w*\.)?[^\W\d]\w*")
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}")
# The units that engineers type after a number. This folder does not know the full list.
_NUMBER_WITH_UNIT = re.compile(
    r"(?<![\w.])[0-9][0-9.e]* ?(%|°[CС]?|(?:[mcdk]?m|[kMG]?(?:Pa|N)|kgf?|tf|deg[CF]?|"
    r"years?|ft|cfs|bar|[мсдк]?м|[кМГ]?(?:Па|Н)|кгс?|тс)[23²³]?(?:/\w+)?(?![\w(]))"
)
JOINED, EQUAL = "write (a < b) * (b < c)", "write ==, >= or <="
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "^": "**"}
)


def _comparison(compare: Callable[[Value, Value], Value]) -> Callable[[Value, Value], Value]:
    """1 or 0, and NaN if either side is: a trial that is not a number must not pick a branch."""
    return lambda a, b: np.where(
        np.isnan(a) | np.isnan(b), np.nan, np.where(compare(a, b), 1.0, 0.0)
    )


def _where(condition: Value, chosen: Value, otherwise: Value) -> Value:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


# Name -> the function, and its number of arguments (None for two or more).
FUNCTIONS: dict[str, tuple[Callable[..., Value], int | None]] = {
    "where": (_where, 3),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "mean": (lambda *values: reduce(np.add, values) / len(values), None),
    **{
        name: (getattr(np, name), 1)
        for name in "abs sqrt exp log log10 sin cos tan sinh cosh tanh radians degrees".split()  # noqa: SIM905
    },
    **{
        prefix + name: (getattr(np, "arc" + name), 1)
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
    "atan2": (np.arctan2, 2),
}
_OPERATORS: dict[str, Callable[..., Value]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Pow": lambda base, power: base**power,
    "USub": np.negative,
    "UAdd": lambda value: value,
    "Lt": _comparison(np.less),
    "LtE": _comparison(np.less_equal),
    "Gt": _comparison(np.greater),
    "GtE": _comparison(np.greater_equal),
    "Eq": _comparison(np.equal),
    "NotEq": _comparison(np.not_equal),
}
_COMPARISONS = ("Lt", "LtE", "Gt", "GtE", "Eq", "NotEq")
# A number, an input's name, or an operation with its number of arguments.
Instruction = float | str | tuple[str, int]


@dataclass(frozen=True)
class Expression:
    text: str
    steps: tuple[Instruction, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def comparison(self) -> str:
        """Its outermost operation, such as `GtE`, if that is a comparison."""
        last = self.steps[-1]
        return last[0] if isinstance(last, tuple) and last[0] in _COMPARISONS else ""

    def __call__(self, x: Values) -> Value:
        return self._stack(self.steps, x)[0]

    def sides(self, x: Values) -> list[Value]:
        """Return the two sides of a comparison."""
        return self._stack(self.steps[:-1], x)

    @staticmethod
    def _stack(steps: tuple[Instruction, ...], x: Values) -> list[Value]:
        stack: list[Value] = []
        for step in steps:
            if isinstance(step, str):
                stack.append(vars(x)[step])
            elif isinstance(step, float):
                stack.append(np.float64(step))
            else:
                name, count = step
                operation = _OPERATORS[name] if name in _OPERATORS else FUNCTIONS[name][0]
                stack[-count:] = [operation(*stack[-count:])]
        return stack


def with_names(text: str, name_for: Callable[[str], str]) -> str:
    return _TOKEN.sub(
        lambda token: name_for(token[0]) if NAME.fullmatch(token[0]) else token[0], text
    )


def parse(text: str, key: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(f"{key}: is longer than {MAX_LENGTH:,} characters; split it into inputs")
    shown = f"{key}: '{text if len(text) <= 80 else text[:77] + '...'}'"
    names: list[str] = []

    def stand_in(token: re.Match[str]) -> str:
        """Names go to Python's parser as n0, n1, ..., so that `lambda` or `yield` can be one."""
        if NAME.fullmatch(token[0]):
            names.append(token[0])
            return f" n{len(names) - 1} "
        return f" {token[0]} "

    source = " ".join(_TOKEN.sub(stand_in, text.translate(_TYPOGRAPHY)).split())
    if stray := re.search(r"[^-+*/()<>=!,. 0-9eEn]", source):
        if stray[0] in "&|%°" and (cause := _cause(text)):
            raise InputError(f"{shown} is not a formula: {cause}")
        raise InputError(f"{shown} contains '{stray[0]}', which is not allowed in a formula")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"{shown} is nested over {MAX_DEPTH} levels deep; split it") from None
    except (SyntaxError, ValueError) as error:
        advice = _cause(text) or "write * for every multiplication, and write decimals with a point"
        if "too many nested" in str(error):
            advice = "it has over 200 brackets inside each other"
        elif source.count("(") != source.count(")"):
            advice = "its brackets do not match; in {...} a formula with commas needs quotes"
        raise InputError(f"{shown} is not a formula: {advice}") from None
    return Expression(text, tuple(_steps(tree, names, shown)))


def _cause(text: str) -> str:
    """Return the usual slip that keeps this text from being a formula, or "" if it has none."""
    if turned := re.search("=[<>]", text):
        return f"write {turned[0][::-1]} in place of {turned[0]}"
    if joined := re.search(r"(?i)(?<=[\w)])\s+(and|or)\s+(?=[\w(])|(&+|\|+)", text):
        return f"it joins comparisons by `{joined[1] or joined[2]}`; {JOINED}"
    if text.lstrip().startswith("="):
        return "leave out the = at its start"
    if re.search("(?<![<>=!])=(?!=)", text):
        return f"a single = is no comparison; {EQUAL}"
    if unit := _NUMBER_WITH_UNIT.search(text):
        return (
            f"a formula takes no units; leave out {unit[1]}, and give that number in the unit of "
            "the input that it goes with"
        )
    return ""


def _steps(tree: ast.expr, names: list[str], shown: str) -> Iterator[Instruction]:
    """Yield the instructions of a formula: arguments first, then their operation."""
    pending: list[tuple[Any, int]] = [(tree, 1)]
    while pending:
        node, depth = pending.pop()
        if not isinstance(node, ast.AST):
            yield node
        elif depth > MAX_DEPTH:
            raise InputError(f"{shown} is nested over {MAX_DEPTH} levels deep; split it")
        else:
            pending += [(part, depth + 1) for part in reversed(_parts(node, names, shown))]


def _parts(node: ast.AST, names: list[str], shown: str) -> list[Any]:
    def known(operator: ast.AST) -> bool:
        return type(operator).__name__ in _OPERATORS

    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
            return [float(number)]
        case ast.Name(id=stand_in):
            name = names[int(stand_in[1:])]
            return [np.pi if name == "pi" else name]
        case ast.UnaryOp(op=operator, operand=operand) if known(operator):
            return [operand, (type(operator).__name__, 1)]
        case ast.BinOp(left=left, op=operator, right=right) if known(operator):
            return [left, right, (type(operator).__name__, 2)]
        case ast.Compare(left=left, ops=[operator], comparators=[right]) if known(operator):
            return [left, right, (type(operator).__name__, 2)]
        case ast.Compare():
            raise InputError(f"{shown} chains comparisons; {JOINED}")
        case ast.Call(func=ast.Name(id=stand_in), args=arguments, keywords=[]):
            name = names[int(stand_in[1:])]
            if name not in FUNCTIONS:
                raise unknown("function", name, FUNCTIONS, shown)
            count = FUNCTIONS[name][1]
            if len(arguments) != count if count else len(arguments) < 2:
                wanted = f"{count or 'at least 2'} argument{'' if count == 1 else 's'}"
                raise InputError(f"{shown}: {name} takes {wanted}, not {len(arguments)}")
            return [*arguments, (name, len(arguments))]
        case ast.Tuple():
            raise InputError(f"{shown} has a comma in the wrong place; write decimals with a point")
    raise InputError(
        f"{shown} is not a formula: it may contain only finite numbers, inputs, pi, + - * / ** ^, "
        f"comparisons and {', '.join(FUNCTIONS)}"
    )
