"""Playing one run of a study, in a worker."""

from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import continuum
import finite
from continuum.measurement import clock
from continuum.samplers.base import lives_through_game
from experiments import catalogue, problems
from experiments.comparison import judging
from experiments.flight_delays import flights
from experiments.game import play_game, thinned
from experiments.problems import Problem, opponents
from experiments.problems.game import split_max_shifts
from experiments.reading import read_source
from experiments.single_run import comparator_grid
from experiments.sweeps import grid, keys
from experiments.sweeps.study import digest
from experiments.table import LossTable
from finite.core import checks
from finite.core.warned import collected_warnings

_POINTS = 200  # rounds of each run that are kept
#: The columns of a game's table that are kept round by round, summed over the rounds, and taken from the last.
CURVES = ["round", "regret", "expected_regret", "bound"]
TOTALS = ["loss", "expected_loss", "best_loss"]
FINALS = ["regret", "expected_regret", "bound", "best_is_exact"]


class Job(NamedTuple):
    """One run, ready to be sent to a worker."""

    #: The keys that bear on it, with full paths.
    run: dict[str, Any]
    #: From ``entropy``.
    entropy: list[int]


class _Source(NamedTuple):
    """Where a run's losses come from: a table, a problem, or with neither an opponent."""

    n_rounds: int
    table: LossTable | None = None
    problem: Problem | None = None


def entropy(run: dict[str, Any]) -> list[int]:
    """What seeds a run's forecaster. What is recorded of the game does not change it."""
    played = {key: value for key, value in run.items() if key not in keys.RECORDING_KEYS}
    return [run["seed"], int(digest(played), 16)]


def execute(job: Job) -> dict[str, Any]:
    """The run's record. The opponent's randomness depends on the seed alone, so forecasters meet the same losses."""
    with clock.alone() if "measure" in job.run else nullcontext():
        return _execute(job)


def _execute(job: Job) -> dict[str, Any]:
    run = job.run
    source = _source(run)
    n = source.n_rounds
    with clock.Stopwatch() as watch, collected_warnings() as caught:
        forecaster = _forecaster(run, source, np.random.SeedSequence(job.entropy))
        losses = source.problem or source.table or _opponent(run, forecaster, n)
        every = run.get("expected_every", 1)
        game = play_game(forecaster, losses, n, None, comparator_grid(forecaster, n, None), expected_every=every)
    notices = list(source.table.notices) if source.table else []
    if caught:
        notices.append(str(caught[0]))
    record = {
        "outcome": _outcome(game.table, source.table) | {"note": " ".join(notices) or None},
        "rounds": _curves(game.table, every).to_dict("list"),
        "seconds": watch.seconds,
    }
    if "measure" in run:
        history = source.problem.losses if source.problem else game.history
        reference = source.problem.reference if source.problem else None
        max_shifts, prior = _prior(run, source)
        played = Problem("played", history, max_shifts, _rate(run, source), reference=reference, **prior)
        record["law"] = _measured(run, played, np.random.SeedSequence([*job.entropy, 1]))
    return record


def _taken(run: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """The run's values for those keys, under the names that the problem, opponent or sampler has for them."""
    return {name: run[key] for key, name in names.items() if key in run}


def _source(run: dict[str, Any]) -> _Source:
    if "problem" in run:
        problem = problems.problem(run["problem"], **_taken(run, grid.problem_keys(run["problem"])))
        problem = problem.constrained(catalogue.constraint(run.get("constraint")))
        return _Source(problem.n_rounds, problem=problem)
    if "file" not in run:
        return _Source(checks.whole("rounds", run["rounds"], 1))
    options = {key: run[key] for key in keys.SOURCE_KEYS if key in run}
    table = flights() if run["file"] == "flights" else read_source(run["file"], options)
    if run["setting"] == "finite":
        table.check_tasks_recur()
    return _Source(checks.whole("rounds", run.get("rounds", len(table.rounds)), 1), table=table)


def _opponent(run: dict[str, Any], forecaster: Any, n: int) -> opponents.Opponent:
    options = _taken(run, grid.opponent_keys(run["opponent"]))
    return opponents.opponent(run["opponent"], forecaster, n, run["seed"], **options)


def _rate(run: dict[str, Any], source: _Source) -> float | str | None:
    """The rate of a run that has a sampler, as a Problem takes it."""
    if run["forecaster"] == "adahedge":
        return problems.SELF_TUNED
    return run.get("eta", source.problem.eta if source.problem else None)


def _sampler(run: dict[str, Any], n: int) -> Any:
    return catalogue.sampler(run["sampler"], n, _taken(run, grid.sampler_keys(run["sampler"])))


def _prior(run: dict[str, Any], source: _Source) -> tuple[int, dict[str, Any]]:
    """On the continuum: the most shifts, and the keywords that state the constraint."""
    if game := source.problem:
        max_shifts, constraint, values = game.max_shifts, game.constraint, game.action_values
    else:
        shifts, constraint = split_max_shifts(catalogue.constraint(run.get("constraint")))
        max_shifts = run["max_shifts"] if shifts is None else shifts
        values = source.table.action_values if source.table else None
    return max_shifts, {} if constraint is None else {"constraint": constraint, "action_values": values}


def _forecaster(run: dict[str, Any], source: _Source, rng: np.random.SeedSequence) -> Any:
    table, problem, n = source.table, source.problem, source.n_rounds
    if run["setting"] == "finite":
        n_tasks = len(table.tasks) if table else run["tasks"]
        actions = table.action_values if table else run["actions"]
        space = finite.ActionSpace(n_tasks, actions, catalogue.constraint([run["constraint"]]))
        return catalogue.finite_forecaster(run["forecaster"], space, n, run, rng)
    n_actions = problem.n_actions if problem else len(table.actions) if table else run["actions"]
    max_shifts, prior = _prior(run, source)
    if "sampler" not in run:
        return catalogue.continuum_forecaster(run["forecaster"], n_actions, max_shifts, n, run, rng, **prior)
    rate = _rate(run, source)
    horizon = n if rate is None else None
    eta = None if isinstance(rate, str) else rate
    return continuum.Hedge(n_actions, max_shifts, horizon, eta, _sampler(run, n), rng, **prior)


def _outcome(played: pd.DataFrame, table: LossTable | None) -> dict[str, Any]:
    totals = played[TOTALS].sum(skipna=False).to_dict()
    [finals] = played[FINALS].tail(1).to_dict("records")
    outcome = totals | finals
    if table and table.unit is not None:
        outcome["regret_in_units"] = table.regret_in_units(outcome["regret"])
    return outcome


def _curves(played: pd.DataFrame, expected_every: int) -> pd.DataFrame:
    """Where expected losses were thinned they add up to no regret, so some of them are kept as they are."""
    kept = thinned(played, _POINTS)
    if expected_every <= 1:
        return kept[CURVES]
    with_expected = thinned(played[played["round"] % expected_every == 0], _POINTS)
    return played.loc[kept.index.union(with_expected.index), [*CURVES, "expected_loss", "best_loss"]]


def _measured(run: dict[str, Any], played: Problem, rng: np.random.SeedSequence) -> dict[str, Any]:
    """``score``'s columns, for the run's sampler on the ideal law after the last round."""
    sampler = _sampler(run, played.n_rounds)
    draws = judging.default_replays(run["measure"]) if lives_through_game(sampler) else run["measure"]
    reference = judging.reference_of(played, played.n_rounds, run["measure"], run["seed"])
    return judging.judge(sampler, played, played.n_rounds, draws, np.random.default_rng(rng), reference).as_row()
