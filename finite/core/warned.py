"""Collecting the warnings of one thread.

All open blocks share one filter and one ``showwarning``, which act only on a thread that is collecting. The first block
to open puts them in place, and the last to close takes them away. The plainer ways do not keep threads apart:

- ``warnings.catch_warnings`` swaps the filters of the whole process, so two threads get each other's warnings.
- Behind a lock it would run games one at a time, and still take the warnings of threads that are not collecting.
- A list that our own code appends to would miss the warnings of libraries, and of users' samplers.

The filter lets a repeated or ignored warning through to be collected, and ``showwarning`` is then the only public hook
that is given the warning itself.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, cast

#: The open blocks of this thread, innermost first: the category that each collects, and its list.
_blocks: ContextVar[tuple[tuple[type[Warning], list[Warning]], ...]] = ContextVar("blocks", default=())
_lock = threading.Lock()
_n_open = 0  # in all threads


def _list_for(category: type) -> list[Warning] | None:
    return next((caught for collected, caught in _blocks.get() if issubclass(category, collected)), None)


class _Collected(type):
    """A filter tests ``issubclass(warning, its category)``. This is the one place where it can ask about the thread."""

    def __subclasscheck__(cls, category: type) -> bool:
        return _list_for(category) is not None


_FILTER: Any = ("always", None, _Collected("Collected", (Warning,), {}), None, 0)


def _collect_or(show: Callable[..., None], message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
    caught = _list_for(category)
    if caught is None:
        show(message, category, *place, **more)
    else:
        caught.append(message)


def _is_hooked() -> bool:
    return getattr(warnings.showwarning, "func", None) is _collect_or


@contextmanager
def collected_warnings(category: type[Warning] = UserWarning) -> Iterator[list[Warning]]:
    """Yield a list that gets every warning of ``category`` raised in this block, by this thread. None is shown."""
    global _n_open
    caught: list[Warning] = []
    token = _blocks.set(((category, caught), *_blocks.get()))
    with _lock:
        _n_open += 1
        if warnings.filters[:1] != [_FILTER]:  # moving it up would take it from the other threads for a moment
            cast(list[Any], warnings.filters).insert(0, _FILTER)
        warnings.simplefilter("always", _FILTER[2], append=True)  # adds nothing, but forgets what was shown once
        if not _is_hooked():
            warnings.showwarning = partial(_collect_or, warnings.showwarning)
    try:
        yield caught
    finally:
        _blocks.reset(token)
        with _lock:
            _n_open -= 1
            while not _n_open and _FILTER in warnings.filters:
                cast(list[Any], warnings.filters).remove(_FILTER)
            if not _n_open and _is_hooked():
                warnings.showwarning = cast(Any, warnings.showwarning).args[0]
