"""Running a study. Each finished run is stored at once and whole, so a killed sweep resumes where it stopped."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from experiments.results import MANIFEST, Results, new_manifest, read_manifest
from experiments.resuming import begin, run_stored
from experiments.support.parallel import Progress
from experiments.sweeps import keys, study
from experiments.sweeps.files import has_table_file, located, plugins_of
from experiments.sweeps.one_run import Job, entropy, execute
from experiments.sweeps.tables import collect
from finite.core.files import PathLike


def sweep(
    source: PathLike | Mapping[str, Any],
    folder: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a study's grid of games. Finished runs are kept, and failed ones tried again.

    Args:
        source: A TOML file, or its content as a dict, where arrays and ranges may stand for lists.
            docs/guides/sweeps.md lists the keys.
        folder: Where the results are stored.
        jobs: The number of worker processes, by default one for each core. With 0, runs are played in this process.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        progress: Called as ``progress(done, total)`` when a run finishes.

    Returns:
        Results with the tables ``summary``, ``rounds`` and ``timings``. Only the timings depend on the workers.
    """
    if isinstance(source, Mapping):
        content, base = keys.plain(source), Path()
    else:
        content, base = study.read(Path(source)), Path(source).parent
    runs, identity = _runs_and_identity(content, base, Path(folder))
    seeds = list(dict.fromkeys(run["seed"] for run in runs.values()))
    manifest = new_manifest("sweep", content, study=identity, seeds=seeds, runs=runs)
    path = begin(folder, manifest)
    work = {identifier: _job(run, base) for identifier, run in runs.items()}
    users = {identifier for identifier, run in runs.items() if plugins_of(run)}
    run_stored(path, execute, work, jobs, scheduler, progress, users=users)
    results = collect(path, manifest)
    results.save(path)
    return results


def _runs_and_identity(content: dict[str, Any], base: Path, folder: Path) -> tuple[dict[str, dict[str, Any]], str]:
    """The study's runs and its fingerprint; or those that version 1 gave it, if ``folder`` was begun with that.

    Version 1 left imported modules out of the fingerprint, and passed no key of the grid to a user's class.
    """
    runs = study.expand(content, base)
    if (folder / MANIFEST).exists():
        earlier = read_manifest(folder)
        is_same_text = earlier["kind"] == "sweep" and earlier["configuration"] == content
        earlier_runs = earlier["runs"] if is_same_text else runs
        if study.fingerprint(earlier_runs, base, with_imports=False) == earlier.get("study"):
            return earlier_runs, earlier["study"]
    return runs, study.fingerprint(runs, base)


def _job(run: dict[str, Any], base: Path) -> Job:
    full = located(run, base)
    if has_table_file(run):
        full["file"] = Path(full["file"])  # which makes it travel to a cluster's workers
    return Job(full, entropy(run))
