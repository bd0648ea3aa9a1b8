"""Standard error: messages, progress, and how a command ends."""

from __future__ import annotations

import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from robx.errors import InputError
from robx.experiment import ONE_THREAD

FIRST_LINE_SECONDS, LINE_SECONDS = 2.0, 10.0
"""When progress is first written to a log or a pipe, and how often after that."""
BAR_SECONDS = 0.25


def examples(*lines: str) -> str:
    """An epilog that click leaves unwrapped."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def say(text: object, *, error: bool = False) -> None:
    """Print one line as plain text, whatever a user's file put in it."""
    from robx.report.text import plain

    print(plain(text), file=sys.stderr if error else sys.stdout)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{'warning' if record.levelno >= logging.WARNING else 'note'}: {record.getMessage()}", error=True)


class _Terminated(KeyboardInterrupt):
    pass


class Commands(click.Group):
    """Commands that report bad input and interruptions in one way."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if "numpy" not in sys.modules:
            os.environ.update(ONE_THREAD)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            with _messages(), _terminable():
                return super().invoke(ctx)
        except InputError as error:
            say(f"error: {error}", error=True)
            ctx.exit(2)
        except MemoryError:
            say("error: out of memory. Use fewer scenarios, columns or sweep points.", error=True)
            ctx.exit(1)
        except KeyboardInterrupt as stop:
            say(f"interrupted{ctx.meta.get('robx.if_interrupted', '')}", error=True)
            ctx.exit(128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT))


@contextmanager
def _messages() -> Iterator[None]:
    log, handler = logging.getLogger("robx"), _Messages()
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextmanager
def _terminable() -> Iterator[None]:
    """Treat a request to terminate like Ctrl-C, so that workers and a cluster are released."""

    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class Progress:
    """How many solves are done, and the bounds of the one in progress. Its methods are the run's callbacks."""

    def __init__(self, noun: str) -> None:
        self.noun, self.done, self.total = noun, 0, 0
        self._bounds: tuple[str, float, float] | None = None

    def advance(self, done: int, total: int) -> None:
        self.done, self.total, self._bounds = done, total, None

    def bounds(self, *latest: Any) -> None:
        self._bounds = latest

    def __str__(self) -> str:
        """The bounds, in words."""
        if (latest := self._bounds) is None:
            return ""
        label, lower, upper = latest
        size = max(abs(lower), abs(upper))
        gap = f" (gap {(upper - lower) / size:.2%})" if 0 < size < math.inf else ""
        return f"{label} is between {lower:.6g} and {upper:.6g}{gap}"


@contextmanager
def progress(noun: str) -> Iterator[Progress]:
    """Show the progress: as a bar on a terminal, and elsewhere as a line now and then."""
    state, ended = Progress(noun), threading.Event()
    thread = threading.Thread(target=_bar if sys.stderr.isatty() else _lines, args=(state, ended), daemon=True)
    thread.start()
    try:
        yield state
    finally:
        ended.set()
        thread.join()


def _bar(state: Progress, ended: threading.Event) -> None:
    if ended.wait(BAR_SECONDS):
        return
    from rich import progress as rich
    from rich.console import Console

    times = rich.TimeElapsedColumn(), "left:", rich.TimeRemainingColumn()
    columns = (
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        state.noun,
        *times,
        rich.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=False, auto_refresh=False) as bar:
        task = bar.add_task("", total=None)
        while not ended.is_set():
            bar.update(task, completed=state.done, total=state.total or None, description=str(state), refresh=True)
            ended.wait(BAR_SECONDS)


def _lines(state: Progress, ended: threading.Event) -> None:
    start, wait = time.monotonic(), FIRST_LINE_SECONDS
    while not ended.wait(wait):
        if state.done < state.total:
            count = f"{state.done} of {state.total} {state.noun} done after {time.monotonic() - start:.0f} s"
            sys.stderr.write("; ".join(filter(None, [count, str(state)])) + "\n")
            sys.stderr.flush()
            wait = LINE_SECONDS
