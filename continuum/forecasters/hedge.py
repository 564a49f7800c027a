"""Exponential weights over step functions: the ideal forecaster of the paper's section 9.2.

Give every step function the weight ``exp(-eta * its loss so far)``, and play one drawn at random in proportion to that
weight. Those that have done well are played more often, yet none is ever ruled out, so an opponent cannot exploit the
choice. There are infinitely many step functions, so the hard part is the draw. That is left to a sampler.
"""

import math
from typing import Any

from numpy.typing import ArrayLike

from continuum.forecasters import bounds, guarantees, sampler_record
from continuum.forecasters.adahedge import Tuning
from continuum.forecasters.base import Accumulating
from continuum.forecasters.sampling import Drawing, Living, restored_drawing, start_drawing
from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.model.running import RunningLoss
from continuum.model.step import StepFunction
from continuum.samplers import claims, states
from continuum.samplers.base import LivingSampler, Sampler, State, checked_sampler, draw
from continuum.samplers.exact import Exact
from finite.core.jit import Floats
from finite.core.streams import RngLike, own_generator
from finite.rates import fixed_rate


class Hedge(Accumulating):
    """Each round, draws a step function from the ideal law of the cumulative loss.

    With neither ``horizon`` nor ``eta``, the rate tunes itself by AdaHedge. With an approximate sampler, ``exact`` is
    False, and ``marginals`` and ``expected_loss`` are those of the ideal law that it aims at.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune a fixed rate for. The rate is the sampler's own, if it has one, as
            :class:`Discretized` does, and else the ideal forecaster's.
        eta: A fixed rate, by hand.
        sampler: What draws from the law; :class:`Exact` by default. If it has ``init``, ``advance`` and ``current``,
            it lives through the game, and the forecaster keeps its state.
        rng: A seed or a generator.
    """

    _stored = ("rounds", "_fixed_eta")
    _shown = ("eta", "sampler")
    _drawing: Drawing

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        eta: float | None = None,
        sampler: Sampler | LivingSampler | None = None,
        rng: RngLike = None,
    ) -> None:
        super().__init__(n_actions, max_shifts)
        sampler = Exact() if sampler is None else checked_sampler(sampler)
        self._fixed_eta = fixed_rate(
            horizon, eta, lambda n: guarantees.tuned_rate(sampler, self.n_actions, self.max_shifts, n)
        )
        self._rng = own_generator(rng)
        self._tuning = Tuning()
        self._law: Gibbs | None = None
        self._start(sampler)
        #: The sampler's report on the last ``act``: the one draw played, its diagnostics and its estimate of log W.
        self.last_draws: Draws | None = None

    def _start(self, sampler: Any) -> None:
        """Begin to draw with ``sampler`` in this round."""
        law = self._law_of(self._cumulative, self._rate(sampler, self._tuning, self.rounds))
        drawing = start_drawing(sampler, law, self._fixed_eta is not None, self._rng)
        vars(self).update(_drawing=drawing, _law=law)

    def _rate(self, sampler: Any, tuning: Tuning, rounds: int) -> float:
        if self._fixed_eta is not None:
            return self._fixed_eta
        return tuning.rate(sampler, self.n_actions, self.max_shifts, rounds)

    def _law_of(self, cumulative: RunningLoss, eta: float) -> Gibbs:
        return self._prior_law.replace(loss=cumulative, eta=_finite(eta))

    @property
    def sampler(self) -> Any:
        """What draws from the law. One that is set in mid-game starts afresh, and ``bound`` then no longer holds."""
        return self._drawing.sampler

    @sampler.setter
    def sampler(self, sampler: Sampler | LivingSampler) -> None:
        self._start(checked_sampler(sampler))

    @property
    def sampler_state(self) -> State | None:
        """A copy of the state of a sampler that lives through the game; None for a plain sampler."""
        return states.copied(self._drawing.state) if isinstance(self._drawing, Living) else None

    @property
    def exact(self) -> bool:
        return claims.draws_exactly(self.sampler)

    @property
    def eta(self) -> float:
        """This round's rate. On a grid, AdaHedge's is infinite until two step functions have differed in loss."""
        return self._rate(self.sampler, self._tuning, self.rounds)

    @property
    def law(self) -> Gibbs:
        """The law that is handed to the sampler. Its loss is merged, and its tables built, only when asked for."""
        eta = self.eta
        if self._law is None or self._law.eta != _finite(eta):  # a subclass may have a rate of its own
            self._law = self._law_of(self._cumulative, eta)
        return self._law

    def act(self) -> StepFunction:
        law, drawing = self.law, self._drawing
        if law is self._law or isinstance(drawing, Living):
            draws, drawing = drawing.draw(law, self._rng)
        else:  # a subclass has handed over another law than the one that an old table would have followed
            draws = draw(self.sampler, law, 1, self._rng)
        vars(self).update(last_draws=draws, _drawing=drawing)
        return draws[0]

    def marginals(self, points: ArrayLike) -> Floats:
        return claims.played_law(self.sampler, self.law).marginals(points)

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        return claims.played_law(self.sampler, self.law).expected_loss(self._read(loss))

    def update(self, loss: PiecewiseConstant) -> None:
        checked = self._round(loss)
        cumulative = self._cumulative + checked
        rounds = self.rounds + 1
        tuning = self._tuning
        if self._fixed_eta is None:
            tuning = tuning.after(self.sampler, self.law, checked, cumulative)
        law = self._law_of(cumulative, self._rate(self.sampler, tuning, rounds))
        drawing = self._drawing.after(law, checked)
        self._end_round(loss, _cumulative=cumulative, rounds=rounds, _tuning=tuning, _law=law, _drawing=drawing)

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, in expectation or with probability ``1 - delta``. None if none is proved.

        At a fixed rate it is the paper's. With AdaHedge it depends on the losses seen, and is small if they were
        easy. An approximate sampler has one only if it has a ``total_variation_bound``. Twice the losses' declared
        ``error`` is included, so the bound also holds for the functions that they approximate.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        ideal = None
        if self._fixed_eta is None and self._tuning.rises is not None:
            ideal = bounds.adahedge(self.n_actions, self.max_shifts, self._tuning.gap, self._tuning.rises, self.rounds)
        return self._bound_from(ideal, delta)

    def sharp_bound(self, delta: float | None = None) -> float | None:
        """As :meth:`bound`, but with the sharper of the ideal forecaster's two bounds for a fixed rate.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        if self._fixed_eta is None:
            return self.bound(delta)
        return self._bound_from(bounds.sharp(self.n_actions, self.max_shifts, self._fixed_eta, self.rounds), delta)

    def _bound_from(self, ideal: float | None, delta: float | None) -> float | None:
        sizes = self.n_actions, self.max_shifts
        bound = guarantees.regret_bound(self.sampler, *sizes, self._fixed_eta, self.rounds, delta, ideal=ideal)
        return None if bound is None else bound + 2 * self._cumulative.error  # once for our play, once for the best

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        record["state"] |= self._tuning._asdict()
        return {**record, "sampler": sampler_record.record(self.sampler), "drawing": self._drawing.record()}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        state = record["state"]
        if "rises" in state:
            self._tuning = Tuning(*(state[name] for name in Tuning._fields))
        else:  # version 1
            self._tuning = Tuning.from_gap(state["gap"], self._cumulative.merged, self.rounds)
        self._law = None
        self._drawing = restored_drawing(
            record.get("drawing"), self.sampler, self.law, self._fixed_eta is not None, self._rng
        )

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        if "_drawing" not in attributes:  # pickled when only the gap was kept
            self._tuning = Tuning.from_gap(vars(self).pop("_gap"), self._cumulative.merged, self.rounds)
            self._start(vars(self).pop("sampler"))


def _finite(eta: float) -> float:
    """A rate is infinite only while all step functions tie, and then every rate gives the same law."""
    return eta if eta < math.inf else 0.0
