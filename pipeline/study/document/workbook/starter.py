"""The rows with which a new workbook starts. They state the same study as a new YAML file does."""

from typing import Any, TypeAlias

from pipeline.readers.tables import is_number, read_table
from pipeline.readers.yaml_text import parse_yaml, read_yaml
from pipeline.study.document import settings, title_block
from pipeline.study.document.catalogue import describe, packaged, packaged_file
from pipeline.study.document.template import starter_table, starter_text, structure_of
from pipeline.study.document.workbook import inputs
from pipeline.study.document.workbook.reading import MEASUREMENT_HEADINGS, SWEEP_HEADINGS
from pipeline.text import flow

# A sheet's headings, and its rows with their cells by heading.
SheetRows: TypeAlias = tuple[list[str], list[dict[str, Any]]]
_SWITCH = ["on", "off"]
# The settings that most studies need. Each has a row, although it is empty.
_USUAL = (
    *("name", "consequence_class", "service_life", "allowed_annual_risk", "criterion"),
    *("survived_years", "time_model", "objective", "method", "method.target_cov", "seed"),
)


def starter_sheets(name: str) -> dict[str, SheetRows]:
    """Return the headings and the rows of each sheet of a new workbook, by its name.

    A row of settings also has the `choices` of its drop-down list.
    """
    study = parse_yaml(starter_text(name, "sections.csv"), name)
    about = describe(structure := structure_of(name))
    units = {key: spec["unit"] for key, spec in about["inputs"].items()} | study.pop("units", {})
    assumed = study.pop("assumed", [])
    rows = [
        inputs.input_row(key, given, units.get(key, ""), is_assumed=key in assumed)
        for key, given in study.pop("inputs").items()
    ]
    hints = read_yaml(packaged_file("structure", structure))["structure"]["hints"]
    varied = [key for key in hints["sweep"] if key.partition(".")[0] in units]
    del study["defaults"]
    return {
        "settings": (
            ["key", "value", "meaning"],
            _settings({"structure": structure} | study, about),
        ),
        "inputs": (list(inputs.HEADINGS), rows),
        "sweep": (list(SWEEP_HEADINGS), []),
        "variants": (["name", *varied], []),
        "sections": _sections(name, varied),
        "measurements": (list(MEASUREMENT_HEADINGS), []),
    }


def _settings(study: dict[str, Any], about: Any) -> list[dict[str, Any]]:
    values = {"structure": None, **dict.fromkeys(_USUAL)}
    for key, value in study.items():
        if isinstance(value, dict):
            values |= {f"{key}.{name}": entry for name, entry in value.items()}
        elif key != "sections":
            values[key] = value
    values |= dict.fromkeys(f"requirements.{name}" for name in about["requirements"])
    values |= dict.fromkeys(f"title_block.{name}" for name in title_block.FIELDS)
    choices = {
        "consequence_class": list(settings.CLASSES),
        "criterion": ["life_average", "worst_year"],
        "time_model": ["auto", "extremes", "yearly"],
        "method": list(packaged("method")),
        **{f"options.{name}": option["choices"] for name, option in about["options"].items()},
        **{f"requirements.{name}": _SWITCH for name in about["requirements"]},
    }
    return [
        {"key": key, "value": flow(value) if isinstance(value, dict | list) else value}
        | {"choices": choices.get(key, [])}
        for key, value in values.items()
    ]


def _sections(name: str, varied: list[str]) -> SheetRows:
    if not (file := starter_table(name)):
        return ["name", "length", *varied], []
    table = read_table(file, ["name"])
    headings = [heading.text for heading in table.headings]
    rows = [
        {
            key: float(cell) if is_number(cell) else cell
            for key, cell in zip(headings, row.cells, strict=True)
        }
        for row in table.rows
    ]
    return headings, rows
