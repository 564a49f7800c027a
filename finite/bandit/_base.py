"""What both bandits share: their rates, a spanner to explore, and knowing which vector a total belongs to."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite.core import checks
from finite.core.caller import warn_the_user
from finite.core.jit import Ints
from finite.core.streams import RngLike
from finite.forecaster import Forecaster
from finite.space import ActionSpace

#: The relative slack in the condition on the two rates, under which a bound holds.
ROUNDING = 1e-9


def checked_rates(
    name: str, horizon: int | None, eta: float | None, gamma: float | None
) -> tuple[int | None, float | None, float | None]:
    """The arguments from which the bandit ``name`` sets its two rates."""
    horizon = None if horizon is None else checks.whole("horizon", horizon, 1)
    eta = None if eta is None else checks.real("eta", eta, 0)
    gamma = None if gamma is None else checks.real("gamma", gamma, 0, 1, above=True)
    if horizon is None and (eta is None or gamma is None):
        raise ValueError(f"{name} needs horizon, or both eta and gamma")
    return horizon, eta, gamma


class BanditForecaster(Forecaster):
    """A forecaster that is told one number in each round: the total loss of the vector that it played."""

    feedback = "bandit"
    _needs_every_action = "its estimates need every legal vector to have a chance in every round"
    _shown = ("eta", "gamma")
    eta: float
    gamma: float
    _spanner: Ints

    def __init__(self, space: ActionSpace, rng: RngLike = None) -> None:
        super().__init__(space, rng)
        self._played: Ints | None = None  # this round's last draw
        self._drawn: set[bytes] = set()  # and all its distinct draws

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if "_drawn" not in attributes:  # pickled by the first release
            self._drawn = set() if self._played is None else {self._played.tobytes()}

    @property
    def rank(self) -> int:
        """The dimension d that the legal vectors' indicators span."""
        return len(self._spanner)

    @property
    def spanner(self) -> Ints:
        """The ``(d, M)`` legal vectors that exploration draws from uniformly."""
        return checks.read_only(self._spanner)

    @abstractmethod
    def _prepare(self) -> None:
        """Compute what follows from the stored attributes."""

    @abstractmethod
    def _draw(self) -> Ints:
        """A vector from this round's law."""

    @abstractmethod
    def _learn(self, x: Ints, centred_loss: float) -> dict[str, Any]:
        """The attributes that change when ``x`` has had this loss. It sets none of them."""

    def _centred(self, total: float) -> float:
        """A round's total on the scale from -1/2 to 1/2, on which estimates vary least."""
        scale = self.space.n_played
        total = checks.total_loss(total, scale)
        return total / scale - 0.5 if scale else 0.0

    def act(self, available: ArrayLike | None = None) -> Ints:
        """Draw this round's legal vector, ``(M,)``. ``available`` is refused, unless every action is."""
        self._mask(available)
        played = self._draw()
        self._drawn.add(played.tobytes())
        self._played = played
        return played.copy()

    def _vector_played(self, x: ArrayLike | None) -> Ints:
        if self._played is None:
            raise ValueError("update() reports on the vector just played: call act() before each update")
        if x is None:
            if len(self._drawn) > 1:
                warn_the_user(
                    "act() gave several vectors in this round, and the total is taken to be the last one's; "
                    "say which was played, with update(total, x)"
                )
            return self._played
        vector = self.space.checked_vectors(x)
        if vector.ndim != 1 or vector.tobytes() not in self._drawn:
            raise ValueError(
                f"x must be a vector that act() gave in this round, got {x!r}; the estimate is right only for a draw "
                "from this round's law"
            )
        return vector

    def update(self, total: float, x: ArrayLike | None = None, available: ArrayLike | None = None) -> None:  # type: ignore[override]
        """End the round with the total loss of the vector played.

        Args:
            total: its loss, between 0 and the number of tasks played.
            x: the ``(M,)`` vector itself, one of this round's draws. By default it is the last draw, with a warning if
                ``act`` has given several different ones.
            available: refused, unless every action is.
        """
        self._mask(available)
        centred_loss = self._centred(total)
        changes = self._learn(self._vector_played(x), centred_loss)
        self._end_round(**changes, _played=None, _drawn=set())

    def _settings(self) -> dict[str, Any]:
        return {"eta": self.eta, "gamma": self.gamma}

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        if len(self._drawn) > 1:
            record["state"]["drawn"] = np.array([np.frombuffer(x, dtype=np.int64) for x in sorted(self._drawn)])
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        only_the_last = [] if self._played is None else [self._played]
        self._drawn = {x.astype(np.int64).tobytes() for x in record["state"].get("drawn", only_the_last)}
        self._prepare()
