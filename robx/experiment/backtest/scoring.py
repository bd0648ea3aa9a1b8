"""The rows and the summary of a backtest, from its decisions."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.experiment.backtest import metrics
from robx.experiment.backtest.accounts import Holdout, simulate_all
from robx.experiment.backtest.schedule import Schedule
from robx.experiment.backtest.windows import Series, Split, Windows, WindowTask, decision_of, unused
from robx.experiment.formats import Row, csv_text, known
from robx.experiment.manifest import PERIODS, SUMMARY
from robx.experiment.notices import gap_text
from robx.experiment.records import SOLVED
from robx.experiment.workers import Record
from robx.report.content import Statistic
from robx.report.order_content import Saving
from robx.utility.family import Family

BASELINE = "baseline"
"""The status of the baseline's rows: it follows a rule, and solves nothing."""
NO_RECOURSE = "the decision has no feasible recourse in this period"
ALL_ITEMS = "(all)"
"""The `item` of the summary's rows for the whole shop."""

Figures: TypeAlias = dict[str, dict[str, Array]]
"""Each method's series, such as `outcome`, with one number a held-out period."""


@dataclass
class Scores:
    """The tables of a backtest, and the same figures in the form that the report takes."""

    rows: list[Row] = field(default_factory=list)
    summary: list[Row] = field(default_factory=list)
    statistics: list[Statistic] = field(default_factory=list)
    savings: list[Saving] = field(default_factory=list)
    totals: list[Row] = field(default_factory=list)
    """With `each_item`, the `rows` added up over the items."""

    def warnings(self) -> list[str]:
        lacking = Counter(row["method"] for row in self.rows if row["message"].startswith(NO_RECOURSE))
        return [
            f"{method} has no feasible recourse, and so no outcome, in {count:,} period(s); "
            "the statistics leave out those windows for every method, which flatters it"
            for method, count in lacking.items()
        ]

    def tables(self) -> dict[str, str]:
        return {
            PERIODS: csv_text(list(dict.fromkeys([*self.rows[0], *self.rows[-1]])), self.rows),
            SUMMARY: csv_text(list(self.summary[0]), self.summary),
        }


@dataclass(frozen=True, eq=False)
class _Replayed:
    """One series, or the sum of several: each method's records, and its `figures` in these `periods`."""

    split: Split
    solved: Mapping[str, Sequence[Record]]
    figures: Figures
    periods: list[Any]
    statuses: dict[tuple[Any, str], str]
    """By period and method, where it is not `optimal`."""


def score_decisions(work: Windows, schedule: Schedule, records: Sequence[Record]) -> Scores:
    """Apply the decisions in `records`, which are in order, on the rows that follow each window."""
    grouped: dict[tuple[int, str], dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        grouped[record["point"], record.get("item", "")][record["method"]].append(record)
    variables = list(dict.fromkeys(name for found in schedule.splits.values() if found for name in found.account.names))
    scores, shops = Scores(), defaultdict[int, list[_Replayed]](list)
    for series, found in schedule.splits.items():
        item = work.items[series.point][series.item]
        solved, heading = grouped[series.point, item], {**work.points[series.point], **({"item": item} if item else {})}
        if found and solved:
            replayed = _add_rows(scores, work, found, heading, solved, variables)
            _summarise(scores, work, replayed, heading, _listed_utilities(work, series, found))
            shops[series.point] += [replayed] if item else []
            continue
        for label, (record,) in solved.items():
            scores.rows.append(heading | _row(None, label, record, math.nan, dict.fromkeys(variables, math.nan)))
            scores.summary.append(heading | _counts(label, 0, [record]))
    for point, items in shops.items():
        if items:
            _add_shop(scores, work, _total(items), work.points[point])
    columns = dict.fromkeys(column for row in scores.summary for column in row)
    scores.summary = [columns | row for row in scores.summary]
    return scores


def _add_rows(
    scores: Scores,
    work: Windows,
    split: Split,
    heading: Row,
    solved: Mapping[str, Sequence[Record]],
    variables: Sequence[str],
) -> _Replayed:
    account = split.account
    windows = split.windows[: max(map(len, solved.values()))]
    simulated = {
        label: simulate_all(account, windows, [decision_of(record, account) for record in records])
        for label, records in solved.items()
    }
    if account.baseline_label:
        label = unused(account.baseline_label, work.methods)
        simulated[label] = simulate_all(account, windows, account.baselines(windows))
    periods, statuses, absent = _periods(split), dict[tuple[Any, str], str](), dict.fromkeys(variables, math.nan)
    for place, window in enumerate(windows):
        rows, held_out = [], periods[window.future.start : window.future.stop]
        for label, holdouts in simulated.items():
            if place < len(holdouts):
                blank = heading | _row(None, label, solved[label][place] if label in solved else None, math.nan, absent)
                rows.append(_filled(blank, held_out, holdouts[place], account.names))
        scores.rows += itertools.chain.from_iterable(zip(*rows, strict=True))
        troubled = (each for each in rows if each[0]["status"] not in ("optimal", BASELINE))
        statuses |= {(row["period"], row["method"]): row["status"] for each in troubled for row in each}
    figures, common = _common_periods(simulated)
    scored = [periods[row] for place in common for row in windows[place].future]
    return _Replayed(split, {label: solved.get(label, ()) for label in simulated}, figures, scored, statuses)


def _filled(blank: Row, periods: Sequence[Any], holdout: Holdout, names: Sequence[str]) -> list[Row]:
    """One method's rows in one window."""
    columns = ["period", "outcome", *(f"decision.{name}" for name in names)]
    numbers = np.column_stack([holdout.series["outcome"], holdout.decisions])
    cells = (np.where(np.isnan(numbers), np.array(None), numbers) if np.isnan(numbers).any() else numbers).tolist()
    rows = [blank.copy() for _ in periods]
    for row, period, values in zip(rows, periods, cells, strict=True):
        row.update(zip(columns, (period, *values), strict=True))
        if values[0] is None and None not in values[1:]:
            row["message"] = "; ".join(filter(None, (NO_RECOURSE, row["message"])))
    return rows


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


def _periods(split: Split) -> list[str] | list[int]:
    """Each row's date, or its number from 1."""
    if split.history is None or split.history.dates is None:
        return list(range(1, split.account.row_count + 1))
    return list(split.history.dates.astype(str).tolist())


def _common_periods(simulated: Mapping[str, Sequence[Holdout]]) -> tuple[Figures, list[int]]:
    """Each method's series over the windows in which every method that ever has a decision has one; and those."""
    decided = {
        label: {place for place, holdout in enumerate(holdouts) if np.isfinite(holdout.series["outcome"]).all()}
        for label, holdouts in simulated.items()
    }
    common = sorted(set.intersection(*[places for places in decided.values() if places] or [set()]))
    figures = {
        label: {name: np.concatenate([holdouts[place].series[name] for place in common]) for name in holdouts[0].series}
        for label, holdouts in simulated.items()
        if common and decided[label]
    }
    return figures, common


def _total(items: Sequence[_Replayed]) -> _Replayed:
    """The items added up, each in the periods in which it is scored."""
    periods = sorted({period for item in items for period in item.periods})
    figures: Figures = defaultdict(lambda: defaultdict(lambda: np.zeros(len(periods))))
    solved: dict[str, list[Record]] = defaultdict(list)
    for item in items:
        places = np.searchsorted(periods, item.periods)
        for label, series in item.figures.items():
            for name, values in series.items():
                np.add.at(figures[label][name], places, values)
        for label, records in item.solved.items():
            solved[label] += records
    statuses = {place: status for item in items for place, status in item.statuses.items()}
    return _Replayed(items[0].split, solved, dict(figures), periods, statuses)


def _add_shop(scores: Scores, work: Windows, shop: _Replayed, point: Mapping[str, Any]) -> None:
    """A utility is of one item's outcome, so the shop has no certainty equivalent."""
    _summarise(scores, work, shop, {**point, "item": ALL_ITEMS}, ())
    for place, period in enumerate(shop.periods):
        for label, series in shop.figures.items():
            row = _row(period, label, None, series["outcome"][place], {"order": series["ordered"][place]})
            usual = "optimal" if shop.solved[label] else BASELINE
            scores.totals.append({**point, **row, "status": shop.statuses.get((period, label), usual)})


def _counts(label: str, periods: int, records: Sequence[Record]) -> Row:
    return {
        "method": label,
        "periods": periods,
        "failed_windows": sum(record["status"] not in SOLVED for record in records),
        "bounded_windows": sum(record["status"] == "bounded" for record in records),
    }


def _listed_utilities(work: Windows, series: Series, split: Split) -> Sequence[Family]:
    """They do not depend on the data, so any window that builds will give them, and no forecast is needed."""
    for window in range(len(split.windows)):
        try:
            case = work.case(WindowTask(series, window, ()), forecast=split.config.study.forecast is None)
        except InputError:
            continue
        return case.built.instance.utilities.members or ()
    return ()


def _summarise(scores: Scores, work: Windows, replayed: _Replayed, heading: Row, members: Sequence[Family]) -> None:
    split, series, count = replayed.split, replayed.figures, len(replayed.periods)
    utilities = {f"certainty_equivalent.{n}": utility for n, utility in enumerate(members, start=1)}
    equivalents = {name: metrics.certainty_equivalent(utility) for name, utility in utilities.items()}
    measures = {**metrics.COMMON, **equivalents, **split.account.statistics()}
    costs = metrics.COSTS if split.config.study.reads_sales else {}
    figures = {label: metrics.measure(each, {**measures, **costs}) for label, each in series.items()}
    block, reference = metrics.block_length(max(count, 1), len(split.windows[0].future)), work.reference.label
    enough = reference in series and count >= metrics.FEWEST_BLOCKS * block
    samples = {label: metrics.resampled(each, {**measures, **costs}, block) for label, each in series.items() if enough}
    reported = heading.get("item", ALL_ITEMS) == ALL_ITEMS
    parameters = {name: value for name, value in heading.items() if name != "item"}
    for label, records in replayed.solved.items():
        row = heading | _counts(label, count if label in series else 0, records)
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
            statistic = Statistic(label, name.partition(".")[0], value, difference, low, high, utility, parameters)
            scores.statistics += [statistic] if reported else []
        if costs and label in figures and reference in figures:
            saving, columns = _saving(label, reference, figures, samples)
            row |= columns
            scores.savings += [saving] if reported and not parameters else []
        scores.summary.append(row | comparisons)


def _saving(
    label: str, reference: str, figures: Mapping[str, Mapping[str, Any]], samples: Mapping[str, Mapping[str, Any]]
) -> tuple[Saving, Row]:
    """The share of the reference's cost of waste and lost sales that a method saves, with its interval."""
    costs, share, low, high = {name: figures[label][name] for name in metrics.COSTS}, math.nan, math.nan, math.nan
    if label != reference:
        share = float(metrics.saving(figures[label], figures[reference]))
        if label in samples:
            low, high = metrics.interval(metrics.saving(samples[label], samples[reference]), np.zeros(1))
    columns = costs | {"saving": known(share), "saving.low": known(low), "saving.high": known(high)}
    return Saving(label, costs["waste_cost"], costs["lost_sales_cost"], share, low, high), columns
