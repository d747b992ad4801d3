"""An input whose formula is only the name of another. It converts that one's unit to its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import DerivedInput
from pipeline.readers.units import convert
from pipeline.structures.expression import Expression
from pipeline.structures.interface import Value, Values


@dataclass(frozen=True)
class Link:
    """The input `of`, times a `factor`, plus an `offset`."""

    of: str
    factor: float = 1.0
    offset: float = 0.0

    @property
    def names(self) -> tuple[str, ...]:
        return (self.of,)

    def __call__(self, x: Values) -> Value:
        value = vars(x)[self.of]
        return value if self == Link(self.of) else value * self.factor + self.offset


def with_links(columns: Mapping[str, Column], units: Mapping[str, str]) -> dict[str, Column]:
    """Return the columns with a Link for each formula that is only the name of an input.

    `units` has the inputs that declare one. Raises InputError for units that do not match.
    """
    return {
        name: Column(tuple(_linked(name, entry, units) for entry in column.entries), column.codes)
        if column.definitions
        else column
        for name, column in columns.items()
    }


def _linked(name: str, entry: object, units: Mapping[str, str]) -> object:
    if not (isinstance(entry, DerivedInput) and isinstance(entry.rule, Expression)):
        return entry
    if entry.rule.steps != entry.names or len(entry.names) != 1:
        return entry
    [of], link = entry.names, Link(entry.names[0])
    if units.get(of) and name in units and units[of] != units[name]:
        try:
            factor = convert(1.0, units[of], units[name], of, difference=True)
            link = Link(of, factor, convert(0.0, units[of], units[name], of))
        except InputError as error:
            raise InputError(
                f"inputs.{name}: takes its value from {error}. If that is meant, write the "
                f"conversion as a formula, such as `1 * {of}`; otherwise rename one of them"
            ) from None
    return replace(entry, rule=link, carrier=of)
