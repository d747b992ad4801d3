"""How the report presents a packaged structure: its equations, its drawing and its words.

tests/report/test_equations.py evaluates each printed equation against the structure's mechanics.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from pipeline.structures.interface import Values

Point = tuple[float, float]
Material = Literal["concrete", "water", "rock"]
Stroke = Literal["edge", "bars", "liner", "curtain", "drains"]
FAILS, PRESSURE = "failure condition", "inside pressure"


class Equation(NamedTuple):
    """An equation in TeX, with its place in a paper or a code as its `source`.

    If `only_if` names a choice of an option, the equation holds only with that choice.
    """

    subject: str
    tex: str
    source: str = ""
    only_if: str = ""


class Disc(NamedTuple):
    """A circle around the origin, which may be filled and outlined."""

    radius: float
    fill: Material | None = None
    stroke: Stroke | None = None


class Outline(NamedTuple):
    """A polygon, or a line if it has no `fill`."""

    points: Sequence[Point]
    fill: Material | None = None
    stroke: Stroke | None = None


class Callout(NamedTuple):
    """A numbered point of a drawing, and the inputs that describe what is there."""

    point: Point
    inputs: Sequence[str]


class Drawing(NamedTuple):
    """A section to scale, in metres. Later shapes lie on top of earlier ones."""

    shapes: Sequence[Disc | Outline]
    callouts: Sequence[Callout]
    remark: str = ""


@dataclass(frozen=True)
class Description:
    """All that the report says of a structure beyond its inputs. Each text is translated.

    Attributes
    ----------
    sources : tuple of str
        Paragraphs that say where the equations come from, and explain their symbols.
    equations : tuple of Equation
        The equations of the modes.
    of_requirements : mapping
        The equations of each requirement.
    clipped : tuple of str
        The inputs that count as 0 below 0, where no equation shows that.
    drawing : callable
        Receives one design's central values, and returns a `Drawing`.
    events, settings, figures : mapping
        The words for each mode and event, for each option and choice, and for each figure of the
        workings whose name is not plain words.
    """

    sources: tuple[str, ...]
    equations: tuple[Equation, ...]
    clipped: tuple[str, ...]
    drawing: Callable[[Values], Drawing]
    events: Mapping[str, str]
    of_requirements: Mapping[str, tuple[Equation, ...]] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, str] = field(default_factory=dict)

    def equations_for(
        self, choices: Collection[str], requirements: Collection[str]
    ) -> Iterator[Equation]:
        """Yield the equations of a design with these choices of options, and these requirements."""
        of_rules = (e for name in requirements for e in self.of_requirements.get(name, ()))
        return (e for e in (*self.equations, *of_rules) if e.only_if in ("", *choices))


def on_circle(radius: float, degrees: float) -> Point:
    return radius * np.cos(np.radians(degrees)), radius * np.sin(np.radians(degrees))
