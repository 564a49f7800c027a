"""A constraint as stored data. A user's penalty is stored as its values on a few step functions, and passed again."""

import operator
from functools import reduce
from typing import Any

import numpy as np

from continuum.model.constraints import Available, Penalty, SegmentPenalty, Transitions
from continuum.model.draws import Draws
from continuum.model.prior import StepPrior
from finite import Budget, Coherence, Constraint, Escalation, MinLength

#: The arguments of each built-in kind, which are also its attributes.
_ARGUMENTS: dict[Any, tuple[str, ...]] = {
    Escalation: (),
    Coherence: ("gamma",),
    Transitions: ("weights",),
    Available: ("breaks", "allowed"),
    Budget: ("total", "costs"),
    MinLength: ("length",),
}
_OWN = (SegmentPenalty, Penalty)
_KINDS = {kind.__name__: kind for kind in (*_ARGUMENTS, *_OWN)}
_PROBES = 64


def _part(part: Constraint) -> dict[str, Any]:
    kind = next((kind for kind in _KINDS.values() if isinstance(part, kind)), None)
    if kind is None:
        raise ValueError(f"{type(part).__name__} is your own constraint, which load() could not rebuild; use pickle")
    return {"kind": kind.__name__, **{name: getattr(part, name) for name in _ARGUMENTS.get(kind, ())}}


def _fingerprint(prior: StepPrior) -> dict[str, Any]:
    """Some step functions, of which the built-in parts allow at least one, and the constraint's weight of each."""
    drawn, legal = prior.sample(_PROBES, np.random.default_rng(0)), prior.legal_step()
    probes = Draws(np.vstack([drawn.shifts, legal.shifts]), np.vstack([drawn.actions, legal.actions]))
    return {"shifts": probes.shifts, "actions": probes.actions, "log_weights": prior.log_weight(probes)}


def record(prior: StepPrior) -> dict[str, Any]:
    return {
        "parts": [_part(part) for part in prior.constraint.parts] if prior.constraint else [],
        "action_values": prior.action_values,
        "fingerprint": _fingerprint(prior) if prior.has_penalty else None,
    }


def rebuild(stored: dict[str, Any] | None, given: Constraint | None, n_actions: int, max_shifts: int) -> dict[str, Any]:
    """The forecaster's keywords ``constraint`` and ``action_values``. ``given`` supplies the user's penalties."""
    stored = stored or record(StepPrior(n_actions, max_shifts))  # versions 1 and 2 had no constraint
    if given is not None and not isinstance(given, Constraint):
        raise ValueError(f"constraint must be the saved forecaster's penalties or whole constraint, got {given!r}")
    passed = given.parts if given else ()
    own = [part for part in passed if isinstance(part, _OWN)]
    needed = [part["kind"] for part in stored["parts"] if _KINDS[part["kind"]] in _OWN]
    if len(own) != len(needed):
        raise ValueError(
            f"the saved constraint has {' and '.join(needed) or 'no penalty'} of your own, and {len(own)} were passed; "
            "functions are not stored, so pass the same again: load(path, constraint=...)"
        )
    parts = []
    for part in stored["parts"]:
        kind = _KINDS[part["kind"]]
        parts.append(own.pop(0) if kind in _OWN else kind(*(part[name] for name in _ARGUMENTS[kind])))
    keywords = {"constraint": reduce(operator.and_, parts) if parts else None, "action_values": stored["action_values"]}
    same = all(part in parts for part in passed)
    if same and (probes := stored["fingerprint"]):
        log_weights = StepPrior(n_actions, max_shifts, **keywords).log_weight(
            Draws(probes["shifts"], probes["actions"])
        )
        same = np.allclose(log_weights, probes["log_weights"], rtol=1e-10, atol=1e-10)
    if not same:
        raise ValueError(f"constraint={given!r} is not the one that was saved; pass the same constraint")
    return keywords
