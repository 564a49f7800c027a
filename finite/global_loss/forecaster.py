"""Exponential weights when a round's loss is not the sum over the tasks (the paper's section 8.2).

Think of a team that is as slow as its slowest member: a round then costs the *largest* of the tasks' losses. Such a
loss does not split over tasks, but it can be computed task by task from a running value, here the largest so far. Two
partial vectors with the same running value in every past round have the same future, so they share a node of a graph,
and the usual pass over that graph gives exact exponential weights. The nodes can grow in number with each round. Once
they are too many, a particle filter can take over.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finite import bounds
from finite.comparators import Comparator
from finite.core import checks
from finite.core.caller import warn_the_user
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike
from finite.forecaster import Forecaster
from finite.global_loss._graph import Combiner, Function, Split, split
from finite.global_loss._laws import ExactLaw, History, ParticleLaw
from finite.rates import fixed_rate
from finite.space import ActionSpace


class LossRange(NamedTuple):
    """The least and the largest global loss of a round."""

    least: float
    largest: float

    def __repr__(self) -> str:
        return repr(tuple(self))

    @property
    def width(self) -> float:
        return self.largest - self.least


def _checked_range(loss_range: Any) -> LossRange:
    if np.shape(loss_range) != (2,):
        return LossRange(0.0, checks.real("loss_range", loss_range, 0, above=True))
    least, largest = loss_range
    least = checks.real("loss_range[0]", least)
    return LossRange(least, checks.real("loss_range[1]", largest, least, above=True))


class GlobalHedge(Forecaster):
    """Hedge for the loss ``combine(...combine(combine(u_1, u_2), u_3)..., u_M)`` of the played tasks' losses ``u_j``.

    Args:
        space: the legal vectors.
        combine: "max", "min", or an elementwise function of two arrays.
        horizon: the number of rounds to tune the rate for. Give this or ``eta``.
        eta: the learning rate.
        loss_range: for your own function, the largest loss of a round, or a pair (least, largest). The tuned rate and
            the bound need it.
        max_states: the law is exact while its states number at most this. Past that, ``update`` refuses, unless
            ``n_particles`` is set.
        n_particles: go on past ``max_states`` with a particle filter of this size. ``exact`` then turns False,
            ``bound`` None, and ``diagnostics`` say how well the filter does. It may also be set after a refusal.
        rng: a seed, a NumPy generator or None.
    """

    _shown = ("combine", "eta", "exact")
    _needs_every_action = "its loss does not split over tasks, so nothing says what to charge an absent one"

    def __init__(
        self,
        space: ActionSpace,
        combine: str | Function = "max",
        horizon: int | None = None,
        eta: float | None = None,
        loss_range: float | tuple[float, float] | None = None,
        max_states: int = 1_000_000,
        n_particles: int | None = None,
        rng: RngLike = None,
    ) -> None:
        super().__init__(space, rng)
        self.combine = combine
        self._combiner = Combiner(combine)
        if loss_range is None and not callable(combine):
            loss_range = 1.0
        self.loss_range = None if loss_range is None else _checked_range(loss_range)
        rate = fixed_rate(horizon, eta, self._tuned_rate)
        if rate is None:
            raise ValueError("GlobalHedge needs horizon or eta")
        self.eta = rate
        self.max_states = checks.whole("max_states", max_states, 1)
        self._history = History([], 0)
        self._law: ExactLaw | ParticleLaw = ExactLaw(space.graph, self.eta)
        self.n_particles = n_particles

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "_law" in attributes:
            vars(self).update(attributes)
            return
        # Pickled by the first release, which kept a graph or a seed, and their tables, in place of a law.
        is_exact, seed = attributes.pop("_graph") is not None, attributes.pop("_seed")
        for table in ("_table", "_population", "_next"):
            del attributes[table]
        vars(self).update(attributes)
        self.loss_range = None if self.loss_range is None else LossRange(*self.loss_range)
        self._history = History(attributes["_history"], self.rounds)
        self._law = self._exact_law_of_history() if is_exact else self._particle_law(self._history, seed)

    def _tuned_rate(self, horizon: int) -> float:
        if self.loss_range is None:
            raise ValueError("to tune the rate for your own combine, give loss_range, the largest loss of a round")
        return bounds.tuned_rate(self.space.log_count, horizon, self.loss_range.width)

    def _particle_law(self, history: History, seed: int) -> ParticleLaw:
        assert self.n_particles is not None
        return ParticleLaw(self.space, history, self._combiner, self.eta, self.n_particles, seed)

    @property
    def n_particles(self) -> int | None:
        """The size of the particle approximation, or None to refuse one."""
        return self._n_particles

    @n_particles.setter
    def n_particles(self, count: int | None) -> None:
        if count is None and not self.exact:
            raise ValueError("n_particles cannot be None: the particle approximation is already in use")
        self._n_particles = None if count is None else checks.whole("n_particles", count, 1)
        if isinstance(self._law, ParticleLaw):
            self._law = self._particle_law(self._history, self._law.seed)

    @property
    def exact(self) -> bool:
        """False once the particle filter has taken over."""
        return isinstance(self._law, ExactLaw)

    @property
    def n_states(self) -> int | None:
        """The most states that any one task has; None once approximate."""
        if isinstance(self._law, ParticleLaw):
            return None
        return int(np.diff(self._law.graph.edges.layers).max())

    @property
    def log_normalizer(self) -> float:
        """The log of the sum over legal x of ``exp(-eta * cumulative loss)``; an estimate once approximate."""
        return self._law.log_normalizer

    @property
    def diagnostics(self) -> dict[str, Any]:
        """``exact``, and then ``states``, or the filter's least effective size ``ess`` and its ``distinct`` vectors."""
        return self._law.diagnostics()

    def act(self, available: ArrayLike | None = None) -> Ints:
        self._mask(available)
        return self._law.draw(self._rng)

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        self._mask(available)
        return self._law.marginals(self.space.n_actions)

    def loss(self, x: ArrayLike, losses: ArrayLike, available: ArrayLike | None = None) -> float:
        """The global loss of a vector in a round.

        Args:
            x: ``(M,)`` action indices.
            losses: the round's ``(M, N)`` losses.
            available: refused, unless every action is.
        """
        self._mask(available)
        vectors = self.space.checked_vectors(x).reshape(1, -1)
        table = self._read(losses)
        return self._combiner.along(vectors, table[None]).item()

    def _split_if_affordable(self, law: ExactLaw, table: Floats) -> Split | None:
        """The exact graph after this round, or None if it is too large and particles may take over."""
        try:
            return law.split(table, self._combiner, self.max_states)
        except checks.SizeLimitError:
            if self.n_particles is None:
                raise
            return None

    def expected_loss(self, losses: ArrayLike, available: ArrayLike | None = None) -> float:
        """The mean global loss of ``act()`` in a round.

        If exact, this needs the next round's states. Where they are too many it refuses, or with ``n_particles`` it
        averages that many exact draws and warns.

        Args:
            losses: the round's ``(M, N)`` losses.
            available: refused, unless every action is.
        """
        self._mask(available)
        table = self._read(losses)
        if isinstance(self._law, ParticleLaw):
            return self._law.expected_loss(table)
        following = self._split_if_affordable(self._law, table)
        if following is not None:
            return self._law.expected_loss(following)
        assert self.n_particles is not None
        draws = self._law.draws(self.n_particles, np.random.default_rng(0))
        values = self._combiner.along(draws, table[None])
        error = values.std() / math.sqrt(len(values))
        warn_the_user(f"past max_states, expected_loss is approximate (standard error {error:.2g})")
        return float(values.mean())

    def update(self, losses: ArrayLike, available: ArrayLike | None = None) -> None:
        table, changes = self._read_round(losses, available)
        history = self._history.with_round(table)
        following = None
        if isinstance(self._law, ExactLaw):
            following = self._split_if_affordable(self._law, table)
        if following is not None:
            self._check_range(following.round_loss)
            law = ExactLaw(following.graph, self.eta)
            law.check_rounding(self.space.log_count)
            self._end_round(_law=law, _history=history, **changes)
            return
        rng = copy.deepcopy(self._rng)  # an interrupted update must not have used up a random number
        particles = self._particle_law(history, seed=int(rng.integers(2**63)))
        self._end_round(_law=particles, _history=history, _rng=rng, **changes)

    def _check_range(self, round_losses: Floats) -> None:
        if self.loss_range is None:
            return
        slack = 1e-9 * self.loss_range.width
        least, largest = round_losses.min(), round_losses.max()
        if least < self.loss_range.least - slack or largest > self.loss_range.largest + slack:
            raise ValueError(
                f"this round's global losses run from {least:g} to {largest:g}, outside "
                f"loss_range={self.loss_range}; widen loss_range"
            )

    def bound(self, delta: float | None = None) -> float | None:
        """Hedge's bound on the regret so far. None once approximate, or with no ``loss_range``."""
        if self.loss_range is None or not self.exact:
            return None
        return bounds.hedge(self.space.log_count, self.eta, self.rounds, self.loss_range.width, delta)

    def comparator(self, losses: ArrayLike | None = None) -> Comparator:
        """The vector of least cumulative global loss.

        Args:
            losses: a game's ``(n, M, N)`` losses; by default those of the rounds played.

        Returns:
            A :class:`Comparator` whose ``play`` is ``(M,)``. Once approximate, that is the best particle, and its slack
            runs down to the least possible loss.
        """
        played = self._history.as_array()
        history = self.space.checked_history(played if losses is None else losses, self._labels)
        if not np.array_equal(history, played):
            settings = {**self._settings(), "combine": self.combine}
            other = GlobalHedge(self.space, **settings, rng=0)
            for table in history:
                other.update(table)
            return other.comparator()
        x = self._law.best()
        round_losses = self._combiner.along(x[None], history)[0]
        if self.exact:
            return Comparator(x, round_losses)
        least = -math.inf if self.loss_range is None else self.loss_range.least
        return Comparator(x, round_losses, exact=False, slack=float((round_losses - least).sum()))

    def _settings(self) -> dict[str, Any]:
        return {
            "combine": None if callable(self.combine) else self.combine,
            "eta": self.eta,
            "loss_range": self.loss_range,
            "max_states": self.max_states,
            "n_particles": self.n_particles,
        }

    def _fingerprint(self) -> list[float]:
        """What ``combine`` does on a few fixed vectors in the rounds played, and in one made-up round."""
        n_tasks, n_actions = self.space.n_tasks, self.space.n_actions
        probe = np.abs(np.sin(np.arange(1.0, n_tasks * n_actions + 1) ** 1.5)).reshape(n_tasks, n_actions)
        vectors = (np.arange(1, 5)[:, None] * np.arange(n_tasks)) % n_actions
        losses = self._combiner.along(vectors, np.array([probe, *self._history.as_array()]))
        return list(losses.sum(axis=1))

    def _record(self) -> dict[str, Any]:
        state = {
            "history": self._history.as_array(),
            "exact": self.exact,
            "seed": self._law.seed if isinstance(self._law, ParticleLaw) else 0,
            "fingerprint": self._fingerprint(),
        }
        return {**super()._record(), "state": state}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        state = record["state"]
        self.rounds = len(state["history"])
        self._history = History(list(state["history"]), self.rounds)
        if not np.allclose(self._fingerprint(), state["fingerprint"], rtol=1e-9, atol=1e-12):
            raise ValueError(f"combine={self.combine!r} gives other losses than the saved one did; pass the same one")
        if state["exact"]:
            self._law = self._exact_law_of_history()
        else:
            self._law = self._particle_law(self._history, state["seed"])

    def _exact_law_of_history(self) -> ExactLaw:
        graph = self.space.graph
        for table in self._history.as_array():
            graph = split(graph, table, self._combiner, max_states=2**31).graph  # it fitted when it was played
        return ExactLaw(graph, self.eta)
