"""Run a program in a process of its own, which can be ended on time when a compiler or a solver cannot."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")
_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"
_OWN_SHARE = 0.9
"""Of the time, after which the work should stop by itself and hand in what it has."""


def isolated(work: Callable[[float], Iterator[_Answer]], deadline: float) -> list[_Answer] | None:
    """What `work(deadline)` yields in time. None if it cannot be run apart, such as with a class from a notebook."""
    try:
        # Only the wall clock is sure to be the same in both processes.
        stop = time.time() + _OWN_SHARE * (deadline - time.monotonic())
        request = pickle.dumps(sys.path) + pickle.dumps((work, stop))
        left = max(deadline - time.monotonic(), 0.0)
        process = subprocess.run([sys.executable, "-P", "-c", _START], input=request, capture_output=True, timeout=left)
    except subprocess.TimeoutExpired as late:
        return _read(late.stdout or b"")
    except (pickle.PicklingError, AttributeError, TypeError, OSError):
        return None
    # An exception, which has the status 1, is better raised again where the caller can see it.
    return None if process.returncode == 1 else _read(process.stdout)


def _read(output: bytes) -> list[Any]:
    stream, answers = io.BytesIO(output), []
    # The last answer may have been cut short.
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            answers.append(pickle.load(stream))
    return answers


def serve() -> None:
    """The other process's side: the work on standard input, and its answers on standard output."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a solver prints must not mix with the answers.
        work, stop = pickle.load(sys.stdin.buffer)
        for answer in work(time.monotonic() + stop - time.time()):
            pickle.dump(answer, answers)
            answers.flush()
