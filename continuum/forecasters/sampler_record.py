"""A sampler as stored data. A user's sampler, proposal or move is stored by name, and passed again on loading."""

import dataclasses
from collections.abc import Callable
from typing import Any

from continuum.proposals.guided import Guided
from continuum.proposals.prior import Prior
from continuum.samplers.base import LivingSampler, Sampler
from continuum.samplers.discretized import Discretized
from continuum.samplers.exact import Exact
from continuum.samplers.filter_move import FilterMove
from continuum.samplers.metropolis import Metropolis
from continuum.samplers.particle_gibbs import ParticleGibbs
from continuum.samplers.rejection import Rejection
from continuum.samplers.resample_move import ResampleMove
from continuum.samplers.smc import SMC
from continuum.samplers.state_grid import StateGrid
from continuum.samplers.tempered import Tempered
from continuum.samplers.thinning import Thinning
from continuum.samplers.twisted import Twisted

_SAMPLERS = (Exact, Rejection, Discretized, StateGrid, SMC, Tempered, ResampleMove, Metropolis, ParticleGibbs, Thinning)
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (*_SAMPLERS, Prior, Guided, Twisted, FilterMove)}
_NESTED = ("proposal", "move")  # settings that are parts themselves, or None


def _with_nested(settings: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    return settings | {name: convert(settings[name]) for name in _NESTED if settings.get(name) is not None}


def record(part: Any) -> dict[str, Any]:
    """A sampler, a proposal or a move, as its kind and settings."""
    if type(part) not in _KINDS.values():
        return {"own": getattr(part, "__name__", type(part).__name__)}
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    settings = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
    return {"kind": type(part).__name__, **_with_nested(settings, record)}


def _build(stored: dict[str, Any]) -> Any:
    if "own" in stored:
        raise ValueError(f"your own {stored['own']} is not stored, so pass the sampler again: load(path, sampler=...)")
    settings = _with_nested(stored, _build)
    return _KINDS[settings.pop("kind")](**settings)


def _completed(stored: dict[str, Any]) -> dict[str, Any]:
    """A record with the defaults of the settings that are younger than its file."""
    if "own" in stored:
        return stored
    fields = dataclasses.fields(_KINDS[stored["kind"]])
    defaults = {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}
    return defaults | _with_nested(stored, _completed)


def rebuild(stored: dict[str, Any], given: Sampler | LivingSampler | None) -> Sampler | LivingSampler:
    """The stored sampler; or ``given``, if it is the same one."""
    if given is None:
        return _build(stored)
    if record(given) != _completed(stored):
        raise ValueError(f"sampler={given!r} is not the one that was saved, {stored}; pass the same sampler")
    return given
