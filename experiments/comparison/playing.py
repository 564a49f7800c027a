"""Playing a problem's rounds with one sampler.

Hedge's law does not depend on its own draws. So repeats of the game share each round's law, and a plain sampler can
play the rounds in any order: each round has a seed of its own. A living sampler needs the rounds in order.

The loss of one drawn step function is noisy. A filter has a whole weighted population behind each draw, and that
population's mean loss has the same expectation with far less noise. Regrets in excess of the ideal use that mean.
"""

import math
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import continuum
import finite
from continuum.measurement import clock
from continuum.samplers import claims
from continuum.samplers.base import checked_draws, draw, lives_through_game
from continuum.samplers.replay import replay
from experiments.comparison.settings import Setting
from experiments.problems import SELF_TUNED, Problem
from experiments.support.parallel import reason
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats
from finite.core.warned import collected_warnings

#: A living sampler plays at least this many games, since its standard errors come from whole games.
LEAST_REPLAYS = 20
#: With no table, so many exact draws in each round stand for the ideal law.
IDEAL_DRAWS = 400
_MOST_TRIALS = 2000  # for each of them
LAW_POINTS = (np.arange(400) + 0.5) / 400
#: Seconds. A draw that took longer may have compiled a kernel, so it is timed again.
_MAY_HAVE_COMPILED = 0.1


# Programs unpack Round, Played and Ideal, so their fields are fixed. The rest are attributes of a subclass.
class _Round(NamedTuple):
    #: The loss of the step function played in each repeat.
    paid: Floats
    #: For each independent run of the sampler, the mean loss of its weighted population.
    population_means: Floats
    #: The exact expected loss, and the bound on the regret so far; NaN where they are not known.
    expected_loss: float
    bound: float
    #: For one draw from this round's law, with its tables.
    seconds: float
    degenerate: bool = False


class Round(_Round):
    sharpest_bound: float = math.nan


class Stop(NamedTuple):
    """Why a sampler played no further."""

    reason: str
    missing_library: bool = False


class _Played(NamedTuple):
    rounds: list[Round]
    stop: Stop | None = None
    #: Whether run i of every round belongs to one game, so that the rounds are not independent.
    whole_games: bool = False


class Played(_Played):
    #: What a living sampler said when its population first fell behind the law.
    lagging: str | None = None


class _Ideal(NamedTuple):
    best: finite.Comparator
    expected_losses: Floats
    bounds: Floats
    #: Its last law's marginals at ``LAW_POINTS``.
    marginals: Floats


class Ideal(_Ideal):
    """The ideal forecaster's game: exact if the laws have a table, and else estimated from exact draws, or NaN."""

    sharpest_bounds: Floats | float = math.nan
    #: Of each round's expected loss, where that is an estimate.
    variances: Floats | float = 0.0

    @property
    def regret(self) -> Floats:
        """After each round."""
        return np.cumsum(self.expected_losses - self.best.round_losses)

    @property
    def regret_stderr(self) -> Floats:
        return np.sqrt(np.cumsum(np.broadcast_to(self.variances, self.expected_losses.shape)))


@dataclass(frozen=True)
class Player:
    """One row of the comparison, with its game."""

    setting: Setting
    problem: Problem
    seed: int

    def forecaster(self, rounds: int) -> continuum.Hedge:
        """Its forecaster after that many rounds."""
        problem = self.problem
        if self.setting.is_adahedge:
            problem = replace(problem, eta=SELF_TUNED)
        elif self.setting.at_ideal_rate and problem.eta is None:
            problem = replace(problem, eta=problem.rates()[0])
        forecaster = problem.forecaster(self.setting.build(problem.n_rounds), rng=0)
        for loss in problem.losses[:rounds]:
            forecaster.update(loss)
        return forecaster

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(self.setting.label.encode()), stream])


def _bounds(forecaster: continuum.Hedge) -> tuple[float, float]:
    """Its ``bound()``, and the least of all its proved bounds. NaN stands for none."""
    usual, sharp = (math.nan if bound is None else bound for bound in (forecaster.bound(), forecaster.sharp_bound()))
    return usual, float(np.fmin(usual, sharp))


def play_ideal(problem: Problem, seed: int = 0) -> Ideal:
    problem = problem.with_integrals()
    forecaster, rng = problem.forecaster(), np.random.default_rng(seed)
    means, variances = np.full((2, problem.n_rounds), math.nan)
    bounds, draws_are_affordable = [], True
    for t, loss in enumerate(problem.losses):
        if problem.has_table:
            means[t], variances[t] = forecaster.expected_loss(loss), 0.0
        elif draws_are_affordable and (draws := _exact_draws(forecaster.law, rng)):
            paid = loss.of(draws)
            means[t], variances[t] = paid.mean(), paid.var(ddof=1) / len(paid)
        else:
            draws_are_affordable = False
        forecaster.update(loss)
        bounds.append(_bounds(forecaster))
    if problem.has_table:
        marginals = forecaster.marginals(LAW_POINTS)
    elif draws := _exact_draws(forecaster.law, rng):
        marginals = (draws.at(LAW_POINTS)[:, :, None] == np.arange(problem.n_actions)).mean(axis=0)
    else:
        marginals = np.full((len(LAW_POINTS), problem.n_actions), math.nan)
    usual, sharpest = np.transpose(bounds)
    ideal = Ideal(forecaster.comparator(problem.losses), means, usual, marginals)
    ideal.sharpest_bounds, ideal.variances = sharpest, variances
    return ideal


def _exact_draws(law: continuum.Gibbs, rng: np.random.Generator) -> continuum.Draws | None:
    """From a law with no table; or None where rejection is too slow."""
    try:
        return continuum.Exact(max_trials=_MOST_TRIALS).sample(law, IDEAL_DRAWS, rng)
    except continuum.SamplingError:
        return None


def _losses_of_runs(
    runs: list[continuum.Draws], loss: continuum.Loss, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each population: the loss of one member picked by weight, and the weighted mean loss."""
    picked, means = np.empty(len(runs)), np.empty(len(runs))
    for i, run in enumerate(runs):
        losses = loss.of(run)
        picked[i] = losses[rng.choice(len(run), p=run.weights)]
        means[i] = np.average(losses, weights=run.weights)
    return picked, means


def _draw_round(
    sampler: Any, law: continuum.Gibbs, loss: continuum.Loss, repeats: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """At least two runs are made, so that there is a standard error."""
    runs = max(repeats, 2)
    if not hasattr(sampler, "populations"):
        losses = loss.of(draw(sampler, law, runs, rng))
        return losses[:repeats], losses
    source = f"{type(sampler).__name__}.populations"
    populations = [checked_draws(run, law, source) for run in sampler.populations(law, runs, rng)]
    picked, means = _losses_of_runs(populations, loss, rng)
    return picked[:repeats], means


def _seconds_of_draw(sampler: Any, law: continuum.Gibbs, rng: np.random.Generator) -> float:
    began = time.perf_counter()
    draw(sampler, law, 1, rng)
    return time.perf_counter() - began


def _plain_rounds(player: Player, rounds: range, repeats: int) -> Iterator[Round]:
    forecaster = player.forecaster(rounds.start)
    sampler, integrable = forecaster.sampler, player.problem.with_integrals().losses
    for t in rounds:
        checkpoint()
        loss, law, rng = player.problem.losses[t], forecaster.law, player.rng(t)
        with collected_warnings(continuum.DegeneracyWarning) as caught:
            seconds = _seconds_of_draw(sampler, law, rng)
            if t == rounds.start or seconds > _MAY_HAVE_COMPILED:
                seconds = _seconds_of_draw(sampler, law.replace(), player.rng(t))  # a copy has no tables yet
            paid, means = _draw_round(sampler, law, integrable[t], repeats, rng)
        expected = forecaster.expected_loss(loss) if forecaster.exact and law.has_table else math.nan
        forecaster.update(loss)
        bound, sharpest = _bounds(forecaster)
        played = Round(paid, means, expected, bound, seconds, bool(caught))
        played.sharpest_bound = sharpest
        yield played


def _living_rounds(player: Player, repeats: int) -> Iterator[Round]:
    problem, rng = player.problem, player.rng(0)
    sampler, games = player.setting.build(problem.n_rounds), max(repeats, LEAST_REPLAYS)
    rates = problem.rates()
    prior: dict[str, Any] = {"constraint": problem.constraint, "action_values": problem.action_values}
    list(replay(sampler, problem.losses[:1], problem.max_shifts, rates[:2], rng=0, **prior))  # compile, off the clock
    began = time.perf_counter()
    replays = replay(sampler, problem.losses, problem.max_shifts, rates, games, rng, **prior)
    for loss, reached in zip(problem.with_integrals().losses, replays):
        seconds = (time.perf_counter() - began) / games
        paid, means = _losses_of_runs(reached.populations, loss, rng)
        yield Round(paid, means, math.nan, math.nan, seconds)
        began = time.perf_counter()


def play(player: Player, rounds: range, repeats: int) -> Played:
    """Those rounds, up to the one in which the sampler gives up. For a living sampler they must be the whole game."""
    living = lives_through_game(player.setting.build(player.problem.n_rounds))
    played: list[Round] = []
    try:
        with clock.alone(), collected_warnings(continuum.LaggingWarning) as lags:
            played.extend(_living_rounds(player, repeats) if living else _plain_rounds(player, rounds, repeats))
    except Exception as error:
        return Played(played, Stop(reason(error), isinstance(error, ImportError)), living)
    game = Played(played, None, living)
    game.lagging = str(lags[0]) if lags else None
    return game


@dataclass(frozen=True)
class AtOwnRate:
    """A sampler that plays at another rate than the ideal forecaster, and is still held to the ideal one's law."""

    sampler: Any
    eta: float

    def _law(self, law: continuum.Gibbs) -> continuum.Gibbs:
        return law.cached((AtOwnRate, self.eta), lambda: law.replace(eta=self.eta))

    def sample(self, law: continuum.Gibbs, size: int = 1, rng: Any = None) -> continuum.Draws:
        return self.sampler.sample(self._law(law), size, rng)

    def own_law(self, law: continuum.Gibbs) -> Any:
        return claims.played_law(self.sampler, self._law(law))
