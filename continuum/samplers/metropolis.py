"""One Markov chain of step functions, warm-started in every round.

The moves of :mod:`continuum.samplers.moves` carry any step function towards the ideal law of section 9.2, slowly if it
starts far away. But last round's step function is already close to this round's law. So we keep a single one for the
whole game, give it a few sweeps under each new law, and play it. When the law suddenly becomes much sharper, as it does
at a cold start, the chain first visits flatter copies of it, so that it does not freeze on the nearest plan.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.model.prior_draws import fill_from_prior
from continuum.samplers._lag import check_is_due, warn_if_behind
from continuum.samplers._starts import legal_starts
from continuum.samplers.base import State, allocate, checked_law
from continuum.samplers.moves import MoveFunction, Mover, calls_python, check_fit, checked_move_function, sweep_cost
from continuum.samplers.states import unpacked
from finite.core import checks, html
from finite.core.jit import Floats, Ints, Seeds
from finite.core.streams import RngLike, generator, seeds
from finite.core.threads import spread

_STAGE_FACTOR = 1.5  # by which the law's sharpness changes in one stage, at most
_LEAST_TRACED = 8  # fewer sweeps say nothing of the autocorrelation: two always give -0.5
_SWEEPS_PER_DRAW = 16  # that are worth one independent draw
_CHAINS_TOGETHER = 1024  # that share each call to a user's function
_CHAIN_BYTES = 500
_TRACED = 1000  # sweeps at the end of a round, at most, from which the autocorrelation is estimated


@dataclass
class _Chain:
    """The state, with its entries as fields."""

    shifts: Floats  # (1, m)
    actions: Ints  # (1, m + 1)
    sharpness: float  # of the law that the chain last moved under
    stages: int = 0
    move_acceptance: float = 0.0
    autocorrelation: float = 0.0
    rounds: int = 0
    last_checked: int = 0  # the round in which it was last compared with fresh draws


def _sharpness(law: Gibbs) -> float:
    """Eta times the integral of the spread between the actions' losses. Up to 1, the law is as good as flat."""
    return max(float(law.landscape.mass[-1]), 1.0)


def _autocorrelation(series: Floats, lag: int) -> float:
    """The usual estimate of the correlation of values ``lag`` apart, or 1 for a series that never changes."""
    if series.min() == series.max():
        return 1.0
    centred = series - series.mean()
    centred /= np.abs(centred).max()  # so that no square underflows
    return float(centred[lag:] @ centred[: len(centred) - lag] / (centred @ centred))


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """Independent chains for one law, from :meth:`Metropolis.chains`. The first two axes are the chain and the draw.

    Attributes:
        shifts: ``(n_chains, n_draws, m)``.
        actions: ``(n_chains, n_draws, m + 1)``.
        losses: ``(n_chains, n_draws)``, each draw's cumulative loss.
        move_acceptance: ``(n_chains,)``, the share of slides and relocations that were accepted.
    """

    shifts: Floats
    actions: Ints
    losses: Floats
    move_acceptance: Floats

    def __repr__(self) -> str:
        n_chains, n_draws, max_shifts = self.shifts.shape
        return f"Chains(n_chains={n_chains}, n_draws={n_draws}, max_shifts={max_shifts})"

    def _repr_html_(self) -> str:
        rows = [
            (f"chain {i}", f"mean loss {losses.mean():.6g}, {acceptance:.0%} of moves accepted")
            for i, (losses, acceptance) in enumerate(zip(self.losses, self.move_acceptance))
        ]
        return html.table(repr(self), rows)

    @property
    def posterior(self) -> dict[str, NDArray[Any]]:
        """``shifts``, ``actions`` and ``loss``, each shaped (chain, draw, ...), as ArviZ takes a posterior."""
        return {"shifts": self.shifts, "actions": self.actions, "loss": self.losses}

    def autocorrelation(self, lag: int = 1) -> Floats:
        """How closely each chain's loss follows its earlier loss.

        Args:
            lag: The distance between the draws that are compared.

        Returns:
            ``(n_chains,)``, the correlations; 1 where the loss never changed.
        """
        lag, n_draws = checks.whole("lag", lag), self.losses.shape[1]
        if lag >= n_draws:
            raise ValueError(f"lag must be less than the {n_draws:,} draws of a chain, got {lag:,}")
        return np.array([_autocorrelation(series, lag) for series in self.losses])


@dataclass(frozen=True)
class Metropolis:
    """One chain that lives through the game. Its draws are approximate, and those of nearby rounds are related.

    Args:
        n_sweeps: The sweeps of :func:`continuum.move` in each round. A round that changes the law's sharpness by more
            than a factor of 1.5 takes several stages, with this many sweeps in each.
        move: A function ``move(law, draws, rng)`` that leaves ``law`` unchanged. One call then stands for a sweep.

    No bound is claimed, and W is not estimated. Diagnostics of the last round: its ``stages``, the ``move_acceptance``
    of slides and relocations, and the ``autocorrelation`` of the loss from one sweep to the next. That is 1 if the
    loss never changed, too low when the sweeps are few, and NaN under 8; :meth:`chains` gives a better estimate.
    A :class:`LaggingWarning` says if the chain is found far behind fresh draws from the law.
    """

    n_sweeps: int = 32
    _: KW_ONLY  # so that a subclass's own fields come first
    move: MoveFunction | None = None
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_sweeps", checks.whole("n_sweeps", self.n_sweeps, 1))
        if self.move is not None:
            checked_move_function(self.move)

    def init(self, law: Gibbs, rng: RngLike = None) -> State:
        """As :meth:`LivingSampler.init`. A chain starts from a legal step function, and reaches ``law`` in stages.

        The state holds ``shifts``, ``(1, m)``, ``actions``, ``(1, m + 1)``, the ``sharpness``, and the diagnostics.
        """
        [chain], _ = self._cold_starts(law, 1, generator(rng))
        return vars(chain)

    def advance(self, state: State, law: Gibbs, loss: PiecewiseConstant, rng: RngLike = None) -> State:
        """As :meth:`LivingSampler.advance`. The chain is swept under the new law, and ``state`` is not changed."""
        chain = unpacked(_Chain, state)
        check_fit("state", chain.shifts, chain.actions, checked_law(law))
        mover = Mover(law, seeds(generator(rng), 1), self.move)
        [moved], traces = self._follow(chain.shifts, chain.actions, chain.sharpness, law, mover)
        moved.rounds, moved.last_checked = chain.rounds + 1, chain.last_checked
        if check_is_due(moved.rounds, moved.last_checked):
            moved.last_checked = moved.rounds
            warn_if_behind("Metropolis", law, traces.min(), traces.size / _SWEEPS_PER_DRAW)
        return vars(moved)

    def current(self, state: State, law: Gibbs, rng: RngLike = None) -> Draws:
        """As :meth:`LivingSampler.current`: the chain's step function, as Draws of size 1."""
        return _as_draws([unpacked(_Chain, state)], law)

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. Each draw is the end of a cold start of its own."""
        return _as_draws(self._cold_starts(law, size, generator(rng))[0], law)

    def chains(self, law: Gibbs, n_chains: int = 4, n_draws: int = 1000, rng: RngLike = None) -> Chains:
        """Run independent chains under one law, to see how well they mix.

        Args:
            law: The law, which stays fixed.
            n_chains: The number of chains. Each has a cold start of its own, which is not recorded.
            n_draws: The draws recorded from each chain, ``n_sweeps`` sweeps apart.
            rng: A seed or a generator.

        Returns:
            The chains, as arrays whose first two axes are ``(n_chains, n_draws)``.
        """
        n_chains, n_draws = checks.whole("n_chains", n_chains, 1), checks.whole("n_draws", n_draws, 1)
        shifts, actions = allocate(law, n_chains * n_draws)
        starts, streams = self._cold_starts(law, n_chains, generator(rng))
        acceptance = np.empty(n_chains)
        for i, chain in enumerate(starts):
            mover = Mover(law, streams[i : i + 1], self.move)
            for row in range(i * n_draws, (i + 1) * n_draws):
                mover.sweep(chain.shifts, chain.actions, self.n_sweeps)
                shifts[row] = chain.shifts[0]
                actions[row] = chain.actions[0]
            acceptance[i] = mover.acceptance
        return Chains(
            shifts=shifts.reshape(n_chains, n_draws, law.max_shifts),
            actions=actions.reshape(n_chains, n_draws, law.max_shifts + 1),
            losses=law.loss.of(Draws.unchecked(shifts, actions, None)).reshape(n_chains, n_draws),
            move_acceptance=acceptance,
        )

    def _cold_starts(self, law: Gibbs, size: int, rng: np.random.Generator) -> tuple[list[_Chain], Seeds]:
        """``size`` chains that have reached ``law``, and their random streams."""
        shifts, actions = allocate(law, size)
        streams, cost = seeds(rng, len(shifts)), self.n_sweeps * sweep_cost(law)
        checks.fits(_CHAIN_BYTES * len(shifts), f"{len(shifts):,} chains", "draw them in several batches")
        law.loss.piecewise()  # which refuses a loss that is known only by evaluation
        if law.prior.is_plain:
            for i in range(len(shifts)):
                fill_from_prior(streams[i : i + 1], law.n_actions, shifts[i : i + 1], actions[i : i + 1])
        else:
            starts = legal_starts(law, len(shifts), rng)
            shifts, actions = starts.shifts, starts.actions
        chains: dict[int, _Chain] = {}
        group = _CHAINS_TOGETHER if calls_python(law, self.move) else 1

        def work(part: slice) -> None:
            for i in range(part.start, part.stop, group):
                rows = slice(i, i + group)
                mover = Mover(law, streams[i : i + 1], self.move)
                chains.update(enumerate(self._follow(shifts[rows], actions[rows], 1.0, law, mover)[0], i))

        spread(work, len(shifts), cost if group == 1 else 0)
        return [chains[i] for i in range(len(shifts))], streams

    def _follow(
        self, shifts: Floats, actions: Ints, old_sharpness: float, law: Gibbs, mover: Mover
    ) -> tuple[list[_Chain], Floats]:
        """A chain for each row, swept under powers of ``law`` that lead from ``old_sharpness`` to the law's own.

        With them come their energies after the last sweeps.
        """
        shifts, actions, sharpness = shifts.copy(), actions.copy(), _sharpness(law)
        old_power = old_sharpness / sharpness
        stages = max(1, math.ceil(abs(math.log(old_power, _STAGE_FACTOR))))
        for stage in range(1, stages):
            mover.sweep(shifts, actions, self.n_sweeps, power=old_power ** (1 - stage / stages))
        traced = min(self.n_sweeps, _TRACED)
        traces = np.empty((len(shifts), traced))
        if traced < self.n_sweeps:
            mover.sweep(shifts, actions, self.n_sweeps - traced)
        mover.sweep(shifts, actions, traced, trace=traces.ravel())
        chains = []
        for i in range(len(shifts)):
            correlation = _autocorrelation(traces[i], 1) if traced >= _LEAST_TRACED else math.nan
            chains.append(
                _Chain(shifts[i : i + 1], actions[i : i + 1], sharpness, stages, mover.acceptance, correlation)
            )
        return chains, traces


def _as_draws(chains: list[_Chain], law: Gibbs) -> Draws:
    shifts, actions = allocate(law, len(chains))
    for i, chain in enumerate(chains):
        shifts[i] = chain.shifts[0]
        actions[i] = chain.actions[0]
    return Draws.unchecked(
        shifts,
        actions,
        None,
        stages=np.array([chain.stages for chain in chains], dtype=np.int64),
        move_acceptance=np.array([chain.move_acceptance for chain in chains]),
        autocorrelation=np.array([chain.autocorrelation for chain in chains]),
    )
