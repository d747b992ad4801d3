"""The report's table of inputs."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline.text import flow, label

_MOST_VALUES = 12


def input_rows(result: xr.Dataset, point: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Each with how the axes change it; `point` names the report's own design."""
    study, known = json.loads(result.attrs["study"]), json.loads(result.attrs.get("inputs", "{}"))
    sweep, variants = study.get("sweep", {}), study.get("variants", {})
    for name, given in study.get("inputs", {}).items():
        changes = [
            f"{axis.removeprefix(name).lstrip('.')} swept over {_listed(values)}".strip()
            for axis, values in sweep.items()
            if f"{axis}.".startswith(f"{name}.")
        ]
        changed = {variant: own[name] for variant, own in variants.items() if name in own}
        shown = sorted(changed, key=lambda variant: variant != point.get("variant"))[:_MOST_VALUES]
        changes += [f"in “{variant}”: {_described(changed[variant], True)}" for variant in shown]
        changes += (
            [f"and in {len(changed) - len(shown):,} more variants"]
            if len(changed) > len(shown)
            else []
        )
        yield {
            "name": name,
            **{"meaning": "", "unit": "", "origin": ""} | known.get(name, {}),
            "value": "" if name in sweep else _described(given),
            "changes": changes,
            "source": given.get("source", "") if isinstance(given, Mapping) else "",
        }


def _listed(values: list[Any]) -> str:
    if len(values) > _MOST_VALUES:
        return f"{_listed([*values[:2], '…', values[-1]])} ({len(values):,} values)"
    return ", ".join(map(label, values))


def _described(given: Any, with_source: bool = False) -> str:
    if not isinstance(given, Mapping):
        return label(given)
    words: list[str] = []
    for key, value in given.items():
        if key in ("dist", "formula"):
            words.insert(0, ("= " if key == "formula" else "") + value)
        elif key != "source" or with_source:
            shown = value if isinstance(value, str) else flow(value)
            words.append(f"{key.replace('_', ' ')} {shown}")
    return ", ".join(words)
