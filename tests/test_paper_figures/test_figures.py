"""Each figure's claim, on a small table. Claims about time are checked on counts of steps, never on the clock."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import continuum
import paper_figures
from experiments import play, problem
from paper_figures import function_losses
from paper_figures._drawing import power_law

STORED = Path(__file__).parents[1] / "stored"
#: These cut the quick sizes further.
SMALLER = {
    "constraints": {"draws": 1},
    "regret": {"constraints": ["escalation", "subset=3"], "opponents": ["noisy", "anti-leader", "drift"], "rounds": 60},
    "complexity": {"tasks": 35},
    "tracking": {"rounds": 160, "seeds": 1, "switches": 1},
    "bandit": {"horizons": [50, 200]},
    "global_losses": {"rounds": 60},
    "concentration": {"draws": 3, "shown": [0, 80, 500]},
    "epsilon": {"seeds": 1},
    "acceptance": {},
    "flights": {},
}


def exponent(x, y):
    return power_law(x, y).value


def last(table, by):
    return table[table["round"] == table["round"].max()].groupby(by).mean(numeric_only=True)


def constraints(table):
    rules = {
        "coherence=1": lambda x: np.abs(np.diff(x)).max() <= 1,
        "escalation": lambda x: np.diff(x).min() >= 0,
        "max-shifts=3": lambda x: np.count_nonzero(np.diff(x)) <= 3,
        "budget=60": lambda x: x.sum() <= 60,
    }
    for (name, _, _), x in table.groupby(["constraint", "stage", "series"]):
        assert rules[name](x["action"]) and not rules[name](x["wish"])
    loss = table[table["series"] != "best"].groupby(["stage", "constraint"])["loss"].mean()
    best = table[table["series"] == "best"].groupby("constraint")["loss"].mean()
    assert (best <= loss["after"] + 1e-9).all() and (loss["after"] < loss["before"]).all()


def regret(table):
    hedge = table[table["method"] == "hedge"]
    assert (hedge["expected_regret"] <= hedge["bound"]).all()
    final = last(table, ["method", "opponent", "constraint"])
    assert (final["regret"]["leader", "anti-leader"] > final["bound"]["hedge", "anti-leader"]).all()
    worst = final["expected_regret"].groupby(["method", "constraint"]).max()
    assert (worst["hedge"] < worst["uniform"]).all() and (worst["hedge"] < worst["leader"]).all()


def complexity(table):
    answers = table.groupby(["constraint", "M", "N"])["log_normalizer"]
    assert answers.size().max() == 2 and answers.agg(np.ptp).max() < 1e-9
    lines = table[table["varies"].isin(["M", "N"])]
    for (constraint, size, method), rows in lines.groupby(["constraint", "varies", "method"]):
        is_square = (size, method) == ("N", "edge by edge") or (size == "M" and constraint.startswith("budget"))
        assert exponent(rows[size], rows["steps"]) == pytest.approx(2 if is_square else 1, abs=0.3)
    listed = table[(table["method"] == "listing") & (table["constraint"] == "escalation")]
    assert list(listed["steps"]) == [math.comb(count + 3, 3) for count in listed["M"]] and len(listed) == 3


def tracking(table):
    shared, final = table[table["method"] != "hedge"], last(table, "method")["regret"]
    assert (shared["regret"] <= shared["bound"]).all()
    assert final["fixed-share"] < 0.75 * final["hedge"] and final["fixed-share, pruned"] < final["hedge"]
    first_switch = table.loc[table["switches_so_far"] == 1, "round"].min()
    assert first_switch == pytest.approx(81, abs=2)


def bandit(table):
    learners = table[table["method"] != "uniform"]
    assert (learners["regret"] <= learners["bound"]).all()
    mean = table.groupby(["method", "setting", "n"])["regret"].mean()
    assert (mean["bandit"] > mean["hedge"]).all() and (mean["uniform"][:, 200] > mean["bandit"][:, 200]).all()
    ranges = {"hedge": (0.4, 0.6), "bandit": (0.55, 0.95), "uniform": (0.9, 1.1)}
    for (method, _), values in mean.groupby(["method", "setting"]):
        low, high = ranges[method]
        assert low < exponent(values.index.get_level_values("n"), values) < high


def global_losses(table):
    hedge, states = table[table["series"] == "hedge"], table.groupby("series")["states"].max()
    assert (hedge["expected_regret"] <= hedge["bound"]).all()
    final = last(table, ["series", "panel"])["expected_regret"]
    assert (final["hedge"] < final["uniform"]).all()
    assert states["shared, monotone"] <= 15 < states["shared"] <= 31 < states["each task its own"] / 10
    counts = table[table["panel"] == "states"]
    assert set(counts["most_states"]) == {15, 31, 5**5} and (counts["states"] <= counts["most_states"]).all()


def concentration(table):
    peak = table[table["series"] == "law"].groupby(["round", "position"])["chance"].max().groupby("round").mean()
    assert peak.iloc[0] == pytest.approx(1 / 4) and peak.is_monotonic_increasing and peak.iloc[-1] > 0.9


def epsilon(table):
    assert (table["regret"] < table["bound"]).all()
    (exact,) = table[table["method"] == "exact"].itertuples()
    same = table[table["method"] == paper_figures.epsilon.SAME_RATE].set_index("epsilon")
    own = table[table["method"] == paper_figures.epsilon.OWN_RATE].set_index("epsilon")
    assert (same["eta"] == exact.eta).all() and own["eta"].is_monotonic_decreasing and own["eta"].is_unique
    # At one rate, refining a fine grid changes next to nothing. At its own rate it seems to help.
    assert same["regret"][0.002] == pytest.approx(same["regret"][0.02], rel=0.03)
    assert own["regret"][0.002] < 0.92 * own["regret"][0.02]
    assert same["regret"][0.5] > 1.5 * exact.regret and own["bound"].idxmin() < exact.n**-0.5


def acceptance(table):
    both = table.dropna(subset=["log_computed", "log_simulated"])
    assert len(both) > 1 and ((both["log_computed"] - both["log_simulated"]).abs() < 4 * both["stderr"]).all()
    assert table.loc[table["method"] == "exact", "log_simulated"].min() > math.log(0.1)
    late = table[table["t"] >= 10**4].set_index(["method", "t"])["log_computed"]
    paper, best = late["rejection, paper's envelope"], late["rejection, best envelope"]
    assert 0.5 < exponent(paper.index, -paper) < 0.56 and -2.3 < exponent(best.index, np.exp(best)) < -1.7
    by_shifts = table[(table["varies"] == "m") & (table["method"] == "rejection, best envelope")]
    assert list(by_shifts["m"]) == [1, 4, 8] and (np.diff(by_shifts["log_computed"]) < -1).all()


def flights(table):
    final = last(table[table["series"] == "regret"], "method")
    regrets = final["expected_regret"]
    assert regrets["leader"] < regrets["adahedge"] < regrets["hedge"] < regrets["uniform"] < final["bound"]["hedge"]
    best = table[(table["series"] == "best") & (table["method"] == "hedge")]
    np.testing.assert_allclose(best[["hour", "buffer"]], [[5, 10], [12, 20], [15, 40]])


def assert_all_lines_are_in_view(figure):
    assert any(axes.has_data() for axes in figure.axes)
    for axes in figure.axes:
        low, high = sorted(axes.get_ylim())
        for line in axes.lines:
            if line.get_transform() is axes.transData:
                heights = line.get_xydata()[:, 1]
                assert not np.any((heights < low) | (heights > high)), line.get_label()


@pytest.mark.parametrize("name", SMALLER)
def test_the_claim_holds_and_no_line_leaves_its_panel(name):
    module = getattr(paper_figures, name)
    table = module.compute(True, **SMALLER[name])
    globals()[name](table)
    assert_all_lines_are_in_view(module.draw(table))
    # Programs that read a released table's columns find them all.
    assert set(paper_figures.load(STORED / "figures-v1" / f"{name}.csv")) <= set(table)


@pytest.mark.parametrize(("version", "name"), list(itertools.product((1, 2), SMALLER)))
def test_a_stored_table_opens_whole_and_draws(version, name):
    path = STORED / f"figures-v{version}" / f"{name}.csv"
    table, module = paper_figures.load(path), getattr(paper_figures, name)
    plain = pd.read_csv(path)
    assert (plain.pop("format_version") == version).all()
    pd.testing.assert_frame_equal(table, plain, check_dtype=False)
    assert_all_lines_are_in_view(module.draw(table))
    stored = paper_figures.parameters_of(table)
    assert bool(stored) == (version == 2)
    assert module.Parameters.chosen(False, stored).seed == stored.get("seed", 0)


def test_only_component_hedges_bound_is_level_in_m():
    table = paper_figures.component.compute(True, losses=["flights", "anti-leader"], rounds=20)
    assert (table["regret"] <= table["bound"]).all()
    bounds = table[table["problem"] == "flights"].set_index(["method", "m"])["bound"]
    assert list(bounds["component-hedge"]) == pytest.approx([1.1 * math.sqrt(20 * math.log(5) / 2)] * 2, rel=0.02)
    assert bounds["hedge", 8] > 2 * bounds["hedge", 1] > 2 * bounds["component-hedge", 1]
    assert_all_lines_are_in_view(paper_figures.component.draw(table))


def test_approximation_wins_on_the_smooth_loss_and_thinning_on_the_rough_one():
    sizes = {"problems": ["smooth", "rough"], "budgets": 300, "tolerances": 0.001, "draws": 30, "rounds": 6}
    table = paper_figures.function_losses.compute(True, **sizes)
    means = table.groupby(["method", "problem"])[["evaluations", "tv"]].mean()
    fitted, thinned = (means.loc[name] for name in (function_losses.APPROXIMATION, function_losses.THINNING))
    assert (fitted["evaluations"] <= 300).all()
    assert fitted["tv"]["smooth"] < 1e-4 < thinned["tv"]["rough"] < fitted["tv"]["rough"] / 10
    games = table[table["panel"] == "regret"]
    assert len(games) == 4 and (games["regret"] > 0).all() and games["regret"].mean() < games["bound"].min()
    assert_all_lines_are_in_view(paper_figures.function_losses.draw(table))


def test_uniform_play_in_the_bandit_figure_is_a_whole_game_of_it():

    sizes = {"horizons": [5, 20], "seeds": 1, "problem": "narrow-feature"}
    rows = paper_figures.bandit.compute(True, **sizes).set_index(["setting", "method", "n"])
    whole_game = play(continuum.Uniform(3, 2), problem("narrow-feature", rounds=20).losses)
    assert rows["regret"]["continuum", "uniform", 20] == pytest.approx(whole_game["expected_regret"].iloc[-1])


def test_exponents_are_fitted_to_the_time_beyond_the_overhead_and_never_to_overhead():
    sizes = np.array([10, 20, 40, 80, 160])
    lines = [
        pd.DataFrame({"varies": "N", "N": sizes, "method": "edge by edge", "seconds": 1 + 0.02 * sizes**2}),
        pd.DataFrame({"varies": "N", "N": sizes, "method": "our kernels", "seconds": 1 + 0.02 * sizes}),
        pd.DataFrame({"varies": ["overhead"], "N": 2, "method": "our kernels", "seconds": 1.0}),
    ]
    table = pd.concat(lines).assign(M=5, constraint="escalation", low=1.0, high=1.0)
    (axes,) = paper_figures.complexity.draw(table).axes
    assert [text.get_text() for text in axes.texts] == [r"$N^{2.00 \pm 0.00}$"]
