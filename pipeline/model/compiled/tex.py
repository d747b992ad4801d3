"""Traced equations written out in TeX, so that a report prints exactly what the code computes."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.model.compiled.tracing import Operation, Tape

# How tightly a term holds together. A term gets brackets where a higher rank is needed.
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_INFIX = {
    "add": ("+", _SUM),
    "subtract": ("-", _SUM),
    "multiply": (r"\cdot", _PRODUCT),
    "less": ("<", _COMPARISON),
    "less_equal": (r"\leq", _COMPARISON),
    "greater": (">", _COMPARISON),
    "greater_equal": (r"\geq", _COMPARISON),
    "equal": ("=", _COMPARISON),
    "not_equal": (r"\neq", _COMPARISON),
    **dict.fromkeys(("logical_and", "bitwise_and"), (r"\wedge", _LOGIC)),
    **dict.fromkeys(("logical_or", "bitwise_or"), (r"\vee", _LOGIC)),
}
# NumPy adds and multiplies two truth values as "or" and "and".
_OF_FLAGS = {"add": "logical_or", "multiply": "logical_and"}
# Any other function is written with its name in NumPy or SciPy.
_FUNCTIONS = {"maximum": "max", "minimum": "min", "log": "ln", "where": "if"}
_FUNCTIONS |= dict.fromkeys(("invert", "logical_not"), "not")
# A term of more letters than this gets a symbol and a line of its own. Two such terms still fit
# the report's column on A4.
_WIDEST = 26
# A longer table of `np.interp` is not printed.
_MOST_ROWS = 4


class _Term(NamedTuple):
    """A piece of TeX, with about as many letters as it is wide."""

    tex: str
    rank: int
    width: int


def symbol_for(name: str) -> str:
    """Return a name as an upright word, for an input or a quantity that has no symbol."""
    letters = (letter if letter.isalnum() else r"\_" for letter in name)
    return rf"\mathrm{{{''.join(letters)}}}"


class TexWriter:
    """Writes values of a tape. A part that is long, or used twice, is defined on its own line."""

    def __init__(self, tape: Tape, symbols: Mapping[str, str], named: Mapping[int, str]) -> None:
        """`symbols` are those of the inputs. `named` has the symbols of some steps of the tape."""
        self._steps, self._symbols, self._named = tape.steps, symbols, named
        self._terms: dict[int, _Term] = {}
        taken = {s.replace("{", "").replace("}", "") for s in (*symbols.values(), *named.values())}
        self._new_symbols = (f"u_{{{n}}}" for n in itertools.count(1) if f"u_{n}" not in taken)

    def definitions(self, results: Collection[int]) -> Iterator[tuple[int, str]]:
        """Yield the step and the equation of each symbol that the `results` need, in order."""
        uses = self._uses(results)
        for at in sorted(uses):
            step = self._steps[at]
            term = self._term(step)
            is_apart = callable(step.function) and (uses[at] > 1 or term.width > _WIDEST)
            if at in self._named or is_apart:
                symbol = self._named.get(at) or next(self._new_symbols)
                yield at, f"{symbol} = {_within(term, _SUM)}"
                term = _symbol(symbol)
            self._terms[at] = term

    def comparison(self, left: int, sign: str, right: int) -> str:
        """Return the comparison of two of the results, once their definitions are written."""
        return f"{_within(self._terms[left], _SUM)} {sign} {_within(self._terms[right], _SUM)}"

    def _uses(self, results: Collection[int]) -> Counter[int]:
        """Return how often each step is used by the results, and by the steps that they need."""
        uses = Counter(results)
        uses.update(dict.fromkeys(self._named, 0))
        for at in reversed(range(len(self._steps))):
            if at in uses:
                uses.update(self._steps[at].arguments)
        return uses

    def _term(self, step: Operation) -> _Term:
        if step.function is None:
            return _number(step.fixed[0])
        if isinstance(step.function, str):
            return _symbol(self._symbols[step.function])
        name, parts = step.function.__name__, [self._terms[at] for at in step.arguments]
        if step.function is np.interp:
            parts += map(_column, step.fixed)
        return _applied(_OF_FLAGS.get(name, name) if step.is_flag else name, parts)


def _symbol(tex: str) -> _Term:
    is_word = tex.startswith(r"\mathrm")
    return _Term(tex, _ATOM, len(tex.replace(r"\_", "_")) - len(r"\mathrm{}") if is_word else 2)


def _number(value: float) -> _Term:
    if math.isnan(value):
        return _symbol(symbol_for("NaN"))
    known = {math.pi: r"\pi", math.inf: r"\infty"}
    digits, _, exponent = known.get(abs(value), f"{abs(value):.10g}").partition("e")
    term = _Term(digits, _ATOM, len(digits))
    if exponent:
        term = _Term(rf"{digits} \cdot 10^{{{int(exponent)}}}", _PRODUCT, term.width + 5)
    return _applied("negative", [term]) if value < 0 else term


def _column(values: Sequence[float]) -> _Term:
    terms = [_number(value) for value in values]
    if len(terms) > _MOST_ROWS:
        terms[1:-1] = [_Term(r"\ldots", _ATOM, 2)]
    return _listed("", terms)


def _applied(name: str, parts: Sequence[_Term]) -> _Term:
    """Return NumPy's function of this name, applied to the parts."""
    first, last, width = parts[0], parts[-1], sum(part.width for part in parts) + 2
    if name in _INFIX:
        sign, rank = _INFIX[name]
        # In a - (b + c) the right side needs brackets, and in (a < b) = c both sides do.
        left = rank if rank >= _SUM else rank + 1
        right = rank if name == "multiply" else rank + 1
        return _Term(f"{_within(first, left)} {sign} {_within(last, right)}", rank, width)
    match name:
        case "divide":
            width = max(first.width, last.width) + 1
            return _Term(rf"\frac{{{first.tex}}}{{{last.tex}}}", _PRODUCT, width)
        case "reciprocal":
            return _applied("divide", [_number(1), first])
        case "power":
            return _Term(f"{_within(first, _ATOM)}^{{{last.tex}}}", _POWER, width)
        case "square":
            return _applied("power", [first, _number(2)])
        case "sqrt":
            return _Term(rf"\sqrt{{{first.tex}}}", _POWER, width)
        case "absolute":
            return _Term(rf"\left|{first.tex}\right|", _POWER, width)
        case "negative":
            return _Term(f"-{_within(first, _PRODUCT)}", _SUM, width)
    word = _symbol(symbol_for(_FUNCTIONS.get(name, name)))
    return _listed(word.tex, parts)._replace(width=width + word.width + len(parts))


def _listed(function: str, parts: Sequence[_Term]) -> _Term:
    """Return the parts in brackets. Semicolons divide them, as a comma may be the decimal sign."""
    tex = rf"{function}\left({'; '.join(part.tex for part in parts)}\right)"
    return _Term(tex, _POWER, sum(part.width + 1 for part in parts) + 1)


def _within(term: _Term, rank: int) -> str:
    return term.tex if term.rank >= rank else rf"\left({term.tex}\right)"
