"""The ideal law as a Feynman-Kac model of the particles library (Chopin and Papaspiliopoulos).

Time t of the model draws segment t. The model is shaped by what that library does with it:

- It turns a NaN weight into zero, and all-zero weights into NaN. So the model checks its weights first.
- Its auxiliary filter exponentiates look-aheads, which underflow here. So they are folded into the potentials.
- Its backward samplers take a potential to depend on the new particle alone. So ``logpt`` includes the potential.
  They also take the model to be Markov, which it is only with a table: see :meth:`Segments.backward_sample`.
- Its conditional SMC overwrites particle 0 with the kept path, after sorting the ancestors, and leaves that particle's
  parent wrong. So the model takes such a run in hand before its first step: see :meth:`Segments.done`.
- ``multiSMC`` pickles the model, and seeds NumPy's global state for each run. So a copy draws from that state.
"""

import copy
import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import particles
from particles import resampling
from scipy.special import softmax

from continuum.law import Gibbs
from continuum.model.draws import Draws, SamplingError
from continuum.proposals.extension import Extender, Records, roots
from continuum.samplers._filter import collapse
from continuum.samplers._histogram_proposal import HistogramProposal
from continuum.samplers._weights import pick
from continuum.samplers.base import allocate
from finite.core.jit import Floats, Ints


@resampling.resampling_scheme
def multinomial_unsorted(W: Floats, M: int) -> Ints:
    """Independent ancestors. They stay independent when conditional SMC overwrites the first."""
    return resampling.multinomial_iid(W, M)


def _as_numbers(value: Any) -> Any:
    if not isinstance(value, Particles):
        return value
    plain = np.asarray(value)
    return plain["end"] if plain.dtype.names else plain


class Particles(np.ndarray):
    """Records that stand for their ``end`` in arithmetic, since particles' variance estimators need plain numbers."""

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index] if isinstance(index, str) else super().__getitem__(index)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(_as_numbers, inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.average, np.argsort):
            return function(*map(_as_numbers, args), **{name: _as_numbers(value) for name, value in options.items()})
        return super().__array_function__(function, types, args, options)


class Segments(particles.FeynmanKac):
    """A particle is a record whose fields include ``end`` and ``action``. ``logLt`` ends at an estimate of log W."""

    du = 2

    def __init__(self, law: Gibbs, proposal: Any, rng: np.random.Generator | None, intensity: float = 2.0) -> None:
        super().__init__(T=law.max_shifts + 1)
        self.law, self.proposal, self.rng = law, proposal, rng
        self.extender = Extender(law, proposal, intensity=intensity)
        self._run_keeps_a_path = False  # which survives, whatever else dies
        self._salt: list[int] = []
        # Over the living particles that the model has made, for each generation.
        self._least_lookahead = np.full(self.T, np.inf)
        self._largest_lookahead = np.full(self.T, -np.inf)

    def __repr__(self) -> str:
        return f"Segments({self.law!r}, {self.proposal!r})"

    def __getstate__(self) -> dict[str, Any]:
        """Copies of one generator would repeat one run, so a copy keeps only a salt for NumPy's global state."""
        if self.rng is None:
            return dict(vars(self))
        return {**vars(self), "rng": None, "_salt": copy.deepcopy(self.rng).integers(2**31, size=4).tolist()}

    def _generator(self) -> np.random.Generator:
        return self.rng or np.random.default_rng([*self._salt, *np.random.randint(2**31, size=4)])

    def _generation(self, t: int, children: Records) -> Particles:
        lookaheads = children["log_lookahead"]
        least, largest = lookaheads.min(), lookaheads.max()
        if largest == -np.inf and not self._run_keeps_a_path:
            raise collapse(t)
        if least == -np.inf:
            least = lookaheads.min(where=lookaheads > -np.inf, initial=np.inf)
        self._least_lookahead[t] = min(least, self._least_lookahead[t])
        self._largest_lookahead[t] = max(largest, self._largest_lookahead[t])
        return children.view(Particles)

    # The filter

    def M0(self, N: int) -> Particles:
        return self.M(0, roots(N))

    def M(self, t: int, xp: Records) -> Particles:
        return self._generation(t, self.extender.draw(t, np.asarray(xp), self._generator()))

    def Gamma0(self, u: Floats) -> Particles:
        return self.Gamma(0, roots(u.size // 2), u)

    def Gamma(self, t: int, xp: Records, u: Floats) -> Particles:
        rng = None if self.law.loss.is_piecewise else self._generator()
        return self._generation(t, self.extender.draw(t, np.asarray(xp), u.reshape(-1, 2), rng))

    def logG(self, t: int, xp: Records | None, x: Records) -> Floats:
        """The weights stored in ``x``. Records that were made under another law are first weighed again, in place."""
        records = np.atleast_1d(np.asarray(x))
        foreign = records["law"] != self.extender.fingerprint
        if foreign.any():
            parents = roots(len(records)) if xp is None else np.broadcast_to(np.asarray(xp), records.shape)
            records[foreign] = self._weighed_again(t, parents[foreign], records[foreign])
        return records["log_weight"].reshape(np.shape(x)).copy()

    def _weighed_again(self, t: int, parents: Records, children: Records) -> Records:
        if not self.extender.knows_density:
            raise ValueError(
                f"these particles were made under another law, and {self.proposal!r} has no log_density to weigh them "
                "under this one; add that method, or pass them as xstar to particles.mcmc.CSMC"
            )
        parents["log_lookahead"] = self.extender.lookahead(t, parents)
        return self._generation(t, self.extender.follow(t, parents, children["action"], children["end"]))

    def default_moments(self, W: Floats, X: Records) -> dict[str, Any]:
        """The weighted ``mean`` and ``var`` of a generation, each a record with fields ``end`` and ``action``."""
        numbers = np.empty(len(X), [("end", "f8"), ("action", "f8")])
        numbers["end"], numbers["action"] = X["end"], X["action"]
        return resampling.wmean_and_var_str_array(W, numbers)

    # Backward sampling

    def logpt(self, t: int, xp: Records, x: Records) -> Floats:
        """The log of the transition's density times the potential, in which the proposal's density cancels."""
        self.law.loss.piecewise()  # which refuses random weights
        if not self.law.has_table:
            raise ValueError(
                f"under {self.law.constraint!r} a segment's weight depends on more than the segment before it, so the "
                "backward samplers and smoothers of particles do not apply; use model.backward_sample(smc.hist, size)"
            )
        log_weights = self._log_step(t, xp, x)
        if not self.law.prior.is_plain:
            parents, children = np.broadcast_arrays(np.asarray(xp), np.asarray(x))
            possible = log_weights > -np.inf
            log_weights[possible] += self.extender.log_constraint(
                t, parents[possible], children["action"][possible], children["end"][possible]
            )[0]
        # A dead particle has weight 0, but online smoothers would turn its having no parent into NaN for all.
        return np.where(x["log_lookahead"] > -np.inf, log_weights, 0.0)

    def _log_step(self, t: int, xp: Records, x: Records) -> Floats:
        """``logpt`` without the constraint."""
        start, before, action, end, after = np.broadcast_arrays(
            xp["end"], xp["log_lookahead"], x["action"], x["end"], x["log_lookahead"]
        )
        possible = (start <= end) & (before > -np.inf)
        log_target = self.extender.log_target(t, start[possible], action[possible], end[possible])
        result = np.full(start.shape, -np.inf)
        result[possible] = log_target + (after[possible] - before[possible])
        return result

    def upper_bound_trans(self, t: int) -> float:
        """A bound on ``logpt`` over the particles that this model has made, for backward sampling by rejection."""
        return float(self._largest_lookahead[t] - self._least_lookahead[t - 1] - math.log(self.law.n_actions))

    @property
    def ssm(self) -> SimpleNamespace:
        """Where the ``Paris`` collector looks for that bound."""
        return SimpleNamespace(upper_bound_log_pt=self.upper_bound_trans)

    def draws(self, paths: Sequence[Records]) -> Draws:
        """The step functions that a backward sampler returned, as a list of m + 1 generations."""
        ends = np.column_stack([generation["end"] for generation in paths])
        return Draws(ends[:, :-1], np.column_stack([generation["action"] for generation in paths]))

    def backward_sample(self, history: Any, size: int = 1) -> Draws:
        """``size`` step functions by backward sampling from a run's ``hist``, under any constraint.

        Each particle's whole past is joined to the segments that are already picked, and the result is weighed anew.
        """
        self.law.loss.piecewise()  # which refuses random weights
        generations = [np.asarray(generation) for generation in history.X]
        count, rng = len(generations[0]), self._generator()
        lines = [np.arange(count)[:, None]]  # for each generation, its particles' ancestors in all generations so far
        for ancestors in list(history.A)[1:]:
            lines.append(np.column_stack([lines[-1][ancestors], np.arange(count)]))
        all_ends, all_actions = (np.array([records[name] for records in generations]) for name in ("end", "action"))
        shifts, played = allocate(self.law, size)
        for row in range(size):
            ends, actions = np.empty((count, self.T)), np.empty((count, self.T), dtype=np.int64)
            picked = None
            for t in reversed(range(self.T)):
                so_far = np.arange(t + 1), lines[t]
                ends[:, : t + 1], actions[:, : t + 1] = all_ends[so_far], all_actions[so_far]
                log_weights = history.wgts[t].lw.copy()
                if picked is not None:
                    log_weights += self._log_step(t + 1, generations[t], picked)
                    if not self.law.prior.is_plain:
                        fit = log_weights > -np.inf
                        joined = self.law.prior.log_weight(Draws.unchecked(ends[fit, :-1], actions[fit], None))
                        log_weights[fit] += joined - generations[t]["log_constraint"][fit]
                picked = generations[t][pick(softmax(log_weights)[None], rng.random(1))[0]]
                ends[:, t], actions[:, t] = picked["end"], picked["action"]
            shifts[row], played[row] = ends[0, :-1], actions[0]
        return Draws.unchecked(shifts, played, None)

    # Conditional SMC

    def done(self, smc: Any) -> bool:
        """particles asks this before every step, which is the model's one chance to see a conditional run begin."""
        if smc.t == 0:
            self._run_keeps_a_path = False
            if getattr(smc, "xstar", None) is not None:
                self._condition(smc)
        return smc.t >= self.T

    def _condition(self, smc: Any) -> None:
        """Make the run leave this law unchanged, wherever its kept path came from."""
        model = self
        if not self.extender.knows_density:
            model = Segments(self.law, HistogramProposal(self.extender, self._generator), self.rng)
        smc.fk = model
        if smc.hist is not None:
            smc.hist.fk = model
        smc.xstar = model.weighed_path(smc.xstar)
        model._run_keeps_a_path = True
        smc.resampling = "multinomial_unsorted"

    def weighed_path(self, path: Sequence[Any]) -> list[Any]:
        """The records, under this law, of one step function given as m + 1 items with an ``action`` and an ``end``."""
        if len(path) != self.T:
            raise ValueError(f"the kept path must have {self.T} segments, as the law has, got {len(path)}")
        particle, weighed = roots(1), []
        for t, given in enumerate(path):
            action, end = np.ravel(given["action"]), np.ravel(given["end"])
            if not (0 <= action[0] < self.law.n_actions and (end[0] < 1 or t >= self.T - 2)):
                raise SamplingError(
                    f"the kept path is impossible in segment {t}: its actions must be 0..{self.law.n_actions - 1} and "
                    f"each shift must leave room for the next, got action {action[0]} and end {end[0]}"
                )
            particle = self.extender.follow(t, particle, action, end)
            if particle["log_lookahead"][0] == -np.inf:
                raise SamplingError(
                    f"the kept path is impossible in segment {t}: it breaks the constraint, or the proposal drops it"
                )
            self._generation(t, particle)
            weighed.append(particle[0])
        return weighed
