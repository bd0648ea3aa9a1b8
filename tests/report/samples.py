"""Reports made of arbitrary numbers: the report package shows what it is given, and solves nothing."""

import itertools
import math
from dataclasses import replace

import numpy as np

from robx.report.content import (
    Answer,
    BacktestReport,
    CrossScore,
    MethodLabel,
    Model,
    Point,
    RunReport,
    Statistic,
    Study,
)
from robx.report.order_content import Order, Orders, Range, Recent, Saving

THREE = tuple(MethodLabel(name, name) for name in ("risk_neutral", "robust", "regret"))
HOSTILE = (
    "<script>document.title='changed'</script>",
    '"><b id=added>',
    r"$\frac{a$ & $b$",
    "[bold red]x[/oops] :smile:",
    "_leading",
    "../outside",
    "bell\x07\x1b[31m\u202e",
    "株式 {{ 7*7 }}",
    "W" * 300,
)


def row(method, decision, status="optimal", value=1.5, mean=2.0, **others):
    if status not in ("optimal", "bounded"):
        return {"method": method, "status": status, "value": math.nan, "mean": None, "message": "a cause", **others}
    return {
        "method": method,
        "status": status,
        "value": value,
        "lower_bound": value,
        "upper_bound": value + (status == "bounded"),
        "mean": mean,
        "variance": mean**2 / 4,
        "algorithm": "cuts",
        "message": "",
        **{f"decision.{name}": float(amount) for name, amount in decision.items()},
        **others,
    }


def _point(study, parameters, preferences):
    random, count = np.random.default_rng(0), study.scenario_count
    demand = np.sort(random.normal(5, 2, count))
    grid = np.linspace(0, 10, 201)
    answers = []
    for index, method in enumerate(study.methods):
        models = []
        for kink, weight in ((3 + index % 4, 0.7), (8, 0.3)):
            tilted = np.exp(-demand * weight / 2)
            rival = random.dirichlet(np.ones(len(study.variables))) if method.type == "regret" else None
            curve = np.minimum(grid / kink, 1)
            models.append(Model(weight, tilted / tilted.sum(), f"flat above {kink}", curve, rival=rival))
        answers.append(Answer(method.label, np.minimum(demand, 8 - index), tuple(models)))
    labels = [method.label for method in study.methods]
    return Point(
        np.full(count, 1 / count),
        tuple(answers),
        parameters,
        tuple(CrossScore(one, other, "optimal", 0.25) for one, other in itertools.permutations(labels, 2)),
        grid,
        (grid / 10, np.minimum(grid * 20, 1)) if preferences else None,
        {} if preferences else {"linear": grid, "power 0.5": np.sqrt(grid)},
        columns={"demand": demand} if len(study.variables) == 1 else {},
    )


def run(variables=("order",), methods=THREE, sweep=None, scenarios=2, preferences=True, status=None, **others):
    """A run or sweep. `status` maps (point, method) positions to a status other than optimal."""
    sweep, status = sweep or {}, status or {}
    problem, wealth = ("newsvendor", 0) if len(variables) == 1 else ("portfolio", 1)
    settings = {"name": "study", "config": "problem:\n  type: newsvendor\n", "problem": problem, **others}
    study = Study(
        variables=tuple(variables),
        methods=methods,
        parameters=tuple(sweep),
        scenario_count=scenarios,
        wealth=wealth,
        utilities="every increasing concave utility",
        distributions="2 listed distributions",
        **settings,
    )
    points = [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]
    rows = []
    for at, parameters in enumerate(points):
        for index, method in enumerate(methods):
            level = min(10, 3 + 14 * at / len(points) / (1 + index))
            weights = np.random.default_rng(index).random(len(variables)) ** level
            decision = dict(zip(variables, [level] if len(variables) == 1 else weights / weights.sum(), strict=True))
            rows.append(row(method.label, decision, status.get((at, index), "optimal"), level / 3, level, **parameters))
    return RunReport(study, rows, (_point(study, points[len(points) // 2], preferences),))


def hostile_run(sweep=False):
    text = " ".join(HOSTILE)
    methods = tuple(MethodLabel(label, "regret") for label in HOSTILE[:5])
    swept = {HOSTILE[2]: list(HOSTILE)} if sweep else None
    return run(HOSTILE, methods, swept, name=HOSTILE[0], notes=(text,), warnings=(text,), config=f"</pre>{text}")


def backtest(variables=("A", "B"), periods=40, radii=(None,), dated=True, failed=()):
    methods = (*THREE, MethodLabel("plain", "baseline"))
    problem, wealth = ("newsvendor", 0) if len(variables) == 1 else ("portfolio", 1)
    study = Study("replay", problem, variables, methods, ("radius",) * (len(radii) > 1), wealth=wealth)
    random, rows, statistics = np.random.default_rng(0), [], []
    for radius in radii:
        parameters = {"radius": radius} if study.parameters else {}
        for at in range(periods):
            period = str(np.datetime64("2001-01-31") + np.timedelta64(30 * at, "D")) if dated else at + 13
            for method in methods:
                status = "failed" if at in failed and method.type == "regret" else "optimal"
                weights = random.dirichlet(np.ones(len(variables)) * 30)
                decision = {f"decision.{name}": weight for name, weight in zip(variables, weights, strict=True)}
                outcome = random.normal(1.01, 0.04)
                rows.append(
                    {**parameters, "period": period, "method": method.label, "status": status, "outcome": outcome}
                    | decision
                )
        for name, value in (("mean", 1.01), ("std", 0.04), ("worst", 0.9), ("cvar", 0.93), ("drawdown", 0.2)):
            for index, method in enumerate(methods):
                shift = 0.002 * index
                interval = (shift, shift - 0.003, shift + 0.003) if index else (0.0, 0.0, 0.0)
                statistics.append(Statistic(method.label, name, value + shift, *interval, parameters=parameters))
    return BacktestReport(study, rows, statistics, window=12)


def shop(items=("rye", "bun", "tart"), periods=1, each_item=True, models=("weekday", "regression", "forest")):
    """Orders that rise with an item's position. Of every 50 items the second is new, and the third has no order."""
    random, today = np.random.default_rng(0), np.datetime64("2025-05-06")
    variables = ("order",) if each_item or len(items) == 1 else tuple(items)
    study = Study("shop", "newsvendor", variables, THREE, scenario_count=100, wealth=0, utility_is_money=True)
    lines, rows = [], []
    for period in map(str, today + np.arange(periods)):
        for at, item in enumerate(items):
            level, failed = 12.0 * (at + 2), each_item and at % 50 == 2
            units = {one.label: math.nan if failed else level + 6 * (2 - turn) for turn, one in enumerate(THREE)}
            ranges = {name: Range(*(level + 5 * turn) * np.array([0.7, 1, 1.3])) for turn, name in enumerate(models)}
            notes = ("the price is missing",) if failed else (f"only {at} rows, so its mean is used",) * (at % 50 == 1)
            status, demand = "failed" if failed else "optimal", Range(0.7 * level, level, 1.4 * level)
            lines.append(Order(item, period, units, status, 1.5, 6.0, 3.0 * (at % 2), demand, ranges, notes))
            if each_item:
                rows += [row(label, {"order": units[label]}, status, period=period, item=item) for label in units]
        for label in () if each_item else [method.label for method in THREE]:
            decision = dict(zip(variables, (line.units[label] for line in lines[-len(items) :]), strict=True))
            rows.append(row(label, decision, period=period))
    demands = random.poisson(12 * (np.arange(len(items)) + 2), (42, len(items))).T.astype(float)
    dates = today + np.arange(-42, 0)
    recent = {item: Recent(own, dates, own > 1.2 * own.mean()) for item, own in zip(items, demands, strict=True)}
    return RunReport(study, rows, (), Orders("regret", lines, recent))


def shop_backtest():
    found = [
        ("risk_neutral", 30, 70),
        ("robust", 60, 45, -0.05, -0.2, 0.1),
        ("regret", 25, 54, 0.21, 0.15, 0.27),
        ("plain", 0, 150, -0.5),
    ]
    return replace(backtest(("order",)), savings=[Saving(*each) for each in found], refitted=True, step=28)
