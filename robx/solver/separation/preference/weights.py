"""The worst hinge mix for one distribution: a linear program with a row for each comparison."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robx._arrays import Array, local_minima
from robx.solver.separation.preference.columns import Columns, HingeSet
from robx.utility.linear_program import LinearProgram

ALL_AT_ONCE = 160
_MOST_KEPT = 300
# HiGHS's tightest tolerance is 1e-10, and absolute.
COST_SCALE = 100.0


@dataclass(frozen=True, eq=False)
class Mix:
    """The worst utility, or a `ray`, as `weights` on the hinges at `places`; none if HiGHS failed.

    `duals` are the comparisons' multipliers.
    """

    places: Array
    weights: Array
    score: float
    duals: Array
    ray: bool = False


class WeightProgram:
    """The program over hinge weights, free hinges aside. Columns enter as they are needed, and stay for later calls."""

    def __init__(self, hinges: HingeSet) -> None:
        self._hinges, self._program = hinges, LinearProgram(primal=True)
        self._program.highs.setOptionValue("simplex_scale_strategy", 0)
        self._row_lower = np.zeros(1 + hinges.comparison_count)
        self._row_upper = np.full(1 + hinges.comparison_count, np.inf)
        self._row_lower[0] = self._row_upper[0] = 1.0
        self._columns: Columns | None = None
        self._places = self._used = np.zeros(0, dtype=int)

    def solve(self, columns: Columns, costs: Array) -> Mix:
        sizes = columns.scales
        scaled = (costs + columns.allowance) / sizes * COST_SCALE
        if columns is self._columns and len(self._places) <= _MOST_KEPT + len(self._hinges.points):
            self._program.set_costs(scaled[self._places])
        else:
            self._places = self._start(columns)
            self._program.load(scaled[self._places], self._matrix(columns, self._places), *self._limits(1.0))
            self._columns = columns
        optimum = self._generate(columns, scaled, sizes)
        if optimum is not None:
            weights, duals = optimum
            return Mix(self._used, weights, float(costs[self._used] @ weights), np.maximum(duals[1:], 0.0) / COST_SCALE)
        return self._ray(columns, costs, scaled)

    def _limits(self, normalization: float) -> tuple[Array, Array]:
        self._row_lower[0] = self._row_upper[0] = normalization
        return self._row_lower, self._row_upper

    def _start(self, columns: Columns) -> Array:
        """The lotteries' points make the program feasible, and the last answer's kinks are a good guess."""
        chosen = ~columns.free
        if len(chosen) > ALL_AT_ONCE:
            wanted = np.isin(columns.kinks, self._hinges.points)
            wanted[:: len(chosen) // 40] = True
            if columns is self._columns:
                wanted[self._used] = True
            chosen &= wanted
        return np.flatnonzero(chosen)

    def _matrix(self, columns: Columns, places: Array) -> Array:
        return np.asarray(self._hinges.form.columns(columns.kinks[places]) / columns.sizes[places])

    def _generate(self, columns: Columns, scaled: Array, sizes: Array) -> tuple[Array, Array] | None:
        """The optimal weights and duals, once no column outside the program would improve it."""
        while (optimum := self._program.solve()).status == "optimal":
            if len(scaled) > ALL_AT_ONCE:
                reduced = scaled - columns.interpolated(optimum.duals @ self._hinges.form.rows) / sizes
                reduced[self._places] = 0.0
                entering = local_minima(reduced, -1e-10, 40)
                if len(entering):
                    self._program.add_columns(scaled[entering], self._matrix(columns, entering))
                    self._places = np.concatenate([self._places, entering])
                    continue
            used = optimum.point > 0
            self._used = self._places[used]
            return optimum.point[used] / sizes[self._used], optimum.duals
        return None

    def _ray(self, columns: Columns, costs: Array, scaled: Array) -> Mix:
        """The direction, among the program's columns, that loses most."""
        places, self._columns = self._places, None
        matrix = np.vstack([self._matrix(columns, places), np.ones(len(places))])
        row_lower, row_upper = self._limits(0.0)
        self._program.load(scaled[places], matrix, np.append(row_lower, 0.0), np.append(row_upper, 1.0))
        optimum, duals = self._program.solve(), np.zeros(self._hinges.comparison_count)
        if optimum.status != "optimal" or scaled[places] @ optimum.point >= 0:
            return Mix(places[:0], np.zeros(0), math.inf, duals)
        places = places[optimum.point > 0]
        weights = optimum.point[optimum.point > 0] / columns.sizes[places]
        weights /= weights.sum()
        return Mix(places, weights, float(costs[places] @ weights), duals, ray=True)
