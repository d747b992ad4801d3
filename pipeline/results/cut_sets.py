"""A tree's leading minimal cut sets: the least sets of events that bring the top about."""

import heapq
import math
import operator
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from pipeline.probability.dependence import connected
from pipeline.probability.diagram import Diagram, DiagramTooLargeError, diagram_of
from pipeline.probability.logic import VARIABLE, Algebra, Builder, Logic, Proposition
from pipeline.probability.tree import from_top
from pipeline.results.names import is_standing
from pipeline.results.rows import tree_of

Events = Mapping[str, Mapping[str, Any]]
# The cut sets that are listed, those that they are chosen from, and a bound on the search.
_LEADING, _CANDIDATES, _MOST_STEPS = 10, 200, 100_000
_UNKNOWN_CHANCE = 1e-3  # It only orders the candidates.
_TRUTH = Algebra[bool](True, False, operator.not_, operator.and_, operator.or_)


def cut_sets(result: xr.Dataset, design: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return a design's leading cut sets, each with `events` and `lifetime_risk`, likeliest first.

    That risk is only an `upper_bound` where the events depend on each other, or where some of them
    may have occurred in the years survived. A gate with copies, or with a `k` that is swept, counts
    as one event. No set lists what must not occur.
    """
    events, has_past = tree_of(result), is_standing(result)
    logic, nodes = _logic(events)
    lifetime_risks = {
        name: float(np.nan_to_num(design[f"mode_lifetime_risk.{name}"])) for name in events
    }
    try:
        diagram = diagram_of(logic, None)
    except DiagramTooLargeError:
        return []
    candidates: list[dict[str, Any]] = []
    chances = {at: lifetime_risks[variable.event] for at, variable in logic.variables.items()}
    if has_past:
        # An event that can no longer begin may have occurred already, so its sets still count.
        chances = {at: chance or _UNKNOWN_CHANCE for at, chance in chances.items()}
    for members in islice(_minimal(diagram, chances), _CANDIDATES):
        names = [logic.variables[at].event for at in sorted(members)]
        holds = logic.values(_TRUTH, {at: at in members for at in chances}, [logic.root])
        true_events = {name for name, at in nodes.items() if holds.get(at)}
        risk, is_bound = (_after_past if has_past else _risk)(events, names, true_events, design)
        if risk > 0:
            candidates.append({"events": names, "lifetime_risk": risk, "upper_bound": is_bound})
    return sorted(candidates, key=lambda cut_set: -cut_set["lifetime_risk"])[:_LEADING]


def _is_basic(event: Mapping[str, Any]) -> bool:
    numbers = event["numbers"]
    return (
        not event["children"] or "copies" in numbers or not isinstance(numbers.get("k", 1.0), float)
    )


def _logic(events: Events) -> tuple[Logic, dict[str, int]]:
    children = {name: list[str]() if _is_basic(e) else e["children"] for name, e in events.items()}
    builder, nodes, top = Builder(), dict[str, int](), next(iter(events))
    for name in reversed(from_top({name: below[::-1] for name, below in children.items()}, top)):
        event, parts = events[name], [nodes[child] for child in children[name]]
        if not parts:
            nodes[name] = builder.add(VARIABLE, key=Proposition(name))
        elif event["kind"] == "k_of_n":
            nodes[name] = builder.at_least(int(event["numbers"]["k"]), parts)
        else:
            nodes[name] = builder.gate(event["kind"].removeprefix("dependent_"), parts)
    return builder.logic(nodes[top]), nodes


def _minimal(diagram: Diagram, chances: Mapping[int, float]) -> Iterator[frozenset[int]]:
    """Yield the minimal cut sets, as sets of the diagram's variables.

    Paths are taken by the product of their chances, the largest first, so a subset comes first.
    """
    best = np.zeros(len(diagram.variable))
    best[1] = 1
    factors = {at: min(chance, 1 - 1e-9) for at, chance in chances.items()}
    for layer in diagram.layers:
        with_it = factors[diagram.variable[layer.start]] * best[diagram.if_true[layer]]
        best[layer] = np.maximum(with_it, best[diagram.if_false[layer]])
    minimal_sets: list[frozenset[int]] = []
    paths = [(-best[diagram.root], diagram.root, 1.0, tuple[int, ...]())]
    for _ in range(_MOST_STEPS):
        if not paths:
            return
        _, node, chance, members = heapq.heappop(paths)
        if node > 1:
            at = int(diagram.variable[node])
            true_branch = (diagram.if_true[node], chance * factors[at], (*members, at))
            for child, product, path in (true_branch, (diagram.if_false[node], chance, members)):
                if product * best[child] > 0:
                    heapq.heappush(paths, (-product * best[child], child, product, path))
        elif node == 1 and members and not any(other.issubset(members) for other in minimal_sets):
            minimal_sets.append(frozenset(members))
            yield minimal_sets[-1]


def _risk(
    events: Events, names: list[str], true_events: Collection[str], design: Mapping[str, Any]
) -> tuple[float, bool]:
    """Return a cut set's lifetime risk, and whether that is only an upper bound.

    Annual events that meet under an annual gate must fall in one year.
    """
    children = {name: event["children"] for name, event in events.items()}
    meeting = {
        gate: from_top(children, gate)
        for gate in true_events
        if events[gate]["per"] == "year" and events[gate]["kind"] in ("and", "k_of_n")
    }
    years = [[gate for gate, under in meeting.items() if name in under] for name in names]
    below = [
        [*from_top(children, name), *(f" {n}" for n in events[name].get("random", ()))]
        for name in names
    ]
    risk, is_bound = 1.0, False
    for group in connected([[*a, *b] for a, b in zip(years, below, strict=True)]):
        lifetime, annual = (
            [design[f"mode_{k}_risk.{names[at]}"] for at in group] for k in ("lifetime", "annual")
        )
        if len(group) == 1:
            risk *= lifetime[0]
        elif len(connected([below[at] for at in group])) == len(group):
            risk *= -np.expm1(design["service_life"] * np.log1p(-min(math.prod(annual), 1 - 1e-16)))
        else:
            gates = _gates_of(events, [names[at] for at in group], true_events)
            risk *= design[f"mode_lifetime_risk.{gates[0]}"] if gates else min(lifetime)
            is_bound |= not gates
    return float(risk), is_bound


def _after_past(
    events: Events, names: list[str], true_events: Collection[str], design: Mapping[str, Any]
) -> tuple[float, bool]:
    """Return a cut set's risk after the years survived, and whether that is only an upper bound.

    For a set to be completed, one of its events must begin, and so must the top event.
    """
    if equivalent := names if len(names) == 1 else _gates_of(events, names, true_events):
        return float(design[f"mode_lifetime_risk.{equivalent[0]}"]), False
    any_begins = sum(design[f"mode_lifetime_risk.{name}"] for name in names)
    return float(min(any_begins, design["lifetime_risk"])), True


def _gates_of(events: Events, names: list[str], true_events: Collection[str]) -> list[str]:
    """Return the gates that are exactly the `and` of these events."""
    gates = (name for name in sorted(true_events) if events[name]["kind"] == "and")
    return [gate for gate in gates if sorted(events[gate]["children"]) == sorted(names)]
