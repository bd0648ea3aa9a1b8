"""The tables that the page and the terminal show, as text."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TypeAlias

import numpy as np

from robx.report import statistics
from robx.report.content import (
    Answer,
    BacktestReport,
    CrossScore,
    Evaluation,
    MethodLabel,
    Model,
    Point,
    Row,
    Statistic,
    Study,
)
from robx.report.mixtures import mixtures
from robx.report.rows import (
    SOLVED,
    Group,
    decisions,
    denoised,
    deviation,
    field_of,
    groups,
    key_of,
    leading,
    main_variables,
    moving_variables,
    spaced,
    telling_variable,
)
from robx.report.text import ROUNDING, number, percent, plain, sentence, setting
from robx.report.wording import (
    amount,
    coordinate_title,
    decision_words,
    lower_is_better,
    meaning,
    outcome_noun,
    safe_side,
    value_text,
    variable_title,
)

_MOST_SCENARIOS = 3


@dataclass(frozen=True)
class Cell:
    """A heading or an entry. `detail` is a smaller second line, and `mark` a status or `best`."""

    text: str
    detail: str = ""
    mark: str = ""
    numeric: bool = False


Entries: TypeAlias = list[list[Cell | str]]
"""A table's rows, where a bare string is a number."""


@dataclass(frozen=True)
class Table:
    """The first `keys` columns name a row."""

    title: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    keys: int = 1


def tabulate(
    header: Sequence[str],
    rows: Entries,
    title: str = "",
    notes: Sequence[str] = (),
    keys: int = 1,
    optional: Collection[str] = (),
) -> Table:
    """A heading is aligned as its column is. The `optional` columns are left out if no row fills them."""
    body = [[Cell(entry, numeric=True) if isinstance(entry, str) else entry for entry in row] for row in rows]
    kept = [at for at, head in enumerate(header) if head not in optional or any(row[at].text for row in body)]
    heads = [Cell(header[at], numeric=any(row[at].numeric for row in body)) for at in kept]
    return Table(title, heads, [[row[at] for at in kept] for row in body], notes, keys)


def name_cell(text: object) -> Cell:
    return Cell(plain(text, 60))


def _status(row: Row) -> Cell:
    return Cell(str(row["status"]), mark=str(row["status"]))


def _methods(study: Study) -> Mapping[str, MethodLabel]:
    return {method.label: method for method in study.methods}


def _part(shown: int, total: int, what: str) -> list[str]:
    return [f"{shown:,} of {total:,} {what}"] if shown < total else []


def _bounds(row: Row) -> list[str]:
    return [number(field_of(row, "lower_bound"), 8, "down"), number(field_of(row, "upper_bound"), 8, "up")]


def results(study: Study, rows: Sequence[Row]) -> Table:
    """One point: each method's value and outcome, and the decision if it is one number."""
    methods, single = _methods(study), len(study.variables) == 1
    body: Entries = []
    for row, decision in zip(rows, decisions(study, rows), strict=True):
        value, mean = value_text(methods[row["method"]], field_of(row, "value")), number(field_of(row, "mean"))
        chosen = [amount(study, decision[0])] * single
        body.append([name_cell(row["method"]), _status(row), value, mean, number(deviation(row), 4), *chosen])
    return tabulate(["method", "status", "value", "mean", "std dev", *[variable_title(study, 0)] * single], body)


def decision_table(study: Study, rows: Sequence[Row], limit: int, file: str = "results.csv") -> Table:
    """One point: the variables down, and the methods that have a decision across."""
    values = decisions(study, rows)
    found = np.asarray(np.isfinite(values).any(axis=1))
    values = values[found]
    shown = main_variables(values, limit)
    header = [{"portfolio": "asset", "newsvendor": "item"}.get(study.problem, "variable")]
    header += [plain(row["method"], 60) for row in compress(rows, found)]
    body: Entries = [[name_cell(study.variables[at]), *(amount(study, one) for one in values[:, at])] for at in shown]
    rest = np.delete(values, shown, axis=1)
    notes = []
    if rest.any():
        notes = _part(len(shown), values.shape[1], f"variables, the largest; {file} has them all.")
    elif rest.size:
        notes = [f"The other {rest.shape[1]:,} are zero for every method."]
    return tabulate(header, body if found.any() else [], notes=notes)


def sweep_digest(study: Study, points: Sequence[Group], limit: int) -> Table:
    """A sweep in a few lines: evenly spaced points, with each method's decision, or one part of it, and mean."""
    shown = spaced(points, limit)
    variables = moving_variables(decisions(study, [row for point in shown for row in point.rows]), 2)
    variable = telling_variable(study, variables)
    body: Entries = [[*map(setting, point.parameters.values())] for point in shown]
    for method in study.methods:
        rows = [next(iter(point.of(method.label)), {"status": ""}) for point in shown]
        means = [f"({number(field_of(row, 'mean'))})" for row in rows]
        for cells, row, decision, mean in zip(body, rows, decisions(study, rows), means, strict=True):
            text = amount(study, decision.sum() if variable is None else decision[variable])
            star = "*" * (row["status"] == "bounded")
            text = f"{star}{text} {mean.rjust(max(map(len, means)))}" if text else row["status"]
            cells.append(Cell(text, mark=row["status"], numeric=True))
    header = [plain(name, 60) for name in (*study.parameters, *_methods(study))]
    notes = _part(len(shown), len(points), "points; results.csv has them all.")
    if any(row["status"] == "bounded" for point in shown for row in point.rows):
        notes.append("* bounded: not proved best.")
    what = "total order" if variable is None else variable_title(study, variable)
    title = f"Each method's {what} (and mean {outcome_noun(study)})"
    return tabulate(header, body, title, notes, len(study.parameters))


def bounds(study: Study, rows: Sequence[Row], limit: int) -> Table:
    """Every row's bounds. Of too many, those that are not optimal come before evenly spaced points."""
    chosen = set(spaced([at for at, row in enumerate(rows) if row["status"] != "optimal"], limit // 2))
    keys = [key_of(study, row) for row in rows]
    room = len(rows) if len(rows) <= limit else (limit - len(chosen)) // len(study.methods)
    points = set(spaced(list(dict.fromkeys(keys)), max(room, 1)))
    shown = [row for at, row in enumerate(rows) if at in chosen or keys[at] in points]
    methods = _methods(study)
    single = len(study.variables) == 1 and bool(study.parameters)
    header = [*(plain(name, 60) for name in study.parameters), "method", "status", *[variable_title(study, 0)] * single]
    header += ["value", "lower bound", "upper bound", "algorithm", "message"]
    body: Entries = [
        [
            *(Cell(setting(row.get(name))) for name in study.parameters),
            name_cell(row["method"]),
            _status(row),
            *[amount(study, decision[0])] * single,
            number(field_of(row, "value"), 8, safe_side(methods[row["method"]])),
            *_bounds(row),
            name_cell(row.get("algorithm") or ""),
            Cell(plain(row.get("message") or "", 400), mark="prose"),
        ]
        for row, decision in zip(shown, decisions(study, shown), strict=True)
    ]
    notes = _part(len(shown), len(rows), "rows; results.csv has them all.")
    return tabulate(header, body, "Bounds on the best value", notes, len(study.parameters) + 1, optional=["message"])


def _score(method: MethodLabel, score: CrossScore | None, own: bool) -> Cell:
    if score is None:
        return Cell("not scored", numeric=True)
    if score.status not in SOLVED or math.isnan(score.value):
        refused = score.status == "infeasible" and method.form == "constraint"
        return Cell("does not dominate" if refused else score.status, numeric=True)
    detail = ("or less" if lower_is_better(method) else "or more") if score.status == "bounded" else ""
    return Cell(value_text(method, score.value), detail, "best" * own, numeric=True)


def cross_scores(study: Study, point: Point, rows: Sequence[Row]) -> Table:
    """Each decision, down, under each method, across."""
    scores = {(row["method"],) * 2: CrossScore("", "", row["status"], field_of(row, "value")) for row in rows}
    scores |= {(one.decision, one.method): one for one in point.scores if one.decision != one.method}
    header = [Cell("decision of")]
    for method in study.methods:
        better = "lower" if lower_is_better(method) else "higher"
        header.append(Cell(plain(method.label, 60), f"{meaning(study, method)}; {better} is better", numeric=True))
    body = [
        [
            Cell(plain(row["method"], 60), decision_words(study, decision, 2)),
            *(_score(one, scores.get((row["method"], one.label)), one.label == row["method"]) for one in study.methods),
        ]
        for row, decision in zip(rows, decisions(study, rows), strict=True)
        if np.isfinite(decision).all()
    ]
    methods = _methods(study)
    reasons = [
        sentence(f"{one.decision} under {one.method}: {one.message}")
        for one in point.scores
        if one.message
        and one.status not in SOLVED
        and (one.status, methods[one.method].form) != ("infeasible", "constraint")
    ]
    return Table("", header, body, reasons[:6])


def _distribution_words(study: Study, point: Point, model: Model) -> str:
    probabilities = model.probabilities
    if np.allclose(probabilities, point.nominal, ROUNDING, 0):
        return "the nominal"
    name, values = point.coordinate or ("scenario", np.arange(1.0, len(probabilities) + 1))
    used = probabilities > ROUNDING
    levels, inverse = np.unique(values[used], return_inverse=True)
    if len(levels) > 4 and point.coordinate:
        here, usual = (number(float(weights @ values), 4) for weights in (probabilities, point.nominal))
        return f"mean {coordinate_title(study, name)} {here}, against {usual}"
    if len(levels) > 4 and model.distribution:
        return ""
    if len(levels) > 4:
        return f"{percent(np.abs(probabilities - point.nominal).sum() / 2)} of the nominal probability moved"
    masses = np.bincount(inverse, probabilities[used])
    parts = [f"{number(at)} ({percent(mass)})" for at, mass in zip(levels, masses, strict=True)]
    return f"{coordinate_title(study, name) if point.coordinate else name}: {', '.join(parts)}"


def _raised_scenarios(point: Point, model: Model) -> str:
    """The scenarios that gain most probability over the nominal, each with its date and first values."""
    gains = model.probabilities - point.nominal
    parts = []
    for at in leading(gains, _MOST_SCENARIOS) if point.dates is not None or len(point.columns) > 1 else ():
        if gains[at] > ROUNDING:
            values = [f"{plain(name, 24)} {number(column[at], 4)}" for name, column in point.columns.items()]
            row = at if point.origins is None else int(point.origins[at])
            dates = [] if point.dates is None else [str(point.dates[row])]
            facts = dates + values[:3] + ["..."] * (len(values) > 3)
            parts.append(
                f"row {row + 1}{', moved' * (row != at)} ({', '.join(facts)}): {percent(model.probabilities[at])}"
            )
    return "; ".join(parts)


def models(study: Study, point: Point, method: MethodLabel, answer: Answer, limit: int) -> Table:
    """One method's worst-case models, heaviest first."""
    active = [model for model in answer.models if model.weight > 0]
    shown = sorted(active, key=lambda model: (model.role != "objective", -model.weight))[:limit]
    ranked = mixtures(method, answer.models)
    body: Entries = []
    for model in shown:
        used = model.probabilities > 0
        words = _distribution_words(study, point, model)
        rank = next(
            (at for at, one in enumerate(ranked, 1) if np.array_equal(one.probabilities, model.probabilities)), 0
        )
        label = plain(model.distribution, 60) or f"worst case {rank}" * (rank > 0 and words != "the nominal")
        role = {"objective": "", "constraint": "against the benchmark", "ray": "unbounded direction"}[model.role]
        rival = "" if model.rival is None else decision_words(study, denoised(study, model.rival), 2)
        body.append(
            [
                Cell(number(model.weight, 3) if role else percent(model.weight), role, numeric=True),
                Cell(plain(model.utility, 120), mark="prose"),
                Cell(label or words, words if label and words != label else "", mark="prose"),
                Cell(_raised_scenarios(point, model), mark="prose"),
                number(float(model.probabilities[used] @ answer.outcomes[used])),
                Cell(rival, mark="prose"),
            ]
        )
    notes = _part(len(shown), len(active), "models, the heaviest.")
    if point.origins is not None:
        notes.append("Probability moves off the scenarios; solutions.jsonl has every point.")
    if any(model.role != "objective" for model in shown):
        notes.append("A weight that is not a percentage is the multiplier of a constraint.")
    raised, rivals = "scenarios raised most", "best decision for this model"
    header = ["weight", "utility", "distribution", raised, f"mean {outcome_noun(study)}", rivals]
    return tabulate(header, body, plain(method.label, 60), notes, keys=0, optional=[raised, rivals])


def evaluation(report: Evaluation) -> Table:
    """A user's decision under each method."""
    methods = _methods(report.study)
    best = any("best" in row for row in report.rows)
    gaps = any(row["status"] == "bounded" for row in report.rows)
    columns, body = ["value", *["best"] * best], Entries()
    for row in report.rows:
        values = (value_text(methods[row["method"]], field_of(row, name)) for name in columns)
        # A score's `optimal` says that the score is exact, not that the decision is the best.
        status = Cell("exact", mark="optimal") if row["status"] == "optimal" else _status(row)
        body.append([name_cell(row["method"]), status, *values, *(_bounds(row) if gaps else [])])
    return tabulate(["method", "status", *columns, *["lower", "upper"] * gaps], body)


def backtest_summary(report: BacktestReport, found: Sequence[Statistic], *, short: bool) -> Table:
    """One point: the statistics down and the methods across."""
    labels = [method.label for method in report.study.methods]
    body: Entries = []
    for kind in statistics.by_kind(found):
        sample = next(iter(kind.values()))
        title = statistics.title(report, sample, short=short)
        body.append([Cell(title, mark="prose"), *(_statistic(report, kind.get(label)) for label in labels)])
        if (count := report.study.periods_a_year) and sample.name in ("mean", "std"):
            yearly = (statistics.yearly(report, kind[label], count) if label in kind else "" for label in labels)
            title = "mean return" if sample.name == "mean" else "volatility"
            body.append([Cell(f"{title}, a year", mark="prose"), *yearly])
    which = ", or a risk measure's score" if report.study.score else " under that utility"
    notes = [f"CE is the certainty equivalent{which}."] * (short and any(one.utility for one in found))
    return tabulate(["statistic", *(plain(label, 60) for label in labels)], body, notes=notes)


def _statistic(report: BacktestReport, statistic: Statistic | None) -> Cell | str:
    if statistic is None:
        return ""
    difference, interval = statistics.difference(report, statistic)
    detail = f"{difference} ({interval})" if interval else ""
    return Cell(statistics.shown(report, statistic), detail, statistics.verdict(statistic), numeric=True)


def backtest_sweep(report: BacktestReport, limit: int) -> Table:
    """A swept backtest: the main statistics of each method at evenly spaced points."""
    study, names = report.study, ("mean", "std", "worst", "cvar")
    points = groups(study, report.rows)
    shown, at_points = spaced(points, limit), statistics.by_point(report)
    body = []
    for point in shown:
        found = {(one.method, one.name): one for one in at_points.get(key_of(study, point.parameters), [])}
        for method in study.methods:
            cells = [*(Cell(setting(value)) for value in point.parameters.values()), name_cell(method.label)]
            body.append([*cells, *(_statistic(report, found.get((method.label, name))) for name in names)])
    header = [*(plain(name, 60) for name in study.parameters), "method", "mean", "std dev", "worst", "CVaR"]
    notes = _part(len(shown), len(points), "points; backtest_summary.csv has them all.")
    return tabulate(header, body, notes=notes, keys=len(study.parameters) + 1)
