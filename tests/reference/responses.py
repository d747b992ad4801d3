"""A study with one limit state turned into the response of a model, which means the same."""

import copy
import re
from random import Random

from reference.reading import NAME

_MODEL = """\
def run(inputs, folder):
    return {{"margin": {formula}}}
"""


def as_response(study, seed):
    """Return the changed study, and its model's file. With no limit state, that is empty."""
    study = copy.deepcopy(study)
    places = []
    for part, body in {None: study, **study.get("parts", {})}.items():
        places += [(part, body, body["limit_states"], n) for n in body.get("limit_states", ())]
        leaves = (own for own in body.get("tree", {}).values() if isinstance(own, dict))
        places += [(part, body, own, "limit_state") for own in leaves if "limit_state" in own]
    if not places:
        return study, ""
    part, body, holder, key = Random(seed).choice(places)

    def full(name):
        """A shared input that a part takes in another unit is that part's own."""
        unit, shared = body.get("units", {}).get(name), study.get("units", {}).get(name)
        is_own = name in body.get("inputs", {}) or (unit and shared and unit != shared)
        return f"parts.{part}.{name}" if part and is_own else name

    names = list(dict.fromkeys(map(full, re.findall(NAME, holder[key]))))
    formula = re.sub(NAME, lambda name: f"inputs[{full(name[0])!r}]", holder[key])
    holder[key] = "margin"
    study["responses"] = {"of": names, "gives": ["margin"]}
    return study, _MODEL.format(formula=formula)
