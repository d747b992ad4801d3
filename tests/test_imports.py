import ast
from pathlib import Path

import pytest

import pipeline

ROOT = Path(pipeline.__file__).parent
SHARED = {"errors", "text", "version"}
MAY_IMPORT = {
    "probability": set(),
    "structures": {"probability", *SHARED},
    "estimators": {"probability", "structures", *SHARED},
    "study": {"probability", "structures", "estimators", *SHARED},
    "results": {"probability", *SHARED},
    "execution": {"probability", "structures", "estimators", "study", "results", *SHARED},
    "analysis": {
        "probability",
        "structures",
        "estimators",
        "study",
        "results",
        "execution",
        *SHARED,
    },
    "report": {"results", "analysis", *SHARED},
}
HOMES = {"hydra": "study", "zarr": "results", "dask": "execution", "distributed": "execution"}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way_and_each_big_library_has_one_home(folder):
    found = list(imports(folder))
    assert {parts[1] for parts in found if parts[0] == "pipeline"} <= {folder, *MAY_IMPORT[folder]}
    assert {HOMES[parts[0]] for parts in found if parts[0] in HOMES} <= {folder}
