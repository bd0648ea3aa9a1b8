"""When a search may stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from robx.solver.monitor import interrupted

GOOD_ENOUGH = 0.01
"""The relative gap at which a slow search stops, unless it has been given a time limit to use."""


def expired(deadline: float) -> bool:
    """Whether `time.monotonic()` has reached a deadline, or the user has asked to stop."""
    return time.monotonic() >= deadline or interrupted()


def share_of(deadline: float, share: float) -> float:
    """The deadline for one stage: after `share` of the time that is left."""
    now = time.monotonic()
    return min(now + share * (deadline - now), deadline)


@dataclass(frozen=True, slots=True)
class Stopping:
    """The master stops at a relative `gap`, or when `time.monotonic()` reaches `deadline`."""

    gap: float
    deadline: float
    refine: bool = True
    """Whether to go on for a while past the gap, to pin the decision down."""
    absolute: float | None = None
    """A gap in the score's own units, in place of the relative one."""
    patience: int | None = None
    """Give up after this many steps unless the first decision has been beaten."""
    persistent: bool = True
    """Whether to go on with a search that is within `GOOD_ENOUGH` and will not close soon."""
    show: Callable[[float, float], None] | None = None
    """Told of the proved bounds on the optimal score as they move."""
    claim: float = -math.inf
    """An upper bound to confirm, from a good start. A branching search goes no further once it has proved that."""

    def good_enough(self, gap: float, allowance: float) -> bool:
        """Whether a slow search may stop with this gap, where `allowance` would make it optimal."""
        return not self.persistent and gap * self.gap <= GOOD_ENOUGH * allowance

    def expired(self) -> bool:
        return expired(self.deadline)

    def early(self, share: float = 0.7) -> float:
        """A deadline for one stage, which leaves time for the next."""
        return share_of(self.deadline, share)


@dataclass(frozen=True)
class Effort:
    """A global search stops when its bound is within `tolerance` of its incumbent or reaches `enough`; or after
    `nodes`; or at `deadline`. It always computes a first bound."""

    tolerance: float
    enough: float = math.inf
    nodes: int = 10**9
    deadline: float = math.inf

    def cutoff(self, least: float) -> float:
        """The bound that ends a search whose incumbent scores `least`."""
        return min(least - self.tolerance, self.enough)

    def part(self, count: float) -> Effort:
        """The effort for the first of `count` searches that share the time."""
        return replace(self, deadline=share_of(self.deadline, 1 / count))

    def expired(self) -> bool:
        return expired(self.deadline)
