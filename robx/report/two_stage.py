"""The page's section on a two-stage problem: what it holds, and its tables."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robx.report.rows import at_place
from robx.report.tables import Cell, Entries, Table, name_cell, tabulate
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


def _values(stage: SecondStage) -> Table:
    def row(name: str, value: float, meaning: str, unlimited: str) -> list[Cell | str]:
        if math.isnan(value):
            return [Cell(name), "not found", Cell(stage.why_missing)]
        if math.isinf(value):
            return [Cell(name), "infinite", Cell(unlimited)]
        return [Cell(name), number(value, 5), Cell(meaning)]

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
    return tabulate(["", "amount", "meaning"], rows, "What the uncertainty is worth", [note])


def _fresh(scores: tuple[FreshDraws, ...]) -> Table:
    rows: Entries = []
    for score in scores:
        if score.infeasible:
            found = "none", f"no feasible recourse in {score.infeasible:,} ({percent(score.infeasible / score.draws)})"
        else:
            found = number(score.mean), f"{number(score.low, rounding='down')} to {number(score.high, rounding='up')}"
        rows.append([name_cell(score.method), number(score.sample_mean), *found])
    header = ["method", "mean on the sample", "mean on fresh draws", "95% interval"]
    note = "The draws are independent of the sample, and the same for every method. The interval is a normal one."
    return tabulate(header, rows, f"On {counted(scores[0].draws, 'fresh draw')}", [note])


def _worst(stage: SecondStage, worst: WorstScenarios) -> Table:
    """A column for each scenario. The recourse variables that are largest there are listed."""
    sizes = np.abs(worst.recourse).max(axis=0)
    used = np.flatnonzero(sizes > ROUNDING * sizes.max())
    shown = np.sort(used[np.argsort(-sizes[used], kind="stable")[:_MOST_VARIABLES]])
    recourse = np.where(np.abs(worst.recourse) > ROUNDING * sizes.max(), worst.recourse, 0.0)
    rows: Entries = [[Cell("outcome"), *map(number, worst.outcomes)]]
    rows += [[Cell("nominal probability"), *map(percent, worst.probabilities)]]
    if len(stage.random_names) <= _MOST_RANDOM:
        pairs = zip(stage.random_names, worst.random_numbers.T, strict=True)
        rows += [[Cell(plain(name, 60), "random"), *map(number, values)] for name, values in pairs]
    rows += [[name_cell(stage.recourse_names[place]), *map(number, recourse[:, place])] for place in shown]
    notes = [f"The {len(shown)} largest of {len(used):,} recourse variables in use."] * (len(shown) < len(used))
    return tabulate(["", *(f"scenario {each + 1}" for each in worst.scenarios)], rows, plain(worst.method, 60), notes)
