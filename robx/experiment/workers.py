"""Run tasks in this process, in local processes or on a cluster, with the same results."""

from __future__ import annotations

import heapq
import math
import os
import pickle
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias

from robx.errors import InputError
from robx.experiment import ONE_THREAD
from robx.experiment.formats import reason
from robx.experiment.threads import one_thread

Record: TypeAlias = dict[str, Any]
"""One finished solve, as JSON data."""
Task: TypeAlias = tuple[Any, ...]
"""What to solve. The least task runs first."""

BATCH_SECONDS = 0.25
"""Quick tasks travel together in batches of about this length, so that messages cost little and a kill loses little."""


class Work(Protocol):
    """What every task needs. Each worker receives it once."""

    def run(self, task: Any) -> Iterator[Record]:
        """The task's solves, as they finish. Trouble is a `failed` record, not an exception."""

    def lost(self, task: Any, message: str) -> Iterator[Record]:
        """`failed` records for a task that no worker survives."""


class Pool(Protocol):
    """Workers that hold the `Work`."""

    def capacity(self) -> int:
        """How many batches to keep in flight."""

    def submit(self, batch: Sequence[Any]) -> Any:
        """A future of `run_batch`. It fails if its worker dies, with no second try."""

    def result(self, future: Any) -> list[Record]:
        """A finished batch's records. `InputError` means that the pool itself is at fault."""

    def close(self) -> None: ...


def run_batch(work: Work, batch: Sequence[Any]) -> list[Record]:
    with one_thread():
        return [record for task in batch for record in work.run(task)]


def execute(
    work: Work,
    tasks: Iterable[Task],
    finished: Callable[[Record], Iterable[Task] | None],
    jobs: int = 1,
    cluster: Callable[[Work], Pool] | None = None,
) -> None:
    """Run `tasks`, and pass each record to `finished`, which returns further tasks to run, or None to stop."""
    waiting = sorted(tasks)

    def accept(records: Iterable[Record]) -> bool:
        for record in records:
            if (more := finished(record)) is None:
                return False
            for task in more:
                heapq.heappush(waiting, task)
        return True

    if waiting and (cluster or min(jobs, len(waiting)) > 1):
        pool = cluster(work) if cluster else Processes(work, min(jobs, len(waiting)))
        try:
            _distribute(work, pool, waiting, accept)
        finally:
            pool.close()
        return
    with one_thread():
        while waiting and accept(work.run(heapq.heappop(waiting))):
            pass


def _distribute(work: Work, pool: Pool, waiting: list[Task], accept: Callable[[Iterable[Record]], bool]) -> None:
    """Keep the pool busy. The tasks of a batch whose worker dies are retried once, one by one, to find the cause."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    flying: dict[Any, list[Task]] = {}
    to_retry: deque[Task] = deque()
    retry, size = None, 1
    while waiting or to_retry or flying:
        capacity = pool.capacity()
        while len(flying) < capacity and ((again := bool(to_retry) and retry not in flying) or waiting):
            count = min(size, math.ceil(len(waiting) / (2 * capacity)))
            batch = [to_retry.popleft()] if again else [heapq.heappop(waiting) for _ in range(count)]
            future = pool.submit(batch)
            flying[future], retry = batch, future if again else retry
            future.add_done_callback(ended.put)
        try:
            future = ended.get(timeout=1)
        except queue.Empty:
            continue
        batch = flying.pop(future)
        try:
            records = pool.result(future)
        except InputError:
            raise
        except Exception as error:
            if future is not retry:
                to_retry.extend(batch)
                continue
            cause = reason(error).partition("\n")[0][:200]
            failures = work.lost(batch[0], f"the worker stopped, perhaps for lack of memory ({cause})")
            records = [record | {"lost": True} for record in failures]
        else:
            seconds = sum(record["seconds"] for record in records)
            size = max(1, min(2 * size, int(BATCH_SECONDS * len(batch) / seconds) if seconds else 2 * size))
        if not accept(records):
            return


class Processes:
    """Local workers. Each has an executor to itself, so that one's death loses only its own batch."""

    def __init__(self, work: Work, jobs: int) -> None:
        self._work = pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
        self._executors: list[Any] = [None] * jobs
        self._futures: list[Any] = [None] * jobs

    def capacity(self) -> int:
        return len(self._executors)

    def submit(self, batch: Sequence[Any]) -> Any:
        from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

        place = next(place for place, future in enumerate(self._futures) if future is None or future.done())
        if self._executors[place] is not None:
            try:
                self._futures[place] = self._executors[place].submit(_run_held, batch)
                return self._futures[place]
            except BrokenProcessPool:
                self._executors[place].shutdown(kill_workers=True)
        with _children_use_safe_path():
            executor = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD)
            self._executors[place] = executor
            with _children_ignore_interrupts():
                self._futures[place] = executor.submit(_run_held, batch, self._work)
        return self._futures[place]

    def result(self, future: Any) -> list[Record]:
        return list(future.result())

    def close(self) -> None:
        for executor in filter(None, self._executors):
            executor.shutdown(kill_workers=True)


_held: dict[str, Work] = {}


def _run_held(batch: Sequence[Any], work: bytes | None = None) -> list[Record]:
    if work is not None:
        _held["work"] = pickle.loads(work)
    return run_batch(_held["work"], batch)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _children_use_safe_path() -> Iterator[None]:
    """Workers and their resource trackers start with `python -m` or `-c`, which imports from the current folder."""
    before = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ["PYTHONSAFEPATH"]
        else:
            os.environ["PYTHONSAFEPATH"] = before


@contextmanager
def _children_ignore_interrupts() -> Iterator[None]:
    """A child inherits blocked signals, so Ctrl-C cannot reach one that is still starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
