"""The chi-squared ball."""

from __future__ import annotations

from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._ball import DivergenceBall
from robx.numerics.tolerances import NEGLIGIBLE, TINY


class Chi2(DivergenceBall):
    """`Σ (p − p̂)²/p̂ ≤ radius`.

    The worst member is `p ∝ p̂ (t − v)⁺`, and every level t proves the bound `t − √((1 + radius) E[(t − v)⁺²])`. If the
    scenarios below the best t have nominal mass m, that is their mean less `√(m (1 + radius) − 1)` standard deviations.
    """

    _measure = "chi-squared divergence"
    _curvature = 2.0

    def _set_radius(self, radius: Any, reach: float) -> None:
        super()._set_radius(radius, reach)
        self.moment_bound = self.radius**0.5, 0.0  # The Cauchy–Schwarz inequality.

    def _conjugate(self, scaled: Array) -> Array:
        return np.asarray(self._ratios(scaled) ** 2 - 1)

    def _ratios(self, scaled: Array) -> Array:
        return np.maximum(1 + scaled / 2, 0.0)

    def _derivatives(self, ratios: Array) -> tuple[Array, float]:
        return 2 * ratios, 2.0

    def _point_mass_divergence(self, probability: float) -> float:
        return 1 / probability - 1

    def _divergence(self, probabilities: Array) -> float:
        return float(((probabilities - self._weights) ** 2 / self._weights).sum())

    def _worst(self, values: Array) -> tuple[Array, Array]:
        bounds, members = np.full(len(values), np.inf), np.tile(self._weights, (len(values), 1))
        kept = values < np.inf
        rows = np.flatnonzero(~kept @ self._weights <= (kept @ self._weights) * self.radius * (1 + NEGLIGIBLE))
        values, kept = np.where(kept, values, 0.0)[rows], kept[rows]
        # Solve without p ≥ 0, and drop the scenarios that go negative. The level only falls, so none comes back.
        while len(rows):
            weights = np.where(kept, self._weights, 0.0)
            mass = weights.sum(axis=1)
            weights /= mass[:, None]
            room = np.sqrt(np.maximum(mass * self.radius - ~kept @ self._weights, 0))
            values *= kept
            mean = np.vecdot(weights, values)
            # In units of the largest value left, whose square could underflow.
            unit = np.maximum(values.max(axis=1), TINY)
            deviations = (values - mean[:, None]) / unit[:, None]
            deviations -= np.vecdot(weights, deviations)[:, None]  # the mean's own rounding
            deviation = np.sqrt(np.vecdot(weights * deviations, deviations))
            ratios = 1 - deviations * (room / np.where(deviation > 0, deviation, np.inf))[:, None]
            dropped = kept & (ratios < 0)
            again = dropped.any(axis=1)
            if not again.all():
                done = ~again
                bounds[rows[done]] = (mean - room * deviation * unit)[done]
                found = weights[done] * np.maximum(ratios[done], 0)
                members[rows[done]] = found / found.sum(axis=1, keepdims=True)
            rows, values, kept = rows[again], values[again], (kept ^ dropped)[again]
        return bounds, members
