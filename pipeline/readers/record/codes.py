"""The codes and marks that an agency sets on a peak. Each is followed, or named."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.readers.record import words
from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Array, Cells, Record
from pipeline.readers.record.hints import Hints
from pipeline.readers.record.marks import NUMERIC, kind_of
from pipeline.readers.record.preamble import meaning_of
from pipeline.readers.record.values import RecordValues
from pipeline.text import abridged, counted, label, shell_word

_BELOW, _ABOVE = "less than stated", "more than stated"
_HISTORIC, _BREACH = "historic or rejected", "the failure of a dam"
# As PeakFQ treats them: all but the bounds are left out.
_USGS = {
    **{"3": _BREACH, "4": _BELOW, "6": "regulated or diverted", "7": _HISTORIC, "8": _ABOVE},
    **{"C": "a basin changed by building or works", "O": "measured by chance"},
}
_USGS_OTHERS = {
    "1": "a daily mean",
    "2": "estimated",
    "5": "regulated to an unknown degree",
    "9": "snowmelt, a hurricane or a jam",
}
# What another agency's code, or its legend, says in words.
_WORDS = {
    _HISTORIC: r"histor|истори|істори|reject|брак|advises against",
    _BREACH: r"dam.{0,3}(fail|break|breach|burst)|dammbruch|прорыв|прорив",
    _BELOW: r"^[<≤]|less.?than|below (this|the (stated|given|indicated))",
    _ABOVE: r"^[>≥]|(more|greater).?than|above (this|the (stated|given|indicated))",
}
# The marks of a month's extremes in Russian and Ukrainian yearbooks, and codes that say nothing.
_NO_CODE = re.compile(r'[\^_"]*|-[0-9]+|(?i:approved.*|good|ok)')


@dataclass(frozen=True)
class _Code:
    """A code and the `rows` that have it. Its `sense`, if known, decides what is done to them."""

    text: str
    rows: Array
    meaning: str
    sense: str


def followed(
    record: Record, values: RecordValues, dates: Calendar | None, hints: Hints, *, is_listed: bool
) -> tuple[Array, Array]:
    """Follow the codes. Return two arrays (row,): whether a peak is kept, and its bound.

    The bound is -1 if the true value is lower, 1 if it is higher, and else 0. A peak is left out
    only if it `is_listed` as such, and is no extreme of its year's rows.
    """
    is_kept, bounds = np.ones(len(record.lines), bool), np.zeros(len(record.lines), int)
    wanted, notices = {label(code).casefold() for code in hints.keep}, record.table.notices
    codes = list(_codes(record, values.marks, dates))
    for code in (code for code in codes if code.sense and code.text.casefold() not in wanted):
        if code.sense in (_BELOW, _ABOVE):
            bounds[code.rows] = -1 if code.sense == _BELOW else 1
        elif is_listed and _leaves_enough(code):
            is_kept &= ~code.rows
            notices.append(
                f"{record.place}: {counted(code.rows.sum(), 'value')} with the code {code.text} "
                f"({code.sense}), and so of no ordinary year, left out "
                f"({record.listed(code.rows)}); --keep {shell_word(code.text)} keeps such values"
            )
    if named := [text for code in codes if (text := _named(record, code, is_kept))]:
        notices.append(f"{record.place}: fitted values have codes: {abridged(named, 12, '; ')}")
    exact = values.numbers[is_kept & (bounds == 0)]
    is_idle = np.where(
        bounds > 0,
        values.numbers < exact.min(initial=np.inf),
        values.numbers > exact.max(initial=-np.inf),
    )
    if len(exact) and (is_idle := is_idle & is_kept & (bounds != 0)).any():
        # To censor it would in effect delete the mildest or the most severe year.
        bounds[is_idle] = 0
        notices.append(
            f"{record.place}, {record.listed(is_idle)}: is marked as a bound, but all other values "
            "meet that bound too. It is taken as it stands"
        )
    return is_kept, bounds


def _named(record: Record, code: _Code, is_kept: Array) -> str:
    """Return where a code stands on fitted values, unless it says nothing of them."""
    rows = code.rows & is_kept
    is_idle = (
        _NO_CODE.fullmatch(code.meaning) if code.meaning else code.rows.all() and not code.sense
    )
    if is_idle or not rows.any():
        return ""
    meaning = f" ({code.meaning})" if code.meaning else ""
    return f"{code.text}{meaning} on {counted(rows.sum(), 'value')} ({record.listed(rows)})"


def _leaves_enough(code: _Code) -> bool:
    """Whether enough peaks remain if those with this code are left out.

    A record of a regulated river is what its user wants, if it has no other peaks.
    """
    return bool(code.rows.mean() < 0.5 if code.sense == _HISTORIC else (~code.rows).sum() >= 5)


def _codes(record: Record, marks: Cells, dates: Calendar | None) -> Iterator[_Code]:
    table = record.table
    names = [heading.name for heading in table.headings]
    flags = [at for at in record.columns if words.FLAGS.fullmatch(names[at])]
    is_usgs = "peak_cd" in names or any("USGS" in line for line in table.remarks)
    peak_codes_column = names.index("peak_cd") if "peak_cd" in names else next(iter(flags), None)
    # The bounds of the USGS concern the flow, and not the level.
    is_level = bool(words.LEVEL.search(names[record.column]))
    taken = (record.column, *((*dates.columns, *dates.finer, *dates.others) if dates else ()))
    columns = {at: cells for at, cells in record.columns.items() if at not in taken}
    for at, cells in {record.column: marks, **columns}.items():
        is_code = at == record.column or at in flags or (not names[at] and _holds_codes(cells))
        if names[at].endswith("gage_ht_cd") and not is_level:
            continue
        for text, rows in _single_codes(cells, is_code=is_code).items():
            meaning = meaning_of(text, table.remarks) if is_code else ""
            if (
                at == peak_codes_column
                and (is_usgs or text in ("7", "O"))
                and text in _USGS | _USGS_OTHERS
            ):
                sense = "" if is_level and text in "48" else _USGS.get(text, "")
                yield _Code(text, rows, _USGS.get(text) or _USGS_OTHERS[text], sense)
                continue
            senses = [
                s for s, pattern in _WORDS.items() if re.search(pattern, meaning or text, re.I)
            ]
            if senses or is_code:
                yield _Code(text[:40], rows, meaning, next(iter(senses), ""))


def _holds_codes(cells: Cells) -> bool:
    numbers = [text for text in cells.texts if kind_of(text) in NUMERIC]
    return len(numbers) <= min(8, len(cells.codes) / 4) and all(map(str.isdigit, numbers))


def _single_codes(cells: Cells, *, is_code: bool) -> dict[str, Array]:
    """Return the rows of each code. `2,C` and `A:e` are two codes, but a remark is one."""
    places = defaultdict(list)
    for at, text in enumerate(cells.texts):
        parts = re.split(r"[,;: ]+", text.removesuffix(".0").strip("[]"))
        is_list = is_code and all(len(part) <= 3 or part.isupper() for part in parts)
        for code in parts if is_list else [text]:
            if not _NO_CODE.fullmatch(code):
                places[code].append(at)
    rows = {code: np.isin(cells.codes, indices) for code, indices in places.items()}
    return {code: has_code for code, has_code in rows.items() if has_code.any()}
