"""Online learning over finitely many tasks, under hard constraints on the vector of actions.

Build an :class:`ActionSpace` from a constraint, then play a forecaster such as :class:`Hedge` on it. The names in
``__all__`` are the public interface; submodules are not.
"""

from finite._moved import MOVED
from finite._trellis.build import NoLegalVectorError
from finite.bandit import Bandit, HighProbabilityBandit
from finite.baselines import FollowTheLeader, FollowThePerturbedLeader, Uniform
from finite.blend import Blend
from finite.comparators import Comparator, best_sequence
from finite.component_hedge import ComponentHedge
from finite.constraints import Automaton, Budget, Coherence, Constraint, Escalation, MaxShifts, MinLength, Subset
from finite.core.checks import SizeLimitError
from finite.core.moved import keep_working
from finite.core.rounding import RoundingWarning
from finite.core.store import SavedFileError
from finite.core.threads import threads
from finite.forecaster import Forecaster
from finite.global_loss import GlobalHedge
from finite.hedge import Hedge
from finite.law import Gibbs
from finite.saving import load
from finite.space import ActionSpace
from finite.tracking import FixedShare

__all__ = [
    "ActionSpace", "Automaton", "Bandit", "Blend", "Budget", "Coherence", "Comparator", "ComponentHedge", "Constraint",
    "Escalation", "FixedShare", "FollowTheLeader", "FollowThePerturbedLeader", "Forecaster", "Gibbs", "GlobalHedge",
    "Hedge", "HighProbabilityBandit", "MaxShifts", "MinLength", "NoLegalVectorError", "RoundingWarning",
    "SavedFileError", "SizeLimitError", "Subset", "Uniform", "best_sequence", "load", "threads",
]  # fmt: skip

keep_working(MOVED)
