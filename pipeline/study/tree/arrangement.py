"""How each gate is solved: by its formula, by a decision diagram, or by sampling it as one event.

A formula needs independent children. Under `or` and `and`, only those children that depend on each
other are taken together, in a gate of their own that no result shows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from pipeline.errors import InputError
from pipeline.probability.diagram import MOST_NODES, DiagramTooLargeError, diagram_of
from pipeline.probability.logic import COPIES, LIFE, Logic
from pipeline.probability.tree import DIAGRAM, JOINT, Event
from pipeline.study.tree.events import CLOSED_FORM
from pipeline.study.tree.expansion import Counts, Expansion, Member, NotJoinableError
from pipeline.study.tree.joint import Joint
from pipeline.study.tree.sharing import Sharing
from pipeline.text import abridged, notice


@dataclass
class Arrangement:
    """`events` are as `Tree` takes them. `why_not_yearly` is empty if the study can go so."""

    sharing: Sharing
    counts: Counts
    why_not_yearly: str
    notices: list[str]
    events: dict[str, Event] = field(default_factory=dict)
    joints: dict[str, Joint] = field(default_factory=dict)

    def arrange(self) -> None:
        for name, event in self.sharing.tree.events.items():
            self.events[name] = event
            if name in self.sharing.tree.sampled_loads:
                logic = Expansion(self.sharing, self.counts, name, True).of_gate(
                    annual=event.annual
                )
                self.joints[name] = Joint(self.sharing, name, logic, event.annual)
                self.events[name] = Event(JOINT, annual=event.annual)
            elif event.children and event.kind != "dependent_or" and not self._is_plain(name):
                self.events[name] = self._arranged(name, event)

    def _is_plain(self, gate: str) -> bool:
        children = self.sharing.tree.events[gate].children
        apart = len(self.sharing.dependent_sets(children)) == len(children)
        return apart and self.sharing.has_independent_copies(gate)

    def _arranged(self, name: str, event: Event) -> Event:
        sharing = self.sharing
        if event.kind in ("or", "and") and (name, COPIES) not in sharing.tree.numbers:
            members = self._members(name)
            found = list(self._independent(name, members))
            through = {member.name: member.through for member in found if member.through}
            return replace(event, children=tuple(m.name for m in found), through=through)
        try:
            return self._together(name, name, (), annual=event.annual)
        except NotJoinableError as error:
            common = sharing.common_events.get(name) or sharing.common_inputs.get(name)
            shared = min(common) if common else sharing.in_common(event.children)
            who = notice("its copies") if common else abridged(event.children, 5)
            of = sharing.tree.entries[name].get("classes", {}).get("of")
            by_classes = list(common or ()) == [of]
            self._take_as_independent(name, who, shared, error, by_classes=by_classes)
            return event

    def _members(self, gate: str) -> list[Member]:
        """Under an `or`, a plain `or` that shares anything with the rest gives up its children."""
        tree, members = (
            self.sharing.tree,
            [Member(c) for c in self.sharing.tree.events[gate].children],
        )

        def gathers(name: str) -> bool:
            event, inspected = tree.events[name], tree.diagnosis and tree.diagnosis.event == name
            special = event.classes or inspected or (name, COPIES) in tree.numbers
            return tree.events[gate].kind == event.kind == "or" and not special

        while len(members) < 2 * len(tree.events):
            sets = self.sharing.dependent_sets([member.name for member in members])
            opened = {at for own in sets if len(own) > 1 for at in own if gathers(members[at].name)}
            if not opened:
                break
            members = [
                Member(child, (*m.through, m.name)) if at in opened else m
                for at, m in enumerate(members)
                for child in (tree.events[m.name].children if at in opened else [m.name])
            ]
        return members

    def _independent(self, gate: str, members: Sequence[Member]) -> Iterator[Member]:
        sharing, tree = self.sharing, self.sharing.tree
        for own in sharing.dependent_sets([member.name for member in members]):
            some = [members[at] for at in own]
            names = [member.name for member in some]
            if len(some) == 1 or (tree.events[gate].kind == "or" and self._are_given(names)):
                yield from some
                continue
            annual = all(tree.events[name].annual for name in names)
            annual &= tree.events[gate].kind == "or" or tree.events[gate].joins_years
            hidden = f"{gate}: {names[0]}\0"
            try:
                self.events[hidden] = self._together(hidden, gate, some, annual=annual)
                yield Member(hidden)
            except NotJoinableError as error:
                apart = [m for m in some if error.event in sharing.under[m.name]] or some
                self._take_as_independent(gate, abridged(names, 5), sharing.in_common(names), error)
                yield from apart
                yield from self._independent(gate, [m for m in some if m not in apart])

    def _are_given(self, names: Sequence[str]) -> bool:
        """A structure's closed forms are joined by `or` as its source joins them."""
        events, owners = self.sharing.tree.events, {name.rpartition(".")[0] for name in names}
        closed = all(events[name].kind == CLOSED_FORM for name in names)
        return closed and len(owners) == 1 and len(set(names)) == len(names)

    def _together(self, name: str, gate: str, members: Sequence[Member], *, annual: bool) -> Event:
        def expanded(*, to_leaves: bool) -> Logic:
            expansion = Expansion(self.sharing, self.counts, gate, to_leaves)
            if members:
                return expansion.of_members(members, annual=annual)
            return expansion.of_gate(annual=annual)

        logic = expanded(to_leaves=False)
        variables = [v for v in logic.variables.values() if not v.role]
        draws = [draw for v in variables for draw in self.sharing.draws(v.event, v.copy)]
        if len(set(draws)) == len(draws) and not logic.of_kind(LIFE):
            try:
                diagram_of(logic, None)
            except DiagramTooLargeError:
                raise InputError(
                    f"tree.{gate}: is too large to solve exactly, as its decision diagram exceeds "
                    f"{MOST_NODES:,} nodes; split it, or list the gates that share events next to "
                    "each other"
                ) from None
            own = Event(DIAGRAM, (), annual, 0, annual) if members else self.events[name]
            children = tuple(dict.fromkeys(v.event for v in variables))
            return replace(own, kind=DIAGRAM, children=children, logic=logic)
        joint = Joint(self.sharing, gate, expanded(to_leaves=True), annual)
        joint.require_possible()
        if joint.needs_years and self.why_not_yearly:
            raise NotJoinableError(
                notice(
                    "they must be followed year by year, and {reason}", reason=self.why_not_yearly
                )
            )
        self.joints[name] = joint
        return Event(JOINT, annual=annual)

    def _take_as_independent(
        self, gate: str, who: str, shared: str, why: NotJoinableError, *, by_classes: bool = False
    ) -> None:
        """Only where that errs on the safe side, or where the study asks for it by `classes`."""
        tree = self.sharing.tree
        problem = notice(
            "{key}: {events} share {name}, but cannot be worked out together: {reason}",
            key=f"tree.{gate}",
            events=who,
            name=shared,
            reason=why,
        )
        above = (e.kind for n, e in tree.events.items() if gate in self.sharing.under[n] - {n})
        is_safe = tree.events[gate].kind in ("or", "xor") and "not" not in above
        if by_classes:
            self.notices.append(
                notice(
                    "{text}. They count as independent within each class, an error that the "
                    "interval does not cover; raise classes.count until the risk no longer changes",
                    text=problem,
                )
            )
        elif is_safe and shared not in tree.events:
            self.notices.append(
                notice(
                    "{text}. They count as independent, which for rare events errs on the safe "
                    "side",
                    text=problem,
                )
            )
        else:
            raise InputError(
                f"{problem}. Give each of them its own inputs and events, or write them as one "
                "limit state"
            )
