"""Opening a saved continuum forecaster."""

from typing import Any

from continuum.forecasters import constraint_record, sampler_record
from continuum.forecasters.bandit import Bandit
from continuum.forecasters.baselines import FollowTheLeader, FollowThePerturbedLeader, Uniform
from continuum.forecasters.component_hedge import ComponentHedge
from continuum.forecasters.hedge import Hedge
from continuum.forecasters.probing import ProbingHedge
from continuum.forecasters.tracking import FixedShare
from continuum.samplers.base import LivingSampler, Sampler
from finite import Constraint
from finite.core import store
from finite.core.files import PathLike

_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        Hedge,
        ProbingHedge,
        ComponentHedge,
        FixedShare,
        Bandit,
        Uniform,
        FollowTheLeader,
        FollowThePerturbedLeader,
    )
}


def load(path: PathLike, sampler: Sampler | LivingSampler | None = None, constraint: Constraint | None = None) -> Any:
    """The forecaster that ``save`` wrote to ``path``. It goes on exactly as if it had never stopped.

    Args:
        path: The saved file.
        sampler: The sampler again, if it or its proposal is your own: your code is not stored. The state of one that
            lives through the game is stored, and comes back.
        constraint: Your ``SegmentPenalty`` or ``Penalty`` again, or the whole constraint, if the saved one has any. It
            is checked against the file.
    """
    record = store.read(path, "continuum")
    with store.complete(path):
        kind, settings = _KINDS[record["kind"]], record["settings"]
        if issubclass(kind, Hedge):
            sampler = sampler_record.rebuild(record["sampler"], sampler)
        elif sampler is not None:
            raise ValueError(f"{path} holds a {kind.__name__}, which takes no sampler; leave it out")
        n_actions, max_shifts = record["n_actions"], record["max_shifts"]
        settings |= constraint_record.rebuild(record.get("constraint"), constraint, n_actions, max_shifts)
        forecaster = kind(n_actions, max_shifts, **settings)
        if sampler is not None:
            forecaster.sampler = sampler
        forecaster._restore(record)
    return forecaster
