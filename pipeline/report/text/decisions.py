"""What `compare` and `size` print."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from pipeline.analysis.sizing.result import SET_ASIDE
from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import (
    _,
    ngettext,
)
from pipeline.report.language.names import verdict_text
from pipeline.report.language.numbers import (
    amount,
    estimate,
    interval,
    label,
    number,
    typeset,
)
from pipeline.report.text.columns import Cells, columns, not_checked, paragraph
from pipeline.report.text.losses import losses_text
from pipeline.report.text.remaining import remaining_columns
from pipeline.report.text.requirements import misses_cell, utilisation_cells
from pipeline.report.text.responses import surrogate_text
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
from pipeline.results.summary import is_above_worst_year
from pipeline.text import counted

# A longer list is of no use in a terminal. `--json` has all of it.
_MOST_ROWS, _MOST_TIES = 200, 10
_SET_ASIDE = "The variants are set aside; --each-variant sizes each of them."
_LIMITS = {
    "risk": "the risk",
    "max_step": "the step between neighbours",
    "total_cost": "the total cost",
}


def comparison_cells(comparison: Mapping[str, Any]) -> Cells:
    """Return the table of a CompareResult, with a row for each of its first designs."""
    designs = comparison["designs"][:_MOST_ROWS]
    materials = {
        names.titled(names.packaged_text(d["material"]), d["material_unit"]) for d in designs
    }
    with_worst, with_test = has_worst_year(designs), has_proof_test(designs)
    same_material, any_missed = len(materials) == 1, not all(d["requirements_met"] for d in designs)
    priced = any("objective" in d and d["objective"] != d["material_quantity"] for d in designs)
    life_columns = remaining_columns(designs) if any(d["survived_years"] for d in designs) else {}
    header = [
        *(_("design"), _("annual risk"), _("95 % interval")),
        *([_("worst year's risk (year)")] if with_worst else []),
        *life_columns,
        *([_("proof test risk")] if with_test else []),
        *(_("verdict"), *([_("requirements")] if any_missed else []), _("governing mode")),
        (next(iter(materials)) if same_material else "") or _("material"),
        *(_("ratio"), _("its 95 % interval"), _("against the baseline")),
        *([_("objective")] if priced else []),
    ]
    return header, [
        [
            design["name"],
            estimate(design["annual_risk"], design["annual_risk_high"]),
            interval(design["annual_risk_low"], design["annual_risk_high"]),
            *([worst_cell(design)] if with_worst else []),
            *(cell(design) for cell in life_columns.values()),
            *([proof_test_cell(design)] if with_test else []),
            verdict_text(design["verdict"], design["status"], in_full=True),
            *([misses_cell(design["missed_requirements"])] if any_missed else []),
            names.event_name(design["governing_mode"]) or "-",
            amount(design["material_quantity"])
            + ("" if same_material else f" {design['material_unit']}")
            + (" *" if design["unbeaten"] else "  "),
            amount(design["ratio"], _ratio_digits(design)),
            _ratio_interval(design),
            names.term(vocabulary.COMPARISONS, design["against_baseline"]),
            *([amount(design.get("objective", math.nan))] if priced else []),
        ]
        for design in designs
    ]


def _ratio_digits(design: Mapping[str, Any]) -> int:
    """Return enough digits for the risk ratio to show the width of its interval."""
    low, high = design["ratio_low"], design["ratio_high"]
    return max(3, 2 - math.floor(math.log10(high / low - 1))) if 0 < low < high < math.inf else 4


def _has_ratio_interval(design: Mapping[str, Any]) -> bool:
    low, high = design["ratio_low"], design["ratio_high"]
    return design["against_baseline"] != "baseline" and math.isfinite(low) and low < high


def _ratio_interval(design: Mapping[str, Any]) -> str:
    low, high = design["ratio_low"], design["ratio_high"]
    if not _has_ratio_interval(design):
        return (
            _("exact")
            if low == high < math.inf and design["against_baseline"] != "baseline"
            else "-"
        )
    digits = _ratio_digits(design)
    ends = (
        _("over {number}", number=number(low, ".3g"))
        if math.isinf(high)
        else typeset(f"{low:#.{digits}g} .. {high:#.{digits}g}")
    )
    return ends + ("" if design["paired"] else " u")


def comparison_notes(comparison: Mapping[str, Any]) -> list[str]:
    """Return the sentences that stand under the table of a CompareResult."""
    designs = comparison["designs"]
    baselines = list(dict.fromkeys(design["baseline"] for design in designs))
    variant = next(d["design"].get("variant") for d in designs if d["name"] == baselines[0])
    notes = [
        _("Safest first; a risk that is not resolved counts as its upper bound.")
        + " "
        + (
            _("The baseline is {name}.", name=baselines[0])
            if len(baselines) == 1
            else _("The baseline is the variant {name}, at each design's own point.", name=variant)
        )
    ]
    if (designs_left_out := len(designs) - _MOST_ROWS) > 0:
        notes.append(
            ngettext(
                "{count} more is left out; --select and --json show it.",
                "{count} more are left out; --select and --json show them.",
                designs_left_out,
            )
        )
    if any(design["unbeaten"] for design in designs):
        notes.append(_("* No other design has both less material and less risk."))
    if not all(design["requirements_met"] for design in designs):
        notes.append(_("A design that misses a requirement gets no *, and is not recommended."))
    if (name := comparison["recommended"]) and len(designs) > 1:
        notes.append(
            _("The least costly that passes and meets its requirements: {name}.", name=name)
        )
    if any(not design["paired"] and _has_ratio_interval(design) for design in designs):
        notes.append(_("u Unpaired: this interval takes the two risks as independent."))
    passing = (d for d in designs if d["verdict"] == "pass" and d["service_life"] > 1)
    ratios = (design["worst_year_risk"] / design["allowed_annual_risk"] for design in passing)
    exceeding = [ratio for ratio in ratios if ratio > 1]
    notes += exceeding_note(len(exceeding), max(exceeding, default=0))
    notes += bound_note(sum(map(is_above_worst_year, designs)), len(designs))
    ties = [(a["name"], b["name"]) for a, b in pairwise(designs) if a["tied_with_next"]]
    notes += [
        _("{one} and {other} cannot be told apart.", one=one, other=other)
        for one, other in ties[:_MOST_TIES]
    ]
    if (ties_left_out := len(ties) - _MOST_TIES) > 0:
        notes.append(
            ngettext(
                "Nor can {count} more pair of neighbours in the ranking.",
                "Nor can {count} more pairs of neighbours in the ranking.",
                ties_left_out,
            )
        )
    return notes


def comparison_text(comparison: Mapping[str, Any]) -> str:
    """Return what `compare` prints for a CompareResult."""
    notes = [*map(paragraph, comparison_notes(comparison)), *not_checked(comparison["not_checked"])]
    header, rows = comparison_cells(comparison)
    right = {1, 2, header.index("ratio") - 1, header.index("ratio")}
    loss_blocks = losses_text(comparison["designs"][:_MOST_ROWS])
    return "\n\n".join(
        [
            columns(header, rows, right=right, first=[1, 2, header.index("verdict")]),
            *loss_blocks,
            "\n".join(notes),
        ]
    )


def _limits_text(sized: Mapping[str, Any], name: str) -> str:
    """Return what limits one sized input, and whether it is at the end of its range."""
    limits = [
        n if n == "max_step" else _LIMITS.get(n, n) for n in sized["limited_by"].get(name, ())
    ]
    words = [f"limited by {' and '.join(limits)}"] if limits else []
    return ", ".join(
        [*words, *(["at the end of its range"] if name in sized["at_range_end"] else [])]
    )


def _governing(sized: Mapping[str, Any]) -> str:
    if sized["missed_requirements"]:
        return f"It misses {', '.join(sized['missed_requirements'])}, whatever its risk."
    if sized["verdict"] != "pass":
        return "The risk governs, and is too high or not known well enough."
    limits = [_LIMITS.get(name, f"the requirement {name}") for name in sized["governed_by"]]
    return f"What governs: {', '.join(limits) or 'only the ends of the ranges'}."


def _is_in_schedule(sized: Mapping[str, Any], name: str) -> bool:
    return "sections" in sized and "sections." in name


def _variants_text(variants: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a row for each variant, and then each one's own text."""
    first = next(iter(variants.values()))
    varied = [name for name in first["design"] if not _is_in_schedule(first, name)]
    titles = [names.titled(name, first["units"][name]) for name in varied]
    cost = names.titled(first["objective_name"], first["objective_unit"])
    rows = [
        [
            name,
            *(label(sized["design"][key]) for key in varied),
            amount(sized["objective"]),
            estimate(sized["annual_risk"], sized["annual_risk_high"]),
            verdict_text(sized["verdict"], sized["status"], in_full=True),
        ]
        for name, sized in variants.items()
    ]
    header = ["variant", *titles, cost, "annual risk", "verdict"]
    texts = (
        size_text({**sized, "name": f"{sized['name']}, {name}"}) for name, sized in variants.items()
    )
    return "\n\n".join([columns(header, rows, right=range(1, len(header) - 1)), *texts])


def size_text(sized: Mapping[str, Any]) -> str:
    """Return what `size` prints for a SizeResult, or for SizedVariants."""
    if "variants" in sized:
        return _variants_text(sized["variants"])
    passes = sized["verdict"] == "pass"
    rows = [
        (
            name,
            label(value),
            sized["units"][name],
            _limits_text(sized, name),
        )
        for name, value in sized["design"].items()
        if not _is_in_schedule(sized, name)
    ]
    rows.append((sized["objective_name"], amount(sized["objective"]), sized["objective_unit"], ""))
    low, high = sized["annual_risk_low"], sized["annual_risk_high"]
    life = [
        counted(sized["service_life"], "year"),
        *settings_text(sized["time"], [sized["time_model"]]),
    ]
    design = {**sized, "survived_years": sized["time"]["survived_years"]}
    lines = [
        _governing(sized),
        f"Annual risk {estimate(sized['annual_risk'], high)} ({interval(low, high)}) against "
        f"{sized['allowed_annual_risk']:g} allowed, for a life of "
        f"{', '.join(life)}: "
        f"{verdict_text(sized['risk_verdict'], sized['status'], in_full=True)}. "
        f"Governing mode: {sized['governing_mode'] or 'none seen'}.",
        *filter(None, [" ".join(time_sentences(design, sized["allowed_annual_risk"]))]),
        f"The search tried {counted(sized['designs_tried'], 'design')}. These figures come from "
        f"fresh trials: {' '.join(sized['confirmed_with'])}",
    ]
    and_requirements = " and meets the requirements" if sized["utilisation"] else ""
    title = f"{sized['name']}: the least {sized['objective_name']} that passes{and_requirements}"
    if not sized["requirements_met"]:
        title = (
            f"{sized['name']}: nothing in these ranges meets the requirements. The nearest found:"
        )
    elif not passes:
        title = (
            f"{sized['name']}: nothing in these ranges was shown to pass. The safest design found:"
        )
    requirement_tables = (
        [columns(*utilisation_cells(sized["utilisation"]), right={1})] if and_requirements else []
    )
    notes = [*map(paragraph, lines), *not_checked(sized["not_checked"])]
    tables = [columns(None, rows, right={1}), *requirement_tables]
    if "sections" in sized:
        schedule = sized["sections"]
        varied = [n for n in schedule["quantities"] for key in sized["design"] if key.endswith(n)]
        tables.insert(0, schedule_text(in_brief(schedule, varied), schedule["rows"]))
    tables += losses_text([sized])
    tables += surrogate_text(sized.get("responses"))
    variants_note = [paragraph(_SET_ASIDE)] if SET_ASIDE in sized["warnings"] else []
    return "\n\n".join([*variants_note, paragraph(title), *tables, "\n".join(notes)])
