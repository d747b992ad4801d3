"""What the variants and the sweep make of one input, option or number, in every design."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import VARIANT, Axis, Column, Grid
from pipeline.study.document.layers import edited, owner_of
from pipeline.text import where


def column_of(
    grid: Grid, name: str, base: Any, build: Callable[[Any], Any] | None = None
) -> Column:
    """`base` as the variants, then the sweep, change it; `build` makes a mapping an entry."""
    moving = [axis for axis in grid.axes if _moves(grid, axis, name)]
    codes: dict[Any, int] = {}
    entries: list[Any] = []
    table = []
    for point in itertools.product(*(axis.values for axis in moving)):
        value = _changed(grid, name, base, moving, point)
        identity = repr(value) if isinstance(value, Mapping) else value
        if identity not in codes:
            codes[identity] = len(entries)
            try:
                entries.append(build(value) if build and isinstance(value, Mapping) else value)
            except InputError as error:
                at = where({axis.name: at for axis, at in zip(moving, point, strict=True)})
                raise InputError(f"{error} (at {at})" if at else error) from None
        table.append(codes[identity])
    names = [axis.name for axis in moving]
    shape = [len(axis.values) if axis.name in names else 1 for axis in grid.axes]
    return Column(tuple(entries), np.array(table).reshape(shape))


def _moves(grid: Grid, axis: Axis, name: str) -> bool:
    if axis.name == VARIANT:
        return any(name in changes for changes in grid.variants.values())
    return owner_of(axis.name)[0] == name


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
