"""The labels of a loss that was built from a data frame, kept so that a change of order is noticed.

A step function knows its actions by position, and so do ``loss.of(step)`` and ``loss.values``. If a forecaster put a
reordered frame back in order by itself, those would still read it the other way. So another order is refused.
"""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from finite.core.jit import Floats

Names = tuple[str, ...]

_BY_POSITION = "or from frame.to_numpy() to have it read by position"


class Labels(NamedTuple):
    """The names of a frame's columns and rows, as text."""

    actions: Names
    pieces: Names = ()
    #: A checksum of the breaks that the rows belong to. With other breaks, rows may well come in another order.
    breaks: int = 0


def action_labels(frame: Any) -> Labels | None:
    """The labels of the columns alone, or None for values that have none."""
    return Labels(_names(frame.columns)) if hasattr(frame, "columns") else None


def labels_of(frame: Any, breaks: Floats) -> Labels | None:
    """The labels of the values that lie between these ``breaks``, or None if they have none."""
    if not hasattr(frame, "columns"):
        return None
    rows: Any = getattr(frame, "index", ())
    if getattr(rows, "ordered", False) and not rows.is_monotonic_increasing:
        raise ValueError(
            f"the rows of values are {_listed(_names(rows))}, but their categories are ordered "
            f"{_listed(_names(rows.categories))}; build the loss from frame.sort_index(), {_BY_POSITION}"
        )
    return Labels(_names(frame.columns), _names(rows), zlib.crc32(breaks.tobytes()))


def agreed(known: Labels | None, given: Labels | None) -> Labels | None:
    """The labels to go on with, once a loss labelled ``given`` has joined those labelled ``known``."""
    if known is None or given is None:
        return known or given
    if any(name != earlier and name in known.actions for name, earlier in zip(given.actions, known.actions)):
        raise ValueError(
            f"the columns of this loss are {_listed(given.actions)}, but the actions were {_listed(known.actions)}; "
            f"build it from a frame with its columns in that order, {_BY_POSITION}"
        )
    if given.breaks == known.breaks and given.pieces != known.pieces and sorted(given.pieces) == sorted(known.pieces):
        raise ValueError(
            f"the rows of this loss are {_listed(given.pieces)}, but between the same breaks they were "
            f"{_listed(known.pieces)}; build it from a frame with its rows in that order, {_BY_POSITION}"
        )
    were_only_numbered = known.actions == _names(range(len(known.actions)))
    return given if were_only_numbered and given.actions != known.actions else known


def rebuild(stored: dict[str, Any] | None) -> Labels | None:
    """The labels whose ``_asdict()`` was stored."""
    return None if stored is None else Labels(tuple(stored["actions"]), tuple(stored["pieces"]), stored["breaks"])


def _names(labels: Iterable[Any]) -> Names:
    return tuple(map(str, labels))


def _listed(names: Names) -> str:
    shown = ", ".join(map(repr, names[:6]))
    return f"{shown}, ..." if len(names) > 6 else shown
