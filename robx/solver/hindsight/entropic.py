"""A bound on the regret over a KL ball that keeps the utility's curvature, which a tangent throws away.

For any η > 0, the most that a rival with outcomes x gains on the ball is at most `η · radius + η log E f(x)`, where
`f(x) = exp((u(x) − u(own outcome)) / η)`. That is convex in x where `u′ / η` exceeds the risk aversion, which is on one
side of a single outcome for every smooth family, and concave on the other. Only the concave part needs a tangent. What
is left is convex in the rival, so the corners of a cell bound it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from robx._arrays import Array
from robx.numerics.tolerances import HUGE, NEGLIGIBLE, ROUNDING, TINY
from robx.utility.family import Anchored

_LEADERS = 30
"""η is tuned on this many of the worst corners, and then applied to all."""
_LOG_PRICE_ACCURACY = 1e-3
"""In log η. Any η gives a bound, and the best is a smooth minimum."""


class EntropicBound:
    """Bounds `E_p[u(own) − weight · u(x)]` from below. The tangent is at the rival's outcomes `point`."""

    def __init__(self, utility: Anchored, weight: float, own: Array, point: Array, nominal: Array, radius: float):
        self.utility, self.weight, self.radius, self.used = utility, weight, radius, nominal > 0
        self.own, self.point, self.nominal = utility.value(own[self.used]), point[self.used], nominal[self.used]

    def at_corners(self, outcomes: Array) -> Array:
        """A bound for each row of rival outcomes, whose least holds on the hull of the rows."""
        utility, outcomes = self.utility, outcomes[:, self.used]
        if min(outcomes.min(), self.point.min()) <= utility.lowest:
            return np.full(len(outcomes), -math.inf)
        values = self.weight * utility.value(outcomes)
        # To second order the best η is the spread of the gain over √(2 · radius).
        guess = math.log(float((values - self.own).std(axis=1).max()) / math.sqrt(2 * self.radius) + TINY)
        gains = self._gains(outcomes, values, guess)
        for _ in range(1 if len(outcomes) <= _LEADERS else 2):
            rows = np.argsort(-gains)[:_LEADERS]
            guess = minimize_scalar(
                lambda log_price, x=outcomes[rows], v=values[rows]: min(self._gains(x, v, log_price).max(), HUGE),
                bounds=(guess - 2.5, guess + 1.5),
                options={"xatol": _LOG_PRICE_ACCURACY},
            ).x
            gains = self._gains(outcomes, values, guess)
        return -gains

    def _gains(self, outcomes: Array, values: Array, log_price: float) -> Array:
        """The dual value at each row, with `η = exp(log_price)`. `values` are the rows' weighted utilities."""
        utility, weight, price, point = self.utility, self.weight, math.exp(log_price), self.point
        ends = np.array(self._convex_range(min(outcomes.min(), point.min()), max(outcomes.max(), point.max()), price))

        def exact(at: Array) -> tuple[Array, Array]:
            height = np.exp((weight * utility.value(at) - self.own) / price)
            return height, height * weight * utility.slope(at) / price

        with np.errstate(all="ignore"):
            # The convex part is f within `ends`, and straight outside them.
            heights = np.exp((np.clip(values, *(weight * utility.value(ends))) - self.own) / price)
            beyond = outcomes - np.clip(outcomes, *ends)
            rates = weight * utility.slope(ends) / price
            convex = heights * (1 + beyond * np.where(beyond > 0, rates[1], rates[0]))
            inner = np.clip(point, *ends)
            (height, slope), (inner_height, inner_slope) = exact(point), exact(inner)
            rest = height - inner_height - inner_slope * (point - inner)
            means = (
                convex @ self.nominal
                + rest @ self.nominal
                + (outcomes - point) @ (self.nominal * (slope - inner_slope))
            )
            # Large parts that cancel would leave only rounding.
            means += 2.5 * ROUNDING * (np.abs(convex) @ self.nominal + (height + inner_height) @ self.nominal)
            gains = price * (self.radius + np.log(np.maximum(means, TINY)))
        return np.where(np.isfinite(gains), gains, np.inf)

    def _convex_range(self, low: float, high: float, price: float) -> tuple[float, float]:
        """The outcomes from `low` to `high` at which f is convex; one end of them if there are none."""
        utility = self.utility

        def excess(outcome: float) -> float:
            at = np.array([outcome])
            return float(self.weight * utility.slope(at)[0] / price - utility.source.aversion(at)[0])

        first, last = excess(low) >= 0, excess(high) >= 0
        if first == last:
            return (low, high) if first else (low, low)
        turn = brentq(excess, low, high, xtol=NEGLIGIBLE * (high - low), disp=False)
        return (low, turn) if first else (turn, high)
