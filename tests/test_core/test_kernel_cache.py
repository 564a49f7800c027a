"""Each `run` imports a tiny package again, as a new process would."""

import enum
import errno
import importlib
import os
import signal
import sys
from pathlib import Path

import pytest
from llvmlite.binding import ExecutionEngine

SOURCES = {
    "toy_constants": "SCALE = 2.0\nUNUSED = 1\n",
    "toy_helpers": """
from finite.core.jit import helper
from toy_constants import SCALE

@helper
def inner(x):
    return x + 1.0

@helper
def outer(x):
    return inner(x) * SCALE

def unrelated():
    return 5
""",
    "toy_kernel": """
from typing import NamedTuple
import toy_helpers
from finite.core.jit import lean_kernel

class Pair(NamedTuple):
    left: float; right: float

@lean_kernel
def compute(pair):
    return toy_helpers.outer(pair.left)
""",
}


class Toy:
    def __init__(self, folder):
        self.folder = folder

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def load(self):
        for name in SOURCES:
            sys.modules.pop(name, None)
        return importlib.import_module("toy_kernel")

    def run(self, module=None):
        """The kernel's result, and whether it came from the cache."""
        module = module or self.load()
        result = module.compute(module.Pair(left=3.0, right=10.0))
        self.cache = module.compute._cache._storage.locator.get_cache_path()
        return result, bool(module.compute.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    toy = Toy(tmp_path)
    assert toy.run() == (8, False)
    return toy


@pytest.mark.parametrize(
    "name, old, new, right",
    [
        ("toy_helpers", "x + 1.0", "x - 1.0", 4),
        ("toy_helpers", "x + 1.0", "x + 2.0", 10),
        ("toy_constants", "2.0", "3.0", 12),
        ("toy_kernel", "pair.left", "pair.right", 22),
        ("toy_kernel", "left: float; right: float", "right: float; left: float", 8),
    ],
)
def test_a_change_to_anything_that_a_kernel_uses_recompiles_it(toy, name, old, new, right):
    toy.edit(name, old, new)
    assert [toy.run(), toy.run()] == [(right, False), (right, True)]
    assert len(os.listdir(toy.cache)) == 1  # outdated code does not pile up


def test_an_unrelated_edit_recompiles_nothing(toy):
    toy.edit("toy_helpers", "return 5", "return 6")
    toy.edit("toy_constants", "UNUSED = 1", "UNUSED = 2")
    toy.edit("toy_kernel", "@lean_kernel", "# a comment\n@lean_kernel")
    assert toy.run() == (8, True)


def test_a_process_that_outlives_an_upgrade_does_not_poison_the_cache(toy):
    toy.edit("toy_constants", "2.0", "3.0")
    old_process = toy.load()
    toy.edit("toy_constants", "3.0", "4.0")
    assert [toy.run(old_process), toy.run()] == [(12, False), (16, False)]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:500] + b"?!" + b[502:]])
def test_a_damaged_file_is_compiled_again_and_mended(toy, damage):
    [path] = [toy.folder / toy.cache / name for name in os.listdir(toy.cache)]
    path.write_bytes(damage(path.read_bytes()))
    assert [toy.run(), toy.run()] == [(8, False), (8, True)]


def test_a_full_disk_only_costs_time(toy, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    toy.edit("toy_constants", "2.0", "3.0")
    monkeypatch.setattr(os, "fsync", full)
    assert [toy.run(), toy.run()] == [(12, False), (12, False)]
    assert len(os.listdir(toy.cache)) == 1


@pytest.mark.parametrize("gone", ["caching.CompileResultCacheImpl", "caching.CompileResultCacheImpl.reduce", "event"])
def test_kernels_run_when_numba_has_changed(toy, monkeypatch, gone):
    toy.edit("toy_constants", "2.0", "3.0")
    monkeypatch.setattr(f"numba.core.{gone}", None)
    module = toy.load()
    assert module.compute(module.Pair(3.0, 10.0)) == 12


def test_an_option_that_numba_has_dropped_is_left_out(toy, monkeypatch):
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", object)
    module = toy.load()
    assert toy.run(module) == (8, False) and "_nrt" not in module.compute.targetoptions


def test_kernels_start_with_the_signals_of_windows(toy, monkeypatch):
    monkeypatch.setattr(signal, "Signals", enum.IntEnum("Signals", {"CTRL_C_EVENT": 0, **signal.Signals.__members__}))
    assert toy.run() == (8, True)


def test_an_intrinsic_counts_with_its_whole_file(tmp_path, monkeypatch):
    from finite.core import fingerprint, lanes
    from finite.core.jit import kernel

    @kernel
    def first_eight(row):
        return lanes_total(lanes_load(row, 0))

    lanes_total, lanes_load = lanes.total, lanes.load
    before = fingerprint.fingerprint(first_eight, ())
    assert fingerprint.fingerprint(first_eight, ()) == before
    edited = tmp_path / "lanes.py"
    edited.write_text(Path(lanes.__file__).read_text().replace("fmul", "fdiv"))
    os.utime(edited, (0, 0))
    monkeypatch.setattr(lanes, "__file__", str(edited))
    assert fingerprint.fingerprint(first_eight, ()) != before


@pytest.mark.parametrize("cached, number", [(True, signal.SIGINT), (False, signal.SIGINT), (False, signal.SIGALRM)])
def test_an_interrupt_inside_a_callback_of_the_compiler_is_not_lost(toy, monkeypatch, cached, number):
    real = ExecutionEngine._find_module_ptr

    def interrupted(*arguments):
        monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", real)
        signal.raise_signal(number)
        return real(*arguments)

    if not cached:
        toy.edit("toy_helpers", "x + 1.0", "1.0 + x")
    module = toy.load()
    monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", interrupted)
    earlier = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            toy.run(module)
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, earlier)
    assert toy.run(module)[0] == 8
