import errno
import gc
import json
import os
import pickle
import resource
from pathlib import Path

import numpy as np
import pytest

import finite

import oracles


def halved(running, loss):
    return (running + loss) / 2


BUILDERS = {
    "hedge": lambda space: finite.Hedge(space, horizon=9, rng=1),
    "adahedge": lambda space: finite.Hedge(space, rng=1),
    "fixed share": lambda space: finite.FixedShare(space, horizon=9, switches=2, prune=True, rng=1),
    "self-tuned share": lambda space: finite.FixedShare(space, switches=1, rng=1),
    "component": lambda space: finite.ComponentHedge(space, horizon=9, rng=1),
    "bandit": lambda space: finite.Bandit(space, eta=0.02, gamma=0.3, rng=1),
    "optimistic": lambda space: finite.HighProbabilityBandit(space, eta=0.02, gamma=0.3, rng=1),
    "max": lambda space: finite.GlobalHedge(space, horizon=9, rng=1),
    "particles": lambda space: finite.GlobalHedge(space, "min", eta=1, max_states=5, n_particles=50, rng=1),
    "own function": lambda space: finite.GlobalHedge(space, halved, horizon=9, loss_range=1, rng=1),
    "uniform": lambda space: finite.Uniform(space, rng=1),
    "leader": lambda space: finite.FollowTheLeader(space),
    "perturbed": lambda space: finite.FollowThePerturbedLeader(space, horizon=9, rng=1),
}


def play(f, seed):
    trace = []
    for losses in np.random.default_rng(seed).random((4, 5, 3)):
        x = f.act()
        trace.append((x.tolist(), f.expected_loss(losses), f.bound(), f.rounds))
        f.update(f.loss(x, losses) if f.feedback == "bandit" else losses)
    return trace


@pytest.mark.filterwarnings("ignore:past max_states")
@pytest.mark.parametrize("name", ["free", "shifts & budget", "coherence", "automaton & subset & task costs"])
@pytest.mark.parametrize("kind", BUILDERS)
def test_a_saved_forecaster_goes_on_as_if_it_had_never_stopped(kind, name, tmp_path):
    f = BUILDERS[kind](oracles.case(name)[0])
    again = {"constraint": oracles.CASES["automaton"][0]} if "automaton" in name else {}
    again |= {"combine": halved} if kind == "own function" else {}
    for seed in range(2):
        f.save(tmp_path / "f")
        loaded, pickled = finite.load(tmp_path / "f", **again), pickle.loads(pickle.dumps(f))
        assert repr(loaded) == repr(f)
        assert play(loaded, seed) == play(pickled, seed) == play(f, seed)
    assert os.listdir(tmp_path) == ["f"]


def test_a_least_length_is_saved(tmp_path):
    f = finite.Hedge(finite.ActionSpace(5, 3, finite.MinLength(2) & finite.Escalation()), rng=0)
    f.save(tmp_path / "f")
    loaded = finite.load(tmp_path / "f")
    assert loaded.space.constraint == f.space.constraint
    assert play(loaded, 0) == play(f, 0)


def test_a_bandit_saved_between_act_and_update(tmp_path):
    f = BUILDERS["bandit"](oracles.case("shifts")[0])
    f.act()
    f.save(tmp_path / "f")
    loaded = finite.load(tmp_path / "f")
    f.update(2.0), loaded.update(2.0)
    assert play(loaded, 0) == play(f, 0)


def test_own_functions_are_asked_for_and_checked(tmp_path):
    BUILDERS["own function"](oracles.case("automaton")[0]).save(path := tmp_path / "f")
    automaton = oracles.CASES["automaton"][0]
    for arguments, message in [
        ({"combine": halved}, "constraint=..."),
        ({"constraint": automaton}, "combine=..."),
        ({"constraint": finite.Automaton(0, lambda s, j, k: 0), "combine": halved}, "other vectors"),
        ({"constraint": automaton, "combine": np.maximum}, "other losses"),
    ]:
        with pytest.raises(ValueError, match=message):
            finite.load(path, **arguments)


def test_damaged_and_newer_files_get_clear_errors(tmp_path):
    BUILDERS["hedge"](oracles.case("shifts")[0]).save(path := tmp_path / "f.npz")
    whole, members = path.read_bytes(), dict(np.load(path))
    for damaged in [whole[:cut] for cut in range(0, len(whole), 97)] + [whole[:200] + b"?" + whole[201:]]:
        path.write_bytes(damaged)
        with pytest.raises(finite.SavedFileError, match="truncated"):
            finite.load(path)
    header = json.loads(members["header"].tobytes()) | {"version": 99}
    np.savez(path, **members | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(finite.SavedFileError, match="version 99.*upgrade"):
        finite.load(path)


@pytest.mark.parametrize("step, number", [("fsync", errno.ENOSPC), ("replace", errno.EACCES)])
def test_a_failed_save_names_and_keeps_the_old_file(tmp_path, monkeypatch, step, number):
    f = BUILDERS["hedge"](oracles.case("shifts")[0])
    f.save(tmp_path / "f")
    play(f, 0)

    def refuse(*_):
        raise OSError(number, "refused")

    monkeypatch.setattr(os, step, refuse)
    with pytest.raises(OSError, match="refused") as raised:
        f.save(tmp_path / "f")
    assert (raised.value.errno, raised.value.filename) == (number, str(tmp_path / "f"))
    assert finite.load(tmp_path / "f").rounds == 0
    assert os.listdir(tmp_path) == ["f"]


def test_saving_keeps_a_mode_and_replaces_only_files(tmp_path):
    f = BUILDERS["hedge"](oracles.case("shifts")[0])
    f.save(path := tmp_path / "f")
    for mode in (0o600, 0o664, 0o444):
        path.chmod(mode)
        f.save(path)
        assert path.stat().st_mode & 0o777 == mode
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(OSError, match="a pipe or a device"):
        f.save(pipe)
    assert pipe.is_fifo()


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_gives_one_error_that_names_the_file(tmp_path):
    f = finite.Hedge(finite.ActionSpace(1000, 3))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, limits[1]))
    try:
        with pytest.raises(OSError, match="too large.*saved.npz"):
            f.save(tmp_path / "saved.npz")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["component-hedge", "self-tuned-share", "unavailable", "prefix-bandit"])
def test_files_of_version_3_go_on_as_they_did(name):
    folder = Path(__file__).parents[1] / "stored" / "v3-finite"
    f, losses = finite.load(folder / f"{name}.npz"), np.linspace(0, 1, 15).reshape(5, 3)
    f.update(f.loss(f.act(), losses) if f.feedback == "bandit" else losses)
    expected = json.loads((folder / "expected.json").read_text())[name]
    assert [f.rounds, f.expected_loss(losses), f.bound()] == pytest.approx(expected)


def test_pickles_of_the_first_release_go_on_as_they_did_there():
    losses, cases = pickle.loads((Path(__file__).parent / "first_release.pickle").read_bytes())
    assert len(cases) == 18
    for f, next_marginals in cases:
        x = f.act()
        f.update(f.loss(x, losses) if f.feedback == "bandit" else losses)
        np.testing.assert_allclose(f.marginals(), next_marginals, atol=1e-12)
