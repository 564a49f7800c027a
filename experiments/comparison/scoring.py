"""``score``: hold samplers against the laws of named problems, without playing the rounds between."""

import hashlib
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from continuum.measurement import clock
from continuum.samplers.base import lives_through_game
from experiments import catalogue
from experiments.comparison import conclusions, equal_time, fingerprints, settings
from experiments.comparison.judging import Judgement, check_draws, default_replays, judge, laws_table, reference_of
from experiments.comparison.settings import Setting
from experiments.problems import PROBLEMS, Problem, problem
from experiments.problems.named import WITHOUT_TABLE
from experiments.results import Results, new_manifest
from experiments.resuming import begin, run_stored
from experiments.support.parallel import Progress
from finite.core import checks
from finite.core.files import PathLike

#: What is scored when no sampler is named: each method with the options to vary.
DEFAULT_SAMPLERS: dict[str, dict[str, Any]] = {
    "exact": {},
    "rejection": {"max_trials": 10_000},
    "discretized": {},
    "state-grid": {"epsilon": 0.001},
    "smc-prior": {"particles": 128, "lookahead": ["least", "one-action"]},
    "smc-guided": {"particles": [1, 16]},
    "tempered": {"particles": [8, 32]},
    "resample-move": {"particles": 32},
}
#: The same, when every problem's losses are known only by evaluation.
DEFAULT_FUNCTION_SAMPLERS: dict[str, dict[str, Any]] = {
    "thinning": {"tolerance": [0.1, 1e-6]},
    "smc-prior": {"particles": [16, 128]},
    "smc-guided": {"particles": [4, 32]},
}
_EARLY = 50  # by default a problem is scored after this fraction of its rounds, and after all of them
_last_reference: dict[str, Any] = {}


@dataclass(frozen=True)
class _Job:
    setting: Setting
    problem: Problem
    round: int
    draws: int
    replays: int
    seed: int
    seconds_per_draw: float | None
    #: Shared by the jobs of one law in one call of ``score``, and by no others.
    law_key: str

    @property
    def names(self) -> dict[str, Any]:
        return {"problem": self.problem.name, "sampler": self.setting.label, "method": self.setting.method}

    def rng(self) -> np.random.Generator:
        """It depends on this job's names alone, so that adding a sampler or a problem changes no other row."""
        names = hashlib.sha256(f"{self.problem.name}\n{self.setting.label}".encode()).digest()
        return np.random.default_rng([self.seed, self.round, *names[:8]])


def _reference(job: _Job) -> Any:
    """The jobs of one law come in a row, so a worker keeps the last reference that it made."""
    if job.law_key not in _last_reference:
        _last_reference.clear()
        _last_reference[job.law_key] = reference_of(job.problem, job.round, job.draws, job.seed)
    return _last_reference[job.law_key]


def _measure(job: _Job) -> dict[str, Any]:
    setting, chosen = job.setting, {}
    with clock.alone():
        if job.seconds_per_draw is not None:
            setting, choice = equal_time.fit(setting, job.problem, job.round, job.seconds_per_draw)
            chosen = {"fitted": choice}
        sampler = setting.build(job.problem.n_rounds)
        size = job.replays if lives_through_game(sampler) else job.draws
        found = judge(sampler, job.problem, job.round, size, job.rng(), _reference(job))
    return {"row": chosen | found.as_row(), "log_normalizers": getattr(found.measurement, "log_normalizers", ())}


def _estimates(work: Mapping[str, _Job], records: Mapping[str, Any]) -> pd.DataFrame:
    """Each run's ln Ŵ, for the samplers that estimate W."""
    rows = [
        (job.problem.name, job.round, job.setting.label, run, estimate)
        for key, job in work.items()
        for run, estimate in enumerate(records[key].get("log_normalizers") or ())
    ]
    return pd.DataFrame(rows, columns=["problem", "round", "sampler", "run", "log_normalizer"])


def _row(job: _Job, record: Mapping[str, Any]) -> dict[str, Any]:
    if "row" in record:
        return job.names | record["row"]
    eta = job.problem.rates()[job.round]
    return job.names | Judgement(job.round, eta, 0, "failed", note=record["reason"]).as_row()


def _problems(given: Any) -> list[Problem]:
    if given is None:
        given = [name for name in PROBLEMS if name not in WITHOUT_TABLE]
    listed = [given] if isinstance(given, str | Problem) else list(given)
    if not listed:
        raise ValueError(f"problems is empty; choose from {', '.join(PROBLEMS)}")
    games = [game if isinstance(game, Problem) else problem(game) for game in dict.fromkeys(listed)]
    names = [game.name for game in games]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two problems are called {repeated[0]!r}; give each its own name")
    return games


def _rounds(game: Problem, given: int | Iterable[int] | None) -> list[int]:
    if given is None:
        return sorted({max(game.n_rounds // _EARLY, 1), game.n_rounds})
    if isinstance(given, range) and len(given) > game.n_rounds:
        given = max(given[0], given[-1], game.n_rounds + 1)  # refused below, without listing them
    rounds = sorted({checks.whole("each round", t, 1) for t in (given if isinstance(given, Iterable) else [given])})
    if not rounds:
        raise ValueError("rounds is empty; leave it out for an early round and the last one")
    if rounds[-1] > game.n_rounds:
        raise ValueError(
            f"{game.name} has {game.n_rounds:,} rounds, so it has no law after {rounds[-1]:,}; choose other problems, "
            f'or a longer game such as "24-pieces(rounds={rounds[-1]})"'
        )
    return rounds


def _settings(
    samplers: settings.Samplers | None, games: list[Problem], options: Mapping[str, Any], timed: bool
) -> list[Setting]:
    defaults: dict[str, Any] = {}
    if samplers is None:
        usual = DEFAULT_SAMPLERS if any(game.is_piecewise for game in games) else DEFAULT_FUNCTION_SAMPLERS
        samplers = list(usual)
        for method, own in usual.items():  # under a time limit, the particles are left to be fitted
            defaults |= {f"{method}.{name}": value for name, value in own.items() if not timed or name != "particles"}
    chosen, unused = settings.expand(samplers, settings.with_defaults(options, defaults), label_all=True)
    if unused := [key for key in unused if key in options]:
        raise ValueError(f"no sampler here takes the option {unused[0]}, or each has it set already; leave it out")
    if any(setting.is_adahedge for setting in chosen):
        raise ValueError('adahedge is a rate and not a sampler; score a problem such as "flights(eta=self-tuned)"')
    return chosen


def score(
    samplers: settings.Samplers | None = None,
    problems: Any = None,
    draws: int = 2000,
    seed: int = 0,
    *,
    rounds: int | Iterable[int] | None = None,
    options: Mapping[str, Any] | None = None,
    seconds_per_draw: float | None = None,
    replays: int | None = None,
    folder: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    constraint: Any = None,
) -> Results:
    """Test each sampler's draws against the ideal law of each problem, and measure their error and their cost.

    Args:
        samplers: Names such as ``"tempered(sweeps=5)"`` or ``"file.py:Name"``, samplers, or a mapping from labels to
            either. By default, a few settings of the built-in ones.
        problems: Names that :func:`experiments.problem` takes, or :class:`Problem` objects. By default, all the
            named ones whose laws have a table.
        draws: How many draws judge a sampler on one law.
        seed: Fixes all randomness.
        rounds: The laws after these numbers of rounds are used. By default, an early one and the last.
        options: Parameters for the named samplers, such as ``{"particles": [4, 16], "tempered.sweeps": 1}``. Each
            combination of values is one setting.
        seconds_per_draw: Choose each sampler's particles, sweeps or grid so that a draw takes about this long.
        replays: How many replays of the game judge a living sampler; by default a twentieth of ``draws``.
        folder: Store the results here. Each measurement is kept as it finishes, and a later call reuses it.
        jobs: The number of worker processes; by default one for each core. Only the times depend on it.
        scheduler: The address of a Dask scheduler, to run there instead.
        progress: Called with the work done and the total, as work finishes.
        constraint: A constraint, or a name such as ``"min-length=0.1"``, which joins each problem's own.

    Returns:
        Results whose ``summary`` has a row for each problem, round and setting, and whose ``estimates`` hold each
        run's ln Ŵ. The manifest's ``conclusion`` says in words what they show.
    """
    draws, seed, options = checks.whole("draws", draws, 2), checks.whole("seed", seed), dict(options or {})
    replays = default_replays(draws) if replays is None else checks.whole("replays", replays, 2)
    if seconds_per_draw is not None:
        seconds_per_draw = checks.real("seconds_per_draw", seconds_per_draw, 0, above=True)
    games = [game.constrained(catalogue.constraint(constraint)) for game in _problems(problems)]
    chosen = _settings(samplers, games, options, seconds_per_draw is not None)
    rounds = list(rounds) if isinstance(rounds, Iterator) else rounds
    for game in games:
        check_draws(game, max(draws, replays))
    laws = [(game, t) for game in games for t in _rounds(game, rounds)]
    proposal_problems = settings.proposal_problems(chosen, games[0].n_rounds)

    of_setting = {setting.label: fingerprints.of_setting(setting) for setting in chosen}
    of_problem = {game.name: fingerprints.of_problem(game) for game in games}
    work = {}
    for game, t in laws:
        law_key, sizes = uuid.uuid4().hex, (t, draws, replays, seed, seconds_per_draw)
        for setting in chosen:
            key = fingerprints.of_job([of_setting[setting.label], of_problem[game.name], *sizes])
            work[key] = _Job(setting, game, *sizes, law_key)
    configuration = {
        "samplers": {setting.label: setting.describe() for setting in chosen},
        "problems": {game.name: game.description for game in games},
        "constraints": {game.name: repr(game.constraint) for game in games if game.constraint is not None},
        "draws": draws,
        "replays": replays,
        "seed": seed,
        "seconds_per_draw": seconds_per_draw,
    }
    manifest = new_manifest("score", configuration, study=None, proposal_problems=proposal_problems)
    path = None if folder is None else begin(folder, manifest)
    users = {key for key, job in work.items() if job.setting.is_users or not job.problem.has_table}
    records = run_stored(path, _measure, work, jobs, scheduler, progress, users=users)

    summary = laws_table([_row(job, records[key]) for key, job in work.items()], proposal_problems)
    manifest["conclusion"] = conclusions.of_score(summary)
    results = Results(manifest, {"summary": summary, "estimates": _estimates(work, records)})
    if folder is not None:
        results.save(folder)
    return results
