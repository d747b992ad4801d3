"""The study and the digests by which release 0.1.0 named a store, so that it is still found."""

from collections.abc import Collection, Mapping
from typing import Any, Protocol

# Release 0.1.0 took a digest of each packaged structure's source. Equations that are still those of
# that release keep its digest, so its stores keep their names. Those of the dam and the spillway
# are so only with an uncracked base, no ice and no short batter.
_RELEASED_CODE = {
    "082747e7f654": "de31341c2e72",
    "930382b7051b": "18180f908328",
    "bc53a6bf18bd": "6b25ac384528",
    "f346fc813458": "66787d745209",
    "f8b324a9ecc8": "e41df9096939",
    "e3b0c44298fc": "273144c7b304",
}


class _Example(Protocol):
    """What a packaged structure gained after that release. See `study/document/later.py`."""

    @property
    def options(self) -> Mapping[str, str]: ...
    @property
    def later_inputs(self) -> list[str]: ...
    @property
    def later_options(self) -> Mapping[str, str | None]: ...


def released_code(code: str) -> str:
    """Return the digest that release 0.1.0 had for these equations, or `code` if they are newer."""
    return _RELEASED_CODE.get(code, code)


def as_released(
    resolved: Mapping[str, Any],
    example: _Example,
    defaults: Mapping[str, Any],
    used: Collection[str],
    moved: set[str],
) -> tuple[dict[str, Any], bool]:
    """Return the study as release 0.1.0 would hold it, and whether that computed the same risk.

    A later input or option is left out if it has its default. `defaults` are the example's inputs
    as they were read. The risk depends on the `used` inputs. Sweeps and variants change `moved`.
    """
    inputs, options = resolved.get("inputs", {}), resolved.get("options", {})
    unchanged = {n for n in example.later_inputs if n in inputs and inputs[n] == defaults.get(n)}
    is_same = all(n in unchanged - moved for n in example.later_inputs if n in used) and all(
        options[name] == choice and f"options.{name}" not in moved
        for name, choice in example.later_options.items()
        if choice
    )
    usual = {
        name
        for name, choice in example.later_options.items()
        if (choice and is_same) or options[name] == example.options[name]
    }
    shorter = {
        **resolved,
        "inputs": {name: value for name, value in inputs.items() if name not in unchanged},
        "options": {name: choice for name, choice in options.items() if name not in usual},
        "assumed": tuple(name for name in resolved.get("assumed", ()) if name not in unchanged),
    }
    emptied = [key for key in ("inputs", "options", "assumed") if not shorter[key]]
    return {key: value for key, value in shorter.items() if key not in emptied}, is_same
