"""The chunks of a large result in a temporary folder, so that the result outlives its store."""

import os
import tempfile
import zlib
from collections.abc import Sequence
from typing import Any

from pipeline.results.folder import AT_ONCE, Folder


class SetAside:
    """A copy of the files under `prefix`, taken one group of keys after another.

    Raises KeyError if one is missing, and zlib.error if one is damaged. Files that `are_sound` are
    not tested, and on the same disk a link serves as their copy: a run never changes a file.
    """

    def __init__(
        self, folder: Folder, prefix: str, groups: Sequence[Sequence[str]], *, are_sound: bool
    ) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="hydrorisk-", ignore_cleanup_errors=True)
        # By key, its file and when that was written.
        self._files: dict[str, tuple[str, int]] = {}
        for keys in groups:
            to_copy = [key for key in keys if not (are_sound and self._link(folder, prefix, key))]
            for first in range(0, len(to_copy), AT_ONCE):
                contents = folder.get_all(prefix + key for key in to_copy[first : first + AT_ONCE])
                for key in to_copy[first : first + AT_ONCE]:
                    if not are_sound:
                        zlib.decompress(contents[prefix + key])
                    with open(self._next_path, "wb") as file:
                        file.write(contents[prefix + key])
                    self._note(key)

    @property
    def _next_path(self) -> str:
        return f"{self._folder.name}/{len(self._files)}"

    def _note(self, key: str) -> None:
        self._files[key] = self._next_path, os.stat(self._next_path).st_mtime_ns

    def _link(self, folder: Folder, prefix: str, key: str) -> bool:
        if folder.local is None:
            return False
        try:
            os.link(f"{folder.local}/{prefix}{key}", self._next_path)
        except OSError:
            return False
        self._note(key)
        return True

    def __getitem__(self, key: str) -> bytes:
        """Return the contents of a file.

        One that has gone raises OSError, as Zarr would take a KeyError for an empty chunk.
        """
        path, written = self._files[key]
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_mtime_ns != written:
                raise OSError(f"another program has changed {key} in the store since the run")
            return file.read()

    def __deepcopy__(self, _: Any) -> "SetAside":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ({key: self[key] for key in self._files},)
