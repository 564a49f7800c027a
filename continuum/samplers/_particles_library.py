"""Running the particles library. Only this module and ``_feynman_kac.py`` import it, and only once a filter is used.

It draws from NumPy's global state, Numba's generator and unseeded Sobol points: :func:`seeded` fixes all three.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import particles
from particles import mcmc, resampling, rqmc
from scipy.stats import qmc

from continuum.model.draws import Draws, SamplingError
from continuum.samplers._feynman_kac import Segments
from continuum.samplers._filter import CollapseError, Runs, blank_runs
from finite.core.jit import Floats, Ints, kernel

_ALWAYS = 2.0  # a threshold that every effective sample size is under
_lock = threading.RLock()


@kernel
def _seed_numba(seed: int) -> None:
    np.random.seed(seed)


@contextmanager
def seeded(rng: np.random.Generator, scheme: str) -> Iterator[None]:
    """Let ``rng`` decide all that particles draws, and leave NumPy's global state as it was."""

    def sobol(count: int, dimension: int) -> Floats:
        engine = qmc.Sobol(dimension, seed=int(rng.integers(2**63)))
        points = engine.random_base2((count - 1).bit_length())[:count]
        return np.minimum(points + rng.random(points.shape) * 2.0**-30, 1 - 2.0**-53)  # fill in past its 30 bits

    with _lock:
        state, original = np.random.get_state(legacy=False), rqmc.sobol
        try:
            np.random.seed(int(rng.integers(2**32)))
            if scheme == "ssp":
                _seed_numba(int(rng.integers(2**32)))
            rqmc.sobol = sobol
            yield
        finally:
            rqmc.sobol = original
            np.random.set_state(state)


def resampler(scheme: str) -> Callable[[Floats], Ints]:
    """particles' function from one run's weights to its ancestors."""
    return resampling.rs_funcs[scheme]


def run_one(model: Segments, n_particles: int, scheme: str, threshold: float, use_qmc: bool) -> Runs:
    """One run by ``particles.SMC``."""
    runs = blank_runs(model.T, 1, n_particles)
    smc = particles.SMC(fk=model, N=n_particles, qmc=use_qmc, resampling=scheme, ESSrmin=threshold, collect="off")
    try:
        for segment, _ in enumerate(smc):
            if not math.isfinite(smc.logLt):
                raise SamplingError(f"the weights collapsed in segment {segment}: they are NaN, or all zero")
            runs.ends[segment, 0] = smc.X["end"]
            runs.actions[segment, 0] = smc.X["action"]
            runs.log_weights[segment, 0] = smc.X["log_weight"]
            runs.ess[0, segment] = smc.wgts.ESS
            if segment:
                runs.parents[segment, 0] = smc.A
    except CollapseError:
        runs.log_normalizers[0] = -math.inf
        return runs
    runs.weights[0] = smc.W
    runs.log_normalizers[0] = smc.logLt
    return runs


def conditional_sweep(model: Segments, n_particles: int, shifts: Floats, actions: Ints) -> Draws:
    """One step function: a run that keeps the given one among its particles, and then backward sampling."""
    kept = [{"action": action, "end": end} for action, end in zip(actions, [*shifts, 1.0])]
    # Backward sampling is valid only across a step that resampled.
    smc = mcmc.CSMC(fk=model, N=n_particles, ESSrmin=_ALWAYS, xstar=kept)
    smc.run()
    if model.law.prior.is_plain:
        return model.draws(smc.hist.backward_sampling_ON2(1))
    return smc.fk.backward_sample(smc.hist)
