"""A particle filter over the m + 1 segments of a step function (section 9.2 of the paper).

K step functions, the particles, grow from left to right by one segment at a time. A proposal draws each new segment,
and a weight records how much more or less the ideal law likes it than the proposal did. When the weights grow uneven,
the filter resamples: heavy particles are copied, and light ones dropped. At the end, one particle is picked by weight.
Its law tends to the ideal law as K grows, and a better proposal gets close with fewer particles.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.proposals.capabilities import METHODS, claim, is_learnt, overrides, parameters
from continuum.proposals.guided import Guided, table_of
from continuum.proposals.protocol import Proposal, checked_proposal, prepared
from continuum.samplers._filter import Runs, run_together, runs_per_group, surviving_runs
from continuum.samplers._guided_filter import run_compiled
from continuum.samplers.base import allocate, checked_law
from continuum.samplers.population import Population
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator

__all__ = ["RESAMPLING_SCHEMES", "SMC", "DegeneracyWarning", "Population"]

RESAMPLING_SCHEMES = ("multinomial", "residual", "stratified", "systematic", "ssp", "killing")
_EMPTY_BOUND = 0.999  # a bound on total variation says nothing from here on


class DegeneracyWarning(UserWarning):
    """Almost all the weight fell on very few particles."""


class LaggingWarning(DegeneracyWarning):
    """A living sampler holds only step functions that are much worse than those that its law favours."""


def engine() -> ModuleType:
    """The module that runs the particles library. It is slow to import, so that waits until a filter is used."""
    try:
        import particles  # noqa: F401
    except ImportError as error:
        command = "pip install --no-deps particles" if sys.version_info >= (3, 13) else "pip install particles"
        raise ImportError(f"SMC needs the particles package ({error}); install it with: {command}") from None
    from continuum.samplers import _particles_library

    return _particles_library


@dataclass(frozen=True)
class SMC:
    """Each draw is one run of the filter, and one of its particles picked by weight. Draws are approximate.

    Under a constraint, a particle is dropped as soon as it cannot finish legally. A run in which all are dropped is
    made again, and counts as an estimate of 0 for W. On a :class:`FunctionLoss` the weights are random, and unbiased.
    The draws' total variation from the ideal law is bounded through the estimates of W: see :func:`measure`.

    Args:
        proposal: Draws the segments: :class:`Guided`, :class:`Prior`, or your own :class:`Proposal`.
        n_particles: K, the number of particles in a run.
        resampling: One of ``RESAMPLING_SCHEMES``.
        ess_threshold: The filter resamples when the effective sample size falls under this share of K. With 0 it
            never does.
        qmc: Run SQMC, which resamples at every segment in its own way. The proposal needs ``from_uniforms``.
        intensity: For a :class:`FunctionLoss`, a particle is weighed at about ``intensity * eta * loss.spread`` random
            tasks. It is at least 1, and more makes the weights less noisy.
    """

    proposal: Proposal = field(default_factory=Guided)
    n_particles: int = 128
    resampling: str = "systematic"
    ess_threshold: float = 0.5
    qmc: bool = False
    intensity: float = field(default=2.0, kw_only=True)  # so that a subclass's own fields come first
    exact: ClassVar[bool] = False
    unbiased: ClassVar[bool] = True
    takes_functions: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checked_proposal(self.proposal)
        object.__setattr__(self, "n_particles", checks.whole("n_particles", self.n_particles, 1))
        object.__setattr__(self, "ess_threshold", checks.real("ess_threshold", self.ess_threshold, 0, 1))
        object.__setattr__(self, "intensity", checks.real("intensity", self.intensity, 1))
        if self.resampling not in RESAMPLING_SCHEMES:
            raise ValueError(f"resampling must be one of {', '.join(RESAMPLING_SCHEMES)}, got {self.resampling!r}")
        if self.qmc not in (True, False):
            raise ValueError(f"qmc must be True or False, got {self.qmc!r}")

    @property
    def learns(self) -> bool:
        """Whether the proposal is trained at random, in the first call for a law."""
        return is_learnt(self.proposal)

    def feynman_kac(self, law: Gibbs, rng: RngLike = None) -> Any:
        """The law as a model for the particles library's filters, smoothers and collectors.

        Args:
            law: The ideal law.
            rng: A seed or a generator for the proposal. Without one, the model draws from NumPy's global state, as
                particles does. So does a pickled copy, such as ``particles.multiSMC`` sends to each worker.

        Returns:
            A ``particles.FeynmanKac`` with m + 1 time steps, whose particles are records with the fields ``end`` and
            ``action``.
        """
        random = None if rng is None else generator(rng)
        training = np.random.randint(2**31) if random is None and self.learns else random
        return engine().Segments(checked_law(law), prepared(self.proposal, law, training), random, self.intensity)

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. Each draw is picked by weight from a run of its own.

        The ``log_normalizers`` are the runs' estimates of log W. Diagnostics: ``ess``, ``(size, m + 1)``, the effective
        sample size after each segment; ``degenerate``, ``(size,)``, whether it was ever tiny; and ``dead_runs``,
        ``(size,)``, the runs that died before each draw. With those as zeros, the estimates of W are unbiased.
        """
        shifts, actions = allocate(law, size)
        log_normalizers, ess = np.empty(len(shifts)), np.empty(actions.shape)
        dead_runs = np.empty(len(shifts), dtype=np.int64)
        random = generator(rng)
        model, done = self.feynman_kac(law, random), 0
        with engine().seeded(random, self.resampling):
            for runs in self._runs(model, len(shifts), random):
                rows, picked = slice(done, done + len(runs.weights)), runs.pick(random)
                shifts[rows], actions[rows] = picked.shifts[:, 0], picked.actions[:, 0]
                log_normalizers[rows], ess[rows], dead_runs[rows] = runs.log_normalizers, runs.ess, runs.dead_runs
                done = rows.stop
        self._warn(ess)
        return Draws.unchecked(
            shifts, actions, log_normalizers, ess=ess, degenerate=self._degenerate(ess), dead_runs=dead_runs
        )

    def population(self, law: Gibbs, rng: RngLike = None) -> Population:
        """Run the filter once on ``law``, and keep the K weighted particles with their family tree."""
        random = generator(rng)
        model = self.feynman_kac(law, random)
        with engine().seeded(random, self.resampling):
            (run,) = self._runs(model, 1, random)
        self._warn(run.ess)
        return run.first()

    def populations(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> list[Draws]:
        """As :meth:`sample`, but for each run the Draws of all its K particles, with their weights.

        Their ``log_normalizers`` repeat the run's estimate of log W. Diagnostics: ``ess``, ``(m + 1,)``;
        ``degenerate``, a bool; and ``dead_runs``, an int.
        """
        size, random = checks.whole("size", size), generator(rng)
        each = 16 * (checked_law(law).max_shifts + 2) * self.n_particles
        checks.fits(size * each, f"{size:,} populations of {self.n_particles:,} particles", "ask for fewer at a time")
        model = self.feynman_kac(law, random)
        found: list[Draws] = []
        with engine().seeded(random, self.resampling):
            for runs in self._runs(model, size, random):
                found.extend(self._as_draws(runs))
        self._warn(np.reshape([draws.diagnostics["ess"] for draws in found], (size, model.T)))
        return found

    def total_variation_bound(self, n_actions: int, max_shifts: int, law: Gibbs | None = None) -> float | None:
        """A proved bound on one draw's total variation from the ideal law, for any loss and eta.

        Args:
            n_actions: The number N of actions.
            max_shifts: The number m of shifts.
            law: A law with the constraint and the kind of loss in question. By default, none and piecewise constant.

        Returns:
            ``(rho - 1) / (K + rho - 1)``, where rho is the proposal's ``weight_bound``. None if the proposal has no
            such bound, if the filter may resample, or if the bound is 0.999 or more and so says nothing.
        """
        n_actions, max_shifts = checks.whole("n_actions", n_actions, 1), checks.whole("max_shifts", max_shifts)
        weight_bound = claim(self.proposal, "weight_bound")
        may_resample = max_shifts > 0 and self.ess_threshold > 0
        if not callable(weight_bound) or may_resample or self.qmc or overrides(self, SMC, ["sample", "feynman_kac"]):
            return None
        if law is None or (law.prior.is_plain and law.has_table):
            rho = weight_bound(n_actions, max_shifts)
        elif "law" in parameters(self.proposal, "weight_bound"):
            rho = weight_bound(n_actions, max_shifts, law=law)
        else:
            return None
        if rho is None or rho == math.inf:
            return None
        rho = checks.real("the proposal's weight_bound", rho, 1)
        bound = (rho - 1) / (self.n_particles + rho - 1)
        return bound if bound < _EMPTY_BOUND else None

    def _compiles(self, law: Gibbs, proposal: Any) -> bool:
        """Whether all of a run is built in. The plain law stays on the general path, which its seeded draws follow."""
        built_in = not (law.prior.is_plain or law.prior.has_penalty) and law.loss.is_piecewise
        return built_in and self.resampling == "systematic" and not overrides(proposal, Guided, METHODS)

    def _runs(self, model: Any, size: int, rng: np.random.Generator) -> Iterator[Runs]:
        """``size`` runs that survive, in groups that share each call to the proposal where that is safe."""
        count, group = self.n_particles, runs_per_group(model.law, self.n_particles)
        law, is_ordinary = model.law, not (self.qmc or overrides(self, SMC, ["feynman_kac"]))
        if is_ordinary and self._compiles(law, model.proposal):
            table = table_of(model.proposal, law)
            return surviving_runs(
                lambda runs: run_compiled(law, table, runs, count, self.ess_threshold, rng), size, group
            )
        if is_ordinary and size > 1 and claim(model.proposal, "batchable"):
            resample = engine().resampler(self.resampling)
            return surviving_runs(
                lambda runs: run_together(model.extender, runs, count, self.ess_threshold, resample, rng), size, group
            )
        return surviving_runs(
            lambda _: engine().run_one(model, count, self.resampling, self.ess_threshold, self.qmc), size, 1
        )

    def _as_draws(self, runs: Runs) -> Iterator[Draws]:
        paths, degenerate = runs.all_paths(), self._degenerate(runs.ess)
        for i, weights in enumerate(runs.weights):
            estimates = np.full(self.n_particles, runs.log_normalizers[i])
            diagnostics = {"ess": runs.ess[i], "degenerate": bool(degenerate[i]), "dead_runs": int(runs.dead_runs[i])}
            yield Draws.unchecked(paths.shifts[i], paths.actions[i], estimates, weights=weights, **diagnostics)

    def _degenerate(self, ess: Floats) -> NDArray[np.bool_]:
        """For each run, whether its effective sample size fell under 2, or under 1% of the particles."""
        tiny = min(max(2, self.n_particles / 100), self.n_particles / 2)
        return ess.min(axis=1) < tiny

    def _warn(self, ess: Floats) -> None:
        if count := np.count_nonzero(self._degenerate(ess)):
            warnings.warn(
                f"the effective sample size fell to {ess.min():.1f} of {self.n_particles} particles in segment "
                f"{ess.min(axis=0).argmin()}, and was tiny in {count} of {len(ess)} runs; the draws "
                "may be far from the ideal law. Use more particles, a better proposal (Guided, Twisted), or Exact()",
                DegeneracyWarning,
                stacklevel=3,
            )
