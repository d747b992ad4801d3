"""The driver's part in writing a store: its description, and the files that workers send.

A dataset is first laid out whole, with every design pending, and only then described. One that
replaces another is laid out beside it. So the store can be read wherever a run is killed.
"""

import json
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pipeline.results.chunks import Chunks, Files
from pipeline.results.folder import AT_ONCE, Folder
from pipeline.results.permit import Permit, revoke_all
from pipeline.results.schema import YEAR
from pipeline.results.store import FINISHED, INDEX, NEXT


class Writer:
    """Writes a store for the driver. `require_held` raises if another run has claimed it.

    A run that `is_brief` keeps the files of a new store in memory until its first `save`, as most
    would be written twice within a moment. Nobody gets a permit until then.
    """

    def __init__(self, folder: Folder, require_held: Callable[[], None], *, is_brief: bool) -> None:
        self.folder, self.require_held = folder, require_held
        # A run may have been killed while it replaced a dataset.
        revoke_all(folder)
        if folder.get(INDEX) is None and folder.get(NEXT + INDEX) is not None:
            self._move_in()
        folder.remove(NEXT + INDEX)
        folder.remove(NEXT)
        self.is_new = not folder.holds_others()
        self.prefix = "" if self.is_new else NEXT
        self._unsaved: Files | None = Files() if self.is_new and is_brief else None
        self.permit: Permit | None = None
        self._renew_permit()

    def get_all(self, keys: Iterable[str]) -> Files:
        if (unsaved := self._unsaved) is None:
            return self.folder.get_all(keys)
        keys = list(keys)
        return self.folder.get_all(keys) | {key: unsaved[key] for key in keys if key in unsaved}

    def put(self, *groups: Mapping[str, bytes]) -> None:
        self.require_held()
        if self._unsaved is None:
            self.folder.put(*groups)
        else:
            self._unsaved |= {key: data for group in groups for key, data in group.items()}

    def save(self) -> None:
        """Write what a brief run has kept, and from now on write at once."""
        if self._unsaved is not None:
            self._write_unsaved()
            self._renew_permit()

    def begin(self, chunks: Chunks) -> None:
        """Describe the arrays, before their chunks are laid out under `prefix`."""
        metadata, files = chunks.description()
        self.put({self.prefix + key: data for key, data in (_texts(metadata) | files).items()})

    def abandon(self, chunks: Chunks, record: str) -> None:
        """Remove what was laid out. A new store also loses the `record` that marked it as ours."""
        self.require_held()
        revoke_all(self.folder)
        for key in (*chunks.coordinates, *chunks.arrays, record) if self.is_new else (NEXT,):
            # The cause of the abandoning is the error to tell.
            with suppress(OSError):
                self.folder.remove(key)

    def publish(self, chunks: Chunks) -> None:
        """Make the dataset that was laid out the store's own."""
        # A task that lays out a chunk may still be running, although it was taken for dead.
        self._renew_permit()
        self._describe(chunks, self.prefix)
        if not self.is_new:
            # Only Zarr's own files go: notes or pictures that a user keeps in the folder stay.
            keys = (key for key in self.folder.listing() if key.count("/") == 1)
            old = {key.partition("/")[0] for key in keys if "/.zarray" in key}
            for key in (FINISHED, INDEX, *old, *(chunks.names[key] for key in _of_years(chunks))):
                self.folder.remove(key)
            self._move_in()

    def close(self, chunks: Chunks, with_years: Set[int], *, is_finished: bool) -> None:
        """End the run, with the attributes that these `chunks` have now.

        If some chunks are `with_years` in a dataset that had none, all others get empty ones.
        """
        self.require_held()
        # On remote storage, a worker that comes back would then delete its own sound files.
        if self.folder.local is not None:
            revoke_all(self.folder)
        if with_years and not chunks.with_years:
            lacking, chunks = _of_years(chunks), replace(chunks, with_years=True)
            for number in set(range(len(chunks.blocks))) - with_years:
                self.put(chunks.files(number, {}, lacking))
            metadata, files = chunks.description()
            names = tuple(f"{chunks.names[key]}/" for key in (YEAR, *lacking))
            files |= _texts(metadata)
            self.put({key: data for key, data in files.items() if key.startswith(names)})
        self._describe(chunks, "")
        self._write_unsaved()
        if is_finished:
            self.put({FINISHED: chunks.layout.attrs["fingerprint"].encode()})

    def _write_unsaved(self) -> None:
        files, self._unsaved = self._unsaved, None
        if files:
            last = {key: files.pop(key) for key in (".zattrs", INDEX)}
            self.put(files, last)

    def _renew_permit(self) -> None:
        self.permit = Permit.granted(self.folder) if self._unsaved is None else None

    def _describe(self, chunks: Chunks, prefix: str) -> None:
        """Write the attributes, and then the index, with its arrays in the order of Zarr."""

        def order(key: str) -> str:
            return unicodedata.normalize("NFKC", key.rpartition("/")[0]).casefold()

        root = {".zgroup": {"zarr_format": 2}, ".zattrs": dict(chunks.layout.attrs)}
        metadata = root | chunks.description()[0]
        metadata = {key: metadata[key] for key in sorted(metadata, key=order)}
        index = json.dumps({"metadata": metadata, "zarr_consolidated_format": 1}).encode()
        self.put(
            {prefix + key: data for key, data in _texts(root).items()}, {prefix + INDEX: index}
        )

    def _move_in(self) -> None:
        """Move the dataset from where it was laid out into its place, with the index last.

        Until the index has come, a reader takes the whole dataset from where it was laid out.
        """
        folder = self.folder
        keys = [key.removeprefix(NEXT) for key in folder.listing(NEXT) if key != NEXT + INDEX]
        for first in range(0, len(keys), AT_ONCE):
            folder.copy(NEXT, keys[first : first + AT_ONCE])
        folder.copy(NEXT, [INDEX])
        folder.remove(NEXT + INDEX)
        folder.remove(NEXT)


def _of_years(chunks: Chunks) -> list[str]:
    """Return the variables that come only with single years."""
    without = replace(chunks, with_years=False).variables
    return [key for key in replace(chunks, with_years=True).variables if key not in without]


def _texts(metadata: Mapping[str, Any]) -> Files:
    return {key: json.dumps(value).encode() for key, value in metadata.items()}
