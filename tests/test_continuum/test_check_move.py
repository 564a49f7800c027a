"""``check_move``: right moves pass, the usual mistakes are caught, and the travel is measured."""

import pytest

import continuum
from continuum import Exact, Gibbs, MinLength, PiecewiseConstant, check_move

from quadrature import LOSS
from sample_moves import metropolis, scale, walk

LAW = Gibbs(LOSS, 2, 12)


@pytest.mark.parametrize("move", [continuum.move, metropolis(walk()), metropolis(scale(jacobian=True))])
@pytest.mark.parametrize("law", [LAW, LAW.replace(constraint=MinLength(0.15))])
def test_right_moves_pass(move, law):
    report = check_move(move, law, 300, calls=20)
    assert report.ok and report.invariant and not report.problems
    assert 0.01 < report.travel.first_distance < 1.1 * report.travel.last_distance


@pytest.mark.parametrize(
    "move, words",
    [
        (metropolis(scale(jacobian=False)), "too early"),
        (metropolis(walk(drift=0.005)), "too late"),
        (metropolis(walk(), rate=2), "the loss is too low"),
    ],
)
def test_the_usual_mistakes_are_caught(move, words):
    report = check_move(move, LAW, 700)
    assert not report.ok and report.moves and words in "; ".join(report.problems), report


def test_a_move_that_ignores_the_constraint_is_named():
    report = check_move(metropolis(walk(), constrained=False), LAW.replace(constraint=MinLength(0.2)), 100)
    assert "breaks MinLength" in report.problems[0]


def test_a_move_that_does_nothing_is_said_to():
    report = check_move(lambda law, draws, rng: draws, size=20, calls=3)
    assert report.invariant and not report.ok and "does nothing" in report.problems[0]
    assert "never move" in repr(report) and report.laws["sharp"].travel.last_distance == 0


def test_travel_matches_a_closed_form():
    """Under the prior with two actions, independent draws differ at half of the tasks."""
    prior = Gibbs(PiecewiseConstant([0, 1], [[0, 0]]), 3, 1)
    travel = check_move(lambda law, draws, rng: Exact().sample(law, len(draws), rng), prior, 1000, calls=2).travel
    assert travel[1:] == pytest.approx([0.5] * 3, abs=0.03) and travel.changed > 0.98
    tiny = metropolis(lambda shifts, rng: (shifts + rng.normal(0, 1e-6, shifts.shape), 0.0))
    assert "hardly travel" in repr(check_move(tiny, prior, 20, calls=2))


def test_without_exact_draws_it_refuses():
    with pytest.raises(ValueError, match="needs exact draws"):
        check_move(continuum.move, Gibbs(LOSS, 40, 300, constraint=MinLength(0.3)), 10)
    with pytest.raises(ValueError, match=r"move\(law, draws, rng\)"):
        check_move(Exact())
