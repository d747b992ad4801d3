"""A study with a fault tree, and the tree's model for any of its designs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.estimators.interface import Estimator
from pipeline.estimators.system import OnTree
from pipeline.model.sources import groups
from pipeline.model.system import Part, TreeModel
from pipeline.probability.law import Array
from pipeline.probability.tree import Tree
from pipeline.study.document.settings import Method
from pipeline.study.inputs.derived import DerivedInput
from pipeline.study.inputs.laws import RandomInput, any_annual
from pipeline.study.review import one_design
from pipeline.study.study import Study, distinct
from pipeline.study.sweep.axes import Axis
from pipeline.study.sweep.grid import Column, Grid
from pipeline.study.tree.classes import in_classes
from pipeline.study.tree.definition import Definition
from pipeline.study.tree.events import CLOSED_FORM
from pipeline.study.tree.leaves import one_mode
from pipeline.text import where


@dataclass(frozen=True)
class TreeStudy(Study):
    tree: Definition = field(kw_only=True)

    @property
    def modes(self) -> tuple[str, ...]:
        return tuple(self.tree.events)

    @property
    def outline(self) -> list[Iterable[str]]:
        return [*super().outline, self.modes, *(leaf.drawn for leaf in self._leaves.values())]

    def estimator(self, method: Method) -> Estimator:
        # Each class of a design is a row of its leaves' models.
        has_classes = any(event.classes for event in self.tree.events.values())
        return OnTree(method.estimator(), 256 if has_classes else 1024)

    @cached_property
    def seconds(self) -> float:
        estimator = self.estimator(self.method)
        first = next(self.tiles(estimator.tile_size))
        return self.grid.size / len(first) * estimator.seconds(self.work(first), len(first))

    @property
    def kernels(self) -> int:
        return sum(bool(leaf.drawn) for leaf in self._leaves.values())

    def work(self, designs: Array) -> TreeModel:
        """Raises InputError if any of the tree's numbers is impossible in these designs."""
        x = self._central(designs)
        numbers = {key: self._number(key, designs, x) for key in self.tree.numbers}
        exact, parts = {}, {}
        for name, event in self.tree.events.items():
            self._require_possible(name, numbers, designs)
            if wanted := self.tree.written[name].get("only_if"):
                built = [self._entries(self.options[o], designs) == c for o, c in wanted.items()]
                numbers[name, "absent"] = ~np.all(built, axis=0)[:, None]
            if event.classes:
                column = self.inputs[self.tree.written[name]["classes"]["of"]]
                numbers[name, "weights"] = self._classes[name][1][self.grid.codes(column, designs)]
            if name in self._leaves:
                parts[name] = self._part(name, designs)
            elif not event.children:
                found = self._exact(name, numbers, designs, x)
                exact[name] = np.clip(np.broadcast_to(found, (len(designs), 1)), 0, 1)
        for name in [name for name, part in parts.items() if not part.model.random]:
            part = parts.pop(name)
            margin = part.model.margins(np.empty((0, 1, 1)))[0, part.rows, 0]
            self._require(~np.isnan(margin), f"tree.{name}: its margin is no number", designs)
            exact[name] = (margin < 0).astype(float)
        diagnosis, events = self.tree.diagnosis, self.tree.events
        tree = Tree(
            events,
            self.years(designs)[:, None],
            {key: rows for key, rows in numbers.items() if key[0] in events},
            {diagnosis.event: diagnosis.log_likelihood_ratio} if diagnosis else {},
        )
        loads = {name: load for name, load in self.tree.loads.items() if load[0] in self.drawn}
        return TreeModel(tree, exact, parts, loads, self.drawn)

    def _entries(self, column: Column, designs: Array) -> Array:
        return np.array(column.entries)[self.grid.codes(column, designs)]

    def _central(self, designs: Array) -> Any:
        values = {name: np.empty((len(designs), 1)) for name in self.inputs}
        for rows, x in self.model(designs).central_inputs():
            for name, column in values.items():
                column[rows] = vars(x)[name]
        return SimpleNamespace(**values)

    def _number(self, key: tuple[str, str], designs: Array, x: Any) -> Array:
        column = self.tree.numbers[key]
        codes = self.grid.codes(column, designs)
        values = column.numbers[codes][:, None]
        for code in np.flatnonzero(column.holds(DerivedInput)):
            with np.errstate(all="ignore"):
                values = np.where(codes[:, None] == code, column.entries[code].rule(x), values)
        return values

    def _require_possible(
        self, name: str, numbers: Mapping[tuple[str, str], Array], designs: Array
    ) -> None:
        count = numbers.get((name, "copies"), len(self.tree.events[name].children))
        for (owner, number), value in numbers.items():
            if owner != name:
                continue
            whole = (value >= 1) & (value == np.floor(value)) & np.isfinite(value)
            holds, wanted = {
                **dict.fromkeys(("probability", "rho"), ((value >= 0) & (value <= 1), "0 to 1")),
                "copies": (whole, "a whole number, 1 or more"),
                "k": (whole & (value <= count), "a whole number from 1 to that of the events"),
            }.get(number, (np.isfinite(value), "a finite number"))
            first = value.flat[holds.argmin()]
            self._require(
                holds, f"tree.{name}.{number}: {first:g} is not possible; give {wanted}", designs
            )

    def _require(self, holds: Array, otherwise: str, designs: Array) -> None:
        if not holds.all():
            at = where(self.grid.coordinates(designs[holds.all(axis=1).argmin()]))
            raise InputError(otherwise + f" (at {at})" * bool(at))

    def _exact(
        self, name: str, numbers: Mapping[tuple[str, str], Array], designs: Array, x: Any
    ) -> Array:
        kind = self.tree.events[name].kind
        if kind == "probability":
            return numbers[name, kind]
        if kind != CLOSED_FORM:
            side = "above" if (name, "above") in numbers else "below"
            return self._tail(name, designs)(numbers[name, side])
        tail = [self._tail(name, designs)] if name in self.tree.loads else []
        return self.structure.events[name].probability(x, *tail)

    def _tail(self, name: str, designs: Array) -> Callable[[Array], Array]:
        """The chance that the event's input lies beyond thresholds, a row of them a design."""
        load, side = self.tree.loads[name]
        column = self.inputs[load]
        codes = self.grid.codes(column, designs)
        years = np.ones(len(designs)) if self.tree.events[name].annual else self.years(designs)

        def tail(thresholds: Array) -> Array:
            found = (side * (column.numbers[codes, None] - thresholds) > 0).astype(float)
            for _, rows in groups(distinct([codes, years], len(designs))[1]):
                if isinstance(entry := column.entries[codes[rows[0]]], RandomInput):
                    # A law's lower tail takes in the threshold itself; the event does not.
                    at = thresholds[rows] if side > 0 else np.nextafter(thresholds[rows], -np.inf)
                    with np.errstate(all="ignore"):
                        logs = entry.over(float(years[rows[0]])).log_tails(at.ravel())
                    found[rows] = np.exp(logs[side > 0]).reshape(at.shape)
            return found

        return tail

    @cached_property
    def _classes(self) -> dict[str, tuple[Column, Array]]:
        return {
            name: in_classes(
                self.inputs[self.tree.written[name]["classes"]["of"]],
                event.classes,
                f"tree.{name}.classes",
            )
            for name, event in self.tree.events.items()
            if event.classes
        }

    @cached_property
    def _leaves(self) -> dict[str, Study]:
        """A study for each limit state, whose grid has one more axis, of classes."""
        [(_, x)] = self.model(np.arange(1)).central_inputs()
        plain = Study(**{part.name: getattr(self, part.name) for part in fields(Study)})
        sources = {name: self.tree.sources.get(name) for name in self.tree.events}
        return {
            name: replace(
                self._narrowed(plain, name, one_design(x, 0)),
                structure=one_mode(
                    source, name, map(self.specs.__getitem__, sorted(self.tree.uses[name]))
                ),
            )
            for name, source in sources.items()
            if source is not None
        }

    def _narrowed(self, study: Study, leaf: str, central: Mapping[str, float]) -> Study:
        """What the leaf does not use stands at one number, and so costs nothing."""
        used, gate = self.tree.uses[leaf], self.tree.classes_above(leaf)

        def fixed(value: float) -> Column:
            return Column((value,), np.zeros((1,) * (len(self.grid.axes) + 1), int))

        def widened(column: Column) -> Column:
            return Column(column.entries, column.codes[..., None])

        kept = {*used, *self.dependence.names}
        inputs = {n: widened(c) if n in kept else fixed(central[n]) for n, c in self.inputs.items()}
        count = 1
        if gate and (of := self.tree.written[gate]["classes"]["of"]) in used:
            inputs[of], count = self._classes[gate][0], self.tree.events[gate].classes
        ages = any(any_annual(inputs[name].entries) for name in used)
        ages = ages and not self.tree.events[leaf].annual
        return replace(
            study,
            grid=Grid((*self.grid.axes, Axis("class", tuple(range(count)), "", "")), {}),
            inputs=inputs,
            used=used,
            options={name: widened(column) for name, column in self.options.items()},
            service_life=widened(self.service_life) if ages else fixed(1.0),
        )

    def _part(self, name: str, designs: Array) -> Part:
        leaf = self._leaves[name]
        count = leaf.grid.shape[-1]
        cells = (designs[:, None] * count + np.arange(count)).ravel()
        columns = [
            *map(leaf.inputs.__getitem__, leaf.used),
            *leaf.options.values(),
            leaf.service_life,
        ]
        firsts, rows = distinct([leaf.grid.codes(column, cells) for column in columns], len(cells))
        # In the order of first use, which values added to an axis later do not change.
        order = np.argsort(firsts)
        return Part(leaf.model(cells[firsts[order]]), np.argsort(order)[rows].reshape(-1, count))
