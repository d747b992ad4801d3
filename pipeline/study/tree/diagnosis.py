"""Measured displacements against their limits, as evidence about one event of a tree."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.readers.columns import numbers
from pipeline.readers.tables import read_table
from pipeline.readers.units import read_quantity
from pipeline.study.document.data_files import data_path
from pipeline.study.document.layers import SIGN_SOURCES, section
from pipeline.text import label

_UNITS = {"measured": "mm", "limit": "mm", "if_failed": "", "if_sound": ""}
Signs = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Diagnosis:
    """The signs of each slab that was inspected, the worst first. One alone has no name.

    `if_failed` and `if_sound` are the chances that a sign is above its limit in either state.
    """

    event: str
    slabs: Mapping[str, Signs]
    log_likelihood_ratios: tuple[float, ...]

    def drawing(self) -> dict[str, Any]:
        return {"event": self.event, "signs": next(iter(self.slabs.values()))}

    def document(self) -> dict[str, Any]:
        return {"event": self.event, "slabs": self.slabs} if len(self.slabs) > 1 else self.drawing()


def read_diagnosis(given: object, events: Collection[str], notices: list[str]) -> Diagnosis | None:
    parts = {key: value for key, value in section(given, "diagnosis").items() if value is not None}
    for key in parts:
        if key not in ("event", *SIGN_SOURCES):
            raise unknown("key", key, ("event", *SIGN_SOURCES), "diagnosis")
    if len(sources := [key for key in SIGN_SOURCES if key in parts]) > 1:
        raise InputError(f"diagnosis: gives both `{sources[0]}` and `{sources[1]}`; keep one")
    if "file" in parts:
        slabs = _from_file(parts["file"], notices)
    elif "slabs" in parts:
        written = section(parts["slabs"], "diagnosis.slabs").items()
        slabs = {name: _signs(signs, f"diagnosis.slabs.{name}") for name, signs in written}
    else:
        slabs = {"": _signs(parts.get("signs"), "diagnosis.signs")}
    if not any(slabs.values()):
        return None
    if (event := label(parts.get("event", ""))) not in events:
        raise InputError(
            f"diagnosis.event: '{event}' is not an event of this study's tree; name the event that "
            "the signs indicate, and check that the study's options include it in the tree"
        )
    ratios = {name: _log_ratio(signs, f"diagnosis.{sources[0]}") for name, signs in slabs.items()}
    order = sorted(slabs, key=ratios.__getitem__, reverse=True)
    return Diagnosis(
        event, {name: slabs[name] for name in order}, tuple(map(ratios.__getitem__, order))
    )


def _signs(given: object, key: str) -> Signs:
    return {name: _sign(sign, f"{key}.{name}") for name, sign in section(given, key).items()}


def _sign(given: Any, key: str) -> dict[str, float]:
    parts = section(given, key)
    if set(parts) != set(_UNITS):
        raise InputError(f"{key}: a sign takes {', '.join(_UNITS)}, not {', '.join(parts)}")
    sign = {
        name: read_quantity(parts[name], unit, f"{key}.{name}") for name, unit in _UNITS.items()
    }
    for name in ("if_failed", "if_sound"):
        if not 0 <= sign[name] <= 1:
            raise InputError(f"{key}.{name}: {sign[name]:g} is not a probability; give 0 to 1")
    if sign["limit"] < 0:
        raise InputError(
            f"{key}.limit: {sign['limit']:g} is below 0; give the largest displacement that is "
            "allowed"
        )
    return sign


def is_seen(sign: Mapping[str, float]) -> bool:
    return abs(sign["measured"]) > sign["limit"]


def _log_ratio(signs: Signs, key: str) -> float:
    """Return the log of the signs' likelihood ratio, failed over sound.

    The signs are independent in either state.
    """
    logs, impossible = [], []
    for state in ("if_failed", "if_sound"):
        chances = {n: s[state] if is_seen(s) else 1 - s[state] for n, s in signs.items()}
        impossible += [name for name, chance in chances.items() if chance == 0]
        logs.append(sum(math.log(chance) if chance else -math.inf for chance in chances.values()))
    if logs[0] == logs[1] == -math.inf:
        raise InputError(
            f"{key}: what was measured of {', '.join(dict.fromkeys(impossible))} is impossible in "
            "both states, failed and sound; correct the measurement, or an if_failed or if_sound "
            "of 0 or 1"
        )
    return logs[0] - logs[1]


def _from_file(file: object, notices: list[str]) -> dict[str, Signs]:
    table = read_table(data_path(file, "diagnosis.file"), list(_UNITS), named_rows=True)
    columns = {name: numbers(table, table.index(name), unit) for name, unit in _UNITS.items()}
    named, owner = table.index("sign"), table.find("slab")
    slabs: dict[str, Signs] = {}
    slab = ""
    for at, row in enumerate(table.rows):
        # A blank cell under a slab's name, as merged cells leave, is that slab's.
        slab = label(row.cells[owner]) or slab if owner is not None else ""
        signs, place = slabs.setdefault(slab, {}), f"{table.path}, line {row.line}"
        if (name := label(row.cells[named])) in signs:
            raise InputError(
                f"{place}: a second sign is named '{name}'; for several slabs add a column `slab`"
            )
        signs[name] = _sign({part: column[at] for part, column in columns.items()}, place)
    notices += table.notices
    return slabs
