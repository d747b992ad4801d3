"""Trying a user's structure on a few trials before a run, in a process of its own.

A design that crashes the interpreter must not take the driver with it.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import cloudpickle
import numpy as np

from pipeline.errors import InputError
from pipeline.model.model import Model
from pipeline.model.streams import normals_of
from pipeline.model.system import System
from pipeline.study.document.own_structure import users_code

Subject = TypeVar("Subject", Model, System)
_START = """
import sys
sys.path[:] = sys.argv[2:]
from pipeline.study.probe import main
main(sys.argv[1])
"""


def probe(model: Model, describe: Callable[[Subject], str], subject: Subject) -> str:
    """Return what `describe` says of each design of the subject, whose structure is `model`.

    Raises InputError for a fault that every design has. One that only some have is the run's.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "task").write_bytes(cloudpickle.dumps((model, describe, subject)))
        subprocess.run(
            [sys.executable, "-c", _START, folder, *sys.path], capture_output=True, check=False
        )
        answer = Path(folder, "answer")
        outcome = pickle.loads(answer.read_bytes()) if answer.exists() else ""
    if isinstance(outcome, InputError):
        raise outcome
    return str(outcome)


def main(folder: str) -> None:
    """Do the task in `folder`, in the process that `probe` starts.

    The answer is written after each design, so a crash leaves that of the earlier designs.
    """
    model, describe, subject = cloudpickle.loads(Path(folder, "task").read_bytes())

    def answer(outcome: object) -> None:
        Path(folder, "answer").write_bytes(pickle.dumps(outcome))

    sound, errors, texts = [], [], []
    for design in np.arange(model.size)[:, None]:
        try:
            _require_elementwise(model.take(design))
            sound.append(design.item())
        except InputError as error:
            errors.append(error)
        with suppress(Exception):
            texts.append(describe(subject.take(design)))
        answer("\n".join(texts))
    try:
        _require_elementwise(model.take(np.array(sound))) if sound else answer(errors[0])
    except InputError as error:
        answer(error)


def _require_elementwise(model: Model) -> None:
    name = model.structure.name
    u = normals_of(0, model.random, range(16))
    with users_code(name), np.errstate(all="ignore"):
        for _, x in model.central_inputs():
            modes = model.structure.evaluate(x)
            if not isinstance(modes, Mapping) or set(modes) != set(model.structure.modes):
                raise InputError(
                    f"structure: {name}'s evaluate must return a dict with a pipeline.Mode for "
                    f"each of its modes: {', '.join(model.structure.modes)}"
                )
        together = model.margins(u[:, None, :])
        apart = np.concatenate([model.margins(u[:, None, [at]]) for at in range(16)], axis=2)
        alone = np.concatenate(
            [model.take(np.array([at])).margins(u[:, None, :]) for at in range(model.size)], axis=1
        )
    if not all(
        np.allclose(together, other, rtol=1e-6, atol=0, equal_nan=True) for other in (apart, alone)
    ):
        raise InputError(
            f"structure: {name}'s evaluate gives a different result for one trial than for an "
            "array of trials; it must work element by element (np.maximum, not np.max), and draw "
            "no random numbers"
        )
