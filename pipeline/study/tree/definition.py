"""A tree connected to a study's inputs: what each event uses, and whether it is annual."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from pipeline.errors import InputError
from pipeline.model.compiled.tracing import inputs_behind
from pipeline.model.grid import Column
from pipeline.model.inputs import DerivedInput, RandomInput
from pipeline.model.space import DesignSpace
from pipeline.model.tree.fault_tree import CLOSED_FORM, MODE, FaultTree
from pipeline.probability.tree import Event, below
from pipeline.structures import formula
from pipeline.structures.fragility import Fragility
from pipeline.structures.interface import Structure
from pipeline.study.inputs.derived import build_input, require_known
from pipeline.study.inputs.formulas import FormulaReader
from pipeline.study.inputs.links import Link
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.columns import column_of
from pipeline.study.tree.diagnosis import Diagnosis, read_diagnosis
from pipeline.study.tree.events import EventEntries, children_of, numbers_taken
from pipeline.text import notice

_REQUIRED = {"k_of_n": "k", "dependent_or": "rho"}


@dataclass
class Definition:
    """A study's fault tree, connected to its inputs.

    `entries` are all events as read, and `events` those that some design has.

    The other fields are as a FaultTree has them. `named` are the inputs of all entries.
    """

    entries: dict[str, dict[str, Any]]
    events: dict[str, Event] = field(default_factory=dict)
    numbers: dict[tuple[str, str], Column] = field(default_factory=dict)
    uses: dict[str, frozenset[str]] = field(default_factory=dict)
    sources: dict[str, Structure] = field(default_factory=dict)
    loads: dict[str, tuple[str, int]] = field(default_factory=dict)
    diagnosis: Diagnosis | None = None
    sampled_loads: set[str] = field(default_factory=set)
    present: dict[str, Column] = field(default_factory=dict)
    curves: Mapping[str, Fragility] = field(default_factory=dict)

    @cached_property
    def fault_tree(self) -> FaultTree:
        entries = {name: self.entries[name] for name in self.events}
        return FaultTree(
            self.events,
            self.numbers,
            self.uses,
            self.sources,
            self.loads,
            frozenset(self.sampled_loads),
            {name: entry["classes"]["of"] for name, entry in entries.items() if "classes" in entry},
            self.present,
            curves=frozenset(self.curves),
        )

    def numbers_of(self, name: str) -> dict[str, Column]:
        numbers = numbers_taken(self.entries[name]["kind"])
        return {n: self.numbers[name, n] for n in numbers if (name, n) in self.numbers}

    @property
    def named(self) -> frozenset[str]:
        return frozenset().union(*self.uses.values())

    def document(self, packaged: Mapping[str, Any]) -> dict[str, Any]:
        """Return the tree as a study would write it on top of the `packaged` tree.

        A key that is gone is null.
        """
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
        """Return the events that are built, with the numbers that no axis moves, for tables."""
        return {
            name: {
                "kind": event.kind,
                "children": list(event.children),
                "per": "year" if event.annual else "life",
                "numbers": {n: _shown(column) for n, column in self.numbers_of(name).items()},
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
    added: Mapping[str, formula.Formula],
    curves: Mapping[str, Fragility],
    diagnosis: object,
    notices: list[str],
) -> Definition:
    """Return the `written` tree, connected to the inputs. `added` are the study's limit states."""
    tree = Definition({name: dict(event) for name, event in written.events.items()})
    tree.curves = curves
    for key, name, number in written.number_keys():
        _read_number(tree, key, name, number, space, targets)
    annual = {name: _connect(tree, name, space, reader, added) for name in tree.entries}
    built: dict[str, Event] = {}
    for name, event in reversed(tree.entries.items()):
        children = tuple(child for child in children_of(event) if child in built)
        if event["kind"] not in ("or", "dependent_or"):
            for child in children_of(event):
                if child not in built or "only_if" in tree.entries[child]:
                    raise InputError(
                        f"tree.{child}: may be absent only under `or` or `dependent_or`"
                    )
        classes = event.get("classes", {}).get("count", 0)
        # By all its children, built or not: no design's risk may depend on the other designs.
        by_year = bool(children_of(event)) and all(annual[child] for child in children_of(event))
        if children_of(event):
            annual[name] = by_year and not classes
        if _is_built(name, event, space, targets) and (children or not children_of(event)):
            built[name] = Event(event["kind"], children, annual[name], classes, by_year)
            tree.present |= {name: _where_present(event, space)} if event.get("only_if") else {}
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
    for name in tree.events:
        _require_copies_for_common_cause(tree, name)
    if written.left_out:
        notices.append(
            notice(
                "tree: {events} lie outside it, and add no risk", events=", ".join(written.left_out)
            )
        )
    return tree


def _require_copies_for_common_cause(tree: Definition, name: str) -> None:
    has_copies = (name, "copies") in tree.numbers or name in tree.fault_tree.common_causes
    if (name, "common_cause") in tree.numbers and not has_copies:
        raise InputError(
            f"tree.{name}.common_cause: is a fraction of each copy's probability, but this event "
            "has no copies; give `copies` to it, or to a gate above it"
        )


def _where_present(event: Mapping[str, Any], space: DesignSpace) -> Column:
    present = space.grid.everywhere(True)
    for option, choice in event["only_if"].items():
        present = present & space.options[option].where(choice.__eq__)
    return Column.of(present)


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
        if (
            number == _REQUIRED.get(event["kind"])
            or key in grid.by_section
            or any(key in v for v in grid.variants.values())
        ):
            raise InputError(f"{key}: is missing; give it a value")
        return
    value = targets.read(key, given, key)
    event[number] = value["formula"] if isinstance(value, Mapping) and "formula" in value else value
    column = column_of(grid, key, value, partial(build_input, key=key, names=space.inputs))
    if column.holds(RandomInput).any():
        raise InputError(f"{key}: cannot have a law; give a number, or a formula of fixed inputs")
    tree.numbers[name, number] = column


def _connect(
    tree: Definition,
    name: str,
    space: DesignSpace,
    reader: FormulaReader,
    added: Mapping[str, formula.Formula],
) -> bool:
    """Fill in what the event uses, and return whether it is an annual leaf."""
    event, key, structure = tree.entries[name], f"tree.{name}", space.structure
    kind, per = event["kind"], event.get("per")
    entries = [entry for column in tree.numbers_of(name).values() for entry in column.definitions]
    fixed = [used for e in entries if isinstance(e, DerivedInput) for used in e.rule.names]
    drawn: Collection[str] = ()
    if kind == MODE:
        tree.sources[name] = structure
        drawn = added[name].names if name in added else _inputs_of_mode(structure, name, reader)
    elif kind == "limit_state":
        margin = reader.limit_state(event[kind], f"{key}.{kind}")
        tree.sources[name] = formula.with_limit_states(formula.STRUCTURE, {name: margin})
        drawn = margin.names
    elif name in tree.curves:
        tree.sources[name] = formula.with_limit_states(formula.STRUCTURE, {name: tree.curves[name]})
        drawn = tree.curves[name].names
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
    """Return the input for which this one is only another name, as a part's for a shared one."""
    for _ in space.inputs:
        entry, *others = space.inputs[name].entries
        if others or not (isinstance(entry, DerivedInput) and entry.rule == Link(entry.carrier)):
            break
        name = entry.carrier
    return name


def _per_of_load(name: str, per: str | None, key: str, space: DesignSpace) -> str:
    """Return `year` or `life` for an event on this input. `per` is what the study says, if any."""
    kinds = {law.is_annual for law in space.laws(name)}
    if space.inputs[name].holds(DerivedInput).any():
        behind = [{law.is_annual for law in space.laws(used)} for used in space.reached([name])]
        kinds = {any(True in flags for flags in behind)}
        if per is None and {True} not in behind:
            kinds.add(False)
    if per is None and len(kinds) > 1 and space.longest_life > 1:
        raise InputError(f"{key}: inputs.{name} is annual in some designs only; say `per: life`")
    annual = all(kinds)
    if per == "year" and not annual and space.longest_life > 1:
        raise InputError(f"inputs.{name}: {key} is annual; give this law `annual: max` or `min`")
    return per or ("year" if annual else "life")
