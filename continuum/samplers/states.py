"""The state of a living sampler: what it may hold, and how it is copied and stored."""

import functools
from collections.abc import KeysView, Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

import numpy as np

from continuum.samplers.base import State

T = TypeVar("T")

_NUMERIC_KINDS = "biufc"


def _checked_entry(name: str, value: Any, source: str) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in _NUMERIC_KINDS and not np.ma.isMaskedArray(value):
            return np.array(value, order="C") if isinstance(value, np.ndarray) else value
        found = "a masked array" if np.ma.isMaskedArray(value) else f"of NumPy type {value.dtype}"
    elif isinstance(value, int | float):
        return value
    else:
        found = "None" if value is None else f"a {type(value).__name__}"
    raise ValueError(
        f"{source} returned a state whose {name!r} is {found}; a state is saved with the forecaster, so it holds only "
        "numbers and NumPy arrays of numbers. Use np.array for a list, and keep a step function as its shifts and "
        "actions"
    )


def checked_state(state: Any, source: str) -> State:
    """A private copy of the state that the method named ``source`` returned."""
    if not isinstance(state, Mapping):
        found = "None; is a return statement missing?" if state is None else type(state).__name__
        raise ValueError(f"{source} must return the state, a dict of arrays and numbers, got {found}")
    for name in state:
        if not isinstance(name, str):
            raise ValueError(f"{source} returned a state with the key {name!r}; its keys must be text")
    return {name: _checked_entry(name, value, source) for name, value in state.items()}


def copied(state: State) -> State:
    """A copy that a sampler may write to."""
    return {name: value.copy() if isinstance(value, np.ndarray) else value for name, value in state.items()}


@functools.cache
def _entries(kind: Any) -> tuple[KeysView[str], set[str]]:
    """The names of a dataclass's fields, and of those with no default."""
    defaults = {field.name: field.default for field in fields(kind)}
    return defaults.keys(), {name for name, default in defaults.items() if default is MISSING}


def unpacked(kind: type[T], state: Any) -> T:
    """The entries of ``state`` as the fields of the dataclass ``kind``. Another sampler's state is refused.

    A field with a default may be absent, as it is from a state that was saved before the field was added.
    """
    names, needed = _entries(kind)  # type: ignore[arg-type]
    if not isinstance(state, Mapping) or not needed <= state.keys() <= names:
        found = f"the entries {', '.join(map(str, state))}" if isinstance(state, Mapping) else type(state).__name__
        raise ValueError(
            f"state must be what this sampler's init or advance returned, with the entries {', '.join(names)}; "
            f"got {found}"
        )
    return kind(**state)


def record(state: State) -> list[dict[str, Any]]:
    """The state as stored data. A NumPy scalar travels as an array, so that it keeps its type."""
    entries = []
    for name, value in state.items():
        is_scalar = isinstance(value, np.generic)
        entries.append({"name": name, "value": np.asarray(value) if is_scalar else value, "scalar": is_scalar})
    return entries


def rebuild(entries: list[dict[str, Any]]) -> State:
    """The state that :func:`record` stored."""
    return {entry["name"]: entry["value"][()] if entry["scalar"] else entry["value"] for entry in entries}
