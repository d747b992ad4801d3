"""The language in force, and its gettext catalogue.

Outside `written_in` a text is for the terminal: in English, with identifiers and plain numbers.
"""

import gettext
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.errors import unknown

LANGUAGES = ("en", "uk", "ru")
FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Language:
    """`parts` are the study's packaged structures, whose names are translated. Others' are not."""

    code: str
    parts: Mapping[str, Any]

    @property
    def has_decimal_comma(self) -> bool:
        return self.code != "en"


_CURRENT: ContextVar[Language | None] = ContextVar("language", default=None)


def current() -> Language | None:
    return _CURRENT.get()


def has_decimal_comma() -> bool:
    return (language := current()) is not None and language.has_decimal_comma


@contextmanager
def written_in(code: str, parts: Mapping[str, Any]) -> Iterator[None]:
    if code not in LANGUAGES:
        raise unknown("language", code, LANGUAGES, "lang")
    token = _CURRENT.set(Language(code, parts))
    try:
        yield
    finally:
        _CURRENT.reset(token)


@cache
def messages(code: str) -> Any:
    from babel.messages.pofile import read_po

    with (FOLDER / f"{code}.po").open("rb") as file:
        return read_po(file, abort_invalid=True)


@cache
def _compiled(code: str) -> gettext.NullTranslations:
    from babel.messages.mofile import write_mo

    write_mo(file := io.BytesIO(), messages(code))
    return gettext.GNUTranslations(io.BytesIO(file.getvalue()))


def _translations() -> gettext.NullTranslations:
    if (language := current()) is None or language.code == "en":
        return gettext.NullTranslations()
    return _compiled(language.code)


def translated(message: str) -> str:
    """For a text that is not written out at this place, and has no values in it."""
    return message and _translations().gettext(message)


def _(message: str, /, **values: Any) -> str:
    return translated(message).format(**values)


def ngettext(one: str, many: str, count: float, /, **values: Any) -> str:
    # A fraction takes the form that 2 does, in all three languages.
    form = _translations().ngettext(one, many, int(count) if count == int(count) else 2)
    return form.format(count=whole(count), **values)


def whole(count: float) -> str:
    """With its thousands set apart."""
    text = f"{count:,.15g}"
    return text.replace(",", "\u00a0").replace(".", ",") if has_decimal_comma() else text


def N_(message: str) -> str:
    """Marks a text that is translated later, where it is used."""
    return message
