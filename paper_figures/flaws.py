"""Figure 14: what ``check_sampler`` detects against the size of a flaw, beside the distance of the marginals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import offset_copy
from scipy.stats import binomtest

import continuum
from continuum.measurement.flaws import FLAWS
from continuum.measurement.report import LEVEL
from continuum.samplers.base import draw as draw_from
from continuum.samplers.base import lives_through_game
from experiments import Problem
from experiments.plots import style
from finite.core.jit import Floats
from finite.core.warned import collected_warnings
from paper_figures import _methods, _tuning
from paper_figures import _parameters as declare
from paper_figures._drawing import panels, styled
from paper_figures._methods import TUNED, failure, stream

#: The last panel holds samplers with no planted flaw.
AS_THEY_ARE = "samplers as they are"
_AMOUNTS = {
    "wrong rate": "relative error of the rate",
    "on a grid": "spacing of the grid",
    "some from the prior": "share of the draws",
    "wrong joint law": "share of the draws",
    "repeats": "share of the draws",
}
_POINTS = (np.arange(50) + 0.5) / 50  # the tasks at which marginals are compared
_TRUE_DISTANCE_DRAWS = 20  # for each draw of a trial
_DRAWS_PER_REPLAY = 10
_CHECK: dict[str, Any] = {"color": style.BLUE, "marker": "o"}
_MARGINALS: dict[str, Any] = {"color": style.ORANGE, "marker": "s", "linestyle": "--"}


@dataclass(frozen=True)
class Parameters(_methods.WithMethods, declare.OnProblem):
    problem: str = declare.problem_parameter("staircase")
    max_shifts: int = declare.shifts_parameter(3)
    actions: int = declare.actions_parameter(4)
    rounds: int = declare.rounds_parameter(30)
    seeds: int = declare.integer(20, "The trials at each point, all on one law.", least=1, quick=2)
    draws: int = declare.integer(1000, "The draws in a trial.", least=20, quick=200)
    methods: tuple[str, ...] = _methods.methods_parameter(
        ("exact", "smc-guided(particles=1)", "tempered(particles=2)"), quick=("exact",)
    )
    amounts: tuple[float, ...] = declare.positive(
        (0.001, 0.01, 0.03, 0.1, 0.3, 1.0), "The sizes of each flaw.", most=1, quick=(0.01, 1.0), fewest=2
    )
    spacings: tuple[float, ...] = declare.positive(
        tuple(1 / prime for prime in (100_000_007, 10_000_019, 1_000_003, 100_003, 10_007, 1009, 101)),
        "Those of the grid instead. Round ones are far easier to find.",
        most=1,
        quick=(1 / 10_007, 1 / 11),
        fewest=2,
    )
    particles: int = declare.integer(16, "For a sampler whose particles are not set.", least=2)
    exact_trials: int = declare.integer(
        500, "The trials of exact draws that set the marginals' threshold.", least=100, quick=100
    )


class _Trials:
    """Trials of ``size`` draws on one law. The marginals raise an alarm as seldom on exact draws as the check may."""

    def __init__(self, law: continuum.Gibbs, size: int, chosen: Parameters) -> None:
        self.law, self.size, self.chosen = law, size, chosen
        self.marginals: Floats = law.marginals(_POINTS)
        rng = stream(chosen.seed, "threshold")
        exact = [self.distance(continuum.Exact().sample(law, size, rng)) for _ in range(chosen.exact_trials)]
        self.threshold = float(np.quantile(exact, 1 - LEVEL))

    def distance(self, draws: continuum.Draws) -> float:
        """The total variation between drawn and ideal marginals, at the task where it is largest."""
        played = draws.at(_POINTS)
        shares = np.stack([np.mean(played == action, axis=0) for action in range(self.law.n_actions)], axis=1)
        return float(np.abs(shares - self.marginals).sum(axis=1).max() / 2)

    def rows(self, sampler: Any, **names: Any) -> list[dict[str, Any]]:
        rows = []
        for seed in range(self.chosen.seed, self.chosen.seed + self.chosen.seeds):
            row = names | {"seed": seed, "draws": self.size, "threshold": self.threshold, "status": "ok"}
            rng = stream(seed, *names.values())
            try:
                with collected_warnings(continuum.DegeneracyWarning):
                    draws = draw_from(sampler, self.law, self.size, rng)
                report = continuum.check_sampler(draws, self.law, rng=rng)
            except Exception as error:
                return [row | failure(error)]
            found = {"p_value": report.p_value, "tv_certified": report.tv_certified}
            rows.append(row | found | {"marginal_distance": self.distance(draws)})
        return rows


def _true_distance(sampler: Any, trials: _Trials) -> float:
    """Where the flawed sampler can work it out."""
    if not hasattr(sampler, "distance"):
        return math.nan
    return float(sampler.distance(trials.law, _TRUE_DISTANCE_DRAWS * trials.size, trials.chosen.seed))


def _unflawed_rows(game: Problem, trials: _Trials, chosen: Parameters) -> list[dict[str, Any]]:
    """A living sampler replays the game for each draw, so its trials are smaller."""
    rows = []
    for method in chosen.shown():
        options: dict[str, Any] = {"particles": chosen.particles}
        if method.name == TUNED:
            options |= _tuning.best_choice(trials.law, chosen.particles, chosen.draws, chosen.seed).options
        sampler, own_trials = method.build(game.n_rounds, **options), trials
        if lives_through_game(sampler):
            sampler = continuum.Replayed(sampler, game.losses, game.rates())
            own_trials = _Trials(trials.law, chosen.draws // _DRAWS_PER_REPLAY, chosen)
        rows += own_trials.rows(sampler, flaw=AS_THEY_ARE, method=method.name)
    return rows


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each trial."""
    chosen = Parameters.chosen(quick, parameters)
    game = chosen.game(chosen.rounds)
    trials = _Trials(game.law(), chosen.draws, chosen)
    rows = []
    for flaw, flawed in FLAWS.items():
        for amount in chosen.spacings if flaw == "on a grid" else chosen.amounts:
            sampler = flawed(amount)
            truth = {"tv_true": _true_distance(sampler, trials)}
            rows += [row | truth for row in trials.rows(sampler, flaw=flaw, amount=amount)]
    rows += _unflawed_rows(game, trials, chosen)
    return chosen.stored_in(pd.DataFrame(rows).assign(problem=chosen.problem))


def _draw_alarms(axes: Axes, rows: pd.DataFrame, by: str, places: Any, **look: Any) -> None:
    """The share of trials in which each detector raised an alarm, with its exact 95% interval."""
    detectors = {
        "check_sampler": (rows["p_value"] <= LEVEL, _CHECK),
        "the marginals at the worst of 50 tasks": (rows["marginal_distance"] > rows["threshold"], _MARGINALS),
    }
    for (label, (alarms, own_look)), aside in zip(detectors.items(), (-2, 2)):
        counts = alarms.where(rows["status"] == "ok").groupby(rows[by], sort=False).agg(["sum", "count"])
        tests = [binomtest(int(found), trials) if trials else None for found, trials in counts.itertuples(index=False)]
        share, low, high = np.transpose([(t.statistic, *t.proportion_ci()) if t else [np.nan] * 3 for t in tests])
        beside = offset_copy(axes.transData, axes.get_figure(), x=aside, units="points")  # type: ignore[arg-type]
        drawn = axes.errorbar(
            places, share, np.abs([low, high] - share), label=label, elinewidth=0.6, **own_look | look
        )
        for part in drawn.get_children():
            part.set_transform(beside)


def _sampler_name(rows: pd.DataFrame, usual_draws: int) -> str:
    first = rows.iloc[0]
    name = style.literal(first["method"], 28).replace("(", "\n(", 1).replace("particles=", "K=")
    if first["status"] != "ok":
        return f"{name}\n{first['status']}"
    return name if first["draws"] == usual_draws else f"{name}\n{first['draws']} draws"


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, grid = panels(2, 3, 3.7, sharey=True)
    for axes, (flaw, rows) in zip(grid.flat, table.groupby("flaw", sort=False)):
        if flaw == AS_THEY_ARE:
            names = [_sampler_name(own, table["draws"].iloc[0]) for _, own in rows.groupby("method", sort=False)]
            _draw_alarms(axes, rows, "method", range(len(names)), linestyle="")
            axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 3 else 0)
            axes.set_xlim(-0.5, len(names) - 0.5)
        else:
            amounts = rows["amount"].unique()
            _draw_alarms(axes, rows, "amount", amounts)
            axes.set(xscale="log", xlabel=_AMOUNTS.get(str(flaw), "size of the flaw"))
            axes.set_xlim(amounts.min() / 2, amounts.max() * 2)
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set(title=flaw, ylim=(-0.05, 1.05), yticks=(0, 0.5, 1))
        axes.yaxis.set_major_formatter("{x:.0%}")
    for axes in grid[:, 0]:
        axes.set_ylabel("trials with an alarm")
    style.legend_below(figure, 2)
    return figure
