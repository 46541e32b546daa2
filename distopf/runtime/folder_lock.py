"""One run at a time in a folder of results. A run that is killed does not keep others out."""

import fcntl
import os
import random
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from pyarrow import fs

_LOCK, _LEASE = ".lock", ".lease-"
_RENEWAL_SECONDS = 3.0
_MISSED_RENEWALS = 5  # after so many, a lease's run counts as dead


def folder_lock(system: fs.FileSystem, folder: str) -> AbstractContextManager[bool]:
    """Hold the folder for a context. Its value is False if another run does."""
    is_local = isinstance(system, fs.LocalFileSystem)
    return _file_lock(system, folder) if is_local else _lease(system, folder)


@contextmanager
def _file_lock(system: fs.FileSystem, folder: str) -> Iterator[bool]:
    """Take the operating system's lock, which ends with its process."""
    path = os.path.join(folder, _LOCK)
    while True:
        with open(path, "ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                has_lock = False
            except OSError:  # some network filesystems have no locks
                break
            else:
                has_lock = True
            if has_lock and not os.fstat(file.fileno()).st_nlink:
                continue  # the run before has just ended, and deleted this file
            try:
                yield has_lock
            finally:
                if has_lock:
                    _delete(system, path)
            return
    _delete(system, path)
    with _lease(system, folder) as has_lease:
        yield has_lease


@contextmanager
def _lease(system: fs.FileSystem, folder: str) -> Iterator[bool]:
    """Keep rewriting a file, for stores that have no locks."""
    path, has_ended = f"{folder}/{_LEASE}{secrets.token_hex(8)}", threading.Event()

    def keep_renewing() -> None:
        while not has_ended.wait(_RENEWAL_SECONDS):
            with suppress(OSError):
                _renew(system, path)

    while True:
        # Each run writes before it looks, so of two that start together, one sees the other.
        _renew(system, path)
        if not _leases(system, folder).keys() - {path}:
            break
        _delete(system, path)
        if _is_held(system, folder):
            yield False
            return
    renewing = threading.Thread(target=keep_renewing, daemon=True)
    renewing.start()
    try:
        yield True
    finally:
        has_ended.set()
        renewing.join()
        _delete(system, path)


def _is_held(system: fs.FileSystem, folder: str) -> bool:
    """Watch the leases until one is renewed, or all are gone. No two clocks are compared."""
    first_seen = _leases(system, folder)
    deadline = time.monotonic() + _MISSED_RENEWALS * _RENEWAL_SECONDS
    while time.monotonic() < deadline:
        time.sleep(random.uniform(0.05, 0.3) * _RENEWAL_SECONDS)  # so that rivals fall out of step
        left = {path: at for path, at in _leases(system, folder).items() if path in first_seen}
        if not left:
            return False
        if any(written != first_seen[path] for path, written in left.items()):
            return True
    for path in first_seen:
        _delete(system, path)
    return False


def _leases(system: fs.FileSystem, folder: str) -> dict[str, int]:
    """Return when each lease was last written, by its path."""
    files = system.get_file_info(fs.FileSelector(folder, allow_not_found=True))
    leases = (file for file in files if file.base_name.startswith(_LEASE))
    return {f"{folder}/{lease.base_name}": lease.mtime_ns for lease in leases}


def _renew(system: fs.FileSystem, path: str) -> None:
    with system.open_output_stream(path, compression=None) as stream:
        stream.write(b"A run of distopf is writing its results here.\n")


def _delete(system: fs.FileSystem, path: str) -> None:
    with suppress(OSError):
        system.delete_file(path)
