"""The steps by which a store grew, and whether a study may be its next one.

A step's new designs form tiles of their own, and each later step is one more stage for them. So a
tile that is computed again, after a kill or a lost file, goes the very same way.
"""

import hashlib
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.estimators.signature import signature
from pipeline.execution.checkpoints import State
from pipeline.execution.computation import Computation
from pipeline.execution.differences import axes_of, differences, is_same
from pipeline.execution.tile_names import StepDesigns, TileName, block_rows, even_runs
from pipeline.model.digests import digest
from pipeline.model.system_builder import Systems
from pipeline.releases.problems import as_built_by, is_corrected
from pipeline.results.chunks import Blocks
from pipeline.results.folder import RUN_FILES, Folder
from pipeline.results.store import require_readable, stored_attrs
from pipeline.structures.checks import crack_width
from pipeline.study import identity
from pipeline.study.study import Study
from pipeline.text import abridged, file_stem
from pipeline.version import __version__

STEPS = f"{RUN_FILES}/steps.json"
TILES = f"{RUN_FILES}/tiles/"
_EARLIER = (
    "came from earlier equations: the structure's code, what that reads, "
    "or the meaning of a law has changed since"
)


class OtherStudyError(InputError):
    """The store holds a result that this study cannot add to."""


@dataclass(frozen=True)
class Step:
    """One study in the history of a store. The fields' names are those of the file.

    `random` is the outline of the study's Systems. `compiled`, `seconds` and `tile_size` decide
    rounding, so they stay as they were when the step was first run.

    Release 0.1.0 kept no `margins` or `tile_size`. It alone kept `behaviour`, of a user's
    structure. If a first step `is_in_chunks`, its tiles are the store's chunks. That is never so
    in releases 0.1.0 and 0.2.0.
    """

    fingerprint: str
    study: dict[str, Any]
    code: str
    version: str
    random: list[list[str]]
    compiled: bool
    seconds: float
    margins: str = ""
    behaviour: str = ""
    tile_size: int = 0
    is_in_chunks: bool = False

    @classmethod
    def of(cls, work: Computation) -> "Step":
        study = work.study
        return cls(
            study.fingerprint,
            _document(study),
            study.code,
            __version__,
            outline_of(work.systems),
            work.compiled,
            work.seconds,
            study.margins,
            tile_size=work.tile_size,
            is_in_chunks=True,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, axes_of(self.study).values()))

    def systems_of(self, study: Study) -> Systems:
        """Return the study's Systems as this step's release built them."""
        return Systems(as_built_by(self.version, study.problem, study.method.name))

    def has_equations_of(self, study: Study) -> bool:
        """Whether this step was computed with the study's equations.

        The study must hold all of this step's designs.
        """
        if is_corrected(study.problem, self.version):
            return False
        systems, step_designs = (
            self.systems_of(study),
            StepDesigns.of(study.grid, axes_of(self.study), None),
        )
        designs = step_designs.at(identity.tried_designs(math.prod(self.shape)))
        if self.behaviour:
            return self.behaviour == identity.released_margins_of(systems, designs[:1])
        if self.code != study.code or not self.margins:
            return self.code == study.code
        is_same_model = systems.problem is study.problem and np.array_equal(
            designs, identity.tried_designs(study.grid.size)
        )
        margins = study.margins if is_same_model else identity.margins_of(systems, designs)
        return self.margins == margins


def outline_of(systems: Systems) -> list[list[str]]:
    return [list(names) for names in systems.outline]


def _document(study: Study) -> dict[str, Any]:
    return dict(json.loads(json.dumps(study.comparable)))


def _beside_the_risk(study: Study) -> list[str]:
    """Return the keys that only requirements and costs depend on. A change costs no trials."""
    declared = {*study.space.inputs, *(spec.name for spec in study.structure.helpers)}
    unused = (f"{key}.{n}" for n in declared - study.problem.used for key in ("inputs", "units"))
    limits = (f"losses.{name}.tolerable" for name in study.stakes.document.get("losses", ()))
    options = (f"options.{name}" for name in crack_width.OPTIONS)
    return ["requirements", "checked_by", "cost.formula", *unused, *limits, *options]


def _saved(folder: Folder) -> list[Step]:
    try:
        return [Step(**saved) for saved in json.loads(folder.get(STEPS) or b"")]
    except (ValueError, TypeError):
        return []


def located(study: Study) -> tuple[Folder, list[str]]:
    """Return the study's store, and notices about it.

    Without `out`, the store may lie under another fingerprint.
    """
    if study.out is not None:
        return Folder(study.out), []
    stem, notices = file_stem(study.name), []
    default = Path("outputs", f"{stem}-{study.fingerprint}.zarr")
    with suppress(OSError):
        others = sorted(default.parent.glob(f"{stem}-{'[0-9a-f]' * 12}.zarr"))
        for path in sorted(others, key=lambda path: path != default):
            steps = _saved(folder := Folder(path))
            if not (steps and is_same(steps[-1].study, _document(study))):
                if path == default:
                    break
                continue
            if steps[-1].has_equations_of(study):
                return folder, []
            notices.append(f"{folder} {_EARLIER}. It is kept, and this run has a new store")
            if path == default:
                default = path.with_name(f"{stem}-{digest(study.fingerprint + __version__)}.zarr")
    return Folder(default), notices


def require_ours(folder: Folder) -> None:
    if stored_attrs(folder) is None and folder.get(STEPS) is None and folder.holds_others():
        raise InputError(
            f"out: {folder} exists and is not a hydrorisk store, so it is never overwritten; "
            "give another out="
        )


def continued(folder: Folder, work: Computation) -> list[Step]:
    """Return the store's steps, with this study as the last. Raise if it holds another study."""
    step, attrs, steps = Step.of(work), stored_attrs(folder), _saved(folder)
    if attrs is not None:
        require_readable(folder, attrs)
    if not steps:
        if attrs is None or attrs.get("fingerprint") == step.fingerprint:
            return [step]
        problem = "holds another study, and the record of how it was computed is missing"
    elif changed := differences(steps[-1].study, step.study, _beside_the_risk(work.study)):
        problem = f"holds another study (it differs in {abridged(changed, 5, '; ')})"
    elif not steps[-1].has_equations_of(work.study):
        problem = f"{_EARLIER}. It can still be read, but no results can be added to it"
    elif steps[-1].random != outline_of(steps[-1].systems_of(work.study)):
        problem = "holds another study (other inputs are random, or its tree has other events)"
    else:
        texts = [json.dumps(s.study | {"name": ""}, sort_keys=True) for s in (steps[-1], step)]
        repeated = texts[0] == texts[1] and is_same(steps[-1].study, step.study)
        return steps if repeated else [*steps, step]
    raise (OtherStudyError if attrs is not None else InputError)(
        f"out: {folder} {problem}; give another out=, or replace it with overwrite=true"
    )


def save(folder: Folder, steps: Sequence[Step]) -> None:
    folder.put({STEPS: json.dumps([asdict(step) for step in steps]).encode()})


def tiles(steps: Sequence[Step], work: Computation) -> list[TileName]:
    names, chain, earlier_size = [], hashlib.sha256(), 0
    for number, step in enumerate(steps):
        chain.update(step.fingerprint.encode())
        size, tile_size = math.prod(step.shape), step.tile_size or work.usual_tile_size
        blocks = _blocks_of(steps, number)
        rows = block_rows(blocks) if blocks else even_runs(size - earlier_size, tile_size)
        stem, earlier_size = TILES + chain.hexdigest()[:12], size
        names += [TileName(f"{stem}-{at}", number, tile_rows) for at, tile_rows in enumerate(rows)]
    return names


def designs_by_step(steps: Sequence[Step], study: Study) -> list[StepDesigns]:
    axes = [axes_of(step.study) for step in steps]
    return [
        StepDesigns.of(study.grid, step_axes, axes[at - 1] if at else None, _blocks_of(steps, at))
        for at, step_axes in enumerate(axes)
    ]


def _blocks_of(steps: Sequence[Step], number: int) -> Blocks | None:
    """Return the blocks that are a step's tiles, or None if its tiles are runs of designs.

    The designs that a later step adds form no box, so they are taken in runs.
    """
    step = steps[number]
    return Blocks.of(step.shape, step.tile_size) if step.is_in_chunks and not number else None


def fits(state: State, since: Step, work: Computation) -> bool:
    """Whether the tallies of a tile that came with this step can be added to."""
    # A tile of an earlier release may have had other random values, until it began again.
    is_other = state.is_converted and since.random != outline_of(work.systems)
    return state.samplers == signature() and not is_other
