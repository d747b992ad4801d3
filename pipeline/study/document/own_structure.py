"""A structure from the user's own Python: a file named in an override, or an object."""

import inspect
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from pipeline.errors import InputError, unknown
from pipeline.readers.decoding import decode, read_bytes
from pipeline.structures.formula import Formula, with_limit_states
from pipeline.structures.interface import Input, Output, Requirement, Structure
from pipeline.text import place

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|varepsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|"
    "phi|varphi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Sigma|Phi|Psi|Omega"
)
_SYMBOL = re.compile(rf"(\\Delta )?([A-Za-zΑ-Ωα-ω]|\\({_GREEK}))(_([^\W_]|\{{[^\W_]+\}}))?")
_MODULE = "hydrorisk_own_structure"
# The modules from which structures and models came as objects.
_HOMES: set[str] = set()


class OwnStructure(Structure):
    """A user's structure. It is pickled with its code, since workers may lack the user's file."""

    payload: bytes
    # The user's own, and the study's limit states, where this one joins the two.
    parts: tuple[Structure, Mapping[str, Formula]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return (joined, self.parts) if self.parts else (_unpacked, (self.payload,))


def joined(structure: Structure, margins: Mapping[str, Formula]) -> Structure:
    """Return any structure with a study's limit states added, in a form that can be pickled."""
    combined = with_limit_states(structure, margins)
    if isinstance(combined, OwnStructure):
        vars(combined).update(parts=(structure, margins))
    return combined


def _unpacked(payload: bytes, parts: Mapping[str, Any] | None = None) -> OwnStructure:
    structure = OwnStructure(**(parts or cloudpickle.loads(payload)))
    vars(structure).update(payload=payload)
    return structure


def from_file(path: Path) -> OwnStructure:
    """Run a user's Python file, and return its `STRUCTURE`."""
    module = executed(decode(read_bytes(path), path), path, "structure")
    structure = getattr(module, "STRUCTURE", None)
    if not isinstance(structure, Structure):
        raise InputError(f"structure: {path} must set STRUCTURE = pipeline.Structure(...)")
    return from_object(structure)


def executed(source: str, path: Path, key: str) -> ModuleType:
    """Return the module of a file that the override `key` names."""
    module = ModuleType(_MODULE)
    module.__file__ = str(path)
    # Dataclasses look their module up while they are made. Once it is gone from the list,
    # cloudpickle sends its functions by value.
    sys.modules[_MODULE] = module
    try:
        with users_code(str(path), key):
            exec(compile(source, str(path), "exec"), vars(module))
    finally:
        del sys.modules[_MODULE]
    return module


def from_object(structure: Structure) -> OwnStructure:
    """Check a user's structure, and return it with its code packed for the workers."""
    parts = {field.name: getattr(structure, field.name) for field in fields(Structure)}
    if not isinstance(structure.modes, Mapping):
        parts["modes"] = dict.fromkeys(structure.modes, "")
    if not parts["modes"] or not all(isinstance(spec, Input) for spec in structure.inputs):
        raise InputError(
            f"structure {structure.name}: needs `modes`, and `inputs` of pipeline.Input"
        )
    for key, kind in (("requirements", Requirement), ("quantities", Output)):
        if not isinstance(parts[key], Mapping) or not all(
            isinstance(entry, kind) for entry in parts[key].values()
        ):
            raise InputError(
                f"structure {structure.name}: `{key}` must map names to pipeline.{kind.__name__}"
            )
    _require_symbols(structure)
    send_by_value(structure.evaluate)
    with users_code(f"{structure.name}, when packed for the workers,"):
        return _unpacked(packed(parts), parts)


def _require_symbols(structure: Structure) -> None:
    key = f"structure {structure.name}: symbols"
    if not isinstance(structure.symbols, Mapping):
        raise InputError(f"{key}: must map the names of inputs and quantities to their symbols")
    known = [spec.name for spec in (*structure.inputs, *structure.helpers)]
    known += structure.quantities
    owners: dict[str, str] = {}
    for name, symbol in structure.symbols.items():
        if name not in known:
            raise unknown("input or quantity", str(name), known, key)
        if not isinstance(symbol, str) or not _SYMBOL.fullmatch(symbol):
            raise InputError(
                f"{key}: {symbol!r} of {name} is not a symbol; write one Latin or Greek letter, "
                r'which may have an index, as in "d", "R_y" or r"\sigma_{max}"'
            )
        if (other := owners.setdefault(re.sub("[{} ]", "", symbol), name)) != name:
            raise InputError(f"{key}: {other} and {name} have the same symbol; change one")


def send_by_value(function: object) -> None:
    """From now on, `packed` includes the code of this function's module."""
    home = inspect.getmodule(function)
    if home is not None and home.__name__.split(".")[0] not in ("pipeline", "functools"):
        _HOMES.add(home.__name__)


def packed(value: object) -> bytes:
    """Return a pickle that holds the code of users' structures, wherever it refers to that."""
    with ExitStack() as stack:
        for name in _HOMES.intersection(sys.modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return bytes(cloudpickle.dumps(value))


@contextmanager
def users_code(name: str, key: str = "structure") -> Iterator[None]:
    """Turn an error in the user's code into an InputError of one line, which gives its place."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        library_folders = (str(Path(__file__).parents[2]), sys.prefix, sys.base_prefix)
        frames = traceback.extract_tb(error.__traceback__)
        places = [frame for frame in frames if not frame.filename.startswith(library_folders)]
        at = f" at {place(places[-1])}" if places else ""
        advice = ""
        if "truth value" in str(error) or "converted to Python scalars" in str(error):
            advice = " Inputs are arrays: use np.where, np.maximum and NumPy's functions"
        elif "read-only" in str(error):
            advice = ". Inputs are shared between designs: write x = x * 2, not x *= 2"
        raise InputError(
            f"{key}: {name} raised {type(error).__name__}{at}: {error}{advice}"
        ) from error
