"""A fault tree as the study gives it, in indented lines, and the signs of its diagnosis."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import (
    _,
    current,
    ngettext,
)
from pipeline.report.language.numbers import (
    label,
    risk,
)
from pipeline.report.text.columns import Cells, columns, paragraph

Events = Mapping[str, Mapping[str, Any]]
_LEAVES = {
    "mode": "limit state",
    "input": "closed form",
    "probability": "stated",
    "fragility_of": "fragility curve",
}


class OutlineRow(NamedTuple):
    """An event at one of its places. Its children are listed at the first place only."""

    name: str
    depth: int
    is_repeat: bool


def outline(events: Events) -> Iterator[OutlineRow]:
    """Yield the events from the top down, each gate followed by its children."""
    seen, pending = set(), [(next(iter(events)), 0)]
    while pending:
        name, depth = pending.pop()
        yield OutlineRow(name, depth, is_repeat := name in seen)
        seen.add(name)
        pending += [] if is_repeat else [(c, depth + 1) for c in reversed(events[name]["children"])]


def kind_text(event: Mapping[str, Any]) -> str:
    """Return an event's kind in words: a gate with its numbers, or how a leaf is worked out."""
    plain = _LEAVES.get(event["kind"], event["kind"].replace("_", " "))
    words = [names.term(vocabulary.GATES, event["kind"]) if current() else plain]
    if event["children"]:
        numbers = event["numbers"].items()
        words += [_number_text(name, value) for name, value in numbers]
    if event["classes"]:
        words.append(ngettext("{count} class", "{count} classes", event["classes"]["count"]))
    return ", ".join(words)


def _number_text(name: str, value: object) -> str:
    words = names.term(vocabulary.PARAMETERS, name)
    if isinstance(value, str):
        return words if value.endswith(f".{name}") else f"{words} {names.input_name(value)}"
    return f"{words} {_('swept') if value is None else label(value)}"


def named(events: Events) -> Iterator[tuple[str, list[str]]]:
    """Yield each row of the outline: the event, and cells of its indented name, kind and period."""
    for name, depth, is_repeat in outline(events):
        kind = _("as above") if is_repeat else kind_text(events[name])
        yield (
            name,
            [
                "  " * depth + names.event_name(name),
                kind,
                names.term(vocabulary.PERIODS, events[name]["per"]),
            ],
        )


def checked_tree(events: Events) -> str:
    rows = [
        [*cells, risk(events[name]["probability"], 6) if "probability" in events[name] else ""]
        for name, cells in named(events)
    ]
    return columns(("event", "kind", "per", "probability"), rows, right={3})


def sign_cells(diagnosis: Mapping[str, Any]) -> Cells:
    """Return the table of a diagnosis, with each sign and whether it is over its limit."""
    rows = [
        [
            name,
            *map(label, sign.values()),
            _("yes") if abs(sign["measured"]) > sign["limit"] else _("no"),
        ]
        for name, sign in diagnosis["signs"].items()
    ]
    header = (
        _("sign"),
        _("measured, mm"),
        _("limit, mm"),
        _("if failed"),
        _("if sound"),
        _("over its limit"),
    )
    return header, rows


def signs_text(diagnosis: Mapping[str, Any]) -> str:
    title = paragraph(f"Signs of {diagnosis['event']}")
    return f"{title}\n{columns(*sign_cells(diagnosis), right={1, 2, 3, 4})}"
