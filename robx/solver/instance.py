"""A problem with its two uncertainty sets, checked against one another."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array, probability_vector
from robx.distribution.base import DistributionSet
from robx.distribution.finite import Nominal
from robx.errors import InputError
from robx.problem.base import Problem
from robx.problem.limits import limits_of
from robx.solver.limits import limited
from robx.utility.families import Linear
from robx.utility.finite import FiniteUtilities
from robx.utility.utility_set import UtilitySet


@dataclass(frozen=True, eq=False)
class Instance:
    """Everything that a method is solved on. `benchmark` is Y, one outcome a scenario. Build it with `assemble`."""

    problem: Problem
    utilities: UtilitySet
    distributions: DistributionSet
    nominal: Array
    benchmark: Array | None
    benchmark_decision: Array | None = None
    """A feasible decision whose outcomes are Y, if one is known."""


def assemble(
    problem: Problem,
    utilities: UtilitySet | None = None,
    distributions: DistributionSet | None = None,
    nominal: Any = None,
    benchmark: Any = None,
    benchmark_decision: Array | None = None,
    *,
    limits: Mapping[str, Any] | None = None,
    time_limit: float = math.inf,
) -> Instance:
    """Fill in the defaults, apply the limits, and anchor the utilities to the problem's outcomes.

    Each search for a conflict, in the problem and among the limits, takes at most a quarter of `time_limit`.
    """
    count, dimension = problem.scenario_count, len(problem.outcome_names)
    if distributions is not None and distributions.scenario_count != count:
        cause = f"the distributions have {distributions.scenario_count} scenarios and the problem has {count}"
        raise InputError(cause, "Give one probability for each scenario", key="distributions")
    centre = None if distributions is None else distributions.nominal
    candidates = (nominal, centre, problem.probabilities, np.full(count, 1 / count))
    nominal = probability_vector(next(c for c in candidates if c is not None), "nominal", count)
    problem = problem.on_support(nominal > 0 if distributions is None else (nominal > 0) | distributions.support)
    problem.seek_feasible(time.monotonic() + time_limit / 4)
    if benchmark is not None:
        benchmark = _benchmark_outcomes(benchmark, (count,) if dimension == 1 else (count, dimension))
    utilities = utilities or FiniteUtilities([Linear()])
    if utilities.dimension != dimension:
        cause = f"an outcome has {dimension} attribute(s) and the utilities take {utilities.dimension}"
        remedy = "Vector outcomes need a preferences set whose normalization has one number for each outcome"
        raise InputError(cause, remedy, key="utilities")
    if limits is not None and (stated := limits_of(limits, problem, nominal, benchmark)):
        problem = limited(problem, stated, time.monotonic() + time_limit / 4)
    if benchmark_decision is not None and problem.breaches(benchmark_decision):
        benchmark_decision = None
    if not problem.conflict():
        utilities = utilities.anchored(problem.outcome_range, benchmark)
    return Instance(problem, utilities, distributions or Nominal(nominal), nominal, benchmark, benchmark_decision)


def _benchmark_outcomes(values: Any, shape: tuple[int, ...]) -> Array:
    outcomes = finite_array(values, "benchmark")
    if outcomes.shape not in (shape, shape[1:], (1, *shape[1:])):
        cause = f"the benchmark has shape {outcomes.shape} and the outcomes have shape {shape}"
        raise InputError(cause, "Give one outcome for each scenario, or one for all", key="benchmark")
    return np.broadcast_to(outcomes, shape).copy()
