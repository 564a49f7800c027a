"""Holding one sampler against one law of a problem. ``compare``, ``score`` and sweeps all record this."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

import continuum
from continuum.forecasters.guarantees import claim_about
from continuum.measurement import estimates, reference_for
from continuum.measurement.report import LEVEL
from continuum.samplers.base import lives_through_game
from continuum.samplers.replay import Replayed
from experiments.problems import Problem
from experiments.support.parallel import reason
from finite.core import checks
from finite.core.streams import RngLike

PASS, FAIL, OTHER_LAW = "pass", "fail", "another law"
#: The estimates of :func:`continuum.measure`. Each is a column, with another for its standard error.
ESTIMATES = (*estimates.ESTIMATES, "log_normalizer")
_NUMBERS = (
    "p_value", "batch_p_value", "single_p_value", "own_law_p_value", "tv_certified", "tv_at_most", "dead_share",
    "evaluations", "trainings",
)  # fmt: skip
DIAGNOSTIC = "diagnostic_"  # in front of the name of each numeric diagnostic
_DRAWS_PER_REPLAY = 20  # a replay costs a whole game, so a living sampler is judged on fewer draws
_LEAST_REPLAYS = 50


@dataclass(frozen=True)
class Judgement:
    """What became of one sampler on one law."""

    round: int
    eta: float
    draws: int
    #: "ok", "gave up", "refused" for a kind of law that the sampler does not take, or "unavailable".
    status: str = "ok"
    measurement: continuum.Measurement | None = None
    #: Whether each draw came from a replay of the game. The times are then those of one round of a replay.
    replayed: bool = False
    note: str | None = None
    #: Whether the sampler claims to draw from the ideal law with no approximation.
    exact: bool = False
    #: The bound on its total variation that the sampler states as proved.
    tv_proved: float = math.nan

    def as_row(self) -> dict[str, Any]:
        """The columns of ``score``'s summary, from ``round`` on. The verdict is for this law alone."""
        row: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "measurement"}
        row |= {"verdict": None, "route": getattr(self.measurement, "route", None)}
        for name in _NUMBERS:
            value = getattr(self.measurement, name, None)
            row[name] = math.nan if value is None else value
        for name in ESTIMATES:
            row[name], row[f"{name}_stderr"] = getattr(self.measurement, name, None) or (math.nan, math.nan)
        row["found"] = None
        row["caveats"] = "; ".join(getattr(self.measurement, "notes", ())) or None
        row["note"] = row.pop("note")
        if (found := self.measurement) is None:
            return row
        row["verdict"] = verdict(row["p_value"], row["own_law_p_value"], 1)
        row["found"] = "; ".join(found.problems) or None
        if self.replayed:
            for name in ("seconds_per_draw", "seconds_first_draw"):
                row[name] /= max(self.round, 1)
                row[f"{name}_stderr"] /= max(self.round, 1)
        return row | {f"{DIAGNOSTIC}{name}": value for name, value in found.diagnostics.items()}


def default_replays(draws: int) -> int:
    """How many games a living sampler replays where a plain one makes that many draws."""
    return max(min(draws, _LEAST_REPLAYS), draws // _DRAWS_PER_REPLAY)


def _status_after(error: Exception, sampler: Any, law: continuum.Gibbs) -> str:
    if isinstance(error, ImportError):
        return "unavailable"
    needs_integrals = not (law.loss.is_piecewise or getattr(sampler, "takes_functions", False))
    return "refused" if isinstance(error, ValueError if needs_integrals else continuum.NoTableError) else "gave up"


def _proved_distance(sampler: Any, law: continuum.Gibbs) -> float:
    """The bound on total variation that the sampler states for this very law, or else for all; NaN for none."""
    if for_this_law := claim_about(sampler, "distance_bound", None):
        proved = for_this_law(law)
    else:
        for_all = claim_about(sampler, "total_variation_bound", law)
        proved = for_all(law.n_actions, law.max_shifts) if for_all else None
    return proved if proved is not None and proved < 1 else math.nan


def reference_of(problem: Problem, t: int, draws: int, seed: int) -> Any:
    """What all samplers are held against on the law after ``t`` rounds. With no table, it takes seconds to make."""
    if problem.has_table:
        return None
    law, rng = problem.law(t), np.random.default_rng([seed, t, zlib.crc32(problem.name.encode())])
    if problem.reference is None:
        return reference_for(law, draws, rng)
    return reference_for(law, draws, rng, law.replace(loss=problem.with_integrals().law(t).loss))


def check_draws(problem: Problem, draws: int) -> None:
    """Refuse before any work a number of draws that no sampler could be judged on."""
    checks.fits(16 * draws * (problem.max_shifts + 1), f"{draws:,} draws from {problem.name}", "use fewer")


def judge_on(
    sampler: Any,
    law: continuum.Gibbs,
    losses: Sequence[Any],
    rates: Sequence[float],
    draws: int,
    rng: RngLike,
    reference: Any = None,
) -> Judgement:
    """``law`` is the one after ``losses``, at the last of ``rates``. A living sampler replays that game."""
    replayed = lives_through_game(sampler)
    game = losses or [law.loss], rates if losses else None
    average_round = getattr(reference, "law", law).loss / max(len(losses), 1)
    try:
        judged = Replayed(sampler, *game, allow_illegal=True) if replayed else sampler
        found = continuum.measure(judged, law, draws, average_round, rng=rng, reference=reference)
    except Exception as error:
        return Judgement(len(losses), law.eta, draws, _status_after(error, sampler, law), None, replayed, reason(error))
    withheld = found.withheld and getattr(sampler, "unbiased", False)  # others never promised an upper bound
    note = f"no upper bound: {found.withheld}" if withheld else None
    claims = bool(getattr(sampler, "exact", False)), _proved_distance(sampler, law)
    return Judgement(len(losses), law.eta, draws, "ok", found, replayed, note, *claims)


def judge(sampler: Any, problem: Problem, t: int, draws: int, rng: RngLike, reference: Any = None) -> Judgement:
    """Hold ``draws`` draws of ``sampler`` against the problem's ideal law after ``t`` rounds."""
    return judge_on(sampler, problem.law(t), problem.losses[:t], problem.rates()[: t + 1], draws, rng, reference)


def verdict(p_value: float, own_law_p_value: float, n_tests: int) -> str | None:
    """The level is shared among a table's tests. A sampler with a law of its own is held to that one."""
    if math.isnan(p_value):
        return None
    if math.isnan(own_law_p_value):
        return PASS if p_value > LEVEL / n_tests else FAIL
    return OTHER_LAW if own_law_p_value > LEVEL / n_tests else FAIL


def failing_part(row: Mapping[Any, Any]) -> str | None:
    """Of a row that fails: "single draws" or "batches" if the other of the two tests found nothing."""
    batch, single = row.get("batch_p_value", math.nan), row.get("single_p_value", math.nan)
    if row["verdict"] != FAIL or not math.isnan(row["own_law_p_value"]):
        return None
    return "single draws" if batch > LEVEL >= single else "batches" if single > LEVEL >= batch else None


def laws_table(rows: Sequence[dict[str, Any]], proposal_problems: dict[str, tuple[str, ...]]) -> pd.DataFrame:
    """Rows with ``problem`` and ``sampler``, as one table whose verdicts allow for the number of tests."""
    rows = [dict(row) for row in rows]
    for row in rows:
        row["verdict"] = verdict(row["p_value"], row["own_law_p_value"], len(rows))
        if row["verdict"] == PASS:  # what this test alone would have said is noise
            row["found"], row["tv_certified"] = None, 0.0
        if row["verdict"] == FAIL and not math.isnan(row["own_law_p_value"]):
            row["found"] = "its draws do not follow the law that it names as its own"
        if proposal_problems.get(row["sampler"]):
            row["tv_at_most"] = row["tv_proved"] = row["tv_upper"] = row["tv_upper_stderr"] = math.nan
            row["note"] = row["note"] or "no upper bound, since check_proposal failed and the weights are wrong"
    return pd.DataFrame(rows)
