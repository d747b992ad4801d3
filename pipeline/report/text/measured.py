"""Measurements and tests in words: what was read, and each quantity before and after."""

import statistics
from collections.abc import Mapping
from typing import Any

from pipeline.report.language.catalogue import _, ngettext
from pipeline.report.language.names import input_name, quoted
from pipeline.report.language.numbers import amount, label, typeset, unit_text
from pipeline.report.text.columns import Cells, columns, paragraph

_OF_MEASUREMENT = "measurements."


def quantity_name(name: str, row: Mapping[str, Any]) -> str:
    """Of an input, or of what a measurement read at its own age."""
    if not name.startswith(_OF_MEASUREMENT):
        return input_name(name)
    measurement = quoted(name.removeprefix(_OF_MEASUREMENT))
    return _("{name}, at {measurement}", name=input_name(row["of"]), measurement=measurement)


def measured_cells(measured: Mapping[str, Any]) -> Cells:
    def cells(own: Mapping[str, float]) -> list[str]:
        ends = typeset(" .. ").join(amount(own[end], 4) for end in ("low", "high"))
        return [amount(own["mean"], 4), amount(own["std"], 3), ends]

    spread = [_("standard deviation"), _("95 % range")]
    return [_("quantity"), _("unit"), _("mean before"), *spread, _("mean after"), *spread], [
        [
            quantity_name(name, row),
            unit_text(row["unit"]),
            *cells(row["before"]),
            *cells(row["after"]),
        ]
        for name, row in measured.items()
    ]


def measured_notes(measured: Mapping[str, Any]) -> list[str]:
    notes = [_("This is what the measurements alone say. The risk also counts the years survived.")]
    if any(row["varies"] for row in measured.values()):
        notes.append(
            _(
                "An input that varies along the length is shown for a piece with no reading, and a "
                "measurement for all its pieces together."
            )
        )
    return notes


def measured_text(measured: Mapping[str, Any]) -> list[str]:
    """Return one block of text, or none for a study without measurements."""
    if not measured:
        return []
    table = columns(*measured_cells(measured), right=range(2, 8))
    return [table + "\n" + paragraph(" ".join(measured_notes(measured)))]


def reading_cells(readings: Mapping[str, Mapping[str, Any]]) -> Cells:
    error = _("error of a reading")
    header = [_("measurement"), _("quantity"), _("age"), _("found"), error, _("unit")]
    rows = [
        [
            name,
            input_name(own["of"]),
            label(own["age"]),
            _found(own["finding"], own["values"]),
            label(own["error"]),
            unit_text(own["unit"]),
            str(own.get("source", "")),
        ]
        for name, own in readings.items()
    ]
    if any(row[-1] for row in rows):
        return [*header, _("source")], rows
    return header, [row[:-1] for row in rows]


def _found(finding: str, values: list[float]) -> str:
    if len(values) == 1:
        return {"above": "> ", "below": "< "}.get(finding, "") + label(values[0])
    return ngettext(
        "{count} reading from {low} to {high}, with a mean of {mean}",
        "{count} readings from {low} to {high}, with a mean of {mean}",
        len(values),
        low=amount(min(values), 4),
        high=amount(max(values), 4),
        mean=amount(statistics.fmean(values), 4),
    )


def tested_text(law: Mapping[str, float]) -> str:
    return ngettext(
        "with its tests, the mean is {mean} and the standard deviation {std}, from {count} value",
        "with its tests, the mean is {mean} and the standard deviation {std}, from {count} values",
        law["sample_size"],
        mean=amount(law["mean"], 4),
        std=amount(law["std"], 3),
    )
