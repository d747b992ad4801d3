"""The files that a study reads. Each is read once, and no output takes the place of one."""

import hashlib
import itertools
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

# Each file's path, and the checksum of what was read from it. An unknown checksum is empty.
InputFiles: TypeAlias = Mapping[str, str]

_READ: ContextVar[dict[str, bytes]] = ContextVar("files_read")


@contextmanager
def recording_reads(contents: dict[str, bytes]) -> Iterator[None]:
    """Inside this block, `read_once` keeps each file in `contents`, under its absolute path."""
    token = _READ.set(contents)
    try:
        yield
    finally:
        _READ.reset(token)


def read_once(file: Path, read: Callable[[Path], bytes]) -> bytes:
    """Return what was recorded of this file. If nothing was, read it and record it."""
    contents, path = _READ.get({}), str(file.absolute())
    if path not in contents:
        contents[path] = read(file)
    return contents[path]


def kept_in_memory(name: str, data: bytes) -> Path:
    """Return a path under which `read_once` gives these bytes, while reads are recorded."""
    contents, name = _READ.get(), re.sub(r"[/\\#]", " ", name)
    paths = (Path(f"<{name}{f' ({count})' if count > 1 else ''}>") for count in itertools.count(1))
    path = next(
        candidate for candidate in paths if contents.get(str(candidate.absolute()), data) == data
    )
    contents[str(path.absolute())] = data
    return path


def is_in_memory(file: Path) -> bool:
    """Whether this path came from `kept_in_memory`, and so names no file on a disk."""
    return file.name.startswith("<") and str(file.absolute()) in _READ.get({})


def files_read(*, packaged: Path) -> InputFiles:
    """Return the files that were recorded so far, except the YAML files in the `packaged` folder.

    A process reads some of those only once, so the answer would depend on what it ran before.
    """
    return {
        path: hashlib.sha256(data).hexdigest()
        for path, data in sorted(_READ.get().items())
        if not (path.endswith(".yaml") and Path(path).is_relative_to(packaged))
        and not is_in_memory(Path(path))
    }


def is_input(file: Path, inputs: InputFiles) -> bool:
    """Whether this is one of the input files, under any of its names or links.

    An input that is no longer at its path is recognised by its content, since a project's folder
    may have been renamed, or copied from a cluster.
    """
    if not file.is_file():
        return False
    moved = set()
    for path, digest in inputs.items():
        try:
            if os.path.samefile(file, path):
                return True
        except OSError:
            moved.add(digest)
    return any(moved) and checksum_of(file) in moved


def checksum_of(file: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal digits."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
