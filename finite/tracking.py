"""Fixed share: compete with the best sequence of legal vectors that switches a few times (the paper's section 6).

Hedge never forgets, so it is slow to follow when the best vector changes. Fixed share gives a small share alpha of all
weight back to the uniform law after each round. That is the same as tossing a coin each round, and restarting Hedge
with chance alpha. The law is therefore a mixture, over the round of the last restart, of Gibbs laws on the losses
since then. A restart gains weight when its Hedge has done well, which its normaliser tells.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from finite import bounds
from finite.availability import Mask, law_given, masked
from finite.comparators import Comparator, best_sequence
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike
from finite.forecaster import Forecaster
from finite.restarts import Restarts, Round, pick
from finite.space import ActionSpace


class _Restarts(NamedTuple):
    """The restarts, as the pickles of release 0.2 name them."""

    born: Ints
    log_weights: Floats
    log_normalizers: Floats
    since: Floats


def _log_normalizers(space: ActionSpace, losses: Floats, eta: float) -> Floats:
    return space.trellis.batch(space.padded(losses), eta, marginals=False)[0]


class FixedShare(Forecaster):
    """Fixed share, exactly. With no rate given it tunes itself, and is free of the losses' scale.

    ``horizon`` and ``switches`` together, or ``eta`` and ``alpha``, fix the rate and the share instead. A round takes a
    pass for each restart that is alive, and nine where it tunes itself.

    Args:
        space: the legal vectors.
        horizon: with ``switches``, the number of rounds for which to fix the rate and the share.
        switches: how often the sequence to compete with may change. The bound and the comparator need it. One that
            tunes itself plays the same for every number, and takes 0 by default.
        eta: the learning rate, in place of the tuned one.
        alpha: the chance of a restart in each round, in place of the tuned one.
        prune: let the restart at round ``odd * 2**u`` live for ``3 * 2**u`` rounds (after György, Linder and Lugosi,
            2012). At most ``2 log2(t) + 2`` are then alive in round t, in place of t. That is a different forecaster,
            computed exactly, with its own weaker bound. By default, only one that tunes itself is pruned.
        rng: a seed, a NumPy generator or None.
    """

    _stored = ("rounds", "_since")
    _shown = ("eta", "alpha", "switches", "prune")

    def __init__(
        self,
        space: ActionSpace,
        horizon: int | None = None,
        switches: int | None = None,
        eta: float | None = None,
        alpha: float | None = None,
        prune: bool | None = None,
        rng: RngLike = None,
    ) -> None:
        super().__init__(space, rng)
        self.switches = None if switches is None else checks.whole("switches", switches)
        self._restarts = Restarts.start(
            horizon,
            self.switches,
            eta,
            alpha,
            prune,
            log_mass=space.log_count,
            scale=space.n_played,
            complexity=lambda _: space.log_count,
        )
        self.prune = self._restarts.prune
        if self._restarts.alpha is None:
            self.switches = self.switches or 0
        self._since = np.zeros((1, space.n_tasks, space.n_actions))  # each restart's cumulative losses
        self._marginals: dict[float, Floats] = {}  # for each rate, those of each restart

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_marginals": {}}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "_born" in attributes:  # pickled by the first release, which had an attribute for each field
            attributes["_restarts"] = _Restarts(*(attributes.pop(f"_{name}") for name in _Restarts._fields))
        vars(self).update(attributes, _marginals={})
        if isinstance(old := attributes["_restarts"], _Restarts):
            eta, alpha = vars(self).pop("eta"), vars(self).pop("alpha")
            start = Restarts.fixed(self.space.log_count, eta, alpha, self.prune)
            self._restarts, self._since = start.restored(old._asdict()), old.since

    def _settings(self) -> dict[str, Any]:
        return {"eta": self.eta, "alpha": self.alpha, "switches": self.switches, "prune": self.prune}

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        record["state"].update(self._restarts.state())
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._restarts = self._restarts.restored(record["state"])

    @property
    def eta(self) -> float | None:
        """The fixed rate, or None where it tunes itself."""
        return self._restarts.eta

    @eta.setter
    def eta(self, eta: float) -> None:
        self._set_rates(eta, self.alpha)

    @property
    def alpha(self) -> float | None:
        """The fixed share, or None where it tunes itself."""
        return self._restarts.alpha

    @alpha.setter
    def alpha(self, alpha: float) -> None:
        self._set_rates(self.eta, alpha)

    def _set_rates(self, eta: float | None, alpha: float | None) -> None:
        if self.alpha is None:
            raise ValueError("this FixedShare tunes itself; build one with eta and alpha")
        rates = checks.real("eta", eta, 0), checks.real("alpha", alpha, 0, 1)
        restarts = Restarts.fixed(self.space.log_count, *rates, self.prune).restored(self._restarts.state())
        self._restarts = restarts.with_laws(self.space.log_count, partial(_log_normalizers, self.space, self._since))

    @property
    def n_restarts(self) -> int:
        """How many restarts are alive."""
        return len(self._since)

    @property
    def scale_free(self) -> bool:
        return self.eta is None

    def _log_weights(self, mask: Mask | None) -> Floats:
        """``(rates, restarts)``: of the Gibbs laws in the mixture, given what is available."""
        if mask is None:
            return self._restarts.log_weights()
        return self._restarts.log_weights(
            lambda eta: _log_normalizers(self.space, *masked(self.space, self._since, eta, mask))
        )

    def _marginals_of_each(self, eta: float, mask: Mask | None = None) -> Floats:
        """``(restarts, M, N)``."""
        if mask is None and eta in self._marginals:
            return self._marginals[eta]
        since, rate = masked(self.space, self._since, eta, mask)
        of_each = self.space.trellis.batch(self.space.padded(since), rate, marginals=True)[1][..., : since.shape[-1]]
        if mask is None:
            self._marginals[eta] = of_each
        return of_each

    def act(self, available: ArrayLike | None = None) -> Ints:
        mask = self._mask_of_draw(available)
        rate, restart = pick(self._log_weights(mask), self._rng)
        return law_given(self.space, self._since[restart], self._restarts.rates[rate], mask).sample(rng=self._rng)

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        mask = self._mask(available)
        mixed = np.zeros(self._since.shape[1:])
        for eta, weights in zip(self._restarts.rates, np.exp(self._log_weights(mask))):
            mixed += np.einsum("s,sjk->jk", weights, self._marginals_of_each(eta, mask))
        return mixed

    def update(self, losses: ArrayLike, available: ArrayLike | None = None) -> None:
        table, changes = self._read_round(losses, available)
        needed = (3 + len(self._restarts.rates)) * self._since.nbytes
        checks.fits(needed, f"{self.n_restarts:,} restarts", "pass prune=True for long games")
        since = self._since + table
        played = Round(
            log_normalizers=partial(_log_normalizers, self.space, since),
            expected_losses=lambda eta: np.einsum("sjk,jk->s", self._marginals_of_each(eta), table),
            least_loss=lambda: self.space.best_unchecked(table)[1],
            scale=self.space.n_played,
        )
        restarts, alive = self._restarts.after(played, coming_round=self.rounds + 2)
        since = np.concatenate([since, np.zeros((1, *table.shape))])[alive]
        self._end_round(_restarts=restarts, _since=since, _marginals={}, **changes)

    def _rescaled(self, factor: float) -> dict[str, Any]:
        return {"_restarts": self._restarts.rescaled(factor), "_since": self._since * factor, "_marginals": {}}

    def _with_action_added(self, space: ActionSpace) -> dict[str, Any]:
        since = self._with_new_column(self._since)
        restarts = self._restarts.with_laws(space.log_count, partial(_log_normalizers, space, since))
        return {"_restarts": restarts, "_since": since, "_marginals": {}}

    def bound(self, delta: float | None = None) -> float | None:
        """As ``Hedge.bound``, against the best sequence with at most ``switches`` switches. None if that is None."""
        if self.switches is None or self.why_no_bound:
            return None
        scale = self.space.n_played
        expected = self._restarts.bound(lambda _: self.space.log_count, self.switches, self.rounds, scale)
        return None if expected is None else expected + bounds.deviation(self.rounds, scale, delta)

    def comparator(self, losses: ArrayLike, grid: int | None = None) -> Comparator:
        """The best sequence with at most ``switches`` switches.

        Args:
            losses: a game's ``(n, M, N)`` losses.
            grid: switch only between this many blocks of rounds, as in :func:`best_sequence`.

        Returns:
            A :class:`Comparator` whose ``play`` is ``(n, M)``.
        """
        if self.switches is None:
            raise ValueError("the comparator needs a number of switches; build FixedShare with switches=")
        history = self.space.checked_history(losses, self._labels)
        return best_sequence(self.space, history, self.switches, grid)
