"""Files of each version of the formats. They are never regenerated: every later version must open them whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import continuum
import experiments
import finite
from continuum.forecasters import held_rate
from experiments.sweeps import study

import oracles
from quadrature import OTHER, random_loss

STORED = Path(__file__).parent / "stored"
EXPECTED = {version: json.loads((STORED / version / "expected.json").read_text()) for version in ("v1", "v2", "v3")}
FORECASTERS = [(version, name) for version in EXPECTED for name in EXPECTED[version]["forecasters"]]
RESULTS = [(version, kind) for version in EXPECTED for kind in EXPECTED[version] if kind != "forecasters"]
PENALTY = continuum.SegmentPenalty(lambda previous, actions, start, end: start * actions)


@pytest.mark.parametrize("version, name", FORECASTERS)
def test_saved_forecasters_open_and_go_on(version, name):
    path, expected = STORED / version / name, EXPECTED[version]["forecasters"][name]
    if name.startswith("finite"):
        f, loss = finite.load(path, oracles.CASES["automaton"][0]), np.linspace(0, 1, 15).reshape(5, 3)
    else:
        f, loss = continuum.load(path, constraint=PENALTY if "penalty" in name else None), OTHER
    expected_loss = None if expected[1] is None else f.expected_loss(loss)  # which needs a table
    assert [f.rounds, expected_loss, f.bound()] == pytest.approx(expected)
    assert f.metadata == ({} if version == "v1" else {"array": "a note"})
    paid = f.loss(f.act(), loss)
    f.update(paid if f.feedback == "bandit" else loss)
    assert f.rounds == expected[0] + 1


def test_only_a_game_that_began_in_version_3_holds_its_rate(monkeypatch):
    monkeypatch.setattr(held_rate, "_MANY_PIECES", 0)
    for version, holds in ("v2", False), ("v3", True):
        f, rates = continuum.load(STORED / version / "continuum-adahedge.npz"), set()
        for seed in range(25):
            f.update(random_loss(seed, 3, 3))
            rates.add(f.eta)
        assert (len(rates) < 25) == holds


@pytest.mark.filterwarnings("error::experiments.loading.ChangedResultsWarning")
@pytest.mark.parametrize("version, kind", RESULTS)
def test_results_open_and_draw(version, kind, tmp_path):
    found, expected = experiments.load(STORED / version / kind), dict(EXPECTED[version][kind])
    assert {name: len(table) for name, table in found.tables.items()} == expected.pop("rows")
    [(column, values)] = expected.items()
    assert found.summary[column].tolist() == pytest.approx(values)
    assert "<table" in found._repr_html_()
    if version == "v1":  # the pictures of version 2 are drawn by each command's own tests
        assert experiments.plot(found, tmp_path)


@pytest.mark.parametrize("version", [version for version, kind in RESULTS if kind == "sweep"])
def test_a_stored_sweep_runs_only_what_is_missing(version, tmp_path):
    folder = shutil.copytree(STORED / version / "sweep", tmp_path / "sweep")
    before = experiments.load(folder)
    (folder / "runs" / f"{before.summary['run'][1]}.json").unlink()
    calls = []
    found = experiments.sweep(before.manifest["configuration"], folder, jobs=0, progress=lambda *n: calls.append(n))
    assert calls == [(2, 2)] and found.summary["regret"][0] == before.summary["regret"][0]
    assert found.summary["best_loss"].tolist() == pytest.approx(before.summary["best_loss"].tolist())
    assert experiments.load(folder).manifest["version"] == experiments.results.VERSION


def test_a_sweep_of_version_1_resumes_with_the_runs_that_it_began_with(tmp_path):
    """Its grid sets `particles` for a filter. Version 1 did not pass that to the user's class, which takes it too."""
    home = shutil.copytree(STORED / "v1-own-sampler", tmp_path / "home")
    before = experiments.load(home / "out").summary
    (home / "out/runs" / f"{before['run'][1]}.json").unlink()
    summary = experiments.sweep(home / "study.toml", home / "out", jobs=0).summary
    assert summary["run"].tolist() == before["run"].tolist()
    assert summary["regret"].tolist() == pytest.approx(before["regret"].tolist())


FORECASTER_GRID = {
    "forecaster": ["hedge", "adahedge", "bandit", "uniform", "leader", "perturbed-leader", "fixed-share", "global-max"],
    "opponent": ["noisy", "switching", "adaptive"],
    "constraint": ["none", "budget=3 & escalation"],
    **{"eta": [1, 0.5], "gamma": 0.1, "alpha": 0.2, "switches": 2, "prune": True, "max_states": 100, "particles": 9},
    **{"gap": 0.1, "opponent_switches": 2},
}
SAMPLER_GRID = {
    "sampler": ["exact", "rejection", "discretized", "smc-prior", "smc-guided", "tempered"],
    **{"particles": [4, 8], "epsilon": 0.1, "max_trials": 10, "resampling": "ssp", "qmc": False, "ess_threshold": 1},
    **{"forecaster": ["hedge", "adahedge"], "envelope": "best", "opponent": "narrow", "width": 0.1},
}
TABLE_GRID = {"file": "flights", "setting": ["finite", "continuum"], "forecaster": ["hedge", "bandit"], "rescale": True}


def test_studies_have_the_fingerprints_that_version_1_gave_them():
    runs = study.expand({"seeds": 2, "grid": [FORECASTER_GRID, SAMPLER_GRID, TABLE_GRID]}, Path())
    assert (len(runs), study.fingerprint(runs, Path())) == (200, "1947f60942d874a0")
