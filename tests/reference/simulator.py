"""The risks of a small study by plain sampling of whole lives, each weighed by the evidence.

It knows formula structures, the normal, lognormal and Gumbel laws, and a few units.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import stats

from reference.lives import PIECE, UNSEEN, States, Values, pieces_of, place_of
from reference.losses import LEVEL, loss_of_lives
from reference.meaning import Meaning


@dataclass(frozen=True, order=True)
class Risk:
    value: float
    error: float  # The standard error.


@dataclass(frozen=True)
class Risks:
    total: Risk
    events: dict  # By the names along the dataset's `mode`.
    years: dict  # By the number of the year, given survival until then.
    proof_test: Risk | None
    agreeing_share: float  # The share of lives that still count after the evidence.
    sections: dict  # By the names along the dataset's `section`.
    losses: (
        dict  # The "expected" and the "present" loss of a life, and the chance of a "large" one.
    )


def chance(happens, weight):
    """Return the weighted share of lives in which something happens."""
    total = weight.sum()
    if total == 0:
        return Risk(0.0, np.inf)
    value = weight[happens].sum() / total
    # The second term covers small counts: if none is seen, four errors allow 16 lives.
    variance = np.sum((weight * (happens - value)) ** 2) + (4 * weight.max()) ** 2
    return Risk(float(value), float(np.sqrt(variance) / total))


def mean_of(amounts, weight):
    """Return the weighted mean. Its error allows for a few large amounts that were not seen."""
    largest = amounts.max() or 1
    scaled = np.average(amounts / largest, weights=weight)
    variance = np.sum((weight * (amounts / largest - scaled)) ** 2) + (4 * weight.max()) ** 2
    return Risk(float(largest * scaled), float(largest * np.sqrt(variance) / weight.sum()))


def by_year(occurred, year):
    return occurred[year - 1] if year else np.zeros_like(occurred[0])


def chance_between(occurred, start, end, weight):
    """Return the chance of having occurred by year `end`, given not by year `start`."""
    return chance(by_year(occurred, end), weight * ~by_year(occurred, start))


def growth(occurred, year, weight):
    """Return the growth of the probability in a year, over that of not having occurred before.

    Under `not` and `xor` an event can cease to hold. A year in which its probability falls has 0.
    """
    before, after = by_year(occurred, year - 1), by_year(occurred, year)
    begins = chance(after, weight * ~before)
    if not (before & ~after).any() or begins.error == np.inf:
        return begins
    ceases, standing = chance(before & ~after, weight), chance(~before, weight).value
    value = max(begins.value - ceases.value / standing, 0)
    return Risk(value, float(np.hypot(begins.error, ceases.error / standing)))


def likelihood(values):
    """Return that of all readings in each life. They are of the first copy."""
    meaning, weight = values.meaning, np.ones(values.count)
    when_new = Values(meaning, values.rng, values.count, [0], values)
    for reading in meaning.design.readings:
        pieces = enumerate(meaning.pieces if reading.at else (), start=1)
        later = [n for n, piece in pieces if piece.part == reading.part and piece.end > reading.at]
        place = place_of((PIECE, number) for number in later[:1])
        by_age = (values if reading.age else when_new).result(reading.formula, place)
        excess = (by_age[min(reading.age, len(by_age)) - 1] - reading.value) / reading.error
        chances = {"value": stats.norm.pdf, "above": stats.norm.cdf, "below": stats.norm.sf}
        weight = weight * chances[reading.side](excess)
    return weight


def proof_test(values):
    """Return the lives in which a real copy fails the test, and those in which any copy does."""
    meaning = values.meaning
    test = Values(meaning, values.rng, values.count, [0], values, fixed=meaning.design.proof_test)
    real_fails, any_fails = np.zeros((2, values.count), bool)
    for leaf in meaning.tested_leaves():
        gates = meaning.copied_by(leaf)
        ranges = [
            range(UNSEEN if meaning.has_unseen_copy(leaf, gate) else 0, meaning.events[gate].copies)
            for gate in gates
        ]
        for numbers in itertools.product(*ranges):
            places = pieces_of(meaning, leaf, place_of(zip(gates, numbers, strict=True)))
            (fails,) = np.any([test.leaf_occurs(leaf, place) for place in places], axis=0)
            any_fails |= fails
            if UNSEEN not in numbers:
                real_fails |= fails
    return real_fails, any_fails


def signs(values, name, ratios, ignored_causes):
    """Return the weight that the signs on an event give each life, and the states they force."""
    meaning, design = values.meaning, values.meaning.design
    places = [()]
    if gates := meaning.copied_by(name):
        places = [place_of([(gates[-1], i)]) for i in range(meaning.events[gates[-1]].copies)]
    changes = meaning.changes_with_time(name)
    second_future = Values(
        meaning, values.rng, values.count, values.ages[:, 0], values, design.survived
    )
    states, weight, forced = States(second_future if changes else values, (), ignored_causes), 1, {}
    for place, ratio in zip(places, ratios, strict=False):
        occurred, behind = states.inspected(name, place)
        if changes:
            ratio = max(ratio, 1)
            shows = occurred & values.coin(("sign", name, place), 1 - 1 / ratio, False)
            for other in behind:
                shown = shows & states.plain_state(name, other, frozenset())
                forced[name, other] = shown | forced.get((name, other), False)
        weight = weight * np.where(occurred[-1], ratio, 1)
    return weight, forced


def given_evidence(values, weight, diagnosed, ignored_causes=()):
    """Return each life's weight after the signs and the past, and the states that signs force."""
    design, forced = values.meaning.design, {}
    for name in diagnosed:
        factor, forced_here = signs(values, name, design.diagnoses[name], ignored_causes)
        weight, forced = weight * factor, forced | forced_here
    states = States(values, forced)
    return weight * ~by_year(states.occurred(design.top), design.survived), states


def risks_given(values, tested, diagnosed):
    """Return the total's risk, the events' and the years', given the signs on `diagnosed`."""
    meaning, design = values.meaning, values.meaning.design
    weight, states = given_evidence(values, tested, diagnosed)
    top, seen = states.occurred(design.top), {(): (weight, states)}
    risks = {("total", None): chance(top[-1], weight)}
    # Signs tell of the state at the end of the life, and not of the year in which it came about.
    is_timed = not any(map(meaning.changes_with_time, design.diagnoses))
    for year in range(design.survived + 1, design.life + 1) if is_timed else ():
        risks["year", year] = growth(top, year, weight)
    if design.loss and is_timed and weight.any():
        amount, today = loss_of_lives(values, states)
        for name, own in {"expected": amount, "present": today, "large": amount >= LEVEL}.items():
            risks["loss", name] = mean_of(own.astype(float), weight)
    for name in meaning.reached:
        # An event inside copies is shown without their common causes, and so are its signs.
        if (ignored := tuple(meaning.causes_among_copies_of(name))) not in seen:
            its_weight, signed = given_evidence(values, tested, diagnosed, ignored)
            seen[ignored] = its_weight, States(values, signed.forced, ignored)
        its_weight, its_states = seen[ignored]
        occurred = its_states.occurred(name)
        if design.has_tree:
            risks["event", name] = chance_between(
                occurred, design.survived, design.life, its_weight
            )
        elif name != design.top:
            in_first_failing_year = occurred[top.argmax(axis=0), np.arange(values.count)]
            risks["event", name] = chance(in_first_failing_year, weight)
    for name, top in conduits(meaning).items():
        occurred = [states.occurred(top, own) for own in pieces_of(meaning, top, (), name[1])]
        # An event inside copies is shown without their common causes.
        if not meaning.causes_among_copies_of(top):
            whole = ~by_year(states.occurred(top), design.survived)
            risk = chance(np.any(occurred, axis=0)[-1], weight * whole)
            risks["section", ".".join(filter(None, name))] = risk
    return risks, np.mean(weight) ** 2 / np.mean(weight**2) if weight.any() else 0


def conduits(meaning):
    """Return the highest event along each section, by the section's part and name."""
    below = {child for name in meaning.along for child in meaning.events[name].children}
    tops = {}
    for part, sections in meaning.design.conduits.items():
        own = [name for name, its in meaning.along.items() if its == part and name not in below]
        tops |= {(part, name): own[0] for name, _, _ in sections if len(own) == 1}
    return tops


def simulate(study, variant=None, lives=100_000, seed=0):
    """Return the risks of a study, given as a mapping, or of its variant of that name."""
    meaning = Meaning(study, variant)
    design = meaning.design
    values = Values(meaning, np.random.default_rng(seed), lives, range(1, design.life + 1))
    real_fails, any_fails = proof_test(values)
    measured = likelihood(values)
    weight = np.where(any_fails, 0.0, measured)
    risks, agreeing_share = risks_given(values, weight, design.diagnoses)
    lasting = [name for name in design.diagnoses if not meaning.changes_with_time(name)]
    if len(lasting) < len(design.diagnoses):
        without_signs, _ = risks_given(values, weight, lasting)
        risks = {key: max(risks[key], without_signs[key]) for key in risks}
    return Risks(
        total=risks["total", None],
        events={name: risk for (kind, name), risk in risks.items() if kind == "event"},
        years={year: risk for (kind, year), risk in risks.items() if kind == "year"},
        proof_test=chance(real_fails, measured) if design.proof_test else None,
        agreeing_share=float(agreeing_share),
        sections={name: risk for (kind, name), risk in risks.items() if kind == "section"},
        losses={name: risk for (kind, name), risk in risks.items() if kind == "loss"},
    )
