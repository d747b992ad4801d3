"""A fault tree as the study gives it, in indented lines, and the signs of its diagnosis."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.report.text.columns import Cells, columns, paragraph
from pipeline.text import label, risk

Events = Mapping[str, Mapping[str, Any]]
_LEAVES = {"mode": "limit state", "input": "closed form", "probability": "stated"}


def depths(events: Events) -> dict[str, int]:
    found = dict.fromkeys(events, 0)
    for name, event in events.items():
        found |= dict.fromkeys(event["children"], found[name] + 1)
    return found


def kind_text(event: Mapping[str, Any]) -> str:
    """A gate with its numbers, or how a leaf is worked out."""
    words = [_LEAVES.get(event["kind"], event["kind"].replace("_", " "))]
    if event["children"]:
        numbers = event["numbers"].items()
        words += [f"{name} {'swept' if value is None else label(value)}" for name, value in numbers]
    if event["classes"]:
        words.append(f"{event['classes']['count']} classes")
    return ", ".join(words)


def named(events: Events) -> Iterator[tuple[str, list[str]]]:
    for name, depth in depths(events).items():
        yield name, ["  " * depth + name, kind_text(events[name]), events[name]["per"]]


def checked_tree(events: Events) -> str:
    rows = [
        [*cells, risk(events[name]["probability"], 6) if "probability" in events[name] else ""]
        for name, cells in named(events)
    ]
    return columns(("event", "kind", "per", "probability"), rows, right={3})


def sign_cells(diagnosis: Mapping[str, Any]) -> Cells:
    rows = [
        [name, *map(label, sign.values()), "yes" if abs(sign["measured"]) > sign["limit"] else "no"]
        for name, sign in diagnosis["signs"].items()
    ]
    header = ("sign", "measured, mm", "limit, mm", "if failed", "if sound", "over its limit")
    return header, rows


def signs_text(diagnosis: Mapping[str, Any]) -> str:
    title = paragraph(f"Signs of {diagnosis['event']}")
    return f"{title}\n{columns(*sign_cells(diagnosis), right={1, 2, 3, 4})}"
