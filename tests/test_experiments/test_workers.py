import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import psutil
import pytest

from experiments.plugins import load_plugin, plugin_member
from experiments.support.parallel import Failure, run_jobs

ENDLESS = """
import os, pathlib, time
from experiments.support.parallel import run_jobs

def work(job):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    while True:
        time.sleep(0.01)

try:
    list(run_jobs(work, range(5), 2))
except KeyboardInterrupt:
    raise SystemExit(130)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def test_workers_run_a_module_as_it_is_after_a_reload(folder, monkeypatch):
    sys.path.insert(0, str(folder))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    for version in (1, 2):
        (folder / "edited_module.py").write_text(f"def work(job):\n    return {version}")
        module = importlib.reload(importlib.import_module("edited_module"))
        assert dict(run_jobs(module.work, [0], 2)) == {0: version}


def test_one_isolated_worker_survives_a_death_and_keeps_printing_apart():
    def work(job):
        print("noise")
        if job == "die":
            os._exit(1)
        return job

    done = dict(run_jobs(work, ["a" * 200_000, "die", "b"], 1, isolated=True))
    assert done == {0: "a" * 200_000, 1: Failure("its worker process died, perhaps for lack of memory"), 2: "b"}
    assert dict(run_jobs(lambda job: os.getpid(), [0], 1)) == {0: os.getpid()}


def is_computing(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("kill, code", [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_no_worker_outlives_its_parent(folder, kill, code):
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + ENDLESS
    with subprocess.Popen([sys.executable, "-c", script]) as parent:
        while len(pids := [int(file.stem) for file in folder.glob("*.pid")]) < 2 and parent.poll() is None:
            time.sleep(0.05)
        parent.send_signal(kill)
    for _ in range(600):
        if not any(map(is_computing, pids)):
            break
        time.sleep(0.05)
    assert parent.returncode == code and len(pids) == 2 and not any(map(is_computing, pids))


def test_an_interrupt_is_not_a_failure():
    def work(job):
        raise SystemError from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        list(run_jobs(work, [0], 0))


def test_a_job_that_cannot_be_sent_says_what_to_do():
    with pytest.raises(ValueError, match="cannot be sent .* jobs=0"):
        list(run_jobs(str, [threading.Lock()], 2))


def test_a_slow_file_is_run_once_and_seen_only_when_whole(folder):
    (folder / "slow.py").write_text("import time\ntime.sleep(0.2)\nclass Late: pass")
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(plugin_member, ["slow.py:Late"] * 8))) == 1


def test_an_interrupted_import_is_not_remembered(folder):
    (folder / "once.py").write_text("import os\nif os.path.exists('stop'): raise KeyboardInterrupt\nvalue = 3")
    (folder / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        load_plugin("once.py:value")
    (folder / "stop").unlink()
    assert load_plugin("once.py:value") == 3


def test_a_plugin_takes_parameters_and_follows_the_modules_beside_it(folder):
    source = "from beside import FACTOR\nclass Mine:\n  def __init__(self, spec=1): self.value = FACTOR * spec\n"
    for place, factor in (("a", 2), ("a", 3), ("b", 5), ("a", 7)):
        (folder / place).mkdir(exist_ok=True)
        (folder / place / "mine.py").write_text(source + "ready = Mine()")
        (folder / place / "beside.py").write_text(f"FACTOR = {factor}")
        built = load_plugin(f"{place}/mine.py:Mine", spec=10)
        assert built.value == pickle.loads(cloudpickle.dumps(built)).value == 10 * factor
    with pytest.raises(ValueError, match="already built"):
        load_plugin("a/mine.py:ready", spec=2)
    with pytest.raises(ValueError, match=r"Mine\(sepc=2\) failed"):
        load_plugin("a/mine.py:Mine", sepc=2)


def test_a_plugins_compiled_functions_are_cached_apart_from_a_plain_imports(folder):
    source = "import numba, its_size\n@numba.njit(cache=True)\ndef size(): return its_size.SIZE"
    (folder / "jitted.py").write_text(source)
    for size in (1, 22):
        (folder / "its_size.py").write_text(f"SIZE = {size}")
        assert load_plugin("jitted.py:size")() == size
    assert list(folder.rglob("*.nbi")) and not list(folder.glob("__pycache__/*.nbi"))
