"""Judging a living sampler on independent replays of a game.

A sampler that carries particles through a game is only as good as its history, so a fresh copy that never played says
little about it. Its particles are also related to each other, and cannot be counted as independent draws. Both
troubles go if we play the same losses many times, each time with new random numbers, and take one step function from
each replay. Those are independent, and each has the law that the forecaster of section 9.2 would play from.
"""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant, checked_loss
from continuum.model.running import RunningLoss
from continuum.samplers.base import LivingSampler, allocate, checked_draws, checked_law, lives_through_game
from continuum.samplers.states import checked_state
from finite import Constraint
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator, own_generator

_EQUAL_ROUNDS = 8  # into which a law's loss is cut when the game is not given
_ROUNDING = 1e-9  # by which the rounds' sum may miss a law's loss, relative to the losses' size
_REPLAY_BYTES = 2000  # at least, for a replay's generator and state
_FORWARDED = ("exact", "unbiased", "own_law")


class ReplayedRound(NamedTuple):
    """Where all replays stand after some rounds."""

    #: The number of losses seen. The populations are what would be played against ``losses[t]``.
    t: int
    #: The ideal law after those rounds.
    law: Gibbs
    #: What ``current`` returned in each replay.
    populations: list[Draws]


def replay(
    sampler: LivingSampler,
    losses: Iterable[PiecewiseConstant],
    max_shifts: int,
    rates: ArrayLike,
    size: int = 1,
    rng: RngLike = None,
    *,
    at: Container[int] | None = None,
    constraint: Constraint | None = None,
    action_values: ArrayLike | None = None,
) -> Iterator[ReplayedRound]:
    """Step independent replays through a game together, so that each round's law and its tables are built once.

    Args:
        sampler: An object with ``init``, ``advance`` and ``current``.
        losses: The loss of each of the n rounds.
        max_shifts: The most shifts that a step function may have.
        rates: ``(n + 1,)``, where ``rates[t]`` is eta after t rounds; or one number for the whole game.
        size: The number of replays.
        rng: A seed or a generator.
        at: The values of t to report. By default, all of 0..n.
        constraint: The game's constraint, as for :class:`Gibbs`.
        action_values: The numbers that it reads.

    Returns:
        An iterator of :class:`ReplayedRound`, in order of t.
    """
    sampler, rounds = _checked_living(sampler), _checked_losses(losses)
    law = Gibbs(rounds[0], max_shifts, 0.0, constraint=constraint, action_values=action_values)
    return _replays(sampler, rounds, law, rates, size, rng, at)


def _replays(
    sampler: LivingSampler,
    rounds: Sequence[PiecewiseConstant],
    like: Gibbs,
    rates: ArrayLike,
    size: int,
    rng: RngLike,
    at: Container[int] | None,
    allow_illegal: bool = False,
) -> Iterator[ReplayedRound]:
    """:func:`replay`, with the prior of the law ``like``."""
    etas = _checked_rates(rates, len(rounds))
    first_law = like.replace(loss=RunningLoss.zero(like.n_actions), eta=etas[0])
    size, parent = checks.whole("size", size), generator(rng)
    each = _REPLAY_BYTES + 32 * (first_law.max_shifts + 2) * getattr(sampler, "n_particles", 1)
    checks.fits(size * each, f"{size:,} replays", "make them in several batches")
    randoms = [own_generator(parent) for _ in range(size)]
    return _play(sampler, first_law, rounds, etas, randoms, range(len(etas)) if at is None else at, allow_illegal)


def _play(
    sampler: LivingSampler,
    law: Gibbs,
    losses: Sequence[PiecewiseConstant],
    rates: Floats,
    randoms: list[np.random.Generator],
    reported: Container[int],
    allow_illegal: bool,
) -> Iterator[ReplayedRound]:
    name = type(sampler).__name__
    states = [checked_state(sampler.init(law, random), f"{name}.init") for random in randoms]
    for t in range(len(losses) + 1):
        if t > 0:
            loss = losses[t - 1]
            law = law.replace(loss=law.running + loss, eta=rates[t])
            for i, random in enumerate(randoms):
                states[i] = checked_state(sampler.advance(states[i], law, loss, random), f"{name}.advance")
        if t in reported:
            given = (sampler.current(state, law, random) for state, random in zip(states, randoms))
            yield ReplayedRound(
                t, law, [_checked_population(draws, law, f"{name}.current", allow_illegal) for draws in given]
            )


class Replayed:
    """A living sampler as a plain one: each draw is picked at the end of a replay of its own.

    Args:
        sampler: An object with ``init``, ``advance`` and ``current``.
        losses: The loss of each of the n rounds. They must add up to the loss of the law that is sampled. By default
            that loss is cut into 8 equal rounds.
        rates: ``(n + 1,)``, where ``rates[t]`` is eta after t rounds, and the last is the law's. By default the law's
            eta holds throughout.
        allow_illegal: Pass on step functions that break the constraint, for a check to report. By default they raise.

    ``exact``, ``unbiased`` and ``own_law`` are those of ``sampler``, where it has them.
    """

    replays_game = True
    allow_illegal = False  # also for one that was pickled without it

    def __init__(
        self,
        sampler: LivingSampler,
        losses: Iterable[PiecewiseConstant] | None = None,
        rates: ArrayLike | None = None,
        *,
        allow_illegal: bool = False,
    ) -> None:
        self.allow_illegal = allow_illegal
        self.sampler = _checked_living(sampler)
        self.losses = None if losses is None else _checked_losses(losses)
        self.rates = None if rates is None else _checked_rates(rates, self._n_rounds)
        for name in _FORWARDED:
            if hasattr(sampler, name):
                setattr(self, name, getattr(sampler, name))

    def __repr__(self) -> str:
        return f"Replayed({self.sampler!r}, rounds={self._n_rounds})"

    @property
    def _n_rounds(self) -> int:
        return _EQUAL_ROUNDS if self.losses is None else len(self.losses)

    def populations(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> list[Draws]:
        """As :meth:`sample`, but for each replay all the Draws that ``current`` returned at its end."""
        checked_law(law).loss.piecewise()  # which refuses a loss that is known only by evaluation
        if self.losses is None:
            losses = [law.loss / _EQUAL_ROUNDS] * _EQUAL_ROUNDS
        else:
            losses = self.losses
            _check_total(losses, law.loss)
        if self.rates is not None and not math.isclose(self.rates[-1], law.eta, rel_tol=_ROUNDING):
            raise ValueError(f"rates must end with the law's eta, {law.eta!r}, got {float(self.rates[-1])!r}")
        rates = law.eta if self.rates is None else self.rates
        [last] = _replays(self.sampler, losses, law, rates, size, rng, [len(losses)], self.allow_illegal)
        return last.populations

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. Each draw is picked from a replay of the game that leads to ``law``.

        The draws keep each replay's estimate of log W and diagnostics.
        """
        random = generator(rng)
        return pick_from_each(self.populations(law, size, random), law, random)


def pick_from_each(populations: Sequence[Draws], law: Gibbs, rng: RngLike = None) -> Draws:
    """One step function of ``law``'s shape from each population, picked by weight.

    The estimates of log W are kept, and so is each diagnostic that all populations give as numbers of one shape. Its
    first axis runs over the populations.
    """
    random = generator(rng)
    shifts, actions = allocate(law, len(populations))
    estimates = []
    for i, population in enumerate(populations):
        picked = random.choice(len(population), p=population.weights)
        shifts[i] = population.shifts[picked]
        actions[i] = population.actions[picked]
        if population.log_normalizers is not None:
            estimates.append(population.log_normalizers[picked])
    all_estimate = 0 < len(estimates) == len(populations)
    return Draws(shifts, actions, estimates if all_estimate else None, _stacked_diagnostics(populations))


def _stacked_diagnostics(populations: Sequence[Draws]) -> dict[str, Any]:
    stacked = {}
    for name in populations[0].diagnostics if populations else ():
        try:
            values = np.array([population.diagnostics.get(name) for population in populations])
        except ValueError:  # their shapes differ
            continue
        if values.dtype.kind in "biuf":
            stacked[name] = values
    return stacked


def _checked_living(sampler: Any) -> LivingSampler:
    if isinstance(sampler, type) or not lives_through_game(sampler):
        raise ValueError(
            f"sampler must be an object with init, advance and current, such as ResampleMove(), got {sampler!r}"
        )
    return sampler


def _checked_population(given: Any, law: Gibbs, source: str, allow_illegal: bool) -> Draws:
    """Draws check themselves when they are built, so only their fit to the law is left to check in every round."""
    fits = isinstance(given, Draws) and len(given) > 0 and given.shifts.shape[1] == law.max_shifts
    if fits and given.actions.max() < law.n_actions and (law.prior.is_plain or allow_illegal):
        return given
    return checked_draws(given, law, source)


def _checked_losses(losses: Iterable[PiecewiseConstant]) -> list[PiecewiseConstant]:
    if not isinstance(losses, Iterable):
        raise ValueError(f"losses must be a list with one PiecewiseConstant for each round, got {losses!r}")
    rounds = list(losses)
    if not rounds:
        raise ValueError("losses must hold at least one round")
    n_actions = checked_loss("each loss", rounds[0]).n_actions
    return [checked_loss("each loss", loss, n_actions) for loss in rounds]


def _checked_rates(rates: ArrayLike, n_rounds: int) -> Floats:
    etas = checks.floats("rates", rates)
    if etas.ndim == 0:
        etas = np.full(n_rounds + 1, etas)
    if etas.shape != (n_rounds + 1,):
        raise ValueError(f"rates must have shape ({n_rounds + 1},), eta after 0..{n_rounds} rounds, got {etas.shape}")
    if etas.min() < 0:
        raise ValueError(f"rates must be at least 0, got {float(etas.min())!r}")
    return etas


def _check_total(losses: Sequence[PiecewiseConstant], wanted: PiecewiseConstant) -> None:
    checked_loss("each loss", losses[0], wanted.n_actions)
    total = RunningLoss.zero(wanted.n_actions)
    for loss in losses:
        total += loss
    missed = np.abs((total.merged - wanted).values).max()
    size = sum(np.abs(loss.values).max() for loss in losses)
    if missed > _ROUNDING * size:
        raise ValueError(
            f"losses must add up to the law's loss, but the sum of these {len(losses):,} misses it by {missed:.3g} "
            "at some task; pass the rounds that led to this law"
        )
