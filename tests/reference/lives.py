"""Many lives of one design: the random values, and the state of each event in each year.

An array has the shape (year, life), with one row if its value lasts for the whole life.
A `place` says which copy is meant: a sorted tuple of (gate, number of the copy). It leaves out
the gates whose copy is the first, so an event outside a gate meets the values of the first copy.
Along sections it also has the pair (PIECE, number of the piece), counted from 1.
"""

from functools import partial

import numpy as np
from scipy import special

from reference.meaning import length_of
from reference.reading import evaluate

UNSEEN = -1  # The number of the copy that stands for a common cause.
PIECE = " piece"


def place_of(copies):
    """Return the place for pairs of a gate and a copy. A gate's last pair counts."""
    return tuple(sorted((gate, number) for gate, number in dict(copies).items() if number))


def pieces_of(meaning, name, place, section=None):
    """Return the places of all pieces in which an event is judged, or of one section's."""
    if name not in meaning.along or PIECE in dict(place):
        return [place]
    return [
        place_of([*place, (PIECE, number)])
        for number, piece in enumerate(meaning.pieces, start=1)
        if piece.part == meaning.along[name] and section in (None, piece.section)
    ]


def so_far(state):
    return np.logical_or.accumulate(state, axis=0)


def from_standard_normal(dist, parameters, z):
    if "location" in parameters:
        return parameters["location"] - parameters["scale"] * np.log(-special.log_ndtr(z))
    mean = parameters["mean"]
    std = parameters["std"] if "std" in parameters else parameters["cov"] * abs(mean)
    if dist == "normal":
        return mean + std * z
    if dist == "lognormal":
        log_variance = np.log1p((std / mean) ** 2)
        return mean * np.exp(np.sqrt(log_variance) * z - log_variance / 2)
    assert dist == "gumbel"
    return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(z)))


def with_tests(law, parameters):
    """Return the mean, the deviation and the size of all specimens, the earlier ones too.

    Those of a lognormal law are of the logarithms.
    """
    tests = np.log(law.tests) if law.dist == "lognormal" else np.array(law.tests)
    count, total, squares = len(tests), tests.sum(), np.sum(tests**2)
    if earlier := law.sample_size:
        assert law.dist == "normal"
        count, total = count + earlier, total + earlier * parameters["mean"]
        squares += earlier * parameters["mean"] ** 2 + (earlier - 1) * parameters["std"] ** 2
    return total / count, np.sqrt((squares - total**2 / count) / (count - 1)), count


class Values:
    """The random values at these ages.

    With an `original`, only the yearly values after the first `kept_years` are drawn afresh.
    """

    def __init__(self, meaning, rng, count, ages, original=None, kept_years=0, fixed=()):
        self.meaning, self.rng, self.count = meaning, rng, count
        self.ages = np.array(ages)[:, None]
        self.original, self.kept_years, self.fixed = original, kept_years, dict(fixed)
        self.drawn = {}

    def normal(self, key, yearly):
        """Return standard normal values, which are the same whenever the key is the same."""
        if self.original and not yearly:
            return self.original.normal(key, yearly)
        if key not in self.drawn:
            self.drawn[key] = self.rng.standard_normal(
                (len(self.ages) if yearly else 1, self.count)
            )
            if self.kept_years:
                past = slice(self.kept_years)
                self.drawn[key][past] = self.original.normal(key, yearly)[past]
        return self.drawn[key]

    def coin(self, key, chance, yearly):
        return self.normal(key, yearly) < special.ndtri(chance)

    def independent_normal(self, name, place):
        meaning, share = self.meaning, self.meaning.laws[name].common_share
        cell, copies = self.cell(name, place), (pair for pair in place if pair[0] != PIECE)
        place = tuple(pair for pair in copies if not meaning.is_common(name, pair[0]))
        yearly = meaning.is_drawn_each_year(name)
        z = self.normal(("input", name, place, cell), yearly)
        if share:
            return np.sqrt(share) * self.normal(("share", name), yearly) + np.sqrt(1 - share) * z
        return z

    def piece(self, place):
        return self.meaning.pieces[dict(place)[PIECE] - 1] if PIECE in dict(place) else None

    def cell(self, name, place):
        """Return what is the same in all pieces that have one value of an input."""
        piece, law = self.piece(place), self.meaning.laws[name]
        if not (piece and self.meaning.varies(name)):
            return None
        return piece.part, piece.middle // length_of(law) if length_of(law) else piece.section

    def dependent_normal(self, name, place):
        design = self.meaning.design
        for first, *others in design.ties:
            if name in others:
                opposite = (design.laws[name].annual == "min") != (
                    design.laws[first].annual == "min"
                )
                return self.dependent_normal(first, place) * (-1 if opposite else 1)
        group = self.meaning.dependent_group(name)
        matrix = np.eye(len(group))
        for first, second, r in design.correlations:
            if first in group:
                assert not any({first, second} & set(tie[1:]) for tie in design.ties)
                i, j = group.index(first), group.index(second)
                matrix[i, j] = matrix[j, i] = r
        row = np.linalg.cholesky(matrix)[group.index(name)]
        terms = zip(row, group, strict=True)
        return sum(factor * self.independent_normal(other, place) for factor, other in terms)

    def value(self, name, place):
        design = piece.design if (piece := self.piece(place)) else self.meaning.design
        if name in self.fixed:
            return self.fixed[name]
        if name == "age":
            return self.ages
        if name in design.formulas:
            return self.result(design.formulas[name], place)
        law, z = design.laws[name], self.dependent_normal(name, place)
        parameters = {key: self.result(text, place) for key, text in law.parameters.items()}
        if law.tests:
            mean, deviation, count = with_tests(law, parameters)
            value = mean + deviation * self.of_sample(name, z, count)
            return np.exp(value) if law.dist == "lognormal" else value
        if law.sample_size:
            assert law.dist == "normal"
            z = self.of_sample(name, z, law.sample_size)
        return from_standard_normal(law.dist, parameters, z)

    def of_sample(self, name, z, n):
        """Return `z` in the deviations of a sample of n values, from that sample's mean."""
        chi2 = sum(self.normal(("scale error", name, i), False) ** 2 for i in range(n - 1))
        return (z + self.normal(("mean error", name), False) / np.sqrt(n)) / np.sqrt(chi2 / (n - 1))

    def result(self, text, place):
        return evaluate(text, lambda name: self.value(name, place))

    def leaf_occurs(self, name, place):
        """Return whether a leaf occurs in each year, whatever happened in other years."""
        event, life = self.meaning.events[name], self.meaning.design.life
        result = self.result(event.formula, place)
        if event.kind == "fragility":
            # Its pieces share one chance, but a section has its own if its inputs are its own.
            copies, piece = tuple(pair for pair in place if pair[0] != PIECE), self.piece(place)
            is_own = piece and any(map(self.meaning.changed_by_sections, self.meaning.uses(name)))
            key = "curve", name, copies, is_own and piece.section
            occurs = self.coin(key, np.minimum(result, 1), event.per == "year")
        elif event.kind != "probability":
            occurs = result < 0
        elif event.per == "year":
            occurs = self.coin(("stated", name, place), result, yearly=True)
        else:
            by_each_year = 1 - (1 - result) ** (self.ages / life)
            occurs = self.coin(("stated", name, place), by_each_year, yearly=False)
        return np.broadcast_to(occurs, (len(self.ages), self.count))


class States:
    """The events' states: in each year for an annual event, and so far for a lifetime event.

    `forced` maps an event and a place to the years in which signs make it count as occurred.
    The events in `ignored_causes` act as if they had no `common_cause`.
    """

    def __init__(self, values, forced=(), ignored_causes=()):
        self.values, self.meaning = values, values.meaning
        self.forced, self.ignored_causes = dict(forced), ignored_causes
        self.known = {}

    def occurred(self, name, place=()):
        """Return whether an event has occurred by the end of each year."""
        state = self.state(name, place, frozenset())
        return so_far(state) if self.meaning.is_annual(name) else state

    def state(self, name, place, false_leaves):
        """Return an event's state as its parent sees it, with some leaves taken as false."""
        event = self.meaning.events[name]
        kept = [*self.meaning.copied_by(name), *[PIECE] * (name in self.meaning.along)]
        place = tuple(pair for pair in place if pair[0] in kept)
        if (pieces := pieces_of(self.meaning, name, place)) != [place]:
            return np.any([self.state(name, own, false_leaves) for own in pieces], axis=0)
        if not event.common_cause or event.copies or name in self.ignored_causes:
            return self.plain_state(name, place, false_leaves)
        gate = self.meaning.gate_of_common_cause(name)
        alone, together = self.split(self.plain_state, name, name, gate, place, false_leaves)
        return alone | together

    def inspected(self, name, place):
        """Return whether an event has occurred in a copy by any cause, and the places behind that.

        The common cause of an event above it splits it with the same coins as it splits that event.
        """
        meaning, places = self.meaning, set()
        causes = [c for c in meaning.causes_among_copies_of(name) if name in meaning.under(c)]

        def by_any(causes, name, place, false_leaves):
            if not causes:
                places.add(place)
                return self.plain_state(name, place, false_leaves)
            gate, inner = meaning.gate_of_common_cause(causes[0]), partial(by_any, causes[1:])
            alone, together = self.split(inner, causes[0], name, gate, place, false_leaves)
            return alone | together

        causes = [cause for cause in causes if cause not in self.ignored_causes]
        return by_any(causes, name, place, frozenset()), places

    def split(self, state, cause, name, gate, place, false_leaves):
        """Return where one copy of an event fails alone, and where the common cause fails all.

        `cause` is the event that has the key `common_cause`, and `gate` has the copies.
        """
        meaning, unseen = self.meaning, place_of([*place, (gate, UNSEEN)])
        share, yearly = meaning.events[cause].common_cause, meaning.is_annual(name)
        unseen_fails = state(name, unseen, false_leaves)
        gates = [*meaning.copied_by(cause), gate]
        here, there = (tuple(pair for pair in own if pair[0] in gates) for own in (place, unseen))
        counts = self.values.coin(("alone", cause, here), 1 - share, yearly)
        leaves = {leaf for leaf in meaning.under(name) if not meaning.events[leaf].children}
        unshared = {leaf for leaf in leaves if not meaning.shares_with_other_copies(leaf, gate)}
        if unshared != leaves:
            counts = counts | (unseen_fails & state(name, unseen, false_leaves | unshared))
        together = unseen_fails & self.values.coin(("together", cause, there), share, yearly)
        return state(name, place, false_leaves) & counts, together

    def plain_state(self, name, place, false_leaves):
        key = (name, place, false_leaves)
        if key not in self.known:
            if self.meaning.events[name].children:
                state = self.gate_state(name, place, false_leaves)
            else:
                state = self.values.leaf_occurs(name, place) & (name not in false_leaves)
                state = state if self.meaning.is_annual(name) else so_far(state)
            leaves = {e for e in self.meaning.under(name) if not self.meaning.events[e].children}
            forced = not leaves <= false_leaves and self.forced.get((name, place), False)
            self.known[key] = state | forced
        return self.known[key]

    def gate_state(self, name, place, false_leaves):
        event, states, together = self.meaning.events[name], [], False
        within_year = all(map(self.meaning.is_annual, event.children))
        for child in event.children:
            to_life = self.meaning.is_annual(child) and not within_year
            convert = so_far if to_life else np.asarray
            for number in range(event.copies or 1):
                here = place_of([*place, (name, number)])
                if event.copies and event.common_cause:
                    state, cause = self.split(self.state, name, child, name, here, false_leaves)
                    together = convert(cause)
                else:
                    state = self.state(child, here, false_leaves)
                states.append(convert(state))
        count = np.sum(states, axis=0, dtype=np.int16)
        if event.kind in ("not", "xor"):
            return count == (1 if event.kind == "xor" else 0)
        state = together | (count >= {"or": 1, "and": len(states), "k_of_n": event.k}[event.kind])
        # With classes, annual events still meet within a year, but the gate is one of the life.
        return so_far(state) if within_year and event.classes_of else state
