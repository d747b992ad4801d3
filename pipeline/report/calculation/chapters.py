"""The report's chapter on each structure: its drawing and its equations."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from pipeline.analysis.calculation import Calculation
from pipeline.analysis.packaged import description_of, packaged_parts
from pipeline.report.calculation.section import section
from pipeline.report.language import names
from pipeline.report.language.catalogue import _, translated
from pipeline.results.requirements import utilisations
from pipeline.results.selection import fixed_coordinates


class Chapter(NamedTuple):
    """Each of its `equations` is a subject, TeX and a source."""

    title: str
    lead: str
    equations: list[tuple[str, str, str]]
    drawing: Figure | None = None
    clipped: tuple[str, ...] = ()
    is_packaged: bool = False


def packaged_chapters(design: xr.Dataset, calculation: Calculation | None) -> Iterator[Chapter]:
    """Yield the chapter of the packaged structure, or of each packaged part of a plant.

    A plant with a part in the user's Python has no `calculation`, and so no drawings.
    """
    study = json.loads(design.attrs["study"])
    all_options = calculation.options if calculation else _options(study, fixed_coordinates(design))
    all_rules = calculation.requirements if calculation else utilisations(design)
    for part, structure in packaged_parts(study).items():
        of_inputs, of_rules = (f"parts.{part}.", f"{part}.") if part else ("", "")
        options = _without_prefix(all_options, of_inputs)
        rules = _without_prefix(all_rules, of_rules)
        description = description_of(structure)
        yield Chapter(
            names.with_part(part, translated(structure.title)),
            " ".join(map(translated, description.sources)),
            [
                (translated(equation.subject), equation.tex, translated(equation.source))
                for equation in description.equations_for(options.values(), rules)
            ],
            section(structure, _without_prefix(calculation.inputs, of_inputs) | options)
            if calculation
            else None,
            tuple(structure.symbols[name] for name in description.clipped),
            is_packaged=True,
        )


def _options(study: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, str]:
    """Return the options of the design at this point of the grid."""
    changes = {**study.get("variants", {}).get(point.get("variant"), {}), **point}
    return {**study.get("options", {}), **_without_prefix(changes, "options.")}


def _without_prefix(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}


def own_chapters(attrs: Mapping[str, Any]) -> Iterator[Chapter]:
    """Yield a chapter for each structure in the user's Python, and each choice of its options."""
    for part, structure in json.loads(attrs.get("equations", "{}")).items():
        title = names.with_part(part, structure["title"])
        if not structure["sheets"]:
            reason = _(
                "The equations are not printed, because the structure's code is too long or uses "
                "more than NumPy's elementwise functions. Check the code itself."
            )
            yield Chapter(title, reason, [])
        for sheet in structure["sheets"]:
            lead = _(
                "These equations were written out from the structure's code. Each input has its "
                "unit in the table of inputs. A comparison is 1 if it holds, and 0 if not; "
                "if(c; a; b) is a if c holds, and b if not."
            )
            choices = [f"{option}: {choice}." for option, choice in sheet["options"].items()]
            equations = [
                (_subject(equation), equation["tex"], "") for equation in sheet["equations"]
            ]
            yield Chapter(title, " ".join([*choices, lead]), equations)


def _subject(equation: Mapping[str, str]) -> str:
    if "mode" in equation:
        return f"{_('failure condition')}: {equation['mode']}"
    if "requirement" in equation:
        return f"{_('requirement')}: {equation['requirement']}"
    return equation["quantity"]


def own_symbols(attrs: Mapping[str, Any]) -> dict[str, str]:
    """Return the symbols that the user's structures give, by the full name of each input."""
    return {
        f"parts.{part}.{name}" if part else name: symbol
        for part, structure in json.loads(attrs.get("equations", "{}")).items()
        for name, symbol in structure["symbols"].items()
    }
