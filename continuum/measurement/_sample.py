"""What the tests and the certified bound read off a batch of step functions."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from continuum.law import Gibbs
from continuum.law.grid_law import GridLaw
from continuum.law.transform import choices_made
from continuum.model.draws import Draws
from continuum.samplers.exact import Exact
from finite.core.jit import Floats, Ints

_BATCH = 500_000  # segments of exact draws held at once
_PROBES = 8  # tasks whose actions are looked at in pairs


class Sample:
    """Simplified step functions, and facts about them under ``law``. Each fact is computed when it is first needed."""

    def __init__(self, steps: Draws, law: Gibbs | GridLaw, rng: np.random.Generator) -> None:
        self.steps, self.law, self.rng = steps, law, rng

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def energy(self) -> Floats:
        """``(size,)``: minus the log density, which is eta times the loss plus a constant."""
        return -self.law.log_prob(self.steps)

    @cached_property
    def n_shifts(self) -> Ints:
        return np.count_nonzero(self.steps.shifts < 1, axis=1)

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
    def probed(self) -> Ints:
        """``(size, 8)``: the actions at ``probe_points()``."""
        return self.steps.at(probe_points())

    def part(self, rows: slice) -> "Sample":
        return Sample(self.steps[rows], self.law, self.rng)

    def exact(self, size: int) -> "Sample":
        """The same for ``size`` new, exact draws from the law."""
        if isinstance(self.law, Gibbs):
            draws = Exact().sample(self.law, size, self.rng)
        else:
            draws = self.law.sample(size, self.rng)
        return Sample(draws.simplified(), self.law, self.rng)

    def exact_batches(self, size: int) -> Iterator["Sample"]:
        """``size`` exact draws, a few at a time."""
        batch = 1 + _BATCH // self.steps.actions.shape[1]
        for first in range(0, size, batch):
            yield self.exact(min(batch, size - first))


def probe_points() -> Floats:
    return (np.arange(_PROBES) + 0.5) / _PROBES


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
