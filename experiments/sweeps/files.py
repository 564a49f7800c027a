"""The files that a study's runs read: tables of losses, and users' samplers."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from experiments import plugins
from experiments.support.specs import read_spec
from experiments.support.user_files import sources_of

BACKSLASH_MEND = r"a path with backslashes needs single quotes, as in file = 'C:\data\losses.csv', or forward slashes"


def located(run: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """The run with full paths. A study names its files relative to itself."""
    for key in ("file", "sampler"):
        if any(character in run.get(key, "") for character in "\b\t\n\f\r"):  # what TOML makes of \t in C:\temp
            raise ValueError(f"{key} holds a control character, in {run[key]!r}: {BACKSLASH_MEND}")
    full = dict(run)
    if spec := _plugin(run):
        path, name = plugins.split(spec, base)
        full["sampler"] = run["sampler"].strip().replace(spec, f"{path}:{name}", 1)
    if has_table_file(run):
        full["file"] = str((base / run["file"]).resolve())
    return full


def has_table_file(run: Mapping[str, Any]) -> bool:
    return run.get("file", "flights") != "flights"


def runs_users_code(run: Mapping[str, Any]) -> bool:
    return any(".py:" in str(value) for value in run.values())


def _plugin(run: Mapping[str, Any]) -> str | None:
    """The sampler as ``file.py:Name``, if it is a user's."""
    name = read_spec(run["sampler"]).name if "sampler" in run else ""
    return name if ":" in name else None


def checksums(runs: Iterable[Mapping[str, Any]], base: Path, with_imports: bool) -> list[str]:
    """The SHA-256 of each file that the runs name, and if asked of the modules that a user's file imports."""
    distinct = {(run.get("file"), run.get("sampler")): run for run in runs}
    files: set[Path] = set()
    for run in distinct.values():
        full = located(run, base)
        if has_table_file(full):
            files.add(Path(full["file"]))
        if spec := _plugin(full):
            path, _ = plugins.split(spec)
            files.add(path)
            if with_imports:
                files.update(path.parent / source for source in sources_of(path))
    return sorted(_checksum(file) for file in files)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
