"""A figure's table on disk: one CSV file, with its version and its parameters. See docs/guides/figures.md."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.support.csv_tables import read_csv, write_csv
from finite.core.files import PathLike

VERSION = 2
#: This column's first cell holds the parameters, as JSON. Tables of version 1 have no such column.
PARAMETERS = "parameters"
#: These hold names that a user may choose, which stay text even where they look like a number.
_NAMES = ["sampler", "method", "problem", "variant", "constraint"]


def with_parameters(table: pd.DataFrame, values: dict[str, Any]) -> pd.DataFrame:
    """The table with those parameters stored in it. A user's object is stored as its repr."""
    cells: list[str | None] = [None] * len(table)
    cells[0] = json.dumps(values, default=repr)
    return table.reset_index(drop=True).assign(**{PARAMETERS: cells})


def parameters_of(table: pd.DataFrame) -> dict[str, Any]:
    """The parameters that a figure's table was computed with. Passing them to ``compute`` gives it again.

    Args:
        table: From a figure's ``compute``, or from :func:`load`.

    Returns:
        Each parameter's value by its name. It is empty for a table of format version 1, which stored none.
    """
    if PARAMETERS not in table:
        return {}
    cells = table[PARAMETERS].dropna()
    if cells.empty:
        raise ValueError("the parameters are stored in a table's first row, and this table has lost that row")
    try:
        return dict(json.loads(cells.iloc[0]))
    except (TypeError, ValueError) as error:
        raise ValueError(f"the table's cell of parameters is damaged ({error}); build it again") from error


def save(path: Path, table: pd.DataFrame) -> None:
    write_csv(path, table.assign(format_version=VERSION))


def load(path: PathLike) -> pd.DataFrame:
    """Open a figure's CSV file, of any version up to this release's.

    Args:
        path: Such as ``figures/regret.csv``.

    Returns:
        The table, as that figure's ``draw`` takes it.
    """
    try:
        table = read_csv(Path(path), _NAMES)
    except ValueError as error:
        raise ValueError(f"{path} is not a figure's table ({error}); build it again") from error
    if table.empty or "format_version" not in table:
        raise ValueError(f"{path} is not a figure's table, with rows and a format_version column; build it again")
    versions = pd.to_numeric(table["format_version"], errors="coerce")
    if versions.isna().any():
        raise ValueError(f"{path} is damaged or cut short: a row has no format_version; build it again")
    if versions.max() > VERSION:
        raise ValueError(
            f"{path} has format version {versions.max()}, from a newer release: this one reads up to version "
            f"{VERSION}; upgrade continuum-tasks"
        )
    return table.drop(columns="format_version")
