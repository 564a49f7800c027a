"""Forecasters by name."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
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
_NOTHING_TO_TUNE = ("adahedge", "ada-share", "uniform", "leader")
_TWO_RATES = ("bandit", "high-probability-bandit", "fixed-share")
# These describe the game. They never reach a user's sampler that happens to have a parameter of the same name.
_GAME_KEYS = ("eta", "seed", "rounds", "actions", "max_shifts", "gap", "width", "file", "sampler")


def _keywords(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {"n_particles" if key == "particles" else key: options[key] for key in names if options.get(key) is not None}


def _with_rate(name: str, horizon: int, keywords: dict[str, Any]) -> dict[str, Any]:
    """With the horizon added, if this forecaster has a rate left to tune."""
    if name in _NOTHING_TO_TUNE:
        return keywords
    if "eta" in keywords and name not in _TWO_RATES:
        return keywords
    return {**keywords, "horizon": horizon}


def finite_forecaster(
    name: str, space: finite.ActionSpace, horizon: int, options: Mapping[str, Any], rng: RngLike
) -> finite.Forecaster:
    """The forecaster of this name in ``FINITE``. Of ``options`` it takes those listed there, and tunes the rest."""
    keywords = _keywords(options, FINITE[known("forecaster", name, FINITE)])
    kinds: dict[str, Callable[..., finite.Forecaster]] = {
        "fixed-share": partial(finite.FixedShare, switches=DEFAULT_SWITCHES),
        "ada-share": partial(finite.FixedShare, switches=DEFAULT_SWITCHES),
        "component-hedge": finite.ComponentHedge,
        "bandit": finite.Bandit,
        "high-probability-bandit": finite.HighProbabilityBandit,
        "global-max": partial(finite.GlobalHedge, combine="max"),
        "global-min": partial(finite.GlobalHedge, combine="min"),
        "uniform": finite.Uniform,
        "leader": finite.FollowTheLeader,
        "perturbed-leader": finite.FollowThePerturbedLeader,
    }
    return kinds.get(name, finite.Hedge)(space, rng=rng, **_with_rate(name, horizon, keywords))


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
    kinds: dict[str, Callable[..., continuum.Forecaster]] = {
        "fixed-share": partial(continuum.FixedShare, switches=DEFAULT_SWITCHES),
        "ada-share": partial(continuum.FixedShare, switches=DEFAULT_SWITCHES),
        "component-hedge": continuum.ComponentHedge,
        "probing-hedge": continuum.ProbingHedge,
        "bandit": continuum.Bandit,
        "uniform": continuum.Uniform,
        "leader": continuum.FollowTheLeader,
        "perturbed-leader": continuum.FollowThePerturbedLeader,
    }
    return kinds.get(name, continuum.Hedge)(
        n_actions, max_shifts, rng=rng, **prior, **_with_rate(name, horizon, keywords)
    )
