"""Figure 11: the error of particle samplers as a game lengthens. Further pictures vary the particles and scheme."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import continuum
from experiments import Problem
from experiments.plots import style
from paper_figures import _distances, _methods, _released_samplers, _scored, _tuning
from paper_figures import _parameters as declare
from paper_figures._drawing import facets, styled, ticks_at
from paper_figures._methods import PLAIN, TUNED, Method, failure, stream

_SQMC = "SQMC"
_SQMC_COST = 4  # it goes run by run, so it gets this many times fewer runs
_TITLE_WIDTH = 26  # characters that fit above a panel


@dataclass(frozen=True)
class Parameters(_methods.WithMethods):
    problems: tuple[str, ...] = _methods.problems_parameter(
        ("24-pieces", "narrow-feature", "too-few-shifts"), quick=("24-pieces",)
    )
    methods: tuple[str, ...] = _methods.methods_parameter((PLAIN, TUNED, "tempered(ladder=pilot)", "smc-guided"))
    rounds: int = declare.rounds_parameter(100)
    counts: tuple[int, ...] = declare.integer(
        (2, 4, 16), "The numbers of particles that are compared.", least=2, quick=(2, 16)
    )
    prior_counts: tuple[int, ...] = declare.integer(
        (16, 128, 1024), "Those of the paper's filter.", least=1, quick=(16, 512)
    )
    horizons: tuple[int, ...] = declare.integer(
        (10, 100, 1000, 10**4, 10**6), "The games' lengths.", least=1, quick=(10, 10**4)
    )
    particles: int = declare.integer(4, "The particles at each length.", least=2)
    prior_particles: int = declare.integer(128, "Those of the paper's filter.", least=1)
    draws: int = declare.integer(500, "The draws that judge a point.", least=10, quick=150)
    scheme_particles: int = declare.integer(64, "The particles with each scheme.", least=2)
    scheme_runs: int = declare.integer(400, "The runs for each resampling scheme.", least=8, quick=24)
    pilots: int = _tuning.pilots_parameter()


def _scheme_rows(method: Method, game: Problem, chosen: Parameters) -> list[dict[str, Any]]:
    """The error of ln W_hat when the filter resamples at every segment. The tuned filter keeps its look-ahead."""
    law = game.law()
    options: dict[str, Any] = {"particles": chosen.scheme_particles, "ess_threshold": 1}
    if method.name == TUNED:
        always = [choice for choice in _tuning.CHOICES if choice.ess_threshold == 1]
        options |= _tuning.best_choice(law, chosen.scheme_particles, chosen.pilots, chosen.seed, among=always).options
    rows = []
    for scheme in (*continuum.RESAMPLING_SCHEMES, _SQMC):
        row = {"method": method.name, "scheme": scheme, "tuning": options.get("lookahead"), "status": "ok"}
        own: dict[str, Any] = {"qmc": True} if scheme == _SQMC else {"resampling": scheme}
        runs = chosen.scheme_runs // _SQMC_COST if scheme == _SQMC else chosen.scheme_runs
        try:
            sampler = method.build(game.n_rounds, **options, **own)
            squares = _tuning.normalizer_errors(sampler, law, runs, stream(chosen.seed, method.name, scheme)) ** 2
        except Exception as error:
            rows.append(row | failure(error, "no result"))
            continue
        rms = np.sqrt(squares.mean())
        rows.append(row | {"rms": rms, "rms_stderr": squares.std(ddof=1) / np.sqrt(runs) / (2 * rms) if rms else 0.0})
    return rows


def _panels_of(problem: str, chosen: Parameters) -> list[pd.DataFrame]:
    methods = chosen.shown()

    def scored(rounds: int, counts: tuple[int, ...], prior_counts: tuple[int, ...]) -> pd.DataFrame:
        listed = _scored.entries(methods, counts, prior_counts)
        game = declare.game_of(problem, rounds, chosen.seed)
        return _scored.scored(listed, game, chosen.draws, chosen.pilots, chosen.seed)

    by_rounds = [scored(n, (chosen.particles,), (chosen.prior_particles,)) for n in reversed(chosen.horizons)]
    tables = [scored(chosen.rounds, chosen.counts, chosen.prior_counts).assign(panel="particles")]
    tables += [table.assign(panel="t") for table in reversed(by_rounds)]

    game = declare.game_of(problem, chosen.rounds, chosen.seed)
    filters = [method for method in methods if method.takes("resampling")]
    schemes = pd.DataFrame([row for method in filters for row in _scheme_rows(method, game, chosen)])
    tables.append(schemes.assign(panel="scheme", problem=problem, t=chosen.rounds, particles=chosen.scheme_particles))
    return tables


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """The rows of ``score`` for the panels "particles" and "t", and each scheme's ``rms`` for the panel "scheme"."""
    chosen = Parameters.chosen(quick, parameters)
    table = pd.concat([part for problem in chosen.problems for part in _panels_of(problem, chosen)], ignore_index=True)
    variance = table["log_normalizer_variance"] * (1 - 1 / table["draws"])
    rms = np.sqrt(table["log_normalizer_error"] ** 2 + variance)
    table["rms"] = table["rms"].fillna(rms) if "rms" in table else rms
    return chosen.stored_in(table.assign(tv=table["tv_upper"], tv_stderr=table["tv_upper_stderr"]))


def _intervals(axes: Axes, rows: pd.DataFrame, x: str, looks: dict[str, dict[str, Any]]) -> None:
    """A method whose particles the figure cannot set stands in the middle."""
    least, most = (rows[x].min(), rows[x].max()) if rows[x].notna().any() else (1, 1)
    span = max(most / least, 10)
    for place, (method, look) in enumerate(looks.items()):
        own = rows[(rows["method"] == method) & (rows["status"] == "ok")]
        aside = span ** (0.025 * (place - (len(looks) - 1) / 2))
        _distances.draw_intervals(axes, own[x].fillna(np.sqrt(least * most)) * aside, own, look)
    _distances.root_axis(axes)
    axes.set(xscale="log", xlim=(least / span**0.1, most * span**0.1))


def _schemes(axes: Axes, rows: pd.DataFrame, looks: dict[str, dict[str, Any]]) -> None:
    names = [*continuum.RESAMPLING_SCHEMES, _SQMC]
    methods = list(rows["method"].unique())
    for place, method in enumerate(methods):
        own = rows[rows["method"] == method].reindex(columns=["rms", "rms_stderr"])
        unit = own["rms"].iloc[0]
        x = np.arange(len(names)) + 0.6 * ((place + 0.5) / len(methods) - 0.5)
        ratio, error = own["rms"] / unit, 2 * own["rms_stderr"] / unit
        look: dict[str, Any] = looks[method] | {"linestyle": "", "elinewidth": 0.8}
        axes.errorbar(x, ratio, error, label=style.literal(method, 24), **look)
    axes.axhline(1, color=style.GREY, linewidth=0.5, zorder=0)
    axes.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")


def _row_of_problems(rows: pd.DataFrame) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    """A titled panel for each problem."""
    figure, row = facets(rows, "problem", 2.9, least_width=2.2)
    for axes, problem, own in row:
        remarks = [textwrap.fill(remark, _TITLE_WIDTH) for remark in _scored.remarks(own)]
        axes.set_title("\n".join([style.literal(problem, 30), *remarks]))
    return figure, row


@styled
def draw(table: pd.DataFrame) -> Figure:
    """The distance from the ideal law against the rounds played."""
    if _released_samplers.is_released(table):
        return _released_samplers.draw_smc(table)
    rows, looks = table[table["panel"] == "t"], _methods.looks(table["method"])
    figure, row = _row_of_problems(rows)
    for axes, _, own in row:
        _intervals(axes, own, "t", looks)
        axes.set_xlabel("rounds n")
    figure.axes[0].set_ylabel("total variation")
    counts = rows.groupby("method")["particles"].first()
    sizes = {method: "" if np.isnan(count) else f", K={count:,.0f}" for method, count in counts.items()}
    _distances.legend(figure, rows, {style.literal(name, 30) + sizes[name]: look for name, look in looks.items()})
    return figure


@styled
def _draw_particles(table: pd.DataFrame) -> Figure | None:
    if _released_samplers.is_released(table):
        return None
    rows, looks = table[table["panel"] == "particles"], _methods.looks(table["method"])
    figure, row = _row_of_problems(rows)
    for axes, _, own in row:
        _intervals(axes, own, "particles", looks)
        ticks_at(axes.xaxis, own["particles"].dropna())
        axes.set_xlabel(f"particles K, with n={own['t'].iloc[0]:,}")
    figure.axes[0].set_ylabel("total variation")
    _distances.legend(figure, rows, {style.literal(name, 24): look for name, look in looks.items()})
    return figure


@styled
def _draw_schemes(table: pd.DataFrame) -> Figure | None:
    rows = table[table["panel"] == "scheme"]
    if _released_samplers.is_released(table) or rows.empty:
        return None
    figure, row = _row_of_problems(rows)
    for axes, _, own in row:
        _schemes(axes, own, _methods.looks(table["method"]))
    figure.axes[0].set_ylabel("error of $\\ln \\hat W$,\nover multinomial's")
    style.legend_below(figure, 3)
    return figure


PARTS = {"particles": _draw_particles, "schemes": _draw_schemes}
