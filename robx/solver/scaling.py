"""The units in which a criterion is solved, and the way back to the user's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from robx._arrays import Array
from robx.utility.family import Anchored, Family

Comparison: TypeAlias = Literal["levels", "differences", "separate", "ratios"]
_LARGEST = 200.0
"""A member whose scale is over e^200 times the unit acts as a constraint, whatever its exact scale."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A score s stands for the value `constant + (s + shift) · exp(log_unit)`. `utilities` are in the score's units."""

    utilities: tuple[Anchored, ...] = ()
    log_unit: float = 0.0
    constant: float = 0.0
    shift: float = 0.0

    def value(self, score: float) -> float:
        return self.constant + self.size(score + self.shift)

    def score(self, value: float) -> float:
        """The inverse of `value`."""
        return Frame(log_unit=-self.log_unit).size(value - self.constant) - self.shift

    def size(self, difference: float) -> float:
        """A difference of scores in the user's units."""
        if not difference or not math.isfinite(difference):
            return difference
        if abs(self.log_unit) < 700:
            return difference * math.exp(self.log_unit)
        return math.copysign(math.exp(min(math.log(abs(difference)) + self.log_unit, 709)), difference)

    @property
    def zero(self) -> float:
        """The constant and the shift, in the score's units."""
        return self.constant * math.exp(min(-self.log_unit, _LARGEST)) + self.shift


def anchor_of(member: Family, outcomes: Array, probabilities: Array, money: float) -> float:
    """A point near the certainty equivalent, and well inside the domain."""
    mean, least = float(probabilities.dot(outcomes)), float(outcomes.min())
    if not member.curved and member.lowest == -math.inf:
        return mean
    if least > member.lowest and member.log_slope(least) - member.log_slope(max(mean, least)) < 1:
        return mean  # The slope hardly differs from that at the certainty equivalent.
    equivalent = member.certainty_equivalent(outcomes, probabilities)
    if equivalent > member.lowest + 1e-9 * money:
        return equivalent
    return max(mean, member.lowest + money)


def frame_at(
    members: Sequence[Family], anchors: Sequence[float], comparison: Comparison, lead: int | None = None
) -> Frame:
    """Anchor listed utilities, keeping only what `comparison` depends on. The member `lead` sets the unit."""
    if comparison == "separate":
        return Frame(tuple(Anchored(member, anchor) for member, anchor in zip(members, anchors, strict=True)))
    parts = [(m.log_slope(anchor), *m.split(anchor)) for m, anchor in zip(members, anchors, strict=True)]
    if comparison == "ratios":
        offsets = (Frame((), *part).zero for part in parts)
        return Frame(tuple(Anchored(m, a, 1.0, o) for m, a, o in zip(members, anchors, offsets, strict=True)))
    if comparison == "differences":
        unit = max(part[0] for part in parts) if lead is None else parts[lead][0]
        factors = (math.exp(min(part[0] - unit, _LARGEST)) for part in parts)
        return Frame(tuple(Anchored(m, a, f) for m, a, f in zip(members, anchors, factors, strict=True)), unit)
    if lead is None:
        lead = 0
        for index in range(1, len(parts)):
            lead = index if _relative(parts[index], parts[lead])[1] < 0 else lead
    utilities = (Anchored(m, a, *_relative(p, parts[lead])) for m, a, p in zip(members, anchors, parts, strict=True))
    return Frame(tuple(utilities), *parts[lead])


def _relative(member: tuple[float, float, float], lead: tuple[float, float, float]) -> tuple[float, float]:
    """The factor and offset of a member, measured from the lead's value in units of the lead's slope."""
    slope, apart = member[0] - lead[0], member[1] - lead[1]
    constant = math.log(abs(apart)) - lead[0] if apart else -math.inf
    damping = max(slope, constant, _LARGEST) - _LARGEST
    factor = math.exp(slope - damping)
    return factor, math.copysign(math.exp(constant - damping), apart) + member[2] * factor - lead[2] * math.exp(
        -damping
    )
