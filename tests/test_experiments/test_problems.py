"""Each named problem stresses what its docstring says."""

import pickle

import numpy as np
import pytest

import continuum
import experiments
from experiments import problem
from experiments.benchmarks import constraints
from experiments.cli import score


@pytest.mark.parametrize("name", experiments.PROBLEMS)
@pytest.mark.parametrize("eta", [None, 0.3, "self-tuned"])
def test_a_problems_law_is_the_one_that_hedge_reaches(name, eta):
    game = pickle.loads(pickle.dumps(problem(name, rounds=7, eta=eta)))
    rate = {"horizon": 7} if eta is None else {"eta": 0.3} if eta == 0.3 else {}
    f = continuum.Hedge(
        game.n_actions, game.max_shifts, **rate, sampler=continuum.Thinning(), constraint=game.constraint
    )
    tasks = np.linspace(0, 1, 50)
    assert game.description and not game.law(0).loss(tasks).any()
    for loss in game.losses[:5]:
        f.update(loss)
    assert game.has_table == (name not in experiments.problems.named.WITHOUT_TABLE)
    assert game.law(5).eta == pytest.approx(f.eta)
    assert game.law(5).loss(tasks) == pytest.approx(f.law.loss(tasks)) and game.law(5).constraint is game.constraint


@pytest.mark.parametrize("name", ["escalating", "least-length", "tight-budget", "segment-cost"])
def test_each_constraint_binds(name):
    law = problem(name).law()
    free = continuum.Exact().sample(law.replace(constraint=None), 200, rng=0)
    assert np.exp(law.prior.log_weight(free)).mean() < 0.1 and law.has_table == (name == "escalating")


def test_a_named_constraint_joins_the_problems_own():
    game = problem("escalating(rounds=2, constraint=max-shifts=1 & min-length=0.25)")
    assert game.max_shifts == 1 and game.constraint == continuum.Escalation() & continuum.MinLength(0.25)
    assert problem("flights", rounds=1, constraint="coherence=10").law().action_values.tolist() == [0, 10, 20, 40, 60]


def test_the_command_lists_them_all():
    text = score.__annotations__["problems"].__metadata__[0].help
    assert all(name in text for name in experiments.PROBLEMS)


def shifts_of_best(game, max_shifts):
    return len(continuum.best(game.law().loss, max_shifts)[0].shifts)


def test_the_shifts_that_each_needs():
    assert shifts_of_best(problem("staircase"), 50) == problem("staircase").max_shifts
    assert shifts_of_best(problem("spare-shifts"), 50) == 1 < problem("spare-shifts").max_shifts / 5
    assert shifts_of_best(problem("too-few-shifts"), 50) > 3 * problem("too-few-shifts").max_shifts
    assert len(problem("new-breaks", rounds=300).law().loss.breaks) == 602


def test_where_their_mass_lies():
    assert problem("narrow-feature").law().marginals([0.61])[0, 2] > 0.8
    tie = problem("near-tie").law().marginals([0.25, 0.5, 0.7])
    assert 0.25 < tie[0, 1] < 0.75 and tie[0, 1] + tie[2, 2] == pytest.approx(1, abs=1e-3) and tie[1, 0] > 0.999
    late = problem("late-change")
    assert late.law(600).marginals([0.25])[0, 1] > 0.99 and late.law().marginals([0.6])[0, 2] > 0.99


def test_parameters_come_by_keyword_or_in_the_name():
    one, other = problem("staircase(max-shifts=8, rounds=9)"), problem("staircase", max_shifts=8, rounds=9)
    assert one.name == other.name == "staircase(max_shifts=8, rounds=9)"
    np.testing.assert_array_equal(one.law().loss.values, other.law().loss.values)
    assert problem("24-pieces", rounds=10**6).law().loss.values.max() > 0.9e6


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: problem("stairs"), "did you mean 'staircase'"),
        (lambda: problem("near-tie", gaps=1), "did you mean 'gap'"),
        (lambda: problem("near-tie", rounds=0), "rounds must be"),
        (lambda: problem("near-tie(rounds=2, rounds=3)"), "twice"),
        (lambda: problem("near-tie", eta="fast"), "self-tuned"),
        (lambda: problem("flights", rounds=400), "365"),
        (lambda: problem("near-tie", rounds=5).law(6), "5 rounds"),
        (lambda: experiments.Problem("mine", [np.zeros((2, 2))], 1), "PiecewiseConstant"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("name, within", [("smooth", 2e-6), ("rough", 1e-3)])
def test_a_function_problems_reference_has_its_integrals(name, within):
    game, size = problem(name), 2**20
    tasks = 0.1234 + (0.777 - 0.1234) * (np.arange(size) * (5**0.5 - 1) / 2 % 1)
    by_quadrature = game.losses[0](tasks).mean(axis=0) * (0.777 - 0.1234)
    assert np.diff(game.reference[0].integral([0.1234, 0.777]), axis=0)[0] == pytest.approx(by_quadrature, abs=within)


def test_a_users_file_is_a_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "losses.py").write_text(
        "import numpy as np, experiments\n"
        "def both(g): return np.column_stack([g, 1 - g])\n"
        "def each(g, k): return both(g)[:, k]\n"
        "def large(g): return 3 * both(g)\n"
        "whole = experiments.problem('near-tie', rounds=4)"
    )
    for name in ("both(rounds=4)", "each(rounds=4, actions=2)"):
        with pytest.warns(UserWarning, match="integrals of losses.py.* are not known"):
            game = experiments.play(continuum.ProbingHedge(2, 1, horizon=4, rng=0), problem(f"losses.py:{name}"))
        assert game["best_loss"].sum() == pytest.approx(4 * 0.25, abs=1e-3)
    assert problem("losses.py:whole(constraint=escalation)").n_rounds == 4
    for name, message in (("each", "actions=3"), ("large", r"\[0, 1\]"), ("np", "must be a function")):
        with pytest.raises(ValueError, match=message):
            problem(f"losses.py:{name}")


def test_the_benchmarks_normalizer_agrees_with_rejection():
    law = constraints.least_length_law(4)
    found = continuum.Exact().sample(law, 20_000, rng=0).diagnostics
    error = constraints.log_normalizer_by_runs(law) - found["log_normalizer"]
    assert abs(error) < 4 * found["log_normalizer_error"] < 0.03
