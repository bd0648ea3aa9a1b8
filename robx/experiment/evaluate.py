"""Score a decision of the user's own."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.config import Config, decision_vector, load_inputs
from robx.config.benchmark import whole_portfolio
from robx.config.fields import placing
from robx.config.notes import Notes
from robx.config.scalars import fold
from robx.errors import InputError
from robx.experiment.details import study
from robx.experiment.formats import Row, known
from robx.experiment.notices import Notices, bounded_warning, point_name
from robx.experiment.points import Points, first_sound
from robx.experiment.portfolios import profiles
from robx.experiment.records import NUMBERS
from robx.experiment.threads import one_thread
from robx.problem.base import Problem
from robx.report.content import Evaluation


def evaluate(
    config: Config,
    given: Mapping[str, Any] | str,
    compare: bool = False,
    item: str | None = None,
    period: str | None = None,
) -> Evaluation:
    """`given` under each method, outside any sweep. `compare` solves each method too, for the column `best`."""
    notices = Notices()
    if config.sweep:
        values = point_name({name: config.value(name) for name in config.sweep})
        notices.note(f"the sweep is left out, and {values}; choose another value with --set")
        config = config.at(None)
    inputs = load_inputs(config)
    with one_thread():
        work = Points(config, inputs)
        chosen = work.choose(item, period, notices)
        case = first_sound([partial(work.case, chosen)], config.methods)[1]
        heading = {name: text for name, text in work.heading(chosen).items() if name != "point"}
        problem = case.built.problem
        notes = Notes()
        with placing(lambda error: InputError(error.cause, error.remedy, "--decision")):
            vector = whole_portfolio(problem, _vector(config, problem, given), "the decision", notes)
        decision = dict(zip(problem.names, vector.tolist(), strict=True))
        notices.note(*case.built.notes, *notes.texts)
        notices.warn(*inputs.warnings, *case.built.warnings)
        rows = []
        for method in config.methods:
            score = case.solver.evaluate(method, decision)
            row: Row = {**heading, "method": method.label, "status": score.status}
            row |= {name: known(getattr(score, name)) for name in NUMBERS}
            if compare:
                row["best"] = known(case.solve(method).value)
            rows.append(row | {"message": score.message} | {f"decision.{name}": v for name, v in decision.items()})
    notices.summarise(rows, lambda row: "", "point")
    if case.built.instance.problem.breaches(vector):
        notices.note("to score it all the same, loosen what it breaks with --set")
    notices.warn(*(bounded_warning(row) for row in rows if row["status"] == "bounded"))
    return Evaluation(
        study(config, inputs, case, config.methods, notices),
        decision,
        rows,
        profiles(case, {"this decision": decision}),
    )


def _vector(config: Config, problem: Problem, given: Mapping[str, Any] | str) -> Array:
    portfolio = config.problem_type == "portfolio"
    word = fold(given).removesuffix("s") if isinstance(given, str) else ""
    if portfolio and word == "current_weight":
        if config.value("current_weights") is None:
            raise InputError("the config has no current_weights", "Add them, or give the weights here")
        return np.array(getattr(problem, "current_weights"))  # noqa: B009 (only a portfolio has them)
    if word and not (portfolio and word == "equal_weight") and (word[0].isalpha() or len(problem.names) > 1):
        example = ",".join(f"{name}=NUMBER" for name in problem.names[:2]) + ",..." * (len(problem.names) > 2)
        remedy = f"Write {example}{', equal_weight or current_weights' * portfolio}"
        raise InputError(f"{given!r} is not a decision of this problem", remedy)
    return decision_vector(problem, given)
