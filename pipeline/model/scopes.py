"""Who shares a random value. This one table settles it, and everything else reads it.

In time, a value is drawn once or each year. Among the copies of a gate, it is common to all, or
each copy has its own. Along sections, it is common, or it changes after a length.
docs/fault-trees.md and docs/sections.md give the rules for a law that does not say which.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import AGE, RandomInput
from pipeline.model.pieces import COMMON
from pipeline.model.space import DesignSpace
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.probability.dependence import Copula, Dependence, connected
from pipeline.probability.law import Array
from pipeline.probability.logic import Copy
from pipeline.probability.tree import IN_SERIES
from pipeline.text import abridged, notice

# The choices of a law's `varies_every`, beside a length.
EACH_COPY, BY_SECTION, NOWHERE = "copy", "section", "none"


class Scope(NamedTuple):
    """Who shares the value of one input in one design.

    It is drawn once for the life, unless it is `yearly`. Of the gates whose copies use it, those in
    `own` give each copy a value of its own, and those in `common` do not. If it lies along
    sections, it has a `length`, as RandomInput does. `common_share` is the correlation between any
    two of the copies' or the pieces' values.
    """

    yearly: bool
    own: frozenset[str] = frozenset()
    common: frozenset[str] = frozenset()
    common_share: float = 0.0
    length: float | None = None

    @property
    def varies(self) -> bool:
        """Whether it has several values along the sections."""
        return self.length is not None and self.length < COMMON


class Draw(NamedTuple):
    """One random value of a trial: that of an input in a copy. The first copy has no entry."""

    input: str
    copy: Copy = ()

    @property
    def label(self) -> str:
        """The name of its stream of random numbers. Nothing is ever read back from it."""
        return self.input + "".join(f"#{gate} {at}" for gate, at in self.copy)


@dataclass(frozen=True)
class Scopes:
    """The scope of every random input of a study, which may have a `tree`.

    `measured` has, by measurement, the random inputs that it bears on. What the pieces of such an
    input share is an input too, among the `common_parts`.
    """

    space: DesignSpace
    dependence: Dependence
    tree: FaultTree | None = None
    measured: Mapping[str, frozenset[str]] = field(default_factory=dict)
    common_parts: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def table(self) -> dict[str, Column]:
        """By random input, its Scope in each design, or None where it has no law."""
        table = {}
        for name in self.space.random:
            column = self.space.inputs[name]
            scopes = (
                self._scope(name, entry) if isinstance(entry, RandomInput) else None
                for entry in column.entries
            )
            table[name] = Column(tuple(scopes), column.codes)
        return table

    def of(self, name: str) -> list[Scope]:
        """Return the scopes that an input has in any design."""
        return [scope for scope in self.table[name].entries if scope is not None]

    @cached_property
    def family(self) -> dict[str, str]:
        """By random input, its family: the first of the inputs that are correlated or tied."""
        pairs = [(one, other) for one, other, r in self.dependence.correlations if r]
        links = [[name] for name in self.space.random]
        for names in (*pairs, *self.dependence.shared):
            links.append([carrier for name in names for carrier in self.space.carriers(name)])
        return _firsts(links)

    @cached_property
    def kin(self) -> dict[str, str]:
        """By random input, the first of those that depend on it by family or by a measurement."""
        if not self.measured:
            return self.family
        return _firsts([*self.members.values(), *self.measured.values()])

    @cached_property
    def all_measured(self) -> frozenset[str]:
        """The random inputs that any measurement bears on."""
        return frozenset().union(*self.measured.values())

    def measurements_of(self, names: Iterable[str]) -> list[str]:
        """Return the measurements that say something of any of these inputs."""
        kin = {self.kin[name] for name in names if name in self.kin}
        return [name for name, random in self.measured.items() if self.kin[min(random)] in kin]

    def measured_with(self, names: Iterable[str]) -> frozenset[str]:
        """Return the random inputs of `measurements_of` these, which a trial must draw too."""
        return frozenset().union(*(self.measured[name] for name in self.measurements_of(names)))

    def as_given(self, names: Iterable[str]) -> list[str]:
        """Return these random inputs under the names that the study gave them.

        A law with a `sample_size` has its own value under another name.
        """
        space = self.space
        laws = {c: n for n in space.inputs if not space.laws(n) for c in space.carriers(n)}
        return [laws.get(name, name) if name.endswith("_variability") else name for name in names]

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """By family, its random inputs in order."""
        members: dict[str, list[str]] = {}
        for name, family in sorted(self.family.items()):
            members.setdefault(family, []).append(name)
        return members

    def dependent_on(self, names: Iterable[str]) -> list[str]:
        """Return the inputs that the study correlates or ties, within these inputs' families."""
        families = {self.family[name] for name in names if name in self.family}
        return [name for family in sorted(families) for name in self._dependent.get(family, ())]

    @cached_property
    def _dependent(self) -> dict[str, list[str]]:
        dependent: dict[str, list[str]] = {}
        for name in self.dependence.names:
            for family in {self.family[carrier] for carrier in self.space.carriers(name)}:
                dependent.setdefault(family, []).append(name)
        return dependent

    @cached_property
    def random_under(self) -> dict[str, frozenset[str]]:
        """By event, the random inputs of the leaves under it."""
        assert self.tree is not None
        return self.tree.random_under(self.space.random)

    @cached_property
    def lasting(self) -> frozenset[str]:
        """The inputs that are drawn once for the life, in some design. In one year, all are."""
        if self.space.longest_life == 1:
            return frozenset(self.table)
        return frozenset(n for n in self.table if not all(scope.yearly for scope in self.of(n)))

    @cached_property
    def along(self) -> frozenset[str]:
        """The random inputs that are used along sections."""
        if self.tree is None:
            return frozenset(self.space.random if self.space.grid.sections else ())
        leaves = (name for name in self.tree.along if not self.tree.events[name].children)
        used = self._inputs_of(leaves)
        beside = self.measured_with(used)
        return used | {n for n in beside if any(w.length < COMMON for w in self.space.laws(n))}

    @cached_property
    def varying(self) -> frozenset[str]:
        """The random inputs that have several values along the sections, in any design."""
        return frozenset(n for n in self.along if any(scope.varies for scope in self.of(n)))

    @cached_property
    def unlikeness(self) -> dict[str, int]:
        """By random input: 0 if all sections give it one law, or else 1 plus those that fix it.

        Of two dependent inputs, the more unlike one follows the other, which so keeps one value.
        """
        space, unlikeness = self.space, dict.fromkeys(self.table, 0)
        for name, column in self.table.items() if space.grid.sections else ():
            if any(len(space.inputs[used].codes) > 1 for used in space.reached([name]) - {AGE}):
                is_fixed = column.where(lambda scope: scope is None)
                unlikeness[name] = 1 + int((is_fixed & ~is_fixed.all(axis=0)).sum(axis=0).max())
        return unlikeness

    def rank(self, name: str, scope: Scope, *, yearly: bool) -> tuple[bool, bool, int]:
        """Return how readily a value changes: each year, then by piece, then by section.

        A value is mixed only from the dependent ones whose rank is no higher.
        """
        return yearly and scope.yearly, scope.varies, self.unlikeness[name]

    def draw(self, name: str, copy: Copy) -> Draw:
        """Return the value that a copy takes. Events outside the copies take the first copy's."""
        own = self._own_in_any_design[name]
        return Draw(name, tuple((gate, at) for gate, at in copy if at and gate in own))

    def independent_draw(self, name: str, copy: Copy) -> Draw:
        """Return a key that is the same for any two values that may depend on each other."""
        apart = self._apart_among(name)
        return Draw(self.kin[name], tuple((gate, at) for gate, at in copy if at and gate in apart))

    def _apart_among(self, name: str) -> frozenset[str]:
        """Return the gates whose copies draw this input independently of each other.

        A measured copy is unlike the others, so no formula for like copies can join them.
        """
        is_measured = self.measured and self.measurements_of([name])
        return frozenset() if is_measured else self._independent_among[self.family[name]]

    def links_copies(self, name: str, gate: str) -> bool:
        """Whether this input makes the copies of a gate depend on each other, in any design."""
        return gate not in self._apart_among(name)

    def where_links_copies(self, names: Iterable[str], gate: str) -> Array:
        """Return the designs in which any of these inputs makes a gate's copies dependent."""

        def links(scope: Scope | None) -> bool:
            return scope is not None and (gate not in scope.own or scope.common_share > 0)

        members = {member for name in names for member in self.members[self.family[name]]}
        return self.space.in_any({name: self.table[name].where(links) for name in members}, members)

    def is_partly_common(self, name: str) -> bool:
        """Whether an input has a value for each copy of a gate, and those are not independent."""
        return not self._own_in_any_design[name] <= self._independent_among[self.family[name]]

    def notices(self) -> Iterator[str]:
        """Yield warnings of scopes that the study may not mean.

        Raises InputError for impossible ones.
        """
        if self.tree is None:
            yield from self._unused_shares()
            return
        for gate in self.tree.common_events:
            self._require_consistent(gate)
            unstated = [
                name
                for name in sorted(self.random_under[gate])
                if any(
                    gate in self._scope(name, law).own and "varies_every" not in law.given
                    for law in self.space.laws(name)
                )
            ]
            if unstated and self.tree.events[gate].kind not in IN_SERIES:
                yield notice(
                    "{key}: each copy is taken to have its own {names}. If they share one, the "
                    "risk can be far too low; then add `varies_every: none` to its law, or else "
                    "`varies_every: copy`",
                    key=f"tree.{gate}",
                    names=abridged(unstated, 8),
                )
        yield from self._unused_shares()
        for name in self.tree.events:
            if name in self._per_year and self.space.longest_life > 1:
                # What was measured is known to last.
                drawn_once = sorted(self.random_under[name] & self.lasting - self.all_measured)
                if drawn_once := [n for n in drawn_once if not self.space.laws(n)[0].is_fit_error]:
                    yield notice(
                        "{key}: is computed per year, but {names} is drawn once for the whole "
                        "life, because other events or `classes` use it too. If it comes anew each "
                        "year, add `annual: max` or `min` to its law",
                        key=f"tree.{name}",
                        names=abridged(drawn_once, 8),
                    )

    def _scope(self, name: str, law: RandomInput) -> Scope:
        family = self.family[name]
        yearly = law.is_annual or (family in self._redrawn and not law.is_fit_error)
        gates = frozenset(self._copied_families.get(family, ()))
        own = frozenset(gate for gate in gates if self._is_own(name, law, gate))
        scope = Scope(yearly, own, gates - own, 0.0, law.length if name in self.along else None)
        share = law.given.get("common_share", 0.0) if own or scope.varies else 0.0
        return scope._replace(common_share=share)

    def _is_own(self, name: str, law: RandomInput, gate: str) -> bool:
        """Whether each copy of the gate has a value of its own."""
        assert self.tree is not None
        if "varies_every" in law.given:
            return bool(law.given["varies_every"] != NOWHERE)
        if law.is_fit_error or name in self._common_inputs[gate]:
            return False
        if not law.is_annual:
            return True
        # In series, a load of its own for each copy of a whole part is on the safe side.
        parts = self.space.parts
        whole = parts.whole.get(parts.of_input.get(name, ""))
        copies_part = whole != gate and whole in self.tree.under[gate]
        return copies_part and self.tree.events[gate].kind in IN_SERIES

    @cached_property
    def _copied_families(self) -> dict[str, list[str]]:
        """By family, the gates whose copies use it."""
        gates: dict[str, list[str]] = {}
        if self.tree is None:
            return gates
        for gate in self.tree.common_events:
            for family in {self.family[name] for name in self.random_under[gate]}:
                gates.setdefault(family, []).append(gate)
        return gates

    @cached_property
    def _copied_parts(self) -> dict[str, dict[str, str]]:
        """By gate with copies: the events of parts that it copies from outside, and their parts."""
        assert self.tree is not None
        part_of = self.space.parts.of_event
        return {
            gate: {
                name: part_of[name]
                for name in self.tree.under[gate]
                if name in part_of and part_of[name] != part_of.get(gate)
            }
            for gate in self.tree.common_events
        }

    @cached_property
    def _common_inputs(self) -> dict[str, frozenset[str]]:
        """By gate with copies, the inputs that are common by their place in the study."""
        assert self.tree is not None
        common = {}
        for gate, events in self.tree.common_events.items():
            of_events = self._inputs_of(events)
            of_study = self._inputs_of(self._copied_parts[gate]).difference(
                self.space.parts.of_input
            )
            common[gate] = of_events | of_study | self._class_inputs_above(gate)
        return common

    def _class_inputs_above(self, gate: str) -> set[str]:
        assert self.tree is not None
        classes = self.tree.class_inputs.items()
        named = (name for above, name in classes if gate in self.tree.under[above])
        return {carrier for name in named for carrier in self.space.carriers(name)}

    def _inputs_of(self, events: Iterable[str]) -> frozenset[str]:
        return frozenset().union(*(self.random_under[name] for name in events))

    @cached_property
    def _per_year(self) -> set[str]:
        """The limit states `per: year`. Of a fragility curve, only the chance is new each year."""
        assert self.tree is not None
        written = self.tree.sources.keys() - self.tree.curves
        return {name for name, event in self.tree.events.items() if event.annual} & written

    @cached_property
    def _redrawn(self) -> set[str]:
        """The families that only limit states `per: year` use. Those draw all inputs each year."""
        if self.tree is None:
            return set()
        leaves = [name for name, event in self.tree.events.items() if not event.children]
        # A structure stays in its class for the whole life.
        classes = (c for name in self.tree.class_inputs.values() for c in self.space.carriers(name))
        lasting = self._inputs_of(set(leaves) - self._per_year).union(classes, self.all_measured)
        redrawn = {self.family[name] for name in self._inputs_of(self._per_year)}
        return redrawn - {self.family[name] for name in lasting}

    @cached_property
    def _own_in_any_design(self) -> dict[str, frozenset[str]]:
        return {name: frozenset().union(*(s.own for s in self.of(name))) for name in self.table}

    @cached_property
    def _independent_among(self) -> dict[str, frozenset[str]]:
        """By family, the gates whose copies draw all its members independently in every design."""
        independent = {}
        for family, members in self.members.items():
            scopes = [scope for name in members for scope in self.of(name)]
            own = [frozenset[str]() if scope.common_share else scope.own for scope in scopes]
            independent[family] = frozenset.intersection(*own)
        return independent

    def _unused_shares(self) -> Iterator[str]:
        for name in self.table:
            for law in self.space.laws(name):
                if law.given.get("common_share") and not self._scope(name, law).common_share:
                    yield notice(
                        "{key}: `common_share` has no effect, because no copies have values of "
                        "their own. If they should, add `varies_every: copy`",
                        key=f"inputs.{name}",
                    )
                    break

    def _require_consistent(self, gate: str) -> None:
        for name in sorted(self._class_inputs_above(gate)):
            if gate in self._own_in_any_design[name]:
                raise InputError(
                    f"inputs.{name}: has `varies_every: copy`, but `classes` makes it common to "
                    f"the copies of {gate}; remove one of the two"
                )


def _firsts(links: Sequence[Collection[str]]) -> dict[str, str]:
    """Return, for each name, the first of all that these links join it with."""
    groups = ({name for at in group for name in links[at]} for group in connected(links))
    return {name: min(group) for group in groups for name in group}


def among_copies(copula: Copula, scopes: Mapping[str, Scope], draws: Mapping[str, Draw]) -> Copula:
    """Return the copula of these draws, by label, from that of their inputs in one copy.

    Two copies depend on each other through the inputs that are common to them. Of what is then
    left, they share the `common_share`. `scopes` are those of one design.
    """
    names, correlation = copula.names, copula.matrix
    labels = sorted(label for label, draw in draws.items() if draw.input in names)
    rows = np.array([names.index(draws[label].input) for label in labels], int)
    gates = sorted({gate for label in labels for gate, _ in draws[label].copy})
    places = np.array(
        [[dict(draws[label].copy).get(gate, 0) for gate in gates] for label in labels]
    )
    places = places.reshape(len(labels), len(gates))
    differs = places[:, None] != places[None]
    # What varies along sections gets its common part with its pieces.
    shares = np.array([0.0 if scopes[n].varies else scopes[n].common_share for n in names])
    matrix = np.empty((len(labels), len(labels)))
    for kind in {tuple(flags) for flags in differs.reshape(matrix.size, len(gates)).tolist()}:
        apart = {gate for gate, flag in zip(gates, kind, strict=True) if flag}
        common = np.array([apart.isdisjoint(scopes[name].own) for name in names])
        inverse = np.linalg.pinv(correlation[np.ix_(common, common)], 1e-9)
        explained = correlation[:, common] @ inverse @ correlation[common]
        left = correlation - explained
        clashes = np.argwhere((np.abs(left) > 1e-9) & (shares[:, None] != shares))
        if len(clashes):
            one, other = clashes[0]
            raise InputError(
                f"inputs.{names[one]}: is correlated with {names[other]}, so both need the same "
                "`common_share`"
            )
        between = explained + shares[:, None] * left if apart else correlation
        cells = (differs == np.array(kind, bool)).all(axis=2)
        matrix[cells] = between[np.ix_(rows, rows)][cells]
    # Values that are one and the same must be recognised as such, in spite of rounding.
    return Copula(tuple(labels), np.where(np.abs(matrix) > 1 - 1e-12, np.sign(matrix), matrix))


def with_common_parts(
    labels: tuple[str, ...],
    mixing: Array,
    scopes: Mapping[str, Scope],
    draws: Mapping[str, Draw],
    common_parts: Mapping[str, str],
) -> tuple[tuple[str, ...], Array]:
    """Return these labels and their mixing, with what all pieces of a measured input share."""
    inputs = [draws[label].input for label in labels]
    parts = sorted({common_parts[name] for name in inputs if name in common_parts})
    first = np.eye(len(labels) + len(parts))
    whole = first.copy()
    whole[: len(labels), : len(labels)] = mixing
    for at, name in enumerate(inputs):
        if name in common_parts and scopes[name].varies:
            share, part = scopes[name].common_share, len(labels) + parts.index(common_parts[name])
            first[at, [at, part]] = np.sqrt([1 - share, share])
    return ((*labels, *parts), whole @ first) if parts else (labels, mixing)
