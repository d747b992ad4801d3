"""A structure that a study writes itself: limit states in series, each failing below 0."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pipeline.structures.expression import Expression
from pipeline.structures.interface import Mode, Structure, Values


@dataclass(frozen=True)
class _LimitStates:
    expressions: Mapping[str, Expression]

    def __call__(self, x: Values) -> dict[str, Mode]:
        return {name: Mode(0.0, margin(x)) for name, margin in self.expressions.items()}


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
