"""Run a config's backtest."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from robx.config import Config, check_backtest, load_config, load_inputs
from robx.experiment.backtest import metrics
from robx.experiment.backtest.schedule import Schedule
from robx.experiment.backtest.scoring import BASELINE, Scores, score_decisions
from robx.experiment.backtest.windows import Windows
from robx.experiment.details import study
from robx.experiment.formats import Row
from robx.experiment.manifest import BACKTEST_TABLES
from robx.experiment.notices import Notices, gap, gap_text
from robx.experiment.points import Case
from robx.experiment.records import SOLVED
from robx.experiment.run import ConfigSource, Results, frame
from robx.experiment.session import Options, Progress, session
from robx.experiment.threads import one_thread
from robx.experiment.workers import Record
from robx.problem.portfolio import Portfolio
from robx.report.content import BacktestReport, MethodLabel
from robx.report.text import counted, listed


@dataclass(frozen=True, eq=False)
class BacktestResults(Results):
    """The `rows` of backtest.csv, and the `summary` rows of backtest_summary.csv."""

    summary: list[Row] = field(repr=False)

    def summary_frame(self) -> Any:
        """The summary as a pandas DataFrame."""
        return frame(self.summary)


def backtest(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Sequence[str] = (),
    sweep: Mapping[str, Any] | None = None,
    plots: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    fail_fast: bool = False,
    progress: Progress | None = None,
) -> BacktestResults:
    """Replay a config's data as its `backtest` section says. The arguments are those of `run`."""
    options = Options(out, plots, jobs, scheduler, resume, fail_fast, progress)
    return backtest_config(load_config(config, settings, sweep=sweep, objects=True), options)[0]


def backtest_config(config: Config, options: Options) -> tuple[BacktestResults, BacktestReport]:
    """`backtest`, with what the terminal needs to show the results."""
    check_backtest(config)
    notices, inputs = Notices(), load_inputs(config, listings=True)
    work = Windows(config, inputs)
    with one_thread():
        schedule = Schedule(work)
        first = schedule.validate()
    notices.warn(*inputs.warnings)
    _introduce(work, schedule, notices)
    notices.note(*_portfolio_notes(schedule, first))
    with session("backtest", BACKTEST_TABLES, config, inputs, options, notices) as current:
        records = current.gather(work, schedule.order(), schedule.tasks(current.done), schedule.following)
        notices.summarise(records, work.name, "window")
        notices.warn(*_bounded_warnings(records, work.name))
        if not (ok := all(record["status"] in SOLVED for record in records)):
            notices.note("a window that is not solved holds the last decision")
        with one_thread():
            scores = score_decisions(work, schedule, records)
        notices.warn(*scores.warnings())
        report = _report(work, schedule, first, scores, notices)
        members = first.built.instance.utilities.members or ()
        bootstrap = {"resamples": metrics.RESAMPLES, "seed": metrics.SEED, "confidence": metrics.CONFIDENCE}
        facts = {"reference": work.reference.label, "utilities": [u.describe() for u in members], **bootstrap}
        folder = current.save(records, scores.tables() if options.out is not None else {}, report, backtest=facts)
    results = BacktestResults(scores.rows, ok, tuple(notices.warnings), tuple(notices.notes), folder, scores.summary)
    return results, report


def _introduce(work: Windows, schedule: Schedule, notices: Notices) -> None:
    """Say what the backtest adds to the config, and what it leaves out."""
    label = work.reference.label
    if work.config.study.forecast:
        notices.note(f"{label} is added for comparison: risk_neutral on the window's rows, with no forecast")
    elif work.reference not in work.config.methods:
        notices.note(f"{label} is added, since the other methods are compared with it")
    if short := list(dict.fromkeys(schedule.short)):
        names = ", ".join(short[:3]) + ", ..." * (len(short) > 3)
        notices.warn(f"{counted(len(short), 'item')} with no more rows than the window left out: {names}")
    if any(sales.sold_out is not None and sales.sold_out.any() for sales in work.inputs.sales.values()):
        notices.warn("a sold-out row is scored as if its sales were its demand, which flatters small orders")


def _portfolio_notes(schedule: Schedule, first: Case) -> Iterator[str]:
    """What is assumed of assets with short histories, and of the baseline."""
    problem, history = first.built.problem, next(filter(None, schedule.splits.values())).history
    if not isinstance(problem, Portfolio) or history is None:
        return
    late, ended = (listed(list(compress(history.names, np.isnan(history.values[row])))) for row in (0, -1))
    if late:
        yield f"listed late, and held only once a whole window of history is there: {late}"
    if ended:
        yield (
            f"delisted: {ended}. A holding is sold at its last price, at no cost, and kept as cash with no interest "
            "until the next decision. That flatters an asset that failed: add its final loss to the data"
        )
    if first.config.study.limits or problem.region.holdings is not None:
        yield "the equal-weight baseline is not bound by limits, max_assets or min_holding"


def _report(work: Windows, schedule: Schedule, first: Case, scores: Scores, notices: Notices) -> BacktestReport:
    asked = study(work.config, work.inputs, first, work.methods, notices)
    baselines = dict.fromkeys(row["method"] for row in scores.rows if row["status"] == BASELINE)
    asked = replace(
        asked,
        methods=(*asked.methods, *(MethodLabel(label, BASELINE) for label in baselines)),
        scenario_count=max(found.account.row_count for found in schedule.splits.values() if found),
    )
    section = first.config.backtest
    assert section is not None
    rolling = section.window, section.step, section.expanding
    comparison = work.reference.label, metrics.CONFIDENCE, metrics.TAIL
    rows = scores.totals or scores.rows
    report = BacktestReport(asked, rows, scores.statistics, *rolling, *comparison, savings=scores.savings)
    return replace(report, refitted=bool(first.config.study.forecast), own_sales=first.config.study.observes_sales)


def _bounded_warnings(records: Sequence[Record], place: Callable[[Record], str]) -> Iterator[str]:
    """One for each method, since there may be thousands of windows. Each row's `message` has its own gap."""
    bounded: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        if record["status"] == "bounded":
            bounded[record["method"]].append(record)
    for label, found in bounded.items():
        widest = max(found, key=gap)
        yield f"{label} is bounded in {len(found)} window(s), with at most {gap_text(widest)}, at {place(widest)}"
