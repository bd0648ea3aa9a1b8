"""Each scenario's own best decision, which is the rival of regret over the simplex."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array, point_mass
from robx.solver.hindsight.value import OneModel
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal
from robx.solver.separation.base import FirstOutcome
from robx.solver.space import DecisionSpace


@dataclass(frozen=True, eq=False)
class Foresight:
    """For each scenario a decision, the outcome that it `reached` there, and a bound on any decision's."""

    decisions: Array
    reached: Array
    bounds: Array


def clairvoyant(space: DecisionSpace, support: Array, deadline: float) -> Foresight:
    count, region = len(support), space.region
    found = Foresight(np.tile(space.start, (count, 1)), space.outcomes.copy(), space.outcomes.copy())
    goal = Goal(1e-12, deadline, refine=False, absolute=1e-12 * space.outcome_scale)
    plain = space.problem.polyhedral and not region.integer.any() and space.highest < math.inf
    tangents = _Tangents(space) if plain and space.line is None else None
    for scenario in np.flatnonzero(support).tolist():
        if plain and time.monotonic() > deadline:
            found.bounds[scenario] = space.highest
            continue
        best = tangents.best(scenario) if tangents else None
        if best is None:
            result = Master(space, OneModel(FirstOutcome(0.0), point_mass(scenario, count))).run(space.start, goal)
            best = result.reply.decision, result.reply.score, result.bound
        found.decisions[scenario], found.reached[scenario], found.bounds[scenario] = best
    return found


class _Tangents:
    """One linear program over the region, which settles every scenario whose outcome is its own tangent."""

    def __init__(self, space: DecisionSpace) -> None:
        from robx.solver.master.cuts import new_highs

        region = space.region
        self.space, self.origin = space, space.problem.complete(space.start)
        self.slopes = space.problem.jacobian(space.start) if len(self.origin) == space.size else None
        self.highs = new_highs(region.lower, region.upper, region.matrix, region.row_lower, region.row_upper)
        self._outcomes: dict[bytes, Array] = {}

    def best(self, scenario: int) -> tuple[Array, float, float] | None:
        space, region, problem = self.space, self.space.region, self.space.problem
        if self.slopes is None:
            slope = problem.gradients(space.start, point_mass(scenario, problem.scenario_count)[None])[0]
        else:
            slope = self.slopes[scenario]
        unit = 1e-3 * float(np.abs(slope).max()) or 1.0
        self.highs.changeColsCost(len(slope), np.arange(len(slope), dtype=np.int32), -slope / unit)
        self.highs.run()
        solution = self.highs.getSolution()
        if not solution.value_valid:
            return None
        multipliers = -unit * np.array(solution.row_dual)
        sides = np.where(multipliers > 0, region.row_upper, region.row_lower)
        usable = np.isfinite(sides)
        left = slope - multipliers[usable] @ region.matrix[usable]
        most = multipliers[usable] @ sides[usable] + left @ np.where(left > 0, region.upper, region.lower)
        bound = float(space.outcomes[scenario] + most - slope @ self.origin)
        decision = np.clip(solution.col_value, region.lower, region.upper)[: space.size]
        if (outcomes := self._outcomes.get(decision.tobytes())) is None:
            outcomes = problem.outcomes(decision)
            if len(self._outcomes) * len(outcomes) < 20_000_000:
                self._outcomes[decision.tobytes()] = outcomes
        reached = float(outcomes[scenario])
        return (decision, reached, max(bound, reached)) if bound - reached <= space.slack / 4 else None
