"""(12) for vector outcomes and finitely many distributions: the linear program of `planes.py` for each one."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from robx._arrays import Array, point_mass
from robx.numerics.lp import LinearProgram
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.base import MOST_MODELS, Solve, restricted, solution
from robx.solver.separation.preference.planes import RAY_LOSS, PlaneOptimum, PlaneProgram, PlaneSet
from robx.solver.stopping import Effort

MOST_SCENARIOS = 150
"""Above this a program takes seconds, so only a proof, which has a deadline, solves it whole."""
_SAMPLE = 60


class VectorOracle:
    def __init__(self, planes: PlaneSet) -> None:
        self.planes, self.noise, self._lp = planes, RAY_LOSS * float(planes.width.min()), LinearProgram()
        self._guess: Array | None = None

    def over(self, members: Array, listed: bool = False) -> Solve:
        scenarios = np.flatnonzero(members.any(axis=0))
        large = len(scenarios) > MOST_SCENARIOS

        def solve(objective: InnerObjective, effort: Effort | None) -> InnerSolution:
            if large and effort is None:
                return self._sampled(objective, members, listed, scenarios[:: -(-len(scenarios) // _SAMPLE)])
            program = PlaneProgram(self.planes, restricted(objective, scenarios), self._lp, self._guess)
            optima: list[PlaneOptimum] = []
            deadline, enough = effort.deadline if effort and large else math.inf, math.inf
            for member in members:
                if effort and len(optima) >= MOST_MODELS and (optima[-1].ray or effort.expired()):
                    optima.append(PlaneOptimum(-math.inf, None, program.pairs[:0]))  # The rest are not bounded.
                    break
                optima.append(program.solve(member[scenarios], deadline, enough))
                if effort and len(optima) >= MOST_MODELS and optima[-1].utility:
                    enough = min(enough, optima[-1].bound)  # A proof needs only that the others are no worse.
            self._guess = np.concatenate([optimum.pairs for optimum in optima[:MOST_MODELS]])
            return _solution(objective, optima, lambda row: members[row], listed)

        return solve

    def _sampled(self, objective: InnerObjective, members: Array, listed: bool, sample: Array) -> InnerSolution:
        """The utilities that are worst on a sample of the scenarios, with their true scores and no bound."""
        program = PlaneProgram(self.planes, restricted(objective, sample), self._lp)
        found = _solution(objective, [program.solve(p[sample]) for p in members], lambda row: members[row], listed)
        if not found.models and not found.rays:
            # The other scenarios made up for the sample's ray, so take any utility of the set.
            found = _solution(objective, [program.solve(np.zeros(len(sample)))], lambda row: members[row], listed)
        return solution(-math.inf, found.models, found.rays)

    def over_point_masses(self, support: Array) -> Solve:
        scenarios = np.flatnonzero(support)
        return lambda objective, _: _solution(
            objective, self.in_each(objective, scenarios), lambda row: point_mass(scenarios[row], len(support)), False
        )

    def in_each(self, objective: InnerObjective, scenarios: Array) -> list[PlaneOptimum]:
        """The worst utility in each scenario by itself."""
        optima: list[PlaneOptimum] = []
        for scenario in scenarios[:, None]:
            guess = optima[-1].pairs if optima else None
            optima.append(PlaneProgram(self.planes, restricted(objective, scenario), self._lp, guess).solve(np.ones(1)))
        return optima


def _solution(
    objective: InnerObjective, optima: list[PlaneOptimum], distribution: Callable[[int], Array], listed: bool
) -> InnerSolution:
    """`distribution` gives an optimum's probabilities. If they are `listed`, its row is their place in the set."""
    models, rays = [], []
    for row in sorted(range(len(optima)), key=lambda row: optima[row].bound)[:MOST_MODELS]:
        if (utility := optima[row].utility) is not None:
            member, place = distribution(row), row if listed else None
            model = Model(utility, member, float(member @ objective.scores(utility)), place)
            if not optima[row].ray:
                models.append(model)
            elif model.score < 0:
                rays.append(model)
    return solution(min(optimum.bound for optimum in optima), models, rays)
