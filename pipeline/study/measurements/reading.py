"""The entries under `measurements`, with their numbers read, in every design."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.model.grid import Column, Grid
from pipeline.model.measured.measurement import Measurement
from pipeline.readers.samples import Sampled
from pipeline.readers.units import is_unit, read_quantity
from pipeline.structures.formula import quantities_of
from pipeline.study.document.data_files import names_a_table, read_sample_file
from pipeline.study.document.layers import FINDINGS, MEASUREMENT_KEYS, section
from pipeline.study.inputs.formulas import FormulaReader
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.columns import column_of
from pipeline.text import label

# Every trial maps each reading, and the readings' own table grows with their square.
MOST_READINGS = 2000
_SIDES = {"above": 1, "below": -1}
_EXAMPLE = "{of: wall, age: 45, value: 20.2, error: 0.3}"


@dataclass(frozen=True)
class WrittenMeasurements:
    """By name, each measurement's keys as they are written, and the unit of what it measures."""

    entries: Mapping[str, Mapping[str, Any]]
    units: Mapping[str, str | None]

    @classmethod
    def of(cls, given: object, targets: Targets) -> "WrittenMeasurements":
        entries, units = {}, {}
        for name, entry in section(given, "measurements").items():
            key = f"measurements.{name}"
            if entry is None:
                continue
            if not name.strip() or name in MEASUREMENT_KEYS or not isinstance(entry, Mapping):
                raise InputError(
                    f"{key}: is not a measurement; give each a name, as in "
                    f"measurements: {{survey: {_EXAMPLE}}}"
                )
            entries[name] = {k: v for k, v in section(entry, key).items() if v is not None}
            for part in entries[name].keys() - MEASUREMENT_KEYS:
                raise unknown("key", part, MEASUREMENT_KEYS, f"{key}.{part}")
            if not isinstance(entries[name].get("of"), str):
                raise InputError(f"{key}.of: give the input or the formula that was measured")
            units[name] = _unit(entries[name], targets, key)
        return cls(entries, units)

    @property
    def numbers(self) -> dict[str, str | None]:
        """The unit of each number that can be swept."""
        return {
            f"measurements.{name}.{part}": "years" if part == "age" else unit
            for name, unit in self.units.items()
            for part in ("age", "error", "value", *_SIDES)
        }


def _unit(entry: Mapping[str, Any], targets: Targets, key: str) -> str | None:
    """A formula has no unit, unless the measurement states it."""
    name, quantities = entry["of"].strip(), quantities_of(targets.structure)
    declared = targets.reader.unit(name)
    declared = (
        quantities[name].unit if name in quantities and name not in targets.inputs else declared
    )
    if (stated := entry.get("unit")) is None:
        return declared
    if not is_unit(stated := str(stated)):
        raise InputError(f"{key}.unit: '{stated}' is not a known unit")
    if declared is not None and stated != declared:
        raise InputError(
            f"{key}.unit: {name} is in {declared or 'no unit'}; to use another, put it after each "
            "number"
        )
    return stated


def read_measurements(
    written: WrittenMeasurements, past: Column, grid: Grid, targets: Targets, reader: FormulaReader
) -> tuple[dict[str, Column], dict[str, Any]]:
    """Return each measurement in every design, and as the resolved study states it.

    `past` has the years that each design has survived, which is a measurement's usual age.
    """
    columns, stated = {}, {}
    for name, entry in written.entries.items():
        key, unit = f"measurements.{name}", written.units[name]
        of = reader.read(entry["of"], f"{key}.of")
        if of.expression.comparison:
            raise InputError(f"{key}.of: is a comparison; give its bound as `above` or `below`")
        base = {
            part: targets.read(f"{key}.{part}", entry[part], f"{key}.{part}")
            for part in entry
            if f"{key}.{part}" in written.numbers
        }
        numbers = dict(_numbers(key, base, grid))
        finding = _finding(key, [part for part in FINDINGS if part in {*numbers, *entry}], grid)
        if "error" not in numbers:
            raise InputError(f"{key}.error: is missing; give the standard deviation of one reading")
        sample = _sample(name, entry, unit, targets) if finding == "values" else [Sampled(0.0)]
        sections, positions = _places(key, entry, sample, targets)
        parts = [numbers.get("age", past), numbers["error"], numbers.get(finding, past), past]
        codes = np.broadcast_arrays(*(column.codes for column in parts))
        rows, kinds = np.unique(np.reshape(codes, (len(parts), -1)), axis=1, return_inverse=True)
        entries = []
        for row in rows.T:
            age, error, value, years = (
                column.entries[at] for column, at in zip(parts, row, strict=True)
            )
            _require_possible(key, age, error, years)
            values = tuple(reading.value for reading in sample) if finding == "values" else (value,)
            side, text = _SIDES.get(finding, 0), of.expression.text
            entries.append(
                Measurement(of, age, error, side, values, sections, positions, text, unit or "")
            )
        columns[name] = Column(tuple(entries), kinds.reshape(codes[0].shape))
        stated[name] = _stated(entry, base, entries[0], finding)
    if (count := sum(len(column.entries[0].values) for column in columns.values())) > MOST_READINGS:
        raise InputError(
            f"measurements: {count:,} readings is more than the limit of {MOST_READINGS:,}; give "
            "one for each piece, or let them define the law by its `tests`"
        )
    return columns, stated


def _numbers(key: str, base: Mapping[str, float], grid: Grid) -> Iterator[tuple[str, Column]]:
    """Yield each number that the study, its sweep or its variants give."""
    for part in ("age", "error", "value", *_SIDES):
        column = column_of(grid, f"{key}.{part}", base.get(part))
        if not (lacking := np.isnan(column.numbers)).any():
            yield part, column
        elif not lacking.all():
            raise InputError(f"{key}.{part}: only some variants give it; give the study one too")


def _finding(key: str, given: Sequence[str], grid: Grid) -> str:
    """Return the key that says what was found. One that is swept replaces the study's."""
    given = [part for part in given if any(a.name == f"{key}.{part}" for a in grid.axes)] or given
    if not given:
        raise InputError(f"{key}: give what was found, as `value`, `values`, `above` or `below`")
    if len(given) > 1:
        raise InputError(f"{key}: has both `{given[0]}` and `{given[1]}`; keep one")
    return given[0]


def _require_possible(key: str, age: float, error: float, survived: float) -> None:
    if not error > 0:
        raise InputError(
            f"{key}.error: {label(error)} is not above 0; give the standard deviation of one "
            "reading, however small it is"
        )
    if age < 0:
        raise InputError(f"{key}.age: {label(age)} is below 0")
    if age > survived:
        raise InputError(
            f"{key}.age: {label(age)} years is beyond survived_years, which is {label(survived)}. "
            "A structure that was measured has stood until then; raise survived_years, or leave "
            "out `age` for a measurement of today"
        )


def _sample(
    name: str, entry: Mapping[str, Any], unit: str | None, targets: Targets
) -> list[Sampled]:
    key, given = f"measurements.{name}", entry["values"]
    if isinstance(given, Mapping) or names_a_table(given):
        file = dict(given) if isinstance(given, Mapping) else {"file": given}
        file |= {"column": entry["column"]} if "column" in entry else {}
        names = [
            heading
            for full in (entry["of"].strip(), name)
            for heading in (full, full.split(".")[-1])
        ]
        notices, with_places = targets.reader.notices, bool(targets.sections)
        return read_sample_file(file, names, unit, key, notices, with_places=with_places)
    items = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(items, list | tuple) or not items or "column" in entry:
        raise InputError(
            f"{key}.values: must be a list of numbers, or a file with a table (.csv or .xlsx)"
        )
    return [Sampled(read_quantity(item, unit, f"{key}.values")) for item in items]


def _places(
    key: str, entry: Mapping[str, Any], sample: Sequence[Sampled], targets: Targets
) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """Return each reading's section as it is written, and its position."""
    places: dict[str, list[Any]] = {
        "section": [reading.section for reading in sample],
        "at": [None if math.isnan(reading.position) else reading.position for reading in sample],
    }
    for part in places.keys() & entry.keys():
        if not targets.sections:
            raise InputError(
                f"{key}.{part}: names a place along `sections`, but the study has none"
            )
        given = entry[part].tolist() if hasattr(entry[part], "tolist") else entry[part]
        is_list = isinstance(given, list | tuple)
        if is_list and len(given) != len(sample):
            raise InputError(f"{key}.{part}: give one for all readings, or one for each")
        new = list(given) if is_list else [given] * len(sample)
        if any(old not in ("", None, place) for old, place in zip(places[part], new, strict=True)):
            raise InputError(f"{key}.{part}: the file of readings says otherwise; keep one")
        places[part] = new
    positions = (
        math.nan if at is None else read_quantity(at, "m", f"{key}.at") for at in places["at"]
    )
    return tuple("" if place is None else label(place) for place in places["section"]), tuple(
        positions
    )


def _stated(
    entry: Mapping[str, Any], base: Mapping[str, float], first: Measurement, finding: str
) -> dict[str, Any]:
    """Return a measurement's keys in the resolved study.

    A file gives way to its numbers, so that a study follows what the file holds.
    """
    stated = {part: entry[part] for part in ("unit", "source") if part in entry}
    stated |= {part: number for part, number in base.items() if part in ("age", "error", finding)}
    stated |= {"values": list(first.values)} if finding == "values" else {}
    positions = [None if math.isnan(at) else at for at in first.positions]
    for part, places in (("section", [name or None for name in first.sections]), ("at", positions)):
        runs = [value for value, _ in itertools.groupby(places)]
        stated |= {} if runs == [None] else {part: places[0] if len(runs) == 1 else places}
    return {"of": first.text, **stated}
