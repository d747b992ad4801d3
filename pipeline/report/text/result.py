"""The table that `run` and `show` print."""

import json
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import (
    _,
    ngettext,
)
from pipeline.report.language.names import status_text, verdict_text
from pipeline.report.language.numbers import (
    amount,
    estimate,
    interval,
    label,
    number,
    risk,
    unit_text,
)
from pipeline.report.text.columns import Cells, columns, not_checked, paragraph
from pipeline.report.text.losses import figure, losses_text
from pipeline.report.text.measured import measured_text
from pipeline.report.text.misses import design_cells, misses_text
from pipeline.report.text.remaining import has_remaining, remaining_columns, years_left
from pipeline.report.text.requirements import misses_cell, struck_entries
from pipeline.report.text.responses import fit_of, surrogate_text
from pipeline.report.text.schedule import in_brief, schedule_text
from pipeline.report.text.time import (
    bound_note,
    exceeding_note,
    has_proof_test,
    has_worst_year,
    proof_test_cell,
    settings_text,
    time_sentences,
    worst_cell,
)
from pipeline.report.text.tree import diagnosis_cells, lifetime_risk, solved_tree
from pipeline.results.losses import loss_rows
from pipeline.results.measured import measured_in
from pipeline.results.names import (
    as_judged,
    is_standing,
    time_of,
    time_rows,
)
from pipeline.results.notes import remarks_of
from pipeline.results.requirements import meets_all, missed, utilisations
from pipeline.results.rows import drivers, output_title, outputs, table
from pipeline.results.schedule import has_sections, rows_of_design, sections_of
from pipeline.results.schema import ROUGH_COV, STATUSES, design_dims
from pipeline.results.selection import fixed_coordinates
from pipeline.results.summary import Summary, summary_of
from pipeline.text import counted, where

# A longer table is of no use in a terminal. `--json` and the store have all of it.
_MOST_ROWS, _MOST_INPUTS = 200, 20
# Two axes with more designs than this print as a matrix, if one of them fits across a page.
_MATRIX_FROM = 40
# More columns would not fit a terminal.
_MATRIX_COLUMNS = 12
# Where a table is too wide for the terminal, its first block starts with these.
_FIRST = ("annual risk", "95 % interval", "verdict", "status", "requirements")
_MARKS = {
    "*": "* fails",
    "?": "? is undecided",
    "<": "< is an upper bound",
    "~": "~ is rough (few failures)",
    "#": "# misses a requirement",
    "!": "! has a status below",
}


def result_text(result: xr.Dataset, *, long: bool = False, summary: Summary | None = None) -> str:
    """Return what `run` and `show` print for a result.

    `long` asks for a row for every design. Given the result's `summary`, it reads only the designs
    that it shows.
    """
    dims, summary = design_dims(result), summary or summary_of(result)
    shape, size = result["annual_risk"].shape, result["annual_risk"].size
    fits_matrix = len(dims) == 2 and min(shape) <= _MATRIX_COLUMNS and max(shape) <= _MOST_ROWS
    first_designs = result if long or fits_matrix else _first_designs(result)
    rows, times = table(first_designs), time_rows(first_designs)
    if fits_matrix and size > _MATRIX_FROM and not long:
        body = _matrix(result, table(as_judged(result)).to_dict("records"))
        if is_standing(result) and has_remaining(times):
            body += "\n\n" + _laid_out(result, "Years left", [*map(years_left, times)])
        body += "\n\n" + _overview(result, rows, times)
        loss_blocks = _loss_matrices(result)
    else:
        shown = rows if long else rows.head(_MOST_ROWS)
        body = _rows(first_designs, shown.to_dict("records"), times[: len(shown)])
        if len(shown) < size:
            body += "\n" + paragraph(
                f"... and {size - len(shown):,} more: "
                "`hydrorisk show` takes --select NAME=VALUE, --long or --csv"
            )
        loss_blocks = losses_text(_with_losses(first_designs, shown.to_dict("records")))
    blocks = [_heading(result, summary), body, *loss_blocks]
    if len(rows) == 1:
        [design] = rows.to_dict("records")
        if has_sections(result):
            about = sections_of(result) if long else in_brief(sections_of(result))
            blocks.append(schedule_text(about, rows_of_design(result)))
        if "tree" in result.attrs:
            blocks.append(solved_tree(result, design))
        else:
            blocks.append(columns(*mode_cells(result, design), right={1, 2}))
        if (requirements := design_cells(result))[1]:
            blocks.append(columns(*requirements, right={1}))
        if (inputs := input_cells(result, design))[1]:
            blocks.append(columns(*inputs, right={1, 3}))
        blocks += measured_text(measured_in(result))
    blocks += surrogate_text(fit_of(result.attrs))
    allowed = result.attrs["allowed_annual_risk"]
    exceeding = exceeding_note(summary.exceeding, summary.worst_ratio)
    notes = misses_text(summary) + (exceeding if size > 1 else time_sentences(times[0], allowed))
    notes += bound_note(summary.above_worst, size)
    notes += [f"Note: {text}." for text in remarks_of(result.attrs)["notes"]]
    limits = struck_entries(json.loads(result.attrs["study"]).get("checked_by", {}))
    limits += not_checked(json.loads(result.attrs["not_checked"]))
    return "\n\n".join([*blocks, "\n".join([*_counts(summary), *map(paragraph, notes), *limits])])


def _with_losses(result: xr.Dataset, designs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    dims = design_dims(result)
    names = (
        d["variant"] if dims == ["variant"] else where({n: d[n] for n in dims}) for d in designs
    )
    return [{"name": name, **row} for name, row in zip(names, loss_rows(result), strict=False)]


def _loss_matrices(result: xr.Dataset) -> list[str]:
    rows, values_by_title = loss_rows(result), {}
    for name, loss in rows[0].get("losses", {}).items():
        title = f"Expected {names.titled(name, loss['unit'])} in a year"
        values_by_title[title] = [row["losses"][name]["expected_loss"] for row in rows]
    if costs := rows[0].get("costs"):
        values_by_title[f"Total cost, {costs['unit']},"] = [
            row["costs"]["total_cost"] for row in rows
        ]
    return [
        _laid_out(result, title, [*map(figure, values)])
        for title, values in values_by_title.items()
    ]


def _first_designs(result: xr.Dataset) -> xr.Dataset:
    """Return a block that holds the designs shown, so that a large result is not read whole."""
    wanted, slices = _MOST_ROWS, {}
    for dim in reversed(design_dims(result)):
        slices[dim] = slice(wanted)
        wanted = -(-wanted // result.sizes[dim])
    return result.isel(slices)


def service_life_text(result: xr.Dataset, summary: Summary) -> str:
    """Return the service life, or its range over the designs, and the settings of time."""
    least, most = summary.shortest_life, summary.longest_life
    life = (
        ngettext("service life {count} year", "service life {count} years", most)
        if least == most
        else ngettext(
            "service life {least} to {count} year",
            "service life {least} to {count} years",
            most,
            least=number(least),
        )
    )
    return ", ".join([life, *settings_text(time_of(result.attrs), summary.counts["time_model"])])


def method_text(result: xr.Dataset, summary: Summary) -> str:
    """Return the name of the method asked for and, where they differ, of those that it used."""
    asked = result.attrs["method"]
    used = sorted(set(summary.counts["method"]) - {""})
    name, *others = (names.term(vocabulary.METHODS, method) for method in (asked, *used))
    if summary.counts["status"]["approximate"]:
        return f"{name} ({_('approximate')})"
    return name if used in ([], [asked]) else f"{name} ({', '.join(others)})"


def risk_label(result: xr.Dataset) -> str:
    """Return the name of the risk that decides the verdict, which `as_judged` gives."""
    worst = time_of(result.attrs)["criterion"] == "worst_year"
    return _("risk in the worst year") if worst else _("annual risk")


def _axis_heading(result: xr.Dataset, dim: str) -> str:
    return ", ".join(filter(None, (dim, result[dim].attrs["units"])))


def _heading(result: xr.Dataset, summary: Summary) -> str:
    attrs = result.attrs
    lines = [
        f"{attrs['name']}: {attrs['title']}",
        f"class {attrs['consequence_class']}, "
        f"allowed annual risk {attrs['allowed_annual_risk']:g}, "
        f"{service_life_text(result, summary)}, "
        f"method {method_text(result, summary)}, seed {attrs['seed']}",
        where(fixed_coordinates(result)),
    ]
    return "\n".join(paragraph(line) for line in lines if line)


def _rows(result: xr.Dataset, designs: list[dict[str, Any]], times: list[dict[str, Any]]) -> str:
    dims, extras = design_dims(result), outputs(result)
    diagnosed, has_requirements = "diagnosis" in result.attrs, bool(utilisations(result))
    mixed = len({design["method"] for design in designs} - {""}) > 1
    time_columns = {"worst year's risk (year)": worst_cell} if has_worst_year(times) else {}
    time_columns |= remaining_columns(times)
    if has_proof_test(times):
        time_columns["proof test risk"] = proof_test_cell
    header = [
        *(_axis_heading(result, dim) for dim in dims),
        *("annual risk", "95 % interval", *time_columns, "lifetime risk"),
        *(output_title(result, name) for name in extras),
        *(("prior", "posterior", "likelier") if diagnosed else ()),
        *("verdict", *(["requirements"] if has_requirements else []), "governing mode", "status"),
        *(["method"] if mixed else []),
        "drivers",
    ]
    cells = [
        [
            *(label(design[dim]) for dim in dims),
            estimate(design["annual_risk"], design["annual_risk_high"]),
            interval(design["annual_risk_low"], design["annual_risk_high"]),
            *(cell(time) for cell in time_columns.values()),
            estimate(design["lifetime_risk"], design["lifetime_risk_high"]),
            *(amount(design[name]) for name in extras),
            *(diagnosis_cells(design) if diagnosed else ()),
            verdict_text(design["verdict"], design["status"]),
            *([misses_cell(misses)] if has_requirements else []),
            design["governing_mode"] or "-",
            design["status"],
            *([design["method"] or "-"] if mixed else []),
            design["drivers"] or "-",
        ]
        for design, time, misses in zip(designs, times, missed(result), strict=False)
    ]
    numeric = {at for at, dim in enumerate(dims) if result[dim].dtype.kind == "f"}
    return columns(
        header,
        cells,
        right=numeric | set(range(len(dims), len(dims) + 3 + len(time_columns) + len(extras))),
        keys=len(dims),
        first=[header.index(title, len(dims)) for title in _FIRST if title in header[len(dims) :]],
    )


def _matrix(result: xr.Dataset, designs: list[dict[str, Any]]) -> str:
    cells, gap = [_cell(design) for design in designs], " "
    if not (met := meets_all(result)).all():
        cells, gap = np.char.add(cells, np.where(met.ravel(), " ", "#")).tolist(), "  "
    used = "".join(cells)
    approximate = any(design["status"] == "approximate" for design in designs)
    passes = "All are approximate. Unmarked passes" if approximate else "Unmarked passes"
    legend = ", ".join([passes, *(text for mark, text in _MARKS.items() if mark in used)])
    return (
        _laid_out(result, risk_label(result).capitalize(), cells, gap)
        + f"\n{paragraph(legend)}.\n"
        + paragraph("`hydrorisk show STORE --long` adds intervals and each worst year.")
    )


def _laid_out(result: xr.Dataset, title: str, texts: list[str], marks: str = "") -> str:
    """Return `texts`, one for each design, as a matrix. The headings leave room for `marks`."""
    down, across = design_dims(result)
    cells = np.reshape(texts, result["annual_risk"].shape)
    if result.sizes[across] > _MATRIX_COLUMNS:
        down, across, cells = across, down, cells.T
    header = ["", *(label(value) + marks for value in result[across].values.tolist())]
    rows = [[label(at), *row] for at, row in zip(result[down].values.tolist(), cells, strict=True)]
    title += (
        f" by {_axis_heading(result, down)} (down) and {_axis_heading(result, across)} (across)"
    )
    laid_out = columns(header, rows, right=range(len(header)), gap=1 if marks else 2)
    return f"{paragraph(title)}\n{laid_out}"


def _cell(design: dict[str, Any]) -> str:
    doubt = "~" if design["cov"] > ROUGH_COV else ""
    if design["status"] not in ("ok", "no_failures", "approximate"):
        doubt = "!"
    mark = {"pass": " ", "fail": "*", "undecided": "?"}[design["verdict"]]
    return doubt + estimate(design["annual_risk"], design["annual_risk_high"], 2) + mark


def mode_cells(result: xr.Dataset, design: dict[str, Any]) -> Cells:
    """Return the table of one design's modes, with each one's lifetime risk and status."""
    cells = [
        (
            names.event_name(mode),
            ("~" if design[f"mode_status.{mode}"] == "imprecise" else "")
            + lifetime_risk(design, mode),
            risk(design[f"mode_lifetime_risk_high.{mode}"], 3, 1),
            status_text(design[f"mode_status.{mode}"]),
        )
        for mode in result["mode"].values.tolist()
    ]
    return (_("mode"), _("lifetime risk"), _("upper bound"), _("status")), cells


def input_cells(result: xr.Dataset, design: dict[str, Any]) -> Cells:
    """Return the table of one design's random inputs, the largest share of the risk first."""
    units = json.loads(result.attrs["input_units"])
    shares = {name: design[f"input_share.{name}"] for name in units}
    cells = [
        (
            names.input_name(name),
            number(shares[name], ".1%"),
            {1: _("high"), -1: _("low")}.get(design[f"input_direction.{name}"], "-"),
            amount(design[f"input_at_failure.{name}"]),
            unit_text(units[name]),
        )
        for name in sorted(units, key=lambda name: -shares[name])[:_MOST_INPUTS]
        if shares[name] > 0 or np.isfinite(design[f"input_at_failure.{name}"])
    ]
    return (_("input"), _("share"), _("fails when"), _("at failure"), _("unit")), cells


def _overview(result: xr.Dataset, rows: Any, times: list[dict[str, Any]]) -> str:
    """Return what a matrix has no room for, as a few lines on all its designs."""
    modes = Counter(mode for mode in rows["governing_mode"] if mode).most_common()
    inputs = result["input"].values
    shares, directions = (
        np.array([[rows[f"input_{part}.{name}"].mean() for name in inputs]])
        for part in ("share", "direction")
    )
    lines = {
        "Governing mode": ", ".join(f"{mode} in {count:,}" for mode, count in modes),
        "Drivers, on average": drivers(shares, np.round(directions), inputs)[0],
    }
    ratios = np.array([time["worst_year_risk"] for time in times]) / rows["annual_risk"]
    if has_worst_year(times) and (ratios := ratios[np.isfinite(ratios)]).size:
        lines["Worst year"] = f"{ratios.min():.2g} to {ratios.max():.3g} times the annual risk"
    if has_proof_test(times):
        risks = [time["proof_test_risk"] for time in times]
        lines["Proof test risk"] = f"{risk(np.nanmin(risks))} to {risk(np.nanmax(risks))}"
    return "\n".join(paragraph(f"{title}: {text or 'none seen'}.") for title, text in lines.items())


def _counts(summary: Summary) -> list[str]:
    verdicts, statuses = summary.counts["verdict"], summary.counts["status"]
    tally = ", ".join(f"{verdicts[name]:,} {name}" for name in ("pass", "fail", "undecided"))
    tally += " (approximate)" if statuses["approximate"] else ""
    return [
        f"{counted(verdicts.total(), 'design')}: {tally}.",
        *(
            paragraph(f"{statuses[name]:,} {name}: {meaning}.")
            for name, meaning in STATUSES.items()
            if statuses[name] and name != "ok"
        ),
    ]
