"""The record of what a run found. It is what ``--json`` prints, and what the manifest keeps under ``report``."""

from dataclasses import asdict, dataclass, fields
from typing import Any, TypedDict

from experiments.results import Results

#: A table's text, an array's index, or None for the action of a task that is not played.
Label = str | int | None


class BaselineResult(TypedDict):
    loss: float
    regret: float


class Stretch(TypedDict):
    """Rounds over which the best sequence plays one vector."""

    from_round: Label
    vector: list[Label]


@dataclass
class Figures:
    """A report's losses and regrets, in the data's own units."""

    loss: float
    expected_loss: float | None
    best_loss: float
    regret: float
    expected_regret: float | None
    bound: float | None
    best_slack: float
    best_unconstrained_loss: float | None
    best_constant_loss: float | None
    baselines: dict[str, BaselineResult]


@dataclass
class Report:
    """docs/reference/run.md explains each field. None stands for a figure that is not exact or not proved."""

    forecaster: str
    n_rounds: int
    n_tasks: int
    n_actions: int
    loss: float
    expected_loss: float | None
    best_loss: float
    regret: float
    expected_regret: float | None
    bound: float | None
    best_vector: list[Label]
    next_vector: list[Label]
    tasks: list[Label]
    actions: list[Label]
    exact: bool
    best_is_exact: bool
    best_slack: float
    baselines: dict[str, BaselineResult]
    rescaled: tuple[float, float] | None
    notices: list[str]
    best_sequence: list[Stretch] | None = None
    # The first release's results have none of the rest.
    action_values: list[float] | None = None
    best_unconstrained_loss: float | None = None
    best_unconstrained_vector: list[Label] | None = None
    best_constant_loss: float | None = None
    best_constant_action: Label = None
    best_constant_is_legal: bool | None = None
    unit: str | None = None
    in_units: Figures | None = None
    next_round: str | None = None
    earlier_rounds: int = 0
    #: Two of the notices, which the printed report gives in their place.
    action_rule: str | None = None
    advice: str | None = None
    blend: bool = False
    next_values: list[float | None] | None = None
    next_weights: list[list[float]] | None = None

    @property
    def own_row(self) -> str:
        """The forecaster's name in the results' tables."""
        return "blend" if self.blend else self.forecaster

    @classmethod
    def of(cls, results: Results) -> "Report":
        """The report that a run's results hold."""
        stored = results.manifest["report"]
        report = cls(**{field.name: stored[field.name] for field in fields(cls) if field.name in stored})
        if stored.get("in_units"):
            report.in_units = Figures(**stored["in_units"])
        return report

    def as_json(self) -> dict[str, Any]:
        content = asdict(self)
        if self.best_sequence is None:
            del content["best_sequence"]
        return content
