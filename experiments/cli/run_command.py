"""The options of ``ctasks run``, and what it calls."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.options import (
    File,
    Reading,
    Seed,
    check_no_reading,
    given_options,
    read_table,
    tuning_option,
    with_source_options,
)
from experiments.source_options import OBSERVATIONS

if TYPE_CHECKING:
    from experiments.results import Results
    from experiments.single_run.loading import Saved
    from experiments.table import LossTable

_TUNING = ("eta", "gamma", "switches", "alpha", "prune", "max_states", "particles")


def _opponent_option(text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Instead of FILE", **limits)


def _observations_flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=OBSERVATIONS)


@with_source_options
def run(
    file: File = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(
            help="max-shifts=3, escalation, coherence=1, budget=20, min-length=3 or subset=4. Repeat it to join them."
        ),
    ] = None,
    forecaster: Annotated[
        str | None,
        typer.Option(
            help="hedge (default), adahedge (default for observations), component-hedge, fixed-share, ada-share, "
            "bandit, high-probability-bandit, global-max, global-min, uniform, leader or perturbed-leader."
        ),
    ] = None,
    opponent: Annotated[
        str | None, _opponent_option("noisy, near-ties, narrow, drift, switching, anti-leader or adaptive.")
    ] = None,
    rounds: Annotated[int | None, _opponent_option("1000 by default.", min=1)] = None,
    tasks: Annotated[int | None, _opponent_option("10 by default.", min=1)] = None,
    actions: Annotated[int | None, _opponent_option("4 by default.", min=1)] = None,
    seed: Seed = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="The folder for tables and pictures; results/run unless --json.")
    ] = None,
    save: Annotated[Path | None, typer.Option(help="Store the trained forecaster in this file.")] = None,
    eta: Annotated[float | None, tuning_option("The learning rate; by default tuned to the number of rounds.")] = None,
    gamma: Annotated[float | None, tuning_option("For the bandits: the chance of exploring.")] = None,
    switches: Annotated[
        int | None, tuning_option("For fixed-share, ada-share: how often the comparator may switch; 3 by default.")
    ] = None,
    alpha: Annotated[float | None, tuning_option("For fixed-share: the chance of a restart.")] = None,
    prune: Annotated[bool, tuning_option("For fixed-share: keep O(log t) restarts.", "--prune")] = False,
    grid: Annotated[
        int | None, tuning_option("For both: let the comparator switch only between this many blocks.")
    ] = None,
    max_states: Annotated[int | None, tuning_option("For global losses: the most states of the exact law.")] = None,
    particles: Annotated[
        int | None, tuning_option("For global losses: approximate with this many, past the limit.")
    ] = None,
    *,
    load: Annotated[Path | None, typer.Option(help="Continue a stored forecaster on the new rows in FILE.")] = None,
    skip_seen: Annotated[bool, typer.Option("--skip-seen", help="With --load: skip rounds already played.")] = False,
    blend: Annotated[bool, _observations_flag("--blend", "Predict a weighted mean of the forecasts.")] = False,
    unavailable: Annotated[
        bool, _observations_flag("--unavailable", "Where a forecast is empty, play the others.")
    ] = False,
    reading: Reading,
) -> None:
    """Play a finite forecaster, and report its regret, the best vector and what to play next.

    Start from one of these. Most files need no other option, and an error names any that yours needs.

    \b
    ctasks run losses.csv --constraint max-shifts=3
    ctasks run raw.csv --time when --observed calls --levels 10,20,30
    ctasks run raw.csv --time when --observed y --forecasts a,b --blend --save f
    ctasks run new.csv --load f --save f
    """
    tuning = given_options(dict(locals()), *_TUNING)
    from experiments import results, single_run
    from experiments.cli import output, terminal
    from experiments.single_run import loading, saving
    from experiments.sweeps.study import DEFAULTS

    has_opponent = bool(opponent or rounds or tasks or actions)
    _check_flags(file, has_opponent, load, skip_seen, save)
    if unavailable:
        if has_opponent or not file:
            raise ValueError("--unavailable is for the forecasts in FILE; name the file, or leave it out")
        reading = {**reading, "unavailable": True}
    saved = loading.open_saved(load, forecaster, constraint or [], tuning, blend) if load else None
    source: LossTable | str
    if saved:
        saved, source, reading = _new_rounds(file, saved, reading, skip_seen)
        if not source.rounds:
            _plan_alone(saved, source, reading, as_json, save)
            return
    elif has_opponent:
        check_no_reading(reading)
        source = opponent or DEFAULTS["opponent"]
    else:
        source = read_table({"file": file, "reading": reading})
        source.check_tasks_recur()
    if out := out or (None if as_json else Path("results/run")):
        results.claim(out, "run")

    cap = source.regret_in_units(1) if "scale" in reading and not isinstance(source, str) else None
    with terminal.progress_bar("Playing") as progress:
        if saved and not isinstance(source, str):
            found, trained = single_run.run_saved(saved, source, seed, grid, progress, cap=cap), saved.forecaster
        else:
            name = forecaster or ("adahedge" if "observed" in reading else "hedge")
            shape = rounds or DEFAULTS["rounds"], tasks or DEFAULTS["tasks"], actions or DEFAULTS["actions"]
            found, trained = single_run.run(
                source, shape, constraint or [], name, tuning, seed, grid, progress, blend=blend, cap=cap
            )
    n_notices_shown = 0
    if not isinstance(source, str):
        n_notices_shown = len(source.notices)
        options = {name: value for name, value in reading.items() if name != "decisions"}
        found.manifest["configuration"] |= {"file": str(file or "flights"), "reading": options}
        found.manifest["report"]["notices"] += _notices_on_saving(source, load, save)
        saving.remember(trained, source, found, reading)
    if load:
        found.manifest["configuration"]["load"] = str(load)

    def keep_forecaster() -> None:
        if save:
            trained.save(save)

    # The tables come first, since a saved forecaster would refuse to play these rounds again.
    if out:
        written = output.store(found, out, before_drawing=keep_forecaster)
    else:
        keep_forecaster()
    _show(found, as_json, n_notices_shown)
    if out:
        terminal.say(written, stderr=as_json)


def _check_flags(file: Path | None, has_opponent: bool, load: Path | None, skip_seen: bool, save: Path | None) -> None:
    if file and has_opponent:
        raise ValueError("FILE holds the whole game: leave out --opponent, --rounds, --tasks and --actions")
    if load and not file:
        raise ValueError("--load needs a FILE with the new rows")
    if skip_seen and not load:
        raise ValueError("--skip-seen needs --load, with the forecaster that has seen some rounds")
    if save and file and save.exists() and file.exists() and save.samefile(file):
        raise ValueError("--save would replace FILE itself; name another file")
    if save and not save.resolve().parent.is_dir():
        raise FileNotFoundError(f"cannot write {save}: the folder {save.resolve().parent} does not exist")


def _new_rounds(
    file: Path | None, saved: "Saved", given: Reading, skip_seen: bool
) -> tuple["Saved", "LossTable", Reading]:
    """The saved forecaster, the rounds of ``file`` that it is to play, and the options that they were read with."""
    from experiments.cli.terminal import notify
    from experiments.reading import read_source
    from experiments.single_run import continuing, loading

    reading = loading.reading_for(saved, given)
    saved, table = continuing.with_new_forecasts(saved, read_source(file, reading))
    table = continuing.new_rounds(table, saved, given, skip_seen)
    notify(table.notices)
    return saved, table, reading


def _plan_alone(saved: "Saved", table: "LossTable", reading: Reading, as_json: bool, save: Path | None) -> None:
    """For a file whose only news is the next round's forecasts. There are no results to write."""
    from experiments import single_run
    from experiments.cli.run_report import print_plan
    from experiments.cli.terminal import notify
    from experiments.single_run import saving

    plan = single_run.plan_saved(saved, table)
    plan["notices"].append("No new round has been observed, so nothing was played and no results were written.")
    if save:
        saving.remember_plan(saved.forecaster, table, plan["next_vector"], reading)
        saved.forecaster.save(save)
    notify(plan["notices"][len(table.notices) :])
    if as_json:
        print(json.dumps(plan, allow_nan=False))
    else:
        print_plan(plan)


def _has_last_task(table: "LossTable") -> bool:
    assert table.log and table.keys and table.keys.rounds
    rows = table.log.of_round(table.keys.rounds[-1], table.keys.tasks)
    return bool((rows.task[rows.weight > 0] == len(table.tasks) - 1).any())


def _notices_on_saving(table: "LossTable", load: Path | None, save: Path | None) -> list[str]:
    if load and not save:
        return [f"{load} was left as it was. To keep these rounds, add --save {load}."]
    if not (save and table.observed):
        return []
    # A single round has no others in its file to be compared with, so it is held to the saved tasks.
    lacks_last_task = len(table.rounds) == 1 and load and not _has_last_task(table)
    if table.observed.last_round_is_partial or lacks_last_task:
        return [
            f"The last round, {table.rounds[-1]}, stops early. It now counts as seen, so --load will not take the rest "
            "of it; to have it whole, leave its rows for the next file."
        ]
    return []


def _show(found: "Results", as_json: bool, n_notices_shown: int) -> None:
    from experiments.cli.run_report import report
    from experiments.cli.terminal import notify
    from experiments.single_run.report import Report

    record = Report.of(found)
    notices = record.notices[n_notices_shown:]
    if as_json:
        notify(notices)
        print(json.dumps(found.manifest["report"], allow_nan=False))
    else:
        notify(notice for notice in notices if notice not in (record.action_rule, record.advice))
        report(found)
