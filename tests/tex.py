"""Evaluates the report's equations from their TeX, as a checker with a calculator would."""

import math
import operator
import re
from dataclasses import dataclass, field, replace

_INDEX = r"(?:_(?:\{[^{}]*\}|\w))?(?:\^\{\*\})?"
_TOKEN = re.compile(
    r"\\mathrm\{[^{}]*\}|\\sum_\{l=1\}\^|\\(?:sum|prod|max)_i|"
    rf"\\Delta \w{_INDEX}|\\?[A-Za-z](?:(?<=\\.)[a-z]*)?{_INDEX}|[0-9.]+|\S"
)
_FUNCTIONS = {
    **{rf"\{name}": getattr(math, name) for name in ("sin", "cos", "tan", "tanh", "sqrt")},
    **{r"\ln": math.log, r"\min": min, r"\max": max},
    **{rf"\mathrm{{{name}}}": getattr(math, name) for name in ("sin", "cos", "tan", "tanh", "exp")},
    **{r"\mathrm{ln}": math.log, r"\mathrm{min}": min, r"\mathrm{max}": max},
    r"\mathrm{radians}": math.radians,
    r"\mathrm{not}": operator.not_,
    r"\mathrm{if}": lambda condition, chosen, otherwise: chosen if condition else otherwise,
}
_OVER_I = {r"\sum_i": sum, r"\prod_i": math.prod, r"\max_i": max}
_TESTS = {"<": operator.lt, r"\leq": operator.le, ">": operator.gt, r"\geq": operator.ge}
_TESTS |= {"=": operator.eq, r"\neq": operator.ne}
_TESTS |= {r"\wedge": lambda a, b: a and b, r"\vee": lambda a, b: a or b}
_CLOSING = {"(": ")", "{": "}", "|": "|"}


def symbol(tex):
    return re.sub(r"[{}\\ ]", "", tex)


def statements(tex):
    """An equation may hold several, as a list or as alternatives."""
    return re.split(r", \\quad | \\quad \\vee \\quad ", re.sub(r"\\left|\\right", "", tex))


@dataclass
class Sheet:
    """A symbol has its given value, or else that of the equation that defines it.

    `read` gathers the statements that have been evaluated. `sign` is that of a minus-or-plus.
    `each_i` has the values for each term of a sum over i. A value may also be a function.
    """

    lines: list
    values: dict
    read: set = field(default_factory=set)

    def given(self, **values):
        return replace(self, values=self.values | values)

    def __getitem__(self, name):
        if name in self.values:
            return self.values[name]
        lines = {own for own in self.lines if symbol(own.partition(" = ")[0]) == name}
        assert len(lines) == 1, f"{len(lines)} equations define {name}"
        [line] = lines
        self.read.add(line)
        return _Reader(line.partition(" = ")[2], self).whole()

    def sides(self, start, written_as=()):
        """Evaluate the one statement that starts so, with some pieces `written_as` others."""
        [line] = {own for own in self.lines if own.startswith(start)}
        self.read.add(line)
        for piece, other in dict(written_as).items():
            assert piece in line
            line = line.replace(piece, other)
        return _Reader(line, self).sides()


class _Reader:
    def __init__(self, tex, sheet):
        self.tokens, self.sheet, self.closers = _TOKEN.findall(tex), sheet, []

    def take(self, *wanted):
        return self.tokens.pop(0) if self.tokens and self.tokens[0] in wanted else None

    def whole(self):
        [value] = self.sides()
        return value

    def sides(self):
        values = [self.sum()]
        while self.take(*_TESTS):
            values.append(self.sum())
        assert not self.tokens, self.tokens
        return values

    def test(self, signs=(r"\wedge", r"\vee")):
        side = self.sum if "<" in signs else lambda: self.test(list(_TESTS)[:6])
        value = side()
        return _TESTS[sign](value, side()) if (sign := self.take(*signs)) else value

    def each(self, cases, read):
        """Read the next term once for each case."""
        tokens, sheet, values = self.tokens, self.sheet, []
        for case in cases:
            self.tokens, self.sheet = list(tokens), sheet.given(**case)
            values.append(read())
        self.sheet = sheet
        return values

    def sum(self):
        value = -self.product() if self.take("-") else self.product()
        while sign := self.take("+", "-", r"\mp"):
            factor = self.sheet["sign"] if sign == r"\mp" else float(f"{sign}1")
            value += factor * self.product()
        return value

    def product(self):
        value = self.power()
        while self.tokens and self.tokens[0] not in (
            "+",
            "-",
            r"\mp",
            ";",
            *_TESTS,
            *self.closers[-1:],
        ):
            self.take(r"\cdot")
            value = value / self.power() if self.take("/") else value * self.power()
        return value

    def power(self):
        value = self.atom()
        return value ** self.atom() if self.take("^") else value

    def group(self, opening):
        self.closers.append(_CLOSING[opening])
        values = [self.test()]
        while self.take(";"):
            values.append(self.test())
        assert self.take(self.closers.pop())
        return values

    def atom(self):
        token = self.tokens.pop(0)
        if token in _CLOSING:
            [value] = self.group(token)
            return abs(value) if token == "|" else value
        if token == r"\frac":
            return self.atom() / self.atom()
        if token == r"\binom":
            return math.comb(round(self.atom()), round(self.atom()))
        if token == r"\sum_{l=1}^":
            terms = [{"l": at + 1} for at in range(round(self.atom()))]
            return sum(self.each(terms, self.product))
        if token in _OVER_I:
            return _OVER_I[token](self.each(self.sheet["each_i"], self.product))
        if callable(function := self.sheet.values.get(token)):
            return function(self.atom())
        if token in _FUNCTIONS:
            power = self.atom() if self.take("^") else 1
            arguments = self.group("(") if self.take("(") else [self.atom()]
            return _FUNCTIONS[token](*arguments) ** power
        if self.tokens[:4] == ["^", "{", r"\circ", "}"]:
            del self.tokens[:4]
            return math.radians(float(token))
        return float(token) if token[0].isdigit() else self.sheet[symbol(token)]
