"""Forecasters by name."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import continuum
import finite
from experiments.catalogue.samplers import sampler
from experiments.support.names import known
from finite.core.streams import RngLike

#: Each name, with the options that it takes.
FINITE = {
    "hedge": ("eta",),
    "adahedge": (),
    "fixed-share": ("switches", "eta", "alpha", "prune"),
    "ada-share": ("switches", "prune"),
    "component-hedge": ("eta",),
    "bandit": ("eta", "gamma"),
    "high-probability-bandit": ("eta", "gamma"),
    "global-max": ("eta", "max_states", "particles"),
    "global-min": ("eta", "max_states", "particles"),
    "uniform": (),
    "leader": (),
    "perturbed-leader": ("eta",),
}
CONTINUUM = {
    "hedge": ("eta", "sampler"),
    "adahedge": ("sampler",),
    "fixed-share": ("switches", "eta", "alpha", "prune"),
    "ada-share": ("switches", "prune"),
    "component-hedge": ("eta",),
    "probing-hedge": ("eta", "probes"),
    "bandit": ("eta", "gamma", "epsilon"),
    "uniform": (),
    "leader": (),
    "perturbed-leader": ("eta", "epsilon"),
}
BASELINES = ("uniform", "leader", "perturbed-leader")
DEFAULT_SWITCHES = 3
#: Each name's class, which is called the same in ``finite`` and in ``continuum``; and its keywords unless given.
_CLASSES: dict[str, tuple[str, dict[str, Any]]] = {
    "hedge": ("Hedge", {}),
    "adahedge": ("Hedge", {}),
    "fixed-share": ("FixedShare", {"switches": DEFAULT_SWITCHES}),
    "ada-share": ("FixedShare", {"switches": DEFAULT_SWITCHES}),
    "component-hedge": ("ComponentHedge", {}),
    "probing-hedge": ("ProbingHedge", {}),
    "bandit": ("Bandit", {}),
    "high-probability-bandit": ("HighProbabilityBandit", {}),
    "global-max": ("GlobalHedge", {"combine": "max"}),
    "global-min": ("GlobalHedge", {"combine": "min"}),
    "uniform": ("Uniform", {}),
    "leader": ("FollowTheLeader", {}),
    "perturbed-leader": ("FollowThePerturbedLeader", {}),
}
_NOTHING_TO_TUNE = ("adahedge", "ada-share", "uniform", "leader")
_TWO_RATES = ("bandit", "high-probability-bandit", "fixed-share")
# These describe the game. They never reach a user's sampler that happens to have a parameter of the same name.
_GAME_KEYS = ("eta", "seed", "rounds", "actions", "max_shifts", "gap", "width", "file", "sampler")


def _keywords(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {"n_particles" if key == "particles" else key: options[key] for key in names if options.get(key) is not None}


def _built(package: ModuleType, name: str, horizon: int, *sizes: Any, **keywords: Any) -> Any:
    """The forecaster from ``finite`` or ``continuum``. It is told the horizon if it has a rate left to tune."""
    if name not in _NOTHING_TO_TUNE and ("eta" not in keywords or name in _TWO_RATES):
        keywords["horizon"] = horizon
    class_name, defaults = _CLASSES[name]
    return getattr(package, class_name)(*sizes, **defaults | keywords)


def finite_forecaster(
    name: str, space: finite.ActionSpace, horizon: int, options: Mapping[str, Any], rng: RngLike
) -> finite.Forecaster:
    """The forecaster of this name in ``FINITE``. Of ``options`` it takes those listed there, and tunes the rest."""
    keywords = _keywords(options, FINITE[known("forecaster", name, FINITE)])
    return _built(finite, name, horizon, space, rng=rng, **keywords)


def name_of(forecaster: finite.Forecaster) -> str:
    """Its name in ``FINITE``. Where names share a class, its settings tell them apart."""
    if isinstance(forecaster, finite.GlobalHedge):
        return f"global-{forecaster.combine}"
    if isinstance(forecaster, finite.Hedge):
        return "adahedge" if forecaster.scale_free else "hedge"
    if isinstance(forecaster, finite.FixedShare):
        return "ada-share" if forecaster.scale_free else "fixed-share"
    return {class_name: name for name, (class_name, _) in _CLASSES.items()}[type(forecaster).__name__]


def continuum_forecaster(
    name: str, n_actions: int, max_shifts: int, horizon: int, options: Mapping[str, Any], rng: RngLike, **prior: Any
) -> continuum.Forecaster:
    """The forecaster of this name in ``CONTINUUM``. Options that do not describe the game go to its sampler.

    ``prior`` holds its ``constraint`` and ``action_values``, if it has any.
    """
    keywords = _keywords(options, CONTINUUM[known("continuum forecaster", name, CONTINUUM)])
    if "sampler" in keywords:
        for_sampler = {key: value for key, value in options.items() if key not in _GAME_KEYS}
        keywords["sampler"] = sampler(keywords["sampler"], horizon, for_sampler)
    return _built(continuum, name, horizon, n_actions, max_shifts, rng=rng, **prior, **keywords)
