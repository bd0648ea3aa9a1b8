"""What a run and a backtest share: the options, the folder, the journal, and gathering the solves."""

from __future__ import annotations

import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from robx.config import Config, Inputs
from robx.errors import InputError
from robx.experiment import log
from robx.experiment.folder import Folder, writing
from robx.experiment.formats import FORMAT, json_line, reason
from robx.experiment.journal import Journal
from robx.experiment.manifest import FIGURES, PAGE, SOLUTIONS
from robx.experiment.notices import Notices
from robx.experiment.provenance import Provenance, check_same_scenarios, versions
from robx.experiment.records import SOLVED
from robx.experiment.workers import Pool, Record, Task, Work, execute
from robx.report.content import Picture, Report
from robx.solver.monitor import Monitor

Key: TypeAlias = tuple[int, str, int | str, str]
"""A solve's sweep point, its item, its backtest window or else its period, and its method's label."""
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the number of solves that have finished, and the number in all."""


@dataclass(frozen=True)
class Options:
    """How to run. None of this changes a row."""

    out: str | os.PathLike[str] | None = None
    plots: bool = True
    jobs: int = 1
    scheduler: str | None = None
    resume: bool = False
    fail_fast: bool = False
    progress: Progress | None = None
    bounds: Callable[[str, float, float], None] | None = None
    """Called with a method's label and its bounds as they move, for solves in this process."""

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or self.jobs < 1:
            raise InputError(f"{self.jobs!r} is not a number of processes", "Give 1 or more", key="jobs")
        if self.jobs > 1 and self.scheduler:
            raise InputError("--jobs and --scheduler are both given", "Keep one: a cluster sets its own size")
        if self.resume and self.out is None:
            raise InputError("there is no folder to resume", "Give out=", key="resume")


def key_of(record: Record) -> Key:
    when = record["window"] if "window" in record else record.get("period", "")
    return record["point"], record.get("item", ""), when, record["method"]


def _cluster(address: str | None) -> Callable[[Work], Pool] | None:
    if not address:
        return None
    from robx.experiment.cluster import Cluster

    return partial(Cluster, address=address)


class Session:
    """One run or backtest in progress. Get one from `session`."""

    def __init__(self, options: Options, notices: Notices, store: tuple[Folder, Journal, Provenance] | None) -> None:
        self._options, self._notices, self._store = options, notices, store
        self._started, self._solving, self._complete = time.perf_counter(), 0.0, True
        self._lines: dict[Key, str] = {}
        self.done = {key_of(record): record for record in store[1].earlier} if store else {}

    def gather(
        self,
        work: Work,
        order: Sequence[Key],
        tasks: Iterable[Task],
        following: Callable[[Record], Iterable[Task]] = lambda record: (),
    ) -> list[Record]:
        """Run `tasks`, and those `following` each record, and return the records in `order`.

        With `fail_fast` they end at the first failure in that order, whichever finished first.
        """
        options, done = self._options, self.done
        sound, monitor = 0, Monitor(options.bounds)

        def stopped() -> bool:
            nonlocal sound
            while sound < len(order) and order[sound] in done and done[order[sound]]["status"] in SOLVED:
                sound += 1
            return options.fail_fast and sound < len(order) and order[sound] in done

        def finished(record: Record) -> Iterable[Task] | None:
            record = record | {"interrupted": True} if monitor.interrupted else record
            done[key := key_of(record)] = record
            if self._store:
                self._lines[key] = self._store[1].add(record)
            if options.progress:
                options.progress(len(done), len(order))
            return None if stopped() or monitor.interrupted else following(record)

        if done:
            log.info("resuming: %d of %d solves are already done", len(done), len(order))
        if options.progress:
            options.progress(len(done), len(order))
        start = time.perf_counter()
        if not stopped():
            with monitor.watching():
                execute(work, tasks, finished, options.jobs, _cluster(options.scheduler))
        self._solving = time.perf_counter() - start
        if monitor.interrupted:
            self._complete, kept = False, list(itertools.takewhile(done.__contains__, order))
            remedy = "; the same command with --resume goes on" if self._store else ""
            self._notices.warn(f"interrupted in solve {len(kept)} of {len(order)}, whose best decision is kept{remedy}")
            order = kept
        elif stopped() and sound + 1 < len(order):
            self._complete = False
            remedy = "; --resume without --fail-fast does the rest" if self._store else ""
            self._notices.warn(f"stopped at the first failure, after {sound + 1} of {len(order)} solves{remedy}")
            order = order[: sound + 1]
        return [done[key] for key in order]

    def save(self, records: Sequence[Record], tables: Mapping[str, str], report: Report, **more: Any) -> Path | None:
        """Replace the folder's results with these. `more` goes into run.json."""
        if self._store is None:
            return None
        folder, journal, provenance = self._store
        for name, text in tables.items():
            folder.write(name, text)
        folder.write(SOLUTIONS, (self._lines.get(key_of(record)) or json_line(record) for record in records))
        self._illustrate(folder, replace(report, study=replace(report.study, config=provenance.text)))
        seconds = {
            "total": time.perf_counter() - self._started,
            "solving": self._solving,
            "sum_of_solves": sum(record["seconds"] for record in records),
        }
        folder.commit({
            "format": FORMAT,
            **provenance.identity,
            "inputs": provenance.inputs,
            "sweep": provenance.sweep,
            **more,
            "solves": len(records),
            "complete": self._complete,
            "notes": self._notices.notes,
            "warnings": self._notices.warnings,
            "versions": versions(),
            "timings": {name: round(value, 4) for name, value in seconds.items()},
        })  # fmt: skip
        if self._complete:
            journal.discard()
        return folder.path

    def _illustrate(self, folder: Folder, report: Report) -> None:
        """The figures and the page. Trouble with either must not cost the user their rows."""
        pictures: Sequence[Picture] = ()
        if self._options.plots:
            try:
                from robx.report import figures

                pictures = figures.write(report, folder.staging)
            except Exception as error:
                self._notices.warn(f"the figures could not be drawn ({reason(error)})")
                for name in FIGURES:
                    (folder.staging / name).unlink(missing_ok=True)
        try:
            from robx.report.page import render_page

            page = render_page(report, pictures)
        except Exception as error:
            self._notices.warn(f"{PAGE} could not be made ({reason(error)})")
        else:
            folder.write(PAGE, page)


@contextmanager
def session(
    kind: str, tables: Sequence[str], config: Config, inputs: Inputs, options: Options, notices: Notices
) -> Iterator[Session]:
    """Lock the folder, if there is one, and refuse now whatever would stop the results from being saved."""
    if options.scheduler:
        from robx.experiment.cluster import connect

        connect(options.scheduler).close()
    if options.out is None:
        yield Session(options, notices, None)
        return
    path = Path(os.path.expanduser(options.out))  # noqa: PTH111 (pathlib's raises for a name such as ~draft)
    provenance = Provenance(kind, config, inputs, path)
    with writing(path) as folder:
        folder.check_free([*tables, SOLUTIONS, PAGE, *(FIGURES if options.plots else ())])
        with closing(Journal(folder, provenance.identity, options.resume)) as journal:
            check_same_scenarios(config, inputs, journal.saved)
            provenance.copy_inputs(folder)
            yield Session(options, notices, (folder, journal, provenance))
