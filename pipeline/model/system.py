"""Groups of events that are sampled on the same trials, exact events, and the gates over them.

Modes in series are one group under one `or`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.model.responses.fit import FittedRuns
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.solving import Leaves, solve
from pipeline.probability.tree import Event, Tree

# The top event of modes in series. No mode can have this name.
UNION = ""
# When an event may occur: in the years at risk, in the years survived, or in the proof test.
COMING, PAST, IN_TEST = "", "past", "test"
# Events times designs times turns that are solved at once, which take about 250 MB.
_MOST_VALUES = 2**25


class Role(NamedTuple):
    """What a group gives: the probability of an event in a period.

    Where the event's copies differ by their signs, `case` counts the inspected ones from 1.
    """

    event: str
    period: str = COMING
    case: int = 0

    @property
    def key(self) -> str:
        """The group's name, in a System and in a store."""
        return self.event if self == Role(self.event) else f"{self.event}\0{self.period}{self.case}"


@dataclass(frozen=True)
class Group:
    """The modes of one model, which are sampled on the same trials.

    `rows` (design, class) gives each design's row of the model, in each class. Designs that differ
    in nothing that the group uses may share a row, and so its trials. `at_once` is the whole life
    as one year, with the annual laws at their extremes. `life` is there if the group's failure may
    depend on the order of the years. `inputs` has, for each of the model's random values, the
    study's input that it is a value of, if any. For a gate, `needs` gives each event under it 1 for
    the modes that need it, 0 for the others, and NaN if not known. The group of a whole conduit
    gives the risks of these `sections`.
    """

    role: Role
    at_once: Life
    rows: Array
    life: Life | None
    inputs: tuple[str, ...]
    needs: Mapping[str, Array] = field(default_factory=dict)
    sections: tuple[int, ...] = ()

    @property
    def model(self) -> Model:
        return self.at_once.year

    @property
    def is_weighed(self) -> bool:
        """Whether it has evidence from other events or from signs, which only lives can take."""
        return bool(self.life and self.life.history and self.life.history.is_weighed)

    def take(self, designs: Array | slice) -> "Group":
        used_rows, rows = np.unique(self.rows[designs], return_inverse=True)
        life = self.life and self.life.take(used_rows)
        rows = rows.reshape(self.rows[designs].shape)
        return replace(self, at_once=self.at_once.take(used_rows), rows=rows, life=life)


@dataclass(frozen=True)
class ExactLeaf:
    """A leaf of the tree whose probability needs no sampling.

    It has a `probability` in the years at risk, and one in the `past`. If it is annual, those are
    for one year. Each has a row a design. A leaf of the whole life either `recurs`, with the same
    chance each year, or is a state that holds from the first year on. If it ages, `by_year` (year,
    design, 1) has its chance in each year instead. A tail of one input has that input and its side
    as `load`.
    """

    probability: Array
    past: Array
    recurs: Array
    by_year: Array | None = None
    load: tuple[str, int] | None = None

    def take(self, designs: Array | slice) -> "ExactLeaf":
        by_year = None if self.by_year is None else self.by_year[:, designs]
        probability, past = self.probability[designs], self.past[designs]
        return ExactLeaf(probability, past, self.recurs[designs], by_year, self.load)


@dataclass(frozen=True)
class System:
    """The events of some designs: sampled `groups`, `exact` leaves and the `tree` over them.

    `groups` go by their roles' keys. An event occurs when any mode of its group does. `random` are
    the study's random inputs that it uses. A study with evidence may need two more Systems of the
    same designs: that the proof `test` fails, and this one `without_signs`. In the designs in which
    `signs_only_raise`, no risk is lower than in that. A design has so many `sections`.

    A study with responses has their `fit`, and the `views` that show its error. One with
    measurements is compared with the System `unmeasured`. One with losses has them all in a life
    `of_losses`, which never fails.

    Where the designs differ in the years that they have survived, it only describes them all.
    `by_past` then has, for each number of years, those designs and their own System.
    """

    tree: Tree
    groups: Mapping[str, Group]
    exact: Mapping[str, ExactLeaf]
    random: tuple[str, ...]
    test: "System | None" = None
    without_signs: "System | None" = None
    signs_only_raise: Array | None = None
    sections: int = 0
    views: Mapping[str, "System"] = field(default_factory=dict)
    fit: FittedRuns | None = None
    unmeasured: "System | None" = None
    by_past: Mapping[int, tuple[Array, "System"]] = field(default_factory=dict)
    of_losses: Life | None = None

    @classmethod
    def in_series(cls, at_once: Life, life: Life | None, years: Array, survived: int = 0) -> Self:
        """Return the System of modes in series. `years` has each design's service life."""
        model, along = at_once.year, at_once.along
        modes, rows = tuple(model.structure.modes), np.arange(model.size)[:, None]
        events = {UNION: Event("or", modes), **dict.fromkeys(modes, Event("mode"))}
        sections = tuple(range(along.across.size // model.size if along else 0))
        group = Group(Role(UNION), at_once, rows, life, model.random, sections=sections)
        is_tested = life and life.proof
        test = (
            cls.in_series(life.in_test(), None, np.ones(model.size)) if life and is_tested else None
        )
        tree = Tree(events, events, years[:, None], {}, survived)
        return cls(tree, {UNION: group}, {}, model.random, test, sections=len(sections))

    @property
    def has_classes(self) -> bool:
        return any(event.classes for event in self.tree.events.values())

    @property
    def size(self) -> int:
        """The number of designs."""
        return len(self.tree.years)

    @property
    def survived(self) -> int:
        return self.tree.survived

    @property
    def years_at_risk(self) -> Array:
        """By design, the years of the service life that are still to come."""
        return self.tree.years[:, 0] - self.survived

    def is_only_shown(self, group: str) -> bool:
        """Whether neither the top nor a section's risk is computed from this group."""
        sampled = self.groups[group]
        return sampled.role.event not in self.tree.needed and not sampled.sections

    def is_annual(self, group: str) -> bool:
        return self.tree.events[self.groups[group].role.event].annual

    def among_inputs(self, names: Sequence[str]) -> Array:
        """Return a matrix with 1 where one of these inputs is one of `random`."""
        return np.asarray(np.array(names, str)[:, None] == np.array(self.random, str), float)

    def take(self, designs: Array | slice) -> Self:
        """Return the System of these designs, without `unmeasured` and `by_past`."""
        return replace(
            self,
            tree=self.tree.take(designs),
            exact={name: leaf.take(designs) for name, leaf in self.exact.items()},
            groups={name: group.take(designs) for name, group in self.groups.items()},
            test=self.test and self.test.take(designs),
            without_signs=self.without_signs and self.without_signs.take(designs),
            unmeasured=None,
            of_losses=self.of_losses and self.of_losses.take(designs),
            by_past={},
            views={name: view.take(designs) for name, view in self.views.items()},
            signs_only_raise=None
            if self.signs_only_raise is None
            else self.signs_only_raise[designs],
        )

    def leaves(self, logs: Mapping[str, Array], exact: Mapping[str, Array]) -> Leaves:
        """Return the tree's leaves, from the log survivals of groups and of exact leaves."""
        coming = {name: [value] for name, value in exact.items()}
        with_past = self.tree.with_past.intersection(self.exact)
        past = {name: gates.log_survival(self.exact[name].past) for name in with_past}
        for name, value in logs.items():
            event, period, case = self.groups[name].role
            if period == COMING:
                coming[event] = [*coming[event], value] if case else [value]
            else:
                past[event] = past.get(event, 0.0) + value
        return Leaves(coming, past)

    def solve(self, sampled: Mapping[str, Array]) -> dict[str, Array]:
        """Return every event's log survival, from the groups' probabilities by design and class."""
        return solve(self.tree, self.mean_leaves(sampled))

    def bounds(self, low: Mapping[str, Array], high: Mapping[str, Array]) -> dict[str, Array]:
        """Return every event's log survival (2, design), at its lowest and highest probability.

        A likelier past may raise a risk or lower it, so both of its ends are tried.
        """
        both = {name: np.array([low[name], high[name]]) for name in low}
        past = [name for name, group in self.groups.items() if group.role.period != COMING]
        exact = {name: np.array([logs, logs]) for name, logs in self._exact_logs.items()}
        solved = []
        for end in (low, high) if past else (low,):
            probabilities = both | {name: end[name] for name in past}
            leaves = self.leaves(
                {name: gates.log_survival(rows) for name, rows in probabilities.items()}, exact
            )
            solved.append(solve(self.tree, leaves, bounds=True))
        ends = {
            name: np.array([logs[name] + np.zeros((2, 1)) for logs in solved]) for name in solved[0]
        }
        return {n: np.array([e[:, 0].max(axis=0), e[:, 1].min(axis=0)]) for n, e in ends.items()}

    def without_each(self, sampled: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
        """Yield each event, with the top's log survival if that event could not occur."""
        leaves, events = self.mean_leaves(sampled), list(self.tree.events)
        classes = max(1, *(event.classes for event in self.tree.events.values()))
        count = max(1, _MOST_VALUES // (len(events) * self.size * classes))
        for first in range(0, len(events), count):
            never = events[first : first + count]
            top = solve(self.tree, leaves, never=never)[self.tree.top]
            yield from zip(never, np.broadcast_to(top, (len(never), self.size)), strict=True)

    def annual(self, log_survival: Array) -> Array:
        """Return the annual risk from a log survival (..., design) over the years at risk."""
        return gates.probability(log_survival / self.years_at_risk)

    @cached_property
    def turns(self) -> dict[str, slice]:
        """By group, the rows of its classes in `effects`."""
        ends = np.cumsum([0, *(group.rows.shape[1] for group in self.groups.values())]).tolist()
        return dict(zip(self.groups, map(slice, ends, ends[1:]), strict=False))

    def effects(self, base: Mapping[str, Array], moved: Mapping[str, Array]) -> dict[str, Array]:
        """Return, by event, the change in its annual risk as one class of one group alone moves.

        Each array has a row for each of the `turns`, and a column a design.
        """
        count = sum(rows.shape[1] for rows in base.values())
        turn, by_turn = np.arange(count)[:, None, None], {}
        for name, rows in self.turns.items():
            by_turn[name] = np.where(
                turn == np.arange(rows.start, rows.stop), moved[name], base[name]
            )
        before, after = self.solve(base), self.solve(by_turn)
        return {
            name: np.broadcast_to(
                self.annual(after[name]) - self.annual(before[name]), (count, self.size)
            )
            for name in before
        }

    def mean_leaves(self, sampled: Mapping[str, Array]) -> Leaves:
        """Return the leaves for whole periods, from the groups' probabilities."""
        return self.leaves(
            {name: gates.log_survival(rows) for name, rows in sampled.items()}, self._exact_logs
        )

    @cached_property
    def _exact_logs(self) -> dict[str, Array]:
        return {name: gates.log_survival(leaf.probability) for name, leaf in self.exact.items()}
