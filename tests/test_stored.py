"""Files that released versions wrote. They are never regenerated: every later version must open them whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import continuum
import experiments
import finite

import oracles
from quadrature import OTHER

STORED = Path(__file__).parent / "stored/v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["forecasters"])
def test_saved_forecasters_open_and_go_on(name):
    if name.startswith("finite"):
        f, loss = finite.load(STORED / name, oracles.CASES["automaton"][0]), np.linspace(0, 1, 15).reshape(5, 3)
    else:
        f, loss = continuum.load(STORED / name), OTHER
    assert [f.rounds, f.expected_loss(loss), f.bound()] == pytest.approx(EXPECTED["forecasters"][name])
    paid = f.loss(f.act(), loss)
    f.update(paid if f.feedback == "bandit" else loss)
    assert f.rounds == EXPECTED["forecasters"][name][0] + 1


@pytest.mark.parametrize("kind", ["compare", "run", "sweep"])
def test_results_open_and_draw(kind, tmp_path):
    found = experiments.load(STORED / kind)
    assert {name: len(table) for name, table in found.tables.items()} == EXPECTED[kind]["rows"]
    assert found.summary["regret"].tolist() == pytest.approx(EXPECTED[kind]["regret"])
    assert experiments.plot(found, tmp_path)


def test_a_stored_sweep_resumes(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    found = experiments.sweep(experiments.load(folder).manifest["configuration"], folder, progress=pytest.fail)
    assert found.summary["regret"].tolist() == EXPECTED["sweep"]["regret"]
