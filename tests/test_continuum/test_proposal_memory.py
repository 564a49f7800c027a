import numpy as np
import pytest
from sample_proposals import Plain, Restless, RestlessInBatches, RestlessWithDensity

from continuum import RESAMPLING_SCHEMES, SMC, Gibbs, Guided, Prior, check_proposal

from quadrature import LOSS, OTHER

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")
LAW = Gibbs(LOSS, 3, 5)
OPTIONS = [{"resampling": name, "ess_threshold": 1} for name in RESAMPLING_SCHEMES] + [{"qmc": True}]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("proposal", [Restless(), RestlessInBatches()])
def test_the_past_follows_its_particle_and_the_law_is_right(proposal, options):
    runs = SMC(proposal, 2000, **options).populations(LAW, 4, rng=0)
    assert np.mean([run.log_normalizers[0] for run in runs]) == pytest.approx(LAW.log_normalizer, abs=0.08)
    assert np.mean([run.weights @ OTHER.of(run) for run in runs]) == pytest.approx(LAW.expected_loss(OTHER), abs=0.008)


def test_dead_particles_do_not_disturb_the_living():
    class Picky(RestlessInBatches):
        batchable = True

        def log_lookahead(self, law, segment, start, past):
            self.verify(segment, start, past)
            return np.where(past.actions[:, 0] == 0, 0, -np.inf)

    for size in (1, 5):
        draws = SMC(Picky(), 50, ess_threshold=0).populations(LAW, size, rng=0)[0]
        assert 0 < np.count_nonzero(draws.weights) < 50 and set(draws.actions[:, 0]) == {0}


def test_a_proposal_may_scribble_on_its_past():
    class Scribbler:
        def propose(self, law, segment, start, rng, past):
            assert (past.ends > 0).all()
            past.ends[:] = -1
            return Prior().propose(law, segment, start, rng)

    np.testing.assert_array_equal(SMC(Scribbler()).sample(LAW, rng=0).shifts, SMC(Prior()).sample(LAW, rng=0).shifts)


def test_a_wrapper_that_forwards_keywords_is_not_handed_the_past():
    class Wrapper:
        def propose(self, *arguments, **keywords):
            return Prior().propose(*arguments, **keywords)

    assert len(SMC(Wrapper()).sample(LAW, 2, rng=0)) == 2


def test_the_check_understands_memory():
    assert check_proposal(RestlessWithDensity()).problems == ()
    (problem,) = check_proposal(Restless(claimed_stay=0.3)).problems
    assert "density does not match" in problem and "after the actions [" in problem


@pytest.mark.parametrize("state", [lambda count: 1.0, lambda count: np.zeros(count + 1), lambda count: {"a": 1}])
def test_a_state_needs_a_row_for_each_particle(state):
    class Bad:
        def propose(self, law, segment, start, rng, past):
            return *Prior().propose(law, segment, start, rng), state(len(start))

    assert "the state has the wrong shape" in str(check_proposal(Bad()))
    with pytest.raises(ValueError, match="segment 0, the state has the wrong shape"):
        SMC(Bad()).sample(LAW)


def test_a_state_that_nothing_receives_is_refused():
    class Forgetful:
        def propose(self, law, segment, start, rng):
            return *Prior().propose(law, segment, start, rng), start

    assert "named past" in str(check_proposal(Forgetful()))


class Hoarder:
    """Keeps each particle's previous action on itself, in one slot or in one for each segment."""

    def __init__(self, slot):
        self.slot, self.previous = slot, {}

    def propose(self, law, segment, start, rng):
        actions, end, log_density = Prior().propose(law, segment, start, rng)
        if segment:
            actions = (actions + self.previous[self.slot(segment - 1)]) % law.n_actions
        self.previous[self.slot(segment)] = actions
        return actions, end, log_density


@pytest.mark.parametrize("slot", [lambda segment: 0, lambda segment: segment])
def test_state_on_self_is_named_as_the_cause(slot):
    (problem,) = check_proposal(Hoarder(slot)).problems
    assert "state kept on self (self.previous)" in problem and "past" in problem and "randomness" not in problem


def test_a_generator_on_self_is_still_randomness_and_a_counter_is_harmless():
    class OwnGenerator(Plain):
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def propose(self, law, segment, start, rng):
            return super().propose(law, segment, start, self.rng)

    class Counting(Plain):
        calls = 0

        def propose(self, law, segment, start, rng):
            self.calls += 1
            return super().propose(law, segment, start, rng)

        def log_density(self, x):
            raise AssertionError("a helper with this name is not the protocol's method")

    (problem,) = check_proposal(OwnGenerator()).problems
    assert "randomness from rng" in problem
    assert check_proposal(Counting()).ok


def test_a_wrong_log_density_is_named():
    class Wrong(Guided):
        def log_density(self, law, segment, start, actions, end):
            return super().log_density(law, segment, start, actions, end) + 0.01

    (problem,) = check_proposal(Wrong()).problems
    assert problem.startswith("log_density: in segment 0")
