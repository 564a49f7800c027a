import errno
import itertools
import json
import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from typer.testing import CliRunner

import experiments
from experiments.cli import app
from experiments.results import Results, new_manifest
from experiments.resuming import begin, run_stored
from finite.core.files import atomic

pytestmark = pytest.mark.filterwarnings("error::experiments.loading.ChangedResultsWarning")


def results(value, names=("summary", "rounds", "law")):
    tables = {name: pd.DataFrame({"label": "=x", "value": [value] * 50}) for name in names}
    return Results(new_manifest("run", {"value": value}), tables)


def values(folder):
    found = experiments.load(folder)
    return {found.manifest["configuration"]["value"], *(table["value"][0] for table in found.tables.values())}


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_save_that_stops_at_any_step_leaves_the_old_results_or_the_new(tmp_path, monkeypatch, error):
    outcomes = []
    monkeypatch.setattr("experiments.results.library_versions", dict)  # which would take most of the time
    for steps in itertools.count():
        results(100).save(tmp_path)
        assert sorted(os.listdir(tmp_path)) == ["law.csv", "manifest.json", "rounds.csv", "summary.csv"]
        count = itertools.count()

        def failing(real, count=count, steps=steps):
            def call(*arguments):
                if next(count) >= steps:
                    raise error
                return real(*arguments)

            return call

        with monkeypatch.context() as patch:
            for name in ("fsync", "replace", "rename"):
                patch.setattr(os, name, failing(getattr(os, name)))
            try:
                results(200).save(tmp_path)
                break
            except type(error):
                pass
        outcomes.append(values(tmp_path))
    assert outcomes[0] == {100} and outcomes[-1] == {200} and all(len(outcome) == 1 for outcome in outcomes)


def test_a_full_disk_names_the_file_and_keeps_what_it_held(tmp_path):
    (tmp_path / "law.png").write_text("old")
    with pytest.raises(OSError, match=r"No space left on device: '.*law\.png'"), atomic(tmp_path / "law.png"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_nothing_of_earlier_results_stays_beside_new_ones(tmp_path):
    results(100).save(tmp_path)
    for name in ("regret.png", "mine.png"):
        (tmp_path / name).touch()
    results(100).save(tmp_path)
    assert (tmp_path / "regret.png").exists()
    results(200, ["summary"]).save(tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["manifest.json", "mine.png", "summary.csv"]
    (tmp_path / "extra.csv").write_text("a user's own")
    with pytest.raises(ValueError, match="extra.csv that is not ours"):
        results(300, ["summary", "extra"]).save(tmp_path)


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda path: path.write_bytes(path.read_bytes()[:202]), "cut short"),
        (lambda path: path.write_bytes(b""), "cut short"),
        (lambda path: path.write_bytes(bytes(path.stat().st_size)), "damaged"),
        (lambda path: path.write_bytes(b"\xff\xfe\n"), "damaged"),
        (lambda path: path.unlink(), "missing"),
    ],
)
def test_damage_is_refused(tmp_path, damage, message):
    results(100).save(tmp_path)
    damage(tmp_path / "rounds.csv")
    with pytest.raises(ValueError, match=f"rounds.csv is {message}"):
        experiments.load(tmp_path)


def test_an_edited_table_loads_with_a_notice(tmp_path):
    results(100).save(tmp_path)
    (tmp_path / "rounds.csv").write_text("value\n7\n")
    with pytest.warns(UserWarning, match="rounds.csv has changed .* 1 rows instead of 50"):
        edited = experiments.load(tmp_path)
    edited.save(tmp_path)
    assert values(tmp_path) == {100, 7}


def test_a_manifest_cannot_name_a_table_outside_its_folder(tmp_path):
    results(100).save(tmp_path / "out")
    manifest = tmp_path / "out/manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"tables": {"../mine": []}}))
    with pytest.raises(ValueError, match="damaged"):
        results(200).save(tmp_path / "out")


def test_a_sweep_rebuilds_a_damaged_table_and_plot_says_so(tmp_path):
    whole = experiments.sweep({"grid": {"rounds": 5}}, tmp_path, jobs=0)
    (tmp_path / "rounds.csv").write_text("run,sett")
    with pytest.warns(UserWarning, match="rebuilt"):
        pd.testing.assert_frame_equal(experiments.load(tmp_path).rounds, whole.rounds)
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert "Notice: " in CliRunner().invoke(app, ["plot", str(tmp_path)]).output


def test_stored_jobs_resume_and_only_failed_or_damaged_ones_run_again(tmp_path):
    calls = []

    def work(x):
        calls.append(x)
        return {"inverse": (1 / x,)}

    folder = begin(tmp_path, new_manifest("score", {}, study="abc"))
    jobs = {"two": 2, "../Any name": 4, "zero": 0}
    first = run_stored(folder, work, jobs, 0)
    assert first["two"] == {"status": "ok", "inverse": [0.5]} and "ZeroDivisionError" in first["zero"]["reason"]
    with pytest.raises(ValueError, match="same command resumes"):
        experiments.load(folder)
    stored = folder / "runs/two.json"
    stored.write_text(stored.read_text().replace("0.5", "0.7"))
    assert run_stored(folder, work, jobs, 0) == first == run_stored(None, work, jobs, 0)
    assert calls == [2, 4, 0, 2, 0, 2, 4, 0]


def test_a_notebook_shows_users_text_as_text():
    summary = pd.DataFrame({"sampler": ["<b>mine</b>"] * 31, "p_value": 0.5, "ess_stderr": 1.0})
    found = Results(new_manifest("score", {}, conclusion=["<i>It</i> passes."]), {"summary": summary})
    shown = found._repr_html_()
    assert shown.count("&lt;b&gt;mine") == 30 and "&lt;i&gt;It" in shown and "ess_stderr" not in shown
    with pytest.raises(AttributeError, match="have no rounds"):
        _ = found.rounds


def test_a_notebook_shows_a_sweeps_parameters_and_main_results():
    row = {"run": "f00", "power": 1024.0, "status": "ok", "best_loss": 7.0, "regret": 1.23456, "bound": None}
    shown = Results(new_manifest("sweep", {}), {"summary": pd.DataFrame([row])})._repr_html_()
    assert re.findall("<t[hd]>(.*)</t[hd]>", shown) == ["power", "status", "regret", "1024", "ok", "1.23"]


def test_a_refused_rename_says_that_the_new_results_stand(tmp_path, monkeypatch):
    def refusing(source, target, real=os.replace):
        if target == tmp_path / "summary.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    results(100).save(tmp_path)
    (tmp_path / "law.png").touch()
    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(OSError, match="summary.csv .* The latest results are whole"):
        results(200).save(tmp_path)
    assert values(tmp_path) == {200} and not (tmp_path / "law.png").exists()


def test_writers_and_readers_of_one_folder_never_mix(tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.results.library_versions", dict)

    def write_and_read(value):
        results(value).save(tmp_path)
        return values(tmp_path)

    with ThreadPoolExecutor(4) as pool:
        assert all(len(found) == 1 for found in pool.map(write_and_read, range(12)))
