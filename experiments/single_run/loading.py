"""Opening a saved forecaster for ``ctasks run --load``, and checking the options that are given with it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import finite
from experiments import catalogue
from experiments.catalogue.forecasters import name_of
from experiments.reading import given_scale
from experiments.reading.decisions import Decisions
from experiments.single_run.saving import Memory, recall
from experiments.table import LossTable
from finite.core.files import PathLike
from finite.core.jit import Ints

START_OVER = "or leave out --load to start a new forecaster"


class Saved(NamedTuple):
    """A forecaster from a file."""

    forecaster: finite.Forecaster
    name: str
    constraints: list[str]
    memory: Memory | None

    @property
    def plan(self) -> Ints | None:
        """The vector that was printed for the next round, unless the forecaster has played on since."""
        if self.memory and self.memory.plan_after == self.forecaster.rounds:
            return np.array(self.memory.plan)
        return None

    def widening(self, table: LossTable) -> float:
        """The factor that takes the forecaster's earlier losses to the table's scale. A blend has its own scale."""
        if not (self.memory and self.memory.scale and table.rescaled) or finite.Blend.of(self.forecaster):
            return 1.0
        (low, high), (new_low, new_high) = self.memory.scale, table.rescaled
        return (high / 2 - low / 2) / (new_high / 2 - new_low / 2) if high > low else 1.0


def _parts(constraint: finite.Constraint | None) -> set[finite.Constraint]:
    return set(constraint.parts) if constraint else set()


def open_saved(
    path: PathLike, name: str | None, constraints: Sequence[str], tuning: Mapping[str, Any], blend: bool = False
) -> Saved:
    """The file fixes the forecaster, its constraint and its tuning. Any that are given again must agree with it."""
    forecaster = finite.load(path)
    memory, constraint = recall(forecaster), forecaster.space.constraint
    if memory:
        saved = Saved(forecaster, memory.forecaster, memory.constraints, memory)
    else:
        saved = Saved(forecaster, name_of(forecaster), [repr(constraint)] if constraint else [], None)
    if name is not None and name != saved.name:
        raise ValueError(f"{path} holds {saved.name}, not {name}; leave out --forecaster, {START_OVER}")
    if blend and not finite.Blend.of(forecaster):
        raise ValueError(f"{path} has learned to pick one forecast, and not to blend; leave out --blend, {START_OVER}")
    if constraints and _parts(catalogue.constraint(constraints)) != _parts(constraint):
        rule = " & ".join(saved.constraints) or "no constraint"
        raise ValueError(f"{path} was trained with {rule}; leave out --constraint, {START_OVER}")
    for option, value in tuning.items():
        kept = getattr(forecaster, "n_particles" if option == "particles" else option, None)
        if value != kept:
            raise ValueError(f"{path} keeps its own {option}; leave out --{option.replace('_', '-')}, {START_OVER}")
    return saved


def reading_for(saved: Saved, given: Mapping[str, Any]) -> dict[str, Any]:
    """The source options for the new rows: the saved ones and the reader's decisions, with any that are given now."""
    memory = saved.memory
    if memory is None:
        return dict(given)
    if "observed" in given and memory.loss is None:
        raise ValueError(f"the saved forecaster played a table of losses, not observations; give it one, {START_OVER}")
    if given.get("slot", memory.reading.get("slot")) != memory.reading.get("slot"):
        raise ValueError(f"--slot would change the saved forecaster's tasks; leave it out, {START_OVER}")
    low, high = memory.scale or (0.0, 1.0)
    high = high if high > low else low + 1.0  # every loss so far was the same
    if (scale := given_scale(given.get("scale"))) and not np.allclose(scale, (low, high), rtol=1e-5, atol=0):
        raise ValueError(f"the saved scale is {low:.15g},{high:.15g}; leave out --scale, {START_OVER}")
    if memory.scale is None and "rescale" in given and "scale" not in given:
        raise ValueError(
            "the saved forecaster took its losses as they were, in [0, 1], and --rescale would change that scale; pass "
            f"--scale 0,1 to clip the new ones to it, {START_OVER}"
        )
    reading = {**memory.reading, **given, "decisions": Decisions(**memory.decisions)}
    if memory.scale:
        can_widen = saved.forecaster.scale_free or finite.Blend.of(saved.forecaster)
        reading |= {"rescale": True} if can_widen and "scale" not in reading else {"scale": f"{low!r},{high!r}"}
    return reading
