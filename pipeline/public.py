"""What every public function does alike: it checks its arguments' types, and serves a notebook."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Real
from typing import Any, NamedTuple

from pipeline.errors import InputError
from pipeline.readers.frames import is_pandas
from pipeline.report.notebook import TEXTS, ShownAnswer
from pipeline.text import in_notebook


class _Type(NamedTuple):
    """What an argument must be: in `words` for the message, and as the test `holds`."""

    words: str
    holds: Callable[[Any], bool]


def _of(words: str, *kinds: Any) -> _Type:
    return _Type(words, lambda value: isinstance(value, kinds))


def _is_result(value: Any) -> bool:
    is_dataset = "annual_risk" in getattr(value, "data_vars", ())
    return is_dataset or isinstance(value, str | os.PathLike)


def _are_results(value: Any) -> bool:
    is_several = isinstance(value, Iterable) and not isinstance(value, Mapping)
    # An iterator can be read only once, so `compare` checks what it yields.
    return _is_result(value) or (
        is_several and (iter(value) is value or all(map(_is_result, value)))
    )


def _by_name(words: str) -> _Type:
    return _Type(words, lambda v: isinstance(v, Mapping) and all(isinstance(k, str) for k in v))


def _answer_of(function: str, key: str) -> _Type:
    return _Type(f"what `{function}` returns", lambda v: isinstance(v, Mapping) and key in v)


_TEXT = _of("text", str)
_CODES = _of("a number, a word, or a list of them", str, Real, Iterable)
# By the name of an argument, which means the same in all functions. Its default is always allowed.
_TYPES = {
    **dict.fromkeys(("structure", "kind", "axis", "lang", "dist", "by", "annual"), _TEXT),
    **dict.fromkeys(("decimal", "date_order", "encoding"), _TEXT),
    **dict.fromkeys(
        ("column", "date", "year_start", "threshold", "years"), _of("text or a number", str, Real)
    ),
    **dict.fromkeys(("vary", "over"), _by_name("a mapping of inputs to their ranges")),
    **dict.fromkeys(("missing", "keep"), _CODES),
    "study": _of("a packaged study's name, a file, or a mapping", str, os.PathLike, Mapping),
    "overrides": _of("a list of texts such as 'seed=1', or a mapping", Iterable),
    "store": _Type("a store's path, or what `run` returns", _is_result),
    "stores": _Type("stores' paths, or what `run` returns", _are_results),
    "baseline": _of("a name", str, os.PathLike, Real),
    "select": _by_name("a mapping of axes to their values"),
    "where": _of("a mapping of columns to their values", Mapping),
    "file": _of("a path", str, os.PathLike),
    "max_step": _of("a number, or a mapping of inputs to numbers", str, Real, Mapping),
    "model": _Type(
        "a function or a file", lambda v: callable(v) or isinstance(v, str | os.PathLike)
    ),
    "client": _Type("a distributed.Client", lambda value: hasattr(value, "submit")),
    "fit": _answer_of("fit", "fits"),
    "curves": _answer_of("fragility", "curves"),
}
_OF_ONE_FUNCTION = {
    ("fit", "file"): _Type(
        "a path, a DataFrame or a Series",
        lambda value: (
            isinstance(value, str | os.PathLike) or is_pandas(value, "DataFrame", "Series")
        ),
    ),
    ("run", "store"): _of("True or False (`out` names the store)", bool),
}


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function as users call it."""
    name, signature = function.__name__, inspect.signature(function)

    @wraps(function)
    def checked(*arguments: Any, **named: Any) -> Any:
        given = signature.bind(*arguments, **named).arguments
        for key, value in given.items():
            wanted = _OF_ONE_FUNCTION.get((name, key), _TYPES.get(key))
            if (
                wanted
                and value is not signature.parameters[key].default
                and not wanted.holds(value)
            ):
                raise InputError(f"{key}: must be {wanted.words}, not {_described(value)}")
        if "progress" in signature.parameters and "progress" not in given and in_notebook():
            named["progress"] = True
        answer = function(*arguments, **named)
        return ShownAnswer(answer, name) if name in TEXTS else answer

    # So that pickle finds this very function again.
    checked.__module__ = "pipeline"
    return checked


def _described(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
