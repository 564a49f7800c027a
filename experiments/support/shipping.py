"""Sending a job to another machine together with the files that it names.

A job names a file by holding ``"file.py:Name"`` or a ``Path``, at any depth. We find them while pickling the job.
"""

import atexit
import hashlib
import io
import os
import pickle
import shutil
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from experiments.support.specs import plugins_in
from experiments.support.user_files import local_copy, sources_of, using_copies

_unpacking = threading.Lock()
_unpacked: dict[str, Path] = {}  # on a worker: the folder that holds the copies of each parcel, by its digest


class Parcel(NamedTuple):
    """One file that a job names, with the modules beside it that it imports."""

    named: str  # as the job has it
    original: str  # its full path on the sender's machine
    contents: dict[Path, bytes]  # by path from its folder
    digest: str


def parcel(named: Path) -> Parcel:
    path = named.resolve()
    contents = sources_of(path) if path.suffix == ".py" else {Path(path.name): path.read_bytes()}
    checksums = [(file, hashlib.sha256(content).digest()) for file, content in contents.items()]
    return Parcel(str(named), str(path), contents, hashlib.sha256(repr(checksums).encode()).hexdigest())


class _Packer(cloudpickle.Pickler):
    def __init__(self, buffer: io.BytesIO) -> None:
        super().__init__(buffer)
        self.files: set[Path] = set()

    def persistent_id(self, value: Any) -> str | None:
        """Pickle asks this of every object. A file's Path is replaced on the worker; text stays as it is."""
        if isinstance(value, Path) and os.path.isfile(value):
            self.files.add(value)
            return str(value)
        files = (Path(plugin.rpartition(":")[0]) for plugin in plugins_in(value))
        self.files.update(filter(os.path.isfile, files))
        return None


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, named: str) -> Path:
        return local_copy(Path(named))


def pack(work: Callable[[Any], Any], job: Any) -> tuple[bytes, list[Path]]:
    """The pickled job, and the files that it names."""
    buffer = io.BytesIO()
    packer = _Packer(buffer)
    packer.dump((work, job))
    return buffer.getvalue(), sorted(packer.files)


def run_packed(packed: bytes, parcels: Sequence[Parcel]) -> Any:
    """On a worker: run what ``pack`` made, with a parcel for each of its files."""
    with using_copies({Path(sent.named): _place(sent) for sent in parcels}):
        work, job = _Unpacker(io.BytesIO(packed)).load()
        return work(job)


def _place(sent: Parcel) -> Path:
    """The original where this machine has the very same, since a plugin may open files beside it; else a copy."""
    original = Path(sent.original)
    if all(_holds(original.parent / file, content) for file, content in sent.contents.items()):
        return original
    with _unpacking:
        if sent.digest not in _unpacked or not (_unpacked[sent.digest] / original.name).exists():
            folder = Path(tempfile.mkdtemp(prefix="ctasks-", dir=_scratch_folder()))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for file, content in sent.contents.items():
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                (folder / file).write_bytes(content)
                os.utime(folder / file, (0, 0))  # a copy is never edited, so it must not look newly changed
            _unpacked[sent.digest] = folder
        return _unpacked[sent.digest] / original.name


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


def _scratch_folder() -> str | None:
    """The Dask worker's own, which Dask clears away even after a kill."""
    from distributed import get_worker

    try:
        return get_worker().local_directory
    except ValueError:
        return None
