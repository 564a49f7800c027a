"""What ``compare`` concludes. tests/test_experiments/test_commands.py has its plug-ins and failures."""

import warnings

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import continuum
import experiments
from experiments.cli import app
from experiments.cli.laws_report import verdict_cell
from experiments.comparison import conclusions

GAME = experiments.problem("staircase", rounds=25, max_shifts=2)


class Heated:
    """Exact at another rate, so that its true excess regret is known."""

    def __init__(self, heat, exact=False):
        self.heat, self.exact = heat, exact

    def sample(self, law, size, rng):
        return continuum.Exact().sample(continuum.Gibbs(law.loss, law.max_shifts, law.eta * self.heat), size, rng)


class HeatedPopulations(Heated):
    def populations(self, law, size, rng):
        return [self.sample(law, 100, rng) for _ in range(size)]


class HeatedLiving(Heated):
    def init(self, law, rng):
        return {}

    def advance(self, state, law, loss, rng):
        return state

    def current(self, state, law, rng):
        return self.sample(law, 50, rng)


def expected_regret(**options):
    return experiments.play(continuum.Hedge(4, 2, **options), GAME.losses)["expected_regret"].iloc[-1]


def test_excess_regret_matches_the_exact_one_and_false_claims_are_set_aside():
    samplers = {
        "exact": "exact", "grid": "discretized", "adahedge": "adahedge", "same rate": "discretized(rate=ideal)",
        "single": Heated(0.5), "populations": HeatedPopulations(0.5), "living": HeatedLiving(0.5),
        "boaster": Heated(0.5, exact=True),
    }  # fmt: skip
    found = experiments.compare(GAME, samplers=samplers, draws=500, replays=50, jobs=1)
    summary, ideal = found.summary.set_index("sampler"), expected_regret(horizon=25)
    excess, stderr = summary["excess_regret"], summary["excess_regret_stderr"]
    on_grid = expected_regret(horizon=25, sampler=continuum.Discretized(0.2))
    assert excess.iloc[:3].tolist() == pytest.approx([0, on_grid - ideal, expected_regret() - ideal], abs=1e-9)
    at_same_rate = expected_regret(eta=GAME.law().eta, sampler=continuum.Discretized(0.2))
    assert excess["same rate"] == pytest.approx(at_same_rate - ideal, abs=1e-9)
    assert (stderr.iloc[:4] == 0).all() and (stderr.iloc[4:] > 0).all()
    assert summary["sharpest_bound"]["exact"] == pytest.approx(continuum.bounds.sharp(4, 2, GAME.law().eta, 25))
    truth = expected_regret(eta=GAME.law().eta / 2) - ideal
    assert ((excess.iloc[4:] - truth).abs() < 4 * stderr.iloc[4:]).all()
    assert stderr["populations"] < stderr["single"] / 5 and np.isnan(summary.loc["boaster", "bound"])
    assert any(s.startswith("Regret above") and "populations (+" in s for s in found.manifest["conclusion"])
    sharp = found.tables["laws"].query("law == 'sharp'").set_index("sampler")
    assert sharp["verdict"][["exact", "grid", "single"]].tolist() == ["pass", "another law", "fail"]


@pytest.mark.filterwarnings("ignore::continuum.LaggingWarning")
def test_a_warning_of_lag_reaches_the_summary_from_a_worker():
    class Lagging:  # local, so that it travels to the workers by value
        def init(self, law, rng):
            return {}

        def advance(self, state, law, loss, rng):
            warnings.warn("far behind the law", continuum.LaggingWarning, stacklevel=1)
            return state

        def current(self, state, law, rng):
            return continuum.Exact().sample(law, 5, rng)

    game = experiments.problem("staircase", rounds=4, max_shifts=1)
    found = experiments.compare(game, samplers={"lags": Lagging()}, draws=50, replays=20, jobs=2)
    assert "far behind the law" in found.summary.set_index("sampler")["note"]["lags"]


@pytest.mark.parametrize("eta, options", [("0.7", {"eta": 0.7}), ("self-tuned", {})])
def test_a_rate_for_all_and_a_flag_given_twice(eta, options, tmp_path):
    line = f"compare --problem staircase(rounds=25,max_shifts=2) --samplers smc-guided --eta {eta} --draws 50 --jobs 1"
    line += f" --particles 2 --particles 8 --epsilon 0.1 --out {tmp_path}"
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    summary = experiments.load(tmp_path).summary
    assert summary["sampler"].tolist() == ["smc-guided(particles=2)", "smc-guided(particles=8)"]
    assert summary["ideal_regret"][0] == pytest.approx(expected_regret(**options))
    assert "No sampler here takes the option epsilon" in result.output


def test_noise_ranks_nothing():
    summary = pd.DataFrame(
        {
            "sampler": ["low", "high", "off"],
            "excess_regret": [-0.4, 0.4, 1.0],
            "excess_regret_stderr": 0.2,
            "status": "ok",
            "independent_games": np.nan,
        }
    )
    assert conclusions._regrets(summary) == [
        "Regret not told apart from the ideal forecaster's: low and high.",
        "Regret above the ideal forecaster's: off (+1 ± 0.2).",
    ]


def test_observations_are_played_at_the_self_tuned_rate_and_told_in_their_units():
    when = pd.date_range("2024-01-01", periods=5 * 24, freq="h")
    frame = pd.DataFrame({"when": when, "calls": np.where(when.hour < 6, 110.0, 280.0)})
    table = experiments.losses_from(frame, time="when", observed="calls", levels=[100, 300])
    found = experiments.compare(table, 1, "exact", draws=20, jobs=0)
    assert found.manifest["configuration"]["eta"] == "self-tuned"
    # The best plan is 10 off for a quarter of each day, and 20 off for the rest.
    assert found.manifest["units"]["best_loss"] == pytest.approx(5 * (10 / 4 + 20 * 3 / 4))
    in_units = found.summary["ideal_regret_in_units"][0]
    assert in_units == pytest.approx(table.regret_in_units(found.summary["ideal_regret"][0])) and in_units > 20


class Unconstrained:
    def sample(self, law, size, rng):
        return continuum.Exact().sample(law.replace(constraint=None), size, rng)


def test_with_no_table_the_ideal_regret_is_an_estimate_and_says_so(tmp_path):
    """With one shift, a least length only keeps that shift from the ends, so a sum over its places is the answer."""
    loss, eta, n = continuum.PiecewiseConstant([0, 0.1, 1], [[0.0, 1.0], [0.6, 0.3]]), 4.0, 4
    game = experiments.Problem("mine", [loss] * n, 1, eta)
    samplers = ["exact", "smc-guided(particles=32)", Unconstrained()]
    found = experiments.compare(game, None, samplers, constraint="min-length=0.25", draws=200, jobs=0)
    places = np.repeat((np.arange(400) + 0.5) / 400, 4)
    steps = continuum.Draws(places[:, None], np.tile([[0, 0], [0, 1], [1, 0], [1, 1]], (400, 1)))
    paid = loss.of(steps)[(steps.actions[:, 0] == steps.actions[:, 1]) | (np.abs(places - 0.5) < 0.25)]
    truth = sum(np.average(paid, weights=np.exp(-eta * t * paid)) for t in range(n)) - n * 0.315
    first = found.summary.iloc[0]
    assert abs(first["ideal_regret"] - truth) < 4 * first["ideal_regret_stderr"] < 0.06
    assert first["excess_regret_stderr"] > 0 and np.isnan(first["expected_regret"])
    assert found.tables["laws"]["verdict"].tolist() == ["pass", "pass", "fail"]
    assert found.summary["status"].tolist() == ["ok", "ok", "gave up"] and len(experiments.plot(found, tmp_path)) == 3


class ForgetsBurnIn:
    def sample(self, law, size, rng):
        return continuum.Exact().sample(law.replace(eta=0) if size == 1 else law, size, rng)


def test_a_sampler_that_is_wrong_only_as_a_game_calls_it_is_told_so():
    found = experiments.score([ForgetsBurnIn()], "near-tie", 200, rounds=100, jobs=0)
    assert verdict_cell(found.summary.iloc[0]) == "FAIL in single draws" and "batch" in found.conclusion[0]
