"""What a design means before anything is drawn: which events are annual, and who shares a value."""

import re
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from reference.reading import read_design


class Piece(NamedTuple):
    """A piece of a part's section, with its places in metres and the design as it is there."""

    part: str | None
    section: str
    middle: float
    end: float
    design: object


def length_of(law):
    """Return the metres after which a law takes a new value, if it has such a length."""
    return float(law.varies_every[:-2]) if (law.varies_every or "").endswith(" m") else None


class Meaning:
    def __init__(self, study, variant=None):
        self.design = read_design(study, variant)
        self.events, self.laws = self.design.events, self.design.laws
        self.reached = self.under(self.design.top)
        self.copy_gates = [name for name in self.reached if self.events[name].copies]

    def under(self, name, passes=lambda gate: True):
        """Return an event and all below it, going only through the gates that `passes` accepts."""
        names = [name]
        if passes(name):
            for child in self.events[name].children:
                names += self.under(child, passes)
        return list(dict.fromkeys(names))

    @cached_property
    def pieces(self):
        """Return the pieces of all conduits. They are cut wherever any law takes a new value."""
        pieces, lengths = [], {length_of(law) for law in self.laws.values()} - {None}
        for part, sections in self.design.conduits.items():
            start = 0
            for name, length, design in sections:
                cuts = {at * own for own in lengths for at in range(100)}
                ends = sorted({start, start + length} | {c for c in cuts if 0 < c - start < length})
                pieces += [Piece(part, name, (a + b) / 2, b, design) for a, b in pairwise(ends)]
                start += length
        return pieces

    def varies(self, name):
        law = self.laws.get(name)
        return bool(law and (length_of(law) or law.varies_every == "section"))

    def changed_by_sections(self, name):
        designs = (there for own in self.design.conduits.values() for _, _, there in own)
        return any(there.laws.get(name) != self.laws.get(name) for there in designs)

    @cached_property
    def along(self):
        """Return the events that are judged piece by piece, each with its conduit's part."""
        along = {}

        def visit(name):
            event = self.events[name]
            is_below = [visit(child) for child in event.children]
            part = None if None in self.design.conduits else event.part or False
            inputs = self.uses(name)
            differs = any(self.varies(used) or self.changed_by_sections(used) for used in inputs)
            is_own = any(is_below) if event.children else event.kind == "limit_state" or differs
            if part in self.design.conduits and is_own:
                along[name] = part
            return name in along

        visit(self.design.top)
        return along

    def lies_outside(self, name, gate):
        """Return whether the top reaches an event without passing the gate."""
        return name in self.under(self.design.top, lambda other: other != gate)

    def copied_by(self, name):
        """Return the gates in each of whose copies the event is another one, outermost first."""
        return [gate for gate in self.copy_gates if not self.lies_outside(name, gate)]

    def names_in(self, text):
        """Return the inputs, and `age`, that a formula uses directly or through other inputs."""
        names = set(re.findall(r"value\('(.*?)'\)", text))
        for name in sorted(names):
            names |= self.names_in(self.design.formulas.get(name, ""))
            if name in self.laws:
                names |= self.names_in(" ".join(self.laws[name].parameters.values()))
        return names

    def uses(self, name):
        """Return the inputs, and `age`, that an event or any event below it uses."""
        return self.names_in(" ".join(self.events[other].formula for other in self.under(name)))

    @cached_property
    def measured(self):
        return self.names_in(" ".join(reading.formula for reading in self.design.readings))

    def laws_of(self, name):
        return {used: self.laws[used] for used in sorted(self.uses(name)) if used in self.laws}

    def is_annual(self, name):
        event = self.events[name]
        if event.children:
            return not event.classes_of and all(map(self.is_annual, event.children))
        if event.kind == "threshold" and event.per is None:
            return any(law.annual for law in self.laws_of(name).values())
        return event.per == "year"

    def changes_with_time(self, name):
        """Return whether an event depends on an annual input, on age or on an annual event."""
        return self.design.life > 1 and (
            "age" in self.uses(name)
            or any(law.annual for law in self.laws_of(name).values())
            or any(map(self.is_annual, self.under(name)))
        )

    def dependent_group(self, name):
        """Return an input with all that are correlated or tied to it, at any remove."""
        links = [pair[:2] for pair in self.design.correlations] + self.design.ties
        group = {name}
        for _ in links:
            group = group.union(*(link for link in links if group.intersection(link)))
        return sorted(group)

    def is_drawn_each_year(self, name):
        group = set(self.dependent_group(name))
        users = [self.events[other] for other in self.reached if group & self.uses(other)]
        if any(self.events[other].classes_of in group for other in self.reached):
            return bool(self.laws[name].annual)
        if group & self.measured:
            return bool(self.laws[name].annual)
        return bool(self.laws[name].annual) or all(
            user.kind == "limit_state" and user.per == "year" for user in users if not user.children
        )

    def is_common(self, name, gate):
        """Return whether all copies of a gate have the same value of a random input."""
        law, event, below = self.laws[name], self.events[gate], self.under(gate)[1:]
        if law.varies_every:
            return law.varies_every == "none"
        users = [other for other in below if name in self.uses(other)]
        copies_its_part = event.part is None and {law.part, f"{law.part}.each"} & set(below)
        copied_parts = {self.events[user].part for user in users} - {None, event.part}
        gate_and_above = [other for other in self.reached if gate in self.under(other)]
        return bool(
            (law.annual and not (copies_its_part and event.kind == "or"))
            or (law.part is None and copied_parts)
            or any(self.events[other].classes_of == name for other in gate_and_above)
            or any(self.lies_outside(user, gate) for user in users)
        )

    def shares_with_other_copies(self, leaf, gate):
        return self.lies_outside(leaf, gate) or any(
            self.is_common(name, gate) or law.common_share or law.sample_size or law.tests
            for name, law in self.laws_of(leaf).items()
        )

    def gate_of_common_cause(self, name):
        """Return the gate among whose copies an event's `common_cause` acts."""
        return name if self.events[name].copies else self.copied_by(name)[-1]

    def causes_among_copies_of(self, name):
        """Return the events whose `common_cause` acts among the copies that an event lies in."""
        causes = [other for other in self.reached if self.events[other].common_cause]
        return [c for c in causes if self.gate_of_common_cause(c) in self.copied_by(name)]

    def has_unseen_copy(self, leaf, gate):
        """Return whether a common cause adds a copy of the leaf to those of the gate."""
        causes = [name for name in self.reached if self.events[name].common_cause]
        return any(
            self.gate_of_common_cause(name) == gate and leaf in self.under(name) for name in causes
        )

    def tested_leaves(self):
        in_series = self.under(self.design.top, lambda gate: self.events[gate].kind == "or")
        return [
            name
            for name in in_series
            if self.events[name].kind in ("limit_state", "fragility")
            and not self.is_annual(name)
            and self.uses(name) & self.design.proof_test.keys()
        ]
