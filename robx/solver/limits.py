"""Whether limits can hold together, and if not, the nearest value of each that can.

For a set of limits, take one of them and

    maximise over z in Z   min(0, its most − its risk at z)   subject to the others

The set conflicts if the master's bound on that is below 0. Sets are tried smallest first, so the others can hold.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from itertools import chain, combinations

import numpy as np

from robx._arrays import Array
from robx.errors import NumericalTrouble
from robx.problem._inputs import show
from robx.problem.base import Problem
from robx.problem.limits import Limit, Limited
from robx.problem.packs import InPacks
from robx.problem.region import pack_units
from robx.solver.master.master import Master
from robx.solver.master.oracle import MasterSolution, NoOptimum
from robx.solver.separation.base import FirstOutcome
from robx.solver.separation.finite import SingleModel
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping

_GAP = 1e-7
"""Relative to the amount by which a limit is missed: finer than the digits that are shown."""
_SHOWN = Context(prec=5, rounding=ROUND_CEILING)
"""A risk is rounded up, so that the value shown can hold."""


class _Margin(Limited):
    """The program above, as a problem with one scenario."""

    def __init__(self, problem: Problem, limit: Limit, others: Sequence[Limit]) -> None:
        super().__init__(problem, others)
        self.limit, self.scenario_count, self.outcome_names = limit, 1, ("margin",)

    def outcomes(self, decision: Array) -> Array:
        return np.array([min(0.0, -self.tangent(self.limit, decision)[0])])

    def jacobian(self, decision: Array) -> Array:
        excess, normal = self.tangent(self.limit, decision)
        return np.asarray(-normal[None] * (excess > 0))

    def gradients(self, decision: Array, weights: Array) -> Array:
        return np.pad(weights @ self.jacobian(decision), ((0, 0), (0, len(self.region.lower) - len(decision))))

    def breakpoints(self) -> None:
        return None


def limited(problem: Problem, limits: Sequence[Limit], deadline: float) -> Limited:
    """The problem under its limits. A conflict that is not proved by `deadline` is left for the solve to meet."""
    whole, known = Limited(problem, limits), list[Array]()
    subsets = chain.from_iterable(combinations(limits, size + 1) for size in range(len(limits)))
    with contextlib.suppress(NoOptimum, NumericalTrouble):
        for subset in () if problem.conflict() else subsets:
            if any(all(whole.meets(limit, decision) for limit in subset) for decision in known):
                continue
            found = _nearest(problem, subset[-1], subset, deadline)
            known.append(found.evaluation.decision * pack_units(problem.region)[: len(problem.names)])
            if found.bound < 0 and not whole.meets(subset[-1], known[-1]):
                nearest = [*(_nearest(problem, limit, subset, deadline) for limit in subset[:-1]), found]
                return Limited(problem, limits, tuple(map(_with_nearest, subset, nearest)))
    return whole


def _nearest(problem: Problem, limit: Limit, subset: Sequence[Limit], deadline: float) -> MasterSolution:
    margin = _Margin(problem, limit, [other for other in subset if other is not limit])
    space = DecisionSpace(margin if problem.region.pack is None else InPacks(margin))
    master = Master(space, SingleModel(FirstOutcome(), np.ones(1)))
    return master.maximise(space.start, Stopping(_GAP, deadline, refine=False))


def _with_nearest(limit: Limit, found: MasterSolution) -> str:
    if found.best is None:
        return limit.text
    # The first rounding keeps 0.05 from showing as 0.050001.
    risk = float(_SHOWN.create_decimal(show(limit.most - found.best.score)))
    risk = risk if abs(risk) > _GAP * abs(limit.most) else 0.0
    return f"{limit.text} (the nearest that can hold is {show(limit.stated(risk))})"
