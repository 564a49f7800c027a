"""An action space as stored data. A user's automaton is stored as a fingerprint, and passed again on loading."""

import dataclasses
import operator
from functools import reduce
from typing import Any

import numpy as np

from finite.constraints import Automaton, Budget, Coherence, Constraint, Escalation, MaxShifts, MinLength, Subset
from finite.space import ActionSpace

_KINDS = {kind.__name__: kind for kind in (Coherence, Escalation, MaxShifts, MinLength, Budget, Subset, Automaton)}


def _fingerprint(space: ActionSpace) -> list[float]:
    """Numbers that depend on the set of legal vectors alone, not on how its graph is laid out."""
    probe = np.sin(np.arange(1.0, space.n_tasks * space.n_actions + 1) ** 1.5).reshape(space.n_tasks, -1)
    return [space.log_count, space.gibbs(probe, 1.0).log_normalizer]


def _part(part: Any) -> dict[str, Any]:
    kind = next(name for name, kind in _KINDS.items() if isinstance(part, kind))
    if isinstance(part, Budget):
        return {"kind": kind, "total": part.total, "costs": part.costs}
    return {"kind": kind} if isinstance(part, Automaton) else {"kind": kind, **dataclasses.asdict(part)}


def record(space: ActionSpace) -> dict[str, Any]:
    parts = [_part(part) for part in space.constraint.parts] if space.constraint else []
    fingerprint = _fingerprint(space) if {"kind": "Automaton"} in parts else None
    return {"n_tasks": space.n_tasks, "actions": space.actions, "constraint": parts, "fingerprint": fingerprint}


def rebuild(stored: dict[str, Any], given: Constraint | None) -> ActionSpace:
    if given is not None and not isinstance(given, Constraint):
        raise ValueError(f"constraint must be the saved forecaster's Automaton or whole constraint, got {given!r}")
    passed = given.parts if given else ()
    automata = [part for part in passed if isinstance(part, Automaton)]
    if len(automata) != (needed := stored["constraint"].count({"kind": "Automaton"})):
        raise ValueError(
            f"the saved constraint has {needed} Automaton of your own and {len(automata)} were passed; "
            "functions are not stored, so pass it again: load(path, constraint=...)"
        )
    parts = []
    for part in stored["constraint"]:
        kind, arguments = _KINDS[part["kind"]], {key: value for key, value in part.items() if key != "kind"}
        parts.append(automata.pop(0) if kind is Automaton else kind(**arguments))
    space = ActionSpace(stored["n_tasks"], stored["actions"], reduce(operator.and_, parts) if parts else None)
    same_vectors = not needed or np.allclose(_fingerprint(space), stored["fingerprint"], rtol=1e-10, atol=1e-10)
    if not same_vectors or any(part not in parts for part in passed):
        raise ValueError(f"constraint={given!r} allows other vectors than the saved one did; pass the same constraint")
    return space
