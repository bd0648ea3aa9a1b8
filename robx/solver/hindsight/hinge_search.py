"""The hindsight problem for a preference set with no comparisons, over listed distributions and a convex Z.

The worst utility is one hinge `min(x, θ)`, divided by its normalization n(θ). So for each distribution p,

    minimise over θ   [ E_p min(outcomes − θ, 0) − h(θ) ] / n(θ),    h(θ) = max over y of E_p min(G(y) − θ, 0)

That is a search in one variable, however many the decision has. h is concave, with slopes from −1 to 0, so between two
solved kinks it lies below the chords of their neighbours. Under a chord the ratio is quasi-concave, so least at an end.
"""

from __future__ import annotations

import bisect
import itertools
import math

import numpy as np

from robx._arrays import Array
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.tolerances import FEASIBILITY
from robx.solver.hindsight.rival_search import HindsightProblem
from robx.solver.hindsight.value import hindsight_value
from robx.utility.families import Piecewise
from robx.utility.polyhedra import HingeForm

_Node = tuple[int, float, float, float]
"""A distribution's place, an interval of kinks, and the kink in it at which to split."""
_NODE_COST = 2


class HingeSearch(BranchAndBound[_Node]):
    """h does not depend on the decision, so its values are kept from one search to the next."""

    def __init__(self, problem: HindsightProblem, form: HingeForm, distributions: Array) -> None:
        self.problem, self.space, self.form, self.distributions = problem, problem.space, form, distributions
        self._solved: list[list[tuple[float, float, float, Array]]] = [[] for _ in distributions]
        """For each distribution, in order: θ, bounds on h(θ) from below and above, and the rival."""

    def applies(self) -> bool:
        """Whether the normalization is positive at every kink that can be regretted: those above an outcome."""
        least = float(self.problem.outcomes.min())
        normalizations = [self._normalization(least), *self.form.rows[0, self.form.points > least]]
        return self.problem.weight == 1 and min(normalizations) > self.space.slack

    def prove(self) -> float:
        self._nodes, roots = self.problem.effort.nodes // _NODE_COST, []
        for place, solved in enumerate(self._solved):
            for kink in [] if solved else np.union1d(self.form.points, self.space.highest).tolist():
                self._solve(place, kink)
            scores = [self._score(place, kink, reached) for kink, reached, _, _ in solved]
            self.problem.offer(solved[int(np.argmin(scores))][3])
            roots += [(-math.inf, (place, one[0], other[0], 0.0)) for one, other in itertools.pairwise(solved)]
        return self.run(roots)

    def _normalization(self, kink: float) -> float:
        return float(np.interp(kink, self.form.points, self.form.rows[0]))

    def _score(self, place: int, kink: float, hindsight: float) -> float:
        if kink < self.problem.outcomes.min():
            return 0.0
        own = float(self.distributions[place] @ np.minimum(self.problem.outcomes - kink, 0.0))
        return (own - hindsight) / self._normalization(kink)

    def _solve(self, place: int, kink: float) -> None:
        solved, probabilities, scale = self._solved[place], self.distributions[place], self.space.outcome_scale
        start = min(solved, key=lambda entry: abs(entry[0] - kink))[3] if solved else self.space.start
        hinge = Piecewise([[-scale, -scale], [0, 0], [scale, 0]], shift=kink)
        found = hindsight_value(self.space, hinge, probabilities, start, self.problem.effort.deadline)
        reached = hinge.score(self.space.problem.outcomes(found.decision), probabilities)
        entry = kink, reached, min(reached + found.bound - found.score, 0.0), found.decision
        bisect.insort(solved, entry, key=lambda each: each[0])
        if self._score(place, kink, reached) < self.problem.best:
            self.problem.offer(found.decision)

    def bound(self, node: _Node, inherited: float) -> tuple[float, _Node]:
        (place, low, high, _), solved = node, self._solved[node[0]]
        at = bisect.bisect_left(solved, low, key=lambda entry: entry[0])
        left, right, falls, rises = solved[at][2], solved[at + 1][2], 0.0, -1.0
        rounding = 2 * self.space.rounding  # Between kinks that all but coincide, a chord's slope is mere rounding.
        if at > 0:
            falls = min((left - solved[at - 1][1] + rounding) / (low - solved[at - 1][0]), 0.0)
        if at + 2 < len(solved):
            rises = max((solved[at + 2][1] - right - rounding) / (solved[at + 2][0] - high), -1.0)
        crossing = low + (right - left - rises * (high - low)) / (falls - rises) if falls > rises else low
        kinks = np.clip([low, crossing, high], min(max(low, self.problem.outcomes.min()), high), high)
        scores = [self._score(place, x, min(left + falls * (x - low), right + rises * (x - high))) for x in kinks]
        return min(scores), (place, low, high, float(np.clip(kinks[1], 0.8 * low + 0.2 * high, 0.2 * low + 0.8 * high)))

    def split(self, node: _Node) -> list[_Node] | None:
        place, low, high, kink = node
        if high - low < FEASIBILITY * self.space.outcome_scale:
            return None
        self._solve(place, kink)
        self._nodes -= 1
        return [(place, low, kink, 0.0), (place, kink, high, 0.0)]

    def cutoff(self) -> float:
        return self.problem.cutoff()

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return least > -math.inf and (self._nodes <= 0 or self.problem.effort.expired())
