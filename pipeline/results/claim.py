"""One run at a time on a store. A dead run's claim does not block the next."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import filelock
import psutil

from pipeline.errors import InputError, RunError
from pipeline.files.disk import has_locks
from pipeline.results.folder import RUN_FILES, Folder

_KEY = f"{RUN_FILES}/claim"
# Remote storage has no locks, nor have some network disks. There a run renews its claim, and one
# that stops is taken for dead.
_RENEW_SECONDS, _DEAD_SECONDS = 3.0, 20.0


@contextmanager
def claimed(folder: Folder) -> Iterator[Callable[[], None]]:
    """Claim the store for this run.

    Yield a function to call before writing, which raises if the claim was lost.
    """
    was_missing = folder.local is not None and not folder.local.exists()
    with _locked_or_leased(folder) as require_held:
        try:
            yield require_held
        except InputError:
            # A study that is refused leaves no folder behind.
            with suppress(OSError):
                if was_missing and set(folder.listing()) <= {_KEY, _lease_key(folder)}:
                    folder.remove("")
            raise


@contextmanager
def _locked_or_leased(folder: Folder) -> Iterator[Callable[[], None]]:
    lock = _lock(folder) if folder.local else None
    if lock is None:
        with _lease(folder) as require_held:
            yield require_held
        return
    try:
        # A run on another machine may have found no lock to take.
        _wait_for_the_dead(folder)
        folder.remove(_lease_key(folder))
        yield lambda: None
    finally:
        lock.release()


def _lease_key(folder: Folder) -> str:
    return f"{RUN_FILES}/lease" if folder.local else _KEY


def _refusal(folder: Folder) -> InputError:
    return InputError(
        f"out: another run is writing to {folder}; wait until it ends, or give another out="
    )


def _lock(folder: Folder) -> filelock.BaseFileLock | None:
    """Lock the store and return the lock, or None if the disk has no locks.

    The operating system releases the lock when its process ends.
    """
    assert folder.local is not None
    (folder.local / RUN_FILES).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder.local / _KEY, timeout=0)
    if not has_locks(folder.local / RUN_FILES):
        return None
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _refusal(folder) from None
    except (OSError, NotImplementedError):
        return None
    return lock


@contextmanager
def _lease(folder: Folder) -> Iterator[Callable[[], None]]:
    _wait_for_the_dead(folder)
    claim = {"run": uuid.uuid4().hex, "machine": _machine(), "process": os.getpid()}
    ended, lost = threading.Event(), threading.Event()

    def renew() -> None:
        folder.put({_lease_key(folder): json.dumps(claim | {"time": time.time()}).encode()})

    def is_ours() -> bool:
        return str(claim["run"]).encode() in (folder.get(_lease_key(folder)) or b"")

    def keep() -> None:
        while not ended.wait(_RENEW_SECONDS) and not lost.is_set():
            with suppress(OSError):
                renew() if is_ours() else lost.set()

    def require_held() -> None:
        if lost.is_set():
            raise RunError(f"another run is now writing to {folder}, so this run stops")

    # Of two runs that start together, the later writer's claim is the one that both read back.
    renew()
    time.sleep(_RENEW_SECONDS / 6)
    if not is_ours():
        raise _refusal(folder)
    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield require_held
    finally:
        ended.set()
        keeper.join()
        with suppress(OSError):
            if is_ours():
                folder.remove(_lease_key(folder))


def _wait_for_the_dead(folder: Folder) -> None:
    """Wait until an earlier claim has ended or proves dead. Raise if it is renewed.

    The claim is watched for a change, so no two clocks need to agree.
    """
    if (first := folder.get(_lease_key(folder))) is None:
        return
    with suppress(ValueError, KeyError, TypeError):
        holder = json.loads(first)
        if holder["machine"] == _machine() and not psutil.pid_exists(holder["process"]):
            return
    deadline = time.monotonic() + _DEAD_SECONDS
    while time.monotonic() < deadline:
        time.sleep(_RENEW_SECONDS / 6)
        if (now := folder.get(_lease_key(folder))) is None:
            return
        if now != first:
            raise _refusal(folder)


def _machine() -> str:
    return f"{socket.gethostname()} {psutil.boot_time():.0f}"
