"""The Life of any designs of a problem whose modes run along sections."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.model.life import Along, Life, PieceLayout, Stretch
from pipeline.model.model_builder import Models
from pipeline.model.pieces import COMMON, Pieces, pieces_of
from pipeline.model.problem import Problem
from pipeline.model.sources import distinct
from pipeline.model.tree.joint import Line
from pipeline.model.tree.margins import JointMargins
from pipeline.probability.law import Array


def models_of(problem: Problem, *, compiled: bool, with_kernels: bool = True) -> Models:
    """Return the problem's Models, which are ModelsAlong if any mode runs along sections."""
    has_lines = problem.margins.joint.lines if problem.margins else problem.scopes.tree is None
    kind = ModelsAlong if problem.space.grid.sections and has_lines else Models
    return kind(problem, compiled=compiled, with_kernels=with_kernels)


class ModelsAlong(Models):
    """The Models of a problem whose modes run along sections.

    Its own models have all modes, and serve the search. Each line has its modes alone.
    """

    def __init__(self, problem: Problem, *, compiled: bool, with_kernels: bool) -> None:
        super().__init__(problem, compiled=compiled, with_kernels=with_kernels)
        self._across = Models(problem, compiled=compiled, with_kernels=False)
        self._layouts: dict[tuple[int, ...], PieceLayout] = {}

    def at_once(self, designs: Array) -> Life:
        life = self._along(designs, Models.at_once)
        assert life is not None
        return life

    def life(self, designs: Array) -> Life | None:
        return self._along(designs, Models.life)

    def _along(self, designs: Array, make: Callable[[Models, Array], Life | None]) -> Life | None:
        rows = self.space.grid.rows(designs)[self._needed_rows]
        if (across := make(self._across, rows.ravel())) is None:
            return None
        lines = tuple(make(models, rows.ravel()) or across for models in self._lines.values())
        keys = [self.space.grid.section_of(rows[0])]
        keys += [key for label in self._varying for key in self._scope_codes(label, rows)]
        firsts, layout = distinct(keys, len(designs))
        layouts = []
        for at in firsts:
            if (key := tuple(int(codes[at]) for codes in keys)) not in self._layouts:
                self._layouts[key] = self._layout(designs[at])
            layouts.append(self._layouts[key])
        # An annual input may be a fixed number in some sections.
        shape = (*rows.shape, len(across.year.random))
        return replace(
            across.take(np.arange(len(designs))),
            anew=np.asarray(across.anew.reshape(shape).any(axis=0)),
            extreme=np.sign(across.extreme.reshape(shape).sum(axis=0)),
            series=(),
            along=Along(across, lines, tuple(layouts), layout),
        )

    @cached_property
    def _lines(self) -> dict[Line, Models]:
        margins, lines = self.problem.margins, {}
        # Year by year, only its own kernels can clear a piece without following it.
        with_kernels = self.with_kernels or self.problem.time.model == "yearly"
        for line in margins.joint.lines if margins else [Line("")]:
            problem = self.problem
            if margins:
                line_margins = JointMargins(margins.joint, line)
                space = replace(
                    self.space, structure=line_margins.structure(margins.joint.modes_of(line))
                )
                problem = replace(problem, space=space, margins=line_margins)
            lines[line] = Models(
                problem, compiled=self.compiled, with_kernels=with_kernels, by_section=True
            )
        return lines

    def _section_numbers(self, line: Line) -> list[int]:
        """Return the numbers of a line's sections, among all the study's."""
        sections = self.space.grid.sections
        return [at for at, section in enumerate(sections) if section.part == line.conduit]

    @cached_property
    def _needed_rows(self) -> list[int]:
        """The rows of a design that any line needs."""
        if self.space.grid.is_apart:
            return [0]
        return sorted({at for line in self._lines for at in self._section_numbers(line)})

    @cached_property
    def _varying(self) -> list[str]:
        """The labels of the values that vary along the sections in any design."""
        scopes, draws = self.problem.scopes, self.problem.draws
        labels = (label for label in self.problem.drawn if label in draws)
        return [label for label in labels if draws[label].input in scopes.varying]

    def _scope_codes(self, label: str, rows: Array) -> Array:
        return self._scopes(self.problem.draws[label].input, rows)[1]

    def _layout(self, design: int) -> PieceLayout:
        grid, labels, draws = self.space.grid, self.problem.drawn, self.problem.draws
        per_section = grid.size // len(grid.sections)
        rows = design % per_section + per_section * np.arange(len(grid.sections))
        lengths = np.full((len(labels), len(rows)), COMMON)
        shares, leaders = np.zeros(len(labels)), np.arange(len(labels))
        firsts: dict[str, int] = {}
        for label in self._varying:
            column, codes = self._scopes(draws[label].input, rows)
            scopes, at = [column.entries[code] for code in codes], labels.index(label)
            lengths[at] = [scope.length if scope and scope.varies else COMMON for scope in scopes]
            # The common part of a measured input is an input itself, and is mixed in.
            if draws[label].input not in self.problem.scopes.common_parts:
                shares[at] = max((s.common_share for s in scopes if s and s.varies), default=0.0)
            leaders[at] = firsts.setdefault(draws[label].input, at)
        if margins := self.problem.margins:
            for label, length in margins.chances_along.items():
                lengths[labels.index(label)] = length
        stretches = sorted(self._stretches(lengths, design // per_section), key=lambda s: s.order)
        return PieceLayout(shares, leaders, tuple(stretches))

    def _stretches(self, lengths: Array, design_section: int) -> Iterator[Stretch]:
        """Yield each line's stretches. `lengths` (input, section) are those of the cells."""
        grid, labels, margins = self.space.grid, self.problem.drawn, self.problem.margins
        owners = list(dict.fromkeys((line.conduit, line.copy) for line in self._lines))
        for at, line in enumerate(self._lines):
            numbers = self._section_numbers(line)
            used = np.isin(labels, list(margins.labels_of(line) if margins else labels))
            varying = np.flatnonzero(used & np.isfinite(lengths[:, numbers]).any(axis=1))
            cut: Sequence[tuple[int, Pieces]] = [(-1, _ONE_PIECE)]
            if numbers:
                by_section = pieces_of(grid.sections, numbers, lengths[varying][:, numbers])
                cut = list(zip(numbers, by_section, strict=True))
            if grid.is_apart:
                cut = [(n, pieces) for n, pieces in cut if n == design_section] or cut[:1]
            for number, pieces in cut:
                row = self._needed_rows.index(number) if number in self._needed_rows else 0
                owner = owners.index((line.conduit, line.copy))
                yield Stretch(at, row, owner, number, line.is_past, varying, pieces)


_ONE_PIECE = Pieces(np.zeros((0, 1), np.int64), np.full(1, -1), np.full(1, -1), np.zeros((2, 1)))
