"""A config and its inputs in, the solver's instance out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from robx._arrays import Array, probability_vector
from robx.config.benchmark import decision_vector, whole_portfolio
from robx.config.cautions import cautions
from robx.config.config import Config
from robx.config.distributions import Scenarios
from robx.config.fields import placing, within
from robx.config.history import History
from robx.config.holdings import among_listed, unlisted_assets, with_holdings
from robx.config.inputs import Inputs
from robx.config.notes import Notes
from robx.config.problems import NewsvendorSection, PortfolioSection
from robx.config.stock_outs import with_rivals
from robx.config.study import Study
from robx.config.sweep import Point
from robx.config.two_stage import TwoStageSection
from robx.config.utilities import Answers
from robx.distribution.base import DistributionSet
from robx.errors import InputError
from robx.forecast import Forecast
from robx.problem._inputs import per_name
from robx.problem.base import Problem
from robx.problem.limits import Limited
from robx.solver.instance import Instance, assemble


@dataclass(frozen=True, eq=False)
class Built:
    """An instance, and what the user should know of how it was made."""

    instance: Instance
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """This point's own, beside those of the inputs."""
    dates: Array | None = None
    """One for each scenario."""
    benchmark_decision: dict[str, float] | None = None
    forecast: Forecast | None = None
    item_notes: tuple[str, ...] = ()
    """Those of the `notes` that are about the series itself."""

    @property
    def problem(self) -> Problem:
        """The problem as its own section states it, without the `limits`."""
        problem = self.instance.problem
        return problem.unlimited if isinstance(problem, Limited) else problem


def build(
    config: Config,
    inputs: Inputs,
    point: Point | None = None,
    rows: slice | None = None,
    current_weights: Mapping[str, float] | Array | None = None,
    history: History | None = None,
) -> Built:
    """The instance at a point of the sweep. Nothing is read from disk.

    With `rows`, everything that comes from data comes from those scenarios alone. `current_weights` replaces a
    portfolio's own. `history` is that of one item or period, where the config has several.
    """
    config = config.at(point)
    study, notes = config.study, Notes()
    with config.locating():
        given = history or inputs.history(config)
        problem, history, rivals = _problem(config, inputs, given, rows, current_weights)
        forecast = given.forecast if given else None
        item_notes = (*(given.notes if given else ()), *(forecast.notes if forecast else ()))
        observations = len(given.values) if given and rivals else None
        dates = history.dates if history else None
        warnings = [*(history.warnings if history else ()), *cautions(study, dates)]
        nominal = _nominal(study, problem, notes)
        if samples := getattr(study.problem, "samples", None):
            notes.add(f"The scenarios are a sample of {samples:,}, and the bounds cover only the sample.")
        with within("distributions"):
            distributions = study.distributions.build(Scenarios(problem, nominal, dates, rivals, observations))
        benchmark, decision = _benchmark(study, problem, history, notes)
        answers = inputs.answers_for(config)
        own = None if decision is None else np.array([*decision.values()])
        with placing(lambda error: _in_its_section(error, config, answers)):
            sets = study.utilities.build(answers, notes), distributions
            limits = study.limits.in_money(study.wealth) if study.limits else None
            instance = assemble(problem, *sets, nominal, benchmark, own, limits=limits, time_limit=config.time_limit)
    texts = (*item_notes, *notes.texts, *distributions.notes, *getattr(instance.utilities, "notes", ()))
    return Built(instance, texts, tuple(dict.fromkeys(warnings)), dates, decision, forecast, item_notes)


def build_problem(config: Config, inputs: Inputs, history: History | None = None) -> Problem:
    """The problem of `build` without its sets, which is all that scoring held-out rows takes."""
    with config.locating():
        return _problem(config, inputs, history or inputs.history(config), None, None).problem


def check_backtest(config: Config) -> None:
    """Refuse a config that cannot be rebuilt on a window of its rows."""
    study = config.study
    with config.locating():
        if study.backtest is None:
            raise InputError("there is no backtest section", "Add one, such as `backtest: {window: 120}`", "backtest")
        with within("problem"):
            study.problem.check_rows_are_observations()
        for key in study.rows_given():
            cause = "this gives one number a row, which cannot follow a backtest's window"
            remedy = "Remove it, or use what is built from the data: periods, a ball, a benchmark decision or index"
            raise InputError(cause, remedy, key=key)


class _Stated(NamedTuple):
    """A problem, the history that is its scenarios, and the rival distributions that came with them."""

    problem: Problem
    history: History | None
    rivals: DistributionSet | None = None


def _problem(config: Config, inputs: Inputs, history: History | None, rows: slice | None, holdings: Any) -> _Stated:
    study, section = config.study, config.study.problem
    # A service level is a probability under `nominal`, so there the problem depends on more than its section.
    depends_on_sets = _nominal_sets_orders(study) or (study.support and isinstance(section, NewsvendorSection))
    shared = rows is None and holdings is None and not study.reads_sales and not depends_on_sets
    # A two-stage problem keeps its bases, so its last digits would depend on the points before.
    shared = shared and not isinstance(section, TwoStageSection)
    for known, kept, problem in inputs.last_problem if shared else ():
        if kept is history and known == section:
            return _Stated(problem, history)
    with within("problem"):
        if rows is not None:
            section.check_rows_are_observations()
            history = history.take(rows) if history else None
        if isinstance(section, TwoStageSection) and section.smps:
            return _Stated(section.build_from(inputs.programs[section.smps]), None)
        if history is None and isinstance(section, NewsvendorSection) and depends_on_sets:
            history = section.stated_demand()
    if isinstance(section, NewsvendorSection) and history is not None:
        stated = _newsvendor(config, section, inputs, history)
    else:
        with within("problem"):
            own, table = section, history
            if isinstance(section, PortfolioSection) and history is not None:
                own, table = among_listed(with_holdings(section, inputs.positions_for(config), holdings), history)
            stated = _Stated(own.build(table, rows or slice(None)), history)
    if shared:
        inputs.last_problem[:] = [(section, history, stated.problem)]
    return stated


def _newsvendor(config: Config, section: NewsvendorSection, inputs: Inputs, history: History) -> _Stated:
    study = config.study
    if section.items or section.each_item:
        demand = inputs.demand(config)
        section = inputs.item_keys(config, demand.sales.names if demand else history.names).of(history.names)
    if study.nominal is not None and _nominal_sets_orders(study):
        history = replace(history, probabilities=_probabilities(tuple(study.nominal), len(history.values)))
    if study.support and study.support.max is not None and section.max_demand is None:
        with within("distributions"):
            highest = study.support.ends(history.names)["max"]
        # Below a demand, the support is refused in its own words.
        section = section.with_max_demand(history.names, np.maximum(highest, history.values.max(axis=0)))
    curved = any(member.type != "linear" for member in getattr(study.utilities, "members", None) or [study.utilities])
    with within("problem"):
        section, history, rivals = with_rivals(section, history, curved)
        if section.min_order and (study.reads_sales or section.items):
            section = _with_room_for_min_order(section, history)
        return _Stated(section.build(history, slice(None)), history, rivals)


def _with_room_for_min_order(section: NewsvendorSection, history: History) -> NewsvendorSection:
    """On a quiet day, or for a slow item, the default `max_order` must not fall below `min_order`."""
    least = per_name(section.min_order, history.names, "min_order", 0.0)
    stated = per_name(section.max_demand or {}, history.names, "max_demand", np.nan)
    highest = np.where(np.isnan(stated), history.values.max(axis=0), stated)
    return section if (least <= highest).all() else section.with_max_demand(history.names, np.maximum(least, highest))


def _nominal_sets_orders(study: Study) -> bool:
    section = study.problem
    rules = isinstance(section, NewsvendorSection) and section.has_ordering_rules
    return rules and study.nominal is not None


def _nominal(study: Study, problem: Problem, notes: Notes) -> Array:
    if study.nominal is not None:
        notes.rescaled("nominal", study.nominal)
        return _probabilities(tuple(study.nominal), problem.scenario_count).copy()
    if problem.probabilities is not None:
        return problem.probabilities
    return np.full(problem.scenario_count, 1 / problem.scenario_count)


@lru_cache(maxsize=1)
def _probabilities(shares: tuple[float, ...], count: int) -> Array:
    """Checked once for all the points of a sweep."""
    return probability_vector(shares, "nominal", count)


def _benchmark(
    study: Study, problem: Problem, history: History | None, notes: Notes
) -> tuple[Any, dict[str, float] | None]:
    """The benchmark's outcomes, and its decision if it is one."""
    if history and history.index is not None:
        return history.index * getattr(study.problem, "wealth", 1.0), None
    if study.benchmark is None or study.benchmark.decision is None:
        return study.benchmark and study.benchmark.outcomes, None
    with within("benchmark.decision"):
        decision = whole_portfolio(problem, decision_vector(problem, study.benchmark.decision), "the benchmark", notes)
    if history and (unlisted := unlisted_assets(history)):
        decision = np.where(np.isin(problem.names, unlisted), 0.0, decision)
        if decision.sum() <= 0:
            raise InputError("none of its assets has a history throughout the window", key="benchmark.decision")
        decision /= decision.sum()
    if not problem.has_outcomes(decision):
        cause = f"it has no outcome in some scenario, since it breaks {problem.breaches(decision)[-1]}"
        raise InputError(cause, "Choose another decision, or give `outcomes`", key="benchmark.decision")
    if breaches := problem.breaches(decision):
        notes.add(f"The benchmark is not itself a feasible decision. It breaks: {'; '.join(breaches[:3])}.")
    return problem.outcomes(decision), dict(zip(problem.names, decision.tolist(), strict=True))


def _in_its_section(error: InputError, config: Config, answers: Answers | None) -> InputError:
    """`assemble` names whole sections. An error with any other key is from the utilities, or from their answers."""
    key = (error.key or "").partition(".")[0]
    if key in Study.keys_to_fields():
        return error
    if key == "comparisons" and answers and answers.comparisons:
        own = len(getattr(config.study.utilities, "comparisons", None) or ())
        remedy = f"{error.remedy}. The answers file holds the comparisons from number {own + 1} on"
        return InputError(error.cause, remedy, "utilities.comparisons" if own else "utilities.answers")
    return InputError(error.cause, error.remedy, f"utilities.{error.key}" if error.key else "utilities")
