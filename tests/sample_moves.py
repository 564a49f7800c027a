"""Metropolis moves on the shifts, which can be made wrong in the usual ways."""

import numpy as np

from continuum import Draws


def metropolis(step, rate=1.0, constrained=True):
    """The move that proposes ``step(shifts, rng)``, which also gives the log of Hastings's factor."""

    def move(law, draws, rng):
        shifts, log_factor = step(draws.shifts, rng)
        inside = (np.diff(shifts, prepend=0, append=1) > 0).all(axis=1)
        proposed = Draws(np.where(inside[:, None], shifts, draws.shifts), draws.actions)
        weigh = law.log_weight if constrained else law.replace(constraint=None).log_weight
        accepted = np.log(rng.random(len(draws))) < rate * (weigh(proposed) - weigh(draws)) + log_factor
        draws.shifts[accepted] = proposed.shifts[accepted]
        return draws

    return move


def walk(drift=0.0):
    return lambda shifts, rng: (shifts + rng.normal(drift, 0.05, shifts.shape), 0.0)


def scale(jacobian):
    def step(shifts, rng):
        logs = rng.normal(0, 0.2, shifts.shape)
        return shifts * np.exp(logs), logs.sum(axis=1) * jacobian

    return step
