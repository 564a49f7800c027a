"""What figures 8 and 15 share: by how much a sampler's loss exceeds the ideal forecaster's, round by round.

The losses are fixed in advance, so a round's law does not depend on what was played before. A plain sampler can thus
be tried on any round without playing the others. A living sampler plays them all.
"""

from typing import Any

import numpy as np

import continuum
from continuum.forecasters import guarantees
from continuum.samplers.base import checked_draws, draw, lives_through_game
from continuum.samplers.replay import replay
from experiments import Problem
from experiments.comparison.playing import play_ideal
from experiments.problems.game import total_loss
from finite.core.jit import Floats
from finite.core.warned import collected_warnings


def _mean_loss(population: continuum.Draws, loss: continuum.PiecewiseConstant) -> float:
    """The expected loss of one member picked by weight."""
    return float(np.average(loss.of(population), weights=population.weights))


class Reference:
    """A game with the ideal forecaster's exact losses, against which samplers are tried.

    The rounds are cut into ``n_blocks`` blocks. One round of each, picked at random, stands for its block when a plain
    sampler is tried, which leaves the total unbiased. With as many blocks as rounds, every round is tried.
    """

    def __init__(self, game: Problem, n_blocks: int, rng: np.random.Generator) -> None:
        self.game = game
        self.ideal = play_ideal(game)
        self.blocks = np.array_split(np.arange(game.n_rounds), min(n_blocks, game.n_rounds))
        #: The cumulative loss before each round that is tried.
        self.cumulative: dict[int, continuum.PiecewiseConstant] = {}
        total, added = game.losses[0] * 0, 0
        for block in self.blocks:
            t = int(rng.choice(block))
            total = total_loss([total, *game.losses[added:t]])
            self.cumulative[t], added = total, t

    @property
    def ideal_regret(self) -> float:
        return float(np.sum(self.ideal.expected_losses - self.ideal.best.round_losses))

    def rates(self, sampler: Any) -> list[float]:
        """Those of the game, unless they are tuned to its length and the sampler has a tuned rate of its own."""
        game = self.game
        if game.eta is not None:
            return game.rates()
        return [guarantees.tuned_rate(sampler, game.n_actions, game.max_shifts, game.n_rounds)] * (game.n_rounds + 1)

    def excess(self, sampler: Any, runs: int, rng: np.random.Generator) -> Floats:
        """``(n, runs)``: for independent runs, each round's loss less the ideal forecaster's expected loss."""
        with collected_warnings(continuum.DegeneracyWarning):
            if lives_through_game(sampler):
                return self._of_living(sampler, runs, rng)
            return self._of_plain(sampler, runs, rng)

    def _of_living(self, sampler: Any, runs: int, rng: np.random.Generator) -> Floats:
        game = self.game
        rounds = replay(sampler, game.losses, game.max_shifts, self.rates(sampler), runs, rng)
        paid = [[_mean_loss(each, loss) for each in reached.populations] for loss, reached in zip(game.losses, rounds)]
        return np.array(paid) - self.ideal.expected_losses[:, None]

    def _of_plain(self, sampler: Any, runs: int, rng: np.random.Generator) -> Floats:
        game, rates = self.game, self.rates(sampler)
        excess, untrained = np.empty((game.n_rounds, runs)), game.law(0)
        for block, (t, cumulative) in zip(self.blocks, self.cumulative.items()):
            law, loss = untrained.replace(loss=cumulative, eta=rates[t]), game.losses[t]
            if hasattr(sampler, "populations"):
                source = f"{type(sampler).__name__}.populations"
                populations = [checked_draws(each, law, source) for each in sampler.populations(law, runs, rng)]
                paid = np.array([_mean_loss(each, loss) for each in populations])
            else:
                paid = np.asarray(loss.of(draw(sampler, law, runs, rng)))
            excess[block] = paid - self.ideal.expected_losses[t]
        return excess
