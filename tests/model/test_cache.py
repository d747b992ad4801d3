"""Cached machine code serves only the code, the libraries and the processor that it came from."""

import sys

import llvmlite
import numba
import numpy as np
import pytest

from pipeline import version
from pipeline.model.compiled.cache import compiled

SOURCE = "def kernel(x):\n    return 2 * x\n"


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDRORISK_CACHE_DIR", str(tmp_path / "cache"))


def kernel_of(source=SOURCE):
    """As a new process would get it."""
    return compiled.__wrapped__(source, "(f8,)")


def is_cached(kernel):
    return bool(kernel.stats.cache_hits)


def test_a_kernel_follows_a_change_in_a_module_that_it_imports(write, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = "from kernel_factor import FACTOR\ndef kernel(x):\n    return FACTOR * x\n"
    for factor in (2, 3):
        write(f"FACTOR = {factor}", "kernel_factor.py")
        assert kernel_of(source)(5.0) == 5 * factor
        del sys.modules["kernel_factor"]


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (version, "SOURCES", version.SOURCES | {"model/compiled/emitting.py": 0}),
        (version, "__version__", "9.0"),
        (np, "__version__", "9.0"),
        (llvmlite, "__version__", "9.0"),
        (numba.config, "BOUNDSCHECK", 1),
    ],
    ids=["emitting.py", "hydrorisk", "numpy", "llvmlite", "a setting"],
)
def test_a_kernel_is_compiled_again_after_a_change_of(owner, name, value, monkeypatch):
    assert [is_cached(kernel_of()) for _ in range(2)] == [False, True]
    monkeypatch.setattr(owner, name, value)
    assert not is_cached(kernel_of())


def test_two_kinds_of_processor_share_no_index(tmp_path, monkeypatch):
    kernel_of()
    monkeypatch.setattr(numba.config, "CPU_NAME", "another")
    kernel_of()
    indexes = list(tmp_path.rglob("*.nbi"))
    assert [len(list(index.parent.glob("*.nbc"))) for index in indexes] == [1, 1]
