"""Which events and which random values lie along sections, and what cannot."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.evidence import Evidence
from pipeline.model.grid import Grid
from pipeline.model.pieces import COMMON, MOST_PIECES
from pipeline.model.scopes import Scope, Scopes
from pipeline.model.space import DesignSpace
from pipeline.model.time import EXTREMES, METHODS_WITH_REPEATS, YEARLY, Time, why_not_yearly
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.study.inputs.laws import SCOPE_KEYS
from pipeline.text import abridged, notice, part_of


def packaged_lengths(
    lengths: Mapping[str, str], grid: Grid, inputs: Mapping[str, Any]
) -> dict[str, str]:
    """Return the packaged `lengths` that act: those of a conduit's laws that have none."""
    return {
        name: length
        for name, length in lengths.items()
        if part_of(name) in grid.conduits
        and not (isinstance(law := inputs.get(name), Mapping) and "varies_every" in law)
    }


def with_scope(given: Any, earlier: Mapping[str, Any]) -> Any:
    """Return an input as it is `given`, with the keys of scope that it inherits.

    A law keeps the length and the share of the `earlier` one, unless it has a length.
    """
    if not (isinstance(given, Mapping) and "dist" in given) or "varies_every" in given:
        return given
    return {**given, **{k: earlier[k] for k in SCOPE_KEYS if k in earlier and k not in given}}


def along_sections(tree: FaultTree, space: DesignSpace) -> FaultTree:
    """Return the tree with its events that lie along sections. Raises InputError.

    Those are a conduit's limit states, its other leaves that its sections or pieces change, and its
    gates above any of them.
    """
    grid, parts = space.grid, space.parts
    if not grid.sections:
        return tree
    wholes = {event: part for part, event in parts.whole.items()}
    lengths = {n for n in space.random if any(law.length < COMMON for law in space.laws(n))}
    along: dict[str, str] = {}
    for name, event in reversed(list(tree.events.items())):
        part = "" if "" in grid.conduits else parts.of_event.get(name, wholes.get(name))
        keys = [f"tree.{name}.{number}" for gate, number in tree.numbers if gate == name]
        changed = sorted(grid.by_section.keys() & {*keys, *tree.uses[name]})
        if name in tree.present and len(tree.present[name].codes) > 1:
            raise InputError(f"tree.{name}.only_if: names an option that differs between sections")
        for used in changed:
            if event.children or grid.by_section[used] != part:
                why = "a gate has one number for all" if event.children else "it lies outside them"
                raise InputError(
                    f"tree.{name}: uses {used}, which differs between sections, but {why}; give it "
                    "an input of its own"
                )
        is_per_section = changed or name in tree.sources or not lengths.isdisjoint(tree.uses[name])
        if part in grid.conduits and (
            any(c in along for c in event.children) if event.children else is_per_section
        ):
            along[name] = str(part)
    below = {child for name in along for child in tree.events[name].children}
    tops = {
        part: [n for n in along if along[n] == part and n not in below] for part in grid.conduits
    }
    conduits = {part: names[0] for part, names in tops.items() if len(names) == 1}
    return replace(tree, along=along, conduits=conduits)


def time_along(time: Time, scopes: Scopes, method: str) -> Time:
    """Return the time model that the sections need. Raises InputError if the study forbids it."""
    space = scopes.space
    if space.grid.sections and method not in METHODS_WITH_REPEATS:
        raise InputError(
            f"method: {method} cannot compute the risk of many pieces, which `sections` needs; use "
            f"{', '.join(METHODS_WITH_REPEATS[:-1])} or {METHODS_WITH_REPEATS[-1]}"
        )
    if space.longest_life <= 1 or time.model == YEARLY:
        return time
    for name in sorted(scopes.varying):
        laws = space.laws(name)
        if any(law.is_annual and 0 < law.given.get("common_share", 0) < 1 for law in laws):
            if why_not := why_not_yearly(time, space, method):
                raise InputError(
                    f"inputs.{name}: is annual and has a `common_share`, so it must be followed "
                    f"year by year, but {why_not}"
                )
            assert time.model != EXTREMES
            return replace(time, model=YEARLY, reason=f"inputs.{name}")
    return time


def scope_notices(
    scopes: Scopes, evidence: Evidence, used: Collection[str], assumed: Collection[str]
) -> Iterator[str]:
    """Yield warnings about the inputs' scopes. Raises InputError for what cannot be computed.

    `assumed` are the inputs that have a packaged length.
    """
    space, names = scopes.space, [name for name in scopes.space.random if name in used]
    for name in scopes.along.intersection(used):
        _require_alike_in_sections(name, scopes)
    for members in scopes.members.values():
        if len(members) > 1 and scopes.varying.intersection(members):
            _require_alike_family(members, scopes)
        for name, other in permutations(members, 2) if space.grid.sections else ():
            _require_one_value(name, other, scopes)
    if scopes.tree and scopes.tree.along:
        yield from _of_tree(scopes.tree, scopes, evidence)
    without_length = [
        name
        for name in names
        if name in scopes.along
        and any(
            not ("varies_every" in law.given or law.is_annual or law.is_fit_error)
            for law in space.laws(name)
        )
    ]
    if without_length:
        yield notice(
            "sections: all pieces are taken to have the same {names}. If that changes along the "
            "length, the risk can be far too low; then give its law a length, as in "
            "`varies_every: 6 m`, or else `varies_every: none`",
            names=", ".join(scopes.as_given(without_length)),
        )
    if lengths := [name for name in assumed if scopes.varying & {*space.carriers(name)} & {*used}]:
        yield notice(
            "sections: the lengths over which {names} keep one value are assumed. Too long a "
            "length makes the risk too low; give your own as `varies_every`",
            names=abridged(lengths, 8),
        )
    idle = [
        n for n in names if n not in scopes.along and any(w.length < COMMON for w in space.laws(n))
    ]
    if idle:
        yield notice(
            "inputs: the length of {names} has no effect, because it lies along no `sections`. The "
            "risk is that of one piece",
            names=abridged(scopes.as_given(idle), 8),
        )


def _require_alike_in_sections(name: str, scopes: Scopes) -> None:
    column, grid = scopes.table[name], scopes.space.grid
    kinds = {
        "`annual`": [np.nan if s is None else s.yearly for s in column.entries],
        "`common_share`": [s.common_share if s and s.varies else np.nan for s in column.entries],
    }
    for key, numbers in kinds.items():
        values = np.array(numbers, float)[column.codes]
        if (np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)).any():
            raise InputError(f"inputs.{name}: needs the same {key} in all sections")
    shortest = min((s.length for s in scopes.of(name) if s.length), default=COMMON)
    if (count := sum(section.length for section in grid.sections) / shortest) > MOST_PIECES:
        raise InputError(
            f"inputs.{name}.varies_every: {shortest:g} m makes {count:,.0f} pieces, and the limit "
            f"is {MOST_PIECES:,}; check its unit"
        )


def _require_alike_family(members: list[str], scopes: Scopes) -> None:
    """Refuse dependent inputs that differ in their length or their common share.

    One of two correlated values may be common, and the other then varies about it.
    """
    space, columns = scopes.space, [scopes.table[name] for name in members]
    tied = [
        {c for name in group for c in space.carriers(name)} for group in scopes.dependence.shared
    ]
    codes = np.reshape(
        np.broadcast_arrays(*(column.codes for column in columns)), (len(members), -1)
    )
    for row in np.unique(codes, axis=1).T:
        pairs = zip(
            members,
            (column.entries[at] for column, at in zip(columns, row, strict=True)),
            strict=True,
        )
        scope_of: dict[str, Scope] = {name: scope for name, scope in pairs if scope}
        for name, other in ((a, b) for a in scope_of if scope_of[a].varies for b in scope_of):
            one, two = scope_of[name], scope_of[other]
            is_bound = (
                two.varies or two.yearly > one.yearly or any({name, other} <= g for g in tied)
            )
            if is_bound and (one.length, one.common_share) != (two.length, two.common_share):
                raise InputError(
                    f"inputs.{name}: is correlated with {other}, or shares its probability, so "
                    "along sections both need the same `varies_every` and `common_share`"
                )


def _require_one_value(name: str, other: str, scopes: Scopes) -> None:
    """Refuse a common value that is mixed from the `other` one in some of its sections only."""
    if scopes.unlikeness[other] < 2:
        return
    is_mixed = any(
        not one.varies
        and scopes.rank(name, one, yearly=True) >= scopes.rank(other, two, yearly=True)
        for one in scopes.of(name)
        for two in scopes.of(other)
    )
    has_law, other_has_law = (scopes.table[n].where(bool) for n in (name, other))
    with_it, without_it = has_law & other_has_law, has_law & ~other_has_law
    if is_mixed and (with_it.any(axis=0) & without_it.any(axis=0)).any():
        name, other = scopes.as_given([name, other])
        raise InputError(
            f"inputs.{name}: has one value along the sections, and depends on {other}, which is "
            f"a fixed number in some of them. Give {other} a law there too, with a small `std`"
        )


def _of_tree(tree: FaultTree, scopes: Scopes, evidence: Evidence) -> Iterator[str]:
    leaves = [name for name, event in tree.events.items() if not event.children]
    outside = [name for name in leaves if name not in tree.along]
    for name in outside:
        for used in sorted(tree.uses[name] & scopes.varying):
            raise InputError(
                f"tree.{name}: uses {used}, which varies along the sections, but it lies outside "
                "them; give it an input of its own"
            )
    if evidence.signs and not tree.under[evidence.signs.event].isdisjoint(tree.along):
        raise InputError(
            f"diagnosis.event: {evidence.signs.event} lies along sections, so it is not clear "
            "which piece has the signs; make that piece a part of its own"
        )
    inside = frozenset().union(*(tree.under[name] for name in tree.along))
    if once := [name for name in outside if name in inside]:
        yield notice(
            "tree: {events} can occur once for the whole length, and not in each section. If each "
            "section has its own, give the sections a column for its number",
            events=abridged(once, 8),
        )
