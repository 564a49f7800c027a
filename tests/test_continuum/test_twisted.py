"""Proposals that are trained at random, and the one that is built in."""

import ast
import inspect
import math

import numpy as np
import pytest
from sample_proposals import Restless
from scipy import stats

import continuum
from continuum import SMC, Budget, Exact, Gibbs, Guided, MinLength, Prior, SegmentPenalty, check_proposal
from continuum.samplers import twisted
from continuum.samplers.twisted import Twisted

from quadrature import LOSS, random_loss

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")


def switching(previous, actions, start, end):
    return np.where(previous < 0, 0, np.abs(actions - previous) / 2)


@pytest.mark.parametrize("base", [Guided(), Prior(lookahead="mean")], ids=type)
def test_it_learns_a_penalty_and_stays_unbiased(base):
    law = Gibbs(random_loss(0, 12, 4), 6, 15, constraint=SegmentPenalty(switching))
    weights = np.exp(-np.abs(np.subtract.outer(range(4), range(4))) / 2)  # the same law, with a table
    truth = law.replace(constraint=continuum.Transitions(weights)).log_normalizer
    plain, learnt = (SMC(p, 16).sample(law, 1000, rng=0).log_normalizers - truth for p in (base, Twisted(base)))
    assert learnt.var() < plain.var() / 3
    assert abs(np.exp(learnt).mean() - 1) < 4 * stats.sem(np.exp(learnt))


def test_a_poor_fit_under_hard_constraints_biases_nothing():
    law = Gibbs(random_loss(0, 12, 4), 4, 15, constraint=MinLength(0.1) & Budget(2.2))
    exact, draws = (
        Exact().sample(law, 3000, rng=0).diagnostics,
        SMC(Twisted(n_particles=20), 8).sample(law, 2000, rng=0),
    )
    ratios = np.exp(draws.log_normalizers - exact["log_normalizer"])
    ratios = np.append(ratios, np.zeros(draws.diagnostics["dead_runs"].sum()))
    assert abs(ratios.mean() - 1) < 4 * math.hypot(stats.sem(ratios), exact["log_normalizer_error"]) < 0.2


def test_its_densities_are_those_of_its_draws():
    assert check_proposal(Twisted(Prior(), 200, 1), law=Gibbs(LOSS, 2, 3, constraint=MinLength(0.1))).ok


class Lopsided(Prior):
    """It needs ``prepare``, and the density and the batching that it inherits are not its own."""

    def prepare(self, law):
        self.tilt = 0.2 ** np.arange(law.n_actions)
        return self

    def propose(self, law, segment, start, rng, progress=None, allowed=None):
        tilt = np.tile(self.tilt, (len(start), 1))
        return super().propose(law, segment, start, rng, progress, tilt if allowed is None else tilt * allowed)


def test_it_prepares_its_base_and_claims_no_more_than_that_does():
    law = Gibbs(LOSS, 2, 3)
    for base, vouched in (Lopsided(), False), (Prior(), True):
        extender = SMC(Twisted(base, 64, 1)).feynman_kac(law, rng=0).extender
        assert extender.knows_density == extender.proposal.batchable == vouched


@pytest.mark.parametrize("base", [Guided, Restless(), Twisted(), None], ids=type)
def test_a_base_that_cannot_be_steered_is_refused(base):
    with pytest.raises(ValueError, match="take progress and allowed"):
        Twisted(base)


def test_it_is_written_with_public_names_alone():
    imports = [node for node in ast.walk(ast.parse(inspect.getsource(twisted))) if isinstance(node, ast.ImportFrom)]
    ours = {alias.name for node in imports if node.module.startswith(("continuum", "finite")) for alias in node.names}
    assert ours and ours <= set(continuum.__all__)


def test_training_is_seeded_and_happens_once_for_a_law():
    noise = []

    class Learner(Prior):
        def prepare(self, law, rng):
            noise.append(rng.random())
            return Prior()

    class Verbose(Prior):
        def prepare(self, law, verbose=False):
            assert verbose is False
            return self

    law, sampler = Gibbs(LOSS, 2, 3), SMC(Learner(), 4)
    assert list(sampler.sample(law, 3, rng=0)) == list(sampler.sample(law, 3, rng=0))
    sampler.sample(law.replace(), rng=1), sampler.sample(law.replace(), rng=0)
    assert len(noise) == 3 and noise[0] == noise[2] != noise[1]
    assert sampler.learns and not SMC(Verbose()).learns and len(SMC(Verbose()).sample(law)) == 1


def test_it_is_saved_with_a_forecaster(tmp_path):
    sampler = SMC(Twisted(Prior(), 64, 1), 8)
    continuum.Hedge(3, 2, eta=1, sampler=sampler).save(tmp_path / "f")
    assert continuum.load(tmp_path / "f").sampler == sampler
