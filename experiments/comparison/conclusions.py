"""What the tables of ``compare`` and ``score`` show, in plain sentences. Nothing is ranked within the noise."""

import math
from collections.abc import Iterable

import pandas as pd
from scipy import special

from continuum.measurement.report import LEVEL
from experiments.comparison.distance import Distance
from experiments.comparison.judging import FAIL, OTHER_LAW, PASS, failing_part
from experiments.support.text import duration

#: Times within this factor count as a tie, since they vary that much from run to run.
TIME_NOISE = 1.5
_ROUNDING = 1e-9


def _listed(items: Iterable[str]) -> str:
    words = list(items)
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def law_name(row: pd.Series) -> str:
    """Such as "the sharp law" in a comparison, or "staircase at t=20" in a score."""
    return f"the {row['law']} law" if "law" in row else f"{row['problem']} at t={row['round']:,}"


def cheapest(seconds: pd.Series) -> pd.Series:
    """The least of the times, and those that cannot be told from it, in their given order."""
    return seconds[seconds <= TIME_NOISE * seconds.min()]


def name_cheapest(seconds: pd.Series) -> str:
    tied = cheapest(seconds)
    if tied.empty:
        return "not known, since other threads disturbed the timing"
    named = _listed(f"{label} ({duration(time)})" for label, time in tied.items())
    return named if len(tied) == 1 else f"{named}, too close to rank"


def passing_everywhere(laws: pd.DataFrame) -> pd.DataFrame:
    """The rows of the samplers that pass on every law."""
    return laws[(laws["verdict"] == PASS).groupby(laws["sampler"]).transform("all")]


def _failure(label: str, rows: pd.DataFrame) -> str:
    failed = rows[rows["verdict"] == FAIL]
    worst = failed.sort_values(["tv_certified", "p_value"], ascending=[False, True]).iloc[0]
    where = f"on {law_name(worst)}"
    if len(failed) > 1:
        where = f"on {len(failed)} of {len(rows)} laws, most clearly {where}"
    distance = ""
    if worst["tv_certified"] >= 0.01:
        distance = f", where it is at least {math.floor(100 * worst['tv_certified']) / 100:.2f} away"
    first, *others = str(worst["found"]).split("; ")
    if failing_part(worst) == "single draws" and others:  # the first finding says only which part fails
        first += f": {others[0]}"
    elif failing_part(worst) == "batches":
        first += ". Only its batches fail, and not the single draws that a game plays"
    return f"{label} fails {where}{distance}: {first}."


def _pass(label: str, rows: pd.DataFrame) -> str:
    details = []
    distances = [Distance.of(row) for row in rows.to_dict("records")]
    if all(distance.exact for distance in distances):
        details += [] if label == "exact" else ["exact"]
    elif all(distance.exact or distance.at_most is not None for distance in distances):
        details.append(f"within {max(distance.at_most or 0 for distance in distances):.3f}")
    if "route" in rows and (rows["route"] == "moves").any():
        details.append("where there were no exact draws, by a weaker test")
    if rows["replayed"].any():
        details.append(f"on only {rows['draws'].max():,} replays")
    return f"{label} ({', '.join(details)})" if details else label


def _verdicts(laws: pd.DataFrame) -> list[str]:
    passed, elsewhere, sentences = [], [], []
    for label, rows in laws.groupby("sampler", sort=False):
        verdicts, stopped = set(rows["verdict"].dropna()), rows[rows["status"] != "ok"]
        if FAIL in verdicts:
            sentences.append(_failure(str(label), rows))
        elif OTHER_LAW in verdicts:
            elsewhere.append(str(label))
        elif stopped.empty:
            passed.append(_pass(str(label), rows))
        elif verdicts:
            verb = "refuses" if (stopped["status"] == "refused").all() else "gives up on"
            where = law_name(stopped.iloc[0]) if len(stopped) == 1 else f"{len(stopped)} of {len(rows)} laws"
            sentences.append(f"{label} {verb} {where}, and passes elsewhere.")
        else:
            sentences.append(f"{label} could not be judged: {stopped['note'].iloc[0]}.")
    if elsewhere:
        sentences.insert(0, f"Drawing from another law by design, and passing against that one: {_listed(elsewhere)}.")
    if passed:
        sizes = laws.loc[laws["status"] == "ok"].groupby("replayed")["draws"].nunique()
        draws = f"{'up to ' if sizes.max() > 1 else ''}{laws['draws'].max():,} draws"
        sentences.insert(0, f"Not told apart from the ideal law by {draws}: {_listed(passed)}.")
    return sentences


def _differs(row: pd.Series, n_samplers: int) -> bool:
    """Whether the excess regret is clearly not zero, with the level shared among the samplers."""
    freedom = math.inf if math.isnan(row["independent_games"]) else row["independent_games"] - 1
    quantile = -special.stdtrit(freedom, LEVEL / 2 / n_samplers)  # Student's t, without the slow import of scipy.stats
    return bool(abs(row["excess_regret"]) > quantile * row["excess_regret_stderr"] + _ROUNDING)


def _regrets(summary: pd.DataFrame) -> list[str]:
    finished = summary[(summary["status"] == "ok") & summary["excess_regret"].notna()]
    groups: dict[str, list[str]] = {"not told apart from": [], "above": [], "below": []}
    for _, row in finished.iterrows():
        if not _differs(row, len(finished)):
            groups["not told apart from"].append(row["sampler"])
            continue
        error = f" ± {row['excess_regret_stderr']:.2g}" if row["excess_regret_stderr"] else ", exactly"
        side = "above" if row["excess_regret"] > 0 else "below"
        groups[side].append(f"{row['sampler']} ({row['excess_regret']:+.3g}{error})")
    return [f"Regret {side} the ideal forecaster's: {_listed(names)}." for side, names in groups.items() if names]


def of_comparison(summary: pd.DataFrame, laws: pd.DataFrame) -> list[str]:
    sentences = [*_regrets(summary), *_verdicts(laws)]
    passed = summary[summary["sampler"].isin(passing_everywhere(laws)["sampler"]) & (summary["status"] == "ok")]
    if len(passed) > 1:
        seconds = passed.set_index("sampler")["seconds_per_draw"]
        sentences.append(f"Cheapest for a round, among those that pass: {name_cheapest(seconds)}.")
    return sentences


def of_score(laws: pd.DataFrame) -> list[str]:
    sentences, passed = _verdicts(laws), passing_everywhere(laws)
    if passed.empty:
        return [*sentences, "No setting passes on every law."]
    seconds = passed.groupby("sampler", sort=False)["seconds_per_draw"].mean()
    for method, rows in passed.groupby("method", sort=False):
        if laws.loc[laws["method"] == method, "sampler"].nunique() > 1:
            own = seconds[rows["sampler"].unique()]
            sentences.append(f"The cheapest setting of {method} that passes on every law: {name_cheapest(own)}.")
    return [*sentences, f"Cheapest for a draw, among those that pass on every law: {name_cheapest(seconds)}."]
