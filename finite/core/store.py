"""The saved-forecaster file: a NumPy ``.npz`` archive with a JSON header and no pickle (docs/reference/saving.md)."""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from finite.core.files import PathLike, atomic

FORMAT = "continuum-tasks forecaster"
VERSION = 3
_SIGNS_OF_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, RuntimeError, TypeError, ValueError)


class SavedFileError(ValueError):
    """A file is not a saved forecaster, is damaged, or comes from a newer version."""


def write(path: PathLike, package: str, content: dict[str, Any]) -> None:
    """Store JSON-like ``content``, whose arrays become members of the archive."""
    arrays: dict[str, Any] = {}

    def member(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot save {value!r}")
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}

    header = json.dumps({"format": FORMAT, "version": VERSION, "package": package, **content}, default=member)
    arrays = {"header": np.frombuffer(header.encode(), dtype=np.uint8), **arrays}
    # NumPy 1's savez leaves its archive open on a full disk, and that prints a second error when it is collected.
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


def _with_arrays(value: Any, member: Callable[[str], Any]) -> Any:
    """A part of the header, with each ``{"array": name}`` replaced by that member of the archive."""
    if isinstance(value, list):
        return [_with_arrays(item, member) for item in value]
    if not isinstance(value, dict):
        return value
    if set(value) == {"array"}:
        return member(value["array"])
    return {key: _with_arrays(item, member) for key, item in value.items()}


def _as_json(value: Any, where: str) -> Any:
    """``value`` in JSON's own types. Tuples and arrays become lists; what JSON cannot hold is refused."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_as_json(item, f"{where}[{index}]") for index, item in enumerate(value)]
    if not isinstance(value, dict):
        raise ValueError(f"{where} is {value!r}, which cannot be saved; use text, numbers, lists and dicts")
    for key in value:
        if not isinstance(key, str):
            raise ValueError(f"{where} has the key {key!r}, which cannot be saved; use text for keys")
    return {key: _as_json(item, f"{where}[{key!r}]") for key, item in value.items()}


def read(path: PathLike, package: str) -> dict[str, Any]:
    """What :func:`write` stored for ``package``, in this version of the format or an earlier one."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:

                def member(name: str) -> Any:
                    with archive.open(f"{name}.npy") as stream:
                        return np.lib.format.read_array(stream, allow_pickle=False)

                if archive.testzip() is not None:
                    raise ValueError("a checksum does not match")
                header = json.loads(member("header").tobytes())
                if header["format"] != FORMAT:
                    raise ValueError(f"its format is {header['format']!r}")
                if header["version"] <= VERSION:
                    metadata = header.pop("metadata", {})  # the user's own, in which no key has a special meaning
                    header = {**_with_arrays(header, member), "metadata": metadata}
        except _SIGNS_OF_DAMAGE as error:
            raise SavedFileError(f"{path} is truncated, damaged or not a saved forecaster ({error})") from None
    if header["version"] > VERSION:
        raise SavedFileError(
            f"{path} has format version {header['version']}, from a newer release: this one reads up to version "
            f"{VERSION}; upgrade continuum-tasks"
        )
    if header.get("package") != package:
        raise SavedFileError(
            f"{path} holds a {header.get('package')} forecaster; open it with {header.get('package')}.load"
        )
    return dict(header)


@contextmanager
def complete(path: PathLike) -> Iterator[None]:
    """Report a missing field as a damaged file."""
    try:
        yield
    except KeyError as error:
        raise SavedFileError(f"{path} is damaged: {error} is missing or unknown") from None


class Saved:
    """A forecaster whose constructor arguments and state can be stored."""

    _rng: np.random.Generator
    #: Attributes to store. Their names, less a leading underscore, are keys of the file format.
    _stored: tuple[str, ...] = ()

    @property
    def metadata(self) -> dict[str, Any]:
        """Your own notes, saved with the forecaster: text, numbers, None, and lists and dicts of those.

        It starts empty, and the forecaster never reads it. Tuples and arrays come back from a file as lists.
        """
        return self.__dict__.setdefault("_metadata", {})

    @metadata.setter
    def metadata(self, notes: dict[str, Any]) -> None:
        if not isinstance(notes, dict):
            raise ValueError(f"metadata must be a dict, got {notes!r}")
        self._metadata = notes

    def _settings(self) -> dict[str, Any]:
        """Keyword arguments that rebuild this forecaster before its first round."""
        return {}

    def _record(self) -> dict[str, Any]:
        kind = type(self)
        if kind.__module__.partition(".")[0] not in ("finite", "continuum"):
            raise ValueError(f"{kind.__name__} is your own subclass, which load() could not rebuild; use pickle for it")
        state = {name.lstrip("_"): getattr(self, name) for name in self._stored}
        return {
            "kind": kind.__name__,
            "settings": self._settings(),
            "state": state,
            "rng": self._rng.bit_generator.state,
            "metadata": _as_json(self.metadata, "metadata"),
        }

    def _restore(self, record: dict[str, Any]) -> None:
        for name in self._stored:
            setattr(self, name, record["state"][name.lstrip("_")])
        self._rng.bit_generator.state = record["rng"]
        self.metadata = record["metadata"]
