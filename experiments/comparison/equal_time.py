"""Giving a sampler a fixed time for a draw, by choosing its number of particles, sweeps or grid cells."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuum import NoTableError
from continuum.samplers.base import draw, lives_through_game
from continuum.samplers.replay import Replayed
from experiments.comparison.settings import Setting
from experiments.problems import Problem
from finite.core.warned import collected_warnings

#: The options that buy accuracy with time. The first that a sampler takes, and that is not set, is used.
_EFFORTS = ("particles", "sweeps", "epsilon")
_LEAST_TIMED = 0.03  # seconds: batches grow until one takes this long
_MOST_EFFORT = 2**20


class Fitted(NamedTuple):
    setting: Setting
    #: What was chosen, such as "particles=212"; None if the sampler has nothing to choose.
    choice: str | None


def _with_effort(setting: Setting, option: str, effort: int) -> Setting:
    value = 1 / effort if option == "epsilon" else effort
    return replace(setting, options={**setting.options, option: value})


def _seconds_per_draw(setting: Setting, problem: Problem, t: int) -> float:
    """In a batch; for a living sampler, for one round of a replay."""
    sampler, law, rng = setting.build(problem.n_rounds), problem.law(t), np.random.default_rng(0)
    rounds = 1
    if lives_through_game(sampler):
        sampler, rounds = Replayed(sampler, problem.losses[:t], problem.rates()[: t + 1]), max(t, 1)
    with collected_warnings():
        draw(sampler, law, 1, rng)  # compile and build tables, off the clock
        size = 1
        while True:
            began = time.perf_counter()
            draw(sampler, law, size, rng)
            seconds = time.perf_counter() - began
            if seconds >= _LEAST_TIMED:
                return seconds / size / rounds
            size *= 4


def fit(setting: Setting, problem: Problem, t: int, budget: float) -> Fitted:
    """The setting with about the most effort that takes ``budget`` seconds for a draw, or the least if none does."""
    open_efforts = [name for name in _EFFORTS if name in setting.option_names and name not in setting.options]
    if not open_efforts:
        return Fitted(setting, None)
    option = open_efforts[0]
    effort = 2
    try:
        seconds = _seconds_per_draw(_with_effort(setting, option, effort), problem, t)
    except NoTableError:  # judging it will say so
        return Fitted(setting, None)
    while seconds < budget and effort < _MOST_EFFORT:
        more = 4 * effort
        longer = _seconds_per_draw(_with_effort(setting, option, more), problem, t)
        if longer > budget:  # time is close to linear in the effort
            effort += round((more - effort) * (budget - seconds) / (longer - seconds))
            break
        effort, seconds = more, longer
    fitted = _with_effort(setting, option, effort)
    return Fitted(fitted, f"{option}={fitted.options[option]:.7g}")
