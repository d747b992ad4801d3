"""The report's table of inputs."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline.analysis.calculation import Calculation
from pipeline.report.calculation.chapters import own_symbols
from pipeline.report.language import names, vocabulary
from pipeline.report.language.catalogue import _, ngettext
from pipeline.report.language.numbers import amount, label, listed, unit_text
from pipeline.report.text.measured import tested_text

# A longer table, such as a hydrograph, is left to the study at the end of the report.
_MOST_VALUES, _MOST_ROWS = 12, 60


def input_rows(
    result: xr.Dataset, point: Mapping[str, Any], calculation: Calculation | None
) -> Iterator[dict[str, Any]]:
    """Yield each input's row, with how the axes change it. `point` is the report's design."""
    study, known = json.loads(result.attrs["study"]), json.loads(result.attrs.get("inputs", "{}"))
    symbols = own_symbols(result.attrs)
    for name, given in study.get("inputs", {}).items():
        about = {"meaning": "", "unit": "", "origin": ""} | known.get(name, {})
        words, (_part, structure, short_name) = names.input_name(name), names.owner(name, "parts.")
        tested = [tested_text(about["with_tests"])] if "with_tests" in about else []
        yield {
            "name": name,
            "meaning": about["meaning"] if words == name else words,
            "symbol": structure.symbols.get(short_name, "") if structure else symbols.get(name, ""),
            "unit": unit_text(about["unit"]),
            "origin": about["origin"],
            "is_used": not about.get("unused"),
            "origin_text": _origin_text(about),
            "value": "" if name in study.get("sweep", {}) or given is None else _described(given),
            "central": amount(calculation.inputs.get(name, math.nan) if calculation else math.nan),
            "changes": [*tested, *_changes(study, name, point)],
            "source": given.get("source", "") if isinstance(given, Mapping) else "",
        }


def _origin_text(about: Mapping[str, Any]) -> str:
    """Return an input's origin. Those of requirements are marked, as warnings count them apart."""
    if about.get("unused"):
        return _("not used")
    origin = names.term(vocabulary.ORIGINS, about["origin"])
    if about["origin"] == "assumed" and about.get("requirements_only"):
        return _("{origin}, for a requirement", origin=origin)
    return origin


def option_lines(study: Mapping[str, Any], calculation: Calculation | None) -> list[str]:
    """Return a line for each option of the report's design."""
    return [
        f"{names.setting_name(name)}: {names.axis_value(f'options.{name}', choice)}"
        for name, choice in (
            calculation.options if calculation else study.get("options", {})
        ).items()
    ]


def _changes(study: Mapping[str, Any], name: str, point: Mapping[str, Any]) -> Iterator[str]:
    for axis, values in study.get("sweep", {}).items():
        if axis == name:
            yield _("swept over {values}", values=_listed(values))
        elif axis.startswith(f"{name}."):
            parameter = names.term(vocabulary.PARAMETERS, axis.removeprefix(f"{name}."))
            yield _("{parameter} swept over {values}", parameter=parameter, values=_listed(values))
    part, _structure, short_name = names.owner(name, "parts.")
    rows = (study["parts"][part] if part else study).get("sections", {})
    if count := sum(short_name in row["inputs"] for row in rows.values()):
        yield ngettext(
            "its own value in {count} section", "its own values in {count} sections", count
        )
    changed = {
        v: changes[name] for v, changes in study.get("variants", {}).items() if name in changes
    }
    shown = sorted(changed, key=lambda variant: variant != point.get("variant"))[:_MOST_VALUES]
    for variant in shown:
        yield f"{names.quoted(variant)}: {_described(changed[variant], with_source=True)}"
    if left_out := len(changed) - len(shown):
        yield ngettext("and in {count} more variant", "and in {count} more variants", left_out)


def _listed(values: list[Any]) -> str:
    if len(values) > _MOST_VALUES:
        count = ngettext("{count} value", "{count} values", len(values))
        return f"{_listed([*values[:2], '…', values[-1]])} ({count})"
    return listed(map(label, values))


def _described(given: Any, *, with_source: bool = False) -> str:
    if not isinstance(given, Mapping):
        return label(given)
    words: list[str] = []
    for key, value in given.items():
        if key == "formula":
            words.insert(0, f"= {value}")
        elif key == "dist":
            words.insert(0, names.term(vocabulary.LAWS, value))
        elif key == "annual":
            words.append(names.term(vocabulary.EXTREMES, value))
        elif key != "source" or with_source:
            words.append(f"{names.term(vocabulary.PARAMETERS, key)} {_parameter(value)}")
    return "; ".join(words)


def _parameter(value: Any) -> str:
    if isinstance(value, list) and len(value) > _MOST_ROWS:
        return f"[{_listed(value)}]"
    if isinstance(value, list):
        return f"[{listed(map(_parameter, value))}]"
    if isinstance(value, Mapping):
        return f"({_described(value)})"
    return "–" if value is None else label(value)
