"""Exponential weights over step functions: the ideal forecaster of the paper's section 9.2.

Give every step function the weight ``exp(-eta * its loss so far)``, and play one drawn at random in proportion to that
weight. Those that have done well are played more often, yet none is ever ruled out, so an opponent cannot exploit the
choice. There are infinitely many step functions, so the hard part is the draw. That is left to a sampler.
"""

import math
from typing import Any

from numpy.typing import ArrayLike

from continuum.forecasters import availability, bounds, guarantees, held_rate, sampler_record
from continuum.forecasters.adahedge import Tuning
from continuum.forecasters.base import Accumulating
from continuum.forecasters.held_rate import HeldRate
from continuum.forecasters.sampling import Drawing, Living, restored_drawing, reuses_table, start_drawing
from continuum.law import Gibbs
from continuum.model.constraints import Available
from continuum.model.draws import Draws
from continuum.model.function_loss import FunctionLoss
from continuum.model.loss import Loss
from continuum.model.step import StepFunction
from continuum.samplers import claims, states
from continuum.samplers.base import LivingSampler, Sampler, State, checked_sampler, draw
from continuum.samplers.exact import Exact
from finite import Constraint
from finite.core.jit import Floats
from finite.core.streams import RngLike, own_generator
from finite.rates import fixed_rate


class Hedge(Accumulating):
    """Each round, draws a step function from the ideal law of the cumulative loss.

    With neither ``horizon`` nor ``eta``, the rate tunes itself by AdaHedge. Where the law has no table, AdaHedge takes
    every round to be as hard as it can be, and its rate in round t is about ``2 sqrt((m + 1) ln(N sqrt(t)) / t)``.
    ``marginals`` and ``expected_loss`` then refuse. With an approximate sampler, they are those of the ideal law that
    it aims at. In both cases ``exact`` is False.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune a fixed rate for. The rate is the sampler's own, if it has one, as
            :class:`Discretized` does, and else the ideal forecaster's.
        eta: A fixed rate, by hand.
        sampler: What draws from the law; :class:`Exact` by default. If it has ``init``, ``advance`` and ``current``,
            it lives through the game, and the forecaster keeps its state.
        rng: A seed or a generator.
        constraint: Any constraint or penalty of :class:`Gibbs`.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` and ``Budget`` read.
        hold_rate: Whether AdaHedge with ``Exact`` may hold its rate between checks, once new breaks have given the
            cumulative loss over 512 pieces. That keeps late rounds as cheap as early ones. The rate then depends on
            the draws played, and not on the losses alone.
    """

    _stored: tuple[str, ...] = ("rounds", "_fixed_eta")
    _shown = ("eta", "sampler")
    _drawing: Drawing
    _held: HeldRate | None = None
    _may_hold = False  # in a game that began before rates were held

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        eta: float | None = None,
        sampler: Sampler | LivingSampler | None = None,
        rng: RngLike = None,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
        hold_rate: bool = True,
    ) -> None:
        super().__init__(n_actions, max_shifts, constraint=constraint, action_values=action_values)
        sampler = Exact() if sampler is None else checked_sampler(sampler)
        self._fixed_eta = fixed_rate(
            horizon, eta, lambda n: guarantees.tuned_rate(sampler, self.n_actions, self.max_shifts, n)
        )
        self.why_no_bound = guarantees.why_no_bound(self._prior_law)
        self._rng = own_generator(rng)
        self._tuning, self._may_hold = Tuning(), bool(hold_rate)
        self._law: Gibbs | None = None
        self._start(sampler)
        #: The sampler's report on the last ``act``: the one draw played, its diagnostics and its estimate of log W.
        self.last_draws: Draws | None = None

    def _start(self, sampler: Any) -> None:
        """Begin to draw with ``sampler`` in this round."""
        law = self._law_of(self._cumulative, self._rate(sampler, self._tuning, None, self.rounds))
        drawing = start_drawing(sampler, law, self._fixed_eta is not None, self._rng)
        vars(self).update(_drawing=drawing, _law=law, _held=None)

    def _rate(self, sampler: Any, tuning: Tuning, held: HeldRate | None, rounds: int) -> float:
        if self._fixed_eta is not None:
            return self._fixed_eta
        return tuning.rate(sampler, self._prior_law, rounds) if held is None else held.eta

    def _law_of(self, cumulative: Loss, eta: float) -> Gibbs:
        return self._prior_law.replace(loss=cumulative, eta=_finite(eta))

    @property
    def sampler(self) -> Any:
        """What draws from the law. One that is set in mid-game starts with no state, and ``bound`` no longer holds."""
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
        return claims.has_own_law(self.sampler) or (claims.draws_exactly(self.sampler) and self.law.has_table)

    @property
    def eta(self) -> float:
        """This round's rate. On a grid, AdaHedge's is infinite until two step functions have differed in loss."""
        return self._rate(self.sampler, self._tuning, self._held, self.rounds)

    @property
    def law(self) -> Gibbs:
        """The law that is handed to the sampler. Its loss is merged, and its tables built, only when asked for."""
        eta = self.eta
        if self._law is None or self._law.eta != _finite(eta):  # a subclass may have a rate of its own
            self._law = self._law_of(self._cumulative, eta)
        return self._law

    def act(self, available: Available | None = None) -> StepFunction:
        unrestricted, drawing = self.law, self._drawing
        law, is_living = availability.given(unrestricted, available), isinstance(drawing, Living)
        if is_living and law is not unrestricted:
            raise ValueError(
                f"{type(self.sampler).__name__} lives through the game, so its state cannot follow what is available "
                "in one round; use a sampler that keeps no state, such as Exact() or SMC()"
            )
        if is_living or law is self._law:
            draws, drawing = drawing.draw(law, self._rng)
        else:  # no old table has followed this law, which is one round's or a subclass's own
            draws = draw(self.sampler, law, 1, self._rng)
        return self._playing(draws[0], available, last_draws=draws, _drawing=drawing)

    def _played_law(self, available: Available | None) -> claims.PlayedLaw:
        return claims.played_law(self.sampler, availability.given(self.law, available))

    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        return self._played_law(available).marginals(points)

    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        return self._played_law(available).expected_loss(self._read(loss, available))

    def _observed(self, loss: Loss, restriction: Available | None) -> Loss:
        """A loss that is known only by evaluation is kept as it is, if the sampler can work from evaluations."""
        if not isinstance(loss, FunctionLoss):
            return super()._observed(loss, restriction)
        if not getattr(self.sampler, "takes_functions", False):
            raise ValueError(
                f"{type(self.sampler).__name__} does not say that it can draw from a FunctionLoss. Play with "
                "ProbingHedge or sampler=Thinning(), or approximate the loss by PiecewiseConstant.from_function. A "
                "sampler of your own says so by takes_functions = True"
            )
        self._read_any(loss.in_unit_interval())  # its labels are known only once it has been evaluated
        return loss

    def update(self, loss: Any, available: Available | None = None) -> None:
        loss = availability.as_loss(loss, available)
        checked = self._round(loss, available)
        cumulative, rounds = self._cumulative + checked, self.rounds + 1
        tuning, held = self._tuned(checked, cumulative) if self._fixed_eta is None else (self._tuning, None)
        law = self._law_of(cumulative, self._rate(self.sampler, tuning, held, rounds))
        if held is not None and held.rounds == rounds:  # a check has just changed the rate
            drawing = start_drawing(self.sampler, law, True, self._rng)
        else:
            drawing = self._drawing.after(law, checked)
        self._end_round(
            loss, _cumulative=cumulative, rounds=rounds, _tuning=tuning, _held=held, _law=law, _drawing=drawing
        )

    def _tuned(self, loss: Loss, cumulative: Loss) -> tuple[Tuning, HeldRate | None]:
        """AdaHedge's records after a round with this ``loss``, which ``cumulative`` includes."""
        rounds = self.rounds + 1
        if self._held is not None:
            paid = loss.of(self._played() if self._play is None else self._play.step)
            law = self._law_of(cumulative, self._held.eta)
            return self._held.after(self._tuning, law, loss.piecewise(), paid, rounds)
        law = self.law
        following = law.replace(loss=cumulative)
        tuning = self._tuning.after(self.sampler, law, loss, following, rounds)
        if self._may_hold and reuses_table(self.sampler, following) and held_rate.is_worthwhile(following, loss):
            law = following.replace(eta=tuning.capped_rate(following, rounds))
            return tuning, HeldRate.start(law, rounds, tuning.gap)
        return tuning, None

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, in expectation or with probability ``1 - delta``. None if none is proved.

        At a fixed rate it is the paper's, plus the constraint's price. With AdaHedge it depends on the losses seen,
        and is small if they were easy; a round in which the rate was held counts with the loss of its last draw.
        An approximate sampler has a bound only if it has a ``total_variation_bound``. Twice the losses' declared
        ``error`` is included, so the bound also holds for the functions that they approximate.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        sizes, rises, ideal = (self.n_actions, self.max_shifts), self._tuning.rises, None
        if self._fixed_eta is None and rises is not None:
            is_held = self._held is not None
            ideal = bounds.adahedge(*sizes, self._most_gap, rises, self.rounds, price=self._price, held=is_held)
        return self._bound_from(ideal, delta)

    def sharp_bound(self, delta: float | None = None) -> float | None:
        """As :meth:`bound`, but with the sharper of the ideal forecaster's two bounds for a fixed rate.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        if self._fixed_eta is None:
            return self.bound(delta)
        sharp = bounds.sharp(self.n_actions, self.max_shifts, self._fixed_eta, self.rounds, price=self._price)
        return self._bound_from(sharp, delta)

    @property
    def _most_gap(self) -> float:
        """A bound on AdaHedge's gap, with the rounds that no check has counted yet."""
        return self._tuning.gap + (0.0 if self._held is None else self._held.uncounted)

    def _bound_from(self, ideal: float | None, delta: float | None) -> float | None:
        game = self.n_actions, self.max_shifts, self._fixed_eta, self.rounds
        bound = guarantees.regret_bound(self.sampler, *game, delta, ideal=ideal, law=self.law)
        if bound is None or self.why_no_bound:
            return None
        return bound + 2 * self._cumulative.error  # once for what was played, and once for the best

    def _record(self) -> dict[str, Any]:
        if not self._cumulative.is_piecewise:
            raise ValueError("functions are not stored, and this Hedge keeps FunctionLosses; ProbingHedge keeps none")
        record = super()._record()
        record["state"] |= self._tuning._asdict() | {
            "may_hold": self._may_hold,
            "held": self._held and self._held.record(),
        }
        return {**record, "sampler": sampler_record.record(self.sampler), "drawing": self._drawing.record()}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        state = record["state"]
        if "rises" in state:
            self._tuning = self._tuning._replace(**{name: state[name] for name in Tuning._fields})
        else:  # version 1
            self._tuning = Tuning.from_gap(state["gap"], self._cumulative.merged, self.rounds)
        self._may_hold = state.get("may_hold", False)
        self._held = HeldRate.restored(state["held"]) if state.get("held") else None
        self._law = None
        rate_is_steady = self._fixed_eta is not None or self._held is not None
        self._drawing = restored_drawing(record.get("drawing"), self.sampler, self.law, rate_is_steady, self._rng)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        if "_drawing" not in attributes:  # pickled when only the gap was kept
            self._tuning = Tuning.from_gap(vars(self).pop("_gap"), self._cumulative.merged, self.rounds)
            self._start(vars(self).pop("sampler"))


def _finite(eta: float) -> float:
    """A rate is infinite only while all step functions tie, and then every rate gives the same law."""
    return eta if eta < math.inf else 0.0
