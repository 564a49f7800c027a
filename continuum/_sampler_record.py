"""A sampler as stored data. A user's sampler or proposal is stored by name, and passed again on loading."""

import dataclasses
from typing import Any

from continuum.proposals.guided import Guided
from continuum.proposals.prior import Prior
from continuum.samplers.base import Sampler
from continuum.samplers.discretized import Discretized
from continuum.samplers.exact import Exact
from continuum.samplers.rejection import Rejection
from continuum.samplers.smc import SMC
from continuum.samplers.tempered import Tempered

_KINDS = {kind.__name__: kind for kind in (Exact, Rejection, Discretized, SMC, Tempered, Prior, Guided)}


def record(part: Any) -> dict[str, Any]:
    if type(part) not in _KINDS.values():
        return {"own": type(part).__name__}
    settings = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if isinstance(part, SMC):
        settings["proposal"] = record(part.proposal)
    return {"kind": type(part).__name__, **settings}


def _build(stored: dict[str, Any]) -> Any:
    if "own" in stored:
        raise ValueError(f"your own {stored['own']} is not stored, so pass the sampler again: load(path, sampler=...)")
    settings = {key: _build(value) if key == "proposal" else value for key, value in stored.items() if key != "kind"}
    return _KINDS[stored["kind"]](**settings)


def rebuild(stored: dict[str, Any], given: Sampler | None) -> Sampler:
    if given is None:
        return _build(stored)
    passed = record(given)
    if any(passed.get(key) != value for key, value in stored.items()):
        raise ValueError(f"sampler={given!r} is not the one that was saved, {stored}; pass the same sampler")
    return given
