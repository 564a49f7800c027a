"""AdaHedge in linear time: the rate is held between checks, and only a check reads the whole loss.

AdaHedge needs each round's expected loss and mix loss, and both take a pass over every break of the game. But while the
rate is held, the mix losses add up to a difference of two values of log W, and the losses as played can stand for the
expected ones. So the gap is counted only now and then. Meanwhile the loss played, less the least loss of any step
function in the same rounds, bounds the gap that is not yet counted. docs/theory/bounds.md has the proof.
"""

from typing import Any, NamedTuple

from continuum.forecasters import bounds, loss_record
from continuum.forecasters.adahedge import Tuning
from continuum.law import Gibbs
from continuum.law.best import least_loss
from continuum.model.loss import Loss, PiecewiseConstant
from continuum.model.running import RunningLoss

_MANY_PIECES = 512
_TIMES_A_ROUND = 8  # a sum that is hardly longer than one round's loss is as quickly read as that
_GROWTH = 1.2  # of the game, from one check to the next at most


def is_worthwhile(law: Gibbs, loss: Loss) -> bool:
    """Whether the loss of ``law`` has grown so long, beside this round's, that the rate should be held from now on."""
    return law.loss.n_pieces > max(_MANY_PIECES, _TIMES_A_ROUND * loss.piecewise().n_pieces)


class HeldRate(NamedTuple):
    """The last check, and what has happened since. The field names are keys of the saved file."""

    #: The rounds played at the check, the rate that it chose, and log W at that rate.
    rounds: int
    eta: float
    log_normalizer: float
    #: All losses played up to the check, less all mix losses. Luck can lower it; the rate follows its largest value.
    gap: float
    #: Since the check: the loss played, the sum of the rounds' losses, and the least loss of each part of that sum.
    paid: float
    since: RunningLoss
    leasts: tuple[float, ...]

    @classmethod
    def start(cls, law: Gibbs, rounds: int, gap: float) -> "HeldRate":
        """At a check that has chosen this ``law``."""
        since = RunningLoss.zero(law.n_actions)
        return cls(rounds, law.eta, law.log_normalizer, gap, 0.0, since, (0.0,) * len(since.parts))

    @property
    def uncounted(self) -> float:
        """A bound on the gap since the check: the mix losses add up to at least the least loss."""
        return max(self.paid - sum(self.leasts), 0.0)

    def after(
        self, tuning: Tuning, law: Gibbs, loss: PiecewiseConstant, paid: float, rounds: int
    ) -> tuple[Tuning, "HeldRate"]:
        """Both records after a round in which ``paid`` was lost. ``law`` and ``rounds`` include that round."""
        since = self.since + loss
        leasts = tuple(
            least if new is old else least_loss(new, law.prior)
            for least, old, new in zip(self.leasts, self.since.parts, since.parts)
        )
        held = self._replace(paid=self.paid + paid, since=since, leasts=leasts)
        tuning = tuning.at_rate(self.eta)._replace(spread=tuning.spread + tuning.spread_for_cap(loss, 1))
        if not held._check_is_due(tuning, law, rounds):
            return tuning, held
        gap = held.gap + held.paid - (held.log_normalizer - law.log_normalizer) / held.eta
        tuning = tuning._replace(gap=max(tuning.gap, gap), spread=tuning.spread_for_cap(law.loss, rounds))
        return tuning, HeldRate.start(law.replace(eta=tuning.capped_rate(law, rounds)), rounds, gap)

    def _check_is_due(self, tuning: Tuning, law: Gibbs, rounds: int) -> bool:
        exponent = bounds.largest_exponent(law.n_actions, law.max_shifts, rounds + 1)
        return (
            rounds >= _GROWTH * self.rounds
            or self.uncounted > max(tuning.gap, 1 / self.eta)
            or self.eta * (tuning.spread + 1) > bounds.HELD_OVERSHOOT * exponent
        )

    def record(self) -> dict[str, Any]:
        return {**self._asdict(), "since": loss_record.record_running(self.since)}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "HeldRate":
        held = cls(*(stored[name] for name in cls._fields))
        return held._replace(since=loss_record.rebuild_running(stored["since"]), leasts=tuple(stored["leasts"]))
