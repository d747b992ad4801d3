"""One run of a model, in a folder and a process of its own, and the record that is kept of it."""

import hashlib
import itertools
import json
import math
import os
import pickle
import signal
import subprocess
import sys
import uuid
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import filelock
import psutil

from pipeline.errors import RunError
from pipeline.files import disk
from pipeline.files.inputs import checksum_of
from pipeline.study.document.own_model import OwnModel

_START = """
import sys
sys.path[:] = sys.argv[1:]
from pipeline.execution.costly.child import main
main()
"""
_RECORD = "run.json"
# A solver's error can be pages long. All of it stays in the run's output file.
_LONGEST_MESSAGE = 300


@dataclass(frozen=True)
class ModelRun:
    """One run of a model. The fields' names are those of its file.

    A failed run has a `message`, and no `values`. `output` is the file with what its last try
    printed. It failed when these responses were `wanted` within this `time_limit`.
    """

    inputs: dict[str, float]
    values: dict[str, float]
    message: str = ""
    output: str = ""
    wanted: list[str] = field(default_factory=list)
    time_limit: float = 0.0


@dataclass(frozen=True)
class Runner:
    """Asks a `model` for the `wanted` responses, and keeps each run in a folder below `root`."""

    model: OwnModel
    root: Path
    wanted: tuple[str, ...]
    time_limit: float

    def folder_of(self, inputs: Mapping[str, float]) -> Path:
        request = json.dumps(inputs, sort_keys=True)
        return self.root / hashlib.sha256(request.encode()).hexdigest()[:16]

    def saved(self, inputs: Mapping[str, float]) -> ModelRun | None:
        """Return the run that stands for this request, if there is one."""
        try:
            run = ModelRun(**json.loads((self.folder_of(inputs) / _RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        if run.message:
            was_no_harder = {*run.wanted} <= {*self.wanted} and run.time_limit >= self.time_limit
            return run if was_no_harder and run.inputs == inputs else None
        return run if run.inputs == inputs and not self._lacking(run.values) else None

    def save(self, run: ModelRun) -> None:
        (folder := self.folder_of(run.inputs)).mkdir(parents=True, exist_ok=True)
        draft = folder / f"{uuid.uuid4().hex}.partial"
        disk.write_all({draft: json.dumps(asdict(run), indent=1).encode()})
        disk.move(draft, folder / _RECORD)
        disk.settle([folder, self.root])

    def forget(self, run: ModelRun) -> None:
        """Delete the record of a run. Its folders and its output stay."""
        (self.folder_of(run.inputs) / _RECORD).unlink(missing_ok=True)

    def run(self, inputs: dict[str, float], *, tries: int = 2) -> ModelRun:
        """Return the saved run, or else make it and save it.

        Raises RunError if a file that the model depends on is not as it was.
        """
        (folder := self.folder_of(inputs)).mkdir(parents=True, exist_ok=True)
        # Another command may be making the same run.
        with filelock.FileLock(folder / "lock") if disk.has_locks(folder) else nullcontext():
            if run := self.saved(inputs):
                return run
            for _ in range(tries):
                self._require_unchanged()
                if not (run := self._try_once(inputs, folder)).message:
                    break
            self._require_unchanged()
            assert run is not None
            self.save(run)
        return run

    def _require_unchanged(self) -> None:
        for file, checksum in self.model.depends_on.items():
            if not Path(file).is_file() or checksum_of(Path(file)) != checksum:
                raise RunError(
                    f"{file} has changed since this command began, or a worker lacks it; the "
                    "model depends on it"
                )

    def _try_once(self, inputs: dict[str, float], parent: Path) -> ModelRun:
        folder = _new_folder(parent)
        output, answer = folder.with_suffix(".txt"), folder.with_suffix(".json")
        model = {key: getattr(self.model, key) for key in ("file", "source", "pickled")}
        task = pickle.dumps({"inputs": inputs, "answer": str(answer), **model})
        code = _exit_code(task, folder, output, self.time_limit)
        try:
            returned = json.loads(answer.read_bytes())
            answer.unlink()
        except (OSError, ValueError):
            returned = {"message": f"its process ended with the code {code}"}
        if code is None:
            # Its solver was ended first, so it may still have answered, from half a solution.
            late = f"it took longer than responses.time_limit, {self.time_limit:g} s"
            returned = {"message": late}
        if not (message := returned.get("message") or self._lacking(returned["values"])):
            finite = {
                name: value for name, value in returned["values"].items() if math.isfinite(value)
            }
            return ModelRun(inputs, finite)
        message = " ".join(message.split())[:_LONGEST_MESSAGE]
        return ModelRun(inputs, {}, message, str(output), list(self.wanted), self.time_limit)

    def _lacking(self, values: Mapping[str, float]) -> str:
        """Return a message if a wanted response is missing or not finite, and else no text."""
        for name in self.wanted:
            if name not in values:
                return (
                    f"it returned no number for {name}, only for {', '.join(values) or 'nothing'}"
                )
            if not math.isfinite(values[name]):
                return f"it returned {values[name]} for {name}"
        return ""


def _new_folder(parent: Path) -> Path:
    """Make the folder for one try, and return it.

    A solver may leave an earlier run's results in place, so no folder is used twice.
    """
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := parent / f"try-{number}").mkdir()
            break
    return folder


def _exit_code(task: bytes, folder: Path, output: Path, seconds: float) -> int | None:
    """Run the task in a new process, and return its exit code, or None if the time ran out.

    No process that the run started outlives it.
    """
    command = [sys.executable, "-u", "-c", _START, *map(os.path.abspath, sys.path)]
    with (
        output.open("wb") as printed,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=printed,
            stderr=subprocess.STDOUT,
            cwd=folder,
            bufsize=0,
            start_new_session=True,
        ) as process,
    ):
        try:
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                process.stdin.write(task)
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        finally:
            _end(process)


def _end(process: "subprocess.Popen[bytes]") -> None:
    """Kill a run's process, and all that it started.

    A solver may have left the run's group of processes, or have lost its parent.
    """
    with suppress(psutil.Error):
        if process.poll() is None:
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
