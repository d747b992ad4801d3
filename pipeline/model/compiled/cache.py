"""Compiling generated source, with the machine code kept in the user's cache folder."""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import platformdirs

_LOCK = threading.Lock()


@cache
def compiled(source: str, signature: str) -> Callable[..., Any]:
    """The function `kernel` of this source. Where nothing can be cached, it is compiled anew."""
    import numba

    name = "hydrorisk_" + hashlib.sha256((source + signature).encode()).hexdigest()[:24]
    root = os.environ.get("HYDRORISK_CACHE_DIR") or platformdirs.user_cache_dir("hydrorisk")
    file = Path(root, name, f"{name}.py")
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


def _create_once(file: Path, source: str) -> None:
    """Numba drops its cache when the file's time changes, so the first writer's file must stay."""
    if not file.exists():
        file.parent.parent.mkdir(parents=True, exist_ok=True)
        draft = tempfile.mkdtemp(dir=file.parent.parent)
        Path(draft, file.name).write_text(source, "utf-8")
        with suppress(OSError):
            os.rename(draft, file.parent)
        shutil.rmtree(draft, ignore_errors=True)
