"""The worst scalar utility for one distribution: (13)–(19) in the hinges' weights w, by column generation.

    minimise  Σ_θ score_θ w_θ   over w ≥ 0,   subject to the normalization (17) and the comparisons (18)

1. Solve over some of the kinks, among them the lotteries' points, which make the program feasible.
2. Add the kinks at which the reduced cost has a negative local minimum, and repeat. They stay for later calls.
3. If the program is unbounded, put 0 on the right of (17) and limit Σ w, which gives the worst ray.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array, local_minima
from robx.numerics.lp import TIGHTEST, LinearProgram, Optimum
from robx.solver.separation.preference.base import COST_SCALE, admissible
from robx.solver.separation.preference.hinges import Columns, HingeSet
from robx.utility.members import Hinges

ALL_AT_ONCE = 160
"""Up to this many kinks, all are in the program from the start."""
_NEW_COLUMNS, _MOST_KEPT = 40, 300


@dataclass(frozen=True, eq=False)
class HingeOptimum:
    """The comparisons' multipliers, and the worst utility or a `ray` if HiGHS found one that passes the check."""

    duals: Array
    utility: Hinges | None = None
    score: float = math.inf
    ray: bool = False


class HingeProgram:
    """The program for one preference set. It leaves out the free hinges, each of which is a ray by itself."""

    def __init__(self, hinges: HingeSet) -> None:
        self._hinges, self._program = hinges, LinearProgram("primal", prescaled=True)
        self._lower = np.append(1.0, np.zeros(hinges.comparison_count))
        self._upper = np.append(1.0, np.full(hinges.comparison_count, np.inf))
        self._columns: Columns | None = None
        self._places = self.used = self._matrix = np.zeros(0, dtype=int)

    def solve(self, columns: Columns, costs: Array) -> HingeOptimum:
        scaled = (costs + columns.allowance) / columns.scales * COST_SCALE
        warm = columns is self._columns and len(self._places) <= _MOST_KEPT + len(self._hinges.points)
        if warm:
            self._program.set_costs(scaled[self._places])
        else:
            self._load(columns, scaled)
        optimum = self._generate(columns, scaled)
        if optimum.status != "optimal":
            return self._ray(columns, costs, scaled)
        found = self._checked(columns, costs, optimum.point, np.maximum(optimum.duals[1:], 0.0) / COST_SCALE, ray=False)
        if found.utility is None and warm:  # A basis that has served many solves can lose accuracy.
            self._columns = None
            return self.solve(columns, costs)
        return found

    def _load(self, columns: Columns, scaled: Array) -> None:
        chosen = ~columns.free
        if len(chosen) > ALL_AT_ONCE:
            wanted = np.isin(columns.kinks, self._hinges.points)
            wanted[:: len(chosen) // _NEW_COLUMNS] = True
            if columns is self._columns:
                wanted[self.used] = True
            chosen &= wanted
        self._columns, self._places = columns, np.flatnonzero(chosen)
        self._matrix, self.used = columns.matrix(self._places), self._places[:0]
        self._program.load(scaled[self._places], self._matrix, self._lower, self._upper)

    def _generate(self, columns: Columns, scaled: Array) -> Optimum:
        while (optimum := self._program.solve()).status == "optimal" and len(scaled) > ALL_AT_ONCE:
            reduced = scaled - columns.interpolated(optimum.duals @ self._hinges.form.rows) / columns.scales
            reduced[self._places] = 0.0
            entering = local_minima(reduced, -TIGHTEST, _NEW_COLUMNS)
            if not len(entering):
                break
            self._program.add_columns(scaled[entering], matrix := columns.matrix(entering))
            self._places, self._matrix = np.concatenate([self._places, entering]), np.hstack([self._matrix, matrix])
        return optimum

    def _ray(self, columns: Columns, costs: Array, scaled: Array) -> HingeOptimum:
        self._columns, duals = None, np.zeros(self._hinges.comparison_count)
        matrix, upper = np.vstack([self._matrix, np.ones(len(self._places))]), np.r_[0.0, self._upper[1:], 1.0]
        optimum = self._program.load(scaled[self._places], matrix, np.zeros(len(upper)), upper).solve()
        point = np.maximum(optimum.point, 0.0)
        if optimum.status != "optimal" or scaled[self._places] @ point >= 0:
            return HingeOptimum(duals)
        return self._checked(columns, costs, point / point.sum(), duals, ray=True)

    def _checked(self, columns: Columns, costs: Array, point: Array, duals: Array, *, ray: bool) -> HingeOptimum:
        if not admissible(self._matrix, np.maximum(point, 0.0), ray=ray):
            return HingeOptimum(duals)
        positive = point > 0
        self.used = used = self._places[positive]
        kinks, weights = columns.kinks[used], point[positive] / columns.sizes[used]
        weights, order = weights / weights.sum() if ray else weights, kinks.argsort()
        return HingeOptimum(duals, Hinges(kinks[order], weights[order]), float(costs[used] @ weights), ray)
