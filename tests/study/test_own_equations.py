"""The equations that are written out from a user's code say what that code computes."""

import html
import json
import math
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tex import Sheet, statements, symbol

import pipeline
from pipeline import Input, Mode, Output, Requirement, Structure
from pipeline.model.system_builder import Systems
from pipeline.report.calculation.typesetting import formula
from pipeline.study.load import load_study
from pipeline.study.own_equations import equations_of


def stress(x):
    return 4000 * x.load / (np.pi * x.diameter**2) * (1.2 if x.ends == "welded" else 1)


ROD = Structure(
    name="rod",
    inputs=(Input("diameter", "mm"), Input("strength", "MPa"), Input("load", "kN")),
    modes={"yielding": "MPa"},
    evaluate=lambda x: {"yielding": Mode(stress(x), x.strength)},
    options={"ends": ("plain", "welded")},
    quantities={"stress": Output(stress, "MPa", "stress <in> the rod")},
    requirements={"least": Requirement(lambda x: Mode(12, x.diameter), "mm")},
    symbols={"diameter": "d", "load": "P", "stress": r"\sigma"},
)
INPUTS = {"diameter": 32, "load": 120, "strength": {"dist": "normal", "mean": 300, "std": 40}}
STUDY = {"structure": ROD, "inputs": INPUTS, "method": "form"}


def printed(result, lang="en"):
    """Return the page's text, and the TeX of each of its formulas."""
    page = pipeline.write_report(result, "a.html", lang=lang).read_text("utf-8")
    return page, [html.unescape(t) for t in re.findall(r'"formula" [^>]*label="([^"]*)"', page)]


def assert_equations_give_the_modes(structure, x):
    options = {name: getattr(x, name) for name in structure.options}
    equations = list(equations_of(structure, options, ()))
    values = {symbol(tex): getattr(x, name) for name, tex in structure.symbols.items()}
    sheet = Sheet([], values | {"pi": math.pi})
    for equation in equations:
        sheet.lines[:] = statements(equation["tex"])
        if mode := equation.get("mode"):
            expected = list(map(float, structure.evaluate(x)[mode]))
            assert sheet.sides("") == pytest.approx(expected, rel=1e-6, abs=1e-9)
        else:
            name = symbol(equation["tex"].partition(" = ")[0])
            sheet.values[name] = sheet[name]
    return equations


@pytest.mark.parametrize("name", ["penstock", "steel_liner", "gravity_dam", "spillway"])
def test_the_written_equations_of_a_large_structure_give_its_modes(name):
    study = load_study(None, [f"structure={name}"])
    [(_, x)] = Systems(study.problem).whole.today(np.array([0])).central_inputs()
    x = SimpleNamespace(**{key: np.asarray(value).item() for key, value in vars(x).items()})
    symbols = {spec.name: f"x_{{{at}}}" for at, spec in enumerate(study.structure.inputs)}
    assert_equations_give_the_modes(replace(study.structure, symbols=symbols, quantities={}), x)


OPERATIONS = [
    *(np.add, np.subtract, np.multiply, np.maximum, np.minimum),
    lambda a, b: a / (b**2 + 1e-7),
    lambda a, b: -a * -2.5 - (-b),
    lambda a, b: (np.abs(a) + 1) ** np.tanh(b),
    lambda a, b: (-a) ** 2 - np.sqrt(np.abs(b)) ** 3,
    lambda a, b: np.where((a < b) & ~(a >= 1), a, b) * (a > -b),
    lambda a, b: ((a < b) + (b != 2)) * np.log(2 + np.sin(a)) ** -1,
]
TREES = st.recursive(
    st.sampled_from(["a", "b", "c"]),
    lambda inner: st.tuples(st.sampled_from(OPERATIONS), inner, inner),
    max_leaves=8,
)


@given(TREES)
def test_any_formula_is_written_with_the_brackets_that_it_needs(tree):
    def value(node, x):
        return (
            getattr(x, node) if isinstance(node, str) else node[0](*(value(n, x) for n in node[1:]))
        )

    structure = Structure(
        "any",
        tuple(map(Input, "abc")),
        {"g": ""},
        lambda x: {"g": Mode(value(tree, x), x.c)},
        symbols={"a": "a", "b": "u_1", "c": r"\gamma"},
    )
    x = SimpleNamespace(a=np.float64(0.7), b=np.float64(-1.3), c=np.float64(2.9))
    assert "<path" in formula(assert_equations_give_the_modes(structure, x)[-1]["tex"])


def test_the_report_prints_them_for_each_choice_without_running_the_code():
    pipeline.run(STUDY | {"sweep": {"options.ends": ["plain", "welded"]}}, ["out=rod.zarr"])
    page, formulas = printed("rod.zarr", "uk")
    plain = r"\frac{4000 \cdot P}{\pi \cdot d^{2}}"
    checks = [r"\sigma > \mathrm{strength}", r"12 \leq d"]
    assert formulas[:3] == [rf"\sigma = {plain} \cdot 1", *checks]
    assert formulas[3:] == [rf"\sigma = {plain} \cdot 1{{,}}2", *checks, "d", "P"]
    assert "ends: welded." in page
    assert "stress &lt;in&gt; the rod" in page


def test_a_part_of_a_plant_has_its_own_equations_beside_a_packaged_one():
    parts = {"tie": {"structure": ROD, "inputs": INPUTS}, "tunnel": {"structure": "tunnel_lining"}}
    variants = {"by Eurocode": {"parts.tunnel.options.crack_formula": "eurocode"}}
    result = pipeline.run({"parts": parts, "service_life": 1, "variants": variants})
    page, formulas = printed(result)
    assert ("EN 1992-1-1, (7.11)" in page, r"7 (4 - 100 \mu)" in page) == (True, False)
    assert {r"\sigma > \mathrm{strength}", r"12 \leq d", "P", r"\sigma_s > R_s"} <= set(formulas)


def test_a_finished_store_takes_a_changed_symbol():
    pipeline.run(STUDY, ["out=rod.zarr"])
    changed = replace(ROD, symbols={"load": "N"})
    result = pipeline.run(STUDY | {"structure": changed}, ["out=rod.zarr"])
    assert json.loads(result.attrs["equations"])[""]["symbols"] == {"load": "N"}


def test_code_that_cannot_be_traced_runs_and_the_report_says_why_it_has_no_equations():
    def evaluate(x):
        return {"yielding": Mode(np.vectorize(math.sqrt)(x.load), x.strength)}

    page, formulas = printed(pipeline.run(STUDY | {"structure": replace(ROD, evaluate=evaluate)}))
    assert "The equations are not printed" in page
    assert formulas == ["d", "P"]


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        ({"lode": "P"}, "unknown input or quantity 'lode'; did you mean 'load'"),
        ({"load": "\tau"}, "is not a symbol"),
        ({"load": "P$ <b>"}, "is not a symbol"),
        ({"load": "P_1", "stress": "P_{1}"}, "load and stress have the same symbol"),
        (["P"], "must map"),
    ],
)
def test_a_symbol_that_would_print_wrongly_is_refused(symbols, cause):
    with pytest.raises(pipeline.InputError, match=cause):
        pipeline.check(STUDY | {"structure": replace(ROD, symbols=symbols)})


def test_names_that_the_font_lacks_get_numbered_symbols():
    structure = Structure(
        "rod", (Input("荷重"), Input("強度")), {"g": ""}, lambda x: {"g": Mode(x.荷重, x.強度)}
    )
    inputs = {"荷重": 200, "強度": INPUTS["strength"]}
    result = pipeline.run(STUDY | {"structure": structure, "inputs": inputs})
    assert printed(result)[1] == ["x_{1} > x_{2}", "x_{1}", "x_{2}"]
