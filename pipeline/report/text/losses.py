"""Tables of losses and costs. Each design has its `name`, and its `losses` and `costs`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pipeline.analysis.benefits import lives_name
from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import _
from pipeline.report.language.numbers import label, listed, number, typeset
from pipeline.report.text.columns import Cells, columns, paragraph

Design = Mapping[str, Any]


def figure(value: float) -> str:
    """Return the value with three significant digits, whatever its size."""
    if not math.isfinite(value):
        return typeset("-")
    return number(float(f"{value:.3g}"), "g" if value == 0 or 0.01 <= abs(value) < 1e4 else ".2e")


def _with_interval(values: Mapping[str, float], key: str) -> list[str]:
    value, low, high = (values[key + end] for end in ("", "_low", "_high"))
    if low == high or math.isnan(high):
        return [figure(value), _("exact") if low == high else typeset("-")]
    return [figure(value), typeset(" .. ").join(map(figure, (low, high)))]


def loss_cells(designs: Sequence[Design]) -> Cells:
    """Return the table of expected losses, with a row for each loss of each design."""
    losses = [
        (d["name"], name, loss) for d in designs for name, loss in d.get("losses", {}).items()
    ]
    # The rows of one loss stand together.
    order = list(dict.fromkeys(name for _design, name, _loss in losses))
    losses.sort(key=lambda row: order.index(row[1]))
    extra_columns = {_("largest F x N"): "largest_f_times_n"}
    if any(loss["background_loss"] for _design, _name, loss in losses):
        extra_columns[_("without failure")] = "background_loss"
    header = [_("design"), _("loss"), _("expected in a year"), _("95 % interval"), *extra_columns]
    rows = [
        [
            design,
            names.titled(name, loss["unit"]),
            *_with_interval(loss, "expected_loss"),
            *(figure(loss[key]) for key in extra_columns.values()),
        ]
        for design, name, loss in losses
    ]
    return _named_if_several(designs, header, rows)


def _named_if_several(designs: Sequence[Design], header: list[str], rows: list[list[str]]) -> Cells:
    """Return the table, without its first column (the design's name) if there is one design."""
    return (header, rows) if len(designs) > 1 else (header[1:], [row[1:] for row in rows])


def cost_cells(designs: Sequence[Design]) -> Cells:
    """Return the table of costs, with a row for each design that has them.

    The designs of a comparison are ranked by their total cost, and have further columns.
    """
    priced = [design for design in designs if "costs" in design]
    extra_columns: dict[str, Callable[[Design], str]] = {}
    if len(priced) > 1 and "rank" in priced[0]:
        priced.sort(key=lambda d: (math.isnan(total := d["costs"]["total_cost"]), total))
        extra_columns[_("benefit over cost")] = lambda d: figure(
            d.get("benefit_over_cost", math.nan)
        )
        if any("cost_per_life_saved" in design for design in priced):
            extra_columns[_("cost per life saved")] = lambda d: figure(
                d.get("cost_per_life_saved", math.nan)
            )
        extra_columns[_("acceptable")] = lambda d: _("yes") if _is_acceptable(d) else _("no")
    header = [_("design"), _("unit"), _("cost"), _("present loss"), _("95 % interval")]
    rows = [
        [
            design["name"],
            design["costs"]["unit"],
            figure(design["costs"]["cost"]),
            *_with_interval(design["costs"], "present_loss"),
            figure(design["costs"]["total_cost"]),
            *(cell(design) for cell in extra_columns.values()),
        ]
        for design in priced
    ]
    return _named_if_several(priced, [*header, _("total cost"), *extra_columns], rows)


def _is_acceptable(design: Design) -> bool:
    return bool(design["verdict"] == "pass" and design["requirements_met"])


def number_columns(cells: Cells) -> range:
    """Return the indices of the columns of numbers, in a table of losses or of costs."""
    header, _rows = cells
    return range(1 + (header[0] == _("design")), len(header))


def loss_notes(designs: Sequence[Design]) -> list[str]:
    """Return the sentences that stand under the tables of losses and costs."""
    notes = [_("A loss is what a failure adds to the loss that the year would have without it.")]
    if len(priced := [design for design in designs if "costs" in design and "rank" in design]) > 1:
        notes.append(
            _(
                "A design is acceptable if it passes and meets every requirement. Its benefit is "
                "the present loss that it saves against the baseline."
            )
        )
        if not lives_name(priced[0]["losses"]):
            notes.append(_("No loss is named `lives`, so there is no cost per life saved."))
    return notes


def losses_text(designs: Sequence[Design]) -> list[str]:
    """Return some blocks of text, or none for designs without losses."""
    tables = [cells for cells in (loss_cells(designs), cost_cells(designs)) if cells[1]]
    blocks = [columns(*cells, right=number_columns(cells)) for cells in tables]
    return (
        [*blocks[:-1], blocks[-1] + "\n" + paragraph(" ".join(loss_notes(designs)))]
        if blocks
        else []
    )


def stated_cells(losses: Mapping[str, Any]) -> Cells:
    """Return the table of the losses as the study states them."""
    rows = []
    for name, loss in losses.items():
        if_fails = loss["if_fails"]
        if isinstance(if_fails, Mapping):
            by_mode = (
                f"{names.event_name(mode)}: {label(text)}" for mode, text in if_fails.items()
            )
            rule = names.term(vocabulary.COMBINATIONS, loss.get("combine", "largest"))
            if_fails = f"{'; '.join(by_mode)} ({rule})"
        limits = "; ".join(_limits(loss.get("tolerable", {})))
        rows.append(
            [
                names.titled(name, loss.get("unit", "")),
                label(if_fails),
                label(loss.get("otherwise", 0)),
                limits or typeset("-"),
            ]
        )
    return [_("loss"), _("if it fails"), _("without failure"), _("tolerable")], rows


def _limits(tolerable: Mapping[str, Any]) -> list[str]:
    limits = {"f_times_n": "F x N", "expected": _("expected in a year")}
    texts = [
        f"{words} ≤ {label(tolerable[key])}" for key, words in limits.items() if key in tolerable
    ]
    if "n" in tolerable:
        losses, risks = (listed(map(label, tolerable[key])) for key in "nf")
        texts.append(f"N = [{losses}], F ≤ [{risks}]")
    return texts


def curve_cells(events: Mapping[str, Any]) -> Cells:
    """Return the table of the fragility curves among the events of a study's tree."""
    rows = []
    for name, event in events.items():
        if isinstance(event, Mapping) and event.get("fragility_of"):
            points = zip(event.get("at") or (), event.get("values") or (), strict=True)
            words = [f"{label(at)}: {label(value)}" for at, value in points]
            words += [
                f"{names.term(vocabulary.PARAMETERS, key)} {label(event[key])}"
                for key in ("median", "log_std", "factor", "source")
                if event.get(key) is not None
            ]
            load, per = names.input_name(event["fragility_of"]), event["per"]
            rows.append(
                [
                    names.event_name(name),
                    load,
                    "; ".join(words),
                    names.term(vocabulary.PERIODS, per),
                ]
            )
    return [_("event"), _("load"), _("probability of failure at that load"), ""], rows
