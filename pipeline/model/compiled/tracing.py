"""Running a structure's equations on stand-ins, which record each operation instead of doing it."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pipeline.structures.interface import Values

# What a value varies with, as bits.
CONSTANT, DESIGN, TRIAL, BOTH = 0, 1, 2, 3


class UntraceableError(Exception):
    """The equations do something that cannot be compiled. NumPy runs them instead."""


class Operation(NamedTuple):
    """An input (`function` is its name), a number (`function` is None) or an operation.

    `arguments` are the indices of earlier steps. `fixed` holds the number, or a curve's table.
    """

    function: Callable[..., Any] | str | None
    arguments: tuple[int, ...]
    fixed: tuple[Any, ...]
    varies: int
    is_flag: bool = False


class Tape:
    """The steps in order. One that was already taken is not recorded again."""

    def __init__(self) -> None:
        self.steps: list[Operation] = []
        self._known: dict[tuple[Operation, str], int] = {}

    def record(self, step: Operation) -> "Traced":
        # 0.0 equals -0.0, but is not written like it.
        index = self._known.setdefault((step, repr(step.fixed)), len(self.steps))
        if index == len(self.steps):
            self.steps.append(step)
        return Traced(self, index)

    def input(self, name: str, varies: int) -> "Traced":
        return self.record(Operation(name, (), (), varies))

    def index(self, value: Any) -> int:
        """Return the index of a value's step. A plain number is recorded as a step first."""
        if isinstance(value, Traced):
            return value.index
        if type(value) is float:
            return self.record(Operation(None, (), (value,), CONSTANT)).index
        array = np.asarray(value)
        if array.size != 1 or array.dtype.kind not in "biuf":
            raise UntraceableError("it mixes arrays of its own into the inputs")
        is_flag = array.dtype.kind == "b"
        number = array.item() if is_flag else float(array.item())
        return self.record(Operation(None, (), (number,), CONSTANT, is_flag)).index

    def apply(
        self, function: Callable[..., Any], values: Any, fixed: tuple[Any, ...] = ()
    ) -> "Traced":
        """Record a function of these values, and return the stand-in for its result."""
        arguments = tuple(map(self.index, values))
        varies = 0
        for at in arguments:
            varies |= self.steps[at].varies
        dtype = _result_type(function, tuple([self.steps[at].is_flag for at in arguments]), fixed)
        if dtype not in (bool, float):
            raise UntraceableError(f"{function.__name__} gives {dtype} there")
        return self.record(Operation(function, arguments, fixed, varies, dtype.kind == "b"))


# Structures use a few dozen kinds of operation, and a table for each curve.
@lru_cache(maxsize=256)
def _result_type(
    function: Callable[..., Any], flags: tuple[bool, ...], fixed: tuple[Any, ...]
) -> np.dtype[Any]:
    with np.errstate(all="ignore"):
        return function(*(np.ones(1, bool if flag else float) for flag in flags), *fixed).dtype


class Traced(NDArrayOperatorsMixin):
    """A stand-in for the value of one step. NumPy's operations on it are recorded on its tape."""

    def __init__(self, tape: Tape, index: int) -> None:
        self.tape, self.index = tape, index

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **options: Any) -> "Traced":
        # `a += b` asks for the result in `a`; a new value under the same name does as well.
        options.pop("out", None)
        if method != "__call__" or options or ufunc.nout != 1:
            raise UntraceableError(f"it calls {ufunc.__name__}.{method}, or passes it options")
        return self.tape.apply(ufunc, values)

    def __pow__(self, power: Any) -> Any:
        """Take NumPy's own short cuts, which round differently from its general power."""
        short = {2: np.square, 0.5: np.sqrt, -1: np.reciprocal}
        if isinstance(power, int | float) and power in short:
            return short[power](self)
        return np.power(self, power)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        if not options:
            if function is np.where and len(values) == 3:
                return self.tape.apply(np.where, values)
            if function is np.interp and len(values) == 3:
                table = tuple(tuple(np.asarray(column, float).tolist()) for column in values[1:])
                return self.tape.apply(np.interp, values[:1], table)
            if function is np.clip and len(values) == 3:
                x, low, high = values
                x = x if low is None else np.maximum(x, low)
                return x if high is None else np.minimum(x, high)
            if function is np.atleast_2d:
                return self
        raise UntraceableError(f"it calls numpy.{function.__name__}")

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UntraceableError("it turns an input into a plain number or array")

    __bool__ = __float__ = __array__ = _refuse


def called(function: Callable[..., Any], values: Sequence[Any]) -> Any:
    """Return the value of an elementwise function of ours. On stand-ins it is one step."""
    tapes = [value.tape for value in values if isinstance(value, Traced)]
    return tapes[0].apply(function, values) if tapes else function(*values)


def inputs_behind(
    values: Callable[[Values], Iterable[Any]],
    names: Collection[str],
    options: Mapping[str, Iterable[str]],
) -> set[str]:
    """Return the inputs among `names` that the `values` use, under any set of options.

    They are found by tracing. If that fails, all are returned.
    """
    inputs: set[str] = set()
    for choices in itertools.product(*options.values()):
        tape = Tape()
        given = {name: tape.input(name, TRIAL) for name in names}
        try:
            with np.errstate(all="ignore"):
                x = SimpleNamespace(**given, **dict(zip(options, choices, strict=True)))
                needed = set(map(tape.index, values(x)))
        except Exception:
            # A user's equations may raise anything on stand-ins; the probe reports real faults.
            return set(names)
        for index, step in reversed(list(enumerate(tape.steps))):
            if index in needed:
                needed.update(step.arguments)
                if isinstance(step.function, str):
                    inputs.add(step.function)
    return inputs
