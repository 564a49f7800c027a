"""Opening a saved finite forecaster."""

from typing import Any

from finite import _space_record
from finite.bandit import Bandit, HighProbabilityBandit
from finite.baselines import FollowTheLeader, FollowThePerturbedLeader, Uniform
from finite.component_hedge import ComponentHedge
from finite.constraints import Constraint
from finite.core import store
from finite.core.files import PathLike
from finite.global_loss import Function, GlobalHedge
from finite.hedge import Hedge
from finite.tracking import FixedShare

_KINDS = {
    kind.__name__: kind
    for kind in (
        Hedge,
        ComponentHedge,
        FixedShare,
        Bandit,
        HighProbabilityBandit,
        GlobalHedge,
        Uniform,
        FollowTheLeader,
        FollowThePerturbedLeader,
    )
}


def load(path: PathLike, constraint: Constraint | None = None, combine: Function | None = None) -> Any:
    """The forecaster that ``save`` wrote to ``path``. It goes on exactly as if it had never stopped.

    Functions are not stored, so they are passed again, and checked against the file.

    Args:
        path: the file.
        constraint: the :class:`Automaton`, or the whole constraint, if the saved one has an automaton.
        combine: the function of a :class:`GlobalHedge` that has its own.

    Raises:
        SavedFileError: if the file is damaged, of another kind, or from a newer release.
    """
    record = store.read(path, "finite")
    with store.complete(path):
        kind, settings = _KINDS[record["kind"]], record["settings"]
        if combine is not None:
            if kind is not GlobalHedge:
                raise ValueError(f"{path} holds a {kind.__name__}, which takes no combine; leave it out")
            settings["combine"] = combine
        elif kind is GlobalHedge and settings["combine"] is None:
            raise ValueError("functions are not stored, so pass your own again: load(path, combine=...)")
        forecaster = kind(_space_record.rebuild(record["space"], constraint), **settings)
        forecaster._restore(record)
    return forecaster
