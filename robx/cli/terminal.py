"""Standard error: messages, progress, and how a command ends."""

from __future__ import annotations

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import click

from robx.errors import InputError
from robx.experiment import ONE_THREAD

FIRST_LINE_SECONDS, LINE_SECONDS = 2.0, 10.0
"""When progress is first written to a log or a pipe, and how often after that."""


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


def progress(noun: str) -> AbstractContextManager[Callable[[int, int], None]]:
    """Show how many of the `noun` are done: a bar on a terminal, and elsewhere a line now and then."""
    return _bar(noun) if sys.stderr.isatty() else _lines(noun)


@contextmanager
def _bar(noun: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), noun, TimeElapsedColumn(), "left:", TimeRemainingColumn()
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task(noun, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def _lines(noun: str) -> Iterator[Callable[[int, int], None]]:
    start, ended, counts = time.monotonic(), threading.Event(), [0, 0]

    def report() -> None:
        wait = FIRST_LINE_SECONDS
        while not ended.wait(wait):
            done, total = counts
            if done < total:
                sys.stderr.write(f"{done} of {total} {noun} done after {time.monotonic() - start:.0f} s\n")
                sys.stderr.flush()
                wait = LINE_SECONDS

    def update(done: int, total: int) -> None:
        counts[:] = done, total

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        ended.set()
        thread.join()
