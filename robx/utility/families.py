"""The utility families. With `y = x − shift`, each is `scale` times a function of y."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.errors import InputError
from robx.numerics.tolerances import HUGE, LARGEST_EXPONENT, RANK
from robx.utility.family import Family, Formula, check_parameter


@dataclass(frozen=True)
class Linear(Formula):
    """`y`: risk neutrality."""

    type = "linear"
    concave_equivalent = True

    def value(self, outcomes: Array) -> Array:
        return np.asarray(self.scale * (np.asarray(outcomes, dtype=float) - self.shift))

    def slope(self, outcomes: Array) -> Array:
        return np.full(np.shape(outcomes), float(self.scale))

    def gain(self, outcomes: Array, anchor: float) -> Array:
        return outcomes - anchor

    def gain_slope(self, outcomes: Array, anchor: float) -> Array:
        return np.ones(outcomes.shape)

    def gain_inverse(self, gain: float, anchor: float) -> float:
        return anchor + gain

    def log_slope(self, anchor: float) -> float:
        return math.log(self.scale)

    def split(self, anchor: float) -> tuple[float, float]:
        return 0.0, anchor - self.shift

    def conic_gain(self, rise: Any, anchor: float, unit: float) -> tuple[Any, list[Any]]:
        return rise, []


class _Isoelastic(Formula):
    """A utility whose slope is proportional to `y^(power − 1)`."""

    concave_equivalent = True
    lowest = property(lambda self: self.shift)
    curved = property(lambda self: self._power != 1)
    saturates = property(lambda self: self._power < 0)
    open_domain = property(lambda self: self._power <= 0)

    @property
    @abstractmethod
    def _power(self) -> float: ...

    def value(self, outcomes: Array) -> Array:
        wealth = np.asarray(outcomes, dtype=float) - self.shift
        with np.errstate(all="ignore"):
            return np.where(wealth < 0, -np.inf, self.scale * self._unscaled(wealth))

    def _unscaled(self, wealth: Array) -> Array:
        logarithm: Array = np.log(wealth)
        return np.expm1(self._power * logarithm) / self._power if self._power else logarithm

    def slope(self, outcomes: Array) -> Array:
        anchor = self.shift + 1
        return math.exp(self.log_slope(anchor)) * self.gain_slope(np.asarray(outcomes, dtype=float), anchor)

    def _ratio(self, outcomes: Array, anchor: float, floor: float) -> Array:
        wealth = outcomes - self.shift if self.shift else outcomes
        return np.maximum(wealth / (anchor - self.shift), floor)

    @cached_property
    def _floor(self) -> float:
        """The least ratio to the anchor at which the slope is still a safe number."""
        return math.exp(-LARGEST_EXPONENT / max(1 - self._power, 0.5))

    def gain(self, outcomes: Array, anchor: float) -> Array:
        power, wealth = self._power, anchor - self.shift
        if power > 0.1:  # Nearer to the logarithm, `ratio^power − 1` cancels.
            return (self._ratio(outcomes, anchor, 0.0) ** power - 1) * (wealth / power)
        logarithm: Array = np.log(self._ratio(outcomes, anchor, self._floor))
        gain = np.expm1(power * logarithm) * (wealth / power) if power else wealth * logarithm
        return np.where(outcomes > self.shift, gain, -wealth / power) if power > 0 else gain

    def gain_slope(self, outcomes: Array, anchor: float) -> Array:
        return self._ratio(outcomes, anchor, self._floor) ** (self._power - 1)

    def gain_inverse(self, gain: float, anchor: float) -> float:
        power, wealth = self._power, anchor - self.shift
        if power * gain / wealth <= -1:
            return self.shift if power > 0 else math.inf
        logarithm = math.log1p(power * gain / wealth) / power if power else gain / wealth
        return self.shift + wealth * math.exp(logarithm) if logarithm < LARGEST_EXPONENT else math.inf

    def log_slope(self, anchor: float) -> float:
        return math.log(self.scale) + (self._power - 1) * math.log(anchor - self.shift)

    def split(self, anchor: float) -> tuple[float, float]:
        power, wealth = self._power, anchor - self.shift
        if power < -0.01:  # Nearer to the logarithm, the two terms would cancel.
            return -self.scale / power, wealth / power
        return 0.0, wealth * (-math.expm1(-power * math.log(wealth)) / power if power else math.log(wealth))

    def aversion(self, outcomes: Array) -> Array:
        return (1 - self._power) / np.maximum(outcomes - self.shift, 1 / HUGE)

    def conic_gain(self, rise: Any, anchor: float, unit: float) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        power, wealth = self._power, (anchor - self.shift) / unit
        if power == 1:
            return rise, [rise >= -wealth]
        ratio = 1 + rise / wealth
        if power == 0:
            return wealth * cp.log(ratio), []
        # Power cones take any exponent exactly, where cvxpy's atom would round it to a fraction.
        raised, ones = cp.Variable(rise.shape), np.ones(rise.shape)
        cone = (ratio, ones, raised, power) if power > 0 else (raised, ratio, ones, 1 / (1 - power))
        return wealth / power * (raised - 1), [cp.PowCone3D(*cone)]


@dataclass(frozen=True)
class Power(_Isoelastic):
    """`y^exponent`, for `y ≥ 0`."""

    type = "power"
    exponent: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_parameter("exponent", self.exponent, low=0, high=1)

    @property
    def _power(self) -> float:
        return self.exponent

    def _unscaled(self, wealth: Array) -> Array:
        return wealth**self.exponent

    def log_slope(self, anchor: float) -> float:
        return super().log_slope(anchor) + math.log(self.exponent)

    def split(self, anchor: float) -> tuple[float, float]:
        return 0.0, (anchor - self.shift) / self.exponent


@dataclass(frozen=True)
class Log(_Isoelastic):
    """`log y`."""

    type = "log"
    _power = 0.0


@dataclass(frozen=True)
class CRRA(_Isoelastic):
    """`(y^(1−g) − 1) / (1 − g)` with `g = risk_aversion`, and `log y` at 1."""

    type = "crra"
    risk_aversion: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.risk_aversion != 0:
            check_parameter("risk_aversion", self.risk_aversion, low=0)

    @property
    def _power(self) -> float:
        return 1 - self.risk_aversion


@dataclass(frozen=True)
class Exponential(Formula):
    """`−exp(−risk_aversion · y)`."""

    type = "exponential"
    curved = saturates = concave_equivalent = True
    risk_aversion: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_parameter("risk_aversion", self.risk_aversion, low=0)

    def value(self, outcomes: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(-self.scale * np.exp(self.risk_aversion * (self.shift - np.asarray(outcomes, float))))

    def slope(self, outcomes: Array) -> Array:
        return -self.risk_aversion * self.value(outcomes)

    def _exponent(self, outcomes: Array, anchor: float) -> Array:
        return np.minimum((anchor - outcomes) * self.risk_aversion, LARGEST_EXPONENT)

    def gain(self, outcomes: Array, anchor: float) -> Array:
        return np.asarray(np.expm1(self._exponent(outcomes, anchor)) / -self.risk_aversion)

    def gain_slope(self, outcomes: Array, anchor: float) -> Array:
        return np.asarray(np.exp(self._exponent(outcomes, anchor)))

    def gain_inverse(self, gain: float, anchor: float) -> float:
        share = gain * self.risk_aversion
        return anchor - math.log1p(-share) / self.risk_aversion if share < 1 else math.inf

    def log_slope(self, anchor: float) -> float:
        return math.log(self.scale) + math.log(self.risk_aversion) - self.risk_aversion * (anchor - self.shift)

    def split(self, anchor: float) -> tuple[float, float]:
        return 0.0, -1 / self.risk_aversion

    def aversion(self, outcomes: Array) -> Array:
        return np.full(outcomes.shape, float(self.risk_aversion))

    def conic_gain(self, rise: Any, anchor: float, unit: float) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        aversion = self.risk_aversion * unit
        return (1 - cp.exp(-aversion * rise)) / aversion, []


@dataclass(frozen=True)
class Piecewise(Formula):
    """Straight lines through `points`, `[[y, u], ...]`, extended at both ends."""

    type = "piecewise"
    strictly_increasing = property(lambda self: bool(self._pieces[2][-1] > 0))
    points: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        super().__post_init__()
        points = finite_array(self.points, "points")
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2:
            raise InputError("expected at least two points", "Write them as [[x, u], [x, u], ...]", key="points")
        points = points[np.argsort(points[:, 0])]
        object.__setattr__(self, "points", tuple(map(tuple, points.tolist())))
        if (np.diff(points[:, 0]) == 0).any():
            raise InputError("two points have the same outcome", "Remove one", key="points")
        knots, _, slopes = self._pieces
        if slopes.min() < 0 or slopes.max() == 0:
            raise InputError("the utility must rise with the outcome", "Check the points' values", key="points")
        bends = np.flatnonzero(np.diff(slopes) > RANK * slopes.max())
        if bends.size:
            cause = f"the utility is not concave: it gets steeper at {knots[bends[0] + 1] - self.shift:g}"
            raise InputError(cause, "Make each piece no steeper than the one before", key="points")

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """Where each piece starts, its value there, and its slope."""
        knots, values = np.array(self.points).T
        return knots[:-1] + self.shift, self.scale * values[:-1], self.scale * np.diff(values) / np.diff(knots)

    def value(self, outcomes: Array) -> Array:
        knots, values, slopes = self._pieces
        piece = np.searchsorted(knots[1:], outcomes)
        result: Array = values[piece] + slopes[piece] * (outcomes - knots[piece])
        return result

    def slope(self, outcomes: Array) -> Array:
        knots, _, slopes = self._pieces
        return slopes[np.searchsorted(knots[1:], outcomes)]

    def corners(self) -> list[tuple[float, float]]:
        knots, _, slopes = self._pieces
        return [(float(knot), float(drop)) for knot, drop in zip(knots[1:], -np.diff(slopes), strict=True) if drop > 0]

    def _at(self, anchor: float) -> float:
        return float(self.value(np.array(anchor)))

    def _unit(self, anchor: float) -> float:
        """The slope at the anchor, or the last one that is not 0."""
        knots, _, slopes = self._pieces
        return float(slopes[min(np.searchsorted(knots[1:], anchor), np.count_nonzero(slopes) - 1)])

    def gain(self, outcomes: Array, anchor: float) -> Array:
        return (self.value(outcomes) - self._at(anchor)) / self._unit(anchor)

    def gain_slope(self, outcomes: Array, anchor: float) -> Array:
        return self.slope(outcomes) / self._unit(anchor)

    def gain_inverse(self, gain: float, anchor: float) -> float:
        knots, values, slopes = self._pieces
        value = self._at(anchor) + gain * self._unit(anchor)
        piece = int(np.searchsorted(values[1:], value))
        return float(knots[piece] + (value - values[piece]) / slopes[piece]) if slopes[piece] else math.inf

    def log_slope(self, anchor: float) -> float:
        return math.log(self._unit(anchor))

    def split(self, anchor: float) -> tuple[float, float]:
        return 0.0, self._at(anchor) / self._unit(anchor)

    def conic_gain(self, rise: Any, anchor: float, unit: float) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        knots, _, slopes = self._pieces
        slopes = slopes / self._unit(anchor)
        heights = (self.gain(knots, anchor) + slopes * (anchor - knots)) / unit
        lines = [height + slope * rise for height, slope in zip(heights, slopes, strict=True)]
        return (cp.minimum(*lines) if len(lines) > 1 else lines[0]), []


FAMILIES: dict[str, type[Family]] = {cls.type: cls for cls in (Linear, Power, Log, CRRA, Exponential, Piecewise)}
"""Every family, by its `type`."""
