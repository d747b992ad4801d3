"""How values are written for people, the same in messages, tables and pictures."""

import json
import math
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from traceback import FrameSummary
from typing import Any

# The pattern of a number in a warning.
NUMBER = r"-?(?:[\d.,]+(?:e[-+]?\d+)?|inf)"


def label(value: Any) -> str:
    """Return a coordinate as text, with enough digits to select it by."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def amount(value: float, digits: int = 5) -> str:
    """Return a measured quantity as text, with no exponent at the sizes that structures have."""
    if not math.isfinite(value):
        return "-"
    return (
        f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"
    )


def where(coordinates: Mapping[str, Any]) -> str:
    """Return a design's coordinates as text, such as "liner_thickness=20, variant=A"."""
    return ", ".join(f"{name}={label(value)}" for name, value in coordinates.items())


def abridged(items: Sequence[str], most: int, between: str = ", ") -> str:
    """Join the first `most` items, and add "..." if there are more."""
    return between.join([*items[:most], "..."] if len(items) > most else items)


class Notice(str):
    """A warning's English text. Its `record` has its message as `id`, and its `values`."""

    record: dict[str, Any]


def notice(message: str, plural: str = "", /, **values: Any) -> str:
    """Return a warning that a store may keep. The report translates it by its `message`.

    The name of a value tells the report how to write it (`report/language/notices.py`).
    With a `plural`, the value `count` is a number, and chooses the form.
    """
    form = plural if plural and values["count"] != 1 else message
    if plural:
        values["count"] = f"{values['count']:,}"
    text = Notice(form.format(**values))
    text.record = {"id": message, "values": {key: _record(value) for key, value in values.items()}}
    return text


def _record(value: object) -> Any:
    return value.record if isinstance(value, Notice) else format(value)


def warning_records(texts: Iterable[str]) -> dict[str, Any]:
    """By text, return the record of each warning that has one. A user's own has none."""
    return {str(text): text.record for text in texts if isinstance(text, Notice)}


def in_designs(text: str, count: int, total: int, first: Mapping[str, Any]) -> str:
    """Return a warning with the designs that it concerns, if the study has several."""
    if not first:
        return text
    if total == 1:
        return notice("{text} (at {place})", text=text, place=where(first))
    return notice(
        "{text} (in {number} of {total} designs, first at {place})",
        text=text,
        number=f"{count:,}",
        total=f"{total:,}",
        place=where(first),
    )


def counted(number: float, noun: str) -> str:
    """Return a number with its noun, such as "1 design" or "2,000 designs"."""
    return f"{number:,.15g} {noun}{'' if number == 1 else 's'}"


def flow(value: Any) -> str:
    """Return numbers and plain words, in mappings and lists, as one line of YAML."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, str) and re.search(r"[,:#{}\[\]]", value):
        return json.dumps(value, ensure_ascii=False)
    return "null" if value is None else label(value)


def risk(value: float, digits: int = 3, direction: int = 0) -> str:
    """Return a probability as text.

    `direction` rounds an upper bound up (1) or a lower bound down (-1), so that it stays a bound.
    """
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    rounding = {0: ROUND_HALF_EVEN, 1: ROUND_CEILING, -1: ROUND_FLOOR}[direction]
    rounded = Context(prec=digits, rounding=rounding).plus(Decimal(repr(float(value))))
    return f"{float(rounded):.{digits - 1}e}"


def estimate(value: float, high: float, digits: int = 3) -> str:
    """Return an estimated risk as text.

    An estimate of zero is shown as "<" and its upper bound `high`.
    Only an exact zero is shown as "0".
    """
    if value > 0 or math.isnan(high):
        return risk(value or math.nan, digits)
    return ("<" if high > 0 else "") + risk(high, digits, 1)


def interval(low: float, high: float) -> str:
    """Return a risk's interval as text, rounded outwards, or "exact" if its ends are equal."""
    if low == high:
        return "exact"
    return "-" if math.isnan(high) else f"{risk(low, 3, -1)} .. {risk(high, 3, 1)}"


def file_stem(name: str) -> str:
    """Return a name as the start of a file's name: shortened, and with `_` for unsafe letters."""
    stem = "".join(letter if letter.isalnum() or letter in "-_" else "_" for letter in name)[:80]
    stem = stem.encode()[:160].decode(errors="ignore")
    return stem if is_file_name(stem) or not stem else stem + "_"


def is_file_name(name: str) -> bool:
    """Whether Windows, macOS and Linux all allow this name for a file."""
    device = re.match(r"(?i)(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)", name)
    forbidden = re.search(r'[<>:"/\\|?*\x00-\x1f]|^\.|[. ]$', name)
    return not (device or forbidden) and 0 < len(name.encode(errors="replace")) <= 200


def percent(share: float) -> str:
    """Return a share as a percentage. A very small one is "<0.1%", and NaN is "-"."""
    if math.isnan(share):
        return "-"
    return "<0.1%" if 0 < share < 0.001 else f"{share + 0.0:.1%}"


def place(frame: FrameSummary) -> str:
    """Return where an error was raised. Code sent to another process has lost its file's name."""
    file = "the structure's file" if frame.filename.startswith("<") else frame.filename
    return f"{file}, line {frame.lineno}"


def part_of(name: str) -> str:
    """Return the part that has an input, an option or a quantity, or "" for the study itself."""
    return name.split(".")[1] if is_of_part(name) else ""


def is_of_part(name: str) -> bool:
    """Whether an input, an option or a quantity belongs to one of a plant's parts."""
    return name.startswith("parts.") and name.count(".") > 1


def in_notebook() -> bool:
    """Whether this process is the kernel of a Jupyter notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def say_progress(text: str, *, shown: bool) -> None:
    """Print a line of progress to stderr, or to stdout in a notebook, where stderr is red."""
    if shown:
        print(text, file=sys.stdout if in_notebook() else sys.stderr)


def shell_word(word: str) -> str:
    """Return a word quoted so that no shell acts on it. Double quotes also serve on Windows."""
    if re.fullmatch(r"[\w./:=,+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!]|\\$', word) else f'"{word}"'
