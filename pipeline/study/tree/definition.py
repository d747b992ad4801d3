"""A tree connected to a study's inputs: what each event uses, and whether it is annual."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pipeline.errors import InputError
from pipeline.model.compiled.tracing import inputs_behind
from pipeline.probability.tree import Event, below
from pipeline.structures import formula
from pipeline.structures.interface import Structure
from pipeline.study.inputs.derived import (
    DerivedInput,
    build_input,
    require_known,
)
from pipeline.study.inputs.formulas import FormulaReader
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.inputs.targets import Targets
from pipeline.study.space import DesignSpace
from pipeline.study.sweep.grid import Column
from pipeline.study.tree.diagnosis import Diagnosis, read_diagnosis
from pipeline.study.tree.events import CLOSED_FORM, MODE, EventEntries, children_of
from pipeline.text import notice

_REQUIRED = {"k_of_n": "k", "dependent_or": "rho"}


@dataclass
class Definition:
    """`entries` are every event as read, and `events` those that some design has.

    `uses` are the inputs of each event itself, and `named` those of all, built or not. A limit
    state has its structure under `sources`; a tail of one input has that and its side in `loads`.
    """

    entries: dict[str, dict[str, Any]]
    events: dict[str, Event] = field(default_factory=dict)
    numbers: dict[tuple[str, str], Column] = field(default_factory=dict)
    uses: dict[str, frozenset[str]] = field(default_factory=dict)
    sources: dict[str, Structure] = field(default_factory=dict)
    loads: dict[str, tuple[str, int]] = field(default_factory=dict)
    diagnosis: Diagnosis | None = None
    # The leaves whose load is a formula or a curve, so that its tail has no closed form.
    sampled_loads: set[str] = field(default_factory=set)

    @property
    def used(self) -> frozenset[str]:
        return frozenset().union(*(self.uses[name] for name in self.events))

    @property
    def named(self) -> frozenset[str]:
        return frozenset().union(*self.uses.values())

    def document(self, packaged: Mapping[str, Any]) -> dict[str, Any]:
        """As a study would write it on top of the `packaged` tree, with null for what is gone."""
        events = {
            name: {
                **dict.fromkeys(old if isinstance(old := packaged.get(name), Mapping) else ()),
                **{part: value for part, value in event.items() if part != "kind"},
            }
            for name, event in self.entries.items()
        }
        diagnosis = {"diagnosis": self.diagnosis.document()} if self.diagnosis else {}
        return {"tree": {"top": next(iter(events)), **events}, **diagnosis}

    def drawing(self) -> dict[str, Any]:
        diagnosis = {"diagnosis": self.diagnosis.drawing()} if self.diagnosis else {}
        return {"tree": self._summary(), **diagnosis}

    def _summary(self) -> dict[str, dict[str, Any]]:
        """The events that are built, with the numbers that no axis moves, for tables."""
        return {
            name: {
                "kind": event.kind,
                "children": list(event.children),
                "per": "year" if event.annual else "life",
                "numbers": {
                    number: _shown(column)
                    for (owner, number), column in self.numbers.items()
                    if owner == name
                },
                "classes": self.entries[name].get("classes"),
            }
            for name, event in self.events.items()
        }


def _shown(column: Column) -> Any:
    if len(column.entries) > 1:
        return None
    [entry] = column.entries
    return entry.given.get("formula") if isinstance(entry, DerivedInput) else entry


def define(
    written: EventEntries,
    space: DesignSpace,
    targets: Targets,
    reader: FormulaReader,
    diagnosis: object,
    notices: list[str],
) -> Definition:
    tree = Definition({name: dict(event) for name, event in written.events.items()})
    for key, name, number in written.number_keys():
        _read_number(tree, key, name, number, space, targets)
    annual = {name: _connect(tree, name, space, reader) for name in tree.entries}
    built: dict[str, Event] = {}
    for name, event in reversed(tree.entries.items()):
        children = tuple(child for child in children_of(event) if child in built)
        for child in children_of(event) if event["kind"] not in ("or", "dependent_or") else ():
            if child not in built or "only_if" in tree.entries[child]:
                raise InputError(f"tree.{child}: may be absent only under `or` or `dependent_or`")
        classes = event.get("classes", {}).get("count", 0)
        # By all its children, built or not: no design's risk may depend on the other designs.
        by_year = all(annual[child] for child in children_of(event))
        if children_of(event):
            annual[name] = by_year and not classes
        if _is_built(name, event, space, targets) and (children or not children_of(event)):
            built[name] = Event(event["kind"], children, annual[name], classes, by_year)
    top = next(iter(tree.entries))
    conditions = tree.entries[top].get("only_if", {})
    if top not in built or any(len(space.options[name].entries) > 1 for name in conditions):
        raise InputError(
            f"tree.{top}: every design needs the top event, but `only_if` removes it from some"
        )
    tree.events = {name: built[name] for name in below(built, top)}
    tree.diagnosis = read_diagnosis(diagnosis, tree.events, notices)
    if tree.diagnosis and tree.events[tree.diagnosis.event].annual and space.longest_life > 1:
        raise InputError(
            f"diagnosis.event: {tree.diagnosis.event} is annual, and an inspection says nothing of "
            "the years to come; name an event that has `per: life`"
        )
    tree.diagnosis = tree.diagnosis and _limited(tree.diagnosis, tree, space, notices)
    if written.left_out:
        notices.append(
            notice(
                "tree: {events} lie outside it, and add no risk", events=", ".join(written.left_out)
            )
        )
    return tree


def _limited(
    diagnosis: Diagnosis, tree: Definition, space: DesignSpace, notices: list[str]
) -> Diagnosis:
    """Signs tell of the copies that were inspected, and not of loads that are still to come."""
    name, ratios = diagnosis.event, diagnosis.log_likelihood_ratios
    copied = (gate for gate, number in tree.numbers if number == "copies" and gate in tree.events)
    is_limited = any(name in below(tree.events, gate)[1:] for gate in copied)
    if len(ratios) > 1 and not is_limited:
        notices.append(
            notice(
                "diagnosis: {event} has no copies, so the slab with the worst signs is used",
                event=name,
            )
        )
        ratios = ratios[:1]
    inner = below(tree.events, name)
    uses = sorted(frozenset().union(*(tree.uses[event] for event in inner)))
    coming = [
        notice("the annual {name}", name=used) for used in uses if any_annual(space.laws(used))
    ]
    coming += [notice("age")] if space.ages(uses) else []
    coming += [
        notice("the annual event {event}", event=event)
        for event in inner
        if tree.events[event].annual
    ]
    if coming and space.longest_life > 1 and min(ratios) < 0:
        notices.append(
            notice(
                "diagnosis: {event} depends on {text}, and today's signs say nothing of the years "
                "to come. So signs that it is sound do not lower its risk",
                event=name,
                text=coming[0],
            )
        )
        ratios, is_limited = tuple(max(ratio, 0.0) for ratio in ratios), True
    return replace(diagnosis, log_likelihood_ratios=ratios, is_limited=is_limited)


def _is_built(name: str, event: Mapping[str, Any], space: DesignSpace, targets: Targets) -> bool:
    wanted = event.get("only_if", {})
    for option, choice in wanted.items():
        targets.read(f"options.{option}", choice, f"tree.{name}.only_if")
    return all(choice in space.options[option].entries for option, choice in wanted.items())


def _read_number(
    tree: Definition, key: str, name: str, number: str, space: DesignSpace, targets: Targets
) -> None:
    event, grid = tree.entries[name], space.grid
    swept = [axis.values[0] for axis in grid.axes if axis.name == key]
    if (given := event.get(number, next(iter(swept), None))) is None:
        if number == _REQUIRED.get(event["kind"]) or any(key in v for v in grid.variants.values()):
            raise InputError(f"{key}: is missing; give it a value")
        return
    value = targets.read(key, given, key)
    event[number] = value["formula"] if isinstance(value, Mapping) and "formula" in value else value
    column = grid.column(key, value, partial(build_input, key=key, names=space.inputs))
    if column.holds(RandomInput).any():
        raise InputError(f"{key}: cannot have a law; give a number, or a formula of fixed inputs")
    tree.numbers[name, number] = column


def _connect(tree: Definition, name: str, space: DesignSpace, reader: FormulaReader) -> bool:
    """Fills in what the event uses. Returns whether it is an annual leaf."""
    event, key, structure = tree.entries[name], f"tree.{name}", space.structure
    kind, per = event["kind"], event.get("per")
    entries = [e for (owner, _), c in tree.numbers.items() if owner == name for e in c.entries]
    fixed = [used for e in entries if isinstance(e, DerivedInput) for used in e.rule.names]
    drawn: Collection[str] = ()
    if kind == MODE:
        tree.sources[name] = structure
        drawn = _inputs_of_mode(structure, name, reader)
    elif kind == "limit_state":
        margin = reader.limit_state(event[kind], f"{key}.{kind}")
        tree.sources[name] = formula.with_limit_states(formula.STRUCTURE, {name: margin})
        drawn = margin.names
    elif kind == CLOSED_FORM:
        form = structure.events[name]
        fixed, per = [*fixed, *form.inputs], "year" if form.annual else "life"
        tree.loads |= {name: (form.load, 1)} if form.load else {}
    elif kind == "input":
        if ((name, "above") in tree.numbers) == ((name, "below") in tree.numbers):
            raise InputError(f"{key}: give the input either `above` or `below`")
        tree.loads[name] = (event[kind], 1 if (name, "above") in tree.numbers else -1)
    elif kind == "probability" and per is None and space.longest_life > 1:
        raise InputError(f"{key}: say `per: year` if that is an annual probability, or `per: life`")
    elif (name, "copies") in tree.numbers and len(event[kind]) > 1:
        raise InputError(
            f"{key}.copies: needs a gate with exactly one event under it, which is the event that "
            "is copied"
        )
    elif (name, "common_cause") in tree.numbers and (name, "copies") not in tree.numbers:
        raise InputError(
            f"{key}.common_cause: is a fraction of each copy's probability, so it needs `copies`; "
            "give `copies` too"
        )
    if name in tree.loads:
        load, side = tree.loads[name]
        require_known(drawn := [load], space.inputs, f"{key}.input")
        tree.loads[name] = _itself(load, space), side
        if space.inputs[tree.loads[name][0]].holds(DerivedInput).any():
            tree.sampled_loads.add(name)
        per = _per_of_load(tree.loads[name][0], per, key, space)
    if "classes" in event:
        drawn = [event["classes"]["of"]]
        require_known(drawn, space.inputs, f"{key}.classes.of")
    for used in sorted(space.reached(fixed)):
        if space.laws(used):
            raise InputError(
                f"{key}: takes fixed numbers, but inputs.{used} has a law; give that input a "
                "number, or write the event as a `limit_state`"
            )
    if space.ages(fixed) and (children_of(event) or (kind == "probability" and per != "year")):
        raise InputError(
            f"{key}: cannot change with age; in a tree, only a threshold or a probability with "
            "`per: year` can change with age"
        )
    tree.uses[name] = space.reached([*fixed, *drawn])
    return per == "year"


def _inputs_of_mode(structure: Structure, mode: str, reader: FormulaReader) -> set[str]:
    return inputs_behind(lambda x: structure.evaluate(x)[mode], reader.inputs, reader.options)


def _itself(name: str, space: DesignSpace) -> str:
    """The input for which this one is only another name, as a part's for a shared one."""
    for _ in space.inputs:
        entry, *others = space.inputs[name].entries
        text = entry.given.get("formula", "").strip() if isinstance(entry, DerivedInput) else ""
        name = text if text in space.inputs and not others else name
    return name


def _per_of_load(name: str, per: str | None, key: str, space: DesignSpace) -> str:
    kinds = {law.is_annual for law in space.laws(name)}
    if space.inputs[name].holds(DerivedInput).any():
        kinds = {any(any_annual(space.laws(used)) for used in space.reached([name]))}
    if per is None and len(kinds) > 1 and space.longest_life > 1:
        raise InputError(f"{key}: inputs.{name} is annual in some designs only; say `per: life`")
    annual = all(kinds)
    if per == "year" and not annual and space.longest_life > 1:
        raise InputError(f"inputs.{name}: {key} is annual; give this law `annual: max` or `min`")
    return per or ("year" if annual else "life")
