"""report.html: one file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import contextlib
import functools
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from robx._version import __version__
from robx.report import orders, portfolio, savings, statistics, tables, two_stage, wording
from robx.report.content import (
    Answer,
    BacktestReport,
    MethodLabel,
    Picture,
    Point,
    Report,
    Row,
    RunReport,
    Statistic,
    Study,
)
from robx.report.mixtures import worst_models
from robx.report.order_content import Orders
from robx.report.portfolio_content import Profile
from robx.report.rows import SOLVED, Group, at_place, decisions, featured, field_of, groups, middle, place, rows_at
from robx.report.text import counted, number, percent, plain, sentence

_MOST_ROWS = 300
_MOST_VARIABLES = 100
_MOST_ORDERS, _OPEN_ORDERS = 200, 25
"""The lines on the page, and those that show before a click, unless only a few more would follow."""
_MOST_REMARKS = 10
_MOST_MODELS = 8
_MOST_NOTES = 40
_LONGEST_CONFIG = 30_000


@dataclass(frozen=True)
class _Card:
    """One method, at the top of the page."""

    method: MethodLabel
    status: str
    headline: str
    promise: str
    caveats: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()


def render_page(report: Report, pictures: Sequence[Picture] = ()) -> str:
    """The text of `report.html`, to be saved as UTF-8, with the `pictures` from `figures.write` inside it."""
    study = report.study
    if isinstance(report, BacktestReport):
        content = _backtest(report)
    else:
        content = _run(report) if report.orders is None else _orders(report, report.orders)
    leading = ("orders", "backtest_savings")
    config = "\n".join(plain(line.expandtabs(4)) for line in study.config[:_LONGEST_CONFIG].splitlines())
    return _template().render(
        {"orders": None, "savings": None, "portfolio": []} | content,
        study=study,
        aim=wording.aim,
        version=__version__,
        css=_resource("page.css"),
        leading_figures=[picture for picture in pictures if picture.name in leading],
        figures=[picture for picture in pictures if not picture.name.startswith(("worst_", *leading))],
        model_figures=[picture for picture in pictures if picture.name.startswith("worst_")],
        warnings=_some(study.warnings),
        notes=_some(study.notes),
        hashes=list(study.hashes.items())[:_MOST_NOTES],
        config=config,
        config_is_cut=len(study.config) > _LONGEST_CONFIG,
    )


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = plain
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode("ascii")
    environment.filters["pixels"] = lambda png: struct.unpack(">II", png[16:24])
    # Compiling takes ten times as long as rendering, so Jinja keeps the result in the user's own temporary folder.
    with contextlib.suppress(OSError, RuntimeError):
        cache = jinja2.FileSystemBytecodeCache(pattern=f"robx-{jinja2.__version__}-%s.cache")
        return environment.overlay(bytecode_cache=cache).get_template("page.html")
    return environment.get_template("page.html")


def _some(notes: Sequence[str]) -> list[str]:
    distinct = list(dict.fromkeys(notes))
    more = len(distinct) - _MOST_NOTES
    return [sentence(note) for note in distinct[:_MOST_NOTES]] + [f"And {more:,} more."] * (more > 0)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _in_order(study: Study) -> list[MethodLabel]:
    """The methods that guarantee something, then those that are there for comparison."""
    return sorted(study.methods, key=lambda method: (not method.form, method.form == "mean"))


def _run(report: RunReport) -> dict[str, Any]:
    study, point = report.study, featured(report)
    points = groups(study, report.rows)
    shown = Group(point.parameters, rows_at(study, report.rows, point.parameters)) if point else middle(points)
    sets = point if point and point.utilities and point.distributions else study
    answers = {answer.method: answer for answer in point.answers} if point else {}
    profiles = point.profiles if point else {}
    cards = [
        _card(study, method, row, answers.get(method.label), profiles.get(method.label))
        for method in _in_order(study)
        for row in shown.of(method.label)
    ]
    lead = where = at_place(shown.parameters).lstrip()
    if len(points) > 1:
        lead = f"At {place(shown.parameters)}, one of the sweep's {len(points):,} points. The figures show the others."
        cards = [replace(card, facts=(*card.facts, *_across(report, card.method))) for card in cards]
    return {
        "kind": "Sweep" if len(points) > 1 else "Run",
        "summary": f"{counted(study.scenario_count, 'scenario')} · {wording.status_words(report.rows)}",
        "lead": lead,
        "sets": sets,
        "sets_are_first": len(points) > 1 and sets is study,
        "cards": cards,
        "decision": tables.decision_table(study, shown.rows, _MOST_VARIABLES) if len(study.variables) > 3 else None,
        "portfolio": _portfolio(study, point) if point and profiles else [],
        "scores": _cross_scores(report, point),
        "models": [
            tables.models(study, point.moved or point, method, answer, _MOST_MODELS)
            for method, answer in worst_models(study, point.moved or point)
        ]
        if point
        else [],
        "where": where,
        "stages": two_stage.section(report.second_stage) if report.second_stage else None,
        "bounds": tables.bounds(study, report.rows, _MOST_ROWS),
    }


def _portfolio(study: Study, point: Point) -> list[tables.Table]:
    trades = [portfolio.trade_table(study, point.trades, _MOST_VARIABLES)] if point.trades else []
    return [portfolio.profile_table(study, point.profiles), *trades]


def _orders(report: RunReport, placed: Orders) -> dict[str, Any]:
    """The orders, and then the first period's decision as in any run, unless each item is its own problem."""
    study, first, periods = report.study, orders.one_decision(report), orders.periods(placed)
    apart = tuple(name for name in ("period", "item") if any(row.get(name) for row in report.rows))
    several = len(first.rows) < len(report.rows)
    items = counted(len({line.item for line in placed.lines}), "item")
    table = orders.order_table(placed, _MOST_ORDERS, notes=True)
    shown = _OPEN_ORDERS if len(table.rows) > 2 * _OPEN_ORDERS else len(table.rows)
    return _run(first) | {
        "summary": f"{items} · {wording.status_words(report.rows)}",
        "lead": f"For {plain(periods[0])}, the first of {len(periods):,} periods." if several and first.rows else "",
        "bounds": tables.bounds(replace(study, parameters=apart), report.rows, _MOST_ROWS),
        "orders": {
            "headline": orders.headline(placed),
            "method": next(method for method in study.methods if method.label == placed.method),
            "table": replace(table, rows=table.rows[:shown], notes=()),
            "further": replace(table, rows=table.rows[shown:]),
            "count": counted(len(placed.lines), "line"),
            "fractional": any(orders.units(placed, line) % 1 > 0 for line in placed.lines),
            "likely": orders.LIKELY,
            "file": orders.FILE,
            "disagreement": orders.disagreement(placed),
            "remarks": orders.remarks(placed, _MOST_REMARKS) if len(placed.lines) > shown else [],
            "totals": orders.method_totals(report, placed) if several else None,
            "methods": orders.method_orders(report, placed, _MOST_ORDERS) if several else None,
        },
    }


def _cross_scores(report: RunReport, first: Point | None) -> list[tables.Table]:
    return [
        replace(
            tables.cross_scores(report.study, one, rows_at(report.study, report.rows, one.parameters)),
            title=f"At {place(one.parameters)}" if one.parameters else "",
        )
        for one in sorted(report.points, key=lambda one: one is not first)
        if one.scores
    ]


def _card(study: Study, method: MethodLabel, row: Row, answer: Answer | None, profile: Profile | None) -> _Card:
    status, value, decision = str(row["status"]), field_of(row, "value"), decisions(study, [row])[0]
    message = sentence(row.get("message") or "")
    if status not in SOLVED or not np.isfinite(decision).all():
        return _Card(method, status, wording.NO_DECISION.get(status, status), message)
    headline = _capital(wording.decision_words(study, decision))
    if not math.isfinite(value):
        return _Card(method, status, headline, "No guarantee was proved for this decision.", (message,))
    promise, caveat = wording.guarantee(study, method, value)
    facts = [portfolio.profile_words(study, profile) if profile else wording.nominal_words(study, row)]
    if answer is not None and profile:
        if answer.worst_mean is not None:
            least = percent(answer.worst_mean / answer.wealth - 1, rounding="down")
            facts.append(f"Mean return under any of your distributions: at least {least}.")
        facts.append(f"Lowest return in any scenario: {percent(round(profile.worst, 12), rounding='down')}.")
    elif answer is not None:
        noun = wording.outcome_noun(study)
        if answer.worst_mean is not None:
            least = number(answer.worst_mean, rounding="down")
            facts.append(f"Mean {noun} under any of your distributions: at least {least}.")
        facts.append(f"Lowest {noun} in any scenario: {number(float(answer.outcomes.min()), rounding='down')}.")
    if status == "optimal":
        return _Card(method, status, headline, promise, (caveat, message), (*facts, wording.proof(row)))
    return _Card(method, status, headline, f"{promise} {wording.proof(row)}", (caveat, message), tuple(facts))


def _across(report: RunReport, method: MethodLabel) -> list[str]:
    """What the card's one point hides of the whole sweep."""
    study, rows = report.study, [row for row in report.rows if row["method"] == method.label]
    facts = []
    if len(study.variables) == 1 and np.isfinite(values := decisions(study, rows)).any():
        low, high = wording.amount(study, np.nanmin(values)), wording.amount(study, np.nanmax(values))
        span = f"stays at {low}" if low == high else f"runs from {low} to {high}"
        facts.append(f"Over the sweep, the {wording.variable_title(study, 0)} {span}.")
    if any(row["status"] != "optimal" for row in rows):
        facts.append(f"The sweep has {wording.status_words(rows)}.")
    return facts


def _backtest(report: BacktestReport) -> dict[str, Any]:
    study, point = report.study, middle(groups(report.study, report.rows))
    found = statistics.at_point(report, point.parameters)
    baselines = {method.label for method in study.methods if method.type == "baseline"}
    swept = len(point.rows) < len(report.rows)
    where = at_place(point.parameters).lstrip()
    latest = [rows[-1] for method in study.methods if (rows := point.of(method.label))]
    decision = tables.decision_table(study, latest, _MOST_VARIABLES, "backtest.csv")
    return {
        "kind": "Backtest",
        "sets": study,
        "sets_are_first": swept,
        "summary": _periods_solved([row for row in report.rows if row["method"] not in baselines]),
        "lead": f"{statistics.scheme(report, point)} This is history, not a guarantee. {where}",
        "cards": [
            _backtest_card(report, method, rows, [one for one in found if one.method == method.label])
            for method in _in_order(study)
            if (rows := point.of(method.label))
        ],
        "decision": decision if len(study.variables) > 3 else None,
        "statistics": replace(tables.backtest_summary(report, found, short=False), title=where),
        "savings": savings.table(report) if report.savings else None,
        "sweep": replace(tables.backtest_sweep(report, 12), title="Across the sweep") if swept else None,
        "reference": plain(report.reference, 60),
        "intervals": any(statistics.difference(report, one)[1] for one in found),
        "level": percent(report.confidence),
    }


def _periods_solved(rows: Sequence[Row]) -> str:
    """A row is a period under one method, so the rows do not count the decisions."""
    periods = counted(len({row["period"] for row in rows}), "period")
    if all(row["status"] == "optimal" for row in rows):
        return f"{periods} · every decision optimal"
    return f"{periods} · {wording.status_words(rows, 'row')}"


def _backtest_card(report: BacktestReport, method: MethodLabel, rows: Sequence[Row], found: list[Statistic]) -> _Card:
    study = report.study
    named = {one.name: one for one in found if not math.isnan(one.value)}
    caveats = tuple(statistics.held_words(replace(report, rows=rows)))
    if "mean" not in named:
        return _Card(method, "failed", "No period was scored", "", caveats)
    mean = named["mean"]
    promise = f"Its worst period gave {statistics.shown(report, named['worst'])}." if "worst" in named else ""
    difference, interval = statistics.difference(report, mean)
    if interval:
        reading = {"better": "higher than", "worse": "lower than", "": "not clearly different from"}
        promise += (
            f" The mean was {reading[statistics.verdict(mean)]} that of {plain(report.reference, 60)}: "
            f"{difference} ({percent(report.confidence)} interval {interval})."
        )
    facts = []
    if study.variables and np.isfinite(last := decisions(study, rows[-1:])[0]).all():
        facts.append(f"In the last period, {plain(rows[-1]['period'])}: {wording.decision_words(study, last)}.")
    if bounded := sum(row["status"] == "bounded" for row in rows):
        facts.append(f"In {counted(bounded, 'period')} the decision was bounded, not proved best.")
    headline = f"{_capital(statistics.title(report, mean))} {statistics.shown(report, mean)} a period"
    for saving in report.savings:
        if saving.method == method.label:
            facts = [f"{headline}. {promise}", *facts]
            headline, promise = savings.headline(saving), savings.words(report, saving)
    return _Card(method, "", headline, promise, caveats, tuple(facts))
