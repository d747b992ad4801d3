"""What is said of a costly model's runs, and of how well they are fitted."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.report.language.catalogue import _, ngettext
from pipeline.report.language.names import input_name
from pipeline.report.language.numbers import amount, percent, unit_text
from pipeline.report.text.columns import Cells, columns, paragraph
from pipeline.results.schema import RESPONSES
from pipeline.text import counted


def fit_of(attrs: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return a result's ResponseFit, if it has responses."""
    return json.loads(attrs[RESPONSES]) if RESPONSES in attrs else None


def runs_sentence(fit: Mapping[str, Any]) -> str:
    """Return the sentences on a ResponseFit's runs, and on how its errors are estimated."""
    text = ngettext(
        "The responses are fitted to {count} run of the model.",
        "The responses are fitted to {count} runs of the model.",
        fit["runs"],
    )
    method = _(
        "Each error is that of a run as the other runs predict it (cross-validation). The "
        "intervals of the risks include the error of the fit."
    )
    failed = _("Runs that failed: {number}.", number=fit["failed_runs"])
    return " ".join([text, *([failed] if fit["failed_runs"] else []), method])


def fit_cells(fit: Mapping[str, Any]) -> Cells:
    """Return the table of a ResponseFit, with each response's range and errors."""
    headings = (
        _("response"),
        _("unit"),
        _("least"),
        _("greatest"),
        _("root mean square error"),
        _("largest error"),
        _("error over the range"),
    )
    rows = [
        (
            input_name(name),
            unit_text(response["unit"]),
            amount(min(response["computed"]), 4),
            amount(max(response["computed"]), 4),
            amount(response["error"], 2),
            amount(response["largest_error"], 2),
            percent(response["error"] / (np.ptp(response["computed"]) or np.nan)),
        )
        for name, response in fit["responses"].items()
    ]
    return list(headings), rows


def surrogate_text(fit: Mapping[str, Any] | None) -> list[str]:
    """Return one block of text, or none for a study without responses."""
    if not fit:
        return []
    return [paragraph(runs_sentence(fit)) + "\n" + columns(*fit_cells(fit), right={2, 3, 4, 5, 6})]


def planned_text(planned: Mapping[str, Any] | None) -> list[str]:
    if not planned:
        return []
    most_runs = planned["max_runs"] - planned["in_table"]
    text = (
        f"`run` will start with {counted(planned['first'], 'run')} of the model, of which "
        f"{planned['saved']} {'is' if planned['saved'] == 1 else 'are'} saved already. It then "
        f"adds {planned['batch_size']} at a time until the risks are sure, and makes at most "
        f"{counted(most_runs - planned['saved'], 'new run')}."
    )
    return [f"{paragraph(text)}\nRuns are kept in {planned['folder']}"]
