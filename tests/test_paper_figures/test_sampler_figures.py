"""The sampler figures: each one's claim on a small table, users' methods beside ours, and stored tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from sample_proposals import Plain
from typer.testing import CliRunner

import continuum
import experiments
import paper_figures
from continuum.measurement.flaws import SomeFromPrior
from paper_figures import (
    _scored,
    _tuning,
    across_rounds,
    error_vs_time,
    flaws,
    hard_constraints,
    round_cost,
    samplers,
    smc,
)
from paper_figures.__main__ import app
from paper_figures._excess import Reference
from paper_figures._methods import PLAIN, SAME_RATE, TUNED, method_of

STORED = Path(__file__).parents[1] / "stored"
ONE_SIZE = {"horizons": 8, "rounds": 8, "shift_counts": 2, "action_counts": 4}
#: Sizes at which a figure only shows that it works.
TINY = {
    "samplers": ONE_SIZE | {"blocks": 2},
    "smc": {"problems": "near-tie", "rounds": 4, "horizons": 2, "counts": 4, "draws": 20, "scheme_runs": 8},
    "error_vs_time": {"problems": "near-tie", "rounds": 4, "draws": 20},
    "flaws": {"rounds": 4, "seeds": 1, "draws": 20},
    "across_rounds": {"rounds": 6, "seeds": 2},
    "round_cost": {"rounds": 12, "throughout": (), "stretches": 2},
}


class Broken:
    def sample(self, law, size=1, rng=None):
        raise RuntimeError("out of ideas")


class WrongDensity(Plain):
    def propose(self, law, segment, start, rng):
        actions, end, _ = super().propose(law, segment, start, rng)
        return actions, end, np.zeros(len(start))


class Living:
    """A new exact draw in every round."""

    def init(self, law, rng):
        return {}

    def advance(self, state, law, loss, rng):
        return state

    def current(self, state, law, rng):
        return continuum.Exact().sample(law, 1, rng)


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("n_blocks", [3, 12])
def test_a_few_rounds_stand_for_the_game_without_bias(n_blocks):
    """A draw from the prior loses the actions' mean loss, which is known without drawing."""
    game = experiments.problem("late-change", rounds=12, eta=5)
    of_prior = sum(np.diff(loss.breaks) @ loss.values.mean(axis=1) for loss in game.losses)
    rng = np.random.default_rng(0)
    references = [Reference(game, n_blocks, rng) for _ in range(12)]
    totals = pd.Series([reference.excess(SomeFromPrior(1), 50, rng).sum() / 50 for reference in references])
    wanted = of_prior - sum(game.law(t).expected_loss(loss) for t, loss in enumerate(game.losses))
    assert abs(totals.mean() - wanted) < 4 * totals.sem() < wanted / 4


def test_plain_and_living_samplers_meet_the_law_before_the_rounds_loss():
    """The leader is wrong in every round, so a sampler that saw the round's loss would lose nearly 1 less."""
    wins = [continuum.PiecewiseConstant([0, 1], [values]) for values in ([0.5, 0], [0, 1], [1, 0], [0, 1], [1, 0])]
    reference = Reference(experiments.Problem("alternating", wins, 0, 60.0), 5, np.random.default_rng(0))
    for sampler in (continuum.Exact(), continuum.SMC(n_particles=4), Living()):
        excess = reference.excess(sampler, 3, np.random.default_rng(0))
        assert excess.shape == (5, 3) and np.abs(excess[1:]).max() < 1e-6


def test_a_sampler_with_a_rate_of_its_own_plays_at_it():
    game, grid = experiments.problem("near-tie", rounds=6), continuum.Discretized(0.25)
    forecaster, wanted = game.forecaster(grid), 0
    for loss in game.losses:
        wanted += forecaster.expected_loss(loss)
        forecaster.update(loss)
    reference = Reference(game, 6, np.random.default_rng(0))
    paid = reference.excess(grid, 20_000, np.random.default_rng(0)).sum(axis=0) + reference.ideal.expected_losses.sum()
    assert reference.rates(grid)[0] == forecaster.eta != game.rates()[0]
    assert abs(paid.mean() - wanted) < 4 * pd.Series(paid).sem()


def test_tuning_follows_the_law():
    pieces, flights = experiments.problem("24-pieces", rounds=100), experiments.problem("flights", eta=50.8)
    assert _tuning.best_choice(pieces.law(), 128, 20, 0).lookahead == "one-action"
    assert _tuning.best_choice(flights.law(), 512, 10, 0).lookahead == "least"


def test_good_samplers_match_the_ideal_regret_and_tuning_helps_the_papers_filter():
    sizes = {"horizons": 100, "rounds": 100, "shift_counts": 2, "action_counts": 4, "seeds": 3}
    table = samplers.compute(True, **sizes, sampler="rejection")
    rows = table[table["varies"] == "n"].set_index("sampler")
    share = rows["excess_regret"] / rows["ideal_regret"]
    assert share[["exact", "smc-guided", "tempered", "resample-move", SAME_RATE]].abs().max() < 0.15
    assert share["discretized"] < share[SAME_RATE], "its own rate is higher, which pays on these losses"
    assert share[PLAIN] > max(0.5, 1.5 * share[TUNED])
    proved = rows[rows["status"] == "ok"].dropna(subset="bound")
    assert {"exact", "discretized"} <= set(proved.index) and (proved["regret"] < proved["bound"]).all()
    assert rows["bound"]["exact"] == pytest.approx(rows["ideal_bound"]["exact"])

    figure = samplers.draw(table)
    assert "rejection: gave up at 1 of 1 sizes" in words(figure)
    assert all(len(axes.containers) == len(rows) for axes in figure.axes), "a panel leaves a sampler out"


def test_only_the_guided_filter_stays_close_in_a_long_game():
    sizes = {"horizons": 10**4, "counts": 2, "prior_counts": 256, "draws": 100, "scheme_runs": 8}
    table = smc.compute(True, methods=(PLAIN, TUNED, "smc-guided"), **sizes)
    early, late = (table[table["panel"] == panel].set_index("method") for panel in ("particles", "t"))
    assert early["tv_upper"][TUNED] < 0.65 and early["tv_certified"][PLAIN] > 0.7
    assert early["rms"][TUNED] < early["rms"][PLAIN] / 4
    assert late["tv_upper"]["smc-guided"] < 0.04 and late["tv_certified"][[PLAIN, TUNED]].min() > 0.7
    assert table[table["panel"] == "scheme"].groupby("method")["rms"].count().tolist() == [7, 7, 7]


def test_error_against_time_holds_the_rows_of_score():
    methods = ("exact", "rejection", "discretized", "smc-guided")
    table = error_vs_time.compute(True, problems="24-pieces", methods=methods, draws=100)
    rows = table.set_index("method")
    assert rows["verdict"][["exact", "discretized", "smc-guided"]].tolist() == ["pass", "another law", "pass"]
    assert rows["gave_up"]["rejection"] == 1 and rows["tv_certified"]["discretized"] > 0.85  # of 100 draws
    alone = {rows["sampler"]["smc-guided"]: "smc-guided(particles=2)"}
    scored = experiments.score(alone, "24-pieces(rounds=100)", 100, rounds=100, jobs=0).summary
    assert rows["tv_upper"]["smc-guided"] == pytest.approx(scored["tv_upper"][0], abs=0.01)
    assert "rejection: gave up" in words(error_vs_time.draw(table))


def test_the_check_sees_flaws_that_the_marginals_miss():
    table = flaws.compute(True, seeds=1, draws=400, amounts=(0.001, 1)).set_index(["flaw", "amount"])
    check, marginals = table["p_value"] <= 0.01, table["marginal_distance"] > table["threshold"]
    for unseen in (("wrong joint law", 1), ("on a grid", 1 / 10_007)):
        assert check[unseen] and not marginals[unseen]
    assert check["wrong rate", 1] and marginals["wrong rate", 1] and not check["wrong rate", 0.001]
    assert not check[flaws.AS_THEY_ARE].any()
    known = table.dropna(subset="tv_true")
    assert len(known) == 4 and (known["tv_certified"] <= known["tv_true"]).all()


def test_the_grids_distance_is_that_of_its_rounded_law():
    """With one shift, quadrature over its place gives the distance."""
    game = experiments.problem("near-tie", rounds=30, max_shifts=1)
    law, places = game.law(), (np.arange(2000) + 0.5) / 2000
    steps = continuum.Draws(np.repeat(places, 9)[:, None], np.tile(list(np.ndindex(3, 3)), (2000, 1)))
    ideal, rounded = (np.exp(each.log_prob(steps)) for each in (law, continuum.StateGrid(0.1).rounded(law)))
    truth = np.abs(ideal - rounded).mean() / 2
    (limit,) = _scored.scored(_scored.entries([method_of("state-grid")], [], [], [0.1]), game, 20, 2, 0)["tv_known"]
    assert 0.02 < truth < limit < truth + 0.015


def test_under_a_least_length_each_sampler_reaches_the_accuracy_or_is_marked():
    given = {"sampler": [Broken(), "tempered"], "shift_counts": (2, 3), "draws": 60, "accuracy": 0.4}
    table = hard_constraints.compute(True, **given)
    statuses = table.groupby("method")["status"].agg(list).to_dict()
    assert statuses.pop("exact") == statuses.pop("smc-guided") == ["ok", "ok"]
    assert statuses == {"Broken": ["no upper limit"], "tempered": ["no upper limit"]}
    assert table.loc[table["method"] == "smc-guided", "tv_at_most"].between(0.01, 0.4).all()
    assert "tempered: no upper limit" in words(hard_constraints.draw(table))


def test_a_chain_misses_a_late_change_that_a_fresh_start_follows():
    problem = "late-change(eta=6)"
    table = across_rounds.compute(True, problems=problem, methods=("exact", "metropolis"), rounds=60, seeds=6)
    early, last = (table[table["round"] == t].set_index("method") for t in (30, 60))
    assert last["living"].to_dict() == {"exact": False, "metropolis": True}
    assert early["excess_regret"].abs().max() < 0.3 and abs(last["excess_regret"]["exact"]) < 0.4
    assert last["excess_regret"]["metropolis"] > 0.8


def test_rounds_are_timed_where_the_figure_says(monkeypatch):
    """With a clock that reports the round at which it was started."""

    def clock(forecaster, losses):
        began = forecaster.rounds
        for loss in losses:
            forecaster.update(loss)
        return began + len(losses) / 1000

    monkeypatch.setattr(round_cost, "milliseconds_per_round", clock)
    table = round_cost.compute(True, rounds=120, throughout="exact", methods="tempered")
    times = table.groupby("method")["milliseconds"].agg(list)
    assert times["exact"] == pytest.approx([0.030, 30.030, 60.060])
    assert times["tempered"] == times[round_cost.AFRESH] == pytest.approx([15.003, 45.003, 90.003])
    assert (table["pieces"] == 2 * table["round"] + 1).all()


@pytest.mark.parametrize("name", TINY)
def test_a_users_methods_appear_beside_ours_even_if_one_fails(name):
    module = getattr(paper_figures, name)
    table = module.compute(True, **TINY[name], methods="exact", proposal=Plain(), sampler=[Living, Broken()])
    rows = table.groupby("sampler" if name == "samplers" else "method")["status"].agg(set)
    assert rows["exact"] == rows["Living"] == {"ok"} and "ok" in rows["Plain"] and rows["Broken"] == {"gave up"}
    assert table["note"].str.contains("out of ideas").any()
    shown = words(module.draw(table))
    assert all(word in shown for word in ("exact", "Plain", "Living", "Broken", "gave up"))


@pytest.mark.parametrize("name", ["samplers", "smc", "error_vs_time", "across_rounds"])
def test_a_figure_in_which_every_sampler_fails_says_so(name):
    module = getattr(paper_figures, name)
    assert "gave up" in words(module.draw(module.compute(True, **TINY[name], methods=[Broken()])))


def test_flags_add_a_users_file_and_change_no_other_row(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("from sample_proposals import Plain as _Mine\nfrom continuum import Exact as exact\n")
    sizes = TINY["across_rounds"] | {"methods": "exact"}
    flags = [f"--set={key}={value}" for key, value in sizes.items()]
    flags += ["--proposal", f"{file}:_Mine", "--sampler", f"{file}:exact", "--sampler", "tempered(sweeps=1)"]
    result = CliRunner().invoke(app, ["across_rounds", "--quick", "--out", str(tmp_path), *flags])
    assert result.exit_code == 0, result.output
    table = paper_figures.load(tmp_path / "across_rounds.csv")
    assert list(table["method"].unique()) == ["exact", "_Mine", "exact′", "tempered(sweeps=1)"]
    assert paper_figures.parameters_of(table)["proposal"] == [f"{file}:_Mine"]
    alone = across_rounds.compute(True, **sizes)
    assert list(table.loc[table["method"] == "exact", "excess_regret"]) == list(alone["excess_regret"])


def test_a_wrong_density_is_named_and_gets_no_upper_bound():
    table = error_vs_time.compute(True, **TINY["error_vs_time"], methods="exact", proposal=WrongDensity())
    assert table["tv_upper"].isna().all()
    assert _scored.remarks(table) == ["WrongDensity: fails check_proposal"]


def test_a_long_remark_stays_inside_the_figure():
    table = paper_figures.load(STORED / "figures-v2" / "smc.csv")
    table.loc[table["scheme"] == "SQMC", "status"] = "no result"
    figure = smc.PARTS["schemes"](pd.concat([table.assign(problem=name) for name in "abc"], ignore_index=True))
    figure.draw_without_rendering()
    titles = [axes.title for axes in figure.axes if "points" in axes.get_title()]
    assert titles and all(title.get_window_extent().x1 <= figure.bbox.x1 for title in titles)


def test_a_living_sampler_is_not_made_to_replay_a_very_long_game():
    game = experiments.problem("near-tie", rounds=_scored.LONGEST_REPLAY + 1)
    table = _scored.scored(_scored.entries([method_of(Living())], [4], [4]), game, 20, 2, 0)
    assert _scored.remarks(table) == ["Living: not run"]


@pytest.mark.parametrize(
    "given, message",
    [
        ({"sampler": "tempred"}, "tempered"),
        ({"sampler": Plain()}, "sampler must be an object with sample"),
        ({"proposal": continuum.Exact()}, "proposal must be an object with propose"),
        ({"proposal": "exact"}, "give a sampler as sampler"),
        ({"proposal": "nowhere.py:Mine"}, "does not exist"),
        ({"problems": "least-length"}, "use hard_constraints"),
        ({"problems": "flights", "rounds": 400}, "365 rounds"),
    ],
)
def test_a_wrong_method_or_problem_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        error_vs_time.compute(True, **given)


@pytest.mark.parametrize("version, name", [*((1, name) for name in list(TINY)[:3]), *((2, name) for name in TINY)])
def test_a_stored_table_draws_all_its_methods(version, name):
    table = paper_figures.load(STORED / f"figures-v{version}" / f"{name}.csv")
    module = getattr(paper_figures, name)
    figure = module.draw(table)
    assert all((part(table) is None) == (version == 1) for part in getattr(module, "PARTS", {}).values())
    methods = table["sampler" if name == "samplers" else "method"].dropna().unique()
    shown = words(figure)
    assert len(methods) and all(method.partition("(")[0] in shown for method in methods)
