"""Fixed share on the continuum: compete with the best sequence of step functions that switches a few times.

It restarts Hedge with a small chance in each round, so its law is a mixture, over the round of the last restart, of
ideal laws on the losses since then. :mod:`finite.restarts` keeps the weights of that mixture, for which it needs only
each law's normaliser and expected loss. docs/theory/bounds.md carries its bounds to the continuum.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.forecasters import availability, bounds, guarantees, loss_record
from continuum.forecasters.adahedge import spread_of
from continuum.forecasters.base import Forecaster
from continuum.forecasters.comparators import best_sequence
from continuum.law import Gibbs
from continuum.law.best import least_loss
from continuum.model.constraints import Available
from continuum.model.loss import Loss, PiecewiseConstant, zero_loss
from continuum.model.step import StepFunction
from continuum.samplers.exact import Exact
from finite import Comparator, Constraint
from finite import bounds as finite_bounds
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, own_generator
from finite.restarts import Restarts, Round, pick


class _Laws:
    """The ideal laws of the restarts' cumulative losses, at any rate. Each is made once, and keeps its tables."""

    def __init__(self, prior_law: Gibbs, since: Sequence[PiecewiseConstant]) -> None:
        self.at: Callable[[float], list[Gibbs]] = cache(
            lambda eta: [prior_law.replace(loss=loss, eta=eta) for loss in since]
        )

    def log_normalizers(self, eta: float) -> Floats:
        return np.array([law.log_normalizer for law in self.at(eta)])


class FixedShare(Forecaster):
    """Fixed share, exactly. With no rate given it tunes itself, and is free of the losses' scale.

    ``horizon`` and ``switches`` together, or ``eta`` and ``alpha``, fix the rate and the share instead. A round reads
    the losses of each restart that is alive once, and up to nine times where it tunes itself.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: With ``switches``, the number of rounds for which to fix the rate and the share.
        switches: How often the sequence to compete with may change. The bound and the comparator need it. One that
            tunes itself plays the same for every number, and takes 0 by default.
        eta: The rate, in place of the tuned one.
        alpha: The chance of a restart in each round, in place of the tuned one.
        prune: Keep at most ``2 log2(t) + 2`` restarts alive in round t, as :class:`finite.FixedShare` does. By default,
            only one that tunes itself is pruned.
        rng: A seed or a generator.
        constraint: Any constraint under which the law has a table.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` reads.
    """

    _stored = ("rounds", "_scale", "_error")
    _shown = ("eta", "alpha", "switches", "prune")

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        switches: int | None = None,
        eta: float | None = None,
        alpha: float | None = None,
        prune: bool | None = None,
        rng: RngLike = None,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        super().__init__(n_actions, max_shifts, constraint=constraint, action_values=action_values)
        self._need_table()
        self.why_no_bound = guarantees.why_no_bound(self._prior_law)
        self.switches = None if switches is None else checks.whole("switches", switches)
        log_mass = self._prior_law.log_normalizer
        self._restarts = Restarts.start(
            horizon, self.switches, eta, alpha, prune, log_mass=log_mass, scale=1.0, complexity=self._complexity
        )
        if self.alpha is None:
            self.switches = self.switches or 0
        self._since = [zero_loss(self.n_actions)]  # each restart's cumulative loss
        self._scale = 0.0  # where it tunes itself, at least half the spread of every round so far
        self._error = 0.0
        self._rng = own_generator(rng)

    def _complexity(self, horizon: int | None) -> float:
        if horizon is None:
            return bounds.sharp_complexity(self.n_actions, self.max_shifts, self.max_shifts)
        return bounds.complexity(self.n_actions, self.max_shifts, horizon)

    @property
    def eta(self) -> float | None:
        """The fixed rate, or None where it tunes itself."""
        return self._restarts.eta

    @property
    def alpha(self) -> float | None:
        """The fixed share, or None where it tunes itself."""
        return self._restarts.alpha

    @property
    def prune(self) -> bool:
        """Whether restarts die of age."""
        return self._restarts.prune

    @property
    def n_restarts(self) -> int:
        """How many restarts are alive."""
        return len(self._since)

    def _mixture(self, available: Available | None) -> tuple[Floats, list[list[Gibbs]]]:
        """The ``(rates, restarts)`` log weights and laws of the mixture, given what is available."""
        prior_law = availability.given(self._prior_law, available)
        laws = _Laws(prior_law, self._since)
        log_weights = self._restarts.log_weights(None if prior_law is self._prior_law else laws.log_normalizers)
        return log_weights, [laws.at(eta) for eta in self._restarts.rates]

    def _mean(self, of_law: Callable[[Gibbs], Any], available: Available | None) -> Any:
        log_weights, laws = self._mixture(available)
        of_law = cache(of_law)  # copies at the same rate share their laws
        return sum(math.exp(log_weights[r, s]) * of_law(laws[r][s]) for r, s in np.ndindex(log_weights.shape))

    def act(self, available: Available | None = None) -> StepFunction:
        log_weights, laws = self._mixture(available)
        rate, restart = pick(log_weights, self._rng)
        return self._playing(Exact().sample(laws[rate][restart], 1, self._rng)[0], available)

    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        return self._mean(lambda law: law.marginals(points), available)

    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        checked = self._read(loss, available)
        return self._mean(lambda law: law.expected_loss(checked), available)

    def update(self, loss: Any, available: Available | None = None) -> None:
        loss = availability.as_loss(loss, available)
        checked = self._round(loss, available)
        pieces = sum(since.n_pieces + checked.n_pieces for since in self._since)
        needed = 32 * pieces * (self.n_actions + 1) * len(self._restarts.rates)
        checks.fits(needed, f"{self.n_restarts:,} restarts", "pass prune=True for long games")
        since = [old + checked for old in self._since]
        before, after = _Laws(self._prior_law, self._since), _Laws(self._prior_law, since)
        restarts, scale = self._restarts, self._scale
        if self.eta is None and spread_of(checked) > 2 * scale:  # the rates were capped for much smaller losses
            scale = spread_of(checked)
            restarts = restarts.slowed(self._largest_rate(self._since, scale), before.log_normalizers)
        played = Round(
            log_normalizers=after.log_normalizers,
            expected_losses=cache(lambda eta: np.array([law.expected_loss(checked) for law in before.at(eta)])),
            least_loss=lambda: least_loss(checked, self._prior_law.prior),
            scale=1.0,
            largest_rate=self._largest_rate(since, scale),
        )
        restarts, alive = restarts.after(played, coming_round=self.rounds + 2)
        self._end_round(
            loss,
            _restarts=restarts,
            _since=[since for since, is_alive in zip([*since, zero_loss(self.n_actions)], alive) if is_alive],
            _scale=scale,
            _error=self._error + checked.error,
            rounds=self.rounds + 1,
        )

    def _largest_rate(self, since: Sequence[PiecewiseConstant], scale: float) -> float:
        """The cap on rates that tune themselves, since a law costs time in proportion to eta times its spread."""
        if not scale:
            return math.inf
        exponent = bounds.largest_exponent(self.n_actions, self.max_shifts, self.rounds + 1)
        return exponent / (max(map(spread_of, since)) + scale)

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret against the best sequence with at most ``switches`` switches. None without that number.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        rounds, extra = self.rounds, 2 * self._error + finite_bounds.deviation(self.rounds, 1, delta)
        if self.switches is None or self.why_no_bound:
            return None

        def of_one(eta: float) -> float:
            return bounds.sharp_complexity(self.n_actions, self.max_shifts, eta * rounds) + self._price

        expected = self._restarts.bound(of_one, self.switches, rounds, 1.0)
        return None if expected is None else expected + 2 * self._scale + extra

    def comparator(self, losses: Iterable[Loss], grid: int | None = None) -> Comparator:
        """The best sequence of legal step functions with at most ``switches`` switches.

        Args:
            losses: The losses of a game's n rounds.
            grid: Switch only between this many blocks of rounds, as in :func:`best_sequence`.

        Returns:
            A :class:`finite.Comparator` whose ``play`` is a list of n step functions.
        """
        if self.switches is None:
            raise ValueError("the comparator needs a number of switches; build FixedShare with switches=")
        rules: dict[str, Any] = {"constraint": self.constraint, "action_values": self.action_values}
        return best_sequence(map(self._read, losses), self.max_shifts, self.switches, grid, **rules)

    def _settings(self) -> dict[str, Any]:
        return {"eta": self.eta, "alpha": self.alpha, "switches": self.switches, "prune": self.prune}

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        record["state"] |= self._restarts.state() | {"since": [loss_record.record(loss) for loss in self._since]}
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._restarts = self._restarts.restored(record["state"])
        self._since = [loss_record.rebuild(loss) for loss in record["state"]["since"]]
