"""The texts of stores that hold a warning as English text alone, without its message and values."""

import re
from collections.abc import Iterable
from functools import cache
from string import Formatter
from typing import Any

from pipeline.text import NUMBER

# No later release writes the texts below. They stand here so that the catalogues keep them.
MESSAGES = (
    (
        "{key}: the packaged law is of an annual {side}, but yours has no `annual`, so it is taken "
        "as the law of the whole life's extreme. Add `annual: {side}`, or `annual: none` if that "
        "is meant"
    ),
    (
        "{key}: each value replaces the input's law, and so its scatter; to keep the law, sweep a "
        "parameter such as {own}.mean"
    ),
    (
        "{key}: each copy is taken to have its own {names}; if they share one, the risk can be far "
        "too low"
    ),
    ("{file}: slab {cell} has the worst signs, and stands for every slab"),
    (
        "{section}: the example ties {names}, and this study does not; if they are not "
        "independent, add {own}"
    ),
    (
        "survived_years: no input is annual or ages, so a limit state that has held once holds for "
        "ever. Give `annual: max` or `min` to each load that comes anew each year"
    ),
    ("{event} has a diagnosis"),
    ("each copy has its own {name}, which is correlated with the shared {names}"),
    (
        "{key}: each copy is taken to have its own {names}. If they share one, the risk can be far "
        "too low; then name it in `{own}`"
    ),
)
NOT_CHECKED = (
    "uplift in an open crack",
    "hydraulic jacking of the rock",
    "crack width and leakage",
)
# What a value looks like, by its name in a message.
_SHAPES = {
    **dict.fromkeys(("number", "limit", "total", "count"), NUMBER),
    "key": r"(?:inputs|sweep|tree|measurements|losses)\.[^:]+",
    "amount": rf"(?:[<>] )?{NUMBER}(?: [^;]+?)?",
    "stated": r"[\w.]+ = [^:]+",
    "place": r"[\w.]+=.+",
    "name": r"[^ ]+",
}


def record_of(text: str, messages: tuple[tuple[str, ...], ...]) -> dict[str, Any] | None:
    """Return the record that `notice` would have kept of a text, or None if no message fits it.

    Each message is its singular form, followed by its plural form if it has one.
    """
    for pattern, identifier in _patterns(messages):
        if match := pattern.fullmatch(text):
            return {"id": identifier, "values": match.groupdict()}
    return None


@cache
def _patterns(messages: Iterable[tuple[str, ...]]) -> list[tuple[re.Pattern[str], str]]:
    """Return the patterns: first those that start with another message, and then the longest."""
    forms = [(form, message[0]) for message in messages for form in message]
    forms.sort(key=lambda pair: (not pair[0].startswith("{text} ("), -len(pair[0])))
    return [(_pattern(form), identifier) for form, identifier in forms]


def _pattern(form: str) -> re.Pattern[str]:
    text, seen = "", set()
    for literal, name, *_rest in Formatter().parse(form):
        text += re.escape(literal)
        if name:
            text += f"(?P={name})" if name in seen else f"(?P<{name}>{_SHAPES.get(name, '.+?')})"
            seen.add(name)
    return re.compile(text, re.DOTALL)
