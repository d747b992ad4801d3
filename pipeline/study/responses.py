"""A study's `responses`: what a costly model takes and gives, and the table of its runs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pipeline.errors import InputError, unknown
from pipeline.model.grid import Column, Grid
from pipeline.model.inputs import AGE, DerivedInput
from pipeline.model.responses.fit import FittedRuns, Runs
from pipeline.model.responses.response import Response
from pipeline.readers.units import read_quantity
from pipeline.structures.interface import Input
from pipeline.study.document.layers import section
from pipeline.study.document.own_model import OwnModel
from pipeline.study.document.run_tables import RunColumns, read_runs
from pipeline.study.document.settings import Frozen, Text, Whole, validate
from pipeline.text import counted

# With more inputs, the runs lie too far apart. A prediction's error costs the square of the runs,
# and each response has a fit of its own.
MOST_INPUTS, MOST_RUNS, MOST_RESPONSES = 20, 1000, 10


class _Keys(Frozen):
    of: Any
    gives: Any
    runs: Any = None
    max_runs: Annotated[Whole, Field(ge=1)] | None = None
    batch_size: Annotated[Whole, Field(ge=1, le=MOST_RUNS)] = 4
    time_limit: Any = "24 h"
    folder: Annotated[Text, Field(min_length=1)] = "outputs/runs"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0


# The validated problems of up to ten inputs need fewer runs. See docs/validation.md.
_USUAL_MAX_RUNS = 200


@dataclass(frozen=True)
class Responses:
    """The responses that a costly model `gives`, and the inputs that they are functions `of`.

    `units` has the units of both.

    `table` has the user's own runs. `time_limit` is in seconds. Until it has a `fit`, the responses
    have no values.
    """

    of: tuple[str, ...]
    gives: tuple[str, ...]
    units: Mapping[str, str]
    table: Runs
    model: OwnModel | None
    max_runs: int
    batch_size: int
    time_limit: float
    folder: str
    seed: int
    fit: FittedRuns | None

    @property
    def fewest_runs(self) -> int:
        return _fewest_runs(len(self.of))

    def columns(self, grid: Grid) -> dict[str, Column]:
        """Return each response as a derived input, with one rule for all designs."""
        rules = (Response(self.of, place, self.fit) for place in range(len(self.gives)))
        return {
            name: Column((DerivedInput(rule, {}),), grid.everywhere(0))
            for name, rule in zip(self.gives, rules, strict=True)
        }

    def document(self) -> dict[str, Any]:
        """Return the keys that decide a result. A failed run of the table has None."""
        rows = np.hstack(self.table).T.tolist()
        runs = {
            name: [None if np.isnan(value) else value for value in column]
            for name, column in zip((*self.of, *self.gives), rows, strict=True)
        }
        of_model = {"max_runs": self.max_runs, "batch_size": self.batch_size, "seed": self.seed}
        return {
            "of": list(self.of),
            "gives": {name: self.units[name] for name in self.gives},
            **({"runs": runs} if self.table.size else {}),
            **(of_model if self.model else {}),
        }


def _fewest_runs(inputs: int) -> int:
    """Return the fewest runs that can show a fit's error.

    A plane has one more coefficient than inputs, and its error needs some runs beyond those.
    """
    return inputs + 4


def read_responses(
    given: object,
    specs: Mapping[str, Input],
    declared: Mapping[str, str],
    model: OwnModel | None,
    fit: FittedRuns | None,
    notices: list[str],
) -> Responses | None:
    """Return the study's `responses`, or None if it has none.

    `specs` has the study's inputs and its responses, and `declared` the units that they have.
    """
    if not (written := section(given, "responses")):
        if model:
            raise InputError(
                "model: the study has no `responses`; say there what the model takes and gives"
            )
        return None
    if "model" in written:
        raise InputError(
            "responses.model: a study cannot name code; add the override model=FILE.py"
        )
    keys, gives = validate(_Keys, written, "responses."), tuple(given_units(written))
    of = _read_of(keys.of, gives, specs)
    units = {AGE: "years"} | {name: spec.unit for name, spec in specs.items()}
    wanted = {
        name: declared.get(name, None if name in specs else "years") for name in (*of, *gives)
    }
    table = read_runs(keys.runs, RunColumns(wanted, len(of), specs.keys() - wanted.keys()), notices)
    time_limit = read_quantity(keys.time_limit, "s", "responses.time_limit")
    if time_limit <= 0:
        raise InputError("responses.time_limit: must be above 0, such as 30 min")
    max_runs = keys.max_runs or min(table.size + _USUAL_MAX_RUNS, MOST_RUNS)
    _require_enough(table, max_runs, len(of), has_model=bool(model or fit))
    return Responses(
        of,
        gives,
        {name: units[name] for name in wanted},
        table,
        model,
        max_runs,
        keys.batch_size,
        time_limit,
        keys.folder,
        keys.seed,
        fit,
    )


def given_units(written: object) -> dict[str, str]:
    """Return each response's unit. They may also be listed by name alone."""
    if not (keys := section(written, "responses")):
        return {}
    gives = [keys["gives"]] if isinstance(keys.get("gives"), str) else keys.get("gives")
    if not gives or not isinstance(gives, Mapping | list | tuple):
        raise InputError("responses.gives: must name each response and its unit, as {stress: MPa}")
    if len(gives) > MOST_RESPONSES:
        raise InputError(
            f"responses.gives: {len(gives)} responses is more than the limit of {MOST_RESPONSES}; "
            "keep those that decide a failure"
        )
    units = gives if isinstance(gives, Mapping) else dict.fromkeys(map(str, gives))
    return {str(name): "" if unit is None else str(unit) for name, unit in units.items()}


def _read_of(given: object, gives: Collection[str], specs: Collection[str]) -> tuple[str, ...]:
    given = [given] if isinstance(given, str) else given
    if not given or not isinstance(given, list | tuple):
        raise InputError("responses.of: must list the inputs that the model takes")
    if len(names := tuple(map(str, given))) > MOST_INPUTS:
        raise InputError(
            f"responses.of: {len(names)} inputs is more than the limit of {MOST_INPUTS}; join some "
            "in a formula, and write those that never change into the model itself"
        )
    for at, name in enumerate(names):
        if name in gives or name in names[:at]:
            raise InputError(
                f"responses.of: {name} is named twice, here or under `gives`; keep one"
            )
        if name not in specs and name != AGE:
            raise unknown(
                "input", name, [other for other in specs if other not in gives], "responses.of"
            )
    return names


def _require_enough(table: Runs, max_runs: int, inputs: int, *, has_model: bool) -> None:
    fewest = _fewest_runs(inputs)
    if not (has_model or table.size):
        raise InputError(
            "responses: nothing gives them; add the override model=FILE.py, or give a table of "
            "finished runs as responses.runs"
        )
    if max(max_runs, table.size) > MOST_RUNS:
        key, count = ("runs", table.size) if table.size > MOST_RUNS else ("max_runs", max_runs)
        raise InputError(
            f"responses.{key}: {count:,} runs is more than the limit of {MOST_RUNS:,}; a surrogate "
            "seldom needs over 300, if they reach into the tails"
        )
    if table.size > max_runs:
        raise InputError(
            f"responses.runs: has {table.size} runs, which is more than max_runs={max_runs}; "
            "raise that"
        )
    if (count := max_runs if has_model else table.sound.size) < fewest:
        raise InputError(
            f"responses.{'max_runs' if has_model else 'runs'}: {counted(count, 'run')} cannot show "
            f"a fit's error in {counted(inputs, 'input')}; give at least {fewest} that succeed"
        )
