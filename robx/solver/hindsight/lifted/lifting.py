"""A region in homogeneous coordinates, with its outcomes as linear functions of them."""

from __future__ import annotations

import math

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import RANK
from robx.problem.base import Region

_BUDGETS = 3
"""Rows of non-negative coefficients, such as the sum of the weights, that are used to narrow the outcomes' ranges."""


class Lifting:
    """The region's points are `points @ ξ` for ξ = (1, ...) with `slacks @ ξ ≥ 0`, and each slack is at most 1.

    Scenario i's outcome `constants[i] + slopes[i] · x` is `outcomes[i] @ ξ`, and lies from `lowest[i]` to `highest[i]`.
    """

    def __init__(self, region: Region, constants: Array, slopes: Array) -> None:
        widths, equal = region.upper - region.lower, region.row_lower == region.row_upper
        free = np.flatnonzero(widths > 0)
        matrix, at = region.matrix[:, free] * widths[free], region.matrix @ region.lower
        shares = _solutions(matrix[equal], (region.row_lower - at)[equal])  # Of each free variable's range.
        one = np.eye(1, shares.shape[1])
        self.points = np.outer(region.lower, one)
        self.points[free] += widths[free, None] * shares
        self.outcomes = slopes @ self.points + np.outer(constants, one)

        rows = np.vstack([matrix[~equal], -matrix[~equal]])
        offsets = np.concatenate([(at - region.row_lower)[~equal], (region.row_upper - at)[~equal]])
        rows, offsets = rows[np.isfinite(offsets)], offsets[np.isfinite(offsets)]
        largest = offsets + rows.clip(0).sum(axis=1)
        others = (rows @ shares + np.outer(offsets, one)) / np.where(largest > 0, largest, math.inf)[:, None]
        self.slacks = np.vstack([one, shares, one - shares, others])
        self.squares = float(len(free) + len(others))
        """A bound on the sum of the slacks' squares, since `s² + (1 − s)² ≤ 1`."""

        base, gains = constants + slopes @ region.lower, slopes[:, free] * widths[free]
        self.lowest, self.highest = base + gains.clip(None, 0).sum(axis=1), base + gains.clip(0).sum(axis=1)
        budgets = (matrix >= 0).all(axis=1) & matrix.any(axis=1) & np.isfinite(region.row_upper)
        for row in np.flatnonzero(budgets)[:_BUDGETS]:
            budget = matrix[row], float(region.row_upper[row] - at[row]), bool(equal[row])
            self.lowest = np.maximum(self.lowest, base - _knapsack(-gains, *budget))
            self.highest = np.minimum(self.highest, base + _knapsack(gains, *budget))

    def lifted(self, moments: Array) -> Array:
        """`E ξξᵀ`, from the moments of (1, x)."""
        inverse = np.linalg.pinv(np.vstack([self.slacks[:1], self.points]))
        return np.asarray(inverse @ moments @ inverse.T)


def _solutions(matrix: Array, sides: Array) -> Array:
    """The solutions of `matrix x = sides`, as a point followed by directions."""
    if not matrix.any():
        return np.eye(matrix.shape[1] + 1)[1:]
    _, singular, axes = np.linalg.svd(matrix)
    return np.column_stack([np.linalg.lstsq(matrix, sides)[0], axes[int((singular > RANK * singular[0]).sum()) :].T])


def _knapsack(gains: Array, sizes: Array, capacity: float, filled: bool) -> Array:
    """For each row, a bound on `gains · x` over the unit box with `sizes · x ≤ capacity`, from the row's best price."""
    rates = gains[:, sizes > 0] / sizes[sizes > 0]
    order = np.argsort(-rates, axis=1)
    last = np.minimum((sizes[sizes > 0][order].cumsum(axis=1) < capacity).sum(axis=1), order.shape[1] - 1)
    prices = rates[np.arange(len(order)), order[np.arange(len(order)), last]]
    prices = prices if filled else prices.clip(0)
    return np.asarray(prices * capacity + (gains - prices[:, None] * sizes).clip(0).sum(axis=1))
