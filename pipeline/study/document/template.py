"""A commented study file to start from."""

import textwrap
from pathlib import Path

from pipeline.readers.yaml_text import read_yaml
from pipeline.structures.interface import OTHER_SECTIONS
from pipeline.study.document.catalogue import describe, packaged_file
from pipeline.text import flow

_WATERWAY = "waterway"


def structure_of(name: str) -> str:
    """Return the structure of the starter with this name. `waterway` is a steel liner."""
    return "steel_liner" if name == _WATERWAY else name


def starter_table(name: str) -> Path | None:
    """Return the packaged table of sections with which this study starts, if it has one."""
    return packaged_file("study", name).with_suffix(".csv") if name == _WATERWAY else None


def starter_text(name: str, table: str) -> str:
    """Return the YAML of a study to start from. `table` is the file name of its sections."""
    lines = _lines(structure_of(name), Path(table) if starter_table(name) else None)
    return "\n".join(lines) + "\n"


def _lines(name: str, table: Path | None = None) -> list[str]:
    structure = describe(name)
    example = read_yaml(packaged_file("structure", name))
    origin = "an assumed shaft and exposed pipe in sections" if table else structure["example"]
    omitted = [entry for entry in structure["not_checked"] if not table or entry != OTHER_SECTIONS]
    lines = [
        *_comment(f"{structure['title']}. The values are those of {origin}."),
        "# Put in your own, then: hydrorisk check FILE, and hydrorisk run FILE",
        *_comment(f"Not checked: {', '.join(omitted)}."),
        "defaults:",
        f"  - structure: {name}",
        "  - _self_",
        "",
        "# The class sets the allowed risk and, for a packaged structure, the service life.",
        f"consequence_class: {example['consequence_class']}",
        "service_life: 1" if "starter" in example["structure"] else "# service_life: 100",
        f"allowed_annual_risk: {example['allowed_annual_risk']:g}"
        if "allowed_annual_risk" in example
        else "# allowed_annual_risk: 5e-5",
        "seed: 0",
    ]
    starter = example["structure"].get("starter", {})
    if starter:
        lines += ["", "# A limit state fails below 0. No formula converts units."]
    for key, entries in starter.items():
        lines += [f"{key}:", *(f"  {item}: {flow(value)}" for item, value in entries.items())]
    for key in ("tree", "outputs"):
        entries = example.get(key, {})
        lines += (["", f"{key}:"] if entries else []) + [
            f"  {k}: {flow(v)}" for k, v in entries.items()
        ]
    if structure["options"]:
        lines += ["", "options:"]
    for key, option in structure["options"].items():
        lines.append(f"  {key}: {option['default']}  # {' or '.join(option['choices'])}")
    if structure["inputs"]:
        lines += ["", "# A bare number is in the unit named. `annual` marks a year's extreme."]
        lines.append("inputs:")
    for key, about in structure["inputs"].items():
        note = ", ".join(filter(None, (about["meaning"], about["unit"], about["origin"])))
        note += f" ({about['note']})" if about["note"] else ""
        lines += [f"  # {note}", f"  {key}: {flow(about['default'])}"]
    if structure["correlation"]:
        lines.append(f"correlation: {flow(structure['correlation'])}")
    if structure["same_probability"]:
        lines.append(f"same_probability: {flow(structure['same_probability'])}")
    if rules := structure["requirements"]:
        lines += ["", "# Switch the structure's own on or off, or add yours, as in `NAME: a >= b`."]
        lines += [
            "# requirements:",
            *(f"#   {n}: {str(r['on']).lower()}" for n, r in rules.items()),
        ]
    if assumed := [
        key for key, about in structure["inputs"].items() if about["origin"] == "assumed"
    ]:
        lines += [
            "",
            "# These count as assumed until you change their numbers or strike them out here.",
            *textwrap.wrap(f"assumed: {flow(assumed)}", 100, subsequent_indent="  "),
        ]
    if table:
        lengths = (f"#   {n}: {length}" for n, length in example["structure"]["lengths"].items())
        return [
            *lines,
            "",
            "# One row a section, at its lowest level. An empty cell keeps the value above.",
            f"sections: {flow(table.name)}",
            "# These laws take a new value after an assumed length. Give yours as `varies_every`.",
            *lengths,
        ]
    hints = example["structure"]["hints"]
    lines += ["", "# Each swept name is an axis of the result, and so are the variants."]
    for key, entries in hints.items():
        lines += [f"# {key}:", *(f"#   {item}: {flow(value)}" for item, value in entries.items())]
    return lines


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="# ")
