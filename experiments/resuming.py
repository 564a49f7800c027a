"""Jobs whose results are stored one by one as they finish, so that killed work resumes where it stopped."""

import hashlib
import json
import re
from collections.abc import Callable, Container, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from experiments.results import MANIFEST, VERSION, claimed, library_versions, read_manifest, to_json, write_json
from experiments.support import user_code
from experiments.support.parallel import Failure, Progress, run_jobs
from finite.core.files import PathLike

#: What a job returned, as JSON gives it back, with a ``status``: "ok", "failed" (with a ``reason``) or "pending".
Record = dict[str, Any]


def begin(folder: PathLike, manifest: dict[str, Any]) -> Path:
    """Claim ``folder`` for the manifest's kind and ``study``, and mark it as unfinished until its results are saved.

    When a study is resumed, ``manifest`` gets the libraries' versions that it began with. With no ``study``, finished
    results in the folder may be of other work, and stay readable until they are replaced.
    """
    with claimed(folder, manifest["kind"], manifest.get("study")) as path:
        if (path / MANIFEST).exists():
            earlier = read_manifest(path)
            if manifest.get("study") is not None:
                manifest["versions"] = earlier["versions"]
            elif "tables" in earlier:
                return path
        write_json(path / MANIFEST, manifest)  # it lists no tables
    return path


def _file(folder: PathLike, identifier: str) -> Path:
    if not re.fullmatch(r"[a-z0-9_-]{1,64}", identifier):  # not a name that every file system keeps apart
        identifier = hashlib.sha256(identifier.encode(errors="backslashreplace")).hexdigest()[:32]
    return Path(folder, "runs", f"{identifier}.json")


def stored_record(folder: PathLike, identifier: str) -> Record:
    """The job's record. One that is missing or damaged is "pending", and so is run again."""
    try:
        record = json.loads(_file(folder, identifier).read_bytes())
    except (FileNotFoundError, ValueError):
        record = None
    if not isinstance(record, dict) or "status" not in record:
        return {"status": "pending"}
    checksum = record.pop("checksum", None)
    if record.get("version") != 1 and checksum != _checksum(record):
        return {"status": "pending"}
    if record["status"] == "failed" and "reason" not in record:  # version 1 kept it as the note
        record["reason"] = record.get("outcome", {}).get("note")
    return {key: value for key, value in record.items() if key not in ("version", "versions")}


def _checksum(record: Record) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()[:16]


def _with_user_code(work: Callable[[Any], Mapping[str, Any]], task: tuple[Any, bool]) -> Mapping[str, Any]:
    job, is_users = task
    result = work(job)
    return {**result, "user_code": user_code.loaded()} if is_users else result


def _is_finished(record: Record) -> bool:
    return record["status"] == "ok" and user_code.are_unchanged(record.get("user_code", {}))


def run_stored(
    folder: PathLike | None,
    work: Callable[[Any], Mapping[str, Any]],
    jobs: Mapping[str, Any],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    *,
    users: Container[str] = (),
) -> dict[str, Record]:
    """Each job's record, by its identifier and in the order of ``jobs``. Only those not yet finished are run.

    ``work(job)`` returns a dict that JSON can hold, which is kept in ``folder/runs``; with no folder, nothing is kept.
    A job that raises, or kills its worker, gives ``{"status": "failed", "reason": ...}`` and is tried again next time.
    ``workers`` and ``scheduler`` are as in ``run_jobs``. ``progress(done, total)`` is called as jobs finish.
    ``users`` names the jobs that run a user's code. They are run again if any module of the user's has changed.
    """
    records: dict[str, Record] = {identifier: {"status": "pending"} for identifier in jobs}
    pending = list(jobs)
    if folder is not None:
        Path(folder, "runs").mkdir(parents=True, exist_ok=True)
        records = {identifier: stored_record(folder, identifier) for identifier in jobs}
        pending = [identifier for identifier, record in records.items() if not _is_finished(record)]
        for identifier in pending:  # so that an outdated record cannot be read if this call is stopped
            if records[identifier]["status"] == "ok":
                _file(folder, identifier).unlink(missing_ok=True)
    versions, done = library_versions(), len(jobs) - len(pending)
    tasks = [(jobs[identifier], identifier in users) for identifier in pending]
    with closing(run_jobs(partial(_with_user_code, work), tasks, workers, scheduler, isolated=True)) as finished:
        for index, result in finished:
            if isinstance(result, Failure):
                result = {"status": "failed", "reason": result.reason}
            record = json.loads(to_json({"status": "ok", **result}))  # as a resumed call would read it
            records[pending[index]] = record
            if folder is not None:
                content = {**record, "version": VERSION, "versions": versions}
                write_json(_file(folder, pending[index]), {**content, "checksum": _checksum(content)})
            done += 1
            if progress:
                progress(done, len(jobs))
    return records
