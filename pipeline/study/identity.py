"""What tells two studies apart: what they compute, never the text of a source file.

- `code` is a digest of the structure's equations, as they are traced. Comments, names of variables
  and the place of a file do not reach it. It is empty for equations that cannot be traced.
- `margins` is a digest of what some designs give on fixed trials. It shows a change in a law or in
  the joining of inputs too, and is all that is known of equations that cannot be traced.
- `fingerprint` is a digest of the resolved study and of its equations. It names the default store.
"""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

from pipeline.model.compiled.tracing import UntraceableError
from pipeline.model.digests import digest, equations_digest, margins_text
from pipeline.model.grid import spread
from pipeline.model.responses.response import UNFITTED
from pipeline.model.system_builder import Systems
from pipeline.probability.law import Array
from pipeline.releases.problems import first_margins
from pipeline.releases.versions import FIRST_RELEASE
from pipeline.structures.interface import Structure
from pipeline.study.document.own_structure import OwnStructure
from pipeline.study.probe import probe

# A change of the equations shows in a few designs, and each one costs time in every run.
_MOST_DESIGNS = 32


def code_of(structure: Structure) -> str:
    """Return the digest of a structure's equations, without the study's own limit states."""
    try:
        return equations_digest(structure)
    except UntraceableError:
        return ""


def tried_designs(count: int) -> Array:
    """Return the few designs, out of `count`, whose margins stand for those of all."""
    return spread(count, _MOST_DESIGNS)


def margins_of(systems: Systems, designs: Array) -> str:
    """Return the digest of the margins that these designs give on fixed trials.

    Raises InputError for a fault that a user's structure has in every design.
    """
    if systems.problem.space.responses:
        # A study must be known before its model runs.
        systems = Systems(systems.problem, view=UNFITTED)
    system = systems.of(designs)
    if isinstance(systems.problem.space.structure, OwnStructure):
        return digest(probe(systems.whole.of(designs), partial(margins_text, trials=256), system))
    return digest(margins_text(system, trials=16))


def released_margins_of(systems: Systems, design: Array) -> str:
    """Return the digest that release 0.1.0 kept of the margins of a user's structure."""
    model = systems.whole.of(design)
    return digest(probe(model, first_margins, model))


def fingerprint_of(resolved: Mapping[str, Any], axes: list[str], code: str, margins: str) -> str:
    """Return the digest of a study. Its name and its cluster do not count.

    Release 0.1.0 put its version into the digest. That stays, so that its stores keep their names.
    """
    order = axes, list(resolved.get("variants", ()))
    parts = [{**resolved, "name": None}, order, code, "" if code else margins, FIRST_RELEASE]
    return digest(json.dumps(parts, sort_keys=True))


def with_model(resolved: Mapping[str, Any], model: str) -> dict[str, Any]:
    """Return the study with its model's digest, and a digest of what the runs are chosen for.

    So no designs or trials are added to its store: they would have had other runs.
    """
    designs = [resolved.get(key) for key in ("sweep", "variants", "method", "allowed_annual_risk")]
    digests = {"model": model, "chosen_for": digest(json.dumps(designs))}
    return {**resolved, "responses": {**resolved["responses"], **digests}}
