"""Source that bounds each step over a box of inputs, by affine arithmetic (Comba and Stolfi, 1993).

A value is a centre, plus a multiple of each input's deviation, plus a rest of known size. An input
that acts in several places then cancels as it does in the equations, which intervals would miss.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.model.compiled import bounds
from pipeline.model.compiled.statements import name_of, statement
from pipeline.model.compiled.tracing import Operation

# The ends are moved out by this share of a value's size, which is far more than rounding does.
_ROOM = 1e-11
# Inputs times steps that change. A larger box would take over ten seconds to compile.
_LARGEST_BOX = 2000
_SMOOTH = ("add", "subtract", "negative", "multiply", "square", "reciprocal", "divide")


class _Form(NamedTuple):
    """An affine form: the names of its `centre`, its `slopes` by input and its `rest`, if any."""

    centre: str
    slopes: Mapping[int, str]
    rest: str = ""


@dataclass
class _Writer:
    lines: list[str] = field(default_factory=list)

    def named(self, *terms: str) -> str:
        """Return a name for the sum of those terms that are not empty, or none if all are."""
        if not any(terms):
            return ""
        self.lines.append(f"a{len(self.lines)} = {' + '.join(filter(None, terms))}")
        return f"a{len(self.lines) - 1}"

    def summed(self, products: Sequence[tuple[str, str]], term: str = "") -> str:
        """Return a name for the sum of these products and a term, or none if there are none."""
        for a, b in products:
            term = f"fused({a}, {b}, {term})" if term else f"{a} * {b}"
        return self.named(term)

    def radius(self, x: _Form) -> str:
        return self.named(*(f"abs({slope})" for slope in x.slopes.values()), x.rest) or "0.0"

    def combined(self, centre: str, parts: Sequence[tuple[str, _Form]], rest: str = "") -> _Form:
        """Return the form whose deviation is the sum of these multiples of others, and a rest."""
        inputs = sorted({at for _, x in parts for at in x.slopes})
        slopes = {
            at: self.summed([(k, x.slopes[at]) for k, x in parts if at in x.slopes])
            for at in inputs
        }
        rests = [(f"abs({k})", x.rest) for k, x in parts if x.rest]
        return _Form(self.named(centre), slopes, self.summed(rests, rest))

    def sum(self, x: _Form, y: _Form, sign: str) -> _Form:
        return self.combined(f"{x.centre} + {sign} * {y.centre}", [("1.0", x), (sign, y)])

    def product(self, x: _Form, y: _Form) -> _Form:
        both_vary = (x.slopes or x.rest) and (y.slopes or y.rest)
        rest = f"{self.radius(x)} * {self.radius(y)}" if both_vary else ""
        return self.combined(f"{x.centre} * {y.centre}", [(y.centre, x), (x.centre, y)], rest)

    def reciprocal(self, x: _Form) -> _Form:
        """Return 1 / x as the tangent at the centre, infinitely uncertain where x may be 0."""
        inverse = self.named(f"1.0 / {x.centre}")
        if not (x.slopes or x.rest):
            return _Form(inverse, {})
        radius, slope = self.radius(x), self.named(f"-{inverse} * {inverse}")
        rest = f"-{slope} * {radius} * {radius} / max(abs({x.centre}) - {radius}, 0.0)"
        return self.combined(inverse, [(slope, x)], rest)

    def greater(self, x: _Form, y: _Form) -> _Form:
        """Return max(x, y). Where either may be greater, it is the chord over their difference."""
        difference = self.sum(x, y, "-1.0")
        radius = self.named(f"{self.radius(difference)} + 1e-300")
        tilt = self.named(f"max(min({difference.centre} / {radius}, 1.0), -1.0)")
        of_x, of_y = self.named(f"0.5 + 0.5 * {tilt}"), self.named(f"0.5 - 0.5 * {tilt}")
        sag = self.named(f"0.25 * {radius} * (1.0 - {tilt} * {tilt})")
        centre = f"{of_x} * {x.centre} + {of_y} * {y.centre} + {sag}"
        return self.combined(centre, [(of_x, x), (of_y, y)], sag)

    def negative(self, x: _Form) -> _Form:
        return self.combined(f"-{x.centre}", [("-1.0", x)])

    def of_step(self, name: str, x: _Form, y: _Form) -> _Form | None:
        """Return an operation's form, or None if it has only a rule for intervals."""
        rules = {
            "add": lambda: self.sum(x, y, "1.0"),
            "subtract": lambda: self.sum(x, y, "-1.0"),
            "negative": lambda: self.negative(x),
            "multiply": lambda: self.product(x, y),
            "square": lambda: self.product(x, x),
            "reciprocal": lambda: self.reciprocal(x),
            "divide": lambda: self.product(x, self.reciprocal(y)),
            "maximum": lambda: self.greater(x, y),
            "minimum": lambda: self.negative(self.greater(self.negative(x), self.negative(y))),
            "absolute": lambda: self.greater(x, self.negative(x)),
        }
        return rules[name]() if name in rules else None


def can_hold(inputs: Collection[int], changing: Collection[int]) -> bool:
    """Whether a box of these inputs and changing steps is small enough to compile."""
    return len(inputs) * len(changing) <= _LARGEST_BOX


def is_smooth(step: Operation) -> bool:
    """Whether an affine form follows this step closely."""
    return not step.is_flag and name_of(step) in _SMOOTH


def doubt(
    steps: Sequence[Operation],
    inputs: Sequence[int],
    inner: Sequence[int],
    results: Sequence[int],
    ranging: Collection[int],
) -> list[str]:
    """Return the lines that bound the `inner` steps by forms, and set the flags of `verdict`.

    The arguments are those of `bounds.doubt`, and the `inputs` have the ends `lo` and `hi`. Every
    step that is ranging gets a form, and its ends where those are used.
    """
    writer, forms = _Writer(["doubt = 0.0"]), dict[int, _Form]()
    without_ends = set[int]()

    def form_of(at: int) -> _Form:
        return forms.get(at) or _Form(bounds.ends(steps, at, ())[0], {})

    def between_ends(at: int) -> tuple[str, str]:
        return writer.named(f"0.5 * (lo{at} + hi{at})"), writer.named(f"0.5 * (hi{at} - lo{at})")

    def ends_of(at: int) -> tuple[str, str]:
        if at in without_ends:
            without_ends.remove(at)
            centre, radius = forms[at].centre, writer.radius(forms[at])
            radius = writer.named(f"{radius} + {_ROOM} * (abs({centre}) + {radius})")
            writer.lines += [f"lo{at} = {centre} - {radius}", f"hi{at} = {centre} + {radius}"]
        return bounds.ends(steps, at, ranging)

    for at in inputs:
        centre, radius = between_ends(at)
        forms[at] = _Form(centre, {at: radius})
    for at in inner:
        step, name = steps[at], name_of(steps[at])
        x, y = form_of(step.arguments[0]), form_of(step.arguments[-1])
        if at not in ranging:
            writer.lines.append(statement(steps, at))
        elif not step.is_flag and (form := writer.of_step(name, x, y)):
            forms[at] = form
            without_ends.add(at)
        else:
            ends = list(map(ends_of, step.arguments))
            writer.lines += bounds.statements(name, at, ends)
            centre, radius = between_ends(at)
            forms[at] = _Form(centre, {}, radius)
    for at in results:
        ends_of(at)
    return [*writer.lines, *bounds.verdict(steps, results, ranging)]
