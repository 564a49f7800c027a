import numpy as np
import pytest
from matplotlib.figure import Figure

import continuum
import experiments
import finite
from experiments.plots import style
from experiments.plots.score import cost_legend

from quadrature import LOSS

LAW = continuum.Gibbs(LOSS, 2, 30)


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def test_a_law_shows_its_marginals_and_labels_stay_text(ax):
    assert experiments.plot_law(LAW, ax=ax, actions=["$a", r"$\b$", "c"]) is ax
    np.testing.assert_allclose(ax.images[0].get_array()[:, 200], LAW.marginals([200.5 / 400])[0])


def test_a_finite_law_too(ax):
    law = finite.ActionSpace(3, 3, finite.Escalation()).gibbs(LOSS.values, 2)
    np.testing.assert_allclose(experiments.plot_law(law, ax).images[0].get_array(), law.marginals().T)


def test_draws_are_strips_as_high_as_their_weights(ax):
    draws = continuum.Draws([[0.25], [0.5]], [[0, 11], [2, 1]], weights=[0.75, 0.25])
    [strips] = experiments.plot_draws(draws, ax=ax).collections
    boxes = [path.get_extents() for path in strips.get_paths()]
    assert strips.get_array().tolist() == [0, 11, 2, 1] and [box.width for box in boxes] == [0.25, 0.75, 0.5, 0.5]
    assert boxes[0].height == pytest.approx(3 * boxes[2].height) and boxes[0].y1 <= boxes[2].y0


@pytest.mark.parametrize("max_shifts", [0, 3])
def test_the_surviving_lines_are_the_populations_paths(ax, max_shifts):
    law = continuum.Gibbs(LOSS, max_shifts, 8)
    run = continuum.SMC(continuum.Prior(), 60, ess_threshold=1).population(law, rng=0)
    dead, living = experiments.plot_genealogy(run, ax=ax).collections
    assert {line[1, 0] for line in living.get_segments()} == {1.0, *run.shifts.ravel()}
    assert len(dead.get_segments()) + len(living.get_segments()) == 60 * (max_shifts + 1)


@pytest.mark.parametrize("name", ["plot_law", "plot_draws", "plot_genealogy", "plot_check"])
def test_the_wrong_object_is_refused(name):
    with pytest.raises(ValueError, match="must be"):
        getattr(experiments, name)(LOSS)


@pytest.mark.parametrize("eta, verdict, named", [(30, "Passed", 0), (10, "Failed", 4)])
def test_a_check_names_the_choices_that_stray(ax, eta, verdict, named):
    draws = continuum.Exact().sample(continuum.Gibbs(LOSS, 2, eta), 2000, rng=0)
    assert experiments.plot_check(continuum.check_sampler(draws, LAW), ax=ax) is ax
    assert ax.get_title("left").startswith(verdict) and len(ax.lines) == 5
    assert len(ax.get_legend().get_texts()) == 2 + named


def test_with_no_table_a_check_shows_its_tests(ax):
    report = continuum.check_sampler(
        continuum.Exact().sample(LAW, 50, rng=0), LAW.replace(constraint=continuum.MinLength(0.4))
    )
    experiments.plot_check(report, ax=ax)
    assert ax.get_title("left").startswith("Failed") and ax.collections[0].get_offsets()[:, 0].min() < 0.01


def test_every_method_keeps_its_colour_in_the_legend():
    """One is called like the marker for exact samplers, and two have one label once they are cut short."""
    figure = Figure(layout="constrained")
    cost_legend(figure, {"exact": "blue", "x" * 40 + "1": "red", "x" * 40 + "2": "black"})
    colours = [patch.get_facecolor()[:3] for patch in figure.legends[0].get_patches()]
    assert colours == [(0, 0, 1), (1, 0, 0), (0, 0, 0)]


def test_two_methods_whose_names_are_cut_alike_both_stay_in_the_legend():
    figure = Figure(layout="constrained")
    for axes in figure.subplots(1, 2):
        for i, name in enumerate(["x" * 70 + "1", "x" * 70 + "2", "short"]):
            axes.plot([0, 1], [0, i], label=style.literal(name), **style.line(name, i))
    style.legend_below(figure, 1)
    assert len({line.get_color() for line in figure.legends[0].get_lines()}) == len(figure.legends[0].get_texts()) == 3
