"""The one way in which a table, a picture, a report or a new study file is written.

The file is written beside its target and then renamed, so the target is never cut off.
"""

import errno
import itertools
import os
import re
import shutil
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.errors import InputError, StudyWarning
from pipeline.files import disk, marks
from pipeline.files.inputs import InputFiles, is_input

# Linux follows no longer chain of symbolic links.
_MOST_LINKS = 40


def write_output(file: Path, data: bytes, inputs: InputFiles) -> None:
    """Write an output in the format that the file's ending names.

    If the file exists, then one of the `inputs` is refused, an unedited output of ours is replaced,
    and anything else is moved aside with a warning. A symbolic link is followed, and stays a link.
    """
    ending = file.suffix.lower()
    content = marks.marked(data, ending)
    with _explaining_errors(file):
        target = Path(os.path.realpath(file))
        if is_input(target, inputs):
            raise InputError(
                f"{file}: is an input of this calculation, and was not changed; give another file "
                "name"
            )
        _require_closed(file)
        descriptor = _descriptor(file)
        if descriptor is not None or (target.exists() and not target.is_file()):
            # A pipe, a device or an open descriptor cannot be renamed.
            with open(target if descriptor is None else os.dup(descriptor), "wb") as stream:
                stream.write(content)
            return
        with _draft(target, content) as draft:
            backup = _replace(target, draft, data, ending)
    marks.remember(target, data, ending)
    if backup is not None:
        warnings.warn(
            f"{file} already existed and may hold your own work, so it was moved to {backup}",
            StudyWarning,
            stacklevel=3,
        )


def write_edited(file: Path, edit: Callable[[bytes], bytes]) -> None:
    """Replace a user's file by what `edit` makes of its content, which must keep all their work."""
    with _explaining_errors(file):
        _require_closed(file)
        target = Path(os.path.realpath(file))
        with _draft(target, edit(target.read_bytes())) as draft:
            _keep_permissions(target, draft)
            disk.move(draft, target)


def _require_closed(file: Path) -> None:
    """Refuse a file that a spreadsheet program has open: it would save its copy over ours."""
    for program, name in (("Excel", f"~${file.name}"), ("LibreOffice", f".~lock.{file.name}#")):
        # A name that is too long for a file is no lock.
        if os.path.exists(file) and os.path.exists(lock := file.parent / name):
            raise InputError(
                f"{file}: is open in {program}, and was not changed; close it there. If it is "
                f"closed, delete the hidden file {lock}"
            )


def _keep_permissions(target: Path, draft: Path) -> None:
    # Renaming would get round the protection of a read-only file.
    if not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    # Some network disks and memory sticks keep no permissions.
    with suppress(OSError):
        shutil.copymode(target, draft)


def beside(store: str, ending: str) -> Path:
    """Return a file that is named after a store. For a remote one, it is in the working folder."""
    path = Path(store.rstrip("/").rpartition("/")[2] if "://" in store else store)
    return path.parent / (path.name.removesuffix(".zarr") + ending)


def write_new(file: Path, data: bytes) -> None:
    """Write a file that must not exist yet."""
    with _explaining_errors(file):
        if os.path.lexists(file):
            raise InputError(f"{file}: already exists, and was not changed; give another file name")
        with _draft(file, data) as draft:
            _move_to_free_name(draft, file)


def _replace(target: Path, draft: Path, data: bytes, ending: str) -> Path | None:
    """Put the draft in the target's place. Return the target's new name if it was moved aside."""
    backup = None
    if os.path.lexists(target):
        # This raises for a loop of symbolic links.
        size = target.stat().st_size
        _keep_permissions(target, draft)
        # Nothing is lost if the content stays the same, as when an earlier release wrote it.
        is_same = size == len(data) and target.read_bytes() == data
        if not is_same and not marks.is_unedited_output(target, ending):
            backup = _move_aside(target)
    try:
        disk.move(draft, target)
    except BaseException:
        if backup is not None and not target.exists():
            disk.move(backup, target)
        raise
    return backup


def _move_aside(file: Path) -> Path:
    """Rename a file to a free backup name, and return that.

    The new name keeps the ending, so that the file still opens in its program.
    """
    numbers = itertools.count(1)
    while True:
        backup = file.with_stem(f"{file.stem}.backup-{next(numbers)}")
        with suppress(FileExistsError):
            _move_to_free_name(file, backup)
            return backup


def _move_to_free_name(file: Path, name: Path) -> None:
    """Rename a file. Raises FileExistsError if the name is taken, even at the same moment."""
    name.touch(exist_ok=False)
    try:
        disk.move(file, name)
    except BaseException:
        if file.exists():
            name.unlink()
        raise


@contextmanager
def _draft(target: Path, data: bytes) -> Iterator[Path]:
    """Yield a complete file beside the target. It is deleted unless the block renames it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".hydrorisk-{uuid.uuid4().hex}.partial")
    try:
        disk.write_all({draft: data})
        yield draft
        disk.settle([target.parent])
    finally:
        with suppress(OSError):
            draft.unlink()


def _descriptor(file: Path) -> int | None:
    """Return the open descriptor that a link leads to, such as 1 for a link to /dev/stdout."""
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(file.parent)
        if re.fullmatch(rf"(/dev|/proc/{os.getpid()})/fd/\d+", f"{folder}/{file.name}"):
            return int(file.name)
        if not file.is_symlink():
            break
        file = folder / file.readlink()
    return None


@contextmanager
def _explaining_errors(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Windows says only "access is denied" while Excel has the file open.
        is_held = isinstance(error, PermissionError) and os.path.exists(file)
        advice = "; is it read-only, or open in another program, such as Excel?" if is_held else ""
        message = f"{file}: cannot be written ({error.strerror}){advice}"
        raise disk.error_for(error, message) from None
