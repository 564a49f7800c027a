"""Compiled kernels on disk. The cache only ever saves time: whatever is wrong with it, the kernel is compiled again.

It takes the place of Numba's own, which watches only the file that a kernel is written in, and uses the same folders.
Each kernel has one file for each list of argument types: a checksum, then the machine code. The checksum covers the
code and the kernel's fingerprint, so one comparison rejects both a damaged file and an outdated one.

Numba has no public interface for this. So its internals are imported and used only where a failure means "not cached".
"""

import hashlib
import pickle
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from finite.core.files import atomic
from finite.core.fingerprint import fingerprint
from finite.core.interrupts import reraise_interrupt

_CHECKSUM_BYTES = 32


class KernelCache:
    """The cache of one kernel. It touches neither the disk nor the sources until the kernel is first called."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._no_cache = kernel._cache

    def __getattr__(self, name: str) -> Any:
        """Whatever else Numba asks of a cache is answered by the one that it gives a kernel with no caching."""
        return getattr(self._no_cache, name)

    @cached_property
    def _storage(self) -> Any:
        """Numba's choice of a writable folder, and its way to turn compiled code into data and back."""
        from numba.core import caching

        return caching.CompileResultCacheImpl(self._kernel.py_func)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._kernel.py_func
        variant = (str(signature), function.__module__, codegen.magic_tuple(), sys.implementation.cache_tag)
        suffix = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-{suffix}.nbc"
        return Path(self._storage.locator.get_cache_path(), name)

    def _checksum(self, signature: Any, code: bytes) -> bytes:
        from numba.core import sigutils

        argument_types, _ = sigutils.normalize_signature(signature)
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = [str(getattr(numba.config, name)) for name in ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "OPT")]
        compiler = repr((versions, settings)).encode()
        return hashlib.sha256(fingerprint(self._kernel, argument_types) + compiler + code).digest()

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        try:
            signature, context = arguments
            context.refresh()
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum != self._checksum(signature, code):
                return None
            return self._storage.rebuild(context, pickle.loads(code))
        except Exception as error:
            reraise_interrupt(error)
            return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        try:
            from numba.core import serialize

            signature, compiled = arguments
            if not self._storage.check_cachable(compiled):
                return
            code = serialize.dumps(self._storage.reduce(compiled))
            self._storage.locator.ensure_cache_path()
            with atomic(self._path(signature, compiled.codegen)) as file:
                file.write(self._checksum(signature, code) + code)
        except Exception as error:  # the disk is full, no folder is writable, or Numba has changed
            reraise_interrupt(error)
