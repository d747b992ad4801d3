"""A worker's permission to write into a store. Once it is revoked, that worker can do no harm.

On a disk, each file is first written into the permit's own folder, and then moved into place. With
that folder gone, no move succeeds. Remote storage has no such step, so there the permit is checked
before and after writing.
"""

import threading
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from pipeline.errors import InputError, RunError
from pipeline.files import disk
from pipeline.results.folder import RUN_FILES, Folder

_PERMITS = f"{RUN_FILES}/permits"
# A node with no route to the storage would try for minutes.
_REACHING_SECONDS = 10.0


@dataclass(frozen=True)
class Permit:
    """A permission to write, valid while the store at this `place` has the file of this `key`."""

    place: str
    key: str

    @classmethod
    def granted(cls, folder: Folder) -> "Permit":
        """Return a new permit, and revoke all others."""
        revoke_all(folder)
        place = folder.name if folder.local is None else str(folder.local.absolute())
        permit = cls(place, f"{_PERMITS}/{uuid.uuid4().hex}/valid")
        folder.put({permit.key: b""})
        return permit

    def put(self, folder: Folder, *groups: Mapping[str, bytes]) -> None:
        """Write files as `Folder.put` does. Raises OSError if the permit was revoked."""
        if folder.local is not None:
            folder.put(*groups, drafts=self.key.rpartition("/")[0])
        elif folder.get(self.key) is None:
            raise OSError("the permit was revoked")
        else:
            folder.put(*groups)
            if folder.get(self.key) is None:
                # They may have replaced newer files. A missing file shows, and a run repairs it.
                for key in reversed([key for group in groups for key in group]):
                    folder.remove(key)
                raise OSError("the permit was revoked")


def revoke_all(folder: Folder) -> None:
    if folder.local is None:
        folder.remove(_PERMITS)
        return
    for permit in list((folder.local / _PERMITS).glob("*")):
        # In one step, as a worker may be adding files. One that it holds open goes next time.
        disk.move(permit, revoked := permit.with_name(uuid.uuid4().hex))
        with suppress(OSError):
            folder.remove(f"{_PERMITS}/{revoked.name}")


# A worker serves a few runs at a time.
@lru_cache(maxsize=8)
def reached(permit: Permit) -> Folder | None:
    """Return the store if this process sees the permit there, and so sees that very store."""
    folders = []

    def look() -> None:
        with suppress(OSError, InputError, RunError):
            if (folder := Folder(permit.place)).get(permit.key) is not None:
                folders.append(folder)

    looking = threading.Thread(target=look, daemon=True)
    looking.start()
    looking.join(_REACHING_SECONDS)
    return folders[0] if folders else None
