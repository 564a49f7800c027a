"""The statistics that the tests and the lower bound read off a batch of step functions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from continuum.law import Gibbs
from continuum.law.transform import choices_made
from continuum.model.draws import Draws
from continuum.samplers.exact import Exact
from finite.core.jit import Floats, Ints

_BATCH = 500_000  # segments of exact draws held at once
#: The tasks whose actions are looked at in pairs.
PROBES = (np.arange(8) + 0.5) / 8


@dataclass(eq=False)
class Sample:
    """Simplified step functions, and their statistics. Each is computed when it is first needed."""

    steps: Draws
    #: A Gibbs with a piecewise-constant loss, or a GridLaw.
    law: Any
    rng: np.random.Generator
    #: Whether the exact answers of ``law`` are those of the law under test.
    has_table: bool = True

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: slice) -> "Sample":
        return replace(self, steps=self.steps[rows])

    @property
    def is_continuous(self) -> bool:
        """Whether the law lets a shift fall anywhere, and not only on a grid."""
        return not hasattr(self.law, "grid")

    @cached_property
    def energy(self) -> Floats:
        """``(size,)``: eta times the loss, plus a constant. With a table it is minus the log density."""
        return -self.law.log_prob(self.steps) if self.has_table else self.law.eta * self.law.loss.of(self.steps)

    @cached_property
    def n_shifts(self) -> Ints:
        return np.count_nonzero(self.steps.shifts < 1, axis=1)

    @cached_property
    def probed(self) -> Ints:
        """``(size, 8)``: the actions at ``PROBES``."""
        return self.steps.at(PROBES)

    @cached_property
    def uniforms(self) -> Floats:
        return self.law.uniforms(self.steps, self.rng)

    @cached_property
    def made(self) -> NDArray[np.bool_]:
        """``(size, 2m + 1)``: which uniforms stand for a choice."""
        return choices_made(self.steps)

    @cached_property
    def scores(self) -> Floats:
        """``(size, 2m + 1)``: the uniforms as standard normals, and 0 where no choice was made."""
        return np.where(self.made, special.ndtri(self.uniforms), 0.0)

    @cached_property
    def run_statistics(self) -> dict[str, Floats]:
        """What stands in for the uniforms where there is no table: ``(size,)`` numbers, by their name in a sentence."""
        prior, lengths = self.law.prior, np.diff(self.steps.shifts, axis=1, prepend=0.0, append=1.0)
        found = {
            "the length of the shortest run": np.where(lengths > 0, lengths, 1.0).min(axis=1),
            "the length of the longest run": lengths.max(axis=1),
            "the length of the first run": lengths[:, 0],
            "the length of the last run": lengths[np.arange(len(self)), self.n_shifts],
            "the place of a typical shift": (self.steps.shifts % 1).sum(axis=1) / np.maximum(self.n_shifts, 1),
            "the constraint's penalty": -prior.log_weight(self.steps),
        }
        for total, costs in zip(prior.budget_totals, prior.budget_costs):
            found[f"the cost under the budget of {total:g}"] = np.sum(costs[self.steps.actions] * lengths, axis=1)
        return found

    def like(self, draws: Draws) -> "Sample":
        """Other draws, under the same law."""
        return replace(self, steps=draws.simplified())

    def exact(self, size: int) -> "Sample":
        """``size`` new, exact draws from a law with a table."""
        if self.is_continuous:
            return self.like(Exact().sample(self.law, size, self.rng))
        return self.like(self.law.sample(size, self.rng))

    def exact_batches(self, size: int) -> Iterator["Sample"]:
        """The same, a few at a time."""
        batch = 1 + _BATCH // self.steps.actions.shape[1]
        for first in range(0, size, batch):
            yield self.exact(min(batch, size - first))


def log_mean_exp(logs: Floats) -> float:
    return float(special.logsumexp(logs)) - math.log(logs.size)


def stacked(batches: Sequence[Draws]) -> Draws:
    """The step functions of all these batches."""
    shifts, actions = np.vstack([part.shifts for part in batches]), np.vstack([part.actions for part in batches])
    return Draws.unchecked(shifts, actions, None)


def actions_at(steps: Draws, tasks: Floats) -> Ints:
    """``(size, P)``: each step function's actions at its own row of ``tasks``."""
    segments = np.zeros(tasks.shape, dtype=np.int64)
    for shifts in steps.shifts.T:
        segments += shifts[:, None] <= tasks
    return np.take_along_axis(steps.actions, segments, axis=1)


def common_refinement(first: Draws, second: Draws) -> tuple[Floats, Ints, Ints]:
    """For each pair of step functions, the starts of the segments between the shifts of both, and their actions."""
    starts = np.sort(np.column_stack([np.zeros(len(first)), first.shifts, second.shifts]), axis=1)
    return starts, actions_at(first, starts), actions_at(second, starts)


def marginal_points(law: Gibbs) -> Floats:
    """An even grid, and the middles of the pieces where the actions differ most, however narrow."""
    land = law.landscape
    pieces = np.argsort(-np.diff(land.mass), kind="stable")[:32]
    return np.union1d((np.arange(32) + 0.5) / 32, (land.breaks[pieces] + land.breaks[pieces + 1]) / 2)


def choice_name(column: int) -> str:
    """The choice that a column of uniforms stands for. Shifts are counted from 1."""
    if column == 0:
        return "the first action"
    if column % 2:
        return f"shift {(column + 1) // 2}"
    return f"the action after shift {column // 2}"
