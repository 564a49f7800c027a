"""The named problems. Each function builds one game, and its docstring says what that game stresses in a sampler."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import continuum
import finite
from continuum import PiecewiseConstant
from experiments import catalogue, plugins
from experiments.flight_delays import flights
from experiments.problems import functions
from experiments.problems.game import Problem
from experiments.problems.tables import hills
from experiments.support.names import known
from experiments.support.specs import Spec, is_plugin, read_spec
from experiments.table import LossTable
from finite.core import checks
from finite.core.jit import Floats, Ints

_LEAST = {"rounds": 1, "actions": 2, "pieces": 1, "steps": 1, "seed": 0, "max_shifts": 0}
_BYTES_PER_LOSS = 600  # besides its values
_NEW_LOSS_EACH_ROUND = ("staircase", "new-breaks")


class _Game(NamedTuple):
    losses: Sequence[continuum.Loss]
    max_shifts: int
    table: LossTable | None = None
    constraint: finite.Constraint | None = None
    reference: list[PiecewiseConstant] | None = None


def _check_size(name: str, parameters: dict[str, Any]) -> None:
    """``parameters`` holds all of the builder's. Most problems repeat one loss, and keep only a pointer for a round."""
    pieces = max(parameters.get("pieces", 5), parameters.get("steps", 0), 3 * parameters["max_shifts"])
    one_loss = _BYTES_PER_LOSS + 16 * pieces * (parameters.get("actions") or 3)
    per_round = one_loss if name in _NEW_LOSS_EACH_ROUND else 24
    checks.fits(one_loss + parameters["rounds"] * per_round, f"the problem {name}", "make it smaller")


def _favouring(actions: Any, n_actions: int, low: float = 0.1, high: float = 0.9) -> Floats:
    """``(P, N)`` losses: ``low`` for the given action of each piece, and ``high`` for the others."""
    return np.where(np.asarray(actions)[:, None] == np.arange(n_actions), low, high)


def _flights(rounds: int = 365, max_shifts: int = 2) -> _Game:
    """Real losses, whose actions differ little: the law stays diffuse unless the rate is high."""
    table = flights()
    if rounds > len(table.rounds):
        raise ValueError(f"the flights have {len(table.rounds)} rounds, got rounds={rounds}")
    return _Game(table.on_continuum()[:rounds], max_shifts, table)


def _pieces(rounds: int = 1000, max_shifts: int = 4, actions: int = 8, pieces: int = 24, seed: int = 0) -> _Game:
    """One random loss on equal pieces, repeated: many local optima, and a law that sharpens steadily."""
    values = np.random.default_rng(seed).random((pieces, actions))
    return _Game([PiecewiseConstant(np.linspace(0, 1, pieces + 1), values)] * rounds, max_shifts)


def _staircase(rounds: int = 1000, max_shifts: int = 5, actions: int = 4, seed: int = 0) -> _Game:
    """Noisy uneven steps, one for each segment: every shift is needed, and is pinned to its edge."""
    rng = np.random.default_rng(seed)
    breaks = np.cumsum([0, *rng.uniform(1, 2, max_shifts + 1)])
    chances = _favouring(np.arange(max_shifts + 1) % actions, actions)
    losses = [PiecewiseConstant(breaks / breaks[-1], rng.random(chances.shape) < chances) for _ in range(rounds)]
    return _Game(losses, max_shifts)


def _narrow_feature(rounds: int = 1000, max_shifts: int = 2, width: float = 0.035) -> _Game:
    """One short stretch where another action wins: blind proposals miss it, and it takes two shifts at once."""
    width = checks.real("width", width, 1e-9, 0.35)
    values = [[0.0, 0.8, 1.0], [1.0, 0.9, 0.0], [0.0, 0.7, 1.0]]
    return _Game([PiecewiseConstant([0, 0.6, 0.6 + width, 1], values)] * rounds, max_shifts)


def _near_tie(rounds: int = 1000, max_shifts: int = 2, gap: float = 0.002) -> _Game:
    """Two distant plans that nearly tie, with a barrier between them: both must get their right share."""
    values = _favouring([0, 1, 0, 2, 0], 3)
    gap = checks.real("gap", gap, 0, 0.1)
    # Each plan leaves action 0 for one of the two short stretches. The second stretch saves ``gap`` less.
    values[3, 2] += gap / 0.15
    return _Game([PiecewiseConstant([0, 0.2, 0.35, 0.65, 0.8, 1], values)] * rounds, max_shifts)


def _spare_shifts(rounds: int = 1000, max_shifts: int = 10, actions: int = 6) -> _Game:
    """Many more shifts than the one that is needed: the spare ones crowd where all actions tie."""
    values = _favouring([0, 0, 1], actions)
    values[1] = 0.1
    return _Game([PiecewiseConstant([0, 0.45, 0.5, 1], values)] * rounds, max_shifts)


def _too_few_shifts(rounds: int = 1000, max_shifts: int = 2, actions: int = 3, steps: int = 8) -> _Game:
    """More steps than the shifts can follow: an early greedy choice spends a shift that is needed later."""
    breaks = np.cumsum([0, *np.linspace(1, 1.3, steps)])
    values = _favouring(np.arange(steps) % actions, actions)
    return _Game([PiecewiseConstant(breaks / breaks[-1], values)] * rounds, max_shifts)


def _new_breaks(rounds: int = 1000, max_shifts: int = 4, actions: int = 8, seed: int = 0) -> _Game:
    """Two new breaks and new random losses in every round: the cumulative loss never stops gaining pieces."""
    rng = np.random.default_rng(seed)
    losses = [PiecewiseConstant([0, *np.sort(rng.random(2)), 1], rng.random((3, actions))) for _ in range(rounds)]
    return _Game(losses, max_shifts)


def _late_change(rounds: int = 1000, max_shifts: int = 2, change: float = 0.6) -> _Game:
    """The best plan changes late in the game, to a distant one: particles carried from round to round must find it."""
    early_rounds = round(checks.real("change", change, 0, 1) * rounds)
    breaks = [0, 0.15, 0.35, 0.5, 0.7, 1]
    # With two shifts, a plan can leave action 0 for one stretch only. The second pays off in the late rounds.
    early = _favouring([0, 1, 0, 0, 0], 3, 0.0, 1.0)
    early[1, 0], early[3, 2] = 0.4, 0.0
    late = _favouring([0, 0, 0, 2, 0], 3, 0.0, 1.0)
    late[1, 1] = 0.0
    losses = [PiecewiseConstant(breaks, early)] * early_rounds
    losses += [PiecewiseConstant(breaks, late)] * (rounds - early_rounds)
    return _Game(losses, max_shifts)


def _escalating(rounds: int = 1000, max_shifts: int = 4, actions: int = 6) -> _Game:
    """The favourite action rises, falls and rises again, but a plan may only go up. The law still has a table."""
    loss = PiecewiseConstant(np.linspace(0, 1, 25), hills(24, actions))
    return _Game([loss] * rounds, max_shifts, constraint=continuum.Escalation())


def _least_length(
    rounds: int = 20, max_shifts: int = 8, actions: int = 6, length: float | None = None, seed: int = 0
) -> _Game:
    """Short runs pay, but are forbidden: there is no table, and the cost of an exact draw is exponential in m."""
    segments = max(max_shifts, 1)
    losses = _pieces(rounds, max_shifts, actions, 3 * segments, seed).losses
    return _Game(losses, max_shifts, constraint=continuum.MinLength(0.5 / segments if length is None else length))


def _tight_budget(
    rounds: int = 100, max_shifts: int = 6, actions: int = 4, budget: float = 0.25, seed: int = 0
) -> _Game:
    """Costlier actions lose less, and the budget buys few: a choice at one end limits those at the other."""
    costs = np.linspace(0, 1, actions)
    need = np.random.default_rng(seed).random((12, 1))
    loss = PiecewiseConstant(np.linspace(0, 1, 13), need * (1 - costs) ** 2)
    return _Game([loss] * rounds, max_shifts, constraint=continuum.Budget(budget, costs))


@dataclass(frozen=True)
class WearAndSwitching:
    """The penalty of ``segment-cost``. It is a class so that it can be pickled and shown."""

    cost: float

    def __call__(self, previous: Ints, actions: Ints, start: Floats, end: Floats) -> Floats:
        return self.cost * (10 * (end - start) ** 2 + np.where(previous < 0, 0, np.abs(actions - previous)) / 2)


def _segment_cost(rounds: int = 50, max_shifts: int = 6, actions: int = 4, cost: float = 1.0, seed: int = 0) -> _Game:
    """A run costs the square of its length, and a change its size: a penalty that the guided filter cannot foresee."""
    penalty = continuum.SegmentPenalty(WearAndSwitching(checks.real("cost", cost, 0)))
    return _Game(_pieces(rounds, max_shifts, actions, 12, seed).losses, max_shifts, constraint=penalty)


def _smooth(rounds: int = 10, max_shifts: int = 3) -> _Game:
    """Three sines, known only by evaluation: the cost is counted in evaluations, and approximation does well."""
    losses = [continuum.FunctionLoss(functions.sines, 3)] * rounds
    return _Game(losses, max_shifts, reference=[functions.mean_sines()] * rounds)


def _rough(rounds: int = 10, max_shifts: int = 3) -> _Game:
    """Pulses too fine for any approximation to follow, known only by evaluation. Their integrals are the sines'."""
    losses = [continuum.FunctionLoss(functions.pulses, 3)] * rounds
    return _Game(losses, max_shifts, reference=[functions.mean_sines()] * rounds)


def _users(given: Any, name: str, rounds: int = 10, max_shifts: int = 2, actions: int | None = None) -> _Game:
    """Your own loss, the same in every round."""
    return _Game([functions.as_loss(given, name, actions)] * rounds, max_shifts)


_BUILDERS: dict[str, Callable[..., _Game]] = {
    "flights": _flights,
    "24-pieces": _pieces,
    "staircase": _staircase,
    "narrow-feature": _narrow_feature,
    "near-tie": _near_tie,
    "spare-shifts": _spare_shifts,
    "too-few-shifts": _too_few_shifts,
    "new-breaks": _new_breaks,
    "late-change": _late_change,
    "escalating": _escalating,
    "least-length": _least_length,
    "tight-budget": _tight_budget,
    "segment-cost": _segment_cost,
    "smooth": _smooth,
    "rough": _rough,
}
#: The names that :func:`problem` takes.
PROBLEMS = tuple(_BUILDERS)
#: Those whose laws have no table. Judging on them takes much longer.
WITHOUT_TABLE = ("least-length", "tight-budget", "segment-cost", "smooth", "rough")


def _builder(name: str) -> Callable[..., _Game] | Problem:
    if not is_plugin(name):
        return _BUILDERS[known("problem", name, PROBLEMS)]
    given = plugins.plugin_member(name)
    return given if isinstance(given, Problem) else partial(_users, given, name)


def parameters_of(name: str) -> list[str]:
    """The parameters that the problem of that name takes."""
    builder = _builder(name)
    return [*(() if isinstance(builder, Problem) else inspect.signature(builder).parameters), "eta", "constraint"]


def problem(name: str, **parameters: Any) -> Problem:
    """The game of that name.

    Args:
        name: One of ``PROBLEMS``; or ``"file.py:name"`` for your function of the tasks, loss or Problem. It may carry
            parameters, as in ``"staircase(max_shifts=8)"``.
        **parameters: Every problem takes ``rounds``, ``max_shifts``, ``eta`` (a number or ``"self-tuned"``), and a
            ``constraint`` or its name, which joins the problem's own. docs/reference/problems.md lists the others.

    Returns:
        A :class:`Problem`, with ``losses`` (one for each round), ``max_shifts`` and ``law(t)``.
    """
    if not isinstance(name, str):
        raise ValueError(f"a problem's name must be one of {', '.join(PROBLEMS)}, got {name!r}")
    spec = read_spec(name)
    parameters = {**spec.parameters, **parameters}
    allowed = parameters_of(spec.name)
    for key, value in parameters.items():
        known(f"parameter of {spec.name}", key, allowed)
        if key in _LEAST:
            parameters[key] = checks.whole(key, value, _LEAST[key])
    label = str(Spec(spec.name, parameters))
    eta, constraint = parameters.pop("eta", None), parameters.pop("constraint", None)
    builder = _builder(spec.name)
    if isinstance(builder, Problem):
        built = replace(builder, name=label, eta=builder.eta if eta is None else eta)
    else:
        arguments = inspect.signature(builder).bind(**parameters)
        arguments.apply_defaults()
        _check_size(spec.name, arguments.arguments)
        game = builder(**parameters)
        description = inspect.getdoc(_BUILDERS.get(spec.name, _users)) or ""
        values = game.table.action_values if game.table else None
        built = Problem(label, eta=eta, description=description, action_values=values, **game._asdict())
    return built.constrained(catalogue.constraint(constraint))
