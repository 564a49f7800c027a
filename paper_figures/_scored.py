"""What figures 11 and 12 share: a game's last law, put to ``experiments.score`` with each method at several sizes."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from continuum import Gibbs
from continuum.samplers.base import lives_through_game
from experiments import Problem, score
from experiments.plots.style import literal
from paper_figures import _tuning
from paper_figures._methods import TUNED, Method

#: A living sampler replays the whole game for each draw, so it is not run on longer games than this.
LONGEST_REPLAY = 1000
NOT_RUN = "not run"


class Entry(NamedTuple):
    """A method with its number of particles, or None if the figure cannot set that."""

    method: Method
    particles: int | None


def entries(method: Method, counts: Iterable[int]) -> list[Entry]:
    return [Entry(method, count) for count in counts] if method.takes("particles") else [Entry(method, None)]


def _proved_distance(sampler: Any, law: Gibbs) -> float:
    return 0.0 if getattr(sampler, "exact", False) else math.nan


def scored(listed: Iterable[Entry], game: Problem, draws: int, pilots: int, seed: int) -> pd.DataFrame:
    """The summary of ``score`` on the last law, with the columns ``t``, ``particles``, ``tuning`` and ``tv_proved``."""
    law = game.law()
    samplers, rows = {}, []
    for method, particles in listed:
        options: dict[str, Any] = {"particles": particles}
        tuning = None
        if method.name == TUNED and particles is not None:
            choice = _tuning.best_choice(law, particles, pilots, seed)
            options |= choice.options
            tuning = str(choice)
        label = f"{method.name}, {particles or 'as given'}"
        sampler = method.build(game.n_rounds, **options)
        if game.n_rounds <= LONGEST_REPLAY or not lives_through_game(sampler):
            samplers[label] = sampler
        names = {"sampler": label, "method": method.name, "particles": particles or math.nan, "tuning": tuning}
        rows.append(names | {"tv_proved": _proved_distance(sampler, law)})

    table = pd.DataFrame(rows).assign(problem=game.name, t=game.n_rounds)
    if not samplers:
        return table.assign(status=NOT_RUN)
    summary = score(samplers, game, draws, seed, rounds=game.n_rounds, jobs=0).summary
    measured = [name for name in summary if name not in ("problem", "method") and not name.startswith("diagnostic_")]
    return table.merge(summary[measured], on="sampler", how="left").fillna({"status": NOT_RUN})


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
