"""A store's files, on a disk or behind an fsspec URL.

fsspec's `rm`, `cat`, `get`, `put`, `copy` and `mv` read `[`, `]`, `*` and `?` in a path as a
pattern, which can match another store. Use only calls that take a path literally.
"""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, require_imported
from pipeline.files import disk

# What a run keeps for itself. A reader needs none of it.
RUN_FILES = ".hydrorisk"
_DRAFT = ".partial"
# The S3 client keeps ten connections by default, so more requests would only wait.
_REQUESTS_AT_ONCE = 10
# The most chunks that are held in memory on their way from one place to another.
AT_ONCE = 64


class Folder:
    """The files of a store, at a path or a URL.

    Keys are paths inside the store. Every failure to read or write is an OSError.
    """

    def __init__(self, place: str | os.PathLike[str]) -> None:
        # file:///C:/site.zarr names a drive.
        text = re.sub(r"^file://(/(?=[A-Za-z]:))?", "", os.fspath(place))
        self.local = None if "://" in text else Path(text).expanduser()
        self.name = text.rstrip("/") if self.local is None else str(self.local)
        if self.local is None:
            self._fs, self._root = _remote(self.name)

    def __str__(self) -> str:
        return self.name

    def listing(self, prefix: str = "") -> list[str]:
        if self.local is not None:
            return [
                file.relative_to(self.local).as_posix()
                for file in (self.local / prefix).rglob("*")
                if file.is_file()
            ]
        with _as_os_error():
            self._fs.invalidate_cache()
            paths = self._fs.find(f"{self._root}/{prefix}".rstrip("/"))
        return [path.removeprefix(self._root).lstrip("/") for path in paths]

    def holds_others(self) -> bool:
        """Whether anything is there that no run of ours would have left."""
        if self.local is None:
            return any(not key.startswith(RUN_FILES) for key in self.listing())
        if self.local.is_dir():
            return any(entry.name != RUN_FILES for entry in self.local.iterdir())
        return self.local.exists()

    def get(self, key: str) -> bytes | None:
        return self.get_all([key]).get(key)

    def get_all(self, keys: Iterable[str]) -> dict[str, bytes]:
        """Return the contents of the files that exist, by key."""
        files = {}
        if self.local is not None:
            for key in keys:
                with suppress(FileNotFoundError, NotADirectoryError):
                    files[key] = disk.patiently((self.local / key).read_bytes)
        elif paths := {f"{self._root}/{key}": key for key in keys}:
            with _as_os_error():
                self._fs.invalidate_cache()
                nowhere = [None] * len(paths)
                read = self._fs.cat_ranges(list(paths), nowhere, nowhere, on_error="return")
                for key, data in zip(paths.values(), read, strict=True):
                    if isinstance(data, bytes):
                        files[key] = data
                    elif not isinstance(data, FileNotFoundError):
                        raise data
        return files

    def put(self, *groups: Mapping[str, bytes], drafts: str | None = None) -> None:
        """Write groups of files. Each file appears whole, and each group after the one before.

        On a disk all are written before any appears, so that a full disk changes nothing. They are
        written beside their places, or in the folder of `drafts`, which must exist.
        """
        if self.local is None:
            with _as_os_error():
                for group in filter(None, groups):
                    paths = {f"{self._root}/{key}": data for key, data in group.items()}
                    if "s3" not in self._fs.protocol:
                        for parent in {path.rpartition("/")[0] for path in paths}:
                            self._fs.makedirs(parent, exist_ok=True)
                    self._fs.pipe(paths)
            return
        files, stem = {key: self.local / key for group in groups for key in group}, uuid.uuid4().hex
        written = {
            key: self.local / drafts / f"{stem}-{at}" if drafts else _draft(file)
            for at, (key, file) in enumerate(files.items())
        }
        try:
            if not drafts:
                _prepare(written.values())
            disk.write_all({written[key]: data for group in groups for key, data in group.items()})
        except OSError:
            for draft in written.values():
                with suppress(OSError):
                    draft.unlink()
            raise
        for group in groups:
            parents = {files[key].parent for key in group}
            if drafts:
                for folder in parents:
                    folder.mkdir(parents=True, exist_ok=True)
            for key in group:
                disk.move(written[key], files[key])
            disk.settle(parents | {parent.parent for parent in parents})

    def copy(self, prefix: str, keys: Sequence[str]) -> None:
        """Put the files under `prefix` at these keys too; on a disk, in no more space."""
        if self.local is not None:
            with suppress(OSError):
                files = [self.local / key for key in keys]
                _prepare(map(_draft, files))
                for key, file in zip(keys, files, strict=True):
                    os.link(self.local / prefix / key, _draft(file))
                    disk.move(_draft(file), file)
                    # A move onto a link to the same file leaves both.
                    _delete(_draft(file))
                disk.settle({self.local, *(file.parent for file in files)})
                return
        contents = self.get_all(prefix + key for key in keys)
        self.put({key.removeprefix(prefix): data for key, data in contents.items()})

    def remove(self, key: str) -> None:
        """Remove a file, or a folder with all that it holds."""
        with suppress(FileNotFoundError):
            if self.local is None:
                with _as_os_error():
                    self._remove_remote(f"{self._root}/{key}".rstrip("/"))
            elif (self.local / key).is_dir():
                disk.patiently(partial(shutil.rmtree, self.local / key))
            else:
                _delete(self.local / key)

    def _remove_remote(self, path: str) -> None:
        def remove_file(file: str) -> None:
            with suppress(FileNotFoundError):
                self._fs.rm_file(file)

        self._fs.invalidate_cache()
        files = self._fs.find(path)
        if self._fs.async_impl:
            # These are object stores. They have no folders, and accept many requests at once.
            with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
                list(threads.map(remove_file, files))
            return
        for file in files:
            remove_file(file)
        # In reverse order, a folder comes after all that it holds.
        for folder in sorted(self._fs.find(path, withdirs=True), reverse=True):
            with suppress(FileNotFoundError):
                self._fs.rmdir(folder)


def _draft(file: Path) -> Path:
    return file.with_name(file.name + _DRAFT)


def _prepare(drafts: Iterable[Path]) -> None:
    """Make the folders of these drafts, and delete old drafts of the same names.

    An old draft may be a link to a file that is in use, so it is never written over.
    """
    is_new: dict[Path, bool] = {}
    for draft in drafts:
        if draft.parent not in is_new:
            is_new[draft.parent] = not draft.parent.is_dir()
            draft.parent.mkdir(parents=True, exist_ok=True)
        if not is_new[draft.parent]:
            _delete(draft)


def _delete(file: Path) -> None:
    disk.patiently(partial(file.unlink, missing_ok=True))


def _remote(url: str) -> tuple[Any, str]:
    import fsspec

    scheme, _, address = url.partition("://")
    host = address.partition("/")[0]
    # The URL is echoed in messages, so it must hold no secret.
    if "?" in url or any(":" in part.rpartition("@")[0] for part in (host, url.split("://")[-1])):
        raise InputError(
            f"{scheme}://...: a URL must not contain a password or a query; give credentials in "
            "the environment or in the storage's own settings"
        )
    try:
        fs, root = fsspec.url_to_fs(url, skip_instance_cache=True)
    except Exception as error:
        # An unknown scheme, a missing library and a refused login each raise their own.
        is_missing = isinstance(error, ImportError) and find_spec("s3fs") is None
        if not isinstance(error, ImportError):
            require_imported(error)
        advice = "; install hydrorisk with its `s3` extra" if scheme == "s3" and is_missing else ""
        raise InputError(f"{url}: cannot be opened ({error}){advice}") from None
    return fs, root.rstrip("/")


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Raise any error as an OSError, as each remote file system has errors of its own."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from None


def reason(error: OSError) -> str:
    """Return the cause of an error in words, without its number or path where possible."""
    return error.strerror or str(error)
