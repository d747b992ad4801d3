"""Files on a disk that outlast a power cut, and a program that holds one open for a moment."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0, 2.0, 3.0)
T = TypeVar("T")


def patiently(action: Callable[[], T]) -> T:
    """Windows refuses to replace or delete a file while a reader or a virus scanner has it."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            # 145: a folder is not empty, as a deleted file in it is still held.
            if not isinstance(error, PermissionError) and getattr(error, "winerror", 0) != 145:
                raise
        time.sleep(pause)
    return action()


def write(file: Path, data: bytes) -> None:
    file.write_bytes(data)
    with patiently(lambda: file.open("r+b")) as stream:
        os.fsync(stream.fileno())


def settle(folders: Iterable[Path]) -> None:
    """Keeps their new names. Windows and some network disks cannot open a folder to do so."""
    for folder in folders:
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)
