"""The weights of fixed share's restarts: their update, their pruning, and a rate that tunes itself.

Fixed share's law is a mixture, over the round of the last restart, of Gibbs laws on the losses since then. This module
sees those laws only through a few numbers, so finitely many tasks and the continuum share it.

To tune itself, it runs a few copies on the same restarts. Each gives the share 1/t² to the restart of round t, and sets
its rate as AdaHedge does: a complexity over its mixability gap. The right complexity depends on how often the best play
changes, so the copies' complexities are far apart, and AdaHedge chooses among the copies.
The bound is proved in docs/theory/finite.md.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finite import bounds
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.rounding import warn_if_rounding_matters
from finite.rates import grown_gap

_LIFETIME = 3  # odd, so that the restart which takes over from a dying one lives at least twice as long
_MULTIPLES = (1, 8, 64)  # of the complexity, one for each copy


class Round(NamedTuple):
    """A round that has just been played, as the S restarts that are alive see it."""

    #: For a rate, ``(S,)``: the log normaliser of each restart's losses, this round's included.
    log_normalizers: Callable[[float], Floats]
    #: For a rate, ``(S,)``: the round's mean loss under the law that each restart had before it. Only tuning asks.
    expected_losses: Callable[[float], Floats]
    #: The least loss of any legal play in this round. Only tuning asks, and only while all plays have tied.
    least_loss: Callable[[], float]
    #: The most that a round can lose.
    scale: float
    #: A cap on the rates that tune themselves, for laws whose cost grows with the rate.
    largest_rate: float = math.inf


def pick(log_weights: Floats, rng: np.random.Generator) -> tuple[int, int]:
    """A row and a column, in proportion to their weight: the largest of the log weights plus Gumbel noise."""
    return divmod(int((log_weights + rng.gumbel(size=log_weights.shape)).argmax()), log_weights.shape[1])


def _log(chance: float) -> float:
    return math.log(chance) if chance > 0 else -math.inf


def _normalised(log_weights: Floats) -> tuple[Floats, float]:
    """Log weights whose exponentials add up to 1, and the log of what they added up to."""
    largest = float(log_weights.max())
    relative = log_weights - largest
    rest = math.log(np.exp(relative).sum())
    return relative - rest, largest + rest


def _checked(log_normalizers: Floats, eta: float) -> Floats:
    if not np.isfinite(log_normalizers).all():
        raise ValueError(f"eta={eta!r} times the losses is more than float64 holds; use a smaller eta")
    warn_if_rounding_matters(-log_normalizers.min())  # the weights come from differences of these
    return log_normalizers


class Copy(NamedTuple):
    """Fixed share at one rate. The field names are keys of the saved file."""

    #: A rate that tunes itself is 0 while all plays have tied, when every rate gives the same law.
    eta: float
    #: ``(S,)``, of the restarts. Their exponentials add up to 1.
    log_weights: Floats
    log_normalizers: Floats
    #: For tuning: the rate is ``complexity / gap``, and ``loss`` is the sum of the copy's expected losses.
    complexity: float = 0.0
    gap: float = 0.0
    loss: float = 0.0

    def with_restarts(self, log_weights: Floats, log_normalizers: Floats) -> "Copy":
        return Copy(self.eta, log_weights, log_normalizers, self.complexity, self.gap, self.loss)

    def reweighted(self, played: Round) -> tuple["Copy", float]:
        """With each weight multiplied by the growth of its normaliser; and the log of the growth of them all."""
        log_normalizers = _checked(played.log_normalizers(self.eta), self.eta)
        log_weights, growth = _normalised(self.log_weights + (log_normalizers - self.log_normalizers))
        return self.with_restarts(log_weights, log_normalizers), growth

    def tuned(self, played: Round) -> tuple["Copy", float]:
        """Reweighted, and then moved to its new rate; and its expected loss in the round."""
        expected = float(np.exp(self.log_weights) @ played.expected_losses(self.eta))
        after, growth = self.reweighted(played)
        mix_loss = -growth / self.eta if self.eta else played.least_loss()
        gap = grown_gap(self.gap, expected, mix_loss, played.scale)
        after = after._replace(loss=self.loss + expected)
        return after.slowed(max(gap, self.complexity / played.largest_rate), played.log_normalizers), expected

    def slowed(self, gap: float, log_normalizers_at: Callable[[float], Floats]) -> "Copy":
        """At the rate of a larger gap. The weight of each pair of a restart and a play is raised to a power below 1."""
        if gap <= self.gap:
            return self
        eta = self.complexity / gap
        log_normalizers = _checked(log_normalizers_at(eta), eta)
        log_weights = self.log_weights
        if self.eta:
            log_weights, _ = _normalised(eta / self.eta * (log_weights - self.log_normalizers) + log_normalizers)
        return self._replace(eta=eta, gap=gap, log_weights=log_weights, log_normalizers=log_normalizers)


@dataclass(frozen=True)
class Restarts:
    """The S restarts that are alive, and their weights. It never changes: :meth:`after` gives the next round's.

    The caller keeps each restart's cumulative losses, in the same order.
    """

    #: The log normaliser of no losses.
    log_mass: float
    #: The chance of a restart in each round, or None where the rates tune themselves.
    alpha: float | None
    prune: bool
    #: ``(S,)``: the first round of each, counting from 1.
    born: Ints
    copies: tuple[Copy, ...]
    #: Of the AdaHedge that chooses among the copies.
    gap: float = 0.0

    @classmethod
    def start(
        cls,
        horizon: int | None,
        switches: int | None,
        eta: float | None,
        alpha: float | None,
        prune: bool | None,
        *,
        log_mass: float,
        scale: float,
        complexity: Callable[[int | None], float],
    ) -> "Restarts":
        """Before the first round, as fixed share's arguments ask. ``switches`` is already checked.

        ``scale`` is the most that a round can lose. ``complexity(horizon)`` is about minus the log prior mass of one
        play, in a game of that length; with None, of any length.
        """
        horizon = None if horizon is None else checks.whole("horizon", horizon, 1)
        alpha = None if alpha is None else checks.real("alpha", alpha, 0, 1)
        if horizon is not None and switches is not None:
            alpha = min(switches, horizon - 1) / max(horizon - 1, 1) if alpha is None else alpha
            if eta is None:
                of_sequence = bounds.tracking_complexity(complexity(horizon), alpha, switches, horizon, bool(prune))
                if of_sequence == math.inf:
                    raise ValueError(f"alpha={alpha!r} rules out {switches} switches; leave alpha out, or give eta")
                eta = bounds.tuned_rate(of_sequence, horizon, scale)
        if eta is None and alpha is None:
            least = complexity(None) + 1  # above 0, even where there is only one play
            copies = tuple(Copy(0.0, np.zeros(1), np.full(1, log_mass), least * times) for times in _MULTIPLES)
            return cls(log_mass, None, prune is None or bool(prune), np.ones(1, dtype=np.int64), copies)
        if eta is None or alpha is None:
            raise ValueError(
                "FixedShare needs horizon and switches, or eta and alpha; with neither rate, it tunes itself"
            )
        return cls.fixed(log_mass, checks.real("eta", eta, 0), alpha, bool(prune))

    @classmethod
    def fixed(cls, log_mass: float, eta: float, alpha: float, prune: bool) -> "Restarts":
        """Before the first round, with a fixed rate and share."""
        return cls(log_mass, alpha, prune, np.ones(1, dtype=np.int64), (Copy(eta, np.zeros(1), np.full(1, log_mass)),))

    @property
    def eta(self) -> float | None:
        """The fixed rate, or None where the rates tune themselves."""
        return None if self.alpha is None else self.copies[0].eta

    @property
    def rates(self) -> list[float]:
        """Of the R copies."""
        return [copy.eta for copy in self.copies]

    def _log_chances_of_copies(self) -> Floats:
        eta = math.log(len(self.copies)) / self.gap if self.gap else 0.0
        losses = np.array([copy.loss for copy in self.copies])
        return _normalised(-eta * (losses - losses.min()))[0]

    def log_weights(self, given: Callable[[float], Floats] | None = None) -> Floats:
        """``(R, S)``: the log chance of playing the Gibbs law of restart s at rate r.

        Args:
            given: to condition on a set of plays: for a rate, the ``(S,)`` log normalisers over those plays alone.
        """
        if self.alpha is None:
            log_weights = self._log_chances_of_copies()[:, None] + [copy.log_weights for copy in self.copies]
        else:
            log_weights = self.copies[0].log_weights[None]
        if given is None:
            return log_weights
        return _normalised(log_weights + [given(copy.eta) - copy.log_normalizers for copy in self.copies])[0]

    def after(self, played: Round, coming_round: int) -> tuple["Restarts", NDArray[np.bool_]]:
        """The restarts of the coming round, which counts from 1.

        Returns:
            Those, and ``(S + 1,)``: which of the S old restarts and the one new one, with no losses, they are.
        """
        if self.alpha is not None:
            return self._shared([self.copies[0].reweighted(played)[0]], 0.0, self.alpha, coming_round)
        copies, losses = zip(*(copy.tuned(played) for copy in self.copies))
        return self._shared(copies, self._grown_gap(np.array(losses), played.scale), 1 / coming_round**2, coming_round)

    def _grown_gap(self, losses: Floats, scale: float) -> float:
        log_chances, excess = self._log_chances_of_copies(), losses - losses.min()
        mix_loss = 0.0  # at an infinite rate, among copies that have tied
        if self.gap:
            eta = math.log(len(losses)) / self.gap
            mix_loss = -_normalised(log_chances - eta * excess)[1] / eta
        return grown_gap(self.gap, float(np.exp(log_chances) @ excess), mix_loss, scale)

    def _shared(
        self, reweighted: Sequence[Copy], gap: float, alpha: float, coming_round: int
    ) -> tuple["Restarts", NDArray[np.bool_]]:
        """With a new restart, which takes the share alpha of all weight, and without those that pruning ends."""
        dying = None
        if self.prune:
            power_of_two = self.born & -self.born  # the largest that divides the round of birth
            dying = self.born + _LIFETIME * power_of_two <= coming_round
        copies, log_rest = [], _log(1 - alpha)
        for copy in reweighted:
            kept, new = copy.log_weights, _log(alpha)
            if dying is not None:
                kept = np.where(dying, -np.inf, kept)
                if self.alpha is None:  # the weight of the dying goes to all who live on
                    kept, _ = _normalised(kept)
                else:  # to the newest
                    new = np.logaddexp.reduce(copy.log_weights[dying] + log_rest, initial=new)
            log_weights = np.concatenate([kept + log_rest, [new]])
            alive = log_weights > -np.inf  # the same in every copy
            log_normalizers = np.concatenate([copy.log_normalizers, [self.log_mass]])
            copies.append(copy.with_restarts(log_weights[alive], log_normalizers[alive]))
        born = np.concatenate([self.born, [coming_round]])[alive]
        return Restarts(self.log_mass, self.alpha, self.prune, born, tuple(copies), gap), alive

    def slowed(self, largest_rate: float, log_normalizers: Callable[[float], Floats]) -> "Restarts":
        """Of self-tuned restarts: with no rate above ``largest_rate``. The ``(S,)`` are as in a :class:`Round`."""
        copies = (copy.slowed(copy.complexity / largest_rate, log_normalizers) for copy in self.copies)
        return replace(self, copies=tuple(copies))

    def rescaled(self, factor: float) -> "Restarts":
        """Of self-tuned restarts: as if every loss so far had been multiplied by ``factor``."""
        copies = (c._replace(eta=c.eta / factor, gap=c.gap * factor, loss=c.loss * factor) for c in self.copies)
        return replace(self, copies=tuple(copies), gap=self.gap * factor)

    def with_laws(self, log_mass: float, log_normalizers: Callable[[float], Floats]) -> "Restarts":
        """The same weights on other laws, whose ``(S,)`` log normalisers are given for each rate."""
        copies = tuple(copy._replace(log_normalizers=log_normalizers(copy.eta)) for copy in self.copies)
        return replace(self, log_mass=log_mass, copies=copies)

    def bound(self, complexity: Callable[[float], float], switches: int, rounds: int, scale: float) -> float | None:
        """A bound on the expected regret against any sequence with at most ``switches``. None if alpha rules it out.

        Args:
            complexity: for a rate, eta times a bound on the regret of Hedge's mix loss against one play: ln|A| for
                finitely many tasks. Divided by eta, it must not grow with eta.
            switches: of the sequence.
            rounds: played so far.
            scale: the most that a round can lose.
        """
        if self.alpha is not None:
            eta = self.copies[0].eta
            of_sequence = bounds.tracking_complexity(complexity(eta), self.alpha, switches, rounds, self.prune)
            return None if of_sequence == math.inf else bounds.hedge(of_sequence, eta, rounds, scale)
        stretches = bounds.stretches(switches, rounds, self.prune)
        of_copies = []
        for copy in self.copies:
            gap = max(bounds.largest_gap(copy.complexity, rounds, scale), copy.gap)
            eta = copy.complexity / gap if gap else math.inf
            of_copies.append(gap + stretches * (complexity(eta) + 2 * math.log(max(rounds, 1))) / eta)
        return min(of_copies) + 2 * bounds.largest_gap(math.log(len(self.copies)), rounds, scale)

    def state(self) -> dict[str, Any]:
        """What a saved file holds."""
        if self.alpha is None:
            return {"born": self.born, "copies": [copy._asdict() for copy in self.copies], "gap": self.gap}
        [copy] = self.copies
        return {"born": self.born, "log_weights": copy.log_weights, "log_normalizers": copy.log_normalizers}

    def restored(self, state: dict[str, Any]) -> "Restarts":
        """These settings, with a saved :meth:`state`."""
        if self.alpha is None:
            copies = tuple(Copy(*(copy[name] for name in Copy._fields)) for copy in state["copies"])
            return replace(self, born=state["born"], copies=copies, gap=state["gap"])
        copy = Copy(self.copies[0].eta, state["log_weights"], state["log_normalizers"])
        return replace(self, born=state["born"], copies=(copy,))
