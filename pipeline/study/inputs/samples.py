"""A law with a `sample_size`, written out as its year's value and the errors of its parameters.

Those errors are inputs like any other, drawn once for a life, so they show among the drivers.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import DerivedInput, RandomInput
from pipeline.probability.moments import standardised
from pipeline.probability.normal import Normal
from pipeline.probability.sampling_error import SampledLaw
from pipeline.structures.interface import Input, Value, Values
from pipeline.study.inputs.laws import SCOPE_KEYS

_ERRORS = ("location", "scale", "shape")
_STANDARD = {"dist": "normal", "mean": 0.0, "std": 1.0}


@dataclass(frozen=True)
class _Rule:
    names: tuple[str, ...]
    law: SampledLaw

    def __call__(self, x: Values) -> Value:
        return self.law.values(*(vars(x)[name] for name in self.names))


def with_tests(entry: Any) -> dict[str, float]:
    """Return a law as its `tests` leave it, or nothing for any other input."""
    if not (isinstance(rule := getattr(entry, "rule", None), _Rule) and "tests" in entry.given):
        return {}
    _, mean, std = standardised(rule.law.law)
    return {"mean": mean, "std": std, "sample_size": rule.law.size}


def with_sampling_errors(
    columns: Mapping[str, Column], specs: Mapping[str, Input]
) -> tuple[dict[str, Column], dict[str, Input]]:
    """Return the columns and their specs, with four helper inputs for each law from a sample.

    They are the law's own variability, and the errors of its location, scale and shape.
    The input's correlations and `same_probability` still hold, and act on its variability.
    """
    all_columns, all_specs = dict(columns), dict(specs)
    for name, column in columns.items():
        laws = {at: e for at, e in enumerate(column.entries) if getattr(e, "sampled", None)}
        if not laws:
            continue
        helpers = {
            f"{name}_variability": f"{name}: its own variability, as a standard normal value"
        }
        helpers |= {
            f"{name}_{part}_error": f"{name}: error of the fitted {part}" for part in _ERRORS
        }
        for helper in (helper for helper in helpers if helper in columns):
            raise InputError(
                f"inputs.{helper}: this name is reserved for the sample_size of {name}; rename the "
                "input"
            )
        rows: list[list[Any]] = [[entry, 0.0, 0.0, 0.0, 0.0] for entry in column.entries]
        for at, entry in laws.items():
            error = RandomInput(Normal(0, 1), "none", _STANDARD, is_fit_error=True)
            rule: Any = _Rule(tuple(helpers), entry.sampled)
            scope = {key: entry.given[key] for key in SCOPE_KEYS if key in entry.given}
            variability = RandomInput(
                Normal(0, 1), entry.annual, _STANDARD | scope, length=entry.length
            )
            shape = error if entry.sampled.has_shape else 0.0
            rows[at] = [
                DerivedInput(rule, entry.given, rule.names[0], entry.law),
                variability,
                error,
                error,
                shape,
            ]
        for input_name, entries in zip([name, *helpers], zip(*rows, strict=True), strict=True):
            all_columns[input_name] = Column(entries, column.codes)
        all_specs |= {helper: Input(helper, "", meaning) for helper, meaning in helpers.items()}
    return all_columns, all_specs
