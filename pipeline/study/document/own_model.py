"""A costly model from the user's own Python: a file named in an override, or a function."""

import ast
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from pipeline.errors import InputError
from pipeline.model.digests import digest
from pipeline.readers.decoding import decode, read_bytes
from pipeline.study.document.overrides import Override
from pipeline.study.document.own_structure import executed, packed, send_by_value, users_code

ModelSource: TypeAlias = (
    str | os.PathLike[str] | Callable[[dict[str, float], Path], Mapping[str, float]] | None
)


@dataclass(frozen=True)
class OwnModel:
    """A user's costly model: a `file` with its `source`, or else a `pickled` function.

    Its saved runs are found by its `digest`. `depends_on` has the checksum of each further file
    that it reads, by its absolute path.
    """

    name: str
    digest: str
    depends_on: Mapping[str, str]
    file: str = ""
    source: str = ""
    pickled: bytes = b""


def take_model(
    written: dict[str, Any], overrides: list[Override], model: ModelSource
) -> OwnModel | None:
    """Take the model out of the study and its overrides. An input named `model` stays."""
    if callable(written.get("model")):
        model = model or written["model"]
        del written["model"]
    for item in [item for item in overrides if item.key == "model"]:
        if str(item.value).lower().endswith(".py"):
            overrides.remove(item)
            model = item.value
    return own_model(model)


def own_model(given: ModelSource) -> OwnModel | None:
    """Return the model in a Python file or a function, or None if none is given."""
    if given is None:
        return None
    if callable(given):
        return _from_function(given)
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() != ".py":
        raise InputError(f"model: '{given}' is not a Python file; write model=FILE.py")
    return _from_file(Path(given).expanduser())


def _from_file(path: Path) -> OwnModel:
    """Return the model in a file. Comments and spacing change no digest, so cost no runs."""
    source, path = decode(read_bytes(path), path), path.absolute()
    with _importing_from(path.parent):
        names = vars(executed(source, path, "model"))
    if not callable(names.get("run")):
        raise InputError(f"model: {path.name} must define run(inputs, folder)")
    files = _depends_on(names, path.parent, _imported(path, set()) - {path})
    text = repr([ast.unparse(ast.parse(source)), *files.values()])
    return OwnModel(path.stem, digest(text), files, str(path), source)


def _imported(file: Path, known: set[Path]) -> set[Path]:
    """Return the files beside this one that it imports, and those that they do."""
    names = set[str]()
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.add(node.module)
    for other in (file.with_name(f"{name}.py") for name in names):
        if other.is_file() and other not in known:
            known = _imported(other, known | {other})
    return known


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _from_function(function: Callable[..., Any]) -> OwnModel:
    inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
    names = getattr(inner, "__globals__", {})
    files = _depends_on(names, Path(names.get("__file__") or "none").absolute().parent)
    send_by_value(inner)
    with users_code("the function, when packed for its own process,", "model"):
        pickled = packed(function)
    name = getattr(inner, "__name__", type(inner).__name__)
    text = repr([_described(function, inspect.getmodule(inner), set()), *files.values()])
    return OwnModel(name.strip("<>"), digest(text), files, pickled=pickled)


def _depends_on(
    names: Mapping[str, Any], folder: Path, imported: Collection[Path] = ()
) -> dict[str, str]:
    """Return the checksum, by path, of each file in `DEPENDS_ON` and of each `imported` one."""
    listed = names.get("DEPENDS_ON", ())
    listed = [listed] if isinstance(listed, str | os.PathLike) else listed
    if not isinstance(listed, list | tuple) or not all(
        isinstance(name, str | os.PathLike) for name in listed
    ):
        raise InputError('model: DEPENDS_ON must be a list of files, such as ["ring.inp"]')
    paths = (folder / Path(name).expanduser() for name in (*listed, *sorted(imported)))
    try:
        return {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    except OSError as error:
        raise InputError(
            f"model: DEPENDS_ON names {error.filename}, which cannot be read ({error.strerror})"
        ) from None


def _described(value: Any, home: ModuleType | None, seen: set[int]) -> Any:
    """Return what a function computes with, in a form that is the same in every session.

    That is its code and the values that this names. Of the functions and classes that it uses,
    those of its own module `home` are followed, and others count by their names.
    """
    describe = partial(_described, home=home, seen=seen)
    if isinstance(value, str | bytes | int | float | complex | os.PathLike | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [describe(item) for item in value.co_consts]
    if isinstance(value, tuple):
        return [describe(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(describe(item)) for item in value)
    is_named = inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value)
    if id(value) in seen or (is_named and inspect.getmodule(value) is not home):
        return getattr(value, "__qualname__", getattr(value, "__name__", ""))
    describe = partial(_described, home=home, seen=seen | {id(value)})
    if isinstance(value, Mapping):
        return [(describe(key), describe(item)) for key, item in value.items()]
    if isinstance(value, list | np.ndarray):
        return [describe(item) for item in value]
    if inspect.ismethod(value):
        return describe((value.__func__, value.__self__))
    if inspect.isfunction(value):
        used = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return describe((value.__code__, value.__defaults__, value.__kwdefaults__, cells, used))
    if inspect.isclass(value):
        members = {n: v for n, v in vars(value).items() if inspect.isfunction(v) or n[:2] != "__"}
        return describe((value.__bases__, members))
    # Any other object counts by what would be pickled of it.
    with suppress(Exception):
        return describe(tuple(map(_listed, value.__reduce_ex__(2))))
    return type(value).__qualname__


def _listed(part: Any) -> Any:
    return list(part) if isinstance(part, Iterator) else part


def _names(code: CodeType) -> list[str]:
    """Return the global and attribute names in this code, and in the code nested in it."""
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for constant in nested for name in _names(constant))]
