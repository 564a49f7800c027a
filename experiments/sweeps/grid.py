"""Expanding one grid of a study into its cells: every combination of values, without the keys that it does not use."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from experiments import catalogue
from experiments.catalogue.samplers import option_name
from experiments.problems import SELF_TUNED, named, opponents
from experiments.support.names import known
from experiments.support.specs import read_spec
from experiments.sweeps import keys
from experiments.sweeps.files import located

#: A run without its seed: a value for each key that it uses.
Cell = dict[str, Any]

_OF_THE_RUN = ("eta", "constraint")  # a problem takes these too, but in a study they are keys of the run
DEFAULTS: dict[str, Any] = {"forecaster": "hedge", "sampler": "exact", "opponent": "noisy", "constraint": "none"}
DEFAULTS |= {"rounds": 1000, "tasks": 10, "actions": 4, "max_shifts": 2}


def opponent_keys(name: str) -> dict[str, str]:
    """Each key of a study that the opponent takes, with its own name for it."""
    return {"opponent_switches" if option == "switches" else option: option for option in opponents.options_of(name)}


def problem_keys(name: str) -> dict[str, str]:
    """Each key that the problem takes, with its own name for it. What its name already sets is left out."""
    spec = read_spec(name)
    already_set = (*spec.parameters, *_OF_THE_RUN)
    return {keys.problem_key(key): key for key in named.parameters_of(spec.name) if key not in already_set}


def sampler_keys(name: str) -> dict[str, str]:
    """Each key that the sampler takes, with its own name for it. What its name already sets is left out."""
    options = catalogue.sampler_options(name)
    already_set = [known(f"parameter of {name}", option_name(key), options) for key in read_spec(name).parameters]
    return {keys.sampler_key(option): option for option in options if option not in already_set}


class Grid:
    """One ``[grid]`` table, checked. ``base`` is the folder from which it names its files."""

    def __init__(self, table: Mapping[str, Any], base: Path) -> None:
        self._defaults = _defaults(table)
        self._choices = {key: keys.axis(key, table[key]) for key in keys.CHOICES if key in table}
        self._keys_used = {
            tuple(choice.values()): _keys_used(self._defaults | choice, base) for choice in _combinations(self._choices)
        }
        if "constraint" in table and not any("constraint" in taken for taken in self._keys_used.values()):
            for taken in self._keys_used.values():  # in a grid of both settings it is the finite runs' alone
                taken.append("constraint")
        used = dict.fromkeys(key for taken in self._keys_used.values() for key in taken)
        self._axes: dict[str, list[Any]] = {}
        for written, given in table.items():
            key = _meant(written, used)
            if key in self._axes:
                raise ValueError(f"the grid sets {key} twice, once as {written}; give one list of its values")
            self._axes[key] = keys.axis(key, given)
            if key not in used:
                raise ValueError(f"no run of its grid uses the key {written!r}; remove it, or add what takes it")
        for text in self._axes.get("constraint", ()):
            catalogue.constraint([text])

    @property
    def size(self) -> int:
        return math.prod(len(values) for values in self._axes.values())

    def cells(self) -> Iterator[Cell]:
        for combination in _combinations(self._axes):
            values = self._defaults | combination
            taken = self._keys_used[tuple(combination[key] for key in self._choices)]
            cell = {key: values[key] for key in taken if values.get(key) is not None}
            yield _self_tuned(cell) if cell.get("eta") == SELF_TUNED else cell


def _self_tuned(cell: Cell) -> Cell:
    """Hedge at the self-tuned rate is the forecaster ``adahedge``, and so the same run."""
    if cell["forecaster"] != "hedge":
        raise ValueError(f"only hedge has a self-tuned rate; give {cell['forecaster']} a [[grid]] with numbers for eta")
    return {key: value for key, value in cell.items() if key != "eta"} | {"forecaster": "adahedge"}


def _combinations(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values)) for values in itertools.product(*axes.values()))


def _defaults(table: Mapping[str, Any]) -> dict[str, Any]:
    on_continuum = table.keys() & {"sampler", "max_shifts", "problem", "measure"}
    defaults = {"setting": "continuum" if on_continuum else "finite", **DEFAULTS}
    if "file" in table or "problem" in table:  # these have sizes of their own
        del defaults["rounds"], defaults["actions"]
    if "problem" in table:
        del defaults["max_shifts"]
    if "observed" in table:  # its rate does not depend on the scale of the data
        defaults["forecaster"] = "adahedge"
    return defaults


def _keys_used(choice: Mapping[str, Any], base: Path) -> list[str]:
    """The keys used by a run with that setting, forecaster, sampler and source of losses."""
    on_continuum = known("setting", choice["setting"], ("finite", "continuum")) == "continuum"
    forecasters = catalogue.CONTINUUM if on_continuum else catalogue.FINITE
    forecaster = known(f"{choice['setting']} forecaster", choice["forecaster"], forecasters)
    taken = ["setting", "forecaster", *forecasters[forecaster]]
    if "sampler" in taken:
        taken += sampler_keys(located(choice, base)["sampler"])
    if on_continuum and "problem" in choice:
        taken += ["problem", *problem_keys(choice["problem"])]
    else:
        taken.append("max_shifts" if on_continuum else "constraint")
        if "file" in choice:
            taken += ["file", *keys.SOURCE_KEYS, "rounds"]
        else:
            sizes = ["rounds", "actions"] if on_continuum else ["rounds", "tasks", "actions"]
            taken += ["opponent", *opponent_keys(choice["opponent"]), *sizes]
    taken.append("expected_every")
    if "sampler" in taken:
        taken.append("measure")
    return taken


def _meant(written: str, used: Collection[str]) -> str:
    """The key under which runs hold what a grid has ``written``. A name that nothing else takes is the sampler's."""
    if written in used:
        return written
    as_parameter = keys.sampler_key(option_name(str(written).removeprefix(keys.SAMPLER_PREFIX)))
    if as_parameter in used:
        return as_parameter
    if written in ("seed", "seeds"):
        raise ValueError("seeds belongs at the top of the study, before any [grid]")
    if f"{keys.PROBLEM_PREFIX}{written}" in used:
        return keys.PROBLEM_PREFIX + written
    built_in = [keys.sampler_key(option) for options in catalogue.SAMPLERS.values() for option in options]
    return known("key", written, dict.fromkeys([*used, *keys.OWN_KEYS, *built_in]))
