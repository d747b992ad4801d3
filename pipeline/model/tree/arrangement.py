"""How each gate is solved: by its formula, by a decision diagram, or by sampling it as one event.

A formula needs independent children. Under `or` and `and`, only those children that depend on each
other are taken together, in a gate of their own that no result shows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pipeline.errors import InputError
from pipeline.model.losses.rules import Losses
from pipeline.model.tree.expansion import Expansion, Member, NotJoinableError
from pipeline.model.tree.fault_tree import CLOSED_FORM
from pipeline.model.tree.joint import Joint
from pipeline.model.tree.observations import SIGNED, TESTED, Observation, Observations
from pipeline.model.tree.series import gates_in_series
from pipeline.model.tree.sharing import Sharing
from pipeline.probability.diagram import MOST_NODES, DiagramTooLargeError, diagram_of
from pipeline.probability.logic import ANYWHERE, COMMON, COPIES, LIFE, Copy, Logic
from pipeline.probability.tree import DIAGRAM, IN_SERIES, JOINT, Event
from pipeline.text import abridged, notice

# Evidence from outside is followed copy by copy and year by year, which takes minutes at this many
# random values.
_MOST_OBSERVED = 600


class Request(NamedTuple):
    """What is to be sampled as one event: a `gate`, or some `members` of it."""

    gate: str
    members: tuple[Member, ...] = ()

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members] or [self.gate]


class CannotRememberError(Exception):
    """An annual event that keeps a value from year to year cannot be followed through the life."""


@dataclass
class Arrangement:
    """A tree's events, rewritten so that the children of each gate are independent.

    `events` are as `Tree` takes them. `why_not_yearly` is empty if the study can be computed year
    by year.

    An annual event that `remembers` a value becomes an event of the life. If the arrangement
    `forgets`, it stays annual, as if all its inputs were drawn each year. If it `joins_series`, the
    first of a gate's copies in series stands for all. If it `joins_signs`, copies with signs and a
    common cause are sampled together even if they share nothing else. With `losses` that are
    sampled, so is the top event, as a whole.
    """

    observations: Observations
    why_not_yearly: str
    joins_series: bool
    losses: Losses | None = None
    joins_signs: bool = False
    forgets: bool = False
    notices: list[str] = field(default_factory=list)
    events: dict[str, Event] = field(default_factory=dict)
    requests: dict[str, Request] = field(default_factory=dict)
    joints: dict[str, Joint] = field(default_factory=dict)
    # The gates whose formula stands in for the dependence of their children.
    by_formula: set[str] = field(default_factory=set)
    of_conduits: dict[str, str] = field(default_factory=dict)

    @property
    def sharing(self) -> Sharing:
        return self.observations.sharing

    def arrange(self) -> None:
        """Fill `events`, `requests` and `joints`. Raises CannotRememberError or InputError."""
        tree = self.sharing.tree
        for name in tree.events:
            self.events[name] = event = self._event(name)
            self.by_formula |= {name} if event.kind == "dependent_or" else set()
            is_gathering = event.kind in IN_SERIES and (name, COMMON) not in tree.numbers
            if name == tree.top and self._of_losses is not None:
                self.events[name] = self._with_losses(name, event)
            elif event != tree.events[name] and not is_gathering:
                try:
                    self.events[name] = self._sampled(name, Request(name), annual=False)
                except NotJoinableError as error:
                    raise CannotRememberError(name, error) from None
            elif self._is_by_piece(name):
                self.events[name] = self._along(name, name)
            elif name in tree.sampled_loads:
                self.requests[name] = Request(name)
                self.joints[name] = self.joint(Request(name), annual=event.annual)
                self.events[name] = Event(JOINT, annual=event.annual)
            elif (
                event.children and event.kind != "dependent_or" and not self._is_plain(name)
            ) or self._weighs_past_and_signs(name):
                self.events[name] = self._arranged(name, event)
        for part, name in tree.conduits.items():
            self.of_conduits[part] = of_sections = (
                name if name in self.joints else f"{name}\0sections"
            )
            if of_sections != name:
                self.events[of_sections] = self._along(of_sections, name)

    @property
    def _of_losses(self) -> frozenset[str] | None:
        """The inputs of the losses, or None if no loss is sampled."""
        return self.losses.inputs if self.losses and self.losses.sampled else None

    def _with_losses(self, top: str, event: Event) -> Event:
        """Return the top event, sampled as a whole.

        It stops being annual if a loss has lasting inputs, or it would draw those again each year.
        """
        sharing = self.sharing
        lasts = sharing.space.longest_life > 1 and sharing.scopes.lasting & (
            self._of_losses or set()
        )
        try:
            return self._sampled(top, Request(top), annual=event.annual and not lasts)
        except NotJoinableError as error:
            raise InputError(
                f"losses: a loss that is random, ages or differs by mode needs {top} to be sampled "
                f"as a whole, but {error}. Change that gate, or give each loss one fixed number"
            ) from None

    def _is_by_piece(self, name: str) -> bool:
        """Whether an event along sections has no part that a formula could take."""
        tree = self.sharing.tree
        if name not in tree.along:
            return False
        is_plain = tree.events[name].kind in ("or", "and") and (name, COPIES) not in tree.numbers
        return not is_plain or tree.under[name].issubset(tree.along)

    def _along(self, name: str, gate: str) -> Event:
        """Return an event along sections, which is sampled piece by piece."""
        try:
            return self._sampled(name, Request(gate), annual=self._event(gate).annual)
        except NotJoinableError as error:
            raise InputError(
                f"tree.{gate}: lies along sections, but cannot be computed piece by piece: {error}"
            ) from None

    def joint(
        self,
        request: Request,
        outside: Sequence[Observation] = (),
        copy: Copy = (),
        *,
        annual: bool = False,
    ) -> Joint:
        """Return an event as it is sampled: with its own evidence, and with that from `outside`.

        Raises NotJoinableError.
        """
        observations = self.observations
        sharing = self.sharing
        signs = self.observations.evidence.signs
        inside = observations.within(request.names, copy)
        # An event's own signs need no sampling, unless other evidence reaches it too.
        has_signs = bool(
            signs and request != Request(signs.event) and any(s.kind == SIGNED for s in inside)
        )
        is_weighed = bool(outside) or has_signs
        seen = [*inside, *outside] if is_weighed else []
        if len({draw for s in seen for draw in sharing.draws(s.event, s.copy)}) > _MOST_OBSERVED:
            raise NotJoinableError(
                notice("they have over {number} random inputs", number=_MOST_OBSERVED)
            )
        is_tested, annual = any(s.kind == TESTED for s in inside), annual and not is_weighed

        def written_out(in_series: tuple[str, ...]) -> Joint:
            def counts(gate: str, number: str) -> Sequence[int]:
                return [1] if gate in in_series else observations.counts(gate, number)

            expansion = Expansion(
                sharing,
                counts,
                request.gate,
                to_leaves=True,
                has_observations=is_weighed or is_tested,
                signs=signs if any(s.kind == SIGNED for s in seen) else None,
            )
            root = expansion.of_members(request.members, copy, annual=annual)
            tests = replace(observations, counts=counts).tests_of(request.names, copy)
            observed = {s: expansion.of_observation(s) for s in (*seen, *tests)}
            slabs = (expansion.shown_by(s) for s in seen if s.kind == SIGNED)
            shown = {variable: node for slab in slabs for variable, node in slab.items()}
            logic = expansion.builder.logic(root)
            joint = Joint(
                sharing, request.gate, logic, annual, observed, is_weighed, in_series, shown
            )
            if request == Request(sharing.tree.top) and self._of_losses:
                joint = replace(joint, of_losses=self._of_losses)
            _require_clear_places(joint)
            return joint

        is_union = sharing.tree.events[request.gate].kind == "or"
        if self.joins_series and is_union and not is_weighed:
            joint = written_out(gates_in_series(sharing, request.names))
            if not joint.in_series or joint.keeps_series_apart:
                return joint
        return written_out(())

    def _event(self, name: str) -> Event:
        event = self.sharing.tree.events[name]
        if self.sharing.remembers(name) and not self.forgets:
            return replace(event, annual=False, joins_years=False)
        return event

    def _weighs_past_and_signs(self, name: str) -> bool:
        """Whether a gate has sampled signs under it, and must weigh its past together with them."""
        evidence, tree = self.observations.evidence, self.sharing.tree
        if not (evidence.signs and evidence.survived_years):
            return False
        signed = evidence.signs.event
        is_gathering = tree.events[name].kind in IN_SERIES and (name, COMMON) not in tree.numbers
        is_above = name != signed and signed in tree.under[name] and not is_gathering
        is_joined = any(map(self._joins_signs_of, tree.under[name]))
        return is_above and (is_joined or not self.sharing.is_module(signed))

    def _joins_signs_of(self, gate: str) -> bool:
        return self.joins_signs and gate in self.observations.gates_with_common_signs

    def _is_plain(self, gate: str) -> bool:
        """Whether a gate's formula holds, because its children and its copies are independent."""
        if self._joins_signs_of(gate):
            return False
        children = self.sharing.tree.events[gate].children
        apart = len(self.sharing.dependent_sets(children)) == len(children)
        return apart and self.sharing.has_independent_copies(gate)

    def _arranged(self, name: str, event: Event) -> Event:
        """Return a gate that is not plain, in a form that can be solved."""
        sharing, tree = self.sharing, self.sharing.tree
        is_whole = (name, COPIES) in tree.numbers or self._weighs_past_and_signs(name)
        if event.kind in ("or", "and") and not is_whole:
            members = list(self._independent(name, self._members(name)))
            through = {member.name: member.through for member in members if member.through}
            return replace(event, children=tuple(m.name for m in members), through=through)
        try:
            return self._together(name, Request(name), annual=event.annual)
        except NotJoinableError as error:
            common = sharing.common_to_copies(name, name) if name in tree.common_events else []
            common = common or [n for n, gate in tree.common_causes.items() if gate == name]
            shared = common[0] if common else sharing.in_common(event.children)
            who = notice("its copies") if common else abridged(event.children, 5)
            by_classes = common == [tree.class_inputs.get(name)]
            self._take_as_independent(name, who, shared, error, by_classes=by_classes)
            return event

    def _members(self, gate: str) -> list[Member]:
        """Return a gate's members.

        Under an `or`, a plain `or` that shares anything with the others is replaced by its
        children.
        """
        tree = self.sharing.tree
        members = [Member(c) for c in self.sharing.tree.events[gate].children]

        def gathers(name: str) -> bool:
            event, signs = tree.events[name], self.observations.evidence.signs
            special = event.classes or (signs and signs.event == name)
            special = special or (name, COPIES) in tree.numbers
            return tree.events[gate].kind == event.kind == "or" and not special

        while len(members) < 2 * len(tree.events):
            sets = self.sharing.dependent_sets([member.name for member in members])
            opened = {
                at
                for dependent in sets
                if len(dependent) > 1
                for at in dependent
                if gathers(members[at].name)
            }
            if not opened:
                break
            members = [
                Member(child, (*m.through, m.name)) if at in opened else m
                for at, m in enumerate(members)
                for child in (tree.events[m.name].children if at in opened else [m.name])
            ]
        return members

    def _independent(self, gate: str, members: Sequence[Member]) -> Iterator[Member]:
        """Yield these members, with each set of dependent ones joined in a hidden event."""
        sharing, tree = self.sharing, self.sharing.tree
        for positions in sharing.dependent_sets([member.name for member in members]):
            dependent = [members[at] for at in positions]
            names = [member.name for member in dependent]
            if len(dependent) == 1 or (tree.events[gate].kind == "or" and self._are_given(names)):
                yield from dependent
                continue
            annual = all(self._event(name).annual for name in names)
            annual &= tree.events[gate].kind == "or" or tree.events[gate].joins_years
            hidden = f"{gate}: {names[0]}\0"
            try:
                self.events[hidden] = self._together(
                    hidden, Request(gate, tuple(dependent)), annual=annual
                )
                yield Member(hidden)
            except NotJoinableError as error:
                apart = [m for m in dependent if error.event in tree.under[m.name]] or dependent
                self._take_as_independent(gate, abridged(names, 5), sharing.in_common(names), error)
                yield from apart
                yield from self._independent(gate, [m for m in dependent if m not in apart])

    def _are_given(self, names: Sequence[str]) -> bool:
        """Whether these are distinct closed forms of one structure.

        An `or` joins those as the structure's source joins them.
        """
        events = self.sharing.tree.events
        owners = set(map(self.sharing.space.parts.of_event.get, names))
        closed = all(events[name].kind == CLOSED_FORM for name in names)
        return closed and len(owners) == 1 and len(set(names)) == len(names)

    def _together(self, name: str, request: Request, *, annual: bool) -> Event:
        """Return the event as a decision diagram if its variables are independent, else sampled."""
        self.requests[name] = request
        expansion = Expansion(self.sharing, self.observations.counts, request.gate, to_leaves=False)
        logic = expansion.builder.logic(expansion.of_members(request.members, annual=annual))
        if not self._is_exact(request, logic):
            return self._sampled(name, request, annual=annual)
        try:
            diagram_of(logic, None)
        except DiagramTooLargeError:
            raise InputError(
                f"tree.{request.gate}: is too large to solve exactly, as its decision diagram "
                f"exceeds {MOST_NODES:,} nodes; split it, or list the gates that share events next "
                "to each other"
            ) from None
        event = Event(DIAGRAM, (), annual, 0, annual) if request.members else self.events[name]
        children = dict.fromkeys(v.event for v in logic.variables.values() if not v.role)
        return replace(event, kind=DIAGRAM, children=tuple(children), logic=logic)

    def _is_exact(self, request: Request, logic: Logic) -> bool:
        """Whether a formula's variables are independent, and each has one known probability."""
        sharing, signs = self.sharing, self.observations.evidence.signs
        variables = [variable for variable in logic.variables.values() if not variable.role]
        draws = [draw for v in variables for draw in sharing.draws(v.event, v.copy)]
        is_along = any(variable.event in sharing.tree.along for variable in variables)
        if (
            len(set(draws)) < len(draws)
            or logic.of_kind(LIFE)
            or (is_along and logic.of_kind("not"))
        ):
            return False
        if signs is None or request == Request(signs.event):
            return True
        has_signs = any(signs.event in sharing.tree.under[name] for name in request.names)
        signed = [v for v in variables if signs.event in sharing.tree.under[v.event]]
        is_one_variable = len(signed) == 1 and not signed[0].copy
        return not has_signs or (is_one_variable and not self._weighs_past_and_signs(request.gate))

    def _sampled(self, name: str, request: Request, *, annual: bool) -> Event:
        joint = self.joint(request, annual=annual)
        if joint.needs_years and self.why_not_yearly:
            raise NotJoinableError(
                notice(
                    "they must be followed year by year, and {reason}", reason=self.why_not_yearly
                )
            )
        self.requests[name], self.joints[name] = request, joint
        return Event(JOINT, annual=joint.annual)

    def _take_as_independent(
        self, gate: str, who: str, shared: str, why: NotJoinableError, *, by_classes: bool = False
    ) -> None:
        """Let a gate's formula ignore a dependence, with a notice, or else raise InputError.

        That is allowed only where it errs on the safe side, or where the study asks for it by
        `classes`.
        """
        tree = self.sharing.tree
        self.by_formula.add(gate)
        problem = notice(
            "{key}: {events} share {name}, but cannot be worked out together: {reason}",
            key=f"tree.{gate}",
            events=who,
            name=shared,
            reason=why,
        )
        above = (e.kind for n, e in tree.events.items() if gate in tree.under[n] - {n})
        is_safe = tree.events[gate].kind in ("or", "xor") and "not" not in above
        if by_classes:
            self.notices.append(
                notice(
                    "{text}. They count as independent within each class, an error that the "
                    "interval does not cover; raise classes.count until the risk no longer changes",
                    text=problem,
                )
            )
        elif is_safe and shared and shared not in tree.events:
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


def _require_clear_places(joint: Joint) -> None:
    """Raise NotJoinableError for a formula along sections that no line could evaluate."""
    if not joint.sharing.tree.along:
        return
    if not all(joint.line_of([at]) for at in joint.whole.of_kind(ANYWHERE)):
        raise NotJoinableError(notice("one piece would depend on another copy of its conduit"))
    years = [joint.logic.root] if joint.annual else joint.whole.of_kind(LIFE)
    is_mixed = (joint.joins_places(at) or not joint.line_of([at]) for at in years)
    if joint.has_history and joint.sharing.space.longest_life > 1 and any(is_mixed):
        raise NotJoinableError(notice("annual events in different pieces must meet in one year"))
