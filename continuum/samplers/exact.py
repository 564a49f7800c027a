"""Exact draws from the ideal law (the paper's section 9.2), at a cost that grows like the root of the horizon.

Rejection sampling draws from an easy law that lies above the one wanted, and throws some draws away to make up the
difference. The paper proposes from the prior, and almost everything is thrown away. Here the easy law, the envelope,
is nearly right. Cut [0, 1] into cells, so small that eta times the loss of one cell is at most ``delta``. The envelope
waives the loss of the cells in which a step function shifts, which makes it a finite sum that can be tabulated. A draw
from it is accepted with the chance ``exp(-waived)``. With m shifts that is at least ``exp(-m delta)``, however long the
game. docs/theory/ideal-law.md has the proof.
"""

from dataclasses import dataclass, field
from typing import ClassVar

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.samplers._envelope_rejection import (
    draw_from,
    envelope_for,
)
from continuum.samplers._relaxed_rejection import reject_from_relaxed
from continuum.samplers.base import allocate
from finite.core import checks
from finite.core.streams import RngLike, generator

_MAX_TRIALS = 1_000_000


@dataclass(frozen=True, repr=False)
class Exact:
    """Exact, independent draws at any horizon. Its table is kept with the law, and refined for large batches.

    In a game at a fixed rate, :class:`continuum.Hedge` draws from one table for many rounds, still exactly. Under a
    constraint that has no table it is rejection from ``law.relaxed``, whose cost can grow exponentially with m.

    Args:
        max_trials: Under such a constraint, it raises :class:`SamplingError` once it sees that a draw needs more
            trials than this on average.

    Diagnostics: ``acceptance``, ``trials`` for each draw, and ``cells``. With no table also ``log_normalizer``, the
    batch's estimate of log W from its acceptance, and that estimate's standard error, ``log_normalizer_error``.
    """

    max_trials: int = field(default=_MAX_TRIALS, kw_only=True)
    exact: ClassVar[bool] = True
    reuses_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_trials", checks.whole("max_trials", self.max_trials, 1))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self.max_trials == _MAX_TRIALS else f'max_trials={self.max_trials}'})"

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. The draws follow the ideal law."""
        shifts, actions = allocate(law, size)
        if not law.has_table:
            return reject_from_relaxed(law, self.max_trials, shifts, actions, generator(rng))
        return draw_from(law, law.landscape, envelope_for(law, len(shifts)), shifts, actions, generator(rng))
