"""Noticing that a plain sampler keeps a state on itself, where saving and measuring cannot follow it.

An attribute has changed if it pickles differently.
"""

import io
import pickle
from contextlib import suppress
from typing import Any

_MOST_BYTES = 2**16  # of an attribute's pickle that are compared, so that a large table does not slow every draw


class StatefulSamplerWarning(UserWarning):
    """A plain sampler changed its own attributes while it sampled."""


def _is_ours(thing: Any) -> bool:
    """The project's own objects change only by filling their caches."""
    return type(thing).__module__.partition(".")[0] in ("continuum", "finite")


class _Head(io.BytesIO):
    def write(self, data: Any) -> int:
        written = super().write(pickle.PickleBuffer(data).raw()[:_MOST_BYTES])
        if self.tell() >= _MOST_BYTES:
            raise OverflowError
        return written


class _Pickler(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """Functions and classes, which may not pickle, and our own objects stand as their identity."""
        return (int, (id(thing),)) if thing is not int and (callable(thing) or _is_ours(thing)) else NotImplemented


def _pickled(value: Any) -> bytes | int:
    head = _Head()
    with suppress(Exception):  # too long, or it does not pickle
        _Pickler(head, protocol=5).dump(value)
    return head.getvalue() or id(value)


def snapshot(sampler: Any) -> dict[str, Any]:
    """A summary of each of the sampler's attributes."""
    names = () if _is_ours(sampler) else (*getattr(sampler, "__slots__", ()), *getattr(sampler, "__dict__", ()))
    return {name: _pickled(getattr(sampler, name)) for name in names if hasattr(sampler, name)}


def warning_for(sampler: Any, before: dict[str, Any]) -> StatefulSamplerWarning | None:
    """The warning to give, if the sampler has changed since the snapshot ``before``."""
    after = snapshot(sampler)
    changed = sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))
    if not changed:
        return None
    return StatefulSamplerWarning(
        f"{type(sampler).__name__}.sample changed its own {', '.join(changed)}. That is not saved with a forecaster, "
        "and a comparison measures copies that never played. To carry a state from round to round, write "
        "init(law, rng), advance(state, law, loss, rng) and current(state, law, rng), as in continuum.LivingSampler; "
        "to keep a table for one law, use law.cached"
    )
