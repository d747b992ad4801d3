"""The laws that a study can name, and the sets of parameters that each can be given by."""

from collections.abc import Callable
from dataclasses import dataclass

from pipeline.probability.law import Law, LawError
from pipeline.probability.normal import Normal
from pipeline.probability.table import table


@dataclass(frozen=True)
class Form:
    """One complete way to give a law: `build` takes exactly these keys."""

    keys: tuple[str, ...]
    build: Callable[..., Law]


def _by_moments(build: Callable[..., Law]) -> tuple[Form, Form]:
    def by_cov(mean: float, cov: float) -> Law:
        if cov < 0:
            raise LawError(f"must be 0 or more, not {cov:g}", "cov")
        if mean == 0:
            raise LawError("says nothing where the mean is 0; give std", "cov")
        return build(mean=mean, std=abs(mean) * cov)

    return Form(("mean", "std"), build), Form(("mean", "cov"), by_cov)


FAMILIES: dict[str, tuple[Form, ...]] = {
    "normal": _by_moments(Normal),
    "table": (Form(("values", "exceedances"), table),),
}
