"""What is refused and what is named before any work, and what `check` shows."""

import pytest
from hypothesis import given, settings, strategies
from risks import normal, warnings_of
from surveys import SURVEY, long_pipe, pipe

import pipeline

SCATTERED = {"of": "wall", "values": [19.1, 22.4, 20.3, 23.0], "error": 0.3}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": 50}, "beyond survived_years"),
        ({"age": 0}, "no random value bears on wall at the age of 0"),
        ({"of": "25 - age"}, "no random value bears"),
        ({"of": "wal"}, "wall"),
        ({"of": "wall > 20"}, "`above` or `below`"),
        ({"error": 0}, "not above 0"),
        ({"error": None}, "error: is missing"),
        ({"above": 20}, "both `value` and `above`"),
        ({"value": None}, "give what was found"),
        ({"value": "20.2 MPa"}, "MPa"),
        ({"value": 202}, "cannot be reconciled"),
        ({"vaule": 20}, "value"),
        ({"section": "upper"}, "the study has none"),
        (SCATTERED | {"value": None}, r"varies_every: 6 m.*raise `error`"),
    ],
)
def test_a_measurement_that_means_nothing_is_refused(change, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(pipe(survey=SURVEY | change))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": [22] * 7}, "only 6 pieces"),
        ({"values": [22], "at": 40}, "lies outside"),
        ({"values": [22], "section": "tunnel"}, "tunnel"),
        ({"values": [19, 23], "at": [1, 2]}, "lie in one piece"),
        ({"values": [22, 22], "at": [1]}, "one for each"),
    ],
)
def test_readings_that_have_no_piece_are_refused(change, message):
    study = long_pipe([], pieces=6)
    study["measurements"]["survey"] |= {"at": None} | change
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(study)


def test_what_cannot_follow_measurements_is_refused():
    with pytest.raises(pipeline.InputError, match="`measurements` needs"):
        pipeline.check(
            pipe({"wall": "25 - rate"}, survey={"of": "rate", "value": 0.05, "error": 0.01}),
            ["survived_years=0", "method=form"],
        )
    study = long_pipe([22], pieces=6) | {"objective": "extra"}
    study["inputs"] |= {"extra": 1, "wall": "25 + extra - rate * age"}
    with pytest.raises(pipeline.InputError, match="cannot size a conduit with `measurements`"):
        pipeline.size(study, vary={"extra": (0, 4)}, by_section=True)


def test_an_unlikely_reading_is_named_with_the_range_that_was_expected():
    assert not warnings_of(pipe(survey=SURVEY))
    text = warnings_of(pipe(survey=SURVEY | {"value": 13}))
    assert "measurements.survey: 13 mm is very unlikely" in text
    # The wall's own range is 20.9 to 24.4 mm, and the error widens it.
    assert "expects 20.9 .. 24.6 mm" in text


def test_surveys_that_contradict_each_other_are_named():
    earlier = SURVEY | {"age": 40, "value": 23.5}
    assert "contradicts the other" in warnings_of(pipe(earlier=earlier, survey=SURVEY))


def test_a_measurement_that_changes_no_risk_is_named():
    study = pipe({"paint": normal(1, 0.1)}, coat={"of": "paint", "value": 1, "error": 0.1})
    assert "changes no risk" in warnings_of(study)


@settings(max_examples=8)
@given(strategies.floats(-5, 5), strategies.floats(-3, 1), strategies.floats(0.2, 5))
def test_a_reading_of_a_sum_of_normal_inputs_gives_the_conjugate_law(score, log_error, std):
    error, variance = 10**log_error, 1 + std**2 + 100**log_error
    value = score * variance**0.5
    study = {
        "structure": "formula",
        "inputs": {"x": normal(0, 1), "y": normal(0, std)},
        "limit_states": {"fails": "50 - x - y"},
        "measurements": {"sum": {"of": "x + y", "value": value, "error": error}},
    }
    after = pipeline.check(study)["measured"]["x"]["after"]
    deviation = (1 - 1 / variance) ** 0.5
    # Four standard errors of 4,096 points.
    assert after["mean"] == pytest.approx(value / variance, abs=4 * deviation / 64)
    assert after["std"] == pytest.approx(deviation, rel=4 / 90)


def test_a_reading_may_have_its_own_unit():
    in_cm = SURVEY | {"value": "2.02 cm", "error": "0.03 cm"}
    assert pipeline.check(pipe(survey=in_cm))["measured"]["rate"]["after"] == pytest.approx(
        pipeline.check(pipe(survey=SURVEY))["measured"]["rate"]["after"]
    )


def test_a_standing_structure_is_calculated_as_it_is_today():
    assert pipeline.check(pipe())["inputs"]["wall"]["central"] == pytest.approx(
        25 - 45 * 0.04 / 1.25**0.5
    )
    study = pipe(survey=SURVEY | {"error": 0.01}) | {"requirements": {"thick": "wall >= 18"}}
    checked = pipeline.check(study)
    assert checked["age"] == 45
    assert checked["inputs"]["wall"]["central"] == pytest.approx(20.2, abs=0.005)
    # At the measured rate it is 14.3 mm in the end, where the law alone would leave 21.4 mm.
    assert checked["requirements"]["thick"]["utilisation"] == pytest.approx(18 / 14.333, abs=0.01)


def test_a_standing_liner_needs_no_handling_and_may_declare_its_corrosion():
    study = {
        "structure": "steel_liner",
        "service_life": 100,
        "inputs": {"liner_thickness": "24 - 0.03 * age"},
        "checked_by": {"corrosion": "liner_thickness"},
    }
    new, standing = (pipeline.check(study, [f"survived_years={years}"]) for years in (0, 45))
    assert "handling" in new["requirements"]
    assert "handling" not in standing["requirements"]
    assert not [text for text in standing["not_checked"] if "corrosion" in text or "handl" in text]
    asked = pipeline.check(study, ["survived_years=45", "requirements.handling=true"])
    assert "handling" in asked["requirements"]


def test_inputs_keep_the_names_that_measurements_now_use():
    inputs = {"measurements": 3, "survived_years": 2, "measured": normal(10, 1)}
    study = {"structure": "formula", "inputs": inputs}
    study["limit_states"] = {"fails": "measured - measurements - survived_years"}
    checked = pipeline.check(study | {"sweep": {"survived_years": [2, 4]}}, ["measurements=5"])
    assert checked["modes"]["fails"]["capacity"] == 1
