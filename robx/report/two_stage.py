"""The page's section on a two-stage problem: what it holds, and its tables."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robx.report.rows import at_place
from robx.report.tables import Cell, Table
from robx.report.text import ROUNDING, counted, number, percent, plain
from robx.report.two_stage_content import FreshDraws, SecondStage, WorstScenarios

_MOST_RANDOM, _MOST_VARIABLES = 8, 15


def section(stage: SecondStage) -> dict[str, Any]:
    return {
        "where": at_place(stage.parameters).lstrip(),
        "values": _values(stage),
        "samples": stage.samples,
        "fresh": _fresh(stage.fresh) if stage.fresh else None,
        "worst": [_worst(stage, each) for each in stage.worst],
    }


def _numbers(*values: float) -> list[Cell]:
    return [Cell(number(value), numeric=True) for value in values]


def _values(stage: SecondStage) -> Table:
    def row(name: str, value: float, meaning: str, unlimited: str) -> list[Cell]:
        if math.isnan(value):
            return [Cell(name), Cell("not found", numeric=True), Cell(stage.why_missing)]
        shown = Cell("infinite" if math.isinf(value) else number(value, 5), numeric=True)
        return [Cell(name), shown, Cell(unlimited if math.isinf(value) else meaning)]

    rows = [
        row(
            "Value of the stochastic solution",
            stage.stochastic_solution,
            "What the best mean gains over planning for the mean scenario alone.",
            "The best decision for the mean scenario has no feasible recourse in some real one.",
        ),
        row(
            "Value of perfect information",
            stage.perfect_information,
            "What the best mean would gain if the scenario were known before deciding.",
            "With the scenario known, the outcome would have no limit.",
        ),
    ]
    note = "Both are for a risk-neutral decision under the nominal distribution, without any risk limits."
    return Table(
        "What the uncertainty is worth", [Cell(""), Cell("amount", numeric=True), Cell("meaning")], rows, [note]
    )


def _fresh(scores: tuple[FreshDraws, ...]) -> Table:
    def row(score: FreshDraws) -> list[Cell]:
        start = [Cell(plain(score.method, 60)), *_numbers(score.sample_mean)]
        if score.infeasible:
            lacking = f"no feasible recourse in {score.infeasible:,} ({percent(score.infeasible / score.draws)})"
            return [*start, Cell("none", numeric=True), Cell(lacking, numeric=True)]
        interval = f"{number(score.low, rounding='down')} to {number(score.high, rounding='up')}"
        return [*start, *_numbers(score.mean), Cell(interval, numeric=True)]

    header = [Cell(text, numeric=True) for text in ("mean on the sample", "mean on fresh draws", "95% interval")]
    note = "The draws are independent of the sample, and the same for every method. The interval is a normal one."
    return Table(f"On {counted(scores[0].draws, 'fresh draw')}", [Cell("method"), *header], [*map(row, scores)], [note])


def _worst(stage: SecondStage, worst: WorstScenarios) -> Table:
    """A column for each scenario. The recourse variables that are largest there are listed."""
    sizes = np.abs(worst.recourse).max(axis=0)
    used = np.flatnonzero(sizes > ROUNDING * sizes.max())
    shown = np.sort(used[np.argsort(-sizes[used], kind="stable")[:_MOST_VARIABLES]])
    recourse = np.where(np.abs(worst.recourse) > ROUNDING * sizes.max(), worst.recourse, 0.0)
    rows = [
        [Cell("outcome"), *_numbers(*worst.outcomes)],
        [Cell("nominal probability"), *(Cell(percent(each), numeric=True) for each in worst.probabilities)],
    ]
    if len(stage.random_names) <= _MOST_RANDOM:
        pairs = zip(stage.random_names, worst.random_numbers.T, strict=True)
        rows += [[Cell(plain(name, 60), "random"), *_numbers(*values)] for name, values in pairs]
    rows += [[Cell(plain(stage.recourse_names[place], 60)), *_numbers(*recourse[:, place])] for place in shown]
    notes = [f"The {len(shown)} largest of {len(used):,} recourse variables in use."] * (len(shown) < len(used))
    header = [Cell(""), *(Cell(f"scenario {each + 1}", numeric=True) for each in worst.scenarios)]
    return Table(plain(worst.method, 60), header, rows, notes)
