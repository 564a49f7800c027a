"""Measure the figures of docs/theory/checking.md, with more runs than the test suite can afford.

python tests/calibration.py power|false-alarms|distance|upper-limit|no-table|moves [RUNS]
"""

import sys

import numpy as np

import continuum
import experiments
from continuum.measurement import Reference, flaws
from continuum.measurement.check import built_in_laws

from sample_moves import metropolis, scale, walk

SIZE = 2000


def laws():
    return built_in_laws() | {name: experiments.problem(name).law() for name in ("flights", "24-pieces")}


def best_possible_power(flaw, law):
    """Of the likelihood-ratio test at 1%, which is told the flaw and its size. No test has more power."""
    rng = np.random.default_rng(0)

    def sums(sampler):
        draws = sampler.sample(law, 200_000, rng)
        if isinstance(flaw, flaws.WrongRate):
            wrong = law.replace(eta=law.eta * (1 + flaw.amount))
            log_ratios = wrong.log_prob(draws) - law.log_prob(draws)
        else:
            log_ratios = np.logaddexp(np.log1p(-flaw.amount), np.log(flaw.amount) - law.log_prob(draws))
        return rng.choice(log_ratios, (2000, SIZE)).sum(axis=1)

    return np.mean(sums(flaw) > np.quantile(sums(continuum.Exact()), 0.99))


def power(runs=20):
    for name, law in laws().items():
        for flaw in (*(make() for make in flaws.FLAWS.values()), flaws.WrongJoint(1)):
            reports = [continuum.check_sampler(flaw, law, SIZE, rng=seed) for seed in range(runs)]
            line = f"{name}, {flaw}: flagged in {sum(not report.ok for report in reports)} of {runs}"
            if hasattr(flaw, "distance"):
                line += f"; true distance {flaw.distance(law):.3f}, best possible {best_possible_power(flaw, law):.0%}"
            print(line, reports[0].problems[:2], flush=True)


def tally(reports):
    p_values = np.array([(report.own_law or report).p_value for report in reports])
    counts = ", ".join(f"{np.count_nonzero(p_values <= level)} at {level:.0%}" for level in (0.01, 0.05, 0.2))
    return f"{len(p_values)} runs: {counts}"


def false_alarms(runs=50):
    everywhere = laws()
    cases = {name: (continuum.Exact(), law) for name, law in everywhere.items()}
    cases["Discretized on the flights, against its own law"] = (continuum.Discretized(365**-0.5), everywhere["flights"])
    for case, (name, (sampler, law)) in enumerate(cases.items()):
        for size, count in ((SIZE, runs), (100, 4 * runs)):
            seeds = (np.random.default_rng([case, size, run]) for run in range(count))
            reports = (continuum.check_sampler(sampler, law, size, rng) for rng in seeds)
            print(f"{name}, {size} draws, {tally(reports)}", flush=True)


def at_distance(make, law, distance):
    """The flaw of this kind that is about this far from the law, and its true distance."""
    amount = 0.2
    for _ in range(6):
        amount *= distance / make(amount).distance(law, 20_000)
    return make(amount), make(amount).distance(law, 400_000)


def distance(runs=4):
    for name, law in laws().items():
        for make in (flaws.WrongRate, flaws.SomeFromPrior):
            flaw, truth = at_distance(make, law, 0.1)
            bounds = np.array([continuum.check_sampler(flaw, law, 10_000, seed).tv_certified for seed in range(runs)])
            shares = bounds / truth
            print(
                f"{name}, {flaw}: true {truth:.4f}; certified share of it: mean {shares.mean():.0%}, least "
                f"{shares.min():.0%}; under 80% in {np.sum(shares < 0.8)}, too high in {np.sum(shares > 1)} of {runs}",
                flush=True,
            )


class Defensive:
    """Importance sampling with one particle from a mixture of the law and its prior. Its distance is known."""

    unbiased = True

    def __init__(self, share):
        self.flaw = flaws.SomeFromPrior(share)

    def sample(self, law, size, rng):
        draws, share = self.flaw.sample(law, size, rng), self.flaw.amount
        errors = -np.logaddexp(np.log1p(-share), np.log(share) - law.log_prob(draws))
        return continuum.Draws(draws.shifts, draws.actions, law.log_normalizer + errors)


def upper_limit(runs=100):
    law = built_in_laws()["sharp"]
    for share, size in ((0.004, 200), (0.1, 20), (0.1, 1000)):
        sampler = Defensive(share)
        truth = sampler.flaw.distance(law)
        found = [continuum.measure(sampler, law, size, rng=seed, singles=0) for seed in range(runs)]
        limits = np.array([each.tv_at_most for each in found if not each.withheld])
        normal = np.array([each.tv_upper.value + 2 * each.tv_upper.stderr for each in found if not each.withheld])
        print(
            f"true {truth:.4f}, {size} draws, {len(limits)} limits: mean {limits.mean():.4f}, too low in "
            f"{np.sum(limits < truth)}; tv_upper plus two standard errors is too low in {np.sum(normal < truth)}",
            flush=True,
        )


def laws_with_no_table():
    """The moderate law under three constraints, each beside the same constraint with its number 10% off."""
    law = built_in_laws()["moderate"]

    def per_change(cost):
        return continuum.SegmentPenalty(lambda previous, actions, start, end: cost * (previous >= 0))

    pairs = {
        "least length": (continuum.MinLength(0.1), continuum.MinLength(0.11)),
        "budget": (continuum.Budget(1.2, [0, 1, 2, 3]), continuum.Budget(1.08, [0, 1, 2, 3])),
        "penalty": (per_change(2.0), per_change(1.8)),
    }
    return {name: [law.replace(constraint=constraint) for constraint in pair] for name, pair in pairs.items()}


def check_by(route, source, law, size, seed):
    """``source`` is a sampler and its law. Trusted draws are as many as those under test."""
    rng = np.random.default_rng(seed)
    draws = source[0].sample(source[1], size, rng)
    reference = Reference("moves", law, False) if route == "moves" else None
    if route == "reference":
        reference = continuum.Exact().sample(law, size, rng)
    report = continuum.check_sampler(draws, law, rng=rng, reference=reference)
    assert report.route == route
    return report


def no_table(runs=5):
    pairs = list(laws_with_no_table().values())
    for number, route in enumerate(("rejection", "reference", "moves")):
        for flaw, sampler, which in (
            ("eta 10% too high", flaws.WrongRate(0.1), 0),
            ("eta 30% too high", flaws.WrongRate(0.3), 0),
            ("3% ignore the loss", flaws.SomeFromPrior(0.03), 0),
            ("constraint 10% off", continuum.Exact(), 1),
        ):
            flagged = [
                sum(not check_by(route, (sampler, pair[which]), pair[0], SIZE, seed).ok for seed in range(runs))
                for pair in pairs
            ]
            print(f"{route}, {flaw}: flagged in {flagged} of {runs} on each law", flush=True)
        right = [(continuum.Exact(), pair[0]) for pair in pairs] * (20 * runs)
        reports = (check_by(route, source, source[1], 200, [number, run]) for run, source in enumerate(right))
        print(f"{route}, exact, 200 draws, {tally(reports)}", flush=True)


def moves(runs=10):
    for name, move in {
        "no Jacobian": metropolis(scale(jacobian=False)),
        "a drift of 4% of the step": metropolis(walk(drift=0.002)),
        "a rate 20% too high": metropolis(walk(), rate=1.2),
    }.items():
        flagged = sum(not continuum.check_move(move, rng=seed).ok for seed in range(runs))
        print(f"{name}: flagged in {flagged} of {runs}", flush=True)
    law, right = built_in_laws()["moderate"], [metropolis(scale(jacobian=True)), continuum.move] * (15 * runs)
    print(
        "right moves, 200 draws,", tally(continuum.check_move(move, law, 200, seed) for seed, move in enumerate(right))
    )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (power, false_alarms, distance, upper_limit, no_table, moves)}
    jobs[sys.argv[1].replace("-", "_")](*map(int, sys.argv[2:]))
