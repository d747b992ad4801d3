"""Reading a formula that may name a structure's computed quantities beside the study's inputs."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.model.compiled.tracing import inputs_behind
from pipeline.structures.expression import parse
from pipeline.structures.formula import Formula, quantities_of
from pipeline.structures.interface import Structure, Values


@dataclass(frozen=True)
class FormulaReader:
    """A reader of formulas that use a study's `inputs` and its structure's quantities.

    An input hides a quantity of the same name. `options` hold the choices that any design has.
    """

    structure: Structure
    inputs: Collection[str]
    options: Mapping[str, Iterable[str]]

    def read(self, text: str, key: str) -> Formula:
        expression, known = parse(text, key), quantities_of(self.structure)
        quantities = tuple(name for name in expression.names if name not in self.inputs)
        names = [name for name in expression.names if name in self.inputs]
        for name in quantities:
            if name not in known:
                what = "input or quantity" if known else "input"
                raise unknown(what, name, [*self.inputs, *known], key)
        if quantities:
            names += self.behind(lambda x: [known[name].of(x) for name in quantities])
        return Formula(expression, tuple(dict.fromkeys(names)), self.structure, quantities)

    def limit_state(self, text: object, key: str) -> Formula:
        if not isinstance(text, str | int | float):
            raise InputError(f"{key}: must be a formula that is below 0 at failure")
        margin = self.read(str(text), key)
        if margin.expression.comparison:
            raise InputError(
                f"{key}: a comparison is 0 or 1, and never below 0, so it could never fail; "
                "write the margin instead, as R - S for failure where R < S"
            )
        return margin

    def behind(self, values: Callable[[Values], Iterable[Any]]) -> list[str]:
        """Return the structure's inputs that these values need, even those that are not given."""
        declared = [spec.name for spec in (*self.structure.inputs, *self.structure.helpers)]
        return sorted(inputs_behind(values, declared, self.options))
