"""Blending forecasts: predict their mean under a forecaster's marginals, where the forecaster would pick one.

The loss of a blend is not a sum of the actions' losses, so the forecaster learns from its tangent instead: each
forecast is charged the loss's slope at the prediction, times the forecast. A convex loss lies above its tangent. The
forecaster's regret on the tangents therefore bounds the blend's regret against every fixed mixture of legal vectors.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.forecaster import Forecaster

_ENTRY, _VERSION = "blend", 1


def _numbers(name: str, given: ArrayLike) -> Floats:
    """Finite numbers, or NaN."""
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, got {given!r}") from None
    if np.isinf(values).any():
        raise ValueError(f"{name} must be finite, or NaN where there is none")
    return values


class Blend:
    """Predicts a weighted mean of forecasts. Each round is ``b.predict(forecasts)``, then ``b.update(...)``.

    A blend is a mixture of legal vectors, and not itself one. Its state is kept in the forecaster's ``metadata``: save
    the forecaster, and go on with ``Blend(finite.load(path))``.

    Args:
        forecaster: gives the weights, by its marginals. It is new, or has only played in a blend. ``Hedge(space)``,
            which is free of the losses' scale, is the usual choice.
        cap: the most that a forecast is charged above the best one at a task, so that one wild value cannot stop the
            learning. By default there is no limit, or the saved one.
    """

    def __init__(self, forecaster: Forecaster, cap: float | None = None) -> None:
        if not isinstance(forecaster, Forecaster):
            raise ValueError(f"forecaster must be a finite Forecaster, such as Hedge(space), got {forecaster!r}")
        if forecaster.space.idle is not None:
            raise ValueError("a blend predicts at every task, so its constraint cannot be a subset")
        state = forecaster.metadata.get(_ENTRY)
        if state is None and forecaster.rounds:
            raise ValueError("the forecaster has learned to pick one forecast; a blend needs a new one")
        if state is not None and state.get("version") != _VERSION:
            raise ValueError(f"the saved blend has format version {state.get('version')}; upgrade continuum-tasks")
        limit = {} if cap is None else {"cap": checks.real("cap", cap, 0, above=True)}
        self.forecaster = forecaster
        self._keep(**{**(state or {"version": _VERSION, "scale": 0.0, "cap": None, "was_capped": False}), **limit})

    @classmethod
    def of(cls, forecaster: Forecaster) -> "Blend | None":
        """The blend that a forecaster belongs to, or None.

        Args:
            forecaster: any, such as one that was loaded.
        """
        return cls(forecaster) if _ENTRY in forecaster.metadata else None

    def __repr__(self) -> str:
        return f"Blend({self.forecaster!r})"

    @property
    def _state(self) -> dict[str, Any]:
        return self.forecaster.metadata[_ENTRY]

    def _keep(self, **changes: Any) -> None:
        self.forecaster.metadata[_ENTRY] = {**self.forecaster.metadata.get(_ENTRY, {}), **changes}

    def _read(self, forecasts: ArrayLike, tasks: ArrayLike | None) -> tuple[Floats, Ints, NDArray[np.bool_]]:
        """The checked forecasts and tasks, and what is available at each task."""
        space, values = self.forecaster.space, _numbers("forecasts", forecasts)
        places = np.arange(space.n_tasks) if tasks is None else checks.indices("tasks", tasks)
        if places.ndim != 1 or (places >= space.n_tasks).any():
            raise ValueError(f"tasks must list a task from 0 to {space.n_tasks - 1} for each row, got {tasks!r}")
        if values.shape != (len(places), space.n_actions):
            raise ValueError(f"forecasts must have shape {(len(places), space.n_actions)}, got {values.shape}")
        missing = np.isnan(values)
        available = np.ones((space.n_tasks, space.n_actions), dtype=bool)
        np.logical_and.at(available, places, ~missing | missing.all(axis=1, keepdims=True))
        return values, places, available

    def _predict(self, values: Floats, places: Ints, available: NDArray[np.bool_]) -> Floats:
        weights = self.forecaster.marginals() if available.all() else self.forecaster.marginals(available=available)
        means = (weights[places] * np.nan_to_num(values)).sum(axis=1)
        # Rounding must not take the mean of equal forecasts away from them, or give an exact one a slope.
        return np.clip(means, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1))

    def predict(self, forecasts: ArrayLike, tasks: ArrayLike | None = None) -> Floats:
        """This round's predictions.

        Args:
            forecasts: ``(M, N)``, a row for each task. NaN marks a forecast that is unavailable.
            tasks: the task of each row, if a task has several rows or none.

        Returns:
            A number for each row; NaN for a row with no forecast at all.
        """
        return self._predict(*self._read(forecasts, tasks))

    def update(self, forecasts: ArrayLike, slopes: ArrayLike, tasks: ArrayLike | None = None) -> None:
        """End the round.

        Args:
            forecasts: as given to ``predict``.
            slopes: for each row, the loss's derivative at the prediction: ``np.sign(predicted - observed)`` for the
                absolute error, or ``2 * (predicted - observed)`` for the squared one. NaN if nothing was observed.
            tasks: as given to ``predict``.
        """
        forecaster, (values, places, available) = self.forecaster, self._read(forecasts, tasks)
        gradient = _numbers("slopes", slopes)
        if gradient.shape != places.shape:
            raise ValueError(f"slopes must have shape {places.shape}, one for each row, got {gradient.shape}")
        above_the_least = values - np.fmin.reduce(values, axis=1, keepdims=True)
        tangents = np.zeros(available.shape)
        np.add.at(tangents, places, np.nan_to_num(gradient[:, None] * above_the_least))
        # A constant at each task changes no regret, so the best available forecast there is charged nothing.
        least = tangents.min(axis=1, keepdims=True, where=available, initial=np.inf)
        losses = self._scaled(np.where(available, tangents - least, 0.0))
        given = {} if available.all() else {"available": available}
        if forecaster.feedback == "bandit":
            forecaster.update(forecaster.loss(forecaster.act(**given), losses))
        else:
            forecaster.update(losses, **given)

    def _scaled(self, losses: Floats) -> Floats:
        """Over the largest so far. A forecaster that is free of scale is moved to the new scale as it grows."""
        scale, cap = self._state["scale"], self._state["cap"]
        if cap is not None and losses.max() > cap:
            losses = np.minimum(losses, cap)
            self._keep(was_capped=True)
        if losses.max() > scale:
            if scale and self.forecaster.scale_free:
                self.forecaster.rescale(scale / losses.max())
            scale = float(losses.max())
            self._keep(scale=scale)
        return losses / (scale or 1.0)

    def bound(self) -> float | None:
        """For a convex loss, a bound on the regret so far against any fixed mixture of legal vectors, in its units.

        It is None unless the forecaster is free of scale and has a bound, and ``cap`` has cut nothing.
        """
        bound = self.forecaster.bound() if self.forecaster.scale_free and not self._state["was_capped"] else None
        return None if bound is None else bound * self._state["scale"]
