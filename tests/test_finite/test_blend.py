"""The blend, against its definition on a list of all legal vectors, and against its bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.special import logsumexp

import finite

import oracles

SPACE, VECTORS = oracles.case("shifts")
TASKS = np.arange(5)


def series(seed, n_rounds):
    """Forecasts with biases, whose errors grow over the rounds."""
    rng = np.random.default_rng(seed)
    observed, growth = rng.normal(100, 10, (n_rounds, 5)), np.linspace(1, 9, n_rounds)[:, None, None]
    return observed, observed[:, :, None] + growth * rng.normal([-2, 1, 4], [1, 2, 3], (n_rounds, 5, 3))


def by_definition(observed, forecasts):
    """AdaHedge over the listed vectors, on the absolute error's tangents with no shift and no scale."""
    cumulative, gap = np.zeros(len(VECTORS)), 0.0
    for y, f in zip(observed, forecasts):
        eta = np.log(len(VECTORS)) / gap if gap else 0.0
        p, of_each = oracles.softmin(eta * cumulative), f[TASKS, VECTORS]
        possible = ~np.isnan(of_each).any(axis=1)
        predicted = p[possible] @ of_each[possible] / p[possible].sum()
        yield predicted
        losses = np.where(np.isnan(of_each), predicted, of_each) @ np.sign(predicted - y)
        gap += p @ losses - (-logsumexp(-eta * losses, b=p) / eta if gap else losses.min())
        cumulative += losses


@settings(max_examples=8)
@given(st.integers(0, 1000), st.booleans())
def test_the_blend_is_adahedge_on_the_tangents(seed, with_gaps):
    observed, forecasts = series(seed, 12)
    if with_gaps:
        forecasts[1:, :, 1:][np.random.default_rng(seed).random((11, 5, 2)) < 0.2] = np.nan
    blend = finite.Blend(finite.Hedge(SPACE))
    for y, f, right in zip(observed, forecasts, by_definition(observed, forecasts)):
        np.testing.assert_allclose(predicted := blend.predict(f), right, rtol=1e-9)
        blend.update(f, np.sign(predicted - y))
    assert (blend.bound() is None) == with_gaps


def test_its_regret_to_the_best_mixture_is_within_its_bound_and_it_beats_every_pick():
    observed, forecasts = series(0, 300)
    blend, paid = finite.Blend(finite.Hedge(finite.ActionSpace(5, 3))), 0.0
    for y, f in zip(observed, forecasts):
        predicted = blend.predict(f)
        paid += np.abs(predicted - y).sum()
        blend.update(f, np.sign(predicted - y))
    best, each = 0.0, np.eye(300)
    for errors in np.moveaxis(forecasts - observed[:, :, None], 1, 0):  # weights, and each error's two parts
        equations = np.vstack([np.hstack([errors, -each, each]), [1] * 3 + [0] * 600])
        best += linprog([0] * 3 + [1] * 600, A_eq=equations, b_eq=[0] * 300 + [1]).fun
    assert 0 < paid - best < blend.bound()
    assert paid < np.abs(forecasts - observed[:, :, None]).sum(axis=0).min(axis=1).sum()


def test_a_cap_keeps_one_wild_forecast_from_stopping_the_learning():
    observed, forecasts = series(1, 60)
    forecasts[0, 0, 0], forecasts[:, :, 2] = -1e7, observed + 50
    errors = {}
    for cap in (None, 100):
        blend, predicted = finite.Blend(finite.Hedge(finite.ActionSpace(5, 3)), cap), []
        for y, f in zip(observed, forecasts):
            predicted.append(blend.predict(f))
            blend.update(f, np.sign(predicted[-1] - y))
        errors[cap] = np.abs(predicted - observed)[1:].mean()
    assert errors[None] > 0.99 * np.abs(forecasts.mean(axis=2) - observed)[1:].mean()
    assert errors[100] < 0.6 * errors[None] and blend.bound() is None


def test_what_cannot_be_blended_is_refused():
    picker, blend = finite.Hedge(SPACE), finite.Blend(finite.Hedge(SPACE))
    picker.update(np.zeros((5, 3)))
    for call, message in [
        (lambda: finite.Blend(picker), "learned to pick"),
        (lambda: finite.Blend(finite.Hedge(oracles.case("subset")[0])), "cannot be a subset"),
        (lambda: blend.predict(np.zeros((5, 2))), r"shape \(5, 3\)"),
        (lambda: blend.predict(np.zeros((1, 3)), [5]), "from 0 to 4"),
        (lambda: blend.update(np.full((5, 3), np.inf), np.ones(5)), "must be finite"),
        (lambda: blend.update(np.zeros((5, 3)), 1.0), "one for each row"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert blend.forecaster.rounds == 0 and finite.Blend.of(picker) is None
