"""Online learning over a continuum of tasks, where an action is a step function with at most m shifts.

Describe losses with :class:`PiecewiseConstant`, and play :class:`Hedge` with one of the samplers. The names in
``__all__`` are the public interface; submodules are not.
"""

from continuum._moved import MOVED
from continuum.forecasters.bandit import Bandit
from continuum.forecasters.base import Forecaster
from continuum.forecasters.baselines import FollowTheLeader, FollowThePerturbedLeader, Uniform
from continuum.forecasters.comparators import best_sequence
from continuum.forecasters.component_hedge import ComponentHedge
from continuum.forecasters.hedge import Hedge
from continuum.forecasters.probing import ProbingHedge
from continuum.forecasters.saving import load
from continuum.forecasters.tracking import FixedShare
from continuum.law import Gibbs
from continuum.law.best import best
from continuum.measurement import (
    Estimate,
    Measurement,
    MoveReport,
    Reference,
    SamplerReport,
    check_move,
    check_sampler,
    measure,
    reference_for,
)
from continuum.measurement.proposal_check import ProposalReport, check_proposal
from continuum.model.constraints import Available, Penalty, SegmentPenalty, Transitions
from continuum.model.draws import Draws, NoTableError, SamplingError
from continuum.model.function_loss import FunctionLoss
from continuum.model.loss import Loss, PiecewiseConstant
from continuum.model.step import StepFunction
from continuum.proposals.guided import Guided
from continuum.proposals.prior import Prior
from continuum.proposals.protocol import Past, Progress, Proposal
from continuum.samplers.base import LivingSampler, Sampler
from continuum.samplers.discretized import Discretized
from continuum.samplers.exact import Exact
from continuum.samplers.filter_move import FilterMove
from continuum.samplers.metropolis import Chains, Metropolis
from continuum.samplers.moves import move
from continuum.samplers.particle_gibbs import ParticleGibbs
from continuum.samplers.rejection import Rejection
from continuum.samplers.replay import Replayed
from continuum.samplers.resample_move import ResampleMove
from continuum.samplers.smc import RESAMPLING_SCHEMES, SMC, DegeneracyWarning, LaggingWarning, Population
from continuum.samplers.state_grid import StateGrid
from continuum.samplers.tempered import Tempered
from continuum.samplers.thinning import Thinning
from continuum.samplers.twisted import Twisted
from finite import Budget, Coherence, Escalation, MinLength, NoLegalVectorError
from finite.core.moved import keep_working

__all__ = [
    "Available", "Bandit", "Budget", "Chains", "Coherence", "ComponentHedge", "DegeneracyWarning", "Discretized",
    "Draws", "Escalation", "Estimate", "Exact", "FilterMove", "FixedShare", "FollowTheLeader",
    "FollowThePerturbedLeader", "Forecaster", "FunctionLoss", "Gibbs", "Guided", "Hedge", "LaggingWarning",
    "LivingSampler", "Loss", "Measurement", "Metropolis", "MinLength", "MoveReport", "NoLegalVectorError",
    "NoTableError", "ParticleGibbs", "Past", "Penalty", "PiecewiseConstant", "Population", "Prior", "ProbingHedge",
    "Progress", "Proposal", "ProposalReport", "RESAMPLING_SCHEMES", "Reference", "Rejection", "Replayed",
    "ResampleMove", "SMC", "Sampler", "SamplerReport", "SamplingError", "SegmentPenalty", "StateGrid", "StepFunction",
    "Tempered", "Thinning", "Transitions", "Twisted", "Uniform", "best", "best_sequence", "check_move",
    "check_proposal", "check_sampler", "load", "measure", "move", "reference_for",
]  # fmt: skip

keep_working(MOVED)
