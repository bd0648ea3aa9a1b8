"""Feasible decisions to start from, each found by maximising the least outcome."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array, point_mass
from robx.numerics.tolerances import NEGLIGIBLE
from robx.solver.master.master import Master
from robx.solver.master.oracle import NoOptimum
from robx.solver.separation.base import Domain, FirstOutcome, Separation, Separator
from robx.solver.separation.inner_problem import Model
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping

_NEAR_EDGE = 1e-6
"""Relative to the outcome scale: nearer than this to the domain's edge, tangents are too steep to learn from."""
_ROUGH = 1e-3
"""The relative gap for a start that need only be safe."""


class _LeastOutcome(Separator):
    """The least excess of the first outcome over `reference`, in the scenarios of `support`."""

    def __init__(self, support: Array, reference: Array, domain: Domain | None = None) -> None:
        self.scenarios, self.domain, self.utility = np.flatnonzero(support), domain, FirstOutcome()
        self.reference = self.utility.value(reference)

    def separate(self, outcomes: Array, count: int) -> Separation:
        excess = self.utility.value(outcomes) - self.reference
        models = [
            Model(self.utility, point_mass(at, len(excess)), float(excess[at]), offset=float(self.reference[at]))
            for at in self.scenarios[np.argsort(excess[self.scenarios])[:count]]
        ]
        return Separation(models[0].score, models)


def safest(space: DecisionSpace, domain: Domain | None, support: Array, deadline: float) -> Array:
    """A decision that meets every constraint, with about the highest least outcome."""
    master = Master(space, _LeastOutcome(support, np.zeros(len(support)), domain))
    return master.maximise(space.start, Stopping(_ROUGH, deadline, refine=False)).evaluation.decision


def interior_start(space: DecisionSpace, domain: Domain | None, start: Array, deadline: float) -> Array:
    """`start`, or a decision further inside the domain."""
    if domain is None or space.line is not None:
        return start
    if space.problem.outcomes(start)[domain.support].min() > domain.lowest + _NEAR_EDGE * space.outcome_scale:
        return start
    try:
        return safest(space, domain, domain.support, deadline)
    except NoOptimum:
        return start


def matching(space: DecisionSpace, benchmark: Array, support: Array, deadline: float) -> Array:
    """The decision whose outcomes are furthest above the benchmark's: the benchmark itself, if that is a decision."""
    stopping = Stopping(NEGLIGIBLE, deadline, absolute=space.slack / 4)
    return Master(space, _LeastOutcome(support, benchmark)).maximise(space.start, stopping).evaluation.decision
