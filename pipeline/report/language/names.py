"""Words in place of a study's identifiers. A name that the user chose stays as it was typed."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Any

from pipeline.analysis.packaged import Description, description_of
from pipeline.report.language import vocabulary
from pipeline.report.language.catalogue import N_, _, current, translated
from pipeline.report.language.numbers import label, unit_text, with_unit

FORMULA_TEXTS = (
    N_("Limit states written in the study"),
    N_("anything that the limit states leave out"),
)


def term(words: Mapping[str, str], key: str) -> str:
    """Return the words for a key from a table of the vocabulary. A terminal gets the key."""
    return translated(words[key]) if current() and key in words else key


def status_text(status: str) -> str:
    return term(vocabulary.STATUSES, status)


def verdict_text(verdict: str, status: str, *, in_full: bool = False) -> str:
    """Return a verdict with the status `approximate`, or `in_full` with any status but `ok`."""
    words = term(vocabulary.VERDICTS, verdict)
    is_bare = status != "approximate" and (not in_full or status == "ok")
    return words if is_bare else f"{words} ({status_text(status)})"


def owner(name: str, prefix: str = "") -> tuple[str, Any, str]:
    """Return the part that a name belongs to, its packaged structure or None, and the rest."""
    parts = language.parts if (language := current()) else {}
    for part, structure in parts.items():
        if part and name.startswith(start := f"{prefix}{part}."):
            return part, structure, name.removeprefix(start)
    return "", parts.get(""), name


def with_part(part: str, words: str) -> str:
    return f"{part}: {words}" if part else words


def _spec(name: str) -> Any:
    _part, structure, short_name = owner(name, "parts.")
    specs = (*structure.inputs, *structure.helpers) if structure else ()
    return next((spec for spec in specs if spec.name == short_name), None)


def input_unit(name: str) -> str:
    return spec.unit if (spec := _spec(name)) else ""


def driver_name(name: str, direction: float) -> str:
    """Return an input's name, with the end of its law at which the structure fails."""
    message = {1: N_("{name}, if high"), -1: N_("{name}, if low")}.get(
        (direction > 0) - (direction < 0)
    )
    return _(message, name=input_name(name)) if message else input_name(name)


def input_name(name: str) -> str:
    part, _structure, short_name = owner(name, "parts.")
    if spec := _spec(name):
        return with_part(part, translated(spec.meaning))
    for ending, message in vocabulary.HELPERS.items():
        if name.endswith(ending) and _spec(law := name.removesuffix(ending)):
            return _(message, name=input_name(law))
    return with_part(part, _("number of copies")) if part and short_name == "copies" else name


def event_name(name: str) -> str:
    """Return the words for a mode, or for an event of a tree."""
    part, structure, short_name = owner(name)
    if structure is None:
        is_plant = name == "plant" and (language := current()) and language.parts
        return translated(vocabulary.PLANT) if is_plant else name
    if words := description_of(structure).events.get(short_name):
        return with_part(part, translated(words))
    return with_part(part, translated(vocabulary.EACH)) if part and short_name == "each" else name


def requirement_name(name: str) -> str:
    part, structure, short_name = owner(name)
    rule, (loss, _dot, kind) = (
        structure and structure.requirements.get(short_name),
        name.rpartition("."),
    )
    if current() and not rule and not part and loss and kind in vocabulary.TOLERABLE:
        return _(vocabulary.TOLERABLE[kind], name=loss)
    return with_part(part, translated(rule.subject)) if rule else name


def requirement_names(names: Iterable[str]) -> str:
    return ", ".join(map(requirement_name, names))


def packaged_text(text: str) -> str:
    """Translate a stored text of a structure: a title, a caution, or what was not checked."""
    parts = language.parts if (language := current()) else {}
    for part in filter(None, parts):
        if text.startswith(f"{part}: "):
            return with_part(part, translated(text.removeprefix(f"{part}: ")))
    return translated(text) if "" in parts or text in FORMULA_TEXTS else text


def title_of(attrs: Mapping[str, Any]) -> str:
    parts = [part for part in language.parts if part] if (language := current()) else []
    return _("Plant of {parts}", parts=", ".join(parts)) if parts else packaged_text(attrs["title"])


def setting_name(key: str) -> str:
    """Return the words for an option, with its part."""
    part, structure, short_name = owner(key, "parts.")
    return with_part(part, setting_words(short_name)) if structure else key


def setting_words(key: str) -> str:
    """Return the words for an option or a choice of any of the study's packaged structures."""
    return term(ChainMap(*(dict(d.settings) for d in _descriptions())), key)


def figure_name(name: str) -> str:
    """Return the words for a figure of a packaged structure's workings."""
    return translated(next((d.figures[name] for d in _descriptions() if name in d.figures), name))


def _descriptions() -> list[Description]:
    parts = language.parts.values() if (language := current()) else ()
    return [description_of(structure) for structure in parts if structure.modes]


def axis_name(dim: str) -> str:
    if current() is None or dim in vocabulary.AXES:
        return term(vocabulary.AXES, dim)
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
    return setting_words(str(value)) if is_ours else label(value)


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
