"""The probabilities of a tree's events, from those of its leaves.

They travel as log survivals, by design and class. An event's risk is that it occurs in the years at
risk if it has not occurred before: its log survival up to the end, less that of its past.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipeline.probability import gates
from pipeline.probability.diagram import DiagramTooLargeError, diagram_of
from pipeline.probability.law import Array, log_complement
from pipeline.probability.logic import COMMON, COPIES, NAMED, OWN, PRESENT, K, Logic, Proposition
from pipeline.probability.tree import ABSENT, PAST_YEARS, SIGNS, YEARS, Tree, below

# Among the results, the diagnosed event's state before and after its signs.
PRIOR, POSTERIOR = "\0prior", "\0posterior"


class Leaves(NamedTuple):
    """Log survivals by leaf, each for one year if the leaf is annual.

    `coming` is for the years at risk. It holds a list: first for a copy that nobody inspected, and
    then for each inspected one, if those differ. `past` is for the leaves `with_past`.
    """

    coming: Mapping[str, Sequence[Array]]
    past: Mapping[str, Array]


class _Logs(NamedTuple):
    """An event's log survivals up to the `end` of the life, and in the `past`.

    For an annual event, they are for one year of each.
    """

    end: Array
    past: Array | None = None

    def mapped(self, change: Callable[[Array], Array]) -> "_Logs":
        return _Logs(change(self.end), None if self.past is None else change(self.past))

    @property
    def coming(self) -> Array:
        """The log survival over the years at risk. What was certain in the past stays certain."""
        if self.past is None:
            return self.end
        with np.errstate(invalid="ignore"):
            return np.where(np.isneginf(self.past), -np.inf, np.minimum(self.end - self.past, 0))


def solve(
    tree: Tree,
    leaves: Leaves,
    *,
    never: Sequence[str] = (),
    bounds: bool = False,
    yearly: bool = False,
) -> dict[str, Array]:
    """Return every event's log survival over the years at risk, by design.

    The leaves may have one more axis in front. With `bounds`, that is the lower and the upper
    probability. With `yearly`, it is the year, and the results are those up to each year.
    With `never`, the results get such an axis: each of those events in turn cannot occur. They are
    then only those that the top needs.
    """
    solving = _Solving(tree, leaves, {name: at for at, name in enumerate(never)}, bounds, yearly)
    for name in reversed(tree.needed if never else list(tree.events)):
        # Modes in series are sampled together, and their gate is then a leaf.
        if name in leaves.coming or tree.events[name].children:
            solving.add(name)
    risks = solving.risks
    if any(number == ABSENT for _, number in tree.numbers) and not never:
        risks |= {name: np.where(lacks, 0.0, risks[name]) for name, lacks in tree.lacking.items()}
    return {name: value[..., 0] for name, value in risks.items()}


def annual_gates(tree: Tree, leaves: Mapping[str, Array]) -> dict[str, Array]:
    """Return each annual gate's log survival for one year, from those of the annual leaves."""
    solving = _Solving(tree, Leaves({name: [logs] for name, logs in leaves.items()}, {}), {})
    of_gates: dict[str, Array] = {}
    for name, event in reversed(list(tree.events.items())):
        if event.annual:
            solving.keep(name)
            of_gates |= {name: solving.cases[name][0].end} if event.children else {}
    return of_gates


def chance_of(variable: Proposition, numbers: Mapping[tuple[str, str], Array]) -> Array:
    """Return the probability of a variable that has a role."""
    gate, role = variable.event, variable.role
    if role == PRESENT:
        return np.asarray(1.0 - numbers[gate, ABSENT])
    if role in (COMMON, OWN):
        return numbers[gate, COMMON] if role == COMMON else 1 - numbers[gate, COMMON]
    number = numbers[gate, role]
    return np.asarray(number == variable.value if role == K else number > variable.value, float)


@dataclass
class _Solving:
    """The state of a tree that is solved from its leaves up.

    `cases` holds each event for a copy that nobody inspected, and then for the others.
    """

    tree: Tree
    leaves: Leaves
    never: Mapping[str, int]
    bounds: bool = False
    yearly: bool = False
    cases: dict[str, list[_Logs]] = field(default_factory=dict)
    risks: dict[str, Array] = field(default_factory=dict)

    def add(self, name: str) -> None:
        """Work out an event's cases, and its log survival over the years at risk."""
        self.keep(name)
        shown = self.cases[name][:2][-1]
        if self.tree.events[name].annual:
            shown = self._over_life(name, _Logs(shown.end))
        self.risks[name] = self.risks.get(self.tree.shown_as.get(name, name), shown.coming)

    def keep(self, name: str) -> None:
        """Work out an event's cases from its leaf's values, or from its children's cases."""
        tree, event = self.tree, self.tree.events[name]
        cases = self._of_leaf(name) if name in self.leaves.coming else self._of_gate(name)
        if event.joins_years and not event.annual:
            cases = [self._over_life(name, case) for case in cases]
        if event.classes:
            cases = self._over_classes(name, cases)
        if name not in tree.with_past:
            cases = [_Logs(case.end if event.annual else case.coming) for case in cases]
        if (name, SIGNS) in tree.numbers:
            ratios = tree.numbers[name, SIGNS].T[..., None]
            cases += [self._with_signs(cases[0], ratio) for ratio in ratios]
            self.risks |= {PRIOR: cases[0].end, POSTERIOR: cases[1].end}
        self.cases[name] = [self._unless_absent(case, [name]) for case in cases]

    def _of_leaf(self, name: str) -> list[_Logs]:
        coming, past = self.leaves.coming[name], self.leaves.past.get(name)
        if self.tree.events[name].annual:
            return [_Logs(logs, logs if past is None else past) for logs in coming]
        if self.yearly:
            coming = [self._summed(logs) for logs in coming]
        return [_Logs(logs if past is None else logs + past, past) for logs in coming]

    def _summed(self, logs: Array) -> Array:
        return np.cumsum(np.where(self.tree.at_risk(len(logs)), logs, 0.0), axis=0)

    def _over_life(self, name: str, year: _Logs) -> _Logs:
        tree = self.tree
        if self.yearly:
            coming = self._summed(year.end)
        else:
            coming = year.end * tree.numbers.get((name, YEARS), tree.years - tree.survived)
        if year.past is None or not tree.survived:
            return _Logs(coming)
        past = year.past * tree.numbers.get((name, PAST_YEARS), tree.survived)
        return _Logs(coming + past, past)

    def _over_classes(self, name: str, cases: list[_Logs]) -> list[_Logs]:
        """Return the cases averaged over classes, and average the risks under the gate too.

        The past makes those classes likelier that would have survived it.
        """
        tree, weights = self.tree, self.tree.numbers[name, "weights"]
        survivors = weights if cases[0].past is None else weights * np.exp(cases[0].past)
        survivors = survivors / np.maximum(survivors.sum(axis=-1, keepdims=True), 1e-300)
        for inner in below(tree.shown, name)[1:]:
            if inner in self.risks:
                self.risks[inner] = gates.averaged(self.risks[inner], survivors)
        return [case.mapped(lambda logs: gates.averaged(logs, weights)) for case in cases]

    def _with_signs(self, prior: _Logs, log_ratio: Array) -> _Logs:
        """Return an event's log survivals after signs with this log likelihood ratio.

        The signs concern the state at the end of the life, and scale all earlier ones alike.
        """
        last = prior.end[-1] if self.yearly else prior.end
        posterior = gates.updated(last, log_ratio)

        def scaled(logs: Array, if_impossible: float) -> Array:
            with np.errstate(invalid="ignore", divide="ignore"):
                share = np.minimum(gates.probability(logs) / gates.probability(last), 1)
            share = np.where(np.isnan(share), if_impossible, share)
            return gates.log_survival(share * gates.probability(posterior))

        end = scaled(prior.end, 1.0) if self.yearly else posterior
        return _Logs(end, None if prior.past is None else scaled(prior.past, 0.0))

    def _unless_absent(self, logs: _Logs, names: Collection[str]) -> _Logs:
        """Return the logs, with 0 where one of the events is absent or has its turn in `never`."""
        for name in names:
            absent = self.tree.numbers.get((name, ABSENT))
            if name in self.never:
                turn = (np.arange(len(self.never)) == self.never[name])[:, None, None]
                absent = turn if absent is None else absent | turn
            if absent is not None:
                logs = logs.mapped(lambda value, absent=absent: np.where(absent, 0.0, value))  # type: ignore[misc]
        return logs

    def _of_gate(self, name: str) -> list[_Logs]:
        event = self.tree.events[name]
        count = max(len(self.cases[child]) for child in event.children)
        cases = [[self._child(name, child, at) for child in event.children] for at in range(count)]
        ends = self._joined(name, [[child.end for child in case] for case in cases])
        has_past = any(child.past is not None for child in cases[0])
        if not (has_past or (event.joins_years and name in self.tree.with_past)):
            return [_Logs(end) for end in ends]
        none = np.zeros(self.tree.years.shape)
        pasts = [[none if child.past is None else child.past for child in case] for case in cases]
        return list(map(_Logs, ends, self._joined(name, pasts)))

    def _child(self, gate: str, name: str, case: int) -> _Logs:
        event, cases = self.tree.events[gate], self.cases[name]
        logs = cases[case if case < len(cases) else 0]
        if self.tree.events[name].annual and not event.joins_years:
            logs = self._over_life(name, logs)
        return self._unless_absent(logs, event.through.get(name, ()))

    def _joined(self, name: str, cases: list[list[Array]]) -> list[Array]:
        """Return the gate with no inspected copy under it, and then with each."""
        event, numbers = self.tree.events[name], self.tree.numbers
        if event.logic:
            return [self._of_diagram(event.logic, event.children, children) for children in cases]
        parameters = {
            key: numbers[name, key] for key in (K, "rho", COMMON) if (name, key) in numbers
        }
        if (name, COPIES) not in numbers:
            return [self._of_children(event.kind, children, parameters) for children in cases]
        [like], *inspected = cases
        groups = [[], [child for [child] in inspected]][: len(cases)]
        return [
            gates.of_copies(event.kind, like, g, numbers[name, COPIES], **parameters)
            for g in groups
        ]

    def _of_children(
        self, kind: str, children: list[Array], parameters: Mapping[str, Array]
    ) -> Array:
        if kind == "k_of_n":
            return gates.at_least(children, parameters[K])
        if kind == "dependent_or":
            return gates.dependent_any(children, parameters["rho"])
        if kind == "not":
            return log_complement(children[0][::-1] if self.bounds else children[0])
        if kind != "xor":
            return (gates.any_of if kind == "or" else gates.all_of)(children)
        if not self.bounds:
            return gates.one_of_two(children)
        # It can fall as a child rises; its extremes lie at the corners.
        corners = [gates.one_of_two([one, other]) for one in children[0] for other in children[1]]
        corners = list(np.broadcast_arrays(*corners))
        return np.array([np.max(corners, axis=0), np.min(corners, axis=0)])

    def _of_diagram(self, logic: Logic, names: Sequence[str], children: list[Array]) -> Array:
        logs = dict(zip(names, children, strict=True))
        given = {
            at: gates.log_survival(chance_of(v, self.tree.numbers)) if v.role else logs[v.event]
            for at, v in logic.variables.items()
        }
        if self.bounds:
            given = {at: value + np.zeros((2, 1, 1)) for at, value in given.items()}
        whole = diagram_of(logic, None).log_survival(given, bounds=self.bounds)
        inner = {node.key for node in logic.nodes if node.kind == NAMED}.intersection(self.never)
        if inner:
            whole = whole + np.zeros((len(self.never), 1, 1))
        for gate in inner:
            turn = self.never[gate]
            in_turn = {at: value[turn] if value.ndim == 3 else value for at, value in given.items()}
            try:
                whole[turn] = diagram_of(logic, gate).log_survival(in_turn)
            except DiagramTooLargeError:
                # Only a diagram without a gate can be so. That gate's contribution is then unknown.
                whole[turn] = np.nan
        return whole
