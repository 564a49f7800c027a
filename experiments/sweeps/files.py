"""The files that a study's runs read: tables of losses, and users' code."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from experiments import plugins
from experiments.support.specs import plugins_in
from experiments.support.user_files import sources_of

BACKSLASH_ADVICE = r"a path with backslashes needs single quotes, as in file = 'C:\data\losses.csv', or forward slashes"


def located(run: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """The run with full paths. A study names its files relative to itself."""
    for key in ("file", "sampler"):
        if any(character in run.get(key, "") for character in "\b\t\n\f\r"):  # what TOML makes of \t in C:\temp
            raise ValueError(f"{key} holds a control character, in {run[key]!r}: {BACKSLASH_ADVICE}")
    full = dict(run)
    for key, value in run.items():
        for spec in dict.fromkeys(plugins_in(value)):
            path, name = plugins.split(spec, base)
            alone = re.compile(rf"(^|(?<=[=\s'\"])){re.escape(spec)}\b")  # not within another path or name
            full[key] = alone.sub(f"{path}:{name}".replace("\\", r"\\"), full[key].strip())
    if has_table_file(run):
        full["file"] = str((base / run["file"]).resolve())
    return full


def has_table_file(run: Mapping[str, Any]) -> bool:
    return run.get("file", "flights") != "flights"


def plugins_of(run: Mapping[str, Any]) -> list[str]:
    """Each ``file.py:name`` that the run holds: a sampler, a move or a problem."""
    return [spec for value in run.values() for spec in plugins_in(value)]


def checksums(runs: Iterable[Mapping[str, Any]], base: Path, with_imports: bool) -> list[str]:
    """The SHA-256 of each file that the runs name, and if asked of the modules that a user's file imports."""
    distinct = {(run.get("file"), *plugins_of(run)): run for run in runs}
    files: set[Path] = set()
    for run in distinct.values():
        full = located(run, base)
        if has_table_file(full):
            files.add(Path(full["file"]))
        for spec in plugins_of(full):
            path, _ = plugins.split(spec)
            files.add(path)
            if with_imports:
                files.update(path.parent / source for source in sources_of(path))
    return sorted(_checksum(file) for file in files)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
