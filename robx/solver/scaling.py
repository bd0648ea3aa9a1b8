"""The units in which a criterion is solved, and the way back to the user's.

A listed utility's values can be 1e-400, or 0.5 − 1e-20. So each is solved as its gain from an anchor a near the
outcomes, `(u(x) − u(a)) / u′(a)`, times a factor and plus an offset that keep only what the criterion compares.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robx._arrays import Array
from robx.utility.base import Functional
from robx.utility.family import Anchored, Family

LARGEST_LOG_FACTOR = 200.0
"""A utility whose scale is over e^200 times the unit acts as a constraint, whatever its exact scale."""
_LARGEST_LOG = 709.0
"""Of a float."""
_INSIDE_DOMAIN = 1e-9
"""Relative to the outcome scale: an anchor nearer than this to the edge of the domain has no usable slope."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """A score s stands for the value `constant + (s + shift) · exp(log_unit)`. `utilities` are in the score's units."""

    utilities: tuple[Anchored, ...] = ()
    log_unit: float = 0.0
    constant: float = 0.0
    shift: float = 0.0

    def value(self, score: float) -> float:
        return self.constant + self.size(score + self.shift)

    def score(self, value: float) -> float:
        """The inverse of `value`."""
        return Scaling(log_unit=-self.log_unit).size(value - self.constant) - self.shift

    def size(self, difference: float) -> float:
        """A difference of scores in the user's units."""
        if not difference or not math.isfinite(difference):
            return difference
        if abs(self.log_unit) < _LARGEST_LOG - 9:
            return difference * math.exp(self.log_unit)
        return math.copysign(math.exp(min(math.log(abs(difference)) + self.log_unit, _LARGEST_LOG)), difference)

    @property
    def zero(self) -> float:
        """The constant and the shift, in the score's units."""
        return self.constant * math.exp(min(-self.log_unit, LARGEST_LOG_FACTOR)) + self.shift


def anchored(member: Family, outcomes: Array, probabilities: Array, outcome_scale: float) -> Anchored:
    """The gain from a point near the certainty equivalent, and well inside the domain."""
    mean, least = float(probabilities.dot(outcomes)), float(outcomes.min())
    if not member.curved and member.lowest == -math.inf:
        return Anchored(member, mean)
    if least > member.lowest and member.log_slope(least) - member.log_slope(max(mean, least)) < 1:
        return Anchored(member, mean)  # The slope hardly differs from that at the certainty equivalent.
    equivalent = member.certainty_equivalent(outcomes, probabilities)
    inside = equivalent > member.lowest + _INSIDE_DOMAIN * outcome_scale
    return Anchored(member, equivalent if inside else max(mean, member.lowest + outcome_scale))


def log_slope(gain: Anchored) -> float:
    """`log u′(a)`."""
    return gain.source.log_slope(gain.anchor)


def for_differences(gains: Sequence[Anchored], lead: Functional | None = None) -> Scaling:
    """Keep each utility's slope, in units of that of `lead`, or of the steepest. Constants cancel in a difference."""
    slopes = [log_slope(gain) for gain in gains]
    unit = next((log_slope(gain) for gain in gains if gain.source is lead), max(slopes, default=0.0))
    factors = (math.exp(min(slope - unit, LARGEST_LOG_FACTOR)) for slope in slopes)
    return Scaling(tuple(Anchored(g.source, g.anchor, f) for g, f in zip(gains, factors, strict=True)), unit)


def for_ratios(gains: Sequence[Anchored]) -> Scaling:
    """Keep each utility's zero. Its scale cancels in a ratio."""
    return Scaling(tuple(replace(gain, offset=_own_scaling(gain).zero) for gain in gains))


def for_levels(gains: Sequence[Anchored], lead: Functional | None = None) -> Scaling:
    """Keep both, measured from the value and in units of the slope of `lead`, or of the lowest utility."""
    if not gains:
        return Scaling()
    own = [_own_scaling(gain) for gain in gains]
    unit = own[0]
    for other in own[1:]:
        unit = other if _relative(other, unit)[1] < 0 else unit
    unit = next((_own_scaling(gain) for gain in gains if gain.source is lead), unit)
    utilities = (Anchored(g.source, g.anchor, *_relative(s, unit)) for g, s in zip(gains, own, strict=True))
    return replace(unit, utilities=tuple(utilities))


def _own_scaling(gain: Anchored) -> Scaling:
    """The way from a gain to its utility's value."""
    return Scaling((), log_slope(gain), *gain.source.split(gain.anchor))


def _relative(own: Scaling, lead: Scaling) -> tuple[float, float]:
    """The factor and the offset that put a gain in the units of `lead`."""
    slope, apart = own.log_unit - lead.log_unit, own.constant - lead.constant
    constant = math.log(abs(apart)) - lead.log_unit if apart else -math.inf
    damping = max(slope, constant, LARGEST_LOG_FACTOR) - LARGEST_LOG_FACTOR
    factor, offset = math.exp(slope - damping), math.copysign(math.exp(constant - damping), apart)
    return factor, offset + own.shift * factor - lead.shift * math.exp(-damping)
