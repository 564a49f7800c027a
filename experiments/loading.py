"""Opening a folder of results, and noticing what has happened to it since it was written."""

import hashlib
import io
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.migration import migrated
from experiments.results import Results, read_csv, read_manifest
from experiments.support.locking import locked
from experiments.support.replacing import current
from experiments.sweeps import collect
from finite.core.files import PathLike


class ChangedResultsWarning(UserWarning):
    """A stored table is not as it was written."""


class _DamageError(ValueError):
    """A stored table is missing, cut short or unreadable."""


def load(folder: PathLike) -> Results:
    """The Results that ``compare``, ``score``, ``run`` or ``sweep`` stored in ``folder``.

    A table that was edited is loaded as it is now, with a warning. One that is missing, cut short or unreadable raises
    ValueError, unless it is a sweep's, which is rebuilt from its runs. An unfinished sweep's other runs are "pending".

    Args:
        folder: A folder with a ``manifest.json``, written by this release or an earlier one.

    Returns:
        The manifest and the tables, with every digit that they were saved with.
    """
    path, tables = Path(folder), {}
    with locked(path):
        manifest = read_manifest(path)
        text_columns = manifest.pop("tables", {})
        written = manifest.pop("files", {})  # version 1 has none
        is_sweep = manifest["kind"] == "sweep"
        if not text_columns and is_sweep:
            return collect(path, manifest)
        if not text_columns and manifest["kind"] == "score":
            raise ValueError(f"ctasks score did not finish in {path}; the same command resumes it")
        for name, text in text_columns.items():
            try:
                tables[name] = migrated(manifest, name, _table(current(path, f"{name}.csv"), text, written.get(name)))
            except _DamageError as damage:
                if not (is_sweep and (path / "runs").is_dir()):
                    raise ValueError(f"{damage}; run ctasks {manifest['kind']} again") from None
                warnings.warn(f"{damage}; it was rebuilt from the stored runs", ChangedResultsWarning, stacklevel=2)
                tables[name] = collect(path, manifest).tables[name]
    return Results(manifest, tables)


def _table(path: Path, text: list[str], written: dict[str, Any] | None) -> pd.DataFrame:
    """Read one table. ``written`` is what the manifest says of its file, if anything."""
    if not path.is_file():
        raise _DamageError(f"{path} is missing")
    content = path.read_bytes()
    ends_in_mid_line = not content.endswith((b"\n", b"\r"))
    changed = written is not None and hashlib.sha256(content).hexdigest() != written["sha256"]
    if written and changed and content.endswith(b"\0"):
        raise _DamageError(f"{path} is damaged: it ends in zero bytes")
    if written and ends_in_mid_line and len(content) < written["bytes"] - 1:
        raise _DamageError(
            f"{path} is cut short, at {len(content):,} of {written['bytes']:,} bytes "
            "(if you edited it, end its last line with a line break)"
        )
    try:
        table = read_csv(io.BytesIO(content), text)
    except ValueError as error:
        raise _DamageError(f"{path} is damaged ({str(error).strip()})") from None
    if written and changed:
        rows = f", and has {len(table):,} rows instead of {written['rows']:,}" if len(table) != written["rows"] else ""
        notice = f"{path} has changed since it was written{rows}; it is loaded as it is now"
        warnings.warn(notice, ChangedResultsWarning, stacklevel=3)
    elif ends_in_mid_line:
        warnings.warn(f"{path} ends in mid-line, and may be cut short", ChangedResultsWarning, stacklevel=3)
    return table
