"""Figure 17: under constraints with no table, the cost of a draw at a stated accuracy, against the number of shifts."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import continuum
from experiments.benchmarks import constraints
from experiments.plots import style
from paper_figures import _methods
from paper_figures import _parameters as declare
from paper_figures._drawing import facets, styled, ticks_at
from paper_figures._methods import PLAIN, Method, failure, stream

EXACT, TOO_SLOW = "exact", "too slow"
#: The filters' best settings under a least length. A coarse table is enough, since it cannot see the constraint.
_OPTIONS = {"resolution": 0.1, "ess_threshold": 0.8}
_STRIP = 0.955  # the height in a panel at which samplers with no result are marked
_COUNTS = [2**power for power in range(1, 15)]


@dataclass(frozen=True)
class Parameters(_methods.WithMethods):
    problems: tuple[str, ...] = declare.parameter(
        ("least-length", "segment-cost", "tight-budget"), "A panel for each.", declare.any_problem, ("least-length",)
    )
    methods: tuple[str, ...] = _methods.methods_parameter(
        (PLAIN, "smc-guided", "smc-twisted", "tempered(ladder=pilot)"), quick=("smc-guided",)
    )
    shift_counts: tuple[int, ...] = declare.integer((2, 4, 8, 16, 32), "The values of m.", least=1, quick=(2, 4))
    rate_per_shift: float = declare.positive(8.0, "The law is that of one round, at this rate times m.", most=1e6)
    accuracy: float = declare.positive(
        constraints.ACCURACY, "The 95% limit on total variation that a sampler must reach.", most=1
    )
    draws: int = declare.integer(400, "The runs that give that limit.", least=20, quick=100)
    most_milliseconds: float = declare.positive(
        30.0, "A sampler whose draw takes longer is tried no further.", most=math.inf, quick=300.0
    )


def _cost(seconds: continuum.Estimate) -> dict[str, Any]:
    status = TOO_SLOW if math.isnan(seconds.value) else "ok"
    return {"status": status, "milliseconds": 1000 * seconds.value, "milliseconds_stderr": 1000 * seconds.stderr}


def _cheapest(
    method: Method, law: continuum.Gibbs, exact: constraints.ExactCost, fewest: int, chosen: Parameters
) -> dict[str, Any]:
    def build(count: int) -> Any:
        return method.build(1, particles=count, **_OPTIONS)

    counts = [count for count in _COUNTS if count >= fewest] if method.takes("particles") else [fewest]
    rng, limit = stream(chosen.seed, method.name, law.max_shifts), chosen.most_milliseconds / 1000
    try:
        if not getattr(build(fewest), "unbiased", False):
            return {"status": "no upper limit", "note": "it does not claim that its estimates of W are unbiased"}
        found = constraints.cheapest_within(law, build, counts, chosen.accuracy, exact, chosen.draws, rng, limit)
    except Exception as error:
        return failure(error)
    if found is None:
        return {"status": TOO_SLOW}
    particles = found.count if method.takes("particles") else math.nan
    return _cost(found.seconds) | {"particles": particles, "tv_at_most": found.tv_at_most}


def _rows(problem: str, chosen: Parameters) -> Iterator[dict[str, Any]]:
    """As m grows, a sampler's search starts from half the particles that it last needed, and ends once it fails."""
    fewest = {method.name: _COUNTS[0] for method in chosen.shown()}
    for m in chosen.shift_counts:
        game = declare.game_of(problem, 1, chosen.seed, max_shifts=m)
        law, names = replace(game, eta=chosen.rate_per_shift * m).law(), {"problem": problem, "m": game.max_shifts}
        exact = constraints.reference(law, stream(chosen.seed, EXACT, m), chosen.draws, budget=chosen.draws / 200)
        yield names | {"method": EXACT} | _cost(exact.seconds)
        for method in chosen.shown():
            if method.name in fewest:
                row = _cheapest(method, law, exact, fewest.pop(method.name), chosen)
                if row["status"] == "ok":
                    fewest[method.name] = row["particles"] // 2 if method.takes("particles") else _COUNTS[0]
                yield names | {"method": method.name} | row


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each problem, m and sampler, up to the first m at which that sampler has no result."""
    chosen = Parameters.chosen(quick, parameters)
    table = pd.DataFrame([row for problem in chosen.problems for row in _rows(problem, chosen)])
    return chosen.stored_in(table.assign(accuracy=chosen.accuracy))


def _panel(axes: Axes, rows: pd.DataFrame, looks: dict[str, dict[str, Any]]) -> None:
    """A sampler with no result at some m is marked there in a strip above the scale."""
    for place, (method, look) in enumerate(looks.items()):
        own = rows[rows["method"] == method]
        timed, stopped = own[own["status"] == "ok"], own[own["status"] != "ok"]
        error = 2 * timed["milliseconds_stderr"]
        axes.errorbar(timed["m"], timed["milliseconds"], error, label=style.literal(method, 30), elinewidth=0.7, **look)
        beside = stopped["m"] * 1.1 ** (place - (len(looks) - 1) / 2)
        in_strip: dict[str, Any] = look | {"linestyle": "", "transform": axes.get_xaxis_transform()}
        axes.plot(beside, [_STRIP] * len(stopped), **in_strip)
    axes.fill_between([0, 1], 2 * _STRIP - 1, 1, transform=axes.transAxes, color="0.93", linewidth=0, zorder=0)
    faults = rows[~rows["status"].isin(["ok", TOO_SLOW])].drop_duplicates("method")
    remarks = [textwrap.fill(f"{style.literal(row.method, 24)}: {row.status}", 28) for row in faults.itertuples()]
    axes.set_title("\n".join([style.literal(rows["problem"].iloc[0], 30), *remarks]))
    axes.set(xscale="log", yscale="log", xlabel="shifts m", xlim=(rows["m"].min() / 1.4, rows["m"].max() * 1.4))
    ticks_at(axes.xaxis, rows["m"])


@styled
def draw(table: pd.DataFrame) -> Figure:
    looks = _methods.looks(table["method"])
    figure, row = facets(table, "problem", 3.2)
    for axes, _, rows in row:
        _panel(axes, rows, looks)
    first = figure.axes[0]
    first.set_ylabel(f"milliseconds for one draw,\nwithin {table['accuracy'].iloc[0]:g} in total variation")
    first.text(-0.03, _STRIP, "too slow", transform=first.transAxes, ha="right", va="center", size=7.5)
    least, most = table["milliseconds"].min() / 2, 4 * table["milliseconds"].max()
    powers = [10.0**power for power in range(-3, 9) if least < 10.0**power < most / 2]
    ticks_at(first.yaxis, powers)
    if powers:
        first.set_ylim(least, 1.3 * most)
    style.legend_below(figure, 5)
    return figure
