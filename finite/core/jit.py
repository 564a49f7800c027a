"""How kernels are compiled, and the array types that they share.

The cache, a prompt answer to Ctrl-C and a few options lean on Numba's internals. Where those have changed, a kernel is
compiled without them, and gives the same results.
"""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from finite.core.interrupts import interrupts_held
from finite.core.kernel_cache import KernelCache
from finite.core.uncompiled import as_python

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Seeds = NDArray[np.uint64]

#: False under NUMBA_DISABLE_JIT=1, when kernels run as plain Python.
COMPILING = not vars(numba.config)["DISABLE_JIT"]

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: the kernels rely on infinities and on the order of sums.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """The options, less any undocumented ones that this version of Numba does not have."""
    unknown = {"no_cfunc_wrapper", "no_cpython_wrapper", "forceinline", "_nrt"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        unknown -= set(dir(CPUTargetOptions))
    return {name: value for name, value in options.items() if name not in unknown}


def _between_passes(action: Callable[[], None]) -> Any:
    """A block in which ``action`` is called before and after each step of the compiler."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            action()

        on_end = on_start

    return event.install_listener("numba:run_pass", Listener())


def _compile(compile_for: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Let Ctrl-C in only between the compiler's steps. Inside one, LLVM calls back into Python and drops any error."""
    with interrupts_held() as let_through, ExitStack() as listening:
        with suppress(Exception):  # Ctrl-C then waits for the whole kernel
            listening.enter_context(_between_passes(let_through))
        return compile_for(*arguments, **keywords)


def kernel(function: F, **options: Any) -> F:
    """Compile on first call and cache on disk, or only in memory where the disk does not allow it."""
    if not COMPILING:
        return cast(F, as_python(function))
    compiled = numba.njit(**_known({**_OPTIONS, **options}))(function)
    with suppress(AttributeError):
        compiled._cache = KernelCache(compiled)
    with suppress(AttributeError):
        compiled.compile = partial(_compile, compiled.compile)
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing. It counts no references to views, and so compiles and runs faster."""
    return kernel(function, _nrt=False)


def helper(function: F) -> F:
    """Compile a function that only kernels call. With no Python wrapper it compiles several times faster."""
    if not COMPILING:
        return cast(F, as_python(function))
    options = _known({"no_cpython_wrapper": True, "forceinline": True, "_nrt": False, **_OPTIONS})
    vars(function)["helper_options"] = options  # for the fingerprint of each kernel that calls it
    return cast(F, numba.extending.register_jitable(**options)(function))
