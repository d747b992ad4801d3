"""What `list` and `check` print."""

import math
from collections.abc import Mapping
from typing import Any

from pipeline.report.language.catalogue import _
from pipeline.report.language.names import input_name
from pipeline.report.language.numbers import number
from pipeline.report.text.columns import columns, not_checked, paragraph
from pipeline.report.text.losses import stated_cells
from pipeline.report.text.measured import measured_text, tested_text
from pipeline.report.text.requirements import checked_requirements, struck_entries
from pipeline.report.text.scopes import scope_cells
from pipeline.report.text.time import settings_text
from pipeline.report.text.tree_outline import checked_tree, signs_text
from pipeline.text import amount, counted, flow, where

_OTHER_STATES = {
    "unfavourable": "With each load that helps at its unfavourable end, the weakest year of the "
    "life ({}):",
    "last_year": "In the last year of the life ({}):",
}


def catalogue_text(catalogue: Mapping[str, Mapping[str, str]]) -> str:
    """Return what `list` prints for a Catalogue."""
    headings = {
        "structures": "Structures (structure=NAME; `hydrorisk list NAME` gives the inputs)",
        "studies": "Studies (hydrorisk run NAME)",
        "methods": "Methods (method=NAME)",
        "clusters": "Clusters (cluster=NAME)",
    }
    return "\n\n".join(
        headings[kind]
        + "\n"
        + columns(None, [(f"  {name}", about) for name, about in entries.items()])
        for kind, entries in catalogue.items()
    )


def structure_text(structure: Mapping[str, Any]) -> str:
    """Return what `list NAME` prints for a StructureDescription."""
    if not structure["inputs"]:
        return (
            f"{structure['title']}: it has the `inputs` and `limit_states` that you give it.\n"
            f"`hydrorisk init {structure['name']}` writes an example."
        )
    rows = [
        (name, about["unit"], about["meaning"], about["origin"], flow(about["default"]))
        for name, about in structure["inputs"].items()
    ]
    options = [
        f"options.{name}: {' or '.join(about['choices'])} (default {about['default']})"
        for name, about in structure["options"].items()
    ]
    blocks = [
        paragraph(f"{structure['title']}. The defaults are {structure['example']}."),
        columns(("input", "unit", "meaning", "origin", "default"), rows),
        "\n".join(
            f"{name}: {about['note']}."
            for name, about in structure["inputs"].items()
            if about["note"]
        ),
        "\n".join([*dependence_lines(structure), *options]),
        _packaged_tree(structure)
        if "tree" in structure
        else paragraph(f"Modes, in series: {', '.join(structure['modes'])}."),
        *_structures_checks(structure),
        *not_checked(structure["not_checked"]),
    ]
    return "\n\n".join(filter(None, blocks))


def _structures_checks(structure: Mapping[str, Any]) -> list[str]:
    rules = [
        (name, "on" if rule["on"] else "off", rule["subject"])
        for name, rule in structure["requirements"].items()
    ]
    named = {**structure["quantities"], **structure["outputs"]}
    quantities = [(n, q["unit"], q["meaning"]) for n, q in named.items() if "formula" not in q]
    quantities.append(("MODE_demand, MODE_capacity", "", "the two sides of each mode"))
    return [
        columns(("requirement", "by default", "of"), rules) if rules else "",
        columns(("quantity, for formulas", "unit", "meaning"), quantities),
    ]


def check_text(check: Mapping[str, Any]) -> str:
    """Return what `check` prints for a CheckResult."""
    settings = {key: value for key, value in check["method"].items() if key != "name"}
    time = ", ".join(settings_text(check["time"], ()))
    yearly = check["time"]["time_model"] == "yearly"
    summary = [
        ("study", f"{check['name']}: {check['title']}"),
        (
            "class",
            f"{check['consequence_class']}, allowing {check['allowed_annual_risk']:g} a year",
        ),
        ("method", f"{check['method']['name']} {where(settings)}"),
        *([("time", time)] if time else []),
        ("store", check["out"]),
        ("grid", counted(check["designs"], "design")),
        *(("", axis["summary"]) for axis in check["axes"].values()),
    ]
    is_weakest = not check.keys() & {"tree", "model_runs"}
    of_design = " of the design" + (" with the least margin" if is_weakest else "")
    of_design += f": {where(check['design'])}"
    weakest = check.get("weakest_sections")
    chosen = "the first section" if "model_runs" in check else "the section with the least margin"
    in_sections = f", in {chosen}: {', '.join(weakest)}" if weakest else ""
    span = f"its extreme in {counted(check['service_life'], 'year')}"
    span = f"one year, and the age at {check.get('age', 1)}" if yearly else span
    if "measured" in check:
        span += ". A measured input stands at its centre after the measurements"
    inputs = [
        (
            name,
            f"{about['central']:.6g}".replace("nan", "-"),
            about["unit"],
            about["origin"],
            _definition(about["given"]),
        )
        for name, about in check["inputs"].items()
    ]
    inputs += [(f"options.{name}", choice, "", "", "") for name, choice in check["options"].items()]
    blocks = [
        columns(None, summary),
        *_responses(check),
        *_sections(check),
        paragraph(f"Central values{of_design if check['design'] else ''}{in_sections}.")
        + "\n"
        + paragraph(f"A law stands at its median; an annual one at the median of {span}."),
        columns(("input", "central", "unit", "origin", "from"), inputs, right={1}),
        "\n".join(
            f"{name}: {tested_text(about['with_tests'])}"
            for name, about in check["inputs"].items()
            if "with_tests" in about
        ),
        *measured_text(check.get("measured", {})),
        columns(*scope_cells({n: [scope] for n, scope in check["scopes"].items()}))
        if check["scopes"]
        else "",
        "\n".join(dependence_lines(check)),
        *(_figures(*titled) for titled in check["workings"].items()),
        checked_tree(check["tree"]) if "tree" in check else "",
        signs_text(check["diagnosis"]) if "diagnosis" in check else "",
        _modes(check["modes"], check["structure"]),
        *(
            paragraph(title.format(_values(check[key]["inputs"]))) + "\n" + table
            for key, title in _OTHER_STATES.items()
            if key in check and (table := _modes(check[key]["modes"], check["structure"]))
        ),
        checked_requirements(check),
        columns(*stated_cells(check["losses"])) if "losses" in check else "",
        _figures("Quantities", {o["meaning"] or name: o for name, o in check["outputs"].items()}),
        *struck_entries(check["checked_by"]),
        *not_checked(check["not_checked"]),
        f"Each job's script:\n\n{check['job_script']}" if "job_script" in check else "",
    ]
    return "\n\n".join(filter(None, blocks))


def _responses(check: Mapping[str, Any]) -> list[str]:
    # It needs xarray, which `list` does not wait for.
    from pipeline.report.text.responses import planned_text, surrogate_text

    return [*surrogate_text(check.get("responses")), *planned_text(check.get("model_runs"))]


def _sections(check: Mapping[str, Any]) -> list[str]:
    if "sections" not in check:
        return []
    # It needs pandas, which `list` does not wait for.
    from pipeline.report.text.schedule import schedule_text

    margin = "A margin is capacity less demand, over the demand if the mode has one."
    return [schedule_text(check["sections"], check["sections"]["rows"]) + "\n" + margin]


def _values(inputs: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {amount(value, 6)}" for name, value in inputs.items())


def _modes(modes: Mapping[str, Any], structure: str) -> str:
    rows = [
        (
            name,
            amount(mode["demand"], 6),
            amount(mode["capacity"], 6),
            mode["unit"],
            f"{mode['capacity'] / mode['demand']:.3f}" if mode["demand"] > 0 else "-",
        )
        for name, mode in modes.items()
    ]
    if not rows:
        return ""
    if structure == "formula":
        margins = [(name, capacity) for name, _demand, capacity, _unit, _ratio in rows]
        return columns(("mode", "margin"), margins, right={1})
    return columns(("mode", "demand", "capacity", "unit", "capacity/demand"), rows, right={1, 2, 4})


def _packaged_tree(structure: Mapping[str, Any]) -> str:
    events = "".join(f"  {name}: {flow(event)}\n" for name, event in structure["tree"].items())
    return f"tree:\n{events}" + paragraph(
        f"Limit states: {', '.join(structure['modes'])}. "
        f"Closed forms: {', '.join(structure['events'])}."
    )


def dependence_lines(study: Mapping[str, Any]) -> list[str]:
    """Return a line for each correlation, and for each group that shares one probability."""
    return [
        *(
            _(
                "{one} and {other} have a correlation of {number}",
                one=input_name(a),
                other=input_name(b),
                number=number(r),
            )
            for a, b, r in study["correlation"]
        ),
        *(
            _("{inputs} share one probability", inputs=", ".join(map(input_name, group)))
            for group in study["same_probability"]
        ),
    ]


def _figures(title: str, figures: Mapping[str, Mapping[str, Any]]) -> str:
    def cells(name: str, value: Any, unit: str, arm: float = math.nan, **_: str) -> list[str]:
        shown = ("yes" if value else "no") if isinstance(value, bool) else amount(value, 6)
        return [f"  {name}", shown, unit, f"arm {arm:.3f} m" if math.isfinite(arm) else ""]

    rows = [cells(name, **figure) for name, figure in figures.items()]
    return f"{title}\n{columns(None, rows, right={1})}" if rows else ""


def _definition(given: Any) -> str:
    text = flow(given) if isinstance(given, Mapping) and given else ""
    return text if len(text) <= 160 else text[:157] + "..."
