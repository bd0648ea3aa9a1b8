"""Cardinality and semi-continuous variables: few of them are not 0, and those are not small. The set is not convex."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY


@dataclass(frozen=True, eq=False)
class Holdings:
    """Each of the first `len(least)` variables is 0, or at least its `least` in size; and at most `most` are not 0.

    The variables are shares of wealth, so tolerances are absolute.
    """

    most: int
    least: Array

    def __and__(self, other: Holdings | None) -> Holdings:
        return self if other is None else Holdings(min(self.most, other.most), np.maximum(self.least, other.least))

    def offenders(self, point: Array, tolerance: float = FEASIBILITY) -> Array:
        """Which variables break the rule: every holding if there are too many, and otherwise those that are small."""
        sizes = np.abs(point[: len(self.least)])
        held = sizes > tolerance
        return held if held.sum() > self.most else held & (sizes < self.least - tolerance)

    def allows(self, point: Array, tolerance: float = FEASIBILITY) -> bool:
        return not self.offenders(point, tolerance).any()

    def narrowed(self, lower: Array, upper: Array, counted: tuple[int, ...] = ()) -> tuple[Array, Array] | None:
        """The least box round the allowed points of a box; None if it has none. `counted` count as held, even at 0."""
        lower, upper, least = lower.copy(), upper.copy(), self.least
        low, high = lower[: len(least)], upper[: len(least)]
        np.minimum(high, 0.0, out=high, where=high < least - FEASIBILITY)
        np.maximum(low, 0.0, out=low, where=low > FEASIBILITY - least)
        long, short = low > FEASIBILITY, high < -FEASIBILITY
        np.maximum(low, least, out=low, where=long)
        np.minimum(high, -least, out=high, where=short)
        held = long | short
        held[list(counted)] = True
        if held.sum() > self.most or (low > high + FEASIBILITY).any():
            return None
        if held.sum() == self.most:
            low[~held] = high[~held] = 0.0
        return np.minimum(lower, upper), upper
