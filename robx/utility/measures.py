"""Risk measures: scores of a distribution of outcomes, in money, that take the place of expected utility."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array, probability_vector
from robx.errors import InputError
from robx.numerics.tolerances import SUM_ROUNDING
from robx.utility.base import RiskMeasure
from robx.utility.families import Linear
from robx.utility.family import Family, check_parameter

_WORTH_PARTITIONING = 400
"""Scenarios: with fewer, sorting them all is quicker than first setting the tail apart."""


class _Listed(Linear, RiskMeasure):
    """A measure as a member of a list. A sure amount is worth itself, so it scales as the linear utility does."""

    measure = property(lambda self: self)


class _TailMeans(_Listed):
    """`mean_share · E x + Σₖ weightₖ · (the mean of the worst shareₖ of x)`.

    A tail mean is `max over t of t − E(t − x)⁺ / share` (Rockafellar and Uryasev, 2000), and a quantile attains it.
    """

    @abstractmethod
    def _stated(self) -> tuple[Array, Array]:
        """The levels and their weights."""

    @cached_property
    def tails(self) -> tuple[tuple[float, float], ...]:
        levels, weights = self._stated()
        used = np.unique(levels[(weights > 0) & (levels > 0)])[::-1]
        return tuple((1 - float(level), float(weights[levels == level].sum())) for level in used)

    @cached_property
    def _mean_share(self) -> float:
        levels, weights = self._stated()
        return float(weights[levels == 0].sum())

    def worth(self, outcomes: Array, probabilities: Array) -> float:
        worth = self._mean_share * _mean(outcomes, probabilities) if self._mean_share else 0.0
        for share, weight in self.tails:
            scenarios, masses = tail(outcomes, probabilities, share)
            quantile = outcomes[scenarios[-1]]
            worth += weight * float(quantile + masses @ (outcomes[scenarios] - quantile) / share)
        return worth

    def reweighted(self, outcomes: Array, probabilities: Array) -> Array:
        weights = self._mean_share * probabilities
        for share, weight in self.tails:
            scenarios, masses = tail(outcomes, probabilities, share)
            weights[scenarios] += weight / share * masses
        return weights

    def thresholds(self, outcomes: Array, probabilities: Array) -> Array:
        return np.array([outcomes[tail(outcomes, probabilities, share)[0][-1]] for share, _ in self.tails])

    def integrand(self, outcomes: Array, thresholds: Array) -> tuple[Array, Array, Array]:
        values, slopes = self._mean_share * outcomes, np.empty((len(thresholds), *outcomes.shape))
        for place, ((share, weight), threshold) in enumerate(zip(self.tails, thresholds, strict=True)):
            values += weight * (threshold + np.minimum(outcomes - threshold, 0.0) / share)
            slopes[place] = weight * (1 - (outcomes < threshold) / share)
        return values, 1 - slopes.sum(axis=0), slopes


@dataclass(frozen=True)
class CVaR(_TailMeans):
    """`mean_weight · mean + (1 − mean_weight) · (the mean of the worst 1 − level of the outcomes)`."""

    type = "cvar"
    level: float = 0.95
    mean_weight: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_level("level", self.level)
        check_parameter("mean_weight", self.mean_weight)
        if not 0 <= self.mean_weight <= 1:
            raise InputError(f"{self.mean_weight:g} is out of range", "Use a number from 0 to 1", key="mean_weight")

    def _stated(self) -> tuple[Array, Array]:
        return np.array([0.0, self.level]), np.array([self.mean_weight, 1.0 - self.mean_weight])

    def _shown(self) -> dict[str, Any]:
        return {key: value for key, value in super()._shown().items() if value or key != "mean_weight"}


@dataclass(frozen=True)
class Spectral(_TailMeans):
    """The sum over `levels` of its weight times the mean of the worst `1 − level` of the outcomes."""

    type = "spectral"
    levels: Sequence[float]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        levels, weights = finite_array(self.levels, "levels"), finite_array(self.weights, "weights")
        if levels.ndim != 1 or not levels.size or weights.shape != levels.shape:
            remedy = "Write them like levels: [0, 0.9], weights: [0.5, 0.5]"
            raise InputError("expected a list of levels, and one weight for each", remedy, key="weights")
        for level in levels:
            _check_level("levels", level)
        object.__setattr__(self, "levels", tuple(levels.tolist()))
        object.__setattr__(self, "weights", tuple(weights.tolist()))
        try:
            self._stated()
        except InputError:
            cause = f"the weights sum to {weights.sum():.6g}" if weights.min() >= 0 else "a weight is negative"
            raise InputError(cause, "Use weights from 0 to 1 that sum to 1", key="weights") from None

    def _stated(self) -> tuple[Array, Array]:
        return np.array(self.levels), probability_vector(self.weights, "weights")

    def _shown(self) -> dict[str, Any]:
        lists = {key: " / ".join(f"{each:.4g}" for each in getattr(self, key)) for key in ("levels", "weights")}
        return super()._shown() | lists


@dataclass(frozen=True)
class MeanVariance(_Listed):
    """`mean − risk_aversion · variance / 2`, where the variance is `min over t of E(x − t)²`."""

    type = "mean_variance"
    risk_aversion: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.risk_aversion != 0:
            check_parameter("risk_aversion", self.risk_aversion, low=0)

    @property
    def variance_aversion(self) -> float:
        return self.risk_aversion

    def worth(self, outcomes: Array, probabilities: Array) -> float:
        mean = _mean(outcomes, probabilities)
        return mean - self.risk_aversion / 2 * float(probabilities @ (outcomes - mean) ** 2)

    def reweighted(self, outcomes: Array, probabilities: Array) -> Array:
        return np.asarray(probabilities * (1 - self.risk_aversion * (outcomes - _mean(outcomes, probabilities))))

    def thresholds(self, outcomes: Array, probabilities: Array) -> Array:
        return np.array([_mean(outcomes, probabilities)])

    def integrand(self, outcomes: Array, thresholds: Array) -> tuple[Array, Array, Array]:
        pull = self.risk_aversion * (outcomes - thresholds[0])
        return outcomes - pull * (outcomes - thresholds[0]) / 2, 1 - pull, pull[None]


def tail(outcomes: Array, probabilities: Array, share: float) -> tuple[Array, Array]:
    """The worst `share` of a distribution: its scenarios, ending with that at the quantile, and the mass of each."""
    possible = np.arange(len(outcomes)) if probabilities.all() else np.flatnonzero(probabilities)
    values, count = outcomes if len(possible) == len(outcomes) else outcomes[possible], int(share * len(possible)) + 2
    while True:
        whole = count >= len(possible) or len(possible) < _WORTH_PARTITIONING
        lowest = values.argsort() if whole else values.argpartition(count)[:count]
        scenarios = possible[lowest if whole else lowest[values[lowest].argsort()]]
        masses = probabilities[scenarios]
        if (last := int(masses.cumsum().searchsorted(share * (1 - SUM_ROUNDING)))) < len(masses) or whole:
            break
        count *= 3
    masses = masses[: last + 1]
    masses[-1] = max(share - masses[:-1].sum(), 0.0)
    return scenarios[: last + 1], masses


def _mean(outcomes: Array, probabilities: Array) -> float:
    """Measured from one outcome, so that the 1 of a gross return costs no digits."""
    origin = outcomes[probabilities.argmax()]
    return float(origin + probabilities @ (outcomes - origin))


def _check_level(key: str, level: float) -> None:
    check_parameter(key, level)
    if not 0 <= level < 1:
        raise InputError(f"{level:g} is out of range", "Use a number from 0 to below 1, such as 0.95", key=key)


MEASURES: dict[str, type[Family]] = {cls.type: cls for cls in (CVaR, Spectral, MeanVariance)}
"""Every risk measure, by its `type`."""
