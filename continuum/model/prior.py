"""The prior on step functions (the paper's section 9.2), with its constraint.

Without a constraint, the m shifts are sorted uniforms and the m + 1 actions are independent and uniform. A constraint
multiplies that by a weight in [0, 1], and the product is not scaled to add up to 1 again.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from continuum.model.constraints import Available, Penalty, SegmentPenalty, Transitions
from continuum.model.draws import Draws, IllegalDrawError, as_draws, kernel_arrays
from continuum.model.feasibility import some_legal_step
from continuum.model.rules import ACTION, PREVIOUS, RUN_START, SPENT, Rules, build_rules, extend_rows, fill_log_weights
from continuum.model.step import StepFunction
from finite import Budget, Constraint, MinLength, NoLegalVectorError
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.space import checked_action_values


class StepPrior:
    """The prior of a law. Its arguments are those of :class:`continuum.Gibbs`, and it never changes.

    Attributes:
        transitions: ``(N, N)``, the weight of a change from row to column under all parts together; or None.
        available: All ``Available`` parts as one, or None.
        min_length: The least length of a run, or 0.
        budget_totals: ``(B,)``, for the B budgets.
        budget_costs: ``(B, N)``.
        table_constraint: The parts that fit a table, joined; or None.
        has_table: Whether all parts do.
    """

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        self.n_actions = checks.whole("n_actions", n_actions, 1)
        self.max_shifts = checks.whole("max_shifts", max_shifts)
        if constraint is not None and not isinstance(constraint, Constraint):
            raise ValueError(f"constraint must be None or a constraint such as Escalation(), got {constraint!r}")
        self.constraint = constraint
        self.action_values = None
        if action_values is not None:
            self.action_values = checks.read_only(checked_action_values(action_values, "action_values"))
            self._check_count("action_values", len(self.action_values))
        self.transitions: Floats | None = None
        self.available: Available | None = None
        self.min_length = 0.0
        self.budget_totals, self.budget_costs = np.empty(0), np.empty((0, self.n_actions))
        self._segment_penalties: list[SegmentPenalty] = []
        self._penalties: list[Penalty] = []
        self.table_constraint: Constraint | None = None
        self.has_table = True
        if constraint is not None:
            for part in constraint.parts:
                self._take(part)
            self._refuse_if_impossible()

    def __repr__(self) -> str:
        return f"StepPrior(n_actions={self.n_actions}, max_shifts={self.max_shifts}, constraint={self.constraint!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.n_actions, self.max_shifts, self.constraint, self.action_values)

    # The constraint's parts

    def _check_count(self, name: object, count: int) -> None:
        if count != self.n_actions:
            raise ValueError(f"{name} is for {count} actions, but there are {self.n_actions}")

    def _take(self, part: Constraint) -> None:
        values = checked_action_values(self.n_actions) if self.action_values is None else self.action_values
        if isinstance(part, Available):
            self._check_count(part, part.allowed.shape[1])
            known = self.available or part
            breaks = np.union1d(known.breaks, part.breaks)
            self.available = Available(breaks, known.at(breaks[:-1]) & part.at(breaks[:-1]))
        elif isinstance(part, Transitions):
            self._check_count(part, len(part.weights))
            self._weigh_changes(part.weights)
        elif (window := part.window(values)) is not None:
            checks.fits(40 * self.n_actions**2, f"{part!r} on {self.n_actions:,} actions", "use fewer")
            actions = np.arange(self.n_actions)
            self._weigh_changes((window[0][:, None] <= actions) & (actions <= window[1][:, None]))
        else:
            self._take_without_table(part, values)
            return
        self.table_constraint = part if self.table_constraint is None else self.table_constraint & part

    def _weigh_changes(self, weights: ArrayLike) -> None:
        self.transitions = np.multiply(weights, 1.0 if self.transitions is None else self.transitions)
        np.fill_diagonal(self.transitions, 1.0)

    def _take_without_table(self, part: Constraint, values: Floats) -> None:
        self.has_table = False
        if isinstance(part, MinLength):
            self.min_length = max(self.min_length, float(part.length))
        elif isinstance(part, Budget):
            costs = values if part.costs is None else part.costs
            if costs.ndim != 1:
                raise ValueError(f"on the continuum a Budget has one cost for each action, got shape {costs.shape}")
            self._check_count(part, len(costs))
            self.budget_totals = np.append(self.budget_totals, part.total)
            self.budget_costs = np.vstack([self.budget_costs, costs])
        elif isinstance(part, SegmentPenalty):
            self._segment_penalties.append(part)
        elif isinstance(part, Penalty):
            self._penalties.append(part)
        else:
            raise ValueError(
                f"{part!r} is for finitely many tasks. On the continuum, max_shifts limits the shifts, and a "
                "SegmentPenalty or a Penalty states a rule of your own"
            )

    @property
    def is_plain(self) -> bool:
        """Whether there is no constraint at all."""
        return self.constraint is None

    @property
    def has_penalty(self) -> bool:
        """Whether the constraint holds a user's function, which :attr:`rules` leaves out."""
        return bool(self._segment_penalties or self._penalties)

    @property
    def has_whole_penalty(self) -> bool:
        """Whether it holds a ``Penalty``, which :meth:`extend` leaves out."""
        return bool(self._penalties)

    @cached_property
    def change_weights(self) -> Floats:
        """``(N, N)``: :attr:`transitions`, or ones where there are none."""
        checks.fits(40 * self.n_actions**2, f"a constraint on {self.n_actions:,} actions", "use fewer")
        return np.ones((self.n_actions, self.n_actions)) if self.transitions is None else self.transitions

    def allowed_at(self, points: Floats) -> NDArray[np.bool_]:
        """``(len(points), N)``: which actions are available at each task."""
        return self.available.at(points) if self.available else np.ones((len(points), self.n_actions), dtype=np.bool_)

    @property
    def budget_excess(self) -> Floats:
        """``(B, N)``: each action's cost less its budget's total."""
        return self.budget_costs - self.budget_totals[:, None]

    @property
    def may_drop_runs(self) -> bool:
        """Whether every change that can be made by way of a third action can also be made at once."""
        if self.transitions is None:
            return True
        may_follow = (self.transitions > 0).astype(float)
        return bool(may_follow[may_follow @ may_follow > 0].all())

    @cached_property
    def with_table(self) -> "StepPrior":
        """This prior under only those parts of its constraint that fit a table."""
        return StepPrior(self.n_actions, self.max_shifts, self.table_constraint, self.action_values)

    @cached_property
    def rules(self) -> Rules:
        """The built-in constraints, for kernels."""
        available = self.available or Available([0, 1], np.ones((1, self.n_actions)))
        return build_rules(self.transitions, available.breaks, available.allowed, self.min_length, self.budget_excess)

    # Whether anything is legal

    def _refuse_if_impossible(self) -> None:
        if self.min_length > 1:
            reason = "a length is a share of [0, 1], so it is at most 1"
        elif (self.budget_costs.min(axis=1) > self.budget_totals).any():
            reason = "the cheapest action alone costs more than the total"
        elif (needed := self.rules.changes_needed[0].min()) == math.inf:
            reason = "a random shift never falls exactly on a break, and no chain of allowed actions leads from 0 to 1"
        elif needed > self.max_shifts:
            reason = f"the available actions need {needed:.0f} changes, but max_shifts={self.max_shifts}"
        elif not self.has_table and self._some_legal_step is None:
            reason = f"with max_shifts={self.max_shifts} its parts rule each other out, or leave the shifts no room"
        else:
            return
        raise NoLegalVectorError(f"the prior gives no chance to a step function under {self.constraint!r}: {reason}")

    @cached_property
    def _some_legal_step(self) -> StepFunction | None:
        return some_legal_step(self.rules, self.transitions, self.max_shifts, self.constraint)

    def legal_step(self) -> StepFunction:
        """A step function with exactly m shifts that obeys the built-in constraints. Penalties may still forbid it."""
        step = self._some_legal_step
        if step is None:
            raise NoLegalVectorError(f"{self.constraint!r} leaves the shifts too little room for float64")
        spare = self.max_shifts - len(step.shifts)
        shifts = np.sort(np.append(step.shifts, (np.arange(spare) + math.sqrt(0.5)) / max(spare, 1)))
        return StepFunction(shifts, step(np.append(0.0, shifts)))

    # The constraint's weight of whole step functions

    def log_weight(self, draws: Draws | StepFunction) -> Floats:
        """``(size,)``: the log of the constraint's weight, penalties included. It is ``-inf`` for an illegal draw."""
        steps = as_draws(draws, self.n_actions)
        log_weights = np.zeros(len(steps))
        if not self.is_plain:
            fill_log_weights(self.rules, *kernel_arrays(steps), log_weights)
        if steps.shifts.shape[1] > self.max_shifts:
            log_weights[steps.count_shifts() > self.max_shifts] = -np.inf
        if self.has_penalty:
            legal = log_weights > -np.inf
            log_weights[legal] += self.log_penalty(Draws.unchecked(steps.shifts[legal], steps.actions[legal], None))
        return log_weights

    def broken_part(self, step: StepFunction) -> Constraint | None:
        """The first part of the constraint that forbids ``step``, or None."""
        for part in self.constraint.parts if self.constraint else ():
            alone = StepPrior(self.n_actions, max(self.max_shifts, len(step.shifts)), part, self.action_values)
            if alone.log_weight(step)[0] == -np.inf:
                return part
        return None

    def refuse_illegal(self, draws: Draws, lead: str) -> None:
        """Raise, with a message that starts with ``lead``, if a draw of positive weight breaks the constraint."""
        if not self.is_plain:
            illegal = (self.log_weight(draws) == -np.inf) & (True if draws.weights is None else draws.weights > 0)
            if illegal.any():
                step = draws[int(illegal.argmax())].simplified()
                raise IllegalDrawError(f"{lead} {step!r}, which {self.broken_part(step)!r} forbids")

    def log_penalty(self, draws: Draws) -> Floats:
        """``(size,)``: the part of :meth:`log_weight` that comes from users' functions."""
        return self.log_whole_penalty(draws) + self.log_segment_penalty(draws)

    def log_segment_penalty(self, draws: Draws) -> Floats:
        """``(size,)``: the part of :meth:`log_weight` that comes from ``SegmentPenalty``."""
        if not self._segment_penalties:
            return np.zeros(len(draws))
        steps, edges = draws.simplified(), np.ones((len(draws), draws.shifts.shape[1] + 2))
        edges[:, 0], edges[:, 1:-1] = 0.0, steps.shifts
        row, j = np.nonzero(edges[:, :-1] < 1)
        previous = np.where(j > 0, steps.actions[row, j - 1], -1)
        penalties = self._of_runs(previous, steps.actions[row, j], edges[row, j], edges[row, j + 1])
        return 0.0 - np.bincount(row, penalties, len(steps))

    def log_whole_penalty(self, draws: Draws) -> Floats:
        """``(size,)``: the part of :meth:`log_weight` that comes from ``Penalty``, which :meth:`extend` leaves out."""
        return -sum((penalty.of_draws(draws) for penalty in self._penalties if len(draws)), np.zeros(len(draws)))

    def _of_runs(self, previous: ArrayLike, actions: ArrayLike, start: Floats, end: Floats) -> Floats:
        runs = np.asarray(previous, dtype=np.int64), np.asarray(actions, dtype=np.int64), start, end
        return sum((part.of_runs(*runs) for part in self._segment_penalties if len(start)), np.zeros(len(start)))

    # The constraint's weight of a step function that grows

    def start(self, count: int) -> Floats:
        """``(count, S)``: the progress of particles with no segment yet. ``model.rules`` names the columns."""
        progress = np.zeros((count, SPENT + len(self.budget_totals)))
        progress[:, [ACTION, PREVIOUS]] = -1
        return progress

    def extend(
        self, progress: Floats, segment: int, actions: Ints, start: Floats, end: Floats
    ) -> tuple[Floats, Floats]:
        """Add a segment to each of K particles. Return its ``(K,)`` log weights, and the new progress.

        A weight is ``-inf`` once the particle is known to have no legal way on. A run's penalty is due when it ends.
        """
        before, after = progress, np.array(progress, dtype=np.float64, order="C")
        actions, start, end = np.array(actions, np.int64), np.array(start, np.float64), np.array(end, np.float64)
        shapes = after.shape[:1], actions.shape, start.shape, end.shape
        if len(set(shapes)) > 1 or after.shape[1:] != (SPENT + len(self.budget_totals),):
            raise ValueError(f"progress must come from start or extend, and the rest have shape (K,), got {shapes}")
        if len(actions) and not 0 <= actions.min() <= actions.max() < self.n_actions:
            raise ValueError(f"actions must be 0..{self.n_actions - 1}, got {actions.min()}..{actions.max()}")
        log_weights = np.empty(len(after))
        extend_rows(self.rules, after, self.max_shifts - segment, actions, start, end, log_weights)
        if self._segment_penalties:
            changed = after[:, RUN_START] > before[:, RUN_START]
            for state, ended, task in ((before, changed, start), (after, segment == self.max_shifts, end)):
                rows = ended & (log_weights > -np.inf)
                run = state[rows, PREVIOUS], state[rows, ACTION], state[rows, RUN_START]
                log_weights[rows] -= self._of_runs(*run, task[rows])
        return log_weights, after

    # The prior before the constraint

    def sample(self, size: int, rng: np.random.Generator) -> Draws:
        """``size`` draws that ignore the constraint."""
        shifts = np.sort(rng.random((size, self.max_shifts)), axis=1)
        return Draws.unchecked(shifts, rng.integers(self.n_actions, size=(size, self.max_shifts + 1)), None)

    def next_segment(self, segment: int, start: Floats, u: Floats) -> tuple[Ints, Floats, Floats]:
        """From ``(K, 2)`` uniforms: a uniform action, the first of the shifts that are left, and their log density."""
        n, left = self.n_actions, self.max_shifts - segment
        actions = np.minimum((u[:, 0] * n).astype(np.int64), n - 1)
        if not left:
            return actions, np.ones(len(start)), np.full(len(start), -math.log(n))
        log_rest = np.log1p(-u[:, 1]) / left  # of the share of (start, 1) that lies past the end
        end = start - (1 - start) * np.expm1(log_rest)
        return actions, end, math.log(left / n) + (left - 1) * log_rest - np.log1p(-start)

    def log_next_density(self, segment: int, start: Floats, end: Floats) -> Floats:
        """``(K,)``: the log density with which :meth:`next_segment` draws these ends, and any one action."""
        n, left = self.n_actions, self.max_shifts - segment
        if not left:
            return np.full(len(start), -math.log(n))
        return math.log(left / n) + self.log_room(segment + 1, end) - self.log_room(segment, start)

    def log_room(self, segment: int, start: Floats) -> Floats:
        """``(K,)``: the log of the chance that all the shifts still to come fall after ``start``."""
        left = self.max_shifts - segment
        return left * np.log1p(-start) if left else np.zeros(len(start))

    def log_segment(self, segment: int) -> float:
        """A segment's factor in the density ``m! / N^(m + 1)`` of a whole step function, as a log."""
        return (0.0 if segment else math.lgamma(self.max_shifts + 1)) - math.log(self.n_actions)
