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
    """Return the name of a measured input, or of what a measurement read at its own age."""
    if not name.startswith(_OF_MEASUREMENT):
        return input_name(name)
    measurement = quoted(name.removeprefix(_OF_MEASUREMENT))
    return _("{name}, at {measurement}", name=input_name(row["of"]), measurement=measurement)


def measured_cells(measured: Mapping[str, Any]) -> Cells:
    """Return the table of each quantity's statistics, before and after the measurements."""

    def cells(law: Mapping[str, float]) -> list[str]:
        ends = typeset(" .. ").join(amount(law[end], 4) for end in ("low", "high"))
        return [amount(law["mean"], 4), amount(law["std"], 3), ends]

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
    """Return the sentences that stand under the table of `measured_cells`."""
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
    """Return the table of what each measurement found, with its source if any has one."""
    error = _("error of a reading")
    header = [_("measurement"), _("quantity"), _("age"), _("found"), error, _("unit")]
    rows = [
        [
            name,
            input_name(reading["of"]),
            label(reading["age"]),
            _finding_text(reading["finding"], reading["values"]),
            label(reading["error"]),
            unit_text(reading["unit"]),
            str(reading.get("source", "")),
        ]
        for name, reading in readings.items()
    ]
    if any(row[-1] for row in rows):
        return [*header, _("source")], rows
    return header, [row[:-1] for row in rows]


def _finding_text(finding: str, values: list[float]) -> str:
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
    """Return the mean, standard deviation and sample size of a law with its tests, in words."""
    return ngettext(
        "with its tests, the mean is {mean} and the standard deviation {std}, from {count} value",
        "with its tests, the mean is {mean} and the standard deviation {std}, from {count} values",
        law["sample_size"],
        mean=amount(law["mean"], 4),
        std=amount(law["std"], 3),
    )
