"""What figures 11 and 12 share: a game's last law, put to ``experiments.score`` with each method at several sizes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from continuum import Exact, Gibbs
from continuum.samplers.base import lives_through_game
from experiments import Problem, score
from experiments.benchmarks.constraints import seconds_of_draw
from experiments.plots.style import literal
from paper_figures import _tuning
from paper_figures._methods import PLAIN, TUNED, Method

#: A living sampler replays the whole game for each draw, so it is not run on longer games than this.
LONGEST_REPLAY = 1000
NOT_RUN = "not run"
_DENSITY_DRAWS = 20_000
_SECONDS_PER_DRAW = 2e-4  # of timing, for each draw that judges a point


class Entry(NamedTuple):
    """A method with its number of particles, or its grid. Each is None if the figure cannot set it."""

    method: Method
    particles: int | None
    epsilon: float | None = None


def entries(
    methods: Iterable[Method], counts: Sequence[int], prior_counts: Sequence[int], epsilons: Sequence[float] = ()
) -> Iterator[Entry]:
    """Each method at each of its sizes. The paper's filter has ``prior_counts`` particles."""
    for method in methods:
        if method.takes("particles"):
            yield from (Entry(method, count) for count in (prior_counts if method.name in (PLAIN, TUNED) else counts))
        elif method.takes("epsilon") and epsilons:
            yield from (Entry(method, None, epsilon) for epsilon in epsilons)
        else:
            yield Entry(method, None)


def _known_distance(sampler: Any, law: Gibbs, seed: int) -> float:
    """An upper limit that needs no estimate of W: 0 for an exact sampler, or one from the density of its draws.

    An exact draw is kept with the chance that is the sampler's density over the law's, or 1. The distance is then the
    chance that it is not kept, for which this is Clopper and Pearson's 95% limit.
    """
    if getattr(sampler, "exact", False):
        return 0.0
    if not hasattr(sampler, "rounded"):
        return math.nan
    rng = np.random.default_rng(seed)
    exact = Exact().sample(law, _DENSITY_DRAWS, rng)
    log_ratios = sampler.rounded(law).log_prob(exact) - law.log_prob(exact)
    dropped = int(np.sum(rng.exponential(size=_DENSITY_DRAWS) < -log_ratios))
    limit = binomtest(dropped, _DENSITY_DRAWS, alternative="less").proportion_ci().high
    return min(limit, sampler.distance_bound(law))


def scored(
    listed: Iterable[Entry], game: Problem, draws: int, pilots: int, seed: int, timed: bool = False
) -> pd.DataFrame:
    """The summary of ``score`` on the last law, with ``t``, the settings and ``tv_known``.

    If ``timed``, a plain sampler's first draw is timed again on the processor's clock, and more often.
    """
    law = game.law()
    samplers, rows = {}, []
    for method, particles, epsilon in listed:
        options: dict[str, Any] = {"particles": particles, "epsilon": epsilon}
        tuning = None
        if method.name == TUNED and particles is not None:
            choice = _tuning.best_choice(law, particles, pilots, seed, _tuning.distance_bound)
            options |= choice.options
            tuning = str(choice)
        label = f"{method.name}, {particles or epsilon or 'as given'}"
        sampler = method.build(game.n_rounds, **options)
        if game.n_rounds <= LONGEST_REPLAY or not lives_through_game(sampler):
            samplers[label] = sampler
        names = {"sampler": label, "method": method.name, "particles": particles or math.nan, "tuning": tuning}
        rows.append(names | {"epsilon": epsilon or math.nan, "tv_known": _known_distance(sampler, law, seed)})

    table = pd.DataFrame(rows).assign(problem=game.name, t=game.n_rounds)
    if not samplers:
        return table.assign(status=NOT_RUN)
    summary = score(samplers, game, draws, seed, rounds=game.n_rounds, jobs=0).summary
    measured = [name for name in summary if name == "sampler" or not (name in table or name.startswith("diagnostic_"))]
    table = table.merge(summary[measured], on="sampler", how="left").fillna({"status": NOT_RUN})
    for index, label in table.loc[table["status"] == "ok", "sampler"].items():
        if timed and not lives_through_game(samplers[label]):
            seconds = seconds_of_draw(samplers[label], law, np.random.default_rng(seed), draws * _SECONDS_PER_DRAW)
            table.loc[[index], ["seconds_first_draw", "seconds_first_draw_stderr"]] = list(seconds)
    return table


def remarks(rows: pd.DataFrame) -> list[str]:
    """A line for each method with a point that is missing, or whose upper bound could not be trusted."""
    lines = []
    for method, own in rows.groupby("method", sort=False):
        name = literal(str(method).partition("(")[0], 24)
        stopped = own[own["status"] != "ok"]
        if len(stopped):
            where = "" if len(stopped) == len(own) else f" at {len(stopped)} of {len(own)} points"
            lines.append(f"{name}: {stopped['status'].iloc[0]}{where}")
        elif own["note"].astype(str).str.contains("check_proposal failed").any():
            lines.append(f"{name}: fails check_proposal")
    return lines
