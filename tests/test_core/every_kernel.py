"""Prints, as JSON, seeded results of small problems that between them reach the kernels of every algorithm."""

import json
import warnings

import numpy as np

import continuum
import finite
from experiments import catalogue

warnings.simplefilter("error", RuntimeWarning)
warnings.simplefilter("ignore", UserWarning)
found = {}
losses = np.random.default_rng(0).random((3, 4, 3))
for text in ("none", "max-shifts=1", "escalation", "coherence=1", "budget=8", "subset=2", "escalation & max-shifts=1"):
    space = finite.ActionSpace(4, 3, catalogue.constraint([text]))
    for name in catalogue.FINITE if text == "max-shifts=1" else ["hedge", "adahedge"]:
        f = catalogue.finite_forecaster(name, space, 3, {}, 0)
        paid = []
        for table in losses:
            paid.append(f.loss(f.act(), table))
            f.update(paid[-1] if f.feedback == "bandit" else table)
        found[f"{name}, {text}"] = [*paid, f.comparator(list(losses)).loss]
for text in ("escalation", "coherence=9", "budget=99"):  # wide enough for the kernels that take eight actions at once
    wide = finite.ActionSpace(7, 20, catalogue.constraint([text]))
    for eta in (1, 1e4):
        law = finite.Gibbs(wide, np.random.default_rng(0).random((7, 20)), eta)
        found[f"{text} at {eta}"] = [law.log_normalizer, *law.marginals()[3], *law.sample(30, 0).ravel()]

loss = continuum.PiecewiseConstant([0, 0.2, 0.7, 1], losses[:, 0])
for eta in (0, 30):
    law = continuum.Gibbs(loss, 2, eta)
    found[f"law at {eta}"] = [law.log_normalizer, law.expected_loss(loss), *law.marginals([0, 0.5]).ravel()]
    draws = continuum.Exact().sample(law, 4, 0)
    found[f"draws at {eta}"] = [*law.log_prob(draws), *law.uniforms(draws).ravel()]
available = continuum.Available([0, 0.4, 1], [[1, 1, 0], [1, 1, 1]])
joined = continuum.Gibbs(loss, 2, 5, constraint=continuum.Coherence(1) & available)
found["table"] = [
    joined.log_normalizer,
    joined.expected_loss(loss),
    continuum.Discretized(0.2).own_law(joined).expected_loss(loss),
]
hard = joined.replace(constraint=joined.constraint & continuum.MinLength(0.1))
found["no table"] = [*loss.of(continuum.Exact().sample(hard, 2, 0)), continuum.best(loss, 2, hard.constraint)[1]]
for name in catalogue.SAMPLERS:
    sampler = catalogue.sampler(name, 25, {"particles": 4, "sweeps": 1, "pilot_particles": 4})
    found[name] = loss.of(sampler.sample(law, 2, np.random.default_rng(0))).tolist()
    f = continuum.Hedge(3, 2, eta=1, sampler=sampler, rng=0)
    for _ in range(2):
        found[name].append(f.loss(f.act(), loss))
        f.update(loss)
for name in catalogue.CONTINUUM:
    f = catalogue.continuum_forecaster(name, 3, 1, 4, {}, 0)
    for _ in range(3):
        paid = f.loss(f.act(), loss)
        f.update(paid if f.feedback == "bandit" else loss)
    found[f"continuum {name}"] = [paid, f.comparator([loss]).loss]
print(json.dumps(found, default=float))
