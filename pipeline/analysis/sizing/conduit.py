"""What each section of one conduit would cost and risk, over the values that it may take."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
from scipy import interpolate, special

from pipeline.analysis.sizing.allocation import Chain, neighbours
from pipeline.analysis.sizing.job import RISK
from pipeline.analysis.sizing.limits import levels_of
from pipeline.analysis.sizing.ranges import Range
from pipeline.errors import InputError
from pipeline.model.grid import Section
from pipeline.probability.law import Array
from pipeline.study.after_run import limit_on_test
from pipeline.study.document.layers import RIVALS, edited, owner_of
from pipeline.study.document.sections import Row, full_name
from pipeline.study.review import output_values
from pipeline.study.sections.views import sections_apart
from pipeline.study.study import Study
from pipeline.study.utilisation import utilisation
from pipeline.text import part_of

MAX_STEP = "max_step"
Compute = Callable[[Study, Array], dict[str, Array]]
# By the number of inputs: the fewest round values that stand for a continuous range, and at how
# many of them each section's risk is sampled, first over the range and then near its choice.
_CANDIDATES, _FIRST_NODES, _LATER_NODES = {1: 300, 2: 50}, {1: 7, 2: 5}, {1: 4, 2: 3}
# Candidates times sections, which take about 300 MB.
_MOST_CANDIDATES = 2_000_000
# Risks beyond these decide nothing, and their reliability indices would bend the interpolation.
_RISKS = 1e-18, 0.5


@dataclass
class Conduit:
    """The tables of one conduit, with the axis of sections and then one axis for each input.

    They are the `cost`, each requirement's utilisation in `ratios`, and in `indices` the
    reliability index of each of the `allowed` risks: in a year, and in a proof test.
    `ranges` have full names, and `steps` has each one's largest change between neighbours.
    """

    part: str
    sections: Sequence[Section]
    ranges: Sequence[Range]
    steps: Sequence[float]
    cost: Array = field(init=False)
    ratios: dict[str, Array] = field(init=False)
    indices: dict[str, Array] = field(default_factory=dict)
    allowed: dict[str, float] = field(default_factory=dict)

    @cached_property
    def axes(self) -> list[Array]:
        """Each input's candidates."""
        axes = [_candidates(span, _CANDIDATES[len(self.ranges)]) for span in self.ranges]
        if (count := math.prod(map(len, axes)) * len(self.sections)) > _MOST_CANDIDATES:
            raise InputError(
                f"--vary: these steps give {count:,} choices in all sections, and the limit is "
                f"{_MOST_CANDIDATES:,}; take larger steps, or narrower ranges"
            )
        return axes

    @property
    def names(self) -> list[str]:
        """The names of the varied inputs, without the name of the part."""
        return [span.name.removeprefix(full_name(self.part, "")) for span in self.ranges]

    def cells(self, places: Array) -> Iterator[tuple[str, Range, float]]:
        """Yield each cell's name, range and value, for a choice (section, input) of candidates."""
        for section, place in zip(self.sections, places, strict=True):
            for name, span, axis, at in zip(self.names, self.ranges, self.axes, place, strict=True):
                yield f"{section.key}.{name}", span, float(axis[at])

    def filled(self, rows: Mapping[str, Row], places: Array) -> dict[str, Row]:
        """Return the rows of its table of sections, with a choice in their cells."""
        filled = deepcopy(dict(rows))
        for row, place in zip(filled.values(), places, strict=True):
            for name, axis, at in zip(self.names, self.axes, place, strict=True):
                (owner, parameter), value = owner_of(name), float(axis[at])
                change = {parameter: value} if parameter else value
                row["inputs"][owner] = edited(row["inputs"].get(owner), change)
        return filled

    def tabulate(self, swept: Study, cost: str, *, yearly: bool) -> None:
        """Find the costs and the requirements. `swept` is the study over all candidates."""
        apart, shape = sections_apart(swept, self.part), (len(self.sections), *map(len, self.axes))
        rows = self._rows(swept)
        self.cost = output_values(apart, rows)[cost].reshape(shape)
        if not np.isfinite(self.cost).all():
            raise InputError(f"{cost}: is not a number in some designs of the range; fix it")
        if not np.ptp(self.cost.reshape(len(self.cost), -1), axis=1).any():
            raise InputError(
                f"--vary: {cost} is the same throughout these ranges; give an `objective` that "
                "depends on the varied inputs"
            )
        ratios = utilisation(apart, rows, np.full(len(rows), yearly)).ratio.T
        self.ratios = {
            name: ratio.reshape(shape)
            for (name, inputs), ratio in zip(swept.requirements.inputs.items(), ratios, strict=True)
            if not self.part or self.part in map(part_of, inputs)
        }

    def _rows(self, study: Study) -> Array:
        in_part = [section.part == self.part for section in study.space.grid.sections]
        return study.space.grid.rows(np.arange(study.grid.size))[in_part].ravel()

    @property
    def _is_allowed(self) -> Array:
        """Whether each candidate may be chosen, because it meets the requirements.

        In a section where none meets them, those that come nearest may be chosen.
        """
        ratios = np.reshape(list(self.ratios.values()), (-1, *self.cost.shape))
        miss = np.maximum(levels_of(ratios, 0), 0).sum(axis=0)
        return np.asarray(miss <= miss.min(axis=tuple(range(1, miss.ndim)), keepdims=True))

    def nodes(self, around: Array | None) -> Array:
        """Return the candidates (section, input, node) to sample: of all, or `around` a choice."""
        count = (_FIRST_NODES if around is None else _LATER_NODES)[len(self.axes)]
        ends = np.array(list(self._windows(around)))
        return np.linspace(ends[..., 0], ends[..., 1], count, axis=-1).round().astype(int)

    def variants(self, nodes: Array) -> dict[str, dict[str, float]]:
        """Return a variant for each combination of the nodes, which sets all sections at once."""
        inputs = range(len(self.axes))
        choices = (
            nodes[:, inputs, at] for at in product(range(nodes.shape[2]), repeat=len(inputs))
        )
        return {
            str(at): {key: v for key, _, v in self.cells(places)}
            for at, places in enumerate(choices)
        }

    def survey(self, nodes: Array, study: Study, compute: Compute) -> None:
        """Sample each section alone, in the `study` of those variants, and interpolate between."""
        variables = compute(sections_apart(study, self.part), self._rows(study))
        self.allowed = {"annual_risk": study.allowed_annual_risk}
        if allowed := limit_on_test(study, sizing=True):
            self.allowed["proof_test_risk"] = allowed
        for name in self.allowed:
            risks = np.where(
                variables["status"] == "invalid_trials", variables[f"{name}_high"], variables[name]
            )
            indices = -special.ndtri(np.clip(np.nan_to_num(risks, nan=1.0), *_RISKS))
            indices = indices.reshape(len(nodes), *[nodes.shape[2]] * len(self.axes))
            table = self.indices.setdefault(name, np.zeros(self.cost.shape))
            for section_table, places, values in zip(table, nodes, indices, strict=True):
                section_table[*(slice(at[0], at[-1] + 1) for at in places)] = _between(
                    places, values
                )

    def _windows(self, around: Array | None) -> Iterator[list[tuple[int, int]]]:
        """Yield, for each section and input, the first and the last candidate to sample."""
        for section, is_allowed in enumerate(self._is_allowed):
            window = [(int(places.min()), int(places.max())) for places in np.nonzero(is_allowed)]
            if around is None:
                yield window
                continue
            for at, (low, high) in enumerate(window):
                # Half of the first survey's cell, on either side.
                reach = math.ceil((high - low) / (_FIRST_NODES[len(window)] - 1) / 2)
                window[at] = (
                    max(low, around[section, at] - reach),
                    min(high, around[section, at] + reach),
                )
            yield window

    def chain(self) -> Chain:
        """Return the conduit as a Chain, whose risks are shares of what is allowed."""
        risk = sum(
            special.ndtr(-indices) / self.allowed[name] for name, indices in self.indices.items()
        )
        reach = tuple(
            int(min(step / np.diff(axis).max(initial=1e-300) + 1e-9, len(axis)))
            for step, axis in zip(self.steps, self.axes, strict=True)
        )
        return Chain(np.where(self._is_allowed, self.cost, np.inf), np.asarray(risk), reach)

    def limits(self, places: Array) -> Iterator[list[str]]:
        """Yield, for each of the `cells`, what forbids the next cheaper value, if there is one."""
        chain = self.chain()
        for section, place in enumerate(places):
            cost = self.cost[section]
            for step in np.eye(len(place), dtype=int):
                near = (tuple(place + step * way) for way in (-1, 1))
                inside = (
                    other
                    for other in near
                    if min(other) >= 0 and np.all(np.less(other, cost.shape))
                )
                cheaper = min(inside, key=lambda other: cost[other])
                if not cost[cheaper] < cost[*place]:
                    yield []
                    continue
                missed = [
                    name
                    for name, ratios in self.ratios.items()
                    if not ratios[section, *cheaper] <= 1
                ]
                fits = chain.beside(neighbours(places, section))[cheaper]
                yield missed or [RISK if fits else MAX_STEP]


def emptied(rows: Mapping[str, Row], names: Sequence[str]) -> dict[str, Row]:
    """Return the rows without their own values of these inputs, or parameters of laws."""
    new_rows = deepcopy(dict(rows))
    for row, (owner, parameter) in product(new_rows.values(), map(owner_of, names)):
        law = row["inputs"].pop(owner, None)
        if parameter and isinstance(law, Mapping) and "dist" in law:
            raise InputError(
                f"--vary {owner}.{parameter}: a section has a whole law of its own; give it only "
                "parameters"
            )
        if parameter and isinstance(law, Mapping):
            other_parameters = {
                k: v for k, v in law.items() if k not in (parameter, RIVALS.get(parameter))
            }
            row["inputs"] |= {owner: other_parameters} if other_parameters else {}
    return new_rows


def _candidates(span: Range, fewest: int) -> Array:
    """Return a range's values. A continuous one takes steps of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(width := (span.high - span.low) / fewest))
    step = span.step or max(power * n for n in (1, 2, 5) if n == 1 or power * n <= width)
    values = span.low + step * np.arange(int((span.high - span.low) / step + 1e-9) + 1)
    return np.array([float(f"{value:.12g}") for value in values])


def _between(nodes: Array, values: Array) -> Array:
    """Return the values at all candidates between the outermost `nodes` (input, node)."""
    for axis, axis_nodes in enumerate(nodes):
        places, firsts = np.unique(axis_nodes, return_index=True)
        values = values.take(firsts, axis=axis)
        if len(places) > 1:
            values = interpolate.PchipInterpolator(places, values, axis)(
                np.arange(axis_nodes[0], axis_nodes[-1] + 1)
            )
    return values
