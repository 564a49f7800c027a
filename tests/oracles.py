"""Independent answers: enumeration from the constraints' definitions, and a goodness-of-fit test."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import finite

LEVEL = 1e-4


def pairs(x):
    return list(itertools.pairwise(x))


def no_triple(state, task, action):
    last, run = state
    run = run + 1 if action == last else 1
    return None if run > 2 or (task == 1 and action == 0) else (action, run)


def obeys_no_triple(tasks, x):
    return not any(a == b == c for a, b, c in zip(x, x[1:], x[2:])) and (1, 0) not in zip(tasks, x)


TASK_COSTS = np.array([[3, 0, 2], [1, 4, -1], [2, 2, 5], [0, 1, 3], [4, 1, 1]])

# A constraint on 5 tasks and 3 actions, and its definition on the played tasks and their actions.
CASES = {
    "free": (None, lambda tasks, x: True),
    "coherence": (finite.Coherence(1), lambda tasks, x: all(abs(a - b) <= 1 for a, b in pairs(x))),
    "escalation": (finite.Escalation(), lambda tasks, x: all(a <= b for a, b in pairs(x))),
    "shifts": (finite.MaxShifts(2), lambda tasks, x: sum(a != b for a, b in pairs(x)) <= 2),
    "budget": (finite.Budget(9), lambda tasks, x: sum(x) + len(x) <= 9),
    "task costs": (finite.Budget(7, TASK_COSTS), lambda tasks, x: TASK_COSTS[tasks, x].sum() <= 7),
    "subset": (finite.Subset(2), lambda tasks, x: len(x) == 2),
    "automaton": (finite.Automaton((None, 0), no_triple), obeys_no_triple),
}
for names in (("subset", "escalation"), ("shifts", "budget"), ("automaton", "subset", "task costs")):
    constraint = CASES[names[0]][0]
    for name in names[1:]:
        constraint &= CASES[name][0]
    CASES[" & ".join(names)] = constraint, lambda tasks, x, names=names: all(CASES[n][1](tasks, x) for n in names)


def listed(n_tasks, n_actions, rule, idle=False):
    def legal(x):
        tasks = [j for j, k in enumerate(x) if k < n_actions]
        return rule(tasks, [x[j] for j in tasks])

    return np.array([x for x in itertools.product(range(n_actions + idle), repeat=n_tasks) if legal(x)], dtype=int)


def case(name):
    """The space, and all its vectors."""
    constraint, rule = CASES[name]
    return finite.ActionSpace(5, 3, constraint), listed(5, 3, rule, "subset" in name)


def one_hot(vectors, n_actions):
    return (vectors[:, :, None] == np.arange(n_actions)) * 1.0


def totals(vectors, losses):
    return (one_hot(vectors, losses.shape[1]) * losses).sum(axis=(1, 2))


def softmin(energies):
    return np.exp(-energies - logsumexp(-energies))


def marginals(vectors, p, n_actions):
    return np.einsum("v,vjk->jk", p, one_hot(vectors, n_actions))


def fit(counts, p):
    """The p-value of a chi-squared test, with rare outcomes pooled."""
    counts, expected = np.ravel(counts), np.ravel(p) / np.sum(p) * np.sum(counts)
    order = np.argsort(expected)
    rare = max(np.count_nonzero(expected < 5), np.searchsorted(np.cumsum(expected[order]), 5) + 1)
    counts, expected = (np.append(v[order[:rare]].sum(), v[order[rare:]]) for v in (counts, expected))
    assert len(counts) > 1, "too few outcomes to test"
    return stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1)


def fit_vectors(draws, vectors, p):
    index = {tuple(x): i for i, x in enumerate(vectors.tolist())}
    return fit(np.bincount([index[tuple(x)] for x in np.asarray(draws).tolist()], minlength=len(vectors)), p)
