"""Words in place of a study's identifiers. A name that the user chose stays as it was typed."""

from collections.abc import Iterable, Mapping
from typing import Any

from pipeline.report.language import vocabulary
from pipeline.report.language.catalogue import N_, _, current, translated
from pipeline.report.language.numbers import label, unit_text, with_unit

FORMULA_TEXTS = (
    N_("Limit states written in the study"),
    N_("anything that the limit states leave out"),
)


def term(words: Mapping[str, str], key: str) -> str:
    """From one of the tables of the vocabulary."""
    return translated(words[key]) if current() and key in words else key


def status_text(status: str) -> str:
    return term(vocabulary.STATUSES, status)


def verdict_text(verdict: str, status: str, *, in_full: bool = False) -> str:
    """An approximation's verdict never stands bare; `in_full`, nor does any that has a status."""
    words = term(vocabulary.VERDICTS, verdict)
    is_bare = status != "approximate" and (not in_full or status == "ok")
    return words if is_bare else f"{words} ({status_text(status)})"


def owner(name: str, prefix: str = "") -> tuple[str, Any, str]:
    """The plant's part that a name belongs to, its packaged structure if any, and the rest."""
    parts = language.parts if (language := current()) else {}
    for part, structure in parts.items():
        if part and name.startswith(start := f"{prefix}{part}."):
            return part, structure, name.removeprefix(start)
    return "", parts.get(""), name


def _of_part(part: str, words: str) -> str:
    return f"{part}: {words}" if part else words


def _spec(name: str) -> Any:
    _part, structure, own = owner(name, "parts.")
    specs = (*structure.inputs, *structure.helpers) if structure else ()
    return next((spec for spec in specs if spec.name == own), None)


def input_unit(name: str) -> str:
    return spec.unit if (spec := _spec(name)) else ""


def driver_name(name: str, direction: float) -> str:
    """With the end of its law at which the structure fails."""
    message = {1: N_("{name}, if high"), -1: N_("{name}, if low")}.get(
        (direction > 0) - (direction < 0)
    )
    return _(message, name=input_name(name)) if message else input_name(name)


def input_name(name: str) -> str:
    part, _structure, own = owner(name, "parts.")
    if spec := _spec(name):
        return _of_part(part, translated(spec.meaning))
    for ending, message in vocabulary.HELPERS.items():
        if name.endswith(ending) and _spec(law := name.removesuffix(ending)):
            return _(message, name=input_name(law))
    return _of_part(part, _("number of copies")) if part and own == "copies" else name


def event_name(name: str) -> str:
    """Of a mode, or of an event in a tree."""
    part, structure, own = owner(name)
    if structure is None:
        is_plant = name == "plant" and (language := current()) and language.parts
        return translated(vocabulary.PLANT) if is_plant else name
    if own in vocabulary.EVENTS and (own in structure.modes or structure.events):
        return _of_part(part, translated(vocabulary.EVENTS[own]))
    return _of_part(part, translated(vocabulary.EACH)) if part and own == "each" else name


def requirement_name(name: str) -> str:
    part, structure, own = owner(name)
    rule, (loss, _dot, kind) = structure and structure.requirements.get(own), name.rpartition(".")
    if current() and not rule and not part and loss and kind in vocabulary.TOLERABLE:
        return _(vocabulary.TOLERABLE[kind], name=loss)
    return _of_part(part, translated(rule.subject)) if rule else name


def requirement_names(names: Iterable[str]) -> str:
    return ", ".join(map(requirement_name, names))


def packaged_text(text: str) -> str:
    """A text that a store keeps of a structure: a title, a caution, or what was not checked."""
    parts = language.parts if (language := current()) else {}
    for part in filter(None, parts):
        if text.startswith(f"{part}: "):
            return _of_part(part, translated(text.removeprefix(f"{part}: ")))
    return translated(text) if "" in parts or text in FORMULA_TEXTS else text


def title_of(attrs: Mapping[str, Any]) -> str:
    parts = [part for part in language.parts if part] if (language := current()) else []
    return _("Plant of {parts}", parts=", ".join(parts)) if parts else packaged_text(attrs["title"])


def setting_name(key: str) -> str:
    """Of an option or its choice."""
    part, structure, own = owner(key, "parts.")
    return _of_part(part, term(vocabulary.SETTINGS, own)) if structure else key


def axis_name(dim: str) -> str:
    if current() is None or dim in ("variant", "service_life", "survived_years"):
        return term(vocabulary.SETTINGS, dim)
    if dim.startswith("options."):
        return setting_name(dim.removeprefix("options."))
    if (words := input_name(dim)) != dim or "." not in dim:
        return words
    start, _dot, parameter = dim.rpartition(".")
    if start.startswith("measurements."):
        start = quoted(start.removeprefix("measurements."))
    is_gate = start.startswith("tree.")
    words = event_name(start.removeprefix("tree.")) if is_gate else input_name(start)
    return f"{words}, {term(vocabulary.PARAMETERS, parameter)}"


def axis_value(dim: str, value: object) -> str:
    is_ours = dim.startswith("options.") and owner(dim.removeprefix("options."), "parts.")[1]
    return term(vocabulary.SETTINGS, str(value)) if is_ours else label(value)


def titled(name: str, unit: str) -> str:
    return ", ".join(filter(None, (name, unit_text(unit))))


def quoted(name: str) -> str:
    return _("“{name}”", name=name)


def stated(dim: str, value: str) -> str:
    return f"{dim}={value}" if (words := axis_name(dim)) == dim else f"{words} {value}"


def design_text(point: Mapping[str, Any], units: Mapping[str, str]) -> str:
    return "; ".join(
        quoted(value)
        if dim == "variant"
        else stated(dim, with_unit(axis_value(dim, value), units.get(dim, "")))
        for dim, value in point.items()
    )
