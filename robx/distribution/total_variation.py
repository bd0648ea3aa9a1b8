"""The total-variation ball."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._ball import Ball
from robx.distribution._common import placement, shares_lifting
from robx.distribution._filling import fill, fillings
from robx.distribution.base import Lifting


class TotalVariation(Ball):
    """`½ Σ |p − p̂| ≤ radius`: up to `radius` of the probability moves anywhere, even where the nominal has none.

    The worst member moves it from the highest values to the lowest. Every level t proves the bound
    `E min(v, t) − radius · (t − min v)`.
    """

    _measure = "total variation"

    def __init__(self, nominal: Any, radius: float) -> None:
        super().__init__(nominal)
        self._set_radius(radius, float(1 - self.nominal.min()))
        self.separable, self.free_mass = True, min(self.radius, 1.0)

    def conjugate(self, values: Array, prices: Array) -> Array:
        return np.asarray(np.maximum(values, prices[0]) - self.free_mass * prices[0])

    def prices(self, values: Array, weights: Array) -> Array:
        return np.quantile(values, [self.free_mass], weights=weights, method="inverted_cdf")

    def _worst(self, values: Array) -> tuple[Array, Array]:
        members, level = fill(values, self.nominal, 1 - self.radius)
        members[np.arange(len(values)), values.argmin(axis=1)] += self.radius
        impossible = level == np.inf
        level[impossible] = 0
        bounds = np.minimum(values, level[:, None]) @ self.nominal - self.radius * level
        return np.where(impossible, np.inf, bounds), members

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        return bool(np.abs(probabilities - self.nominal).sum() / 2 <= self.radius + tolerance)

    def _vertices(self, limit: int) -> Array | None:
        # One scenario gains, and the others lose the whole radius or all that they have.
        found, count = [], 0
        for gainer in range(self.scenario_count):
            others = self.nominal.copy()
            others[gainer] = 0
            losses = fillings(others, self.radius, limit - count)
            if losses is None or (count := count + len(losses)) > limit:
                return None
            members = self.nominal - losses
            members[:, gainer] += losses.sum(axis=1)
            found.append(members)
        return np.vstack(found)

    def _lifting(self, limit: int) -> Lifting | None:
        # The variables are what each scenario keeps of its nominal probability, and its share of the rest.
        keepers, count = np.flatnonzero(self.nominal), self.scenario_count
        if len(keepers) + count > limit:
            return None
        image = placement(np.concatenate([keepers, np.arange(count)]), count)
        uppers = self.nominal[keepers], np.full(count, self.radius)
        return shares_lifting(image, uppers, (1 - self.radius, self.radius))
