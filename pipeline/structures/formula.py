"""A structure that a study writes itself: limit states in series, each failing below 0."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from pipeline.structures.expression import Expression
from pipeline.structures.interface import Mode, OnDemand, Structure, Values


@dataclass(frozen=True)
class _LimitStates:
    expressions: Mapping[str, Expression]

    def __call__(self, x: Values) -> Mapping[str, Mode]:
        return OnDemand(x, {name: partial(_mode, text) for name, text in self.expressions.items()})


def _mode(margin: Expression, x: Values) -> Mode:
    return Mode(0.0, margin(x))


STRUCTURE = Structure(
    name="formula",
    title="Limit states written in the study",
    inputs=(),
    modes={},
    evaluate=_LimitStates({}),
    not_checked=("anything that the limit states leave out",),
)


def with_limit_states(expressions: Mapping[str, Expression]) -> Structure:
    modes = dict.fromkeys(expressions, "")
    return replace(STRUCTURE, modes=modes, evaluate=_LimitStates(expressions))
