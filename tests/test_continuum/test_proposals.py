import numpy as np
import pytest

from continuum import SMC, Available, Gibbs, Guided, MinLength, Prior, ProposalReport, check_proposal

from quadrature import LOSS


class Flat:
    """A uniform action and a uniform end, which ``damage`` may then spoil."""

    def __init__(self, damage=None, last=False):
        self.damage, self.last = damage, last

    def propose(self, law, segment, start, rng):
        last, actions = segment == law.max_shifts, rng.integers(law.n_actions, size=len(start))
        end = np.ones(len(start)) if last else rng.uniform(start, 1)
        move = actions, end, -np.log(law.n_actions * (np.ones(len(start)) if last else 1 - start))
        return self.damage(*move, start) if self.damage and last == self.last else move


class Skewed:
    """Correct, with a density that jumps and is often far below the law's."""

    def propose(self, law, segment, start, rng):
        p = 0.4 ** np.arange(law.n_actions) / (0.4 ** np.arange(law.n_actions)).sum()
        actions = rng.choice(law.n_actions, len(start), p=p)
        if segment == law.max_shifts:
            return actions, np.ones(len(start)), np.log(p[actions])
        share = rng.random(len(start)) * np.where(rng.random(len(start)) < 0.7, 0.1, 1)
        return actions, start + (1 - start) * share, np.log(p[actions] * (0.3 + 7 * (share < 0.1)) / (1 - start))


@pytest.mark.parametrize("seed, proposal", list(enumerate([Prior(), Guided(), Guided(0.03), Flat(), Skewed()])))
def test_correct_proposals_pass(proposal, seed):
    assert check_proposal(proposal, rng=seed).problems == ()


@pytest.mark.parametrize(
    "proposal, message",
    [
        (Flat(lambda k, e, q, g: (k[:, None], e, q)), "wrong shape"),
        (Flat(lambda k, e, q, g: (k, e)), "wrong shape"),
        (Flat(lambda k, e, q, g: (k, e, 0.0)), "wrong shape"),
        (Flat(lambda k, e, q, g: (k, (e - g) / (1 - g), q)), "before its start"),
        (Flat(lambda k, e, q, g: (k, e + 0.1, q)), "past 1"),
        (Flat(lambda k, e, q, g: (k, (1 + g) / 2, q), last=True), "must end at 1"),
        (Flat(lambda k, e, q, g: (k + 1, e, q)), "indices"),
        (Flat(lambda k, e, q, g: (k, e, np.where(e > 0.999, np.nan, q))), "NaN"),
        (Flat(lambda k, e, q, g: (k, e, q + 0.1)), "density does not match"),
        (Flat(lambda k, e, q, g: (k, e, q + np.log(1 - g))), "density does not match"),
        (Flat(lambda k, e, q, g: (k, e, np.full(len(q), q[0]))), "density does not match"),
        (Flat(lambda k, e, q, g: (k, g + (1 - g) * ((e - g) / (1 - g)) ** 1.2, q)), "density does not match"),
        (Flat(lambda k, e, q, g: (k, e, q * 0), last=True), "density does not match"),
        (Flat(lambda k, e, q, g: (k, g + 0.9 * (e - g), q - np.log(0.9))), "missing support"),
        (Flat(lambda k, e, q, g: (k * 0, e, -np.log(1 - g))), "missing support"),
        (Flat(lambda k, e, q, g: (k * 0, e, q * 0), last=True), "missing support"),
        (Flat(lambda k, e, q, g: (np.random.permutation(k), e, q)), "same rng"),
        (Flat(lambda k, e, q, g: 1 / 0), "ZeroDivisionError"),
    ],
)
def test_each_fault_is_named(proposal, message):
    report = check_proposal(proposal)
    assert not report and not report.ok and message in str(report)
    assert len(report.problems) == 1


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda k, e, q, g: (k, e, q + 3), "density does not match"),
        (lambda k, e, q, g: (k, e, q + 5 * (e > 0.9)), "density does not match"),
        (lambda k, e, q, g: (k, e, q + 1000 * (k == 1)), "density does not match"),
        (lambda k, e, q, g: (k, np.ceil(e * 50) / 50, q), "as if rounded"),
    ],
)
def test_a_wrong_density_is_not_taken_for_missing_support(damage, message):
    (problem,) = check_proposal(Flat(damage), law=Gibbs(LOSS, 1, 3)).problems
    assert message in problem


class Patient(Flat):
    """Drops a particle that changes its action before its run is ``length`` long."""

    def __init__(self, length):
        super().__init__()
        self.length = length

    def propose(self, law, segment, start, rng, progress):
        actions, end, log_density = super().propose(law, segment, start, rng)
        too_soon = (segment > 0) & (actions != progress.action) & (start - progress.run_start < self.length)
        return actions, end, np.where(too_soon, np.inf, log_density)


@pytest.mark.parametrize(
    "proposal, words",
    [
        (Guided(), "passed"),
        (Patient(0.2), "passed"),
        (Patient(0.5), "missing support"),
        (Flat(lambda k, e, q, g: (k, e, q + 0.2)), "density does not match"),
    ],
)
def test_on_a_constrained_law_a_proposal_may_leave_out_only_what_is_illegal(proposal, words):
    assert words in str(check_proposal(proposal, law=Gibbs(LOSS, 2, 3, constraint=MinLength(0.2))))


def test_a_poor_proposal_on_a_sharp_law_still_has_full_support():
    assert check_proposal(Prior(), law=Gibbs(LOSS, 1, 1e5)).ok


def test_a_look_ahead_may_drop_only_what_cannot_finish():
    law = Gibbs(LOSS, 1, 3, constraint=Available([0, 0.5, 0.7, 1], [[1, 0, 0], [1, 1, 0], [0, 1, 0]]))
    assert check_proposal(with_lookahead(lambda g: np.where(g < 0.5, -np.inf, 0)), law=law).ok
    assert "log_lookahead" in str(check_proposal(with_lookahead(lambda g: np.where(g < 0.55, -np.inf, 0)), law=law))


def test_a_report_in_a_notebook_keeps_the_users_text_as_text():
    html = ProposalReport(("it raised ValueError: <b>",))._repr_html_()
    assert "failed" in html and "&lt;b&gt;" in html and "<b>" not in html
    assert "passed" in ProposalReport(())._repr_html_()


def with_lookahead(guess):
    proposal = Flat()
    proposal.log_lookahead = lambda law, segment, start: guess(start)
    return proposal


def test_faults_in_the_optional_methods():
    assert "missing support" in str(check_proposal(with_lookahead(lambda g: np.where(g > 0.5, -np.inf, 0))))
    assert "NaN" in str(check_proposal(with_lookahead(lambda g: g * np.nan)))
    proposal = Flat()
    proposal.from_uniforms = lambda law, segment, start, u: Prior().from_uniforms(law, segment, start, u**1.3)
    assert "from_uniforms: the density" in str(check_proposal(proposal))


@pytest.mark.parametrize("proposal", [Flat(), Skewed(), with_lookahead(lambda g: 3 * g - 5000)])
def test_the_toolkit_weights_any_correct_proposal(proposal):
    law = Gibbs(LOSS, 2, 5)
    assert SMC(proposal, 200_000).population(law, rng=0).log_normalizer == pytest.approx(law.log_normalizer, abs=0.04)


@pytest.mark.parametrize(
    "sampler, message",
    [
        (SMC(Flat(lambda k, e, q, g: (k, e, q * np.nan), last=True)), "segment 2.*NaN"),
        (SMC(with_lookahead(lambda g: g - np.inf)), "collapsed in segment 0"),
        (SMC(Flat(lambda k, e, q, g: (k, e * 0 + 1, q))), "collapsed in segment 0"),
        (SMC(Flat(), qmc=True), "from_uniforms"),
    ],
)
def test_the_filter_refuses_broken_weights(sampler, message):
    with pytest.raises(ValueError, match=message):
        sampler.sample(Gibbs(LOSS, 2, 5), rng=0)


def test_prepare_runs_once_for_a_law_and_its_tables_are_never_stale():
    class Remembering(Flat):
        calls = 0

        def prepare(self, law):
            self.law, self.calls = law, self.calls + 1
            return self

        def propose(self, law, segment, start, rng):
            assert law is self.law
            return super().propose(law, segment, start, rng)

    sampler, first, second = SMC(Remembering()), Gibbs(LOSS, 1, 1), Gibbs(LOSS, 2, 1)
    for law in (first, first, second, first):
        sampler.sample(law, 3, rng=0)
    assert sampler.proposal.calls == 3
