"""What the variants, the sweep and the sections make of one input, option or number."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import VARIANT, Axis, Column, Grid
from pipeline.model.inputs import NOT_GIVEN, DerivedInput
from pipeline.study.document.layers import edited, owner_of
from pipeline.text import where


def column_of(
    grid: Grid, name: str, base: Any, build: Callable[[Any], Any] | None = None
) -> Column:
    """Return the column of `name`: `base` as the variants, sweep and then sections change it.

    `build` makes a mapping an entry. An input that is None is not given.
    """
    cells = {
        key: (label, target)
        for key, (label, target) in grid.cells.items()
        if owner_of(target)[0] == name
    }
    moving = [axis for axis in grid.designs.axes if _moves(grid, axis, name, cells)]
    by_section = _Sections(grid, name, cells) if name in grid.by_section else None
    moving = [grid.axes[0], *moving] if by_section else moving
    codes: dict[Any, int] = {}
    entries: list[Any] = []
    table = []
    for point in itertools.product(*(axis.values for axis in moving)):
        if by_section:
            value = by_section.changed(base, moving[1:], *point)
        else:
            value = _changed(grid, name, base, moving, point)
        value = NOT_GIVEN if value is None else value
        identity = repr(value) if isinstance(value, Mapping | DerivedInput) else value
        if identity not in codes:
            codes[identity] = len(entries)
            try:
                entries.append(build(value) if build and isinstance(value, Mapping) else value)
            except InputError as error:
                at = where({axis.name: at for axis, at in zip(moving, point, strict=True)})
                raise InputError(f"{error} (at {at})" if at else error) from None
        table.append(codes[identity])
    shape = [
        len(axis.values) if any(axis is other for other in moving) else 1 for axis in grid.axes
    ]
    return Column(tuple(entries), np.array(table).reshape(shape))


def _moves(grid: Grid, axis: Axis, name: str, cells: Collection[str]) -> bool:
    if axis.name == VARIANT:
        return any(key in changes for changes in grid.variants.values() for key in (name, *cells))
    return owner_of(axis.name)[0] == name or axis.name in cells


class _Sections:
    """What the sections make of one name. `cells` are those of the grid that set it."""

    def __init__(self, grid: Grid, name: str, cells: Mapping[str, tuple[str, str]]) -> None:
        self.grid, self.name, self.cells = grid, name, cells
        of_part = [section for section in grid.sections if section.part == grid.by_section[name]]
        self.acting = {
            s.label: s if s.part == of_part[0].part else of_part[0] for s in grid.sections
        }
        self.keys: dict[str, list[str]] = {}
        for key, (label, _) in cells.items():
            self.keys.setdefault(label, []).append(key)

    def changed(self, value: Any, axes: Sequence[Axis], label: str, *point: Any) -> Any:
        """Return the value in the section `label`, at one `point` of the other axes.

        A section's own value counts for more than the study's, and a cell's for more still.
        """
        grid, section = self.grid, self.acting[label]
        given = {axis.name: at for axis, at in zip(axes, point, strict=True)}
        of_all = [axis for axis in axes if axis.name not in self.cells]
        value = _changed(grid, self.name, value, of_all, [given[axis.name] for axis in of_all])
        value = edited(value, section.changes[self.name]) if self.name in section.changes else value
        for changes in (grid.variants.get(given.get(VARIANT, ""), {}), given):
            for key in filter(changes.__contains__, self.keys.get(section.label, ())):
                parameter = owner_of(self.cells[key][1])[1]
                value = edited(value, {parameter: changes[key]} if parameter else changes[key])
        return value


def _changed(grid: Grid, name: str, value: Any, axes: Sequence[Axis], point: Sequence[Any]) -> Any:
    swept = {}
    for axis, at in zip(axes, point, strict=True):
        if axis.name == name:
            return at
        if axis.name != VARIANT:
            swept[owner_of(axis.name)[1]] = at
        elif name in grid.variants[at]:
            value = edited(value, grid.variants[at][name])
    # A swept `dist` keeps the law's other parameters, unlike one that a layer names.
    family = {"dist": swept.pop("dist")} if "dist" in swept else {}
    return {**edited(value, swept), **family} if swept or family else value
