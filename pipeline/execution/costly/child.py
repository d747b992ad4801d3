"""What the process of one run does. It imports little, as a quick model would wait for that."""

import json
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any


def main() -> None:
    """Read the task from the standard input, and write the answer to the file that it names."""
    task, parent = pickle.load(sys.stdin.buffer), os.dup(0)
    # A solver that asks a question must not wait for an answer.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    try:
        answer: dict[str, Any] = {"values": _numbers(_model(task)(task["inputs"], Path.cwd()))}
    except BaseException as error:
        traceback.print_exc()
        answer = {"message": f"{type(error).__name__}: {error}"}
    Path(task["answer"]).write_text(json.dumps(answer), "utf-8")


def _end_with(parent: int) -> None:
    """Wait until the pipe from the parent closes, and then end this process and its solvers.

    The pipe closes when the parent is killed, and no solver may then be left running.
    """
    os.read(parent, 1)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _model(task: Mapping[str, Any]) -> Callable[[dict[str, float], Path], Any]:
    if task["pickled"]:
        return pickle.loads(task["pickled"])
    module = sys.modules["hydrorisk_model"] = ModuleType("hydrorisk_model")
    module.__file__ = task["file"]
    sys.path.insert(0, str(Path(task["file"]).parent))
    exec(compile(task["source"], task["file"], "exec"), vars(module))
    return module.run


def _numbers(returned: Any) -> dict[str, float]:
    """Return every number that the model gave, as a study may ask for more of them later."""
    if not isinstance(returned, Mapping):
        raise TypeError(f"run must return a dict of the responses, not {str(returned)[:60]}")
    values = {}
    for name, value in returned.items():
        with suppress(TypeError, ValueError):
            values[str(name)] = float(value.item() if hasattr(value, "item") else value)
    return values
