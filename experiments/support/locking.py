"""Letting one process at a time work in a folder. The system frees the lock of a process that is killed."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_POLL_SECONDS = 0.01
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())

if sys.platform == "win32":
    import msvcrt

    def _open(folder: Path) -> int:
        return os.open(folder / ".lock", os.O_CREAT | os.O_RDWR)  # a folder itself cannot be opened here

    def _try_to_lock(descriptor: int) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True
else:
    import fcntl

    def _open(folder: Path) -> int:
        return os.open(folder, os.O_RDONLY)

    def _try_to_lock(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other process or thread holds ``folder``, and hold it inside this block. Blocks may be nested.

    A folder that does not exist, or whose file system has no locks, is not held.
    """
    folder = folder.resolve()
    with ExitStack() as at_the_end:
        if folder not in _held.get():
            with suppress(OSError):
                descriptor = _open(folder)
                at_the_end.callback(os.close, descriptor)
                while not _try_to_lock(descriptor):
                    time.sleep(_POLL_SECONDS)
                at_the_end.callback(_held.reset, _held.set(_held.get() | {folder}))
        yield
