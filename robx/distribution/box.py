"""Bounds on each scenario's probability."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.distribution._common import TYPED, ImplicitSet, placement, read_count, shares_lifting
from robx.distribution._filling import fill, fillings
from robx.distribution.base import Lifting
from robx.errors import InputError
from robx.numerics.tolerances import NEGLIGIBLE


class Box(ImplicitSet):
    """`lower ≤ p ≤ upper`. Each bound is one number for each scenario, one for all, or None for no bound.

    min p · v is a continuous knapsack: fill the lowest values first. The value t at which the total runs out proves
    the bound `lower · v + t (1 − Σ lower) − (upper − lower) · (t − v)⁺`.
    """

    def __init__(self, lower: Any, upper: Any, scenario_count: int | None = None) -> None:
        self.lower, self.upper = _read_bounds(lower, upper, scenario_count)
        self.scenario_count = len(self.lower)
        # A member is `lower` and a share of `_spare` for each scenario, up to its width.
        self._spare = float(1 - self.lower.sum())
        self._widths = np.minimum(self.upper - self.lower, self._spare)
        if self._spare <= NEGLIGIBLE or self.upper.sum() <= 1 + NEGLIGIBLE:
            only = self.lower if self._spare <= NEGLIGIBLE else self.upper
            self.members, self.labels = only[None] / only.sum(), ("the only distribution within the bounds",)
            self.support = only > 0
        else:
            self.support = self.upper > 0
            self.holds_point_masses = bool(self.support.sum() == 1 or self._widths[self.support].min() >= 1)

    def _worst(self, values: Array) -> tuple[Array, Array]:
        floor, widths = self.lower[self.support], self._widths[self.support]
        shares, level = fill(values, widths, self._spare)
        members = floor + shares
        infinite = values == np.inf
        impossible = (infinite & (members > 0)).any(axis=1)
        level[impossible] = 0
        savings = np.maximum(level[:, None] - values, 0) @ widths
        bounds = np.where(infinite, 0, values) @ floor + level * self._spare - savings
        return np.where(impossible, np.inf, bounds), members

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        return bool(np.maximum(self.lower - probabilities, probabilities - self.upper).max() <= tolerance)

    def _vertices(self, limit: int) -> Array | None:
        shares = fillings(self._widths, self._spare, limit)
        return None if shares is None else self.lower + shares

    def _lifting(self, limit: int) -> Lifting | None:
        from scipy import sparse

        free = np.flatnonzero(self._widths > 0)
        if len(free) + self.lower.any() > limit:
            return None
        image = placement(free, self.scenario_count)
        if not self.lower.any():
            return shares_lifting(image, [self._widths[free]], [self._spare])
        # One more variable, fixed at 1, carries the lower bounds.
        image = sparse.hstack([image, sparse.csr_array(self.lower[:, None])], format="csr")
        return shares_lifting(image, [self._widths[free], np.ones(1)], [self._spare, 1.0])

    def describe(self) -> str:
        if np.ptp(self.lower) == 0 and np.ptp(self.upper) == 0:
            return f"every distribution with probabilities from {self.lower[0]:.4g} to {self.upper[0]:.4g}"
        return "every distribution with each probability within its bounds"


def _read_bounds(lower: Any, upper: Any, count: int | None) -> tuple[Array, Array]:
    given = {
        "lower": finite_array(0 if lower is None else lower, "lower"),
        "upper": finite_array(1 if upper is None else upper, "upper"),
    }
    if count is None:
        count = next((len(bound) for bound in given.values() if bound.ndim), None)
        if count is None:
            raise InputError("the number of scenarios is not known", "Give `scenario_count`, or a list of bounds")
    count = read_count(count, "scenario_count")
    for key, bound in given.items():
        if bound.shape not in ((), (count,)):
            remedy = "Give a list with one for each scenario, or one number for all"
            raise InputError(f"{bound.size} bounds for {count} scenarios", remedy, key=key)
        outside = bound[(bound < 0) | (bound > 1)]
        if outside.size:
            raise InputError(f"the bound {outside[0]:g} is not a probability", "Use numbers from 0 to 1", key=key)
    low, high = (np.broadcast_to(bound, count).copy() for bound in given.values())
    if (low > high).any():
        at = int((low > high).argmax())
        cause = f"scenario {at + 1} has the lower bound {low[at]:g}, above its upper bound {high[at]:g}"
        raise InputError(cause, "Swap or widen them", key="lower")
    if low.sum() > 1 + TYPED:
        cause = f"no distribution fits: the lower bounds sum to {low.sum():.10g}"
        raise InputError(cause, "Lower them to a sum of at most 1", key="lower")
    if high.sum() < 1 - TYPED:
        cause = f"no distribution fits: the upper bounds sum to {high.sum():.10g}"
        raise InputError(cause, "Raise them to a sum of at least 1", key="upper")
    return low, high
