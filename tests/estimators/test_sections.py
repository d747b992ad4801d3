"""The risk of a conduit in sections, beside closed forms and a quadrature."""

import numpy as np
import pytest
from hypothesis import given, strategies
from risks import HALF_INTERVAL, assert_annual_risk, normal, quiet_run
from scipy import integrate, stats
from waterways import ROWS, STRENGTH, annual, pipe, risk_of_pipe

from pipeline import InputError
from pipeline.model.grid import Section
from pipeline.model.pieces import pieces_of

SHORT = {"upper": (24, 40, 4.0, 9), "middle": (18, 150, 3.8, 15), "lower": (12, 380, 3.4, 27)}


def assert_section_risks(result, expected):
    risk, low, high = (result[f"section_annual_risk{end}"].values for end in ("", "_low", "_high"))
    errors = np.log(high / low) / 2 / HALF_INTERVAL
    assert (errors < 0.2).all()
    assert (np.abs(np.log(risk / expected)) <= 4 * errors).all(), (risk, expected)


def as_part(study, **keys):
    own = {name: law for name, law in study["inputs"].items() if name != "surge"}
    kept = {key: study[key] for key in ("structure", "sections", "limit_states")}
    return kept | {"inputs": own, **keys}


def plant(**parts):
    return {"service_life": 100, "inputs": {"surge": pipe()["inputs"]["surge"]}, "parts": parts}


def test_the_quadrature_has_the_figures_that_another_one_gave():
    assert annual(risk_of_pipe(ROWS.values())) == pytest.approx(1.354e-4, rel=4e-4)
    assert annual(risk_of_pipe(ROWS.values(), share=0)) == pytest.approx(3.13e-4, rel=2e-3)
    assert annual(risk_of_pipe([ROWS["manifold"]])) == pytest.approx(5.76e-6, rel=1e-3)


@pytest.mark.parametrize("share", [0.5, 0])
def test_the_whole_pipe_and_each_of_its_sections_have_their_risks(share):
    result = quiet_run(pipe(share=share))
    assert_annual_risk(result, annual(risk_of_pipe(ROWS.values(), share)))
    assert_section_risks(result, [annual(risk_of_pipe([row], share)) for row in ROWS.values()])
    assert result.section.values.tolist() == list(ROWS)
    assert result.objective.item() == pytest.approx(sum(a * d * t for a, _, d, t in ROWS.values()))


@pytest.mark.parametrize(
    "overrides",
    [
        ["time_model=yearly"],
        ["method.trials=3e4", "with_worst_year=false"],
        pytest.param(["time_model=yearly", "kernel=compiled"], marks=pytest.mark.slow),
        pytest.param(["time_model=yearly", "method.trials=3e4"], marks=pytest.mark.slow),
    ],
)
def test_every_way_of_sampling_gives_the_same_risks(overrides):
    result = quiet_run(pipe(SHORT), *overrides)
    assert_annual_risk(result, annual(risk_of_pipe(SHORT.values())))
    assert_section_risks(result, [annual(risk_of_pipe([row])) for row in SHORT.values()])


def test_the_worst_year_is_the_first_year_of_the_whole():
    result = quiet_run(pipe(SHORT), "criterion=worst_year")
    expected = risk_of_pipe(SHORT.values(), years=1)
    assert result.worst_year_risk.item() == pytest.approx(expected, rel=4 * 0.05)


@pytest.mark.parametrize("in_parts", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_past_conditions_the_whole(in_parts):
    study = pipe(SHORT, share=0)
    if in_parts:
        study = plant(**{name: as_part(pipe({name: row}, share=0)) for name, row in SHORT.items()})
    life, past = (risk_of_pipe(SHORT.values(), 0, years) for years in (30, 12))
    result = quiet_run(study, "service_life=30", "survived_years=12")
    assert_annual_risk(result, annual((life - past) / (1 - past), 18))


def rod(sections, **laws):
    inputs = {"load": 0} | {
        name: normal(0, 1) | {"varies_every": own} for name, own in laws.items()
    }
    limits = {name: f"{name} - load" for name in laws}
    return {"structure": "formula", "sections": sections, "inputs": inputs, "limit_states": limits}


def test_a_cell_that_spans_two_sections_has_one_value_in_both():
    # The cells of 10 m meet the loads -5, the greater of -5 and -4.8, and -4.8.
    sections = {"a": {"length": 15, "load": -5}, "b": {"length": 15, "load": -4.8}}
    result = quiet_run(rod(sections, strength="10 m"), "method.target_cov=0.02")
    weak, strong = stats.norm.cdf([-4.8, -5])
    assert_annual_risk(result, strong + 2 * weak)
    assert_section_risks(result, [2 * strong, 2 * weak])


@pytest.mark.parametrize("cuts", [[100], [33, 67], [1, 7, 0.5, 41.5, 50]])
def test_each_input_varies_at_its_own_length_however_the_rows_are_cut(cuts):
    sections = {f"S{at}": {"length": length, "load": -5} for at, length in enumerate(cuts)}
    study = rod(sections, plate="6 m", rock="35 m", mill="none", joint="section")
    result = quiet_run(study, "method.target_cov=0.02")
    assert_annual_risk(result, (17 + 3 + 1 + len(cuts)) * stats.norm.cdf(-5))


@given(
    strategies.lists(strategies.integers(1, 400), min_size=1, max_size=8),
    strategies.integers(1, 300),
)
def test_a_conduit_has_as_many_cells_as_its_length_holds(decimetres, cell):
    ends = np.cumsum([70, *(own / 10 for own in decimetres)]).tolist()
    sections = [Section(str(at), "", *ends[at : at + 2]) for at in range(len(decimetres))]
    pieces = pieces_of(sections, range(len(sections)), np.full((1, len(sections)), cell / 10))
    assert len(np.unique(np.hstack([own.cells for own in pieces]))) == -(-sum(decimetres) // cell)
    assert all((own.first <= at).all() and (at <= own.last).all() for at, own in enumerate(pieces))


def test_a_modes_risk_is_that_it_occurs_anywhere_although_other_pieces_fail_with_it():
    scatter = normal(0, 0.3) | {"varies_every": "6 m"}
    study = {
        "structure": "formula",
        "service_life": 1,
        "sections": {"upper": {"length": 100}, "lower": {"length": 200}},
        "inputs": {"load": normal(0, 1), "plate": scatter, "weld": scatter},
        "limit_states": {"yields": "4 + plate - load", "tears": "4.4 + weld - load"},
    }
    result, load = quiet_run(study, "method.target_cov=0.01"), np.linspace(0, 9, 901)
    anywhere = -np.expm1(50 * stats.norm.logcdf((4.4 - load) / 0.3))
    expected = integrate.trapezoid(stats.norm.pdf(load) * anywhere, load)
    tears = result.sel(mode="tears")
    error = np.log(tears.mode_lifetime_risk_high / tears.mode_lifetime_risk) / HALF_INTERVAL
    assert error < 0.1
    assert abs(np.log(tears.mode_lifetime_risk / expected)) <= 4 * error


def test_pieces_of_83_m_stand_for_the_correlation_length_of_a_published_dike():
    """Deltares' ProbabilisticLibrary gives 0.1148, and a simulation of its field 0.1166."""
    study = rod({"dike": {"length": 2000, "load": stats.norm.ppf(0.01)}}, strength="83.34 m")
    result = quiet_run(study, "strength.common_share=0.5", "method.target_cov=0.01")
    assert result.annual_risk.item() == pytest.approx(0.1166, rel=4 * 0.01)


def test_a_sweep_may_move_the_length_the_share_and_one_cell():
    overrides = [
        "strength.varies_every=3,6",
        "strength.common_share=0,0.8",
        "with_worst_year=false",
    ]
    result = quiet_run(pipe(SHORT), *overrides, "sections.lower.thickness=25,29")
    for can, share, thickness in np.ndindex(2, 2, 2):
        rows = [SHORT["upper"], SHORT["middle"], (12, 380, 3.4, (25, 29)[thickness])]
        expected = risk_of_pipe(rows, (0, 0.8)[share], can=(3, 6)[can])
        design = result.isel(
            dict(zip(result.annual_risk.dims, (can, share, thickness), strict=True))
        )
        assert_annual_risk(design, annual(expected))


@pytest.mark.slow
def test_parts_with_sections_make_one_waterway_under_one_surge():
    halves = [dict(list(ROWS.items())[own]) for own in (slice(4), slice(4, 8))]
    study = plant(shaft=as_part(pipe(halves[0])), pipe=as_part(pipe(halves[1])))
    # The plates of both come from one mill.
    study["inputs"]["strength"] = STRENGTH | {"varies_every": "6 m", "common_share": 0.5}
    for part in study["parts"].values():
        del part["inputs"]["strength"]
    result = quiet_run(study, "with_worst_year=false")
    assert_annual_risk(result, annual(risk_of_pipe(ROWS.values())))
    assert_section_risks(result, [annual(risk_of_pipe([row])) for row in ROWS.values()])
    assert result.section.values[4] == "pipe.S5"


def test_copies_of_a_conduit_have_their_own_pieces_and_share_the_mill():
    result = quiet_run(plant(pipes=as_part(pipe(SHORT), copies=5)), "with_worst_year=false")
    assert_annual_risk(result, annual(risk_of_pipe([*SHORT.values()] * 5)))


def test_two_conduits_that_must_both_fail_need_not_do_so_in_one_place():
    load = {"dist": "normal", "mean": -4, "std": 0.5}
    part = rod({"a": {"length": 60}, "b": {"length": 60}}, strength="6 m")
    del part["inputs"]["load"]
    study = {"service_life": 1, "inputs": {"load": load}, "parts": {"left": part, "right": part}}
    result = quiet_run(study | {"tree": {"both": {"and": ["left", "right"]}}})
    expected = stats.norm(-4, 0.5).expect(lambda x: (1 - stats.norm.sf(x) ** 20) ** 2)
    assert_annual_risk(result, expected)


@pytest.mark.parametrize("share", [0, 0.4])
def test_two_copies_of_a_conduit_that_must_both_fail_have_their_own_weakest_pieces(share):
    part = rod({"a": {"length": 6}, "b": {"length": 14}}, strength="4 m") | {"copies": 2}
    part["inputs"] |= {"load": normal(-2.4, 0.7) | {"annual": "max"}}
    part["inputs"]["strength"]["common_share"] = share
    tree = {"pipes": {"k_of_n": ["pipes.each"], "k": 2, "copies": "parts.pipes.copies"}}
    study = {"service_life": 1, "parts": {"pipes": part}, "tree": tree}
    common = stats.norm(-2.4, (0.7**2 + share) ** 0.5)
    expected = common.expect(lambda x: (1 - stats.norm.sf(x / (1 - share) ** 0.5) ** 5) ** 2)
    assert_annual_risk(quiet_run(study, "method.target_cov=0.02"), expected)


def test_a_gate_within_a_conduit_joins_its_events_in_one_piece():
    study = rod({"a": {"length": 300, "load": -3}}, liner="6 m", bars="6 m")
    result = quiet_run(study | {"tree": {"both": {"and": ["liner", "bars"]}}})
    assert_annual_risk(result, 1 - (1 - stats.norm.cdf(-3) ** 2) ** 50)
    anywhere = result.mode_annual_risk.sel(mode="liner").item()
    assert anywhere == pytest.approx(1 - stats.norm.sf(-3) ** 50, rel=4 * 0.15)


def test_a_probability_counts_once_unless_the_sections_state_it():
    sections = {name: {"length": 10, "load": -9} for name in "abc"}
    tree = {"any": {"or": ["strength", "slide"]}, "slide": {"probability": 1e-4}}
    study = rod(sections, strength="none") | {"tree": tree}
    once = quiet_run(study)
    assert once.annual_risk.item() == pytest.approx(1e-4)
    assert "can occur once for the whole length" in once.attrs["warnings"]
    assert_annual_risk(quiet_run(study, "sections.b.tree.slide.probability=3e-4"), 5e-4)


def test_an_annual_load_with_a_common_share_is_drawn_again_in_every_year():
    study = rod({"a": {"length": 40, "load": -4.5}}, margin="4 m") | {"service_life": 20}
    result = quiet_run(study, "margin.annual=min", "margin.common_share=0.9")
    stands = stats.norm.expect(
        lambda c: stats.norm.sf((-4.5 - 0.9**0.5 * c) / 0.1**0.5) ** 10, epsabs=1e-13, lb=-9, ub=9
    )
    assert result.time_model.item() == "yearly"
    assert_annual_risk(result, 1 - stands)


def test_a_value_that_is_correlated_with_a_common_one_varies_about_it():
    study = rod({"a": {"length": 300, "load": -4.5}}, strength="6 m")
    study["inputs"]["batch"] = normal(0, 1) | {"varies_every": "none"}
    study["limit_states"]["strength"] += " + 0 * batch"
    result = quiet_run(study | {"correlation": [["strength", "batch", 0.9]]})
    stands = stats.norm.expect(
        lambda c: stats.norm.sf((-4.5 - 0.9 * c) / 0.19**0.5) ** 50, epsabs=1e-13, lb=-9, ub=9
    )
    assert_annual_risk(result, 1 - stands)


def with_a_partner(**keys):
    """A common strength, and an input that depends on it and is a fixed number in one section."""
    sections = {"a": {"length": 5, "partner": 0}, "b": {"length": 5}}
    study = rod(sections, strength="none")
    study["inputs"] |= {"load": -2, "partner": study["inputs"]["strength"]}
    study["limit_states"]["strength"] += " + 0 * partner"
    return study | {"service_life": 1} | keys


@pytest.mark.parametrize(
    "link",
    [
        {"correlation": [["strength", "partner", 0.85]]},
        {"same_probability": [["partner", "strength"]]},
    ],
)
def test_a_common_value_stays_common_where_a_section_fixes_its_partner(link):
    assert_annual_risk(quiet_run(with_a_partner(**link)), stats.norm.cdf(-2))
    survey = {"survey": {"of": "strength", "value": -1, "error": 0.3}}
    variance = 1 / (1 + 1 / 0.3**2)
    expected = stats.norm.cdf(-2, -variance / 0.3**2, variance**0.5)
    assert_annual_risk(quiet_run(with_a_partner(**link, measurements=survey)), expected)


def test_an_annual_value_cannot_follow_a_lasting_one_that_a_section_fixes():
    study = with_a_partner(correlation=[["strength", "partner", 0.5]], service_life=5)
    study["inputs"]["strength"] = study["inputs"]["strength"] | {"annual": "min"}
    with pytest.raises(InputError, match="Give partner a law there too"):
        quiet_run(study)


def test_ageing_and_a_proof_test_reach_every_piece():
    study = rod({"a": {"length": 30}, "b": {"length": 30}}, strength="6 m")
    study["limit_states"]["strength"] = "strength - load - 0.05 * age"
    study |= {"service_life": 20, "proof_test": {"load": -4.2}}
    result = quiet_run(study, "load=-4.5")
    tested, end = stats.norm.sf([-4.2, -3.5]) ** 10
    assert_annual_risk(result, annual(1 - end / tested, 20))
    assert result.proof_test_risk.item() == pytest.approx(1 - tested, rel=4 * 0.05)
    assert_section_risks(result, [annual(1 - (end / tested) ** 0.5, 20)] * 2)


def test_a_load_that_helps_in_one_section_sends_the_whole_year_by_year():
    study = rod({"a": {"length": 12, "side": -1}, "b": {"length": 12, "load": -9}}, strength="6 m")
    study["inputs"] |= {"side": 1, "load": -6, "water": normal(0, 1) | {"annual": "max"}}
    study["limit_states"]["strength"] = "0.01 * strength - load - side * water"
    result = quiet_run(study | {"service_life": 10})
    assert result.time_model.item() == "yearly"
    fails = stats.norm.expect(
        lambda z: 2 * stats.norm.sf(z) * stats.norm.cdf(-6 - 0.01 * z), epsabs=0
    )
    assert_annual_risk(result, fails)


def test_a_piece_with_no_number_is_never_counted_as_safe():
    study = rod({"a": {"length": 60, "load": -6}}, strength="6 m")
    study["limit_states"]["strength"] = "sqrt(strength + 4) - load"
    result = quiet_run(study)
    assert result.status.item() == "invalid_trials"
    expected = 10 * stats.norm.cdf(-4)
    assert result.annual_risk_high.item() > 0.8 * expected
    assert result.section_annual_risk_high.item() > 0.8 * expected


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["steel_liner", "penstock", "tunnel_lining"])
def test_one_piece_of_a_packaged_conduit_has_the_risk_of_its_example(structure):
    alone = quiet_run({"structure": structure}, "method.target_cov=0.01")
    piece = quiet_run({"structure": structure, "sections": {"can": {"length": 3}}})
    assert piece.annual_risk.item() == pytest.approx(alone.annual_risk.item(), rel=4 * 0.051)
    assert "the same" not in piece.attrs["warnings"]
    assert piece.material_quantity.item() == pytest.approx(3 * alone.material_quantity.item())


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits_and_a_store_can_grow():
    study, sweep = pipe(SHORT), "strength.mean=340,360"
    here, there = (quiet_run(study, sweep, f"cluster={name}") for name in ("inline", "local"))
    assert here.identical(there)
    grown = quiet_run(study, f"{sweep},380", f"out={here.encoding['source']}")
    assert grown.isel({"strength.mean": [0, 1]}).equals(there)
    assert (grown.section_annual_risk > 0).all()
