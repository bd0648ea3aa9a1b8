"""The members of a preference set that can be worst cases: hinge mixes, and minima of affine functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.errors import InputError
from robx.utility.base import Utility


@dataclass(frozen=True, eq=False)
class Hinges(Utility):
    """`u(x) = linear · x + Σ weights · (min(x, kinks) − min(0, kinks))`, with sorted kinks and no negative weight.

    Separation builds these by the thousand, so only `checked` validates.
    """

    kinks: Array
    weights: Array
    linear: float = 0.0

    @classmethod
    def checked(cls, kinks: Any, weights: Any, linear: Any = 0.0) -> Hinges:
        kinks, weights = finite_array(kinks, "kinks"), finite_array(weights, "weights")
        linear = finite_array(linear, "linear")
        if kinks.ndim != 1 or kinks.shape != weights.shape or linear.ndim:
            raise InputError("expected one weight for each kink, and one linear term", key="weights")
        if (weights < 0).any() or linear < 0:
            raise InputError("a negative weight makes the utility convex or decreasing", key="weights")
        order = np.argsort(kinks)
        return cls(kinks[order], weights[order], float(linear))

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """The slope and the intercept below each kink, and above the last."""
        slopes = np.append(np.cumsum(self.weights[::-1])[::-1], 0.0) + self.linear
        passed = np.append(0.0, np.cumsum(self.weights * self.kinks))
        return slopes, passed - passed[np.searchsorted(self.kinks, 0.0)]

    def value(self, outcomes: Array) -> Array:
        if len(self.kinks) == 1 and not self.linear:
            return np.asarray(self.weights[0] * (np.minimum(outcomes, self.kinks[0]) - min(self.kinks[0], 0.0)))
        slopes, intercepts = self._pieces
        piece = self.kinks.searchsorted(outcomes, side="right")
        return np.asarray(slopes[piece] * outcomes + intercepts[piece])

    def slope(self, outcomes: Array) -> Array:
        """At a kink, the flatter side."""
        if len(self.kinks) == 1 and not self.linear:
            return np.asarray(self.weights[0] * (outcomes < self.kinks[0]))
        return np.asarray(self._pieces[0][self.kinks.searchsorted(outcomes, side="right")])

    def to_dict(self) -> dict[str, Any]:
        return {"type": "hinges", "kinks": self.kinks.tolist(), "weights": self.weights.tolist(), "linear": self.linear}

    def describe(self) -> str:
        if not len(self.kinks):
            return "linear"
        if len(self.kinks) == 1 and not self.linear:
            return f"linear up to {self.kinks[0]:.6g}, then flat"
        if len(self.kinks) > 4:
            return f"piecewise linear, with {len(self.kinks)} kinks"
        return f"piecewise linear, bending at {', '.join(f'{kink:.6g}' for kink in self.kinks)}"


@dataclass(frozen=True, eq=False)
class Planes(Utility):
    """`u(x) = min(slopes @ x + intercepts)` for a vector outcome, with no negative slope."""

    slopes: Array
    intercepts: Array

    @classmethod
    def checked(cls, slopes: Any, intercepts: Any) -> Planes:
        slopes, intercepts = finite_array(slopes, "slopes"), finite_array(intercepts, "intercepts")
        if slopes.ndim != 2 or not slopes.size or intercepts.shape != slopes.shape[:1]:
            raise InputError("expected one row of slopes for each intercept", key="slopes")
        if (slopes < 0).any():
            raise InputError("a negative slope makes the utility decreasing", key="slopes")
        return cls(slopes, intercepts)

    def value(self, outcomes: Array) -> Array:
        return np.asarray((outcomes @ self.slopes.T + self.intercepts).min(axis=-1))

    def slope(self, outcomes: Array) -> Array:
        return np.asarray(self.slopes[(outcomes @ self.slopes.T + self.intercepts).argmin(axis=-1)])

    def to_dict(self) -> dict[str, Any]:
        return {"type": "planes", "slopes": self.slopes.tolist(), "intercepts": self.intercepts.tolist()}

    def describe(self) -> str:
        return "linear" if len(self.slopes) == 1 else f"the least of {len(self.slopes)} linear functions"


MEMBER_TYPES: dict[str, Callable[..., Utility]] = {"hinges": Hinges.checked, "planes": Planes.checked}
