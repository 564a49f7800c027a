"""What a batch of particle filters costs, beside the calls to its proposal alone."""

from collections.abc import Iterator

import numpy as np

import continuum
from experiments.benchmarks.timing import Row, ratio_row, seconds
from experiments.problems.standard import standard_law

_RUNS = 300
_PARTICLES = 16
_TARGET = 3


def _proposals_alone(proposal: continuum.Guided, law: continuum.Gibbs, rng: np.random.Generator) -> None:
    """Every particle of every run in one call for each segment, with no weights and no resampling."""
    start = np.zeros(_RUNS * _PARTICLES)
    for segment in range(law.max_shifts + 1):
        _, start, _ = proposal.propose(law, segment, start, rng)
        if segment < law.max_shifts:
            proposal.log_lookahead(law, segment + 1, start)


def rows() -> Iterator[Row]:
    law, proposal, rng = standard_law(10**4), continuum.Guided(), np.random.default_rng(0)
    sampler = continuum.SMC(proposal, _PARTICLES)
    errors = np.asarray(sampler.sample(law, _RUNS, rng).log_normalizers) - law.log_normalizer
    ours, floor = seconds(lambda: sampler.sample(law, _RUNS, rng), lambda: _proposals_alone(proposal, law, rng))
    work, beside = f"{_RUNS} runs of SMC(Guided(), {_PARTICLES})", "their proposals and look-aheads alone"
    answer = f"mean Ŵ/W = {np.exp(errors).mean():.3f}"
    yield ratio_row(work, beside, ours, floor, _TARGET, target=f"≤ {_TARGET}×", answer=answer)
