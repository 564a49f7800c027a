"""What ``ctasks run --save`` keeps beside a forecaster, so that ``--load`` can check new rows against it.

It is stored in the forecaster's ``metadata``, under "run". docs/reference/run.md describes it.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import finite
from experiments.reading.decisions import Decisions
from experiments.results import Results
from experiments.single_run.report import Label, Report
from experiments.table import Key, Keys, LossTable

VERSION = 2
_ENTRY = "run"
# The reader's decisions hold these, and bind the next file more gently than an option would.
_DECIDED = ("decisions", "rescale", "dates", "decimal", "sheet", "encoding")


@dataclass
class Memory:
    version: int
    forecaster: str
    constraints: list[str]
    #: The source options, which the next file is read with too. With a ``scale`` among them, the scale is fixed.
    reading: dict[str, Any]
    #: For observations; otherwise None.
    loss: str | None
    period: str | None
    #: The losses that count as 0 and 1, or None if they were taken as they are.
    scale: list[float] | None
    tasks: list[Label]
    task_keys: list[Key]
    actions: list[Label]
    action_keys: list[Key]
    #: The rounds seen. An array's rounds have no labels, so digests stand for them: one for each array.
    rounds: list[Label]
    round_keys: list[Key]
    digests: list[str]
    #: The vector that was printed for the next round, and how many rounds the forecaster had played by then.
    plan: list[int]
    plan_after: int
    #: The fields of the reader's ``Decisions``.
    decisions: dict[str, Any] = field(default_factory=dict)
    #: A digest for each round of an array.
    round_digests: list[str] = field(default_factory=list)


def keys_of(table: LossTable) -> Keys:
    return table.keys or Keys(table.rounds, table.tasks, table.actions)


def digest(table: LossTable) -> str:
    return hashlib.sha256(table.losses.tobytes()).hexdigest()[:16]


def round_digests(table: LossTable) -> list[str]:
    """They do not depend on the scale."""
    return [hashlib.sha256(losses.tobytes()).hexdigest()[:16] for losses in table.losses_in_units]


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Of the reader's decisions, it kept the order of dates, a stated decimal mark, the scale and the rounds."""
    reading = dict(stored["reading"])
    decisions = Decisions(dates=reading.pop("dates", None), decimal=reading.pop("decimal", None), scale=stored["scale"])
    if stored["period"] and stored["rounds"][-1][:4].isdigit():  # observations, with a year
        decisions.add_rounds(stored["round_keys"])
    return {**stored, "version": VERSION, "reading": reading, "decisions": asdict(decisions)}


def recall(forecaster: finite.Forecaster) -> Memory | None:
    """None for a forecaster that was saved by the first release, from Python, or after playing an opponent."""
    stored = forecaster.metadata.get(_ENTRY)
    if not isinstance(stored, dict) or "version" not in stored:
        return None
    if stored["version"] not in (1, VERSION):
        raise ValueError(
            f"the saved run has format version {stored['version']}, and this release reads up to version {VERSION}; "
            "upgrade continuum-tasks"
        )
    try:
        memory = Memory(**(_from_version_1(stored) if stored["version"] == 1 else stored))
        Decisions(**memory.decisions)
    except (TypeError, KeyError, IndexError):
        raise ValueError("the saved forecaster's record of its run is damaged; play its rounds again") from None
    return memory


def _remembered(reading: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in reading.items() if name not in _DECIDED}
    if kept.get("round_order") not in ("file", "sorted"):  # a list of rounds belongs to one file
        kept.pop("round_order", None)
    return kept


def _indices(vector: list[Label], actions: list[Label]) -> list[int]:
    index = {action: k for k, action in enumerate([*actions, None])}
    return [index[action] for action in vector]


def remember_plan(
    forecaster: finite.Forecaster, table: LossTable, vector: list[Label], reading: Mapping[str, Any]
) -> None:
    """Keep a new plan for the next round, when no round was played."""
    memory = recall(forecaster)
    assert memory is not None
    memory.actions, memory.action_keys, memory.reading = table.actions, keys_of(table).actions, _remembered(reading)
    memory.plan, memory.plan_after = _indices(vector, table.actions), forecaster.rounds
    forecaster.metadata[_ENTRY] = asdict(memory)


def remember(forecaster: finite.Forecaster, table: LossTable, results: Results, reading: Mapping[str, Any]) -> None:
    """Add the rounds of ``table``, which gave ``results``, to what the forecaster's file will hold."""
    earlier, report, keys = recall(forecaster), Report.of(results), keys_of(table)
    is_array = keys.rounds is None
    memory = Memory(
        version=VERSION,
        forecaster=report.forecaster,
        constraints=results.manifest["configuration"]["constraints"],
        reading=_remembered(reading),
        loss=table.observed.loss if table.observed else None,
        period=table.observed.period if table.observed else None,
        scale=list(table.rescaled) if table.rescaled else None,
        tasks=table.tasks,
        task_keys=keys.tasks,
        actions=table.actions,
        action_keys=keys.actions,
        rounds=[] if is_array else table.rounds,
        round_keys=keys.rounds or [],
        digests=[digest(table)] if is_array else [],
        plan=_indices(report.next_vector, table.actions),
        plan_after=forecaster.rounds,
        decisions=asdict(table.decisions or Decisions()),
        round_digests=round_digests(table) if is_array else [],
    )
    if earlier:
        memory.rounds, memory.round_keys = earlier.rounds + memory.rounds, earlier.round_keys + memory.round_keys
        memory.digests = earlier.digests + memory.digests
        memory.round_digests = earlier.round_digests + memory.round_digests
    forecaster.metadata[_ENTRY] = asdict(memory)
