"""A reversible Markov kernel, for the test of Besag and Clifford (1989), which needs no exact draws.

If x follows the law and a reversible kernel takes it to y, then (x, y) is as likely as (y, x). So y serves as x's
reference draw, however slowly the kernel mixes. This one is the plainest Metropolis rule on ``law.log_weight``. The
sweep of :func:`continuum.move` would not do, since its fixed order is not reversible.
"""

import math

import numpy as np

from continuum.law import Gibbs
from continuum.measurement._statistics import actions_at
from continuum.model.draws import Draws
from finite.core.jit import Floats, Ints

_STEPS_PER_SEGMENT = 25
_FEWEST_STEPS = 100
_MOST_WORK = 50_000_000  # segments whose weight is computed


def _sorted_draws(starts: Floats, actions: Ints) -> Draws:
    """The step functions whose segments have these ``(size, m + 1)`` starts, in any order, and actions."""
    order = np.argsort(starts, axis=1, kind="stable")
    shifts = np.take_along_axis(starts, order[:, 1:], axis=1)
    return Draws.unchecked(shifts, np.take_along_axis(actions, order, axis=1), None)


def with_idle_shifts(steps: Draws, rng: np.random.Generator) -> Draws:
    """The same simplified ``steps``, with the shifts that change nothing where the law puts them: anywhere."""
    starts = np.pad(steps.shifts, ((0, 0), (1, 0)))
    starts = np.where(starts < 1, starts, rng.random(starts.shape))
    return _sorted_draws(starts, actions_at(steps, starts))


def reversibly_moved(law: Gibbs, steps: Draws, rng: np.random.Generator) -> Draws:
    """Each of the simplified ``steps``, after many Metropolis steps.

    A step picks one segment, and proposes to slide its start, to change its action, or to redraw both. All three
    proposals are symmetric.
    """
    draws = with_idle_shifts(steps, rng)
    starts, actions = np.pad(draws.shifts, ((0, 0), (1, 0))), draws.actions
    log_weights = law.log_weight(draws)
    size, n_segments = actions.shape
    log_scales = math.log(0.3 / (law.landscape.height.max() + 10 * n_segments)), math.log(1 / n_segments)
    for _ in range(max(_FEWEST_STEPS, min(_STEPS_PER_SEGMENT * n_segments, _MOST_WORK // actions.size))):
        picked = np.arange(size), rng.integers(n_segments, size=size)
        slides, is_redrawn = rng.random((2, size)) < 0.5
        slid = (starts[picked] + np.exp(rng.uniform(*log_scales, size)) * rng.standard_normal(size)) % 1
        start = np.where(slides, slid, np.where(is_redrawn, rng.random(size), starts[picked]))
        new_starts, new_actions = starts.copy(), actions.copy()
        new_starts[picked] = np.where(picked[1] > 0, start, 0.0)
        new_actions[picked] = np.where(slides, actions[picked], rng.integers(law.n_actions, size=size))

        new_log_weights = law.log_weight(_sorted_draws(new_starts, new_actions))
        accepted = new_log_weights > log_weights - rng.standard_exponential(size)
        starts[accepted], actions[accepted] = new_starts[accepted], new_actions[accepted]
        log_weights[accepted] = new_log_weights[accepted]
    return _sorted_draws(starts, actions)
