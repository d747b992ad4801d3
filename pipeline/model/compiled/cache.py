"""Compiling generated source, with the machine code kept in the user's cache folder."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pipeline import version
from pipeline.files.cache_folder import cache_folder

_LOCK = threading.Lock()
_IMPORT = re.compile(r"^ *(?:from|import) ([\w.]+)", re.MULTILINE)
# The settings of Numba that change the machine code. Its own cache ignores them.
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "USING_SVML")


@cache
def compiled(source: str, signature: str) -> Callable[..., Any]:
    """Return the compiled function `kernel` of this source.

    Where nothing can be cached, it is compiled anew.
    """
    import numba

    name = "hydrorisk_" + _key(source, signature)
    file = cache_folder() / name / f"{name}.py"
    module = ModuleType(name)
    vars(module).update(np=np, inf=np.inf, nan=np.nan, __file__=str(file))
    # The text that runs is ours; the file only tells Numba where to keep the result.
    exec(compile(source, str(file), "exec"), vars(module))
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    with _LOCK:
        sys.modules[name] = module
        try:
            _create_once(file, source)
            return numba.njit(signature, cache=True, **options)(module.kernel)
        except Exception:
            # An unwritable folder or a damaged file, which raise errors of many kinds.
            shutil.rmtree(file.parent / "__pycache__", ignore_errors=True)
            return numba.njit(signature, **options)(module.kernel)


def _key(source: str, signature: str) -> str:
    """Return a digest of all that the machine code depends on. Each digest has its own folder.

    Numba watches only the kernel's own file, and not what that imports. It does tell processors
    apart, but it numbers their files in one index without a lock. Two kinds of processor that
    compile at the same time can take the same number, and one then loads the other's code.
    """
    import llvmlite
    import numba
    from numba.core.registry import cpu_target

    parts = [
        source,
        signature,
        # All our files count, since a module that the source imports may import others.
        version.SOURCES,
        # These are read now: they are imported late, and may have changed since the start.
        [_module_digest(name) for name in _IMPORT.findall(source)],
        [version.__version__, numba.__version__, llvmlite.__version__, np.__version__, sys.version],
        [getattr(numba.config, name, None) for name in _SETTINGS],
        # The operating system, the processor and its features, as Numba compiles for them.
        cpu_target.target_context.codegen().magic_tuple(),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _module_digest(name: str) -> str:
    """Return a digest of a module's file. It is empty for a module that is built into Python."""
    if (spec := find_spec(name)) and spec.origin:
        with suppress(OSError):
            return hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()
    return ""


def _create_once(file: Path, source: str) -> None:
    """Write the source to the file, unless that exists.

    Numba drops its cache when the file's time changes, so the first writer's file must stay.
    """
    if not file.exists():
        file.parent.parent.mkdir(parents=True, exist_ok=True)
        draft = tempfile.mkdtemp(dir=file.parent.parent)
        Path(draft, file.name).write_text(source, "utf-8")
        with suppress(OSError):
            os.rename(draft, file.parent)
        shutil.rmtree(draft, ignore_errors=True)
