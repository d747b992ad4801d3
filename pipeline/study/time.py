"""How a study treats time: its time model, what the structure has stood, and what is judged."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from pipeline.answers import TimeSettings
from pipeline.errors import InputError
from pipeline.study.document.compose import TIME_KEYS
from pipeline.study.document.layers import section
from pipeline.study.document.settings import Flag, Frozen, Whole, validate
from pipeline.study.inputs.derived import reached_in_text, require_known
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.inputs.reader import AGE
from pipeline.study.inputs.targets import Targets
from pipeline.study.space import DesignSpace
from pipeline.text import abridged, notice

YEARLY = "yearly"
_YEARLY_METHODS = ("auto", "importance", "monte_carlo")
_LONGEST_FOLLOWED = 10_000


class _Keys(Frozen):
    time_model: Literal["auto", "extremes", "yearly"] = "auto"
    survived_years: Annotated[Whole, Field(ge=0)] = 0
    criterion: Literal["life_average", "worst_year"] = "life_average"
    with_worst_year: Flag = True


@dataclass(frozen=True)
class Time:
    """`model` is `yearly` too where `auto` has no choice, for the `reason` given.

    `stated` are the keys that differ from their defaults. With `all_anew`, which serves some
    leaves of a tree, every input is drawn anew each year.
    """

    model: str
    reason: str
    survived_years: int
    proof_test: Mapping[str, float]
    criterion: str
    with_worst_year: bool
    stated: Mapping[str, Any] = field(default_factory=dict)
    all_anew: bool = False

    def document(self) -> dict[str, Any]:
        return {**self.stated, "proof_test": dict(self.proof_test)}

    def settings(self) -> TimeSettings:
        return {
            "time_model": self.model,
            "criterion": self.criterion,
            "survived_years": self.survived_years,
            "proof_test": dict(self.proof_test),
        }

    def require_method(self, method: str) -> None:
        if self.model == YEARLY and method not in _YEARLY_METHODS:
            raise InputError(
                f"method: {method} cannot compute the risk year by year, which {self.reason} "
                f"needs; use {', '.join(_YEARLY_METHODS[:-1])} or {_YEARLY_METHODS[-1]}"
            )


def why_not_yearly(time: Time, space: DesignSpace, method: str) -> str:
    """Empty if the study can go year by year."""
    lives = space.service_life.numbers
    reasons = {
        notice("time_model=extremes forbids that"): time.model == "extremes",
        notice("method={own} cannot do that", own=method): method not in _YEARLY_METHODS,
        notice(
            "that needs a life of whole years, up to {number}", number=f"{_LONGEST_FOLLOWED:,}"
        ): ((lives % 1 > 0) | (lives > _LONGEST_FOLLOWED)).any(),
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def read_time(
    document: Mapping[str, Any], space: DesignSpace, used: Collection[str], targets: Targets
) -> Time:
    given = {k: document[k] for k in TIME_KEYS if k != "proof_test" and document.get(k) is not None}
    keys, proof = validate(_Keys, given), _read_proof(document, used, targets)
    needs = {
        "`age`": space.has_age and AGE in used,
        "survived_years": keys.survived_years,
        "proof_test": proof,
    }
    reason = next((key for key, needed in needs.items() if needed), "")
    if reason and keys.time_model == "extremes":
        raise InputError(
            f"time_model: extremes ignores the order of the years, which {reason} needs; use "
            "time_model=yearly or auto"
        )
    model, lives = YEARLY if reason else keys.time_model, space.service_life.numbers
    if keys.survived_years >= lives.min():
        raise InputError(
            f"survived_years: {keys.survived_years} is not below the service life of "
            f"{lives.min():g} years; set service_life to the age that the structure must reach"
        )
    for life in lives[(lives % 1 > 0) | (lives > _LONGEST_FOLLOWED)] if model == YEARLY else ():
        raise InputError(
            f"service_life: {life:g} years cannot be computed year by year; give a whole number up "
            f"to {_LONGEST_FOLLOWED:,}"
        )
    if keys.criterion == "worst_year" and not keys.with_worst_year:
        raise InputError(
            "with_worst_year: cannot be false, because criterion=worst_year needs the risk in the "
            "worst year"
        )
    return Time(
        model,
        reason or "time_model=yearly",
        keys.survived_years,
        proof,
        keys.criterion,
        keys.with_worst_year,
        keys.model_dump(exclude_defaults=True),
    )


def _read_proof(
    document: Mapping[str, Any], used: Collection[str], targets: Targets
) -> dict[str, float]:
    proof = {}
    for name, value in section(document.get("proof_test"), "proof_test").items():
        require_known([name], targets.inputs, "proof_test")
        if name not in used:
            raise InputError(f"proof_test.{name}: no mode uses this input, so it tests nothing")
        proof[name] = targets.reader.number(value, name, "", f"proof_test.{name}")
        if not targets.inputs[name].allows(proof[name]):
            raise InputError(f"proof_test.{name}: {proof[name]:g} is not a possible value of it")
    return proof


def require_fixed_parameters(space: DesignSpace) -> None:
    for name in space.inputs:
        for used in (used for law in space.laws(name) for used in law.names):
            if not all(isinstance(entry, float) for entry in space.inputs[used].entries):
                raise InputError(
                    f"inputs.{name}: a law's parameter may use only `age` and fixed numbers, and "
                    f"{used} is not a fixed number; write {name} as a formula of a random input "
                    "that does not change with age"
                )


def time_warnings(time: Time, space: DesignSpace, used: Collection[str]) -> Iterator[str]:
    ages = space.has_age and AGE in used
    if ages and space.longest_life == 1:
        yield notice("service_life: is 1 year, so nothing has time to age; give the life in years")
    if time.survived_years and not ages and not any(any_annual(space.laws(name)) for name in used):
        yield notice(
            "survived_years: no input is annual or ages, so a limit state that has held once holds "
            "for ever. Give `annual: max` or `min` to each load that comes anew each year"
        )


def dropped_annual(
    space: DesignSpace, earlier: Sequence[Mapping[str, Any]], used: Collection[str]
) -> Iterator[str]:
    """A warning for each law without `annual` where an `earlier` layer had an annual input."""
    for name in (name for name in space.inputs if name in used and space.longest_life > 1):
        unsaid = [law for law in space.laws(name) if law.annual is None]
        sides = filter(None, (_annual_in(name, layer) for layer in earlier))
        if unsaid and (was := next(sides, None)):
            variants = [v for v in space.grid.variants if _is_unsaid(space, name, v)]
            some = len(variants) < len(space.grid.variants)
            text = notice(
                "{key}: was an annual {side}, or followed one, but its law has no "
                "`annual`. It is now drawn once for the whole life: if it describes one year, the "
                "risk comes out up to {number} times too low. "
                "Add `annual: {side}`, or `annual: none` if that is meant",
                key=f"inputs.{name}",
                side=was,
                number=f"{space.longest_life:g}",
            )
            listed = abridged(variants, 5)
            yield notice("{text} (in the variants {own})", text=text, own=listed) if some else text


def _is_unsaid(space: DesignSpace, name: str, variant: str) -> bool:
    first = {axis.name: axis.values[0] for axis in space.grid.axes} | {"variant": variant}
    entry = space.entry(space.inputs[name], np.array([space.grid.index(first)]))
    return isinstance(entry, RandomInput) and entry.annual is None


def _annual_in(name: str, inputs: Mapping[str, Any]) -> str | None:
    """`max` or `min`, if the input as written is annual or follows from one that is."""
    laws = (inputs.get(used) for used in reached_in_text([name], inputs))
    sides = (law.get("annual") for law in laws if isinstance(law, Mapping))
    return next((str(side) for side in sides if side in ("max", "min")), None)
