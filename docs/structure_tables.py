"""The equations and inputs of a packaged structure as Markdown, so that no page has a copy."""

from collections.abc import Iterable, Sequence

from pipeline.analysis.packaged import description_of
from pipeline.structures.description import Equation
from pipeline.study.document.catalogue import describe, packaged_structure


def structure_tables(name: str) -> str:
    structure, about = packaged_structure(name), describe(name)
    description = description_of(structure)
    choices = [choice for choices in structure.options.values() for choice in choices]
    equations = description.equations_for(choices, structure.requirements)
    inputs = [
        (
            f"`{key}`",
            _math(structure.symbols.get(key, "")),
            row["meaning"],
            row["unit"],
            row["origin"],
        )
        for key, row in about["inputs"].items()
    ]
    clipped = ", ".join(_math(structure.symbols[key]) for key in description.clipped)
    blocks = [
        " ".join(description.sources),
        *(f"{at}. {_equation(equation)}" for at, equation in enumerate(equations, start=1)),
        f"Where a law gives any of these below 0, it counts as 0: {clipped}.",
        _table(("input", "symbol", "meaning", "unit", "origin"), inputs),
        _table(
            ("mode or event", "meaning"), ((f"`{n}`", w) for n, w in description.events.items())
        ),
        f"**Not checked:** {'; '.join(about['not_checked'])}.",
    ]
    return "\n\n".join(blocks) + "\n"


def _equation(equation: Equation) -> str:
    notes = [equation.source, equation.only_if and f"only with `{equation.only_if}`"]
    heading = "; ".join(filter(None, [equation.subject, *notes]))
    return f"{heading}<br>{_math(equation.tex)}"


def _math(tex: str) -> str:
    for sign, command in (("|", r"\vert "), ("<", r"\lt "), (">", r"\gt "), (r"\frac", r"\dfrac")):
        tex = tex.replace(sign, command)
    return tex and f"${tex.strip()}$"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
