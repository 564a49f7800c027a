"""Hedge's side of the protocol for samplers that live through a game."""

import pickle
import warnings

import numpy as np
import pytest

import continuum
from continuum import Draws, Hedge, Metropolis, ParticleGibbs, Prior, ResampleMove
from continuum.samplers.statefulness import StatefulSamplerWarning

from quadrature import LOSS, OTHER, random_loss

RATES = [{"eta": 2.0}, {}]


class Reweighted:
    """Draws from the prior, weighted by their loss so far. It writes to the state that it is given."""

    def __init__(self, size=50):
        self.size = size

    def init(self, law, rng):
        shifts = np.sort(rng.random((self.size, law.max_shifts)))
        actions = rng.integers(law.n_actions, size=(self.size, law.max_shifts + 1))
        numbers = {"noise": np.float32(0), "count": 2**70, "level": -np.inf, "array": np.array(1.5), "flag": True}
        return {"shifts": shifts, "actions": actions, "paid": np.zeros(self.size), "eta": law.eta, **numbers}

    def advance(self, state, law, loss, rng):
        state["paid"] += loss.of(Draws(state["shifts"], state["actions"]))
        state["noise"] += np.float32(rng.random() + rng.spawn(1)[0].random())
        state["eta"] = law.eta
        return state

    def current(self, state, law, rng):
        state["paid"] -= state["paid"].min()
        weights = np.exp(-law.eta * state["paid"])
        return Draws(state["shifts"], state["actions"], diagnostics={"best": weights.argmax()}, weights=weights)


def play(f, seeds):
    steps = []
    for seed in seeds:
        steps.append(f.act())
        f.update(random_loss(seed, 30, 3))
    return steps


def described(state):
    return {name: (type(value), np.asarray(value).dtype, np.asarray(value).tolist()) for name, value in state.items()}


@pytest.mark.parametrize("rate", RATES)
def test_the_state_follows_the_game_and_one_member_is_played_by_weight(rate):
    f, plain = Hedge(3, 2, sampler=Reweighted(4), rng=0, **rate), Hedge(3, 2, **rate)
    for loss in (LOSS, OTHER, LOSS):
        f.act(), f.update(loss), plain.update(loss)
        assert f.sampler_state["eta"] == f.eta == plain.eta
    state = f.sampler_state
    members = Draws(state["shifts"], state["actions"])
    assert state["paid"] == pytest.approx((2 * LOSS + OTHER).of(members))
    chances = np.exp(-f.eta * state["paid"]) / np.exp(-f.eta * state["paid"]).sum()
    played = [f.act() for _ in range(2000)]
    assert [played.count(member) / 2000 for member in members] == pytest.approx(chances, abs=0.035)
    assert np.abs(chances - 0.25).max() > 0.1
    assert f.last_draws[0] == played[-1] and f.last_draws.diagnostics["best"] == chances.argmax()
    assert not f.exact and f.bound() is None and plain.sampler_state is None


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    "sampler", [Reweighted(), ResampleMove(8), Metropolis(), ParticleGibbs(Prior(), 4)], ids=lambda s: type(s).__name__
)
def test_a_loaded_forecaster_has_the_same_state_and_future(sampler, rate, tmp_path):
    f = Hedge(3, 2, sampler=sampler, rng=0, **rate)
    play(f, range(5))
    f.save(tmp_path / "f")
    loaded = continuum.load(tmp_path / "f", sampler if isinstance(sampler, Reweighted) else None)
    pickled = pickle.loads(pickle.dumps(f))
    assert play(loaded, range(5, 12)) == play(pickled, range(5, 12)) == play(f, range(5, 12))
    assert described(loaded.sampler_state) == described(pickled.sampler_state) == described(f.sampler_state)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_advance_that_fails_half_way_changes_nothing(error, rate):
    class Failing(Reweighted):
        def advance(self, state, law, loss, rng):
            state = super().advance(state, law, loss, rng)
            if loss is OTHER:
                raise error
            return state

    f, undisturbed = (Hedge(3, 2, sampler=Failing(), rng=0, **rate) for _ in range(2))
    play(f, range(2)), play(undisturbed, range(2))
    with pytest.raises(error):
        f.update(OTHER)
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        f.update(LOSS * 2)
    f.sampler_state["paid"][:] = 9
    assert play(f, range(3)) == play(undisturbed, range(3))
    assert described(f.sampler_state) == described(undisturbed.sampler_state)
    assert (f.rounds, f.eta) == (undisturbed.rounds, undisturbed.eta)


@pytest.mark.parametrize(
    "state, message",
    [
        (None, "return statement"),
        ((1, 2), "got tuple"),
        ({1: 2}, "key 1"),
        ({"x": [1.0]}, "'x' is a list"),
        ({"x": np.array([None])}, "'x' is of NumPy type object"),
        ({"x": continuum.StepFunction([], [0])}, "'x' is a StepFunction"),
    ],
)
@pytest.mark.parametrize("method", ["init", "advance"])
def test_a_bad_state_is_named(method, state, message):
    sampler = type("Mine", (Reweighted,), {method: lambda *arguments: state})()
    with pytest.raises(ValueError, match=f"Mine.{method} .*{message}"):
        Hedge(3, 2, eta=1, sampler=sampler).update(LOSS)


def test_bad_draws_and_missing_methods_are_named():
    wrong = type("Mine", (Reweighted,), {"current": lambda *arguments: Draws([[0.5]], [[0, 1]])})()
    with pytest.raises(ValueError, match=r"Mine.current must return shifts of shape \(1, 2\)"):
        Hedge(3, 2, eta=1, sampler=wrong).act()
    with pytest.raises(ValueError, match="Half lacks current"):
        Hedge(3, 2, sampler=type("Half", (), {"init": Reweighted.init, "advance": Reweighted.advance})())


def test_a_sampler_that_does_not_ask_for_the_loss_costs_no_merge(monkeypatch):
    monkeypatch.setattr(continuum.model.running.RunningLoss, "merged", property(lambda self: pytest.fail("merged")))
    f = Hedge(3, 2, eta=1, sampler=Reweighted(), rng=0)
    assert len(play(f, range(5))) == f.rounds == 5


class Chain:
    def __init__(self, change):
        self.change, self.calls, self.path, self.seen = change, 0, np.zeros(3), {"laws": []}
        self.rng, self.inner = np.random.default_rng(0), continuum.Exact()

    def sample(self, law, size, rng):
        self.change(self)
        return self.inner.sample(law, size, rng)


@pytest.mark.parametrize(
    "name, change",
    [
        ("calls", lambda chain: setattr(chain, "calls", chain.calls + 1)),
        ("last", lambda chain: setattr(chain, "last", None)),
        ("path", lambda chain: chain.path.fill(1)),
        ("seen", lambda chain: chain.seen["laws"].append(1)),
        ("rng", lambda chain: chain.rng.random()),
    ],
)
def test_a_plain_sampler_that_changes_itself_is_pointed_to_the_protocol(name, change):
    with pytest.warns(StatefulSamplerWarning, match=f"Chain.sample changed its own {name}\\..*advance"):
        assert isinstance(Hedge(3, 2, eta=1, sampler=Chain(change)).act(), continuum.StepFunction)


def test_a_plain_sampler_that_stays_as_it_is_gets_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", StatefulSamplerWarning)
        assert len(play(Hedge(3, 2, eta=1, sampler=Chain(lambda chain: None)), range(2))) == 2


def test_the_sampler_can_be_replaced_in_mid_game():
    f = Hedge(3, 2, eta=1, rng=0)
    play(f, range(2))
    f.sampler = continuum.Rejection()
    f.act()
    assert "table_age" not in f.last_draws.diagnostics
    f.sampler = Reweighted()
    assert f.sampler_state["eta"] == 1
