"""Which copies of a sampled gate are in series, so that one of them can stand for all.

That needs copies that are alike in every way, of which any one brings the sampled gate about.
Other copies are written out, each with inputs of its own.
"""

from collections.abc import Iterator, Sequence

from pipeline.model.tree.sharing import Sharing
from pipeline.probability.logic import COMMON, COPIES


def gates_in_series(sharing: Sharing, names: Sequence[str]) -> tuple[str, ...]:
    """Return the gates with copies in series, for the event that is the `or` of these events."""
    tree, whole = sharing.tree, frozenset().union(*(sharing.tree.under[name] for name in names))
    reached, pending = {}, list(names)
    while pending:
        if (name := pending.pop()) not in reached and tree.events[name].kind == "or":
            reached[name] = (name, COPIES) in tree.numbers
            pending += [] if reached[name] else tree.events[name].children
    # A gate under any other kind of gate is not in series there.
    others = (child for name in whole.difference(reached) for child in tree.events[name].children)
    elsewhere = frozenset().union(*(tree.under[child] for child in others))
    copied = (name for name, has_copies in reached.items() if has_copies and name not in elsewhere)
    return tuple(sorted(gate for gate in copied if not any(_differences(sharing, gate, whole))))


def _differences(sharing: Sharing, gate: str, whole: frozenset[str]) -> Iterator[bool]:
    """Yield, for each reason why one copy could not stand for all, whether it holds."""
    tree, scopes = sharing.tree, sharing.scopes
    yield (gate, COMMON) in tree.numbers or gate in tree.common_causes.values()
    measured = scopes.measured_with(sharing.random(gate))
    yield any(gate in scope.own for name in measured for scope in scopes.of(name))
    copied = {name for name in tree.under[gate] if gate in tree.copied_by(name)}
    leaves = (name for name in whole - copied if not tree.events[name].children)
    outside = {scopes.family[used] for name in leaves for used in sharing.random(name)}
    for family in {scopes.family[name] for name in sharing.random(gate)}:
        members = [scope for name in scopes.members[family] for scope in scopes.of(name)]
        shares = {scope.common_share if gate in scope.own else 1.0 for scope in members}
        yield len(shares) > 1
        # An event outside the copies takes the first copy's value.
        yield min(shares) < 1 and family in outside
        yield 0 < min(shares) < 1 and any(s.yearly or s.own != {gate} for s in members)
