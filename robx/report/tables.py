"""The tables that the page and the terminal show, as text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Table:
    """The first `keys` columns name a row."""

    title: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    keys: int = 1


def _name(text: object) -> Cell:
    return Cell(plain(text, 60))


def _numbers(*texts: str) -> list[Cell]:
    return [Cell(text, numeric=True) for text in texts]


def _status(row: Row) -> Cell:
    return Cell(str(row["status"]), mark=str(row["status"]))


def _methods(study: Study) -> Mapping[str, MethodLabel]:
    return {method.label: method for method in study.methods}


def _part(shown: int, total: int, what: str) -> list[str]:
    return [f"{shown:,} of {total:,} {what}"] if shown < total else []


def _bounds(row: Row) -> list[Cell]:
    low, high = field_of(row, "lower_bound"), field_of(row, "upper_bound")
    return _numbers(number(low, 8, "down"), number(high, 8, "up"))


def results(study: Study, rows: Sequence[Row]) -> Table:
    """One point: each method's value and outcome, and the decision if it is one number."""
    methods, single = _methods(study), len(study.variables) == 1
    header = [Cell("method"), Cell("status"), *_numbers("value", "mean", "std dev")]
    body = [
        [
            _name(row["method"]),
            _status(row),
            *_numbers(value_text(methods[row["method"]], field_of(row, "value"))),
            *_numbers(number(field_of(row, "mean")), number(deviation(row), 4)),
            *_numbers(*(amount(study, value) for value in decision[:single])),
        ]
        for row, decision in zip(rows, decisions(study, rows), strict=True)
    ]
    return Table("", header + (_numbers(variable_title(study, 0)) if single else []), body)


def decision_table(study: Study, rows: Sequence[Row], limit: int, file: str = "results.csv") -> Table:
    """One point: the variables down, and the methods that have a decision across."""
    values = decisions(study, rows)
    found = np.asarray(np.isfinite(values).any(axis=1))
    values = values[found]
    shown = main_variables(values, limit)
    header = [Cell({"portfolio": "asset", "newsvendor": "item"}.get(study.problem, "variable"))]
    header += _numbers(*(plain(row["method"], 60) for row, has in zip(rows, found, strict=True) if has))
    body = [[_name(study.variables[at]), *_numbers(*(amount(study, one) for one in values[:, at]))] for at in shown]
    rest = np.delete(values, shown, axis=1)
    notes = []
    if rest.any():
        notes = _part(len(shown), values.shape[1], f"variables, the largest; {file} has them all.")
    elif rest.size:
        notes = [f"The other {rest.shape[1]:,} are zero for every method."]
    return Table("", header, body if found.any() else [], notes)


def sweep_digest(study: Study, points: Sequence[Group], limit: int) -> Table:
    """A sweep in a few lines: evenly spaced points, with each method's decision, or one part of it, and mean."""
    shown = spaced(points, limit)
    variables = moving_variables(decisions(study, [row for point in shown for row in point.rows]), 2)
    variable = telling_variable(study, variables)
    body = [_numbers(*map(setting, point.parameters.values())) for point in shown]
    for method in study.methods:
        rows = [next(iter(point.of(method.label)), {"status": ""}) for point in shown]
        means = [f"({number(field_of(row, 'mean'))})" for row in rows]
        for cells, row, decision, mean in zip(body, rows, decisions(study, rows), means, strict=True):
            text = amount(study, decision.sum() if variable is None else decision[variable])
            star = "*" * (row["status"] == "bounded")
            text = f"{star}{text} {mean.rjust(max(map(len, means)))}" if text else row["status"]
            cells.append(Cell(text, mark=row["status"], numeric=True))
    header = _numbers(*(plain(name, 60) for name in (*study.parameters, *_methods(study))))
    notes = _part(len(shown), len(points), "points; results.csv has them all.")
    if any(cell.mark == "bounded" for cells in body for cell in cells):
        notes.append("* bounded: not proved best.")
    what = "total order" if variable is None else variable_title(study, variable)
    return Table(f"Each method's {what} (and mean {outcome_noun(study)})", header, body, notes, len(study.parameters))


def bounds(study: Study, rows: Sequence[Row], limit: int) -> Table:
    """Every row's bounds. Of too many, those that are not optimal come before evenly spaced points."""
    chosen = set(spaced([at for at, row in enumerate(rows) if row["status"] != "optimal"], limit // 2))
    keys = [key_of(study, row) for row in rows]
    room = len(rows) if len(rows) <= limit else (limit - len(chosen)) // len(study.methods)
    points = set(spaced(list(dict.fromkeys(keys)), max(room, 1)))
    shown = [row for at, row in enumerate(rows) if at in chosen or keys[at] in points]
    methods = _methods(study)
    single = len(study.variables) == 1 and bool(study.parameters)
    messages = any(row.get("message") for row in shown)
    header = [*(_name(name) for name in study.parameters), Cell("method"), Cell("status")]
    header += _numbers(*[variable_title(study, 0)] * single, "value", "lower bound", "upper bound")
    header += [Cell("algorithm"), *[Cell("message")] * messages]
    body = [
        [
            *(Cell(setting(row.get(name))) for name in study.parameters),
            _name(row["method"]),
            _status(row),
            *_numbers(*(amount(study, value) for value in decision[:single])),
            *_numbers(number(field_of(row, "value"), 8, safe_side(methods[row["method"]]))),
            *_bounds(row),
            _name(row.get("algorithm") or ""),
            *[Cell(plain(row.get("message") or "", 400), mark="prose")] * messages,
        ]
        for row, decision in zip(shown, decisions(study, shown), strict=True)
    ]
    notes = _part(len(shown), len(rows), "rows; results.csv has them all.")
    return Table("Bounds on the best value", header, body, notes, len(study.parameters) + 1)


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
    order = leading(np.array([model.weight for model in active]), len(active))
    shown = sorted((active[at] for at in order), key=lambda model: model.role != "objective")[:limit]
    rivals = any(model.rival is not None for model in shown)
    raised = [_raised_scenarios(point, model) for model in shown]
    header = [*_numbers("weight"), Cell("utility"), Cell("distribution")]
    header += [*[Cell("scenarios raised most")] * any(raised), *_numbers(f"mean {outcome_noun(study)}")]
    ranked = mixtures(method, answer.models)
    body = []
    for model, scenarios in zip(shown, raised, strict=True):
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
                *[Cell(scenarios, mark="prose")] * any(raised),
                *_numbers(number(float(model.probabilities[used] @ answer.outcomes[used]))),
                *[Cell(rival, mark="prose")] * rivals,
            ]
        )
    notes = _part(len(shown), len(active), "models, the heaviest.")
    if point.origins is not None:
        notes.append("Probability moves off the scenarios; solutions.jsonl has every point.")
    if any(model.role != "objective" for model in shown):
        notes.append("A weight that is not a percentage is the multiplier of a constraint.")
    return Table(plain(method.label, 60), header + [Cell("best decision for this model")] * rivals, body, notes, keys=0)


def evaluation(report: Evaluation) -> Table:
    """A user's decision under each method."""
    methods = _methods(report.study)
    best = any("best" in row for row in report.rows)
    gaps = any(row["status"] == "bounded" for row in report.rows)
    header = [Cell("method"), Cell("status"), *_numbers("value", *["best"] * best, *["lower", "upper"] * gaps)]
    body = []
    for row in report.rows:
        values = (value_text(methods[row["method"]], field_of(row, name)) for name in ("value", *["best"] * best))
        # A score's `optimal` says that the score is exact, not that the decision is the best.
        status = Cell("exact", mark="optimal") if row["status"] == "optimal" else _status(row)
        body.append([_name(row["method"]), status, *_numbers(*values), *(_bounds(row) if gaps else [])])
    return Table("", header, body)


def backtest_summary(report: BacktestReport, found: Sequence[Statistic], *, short: bool) -> Table:
    """One point: the statistics down and the methods across."""
    labels = [method.label for method in report.study.methods]
    body = []
    for kind in statistics.by_kind(found):
        title = statistics.title(report, next(iter(kind.values())), short=short)
        body.append([Cell(title, mark="prose"), *(_statistic(report, kind.get(label)) for label in labels)])
        if (count := report.study.periods_a_year) and (name := next(iter(kind.values())).name) in ("mean", "std"):
            yearly = (statistics.yearly(report, kind[label], count) if label in kind else "" for label in labels)
            body.append(
                [Cell(f"{'mean return' if name == 'mean' else 'volatility'}, a year", mark="prose"), *_numbers(*yearly)]
            )
    notes = [
        "CE is the certainty equivalent under that utility."
        if not report.study.score
        else "CE is the certainty equivalent, or a risk measure's score."
    ] * (short and any(one.utility for one in found))
    return Table("", [Cell("statistic"), *_numbers(*(plain(label, 60) for label in labels))], body, notes)


def _statistic(report: BacktestReport, statistic: Statistic | None) -> Cell:
    if statistic is None:
        return Cell("", numeric=True)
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
            cells = [*(Cell(setting(value)) for value in point.parameters.values()), _name(method.label)]
            body.append([*cells, *(_statistic(report, found.get((method.label, name))) for name in names)])
    header = [*map(_name, study.parameters), Cell("method"), *_numbers("mean", "std dev", "worst", "CVaR")]
    notes = _part(len(shown), len(points), "points; backtest_summary.csv has them all.")
    return Table("", header, body, notes, len(study.parameters) + 1)
