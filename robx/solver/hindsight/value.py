"""The hindsight value of a model, which the paper calls vartheta and uses as the benchmark of regret (4):

ϑ(u, p) = max over z in Z of E_p u(G(z))
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from robx._arrays import Array, digest, support_slice
from robx.numerics.tolerances import LARGEST_EXPONENT
from robx.problem.base import Problem
from robx.solver.master.master import Master
from robx.solver.master.starts import interior_start
from robx.solver.scaling import anchored, log_slope
from robx.solver.separation.base import domain_of, suits_newton
from robx.solver.separation.finite import SingleModel
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping, expired
from robx.utility.family import Anchored, Family

_ACCURACY, _FINEST = 1e-9, 1e-13
"""Relative to the outcome scale: the gap on ϑ at first, and where that would spoil the bound on a small regret."""
_MOST_KEPT = 32
_KEPT: WeakKeyDictionary[Problem, dict[object, list[HindsightValue]]] = WeakKeyDictionary()
"""Rows of `hindsight_table`, for other methods and sweep points. A key holds all that its row depends on, so reuse
changes no digit."""


@dataclass(frozen=True, eq=False)
class HindsightValue:
    """A model's best decision. In the units of `utility` it scores `score`, and ϑ is at most `bound`."""

    utility: Anchored
    probabilities: Array
    decision: Array
    score: float
    bound: float

    @cached_property
    def equivalent(self) -> float:
        """The certainty equivalent of the decision."""
        return self.utility.inverse(self.score)

    def slack(self, utility: Anchored) -> float:
        """How much better another decision might be, in the units of another anchoring of the same utility."""
        rate = min(log_slope(self.utility) - log_slope(utility), LARGEST_EXPONENT)
        return (self.bound - self.score) * utility.factor * math.exp(rate)

    def refined(self, space: DecisionSpace, deadline: float) -> HindsightValue:
        return hindsight_value(space, self.utility.source, self.probabilities, self.decision, deadline, _FINEST)


def hindsight_value(
    space: DecisionSpace,
    member: Family,
    probabilities: Array,
    start: Array,
    deadline: float,
    accuracy: float = _ACCURACY,
) -> HindsightValue:
    """ϑ for a listed utility. The anchor moves, and the master runs again, while it is far from the answer."""
    chances = probabilities
    if (run := support_slice(probabilities)).stop is not None and (part := space.within(run)) is not None:
        space, chances = part, probabilities[run]
    domain, smooth, scale = domain_of([member], chances > 0), suits_newton([member], space), space.outcome_scale
    start = interior_start(space, domain, start, deadline)
    stopping = Stopping(accuracy, deadline, refine=False, absolute=accuracy * scale)
    nearer = anchored(member, space.problem.outcomes(start), chances, scale)
    for _ in range(100):
        utility = nearer
        found = Master(space, SingleModel(utility, chances, domain, smooth)).maximise(start, stopping)
        start = found.evaluation.decision
        if 0.05 < found.evaluation.marginal < 20 or not member.curved or stopping.expired():
            break
        nearer = anchored(member, found.evaluation.outcomes, chances, scale)
        if abs(log_slope(nearer) - log_slope(utility)) < 1:
            break
    return HindsightValue(utility, probabilities, start, found.evaluation.score, found.bound)


def hindsight_table(
    space: DecisionSpace, members: Sequence[Family], distributions: Array, deadline: float
) -> list[list[HindsightValue]]:
    """ϑ for every member and distribution. Each search starts from the last member's decision."""
    kept = _KEPT.setdefault(space.problem, {})
    context = digest(distributions), digest(space.start), digest(space.outcomes)
    table: list[list[HindsightValue]] = []
    for count, member in enumerate(members, 1):
        key = (tuple(members[:count]), *context)
        table.append(row := kept.pop(key, []))
        for place in range(len(row), len(distributions)):
            probabilities, start = distributions[place], table[-2][place].decision if count > 1 else space.start
            late = expired(deadline) and len(distributions) > 20
            rough = _unsearched(space, member, probabilities, table[0][0].decision) if late and table[0] else None
            row.append(rough or hindsight_value(space, member, probabilities, start, deadline))
        if not expired(deadline):
            kept[key] = row
    for stale in list(kept)[: -_MOST_KEPT - len(members)]:
        del kept[stale]
    return table


def _unsearched(space: DecisionSpace, member: Family, probabilities: Array, rival: Array) -> HindsightValue | None:
    """For when time is up: any rival, and the highest outcome as the bound."""
    outcomes = space.problem.outcomes(rival)
    if outcomes[probabilities > 0].min() <= member.lowest or space.highest == math.inf:
        return None
    utility = anchored(member, outcomes, probabilities, space.outcome_scale)
    bound = float(utility.value(np.array([space.highest]))[0])
    return HindsightValue(utility, probabilities, rival, utility.score(outcomes, probabilities), bound)
