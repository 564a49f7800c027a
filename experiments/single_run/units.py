"""From losses on [0, 1] back to the data's own units."""

from typing import Any, NamedTuple

import numpy as np

import finite
from experiments.single_run.report import BaselineResult, Figures, Report
from experiments.table import LossTable, TableError


def too_large(value: float) -> TableError:
    return TableError(
        f"numbers as large as {value:.3g} are too large to add up; pass --missing for one that stands for a missing "
        "value, or give the data in larger units"
    )


def check_totals_fit(table: LossTable) -> None:
    """Refuse a table on which some plan's loss or regret would overflow, scaled or in the data's units."""
    with np.errstate(over="ignore", invalid="ignore"):
        losses = table.unclipped_losses
        ranges = np.fmax.reduce(losses, axis=2, initial=0.0) - np.fmin.reduce(losses, axis=2, initial=0.0)
        largest = table.regret_in_units(ranges.sum()) + abs(table.loss_in_units(0.0))
    if not np.isfinite(largest):
        raise too_large(np.nanmax(np.abs(table.losses_in_units)))


class Units(NamedTuple):
    """A total of scaled losses is ``offset + factor * total`` in the data's units. In a regret the offsets cancel."""

    name: str | None = None  # None if nothing was scaled
    factor: float = 1.0
    offset: float = 0.0
    caveat: str | None = None

    @classmethod
    def of(cls, table: LossTable | None, forecaster: finite.Forecaster) -> "Units":
        if table is None or table.rescaled is None:
            return cls()
        low, high = table.rescaled
        space, n_rounds = forecaster.space, len(table.rounds)
        is_global = isinstance(forecaster, finite.GlobalHedge)
        if not is_global and space.idle is None:
            return cls(table.unit, high - low, table.loss_in_units(0.0))
        n_terms = n_rounds if is_global else n_rounds * space.n_played
        caveat = None
        if low and table.n_entries < n_rounds * space.n_tasks:
            caveat = f"In this game an absent task counts as the scale's least loss, {low:g}, in the data's units."
        return cls(table.unit, high - low, low * n_terms, caveat)

    def regret(self, scaled: Any) -> Any:
        """Of a number, a column, or None."""
        return None if scaled is None else self.factor * scaled

    def loss(self, scaled: Any) -> Any:
        """Of a total over all rounds."""
        return None if scaled is None else self.offset + self.factor * scaled

    def figures(self, report: Report) -> Figures:
        return Figures(
            loss=self.loss(report.loss),
            expected_loss=self.loss(report.expected_loss),
            best_loss=self.loss(report.best_loss),
            regret=self.regret(report.regret),
            expected_regret=self.regret(report.expected_regret),
            bound=self.regret(report.bound),
            best_slack=self.regret(report.best_slack),
            best_unconstrained_loss=self.loss(report.best_unconstrained_loss),
            best_constant_loss=self.loss(report.best_constant_loss),
            baselines={
                name: BaselineResult(loss=self.loss(totals["loss"]), regret=self.regret(totals["regret"]))
                for name, totals in report.baselines.items()
            },
        )
