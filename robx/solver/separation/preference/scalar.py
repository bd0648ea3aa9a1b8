"""(12) for scalar outcomes and finitely many distributions p_j:  min_j min_u E_{p_j}[u(G) − u(Y)].

Without comparisons the worst utility is a single hinge, in closed form. With them:

1. Solve the linear program of `hinge_lp.py` for the distribution whose bound is least.
2. Its multipliers bound the other distributions too. Drop those that cannot beat the incumbent, and repeat.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from robx._arrays import Array, point_mass
from robx.solver.separation.inner_problem import InnerObjective, InnerSolution, Model
from robx.solver.separation.preference.base import MOST_MODELS, TIE, Solve, restricted, solution
from robx.solver.separation.preference.hinge_lp import ALL_AT_ONCE, HingeProgram
from robx.solver.separation.preference.hinges import Columns, ExpectedScores, HingeSet, hinge_scores, own_kinks
from robx.solver.stopping import Effort
from robx.utility.members import Hinges

SPREAD = 4
"""How many unlike hinges or rays a search returns, so that the master gets several cuts at once."""
_MakeModel = Callable[[Hinges, int, float], Model]


class ScalarOracle:
    def __init__(self, hinges: HingeSet) -> None:
        self.hinges, self.noise, self._last_worst = hinges, hinges.noise, 0
        self._programs: dict[int, HingeProgram] = defaultdict(lambda: HingeProgram(hinges))

    def over(self, members: Array, listed: bool = False) -> Solve:
        expected = ExpectedScores(members)

        def model(utility: Hinges, row: int, score: float) -> Model:
            return Model(utility, members[row], score, row if listed else None)

        def solve(objective: InnerObjective, effort: Effort | None) -> InnerSolution:
            columns = self.hinges.columns(objective)
            return self._solve(columns, expected(objective, columns.kinks), model, effort)

        return solve

    def over_point_masses(self, support: Array) -> Solve:
        def solve(objective: InnerObjective, effort: Effort | None) -> InnerSolution:
            scenarios = _undominated(objective, np.flatnonzero(support))
            part, shared = restricted(objective, scenarios), self.hinges.shared_kinks(objective)
            kinks = np.vstack([np.broadcast_to(shared[:, None], (len(shared), len(scenarios))), *own_kinks(part)])
            kinks = np.maximum(kinks, self.hinges.floor(objective))

            def model(utility: Hinges, row: int, score: float) -> Model:
                return Model(utility, point_mass(scenarios[row], len(support)), score)

            return self._solve(Columns(self.hinges, kinks.T), hinge_scores(part, kinks).T, model, effort)

        return solve

    def _solve(self, columns: Columns, costs: Array, model: _MakeModel, effort: Effort | None) -> InnerSolution:
        """`costs` has a row for each distribution. The kinks are shared, or have such rows too."""

        def single_hinges(scores: Array, below: float, *, ray: bool) -> list[Model]:
            found = []
            for row, place in _lowest(scores, spread=effort is None):
                if (score := float(scores[row, place])) < below:
                    at = place if columns.kinks.ndim == 1 else (row, place)
                    weight = 1.0 if ray else 1 / columns.normalization[at]
                    found.append(model(Hinges(np.array([columns.kinks[at]]), np.array([weight])), row, score))
            return found

        rays = []
        if (costs < -self.noise).any(where=columns.free):
            rays = single_hinges(np.where(columns.free, costs, 0.0), -self.noise, ray=True)
        if self.hinges.simple:
            return solution(math.inf, single_hinges(columns.ratios(costs), math.inf, ray=False), rays)
        found = self._by_programs(columns, costs, model, effort)
        return solution(found.bound, found.models, (*rays, *found.rays)) if rays else found

    def _by_programs(self, columns: Columns, costs: Array, model: _MakeModel, effort: Effort | None) -> InnerSolution:
        count, shared = len(costs), columns.kinks.ndim == 1
        few = count <= MOST_MODELS and shared
        bounds, waiting = np.full(count, -np.inf), np.ones(count, dtype=bool)
        models: list[Model] = []
        rays: list[Model] = []
        row, least = self._last_worst % count, math.inf
        while True:
            # Among many kinks, each of a few distributions keeps its own columns for the next call.
            program = self._programs[row if few and costs.shape[1] > ALL_AT_ONCE else 0]
            optimum = program.solve(columns if shared else Columns(self.hinges, columns.kinks[row]), costs[row])
            if optimum.utility is not None:
                (rays if optimum.ray else models).append(model(optimum.utility, row, optimum.score))
            if optimum.score < least and not optimum.ray:
                least, self._last_worst = optimum.score, row
            if few and (count == 1 or effort is None):
                bounds[row] = columns.bound(costs[row], optimum.duals)
            else:
                rows = waiting.nonzero()[0]
                part = columns if shared else Columns(self.hinges, columns.kinks[rows])
                bounds[rows] = np.maximum(bounds[rows], part.bound(costs[rows], optimum.duals))
                waiting &= bounds < (least - TIE if effort is None else effort.cutoff(least))
            waiting[row] = False
            if not waiting.any() or (rays and (effort or len(rays) >= SPREAD)) or (effort and effort.expired()):
                return solution(float(bounds.min()), models, rays)
            row = int(np.where(waiting, bounds, np.inf).argmin())


def _undominated(objective: InnerObjective, scenarios: Array) -> Array:
    """The scenarios that no other matches with a lower outcome and a higher weighted reference."""
    if objective.step is not None:
        return scenarios
    if objective.reference is None:
        return scenarios[[objective.outcomes[scenarios].argmin()]]
    order = scenarios[objective.outcomes[scenarios].argsort(kind="stable")]
    reference = objective.weight * objective.reference[order]
    return np.asarray(order[np.append(True, reference[1:] > np.maximum.accumulate(reference)[:-1])])


def _lowest(scores: Array, *, spread: bool) -> list[tuple[int, int]]:
    """The place of the lowest score; with `spread`, of the lowest in several rows, or in several parts of one."""
    rows, count = scores.shape
    if not spread:
        return [divmod(int(scores.argmin()), count)]
    if rows == 1:
        width = -(-count // SPREAD)
        return [(0, start + int(scores[0, start : start + width].argmin())) for start in range(0, count, width)]
    places, chosen = scores.argmin(axis=1), np.arange(rows)
    if rows > MOST_MODELS:
        chosen = scores[chosen, places].argpartition(MOST_MODELS)[:MOST_MODELS]
    return list(zip(chosen.tolist(), places[chosen].tolist(), strict=True))
