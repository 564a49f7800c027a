"""What one run of a particle filter leaves behind."""

from dataclasses import dataclass

import numpy as np

from continuum.model.draws import Draws
from finite.core.jit import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """One run's K weighted particles, and their family tree.

    Attributes:
        shifts: ``(K, m)``, the shifts of each surviving particle's whole step function.
        actions: ``(K, m + 1)``, its actions.
        weights: ``(K,)``, adding up to 1. A dead particle has weight 0, and repeats another's step function.
        log_normalizer: The run's estimate of log W. With the dead runs as zeros, such estimates of W are unbiased.
        ancestors: ``(m, K)``. Particle i of segment j + 1 continues particle ``ancestors[j, i]`` of segment j.
        segment_ends: ``(m + 1, K)``, every generation's ends as they were proposed, with the lines that died out.
        segment_actions: ``(m + 1, K)``, their actions.
        ess: ``(m + 1,)``, the effective sample size after each segment.
        segment_log_weights: ``(m + 1, K)``, the log of the factor by which each segment multiplied its particle's
            weight, look-aheads included. It is -inf for a particle that is dead.
        dead_runs: The runs before this one in which all particles died. Each estimated W as 0.
    """

    shifts: Floats
    actions: Ints
    weights: Floats
    log_normalizer: float
    ancestors: Ints
    segment_ends: Floats
    segment_actions: Ints
    ess: Floats
    segment_log_weights: Floats | None = None
    dead_runs: int = 0

    def __repr__(self) -> str:
        return f"Population(n_particles={len(self.weights)}, log_normalizer={self.log_normalizer:.6g})"

    def draws(self) -> Draws:
        """The K step functions as Draws, with their weights and the run's estimate of log W."""
        estimates = np.full(len(self.weights), self.log_normalizer)
        return Draws(
            self.shifts, self.actions, estimates, {"ess": self.ess, "dead_runs": self.dead_runs}, weights=self.weights
        )

    def surviving_lines(self) -> Ints:
        """``(m + 1,)``: how many particles of each generation have a descendant in the last one."""
        line = np.arange(len(self.weights))
        counts = [len(line)]
        for parents in self.ancestors[::-1]:
            line = np.unique(parents[line])
            counts.append(len(line))
        return np.array(counts[::-1])

    def _repr_html_(self) -> str:
        """For notebooks: a row for each segment."""
        count = len(self.weights)
        caption = f"Population of {count:,} particles, ln Ŵ = {self.log_normalizer:.6g}"
        header = "<tr><th>segment</th><th>effective sample size</th><th></th><th>lines that survive</th></tr>"
        rows = [
            f"<tr><td>{segment}</td><td>{ess:,.1f}</td>"
            f'<td><meter min="0" max="{count}" value="{ess:.1f}"></meter></td><td>{lines:,}</td></tr>'
            for segment, (ess, lines) in enumerate(zip(self.ess, self.surviving_lines()))
        ]
        return f"<table><caption>{caption}</caption>{header}{''.join(rows)}</table>"
