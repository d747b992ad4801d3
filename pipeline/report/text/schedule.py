"""A schedule of sections for people: printed, or in a file for the drawing office."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import N_, _, current, translated
from pipeline.report.language.numbers import amount, estimate, interval, label
from pipeline.report.text.columns import Cells, columns
from pipeline.report.text.requirements import utilisation_text
from pipeline.results.schedule import quantity_columns
from pipeline.results.schema import MATERIAL, OBJECTIVE

Row = Mapping[str, Any]
_MASSES = ("kg", "t")
# The quantities that a designer chooses have these words in their names.
SIZES = "thickness|area"
# So many quantities with their headings fit across a printed page.
_PAGE_COLUMNS = 7
# The meaning of a quantity that no structure declares.
N_("static head")


def _name(column: str, quantity: Mapping[str, Any]) -> str:
    return "mass" if column == MATERIAL and quantity["unit"] in _MASSES else column


def quantity_title(column: str, quantity: Mapping[str, Any]) -> str:
    """A report gives the meaning in its language. A terminal gives the name that a study uses."""
    if current() is None:
        return names.titled(_name(column, quantity).removeprefix("options."), quantity["unit"])
    if quantity["choices"]:
        return names.setting_words(column.rpartition(".")[2])
    if not (words := quantity["meaning"] and translated(quantity["meaning"])):
        words = column
    elif quantity["parameter"]:
        words += f", {names.term(vocabulary.PARAMETERS, quantity['parameter'])}"
    return names.titled(words, quantity["unit"])


def schedule_cells(about: Mapping[str, Any], rows: Sequence[Row]) -> tuple[Cells, list[int]]:
    """Also return the places of the columns that hold numbers."""
    numbers: dict[str, Callable[[Row], str]] = {
        names.titled(_("from"), "m"): lambda row: label(row["from"]),
        names.titled(_("to"), "m"): lambda row: label(row["to"]),
    }
    if "pieces" in rows[0]:
        numbers["pieces"] = lambda row: amount(row["pieces"])
    for column, quantity in quantity_columns(about).items():
        title = quantity_title(column, quantity)
        numbers[column if title in numbers else title] = lambda row, key=column: _cell(row[key])  # type: ignore[misc]
    words: dict[str, Callable[[Row], str]] = {}
    if "annual_risk" in rows[0]:
        numbers[_("annual risk")] = lambda row: estimate(
            row["annual_risk"], row["annual_risk_high"]
        )
        numbers[_("95 % interval")] = lambda r: interval(
            r["annual_risk_low"], r["annual_risk_high"]
        )
        words[_("governing mode")] = lambda row: names.event_name(row["governing_mode"]) or "-"
    if "mode" in rows[0]:
        words["least margin"] = lambda row: f"{row['mode']} {amount(row['margin'], 4)}"
    if "limited_by" in rows[0]:
        words["limited by"] = lambda row: row["limited_by"] or "-"
    elif "requirement" in rows[0]:
        words[_("highest utilisation")] = _tightest
    cells = [[row["section"], *(cell(row) for cell in (numbers | words).values())] for row in rows]
    return ([_("section"), *numbers, *words], cells), list(range(1, len(numbers) + 1))


def _cell(value: float | str) -> str:
    return (names.setting_words(value) or "-") if isinstance(value, str) else amount(value)


def _tightest(row: Row) -> str:
    if math.isnan(row["utilisation"]):
        return "-"
    return f"{names.requirement_name(row['requirement'])} {utilisation_text(row['utilisation'])}"


def in_brief(about: Mapping[str, Any], also: Collection[str] = ()) -> dict[str, Any]:
    """Keep the head, the sizes and the material, so that a row with its risk fits a terminal."""
    quantities = about["quantities"]
    if not (sizes := [name for name in quantities if name in also or re.search(SIZES, name)]):
        return dict(about)
    kept = ("head", *sizes, MATERIAL, OBJECTIVE)
    return {**about, "quantities": {name: own for name, own in quantities.items() if name in kept}}


def page_tables(about: Mapping[str, Any], rows: Sequence[Row]) -> Iterator[tuple[Cells, list[int]]]:
    """Yield the schedule in tables that fit a page: the risks, other values, and requirements."""
    brief = in_brief(about)
    risks = [{key: value for key, value in row.items() if key != "requirement"} for row in rows]
    yield schedule_cells(brief, risks)
    others = [
        pair for pair in quantity_columns(about).items() if pair[0] not in quantity_columns(brief)
    ]
    for start in range(0, len(others), _PAGE_COLUMNS):
        part = dict(others[start : start + _PAGE_COLUMNS])
        titles = [quantity_title(column, quantity) for column, quantity in part.items()]
        cells = [[row["section"], *(_cell(row[column]) for column in part)] for row in rows]
        yield ([_("section"), *titles], cells), list(range(1, len(part) + 1))
    if "requirement" in rows[0]:
        cells = [[row["section"], _tightest(row)] for row in rows]
        yield ([_("section"), _("highest utilisation")], cells), []


def schedule_text(about: Mapping[str, Any], rows: Sequence[Row]) -> str:
    cells, numbers = schedule_cells(about, rows)
    return columns(*cells, right=numbers)


def with_units(about: Mapping[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    """Return the table with each unit in its heading, where a spreadsheet's reader looks for it."""
    titles = {name: f"{name} (m)" for name in ("from", "to", "length")}
    for column, own in quantity_columns(about).items():
        titles[column] = _name(column, own) + (f" ({own['unit']})" if own["unit"] else "")
    return rows.rename(columns=titles)
