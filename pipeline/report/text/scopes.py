"""Who shares the value of each random input, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.report.language import names
from pipeline.report.language.catalogue import _
from pipeline.report.language.numbers import number
from pipeline.report.text.columns import Cells


def scope_cells(scopes: Mapping[str, Sequence[Mapping[str, Any]]]) -> Cells:
    """Return a row for each scope of each input. An input has several if the designs differ."""
    header = [_("random input"), _("drawn"), _("among copies"), _("along the sections")]
    rows = [
        [
            names.input_name(name),
            _("each year") if scope["drawn"] == "yearly" else _("once for the life"),
            _among_copies(scope),
            _along(scope),
        ]
        for name, input_scopes in scopes.items()
        for scope in input_scopes
    ]
    shown_columns = [at for at in range(len(header)) if at < 2 or any(row[at] for row in rows)]
    return [header[at] for at in shown_columns], [[row[at] for at in shown_columns] for row in rows]


def _along(scope: Mapping[str, Any]) -> str:
    if (length := scope.get("varies_every")) in (None, "none"):
        return _("one value for the whole length") if length else ""
    if length == "section":
        words = _("its own value in each section")
    else:
        words = _("a new value every {number} m", number=number(length))
    words = _("{text} (assumed)", text=words) if scope["length_is_assumed"] else words
    return "; ".join([words, *_shared(scope)])


def _shared(scope: Mapping[str, Any]) -> list[str]:
    share = scope["common_share"]
    return (
        [_("any two values have a correlation of {number}", number=number(share))] if share else []
    )


def _among_copies(scope: Mapping[str, Any]) -> str:
    separate, common = (
        ", ".join(map(names.event_name, scope[key])) for key in ("own_in", "common_in")
    )
    words = []
    if common:
        words.append(_("one value for all copies of {gates}", gates=common))
    if separate:
        words += [_("its own value in each copy of {gates}", gates=separate), *_shared(scope)]
    return "; ".join(words)
