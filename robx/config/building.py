"""A config and its inputs in, the solver's instance out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from robx._arrays import Array, probability_vector
from robx.config.benchmark import decision_vector, whole_portfolio
from robx.config.cautions import cautions
from robx.config.config import Config
from robx.config.distributions import Scenarios
from robx.config.fields import placing, within
from robx.config.history import History
from robx.config.inputs import Inputs
from robx.config.notes import Notes
from robx.config.study import Study
from robx.config.sweep import Point
from robx.config.utilities import Answers
from robx.errors import InputError
from robx.problem.base import Problem
from robx.solver.instance import Instance, assemble


@dataclass(frozen=True, eq=False)
class Built:
    """An instance, and what the user should know of how it was made."""

    instance: Instance
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Those of the inputs, and any of this point's own."""
    dates: Array | None = None
    """One for each scenario."""
    benchmark_decision: dict[str, float] | None = None


def build(
    config: Config,
    inputs: Inputs,
    point: Point | None = None,
    rows: slice | None = None,
    current_weights: Mapping[str, float] | Array | None = None,
) -> Built:
    """The instance at a point of the sweep. Nothing is read from disk.

    With `rows`, everything that comes from data comes from those scenarios alone. `current_weights` replaces a
    portfolio's own.
    """
    config = config.at(point)
    study, notes = config.study, Notes()
    with config.locating():
        problem, history = _problem(config, inputs, rows, current_weights)
        dates = history.dates if history else None
        warnings = [*inputs.warnings, *(history.warnings if history else ()), *cautions(study, dates)]
        nominal = _nominal(study, problem, notes)
        with within("distributions"):
            distributions = study.distributions.build(Scenarios(problem, nominal, dates))
        benchmark, decision = _benchmark(study, problem, history, notes)
        answers = inputs.answers_for(config)
        own = None if decision is None else np.array([*decision.values()])
        with placing(lambda error: _in_its_section(error, config, answers)):
            instance = assemble(problem, study.utilities.build(answers, notes), distributions, nominal, benchmark, own)
    texts = (*notes.texts, *distributions.notes, *getattr(instance.utilities, "notes", ()))
    return Built(instance, texts, tuple(dict.fromkeys(warnings)), dates, decision)


def build_problem(
    config: Config,
    inputs: Inputs,
    point: Point | None = None,
    rows: slice | None = None,
    current_weights: Mapping[str, float] | Array | None = None,
) -> Problem:
    """The problem of `build` without its sets, which is all that scoring held-out rows takes."""
    config = config.at(point)
    with config.locating():
        return _problem(config, inputs, rows, current_weights)[0]


def check_backtest(config: Config) -> None:
    """Refuse a config that cannot be rebuilt on a window of its rows."""
    study = config.study
    with config.locating():
        if study.backtest is None:
            raise InputError("there is no backtest section", "Add one, such as `backtest: {window: 120}`", "backtest")
        with within("problem"):
            study.problem.check_rows_are_observations()
        listed = {f"distributions.{key}": getattr(study.distributions, key) for key in study.distributions.per_row}
        listed["nominal"] = study.nominal
        outcomes = study.benchmark.outcomes if study.benchmark else None
        # A vector outcome that serves for all scenarios is a list too.
        if isinstance(outcomes, list) and len(outcomes) > 1:
            vector = len(getattr(study.problem, "outcomes", ())) > 1 and not isinstance(outcomes[0], list)
            listed["benchmark.outcomes"] = None if vector else outcomes
        for key, value in listed.items():
            if isinstance(value, list):
                cause = "this gives one number a row, which cannot follow a backtest's window"
                remedy = "Remove it, or use what is built from the data: periods, a ball, a benchmark decision or index"
                raise InputError(cause, remedy, key=key)


def _problem(config: Config, inputs: Inputs, rows: slice | None, holdings: Any) -> tuple[Problem, History | None]:
    section, history = config.study.problem, inputs.history(config)
    with within("problem"):
        if rows is None and holdings is None:
            for known, kept, problem in inputs.last_problem:
                if kept is history and known == section:
                    return problem, history
            problem = section.build(history, slice(None))
            inputs.last_problem[:] = [(section, history, problem)]
            return problem, history
        if rows is not None:
            section.check_rows_are_observations()
            history = history.take(rows) if history else None
        if holdings is not None and "current_weights" in section.keys_to_fields():
            section = section.model_copy(update={"current_weights": holdings})
        return section.build(history, rows or slice(None)), history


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
