"""Which of the user's modules a job may have run, so that its stored result is reused only while they are unchanged.

Imports can be computed at run time, so they are not read from the source. After the job we note every loaded module
that is not Python's, ours, or a library's from a package index.
"""

import contextlib
import hashlib
import importlib.util
import os
import re
import site
import sys
import sysconfig
import uuid
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from experiments.support.user_files import OUR_PACKAGES, PLUGIN_PREFIX

_CLOCK_SLACK = 1.0  # seconds by which the start of a process may be reported too early
#: For each module that was seen: its spec, which a reload replaces, and a name for that one import.
_imports: dict[str, tuple[Any, str]] = {}


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.join(folder, "") for folder in folders)


@cache
def _installed_from_source() -> frozenset[str]:
    """The packages that pip took from a folder, a file or a repository. Those are the user's own."""
    names = set()
    for folder in _library_folders():
        for origin in Path(folder).glob("*.dist-info/direct_url.json"):
            with contextlib.suppress(OSError):
                if origin.with_name("INSTALLER").read_text().strip() != "conda":  # which builds all from folders
                    files = origin.with_name("RECORD").read_text(encoding="utf-8").splitlines()
                    names |= {re.split("[/.,]", file)[0] for file in files}
    return frozenset(names)


def _is_users(name: str, file: str) -> bool:
    """The main script and a ``file.py:Name`` are left out, since they are part of the job's own fingerprint."""
    package = name.partition(".")[0]
    if package in OUR_PACKAGES or package.startswith(("__", PLUGIN_PREFIX)):
        return False
    return package in _installed_from_source() or not file.startswith(_library_folders())


def _file_of(module: Any) -> str | None:
    file = getattr(module, "__dict__", {}).get("__file__")  # not getattr, which would wake a lazy module
    return file if isinstance(file, str) and os.path.isfile(file) else None


def _checksum(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]


def _this_import(name: str) -> str:
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if name not in _imports or _imports[name][0] is not spec:
        _imports[name] = spec, uuid.uuid4().hex
    return _imports[name][1]


def loaded() -> dict[str, str]:
    """The version of each of the user's modules in this process, by its name.

    A file that was written after this process began may differ from the code in memory. Its version then names this
    very import too, so that no other process, and no later import, takes the result for that of the file.
    """
    began, versions = psutil.Process().create_time(), {}
    for name, module in list(sys.modules.items()):
        if (file := _file_of(module)) and _is_users(name, file):
            is_recent = os.path.getmtime(file) > began + _CLOCK_SLACK
            versions[name] = _checksum(file) + (f"+{_this_import(name)}" if is_recent else "")
    return versions


def _is_unchanged(name: str, version: str) -> bool:
    try:
        file = _file_of(sys.modules.get(name)) or importlib.util.find_spec(name).origin  # type: ignore[union-attr]
        checksum = _checksum(str(file))
    except Exception:  # it is gone, or its package no longer imports
        return False
    return version in (checksum, f"{checksum}+{_this_import(name)}")


def are_unchanged(versions: Mapping[str, str]) -> bool:
    """Whether an import here would give the modules that :func:`loaded` once reported."""
    return all(_is_unchanged(name, version) for name, version in versions.items())
