"""Matching new rows to a saved forecaster's game: its actions, its tasks, and the rounds that it has seen."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import finite
from experiments.single_run.loading import START_OVER, Saved
from experiments.single_run.notices import shortened
from experiments.single_run.report import Label
from experiments.single_run.saving import Memory, digest, keys_of, round_digests
from experiments.table import Key, LossTable

_CONVINCING = 3  # different rounds of an array that are equal to ones seen, which is then no coincidence


def _listing(labels: Sequence[Label]) -> str:
    return ", ".join(shortened([repr(label) for label in labels]))


def _stretch(rounds: list[Label]) -> str:
    return repr(rounds[0]) if len(rounds) == 1 else f"{rounds[0]!r} to {rounds[-1]!r}"


def _positions(labels: list[Label], keys: list[Key], saved: list[Label], saved_keys: list[Key]) -> list[int | None]:
    """Where each label stands among the saved ones, by its spelling or else by its meaning."""
    by_label = {label: i for i, label in enumerate(saved)}
    by_key = {key: i for i, key in enumerate(saved_keys)}
    return [by_label.get(label, by_key.get(key)) for label, key in zip(labels, keys)]


def with_new_forecasts(saved: Saved, table: LossTable) -> tuple[Saved, LossTable]:
    """The saved forecaster with any forecast that is new to it, if forecasts may be unavailable."""
    forecaster, memory, keys = saved.forecaster, saved.memory, keys_of(table).actions
    if memory is None or not (table.log and table.log.unavailable and table.log.has_forecasts):
        return saved, table
    known = _positions(table.actions, keys, memory.actions, memory.action_keys)
    notices = list(table.notices)
    for k in (k for k, position in enumerate(known) if position is None):
        has_values = not np.array_equal(table.action_values, np.arange(1, len(keys) + 1))
        forecaster = forecaster.with_new_action(float(table.action_values[k]) if has_values else None)
        actions, action_keys = [*memory.actions, table.actions[k]], [*memory.action_keys, keys[k]]
        memory = dataclasses.replace(memory, actions=actions, action_keys=action_keys)
        notices.append(f"The forecast {table.actions[k]!r} is new. It starts level with what the forecaster plays.")
    return saved._replace(forecaster=forecaster, memory=memory), dataclasses.replace(table, notices=tuple(notices))


def _with_saved_actions(
    table: LossTable, memory: Memory, space: finite.ActionSpace, stated: bool, notices: list[str]
) -> LossTable:
    positions = _positions(memory.actions, memory.action_keys, table.actions, keys_of(table).actions)
    are_forecasts = table.log is not None and table.log.has_forecasts
    if are_forecasts and table.log and table.log.unavailable:
        for k in (k for k, position in enumerate(positions) if position is None):
            notices.append(f"The forecast {memory.actions[k]!r} is not named, and so is unavailable.")
            positions[k], table, stated = len(table.actions), table.with_absent_action(str(memory.actions[k])), False
    order = [position for position in positions if position is not None]
    if sorted(order) != list(range(len(table.actions))) or len(order) < len(positions):
        remedy = "make them the same, pass --unavailable" if are_forecasts else "make them the same"
        raise ValueError(
            f"the new rows have the actions {_listing(table.actions)}, but the saved forecaster has "
            f"{_listing(memory.actions)}; {remedy}, {START_OVER}"
        )
    table = table.with_actions(order)
    if stated and not np.array_equal(table.action_values, space.actions):
        raise ValueError(
            f"the saved forecaster has its own order and values of the actions; leave yours out, {START_OVER}"
        )
    return dataclasses.replace(table, actions=memory.actions, action_values=space.actions)


def _with_saved_tasks(table: LossTable, memory: Memory, notices: list[str]) -> LossTable:
    keys = keys_of(table)
    positions = _positions(table.tasks, keys.tasks, memory.tasks, memory.task_keys)
    if unknown := [task for task, position in zip(table.tasks, positions) if position is None]:
        raise ValueError(
            f"the saved forecaster does not know the tasks {_listing(unknown)}: its own are {_listing(memory.tasks)}; "
            f"remove those rows, {START_OVER}"
        )
    found = [position for position in positions if position is not None]
    if len(set(found)) < len(found) or (keys.rounds is None and len(found) < len(memory.tasks)):
        raise ValueError(
            f"the new rows' {len(found)} tasks do not match the saved forecaster's {len(memory.tasks)}; make them the "
            f"same, {START_OVER}"
        )
    if table.rounds and (absent := [memory.tasks[j] for j in sorted(set(range(len(memory.tasks))) - set(found))]):
        notices.append(f"The new rows have nothing for the tasks {_listing(absent)}, which cost nothing there.")
    return table.with_tasks(memory.tasks, memory.task_keys, found)


def _n_seen(digests: list[str], seen: list[str]) -> int:
    """How many rounds at the start of an array are a stretch of those seen, which ends with the array or with them."""
    for start in (t for t, known in enumerate(seen) if known == digests[0]):
        length = min(len(seen) - start, len(digests))
        if digests[:length] == seen[start : start + length]:
            return length
    return 0


def _unseen_of_array(table: LossTable, memory: Memory, skip_seen: bool, notices: list[str]) -> list[int]:
    """Its rounds have no labels, so they are known by their losses. Few of those may be equal by chance."""
    digests = round_digests(table)
    n_seen = _n_seen(digests, memory.round_digests)
    if not (skip_seen or n_seen == len(memory.round_digests) or len(set(digests[:n_seen])) >= _CONVINCING):
        n_seen = 0
    if n_seen == len(digests) or digest(table) in memory.digests:
        raise ValueError("the saved forecaster has already seen these very losses; give it new rounds")
    if skip_seen and not n_seen:
        n_known = len(set(digests) & set(memory.round_digests))
        if len(memory.round_digests) + len(memory.rounds) < memory.plan_after or n_known >= _CONVINCING:
            raise ValueError(
                "which of this array's rounds were seen cannot be told, since it has changed or the saved file does "
                "not record them; remove the seen ones, and leave out --skip-seen"
            )
    if not n_seen:
        notices.append("An array's rounds have no labels, so they were taken to be new.")
    return list(range(n_seen, len(digests)))


def _has_next_forecasts(table: LossTable, memory: Memory) -> bool:
    log = table.log
    if log is None or not log.has_forecasts:
        return False
    return not np.isnan(log.of_round(log.next_key, memory.task_keys).forecasts).all()


def _unplayed_rows(table: LossTable, memory: Memory) -> str:
    """A sentence on any rows of the last round seen that come after its last row that was played."""
    last_round, last_time = memory.decisions.get("last_round"), memory.decisions.get("last_time")
    if table.log is None or last_time is None:
        return ""
    rows = table.log.of_round(last_round, memory.task_keys)
    later = rows.time[(rows.weight > 0) & (rows.time > last_time)]
    if not len(later):
        return ""
    return (
        f" The last was played only in part, so skipping it drops {len(later):,} of its rows, from "
        f"{table.log.time_labels(later)[0]}. To have them, play all the rows again without --load."
    )


def _unseen_rounds(table: LossTable, memory: Memory, skip_seen: bool, notices: list[str]) -> LossTable:
    keys = keys_of(table).rounds
    if keys is None:
        new = _unseen_of_array(table, memory, skip_seen, notices)
    else:
        new = [t for t, at in enumerate(_positions(table.rounds, keys, memory.rounds, memory.round_keys)) if at is None]
    seen = [table.rounds[t] for t in sorted(set(range(len(table.rounds))) - set(new))]
    unplayed = _unplayed_rows(table, memory)
    if not new and not _has_next_forecasts(table, memory):
        where = f" ({_stretch(seen)})" if seen else ""
        raise ValueError(f"the saved forecaster has already seen every round here{where}; give it new ones")
    if seen and not skip_seen:
        raise ValueError(
            f"the saved forecaster has already seen {len(seen):,} of these rounds ({_stretch(seen)}); "
            f"remove them, or pass --skip-seen.{unplayed}".removesuffix(".")
        )
    if seen:
        notices.append(f"Rounds already seen were skipped: {len(seen):,} in all ({_stretch(seen)}).{unplayed}")
    if new and keys and memory.round_keys and (table.log is None or table.log.has_year):
        first_key, last_key = keys[new[0]], memory.round_keys[-1]
        if not isinstance(first_key, str) and not isinstance(last_key, str) and first_key < last_key:
            notices.append(
                f"The round {table.rounds[new[0]]!r} is played after {memory.rounds[-1]!r}, though it is earlier."
            )
    return table.with_rounds(new)


def _unchecked(table: LossTable, space: finite.ActionSpace, scale_is_given: bool, notices: list[str]) -> LossTable:
    """For a file that holds only the forecaster, all that can be checked is the shape and the actions' values."""
    if (len(table.tasks), len(table.actions)) != (space.n_tasks, space.n_actions):
        raise ValueError(
            f"the new rows have {len(table.tasks)} tasks and {len(table.actions)} actions, but the saved forecaster "
            f"has {space.n_tasks} and {space.n_actions}; make them the same, {START_OVER}"
        )
    has_own_values = not np.array_equal(space.actions, np.arange(1, space.n_actions + 1))
    if has_own_values and not np.array_equal(table.action_values, space.actions):
        raise ValueError(
            f"the new rows' actions have the values {_listing(table.action_values.tolist())}, but the saved "
            f"forecaster's have {_listing(space.actions.tolist())}; give those with --action-values, {START_OVER}"
        )
    notices.append(
        "The saved file does not record its labels, scale or rounds. The tasks and actions were matched by position, "
        "and every round was taken to be new."
    )
    if table.rescaled and not scale_is_given:
        notices.append(
            "The new rows were scaled on their own. To keep the first run's scale, pass it as --scale LOW,HIGH."
        )
    return table


def new_rounds(table: LossTable, saved: Saved, given: Mapping[str, Any], skip_seen: bool) -> LossTable:
    """The table's unseen rounds, with the saved forecaster's tasks and actions. ``given`` are the user's options."""
    memory, forecaster = saved.memory, saved.forecaster
    notices = list(table.notices)
    if memory is None:
        if skip_seen:
            raise ValueError(
                "the saved file does not record its rounds; remove the seen ones, and leave out --skip-seen"
            )
        table = _unchecked(table, forecaster.space, "scale" in given, notices)
    else:
        if table.observed and (table.observed.loss, table.observed.period) != (memory.loss, memory.period):
            raise ValueError(
                f"the saved forecaster was trained with --loss {memory.loss} and --period {memory.period}; leave those "
                f"options out, {START_OVER}"
            )
        table = _with_saved_actions(
            table, memory, forecaster.space, "action_order" in given or "action_values" in given, notices
        )
        table = _unseen_rounds(_with_saved_tasks(table, memory, notices), memory, skip_seen, notices)
        for name in ("where", "observed"):
            if name in given and given[name] != memory.reading.get(name, given[name]):
                notices.append(f"These rows may be of another series: --{name} was {memory.reading[name]!r} before.")
        if table.observed and memory.decisions.get("interval") is None:
            notices.append(
                "The saved file does not record how its times were read, so that was worked out from these rows. If "
                "they are the ends of intervals, pass --stamps end."
            )
        if saved.widening(table) < 1:
            notices.append("The saved scale was widened. The forecaster is free of scale, so this changes nothing.")
        elif memory.scale and table.rescaled == tuple(memory.scale):
            notices.append(f"The saved scale was kept: {memory.scale[0]:g} counts as 0 and {memory.scale[1]:g} as 1.")
        if memory.plan_after != forecaster.rounds:
            notices.append("The forecaster has also played rounds outside ctasks run, and those could not be checked.")
    if saved.name == "hedge" and isinstance(forecaster, finite.Hedge):
        notices.append(f"Hedge keeps its saved rate, {forecaster.eta:.4g}. Only adahedge tunes its own as rounds come.")
    return dataclasses.replace(table, notices=tuple(notices))
