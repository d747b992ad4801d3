"""The equations of a structure in a user's Python, as its store keeps them for the report.

A report never runs a user's file, so they are written out from the code when the study runs.
"""

import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from pipeline.model.compiled.tex import TexWriter, symbol_for
from pipeline.model.compiled.tracing import TRIAL, Tape
from pipeline.structures.interface import Structure
from pipeline.structures.plant import of_part
from pipeline.study.study import Study

# More equations than this fill over eight pages, and the code itself is then easier to check.
_MOST_EQUATIONS = 200
# The font of the equations has the Latin, Greek and Cyrillic letters, which end here.
_LAST_LETTER = "\u04ff"


def own_equations(study: Study) -> dict[str, dict[str, Any]]:
    """Return the title, symbols and sheets of each structure of the user's, by its part.

    A sheet has the `options` of some designs, and their `equations`. There are no sheets if the
    code cannot be traced, or is too long.
    """
    structures = {part: _with_printable_symbols(s) for part, s in study.own_structures.items()}
    return {
        part: {
            "title": structure.title or structure.name,
            "symbols": dict(structure.symbols),
            "sheets": _sheets(study, part, structure),
        }
        for part, structure in structures.items()
    }


def _with_printable_symbols(structure: Structure) -> Structure:
    """Return it with a numbered symbol for each name or symbol that the report's font lacks."""
    names = [spec.name for spec in (*structure.inputs, *structure.helpers)]
    symbols = dict(structure.symbols)
    taken = {re.sub("[{}]", "", symbol) for symbol in symbols.values()}
    numbered = (f"x_{{{n}}}" for n in itertools.count(1) if f"x_{n}" not in taken)
    for name in (*names, *structure.quantities):
        if max(symbols.get(name, name)) > _LAST_LETTER:
            symbols[name] = next(numbered)
    return replace(structure, symbols=symbols)


def _sheets(study: Study, part: str, structure: Structure) -> list[dict[str, Any]]:
    columns = (study.space.options[of_part(part, n) if part else n] for n in structure.options)
    prefix = f"{part}." if part else ""
    rules = [name for name in structure.requirements if prefix + name in study.requirements.held]
    sheets, count = [], 0
    for choices in itertools.product(*(dict.fromkeys(column.entries) for column in columns)):
        options = dict(zip(structure.options, choices, strict=True))
        try:
            with np.errstate(all="ignore"):
                equations = list(equations_of(structure, options, rules))
        except Exception:
            # A user's equations may raise anything on stand-ins; the probe reports real faults.
            return []
        if (count := count + len(equations)) > _MOST_EQUATIONS:
            return []
        sheets.append({"options": options, "equations": equations})
    return sheets


def equations_of(
    structure: Structure, options: Mapping[str, str], requirements: Collection[str]
) -> Iterator[dict[str, str]]:
    """Yield each equation's `tex`, and the `quantity`, `mode` or `requirement` that it gives."""
    tape, names = Tape(), [spec.name for spec in (*structure.inputs, *structure.helpers)]
    x = SimpleNamespace(**{name: tape.input(name, TRIAL) for name in names}, **options)
    modes = structure.evaluate(x)
    checks = {("mode", name, ">"): modes[name] for name in structure.modes}
    for name in requirements:
        checks["requirement", name, r"\leq"] = structure.requirements[name].check(x)
    sides = {key: [tape.index(side) for side in check] for key, check in checks.items()}
    quantities = {n: tape.index(q.of(x)) for n, q in structure.quantities.items() if n not in names}
    # Of two quantities with one value the first is printed. An input or a number keeps its look.
    named = {at: n for n, at in reversed(quantities.items()) if callable(tape.steps[at].function)}
    symbols = {n: structure.symbols.get(n) or symbol_for(n) for n in (*names, *named.values())}
    writer = TexWriter(tape, symbols, {at: symbols[name] for at, name in named.items()})
    for at, tex in writer.definitions(list(itertools.chain(*sides.values()))):
        name = named.get(at, "")
        yield {"quantity": name and (structure.quantities[name].meaning or name), "tex": tex}
    for (kind, name, sign), (demand, capacity) in sides.items():
        yield {kind: name, "tex": writer.comparison(demand, sign, capacity)}
