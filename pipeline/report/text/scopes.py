"""Who shares the value of each random input, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.report.language import names
from pipeline.report.language.catalogue import _
from pipeline.report.language.numbers import number
from pipeline.report.text.columns import Cells


def scope_cells(scopes: Mapping[str, Sequence[Mapping[str, Any]]]) -> Cells:
    """Return a row for each scope of each input. An input has several if the designs differ."""
    header = [_("random input"), _("drawn"), _("among copies")]
    rows = [
        [
            names.input_name(name),
            _("each year") if scope["drawn"] == "yearly" else _("once for the life"),
            _among_copies(scope),
        ]
        for name, of_input in scopes.items()
        for scope in of_input
    ]
    width = 3 if any(row[2] for row in rows) else 2
    return header[:width], [row[:width] for row in rows]


def _among_copies(scope: Mapping[str, Any]) -> str:
    own, common = (", ".join(map(names.event_name, scope[key])) for key in ("own_in", "common_in"))
    words = []
    if common:
        words.append(_("one value for all copies of {gates}", gates=common))
    if own:
        words.append(_("its own value in each copy of {gates}", gates=own))
    if share := scope["common_share"]:
        words.append(_("any two values have a correlation of {number}", number=number(share)))
    return "; ".join(words)
