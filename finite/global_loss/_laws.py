"""The two forms that a global forecaster's law can take. Both answer the same questions, and neither ever changes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from finite._trellis.base import Filled
from finite._trellis.graph import Graph
from finite.core import rounding
from finite.core.jit import Floats, Ints
from finite.core.streams import seeds
from finite.global_loss import _particles
from finite.global_loss._graph import Combiner, Split, split
from finite.space import ActionSpace


class History(NamedTuple):
    """The losses of the rounds played: the first ``n_rounds`` of ``tables``. Later histories share that list."""

    tables: list[Floats]
    n_rounds: int

    def with_round(self, table: Floats) -> "History":
        """One round longer. This history stays as it was."""
        is_newest = len(self.tables) == self.n_rounds
        tables = self.tables if is_newest else self.tables[: self.n_rounds]
        tables.append(table)
        return History(tables, self.n_rounds + 1)

    def as_array(self) -> Floats:
        """``(n, M, N)``."""
        return np.array(self.tables[: self.n_rounds])


class _Remembered(NamedTuple):
    losses: Floats
    split: Split


class ExactLaw:
    """The Gibbs law on a graph whose ends hold the cumulative global loss."""

    def __init__(self, graph: Graph, eta: float) -> None:
        self.graph = graph
        self.eta = eta
        self._last_split: _Remembered | None = None

    @cached_property
    def _table(self) -> Filled:
        return self.graph.fill_from_ends(self.eta)

    @property
    def log_normalizer(self) -> float:
        return self._table.log_normalizer

    def check_rounding(self, log_count: float) -> None:
        """Warn if eta times the least loss is too large for float64, and a second end is close enough to matter."""
        end_loss = self.graph.edges.end_loss
        energy = self.eta * abs(end_loss.min())
        if energy <= rounding.SAFE_ENERGY or len(end_loss) == 1:
            return
        least, second = np.partition(end_loss, 1)[:2]
        margin = self.eta * (second - least) - 4 * rounding.EPSILON * energy
        rounding.warn_if_rounding_matters(energy, undecided=math.exp(min(log_count - margin, 0.0)))

    def diagnostics(self) -> dict[str, Any]:
        return {"exact": True, "states": self.graph.n_nodes}

    def draws(self, size: int, rng: np.random.Generator) -> Ints:
        return self.graph.draw(self._table, seeds(rng, size))

    def draw(self, rng: np.random.Generator) -> Ints:
        return self.draws(1, rng)[0]

    def marginals(self, n_actions: int) -> Floats:
        return self.graph.marginals(self._table)[:, :n_actions]

    def best(self) -> Ints:
        return self.graph.best(np.zeros((self.graph.n_tasks, self.graph.width)))

    def split(self, losses: Floats, combiner: Combiner, max_states: int) -> Split:
        """The graph after a round. It is kept, since ``expected_loss`` and ``update`` see the same losses in turn."""
        if self._last_split is None or not np.array_equal(self._last_split.losses, losses):
            self._last_split = _Remembered(losses, split(self.graph, losses, combiner, max_states))
        return self._last_split.split

    def expected_loss(self, following: Split) -> float:
        """The mean loss in the round that leads to ``following``, whose ends tell that round's losses apart."""
        graph = following.graph.with_end_loss(following.loss_before)
        chances = graph.end_probabilities(graph.fill_from_ends(self.eta))
        return float(chances @ following.round_loss)


@dataclass(eq=False)
class ParticleLaw:
    """The uniform law on the particles of a filter, which is run when it is first needed."""

    space: ActionSpace
    history: History
    combiner: Combiner
    eta: float
    size: int
    seed: int

    @cached_property
    def population(self) -> _particles.Population:
        history = self.history.as_array()
        population = _particles.run(self.space.graph, history, self.combiner, self.eta, self.size, self.seed)
        rounding.warn_if_rounding_matters(self.eta * np.abs(population.losses).max())
        return population

    @property
    def log_normalizer(self) -> float:
        return self.population.log_normalizer

    def diagnostics(self) -> dict[str, Any]:
        distinct = len(np.unique(self.population.vectors, axis=0))
        return {"exact": False, "ess": self.population.least_ess, "distinct": distinct}

    def draw(self, rng: np.random.Generator) -> Ints:
        return np.array(rng.choice(self.population.vectors))

    def marginals(self, n_actions: int) -> Floats:
        plays = self.population.vectors[:, :, None] == np.arange(n_actions)
        return plays.mean(axis=0)

    def best(self) -> Ints:
        return self.population.vectors[self.population.losses.argmin()]

    def expected_loss(self, losses: Floats) -> float:
        return float(self.combiner.along(self.population.vectors, losses[None]).mean())
