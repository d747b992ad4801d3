"""What an input can be besides a number: a law, or a rule of other inputs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from math import inf, nan
from typing import Any, Protocol

from pipeline.errors import InputError
from pipeline.probability.law import Law
from pipeline.probability.sampling_error import SampledLaw
from pipeline.structures.interface import Value, Values

# In a formula, the year of the life, unless the study has an input of this name.
AGE = "age"


class Rule(Protocol):
    """A formula or a curve of the inputs in `names`."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def __call__(self, x: Values) -> Value: ...


@dataclass(frozen=True)
class RandomInput:
    """An input that has a law.

    `annual` is `max` or `min` for the law of a year's extreme; `none` or unsaid if not. A law whose
    parameters are formulas of the inputs in `names` has no `law`, and is `changing`. One with a
    `sample_size` is `sampled`, and the errors of its fit are inputs too. Along sections, it keeps a
    value over this `length`, which is 0 for each section.
    """

    law: Law | None
    annual: str | None
    given: Mapping[str, Any]
    names: tuple[str, ...] = ()
    changing: Callable[[Mapping[str, float]], Law] | None = None
    sampled: SampledLaw | None = None
    is_fit_error: bool = False
    length: float = inf

    @property
    def is_annual(self) -> bool:
        return self.annual in ("max", "min")

    def at(self, values: Mapping[str, float]) -> Law:
        """Return the law where the inputs in `names` have these values."""
        law = self.changing(values) if self.changing else self.law
        assert law is not None
        return law


@dataclass(frozen=True)
class DerivedInput:
    """An input that a `rule` computes from other inputs.

    An input that rises with one other input, its `carrier`, keeps its dependence through that. So
    does a link by name, and an input with a `sample_size`, which has its law as it was `fitted`.
    """

    rule: Rule
    given: Mapping[str, Any]
    carrier: str = ""
    fitted: Law | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.rule.names)


@dataclass(frozen=True)
class _NoValue:
    names: tuple[str, ...] = ()

    def __call__(self, x: Values) -> Value:
        return nan


# An optional input, in a section or a variant that leaves it out.
NOT_GIVEN = DerivedInput(_NoValue(), {})


def any_annual(entries: Iterable[object]) -> bool:
    """Whether any of an input's definitions is the law of a year's extreme."""
    return any(isinstance(entry, RandomInput) and entry.is_annual for entry in entries)


def in_order(rules: Mapping[str, Rule]) -> dict[str, Rule]:
    """Return the rules, each after those that it uses. Raises InputError for a cycle."""
    try:
        order = list(
            TopologicalSorter({name: rule.names for name, rule in rules.items()}).static_order()
        )
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"inputs.{cycle[0]}: depends on itself ({' -> '.join(cycle)}); "
            "give one of these a number or a law"
        ) from None
    return {name: rules[name] for name in order if name in rules}
