"""The answers of the public functions, as a notebook shows them."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import yaml

from pipeline.text import Notice

# For each function, the module and the function that write its answer for the terminal.
TEXTS = {
    "check": ("study", "check_text"),
    "compare": ("decisions", "comparison_text"),
    "size": ("decisions", "size_text"),
    "fit": ("fit", "fit_text"),
    "fragility": ("fragility", "fragility_text"),
}


def _with_plain_texts(answer: Any) -> Any:
    """Return the answer with a `str` for each Notice, which a script could not save as YAML."""
    if type(answer) is dict:
        return {key: _with_plain_texts(item) for key, item in answer.items()}
    if type(answer) is list:
        return [_with_plain_texts(item) for item in answer]
    return str(answer) if isinstance(answer, Notice) else answer


class ShownAnswer(dict[str, Any]):
    """A dictionary that Jupyter shows as tables. A copy or a pickle of it is a plain one."""

    def __init__(self, answer: Mapping[str, Any], function: str) -> None:
        super().__init__(_with_plain_texts(answer))
        self._function = function

    def _repr_html_(self) -> str:
        from pipeline.report.text.columns import as_html, paragraph

        module, name = TEXTS[self._function]
        text: Callable[[Any], str] = getattr(import_module(f"pipeline.report.text.{module}"), name)
        warnings = [f"Warning: {warning}" for warning in self.get("warnings", ())]
        return as_html(lambda: "\n\n".join([text(self), *map(paragraph, warnings)]))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


# Scripts save these answers as YAML, which knows only the exact type `dict`.
for _dumper in (yaml.SafeDumper, yaml.Dumper, *filter(None, [getattr(yaml, "CSafeDumper", None)])):
    _dumper.add_representer(ShownAnswer, yaml.SafeDumper.represent_dict)
