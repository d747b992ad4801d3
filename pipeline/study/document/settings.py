"""The settings of a study: its class and its method."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from pipeline.errors import InputError, unknown
from pipeline.readers.numbers import read_flag, read_number, read_whole
from pipeline.text import notice

# Service life and allowed annual risk by class: DBN V.2.4-3 (CC...) and SP 58.13330 (I to IV).
# Our sources give no allowed risk for the lower classes.
CLASSES: dict[str, tuple[float, float | None]] = {
    **dict.fromkeys(("CC3", "I"), (100.0, 5e-5)),
    **dict.fromkeys(("CC2-1", "II"), (100.0, 5e-4)),
    **dict.fromkeys(("CC2-2", "CC1", "III", "IV"), (50.0, None)),
}
_LATIN = str.maketrans("СІ", "CI")

Number = Annotated[float, BeforeValidator(lambda value: read_number(value, ""))]
Whole = Annotated[int, BeforeValidator(lambda value: read_whole(value, ""))]
Flag = Annotated[bool, BeforeValidator(lambda value: read_flag(value, ""))]
Trials = Annotated[Whole, Field(ge=1, le=10**15)]
Text = Annotated[str, BeforeValidator(str)]


class Frozen(BaseModel):
    """Settings that cannot be changed, and that refuse an unknown key."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class General(Frozen):
    """The settings at the top level of a study."""

    name: Text
    consequence_class: Text
    allowed_annual_risk: Annotated[Number, Field(gt=0, lt=1)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)]
    out: Annotated[Text, Field(min_length=1)] | None = None
    kernel: Literal["auto", "numpy", "compiled"]
    overwrite: Flag


class Method(Frozen):
    """The settings of any method. `METHODS` gives the class for each name."""

    name: str


class MonteCarloMethod(Method):
    trials: Trials


class AdaptiveMethod(Method):
    """A method that samples until it reaches `target_cov`, or else `max_trials`."""

    target_cov: Annotated[Number, Field(gt=0, le=1)]
    max_trials: Trials


class ApproximateMethod(Method):
    """FORM or linearization. `check` says whether sampling checks its result."""

    check: Flag = True

    def model_dump(self, **options: Any) -> dict[str, Any]:
        """A study that keeps the check is written as before there was a choice."""
        return super().model_dump(exclude_defaults=True, **options)


class FormMethod(ApproximateMethod):
    max_iterations: Annotated[Whole, Field(ge=1, le=10_000)]


METHODS: dict[str, type[Method]] = {
    **dict.fromkeys(("auto", "importance", "subset"), AdaptiveMethod),
    "monte_carlo": MonteCarloMethod,
    "form": FormMethod,
    "linearization": ApproximateMethod,
}
S = TypeVar("S", bound=Frozen)


def validate(kind: type[S], values: Mapping[str, Any], prefix: str = "") -> S:
    """Return the settings. Raises InputError about the first that is wrong."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
    name = str(first["loc"][0])
    if first["type"] == "extra_forbidden":
        raise unknown(
            "key", name, [key for key in kind.model_fields if key != "name"], prefix + name
        )
    if first["type"] == "value_error":
        raise InputError(f"{prefix}{name}{first['ctx']['error']}")
    if first["type"] == "missing":
        raise InputError(f"{prefix}{name}: is missing; give it a value")
    wanted = first["msg"].split(" ", 1)[1].replace("should", "must")
    raise InputError(f"{prefix}{name}: {first['input']!r} is not allowed; it {wanted}")


def read_general(document: Mapping[str, Any], default_name: str) -> General:
    given = {key: document[key] for key in General.model_fields if key in document}
    return validate(General, {"name": default_name, **given})


def read_method(values: Mapping[str, Any]) -> Method:
    """Validate a study's `method`, and return the settings of the method that it names."""
    name = chosen(values, "method")
    for key in set(values) - set(METHODS[name].model_fields):
        if owners := [other for other, kind in METHODS.items() if key in kind.model_fields]:
            accepted = ", ".join(list(METHODS[name].model_fields)[1:]) or "no settings"
            raise InputError(
                f"method.{key}: is a setting of method={owners[0]}; method={name} takes {accepted}"
            )
    return validate(METHODS[name], values, "method.")


def chosen(values: Mapping[str, Any], group: str) -> str:
    """Return the name of the chosen method or cluster."""
    if "name" not in values:
        raise InputError(f"{group}: cannot be deleted; pick another with {group}=NAME")
    return str(values["name"])


def read_class(general: General) -> tuple[str, float, float]:
    """Return the class's name in Latin letters, its service life, and the allowed annual risk."""
    name = general.consequence_class.strip().upper().translate(_LATIN)
    if name not in CLASSES:
        raise InputError(
            f"consequence_class: unknown class '{general.consequence_class}'; "
            f"choose from {', '.join(CLASSES)}"
        )
    life, risk = CLASSES[name]
    if (allowed := general.allowed_annual_risk or risk) is None:
        raise InputError(
            f"allowed_annual_risk: class {name} has no packaged value; give the one from your "
            "design code, such as allowed_annual_risk=1e-3"
        )
    return name, life, allowed


def class_warnings(name: str, longest_life: float, allowed: float) -> Iterator[str]:
    """Yield a warning if the life or the allowed annual risk exceeds that of the class."""
    life, risk = CLASSES[name]
    if longest_life > life:
        yield notice(
            "service_life: {number} years is longer than the {limit} of class {grade}. "
            "The annual risk is an average over the life, and a longer life lowers it",
            number=f"{longest_life:g}",
            limit=f"{life:g}",
            grade=name,
        )
    if risk is not None and allowed > risk:
        yield notice(
            "allowed_annual_risk: {number} is more than the {limit} "
            "of class {grade}; verdicts use yours",
            number=f"{allowed:g}",
            limit=f"{risk:g}",
            grade=name,
        )
