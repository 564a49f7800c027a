"""Stopping long work. Python acts on Ctrl-C only in the main thread, and only between two kernel calls."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

#: The nanoseconds, roughly, after which a kernel should return, so that Ctrl-C can act.
CALL_COST = 50_000_000
_stop_signs: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("stop_signs", default=())


class Abandoned(BaseException):
    """Nobody waits for this work any more. Like KeyboardInterrupt, it passes through ``except Exception``."""


@contextmanager
def abandoned_when(stop_sign: Callable[[], bool]) -> Iterator[None]:
    """Inside this block, ``checkpoint`` raises Abandoned as soon as ``stop_sign()`` is true."""
    token = _stop_signs.set((*_stop_signs.get(), stop_sign))
    try:
        yield
    finally:
        _stop_signs.reset(token)


def checkpoint() -> None:
    """Call this between the kernel calls of a long loop, so that it also stops in a thread that Ctrl-C cannot reach."""
    for stop_sign in _stop_signs.get():
        if stop_sign():
            raise Abandoned


def items_per_call(cost: float) -> int:
    """How many items of about ``cost`` nanoseconds to give one kernel call."""
    return 1 + int(CALL_COST // cost)


def blocks(count: int, length: int, *, backward: bool = False) -> Iterator[slice]:
    """Slices of at most ``length`` items that cover ``range(count)``, with a :func:`checkpoint` before each."""
    for first in range(0, count, length)[:: -1 if backward else 1]:
        checkpoint()
        yield slice(first, min(first + length, count))


@contextmanager
def interrupts_held() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the block ends, or until the function that is yielded is called at a safe moment.

    So is every other signal with a handler written in Python, such as an alarm for a time limit: it may raise too.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return
    handlers: dict[int, Callable[..., object]] = {}
    for number in signal.valid_signals():  # on Windows, signal.Signals also holds events that are no signals
        if callable(handler := signal.getsignal(number)):
            handlers[number] = handler
    held: list[int] = []

    def let_through() -> None:
        while held and threading.current_thread() is threading.main_thread():
            number = held.pop(0)
            handlers[number](number, None)

    def hold(number: int, frame: object) -> None:
        if number not in held:
            held.append(number)

    with ExitStack() as at_the_end:  # its steps run last to first, and all of them even if one raises
        at_the_end.callback(let_through)
        for held_signal, own_handler in handlers.items():
            at_the_end.callback(signal.signal, held_signal, own_handler)
            signal.signal(held_signal, hold)
        yield let_through


def reraise_interrupt(error: BaseException) -> None:
    """Raise KeyboardInterrupt if that is what caused ``error``. Call it before treating an error as a failure.

    Compiled code that meets Ctrl-C may report a SystemError, and a library may wrap it in an error of its own.
    """
    seen: set[int] = set()
    link: BaseException | None = error
    while link is not None and id(link) not in seen:
        if isinstance(link, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        seen.add(id(link))
        link = link.__cause__ or link.__context__
