"""Solve or score one method on model objects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from robx.criteria import Method
from robx.distribution.base import DistributionSet
from robx.problem.base import Problem
from robx.solution import Score, Solution
from robx.solver.instance import assemble
from robx.solver.solver import TIME_LIMIT, Solver
from robx.utility.utility_set import UtilitySet


def solve(
    problem: Problem,
    utilities: UtilitySet | None = None,
    distributions: DistributionSet | None = None,
    method: str | Method = "regret",
    *,
    benchmark: Any = None,
    nominal: Any = None,
    limits: Mapping[str, float] | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
) -> Solution:
    """The best decision under one method, with bounds on the optimum.

    `utilities` defaults to the linear utility, and `distributions` to the nominal one alone. `benchmark` is one outcome
    for each scenario, or one for all. `limits` restricts every decision, rivals included, by `max_cvar` (with
    `cvar_level`), `max_std`, `min_mean` and `max_tracking_error` under the nominal distribution.

    Without a `time_limit` it is 600 seconds, and a slow search stops once its bounds are within 1%.
    Bad input raises `InputError`; every other ending is a `status`.
    """
    instance = assemble(
        problem, utilities, distributions, nominal, benchmark, limits=limits, time_limit=time_limit or TIME_LIMIT
    )
    return Solver(instance, gap, time_limit).solve(_method(method))


def evaluate(
    problem: Problem,
    utilities: UtilitySet | None = None,
    distributions: DistributionSet | None = None,
    method: str | Method = "regret",
    *,
    decision: Mapping[str, float],
    benchmark: Any = None,
    nominal: Any = None,
    limits: Mapping[str, float] | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
) -> Score:
    """The score of a given decision under one method. The other arguments are those of `solve`."""
    instance = assemble(
        problem, utilities, distributions, nominal, benchmark, limits=limits, time_limit=time_limit or TIME_LIMIT
    )
    return Solver(instance, gap, time_limit).evaluate(_method(method), dict(decision))


def _method(method: str | Method) -> Method:
    return method if isinstance(method, Method) else Method(method)
