"""A folder of results: tidy CSV tables and a versioned manifest. See docs/reference/results.md."""

import hashlib
import json
import platform
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.support.csv_tables import read_csv, text_columns, write_csv
from experiments.support.locking import locked
from experiments.support.notebook import results_html
from experiments.support.replacing import NotSettledError, current, replacing, settle
from finite.core.files import PathLike, atomic
from finite.core.jit import Floats

__all__ = [
    "FORMAT", "MANIFEST", "VERSION", "Results", "claim", "law_table", "library_versions", "new_manifest", "read_csv",
    "read_manifest", "to_json", "write_csv", "write_json",
]  # fmt: skip

FORMAT = "continuum-tasks results"
VERSION = 3
MANIFEST = "manifest.json"
#: Every PDF, SVG and LaTeX file that we write holds these words, so that a user's own is never taken for ours.
SIGNATURE = "continuum-tasks"
#: The tables and pictures that each kind of results may have, without their endings. Later pages add _2, _3 and so on.
TABLES = {
    "compare": ("summary", "rounds", "ideal", "law", "laws"),
    "run": ("summary", "rounds", "vectors", "law", "played"),
    "score": ("summary", "estimates"),
    "sweep": ("summary", "rounds", "timings"),
}
PICTURES = {
    "compare": ("regret", "errors", "law"),
    "run": ("regret", "law"),
    "score": ("errors", "overview", "normalizer", "errors_by_evaluations", "normalizer_by_evaluations"),
    "sweep": ("regret",),
}
_TABLE_NAME = re.compile(r"[^/\\\0]+")  # a file of the folder itself


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What ``compare``, ``score``, ``run`` or ``sweep`` found.

    In a notebook they show as their conclusion and the top of their summary. docs/reference/results.md has more.

    Args:
        manifest: How they were made: the ``kind`` of command, its ``configuration``, and the libraries' ``versions``.
        tables: Each DataFrame, by its name.
    """

    manifest: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"Results({self.kind}: {', '.join(f'{name} ({len(t):,} rows)' for name, t in self.tables.items())})"

    def _repr_html_(self) -> str:
        return results_html(self.kind, self.conclusion, self.tables)

    @property
    def conclusion(self) -> list[str]:
        """What ``compare`` or ``score`` concluded, in sentences. Empty for other results."""
        return list(self.manifest.get("conclusion") or ())

    @property
    def kind(self) -> str:
        """Which of compare, score, run and sweep made them."""
        return self.manifest["kind"]

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each sampler, forecaster or run."""
        return self.tables["summary"]

    @property
    def rounds(self) -> pd.DataFrame:
        """One row for each of those and each round. Results of ``score`` have no such table."""
        if "rounds" not in self.tables:
            raise AttributeError(
                f"these results of {self.kind} have no rounds; their tables are {', '.join(self.tables)}"
            )
        return self.tables["rounds"]

    def to_latex(self, table: str = "summary", columns: Sequence[str] | None = None) -> str:
        """A table for a paper, as a ``tabular`` that needs the booktabs package. Estimates come with standard errors.

        Args:
            table: The name of one of ``tables``.
            columns: The columns to show. By default the main ones; a sweep's runs are then averaged over the seeds.
        """
        from experiments.latex import to_latex  # which imports this module

        return to_latex(self, table, columns)

    def save(self, folder: PathLike) -> None:
        """Write the tables and the manifest into ``folder``, all or nothing.

        Earlier results of the same command are replaced, and the pictures drawn from them removed; nothing else is.

        Args:
            folder: It is made if need be. ``experiments.load`` opens it again.

        Raises:
            ValueError: The folder holds other results, or a file that would be overwritten.
            OSError: The disk is full or not writable. The message says whether the old or the new results stand.
        """
        for name in self.tables:
            if not _TABLE_NAME.fullmatch(name):
                raise ValueError(f"a table's name must be fit for a file, got {name!r}")
        with claimed(folder, self.kind, self.manifest.get("study"), self.tables) as path:
            try:
                self._replace_files(path)
            except NotSettledError:
                raise
            except OSError as error:
                message = f"cannot write the results to {path} ({error.strerror or error}); no earlier result was lost"
                raise type(error)(*filter(None, [error.errno, message])) from error

    def _replace_files(self, path: Path) -> None:
        earlier = read_manifest(path) if (path / MANIFEST).exists() else None
        outdated = []
        try:
            with replacing(path) as draft:
                written = {name: _write_table(draft / f"{name}.csv", table) for name, table in self.tables.items()}
                text = {name: text_columns(table) for name, table in self.tables.items()}
                write_json(draft / MANIFEST, {**self.manifest, "version": VERSION, "tables": text, "files": written})
                outdated = _outdated(path, earlier, written) if earlier else []
        except NotSettledError:
            _remove(outdated)
            raise
        _remove(outdated)


def _remove(files: list[Path]) -> None:
    for file in files:
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            warnings.warn(f"{file} is of earlier results, but cannot be removed ({error.strerror})", stacklevel=2)


def _write_table(path: Path, table: pd.DataFrame) -> dict[str, Any]:
    """Write it, and return what the manifest keeps to notice a change."""
    write_csv(path, table)
    content = path.read_bytes()
    return {"rows": len(table), "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}


def _pictures(folder: Path, kind: str) -> list[Path]:
    """The pictures and LaTeX tables that were made from results of that kind."""

    def is_ours(file: Path) -> bool:
        names = TABLES if file.suffix == ".tex" else PICTURES
        if re.sub(r"_\d+$", "", file.stem) not in names.get(kind, ()) or not file.is_file():
            return False
        is_signed = file.suffix in (".pdf", ".svg", ".tex") and f"by {SIGNATURE}".encode() in file.read_bytes()
        return file.suffix == ".png" or is_signed

    return sorted(filter(is_ours, folder.iterdir()))


def _outdated(folder: Path, earlier: dict[str, Any], written: dict[str, Any]) -> list[Path]:
    """What would be left of the earlier results beside the new tables. Call it while the old tables are in place."""
    dropped = [folder / f"{name}.csv" for name in earlier.get("tables", {}) if name not in written]
    for name, facts in written.items():
        old = folder / f"{name}.csv"
        if not old.is_file() or hashlib.sha256(old.read_bytes()).hexdigest() != facts["sha256"]:
            return dropped + _pictures(folder, earlier["kind"])
    return dropped


def law_table(
    name: str, places: Any, chances: Floats, actions: Sequence[Any] | None = None, tasks: Sequence[Any] | None = None
) -> pd.DataFrame:
    """``(len(places), N)`` marginals, with one row for each place and action. ``name`` heads the places' column.

    ``actions`` and ``tasks`` hold a label for each action and each place, which then stand beside the indices.
    """
    place, action = np.indices(chances.shape).reshape(2, -1)
    table = pd.DataFrame({name: np.asarray(places)[place], "action": action, "chance": chances.ravel()})
    for column, labels, indices in (("action_label", actions, action), ("task_label", tasks, place)):
        if labels is not None:
            table[column] = np.array([str(label) for label in labels], dtype=object)[indices]
    return table


def library_versions() -> dict[str, str | None]:
    """The versions of Python and of the libraries that results depend on; None for one that is not installed."""
    versions: dict[str, str | None] = {"python": platform.python_version()}
    for package in ("continuum-tasks", "numpy", "scipy", "numba", "pandas", "particles"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = None
    return versions


def new_manifest(kind: str, configuration: Mapping[str, Any], **more: Any) -> dict[str, Any]:
    """The manifest of new results. Those that can be resumed pass their fingerprint as ``study``."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "kind": kind,
        "configuration": dict(configuration),
        **more,
        "versions": library_versions(),
    }


def to_json(content: Any) -> str:
    """NumPy's values become plain ones, and anything else that JSON lacks becomes text."""
    return json.dumps(
        content, indent=1, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )


def write_json(path: Path, content: Any) -> None:
    text = to_json(content)
    with atomic(path) as file:
        file.write(text.encode() + b"\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The folder's manifest, of any version up to this release's."""
    path = current(folder, MANIFEST)
    if not path.is_file():
        raise ValueError(f"{folder} holds no results: it has no {MANIFEST}")
    try:
        manifest = json.loads(path.read_bytes())
        ours = manifest["format"] == FORMAT and "kind" in manifest
        newer = manifest["version"] > VERSION
        ours = ours and (newer or all(_TABLE_NAME.fullmatch(name) for name in manifest.get("tables", {})))
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise ValueError(f"{path} is damaged, or is not a manifest of continuum-tasks")
    if newer:
        raise ValueError(
            f"{path} has format version {manifest['version']}, from a newer release: this one reads up to version "
            f"{VERSION}; upgrade continuum-tasks"
        )
    return manifest


def claim(folder: PathLike, kind: str, study: str | None = None, tables: Iterable[str] = ()) -> Path:
    """Make the folder, unless writing there would destroy or mix with something else.

    ``study`` is the fingerprint of results that can be resumed. ``tables`` names any beyond the usual ones of ``kind``.
    """
    with claimed(folder, kind, study, tables) as path:
        return path


@contextmanager
def claimed(folder: PathLike, kind: str, study: str | None = None, tables: Iterable[str] = ()) -> Iterator[Path]:
    """As :func:`claim`, and other writers wait until the block ends."""
    path = Path(folder)
    path.mkdir(parents=True, exist_ok=True)
    with locked(path):
        settle(path)
        _check_is_ours(path, kind, study, tables)
        yield path


def _check_is_ours(path: Path, kind: str, study: str | None, tables: Iterable[str]) -> None:
    files = [path / f"{name}.csv" for name in (*TABLES.get(kind, ()), *tables)]
    if (path / MANIFEST).exists():
        found = read_manifest(path)
        if (found["kind"], found.get("study")) != (kind, study):
            what = "another study" if found["kind"] == kind else f"ctasks {found['kind']}"
            raise ValueError(f"{path} holds the results of {what}; choose another folder with --out")
        foreign = [file for file in files if "tables" in found and file.stem not in found["tables"]]
    else:
        foreign = [*files, *_pictures(path, kind), path / "runs"]
    for file in foreign:
        if file.exists():
            raise ValueError(
                f"{path} already holds a {file.name} that is not ours to replace; choose another with --out"
            )
