"""What a config and its files were understood to say. Nothing is solved."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from robx.config import Config, Inputs, load_inputs
from robx.errors import InputError
from robx.experiment.backtest.windows import Schedule, Windows
from robx.experiment.details import benchmark_text, guess_lines
from robx.experiment.notices import Notices, point_name
from robx.experiment.points import Case, Points, explained, failure
from robx.experiment.workers import Record
from robx.report.text import counted, number, percent, setting

POINTS_CHECKED = 500
NAMES_SHOWN = 30


def check(config: Config) -> list[tuple[str, str]]:
    """Pairs of a topic and a fact. Bad input raises the error that a run would."""
    notices, inputs = Notices(), load_inputs(config)
    work = Points(config, inputs)
    case = work.validate()
    backtest = list(_backtest_facts(config, inputs, notices))
    notices.warn(*inputs.warnings)
    stride = -(-len(work.points) // POINTS_CHECKED)
    if stride > 1:
        notices.note(f"one sweep point in {stride} was checked")
    plans = [plan for point in range(0, len(work.points), stride) for plan in _plans(work, point)]
    notices.summarise(plans, lambda plan: point_name(work.points[plan["point"]]), "point")
    facts = [("name", config.name), *_instance_facts(case), *(("read", line) for line in guess_lines(inputs))]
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
    return [*facts, ("solves", f"{len(work.points) * len(config.methods):,} ({effort})"), *backtest]


def _plans(work: Points, point: int) -> Iterator[Record]:
    """A record for each method, as far as planning can tell."""
    case = None
    for method in work.config.methods:
        try:
            case = case or work.case(point)
            plan = {"method": method.label, "status": "optimal", "algorithm": case.plan(method)}
        except InputError as error:
            plan = failure(method, explained(error))
        told = {"notes": case.built.notes, "build_warnings": case.built.warnings} if case else {}
        yield {"point": point, **plan, **told}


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
    if conflict := problem.conflict():
        yield "infeasible", f"no decision meets all of: {'; '.join(conflict)}"
    yield "utilities", instance.utilities.describe()
    yield "distributions", instance.distributions.describe()
    if instance.benchmark is not None:
        yield "benchmark", benchmark_text(case)


def _backtest_facts(config: Config, inputs: Inputs, notices: Notices) -> Iterable[tuple[str, str]]:
    if config.backtest is None:
        return
    try:
        schedule = Schedule(Windows(config, inputs))
        schedule.validate()
    except InputError as error:
        notices.warn(f"robx backtest would refuse this config: {error}")
        return
    windows = next(filter(None, schedule.splits)).windows
    kind = "expanding from" if config.backtest.expanding else "of"
    past, future = counted(len(windows[0].past), "row"), counted(len(windows[0].future), "row")
    yield "backtest", f"{counted(len(windows), 'window')} {kind} {past}, each scored on the next {future}"


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more
