import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from finite.core.interrupts import Abandoned, abandoned_when, checkpoint, reraise_interrupt
from finite.core.threads import spread, threads
from finite.core.warned import collected_warnings


@given(st.integers(0, 3000), st.floats(0, 1e12), st.integers(1, 5))
def test_slices_cover_the_batch_once(size, cost, count):
    parts = []
    with threads(count):
        spread(parts.append, size, cost)
    assert np.array_equal(np.sort(np.concatenate([np.arange(p.start, p.stop) for p in parts])), np.arange(size))


@pytest.mark.parametrize("count", [1, 2, 4])
def test_an_interrupt_ends_the_batch_after_the_slices_in_hand(count):
    done = []

    def work(part):
        if threading.current_thread() is threading.main_thread() and len(done) > 5:
            raise KeyboardInterrupt
        time.sleep(0.001 * (part.stop - part.start))  # a hundred times what the estimate says
        done.append(part.stop - part.start)

    with threads(count), pytest.raises(KeyboardInterrupt):
        spread(work, 100_000, 10_000)
    assert max(done) <= 50 and sum(done) < 50_000


@pytest.mark.parametrize("failing_is_main", [True, False])
def test_an_error_stops_a_long_item_at_its_checkpoint(failing_is_main):
    both_began = threading.Barrier(2, timeout=60)

    def work(part):
        both_began.wait()
        if (threading.current_thread() is threading.main_thread()) == failing_is_main:
            raise ValueError("mine")
        while True:
            checkpoint()

    with threads(2), pytest.raises(ValueError, match="mine"):
        spread(work, 2, 1e9)


@pytest.mark.parametrize("count", [1, 3])
def test_an_abandoned_batch_never_passes_for_a_finished_one(count):
    parts = []
    with threads(count), abandoned_when(lambda: bool(parts)), pytest.raises(Abandoned):
        spread(parts.append, 1000, 1e6)


def test_an_interrupt_is_found_behind_other_errors():
    wrapped, outer = SystemError(), ValueError()
    outer.__context__ = wrapped
    assert reraise_interrupt(outer) is None
    wrapped.__cause__ = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        reraise_interrupt(outer)


def test_each_thread_collects_its_own_warnings():
    in_step = threading.Barrier(3, timeout=60)

    def job(name):
        with collected_warnings() as caught:
            for _ in range(20):
                in_step.wait()
                if name:
                    warnings.warn(name, stacklevel=1)
        return [str(warning) for warning in caught]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(job, ["a", "", "b"])) == [["a"] * 20, [], ["b"] * 20]


@pytest.mark.filterwarnings("error")
def test_a_block_changes_nothing_for_other_threads_or_for_later():
    before = warnings.showwarning, list(warnings.filters)
    with collected_warnings() as caught, ThreadPoolExecutor(1) as pool:
        with collected_warnings(RuntimeWarning):
            assert isinstance(pool.submit(warnings.warn, "other").exception(), UserWarning)
        warnings.warn("mine", stacklevel=1)
    assert list(map(str, caught)) == ["mine"]
    assert (warnings.showwarning, warnings.filters) == before


def test_what_a_block_does_not_collect_goes_on():
    with pytest.warns(UserWarning) as shown:
        with collected_warnings(Warning) as outer, collected_warnings(RuntimeWarning) as inner:
            warnings.warn("user", stacklevel=1)
            warnings.warn("runtime", RuntimeWarning, stacklevel=1)
        warnings.warn("after", stacklevel=1)
    assert [list(map(str, caught)) for caught in (outer, inner)] == [["user"], ["runtime"]]
    assert [str(warning.message) for warning in shown] == ["after"]
