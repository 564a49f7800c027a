"""Noticing that a living sampler has fallen behind its law.

Local moves cannot reach a distant plan that has become the best, and neither weights nor acceptance rates show that.
So now and then the sampler's step functions are compared with reference draws, which know nothing of its history.
"""

import warnings

import numpy as np

from continuum.law import Gibbs
from continuum.law.best import least_loss
from continuum.law.landscape import energies
from continuum.model.draws import SamplingError
from continuum.proposals.extension import Extender
from continuum.proposals.guided import Guided
from continuum.samplers._filter import run_systematic
from continuum.samplers.exact import Exact
from continuum.samplers.smc import LaggingWarning
from finite.core.checks import SizeLimitError
from finite.core.jit import Floats

_REFERENCE_DRAWS = 128
_LEAST_SPACING = 32  # in rounds, between two checks
_MARGIN = 1.0  # of energy, by which a reference draw must be better to count
_FALSE_ALARM = 1e-3  # about, for one check of a sampler that is right


def check_is_due(rounds: int, last_checked: int) -> bool:
    """Checks thin out as the game goes on, so that they cost little."""
    return rounds - last_checked >= max(_LEAST_SPACING, last_checked / 20)


def _reference(law: Gibbs) -> tuple[Floats, Floats]:
    """Energies and weights. The seed is fixed, so that a check takes nothing from the game's randomness."""
    rng = np.random.default_rng(0)
    try:
        if law.has_table:
            draws = Exact().sample(law, _REFERENCE_DRAWS, rng)
            shifts, actions, weights = draws.shifts, draws.actions, np.full(len(draws), 1 / len(draws))
        else:
            run = run_systematic(Extender(law, Guided()), 1, _REFERENCE_DRAWS, rng)
            if run.log_normalizers[0] == -np.inf:
                return np.empty(0), np.empty(0)
            [shifts], [actions], [weights] = *run.all_paths(), run.weights
    except (SamplingError, SizeLimitError):  # a law that is too sharp for a table goes unchecked
        return np.empty(0), np.empty(0)
    return energies(law.landscape, shifts, actions), weights


def warn_if_behind(name: str, law: Gibbs, least_energy: float, n_independent: float) -> None:
    """Warn if the best of about ``n_independent`` draws from ``law`` would seldom have this much energy."""
    margin = _MARGIN / np.clip(n_independent, 0.2, 1.0)  # even all the reference draws can beat a single one
    if least_energy - margin <= law.offset + law.eta * least_loss(law.loss, law.prior):
        return  # no step function is that much better, so no draws are needed
    reference, weights = law.cached(_reference, lambda: _reference(law))
    better = weights @ (reference < least_energy - margin)
    if better > max(0.5, 1 - _FALSE_ALARM ** (1 / max(n_independent, 1))):
        warnings.warn(
            f"{name} has fallen behind its law, most of whose weight lies on step functions that are better than any "
            "that it holds. The best plan may have changed to one that its moves cannot reach: pass "
            "move=FilterMove(), or use Exact() or SMC()",
            LaggingWarning,
            stacklevel=3,
        )
