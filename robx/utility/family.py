"""What a listed utility offers beyond its values: a form that neither overflows nor cancels."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from robx._arrays import Array
from robx.errors import InputError
from robx.utility.base import Functional, Utility

_EDGE = 1e-12
"""Relative to the anchor's distance from the domain's edge: how near to the edge u′, unbounded there, is evaluated."""
_FLOOR_STEPS = 20
"""Newton steps for a linearisation point. Any point gives a valid tangent, so they need not converge."""


class Family(Utility):
    """A utility of a scalar outcome, given by a formula.

    Its values can be 1e-400, or 0.5 − 1e-20. So solvers use its *gain* from an anchor a near the outcomes that matter,
    `(u(x) − u(a)) / u′(a)`, which is in the outcome's units whatever the utility's scale.
    """

    strictly_increasing: bool = True
    concave_equivalent: bool = False
    """Whether the certainty equivalent is concave in the outcomes, as it is where `−u′ / u″` is linear."""
    saturates: bool = False
    """Whether u is curved and bounded above, so that high outcomes all round alike. `gain` then takes many anchors."""
    open_domain: bool = False
    """Whether u is −∞ at `lowest` itself."""

    def defined_at(self, outcome: float) -> bool:
        """Whether u is finite there."""
        return outcome > self.lowest if self.open_domain else outcome >= self.lowest

    @abstractmethod
    def gain(self, outcomes: Array, anchor: float) -> Array:
        """`(u(x) − u(a)) / u′(a)`, for outcomes in the domain."""

    @abstractmethod
    def gain_slope(self, outcomes: Array, anchor: float) -> Array:
        """`u′(x) / u′(a)`."""

    @abstractmethod
    def gain_inverse(self, gain: float, anchor: float) -> float:
        """The outcome with this gain: `lowest` or +∞ beyond the utility's range."""

    @abstractmethod
    def log_slope(self, anchor: float) -> float:
        """`log u′(a)`."""

    @abstractmethod
    def split(self, anchor: float) -> tuple[float, float]:
        """`(constant, ratio)` with `u(a) = constant + ratio · u′(a)`, where the constant does not depend on a."""

    def aversion(self, outcomes: Array) -> Array:
        """Absolute risk aversion, `−u″ / u′`."""
        return np.zeros_like(outcomes)

    def conic_gain(self, rise: Any, anchor: float, unit: float) -> tuple[Any, list[Any]]:
        """The conic form: `gain(anchor + unit · rise, anchor) / unit` in cvxpy, and the constraints that define it.

        It is optional. Only `vertex`, `rlt` and `sdp` use it, and they refuse a family without one.
        """
        raise NotImplementedError

    @property
    def has_conic_form(self) -> bool:
        return type(self).conic_gain is not Family.conic_gain

    def certainty_equivalent(self, outcomes: Array, probabilities: Array) -> float:
        """The sure outcome that is as good as the lottery; −∞ if the lottery is outside the domain."""
        outcomes, probabilities = np.asarray(outcomes, dtype=float), np.asarray(probabilities, dtype=float)
        if not probabilities.all():
            outcomes, probabilities = outcomes[probabilities > 0], probabilities[probabilities > 0]
        if self.measure is not None:
            return self.measure.worth(outcomes, probabilities)
        anchor = least = float(outcomes.min())
        if not self.defined_at(least):
            return -math.inf
        if least == self.lowest:
            anchor = float(outcomes.max())
            if anchor == least:
                return least
        equivalent = self.gain_inverse(float(probabilities @ self.gain(outcomes, anchor)), anchor)
        return min(equivalent, float(probabilities @ outcomes))


def check_parameter(key: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse a parameter that is not a finite number above `low` and at most `high`."""
    if not isinstance(value, int | float | np.number) or not math.isfinite(value):
        raise InputError(f"expected a number, not {value!r}", key=key)
    if not low < float(value) <= high:
        limit = f" and at most {high:g}" if math.isfinite(high) else ""
        raise InputError(f"{float(value):g} is out of range", f"Use a number above {low:g}{limit}", key=key)


def _in_words(key: str, value: Any) -> str:
    if isinstance(value, list):
        return f"{len(value)} points"
    return f"{key.replace('_', ' ')} {value if isinstance(value, str) else format(value, '.4g')}"


@dataclass(frozen=True, kw_only=True)
class Formula(Family):
    """`scale` times a function of `y = x − shift`. A subclass names its `type`, and its parameters are its fields."""

    type: ClassVar[str]
    scale: float = 1.0
    shift: float = 0.0

    def __post_init__(self) -> None:
        check_parameter("scale", self.scale, low=0)
        check_parameter("shift", self.shift)

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type} | {f.name: np.asarray(getattr(self, f.name), float).tolist() for f in fields(self)}

    def describe(self) -> str:
        parts = [_in_words(key, value) for key, value in sorted(self._shown().items())]
        return f"{self.type} ({', '.join(parts)})" if parts else self.type

    def _shown(self) -> dict[str, Any]:
        """The parameters that `describe` names."""
        plain = {"type": self.type, "scale": 1, "shift": 0}
        return {key: value for key, value in self.to_dict().items() if plain.get(key) != value}


@dataclass(frozen=True, eq=False)
class Restated(Functional):
    """A listed utility's score in other units."""

    source: Family

    lowest = property(attrgetter("source.lowest"))
    curved = property(attrgetter("source.curved"))
    measure = property(attrgetter("source.measure"))

    @property
    def stated(self) -> Family:
        return self.source


@dataclass(frozen=True, eq=False)
class Anchored(Restated, Utility):
    """`offset + factor · gain(x)`: a listed utility up to a positive factor and a constant, as solvers see it."""

    anchor: float
    factor: float = 1.0
    offset: float = 0.0

    def value(self, outcomes: Array) -> Array:
        gain = self.source.gain(outcomes, self.anchor)
        if self.factor != 1:
            gain *= self.factor
        return gain + self.offset if self.offset else gain

    def slope(self, outcomes: Array) -> Array:
        slope = self.source.gain_slope(outcomes, self.anchor)
        return slope if self.factor == 1 else self.factor * slope

    def difference(self, outcomes: Array, reference: Array) -> Array:
        if not self.source.saturates:
            return super().difference(outcomes, reference)
        # Measured from the lower of the two, where the slope is greater, nothing cancels or overflows.
        lower: Any = np.minimum(outcomes, reference)
        if self.lowest > -math.inf:
            lower = np.maximum(lower, self.lowest + _EDGE * (self.anchor - self.lowest))
        return np.asarray(self.slope(lower) * (self.source.gain(outcomes, lower) - self.source.gain(reference, lower)))

    def curvature(self, outcomes: Array, probabilities: Array) -> Array | None:
        if self.measure is not None and self.measure.variance_aversion:
            return np.asarray(self.factor * self.measure.variance_aversion * probabilities)
        if not self.source.curved:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(probabilities * self.slope(outcomes) * self.source.aversion(outcomes))

    def corners(self) -> list[tuple[float, float]]:
        return self._corners

    @cached_property
    def _corners(self) -> list[tuple[float, float]]:
        corners = self.source.corners()
        unit = self.factor / math.exp(self.source.log_slope(self.anchor)) if corners else 1.0
        return [(outcome, unit * drop) for outcome, drop in corners]

    def inverse(self, value: float) -> float:
        return self.source.gain_inverse((value - self.offset) / self.factor, self.anchor)

    def linearisation_point(self, outcomes: Array, probabilities: Array, level: float) -> Array:
        if not self.source.curved:
            return outcomes
        # Raise the lowest outcomes to a common floor at which the expectation is just `level`.
        values, floor = self.value(outcomes), level
        for _ in range(_FLOOR_STEPS):
            raised = values <= floor
            mass = float(probabilities[raised].sum())
            lower = (level - float(probabilities[~raised] @ values[~raised])) / mass if mass else floor
            if lower >= floor:
                break
            floor = lower
        point = self.inverse(floor)
        return np.maximum(outcomes, point) if math.isfinite(point) else outcomes

    def to_dict(self) -> dict[str, object]:
        return self.source.to_dict()
