"""The last steps of loading a study: its review, the digest of its code, and its kernel."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from pipeline.model.compiled.tracing import UntraceableError
from pipeline.structures import formula
from pipeline.study.document.own_structure import OwnStructure, users_code
from pipeline.study.probe import probe
from pipeline.study.review import CHUNK, review
from pipeline.study.study import Study, digest
from pipeline.study.tree.system import TreeStudy

# Seconds of NumPy's work, for each kernel. Loading Numba takes about one, and a first compilation
# some more.
_WORTH_COMPILING = 1.5


def reviewed(study: Study, example_inputs: Mapping[str, Any], notices: list[str]) -> Study:
    if isinstance(study.structure, OwnStructure):
        with users_code(study.structure.name):
            warnings = review(study, example_inputs)
        code = study.structure.source
        some = np.unique([0, study.grid.size // 2, study.grid.size - 1])
        study = replace(study, behaviour=digest(probe(study.model(some))))
    else:
        warnings = review(study, example_inputs)
        code = _source(inspect.getmodule(study.structure.evaluate) or formula)
    if isinstance(study, TreeStudy):
        for chunk in study.tiles(CHUNK):
            study.work(chunk)
    return replace(study, code=digest(code), warnings=(*dict.fromkeys(notices), *warnings))


def _source(module: ModuleType) -> str:
    """A packaged structure's equations, with those of the files that it builds on."""
    others = {
        other.__name__: other
        for other in map(inspect.getmodule, vars(module).values())
        if other and other is not module and other.__name__.startswith("pipeline.structures.")
    }
    return inspect.getsource(module) + "".join(_source(others[name]) for name in sorted(others))


def with_kernel(study: Study, kernel: str) -> Study:
    """The choice rests on the study alone, as it can change the last digits of a result."""
    # Subset simulation moves each chain on its own, which the compiled loop does not serve.
    repays = study.method.name != "subset" and study.seconds > _WORTH_COMPILING * study.kernels
    if kernel == "numpy" or (kernel == "auto" and not repays):
        return study
    compiled = replace(study, compiled=True)
    try:
        for chunk in compiled.tiles(CHUNK):
            compiled.work(chunk)
    except UntraceableError as reason:
        notice = (
            f"{study.structure.name} cannot be compiled, as {reason}; it runs on NumPy, more slowly"
        )
        return replace(study, warnings=(*study.warnings, notice))
    return compiled
