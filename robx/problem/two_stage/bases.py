"""The simplex method on one scenario's recourse, and the optimal bases that scenarios share (Wets's bunching).

A scenario's rows are `row_lower ≤ W y + shift ≤ row_upper`, where the shift holds the decision and the constants.
Scenarios of one kind have the same W and q. An optimal basis of one is dual feasible for them all, and so is optimal
wherever its basic variables, which are affine in the shift, lie within their bounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from robx._arrays import Array
from robx.numerics.lp import TIGHTEST, LinearProgram, Optimum
from robx.problem.two_stage.program import RecourseProgram


@dataclass(frozen=True, eq=False)
class Bunch:
    """A basis, factorised. The variables `basic`, of y and then the rows, are `offset + response @ shift[moving]`."""

    basic: Array
    moving: Array
    offset: Array
    response: Array
    lower: Array
    upper: Array
    optimum: Optimum

    def solve(self, shifts: Array) -> tuple[Array, Array]:
        """Which of these scenarios the basis is optimal for, and their recourse."""
        values = self.offset + self.response @ shifts[self.moving]
        fits = ((values >= self.lower) & (values <= self.upper)).all(axis=0)
        recourse = np.repeat(self.optimum.point[:, None], fits.sum(), axis=1)
        own = self.basic < len(recourse)
        recourse[self.basic[own]] = values[:, fits][own]
        return fits, recourse


class ScenarioLP:
    """One LP that stands for each scenario in turn. If `elastic`, it minimises the sum by which the rows are missed."""

    def __init__(self, program: RecourseProgram, elastic: bool = False) -> None:
        self.program, self.elastic, self._random = program, elastic, program.recourse_matrix
        height, matrix, own = len(program.row_lower), program.matrix, program.recourse_columns
        self.kinds = np.zeros(program.scenario_count, dtype=int)
        if len(self._random.rows):
            self.kinds = np.unique(self._random.values, axis=1, return_inverse=True)[1].ravel()
        fixed = matrix.fixed.tocoo()
        rows, columns = np.append(fixed.row, matrix.rows), np.append(fixed.col, matrix.columns)
        self._moving = np.unique(rows[(rows < height) & ((columns < own.start) | (columns == own.stop))]).astype("i4")
        # HiGHS's tolerances are absolute, so small quantities and prices are magnified.
        prices = np.append(self._random.fixed[[-1]].data, self._random.values[self._random.rows == height])
        self._stretch = _magnification(program.unit)
        self._weight = 1.0 if elastic else _magnification(float(np.abs(prices).max(initial=0.0)))
        self._limits = program.row_lower[self._moving], program.row_upper[self._moving]
        self._is_cost, self._kind = self._random.rows == height, self.kinds[0]
        first, lower, upper = self._random.at(0), program.lower, program.upper
        self._costs, rows = -self._weight * first[[-1]].toarray()[0], first[:-1]
        if elastic:
            self._costs = np.repeat([0.0, 1.0], [len(lower), 2 * height])
            rows = sparse.hstack([rows, sparse.eye_array(height), -sparse.eye_array(height)])
            lower, upper = np.append(lower, np.zeros(2 * height)), np.append(upper, np.full(2 * height, math.inf))
        limits = (self._stretch * side for side in (program.row_lower, program.row_upper, lower, upper))
        self.lp = LinearProgram().load(self._costs, rows, *limits)
        self._columns: Any = None

    def solve(self, scenario: int, shift: Array, everywhere: bool = False) -> Optimum:
        """The scenario's LP. Unless `everywhere`, the shift is 0 in the rows that have no decision and no constant."""
        self._become(scenario)
        if everywhere:
            rows, limits = np.arange(len(shift), dtype=np.int32), self.program.limits[:2]
            self._move(rows, limits, shift)
            optimum = self.lp.solve_feasible()
            self._move(rows, limits, 0 * shift)
        else:
            self._move(self._moving, self._limits, shift[self._moving])
            optimum = self.lp.solve()
        return Optimum(optimum.status, optimum.point / self._stretch, optimum.duals / self._weight)

    def _move(self, rows: Array, limits: tuple[Array, Array], shift: Array) -> None:
        self.lp.set_rows_bounds(rows, self._stretch * (limits[0] - shift), self._stretch * (limits[1] - shift))

    def _become(self, scenario: int) -> None:
        if self.kinds[scenario] == self._kind:
            return
        random, cost = self._random, self._is_cost
        self._kind, self._columns, values = self.kinds[scenario], None, random.values[:, scenario]
        self.lp.set_entries(random.rows[~cost], random.columns[~cost], values[~cost])
        if cost.any() and not self.elastic:
            self._costs[random.columns[cost]] = -self._weight * values[cost]
            self.lp.set_costs(self._costs)

    def bunch(self, scenario: int, shift: Array, optimum: Optimum) -> Bunch | None:
        """The basis of the solve that has just given `optimum`; None if it is singular."""
        program, height = self.program, len(shift)
        if self._columns is None:
            self._columns = sparse.hstack([self._random.at(scenario)[:-1], -sparse.eye_array(height)], format="csc")
        if self._columns.nnz == height:
            return None  # With an empty W, HiGHS keeps no factorisation to ask about.
        basic = self.lp.basic_variables()
        try:
            factors = splu(self._columns[:, basic])
        except RuntimeError:
            return None
        # With r for the rows' values, W y − r = −shift. The variables that are not basic stay at their bounds.
        lower, upper = np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
        point = np.append(optimum.point, np.zeros(height))
        point[-height:] = self._columns @ point + shift
        resting = np.where(np.abs(point - lower) <= np.abs(point - upper), lower, upper)
        resting[basic] = 0.0
        sides = np.zeros((height, 1 + len(self._moving)))
        sides[:, 0] = self._columns @ np.where(np.isfinite(resting), resting, 0.0)
        sides[self._moving, 1 + np.arange(len(self._moving))] = 1.0
        solved, room = -factors.solve(sides), TIGHTEST * program.unit
        limits = lower[basic, None] - room, upper[basic, None] + room
        return Bunch(basic, self._moving, solved[:, :1], solved[:, 1:], *limits, optimum)


def _magnification(size: float) -> float:
    """A power of two, which scales without rounding, that brings a small size up to about 1."""
    return math.ldexp(1.0, max(-math.frexp(size)[1], 0))
