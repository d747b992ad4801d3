"""A study's keys on time, and the warnings about them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from pipeline.errors import InputError
from pipeline.model.evidence import Evidence
from pipeline.model.grid import Column
from pipeline.model.inputs import AGE, DerivedInput
from pipeline.model.space import DesignSpace
from pipeline.model.time import LONGEST_FOLLOWED, YEARLY, Time
from pipeline.probability.law import Array
from pipeline.study.document.keys import TIME_KEYS
from pipeline.study.document.layers import PAST, section
from pipeline.study.document.settings import Flag, Frozen, Number, Whole, validate
from pipeline.study.inputs.derived import names_in_text, require_known
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.columns import column_of
from pipeline.text import abridged, notice


class _Keys(Frozen):
    time_model: Literal["auto", "extremes", "yearly"] = "auto"
    survived_years: Annotated[Whole, Field(ge=0)] = 0
    criterion: Literal["life_average", "worst_year"] = "life_average"
    with_worst_year: Flag = True
    allowed_proof_test_risk: Annotated[Number, Field(gt=0, lt=1)] | None = None


def _keys(document: Mapping[str, Any]) -> _Keys:
    given = {k: document[k] for k in TIME_KEYS if k != "proof_test" and document.get(k) is not None}
    return validate(_Keys, given)


def read_past(document: Mapping[str, Any], space: DesignSpace) -> Column:
    """Return the years that each design has survived. An input of that name keeps its sweep."""
    years, grid = float(_keys(document).survived_years), space.grid
    if PAST in space.inputs:
        return Column.of(grid.everywhere(years))
    for variant in (name for name, changes in grid.variants.items() if PAST in changes):
        raise InputError(f"variants.{variant}.{PAST}: cannot differ between variants; sweep it")
    return column_of(grid, PAST, years)


def read_time(
    document: Mapping[str, Any],
    space: DesignSpace,
    used: Collection[str],
    targets: Targets,
    by_year: Mapping[str, object],
) -> tuple[Time, Evidence]:
    """Return the study's time model, and its evidence of survived years and of a proof test.

    `used` are the inputs of the modes. `by_year` has what else may need the order of years.
    """
    keys, past = _keys(document), read_past(document, space)
    proof, longest = _read_proof(document, used, targets), past.numbers.max()
    if keys.allowed_proof_test_risk and not proof:
        raise InputError("allowed_proof_test_risk: limits a `proof_test`, but the study has none")
    needs = {"`age`": False, "survived_years": longest, "proof_test": proof, **by_year}
    reason = next((key for key, needed in needs.items() if needed), "")
    if reason and keys.time_model == "extremes":
        raise InputError(
            f"time_model: extremes ignores the order of the years, which {reason} needs; use "
            "time_model=yearly or auto"
        )
    model, lives = YEARLY if reason else keys.time_model, space.service_life.numbers
    if longest >= lives.min():
        raise InputError(
            f"survived_years: {longest:g} is not below the service life of "
            f"{lives.min():g} years; set service_life to the age that the structure must reach"
        )
    if model == YEARLY:
        for life in lives[(lives % 1 > 0) | (lives > LONGEST_FOLLOWED)]:
            raise InputError(
                f"service_life: {life:g} years cannot be computed year by year; give a whole "
                f"number up to {LONGEST_FOLLOWED:,}"
            )
    if keys.criterion == "worst_year" and not keys.with_worst_year:
        raise InputError(
            "with_worst_year: cannot be false, because criterion=worst_year needs the risk in the "
            "worst year"
        )
    time = Time(
        model,
        reason or "time_model=yearly",
        keys.criterion,
        keys.with_worst_year,
        keys.model_dump(exclude_defaults=True),
        keys.allowed_proof_test_risk,
    )
    is_swept = PAST not in space.inputs and PAST in document["sweep"]
    return time, Evidence(int(past.numbers.min()), proof, past=past if is_swept else None)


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
    """Refuse a law whose parameters use anything but `age` and fixed numbers."""
    for name in space.inputs:
        for used in (used for law in space.laws(name) for used in law.names):
            if not all(isinstance(entry, float) for entry in space.inputs[used].entries):
                raise InputError(
                    f"inputs.{name}: a law's parameter may use only `age` and fixed numbers, and "
                    f"{used} is not a fixed number; write {name} as a formula of a random input "
                    "that does not change with age"
                )


def time_warnings(space: DesignSpace, used: Collection[str]) -> Iterator[str]:
    if space.has_age and AGE in used and space.longest_life == 1:
        yield notice("service_life: is 1 year, so nothing has time to age; give the life in years")


def dropped_annual(
    space: DesignSpace, earlier: Sequence[Mapping[str, Any]], used: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each law without `annual` that stands in for an annual input.

    That input was annual in an `earlier` layer or in the study before its variants. The law may be
    its own, or lie behind a link, a formula or a `sample_size`.
    """
    without_annual = {
        n: flags for n, flags in space.where_law(lambda law: not law.annual).items() if flags.any()
    }
    if space.longest_life == 1 or not without_annual:
        return
    annual = space.following(space.where_law(lambda law: law.is_annual))
    follows_one_without = space.following(without_annual)
    were_annual = [_annual_inputs(layer) for layer in earlier]
    # By law: the designs in which it stands in for an annual input, and that input's side.
    standing_in: dict[str, tuple[Array, str]] = {}
    for name in (name for name in space.inputs if name in used):
        side = next((sides[name] for sides in were_annual if name in sides), None)
        if side and (lost := follows_one_without[name] & ~annual[name]).any():
            for law in sorted(space.reached([name]).intersection(without_annual)):
                designs = standing_in.get(law, (False, side))[0] | (lost & without_annual[law])
                standing_in[law] = designs, side
    fitted = {
        entry.carrier: name
        for name, column in space.inputs.items()
        for entry in column.definitions
        if isinstance(entry, DerivedInput) and entry.fitted
    }
    for law, (designs, side) in standing_in.items():
        if designs.any():
            yield _dropped_notice(fitted.get(law, law), side, designs, space)


def _dropped_notice(name: str, side: str, designs: Array, space: DesignSpace) -> str:
    text = notice(
        "{key}: was an annual {side}, or followed one, but its law has no "
        "`annual`. It is now drawn once for the whole life: if it describes one year, the "
        "risk comes out up to {number} times too low. "
        "Add `annual: {side}`, or `annual: none` if that is meant",
        key=f"inputs.{name}",
        side=side,
        number=f"{space.longest_life:g}",
    )
    if not space.grid.variants:
        return text
    # The variants are the last axis.
    by_variant = np.asarray(designs.reshape(-1, designs.shape[-1]).any(axis=0))
    if by_variant.all():
        return text
    variants = [name for name, lost in zip(space.grid.variants, by_variant, strict=True) if lost]
    return notice("{text} (in the variants {own})", text=text, own=abridged(variants, 5))


def _annual_inputs(inputs: Mapping[str, Any]) -> dict[str, str]:
    """Return `max` or `min` for each input as written that is annual, or follows one that is."""
    laws = {name: given for name, given in inputs.items() if isinstance(given, Mapping)}
    sides = {
        name: law["annual"] for name, law in laws.items() if law.get("annual") in ("max", "min")
    }
    users: dict[str, list[str]] = {}
    for name, given in inputs.items():
        for used in names_in_text(given):
            users.setdefault(used, []).append(name)
    pending = list(sides)
    for used in pending:
        new = [name for name in users.get(used, ()) if name not in sides]
        sides |= dict.fromkeys(new, sides[used])
        pending += new
    return sides
