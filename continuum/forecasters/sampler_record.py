"""A sampler as stored data. A user's sampler or proposal is stored by name, and passed again on loading."""

import dataclasses
from typing import Any

from continuum.proposals.guided import Guided
from continuum.proposals.prior import Prior
from continuum.samplers.base import LivingSampler, Sampler
from continuum.samplers.discretized import Discretized
from continuum.samplers.exact import Exact
from continuum.samplers.metropolis import Metropolis
from continuum.samplers.particle_gibbs import ParticleGibbs
from continuum.samplers.rejection import Rejection
from continuum.samplers.resample_move import ResampleMove
from continuum.samplers.smc import SMC
from continuum.samplers.tempered import Tempered

_SAMPLERS = (Exact, Rejection, Discretized, SMC, Tempered, ResampleMove, Metropolis, ParticleGibbs)
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (*_SAMPLERS, Prior, Guided)}


def record(part: Any) -> dict[str, Any]:
    """A sampler or a proposal, as its kind and settings."""
    if type(part) not in _KINDS.values():
        return {"own": type(part).__name__}
    settings = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if "proposal" in settings:
        settings["proposal"] = record(settings["proposal"])
    return {"kind": type(part).__name__, **settings}


def _build(stored: dict[str, Any]) -> Any:
    if "own" in stored:
        raise ValueError(f"your own {stored['own']} is not stored, so pass the sampler again: load(path, sampler=...)")
    settings = {key: _build(value) if key == "proposal" else value for key, value in stored.items() if key != "kind"}
    return _KINDS[stored["kind"]](**settings)


def _completed(stored: dict[str, Any]) -> dict[str, Any]:
    """A record with the defaults of the settings that are younger than its file."""
    if "own" in stored:
        return stored
    fields = dataclasses.fields(_KINDS[stored["kind"]])
    defaults = {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}
    settings = {**defaults, **stored}
    if "proposal" in stored:
        settings["proposal"] = _completed(stored["proposal"])
    return settings


def rebuild(stored: dict[str, Any], given: Sampler | LivingSampler | None) -> Sampler | LivingSampler:
    """The stored sampler; or ``given``, if it is the same one."""
    if given is None:
        return _build(stored)
    if record(given) != _completed(stored):
        raise ValueError(f"sampler={given!r} is not the one that was saved, {stored}; pass the same sampler")
    return given
