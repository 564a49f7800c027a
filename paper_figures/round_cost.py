"""Figure 16: the time of a round as the game goes on, with fixed breaks and with new ones in every round."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import continuum
from experiments import Problem
from experiments.plots import style
from finite.core.streams import RngLike
from paper_figures import _methods
from paper_figures import _parameters as declare
from paper_figures._clock import milliseconds_per_round
from paper_figures._drawing import facets, plain_log_ticks, styled
from paper_figures._methods import PLAIN, Method, failure

AFRESH = "exact, new table each round"
_FIRST_EDGE = 30  # rounds in the first stretch
_WARM_UP = 200  # rounds that compile, off the clock
_READINGS = 2  # of each window; the first may compile


@dataclass(frozen=True)
class Parameters(_methods.WithMethods):
    problems: tuple[str, ...] = _methods.problems_parameter(("24-pieces", "new-breaks"), quick=("new-breaks",))
    throughout: tuple[str, ...] = declare.parameter(
        ("exact", "discretized", "resample-move"),
        "Samplers that play every round. List here any that puts work off until later rounds.",
        _methods.a_sampler,
        fewest=0,
    )
    methods: tuple[str, ...] = _methods.methods_parameter(
        (PLAIN, "smc-guided", "tempered", "metropolis", "particle-gibbs"), quick=("smc-guided", "metropolis")
    )
    rounds: int = declare.rounds_parameter(30_000, quick=200)
    stretches: int = declare.integer(8, "The points on a line.", least=2, quick=3)
    window: int = declare.integer(10, "The rounds of a stretch that the other samplers play.", least=1, quick=3)
    particles: int = declare.integer(32, "For each sampler that has particles.", least=2)


class _Uncached:
    """Exact draws, from a sampler that ``Hedge`` does not know and so hands each round's whole law."""

    def sample(self, law: continuum.Gibbs, size: int = 1, rng: RngLike = None) -> continuum.Draws:
        return continuum.Exact().sample(law, size, rng)


def _stretches(rounds: int, count: int) -> list[range]:
    """Consecutive rounds, in stretches that grow by a constant factor."""
    edges = np.geomspace(min(_FIRST_EDGE, rounds / 2), rounds, count).round().astype(int)
    return [range(start, stop) for start, stop in itertools.pairwise([0, *np.unique(edges)])]


def _middle(stretch: range) -> int:
    return (stretch.start + stretch.stop) // 2


def _snapshots(game: Problem, stretches: list[range], seed: int) -> list[continuum.Hedge]:
    """The ideal forecaster in the middle of each stretch."""
    forecaster, snapshots = game.forecaster(rng=seed), []
    for stretch in stretches:
        for loss in game.losses[forecaster.rounds : _middle(stretch)]:
            forecaster.update(loss)
        snapshots.append(copy.deepcopy(forecaster))
    return snapshots


def _throughout(sampler: Any, game: Problem, stretches: list[range], seed: int) -> Iterator[float]:
    milliseconds_per_round(game.forecaster(sampler, seed), game.losses[: min(_WARM_UP, game.n_rounds // 4 + 1)])
    forecaster = game.forecaster(sampler, seed)
    for stretch in stretches:
        yield milliseconds_per_round(forecaster, game.losses[stretch.start : stretch.stop])


def _in_windows(sampler: Any, game: Problem, snapshots: list[continuum.Hedge], window: int) -> Iterator[float]:
    """The sampler takes over the game at each snapshot. What it does once, in order to begin, is off the clock."""
    for snapshot in snapshots:
        losses, readings = game.losses[snapshot.rounds : snapshot.rounds + window], []
        for _ in range(_READINGS):
            forecaster = copy.deepcopy(snapshot)
            forecaster.sampler = sampler
            readings.append(milliseconds_per_round(forecaster, losses))
        yield min(readings)


def _rows(game: Problem, chosen: Parameters) -> Iterator[dict[str, Any]]:
    stretches = _stretches(game.n_rounds, chosen.stretches)
    snapshots = _snapshots(game, stretches, chosen.seed)
    pieces = [len(snapshot.law.loss.values) for snapshot in snapshots]
    whole_games = [_methods.method_of(given) for given in chosen.throughout]
    for method in [*chosen.shown(first=chosen.throughout), Method(AFRESH, _Uncached())]:
        sampler = method.build(game.n_rounds, particles=chosen.particles)
        names = {"problem": game.name, "method": method.name, "throughout": method in whole_games}
        if names["throughout"]:
            times = _throughout(sampler, game, stretches, chosen.seed)
        else:
            times = _in_windows(sampler, game, snapshots, chosen.window)
        try:
            for stretch, n_pieces, milliseconds in zip(stretches, pieces, times):
                sizes = {"round": _middle(stretch), "pieces": n_pieces}
                yield names | sizes | {"status": "ok", "milliseconds": milliseconds}
        except Exception as error:
            yield names | failure(error)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each problem, method and stretch, with the round in its middle and the cumulative loss's pieces."""
    chosen = Parameters.chosen(quick, parameters)
    games = [declare.game_of(problem, chosen.rounds, chosen.seed) for problem in chosen.problems]
    return chosen.stored_in(pd.DataFrame([row for game in games for row in _rows(game, chosen)]))


@styled
def draw(table: pd.DataFrame) -> Figure:
    looks = _methods.looks(table.loc[table["method"] != AFRESH, "method"])
    looks[AFRESH] = style.line("exact", marker=True) | {"linestyle": ":", "markerfacecolor": "white"}
    figure, row = facets(table, "problem", 3.8, least_width=2.6)
    for axes, problem, rows in row:
        timed = rows[rows["status"] == "ok"]
        for method, own in timed.groupby("method", sort=False):
            axes.plot(own["round"], own["milliseconds"], label=style.literal(method, 30), **looks[str(method)])
        fewest, most = timed["pieces"].min(), timed["pieces"].max()
        pieces = f"{most:,.0f}" if fewest == most else f"{fewest:,.0f} to {most:,.0f}"
        lines = [style.literal(problem, 30), f"cumulative loss of {pieces} pieces"]
        lines += [f"{style.literal(method, 30)}: gave up" for method in rows.loc[rows["status"] != "ok", "method"]]
        axes.set(xscale="log", yscale="log", xlabel="round", title="\n".join(lines))
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis, (1, 3))
    figure.axes[0].set_ylabel("milliseconds for a draw and an update")
    style.legend_below(figure, 3)
    return figure
