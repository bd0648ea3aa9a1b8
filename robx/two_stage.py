"""Two-stage problems from SMPS files, and the figures that the field reports on them."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from robx._arrays import Array
from robx.api import solve
from robx.data.smps import Smps, read_smps
from robx.errors import InputError
from robx.problem.two_stage.problem import TwoStageProblem
from robx.solver.instance import assemble

_NORMAL_QUANTILE = 1.959963984540054
"""For an interval of 95%."""
_SCENARIOS_A_STEP = 500
"""Wait-and-see programs that are solved between two looks at the clock."""


def smps_problem(source: str | Path | Smps, samples: int | None = None, seed: int = 0) -> TwoStageProblem:
    """The problem of an SMPS core file, on all its scenarios or on `samples` of them. The outcome is minus the cost."""
    smps = source if isinstance(source, Smps) else read_smps(Path(source))
    return _problem(smps, *smps.scenarios(samples, _seed(seed)))


def _seed(seed: int, *stream: int) -> np.random.SeedSequence:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"{seed!r} is out of range", "Use a whole number from 0", key="seed")
    return np.random.SeedSequence(seed, spawn_key=stream)


def _problem(smps: Smps, values: Array, probabilities: Array) -> TwoStageProblem:
    core, model, names = smps.core, smps.core.model, list(smps.core.columns)
    sign, height = 1.0 if core.maximise else -1.0, len(model.row_lower)
    lower, upper, row_lower, row_upper = (list(x) for x in (model.lower, model.upper, model.row_lower, model.row_upper))
    rows, row_names, random = [sparse.hstack([model.matrix, sparse.csr_array((height, 1))])], core.row_names, {}
    for (row, column, bound), value in zip(smps.entries, values.T, strict=True):
        if bound:
            # A random bound becomes the row y − bound.
            rows.append(sparse.eye_array(1, len(names) + 1, k=column))
            row_names.append(f"the {bound} bound of {names[column]}")
            row_lower.append(-math.inf if bound == "UP" else 0.0)
            row_upper.append(math.inf if bound == "LO" else 0.0)
            lower[column] = lower[column] if bound == "UP" else -math.inf
            upper[column] = upper[column] if bound == "LO" else math.inf
            random[len(row_names) - 1, -1] = -value
        elif row < 0:
            # The objective's right-hand side is minus its constant.
            random[row, column] = sign * (value if column >= 0 else -value)
        else:
            # The row's limits hold the core's right-hand side, so its constant is the difference.
            random[row, column] = value if column >= 0 else core.entries.get((row, -1), 0.0) - value
    problem = TwoStageProblem.from_arrays(
        sparse.vstack([*rows, sparse.csr_array(sign * np.append(model.costs, model.offset)[None])]),
        (row_lower, row_upper),
        (lower, upper),
        smps.first_stage,
        random,
        integer=model.integer,
        names=names,
        row_names=row_names,
        probabilities=probabilities,
    )
    problem.coordinates = values
    problem.coordinate_names = tuple(name.replace("constant in", "RHS of", 1) for name in problem.coordinate_names)
    return problem


@dataclass(frozen=True)
class FreshScore:
    """A decision's `mean` outcome on fresh draws, with a 95% interval from `low` to `high`.

    All three are −∞ if it has no recourse in some draws, which `infeasible` counts.
    """

    mean: float
    low: float
    high: float
    draws: int
    infeasible: int


def fresh_score(
    source: str | Path | Smps, decision: Mapping[str, float], draws: int = 1000, seed: int = 0
) -> FreshScore:
    """Score a decision on draws that are independent of those of `smps_problem`, even with the same `seed`."""
    smps = source if isinstance(source, Smps) else read_smps(Path(source))
    problem = _problem(smps, *smps.scenarios(draws, _seed(seed, 1)))
    point = problem.vector(decision)
    if infeasible := int((~problem.has_recourse(point)).sum()):
        return FreshScore(-math.inf, -math.inf, -math.inf, draws, infeasible)
    outcomes = problem.outcomes(point)
    mean = float(outcomes.mean())
    margin = _NORMAL_QUANTILE * float(outcomes.std(ddof=1)) / math.sqrt(draws) if draws > 1 else math.inf
    return FreshScore(mean, mean - margin, mean + margin, draws, 0)


@dataclass(frozen=True)
class InformationValues:
    """Three nominal means (Birge and Louveaux, chapter 4). One that was not proved in the time allowed is NaN.

    `stochastic` is the best of any decision (RP), and `wait_and_see` that of deciding with the scenario known (WS).
    `expected_value` is that of the best decision for the mean scenario (EEV): −∞ if it lacks a recourse somewhere.
    """

    stochastic: float
    wait_and_see: float
    expected_value: float

    @property
    def stochastic_solution(self) -> float:
        """The value of the stochastic solution, VSS."""
        return float(np.maximum(self.stochastic - self.expected_value, 0.0))

    @property
    def perfect_information(self) -> float:
        """The expected value of perfect information, EVPI."""
        return float(np.maximum(self.wait_and_see - self.stochastic, 0.0))


def information_values(
    problem: TwoStageProblem, nominal: Any = None, *, stochastic: float | None = None, time_limit: float = 600.0
) -> InformationValues:
    """`stochastic` is the value of `risk_neutral`, if that is already known."""
    deadline, instance = time.monotonic() + time_limit, assemble(problem, nominal=nominal, time_limit=time_limit)
    nominal, possible = instance.nominal, np.flatnonzero(instance.nominal)

    def best(part: Any, chances: Array | None = None) -> tuple[float, Mapping[str, float]]:
        if (left := deadline - time.monotonic()) <= 0:
            return math.nan, {}
        found = solve(part, method="risk_neutral", nominal=chances, time_limit=left)
        return (found.value, found.decision) if found.status == "optimal" else (math.nan, {})

    stochastic = best(instance.problem, nominal)[0] if stochastic is None else stochastic
    expected = math.nan
    if decision := best(problem.at_mean(nominal))[1]:
        point = problem.vector(decision)
        expected = float(nominal @ problem.outcomes(point)) if instance.problem.has_outcomes(point) else -math.inf
    if problem.region.integer.any():
        foresight = np.array(
            [best(problem.take(each))[0] if time.monotonic() < deadline else math.nan for each in possible]
        )
    else:
        foresight = np.full(len(possible), math.nan)
        for start in range(0, len(possible), _SCENARIOS_A_STEP):
            if time.monotonic() < deadline:
                step = slice(start, start + _SCENARIOS_A_STEP)
                foresight[step] = problem.take(possible[step]).best_alone()[1]
    return InformationValues(stochastic, float(nominal[possible] @ foresight), expected)
