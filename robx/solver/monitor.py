"""Follow the bounds of long searches from outside the solver, and end one early."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_WORTH_KEEPING = 1.0
"""Seconds of search after which Ctrl-C keeps the incumbent. A quicker solve is simply done again."""

_CURRENT: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


class Monitor:
    """`show` is called with a method's label and its two bounds, in the user's units, whenever they may have moved."""

    def __init__(self, show: Callable[[str, float, float], None] | None = None) -> None:
        self.show, self.interrupted = show, False
        self.started: float | None = None
        """When the solve in progress began."""

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Within this, Ctrl-C ends a long search as its time limit would. A second Ctrl-C is raised as usual."""

        def interrupt(*_: object) -> None:
            if self.interrupted or self.started is None or time.monotonic() < self.started + _WORTH_KEEPING:
                raise KeyboardInterrupt
            self.interrupted = True

        main = threading.current_thread() is threading.main_thread()
        handles, token = main and signal.getsignal(signal.SIGINT) is signal.default_int_handler, _CURRENT.set(self)
        if handles:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            _CURRENT.reset(token)
            if handles:
                signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def solving() -> Iterator[Monitor]:
    """The monitor, or one that shows nothing, told that a solve is in progress."""
    monitor = _CURRENT.get() or Monitor()
    monitor.started = time.monotonic()
    try:
        yield monitor
    finally:
        monitor.started = None


def interrupted() -> bool:
    return (monitor := _CURRENT.get()) is not None and monitor.interrupted
