"""A store's warnings in the reader's language.

Beside a warning's English text, a store keeps the message and the values from which
`pipeline.text.notice` made it. The name of each value says how it is written. Earlier releases kept
the text alone; `releases/texts.py` finds its record.
"""

import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeAlias

from pipeline.releases.texts import record_of
from pipeline.report.language import names
from pipeline.report.language.catalogue import _, messages, ngettext
from pipeline.report.language.numbers import listed, typeset, unit_text, with_unit
from pipeline.text import NUMBER, Notice

_Message: TypeAlias = str | tuple[str, str]
# The comment that marks such a message in the catalogues.
MARK = "A warning that a store keeps."


def warning_text(text: str, record: Mapping[str, Any] | None = None) -> str:
    """Return a warning as a sentence. A key or a name at its start keeps its small letter."""
    record = text.record if isinstance(text, Notice) else record
    text = (record and _from_record(record)) or _written(text)
    text = text.rstrip(".") + "."
    return text[0].upper() + text[1:] if re.match(r"[^\W_]+ ", text) else text


def _from_record(record: Mapping[str, Any]) -> str | None:
    """Return the warning, or None if another version wrote a message that this one lacks."""
    values = {
        key: _WRITERS.get(key, str)(value) if isinstance(value, str) else _from_record(value)
        for key, value in record["values"].items()
    }
    if (message := _messages().get(record["id"])) is None or None in values.values():
        return None
    return _filled(message, values)


def _written(text: str) -> str:
    """Return a text that came without a record, in the reader's language if it is one of ours."""
    record = record_of(text, tuple(map(_forms, _messages().values())))
    return (record and _from_record(record)) or names.packaged_text(text)


def _filled(message: _Message, values: dict[str, Any]) -> str:
    if isinstance(message, str):
        return _(message, **values)
    return ngettext(*message, int(values.pop("count").replace(",", "")), **values)


def _forms(message: _Message) -> tuple[str, ...]:
    return (message,) if isinstance(message, str) else message


@cache
def _messages() -> dict[str, _Message]:
    """Return each warning's message by its identifier, which is its singular form."""
    marked = (entry.id for entry in messages("uk") if MARK in entry.auto_comments)
    return {_forms(message)[0]: message for message in marked}


def _each(write: Callable[[str], str]) -> Callable[[str], str]:
    """Return a writer of a list of identifiers, which may end in three dots."""
    return lambda text: "; ".join(
        "…" if item == "..." else write(item) for item in re.split(", | and ", text)
    )


def _key(key: str) -> str:
    section, _dot, name = key.partition(".")
    if section in ("measurements", "losses"):
        return names.quoted(name)
    return names.event_name(name) if section == "tree" else names.axis_name(name)


def _amount(text: str) -> str:
    """Write a number, a bound or a range, with its unit."""
    match = re.fullmatch(r"((?:[<>] )?\S+(?: \.\. \S+)?) ?(.*)", text, re.DOTALL)
    return with_unit(typeset(match[1]), match[2]) if match else text


def _pairs(text: str) -> str:
    """Write pairs such as `name=value` or `name = value unit`, with commas between."""
    # A variant's name comes last, and may hold any sign.
    text, *variant = re.split("(?:^|, )(?=variant=)", text, maxsplit=1)
    items = [*filter(None, re.split(r", (?=[\w.]+ ?=)", text)), *variant]
    pairs = [re.split(" ?= ?", item, maxsplit=1) for item in items]
    return "; ".join(
        names.quoted(value)
        if name == "variant"
        else names.stated(
            name,
            _amount(value if " " in value else f"{value} {names.input_unit(name)}")
            if re.match(NUMBER, value)
            else names.axis_value(name, value),
        )
        for name, value in pairs
    )


_WRITERS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(("text", "reason"), _written),
    **dict.fromkeys(("number", "limit", "total"), typeset),
    **dict.fromkeys(("name", "names"), _each(names.input_name)),
    **dict.fromkeys(("event", "events"), _each(lambda name: _written(names.event_name(name)))),
    **dict.fromkeys(("place", "stated"), _pairs),
    "key": _key,
    **dict.fromkeys(("amount", "range"), _amount),
    "unit": unit_text,
    "years": lambda text: listed(map(typeset, text.split(", "))),
}
