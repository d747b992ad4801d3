"""`size --by-section` beside known optima."""

import itertools

import numpy as np
import pytest
from hypothesis import given, strategies
from risks import normal
from scipy import stats
from waterways import ROWS, annual, pipe, risk_of_pipe

import pipeline
from pipeline.analysis.sizing.allocation import Chain, allocated, chosen, cost_of, risk_of

QUICK = ["cluster=inline", "kernel=numpy"]
LOADS = {"a": (30, 2.0), "b": (12, 9.0), "c": (60, 4.0)}


def bar(loads=LOADS, **keys):
    """Each piece of 6 m fails alone, with the probability Phi(load - size)."""
    return {
        "structure": "formula",
        "sections": {name: {"length": a, "load": load} for name, (a, load) in loads.items()},
        "inputs": {"size": 10, "error": normal(0, 1) | {"varies_every": "6 m"}},
        "limit_states": {"breaks": "size + error - load"},
        "objective": "size",
        **keys,
    }


def sized(study, *overrides, vary=None, **keys):
    vary = vary or {"size": (4, 16, 0.5)}
    return pipeline.size(study, [*QUICK, *overrides], vary=vary, by_section=True, **keys)


def risk_of_bar(sizes):
    lengths, loads = np.transpose(list(LOADS.values()))
    return -np.expm1(stats.norm.logcdf(np.asarray(sizes) - loads) @ (lengths / 6))


def least_of_bar(allowed, max_step=np.inf, least=0):
    sizes = np.array(list(itertools.product(np.arange(4, 16.1, 0.5), repeat=3)))
    fits = (np.abs(np.diff(sizes)) <= max_step).all(axis=1) & (sizes >= least).all(axis=1)
    return (sizes @ [30, 12, 60])[fits & (risk_of_bar(sizes) < allowed)].min()


@pytest.mark.slow
def test_the_pipe_gets_its_least_steel_within_one_per_cent():
    found = sized(pipe(), vary={"thickness": (8, 40)})
    rows = [(*row[:3], found["design"][f"sections.{name}.thickness"]) for name, row in ROWS.items()]
    assert found["verdict"] == "pass"
    assert annual(risk_of_pipe(rows)) < 5e-5
    assert 133_214 <= found["objective"] <= 1.01 * 133_214


def test_steps_requirements_and_a_largest_step_are_kept_and_named():
    found = sized(bar(requirements={"handling": "size >= 8"}), max_step=3)
    assert found["verdict"] == "pass"
    assert risk_of_bar(list(found["design"].values())) < 5e-5
    # The search stays about a seventh below the allowed risk.
    assert found["objective"] <= least_of_bar(5e-5 / 1.3, max_step=3, least=8)
    assert [row["limited_by"] for row in found["sections"]["rows"]] == [
        "max_step",
        "risk",
        "max_step",
    ]


def test_a_requirement_holds_a_section_whose_risk_would_allow_less():
    found = sized(bar(requirements={"handling": "size >= 8"}))
    assert found["design"]["sections.a.size"] == 8
    assert found["limited_by"]["sections.a.size"] == ["handling"]
    assert found["objective"] <= least_of_bar(5e-5 / 1.3, least=8)


@pytest.mark.slow
def test_a_part_that_is_not_varied_keeps_its_share_of_the_risk():
    gate = {"structure": "formula", "tree": {"jams": {"probability": 3.5e-5, "per": "year"}}}
    found = sized({"service_life": 1, "parts": {"bar": bar(), "gate": gate}})
    assert list(found["design"]) == [f"parts.bar.sections.{name}.size" for name in LOADS]
    assert found["verdict"] == "pass"
    assert risk_of_bar(list(found["design"].values())) < 1.5e-5
    assert found["objective"] <= least_of_bar(1.5e-5 / 3)


@pytest.mark.slow
def test_of_two_inputs_each_section_takes_the_one_that_is_cheaper_there():
    study = bar(objective="size + price * extra")
    study["inputs"] |= {"extra": 0, "price": 2}
    study["limit_states"]["breaks"] = "size + extra + error - load"
    found = sized(study, "sections.b.price=0.5", vary={"size": (4, 16, 0.5), "extra": (0, 3, 1)})
    assert [row["extra"] for row in found["sections"]["rows"]] == [0, 3, 0]
    assert found["verdict"] == "pass"


@pytest.mark.slow
def test_no_section_is_so_thin_that_the_proof_test_would_do_the_work():
    study = bar({"a": (30, 0.0), "b": (12, 2.0)}, proof_test={"surge": 6})
    study["inputs"]["surge"] = normal(0, 0.5)
    study["limit_states"]["breaks"] += " - surge"
    found = sized(study, vary={"size": (4, 16, 0.1)})
    a, b = found["design"].values()
    assert found["verdict"] == "pass"
    assert 0.006 < 1 - stats.norm.cdf(a - 6) ** 5 * stats.norm.cdf(b - 8) ** 2 < 0.01


def test_where_nothing_passes_the_safest_is_shown_and_no_schedule_is_written(cli, write, tmp_path):
    file = write(repr(bar()))
    outcome = cli("size", file, *QUICK, "--vary", "size=4:11:1", "--by-section", "-o", "s.csv")
    assert outcome.code == 1
    assert "nothing in these ranges was shown to pass" in outcome.out
    assert "No schedule was written" in outcome.err
    assert not (tmp_path / "s.csv").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {"sise": (1, 2)}}, "did you mean 'size'"),
        ({"vary": dict.fromkeys(["size", "load", "error.mean"], (1, 2))}, "one or two inputs"),
        ({"vary": dict.fromkeys(["size", "load"], (1, 2)), "max_step": 1}, "name the one"),
        ({"max_step": -1}, "is below 0"),
        ({"vary": {"load": (1, 2)}}, "is the same throughout these ranges"),
    ],
)
def test_a_wrong_request_is_refused(keys, words):
    with pytest.raises(pipeline.InputError, match=words):
        sized(bar(), **keys)


@given(strategies.integers(0, 10**6), strategies.integers(0, 5))
def test_an_allocation_keeps_its_budget_and_its_step_and_is_nearly_the_cheapest(seed, reach):
    rng, sizes = np.random.default_rng(seed), np.arange(6)
    cost = rng.uniform(1, 3, (4, 1)) * (10 + sizes)
    chains = [Chain(cost, np.exp(rng.uniform(-1, 2, (4, 1)) - sizes), (reach,))]
    [places] = choice = allocated(chains, 1.0)
    assert risk_of(chains, choice) <= 1
    assert np.abs(np.diff(places[:, 0])).max() <= reach
    every = (np.array(own)[:, None] for own in itertools.product(sizes, repeat=4))
    fits = (own for own in every if np.abs(np.diff(own[:, 0])).max() <= reach)
    least = min(chosen(cost, own).sum() for own in fits if risk_of(chains, [own]) <= 1)
    # A price of risk finds the optimum but for one section's step.
    assert cost_of(chains, choice) <= least + np.diff(cost).max()
