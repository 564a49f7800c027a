import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from continuum import RESAMPLING_SCHEMES, SMC, DegeneracyWarning, Draws, Gibbs, Guided, Prior
from finite.core.interrupts import Abandoned, abandoned_when

import quadrature
from oracles import LEVEL
from quadrature import LOSS, OTHER, random_loss, tuned

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")
LAW = Gibbs(LOSS, 2, 12)


class Alone(Prior):
    batchable = False


def agreement(first, second):
    """A p-value for two sets of runs having one law: of the estimate of W, the ESS, and the draw's loss."""
    features = [(d.log_normalizers, *d.diagnostics["ess"].T[1:], LOSS.of(d)) for d in (first, second)]
    return 4 * min(stats.ks_2samp(a, b).pvalue for a, b in zip(*features))


@pytest.mark.parametrize("scheme, threshold", [("systematic", 0.8), ("multinomial", 1)])
def test_batches_and_particles_give_the_same_law(scheme, threshold):
    single = SMC(Alone(), 5, scheme, threshold).sample(LAW, 500, rng=0)
    assert agreement(single, SMC(Prior(), 5, scheme, threshold).sample(LAW, 2000, rng=1)) > LEVEL
    assert agreement(single, SMC(Prior(), 5, scheme, 0).sample(LAW, 2000, rng=1)) < LEVEL


@pytest.mark.parametrize("scheme", RESAMPLING_SCHEMES)
def test_a_batch_of_one_is_the_run_that_particles_makes(scheme):
    from continuum.samplers import _filter, _particles_library

    law, found = Gibbs(LOSS, 6, 12), []
    for together in (True, False):
        rng = np.random.default_rng(0)
        model = SMC(Prior()).feynman_kac(law, rng)
        with _particles_library.seeded(rng, scheme):
            if together:
                found.append(
                    _filter.run_together(model.extender, 1, 40, 0.6, _particles_library.resampler(scheme), rng)
                )
            else:
                found.append(_particles_library.run_one(model, 40, scheme, 0.6, False))
    assert 0 < np.count_nonzero(found[0].ess[0, :-1] < 24) < 6
    for ours, theirs in zip(*found):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_runs_of_a_batch_are_independent_and_unbiased():
    draws = SMC(Prior(), 8).sample(Gibbs(LOSS, 2, 5), 20_000, rng=0)  # more than one group
    ratios = np.exp(draws.log_normalizers - Gibbs(LOSS, 2, 5).log_normalizer)
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / len(ratios) ** 0.5 < 0.03
    assert abs(np.corrcoef(ratios[1:], ratios[:-1])[0, 1]) < 0.03
    assert len(np.unique(draws.shifts)) == draws.shifts.size


def calls_for_ten_runs(proposal, monkeypatch):
    sizes, original = [], Prior.from_uniforms
    monkeypatch.setattr(Prior, "from_uniforms", lambda *args: sizes.append(len(args[3])) or original(*args))
    SMC(proposal, 4).sample(Gibbs(LOSS, 0, 1), 10, rng=0)
    monkeypatch.undo()
    return len(sizes)


def test_only_a_proposal_that_says_so_shares_calls(monkeypatch):
    class Renamed(Prior):
        def describe(self):
            return "nothing that the filter calls"

    class Overriding(Prior):
        def propose(self, law, segment, start, rng):
            return super().propose(law, segment, start, rng)

    class Vouching(Overriding):
        batchable = True

    class Delegating:
        def __getattr__(self, name):
            return getattr(Prior(), name)

    class Mixed(Renamed, Overriding):
        pass

    for proposal in (Prior(), Renamed(), Vouching()):
        assert calls_for_ten_runs(proposal, monkeypatch) == 1
    for proposal in (Overriding(), Delegating(), Mixed(), Alone()):
        assert calls_for_ten_runs(proposal, monkeypatch) == 10


@pytest.mark.parametrize("sampler", [SMC(Prior(), 200), SMC(Guided(), 16)])
def test_populations_are_weighted_samples_of_the_law(sampler):
    runs = sampler.populations(LAW, 2000, rng=0)
    assert runs[0].shifts.shape == (sampler.n_particles, 2) and runs[0].weights.sum() == pytest.approx(1)
    rng = np.random.default_rng(0)
    rows = [rng.choice(len(run), p=run.weights) for run in runs]
    picked = Draws([r.shifts[i] for r, i in zip(runs, rows)], [r.actions[i] for r, i in zip(runs, rows)])
    assert quadrature.fit(picked, LAW) > LEVEL > quadrature.fit(picked, Gibbs(LOSS, 2, 18))
    assert sampler.populations(LAW, 0) == []


def test_degenerate_runs_are_named_in_the_diagnostics():
    law = tuned(random_loss(0, 24, 8), 4, 10**6)
    with pytest.warns(DegeneracyWarning, match="in 3 of 3 runs") as caught:
        assert all(run.diagnostics["degenerate"] for run in SMC(Prior(), ess_threshold=0).populations(law, 3, rng=0))
    assert caught[0].filename == __file__
    assert SMC(Prior(), ess_threshold=0).sample(law, 3, rng=0).diagnostics["degenerate"].all()
    assert not SMC().sample(law, 3, rng=0).diagnostics["degenerate"].any()


def test_a_long_batch_can_be_stopped():
    looks = []
    with abandoned_when(lambda: looks.append(1) or len(looks) > 2), pytest.raises(Abandoned):
        SMC(Prior()).sample(LAW, 10**6, rng=0)


def test_sizes_past_the_limit_are_refused():
    with pytest.raises(ValueError, match="populations of 128 particles"):
        SMC().populations(LAW, 10**9)


def test_a_population_shows_its_family_tree():
    run = pickle.loads(pickle.dumps(SMC(Prior(), 50, ess_threshold=1).population(LAW, rng=0)))
    lines = [len(np.unique(column)) for column in run.shifts.T]
    assert run.surviving_lines().tolist() == [*lines, 50] and lines[0] < 50
    assert run._repr_html_().count("<tr>") == 4 and f"<td>{lines[0]}</td>" in run._repr_html_()
    assert run.draws().weights @ OTHER.of(run.draws()) == pytest.approx(run.weights @ OTHER.of(run.draws()))


@pytest.mark.parametrize("name", ["least", "mean", "one-action"])
def test_each_lookahead_is_its_formula_and_leaves_the_estimate_unbiased(name):
    law, start = Gibbs(LOSS + 3, 3, 6), np.array([0, 0.1, 0.2, 0.7, 0.99])
    rest = law.eta * (law.loss.integral([1.0]) - law.loss.integral(start))
    widths = np.maximum(law.loss.breaks[1:] - np.maximum(law.loss.breaks[:-1], start[:, None]), 0)
    guess = {
        "least": -law.eta * widths @ law.loss.values.min(axis=1),
        "mean": -rest.mean(axis=1),
        "one-action": np.log(np.exp(-rest).sum(axis=1)),
    }
    proposal = Prior(lookahead=name)
    np.testing.assert_allclose(proposal.log_lookahead(law, 1, start), 2 * np.log(1 - start) + guess[name])
    ratios = np.exp(SMC(proposal, 32, ess_threshold=1).sample(law, 4000, rng=0).log_normalizers - law.log_normalizer)
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / 4000**0.5 < 0.04


def test_a_good_lookahead_rescues_the_priors_filter():
    law = tuned(random_loss(0, 24, 8), 4, 100)
    plain, best = (SMC(Prior(lookahead=name), 1024).sample(law, 20, rng=0) for name in ("least", "one-action"))
    assert plain.log_normalizers.mean() + 2 < best.log_normalizers.mean() < law.log_normalizer + 0.5


def test_subclasses_of_prior_keep_their_own_arguments():
    @dataclasses.dataclass(frozen=True)
    class Scaled(Prior):
        scale: float

    class Manual(Prior):
        def __init__(self):
            pass

    assert Scaled(2.0).scale == 2.0
    for proposal in (Scaled(2.0), Manual()):
        assert list(SMC(proposal).sample(LAW, 2, rng=0)) == list(SMC(Prior()).sample(LAW, 2, rng=0))
    with pytest.raises(ValueError, match="least, mean, one-action, got 'best'"):
        Prior(lookahead="best")
