"""Replacing several files of a folder, all or none.

The new files are written to a hidden folder. Renaming that to ``.incoming`` is the one step at which they become the
true ones. They are then moved into place; if a kill stops that, readers still find them, and the next writer goes on.
All of this is done while the folder is ``locked``.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from finite.core.files import copy_permissions

_INCOMING = ".incoming"
_DRAFT = ".draft-"


class NotSettledError(OSError):
    """A complete new file could not take the place of the old one."""


def current(folder: Path, name: str) -> Path:
    """Where to read the folder's file of that name."""
    incoming = folder / _INCOMING / name
    return incoming if incoming.exists() else folder / name


def settle(folder: Path) -> None:
    """Move into place whatever a replacement has not moved yet."""
    incoming = folder / _INCOMING
    if incoming.is_dir():
        for file in sorted(incoming.iterdir()):
            try:
                copy_permissions(folder / file.name, file)
                os.replace(file, folder / file.name)
            except OSError as error:
                raise NotSettledError(
                    f"cannot replace {folder / file.name} ({error.strerror or error}); close any program that has it "
                    f"open. The latest results are whole: experiments.load reads them, partly from {incoming}, and "
                    "the next command that writes here moves them into place"
                ) from error
        incoming.rmdir()


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block ends well, the files written there replace their namesakes in ``folder``.

    Raises:
        NotSettledError: The new files count, but some are still in ``.incoming``.
    """
    settle(folder)
    for abandoned in folder.glob(f"{_DRAFT}*"):  # by a writer that was killed
        shutil.rmtree(abandoned, ignore_errors=True)
    draft = folder / f"{_DRAFT}{uuid.uuid4().hex}"
    draft.mkdir()
    try:
        yield draft
        draft.rename(folder / _INCOMING)
        settle(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
