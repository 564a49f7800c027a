"""A study: reading its file, listing its runs, and its fingerprint."""

import hashlib
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from experiments.reading import READING
from experiments.support.names import known
from experiments.sweeps import keys
from experiments.sweeps.files import BACKSLASH_ADVICE, checksums, located
from experiments.sweeps.grid import DEFAULTS, Grid, opponent_keys

__all__ = ["DEFAULTS", "READING", "digest", "expand", "fingerprint", "located", "opponent_keys", "read"]


def read(path: Path) -> dict[str, Any]:
    """The content of a study's TOML file."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = f"; {BACKSLASH_ADVICE}" if "\\" in line else ""
        raise ValueError(f"{path} is not TOML in UTF-8: {error}{advice}") from None


def expand(study: Mapping[str, Any], base: Path) -> dict[str, dict[str, Any]]:
    """Every run, by an identifier that depends on its parameters and seed alone. Files are named from ``base``."""
    study = keys.plain(study)
    for key in study:
        if key in keys.OWN_KEYS or key in keys.SAMPLER_KEYS:
            raise ValueError(f"the key {key!r} belongs under [grid]")
        known("key", key, ("name", "seeds", "grid"))
    seeds = _seeds(study.get("seeds", 1))
    runs: dict[str, dict[str, Any]] = {}
    for table in _grid_tables(study.get("grid")):
        grid = Grid(table, base)
        size = len(runs) + grid.size * len(seeds)
        if size > keys.MAX_RUNS:
            raise ValueError(f"the study has {size:,} runs, past the limit of {keys.MAX_RUNS:,}; split it")
        for cell in grid.cells():
            for seed in seeds:
                run = {**cell, "seed": seed}
                runs[digest(run)] = run
    return runs


def _grid_tables(given: Any) -> list[Mapping[str, Any]]:
    tables = given if isinstance(given, list) else [given]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise ValueError("a study needs a [grid] table, or several [[grid]] tables")
    return tables


def _seeds(given: Any) -> list[int]:
    seeds = list(range(min(given, keys.MAX_RUNS + 1))) if type(given) is int else given
    if not (isinstance(seeds, list) and seeds and all(type(seed) is int and seed >= 0 for seed in seeds)):
        raise ValueError(f"seeds must be a count, or a list of whole numbers from 0 up, got {given!r}")
    return list(dict.fromkeys(seeds))


def digest(content: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(runs: Mapping[str, Mapping[str, Any]], base: Path, *, with_imports: bool = True) -> str:
    """Two studies are the same if their runs are, and the files that those read.

    Folders of version 1 did not count the modules that a user's file imports from beside it.
    """
    return digest([sorted(runs), checksums(runs.values(), base, with_imports)])
