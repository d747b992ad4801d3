"""A tree tied to a study's inputs: what each event uses, and whether it is annual."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Any

from pipeline.errors import InputError
from pipeline.probability.dependence import Dependence
from pipeline.probability.tree import Event, below
from pipeline.structures import formula
from pipeline.structures.interface import Structure
from pipeline.study.inputs.derived import (
    DerivedInput,
    build_input,
    reached,
    read_limit_state,
    require_known,
)
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.grid import Column, Grid
from pipeline.study.tree.diagnosis import Diagnosis, read_diagnosis
from pipeline.study.tree.events import CLOSED_FORM, MODE, EventEntries, children_of
from pipeline.study.tree.leaves import inputs_of_mode

_REQUIRED = {"k_of_n": "k", "dependent_or": "rho"}


@dataclass(frozen=True)
class Setting:
    """What a tree is tied to."""

    structure: Structure
    targets: Targets
    grid: Grid
    inputs: Mapping[str, Column]
    options: Mapping[str, Column]
    longest_life: float

    def reached(self, names: Collection[str]) -> frozenset[str]:
        return reached(names, {name: column.entries for name, column in self.inputs.items()})

    def laws(self, name: str) -> list[RandomInput]:
        return [entry for entry in self.inputs[name].entries if isinstance(entry, RandomInput)]


@dataclass
class Definition:
    """`written` is every event as read, and `events` those that some design has.

    `uses` are the inputs of each event itself, and `named` those of all, built or not. A limit
    state has its structure under `sources`; a tail of one input has that and its side in `loads`.
    """

    written: dict[str, dict[str, Any]]
    events: dict[str, Event] = field(default_factory=dict)
    numbers: dict[tuple[str, str], Column] = field(default_factory=dict)
    uses: dict[str, frozenset[str]] = field(default_factory=dict)
    sources: dict[str, Structure] = field(default_factory=dict)
    loads: dict[str, tuple[str, int]] = field(default_factory=dict)
    diagnosis: Diagnosis | None = None

    @property
    def used(self) -> frozenset[str]:
        return frozenset().union(*(self.uses[name] for name in self.events))

    @property
    def named(self) -> frozenset[str]:
        return frozenset().union(*self.uses.values())

    def classes_above(self, leaf: str) -> str:
        """The gate by whose classes this event is worked out, if any."""
        gates = (name for name, event in self.events.items() if event.classes and name != leaf)
        return next((gate for gate in gates if leaf in below(self.events, gate)), "")

    def document(self, packaged: Mapping[str, Any]) -> dict[str, Any]:
        """As a study would write it on top of the `packaged` tree, with null for what is gone."""
        events = {
            name: {
                **dict.fromkeys(old if isinstance(old := packaged.get(name), Mapping) else ()),
                **{part: value for part, value in event.items() if part != "kind"},
            }
            for name, event in self.written.items()
        }
        diagnosis = {"diagnosis": self.diagnosis.document()} if self.diagnosis else {}
        return {"tree": {"top": next(iter(events)), **events}, **diagnosis}

    def summary(self) -> dict[str, dict[str, Any]]:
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
                "classes": self.written[name].get("classes"),
            }
            for name, event in self.events.items()
        }


def _shown(column: Column) -> Any:
    if len(column.entries) > 1:
        return None
    [entry] = column.entries
    return entry.given.get("formula") if isinstance(entry, DerivedInput) else entry


def define(
    written: EventEntries, setting: Setting, diagnosis: object, notices: list[str]
) -> Definition:
    tree = Definition({name: dict(event) for name, event in written.events.items()})
    for key, name, number in written.number_keys():
        _read_number(tree, key, name, number, setting)
    annual = {name: _tie(tree, name, setting) for name in tree.written}
    built: dict[str, Event] = {}
    for name, event in reversed(tree.written.items()):
        children = tuple(child for child in children_of(event) if child in built)
        for child in children_of(event) if event["kind"] not in ("or", "dependent_or") else ():
            if child not in built or "only_if" in tree.written[child]:
                raise InputError(f"tree.{child}: may be absent only under `or` or `dependent_or`")
        classes = event.get("classes", {}).get("count", 0)
        # By all its children, built or not: no design's risk may depend on the other designs.
        by_year = all(annual[child] for child in children_of(event))
        if children_of(event):
            annual[name] = by_year and not classes
        if _is_built(name, event, setting) and (children or not children_of(event)):
            built[name] = Event(event["kind"], children, annual[name], classes, by_year)
    top = next(iter(tree.written))
    conditions = tree.written[top].get("only_if", {})
    if top not in built or any(len(setting.options[name].entries) > 1 for name in conditions):
        raise InputError(
            f"tree.{top}: every design needs the top event, and `only_if` takes it away"
        )
    tree.events = {name: built[name] for name in below(built, top)}
    tree.diagnosis = read_diagnosis(diagnosis, tree.events, notices)
    if tree.diagnosis and tree.events[tree.diagnosis.event].annual and setting.longest_life > 1:
        raise InputError(
            f"diagnosis.event: {tree.diagnosis.event} is annual, and an inspection says nothing of "
            "the years to come; name an event of the whole life"
        )
    if written.left_out:
        notices.append(f"tree: {', '.join(written.left_out)} lie outside it, and add no risk")
    return tree


def _is_built(name: str, event: Mapping[str, Any], setting: Setting) -> bool:
    wanted = event.get("only_if", {})
    for option, choice in wanted.items():
        setting.targets.read(f"options.{option}", choice, f"tree.{name}.only_if")
    return all(choice in setting.options[option].entries for option, choice in wanted.items())


def _read_number(tree: Definition, key: str, name: str, number: str, setting: Setting) -> None:
    event, grid = tree.written[name], setting.grid
    swept = [axis.values[0] for axis in grid.axes if axis.name == key]
    if (given := event.get(number, next(iter(swept), None))) is None:
        if number == _REQUIRED.get(event["kind"]) or any(key in v for v in grid.variants.values()):
            raise InputError(f"{key}: is missing; give it a value")
        return
    value = setting.targets.read(key, given, key)
    event[number] = value["formula"] if isinstance(value, Mapping) and "formula" in value else value
    column = grid.column(key, value, partial(build_input, key=key, names=setting.inputs))
    if column.holds(RandomInput).any():
        raise InputError(f"{key}: cannot have a law; give a number, or a formula of fixed inputs")
    tree.numbers[name, number] = column


def _tie(tree: Definition, name: str, setting: Setting) -> bool:
    """Fills in what the event uses. Returns whether it is an annual leaf."""
    event, key, structure = tree.written[name], f"tree.{name}", setting.structure
    kind, per = event["kind"], event.get("per")
    entries = [e for (owner, _), c in tree.numbers.items() if owner == name for e in c.entries]
    fixed = [used for e in entries if isinstance(e, DerivedInput) for used in e.rule.names]
    drawn: Collection[str] = ()
    if kind == MODE:
        options = {option: column.entries for option, column in setting.options.items()}
        tree.sources[name] = structure
        drawn = inputs_of_mode(structure.evaluate, name, setting.inputs, options)
    elif kind == "limit_state":
        margin = read_limit_state(event[kind], f"{key}.{kind}", setting.inputs)
        tree.sources[name], drawn = formula.with_limit_states({name: margin}), margin.names
    elif kind == CLOSED_FORM:
        form = structure.events[name]
        fixed, per = [*fixed, *form.inputs], "year" if form.annual else "life"
        tree.loads |= {name: (form.load, 1)} if form.load else {}
    elif kind == "input":
        if ((name, "above") in tree.numbers) == ((name, "below") in tree.numbers):
            raise InputError(f"{key}: give the input either `above` or `below`")
        tree.loads[name] = (event[kind], 1 if (name, "above") in tree.numbers else -1)
    elif kind == "probability" and per is None and setting.longest_life > 1:
        raise InputError(f"{key}: say `per: year` if that is an annual probability, or `per: life`")
    elif (name, "copies") in tree.numbers and len(event[kind]) > 1:
        raise InputError(f"{key}.copies: needs a gate of one event, which it then has so many of")
    if name in tree.loads:
        drawn = [tree.loads[name][0]]
        per = _per_of_load(drawn[0], per, key, setting)
    if "classes" in event:
        drawn = [event["classes"]["of"]]
        require_known(drawn, setting.inputs, f"{key}.classes.of")
    for used in sorted(setting.reached(fixed)):
        if setting.laws(used):
            raise InputError(
                f"{key}: takes fixed numbers, and inputs.{used} has a law; "
                "give that a number, or write the event as a `limit_state`"
            )
    tree.uses[name] = setting.reached([*fixed, *drawn])
    return per == "year"


def _per_of_load(name: str, per: str | None, key: str, setting: Setting) -> str:
    require_known([name], setting.inputs, f"{key}.input")
    if setting.inputs[name].holds(DerivedInput).any():
        raise InputError(
            f"{key}: needs the law of inputs.{name} itself, which is a formula or a curve; "
            "give that a law, or write the event as a `limit_state`"
        )
    kinds = {law.is_annual for law in setting.laws(name)}
    if per is None and len(kinds) > 1 and setting.longest_life > 1:
        raise InputError(f"{key}: inputs.{name} is annual in some designs only; say `per: life`")
    annual = all(kinds)
    if per == "year" and not annual and setting.longest_life > 1:
        raise InputError(f"inputs.{name}: {key} is annual; give this law `annual: max` or `min`")
    return per or ("year" if annual else "life")


def require_sound(
    tree: Definition, setting: Setting, dependence: Dependence, notices: list[str]
) -> None:
    """Refuses a tree whose arithmetic would give a wrong number for these inputs."""
    ties = [{a, b} for a, b, r in dependence.correlations if r] + list(map(set, dependence.shared))
    for name, event in tree.events.items():
        if event.kind in ("and", "k_of_n"):
            random = {child: set(_random_under(tree, child, setting)) for child in event.children}
            for one, other in combinations(event.children, 2):
                if shared := _with_tied(random[one], ties) & random[other]:
                    raise InputError(
                        f"tree.{name}: {one} and {other} both depend on {min(shared)}, so they are "
                        f"not independent, and `{event.kind}` could be far too low. Write them as "
                        "one limit state (`max` of the margins for `and`), or give each its own"
                    )
            if (name, "copies") in tree.numbers:
                _note_copies(name, sorted(random[event.children[0]]), setting, notices)
        if event.classes:
            _require_plain_classes(tree, name, setting, ties)


def _note_copies(gate: str, random: list[str], setting: Setting, notices: list[str]) -> None:
    """Each copy may have a strength of its own, but hardly a flood of its own."""
    for name in random:
        if any_annual(setting.laws(name)):
            raise InputError(
                f"tree.{gate}.copies: all copies meet the same {name}, so they are not "
                "independent. Write them as one limit state, or as events with inputs of their own"
            )
    if random:
        notices.append(
            f"tree.{gate}: each copy is taken to have its own {', '.join(random)}; "
            "if they share one, the risk can be far too low"
        )


def _random_under(tree: Definition, name: str, setting: Setting) -> Iterator[str]:
    for inner in below(tree.events, name):
        yield from (used for used in tree.uses[inner] if setting.laws(used))


def _with_tied(names: set[str], ties: list[set[str]]) -> set[str]:
    while (grown := names.union(*(tie for tie in ties if tie & names))) != names:
        names = grown
    return names


def _require_plain_classes(
    tree: Definition, gate: str, setting: Setting, ties: list[set[str]]
) -> None:
    of, inner = tree.written[gate]["classes"]["of"], list(below(tree.events, gate))[1:]
    problems = {
        "is a formula or a curve": setting.inputs[of].holds(DerivedInput).any(),
        "is annual": any_annual(setting.laws(of)),
        "is tied to another input": any(of in tie for tie in ties),
        "has its tail taken under this gate": any(tree.loads.get(n, "_")[0] == of for n in inner),
        "has a gate with classes under it": any(tree.events[n].classes for n in inner),
        "has the diagnosed event under it": tree.diagnosis and tree.diagnosis.event in inner,
    }
    for problem, found in problems.items():
        if found:
            raise InputError(
                f"tree.{gate}.classes: cannot be of {of}, which {problem}; "
                f"remove them with ~tree.{gate}.classes"
            )
