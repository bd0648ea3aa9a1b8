"""What a config and its files were understood to say. Nothing is solved."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from robx.config import Config, Inputs, load_inputs
from robx.errors import InputError
from robx.experiment.backtest.schedule import Schedule
from robx.experiment.backtest.windows import Windows
from robx.experiment.details import benchmark_text, distributions_text, guess_lines
from robx.experiment.notices import Notices
from robx.experiment.points import Case, Points, Subproblem, explained, failure, spread
from robx.experiment.workers import Record
from robx.report.text import counted, number, percent, setting

POINTS_CHECKED, FORECASTS_CHECKED = 500, 20
NAMES_SHOWN = 30


def check(config: Config) -> list[tuple[str, str]]:
    """Pairs of a topic and a fact. Bad input raises the error that a run would."""
    notices, inputs = Notices(), load_inputs(config)
    work = Points(config, inputs)
    case = work.validate()
    backtest = list(_backtest_facts(config, inputs, notices))
    notices.warn(*inputs.warnings)
    subproblems, each_item = work.subproblems(), config.study.each_item
    checked = spread(len(subproblems), FORECASTS_CHECKED if each_item and config.study.forecast else POINTS_CHECKED)
    if checked.step > 1:
        notices.note(f"one {'item' if each_item else 'sweep point'} in {checked.step} was checked")
    plans = [plan for place in checked for plan in _plans(work, subproblems[place])]
    notices.summarise(plans, work.name, "item" if each_item else "point")
    facts = [("name", config.name), *_demand_facts(case, inputs), *_instance_facts(case)]
    facts += [("read", line) for line in guess_lines(inputs)]
    for method in config.methods:
        algorithms = dict.fromkeys(plan["algorithm"] for plan in plans if plan["method"] == method.label)
        chosen = " or ".join(filter(None, algorithms)) or method.algorithm
        facts.append(("method", f"{method.label}: algorithm {chosen} ({method.criterion.meaning})"))
    for name, values in config.sweep.items():
        shown = [setting(value) for value in values]
        shown = shown if len(shown) <= 8 else [*shown[:3], "...", shown[-1]]
        facts.append(("sweep", f"{name}: {', '.join(shown)} ({counted(len(values), 'value')})"))
    facts += [("sweep", f"{', '.join(names)} vary together") for names in config.grid.zipped]
    effort = f"gap {config.gap:g}, at most {config.time_limit:g} s each"
    return [*facts, ("solves", f"{len(subproblems) * len(config.methods):,} ({effort})"), *backtest]


def _plans(work: Points, subproblem: Subproblem) -> Iterator[Record]:
    """A record for each method, as far as planning can tell."""
    case = None
    for method in work.config.methods:
        try:
            case = case or work.case(subproblem)
            plan = {"method": method.label, "status": "optimal", "algorithm": case.plan(method)}
        except InputError as error:
            plan = failure(method, explained(error))
        told = {"notes": case.built.notes, "build_warnings": case.built.warnings} if case else {}
        yield {**work.heading(subproblem), **plan, **told}


def _demand_facts(case: Case, inputs: Inputs) -> Iterator[tuple[str, str]]:
    if (demand := inputs.demand(case.config)) is None:
        return
    sales, end = demand.sales, demand.sales.end
    span = "" if sales.dates is None else f", {sales.dates[0]} to {sales.dates[end - 1]}"
    yield "history", f"{counted(end, 'row')}{span}"
    if sales.sold_out is not None:
        yield "sold out", f"{sales.sold_out.sum():,} times"
    if demand.section is not None and case.built.forecast is not None:
        yield "periods", _some(demand.periods)
        yield "models", _some([model.name or getattr(model, "column", model.type) for model in demand.section.models])
        holidays = [f"the public holidays of {demand.section.holidays}"] if demand.section.holidays else []
        yield "features", _some([*demand.feature_names(), *holidays, "the calendar", "recent demand"])
    if demand.each_item:
        yield "items", _some(demand.items)
        yield "items", f"each is its own problem; that of {case.built.instance.problem.coordinate_names[0]} follows"


def _instance_facts(case: Case) -> Iterator[tuple[str, str]]:
    instance, dates = case.built.instance, case.built.dates
    problem = instance.problem
    yield "problem", case.config.problem_type
    yield "decision", _some(problem.names)
    if len(problem.outcome_names) > 1:
        yield "outcomes", _some(problem.outcome_names)
    yield "scenarios", str(problem.scenario_count)
    if dates is not None:
        yield "dates", f"{dates[0]} to {dates[-1]}"
    if problem.coordinates is not None:
        noun, shown = ("returns ", percent) if case.config.problem_type == "portfolio" else ("", number)
        for name, column in list(zip(problem.coordinate_names, problem.coordinates.T, strict=True))[:NAMES_SHOWN]:
            low, mean, high = (shown(float(v), 4) for v in (column.min(), instance.nominal @ column, column.max()))
            yield "column", f"{name}: {noun}from {low} to {high}, mean {mean}"
        if (more := len(problem.coordinate_names) - NAMES_SHOWN) > 0:
            yield "column", f"and {more} more"
    for limit in getattr(problem, "limits", ()):
        yield "limit", limit.text
    if conflict := problem.conflict():
        yield "infeasible", f"no decision meets all of: {'; '.join(conflict)}"
    yield "utilities", instance.utilities.describe()
    yield "distributions", distributions_text(instance)
    if instance.benchmark is not None:
        yield "benchmark", benchmark_text(case)


def _backtest_facts(config: Config, inputs: Inputs, notices: Notices) -> Iterable[tuple[str, str]]:
    if config.backtest is None:
        return
    try:
        inputs = load_inputs(config, listings=True) if config.problem_type == "portfolio" else inputs
        schedule = Schedule(Windows(config, inputs))
        schedule.validate()
    except InputError as error:
        notices.warn(f"robx backtest would refuse this config: {error}")
        return
    windows = next(filter(None, schedule.splits.values())).windows
    kind = "expanding from" if config.backtest.expanding else "of"
    past, future = counted(len(windows[0].past), "row"), counted(len(windows[0].future), "row")
    yield "backtest", f"{counted(len(windows), 'window')} {kind} {past}, each scored on the next {future}"
    if config.study.forecast:
        yield "backtest", f"the models are fitted every {counted(config.backtest.step, 'row')}"
    if config.study.observes_sales:
        yield "backtest", "after the first window, each method sees only its own sales"


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more
