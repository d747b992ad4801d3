import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pipeline

ROOT = Path(pipeline.__file__).parent
SHARED = {"answers", "errors", "files", "text", "version"}
BELOW_EXECUTION = {
    "probability",
    "readers",
    "structures",
    "model",
    "estimators",
    "study",
    "results",
    "releases",
}
MAY_IMPORT = {
    "probability": set(),
    "files": {"errors"},
    "readers": SHARED,
    "structures": {"probability", *SHARED},
    "model": {"probability", "structures", *SHARED},
    "estimators": {"probability", "model", *SHARED},
    "study": {"probability", "readers", "structures", "model", "releases", *SHARED},
    "results": {"probability", *SHARED},
    "releases": {"probability", "structures", "model", "estimators", "results", *SHARED},
    "execution": {*BELOW_EXECUTION, *SHARED},
    "analysis": {*BELOW_EXECUTION, "execution", *SHARED},
    "report": {"results", "releases", "analysis", *SHARED},
}
HOMES = {"hydra": "study", "zarr": "results", "dask": "execution", "distributed": "execution"}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def imports(folder):
    return [parts for path in (ROOT / folder).rglob("*.py") for parts in imports_of(path)]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way_and_each_big_library_has_one_home(folder):
    found = imports(folder)
    assert {parts[1] for parts in found if parts[0] == "pipeline"} <= {folder, *MAY_IMPORT[folder]}
    assert {HOMES[parts[0]] for parts in found if parts[0] in HOMES} <= {folder}


def test_the_model_knows_only_the_interface_of_structures():
    assert {parts[2] for parts in imports("model") if parts[1:2] == ["structures"]} == {"interface"}


def test_every_folder_has_its_rule_and_no_files_import_each_other():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == {*MAY_IMPORT, "cli"}
    modules = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("[!_]*.py")
    }
    needs = {
        name: {".".join(parts[:end]) for parts in imports_of(path) for end in (-1, None)}
        & (set(modules) - {name})
        for name, path in modules.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(modules)


def nodes(kind):
    for path in ROOT.rglob("*.py"):
        yield from (n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, kind))


def test_no_class_name_has_two_meanings():
    names = [node.name for node in nodes(ast.ClassDef) if not node.name.startswith("_")]
    assert [name for name in names if names.count(name) > 1] == []


def test_no_text_or_list_is_multiplied_by_a_condition():
    products = (ast.unparse(n) for n in nodes(ast.BinOp) if isinstance(n.op, ast.Mult))
    pattern = r"""(f?['"].*['"]|\[.*\]) \* (bool\(.*|\(.* (in|==|!=|<|>) .*)"""
    assert [text for text in products if re.fullmatch(pattern, text)] == []
