"""Figure 8: each sampler's regret above the ideal forecaster's, as n, m and N grow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuum.forecasters import bounds, guarantees
from continuum.samplers.base import lives_through_game
from experiments import Problem
from experiments.plots import style
from paper_figures import _methods, _released_samplers, _tuning
from paper_figures import _parameters as declare
from paper_figures._drawing import panels, styled, ticks_at
from paper_figures._excess import Reference
from paper_figures._methods import PLAIN, SAME_RATE, TUNED, Method, failure, stream

_AXES = {"n": "rounds n", "m": "shifts m", "N": "actions N"}
_NEAR = 4  # per cent
_LINEAR_WITHIN = 10  # per cent: the axis is logarithmic beyond this


@dataclass(frozen=True)
class Parameters(_methods.WithMethods, declare.OnProblem):
    problem: str = declare.problem_parameter("staircase")
    max_shifts: int = declare.shifts_parameter(4, quick=2)
    actions: int = declare.actions_parameter(8, quick=4)
    rounds: int = declare.rounds_parameter(300, quick=40)
    seeds: int = declare.seeds_parameter(8, quick=2)
    methods: tuple[str, ...] = _methods.methods_parameter(
        ("exact", "discretized", SAME_RATE, PLAIN, TUNED, "smc-guided", "tempered", "resample-move")
    )
    horizons: tuple[int, ...] = declare.integer(
        (100, 300, 1000, 3000), "The values of n in the first column.", least=2, quick=(10, 40)
    )
    shift_counts: tuple[int, ...] = declare.integer(
        (2, 4, 8, 16), "The values of m in the second column.", least=1, quick=(2, 4)
    )
    action_counts: tuple[int, ...] = declare.integer(
        (4, 8, 16, 32), "The values of N in the third column.", least=2, quick=(4, 8)
    )
    particles: int = declare.integer(16, "For each sampler that has particles.", least=2)
    prior_particles: int = declare.integer(256, "For the paper's filter instead.", least=1, quick=64)
    max_trials: int = declare.integer(10**4, "Past these for a draw, rejection gives up.", least=1)
    blocks: int = declare.integer(
        10, "A plain sampler is tried on one random round in each of this many blocks.", least=1, quick=4
    )
    runs: int = declare.integer(8, "Its populations in each of those rounds.", least=1)
    draws: int = declare.integer(128, "Or its draws, if it has no populations.", least=1)
    pilots: int = _tuning.pilots_parameter(16)
    epsilon: float = declare.positive(
        0.005, "The grid of discretized: a fine one that costs little more than a coarse one.", most=1
    )


@dataclass(frozen=True)
class _AtIdealRate:
    """A sampler's draws, without its claim to a rate of its own."""

    sample: Any


def _sampler(method: Method, game: Problem, chosen: Parameters) -> tuple[Any, str | None]:
    """With the tuned filter's setting, which is the one with the least loss halfway through ``game``."""
    particles = chosen.prior_particles if method.name in (PLAIN, TUNED) else chosen.particles
    options = {"particles": particles, "max_trials": chosen.max_trials, "epsilon": chosen.epsilon}
    if method.name == SAME_RATE:
        return _AtIdealRate(method.build(game.n_rounds, **options).sample), None
    if method.name != TUNED:
        return method.build(game.n_rounds, **options), None
    law = game.law(game.n_rounds // 2)
    choice = _tuning.best_choice(law, particles, chosen.pilots, chosen.seed, _tuning.mean_loss)
    return method.build(game.n_rounds, **options, **choice.options), str(choice)


def _stderr(values: Any) -> float:
    return float(pd.Series(values).sem())


def _regret(name: str, samplers: dict[int, Any], games: dict[int, Reference], chosen: Parameters) -> dict[str, Any]:
    """The mean over the seeds' games. A living sampler plays each of them once."""
    ideal = np.array([reference.ideal_regret for reference in games.values()])
    runs = chosen.runs if hasattr(samplers[chosen.seed], "populations") else chosen.draws
    if lives_through_game(samplers[chosen.seed]):
        runs = 1
    try:
        totals = [game.excess(samplers[seed], runs, stream(seed, name)).sum() for seed, game in games.items()]
    except Exception as error:
        return failure(error)
    excess = np.array(totals) / runs
    return {
        "status": "ok",
        "regret": np.mean(ideal + excess),
        "regret_stderr": _stderr(ideal + excess),
        "excess_regret": np.mean(excess),
        "excess_regret_stderr": _stderr(excess),
    }


def _own_bound(sampler: Any, reference: Reference) -> float:
    """The sampler's proved bound at a fixed rate, or NaN."""
    game = reference.game
    if isinstance(game.eta, str):
        return math.nan
    eta = reference.rates(sampler)[0]
    bound = guarantees.regret_bound(sampler, game.n_actions, game.max_shifts, eta, game.n_rounds, None)
    return math.nan if bound is None else bound


def _sharp_bound(reference: Reference) -> float:
    game = reference.game
    if isinstance(game.eta, str):
        return float(reference.ideal.bounds[-1])
    return bounds.sharp(game.n_actions, game.max_shifts, game.rates()[0], game.n_rounds)


def _point(chosen: Parameters, n: int, m: int, n_actions: int) -> pd.DataFrame:
    """A row for each method, at those sizes."""
    games = {}
    for seed in range(chosen.seed, chosen.seed + chosen.seeds):
        game = declare.game_of(chosen.problem, n, seed, max_shifts=m, actions=n_actions)
        games[seed] = Reference(game, chosen.blocks, stream(seed, "rounds"))
    first = games[chosen.seed]
    rows = []
    for method in chosen.shown():
        samplers, tunings = {}, {}
        for seed, reference in games.items():
            samplers[seed], tunings[seed] = _sampler(method, reference.game, chosen)
        tuning = "; ".join(filter(None, tunings.values())) or None
        row = {"sampler": method.name, "tuning": tuning, "bound": _own_bound(samplers[chosen.seed], first)}
        rows.append(row | _regret(method.name, samplers, games, chosen))
    return pd.DataFrame(rows).assign(
        problem=chosen.problem,
        ideal_regret=np.mean([reference.ideal_regret for reference in games.values()]),
        ideal_bound=np.mean([reference.ideal.bounds[-1] for reference in games.values()]),
        ideal_sharp_bound=_sharp_bound(first),
        n=n,
        m=first.game.max_shifts,
        N=first.game.n_actions,
    )


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each sampler at each size. A size that the problem fixes is not varied."""
    chosen = Parameters.chosen(quick, parameters)
    usual = {"n": chosen.rounds, "m": chosen.max_shifts, "N": chosen.actions}
    varied = {"n": chosen.horizons, "m": chosen.shift_counts, "N": chosen.action_counts}
    points: dict[tuple[int, ...], pd.DataFrame] = {}
    tables = []
    for varies, values in varied.items():
        for value in values:
            n, m, n_actions = (usual | {varies: value}).values()
            game = declare.game_of(chosen.problem, 1, chosen.seed, max_shifts=m, actions=n_actions)
            sizes = (n, game.max_shifts, game.n_actions)
            if sizes not in points:
                points[sizes] = _point(chosen, *sizes)
            tables.append(points[sizes].assign(varies=varies))
    table = pd.concat(tables).drop_duplicates(["varies", "sampler", "n", "m", "N"])
    measured = ["regret", "regret_stderr", "excess_regret", "excess_regret_stderr"]
    return chosen.stored_in(table.reindex(columns=list(dict.fromkeys([*table, *measured]))))


def _legend_name(table: pd.DataFrame, name: str) -> str:
    own = table[table["sampler"] == name].drop_duplicates(["n", "m", "N"])
    stopped = int((own["status"] != "ok").sum())
    return style.literal(name, 30) + (f": gave up at {stopped} of {len(own)} sizes" if stopped else "")


def _panel(axes: Axes, table: pd.DataFrame, size: str) -> None:
    rows = table[table["varies"] == size]
    looks = _methods.looks(table["sampler"])
    span = max(rows[size].max() / max(rows[size].min(), 1), 2)
    for place, (name, look) in enumerate(looks.items()):
        own = rows[rows["sampler"] == name]
        beside = own[size] * span ** (0.16 * ((place + 0.5) / len(looks) - 0.5))
        excess = 100 * own["excess_regret"] / own["ideal_regret"]
        error = 100 * own["excess_regret_stderr"] / own["ideal_regret"]
        is_apart = (excess.abs() > np.maximum(3 * error, _NEAR)).sum() > 1  # lines near 0 would only hide each other
        look = look | {"elinewidth": 0.8, "linewidth": 1} | ({} if is_apart else {"linestyle": ""})
        axes.errorbar(beside, excess, 2 * error, label=_legend_name(table, name), **look)
    ideal = rows.drop_duplicates(size)
    limit = ideal.get("ideal_sharp_bound", ideal["ideal_bound"])
    axes.plot(ideal[size], 100 * (limit / ideal["ideal_regret"] - 1), label="bound on the ideal", **style.line("bound"))
    axes.axhline(0, linewidth=0.6, zorder=0, **style.line("ideal"))
    fixed = ", ".join(f"{key}={rows[key].iloc[0]:,}" for key in _AXES if key != size)
    axes.set(xscale="log", xlabel=_AXES[size], title=fixed)
    ticks_at(axes.xaxis, ideal[size])


@styled
def draw(table: pd.DataFrame) -> Figure:
    if _released_samplers.is_released(table):
        return _released_samplers.draw_samplers(table)
    figure, row = panels(1, 3, 3.5, sharey=True)
    row[0].set_yscale("symlog", linthresh=_LINEAR_WITHIN)
    for axes, size in zip(row, _AXES):
        _panel(axes, table, size)
    row[0].set_ylabel(f"regret above the ideal forecaster's,\non {style.literal(table['problem'].iloc[0], 30)}")
    row[0].yaxis.set_major_formatter(lambda value, _: f"{value:,g}%".replace("-", "−"))
    style.legend_below(figure, 3)
    return figure
