"""Writing and renaming that outlast a power cut, and wait for a file that is briefly held open."""

import errno
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from pipeline.errors import InputError, RunError

# Seconds between the attempts of `patiently`, which gives up after about ten seconds.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0, 2.0, 3.0)
# The disk is full, the user's quota is used up, or the file has reached the largest allowed size.
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
T = TypeVar("T")


def is_full(error: OSError) -> bool:
    return error.errno in _FULL


def error_for(cause: OSError, message: str) -> InputError | RunError:
    """Return RunError for a full disk, and otherwise InputError: the user must change the path."""
    return RunError(message) if is_full(cause) else InputError(message)


def patiently(action: Callable[[], T]) -> T:
    """Do an action on a file, and try again for some seconds while access is refused.

    Windows refuses to replace or delete a file while a reader or a virus scanner has it open.
    """
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            # 145: a folder is not empty, as a deleted file in it is still held.
            if not isinstance(error, PermissionError) and getattr(error, "winerror", 0) != 145:
                raise
        time.sleep(pause)
    return action()


def write_all(files: Mapping[Path, bytes]) -> None:
    """Write the files, and then force them to the disk, which is faster than one at a time."""
    for file, data in files.items():
        file.write_bytes(data)
    for file in files:
        _force(patiently(partial(os.open, file, os.O_RDWR)))


def has_locks(folder: Path) -> bool:
    """Whether files in this folder can be locked.

    Where a disk has no locks, filelock would make a file that outlives a killed run.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, NotImplementedError):
        return False
    return True


def move(file: Path, target: Path) -> None:
    """Rename a file or a folder in one step. A file replaces the target if that exists."""
    patiently(lambda: os.replace(file, target))


def settle(folders: Iterable[Path]) -> None:
    """Force the new names in these folders to the disk, where the system allows it.

    Windows and some network disks cannot open a folder to do so.
    """
    for folder in folders:
        with suppress(OSError):
            _force(os.open(folder, os.O_RDONLY))


def _force(handle: int) -> None:
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
