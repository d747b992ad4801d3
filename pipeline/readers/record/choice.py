"""Which column holds the values, and in which unit."""

import re
from collections.abc import Sequence

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.readers import no_value
from pipeline.readers.numbers import readings
from pipeline.readers.record import preamble, words
from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Cells, Record
from pipeline.readers.record.hints import QuestionError
from pipeline.readers.record.marks import NUMERIC, CellKind, kind_of, marked
from pipeline.readers.units import is_unit

# A column with numbers in fewer of its rows holds notes.
_FEWEST_ROWS = 0.25
# So few whole numbers, each in many rows, are codes.
_MOST_CODES = 8
_NO_VALUES = re.compile(r"(?i)#|№|no?\.?|nr\.?|rank|lat\w*|lon\w*|[xy]|.*_tm|year_last_pk")
# The USGS's names say the unit.
_USGS_UNITS = {r"peak_va|(.*_)?00060(_.*)?": "cfs", r"(ag_)?gage_ht|(.*_)?00065(_.*)?": "ft"}


def measured_columns(record: Record, dates: Calendar | None) -> list[int]:
    """Return the columns that could be the values."""
    date_columns = (*dates.columns, *dates.finer, *dates.others) if dates else ()
    codes = {float(code.replace(",", ".")) for code in no_value.declared(record.table.remarks)}
    measured = []
    for at, heading in enumerate(record.table.headings):
        is_other = words.FLAGS.fullmatch(heading.name) or _NO_VALUES.fullmatch(heading.name)
        if at in date_columns or is_other or words.names_series(heading.name):
            continue
        if (
            at == record.column
            or at not in record.columns
            or _is_measured(record.columns[at], codes)
        ):
            measured.append(at)
    return measured


def _is_measured(cells: Cells, codes: set[float]) -> bool:
    """Whether the cells are measured values, and not notes, codes or a count of the rows."""

    def is_value(text: str) -> bool:
        numbers = readings(parts[1]).values() if (parts := marked(text)) else ()
        return not any(x in codes or (x < 0 and no_value.is_customary(x)) for x in numbers)

    kinds = [kind_of(cell) for cell in cells.distinct]
    numbers = [at for at, kind in enumerate(kinds) if kind in NUMERIC and is_value(cells.texts[at])]
    texts, count = [cells.texts[at] for at in numbers], cells.counts[numbers].sum()
    others = cells.counts[[kind in (CellKind.WORD, CellKind.DATE) for kind in kinds]].sum()
    if len(numbers) < 3 or count < max(_FEWEST_ROWS * len(cells.codes), others):
        return any(text.startswith("=") for text in texts)
    if not all(re.fullmatch("-?[0-9]+", text) for text in texts):
        return True
    is_count = count == len(numbers) > 3 and (np.diff(list(map(float, texts))) == 1).all()
    return not is_count and not (len(numbers) <= _MOST_CODES and count >= 4 * len(numbers))


def only_column(record: Record, measured: Sequence[int], named: str | None) -> int:
    """Return the one column that can be meant, where `named` is none of the table's headings.

    Where the table has no header, a name may come from the notes above it.
    """
    table = record.table
    is_noted = named and any(named.casefold() in line.casefold() for line in table.remarks)
    is_headed = any(table.headings[at].name for at in measured)
    if len(measured) == 1 and (not named or (is_noted and not is_headed and not named.isdigit())):
        return measured[0]
    if named:
        headings = [heading.text for heading in table.headings]
        message = str(unknown("column", named, headings, str(table.path)))
    elif measured:
        listed = " and ".join(map(record.name, measured[:12]))
        message = f"{table.path}: has values in {listed}; choose one with --column"
    else:
        message = f"{table.path}: no column holds a series of values; name one with --column"
    if not measured:
        raise InputError(message)
    raise QuestionError(message, column=record.key(max(measured, key=lambda at: _rank(record, at))))


def _rank(record: Record, column: int) -> tuple[float, ...]:
    """Return a key that is greatest for the column which most likely holds the values.

    The likeliest is a flow, and a highest one. With no heading, a flow varies the most.
    """
    heading = record.table.headings[column]
    is_flow = words.FLOW.search(heading.name) or preamble.unit_in(heading.text) in preamble.FLOWS
    is_lowest, is_highest = (
        _has_word(heading.text, kind) for kind in (words.LOWEST, words.HIGHEST)
    )
    texts = record.columns[column].texts[:2000] if column in record.columns else []
    numbers = [abs(min(readings(parts[1]).values())) for text in texts if (parts := marked(text))]
    is_day = all(number <= 31 and number.is_integer() for number in numbers)
    spread = 0.0 if is_day else max(numbers) / min(filter(None, numbers))
    return bool(is_flow), not words.LEVEL.search(heading.name), not is_lowest, is_highest, spread


def _has_word(heading: str, kind: re.Pattern[str]) -> bool:
    return any(map(kind.fullmatch, re.findall(r"[^\W\d_]+", heading)))


def unit_of(record: Record, stated: str, *, is_alone: bool) -> tuple[str, str]:
    """Return the values' unit, and where it stands if that is not their heading or their cells.

    `stated` is the unit from those. If the column `is_alone` with values, the notes concern it.
    """
    table, name = record.table, record.table.headings[record.column].name
    if stated and is_unit(stated) and not re.fullmatch(r"[A-Z0-9/ ]{2,}|(?i:ml.*)", stated):
        return stated, ""
    is_level = bool(words.LEVEL.search(name))
    among = preamble.LEVELS if is_level else preamble.FLOWS if words.FLOW.search(name) else None
    heading = table.headings[record.column].text
    if unit := preamble.unit_in(stated, alone=True) or preamble.unit_in(heading):
        return unit, ""
    if stated and (is_unit(stated) or re.search("[0-9/]", stated)):
        return stated, ""
    if is_alone:
        for at, cells in record.columns.items():
            if len(cells.distinct) == 1 and at != record.column:
                text = cells.texts[0]
                names_quantity = words.names_series(table.headings[at].name, of_stations=False)
                unit = preamble.unit_in(text, among=among if names_quantity else preamble.FLOWS)
                if unit := unit or (preamble.unit_in(text, alone=True) if names_quantity else ""):
                    return unit, record.name(at)
    for pattern, unit in _USGS_UNITS.items():
        if re.fullmatch(pattern, name):
            return unit, "the USGS's name of the column"
    column_notes = [
        line for line in table.remarks if name and re.match(rf"[#\s]*{re.escape(name)}\b", line)
    ]
    units = {preamble.unit_in(line, among=among) for line in column_notes} - {""}
    # Beside the columns of means and lows, that of the highs is of the same quantity.
    is_statistic = words.HIGHEST.fullmatch(name) or words.LOWEST.fullmatch(name)
    if not units and (is_alone or among or is_statistic):
        units = _noted_units(table.remarks, among)
    return (units.pop(), "the notes above the table") if len(units) == 1 else (stated, "")


def _noted_units(remarks: Sequence[str], among: dict[str, str] | None) -> set[str]:
    """Return the units that the notes around the table name.

    Notes also give the level of a gauge's zero, so a unit of level must stand in a title.
    """
    if labelled := preamble.labelled_units(remarks):
        return {unit for unit in labelled if among is None or unit in among}
    flows = {preamble.unit_in(line, among=preamble.FLOWS) for line in remarks}
    titles = [
        line
        for line in remarks
        if words.LEVEL.search(line) and not re.search("[0-9][.,][0-9]", line)
    ]
    levels = {preamble.unit_in(line, among=preamble.LEVELS) for line in titles}
    return {unit for unit in flows | levels if unit and (among is None or unit in among)}
