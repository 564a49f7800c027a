"""Three ways for Hedge to get its draws from a sampler over a game.

Each is a record that never changes: ``draw`` and ``after`` return the next one. Hedge takes that over only when its
own step has succeeded, so an error or Ctrl-C leaves it as it was.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from continuum.forecasters import loss_record
from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.proposals.capabilities import claim
from continuum.samplers import states
from continuum.samplers._weights import pick
from continuum.samplers.base import LivingSampler, Sampler, State, checked_draws, draw, lives_through_game
from continuum.samplers.table_reuse import OldTable


class Stateless(NamedTuple):
    """A plain sampler, which is handed each round's law and remembers nothing."""

    sampler: Sampler

    def draw(self, law: Gibbs, rng: np.random.Generator) -> tuple[Draws, "Stateless"]:
        return draw(self.sampler, law, 1, rng), self

    def after(self, law: Gibbs, loss: PiecewiseConstant) -> "Stateless":
        return self

    def record(self) -> None:
        return None


class TableReuse(NamedTuple):
    """Exact draws at a steady rate, from an earlier round's table for as long as that pays."""

    sampler: Sampler
    table: OldTable | None

    def draw(self, law: Gibbs, rng: np.random.Generator) -> tuple[Draws, "TableReuse"]:
        draws, table = None, self.table
        if table is not None and law.eta == table.law.eta:  # a subclass of Hedge may have a rate of its own
            draws, table = table.draw(rng)
        while draws is None:
            draws, table = OldTable.new(law).draw(rng)
        return draws, TableReuse(self.sampler, table)

    def after(self, law: Gibbs, loss: PiecewiseConstant) -> "TableReuse":
        return self if self.table is None else TableReuse(self.sampler, self.table.after(loss))

    def record(self) -> dict[str, Any] | None:
        if self.table is None:
            return None
        return {
            "loss": loss_record.record(self.table.law.loss),
            "since": loss_record.record_running(self.table.since),
            "age": self.table.age,
            "credit": self.table.credit,
        }


class Living(NamedTuple):
    """A sampler that lives through the game, and its state. It only ever sees copies of that state.

    Each call gets a generator of its own. The one for ``advance`` follows from ``seed`` and the round alone, so an
    update that fails has used up no randomness, and the state does not depend on how often ``act`` was called.
    """

    sampler: LivingSampler
    state: State
    seed: int
    advances: int

    @classmethod
    def start(cls, sampler: LivingSampler, law: Gibbs, rng: np.random.Generator) -> "Living":
        seed = int(rng.bit_generator.random_raw())
        state = sampler.init(law, np.random.default_rng([seed, 0]))
        return cls(sampler, states.checked_state(state, f"{type(sampler).__name__}.init"), seed, 0)

    def draw(self, law: Gibbs, rng: np.random.Generator) -> tuple[Draws, "Living"]:
        own_rng = np.random.default_rng(rng.bit_generator.random_raw())
        given = self.sampler.current(states.copied(self.state), law, own_rng)
        population = checked_draws(given, law, f"{type(self.sampler).__name__}.current")
        return _one_of(population, rng), self

    def after(self, law: Gibbs, loss: PiecewiseConstant) -> "Living":
        advances = self.advances + 1
        given = self.sampler.advance(states.copied(self.state), law, loss, np.random.default_rng([self.seed, advances]))
        state = states.checked_state(given, f"{type(self.sampler).__name__}.advance")
        return Living(self.sampler, state, self.seed, advances)

    def record(self) -> dict[str, Any]:
        return {"state": states.record(self.state), "seed": self.seed, "advances": self.advances}


Drawing: TypeAlias = Stateless | TableReuse | Living


def _one_of(population: Draws, rng: np.random.Generator) -> Draws:
    """One member, picked by weight, with the population's diagnostics."""
    if population.weights is None:
        index = int(rng.integers(len(population)))
    else:
        [index] = pick(population.weights[None].copy(), rng.random(1))
    picked = slice(index, index + 1)
    estimate = None if population.log_normalizers is None else population.log_normalizers[picked]
    draws = Draws.unchecked(population.shifts[picked], population.actions[picked], estimate)
    draws.diagnostics = population.diagnostics
    return draws


def reuses_table(sampler: Any, law: Gibbs) -> bool:
    """Whether draws from an old table may stand for those of ``sampler``."""
    return law.has_table and bool(claim(sampler, "reuses_table"))


def start_drawing(sampler: Any, law: Gibbs, rate_is_steady: bool, rng: np.random.Generator) -> Drawing:
    """The way to draw with ``sampler``, from the round whose law this is."""
    if lives_through_game(sampler):
        return Living.start(sampler, law, rng)
    if rate_is_steady and reuses_table(sampler, law):
        return TableReuse(sampler, None)
    return Stateless(sampler)


def restored_drawing(
    stored: dict[str, Any] | None, sampler: Any, law: Gibbs, rate_is_steady: bool, rng: np.random.Generator
) -> Drawing:
    """The way of drawing whose ``record()`` was ``stored``, in the round whose law this is."""
    if stored is None:
        return start_drawing(sampler, law, rate_is_steady, rng)
    if "state" in stored:
        if not lives_through_game(sampler):
            raise ValueError(
                f"the saved {type(sampler).__name__} lived through the game, but this one lacks init, advance or "
                "current; pass the same sampler"
            )
        return Living(sampler, states.rebuild(stored["state"]), stored["seed"], stored["advances"])
    old_law = law.replace(loss=loss_record.rebuild(stored["loss"]))
    since = loss_record.rebuild_running(stored["since"])
    return TableReuse(sampler, OldTable.restored(old_law, since, stored["age"], stored["credit"]))
