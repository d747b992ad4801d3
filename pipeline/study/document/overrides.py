"""Overrides in Hydra's grammar, with its sweeps left unexpanded."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from hydra.core.override_parser import types as hydra_types
from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.errors import HydraException

from pipeline.errors import InputError
from pipeline.readers.nesting import MAX_NESTING, require_shallow, require_shallow_text, too_deep
from pipeline.readers.numbers import MINUS_SIGNS, read_number
from pipeline.study.document.python_values import as_written
from pipeline.study.sweep.ranges import Steps, by_step, require_within_limit

# Hydra's lexer knows no letters but Latin ones, so others pass through it spelt as code points.
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_SPELT = re.compile(r"_U([0-9a-f]{6})_")
# Paths and free text, in which a comma or a bracket is no grammar.
_VERBATIM = re.compile(
    r"out|name|structure|variants|objective|(limit_states|requirements|checked_by|units|outputs)\..+"
    r"|parts\.[^.]+\.(limit_states|requirements|units)\..+"
    r"|.+\.(source|formula|file|limit_state)|(parts\.[^.]+\.)?measurements\..+\.(of|unit)"
    r"|losses\..+\.(unit|otherwise|if_fails(\..+)?)|cost\.unit"
    r"|responses\.(folder|gives\..+)|cluster\.(address|scheduler_file|partition|account|log_directory|python)"
)
# An input may be named `sections` or `model`, so only a file's name is taken as it stands.
_FILE = re.compile(
    r"(?i)((parts\.[^.]+\.)?(sections|measurements\..+\.values)|responses\.runs|.+\.tests"
    r"|.+\.(tolerable|hydrograph|storage|outflow))"
    r"=.+\.(csv|tsv|txt|dat|xls[xm]?)(#.*|['\"])?"
    r"|model=.+\.py['\"]?"
)

_TAKES_A_LIST = re.compile(
    r"(parts\.[^.]+\.)?(correlation|same_probability|assumed|sections|responses\..+|diagnosis\..+)"
    r"|(?!inputs\.[^.]+$).+\.(values|at|exceedances|truncate|points|tests|columns?|section|and|or|xor"
    r"|of|dependent_or)"
)


@dataclass(frozen=True)
class Override:
    """One override, `key=value`. With `sweep`, the value holds an axis; `delete` is `~key`."""

    key: str
    value: Any = None
    sweep: bool = False
    delete: bool = False


Overrides: TypeAlias = str | Iterable[str | Override] | Mapping[str, Any] | None


def parse_overrides(given: Overrides) -> list[Override]:
    """Return the overrides in texts or in a mapping. Hydra's `+` and `++` are allowed."""
    if isinstance(given, Mapping):
        return [_from_pair(key, value) for key, value in given.items()]
    items = [given] if isinstance(given, str) else [] if given is None else given
    return [item if isinstance(item, Override) else _parse(item) for item in items]


def _from_pair(key: object, value: Any) -> Override:
    """Return the override for one entry of a mapping, whose value is read as in a study.

    A list is a sweep, unless the key takes a list.
    """
    if not isinstance(key, str) or not key.strip("+~ "):
        raise InputError(f"overrides: the key {key!r} is not a name such as 'seed'")
    if key.count(".") > MAX_NESTING:
        raise too_deep(f"{key[:40]}...")
    if key.startswith("~"):
        return Override(key[1:], delete=True)
    require_shallow(value, key := key.lstrip("+"))
    value = as_written(value, key)
    is_sweep = isinstance(value, list | tuple | range) and not _TAKES_A_LIST.fullmatch(key)
    return Override(key, value, sweep=is_sweep)


def _parse(text: str) -> Override:
    require_shallow(text, "an override")
    key, equals, raw = (part.strip() for part in str(text).partition("="))
    # Each dot of a key opens one more mapping.
    if key.count(".") > MAX_NESTING:
        raise too_deep(f"{key[:40]}...")
    if key.startswith("~"):
        return Override(key[1:], delete=True)
    key = key.lstrip("+")
    if not equals or not key:
        raise InputError(f"'{text}' is not an override; write KEY=VALUE, with no space around =")
    if (_VERBATIM.fullmatch(key) or _FILE.fullmatch(f"{key}={raw}")) and not raw.startswith("{"):
        quoted = len(raw) > 1 and raw[0] == raw[-1] and raw[0] in "'\""
        return Override(key, raw[1:-1] if quoted else None if raw == "null" else raw)
    require_shallow_text(raw, key)
    raw = re.sub(f"[{MINUS_SIGNS}](?=[0-9.])", "-", raw)
    spelt = _FOREIGN.sub(lambda letter: f"_U{ord(letter[0]):06x}_", raw)
    try:
        value = _parser(key).parse_override(f"key={spelt}")._value
    except RecursionError:
        # A caller that is itself deep in calls leaves the parser less room than the limit needs.
        raise too_deep(key) from None
    except ValueError:
        # Python turns no more than some thousands of digits into a whole number.
        raise InputError(f"{key}: a number in '{raw[:40]}...' has too many digits") from None
    except HydraException as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        reason = _plain(str(error).splitlines()[0]) if str(error) else "a character is misplaced"
        raise InputError(
            f"{key}: cannot read '{raw}' ({reason}); write 25, 20,25,30 or range(20,40,5), "
            f"and put other text in quotes: \"{key}='...'\""
        ) from None
    if isinstance(value, hydra_types.RangeSweep) and not value.shuffle:
        return Override(key, _steps(value, key), sweep=True)
    if isinstance(value, hydra_types.ChoiceSweep) and not value.shuffle:
        return Override(key, _plain(value.list), sweep=True)
    if isinstance(value, hydra_types.Sweep | hydra_types.Glob):
        raise InputError(f"{key}: '{raw}' gives no fixed list of values; use a list or range()")
    return Override(key, _plain(value))


def _steps(sweep: hydra_types.RangeSweep, key: str) -> Steps:
    start, stop, step = (read_number(end, key) for end in (sweep.start, sweep.stop, sweep.step))
    return by_step(start, stop, step, key, closed=False)


def _parser(key: str) -> OverridesParser:
    """Return Hydra's parser with one change: `sort` first turns a range into a list.

    Hydra's own reversal of a range moves its values.
    """
    functions = create_functions()
    hydra_sort = functions.functions["sort"]

    def listed(sweep: Any) -> Any:
        if not isinstance(sweep, hydra_types.RangeSweep):
            return sweep
        steps = _steps(sweep, key)
        require_within_limit({key: steps.count})
        return hydra_types.ChoiceSweep(list=list(steps))

    functions.functions["sort"] = lambda *args, **named: hydra_sort(
        *map(listed, args), **{name: listed(value) for name, value in named.items()}
    )
    return OverridesParser(functions)


def _plain(value: Any) -> Any:
    """Return a parsed value without Hydra's quoting, and with its non-Latin letters restored."""
    if isinstance(value, hydra_types.QuotedString):
        value = value.text
    if isinstance(value, str):
        return _SPELT.sub(lambda code: chr(int(code[1], 16)), value)
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(_plain(name)): _plain(item) for name, item in value.items()}
    return value
