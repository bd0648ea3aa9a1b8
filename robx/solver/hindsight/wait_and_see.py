"""The wait-and-see solution: `max over z of G(z, ω)` for each scenario ω, the rival of regret over the simplex."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array, point_mass
from robx.numerics.lp import LinearProgram, dual_bound
from robx.numerics.tolerances import FEASIBILITY, OUTCOME_FEASIBILITY
from robx.solver.master.cuts import MAGNIFICATION
from robx.solver.master.master import Master
from robx.solver.separation.base import FirstOutcome, Separation, Separator
from robx.solver.separation.finite import SingleModel
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort, Stopping, expired

_MOST_KEPT = 20_000_000
"""Outcomes."""


@dataclass(frozen=True, eq=False)
class WaitAndSee:
    """For each scenario a decision, the outcome that it `reached` there, and a bound on any decision's."""

    decisions: Array
    reached: Array
    bounds: Array


def wait_and_see(space: DecisionSpace, support: Array, deadline: float) -> WaitAndSee:
    count, gap = len(support), OUTCOME_FEASIBILITY / 10
    found = WaitAndSee(np.tile(space.start, (count, 1)), space.outcomes.copy(), space.outcomes.copy())
    stopping = Stopping(gap, deadline, refine=False, absolute=gap * space.outcome_scale)
    plain = space.problem.polyhedral and not space.region.discrete and space.highest < math.inf
    plain = plain and space.meets_rows(space.start)
    tangents = _Tangents(space) if plain and space.line is None else None
    rival = space.start if plain else None
    guesses, ceilings = space.problem.best_alone() or (None, np.full(count, space.highest))
    for scenario in np.flatnonzero(support).tolist():
        if rival is not None and expired(deadline) and ceilings[scenario] < math.inf:
            found.decisions[scenario], found.bounds[scenario] = rival, ceilings[scenario]
            found.reached[scenario] = (space.outcomes if plain else space.problem.outcomes(rival))[scenario]
            continue
        best = tangents.best(scenario) if tangents else None
        if best is None and guesses is not None:
            best = _confirmed(space, scenario, guesses[scenario], float(ceilings[scenario]))
        if best is None:
            master = Master(space, SingleModel(FirstOutcome(), point_mass(scenario, count)))
            solved = master.maximise(space.start, stopping)
            best = solved.evaluation.decision, solved.evaluation.score, solved.bound
        found.decisions[scenario], found.reached[scenario], found.bounds[scenario] = best
        rival = best[0] if rival is None else rival
    return found


def _confirmed(space: DecisionSpace, scenario: int, guess: Array, bound: float) -> tuple[Array, float, float] | None:
    """The problem's own guess, if it is feasible and reaches the bound."""
    problem, guess = space.problem, space.rounded(guess)
    if not space.meets_rows(guess) or problem.violations(guess) or problem.breaches(guess):
        return None
    reached = float(problem.outcomes(guess)[scenario])
    return (guess, reached, max(bound, reached)) if bound - reached <= space.slack / 4 else None


class _Tangents:
    """One LP over the region, which settles every scenario whose outcome is its own tangent at the start."""

    def __init__(self, space: DecisionSpace) -> None:
        region = space.region
        self.space, self.origin = space, space.problem.complete(space.start)
        self.slopes = space.problem.jacobian(space.start) if len(self.origin) == space.size else None
        self.rows = region.matrix, region.row_lower, region.row_upper, region.lower, region.upper
        self.program = LinearProgram(prescaled=True, tolerance=FEASIBILITY).load(0 * self.origin, *self.rows)
        self._outcomes: dict[bytes, Array] = {}

    def best(self, scenario: int) -> tuple[Array, float, float] | None:
        space, problem = self.space, self.space.problem
        if self.slopes is None:
            slope = problem.gradients(space.start, point_mass(scenario, problem.scenario_count)[None])[0]
        else:
            slope = self.slopes[scenario]
        unit = float(np.abs(slope).max()) / MAGNIFICATION or 1.0
        self.program.set_costs(-slope / unit)
        if (optimum := self.program.solve()).status != "optimal":
            return None
        least = dual_bound(-slope, unit * optimum.duals, *self.rows)[0]
        bound = float(space.outcomes[scenario] - least - slope @ self.origin)
        decision = np.clip(optimum.point[: space.size], space.lower, space.upper)
        if (outcomes := self._outcomes.get(decision.tobytes())) is None:
            if not space.meets_rows(decision):
                return None
            outcomes = problem.outcomes(decision)
            if len(self._outcomes) * len(outcomes) < _MOST_KEPT:
                self._outcomes[decision.tobytes()] = outcomes
        reached = float(outcomes[scenario])
        return (decision, reached, max(bound, reached)) if bound - reached <= space.slack / 4 else None


class WaitAndSeeRegret(Separator):
    """Regret over the simplex: `reached` compares with the `rivals`' outcomes, and `bounded` with their bounds."""

    def __init__(self, reached: Separator, bounded: Separator, rivals: Array) -> None:
        self.reached, self.bounded, self.rivals = reached, bounded, rivals
        self.exact, self.domain, self.unitless = reached.exact, reached.domain, reached.unitless

    def separate(self, outcomes: Array, count: int) -> Separation:
        found = self.reached.separate(outcomes, count)
        for model in (*found.models, *found.constraints):
            model.rival = self.rivals[int(model.probabilities.argmax())]
        return found

    def certify(self, outcomes: Array, effort: Effort) -> float:
        return self.bounded.certify(outcomes, effort)
