"""Which studies have one clear meaning, so that the product must accept them."""

import math

from reference.meaning import Meaning

MOST_COPIES = 12  # Of any one event, which keeps both programs quick.


def designs_of(study):
    """Return the names of the variants, or only None for a study that has none."""
    return list(study.get("variants", [None]))


def is_valid(study):
    checks = (
        gates_are_valid,
        causes_are_valid,
        laws_are_valid,
        evidence_is_valid,
        sections_are_valid,
        readings_are_valid,
        losses_are_valid,
    )
    meanings = [Meaning(study, variant) for variant in designs_of(study)]
    annual = {(n, bool(m.laws[n].annual)) for m in meanings for n in m.measured & m.laws.keys()}
    # In a design in which a measured load is not annual, each copy would have its own.
    if len(annual) > len(dict(annual)) and any(meaning.copy_gates for meaning in meanings):
        return False
    return all(check(meaning) for meaning in meanings for check in checks)


def has_negation(meaning, name):
    return any(meaning.events[other].kind in ("not", "xor") for other in meaning.under(name))


def is_true_when_nothing_occurs(meaning, name):
    event = meaning.events[name]
    states = [is_true_when_nothing_occurs(meaning, child) for child in event.children]
    count = sum(states) * (event.copies or 1)
    if event.kind in ("not", "xor"):
        return count == (1 if event.kind == "xor" else 0)
    return count >= (event.k or 1) and (event.kind != "and" or all(states))


def gates_are_valid(meaning):
    for name in meaning.reached:
        event = meaning.events[name]
        if math.prod(meaning.events[gate].copies for gate in meaning.copied_by(name)) > MOST_COPIES:
            return False
        if event.k and event.k > (event.copies or len(event.children)):
            return False
        if meaning.is_annual(name) and is_true_when_nothing_occurs(meaning, name):
            parents = [p for p in meaning.reached if name in meaning.events[p].children]
            kinds = {(meaning.events[p].kind, meaning.is_annual(p)) for p in parents}
            if kinds != {("and", True)}:
                return False
        if event.classes_of and meaning.laws[event.classes_of].varies_every == "copy":
            return False
    return True


def causes_are_valid(meaning):
    """A common cause needs copies, and each gate's copies have at most one."""
    gates = []
    for name in meaning.reached:
        if meaning.events[name].common_cause:
            above = [gate for gate in meaning.copy_gates if name in meaning.under(gate)[1:]]
            if not meaning.events[name].copies and not (above and above == meaning.copied_by(name)):
                return False
            gates.append(meaning.gate_of_common_cause(name))
    return len(set(gates)) == len(gates) and all(meaning.events[g].copies > 1 for g in gates)


def scope(meaning, name):
    """Return all that two dependent inputs must agree in."""
    law = meaning.laws[name]
    among_copies = [
        "common" if meaning.is_common(name, gate) else name in meaning.uses(gate)
        for gate in meaning.copy_gates
    ]
    return (
        bool(law.annual),
        law.common_share,
        among_copies,
        meaning.varies(name) and law.varies_every,
    )


def laws_are_valid(meaning):
    for law in meaning.laws.values():
        # A fitted law is used exactly as it was fitted, so it cannot age.
        if law.sample_size and "age" in meaning.names_in(law.parameters["mean"]):
            return False
        if law.tests and "age" in meaning.names_in(law.parameters["mean"]):
            return False
    links = [pair[:2] for pair in meaning.design.correlations] + meaning.design.ties
    return all(
        scope(meaning, first) == scope(meaning, second) and not meaning.laws[first].common_share
        for first, second in links
    )


def sections_are_valid(meaning):
    """What differs along a conduit is used only there, and no signs or classes lie along it."""
    along, used = meaning.along, meaning.uses(meaning.design.top)
    for name in meaning.reached:
        event = meaning.events[name]
        is_above = not along.keys().isdisjoint(meaning.under(name))
        if is_above and (event.classes_of or name in meaning.design.diagnoses):
            return False
        if name in along and event.common_cause and not event.copies:
            return False
        for used_here in meaning.uses(name) if not (event.children or name in along) else ():
            if meaning.varies(used_here) or meaning.changed_by_sections(used_here):
                return False
    if any(meaning.varies(name) and name not in used for name in meaning.laws):
        return False
    return set(along.values()) == meaning.design.conduits.keys()


def readings_are_valid(meaning):
    """What is measured lasts, or is the whole structure's in a year. A reading has its place.

    No section there fixes what it measures.
    """
    design = meaning.design
    for reading in design.readings:
        names = meaning.names_in(reading.formula) & meaning.laws.keys()
        is_along = any(meaning.varies(n) or meaning.changed_by_sections(n) for n in names)
        sections = design.conduits.get(reading.part, ())
        if is_along and not (reading.at and reading.at < sum(own[1] for own in sections)):
            return False
        if any(names - there.laws.keys() for _, _, there in sections):
            return False
        for name in set().union(*map(meaning.dependent_group, names)):
            gates = [gate for gate in meaning.copy_gates if name in meaning.uses(gate)]
            is_own = meaning.varies(name) or not all(meaning.is_common(name, g) for g in gates)
            if is_own if meaning.laws[name].annual else name in design.proof_test:
                return False
    return True


def losses_are_valid(meaning):
    """A loss is one number for the whole, of a failure that lasts."""
    if not (loss := meaning.design.loss):
        return True
    names = meaning.names_in(" ".join([*loss.if_fails.values(), loss.otherwise]))
    return not has_negation(meaning, meaning.design.top) and not any(
        meaning.varies(name)
        or meaning.changed_by_sections(name)
        or any(
            name in meaning.uses(g) and not meaning.is_common(name, g) for g in meaning.copy_gates
        )
        for name in names & meaning.laws.keys()
    )


def evidence_is_valid(meaning):
    design = meaning.design
    if design.survived and has_negation(meaning, design.top):
        return False
    tested = set().union(*map(meaning.uses, meaning.tested_leaves()))
    if not tested.issuperset(design.proof_test):
        return False
    for name, ratios in design.diagnoses.items():
        gates = meaning.copied_by(name)
        if meaning.is_annual(name) or has_negation(meaning, name):
            return False
        if gates and len(ratios) > meaning.events[gates[-1]].copies:
            return False
    return True
