"""Tests on the Rosenblatt transform, ``law.uniforms``: each column is uniform, and columns and rows are independent.

A column counts only in the draws that came to make its choice. That is decided by the columns before it, so given
those, what is left is still independent and uniform, and each score below is exactly a standard normal.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from continuum.measurement._p_values import (
    Outcome,
    Wording,
    bonferroni,
    folded,
    mean_score,
    normal_p,
    uniformity,
    z_test,
)
from continuum.measurement._statistics import Sample, choice_name
from finite.core.jit import Floats

_FEWEST_FOR_ORDER = 7  # draws, which leave Student's test one degree of freedom
_CONSTANT = 1e-9  # a column that varies less than this shows only rounding


def _counted(sample: Sample) -> NDArray[np.bool_]:
    """Which uniforms count. A column that no draw reached counts whole: it is noise, but it keeps every sum exact."""
    return sample.made | ~sample.made.any(axis=0)


def _shift_wording(name: str) -> Wording:
    early, late = f"{name} comes too early", f"{name} comes too late"
    return Wording.of(f"the place of {name}")._replace(too_low=early, too_high=late)


def _action_wording(name: str) -> Wording:
    likely, unlikely = f"{name} is too often the likeliest one", f"{name} is too often an unlikely one"
    wrong_odds = f"{name} is chosen with the wrong odds"
    return Wording(likely, unlikely, too_narrow=wrong_odds, too_wide=wrong_odds, misshapen=wrong_odds)


def _columns_test(sample: Sample, wordings: dict[int, Wording], overall: Wording) -> Outcome:
    """Each of these columns alone, and all together, where small faults can add up."""
    counted = _counted(sample)
    columns = [sample.uniforms[counted[:, column], column] for column in wordings]
    alone = bonferroni([uniformity(values, words) for values, words in zip(columns, wordings.values())])
    if len(columns) == 1:
        return alone
    means = np.array([mean_score(values) for values in columns])
    spreads = np.array([mean_score(folded(values)) for values in columns])
    root = math.sqrt(len(columns))
    together = bonferroni(
        [
            z_test(means.sum() / root, overall.too_low, overall.too_high),
            z_test(spreads.sum() / root, overall.too_narrow, overall.too_wide),
            Outcome(special.chdtrc(len(columns), means @ means), overall.misshapen),
        ]
    )
    both = bonferroni([alone, together], shares=[0.6, 0.4])
    is_mostly_one_column = (means**2).max() > (means @ means) / 2
    return Outcome(both.p_value, alone.words) if is_mostly_one_column and alone.p_value < 0.01 else both


def places_of_shifts(sample: Sample) -> Outcome:
    columns = range(1, sample.uniforms.shape[1], 2)
    wordings = {column: _shift_wording(choice_name(column)) for column in columns}
    return _columns_test(sample, wordings, _shift_wording("a typical shift"))


def choices_of_actions(sample: Sample) -> Outcome:
    columns = range(0, sample.uniforms.shape[1], 2)
    wordings = {column: _action_wording(choice_name(column)) for column in columns}
    return _columns_test(sample, wordings, _action_wording("a typical action"))


def _links(earlier: Floats, later: Floats, counted: NDArray[np.bool_]) -> Floats:
    """Entry (i, j), for i < j, is large when column i of ``earlier`` predicts column j of ``later``."""
    lengths = np.sqrt((earlier**2).T @ counted)
    return np.triu(earlier.T @ (later * counted) / np.maximum(lengths, 1e-300), k=1)


def _strongest_link(links: Floats) -> Outcome:
    first, second = np.unravel_index(np.abs(links).argmax(), links.shape)
    n_pairs = math.comb(len(links), 2)
    words = f"the joint law is wrong: {choice_name(int(second))} depends on {choice_name(int(first))} in the wrong way"
    return Outcome(n_pairs * float(normal_p(links[first, second])), words)


def links_between_choices(sample: Sample) -> Outcome:
    """Whether the size or the extremeness of one choice predicts that of a later one."""
    counted = _counted(sample)
    sizes = special.ndtri(sample.uniforms)
    extremes = special.ndtri(folded(sample.uniforms))
    plain = _links(sizes, sizes, counted)
    pairings = ((sizes, extremes), (extremes, sizes), (extremes, extremes))
    curved = bonferroni([_strongest_link(_links(earlier, later, counted)) for earlier, later in pairings])
    outcomes = [_strongest_link(plain), curved]
    neighbours = np.diagonal(plain, offset=2)[1::2]  # each shift with the next
    if len(neighbours):
        words = "the joint law is wrong: each shift depends on the one before it in the wrong way"
        outcomes.append(z_test(neighbours.sum() / math.sqrt(len(neighbours)), words, words))
        outcomes.append(Outcome(special.chdtrc(len(neighbours), neighbours @ neighbours), words))
    return bonferroni(outcomes, shares=[0.4] + [0.2] * (len(outcomes) - 1))


def _serial_correlations(uniforms: Floats) -> Floats:
    """For each column, a standard normal that is large when every second row resembles the two around it.

    This is Student's test of a correlation. It is exact for right draws, and it is not set off by independent draws
    whose columns are merely shifted or stretched, which other tests should name.
    """
    around = uniforms[:-2:2] + uniforms[2::2]
    between = special.ndtri(uniforms[1:-1:2])
    around, between = around - around.mean(axis=0), between - between.mean(axis=0)
    lengths = np.linalg.norm(around, axis=0) * np.linalg.norm(between, axis=0)
    correlations = np.sum(around * between, axis=0) / np.maximum(lengths, _CONSTANT)
    freedom = len(between) - 2
    t = correlations * np.sqrt(freedom / np.maximum(1 - correlations**2, 1e-300))
    one_tail = np.maximum(special.stdtr(freedom, -np.abs(t)), 1e-300)
    return -np.sign(t) * special.ndtri(one_tail)


def order_of_draws(uniforms: Floats, loss_ranks: Floats) -> Outcome:
    """Whether a draw resembles its neighbours: in one choice, in all of them together, or in its loss."""
    words = "each draw depends on the one before it, as in a Markov chain, but draws must be independent"
    if len(uniforms) < _FEWEST_FOR_ORDER:
        return Outcome(1.0, words)
    choices = _serial_correlations(uniforms)
    p_values = (
        len(choices) * normal_p(choices).min(),
        normal_p(choices.sum() / math.sqrt(len(choices))),
        normal_p(_serial_correlations(loss_ranks[:, None])[0]),
    )
    return bonferroni([Outcome(p_value, words) for p_value in p_values])
