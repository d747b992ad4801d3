"""How a task reads and writes the store: by itself where it can, and else through the driver."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from pipeline.results.chunks import Files
from pipeline.results.permit import Permit, reached


class Store(Protocol):
    """The driver's own way to the files. Its `permit` lets workers go there themselves."""

    permit: Permit | None

    def get_all(self, keys: Iterable[str]) -> Files: ...

    def put(self, *groups: Mapping[str, bytes]) -> None: ...


class Errand(NamedTuple):
    """A task's `argument`, and the files that the driver has `supplied`. None is a missing file."""

    argument: Any
    permit: Permit | None
    supplied: Mapping[str, bytes | None]


class Reply(NamedTuple):
    """A task's `answer`, and the groups of files that are `unwritten`.

    If files are `lacking`, it has done nothing, and asks to be sent again with those.
    """

    answer: Any = None
    unwritten: tuple[Mapping[str, bytes], ...] = ()
    lacking: tuple[str, ...] = ()


class _LackingError(Exception):
    """A task needs files that it cannot reach. The arguments are their keys."""


class Access:
    """A task's way to the store. It finds by trying whether it can read and write there."""

    def __init__(self, errand: Errand) -> None:
        self._permit, self._supplied = errand.permit, errand.supplied
        self._folder = reached(errand.permit) if errand.permit else None
        self.unwritten: list[Mapping[str, bytes]] = []

    def get_all(self, keys: Iterable[str]) -> Files:
        """Return the files of these keys that exist.

        A task reads all that it needs before it computes or writes.
        """
        keys = list(keys)
        if self._folder is not None:
            with suppress(OSError):
                return self._folder.get_all(keys)
        if lacking := [key for key in keys if key not in self._supplied]:
            raise _LackingError(*lacking)
        return {key: data for key in keys if (data := self._supplied[key]) is not None}

    def put(self, *groups: Mapping[str, bytes]) -> None:
        """Write the groups of files in order, or keep them for the driver to write."""
        if self._permit and self._folder is not None and not self.unwritten:
            with suppress(OSError):
                self._permit.put(self._folder, *groups)
                return
        self.unwritten += groups


def with_access(task: Callable[[Any, Access, Any], Any], shared: Any, errand: Errand) -> Reply:
    """Call `task(shared, access, argument)` for an errand, and return its Reply."""
    access = Access(errand)
    try:
        return Reply(task(shared, access, errand.argument), tuple(access.unwritten))
    except _LackingError as error:
        return Reply(lacking=error.args)
