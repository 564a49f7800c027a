"""The legal step function of least loss, under any of the built-in constraints.

Fix a step function's actions, and the piece of the loss in which each shift lies. Its loss is then linear in the
shifts, so it is least at a vertex: each shift sits on a break, or is tied to one by runs of the least length. A
shortest path over those candidate points finds the best of all.

Budgets are priced into the loss by Lagrange multipliers, which gives a lower bound, and a mixture of paths that is
within the budgets and attains it. If those paths share their actions and pieces, the mixture of their shifts is a legal
step function with that loss. If not, branch on where they differ. That ends in the exact answer, or, at a limit on the
work, in a legal step function and a bound on how far from the best it is.
"""

import copy
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.model.loss import PiecewiseConstant
from continuum.model.rules import ROUNDING, Rules, fill_log_weights
from continuum.model.step import StepFunction
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints, lean_kernel

_BESIDE = 2.0**-44  # how far from a break of availability the runs lie that only pass through an action
_GAP = 1e-9  # a share of the loss's spread, under which a branch is not worth following
_MOST_PRICE = 1e7  # of a budget, for a loss of spread 1. Any price gives a valid bound
_PRICINGS_PER_BRANCH = 40
_MOST_WORK = 1e9  # entries of shortest paths, in all: several seconds
_WORK_OF_PRICING = 5e5  # what one linear programme counts as


class Found(NamedTuple):
    step: StepFunction | None  # None if no legal one was found
    error: float  # by how much the least loss may be lower: 0 if the search ended, whether it found one or not


class _Branch(NamedTuple):
    """The step functions with exactly r runs, each limited in its action and in where it ends."""

    may_play: NDArray[np.bool_]  # (r, N)
    earliest: Floats  # (r,)
    latest: Floats  # (r,)


class _Path(NamedTuple):
    ends: Floats  # (r,)
    actions: Ints  # (r,)


@lean_kernel
def _add_run(
    rules: Rules, points: Floats, phi: Floats, entering: Floats, totals: Floats, starts: NDArray[np.int32]
) -> None:
    """From ``entering[c, k]``, the least loss before a run of k that starts at point c, get the least after one that
    ends there, ``totals[c, k]``, and the point where that run starts. ``phi`` is each action's integrated loss."""
    for k in range(phi.shape[1]):
        least, start, candidate, piece = math.inf, 0, 0, 0
        for c in range(len(points)):
            blocked = c > 0 and rules.open_until[piece, k] < points[c]  # on the way from the point before
            if blocked:
                least, candidate = math.inf, c
            while piece + 1 < len(rules.open_until) and rules.breaks[piece + 1] <= points[c]:
                piece += 1
            may_pass = not blocked and rules.open_until[piece, k] > points[c]  # in a run of width zero
            stop = c + 1 if may_pass else c
            while candidate < stop and points[c] - points[candidate] >= rules.min_length - ROUNDING / 2:
                if entering[candidate, k] - phi[candidate, k] < least:
                    least, start = entering[candidate, k] - phi[candidate, k], candidate
                candidate += 1
            totals[c, k], starts[c, k] = least + phi[c, k], start


@lean_kernel
def _change(may_change: NDArray[np.bool_], totals: Floats, entering: Floats, previous: NDArray[np.int32]) -> None:
    """For each point and action, the best run that ends there and may change into that action."""
    n = totals.shape[1]
    for c in range(len(totals)):
        leader = 0
        for k in range(n):
            leader = k if totals[c, k] < totals[c, leader] else leader
        for k in range(n):
            least, chosen = totals[c, leader], leader
            if not may_change[leader, k]:
                least = math.inf
                for other in range(n):
                    if may_change[other, k] and totals[c, other] < least:
                        least, chosen = totals[c, other], other
            entering[c, k], previous[c, k] = least, chosen


class _Search:
    def __init__(self, loss: PiecewiseConstant, rules: Rules, max_shifts: int) -> None:
        n, length = loss.n_actions, rules.min_length
        self.rules = rules
        self.most_runs = min(max_shifts + 1, int((1 + ROUNDING) / length)) if length > ROUNDING else max_shifts + 1
        self.breaks = np.union1d(loss.breaks, rules.breaks)
        self.may_change = ~np.eye(n, dtype=np.bool_)
        if len(rules.log_transitions):
            self.may_change &= rules.log_transitions > -np.inf

        steps = np.arange(1 - self.most_runs, self.most_runs) if length else np.zeros(1)
        size = 8 * len(self.breaks) * len(steps) * n * (self.most_runs + 4)
        checks.fits(size, "the search for the best step function", "use fewer pieces or shifts")
        points = np.append(self.breaks[:, None] + length * steps, rules.breaks[1:-1, None] + [-_BESIDE, _BESIDE])
        self.points = np.unique(points.clip(0, 1))

        # What the actions share changes no choice, and a spread of 1 gives the tolerances a meaning.
        values = loss.values - loss.values.min(axis=1, keepdims=True)
        self.scale = float(np.diff(loss.breaks) @ values.max(axis=1)) or 1.0
        self.loss = PiecewiseConstant(loss.breaks, values / self.scale)
        self.phi = self.loss.integral(self.points)
        self.work = 0.0

    def branch_of(self, runs: int) -> _Branch:
        return _Branch(np.ones((runs, self.loss.n_actions), dtype=np.bool_), np.zeros(runs), np.ones(runs))

    def shortest_path(self, phi: Floats, branch: _Branch, *, or_fewer_runs: bool = False) -> _Path | None:
        runs = len(branch.earliest)
        starts, previous = np.empty((2, runs, *phi.shape), dtype=np.int32)
        entering, totals = np.full((2, *phi.shape), np.inf)
        entering[0] = 0.0
        least, last_run, action = math.inf, 0, 0
        for j in range(runs):
            checkpoint()
            if j:
                _change(self.may_change, totals, entering, previous[j])
            _add_run(self.rules, self.points, phi, entering, totals, starts[j])
            totals[:, ~branch.may_play[j]] = np.inf
            totals[(self.points < branch.earliest[j]) | (self.points > branch.latest[j])] = np.inf
            if (or_fewer_runs or j == runs - 1) and totals[-1].min() < least:
                least, last_run, action = totals[-1].min(), j, int(totals[-1].argmin())
        self.work += runs * phi.size
        if least == math.inf:
            return None
        path, point = _Path(np.empty(last_run + 1), np.empty(last_run + 1, dtype=np.int64)), len(phi) - 1
        for j in range(last_run, -1, -1):
            path.ends[j], path.actions[j] = self.points[point], action
            point = starts[j, point, action]
            action = previous[j, point, action]
        return path

    def legal_step(self, path: _Path) -> StepFunction | None:
        """The path as a legal step function. Runs of width zero go, or where it needs them get the least width."""
        shifts = np.maximum.accumulate(path.ends[:-1]).clip(0, 1)
        parted = shifts.copy()
        for j in range(1, len(parted)):
            parted[j] = min(max(parted[j], np.nextafter(parted[j - 1], 2)), 1.0)
        log_weights = np.empty(2)
        fill_log_weights(self.rules, np.array([shifts, parted]), np.tile(path.actions, (2, 1)), log_weights)
        if log_weights.max() == -np.inf:
            return None
        return StepFunction(shifts if log_weights[0] > -np.inf else parted, path.actions).simplified()

    def relax(self, branch: _Branch, to_beat: float) -> tuple[float, list[_Path], Floats]:
        """A lower bound on the branch's legal losses; and the paths met, with their shares in the best mixture."""
        from scipy.optimize import linprog  # slow to import

        budgets = len(self.rules.excess)
        prices, bound, mixed, shares = np.zeros(budgets), -math.inf, math.inf, np.empty(0)
        paths: list[_Path] = []
        losses: list[float] = []
        spent: list[Floats] = []
        for _ in range(_PRICINGS_PER_BRANCH):
            path = self.shortest_path(self.phi + np.outer(self.points, prices @ self.rules.excess), branch)
            if path is None:
                return math.inf, [], shares
            loss = self.loss.of(StepFunction(path.ends[:-1], path.actions))
            excess = self.rules.excess[:, path.actions] @ np.diff(path.ends, prepend=0.0)
            bound = max(bound, loss + prices @ excess)
            if paths and bound >= min(mixed, to_beat) - _GAP / 2:
                break
            paths, losses, spent = [*paths, path], [*losses, loss], [*spent, excess]
            # The best mixture of the paths so far. It may overspend, at the highest price.
            solved = linprog(
                [*losses, *[_MOST_PRICE] * budgets],
                A_ub=np.column_stack([*spent, -np.eye(budgets)]),
                b_ub=np.zeros(budgets),
                A_eq=[[1.0] * len(paths) + [0.0] * budgets],
                b_eq=[1.0],
                options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
            )
            prices, mixed, shares = np.maximum(-solved.ineqlin.marginals, 0), solved.fun, solved.x[: len(paths)]
            self.work += _WORK_OF_PRICING
        return bound, paths, shares

    def split(self, branch: _Branch, paths: list[_Path]) -> list[_Branch]:
        """Two branches that part some of these paths; none if they share their actions and their pieces."""
        ends, actions = np.array([path.ends for path in paths]), np.array([path.actions for path in paths])
        one, other = copy.deepcopy(branch), copy.deepcopy(branch)
        j = int(np.ptp(actions, axis=0).argmax())
        if np.ptp(actions[:, j]):
            is_low = np.arange(self.loss.n_actions) <= (actions[:, j].min() + actions[:, j].max()) // 2
            one.may_play[j] &= is_low
            other.may_play[j] &= ~is_low
            return [one, other]
        for j in np.argsort(-np.ptp(ends, axis=0)):
            between = self.breaks[(self.breaks > ends[:, j].min()) & (self.breaks < ends[:, j].max())]
            if len(between):
                one.latest[j] = other.earliest[j] = between[len(between) // 2]
                return [one, other]
        return []

    def candidates(self, paths: list[_Path], shares: Floats) -> Iterator[StepFunction]:
        """Those of the paths that are legal, and the mixture of their shifts under the actions of each."""
        mixture = shares @ [path.ends for path in paths] / shares.sum()
        mixed = [_Path(mixture, path.actions) for path in itertools.compress(paths, shares > 0)]
        return (step for path in paths + mixed if (step := self.legal_step(path)) is not None)

    def branch_and_bound(self) -> Found:
        order = itertools.count()
        waiting = [(0.0, next(order), self.branch_of(runs)) for runs in range(1, self.most_runs + 1)]
        best, least = None, 2.0  # no step function loses more than 1
        unsettled = math.inf  # the least bound of the branches that rounding kept from being closed
        while waiting and waiting[0][0] < least - _GAP and (self.work < _MOST_WORK or waiting[0][1] < self.most_runs):
            inherited, _, branch = heapq.heappop(waiting)
            bound, paths, shares = self.relax(branch, least)
            for step in self.candidates(paths, shares) if paths else ():
                if self.loss.of(step) < least:
                    best, least = step, self.loss.of(step)
            if bound < least - _GAP:
                parts = self.split(branch, list(itertools.compress(paths, shares > 0)))
                unsettled = unsettled if parts else min(unsettled, bound)
                for part in parts:
                    heapq.heappush(waiting, (max(bound, inherited), next(order), part))
        gap = least - min(waiting[0][0] if waiting else math.inf, unsettled)
        return Found(best, gap * self.scale if gap > _GAP else 0.0)


def search(loss: PiecewiseConstant, rules: Rules, max_shifts: int) -> Found:
    """The step function of least ``loss`` that obeys ``rules``, and changes its action at most ``max_shifts`` times."""
    problem = _Search(loss, rules, max_shifts)
    path = problem.shortest_path(problem.phi, problem.branch_of(problem.most_runs), or_fewer_runs=True)
    step = None if path is None else problem.legal_step(path)
    if path is None or step is not None:  # the budgets, if there are any, do not bind
        return Found(step, 0.0)
    return problem.branch_and_bound()
