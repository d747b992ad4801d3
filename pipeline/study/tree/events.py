"""A tree's events as the study wrote them, checked for their form and for the tree's shape."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.model.tree.fault_tree import CLOSED_FORM, MODE
from pipeline.probability.tree import GATES, from_top
from pipeline.readers.numbers import read_whole
from pipeline.structures.interface import Structure
from pipeline.study.document.layers import EVENT_KINDS, FRAGILITY, section
from pipeline.text import label

# The numbers that each kind takes. They can be swept, and may be formulas of fixed inputs.
_NUMBERS = {
    **dict.fromkeys(("or", "and"), ("copies",)),
    "k_of_n": ("k", "copies"),
    "dependent_or": ("rho", "copies"),
    "probability": ("probability",),
    "input": ("above", "below"),
}
_LOGNORMAL = ("median", "log_std")
_OTHER_KEYS = {
    CLOSED_FORM: (),
    **dict.fromkeys(GATES, ("classes",)),
    FRAGILITY: ("per", "at", "values", "file", "columns", *_LOGNORMAL, "factor", "source"),
}
_PER = {"year": "year", "annual": "year", "life": "life", "lifetime": "life"}
# The time to solve a tree grows with both.
_MOST_EVENTS, _MOST_CLASSES = 1000, 100


@dataclass(frozen=True)
class EventEntries:
    """A tree's events as they are written, and those `left_out` as not under the top event.

    `events` start at the top, each gate before its children, and each has its `kind`.
    """

    events: dict[str, dict[str, Any]]
    left_out: list[str]

    def number_keys(self) -> Iterator[tuple[str, str, str]]:
        """Yield the key, the event and the name of each number that an event can take."""
        for name, event in self.events.items():
            for number in numbers_taken(event["kind"]):
                yield f"tree.{name}.{number}", name, number

    def units(self, input_units: Mapping[str, str]) -> dict[str, str | None]:
        units = {
            key: input_units.get(self.events[name]["input"]) if number in _NUMBERS["input"] else ""
            for key, name, number in self.number_keys()
        }
        for name, event in self.events.items():
            for number in numbers_of_curve(event):
                unit = input_units.get(event[FRAGILITY]) if number == "median" else ""
                units[f"tree.{name}.{number}"] = unit
        return units


def read_events(
    tree: object, structure: Structure, added: Collection[str], of_parts: Collection[str]
) -> EventEntries | None:
    """Return the events of the study's `tree`, or None if it has none.

    The structure's own modes and events are leaves, and need no entry. Nor do the study's limit
    states, which are `added`; beside a structure's modes, one under no gate joins the top. Those
    `of_parts` have been placed by their parts.
    """
    leaf_kinds = dict.fromkeys([*structure.modes, *added], MODE)
    leaf_kinds |= dict.fromkeys(structure.events, CLOSED_FORM)
    given = {name: entry for name, entry in section(tree, "tree").items() if entry is not None}
    if not given and structure.events:
        raise InputError(f"tree: cannot be deleted, as it joins the events of {structure.name}")
    if not given:
        return None
    if len(given) > _MOST_EVENTS:
        raise InputError(f"tree: has over {_MOST_EVENTS:,} events; join some with `copies`")
    top = None
    if "top" in given:
        top = "top" if isinstance(given["top"], Mapping) else label(given.pop("top"))
    events: dict[str, dict[str, Any]] = {name: {"kind": kind} for name, kind in leaf_kinds.items()}
    events |= {name: _event(name, entry, leaf_kinds.get(name)) for name, entry in given.items()}
    children = {name: children_of(event) for name, event in events.items()}
    for name, listed in children.items():
        for child in listed:
            if child not in events:
                raise unknown("event", child, events, f"tree.{name}")
    try:
        TopologicalSorter(children).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"tree.{cycle[0]}: lies under itself ({' -> '.join(cycle)}); a fault tree must not "
            "have a cycle"
        ) from None
    used = {child for listed in children.values() for child in listed}
    loose = [name for name in added if name not in used and name != top and structure.modes]
    loose = [name for name in loose if name not in of_parts]
    placed = used.union(loose)
    roots = [name for name in events if name not in placed]
    if top is None and len(roots) > 1:
        raise InputError(
            f"tree: {', '.join(roots[:10])} lie under no gate, so the top event is unclear; "
            "put all but one under a gate, or name the top with `top: NAME` under `tree`"
        )
    if (top := top or roots[0]) not in events:
        raise unknown("event", top, events, "tree.top")
    if loose:
        if events[top]["kind"] != "or" or {"copies", "classes"} & set(events[top]):
            raise InputError(
                f"limit_states.{loose[0]}: lies under no gate, and cannot join the top event, "
                "which is not a plain `or`; put it under a gate of the tree"
            )
        events[top] |= {"or": [*children[top], *loose]}
        children[top] = children_of(events[top])
    order = from_top(children, top)
    reached = set(order)
    left_out = [name for name in events if name not in reached]
    return EventEntries({name: events[name] for name in order}, left_out)


def numbers_taken(kind: str) -> tuple[str, ...]:
    return (*_NUMBERS.get(kind, ()), "common_cause")


def numbers_of_curve(event: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the names of a fragility curve's numbers, or none for another kind of event.

    They are inputs of the curve's limit state, and may be random.
    """
    if event["kind"] != FRAGILITY:
        return ()
    return (*(_LOGNORMAL if event.keys() & {*_LOGNORMAL} else ()), "factor")


def children_of(event: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(event[event["kind"]]) if event["kind"] in GATES else ()


def _event(name: str, entry: object, leaf_kind: str | None) -> dict[str, Any]:
    key = f"tree.{name}"
    if not isinstance(entry, Mapping) or not name.strip():
        raise InputError(
            f"{key}: an event has a name and a mapping, such as {{or: [a, b]}} or "
            "{probability: 1e-3, per: year}"
        )
    event = {str(part).replace("-", "_"): v for part, v in entry.items() if v is not None}
    kinds = [kind for kind in EVENT_KINDS if kind in event]
    if len(kinds) > 1:
        raise InputError(f"{key}: has both `{kinds[0]}` and `{kinds[1]}`; keep one")
    if (kind := next(iter(kinds), leaf_kind)) is None:
        raise unknown("kind of event", next(iter(event), ""), EVENT_KINDS, key)
    known = [*kinds, *numbers_taken(kind), *_OTHER_KEYS.get(kind, ["per"]), "only_if"]
    for part in event:
        if part == "top":
            raise InputError(f"{key}.top: goes directly under `tree`, as in tree: {{top: {name}}}")
        if part not in known:
            raise unknown("key", part, known, key)
    if "per" in event:
        if str(event["per"]) not in _PER:
            raise unknown("choice", event["per"], ("year", "life"), f"{key}.per")
        event["per"] = _PER[event["per"]]
    if "only_if" in event:
        event["only_if"] = section(event["only_if"], f"{key}.only_if")
    if "classes" in event:
        event["classes"] = _classes(event["classes"], f"{key}.classes")
    if kind in GATES:
        event[kind] = _children(event[kind], kind, key)
    elif kind in ("input", "limit_state", FRAGILITY):
        event[kind] = str(event[kind])
    return {"kind": kind, **event}


def _children(listed: object, kind: str, key: str) -> list[str]:
    one = [listed] if kind == "not" else []
    names = listed if isinstance(listed, list | tuple) else one
    if not names or any(isinstance(name, Mapping | list | None) for name in names):
        raise InputError(
            f"{key}.{kind}: must be a list of events' names; define each under `tree` itself"
        )
    count, wanted = {"xor": (2, "two events"), "not": (1, "one event")}.get(kind, (len(names), ""))
    if len(names) != count:
        raise InputError(f"{key}.{kind}: takes {wanted}, not {len(names)}")
    if len(set(map(label, names))) < count:
        raise InputError(
            f"{key}.{kind}: names an event twice; for several identical events, give the gate "
            "`copies`"
        )
    return [label(name) for name in names]


def _classes(given: object, key: str) -> dict[str, Any]:
    parts = section(given, key)
    if "of" not in parts or not set(parts) <= {"of", "count"}:
        raise InputError(f"{key}: must be {{of: INPUT, count: 10}}")
    count = read_whole(parts.get("count", 10), f"{key}.count")
    if not 2 <= count <= _MOST_CLASSES:
        raise InputError(f"{key}.count: {count} is not from 2 to {_MOST_CLASSES}")
    return {"of": str(parts["of"]), "count": count}
