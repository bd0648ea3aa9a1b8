"""Regret in money over a convex set of distributions, where the worst case need not be at a vertex.

For each utility, the search over rivals bounds `E u(G(z)) − w · E u(G(z′))` for a few weights w. Each bound is a line
in the plane of the two expected utilities, and the regret is bounded over the polygon that the lines enclose.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence

import numpy as np

from robx._arrays import Array
from robx.solution import WorstModel
from robx.solver.cutting_plane import Answer, Budget
from robx.solver.formulation import Setting
from robx.solver.hindsight.rival_search import Arena, RivalSearch
from robx.solver.hindsight.value import best_decision
from robx.solver.master.oracle import Goal
from robx.solver.money import (
    Standard,
    least_regret,
    listed_standards,
    money_tolerance,
    proved_regret,
    regret_against,
    sharpened,
    standard_of,
)
from robx.solver.separation.inner_problem import InnerObjective
from robx.solver.stopping import Effort
from robx.utility.family import Anchored, Family

_MOST_LINES = 12


class MoneyRegret:
    """The standards found so far, and the searches that add to them."""

    def __init__(self, setting: Setting, goal: Goal, hints: Sequence[WorstModel] = ()) -> None:
        assert setting.members is not None
        self.setting, self.space, self.goal, self.members = setting, setting.space, goal, setting.members
        self.listed = setting.distributions.members is not None
        if self.listed:
            self.standards = listed_standards(setting, goal)
        else:
            worst = setting.distributions.worst(np.array([self.space.outcomes, -self.space.outcomes]))[1]
            self.standards = [self._standard(m, p, self.space.start) for m in self.members for p in worst]
            self.standards += [
                self._standard(member, hint.probabilities, hint.rival)
                for hint in hints
                for member in self.members
                if member == hint.utility and hint.rival is not None
            ]

    def solve(self, start: Array, cuts: bool) -> Answer:
        best: Answer | None = None
        budget, goal = Budget(), self.goal
        while True:
            for _ in range(30):
                answer = least_regret(self.setting, self.standards, start, goal, cuts)
                start, known = answer.reply.decision, -answer.low
                if goal.expired() or not self._explore(answer.reply.outcomes, answer.tolerance / 100):
                    break
            answer.low = -self._certify(answer.reply.outcomes, budget.nodes)
            if best is None or answer.low >= best.low:
                best = answer
            best.high, best.weights = max(answer.high, best.low), answer.weights
            learnt = regret_against(self.standards, answer.reply.outcomes) > known + answer.tolerance / 4
            if best.closed or goal.expired() or not budget.renew(best.high - best.low, learnt):
                return best

    def appraise(self, outcomes: Array, enough: float) -> tuple[float, float]:
        """Bounds on the regret of these outcomes, the lower first."""
        budget, most = Budget(), math.inf
        while True:
            tolerance = money_tolerance(self.space, regret_against(self.standards, outcomes), self.goal)
            self._explore(outcomes, tolerance / 100)
            most = min(most, self._certify(outcomes, budget.nodes, enough))
            least = regret_against(self.standards, outcomes)
            if most <= max(least + tolerance, enough) or self.goal.expired() or not budget.renew(most - least, False):
                return least, max(least, most)

    def _standard(self, member: Family, probabilities: Array, start: Array) -> Standard:
        return standard_of(
            self.space, best_decision(self.space, member, probabilities, start, self.goal.deadline), probabilities
        )

    def _leaders(self, member: Family, outcomes: Array) -> list[Standard]:
        own = [standard for standard in self.standards if standard.member is member]
        return sorted(own, key=lambda standard: standard.own(outcomes) - standard.equivalent)

    def _explore(self, outcomes: Array, tolerance: float) -> bool:
        if self.listed:
            return False
        known, size = regret_against(self.standards, outcomes), self.space.size
        found = [
            self._climb(standard, outcomes, tolerance)
            for member in self.members
            for standard in self._leaders(member, outcomes)[: size + 1]
        ]
        found = [standard for standard in found if regret_against([standard], outcomes) > known + tolerance]
        self.standards = [s for m in self.members for s in self._leaders(m, outcomes)[: 3 * size + 6]] + found
        return bool(found)

    def _climb(self, standard: Standard, outcomes: Array, tolerance: float) -> Standard:
        """Alternate between a Frank-Wolfe step in the distribution and the best rival for it."""
        from scipy.optimize import minimize_scalar

        member = standard.member
        for _ in range(10):
            arena, weight = self._arena(standard, outcomes)
            rival = arena.rival_outcomes(self.space, standard.rival)
            here, far = (
                standard.probabilities,
                arena.game.search(InnerObjective(outcomes, rival, weight)).models[0].probabilities,
            )

            def gain(share: float, here: Array = here, far: Array = far, rival: Array = rival) -> float:
                mixed = (1 - share) * here + share * far
                own = member.certainty_equivalent(outcomes, mixed)
                return min(own - member.certainty_equivalent(rival, mixed), 1e100)

            share = min(1.0, float(minimize_scalar(gain, bounds=(0, 1), options={"xatol": 1e-8}).x), key=gain)
            moved = self._standard(member, (1 - share) * here + share * far, standard.rival)
            if regret_against([moved], outcomes) <= regret_against([standard], outcomes) + tolerance:
                break
            standard = moved
        return standard

    def _arena(self, standard: Standard, outcomes: Array) -> tuple[Arena, float]:
        """The game of a standard's utility, and the weight at which the regret's level curve touches it."""
        member = standard.member
        own = max(standard.own(outcomes), member.lowest + self.space.slack)
        utility = Anchored(member, own)
        arena = Arena(self.setting.game([utility]), self.setting.distributions, utility)
        return arena, _weight(utility, own, standard.equivalent)

    def _certify(self, outcomes: Array, nodes: int, enough: float = -math.inf) -> float:
        if self.listed:
            self.standards = sharpened(self.space, self.standards, outcomes, self.goal)
            return proved_regret(self.standards, outcomes)
        return max(self._certify_member(member, outcomes, nodes, enough) for member in self.members)

    def _certify_member(self, member: Family, outcomes: Array, nodes: int, enough: float) -> float:
        """With a finite `enough`, it draws many more lines to get that low."""
        patience = 1 if enough == -math.inf else 5
        space = self.space
        arena, weight = self._arena(self._leaders(member, outcomes)[0], outcomes)
        utility = arena.utility
        assert utility is not None
        values = utility.value(outcomes)
        least, most = arena.distributions.worst(np.array([values, -values]))[0] * [1, -1]
        highest = float(utility.value(np.array([space.problem.outcome_range()[1]]))[0])
        lines, bound, stalls = [(0.0, highest)], math.inf, 0
        for _ in range(patience * _MOST_LINES):
            known = regret_against(self.standards, outcomes)
            tolerance = money_tolerance(space, known, self.goal)
            rivals = [s.rival for s in self._leaders(member, outcomes)[:3]]
            reached = min(
                arena.game.search(InnerObjective(outcomes, arena.rival_outcomes(space, z), weight)).bound
                for z in rivals
            )
            effort = Effort(tolerance / 8, nodes=nodes, deadline=self.goal.deadline)
            search = RivalSearch(space, arena, outcomes, weight, reached, effort)
            lines.append((1 / weight, -search.run() / weight))
            for rival in search.rivals[-1:]:
                play = arena.game.search(InnerObjective(outcomes, arena.rival_outcomes(space, rival), weight)).models[0]
                self.standards.append(self._standard(member, play.probabilities, rival))
            previous, (bound, own, best) = bound, _widest(utility, lines, least, most, tolerance / 8)
            stalls = stalls + 1 if previous - bound < 0.01 * (bound - known) else 0
            if bound <= max(known + tolerance / 2, enough) or stalls > min(4 * patience, 8) or self.goal.expired():
                break
            # The level curve's own slope may miss a corner of the polygon, which a slope to either side can cut off.
            weight = _weight(utility, own, best) ** (1 + (-1) ** stalls * 0.05 * (2 ** ((stalls + 1) // 2) - 1))
        return bound


def _weight(utility: Anchored, own: float, best: float) -> float:
    slopes = utility.slope(np.array([own, best]))
    return float(np.clip(slopes[0] / max(slopes[1], 1e-100), 1e-30, 1e30))


def _widest(
    utility: Anchored, lines: Sequence[tuple[float, float]], least: float, most: float, tolerance: float
) -> tuple[float, float, float]:
    """A bound on `u⁻¹(y) − u⁻¹(x)` for x from `least` to `most` and y under every line; and where it is greatest."""

    def bounded(low: float, high: float) -> tuple[float, float, float]:
        # u⁻¹ is convex: under a line it is below its chord, and it is above its own tangent.
        middle = (low + high) / 2
        own = utility.inverse(middle)
        slope = 1 / max(float(utility.slope(np.array([own]))[0]), 1e-300)
        bound = min(
            max(utility.inverse(rate * x + height) - own - slope * (x - middle) for x in (low, high))
            for rate, height in lines
        )
        return -(bound if own < math.inf else math.inf), low, high

    intervals = [bounded(least, most)]
    for _ in range(2000):
        bound, low, high = intervals[0]
        middle = (low + high) / 2
        own, best = utility.inverse(middle), utility.inverse(min(rate * middle + height for rate, height in lines))
        if -bound <= best - own + tolerance:
            break
        heapq.heapreplace(intervals, bounded(low, middle))
        heapq.heappush(intervals, bounded(middle, high))
    return -intervals[0][0], own, best
