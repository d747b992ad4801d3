"""Ways to write the same study, which must give the same risk. No true value is needed."""

import copy
import math
from random import Random

import pytest
from hypothesis import Phase, assume, given, settings

from reference.comparison import ROUNDING, run_product, total_of
from reference.meaning import Meaning
from reference.reading import has_gates_of_its_own, with_settings
from reference.studies import (
    NothingToChange,
    add_unit_of_link,
    add_unit_of_value,
    full_name,
    laws,
    studies,
)

KEYS_OF_THE_WHOLE = ("service_life", "time_model", "survived_years")


def examples(count):
    # A study comes from one seed, so shrinking would only try other studies.
    return settings(max_examples=count, phases=[Phase.generate])


def assert_same_risk(first, second):
    """Allow four standard errors, which leaves only rounding where both risks are exact."""
    lower, higher = sorted([total_of(first), total_of(second)])
    (low_risk, _, error_above), (high_risk, error_below, _) = lower, higher
    assert high_risk - low_risk <= 4 * math.hypot(error_above, error_below) + ROUNDING * high_risk


def assert_same_study(first, second):
    assert_same_risk(run_product(first), run_product(second))


def without_losses(study):
    """They belong to the whole study, and name its inputs and its modes."""
    return {key: copy.deepcopy(study[key]) for key in study if key not in ("losses", "cost")}


def in_a_part(study, **keys):
    study = without_losses(study)
    whole = {key: study[key] for key in study if key in KEYS_OF_THE_WHOLE}
    part = {key: study[key] for key in study if key not in KEYS_OF_THE_WHOLE}
    return whole | {"parts": {"moved": part | keys}}


def with_safe_part(study, load):
    """Return the study with one more part, whose resistance is far above `load`."""
    # A study with parts has no sections of its own.
    assume("sections" not in study)
    part = {
        "structure": "formula",
        "inputs": {"resistance": {"dist": "normal", "mean": 2000, "std": 10}},
        "limit_states": {"breaks": f"resistance - {load}"},
    }
    changed = {key: own for key, own in without_losses(study).items() if key != "structure"}
    changed.setdefault("parts", {})["safe"] = part
    if has_gates_of_its_own(study) or ("tree" in study and "parts" not in study):
        changed["tree"] |= {"top": "either", "either": {"or": [Meaning(study).design.top, "safe"]}}
    return changed


def changed_by(addition, study):
    changed = copy.deepcopy(study)
    try:
        addition(changed, Random(0))
    except NothingToChange:
        assume(False)
    return changed


@examples(3)
@given(studies("moved", variants=False, parts=False))
def test_a_study_keeps_its_risk_when_it_is_moved_into_a_part(study):
    assert_same_study(study, in_a_part(study))


@examples(2)
@given(studies("safe part", variants=False))
def test_a_safe_part_adds_no_risk(study):
    assert_same_study(study, with_safe_part(study, 80))


@examples(2)
@given(studies("shared load", variants=False))
@pytest.mark.slow
def test_a_safe_part_under_a_shared_load_adds_no_risk(study):
    # Only an annual load: another could change from drawn each year to drawn once.
    loads = [name for part, name, law in laws(study) if not part and law.get("annual") == "max"]
    assume(loads)
    assert_same_study(study, with_safe_part(study, loads[0]))


@examples(2)
@given(studies("one part", variants=False, parts=False))
def test_one_copy_of_a_part_is_the_part(study):
    assume("slabs" not in study.get("diagnosis", {}))
    # The copies of a part have annual loads of their own, and those cannot be measured.
    meaning = Meaning(study)
    assume(not any(meaning.laws[name].annual for name in meaning.measured & meaning.laws.keys()))
    assert_same_study(in_a_part(study), in_a_part(study, copies=1))


@examples(2)
@given(studies("one event", variants=False, parts=False))
def test_one_copy_of_an_event_is_the_event(study):
    assume("tree" in study and "slabs" not in study.get("diagnosis", {}))
    above = {"top": "single", "single": {"or": [Meaning(study).design.top], "copies": 1}}
    assert_same_study(study, study | {"tree": study["tree"] | above})


@pytest.mark.slow
@examples(2)
@given(studies("unit", variants=False))
def test_a_law_in_another_unit_gives_the_same_risk(study):
    assert_same_study(study, changed_by(add_unit_of_value, study))


@examples(2)
@given(studies("link", variants=False, parts=True))
def test_a_shared_input_that_a_part_sees_in_another_unit_gives_the_same_risk(study):
    assume(not any("kPa" in part.get("units", {}).values() for part in study["parts"].values()))
    assert_same_study(study, changed_by(add_unit_of_link, study))


@pytest.mark.slow
@examples(3)
@given(studies("variants").filter(lambda study: "variants" in study))
def test_a_variant_has_the_risk_of_its_design_alone(study):
    together = run_product(study)
    for name, values in study["variants"].items():
        assert_same_risk(together.sel(variant=name), run_product(with_settings(study, values)))


@pytest.mark.slow
@examples(2)
@given(studies("sweep", variants=False))
def test_a_design_of_a_sweep_has_the_risk_of_that_design_alone(study):
    plain = [(part, name, law) for part, name, law in laws(study) if isinstance(law["mean"], int)]
    assume(plain)
    part, name, law = plain[0]
    axis, mean = f"{full_name(part, name)}.mean", law["mean"]
    swept = run_product(study | {"sweep": {axis: [mean - 4, mean, mean + 4]}})
    assert_same_risk(swept.sel({axis: mean}), run_product(study))
