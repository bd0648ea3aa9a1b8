"""The Kullback-Leibler ball."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._ball import DivergenceBall
from robx.numerics.tolerances import NEGLIGIBLE, ROUNDING, SUM_ROUNDING

_ACCURACY = 4 * SUM_ROUNDING
"""Relative to the bound: the duality gap at which the search stops. It leaves room for the divergence's rounding."""
_LARGEST_TILT, _LEAST_VARIANCE = 1e305, 1e-30
"""For values from 0 to 1: these keep the bracket and the first guess finite."""
_STEPS = 200


class KL(DivergenceBall):
    """`Σ p log(p/p̂) ≤ radius`.

    The worst member is `p ∝ p̂ exp(−tilt · v)`, and every tilt proves the bound `(−log E exp(−tilt · v) − radius)/tilt`.
    """

    _measure = "KL divergence"
    _curvature = 1.0

    def _set_radius(self, radius: Any, reach: float) -> None:
        super()._set_radius(radius, reach)
        self.entropy_radius = self.radius
        self.moment_bound = (2 * self.radius) ** 0.5, self.radius / 3  # Bernstein's inequality.

    def _conjugate(self, scaled: Array) -> Array:
        return np.expm1(scaled)

    def _ratios(self, scaled: Array) -> Array:
        return np.exp(scaled)

    def _derivatives(self, ratios: Array) -> tuple[Array, Array]:
        return np.log(ratios), 1 / ratios

    def _point_mass_divergence(self, probability: float) -> float:
        return abs(math.log(probability))

    def _divergence(self, probabilities: Array) -> float:
        # Terms of p log(p/p̂) − p + p̂, which do not cancel one another near the nominal.
        excess = probabilities - self._weights
        logs = np.log1p(np.maximum(excess / self._weights, -1 + ROUNDING / 2))
        return float((probabilities * logs - excess).sum())

    def _worst(self, values: Array) -> tuple[Array, Array]:
        if len(values) == 1 and values.max() == 1 and self.radius < -math.log(self._weights @ (values[0] == 0)):
            # The usual call. Without the batch's axis the search runs on scalars, which are far quicker.
            bound, member = _tilt(values[0], self._weights, np.float64(self.radius))
            return np.array([bound]), member[None]
        weights, radii = np.tile(self._weights, (len(values), 1)), np.full(len(values), self.radius)
        if values.max() == np.inf:
            # Conditioning on the finite values uses up some of the radius.
            infinite = values == np.inf
            values, lost = np.where(infinite, 0.0, values), infinite @ self._weights
            weights[infinite] = 0
            kept = weights.sum(axis=1)
            weights /= kept[:, None]
            radii += np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), np.log(kept))
        lowest = weights * (values == 0)
        mass = lowest.sum(axis=1)
        tilted = (radii > 0) & (radii < -np.log(mass)) & values.any(axis=1)
        if tilted.all():
            return _tilt(values, weights, radii)
        members = np.where(radii[:, None] > 0, lowest / mass[:, None], weights)
        bounds = np.vecdot(members, values)
        if tilted.any():
            bounds[tilted], members[tilted] = _tilt(values[tilted], weights[tilted], radii[tilted])
        impossible = radii < -NEGLIGIBLE * self.radius
        bounds[impossible], members[impossible] = np.inf, self._weights
        return bounds, members


def _tilt(values: Array, weights: Array, radii: Any) -> tuple[Any, Array]:
    """Find the tilts whose divergences are `radii`, by Halley's method on their logarithms inside a bracket.

    Takes one row or a batch.
    """
    with np.errstate(all="ignore"):  # a step that is not a number falls back on the bracket
        # The divergence is at most tilt²/8, and about tilt² · variance/2.
        inside = (8 * radii) ** 0.5
        low, high = inside / 2, 0 * radii + _LARGEST_TILT
        variance = np.vecdot(weights * values, values) - np.vecdot(weights, values) ** 2
        tilt = low / (abs(variance) + _LEAST_VARIANCE) ** 0.5
        for remaining in range(_STEPS, -1, -1):
            exponents = values * -tilt[..., None]
            masses = np.exp(exponents)
            masses *= weights
            total = masses.sum(axis=-1)
            loss = -np.log(total)
            if not _all(loss > 0.05):  # the logarithm of a total near 1 has lost digits
                loss = _where(loss > 0.05, loss, -np.log1p(np.vecdot(weights, np.expm1(exponents))))
            weighted = masses * exponents
            first = weighted.sum(axis=-1) / total
            divergence = loss + first
            # Aim just inside the ball. The duality gap is (radius − divergence)/tilt.
            slack = _ACCURACY * loss
            miss = radii - slack / 2 - divergence
            # The divergence is a difference of terms of the size of `loss`, and must clear their rounding.
            done = (miss <= slack / 2) & ((divergence + SUM_ROUNDING * loss <= radii) | (tilt <= inside))
            if _all(done) or not remaining:
                break
            second = np.vecdot(weighted, exponents) / total
            weighted *= exponents
            third = np.vecdot(weighted, exponents) / total
            spread = second - first * first
            slope = spread / divergence
            bend = 2 - slope + (third - first * (3 * spread + first * first)) / spread
            step = np.log1p(miss / divergence) / slope
            damping = 1 + step * bend / 2
            low, high = _where(miss > 0, tilt, low), _where(miss > 0, high, tilt)
            guess = tilt * np.exp(step / _where(damping > 0.5, damping, 0.5))
            trusted = (low < guess) & (guess < high) & (remaining > _STEPS - 30 or remaining % 2 == 0)
            if not _all(trusted):
                guess = _where(trusted, guess, np.minimum(low**0.5 * high**0.5, low * np.maximum(low, 16)))
            # Should the steps run out, end inside the ball.
            tilt = _where(done, tilt, guess if remaining > 1 else low)
        return (loss - radii) / tilt, masses / total[..., None]


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition, yes, no) if condition.ndim else (yes if condition else no)


def _all(condition: Any) -> bool:
    return bool(condition.all() if condition.ndim else condition)
