"""Carrying the evidence to the events of an arranged tree that it reaches from outside.

The arrangement has made the children of each gate independent, evidence included. Left are the
events under a sampled gate or a diagnosed one, and those whose dependence a gate's formula ignores.
Each of those is sampled together with the observations that reach it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pipeline.errors import InputError
from pipeline.model.tree.arrangement import Arrangement, Request
from pipeline.model.tree.expansion import NotJoinableError
from pipeline.model.tree.joint import Joint
from pipeline.model.tree.observations import SIGNED, Observation
from pipeline.probability.logic import COMMON, Copy
from pipeline.probability.tree import IN_SERIES, JOINT, Event, below, from_top
from pipeline.text import abridged, notice


@dataclass
class Conditioning:
    """The step that changes the `arranged` events and joints, so that the evidence reaches them.

    `inspected` has, for a joint whose copies differ by their signs, the joint of each inspected
    copy. The event `signed` takes its signs by Bayes' rule. `shown_as` is as `Tree` takes it.
    """

    arranged: Arrangement
    signed: str = ""
    inspected: dict[str, list[Joint]] = field(default_factory=dict)
    shown_as: dict[str, str] = field(default_factory=dict)
    _unreached: dict[str, NotJoinableError] = field(default_factory=dict)

    def condition(self) -> None:
        arranged, signs = self.arranged, self.arranged.observations.evidence.signs
        self.signed, under_signs = signs.event if signs else "", set[str]()
        for name in list(arranged.events):
            if name not in under_signs:
                self._condition(name, name)
            elif name in arranged.sharing.tree.events:
                # Bayes' rule needs it without the signs, so it is shown by an event of its own.
                self._condition(name, f"{name}\0shown")
            if name == self.signed:
                under_signs = set(below(arranged.events, name))
        self._drop_unused()
        for name in below(arranged.events, arranged.sharing.tree.top):
            self._add_inspected_copies(name)
        if unreached := [name for name in self._unreached if name in arranged.sharing.tree.events]:
            arranged.notices.append(
                notice(
                    "tree: what is known of other events does not reach {events}, because they "
                    "cannot be worked out together: {reason}",
                    events=abridged(unreached, 5),
                    reason=self._unreached[unreached[0]],
                )
            )

    def with_past(self) -> frozenset[str]:
        """Return the events whose past a gate needs, because they may have occurred unnoticed."""
        evidence, tree = self.arranged.observations.evidence, self.arranged.sharing.tree
        if not (evidence.survived_years or evidence.tested):
            return frozenset()

        def gathers(name: str, event: Event) -> bool:
            """Whether its children can be taken to have survived, if it has."""
            is_plain = event.kind in IN_SERIES and (name, COMMON) not in tree.numbers
            return not event.classes and (is_plain or not evidence.survived_years)

        opened = {
            n: e.children if gathers(n, e) and e.kind in IN_SERIES else ()
            for n, e in tree.events.items()
        }
        survivors, with_past = set(from_top(opened, tree.top)), set[str]()
        if evidence.signs and evidence.survived_years and evidence.signs.event not in survivors:
            with_past.add(self.signed)
        for name, event in self.arranged.events.items():
            if name in with_past or not (event.annual or gathers(name, event)):
                with_past.update(set(event.children) - survivors)
        return frozenset(with_past)

    def _condition(self, name: str, node: str) -> None:
        arranged = self.arranged
        request = arranged.requests.get(name, Request(name))
        if not (outside := self._outside(request)):
            return
        try:
            joint = self._joint(name, request, outside)
        except NotJoinableError as error:
            self._require_no_lost_signs(name, request, outside, error)
            return
        if name == self.signed:
            self.signed = f"{name}\0alone"
            self._add(self.signed, request, arranged.joint(request))
        self._add(node, request, joint)
        self.shown_as |= {name: node} if node != name else {}

    def _outside(self, request: Request, copy: Copy = ()) -> list[Observation]:
        observations, sharing = self.arranged.observations, self.arranged.sharing
        if observations.evidence.survived_years and not any(map(sharing.changes, request.names)):
            # It cannot occur any more, whatever else is known.
            return []
        outside = observations.from_outside(request.names, copy)
        arranged = self.arranged.events
        if any(
            arranged[g].classes and request.gate in sharing.tree.under[g]
            for g in sharing.tree.class_inputs
        ):
            # Within a class the events count as independent. The past changes the classes' weights.
            return [seen for seen in outside if seen.kind == SIGNED]
        return outside

    def _joint(
        self, name: str, request: Request, outside: Sequence[Observation], copy: Copy = ()
    ) -> Joint:
        """Return the joint with all the `outside` evidence, or else with the signs alone."""
        try:
            return self.arranged.joint(request, outside, copy)
        except NotJoinableError as error:
            self._unreached[name] = error
            if not (signs := [seen for seen in outside if seen.kind == SIGNED]):
                raise
        return self.arranged.joint(request, signs, copy)

    def _require_no_lost_signs(
        self, name: str, request: Request, outside: Sequence[Observation], error: NotJoinableError
    ) -> None:
        """Raise InputError if the top rests on a leaf that signs should reach, but cannot.

        Signs can raise a risk by any factor.
        """
        events, tree = self.arranged.events, self.arranged.sharing.tree
        signed = [seen.event for seen in outside if seen.kind == SIGNED]
        is_beside = bool(signed) and request.gate not in tree.under[signed[0]]
        if is_beside and not events[name].children and name in below(events, tree.top):
            raise InputError(
                f"diagnosis: the signs of {signed[0]} bear on {request.gate} too, but the two "
                f"cannot be worked out together: {error}. Name an event under {signed[0]}, or "
                "give each its own inputs"
            )

    def _add(self, name: str, request: Request, joint: Joint) -> None:
        arranged = self.arranged
        arranged.events[name] = Event(JOINT, annual=joint.annual)
        arranged.requests[name], arranged.joints[name] = request, joint

    def _drop_unused(self) -> None:
        """Drop the hidden gates that were needed only by a gate that is now sampled whole."""
        arranged = self.arranged
        used = {*arranged.sharing.tree.events, *self.shown_as.values(), self.signed}
        used.update(arranged.of_conduits.values())
        for name, event in list(arranged.events.items()):
            if name in used:
                used.update(event.children)
            else:
                del arranged.events[name]
                arranged.joints.pop(name, None)

    def _add_inspected_copies(self, name: str) -> None:
        """Give each inspected copy a joint with its own signs, where a formula joins the copies."""
        arranged, signs = self.arranged, self.arranged.observations.evidence.signs
        joint, tree = arranged.joints.get(name), arranged.sharing.tree
        if signs is None or joint is None or not joint.nodes_of(SIGNED):
            return
        request, inspected = arranged.requests[name], tree.copied_by(signs.event)
        if not (gates := [gate for gate in tree.copied_by(request.gate) if gate in inspected]):
            return
        slabs = signs.copies if gates[-1] == inspected[-1] else ((),)
        copies = (((gates[-1], len(slabs)),), *slabs[1:])
        try:
            uninspected, *others = (
                self._joint(name, request, self._outside(request, c), c) for c in copies
            )
        except NotJoinableError as error:
            raise InputError(
                f"diagnosis: the copies of {gates[-1]} cannot be worked out together with "
                f"their signs: {error}"
            ) from None
        arranged.joints[name], self.inspected[name] = uninspected, [joint, *others]
