"""Writing a file so that it appears whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

PathLike = str | os.PathLike[str]


def copy_permissions(old: Path, new: Path) -> None:
    """Give ``new`` the group, owner and mode of the file ``old`` that it will replace, as far as the system allows."""
    if hasattr(os, "chown"):  # not on Windows
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):  # there is no old file, or the disk has no modes
        shutil.copymode(old, new)


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all. What stood there survives any failure, and hands on its mode."""
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise OSError(f"cannot write {path}: it is a pipe or a device, which a new file would replace; name a file")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "wb") as file:
            copy_permissions(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.errno and error.filename in (None, temporary, str(temporary)):  # a full disk names no file by itself
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):  # it is gone after a success, and must not hide the cause of a failure
            temporary.unlink()
