"""The keys of a study's grid, and the values that each may take. docs/guides/sweeps.md says what they mean."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.problems.game import checked_rate
from experiments.source_options import SOURCE_OPTIONS

MAX_RUNS = 1_000_000
#: In front of a parameter of the sampler or of the problem, where its bare name would be another key's.
SAMPLER_PREFIX = "sampler_"
PROBLEM_PREFIX = "problem_"

#: These name the parts of a run, and so decide which other keys bear on it.
CHOICES = ("setting", "forecaster", "sampler", "opponent", "problem", "file")
SOURCE_KEYS = tuple(option.name for option in SOURCE_OPTIONS)
#: These say what is recorded of a game, and do not change how it is played.
RECORDING_KEYS = ("expected_every", "measure")
#: Each of a study's own keys, with the type of its values.
OWN_KEYS: dict[str, type] = {
    **dict.fromkeys((*CHOICES, "constraint"), str),
    **dict.fromkeys(("rounds", "tasks", "actions", "max_shifts", "opponent_switches", "switches", "max_states"), int),
    **dict.fromkeys(("eta", "gamma", "alpha", "gap", "width"), float),
    **dict.fromkeys(RECORDING_KEYS, int),
    "prune": bool,
    **{option.name: option.kind for option in SOURCE_OPTIONS},
}
#: The parameters of samplers whose types are checked at once. Any other is checked by the sampler that takes it.
SAMPLER_KEYS: dict[str, type] = {
    "probes": int,
    "particles": int,
    "max_trials": int,
    "epsilon": float,
    "ess_threshold": float,
    "resampling": str,
    "envelope": str,
    "qmc": bool,
}
_GAME_KEYS = (
    "setting", "opponent", "problem", "file", "constraint", "max_shifts", "tasks", "actions", "rounds", "gap", "width",
    "opponent_switches", "loss_function", *SOURCE_KEYS,
)  # fmt: skip
# One value of these is itself a list, which the readers take as text with commas.
_LIST_KEYS = (
    "time", "forecasts", "levels", "scale", "action_columns", "action_order", "action_values", "round_order",
    "task_order", "missing",
)  # fmt: skip
_LEAST = {"expected_every": 0, "measure": 2}
_DEFAULT_DRAWS = 2000
_KINDS = {str: "text in quotes", int: "a whole number", float: "a number", bool: "true or false"}


def sampler_key(option: str) -> str:
    """The key under which a run holds that parameter of its sampler."""
    return SAMPLER_PREFIX + option if option in OWN_KEYS or option in ("seed", "seeds", "run") else option


def problem_key(parameter: str) -> str:
    """The key under which a run holds that parameter of its problem."""
    return parameter if parameter in _GAME_KEYS else PROBLEM_PREFIX + parameter


def describes_game(key: str) -> bool:
    """Whether a column of a sweep's tables says which game is played, and not who plays it."""
    return key in _GAME_KEYS or key.startswith(PROBLEM_PREFIX)


def plain(value: Any) -> Any:
    """A study built in Python, as TOML would give it: lists for arrays and ranges, and Python's numbers and text."""
    if isinstance(value, Mapping):
        return {plain(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.floating):
        return float(str(value))  # so float32(0.1) is 0.1, as it was typed
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return plain(list(array) if array.ndim else array[()])
    if isinstance(value, list | tuple | range):
        if len(value[: MAX_RUNS + 1]) > MAX_RUNS:
            raise ValueError(f"a list in the study is longer than the limit of {MAX_RUNS:,} runs; split it")
        return [plain(entry) for entry in value]
    return value


def axis(key: str, given: Any) -> list[Any]:
    """The values that a grid tries for ``key``, which was ``given`` one value or a list."""
    values = given if isinstance(given, list) and given else [given]
    if key in _LIST_KEYS:
        if not any(_is_whole_setting(key, value) for value in values):
            values = [values]
        values = [_joined(value) for value in values]
    return [_checked(key, value) for value in values]


def _is_whole_setting(key: str, value: Any) -> bool:
    """Whether an entry of a list is a value of ``key`` by itself, and not one item of such a value."""
    if key in ("round_order", "task_order") and value in ("file", "sorted"):
        return True
    return isinstance(value, list) or "," in str(value)


def _joined(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) and value else value


def _checked(key: str, value: Any) -> Any:
    kind = OWN_KEYS.get(key) or SAMPLER_KEYS.get(key)
    is_number = type(value) in (int, float) and math.isfinite(value)
    if key == "measure" and isinstance(value, bool):
        return _DEFAULT_DRAWS if value else None
    if key == "eta" and isinstance(value, str):
        return checked_rate(value)
    if kind is None:
        if is_number or isinstance(value, str | bool) or value in (math.inf, -math.inf):
            return value
        raise ValueError(f"{key} must be a number, text in quotes, true or false, or a list of those, got {value!r}")
    if kind is int:
        fits = is_number and value == int(value)
    elif kind is float or (key == "sheet" and is_number):
        fits = is_number
    else:
        fits = type(value) is kind
    if not fits:
        advice = '; join constraints as "escalation & budget=20"' if key == "constraint" else ""
        raise ValueError(f"{key} must be {_KINDS[kind]}, or a list of those, got {value!r}{advice}")
    if key in _LEAST and value < _LEAST[key]:
        raise ValueError(f"{key} must be at least {_LEAST[key]}, got {value!r}")
    return kind(value)
