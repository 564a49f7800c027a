"""On its way out: a Gibbs law takes a RunningLoss."""

from continuum.law.gibbs import Gibbs, running_loss

GameLaw = Gibbs
__all__ = ["GameLaw", "running_loss"]
