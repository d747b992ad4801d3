"""Which files a study reads, so that no output takes the place of one of them."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

# Each file's path, and the checksum of what was read from it. An unknown checksum is empty.
InputFiles: TypeAlias = Mapping[str, str]

_READ: ContextVar[dict[str, str]] = ContextVar("files_read")


@contextmanager
def recording_reads() -> Iterator[None]:
    """Inside this block, `files_read` returns the files that have been read since its start."""
    token = _READ.set({})
    try:
        yield
    finally:
        _READ.reset(token)


def record_read(file: Path, data: bytes) -> None:
    """Record that a file was read. Outside `recording_reads`, do nothing."""
    if (files := _READ.get(None)) is not None:
        files[str(file.absolute())] = hashlib.sha256(data).hexdigest()


def files_read(*, packaged: Path) -> InputFiles:
    """Return the files that were recorded so far, except the YAML files in the `packaged` folder.

    A process reads some of those only once, so the answer would depend on what it ran before.
    """
    return {
        path: digest
        for path, digest in sorted(_READ.get().items())
        if not (path.endswith(".yaml") and Path(path).is_relative_to(packaged))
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
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
