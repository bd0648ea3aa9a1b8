"""From each window's decisions to the rows of backtest.csv and backtest_summary.csv."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.config import build
from robx.errors import InputError
from robx.experiment.backtest import metrics
from robx.experiment.backtest.accounts import Holdout, simulate_all
from robx.experiment.backtest.windows import Split, Windows, decision_of, unused
from robx.experiment.formats import Row, csv_text, known
from robx.experiment.manifest import PERIODS, SUMMARY
from robx.experiment.notices import gap_text
from robx.experiment.records import SOLVED
from robx.experiment.workers import Record
from robx.report.content import Statistic
from robx.utility.family import Family

BASELINE = "baseline"
"""The status of the baseline's rows: it follows a rule, and solves nothing."""


@dataclass
class Scores:
    """The tables of a backtest, and the same figures in the form that the report takes."""

    rows: list[Row] = field(default_factory=list)
    summary: list[Row] = field(default_factory=list)
    statistics: list[Statistic] = field(default_factory=list)

    def tables(self) -> dict[str, str]:
        return {
            PERIODS: csv_text(list(self.rows[0]), self.rows),
            SUMMARY: csv_text(list(self.summary[0]), self.summary),
        }


def score_decisions(work: Windows, splits: Sequence[Split | None], records: Sequence[Record]) -> Scores:
    """Apply the decisions in `records`, which are in order, on the rows that follow each window."""
    by_point: dict[int, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        by_point[record["point"]][record["method"]].append(record)
    variables = list(dict.fromkeys(name for found in splits if found for name in found.account.names))
    scores = Scores()
    for point, solved in by_point.items():
        if found := splits[point]:
            _add_rows(scores, work, found, work.points[point], solved, variables)
            continue
        for label, (record,) in solved.items():
            entry = _row(None, label, record, math.nan, dict.fromkeys(variables, math.nan))
            scores.rows.append({**work.points[point], **entry})
            scores.summary.append({**work.points[point], **_counts(label, 0, [record])})
    columns = dict.fromkeys(column for row in scores.summary for column in row)
    scores.summary = [columns | row for row in scores.summary]
    return scores


def _add_rows(
    scores: Scores,
    work: Windows,
    split: Split,
    parameters: Mapping[str, Any],
    solved: Mapping[str, Sequence[Record]],
    variables: Sequence[str],
) -> None:
    account = split.account
    windows = split.windows[: max(map(len, solved.values()))]
    simulated = {
        label: simulate_all(account, windows, [decision_of(record, account) for record in records])
        for label, records in solved.items()
    }
    if account.baseline_label:
        rule = [account.baseline(window) for window in windows]
        simulated[unused(account.baseline_label, work.methods)] = simulate_all(account, windows, rule)
    periods, absent = _periods(work, split), dict.fromkeys(variables, math.nan)
    for place, window in enumerate(windows):
        for offset, row in enumerate(window.future):
            for label, holdouts in simulated.items():
                if place < len(holdouts):
                    holdout, record = holdouts[place], solved[label][place] if label in solved else None
                    decision = absent | dict(zip(account.names, holdout.decisions[offset].tolist(), strict=True))
                    entry = _row(periods[row], label, record, holdout.series["outcome"][offset], decision)
                    scores.rows.append({**parameters, **entry})
    _summarise(scores, work, split, parameters, solved, simulated)


def _row(period: Any, label: str, record: Record | None, outcome: float, decision: Mapping[str, float]) -> Row:
    message = record["message"] if record else ""
    if record and record["status"] == "bounded":
        message = ": ".join(filter(None, (gap_text(record), message)))
    return {
        "period": period,
        "method": label,
        "status": record["status"] if record else BASELINE,
        "outcome": known(outcome),
        **{f"decision.{name}": known(value) for name, value in decision.items()},
        "message": message,
    }


def _periods(work: Windows, split: Split) -> list[str] | list[int]:
    """Each row's date, or its number from 1."""
    scenarios = work.inputs.history(split.config)
    if scenarios is None or scenarios.dates is None:
        return list(range(1, split.account.row_count + 1))
    return [str(date) for date in scenarios.dates]


def _counts(label: str, periods: int, records: Sequence[Record]) -> Row:
    return {
        "method": label,
        "periods": periods,
        "failed_windows": sum(record["status"] not in SOLVED for record in records),
        "bounded_windows": sum(record["status"] == "bounded" for record in records),
    }


def listed_utilities(work: Windows, split: Split) -> Sequence[Family]:
    """They do not depend on the data, so any window that builds will give them."""
    for window in split.windows:
        try:
            built = build(split.config, work.inputs, rows=slice(window.past.start, window.past.stop))
        except InputError:
            continue
        return built.instance.utilities.members or ()
    return ()


def _summarise(
    scores: Scores,
    work: Windows,
    split: Split,
    parameters: Mapping[str, Any],
    solved: Mapping[str, Sequence[Record]],
    simulated: Mapping[str, Sequence[Holdout]],
) -> None:
    utilities = {f"certainty_equivalent.{n}": u for n, u in enumerate(listed_utilities(work, split), start=1)}
    equivalents = {name: metrics.certainty_equivalent(utility) for name, utility in utilities.items()}
    measures = {**metrics.COMMON, **equivalents, **split.account.statistics()}
    series = _common_periods(simulated)
    count = len(next(iter(series.values()))["outcome"]) if series else 0
    figures = {label: metrics.measure(each, measures) for label, each in series.items()}
    block, reference = metrics.block_length(max(count, 1), len(split.windows[0].future)), work.reference.label
    enough = reference in series and count >= metrics.FEWEST_BLOCKS * block
    samples = {label: metrics.resampled(each, measures, block) for label, each in series.items() if enough}
    for label in simulated:
        row = {**parameters, **_counts(label, count if label in series else 0, solved.get(label, ()))}
        comparisons: Row = {}
        for name in measures:
            value = figures[label][name] if label in figures else math.nan
            difference = low = high = math.nan
            if label != reference and reference in figures:
                difference = value - figures[reference][name]
                if label in samples:
                    low, high = metrics.interval(samples[label][name], samples[reference][name])
            row[name] = known(value)
            comparisons |= {f"{name}.difference": known(difference), f"{name}.low": known(low)}
            comparisons[f"{name}.high"] = known(high)
            utility = utilities[name].describe() if name in utilities else ""
            kind = name.partition(".")[0]
            scores.statistics.append(Statistic(label, kind, value, difference, low, high, utility, parameters))
        scores.summary.append(row | comparisons)


def _common_periods(simulated: Mapping[str, Sequence[Holdout]]) -> dict[str, dict[str, Array]]:
    """Each method's series, over the windows in which every method that ever has a decision has one."""
    decided = {
        label: {place for place, holdout in enumerate(holdouts) if np.isfinite(holdout.series["outcome"]).all()}
        for label, holdouts in simulated.items()
    }
    common = sorted(set.intersection(*[places for places in decided.values() if places] or [set()]))
    return {
        label: {name: np.concatenate([holdouts[place].series[name] for place in common]) for name in holdouts[0].series}
        for label, holdouts in simulated.items()
        if common and decided[label]
    }
