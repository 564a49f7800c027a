"""``compare``: play one game with several samplers, judge each on a few laws, and assemble the results."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from continuum.forecasters import guarantees
from continuum.samplers.base import lives_through_game
from experiments import catalogue
from experiments.comparison import conclusions, playing, settings, tables
from experiments.comparison.judging import Judgement, check_draws, default_replays, judge, laws_table, reference_of
from experiments.comparison.playing import AtOwnRate, Ideal, Played, Player
from experiments.game import is_continuum_history
from experiments.problems import SELF_TUNED, Problem, problem
from experiments.reading import read_losses
from experiments.results import Results, law_table, new_manifest
from experiments.support.parallel import Failure, Progress, run_jobs
from finite.core import checks

DEFAULT_SAMPLERS = (
    "exact", "rejection", "discretized", "discretized(epsilon=0.005, rate=ideal)", "smc-prior", "smc-guided",
    "tempered", "resample-move",
)  # fmt: skip
#: For those, unless set otherwise. A fixed ladder makes the estimate of W unbiased, which gives an upper limit.
#: ``ResampleMove`` has none, since its pilot would double its cost.
DEFAULT_OPTIONS = {"tempered.particles": 64, "tempered.ladder": "pilot"}
DEFAULT_ALSO = ("least-length",)
_OTHER_SHARE = 0.15  # on the laws of other problems, where a draw may cost much more
_PARTS = 4  # a plain sampler's game is cut into this many jobs


class _Law(NamedTuple):
    """One of the laws that the samplers are judged on: the last round's, at the rate of ``problem``."""

    name: str
    problem: Problem
    #: The share of ``draws`` that judge a plain sampler on it.
    share: float = 1.0
    #: From ``reference_of``.
    reference: Any = None


def _problem(losses: Any, max_shifts: int | None, eta: float | str | None, constraint: Any) -> Problem:
    if losses is None:
        game = problem("flights")
    elif isinstance(losses, Problem):
        game = losses
    elif is_continuum_history(losses):
        game = Problem("your losses", losses, 2)
    else:
        table = read_losses(losses)
        rate = SELF_TUNED if table.from_observations else None  # that rate does not depend on the scale
        game = Problem("your losses", table.on_continuum(), 2, rate, table=table, action_values=table.action_values)
    if max_shifts is not None:
        game = replace(game, max_shifts=max_shifts)
    game = game.constrained(catalogue.constraint(constraint))
    game = game if eta is None else replace(game, eta=eta)
    if game.eta == SELF_TUNED and not game.is_piecewise:
        raise ValueError(
            f"the ideal forecaster's rate cannot tune itself on {game.name}'s function losses; give a number"
        )
    return game


def default_samplers(game: Problem | None) -> tuple[str, ...]:
    return DEFAULT_SAMPLERS if game is None or game.is_piecewise else ("thinning", "smc-prior", "smc-guided")


def _other_laws(also: Any, is_default_game: bool) -> list[_Law]:
    given = (DEFAULT_ALSO if is_default_game else ()) if also is None else also
    listed = [given] if isinstance(given, str | Problem) else given
    games = [game if isinstance(game, Problem) else problem(game) for game in listed]
    names = ["last", "sharp", *(game.name for game in games)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two laws are called {repeated[0]!r}; give each problem in also its own name")
    return [_Law(game.name, game, _OTHER_SHARE) for game in games]


def _prepared(law: _Law, draws: int, seed: int) -> _Law:
    """The law with its reference. Its problem keeps the rates, so that later jobs need not play it again."""
    law.problem.rates()
    return law._replace(reference=reference_of(law.problem, law.problem.n_rounds - 1, draws, seed))


def _judge(player: Player, law: _Law, stream: int, draws: int, replays: int) -> Judgement:
    game, n, reference = law.problem, law.problem.n_rounds, law.reference
    sampler = player.setting.build(n)
    if player.setting.is_adahedge and law.name == "last":
        if game.eta != SELF_TUNED:
            game, reference = replace(game, eta=SELF_TUNED), None
    elif law.name == "last" and game.eta is None and not player.setting.at_ideal_rate:
        own_rate = guarantees.tuned_rate(sampler, game.n_actions, game.max_shifts, n)
        sampler = sampler if own_rate == game.rates()[0] else AtOwnRate(sampler, own_rate)
    size = replays if lives_through_game(sampler) else max(round(law.share * draws), min(draws, 100))
    return judge(sampler, game, n - 1, size, player.rng(player.problem.n_rounds + stream), reference)


def _run(
    jobs: Mapping[Any, Callable[[], Any]], workers: int | None, progress: Progress | None, before: int, total: int
) -> dict[Any, Any]:
    """Each job's result or Failure, by its key. Of the ``total`` jobs, some were done ``before`` these."""
    keys, results = list(jobs), {}
    for index, result in run_jobs(operator.call, list(jobs.values()), workers):
        results[keys[index]] = result
        if progress:
            progress(before + len(results), total)
    return results


def _stretches(player: Player) -> list[range]:
    """The rounds of each job that plays a part of its game."""
    n = player.problem.n_rounds
    if lives_through_game(player.setting.build(n)):
        return [range(n)]
    parts = [range(n * i // _PARTS, n * (i + 1) // _PARTS) for i in range(_PARTS)]
    return [part for part in parts if part]


def _play_and_judge(
    players: Sequence[Player],
    laws: Sequence[_Law],
    repeats: int,
    draws: int,
    replays: int,
    workers: int | None,
    progress: Progress | None,
) -> tuple[Ideal, dict[str, Played], list[dict[str, Any]]]:
    """The ideal forecaster's game, each sampler's game by its label, and a row for each law and sampler.

    A first batch of jobs plays the games and prepares the laws, and a second judges the samplers on those.
    """
    game, seed = players[0].problem, players[0].seed
    stretches = {player.setting.label: _stretches(player) for player in players}
    first: dict[Any, Callable[[], Any]] = {None: partial(playing.play_ideal, game, seed)}
    for part in range(_PARTS):  # samplers vary fastest, so that on a first run the workers compile different kernels
        for player in players:
            for rounds in stretches[player.setting.label][part : part + 1]:
                first[player.setting.label, rounds] = partial(playing.play, player, rounds, repeats)
    first |= {law.name: partial(_prepared, law, draws, seed) for law in laws}
    total = len(first) + len(laws) * len(players)
    done = _run(first, workers, progress, 0, total)
    ideal, laws = done[None], [done[law.name] for law in laws]
    for result in (ideal, *laws):
        if isinstance(result, Failure):
            raise ValueError(result.reason)
    second = {
        (law.name, player.setting.label): partial(_judge, player, law, stream, draws, replays)
        for player in reversed(players)  # the slowest are usually listed last
        for stream, law in enumerate(laws)
    }
    judged = _run(second, workers, progress, len(first), total)
    played = {label: tables.joined([done[label, rounds] for rounds in parts]) for label, parts in stretches.items()}
    return ideal, played, _judged_rows(players, laws, judged)


def _judged_rows(players: Sequence[Player], laws: Sequence[_Law], judged: Mapping[Any, Any]) -> list[dict[str, Any]]:
    rows = []
    for law in laws:
        for player in players:
            found, t = judged[law.name, player.setting.label], law.problem.n_rounds - 1
            if isinstance(found, Failure):
                found = Judgement(t, law.problem.rates()[t], 0, "gave up", note=found.reason)
            names = {"problem": law.problem.name, "law": law.name, "sampler": player.setting.label}
            rows.append(names | {"method": player.setting.method} | found.as_row())
    return rows


def _units(game: Problem, ideal: Ideal) -> dict[str, Any] | None:
    """For scaled losses: the data's own unit, the size of a regret of 1 in it, and the best loss."""
    if game.table is None or game.table.unit is None:
        return None
    best_loss = game.table.loss_in_units(ideal.best.loss, on_continuum=True)
    return {"unit": game.table.unit, "regret": game.table.regret_in_units(1.0), "best_loss": best_loss}


def _labels(game: Problem, ideal: Ideal) -> dict[str, Any]:
    """What reports and pictures need in order to speak in the user's terms."""
    table, step = game.table, ideal.best.play
    return {
        "n_rounds": game.n_rounds,
        "actions": [str(action) for action in (table.actions if table else range(game.n_actions))],
        "ticks": sorted(table.ticks.items()) if table else [],
        "units": _units(game, ideal),
        "best": {"shifts": step.shifts.tolist(), "actions": step.actions.tolist(), "loss": ideal.best.loss},
        "best_is_exact": ideal.best.exact,
    }


def compare(
    losses: Any = None,
    max_shifts: int | None = None,
    samplers: settings.Samplers | None = None,
    *,
    repeats: int = 5,
    draws: int = 2000,
    seed: int = 0,
    jobs: int | None = None,
    options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    eta: float | str | None = None,
    replays: int | None = None,
    constraint: Any = None,
    also: Any = None,
) -> Results:
    """Play a game with each sampler beside the ideal forecaster, and judge its draws against the ideal law.

    Args:
        losses: A :class:`Problem`, a list of continuum losses, or anything that ``read_losses`` takes. By default,
            the flights.
        max_shifts: The most shifts of a step function; by default the problem's own, or 2.
        samplers: Names such as ``"tempered(sweeps=5)"`` or ``"file.py:Name"``, samplers, or a mapping from labels to
            either. Users' proposals go through ``check_proposal`` first.
        repeats: How often each sampler plays the game.
        draws: How many draws judge a sampler on each of two laws: the last round's, and the sharp law of the same
            losses at the self-tuned rate.
        seed: Fixes all randomness.
        jobs: The number of worker processes; by default one for each core. Only the times depend on it.
        options: Parameters for the named samplers, such as ``{"particles": 16}``. A list gives a row for each value.
        progress: Called with the work done and the total, as work finishes.
        eta: A rate for all samplers, or ``"self-tuned"``. By default each has the rate that belongs to it, or
            the self-tuned one for losses that were made from observations.
        replays: How many replays of the game judge a living sampler; by default a twentieth of ``draws``.
        constraint: A constraint, or a name such as ``"min-length=0.1"``, which joins the problem's own.
        also: Other problems, or their names, on whose last laws the samplers are judged too, with 15% of the
            draws. By default none; but with the default ``losses``, ``least-length``, whose law has no table.

    Returns:
        Results with the tables ``summary``, ``laws``, ``rounds``, ``ideal`` and ``law``. The manifest's
        ``conclusion`` says in words what they show.
    """
    game = _problem(losses, max_shifts, eta, constraint)
    others = _other_laws(also, losses is None)
    repeats, draws = checks.whole("repeats", repeats, 1), checks.whole("draws", draws, 2)
    replays = default_replays(draws) if replays is None else checks.whole("replays", replays, 2)
    check_draws(game, max(draws, replays, repeats))
    checks.fits(16 * repeats * game.n_rounds, f"{repeats:,} repeats of {game.n_rounds:,} rounds", "use fewer repeats")
    seed, options = checks.whole("seed", seed), dict(options or {})
    if samplers is None and game.is_piecewise:
        options = settings.with_defaults(options, DEFAULT_OPTIONS)
    chosen, unused = settings.expand(default_samplers(game) if samplers is None else samplers, options, label_all=False)
    proposal_problems = settings.proposal_problems(chosen, game.n_rounds)
    notices = game.notices()
    notices += [f"No sampler here takes the option {key}, so it has no effect." for key in unused]

    players = [Player(setting, game, seed) for setting in chosen]
    laws = [_Law("last", game)]
    if game.eta != SELF_TUNED and game.has_table:  # with no table the rate cannot tune itself
        laws.append(_Law("sharp", replace(game, eta=SELF_TUNED)))
    ideal, games, judged = _play_and_judge(players, laws + others, repeats, draws, replays, jobs, progress)
    laws_found = laws_table(judged, proposal_problems)

    summary_rows, rounds_tables = [], []
    for label, played in games.items():
        own_laws = laws_found[laws_found["sampler"] == label]
        in_game = own_laws[own_laws["law"].isin(["last", "sharp"])]
        rounds_tables.append(tables.rounds_table(label, played, ideal, tables.is_trusted(in_game)))
        problems = proposal_problems.get(label, ())
        summary_rows.append(tables.summary_row(label, played, rounds_tables[-1], ideal, own_laws.iloc[0], problems))
    summary = pd.DataFrame(summary_rows)
    if units := _units(game, ideal):
        summary = summary.join(units["regret"] * summary[tables.REGRETS].add_suffix("_in_units"))

    configuration = {
        "problem": game.name,
        "max_shifts": game.max_shifts,
        "eta": game.eta,
        "constraint": None if game.constraint is None else repr(game.constraint),
        "also": {law.name: law.problem.description for law in others},
        "samplers": {setting.label: setting.describe() for setting in chosen},
        "repeats": repeats,
        "draws": draws,
        "replays": replays,
        "seed": seed,
    }
    manifest = new_manifest(
        "compare",
        options | configuration,
        **_labels(game, ideal),
        proposal_problems=proposal_problems,
        notices=notices,
        conclusion=conclusions.of_comparison(summary, laws_found),
    )
    found = {
        "summary": summary,
        "laws": laws_found,
        "rounds": pd.concat([part for part in rounds_tables if len(part)] or rounds_tables[:1], ignore_index=True),
        "ideal": tables.ideal_table(ideal),
        "law": law_table("position", playing.LAW_POINTS, ideal.marginals, manifest["actions"]),
    }
    return Results(manifest, found)
