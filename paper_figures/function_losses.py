"""Figure 18: losses that are known only by evaluation. What a few probes cost in regret, and a draw in evaluations."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import continuum
from experiments import Problem, play
from experiments.plots import style
from paper_figures import _parameters as declare
from paper_figures._drawing import over_seeds, panels, styled, ticks_at
from paper_figures._methods import stream

APPROXIMATION, THINNING = "approximation (true distance)", "thinning (proved bound)"
_FILTERS = {"smc-prior": continuum.Prior, "smc-guided": continuum.Guided}
_LOOKS = {
    APPROXIMATION: style.line("discretized", marker=True),
    THINNING: style.line("exact", marker=True),
    **{f"{name} (95% limit)": style.line(name, marker=True) for name in _FILTERS},
}


def _an_intensity(name: str, value: Any) -> float:
    return continuum.SMC(intensity=value).intensity


def _with_integrals(name: str, value: Any) -> str:
    game = declare.game_of(declare.any_problem(name, value), 1, 0)
    if game.reference is None:
        raise ValueError(f"{name} must be a function loss with known integrals, such as smooth or rough, got {value!r}")
    return value


@dataclass(frozen=True)
class Parameters(declare.Declared):
    problems: tuple[str, ...] = declare.parameter(
        ("smooth", "rough"), "Function losses. The last is also played.", _with_integrals, quick=("rough",)
    )
    rounds: int = declare.rounds_parameter(300, quick=20)
    seeds: int = declare.integer(16, "The games, and approximations, at each point.", least=2, quick=2)
    probes: tuple[int, ...] = declare.integer(
        (1, 2, 4, 16, 64), "The evaluations in a round.", least=1, quick=(1, 16), fewest=2
    )
    law_rounds: int = declare.integer(20, "The rounds that lead to the law drawn from.", least=1, quick=3)
    budgets: tuple[int, ...] = declare.integer(
        (32, 100, 300, 1000, 10_000, 100_000), "The evaluations for an approximation.", least=16, quick=(32, 1000)
    )
    tolerances: tuple[float, ...] = declare.positive(
        (0.0001, 0.001, 0.01, 0.1, 0.3), "Those of thinning.", most=1, quick=(0.01, 0.1)
    )
    counts: tuple[int, ...] = declare.integer((4, 32), "The filters' particles.", least=1, quick=(8,))
    intensities: tuple[float, ...] = declare.parameter(
        (1.0, 4.0, 16.0, 64.0), "The intensities of their random weights.", _an_intensity, quick=(2.0,)
    )
    draws: int = declare.integer(500, "The draws that judge a point.", least=20, quick=100)


def _regret_rows(game: Problem, chosen: Parameters) -> Iterator[dict[str, Any]]:
    """The forecaster is shown the function, and charged its true integral."""
    true = game.with_integrals()
    ideal = play(true.forecaster(), true.losses)["expected_regret"].iloc[-1]
    _, least = continuum.best(true.law().loss, game.max_shifts)
    for probes, seed in itertools.product(chosen.probes, range(chosen.seeds)):
        rng = stream(chosen.seed, probes, seed)
        forecaster = continuum.ProbingHedge(game.n_actions, game.max_shifts, game.n_rounds, probes=probes, rng=rng)
        paid = 0.0
        for function, integrals in zip(game.losses, true.losses):
            paid += integrals.of(forecaster.act())
            forecaster.update(function)
        regrets = {"regret": paid - least, "ideal_regret": ideal, "bound": forecaster.bound()}
        yield {"probes": probes, "seed": seed} | regrets


def _distance_rows(game: Problem, chosen: Parameters) -> Iterator[dict[str, Any]]:
    law, true = game.law(), game.with_integrals().law()
    exact = continuum.Exact().sample(true, 4 * chosen.draws, stream(chosen.seed, "exact"))
    for budget, seed in itertools.product(chosen.budgets, range(chosen.seeds)):
        function, rng = game.losses[0], stream(chosen.seed, budget, seed)
        before = function.evaluations
        fitted = continuum.PiecewiseConstant.from_function(function, game.n_actions, max_evaluations=budget, rng=rng)
        log_ratios = true.replace(loss=fitted * game.n_rounds).log_prob(exact) - true.log_prob(exact)
        distance = -np.expm1(np.minimum(log_ratios, 0)).mean()
        yield {"method": APPROXIMATION, "setting": budget, "evaluations": function.evaluations - before, "tv": distance}
    for tolerance in chosen.tolerances:
        plan = continuum.Thinning(tolerance).plan(law)
        yield {"method": THINNING, "setting": tolerance, "evaluations": plan.evaluations, "tv": plan.tv_bound}
    for name, count, intensity in itertools.product(_FILTERS, chosen.counts, chosen.intensities):
        sampler = continuum.SMC(_FILTERS[name](), count, intensity=intensity)
        rng = stream(chosen.seed, name, count, intensity)
        found = continuum.measure(sampler, law, chosen.draws, rng=rng, reference=true, singles=0)
        names = {"method": f"{name} (95% limit)", "setting": intensity, "particles": count}
        yield names | {"evaluations": found.evaluations_first_draw, "tv": found.tv_at_most}


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """In the panel "regret", a row for each game. In the panel "distance", one for each setting, or approximation."""
    chosen = Parameters.chosen(quick, parameters)
    played = declare.game_of(chosen.problems[-1], chosen.rounds, chosen.seed)
    tables = [pd.DataFrame(_regret_rows(played, chosen)).assign(panel="regret", problem=played.name, n=chosen.rounds)]
    for problem in chosen.problems:
        game = declare.game_of(problem, chosen.law_rounds, chosen.seed)
        table = pd.DataFrame(_distance_rows(game, chosen))
        tables.append(table.assign(panel="distance", problem=problem, n=chosen.law_rounds))
    return chosen.stored_in(pd.concat(tables))


def _draw_regret(axes: Axes, rows: pd.DataFrame) -> None:
    over_seeds(axes, rows, "probes", "regret", "ProbingHedge", **style.line("adahedge", marker=True))
    axes.axhline(rows["ideal_regret"].iloc[0], label="ideal forecaster", linewidth=0.8, **style.line("ideal"))
    axes.set(xscale="log", xlabel="evaluations in a round", ylabel="regret", ylim=(0, 1.15 * axes.get_ylim()[1]))
    ticks_at(axes.xaxis, rows["probes"])
    axes.legend(loc="lower left")


def _draw_distances(axes: Axes, rows: pd.DataFrame) -> None:
    """Of a filter's settings, only those that no cheaper one beats."""
    for method, own in rows.dropna(subset="tv").groupby("method", sort=False):
        settings = own.fillna({"particles": 0}).groupby(["setting", "particles"])
        points = settings[["evaluations", "tv"]].mean().assign(error=2 * settings["tv"].sem().fillna(0))
        points = points.sort_values("evaluations")
        if method != APPROXIMATION:
            points = points[points["tv"] <= points["tv"].cummin()]
        look = _LOOKS[str(method)]
        axes.errorbar(points["evaluations"], points["tv"], points["error"], label=method, elinewidth=0.7, **look)
    axes.set(xscale="log", yscale="log", xlabel="evaluations for one draw")


@styled
def draw(table: pd.DataFrame) -> Figure:
    groups = table.groupby(["panel", "problem", "n"], sort=False)
    figure, (_, *distances) = panels(1, len(groups), 3.0)
    for axes, ((panel, problem, n), rows) in zip(figure.axes, groups):
        (_draw_regret if panel == "regret" else _draw_distances)(axes, rows)
        axes.set_title(f"{style.literal(problem, 30)}, n={n:,}")
    for axes in distances[1:]:
        axes.sharey(distances[0])
        axes.autoscale(axis="y")
    distances[0].set_ylabel("total variation")
    figure.legend(*distances[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure
