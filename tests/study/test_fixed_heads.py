"""Which studies of a dam may continue a store of release 0.2.0, whose residual heads were fixed."""

import pytest

import pipeline
from pipeline.study.load import load_study

FIXED = "cracked_fixed_heads"


def dam(model, **inputs):
    return {"structure": "gravity_dam", "options": {"uplift_model": model}, "inputs": inputs}


def variants(model):
    changes = {"a": {"options.uplift_model": model}, "b": {"options.uplift_model": "uncracked"}}
    return {"structure": "gravity_dam", "variants": changes}


def plant(dam, spillway):
    return "plant", [f"parts.dam.uplift_model={dam}", f"parts.spillway.uplift_model={spillway}"]


# Release 0.2.0 gave these digests of the equations and of the study, with `cracked` for FIXED.
@pytest.mark.parametrize(
    ("study", "overrides", "code", "fingerprint"),
    [
        (dam(FIXED), [], "930382b7051b", "58dfe5016de4"),
        (dam("uncracked"), [], "18180f908328", "69971687000a"),
        (dam("uncracked", ice_load=100), [], "930382b7051b", "62e6e0bec543"),
        (variants(FIXED), [], "930382b7051b", "e45da295641b"),
        (
            {"structure": "spillway"},
            [f"options.uplift_model={FIXED}"],
            "f346fc813458",
            "3da62187a538",
        ),
        pytest.param(*plant(FIXED, FIXED), "cca8827c35ef", "3fe46856faa5", marks=pytest.mark.slow),
    ],
)
def test_a_study_in_which_no_head_grows_keeps_its_digests(study, overrides, code, fingerprint):
    loaded = load_study(study, overrides)
    assert (loaded.code, loaded.fingerprint) == (code, fingerprint)


@pytest.mark.parametrize(
    ("study", "overrides", "released_code"),
    [
        (variants("cracked"), [], "930382b7051b"),
        ({"structure": "spillway"}, [], "f346fc813458"),
        pytest.param(*plant("cracked", FIXED), "cca8827c35ef", marks=pytest.mark.slow),
    ],
)
def test_growing_heads_in_any_design_or_part_are_new_equations(study, overrides, released_code):
    assert load_study(study, overrides).code != released_code


@pytest.mark.slow
def test_a_store_with_fixed_heads_is_not_returned_for_growing_heads(run):
    run("out=a.zarr", study=dam(FIXED), trials=100)
    with pytest.raises(pipeline.InputError, match="came from earlier equations"):
        run("out=a.zarr", study=dam("cracked"), trials=100)
