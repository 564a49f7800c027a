"""Losses from files, DataFrames and arrays. docs/reference/reading.md describes what is read.

There are two readers: ``losses.read_losses``, and ``observations.losses_from``, which keeps its rows as a ``log.Log``.

1. ``files/`` takes either from bytes to rows and columns, with ``cells/`` for the text of each cell.
2. ``loss_tables/`` or ``time_series/`` finds the rounds, tasks and actions.
3. ``_scaling`` brings the losses into [0, 1], and makes the ``LossTable``.

A ``_context.Context`` carries the options and the notices through all three.
Whatever a step works out from the rows goes into one record, ``decisions.Decisions``, which binds the next file.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from experiments.reading._context import given_scale
from experiments.reading.losses import read_losses
from experiments.reading.observations import losses_from
from experiments.table import LossTable, TableError

__all__ = ["OBSERVING", "READING", "given_scale", "losses_from", "read_losses", "read_source"]


def _keywords(reader: Callable[..., LossTable]) -> tuple[str, ...]:
    return tuple(name for name in inspect.signature(reader).parameters if name != "source")


#: The keywords of ``read_losses``, and those of ``losses_from``.
READING = _keywords(read_losses)
OBSERVING = _keywords(losses_from)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_source(source: Any, options: Mapping[str, Any]) -> LossTable:
    """The losses of ``source``, by ``losses_from`` if ``options`` speak of observations, and else by ``read_losses``.

    ``options`` holds any of ``experiments.source_options.SOURCE_OPTIONS``, or other keywords of those two.
    """
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    of_observations = [name for name in given if name in OBSERVING and name not in READING]
    if not of_observations:
        return read_losses(source, **given)
    if "observed" not in given:
        raise TableError(f"{_flag(of_observations[0])} is for observations; name their column with --observed")
    given.pop("rescale", None)  # losses made from observations always are
    if misplaced := [name for name in given if name not in OBSERVING]:
        raise TableError(f"{_flag(misplaced[0])} is for a table of losses; leave it out when --observed is given")
    return losses_from(source, **given)
