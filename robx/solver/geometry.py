"""The shape of a problem's region: whether it is a segment, a point inside it, and its rows in the decision alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE, RANK, ROUNDING, SUM_ROUNDING
from robx.problem.base import Halfspace, Region

_DECIMALS = 1e4
"""A row of whole variables is rounded if its coefficients have at most four decimals."""
_WHOLE_STEP = 1e-6
"""In steps: a limit this near a multiple of the step is on it."""


@dataclass(frozen=True, eq=False)
class Line:
    """The decisions `origin + t · direction` for t from `low` to `high`. The first moving variable grows with t."""

    origin: Array
    direction: Array
    low: float
    high: float
    integer: bool

    def point(self, position: float) -> Array:
        """The decision at a t."""
        if len(self.origin) == 1 and self.low < self.high:
            return np.array([position], dtype=float)
        return self.origin + position * self.direction

    def position(self, decision: Array) -> float:
        """The t of a decision."""
        first = (self.direction != 0).argmax() if len(decision) > 1 else 0
        return min(max(float(decision[first]), self.low), self.high)


def tightened(region: Region) -> Region:
    """Fix the variables whose range is rounding, and round each limit on whole variables to what they can reach.

    Items at 9 each spend at most 999 of 1,000.
    """
    upper = np.where(region.upper - region.lower < NEGLIGIBLE * np.abs(region.lower), region.lower, region.upper)
    row_lower, row_upper = region.row_lower.copy(), region.row_upper.copy()
    for place, row in enumerate(region.matrix * _DECIMALS if region.integer.any() else ()):
        counts = np.round(row)
        exact = (np.abs(row - counts) <= 2.5 * ROUNDING * np.abs(row)).all() and 0 < np.abs(counts).max() < 2**50
        if exact and not counts[~region.integer].any() and row_lower[place] < row_upper[place]:
            step = int(np.gcd.reduce(counts.astype(np.int64))) / _DECIMALS
            row_lower[place] = max(row_lower[place], step * np.ceil(row_lower[place] / step - _WHOLE_STEP))
            row_upper[place] = min(row_upper[place], step * np.floor(row_upper[place] / step + _WHOLE_STEP))
    return replace(region, upper=upper, row_lower=row_lower, row_upper=row_upper)


def own_rows(region: Region, size: int) -> list[Halfspace]:
    """The rows in the first `size` variables alone, for rivals.

    A whole decision may miss a row by the tolerance, and cannot be moved back. So may a whole rival, or it is lost.
    """
    tolerances = np.where(region.matrix[:, region.integer].any(axis=1), FEASIBILITY, 0.0)
    return [
        Halfspace(sign * row[:size], float(sign * limit + tolerance * (abs(limit) + np.abs(row).sum())))
        for row, tolerance, *limits in zip(region.matrix, tolerances, region.row_lower, region.row_upper, strict=True)
        if not row[size:].any()
        for sign, limit in zip((-1, 1), limits, strict=True)
        if np.isfinite(limit)
    ]


def line_of(region: Region, size: int) -> Line | None:
    """The decisions as a segment, if the equalities leave at most one degree of freedom."""
    if region.holdings is not None:
        return None
    lower, upper = region.lower[:size], region.upper[:size]
    if len(region.lower) == 1 and not len(region.matrix):
        return Line(np.zeros(1), np.ones(1), float(lower[0]), float(upper[0]), bool(region.integer[0]))
    free, own = lower < upper, ~region.matrix[:, size:].any(axis=1)
    matrix, row_lower, row_upper = region.matrix[own, :size], region.row_lower[own], region.row_upper[own]
    equal, integer = row_lower == row_upper, bool(region.integer[:size][free].any())
    if free.sum() > (1 if integer else equal.sum() + 1):
        return None
    solved = _solutions(matrix[equal], row_lower[equal], np.where(free, 0.0, lower), free)
    if solved is None:
        return None
    origin, direction = solved
    if not direction.any():
        return Line(np.where(region.integer[:size], np.round(origin), origin), direction, 0.0, 0.0, False)
    rates, at = np.concatenate([direction, matrix @ direction]), np.concatenate([origin, matrix @ origin])
    moving = np.abs(rates) > RANK * np.concatenate([np.zeros(size), np.abs(matrix) @ np.abs(direction)])
    ends = (np.array([[*lower, *row_lower], [*upper, *row_upper]]) - at)[:, moving] / rates[moving]
    low, high = float(ends.min(axis=0).max()), float(ends.max(axis=0).min())
    if integer:
        low, high = float(np.ceil(low - FEASIBILITY)), float(np.floor(high + FEASIBILITY))
    return Line(origin, direction, low, max(low, high), integer)


def _solutions(matrix: Array, sides: Array, origin: Array, free: Array) -> tuple[Array, Array] | None:
    """The solutions of `matrix x = sides` in the `free` variables, as a point and a direction; None if too many."""
    if not matrix[:, free].any():
        return (origin, free.astype(float)) if free.sum() <= 1 else None
    _, singular, basis = np.linalg.svd(matrix[:, free])
    basis, direction = basis[int((singular > RANK * singular[0]).sum()) :], np.zeros(len(origin))
    if len(basis) > 1:
        return None
    origin[free] = np.linalg.lstsq(matrix[:, free], sides - matrix @ origin)[0]
    if len(basis):
        direction[free] = np.where(np.abs(basis[0]) > RANK, basis[0], 0.0)
        first = int(np.flatnonzero(direction)[0])
        direction /= direction[first]
        origin -= origin[first] * direction
    # The factorisation's rounding would show as a weight of 1e-17.
    point, way = (np.where(np.abs(v - np.round(v)) < SUM_ROUNDING, np.round(v) + 0.0, v) for v in (origin, direction))
    return point, way
