"""Computing, storing and drawing figures. A figure is always drawn from its stored table."""

import importlib
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from experiments.plots import style
from experiments.support.names import known
from experiments.support.parallel import Failure, run_jobs
from finite.core.files import PathLike, atomic
from paper_figures import FIGURES, _tables
from paper_figures._parameters import Declared, full_name

#: These measure time, so they run alone.
_TIMED = ("complexity", "epsilon", "error_vs_time", "across_rounds", "round_cost", "hard_constraints")
#: The slowest of the others, which start first.
_SLOW = ("bandit", "samplers", "regret", "smc", "flaws", "function_losses", "component", "tracking", "global_losses")


class Job(NamedTuple):
    """One figure to build."""

    name: str
    out: Path
    quick: bool
    redraw: bool
    #: The parameters that the user set for it.
    given: Mapping[str, Any]

    @property
    def table_path(self) -> Path:
        return self.out / f"{self.name}.csv"

    def parameters(self) -> Declared:
        return _module(self.name).Parameters.chosen(self.quick, self.given)

    @property
    def runs_alone(self) -> bool:
        return self.name in _TIMED and not (self.quick or self.redraw)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"paper_figures.{name}")


def _figure_name(given: str | int) -> str:
    """The figure of that name or number."""
    text = str(given)
    by_number = {str(number): name for number, name in enumerate(FIGURES, start=1)}
    if text.isdigit() and text.lstrip("0") not in by_number:
        raise ValueError(f"unknown figure {text!r}: the figures are numbered from 1 to {len(FIGURES)}")
    return known("figure", by_number.get(text.lstrip("0"), text.replace("-", "_")), FIGURES)


def _given_to_each(names: Sequence[str], given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each figure's own parameters. A plain key goes to all that have it, and ``figure.key`` overrules it for one."""
    declared = {name: list(_module(name).Parameters.rules()) for name in names}
    to_each: dict[str, dict[str, Any]] = {name: {} for name in names}
    seen = set()
    for key in sorted(given, key=lambda key: "." in key):
        prefix, _, parameter = key.rpartition(".")
        parameter = full_name(parameter)
        targets = [_figure_name(prefix)] if prefix else list(names)
        if targets[0] not in names:
            raise ValueError(f"{key} is set, but {targets[0]} is not among the figures to build")
        setting = (targets[0] if prefix else None, parameter)
        if setting in seen:
            raise ValueError(f"{parameter} is set twice, under two names; set it once")
        seen.add(setting)
        choices = dict.fromkeys(choice for name in targets for choice in declared[name])
        known(f"parameter of {targets[0] if len(targets) == 1 else 'these figures'}", parameter, choices)
        for name in targets:
            if parameter in declared[name]:
                to_each[name][parameter] = given[key]
    return to_each


def _chosen(names: Iterable[str | int] | None, out: Path, redraw: bool) -> list[str]:
    """The figures named. With no names: all, or for a redraw all whose tables are in the folder."""
    if names is not None:
        chosen = list(dict.fromkeys(_figure_name(name) for name in names))
        if not chosen:
            raise ValueError("names is empty; name a figure, or leave it out to build all")
        return chosen
    if not redraw:
        return list(FIGURES)
    stored = [name for name in FIGURES if (out / f"{name}.csv").exists()]
    if not stored:
        raise ValueError(f"there is no figure's table in {out} to redraw; build the figures first")
    return stored


def plan(
    names: Iterable[str | int] | None, out: Path, quick: bool, redraw: bool, given: Mapping[str, Any]
) -> list[Job]:
    """A job for each figure. Wrong names and values are refused here, before any time is spent."""
    chosen = _chosen(names, out, redraw)
    if redraw and given:
        raise ValueError(f"a redraw uses the stored table as it is, so {', '.join(given)} cannot be set with it")
    jobs = [Job(name, out, quick, redraw, own) for name, own in _given_to_each(chosen, given).items()]
    for job in jobs:
        try:
            if job.given:
                job.parameters()
        except ValueError as error:
            raise ValueError(f"{job.name}: {error}") from error
    return jobs


def _build_one(job: Job) -> float:
    """Write the figure's files, and return the seconds that it took."""
    began = time.perf_counter()
    module, path = _module(job.name), job.table_path
    if not job.redraw:
        _tables.save(path, module.compute(job.quick, **job.given))
    table = _tables.load(path)
    further = {f"{job.name}_{part}": draw for part, draw in getattr(module, "PARTS", {}).items()}
    try:
        pictures = {stem: draw(table) for stem, draw in ({job.name: module.draw} | further).items()}
    except (KeyError, IndexError) as error:
        raise ValueError(f"{path} lacks a column or rows that this figure needs ({error}); build it again") from error
    with style.styled():
        for stem, figure in pictures.items():
            for ending, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
                if figure is not None:  # a table may have no rows for a further picture
                    with atomic(job.out / f"{stem}.{ending}") as file:
                        figure.savefig(file, format=ending, metadata=metadata)
    return time.perf_counter() - began


def run(jobs: Sequence[Job], workers: int | None) -> Iterator[tuple[str, float | Failure]]:
    """Each figure's name as it finishes, with the seconds that it took or why it failed."""
    for job in jobs:
        job.out.mkdir(parents=True, exist_ok=True)
    alone = [job for job in jobs if job.runs_alone]
    together = [job for job in jobs if not job.runs_alone]
    together.sort(key=lambda job: _SLOW.index(job.name) if job.name in _SLOW else len(_SLOW))
    for group, count in ((together, workers if len(together) > 1 else 1), (alone, 1)):
        for index, result in run_jobs(_build_one, group, count):
            yield group[index].name, result


def build(
    names: str | int | Iterable[str | int] | None = None,
    out: PathLike = "figures",
    quick: bool = False,
    redraw: bool = False,
    jobs: int | None = None,
    **parameters: Any,
) -> dict[str, Path]:
    """Compute figures, and write each one's CSV, PDF and PNG.

    Args:
        names: Names in ``FIGURES``, or numbers from 1. By default all, or for a redraw all that are stored.
        out: The folder to write to.
        quick: Start from the small sizes.
        redraw: Draw from the CSV files in the folder, and compute nothing.
        jobs: The number of worker processes; by default one for each core.
        **parameters: Each goes to every chosen figure whose ``Parameters`` declares it. The sampler figures take
            your own methods as ``proposal`` and ``sampler``.

    Returns:
        The path of each figure's PNG, by its name. If a figure fails, the others are finished before the error.
    """
    listed = [names] if isinstance(names, str | int) else names
    planned = plan(listed, Path(out), quick, redraw, parameters)
    faults = [f"{name}: {result.reason}" for name, result in run(planned, jobs) if isinstance(result, Failure)]
    if faults:
        raise ValueError("; ".join(faults))
    return {job.name: job.out / f"{job.name}.png" for job in planned}
