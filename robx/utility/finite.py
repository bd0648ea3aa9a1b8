"""A list of utilities."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from robx._arrays import Array, finite_array
from robx.errors import InputError
from robx.utility.base import Utility
from robx.utility.family import Family
from robx.utility.utility_set import UtilitySet


@dataclass(frozen=True)
class Normalized(Family):
    """A utility rescaled to 0 at `low` and 1 at `high`."""

    base: Family
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.defined_at(self.low):
            cause = f"{self.base.describe()} is not defined at {self.low:g}"
            raise InputError(cause, f"Start the range above {self.lowest:g}", key="normalize")
        if not self._ends[2] > 0:
            cause = f"{self.base.describe()} is flat from {self.low:g} to {self.high:g}"
            raise InputError(cause, "Choose a range over which it rises", key="normalize")

    @cached_property
    def _ends(self) -> tuple[float, float, float]:
        """An anchor with a finite slope, the gain at `low`, and the gain from `low` to `high`."""
        pivot = self.low if self.low > self.lowest else self.high
        first, last = self.base.gain(np.array([self.low, self.high], dtype=float), pivot)
        return pivot, float(first), float(last - first)

    # What a rescaling leaves as it is.
    lowest = property(attrgetter("base.lowest"))
    strictly_increasing = property(attrgetter("base.strictly_increasing"))
    curved = property(attrgetter("base.curved"))
    concave_equivalent = property(attrgetter("base.concave_equivalent"))
    saturates = property(attrgetter("base.saturates"))
    open_domain = property(attrgetter("base.open_domain"))
    measure = property(attrgetter("base.measure"))
    has_conic_form = property(attrgetter("base.has_conic_form"))
    gain = property(attrgetter("base.gain"))
    gain_slope = property(attrgetter("base.gain_slope"))
    gain_inverse = property(attrgetter("base.gain_inverse"))
    conic_gain = property(attrgetter("base.conic_gain"))
    aversion = property(attrgetter("base.aversion"))
    describe = property(attrgetter("base.describe"))

    def value(self, outcomes: Array) -> Array:
        pivot, first, span = self._ends
        outcomes = np.asarray(outcomes, dtype=float)
        outside = outcomes <= self.lowest if self.open_domain else outcomes < self.lowest
        return np.where(outside, -np.inf, (self.base.gain(outcomes, pivot) - first) / span)

    def slope(self, outcomes: Array) -> Array:
        return self.base.gain_slope(np.asarray(outcomes, dtype=float), self._ends[0]) / self._ends[2]

    def corners(self) -> list[tuple[float, float]]:
        corners = self.base.corners()
        unit = math.exp(self.log_slope(self.high) - self.base.log_slope(self.high)) if corners else 1.0
        return [(outcome, unit * drop) for outcome, drop in corners]

    def log_slope(self, anchor: float) -> float:
        return self.base.log_slope(anchor) - self.base.log_slope(self._ends[0]) - math.log(self._ends[2])

    def split(self, anchor: float) -> tuple[float, float]:
        pivot, first, span = self._ends
        return -(self.base.split(pivot)[1] + first) / span, self.base.split(anchor)[1]

    def to_dict(self) -> dict[str, Any]:
        return self.base.to_dict() | {"normalize": [self.low, self.high]}


class FiniteUtilities(UtilitySet):
    """Listed utilities and risk measures. `normalize=(a, b)` rescales each to `u(a) = 0`, `u(b) = 1`."""

    members: tuple[Family, ...]

    def __init__(self, members: Iterable[Family], normalize: Sequence[float] | None = None) -> None:
        self.members = tuple(members)
        if not self.members or not all(isinstance(member, Family) for member in self.members):
            raise InputError("expected one or more utilities", "List some, such as linear or log", key="members")
        self.normalize = None
        if normalize is not None:
            ends = finite_array(normalize, "normalize")
            if ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError("expected two outcomes, the lower first", "Write [low, high]", key="normalize")
            self.normalize = (float(ends[0]), float(ends[1]))
            self.members = tuple(Normalized(member, *self.normalize) for member in self.members)

    def contains(self, utility: Utility, *, ray: bool = False) -> bool:
        return not ray and utility in self.members

    def describe(self) -> str:
        names = "; ".join(member.describe() for member in self.members)
        scaled = ", rescaled to 0 at {:g} and 1 at {:g}".format(*self.normalize) if self.normalize else ""
        subject = "the utility" if len(self.members) == 1 else f"{len(self.members)} utilities:"
        if any(measured := [bool(member.measure) for member in self.members]):
            kinds = "risk measures" if all(measured) else "utilities and risk measures"
            subject = "the risk measure" if len(measured) == 1 else f"{len(measured)} {kinds}:"
        return f"{subject} {names}{scaled}"
