"""What the page and the figures need beyond the rows."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.config import Config, Inputs
from robx.config.parameters import path_of
from robx.criteria import CRITERIA, Method
from robx.data import Guess
from robx.errors import InputError
from robx.experiment.moved import with_moved_points
from robx.experiment.notices import Notices
from robx.experiment.points import Case, Points, Subproblem, explained
from robx.experiment.portfolios import leading_trades, periods_a_year, profiles
from robx.experiment.records import read_models
from robx.experiment.workers import Record
from robx.problem.limits import first_attribute
from robx.report.content import Answer, CrossScore, MethodLabel, Model, Point, Study
from robx.report.text import ROUNDING, percent
from robx.solution import WorstModel
from robx.solver.instance import Instance
from robx.utility.families import Linear
from robx.utility.measures import CVaR
from robx.utility.preferences import Preferences
from robx.utility.utility_set import UtilitySet

SCORE_SECONDS, SCORING_SECONDS = 3.0, 15.0
"""The time allowed for scoring one decision under another method, and for all such scores."""
TRIVIAL_SECONDS = 0.25
"""Both limits under --no-plots, where a point that took longer than this to solve is not scored at all."""
GRID_POINTS = 201


def study(config: Config, inputs: Inputs, case: Case, methods: Sequence[Method], notices: Notices) -> Study:
    """What was asked, as described by one sound `case`."""
    instance = case.built.instance
    fixed_utilities = not any(name.casefold().startswith("utilities") for name in config.sweep)
    score, in_money = _score(instance.utilities, fixed_utilities)
    in_returns = config.problem_type == "portfolio" and ("problem", "wealth") not in map(path_of, config.sweep)
    labels = [MethodLabel(method.label, method.type, method.objective) for method in methods]
    if score and in_returns:
        labels = [_as_percentage(label, score, in_money, config.study.wealth) for label in labels]
    return Study(
        name=config.name,
        problem=config.problem_type,
        variables=instance.problem.names,
        methods=tuple(labels),
        parameters=tuple(config.sweep),
        zipped=config.grid.zipped,
        scenario_count=instance.problem.scenario_count,
        outcome_names=instance.problem.outcome_names,
        utilities=instance.utilities.describe(),
        distributions=distributions_text(instance),
        benchmark=benchmark_text(case),
        wealth=getattr(case.built.problem, "wealth", None),
        utility_is_money=fixed_utilities and instance.utilities.members == (Linear(),),
        notes=(*guess_lines(inputs), *notices.notes),
        warnings=tuple(notices.warnings),
        hashes=dict(inputs.hashes),
        score=score,
        score_is_money=in_money,
        periods_a_year=periods_a_year(case.built.dates) if in_returns else None,
    )


def _score(utilities: UtilitySet, fixed: bool) -> tuple[str, bool]:
    """`Study.score` and `Study.score_is_money`."""
    members = utilities.members or ()
    if not any(member.measure for member in members):
        return "", False
    if not all(isinstance(member, Linear) and (member.scale, member.shift) == (1, 0) for member in members):
        return "expected utility or risk score", False
    if fixed and len(members) == 1 and isinstance(only := members[0], CVaR) and not only.mean_weight:
        return f"CVaR at {percent(only.level, 4)}", True
    return "risk-adjusted outcome", True


def _as_percentage(label: MethodLabel, score: str, in_money: bool, wealth: float) -> MethodLabel:
    """A portfolio's method, with the way to read its value if that is money."""
    if label.form in ("mean", "constraint"):
        return replace(label, reading="return", wealth=wealth)
    if label.form != "money" and not (in_money and label.form == "difference"):
        return label
    if CRITERIA[label.type].against != "nothing":
        return replace(label, reading="share", wealth=wealth)
    return replace(label, reading="loss" if score.startswith("CVaR") else "return", wealth=wealth)


def distributions_text(instance: Instance) -> str:
    """A risk measure is not linear in the probabilities, so it takes listed distributions one by one."""
    text, measured = instance.distributions.describe(), _score(instance.utilities, False)[0]
    return text.replace("every mixture of", "each of") if measured else text


def guess_lines(inputs: Inputs) -> list[str]:
    """Each guess once, with all the files that it was made for."""
    files: dict[Guess, list[str]] = defaultdict(list)
    for guess in inputs.guesses:
        files[replace(guess, file="")].append(guess.file)
    total = len({guess.file for guess in inputs.guesses})
    return [
        str(replace(guess, file=f"all {total} files" if len(names) == total > 2 else ", ".join(names)))
        for guess, names in files.items()
    ]


def benchmark_text(case: Case) -> str:
    decision = case.built.benchmark_decision
    if case.built.instance.benchmark is None:
        return ""
    if decision is None:
        return "the given outcomes" if case.config.value("benchmark.outcomes") is not None else "the index"
    if case.config.value("benchmark.decision") == "equal_weight":
        return "equal weights"
    given = [f"{name} {value:g}" for name, value in decision.items() if value or len(decision) == 1]
    return f"the decision {', '.join(given)}" if 0 < len(given) <= 6 else "the given decision"


def detailed_points(work: Points, records: Sequence[Record], plots: bool, notices: Notices) -> tuple[Point, ...]:
    """The first, the middle and the last of the points that have a decision; without `plots`, only the middle.

    A forecast is shown for its first period. The items of `each_item` are too many to show.
    """
    decided: dict[int, list[Record]] = defaultdict(list)
    for record in records:
        first = record.get("period", "") == work.key(Subproblem(record["point"]))[2]
        if record["decision"] and first and "item" not in record:
            decided[record["point"]].append(record)
    places = list(decided)
    middle = places[len(places) // 2 :][:1]
    deadline = time.monotonic() + (SCORING_SECONDS if plots else TRIVIAL_SECONDS)
    details = {}
    # The middle first, in case the time runs out.
    for place in dict.fromkeys([*middle, *places[:1], *places[-1:]] if plots else middle):
        quick = sum(record["seconds"] for record in decided[place]) <= TRIVIAL_SECONDS
        try:
            case = work.case(Subproblem(place))
            scores = _cross_scores(case, decided[place], deadline) if plots or quick else None
            details[place] = replace(
                _point(case, work.points[place], decided[place], scores, plots),
                profiles=profiles(case, {record["method"]: record["decision"] for record in decided[place]}),
                trades=leading_trades(work, case, decided[place]),
            )
        except Exception as error:
            notices.warn(f"the page leaves out some detail: {explained(error)}")
    return tuple(details[place] for place in sorted(details))


def _cross_scores(case: Case, records: Sequence[Record], deadline: float) -> tuple[CrossScore, ...]:
    scores = []
    for method in case.config.methods:
        for record in records:
            left = deadline - time.monotonic()
            if record["method"] == method.label or left <= 0:
                continue
            case.solver.time_limit = min(case.config.time_limit, SCORE_SECONDS, left)
            try:
                score = case.solver.evaluate(method, record["decision"])
            except InputError:
                break  # The method does not apply at this point, as its own row says.
            scores.append(CrossScore(record["method"], method.label, score.status, score.value, score.message))
    return tuple(scores)


def _point(
    case: Case,
    parameters: Mapping[str, Any],
    records: Sequence[Record],
    scores: tuple[CrossScore, ...] | None,
    plots: bool,
) -> Point:
    """`scores` is None where there is no time for scoring."""
    instance = case.built.instance
    problem, utilities = instance.problem, instance.utilities
    decisions = [np.array([record["decision"][name] for name in problem.names]) for record in records]
    outcomes = [_outcomes(case, decision) for decision in decisions]
    benchmark = None if instance.benchmark is None else first_attribute(instance.benchmark)
    grid, band, origin = _utility_axis(utilities, [*outcomes, *([] if benchmark is None else [benchmark])], plots)
    answers, worst = [], [read_models(record, instance) for record in records]
    with np.errstate(all="ignore"):
        for record, outcome, own in zip(records, outcomes, worst, strict=True):
            models = tuple(_model(model, grid, problem.scenario_count) for model in own)
            worst_mean = None if scores is None else _worst_mean(case, outcome)
            answers.append(Answer(record["method"], outcome, models, worst_mean, case.config.study.wealth))
        curves = [member for member in utilities.members or () if not member.measure]
        members = {} if grid is None else {member.describe(): member.value(grid) for member in curves}
    columns = {}
    if problem.coordinates is not None:
        columns = dict(zip(problem.coordinate_names, problem.coordinates.T, strict=False))
    point = Point(
        instance.nominal, tuple(answers), parameters, scores or (), grid, band, origin=origin, members=members,
        benchmark=benchmark, utilities=utilities.describe(), distributions=distributions_text(instance),
        dates=case.built.dates, columns=columns,
    )  # fmt: skip
    return replace(point, moved=with_moved_points(point, problem, decisions, worst))


def _utility_axis(
    utilities: UtilitySet, outcomes: Sequence[Array], plots: bool
) -> tuple[Array | None, tuple[Array, Array] | None, float]:
    """`Point.grid`, `Point.band` and `Point.origin`."""
    if utilities.dimension > 1:
        return None, None, 0.0
    if not isinstance(utilities, Preferences):
        return _grid(outcomes), None, 0.0
    # Measured from 0, the band is unbounded for outcomes such as gross returns that never come near it.
    unit = utilities.pairs[0]
    origin = float(unit.worse.values.min())
    grid = np.union1d(_grid([*outcomes, unit.better.values, unit.worse.values]), [origin])
    return grid, utilities.band(grid, origin) if plots else None, origin


def _model(model: WorstModel, grid: Array | None, count: int) -> Model:
    """The model on the `count` scenarios. A risk measure has no curve."""
    curve = None if grid is None or model.utility.measure else model.utility.value(grid)
    description = model.utility.describe()
    return Model(
        model.weight, model.probabilities[:count], description, curve, model.role, model.distribution, model.rival
    )


def _worst_mean(case: Case, outcomes: Array) -> float | None:
    distributions = case.built.instance.distributions
    if case.config.study.support or (distributions.members is not None and len(distributions.members) == 1):
        return None
    return float(distributions.worst(outcomes[None])[0][0])


def _outcomes(case: Case, decision: Array) -> Array:
    """A scenario with no recourse has no outcome, and no weight in any model. It must not set the lowest or a range."""
    outcomes: Array = first_attribute((problem := case.built.problem).outcomes(decision))
    real = problem.has_recourse(decision) if hasattr(problem, "has_recourse") else np.True_
    return outcomes if real.all() else np.where(real, outcomes, outcomes[real].min())


def _grid(outcomes: Sequence[Array]) -> Array:
    low, high = min(float(each.min()) for each in outcomes), max(float(each.max()) for each in outcomes)
    if high - low <= ROUNDING * abs(low):
        margin = 0.1 * abs(low) or 1.0
        low, high = low - margin, high + margin
    return np.linspace(low, high, GRID_POINTS)
