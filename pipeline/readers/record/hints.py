"""What the user says of a record's file, and what the reader asks where that is not enough."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.errors import InputError
from pipeline.readers.dates import month_of
from pipeline.text import label, shell_word

NONE = "none"
SIDES = {"max": 1, "min": -1, NONE: 0}


class YearStart(NamedTuple):
    """A water year starts on the first day of this month, so many `minutes` after midnight."""

    month: int = 1
    minutes: int = 0


@dataclass(frozen=True)
class Hints:
    """The arguments of `fit` that concern the file. `annual` is `max`, `min` or `none`."""

    column: str | None = None
    annual: str = "max"
    decimal: str | None = None
    date: str | None = None
    date_order: str | None = None
    year_start: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    missing: Sequence[object] = ()
    encoding: str | None = None
    keep: Sequence[object] = ()
    threshold: float | str | None = None
    years: float | str | None = None

    @property
    def side(self) -> int:
        """1 for annual maxima, -1 for minima, and 0 for values that are neither."""
        return SIDES[self.annual]

    @property
    def start(self) -> YearStart | None:
        """The start of the water year that the user gave, if any."""
        if self.year_start is None:
            return None
        words = re.fullmatch(r"(.*?)(?:[ ,]+([01]?[0-9]|2[0-3]):([0-5][0-9]))?", self.year_start)
        if not words or not (month := month_of(words[1])):
            raise InputError(
                f"--year-start: '{self.year_start}' is not a month; give 1 to 12, or its name"
            )
        return YearStart(month, 60 * int(words[2] or 0) + int(words[3] or 0))

    def flags(self) -> Iterator[str]:
        """Yield each hint that differs from its default, as it is typed on the command line."""
        for name, value in vars(self).items():
            values = [f"{k}={v}" for k, v in value.items()] if name == "where" else value
            if value != getattr(Hints(), name):
                arguments = values if name in ("where", "missing", "keep") else [value]
                for argument in arguments:
                    yield f"--{name.replace('_', '-')} {shell_word(label(argument))}"


class QuestionError(InputError):
    """The file is not clear. With these `changes` to the hints it could be read."""

    def __init__(self, message: object, **changes: object) -> None:
        super().__init__(str(message))
        self.changes = changes
