"""What the balls round a nominal distribution share."""

from __future__ import annotations

import math
from abc import abstractmethod
from statistics import NormalDist
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.distribution._common import TYPED, ImplicitSet, read_coordinates, read_number, read_probabilities
from robx.errors import InputError
from robx.numerics.tolerances import TINY

_UNDERFLOW = 1e-200
"""A probability below which φ″ could overflow."""
_PRICE_STEPS, _LARGEST_RATIO = 8, 30.0


class Ball(ImplicitSet):
    """The distributions within `radius` of `nominal`."""

    nominal: Array
    radius: float
    _measure: str
    """The distance's name, for `describe`."""

    def __init__(self, nominal: Any) -> None:
        self.nominal, self.notes = read_probabilities(nominal, "nominal", "the nominal distribution")
        self.scenario_count = len(self.nominal)

    def _set_radius(self, radius: Any, reach: float) -> None:
        """`reach` is the distance of the farthest point mass on the support."""
        self.radius = read_number(radius, "radius")
        if self.radius < 0:
            raise InputError(f"the radius {self.radius:g} is negative", "Use 0 or more", key="radius")
        if self.radius == 0:
            self.members, self.labels, self.support = self.nominal[None], ("nominal",), self.nominal > 0
        elif self.radius >= reach:
            self.holds_point_masses = True
            self.notes += (f"From a radius of {reach:.4g} the ball holds every distribution that it can reach.",)

    def describe(self) -> str:
        return f"every distribution within {self._measure} {self.radius:.4g} of the nominal"


class TransportBall(Ball):
    """A ball whose distance comes from that between the scenarios' `coordinates`, in `norm`."""

    def __init__(self, nominal: Any, coordinates: Any, norm: Any) -> None:
        super().__init__(nominal)
        self.coordinates = read_coordinates(coordinates)
        if isinstance(norm, bool) or not np.isscalar(norm) or norm not in (1, 2, np.inf, "inf"):
            raise InputError(f"unknown norm {norm!r}", "Use 1, 2 or inf", key="norm")
        self.norm: float = np.inf if norm == "inf" else float(np.asarray(norm))
        if len(self.coordinates) != self.scenario_count:
            cause = f"{self.scenario_count} probabilities for {len(self.coordinates)} scenarios"
            raise InputError(cause, "Give one for each scenario", key="nominal")


class DivergenceBall(Ball):
    """A ball of a φ-divergence, which is infinite unless a member is zero wherever the nominal is."""

    smooth = separable = True
    confidence: float | None = None
    _curvature: float
    """φ″(1), which turns a chi-squared quantile into a radius."""

    def __init__(self, nominal: Any, radius: float | None = None, confidence: float | None = None) -> None:
        super().__init__(nominal)
        if (radius is None) == (confidence is None):
            remedy = "Write `radius: 0.05` or `confidence: 0.95`, for example"
            raise InputError("this ball takes exactly one of `radius` and `confidence`", remedy, key="radius")
        self.support = self.nominal > 0
        self._weights = self.nominal[self.support]
        if confidence is not None:
            radius = self._confidence_radius(read_number(confidence, "confidence"))
        self._set_radius(radius, self._point_mass_divergence(float(self._weights.min())))

    def _confidence_radius(self, confidence: float) -> float:
        if not 0 < confidence < 1:
            raise InputError(f"{confidence:g} is not between 0 and 1", "Use 0.95 for 95%", key="confidence")
        if np.ptp(self._weights) > TYPED * self._weights.max():
            cause = "`confidence` needs equally weighted observations, and the nominal probabilities differ"
            raise InputError(cause, "Give a `radius`", key="confidence")
        self.confidence, count = confidence, len(self._weights)
        radius = self._curvature * NormalDist().inv_cdf((1 - confidence) / 2) ** 2 / (2 * count)
        self.notes += (f"Confidence {confidence:g} with {count:,} observations gives the radius {radius:.4g}.",)
        return radius

    def response(self, values: Array, worst: Array) -> Array:
        # At the worst member φ′(p/p̂) falls linearly with the value.
        used = np.flatnonzero(worst > _UNDERFLOW)
        slopes, bends = self._derivatives(worst[used] / self.nominal[used])
        low, high, rates = slopes.argmin(), slopes.argmax(), np.zeros(len(worst))
        if (spread := values[used[low]] - values[used[high]]) > 0:
            rates[used] = (slopes[high] - slopes[low]) / spread * self.nominal[used] / bends
        return rates

    def conjugate(self, values: Array, prices: Array) -> Array:
        """`μ + λ · radius + λ φ*((v − μ) / λ)`, for the prices μ and λ > 0."""
        shift, price = prices[0], abs(prices[1])
        return np.asarray(shift + price * (self.radius + self._conjugate((values - shift) / price)))

    def prices(self, values: Array, weights: Array) -> Array:
        # Where the prices are best, the ratios p/p̂ have the mean 1 and the divergence `radius`.
        shift = float(weights @ values)
        price = math.sqrt(float(weights @ (values - shift) ** 2) / (2 * self._curvature * self.radius)) + TINY**0.5
        for _ in range(_PRICE_STEPS):
            scaled = np.minimum((values - shift) / price, _LARGEST_RATIO)
            ratios = self._ratios(scaled)
            mass = float(weights @ ratios)
            divergence = float(weights @ (ratios * scaled - self._conjugate(scaled))) + (1 - mass) * math.log(mass)
            shift += price * self._curvature * math.log(mass)
            price *= min(max(divergence / mass / self.radius, 0.25), 4.0) ** 0.35
        return np.array([shift, price])

    @abstractmethod
    def _conjugate(self, scaled: Array) -> Array:
        """φ*."""

    @abstractmethod
    def _ratios(self, scaled: Array) -> Array:
        """φ*′, which is p/p̂ at the best member."""

    @abstractmethod
    def _derivatives(self, ratios: Array) -> tuple[Array, Array | float]:
        """φ′ and φ″."""

    @abstractmethod
    def _point_mass_divergence(self, probability: float) -> float:
        """The divergence of the point mass on a scenario with this nominal probability."""

    @abstractmethod
    def _divergence(self, probabilities: Array) -> float:
        """The divergence of a distribution on the support."""

    def _contains(self, probabilities: Array, tolerance: float) -> bool:
        # The tolerance is on the probabilities: move them that far towards the nominal.
        shift = probabilities[self.support] - self._weights
        shrink = max(0.0, 1 - tolerance / max(np.abs(shift).max(), tolerance))
        return self._divergence(self._weights + shrink * shift) <= self.radius * (1 + tolerance)
