"""A store's files, on a disk or behind an fsspec URL.

fsspec's `rm`, `cat`, `get`, `put`, `copy` and `mv` read `[`, `]`, `*` and `?` in a path as a
pattern, which can match another store. Use only calls that take a path literally.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, require_imported
from pipeline.files import disk

# What a run keeps for itself. A reader needs none of it.
OWN = ".hydrorisk"
_DRAFT = ".partial"
# The S3 client keeps ten connections by default, so more requests would only wait.
_REQUESTS_AT_ONCE = 10


class Folder:
    """Keys are paths inside the store. Every failure to read or write is an OSError."""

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
            found = self._fs.find(f"{self._root}/{prefix}".rstrip("/"))
        return [path.removeprefix(self._root).lstrip("/") for path in found]

    def holds_others(self) -> bool:
        """Whether anything is there that no run of ours would have left."""
        if self.local is None:
            return any(not key.startswith(OWN) for key in self.listing())
        if self.local.is_dir():
            return any(entry.name != OWN for entry in self.local.iterdir())
        return self.local.exists()

    def get(self, key: str) -> bytes | None:
        return self.get_all([key]).get(key)

    def get_all(self, keys: Iterable[str]) -> dict[str, bytes]:
        """Those that exist."""
        found = {}
        if self.local is not None:
            for key in keys:
                with suppress(FileNotFoundError, NotADirectoryError):
                    found[key] = disk.patiently((self.local / key).read_bytes)
        elif paths := {f"{self._root}/{key}": key for key in keys}:
            with _as_os_error():
                self._fs.invalidate_cache()
                nowhere = [None] * len(paths)
                read = self._fs.cat_ranges(list(paths), nowhere, nowhere, on_error="return")
                for key, data in zip(paths.values(), read, strict=True):
                    if isinstance(data, bytes):
                        found[key] = data
                    elif not isinstance(data, FileNotFoundError):
                        raise data
        return found

    def put(self, *groups: Mapping[str, bytes]) -> None:
        """Each file appears whole, and each group after the one before.

        On a disk all are written before any appears, so that a full disk changes nothing.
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
        files = {key: self.local / key for group in groups for key in group}
        drafts = {key: _draft(file) for key, file in files.items()}
        try:
            for draft in drafts.values():
                draft.parent.mkdir(parents=True, exist_ok=True)
                _delete(draft)
            disk.write_all({drafts[key]: data for group in groups for key, data in group.items()})
        except OSError:
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()
            raise
        for group in groups:
            for key in group:
                disk.move(drafts[key], files[key])
            parents = {files[key].parent for key in group}
            disk.settle(parents | {parent.parent for parent in parents})

    def fill(self, prefix: str, *groups: Mapping[str, bytes]) -> None:
        """Put the first files of a store on a disk, each group after the one before.

        No earlier result has to stay readable. So they are written once, under `prefix`, and each
        folder is then moved into place with all that it holds.
        """
        assert self.local is not None
        self.remove(prefix)
        drafts = self.local / prefix
        files = {drafts / key: data for group in groups for key, data in group.items()}
        folders = {drafts, *(file.parent for file in files)}
        try:
            for folder in sorted(folders):
                folder.mkdir(parents=True, exist_ok=True)
            disk.write_all(files)
            disk.settle(folders)
            for group in groups:
                for name in dict.fromkeys(key.partition("/")[0] for key in group):
                    disk.move(drafts / name, self.local / name)
                disk.settle([self.local])
        finally:
            self.remove(prefix)

    def put_again(self, prefix: str, files: Mapping[str, bytes]) -> None:
        """Put files that are already there under `prefix`; on a disk, in no more space."""
        if self.local is not None:
            with suppress(OSError):
                for key in files:
                    file = self.local / key
                    file.parent.mkdir(exist_ok=True)
                    _delete(_draft(file))
                    os.link(self.local / prefix / key, _draft(file))
                    disk.move(_draft(file), file)
                disk.settle({self.local, *((self.local / key).parent for key in files)})
                return
        self.put(files)

    def remove(self, key: str) -> None:
        """A file, or a folder with all that it holds."""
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
    """Each remote file system has errors of its own."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from None


def reason(error: OSError) -> str:
    return error.strerror or str(error)
