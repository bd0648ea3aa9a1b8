"""What a run of a two-stage problem adds to its results: recourse.csv, and a section of the page."""

from __future__ import annotations

import copy
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from robx._arrays import Array
from robx.config.two_stage import TwoStageSection
from robx.experiment.formats import Row, csv_text, known, read_number
from robx.experiment.manifest import RECOURSE
from robx.experiment.notices import Notices
from robx.experiment.points import Case, Points, Subproblem, explained
from robx.experiment.workers import Record
from robx.problem.two_stage.problem import TwoStageProblem
from robx.report.two_stage_content import FreshDraws, SecondStage, WorstScenarios
from robx.two_stage import fresh_score, information_values

MOST_CELLS = 2_000_000
"""Of recourse.csv. Beyond them, it has only each decision's worst scenarios."""
EXTRA_SECONDS = 15.0
"""For the values of information, and again for the fresh draws; or `solver.time_limit`, if that is less."""
WORST_SHOWN = 3
FEWEST_DRAWS, MOST_DRAWS, _DRAWS_A_SAMPLE = 1000, 100_000, 10
"""There are ten fresh draws for each sample, within these limits; fewer if they would take too long."""
_TRIAL_DRAWS = 100


def second_stage(work: Points, records: Sequence[Record], notices: Notices) -> tuple[str, SecondStage | None]:
    """The text of recourse.csv, and the page's section at the middle point. No trouble here costs the rows."""
    decided: dict[int, list[Record]] = defaultdict(list)
    for record in records:
        if record["decision"]:
            decided[record["point"]].append(record)
    columns = dict.fromkeys([*work.config.sweep, "method", "scenario"])
    rows, stage, room = list[Row](), None, MOST_CELLS // max(sum(map(len, decided.values())), 1)
    for place, found in decided.items():
        try:
            case, point = work.case(Subproblem(place)), work.points[place]
            worst = []
            for record in found:
                lines, lowest = _recourse(case, record, room, notices)
                rows += [{**point, **line} for line in lines]
                columns |= dict.fromkeys(lines[0])
                worst.append(lowest)
            if place == list(decided)[len(decided) // 2]:
                stage = _section(work, case, found, tuple(worst), notices)
        except Exception as error:
            notices.warn(f"{RECOURSE} or the page leaves out some recourse: {explained(error)}")
    return csv_text(list(columns), rows), stage


def _problem(case: Case) -> TwoStageProblem:
    """A copy with no bases, so that which of several best recourses is found depends on the decision alone."""
    problem = case.built.problem
    assert isinstance(problem, TwoStageProblem)
    return copy.copy(problem)


def _recourse(case: Case, record: Record, room: int, notices: Notices) -> tuple[list[Row], WorstScenarios]:
    """One decision's rows, in at most about `room` cells, and its worst scenarios."""
    problem, nominal, method = _problem(case), case.built.instance.nominal, record["method"]
    decision = problem.vector(record["decision"])
    outcomes = np.where(problem.has_recourse(decision), problem.outcomes(decision), np.nan)
    if lacking := int(np.isnan(outcomes).sum()):
        notices.note(f"{method} has no recourse, and so no outcome, in {lacking:,} scenario(s) of probability 0")
    order, most = np.argsort(outcomes, kind="stable"), max(room // (len(problem.recourse_names) + 4), WORST_SHOWN)
    listed, part = np.sort(order[:most]), problem
    if most < len(order):
        notices.note(f"{RECOURSE} has only the {most:,} worst scenarios of each decision, of {len(order):,}")
        part = problem.take(listed)
    recourse = part.recourse(decision)
    columns = ["probability", "outcome", *(f"recourse.{name}" for name in problem.recourse_names)]
    table = np.column_stack([nominal[listed], outcomes[listed], recourse]).tolist()
    rows: list[Row] = [
        {"method": method, "scenario": scenario + 1, **dict(zip(columns, map(known, values), strict=True))}
        for scenario, values in zip(listed.tolist(), table, strict=True)
    ]
    worst: Array = order[: min(WORST_SHOWN, len(order) - lacking)]
    assert problem.coordinates is not None
    facts = nominal[worst], outcomes[worst], problem.coordinates[worst], recourse[np.searchsorted(listed, worst)]
    return rows, WorstScenarios(method, worst, *facts)


def _section(
    work: Points, case: Case, records: Sequence[Record], worst: tuple[WorstScenarios, ...], notices: Notices
) -> SecondStage:
    problem, section, seconds = _problem(case), case.config.study.problem, min(case.config.time_limit, EXTRA_SECONDS)
    assert isinstance(section, TwoStageSection)
    start, nominal = time.monotonic(), case.built.instance.nominal
    values = information_values(problem, nominal, stochastic=_best_mean(case, records), time_limit=seconds)
    reason = f"Skipped: it was not proved in the {seconds:g} s allowed. robx.information_values can take longer."
    if time.monotonic() < start + seconds / 2 and math.isfinite(values.stochastic):
        reason = "The problem for the mean scenario, or for a single one, has no proved optimum."
    fresh = _fresh_draws(work, section, records, seconds, notices) if section.samples else ()
    names = problem.coordinate_names, problem.recourse_names
    gains = values.stochastic_solution, values.perfect_information
    return SecondStage(case.config.point, *names, *gains, reason, worst, section.samples, fresh)


def _best_mean(case: Case, records: Sequence[Record]) -> float | None:
    """The value of `risk_neutral`, if it was proved, and under no more constraints than the nominal scenarios give."""
    instance = case.built.instance
    if not (isinstance(instance.problem, TwoStageProblem) and instance.nominal.all()):
        return None
    labels = {method.label for method in case.config.methods if method.criterion.form == "mean"}
    proved = (record for record in records if record["method"] in labels and record["status"] == "optimal")
    return next((read_number(record["mean"]) for record in proved), None)


def _fresh_draws(
    work: Points, section: TwoStageSection, records: Sequence[Record], seconds: float, notices: Notices
) -> tuple[FreshDraws, ...]:
    """A small trial tells how many draws there is time for. Its outcomes play no part in that choice."""
    assert section.smps and section.samples
    smps, seed, start = work.inputs.programs[section.smps], section.seed or 0, time.monotonic()
    fresh_score(smps, records[0]["decision"], _TRIAL_DRAWS, seed)
    affordable = _TRIAL_DRAWS * seconds / len(records) / (time.monotonic() - start + 1e-6)
    draws = min(max(_DRAWS_A_SAMPLE * section.samples, FEWEST_DRAWS), MOST_DRAWS, smps.most_scenarios)
    if affordable < draws:
        draws = max(int(affordable) // _TRIAL_DRAWS, 1) * _TRIAL_DRAWS
        notices.note(f"there was time for only {draws:,} fresh draws; robx.fresh_score can take more")
    scores = [(record, fresh_score(smps, record["decision"], draws, seed)) for record in records]
    for record, score in scores:
        if score.infeasible:
            cause = f"has no feasible recourse in {score.infeasible:,} of {draws:,} fresh draws"
            notices.warn(f"the decision of {record['method']} {cause}; raise problem.samples")
    return tuple(FreshDraws(record["method"], read_number(record["mean"]), **asdict(score)) for record, score in scores)
