"""Steps 1, 2 and 4: a quadratic in ξ that lies above the rival's gain under every distribution of the ball."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.tolerances import SUM_ROUNDING, TINY
from robx.solver.hindsight.lifted.lifting import Lifting

_NEAR = 1e-5
"""Relative to an outcome's range: the step for a term's slope, and the least spread that the choices assume."""
_TRIED = np.geomspace(1e-3, 1, 11)[:, None]
"""Shares of the way from a touching point to each end of the range, where the curvature is fitted."""
_PROVED = np.sin(np.linspace(0, np.pi / 2, 129))[:, None] ** 2
"""The same for the pieces on which it is proved. They are shortest where a quadratic is likely to touch."""
_SKEWS = np.linspace(0, 1, 7)[:, None]
_BLOCK = 16


class Majorant:
    """For the gains d(s), which are concave in each outcome and have the given slopes.

    With `scenario`, the ball's free mass is on it; otherwise that mass is left out.
    A point is a share of its outcome's range.
    """

    def __init__(
        self,
        lifting: Lifting,
        ball: DistributionSet,
        gain: Callable[[Array], Array],
        slope: Callable[[Array], Array],
        scenario: int | None,
    ) -> None:
        assert ball.nominal is not None
        self._ball, self._nominal, self._scenario = ball, ball.nominal, scenario
        low, width = lifting.lowest, np.maximum(lifting.highest - lifting.lowest, 0.0)
        self._gain: Callable[[Array], Array] = lambda shares: gain(low + width * shares)
        self._slope: Callable[[Array], Array] = lambda shares: width * slope(low + width * shares)
        self._shares = lifting.outcomes - np.outer(low, np.eye(1, lifting.outcomes.shape[1]))
        self._shares *= np.divide(1, width, out=np.zeros(len(width)), where=width > 0)[:, None]

    def _terms(self, gains: Array, prices: Array) -> Array:
        """Each scenario's term of the ball's dual."""
        terms: Array = self._nominal * self._ball.conjugate(gains, prices)
        if self._scenario is not None:
            terms[..., self._scenario] += self._ball.free_mass * gains[..., self._scenario]
        return terms

    def choose(self, moments: Array, prices: Array | None, extra: float) -> tuple[Array, Array]:
        """Prices and touching points that suit the moments `E ξξᵀ`, with each outcome's spread raised by `extra`.

        The worst distribution with mean m and variance v has two points, `m − b` and `m + v / b`, with the chances
        `v : b²`. Two passes over a grid find b. The quadratic touches at one of the two, or at the mean, whichever
        makes its expectation least.
        """
        mean = np.clip(self._shares @ moments[0], _NEAR, 1 - _NEAR)
        variance = np.vecdot(self._shares @ (moments - np.outer(moments[0], moments[0])), self._shares)
        variance, each = np.clip(variance + extra**2, _NEAR**2, mean * (1 - mean)), np.arange(len(mean))
        nearest, farthest = np.log(variance / (1 - mean)), np.log(mean)
        for _ in range(2):
            logs = nearest + (farthest - nearest) * _SKEWS
            below = np.exp(logs)
            points, chance = np.array([mean - below, mean + variance / below]), variance / (variance + below**2)
            gains, chances = self._gain(points), np.array([chance, 1 - chance])
            if prices is None:
                prices = self._ball.prices(gains[:, 3].ravel(), (chances[:, 3] * self._nominal).ravel())
            worst = (chances * self._terms(gains, prices)).sum(axis=0).argmax(axis=0)
            nearest, farthest = logs[np.maximum(worst - 1, 0), each], logs[np.minimum(worst + 1, len(logs) - 1), each]
        points, chances, gains = points[:, worst, each], chances[:, worst, each], gains[:, worst, each]
        prices = self._ball.prices(gains.ravel(), (chances * self._nominal).ravel())
        points = np.clip(np.vstack([points, mean]), _NEAR, 1 - _NEAR)
        values, slopes, bends = np.array([self._fit(prices, row) for row in points]).swapaxes(0, 1)
        expected = values + slopes * (mean - points) + bends * (variance + (mean - points) ** 2)
        return prices, points[expected.argmin(axis=0), each]

    def _fit(self, prices: Array, points: Array) -> tuple[Array, Array, Array]:
        """The value, slope and curvature of the flattest quadratics that touch at `points` and pass the tried ones."""
        apart = np.vstack([np.outer([-_NEAR, 0, _NEAR], np.ones(len(points))), -_TRIED * points, _TRIED * (1 - points)])
        terms = self._terms(self._gain(points + apart), prices)
        value, slope = terms[1], (terms[2] - terms[0]) / (2 * _NEAR)
        excess, apart = terms[3:] - value - slope * apart[3:], apart[3:]
        return value, slope, np.where(np.abs(apart) > 10 * _NEAR, excess / (apart**2 + TINY), -np.inf).max(axis=0)

    def quadratic(self, prices: Array, points: Array, *, proved: bool) -> Array:
        """The sum of the quadratics, as a form in ξ. Unless it is `proved`, it is above the terms only where tried."""
        points = np.clip(points, _NEAR, 1 - _NEAR)
        value, slope, bend = self._fit(prices, points)
        if proved:
            value = value + self._excess(prices, points, value, slope, bend)
        rows = self._shares - np.outer(points, np.eye(1, self._shares.shape[1]))
        quadratic, linear = (rows.T * bend) @ rows, slope @ rows / 2
        quadratic[0] += linear
        quadratic[:, 0] += linear
        quadratic[0, 0] += value.sum()
        return np.asarray(quadratic)

    def _excess(self, prices: Array, points: Array, value: Array, slope: Array, bend: Array) -> Array:
        """The most by which each quadratic can be below its term.

        On a piece, d is below its tangent at the middle. The term of that is convex, so it is below its chord.
        """
        ends, most = np.vstack([-_PROVED[:0:-1] * points, _PROVED * (1 - points)]), np.full(len(points), -np.inf)
        for first in range(0, len(ends) - 1, _BLOCK):
            apart = ends[first : first + _BLOCK + 1]
            middles, lengths = points + (apart[1:] + apart[:-1]) / 2, np.diff(apart, axis=0)
            gains, rises = self._gain(middles), self._slope(middles) * lengths / 2
            curve, sag = value + apart * (slope + bend * apart), bend.clip(TINY) * lengths**2 + TINY
            left = self._terms(gains - rises, prices) - curve[:-1]
            right = self._terms(gains + rises, prices) - curve[1:]
            at = np.clip((1 + (right - left) / sag) / 2, 0, 1)
            most = np.maximum(most, (left + at * (right - left + (1 - at) * sag)).max(axis=0))
        return np.asarray(most + SUM_ROUNDING * (np.abs(value) + np.abs(slope) + np.abs(bend)))
