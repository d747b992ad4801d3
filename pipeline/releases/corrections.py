"""Whether a store came from a release that computed its kind of study wrongly.

Only the store is read, so a study of such a kind is flagged even if its own numbers were right.
docs/upgrading.md has a row for each key.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline.releases.versions import EARLIER_RELEASES, is_of_first_release, release_of
from pipeline.results.names import has, stored_names, time_of
from pipeline.results.schema import UTILISATION, YEARLY
from pipeline.text import notice

Events = Mapping[str, Mapping[str, Any]]


def corrections(result: xr.Dataset) -> list[str]:
    """Return the warnings for a result of an earlier release, and none for any other."""
    warnings = []
    if is_of_first_release(result.attrs):
        warnings.append(
            notice(
                "version 0.1.0 wrote this store. Its risk can be far too low where a load helps "
                "the structure, where a dam's base cracks, and in some fault trees and sweeps. "
                "Run the study again before you rely on it"
            )
        )
    if release_of(result.attrs) in EARLIER_RELEASES and (keys := corrected_keys(result)):
        warnings.append(
            notice(
                "version {version} wrote this store, and it could give wrong results for a study "
                "with {keys}. Run the study again before you rely on it. The manual's page "
                '"Upgrading" says what was corrected',
                version=release_of(result.attrs),
                keys=", ".join(f"`{key}`" for key in keys),
            )
        )
    return warnings


def corrected_keys(result: xr.Dataset) -> list[str]:
    """Return the keys that the study uses in a way that release 0.2.0 could get wrong."""
    attrs, time = result.attrs, time_of(result.attrs)
    study, tree = json.loads(attrs["study"]), json.loads(attrs.get("tree", "{}"))
    entries = list(_entries(study))

    def uses(key: str) -> bool:
        return any(name.rpartition(".")[2] == key for name, _ in entries)

    has_dependence = study.get("correlation") or study.get("same_probability")
    has_copies = any("copies" in event["numbers"] for event in tree.values())
    is_cracked = any(
        name.endswith("uplift_model") and value == "cracked" for name, value in entries
    )
    changes_annual = any("annual" in name for name, _ in _entries(study.get("variants", {})))
    kinds = {
        "parts": study.get("parts"),
        "sample_size": uses("sample_size") and (has_dependence or tree),
        "diagnosis": "diagnosis" in attrs and _is_linked(json.loads(attrs["diagnosis"]), tree),
        "proof_test": time["proof_test"] and (tree or result["mode"].size > 1),
        "survived_years": time["survived_years"] and tree,
        "common_cause": uses("common_cause"),
        "per: year": _has_annual_formula(study, tree),
        "variants": has_copies and changes_annual,
        "units": _links_other_units(study, json.loads(attrs.get("inputs", "{}"))),
        "requirements": time["time_model"] != YEARLY and _has_switched(result),
        "uplift_model": is_cracked,
    }
    return [key for key, applies in kinds.items() if applies]


def _entries(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a nested study, with the key that it stands under."""
    yield name, value
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _entries(item, key)
    elif isinstance(value, list):
        for item in value:
            yield from _entries(item, name)


def _is_linked(diagnosis: Mapping[str, Any], tree: Events) -> bool:
    """Whether the inspected event is a gate, or has a random input that others may share."""
    event = tree.get(diagnosis["event"], {"children": []})
    return bool(event["children"] or event.get("random"))


def _has_annual_formula(study: Mapping[str, Any], tree: Events) -> bool:
    """Whether an annual leaf may use an input that is drawn once for the life."""
    inputs = study.get("inputs", {})
    once = {
        name
        for name, law in inputs.items()
        if isinstance(law, Mapping) and "dist" in law and law.get("annual") not in ("max", "min")
    }
    leaves = (event for event in tree.values() if event["per"] == "year" and not event["children"])
    return any(not once.isdisjoint(leaf.get("random", ())) for leaf in leaves)


def _links_other_units(study: Mapping[str, Any], about: Mapping[str, Any]) -> bool:
    """Whether an input is just the name of another, which has another unit."""
    units = {name: spec["unit"] for name, spec in about.items() if spec["unit"]}
    for name, given in study.get("inputs", {}).items():
        other = str(given.get("formula")).strip() if isinstance(given, Mapping) else ""
        if name in units and units.get(other, units[name]) != units[name]:
            return True
    return False


def _has_switched(result: xr.Dataset) -> bool:
    """Whether a design that is held to requirements went year by year."""
    if not (has(result, UTILISATION) and has(result, "time_model")):
        return False
    return bool((result[stored_names(result.attrs)["time_model"]].values == YEARLY).any())
