"""Linear conditions on a distribution, and the linear programs over them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.numerics.lp import LinearProgram
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE, RANK

EMPTY = 1e-10
"""Rows that no distribution meets within this share of their range contradict one another."""
MAGNIFY = 1e3
"""HiGHS takes no tolerance under 1e-10, so costs and probabilities are multiplied by this on their way in."""
_PENALTY_ROUNDING = 1e-15
"""Relative to the sum of the multipliers: the error of a penalty, whose entries are at most 1."""
_ENTERING = 32


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower ≤ matrix @ p ≤ upper`, where a bound may be infinite."""

    matrix: Array
    lower: Array
    upper: Array

    def scaled(self) -> Rows:
        """The same conditions with entries from −1 to 1. As Σp = 1 a row may be shifted; its median keeps it sparse."""
        middle = self.matrix.shape[1] // 2
        centre = np.partition(self.matrix, middle, axis=1)[:, middle]
        matrix = self.matrix - centre[:, None]
        unit = np.abs(matrix).max(axis=1)
        unit = np.where(unit > 0, unit, np.where(centre != 0, np.abs(centre), 1))
        with np.errstate(over="ignore"):
            lower, upper = (self.lower - centre) / unit, (self.upper - centre) / unit
        # Beyond ±1 a bound is either always or never met.
        lower, upper = np.where(lower < -2, -np.inf, np.minimum(lower, 2)), np.where(upper > 2, np.inf, upper.clip(-2))
        return Rows(matrix / unit[:, None], lower, upper)

    def only(self, rows: Any) -> Rows:
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows])

    def on(self, scenarios: Array) -> Rows:
        return Rows(self.matrix[:, scenarios], self.lower, self.upper)

    def violation(self, probabilities: Array) -> float:
        levels = self.matrix @ probabilities
        return float(np.maximum(self.lower - levels, levels - self.upper).max(initial=0))

    def penalty(self, prices: Array) -> Array:
        """A value for each scenario whose expectation is at most 0 for every member, whatever the `prices`."""
        bounds = np.where(prices > 0, self.lower, self.upper)
        usable = np.isfinite(bounds)
        return np.asarray(prices[usable] @ bounds[usable] - (prices * usable) @ self.matrix)


class Program:
    """min p · v over the distributions that meet some rows, one of which is `member`.

    Any multipliers y prove the bound `min (v + penalty(y))`, and HiGHS's point is used only if it meets the rows.
    Every solve has the same start, so that ties do not depend on what was asked before.
    """

    def __init__(self, rows: Rows, member: Array) -> None:
        self._rows, self._member = rows, member
        self._whole: LinearProgram | None = None
        if not _is_wide(rows):
            self._whole = _without_columns(rows)
            self._whole.add_columns(np.zeros(len(member)), _with_total(rows.matrix))
            self._whole.solve_feasible()
            self._basis = self._whole.basis()

    def minimise(self, values: Array) -> tuple[float, Array]:
        """A dual bound, and a member that attains it."""
        start, infinite = self._member, values == np.inf
        if infinite.any():
            unavoidable, start = self.minimise(infinite.astype(float))
            if unavoidable > NEGLIGIBLE:
                return np.inf, start
        if self._whole is None or infinite.any():
            answer = _column_generation(self._rows, values, start)
        else:
            self._whole.set_costs(values * MAGNIFY)
            self._whole.start_from(self._basis)
            answer = _solution(self._whole)
        if answer is None:
            return float(values.min()), start  # weak, but true
        member = answer[0] / answer[0].sum()
        bound = float((values + self._rows.penalty(answer[1][:-1])).min())
        return bound, member if self._rows.violation(member) <= EMPTY else start


def closest(rows: Rows) -> tuple[Array, Array]:
    """The distribution with the least total violation, and the rows' prices there."""
    count, scenarios = rows.matrix.shape
    slack = np.vstack([np.hstack([np.eye(count), -np.eye(count)]), np.zeros((1, 2 * count))])
    answer = _column_generation(rows, np.zeros(scenarios), np.zeros(scenarios), slack, 1)
    if answer is None:
        raise InputError("the conditions on the distributions all but contradict one another", "Loosen them")
    solution, prices = answer
    return solution[:scenarios] / solution[:scenarios].sum(), prices[:-1]


def conflict(rows: Rows) -> list[int]:
    """Rows that contradict one another, none of which can be spared."""

    def contradictory(chosen: list[int]) -> bool:
        part = rows.only(chosen)
        return bool(chosen) and part.violation(closest(part)[0]) > EMPTY

    needed = np.flatnonzero(closest(rows)[1]).tolist()
    if not contradictory(needed):
        needed = list(range(len(rows.matrix)))
    for row in needed[::-1]:
        rest = [other for other in needed if other != row]
        if contradictory(rest):
            needed = rest
    return list(needed)


def possible_scenarios(rows: Rows, member: Array) -> Array:
    """For each scenario, whether some member gives it more probability than rounding would. `member` is any one."""
    possible = np.ones(rows.matrix.shape[1], dtype=bool)
    while True:
        # Mix in as much as possible of the uniform distribution. If none fits, the prices show what stops it.
        part = rows.on(possible)
        uniform = _with_total(part.matrix.mean(axis=1, keepdims=True))
        answer = _column_generation(part, np.zeros(possible.sum()), member[possible], uniform, -1)
        if answer is None:
            return possible
        solution, prices = answer
        penalty = part.penalty(prices[:-1])
        # No member gives a scenario more than leeway/(penalty + leeway).
        rounding = _PENALTY_ROUNDING * np.abs(prices).sum()
        leeway = max(-penalty.min() - rounding, 0)
        excluded = (penalty > leeway / RANK + 1e3 * rounding) & (member[possible] <= NEGLIGIBLE)
        if solution[-1] > FEASIBILITY or not excluded.any() or excluded.all():
            return possible
        possible[np.flatnonzero(possible)[excluded]] = False


def _is_wide(rows: Rows) -> bool:
    return bool(rows.matrix.shape[1] > 500 + 20 * len(rows.matrix))


def _column_generation(
    rows: Rows, costs: Array, start: Array, extra: Array | None = None, extra_cost: float = 0
) -> tuple[Array, Array] | None:
    """The best probabilities followed by the `extra` variables, and the prices of the rows and of the total.

    Few scenarios get any probability, so a wide program begins with those of `start` and adds others by their prices.
    """
    program, count = _without_columns(rows), len(costs)
    columns = np.arange(count, count + (0 if extra is None else extra.shape[1]))
    if extra is not None:
        program.add_columns(np.full(len(columns), extra_cost * MAGNIFY), extra)
    solution, waiting = np.zeros(count + len(columns)), costs < np.inf
    entering = np.flatnonzero(waiting)
    if _is_wide(rows):
        entering = np.union1d(entering[:: 1 + len(entering) // _ENTERING], np.flatnonzero(waiting & (start > 0)))
    while len(entering):
        program.add_columns(costs[entering] * MAGNIFY, _with_total(rows.matrix[:, entering]))
        columns, waiting[entering] = np.append(columns, entering), False
        if (answer := _solution(program)) is None:
            return None
        solution[columns], prices = answer
        reduced = costs - prices[:-1] @ rows.matrix - prices[-1]
        entering = np.flatnonzero(waiting & (reduced < -NEGLIGIBLE / 10))
        if len(entering) > 2 * _ENTERING:
            # The best are often alike, so take a spread of the others too.
            best = np.argpartition(reduced[entering], _ENTERING)[:_ENTERING]
            entering = np.union1d(entering[best], entering[:: len(entering) // _ENTERING])
    return (solution, prices) if solution.any() else None


def magnified_program(lower: Array, upper: Array, method: Literal["dual", "primal"] = "dual") -> LinearProgram:
    """A program with these limits on its rows, times `MAGNIFY`, and no columns yet."""
    nothing = np.zeros((len(lower), 0))
    return LinearProgram(method, prescaled=True).load(np.zeros(0), nothing, lower * MAGNIFY, upper * MAGNIFY)


def _without_columns(rows: Rows) -> LinearProgram:
    return magnified_program(np.append(rows.lower, 1), np.append(rows.upper, 1))


def _with_total(matrix: Array) -> Array:
    return np.vstack([matrix, np.ones(matrix.shape[1])])


def _solution(program: LinearProgram) -> tuple[Array, Array] | None:
    optimum = program.solve_feasible()
    point, prices = np.maximum(optimum.point, 0) / MAGNIFY, optimum.duals / MAGNIFY
    return (point, prices) if optimum.status == "optimal" and point.any() and np.isfinite(prices).all() else None
