"""Choose the master that fits the decisions, and apply the tie rule."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from robx._arrays import Array
from robx.solver.master.bisection import LineSearch
from robx.solver.master.oracle import Found, Goal, Oracle
from robx.solver.separation.base import Adversary, Constrained
from robx.solver.space import DecisionSpace

if TYPE_CHECKING:
    from robx.solver.master.integer import IntegerMaster
    from robx.solver.master.level import LevelMaster

_REACHES = (1e1, 1e3, 1e5, 1e7, 1e9, 1e11)
"""The boxes that stand in for missing bounds, as multiples of the first point's size."""


class Master:
    """Maximises one adversary's score. It may run again, from its old cuts, after the adversary has learnt more.

    With `cuts`, even a single variable goes through the linear program, and the line search only refines it.
    """

    def __init__(self, space: DecisionSpace, adversary: Adversary, cuts: bool = False) -> None:
        self.space, self.adversary = space, adversary
        self.oracle = Oracle(space, adversary, lifted=space.line is None)
        self._cuts = cuts or space.line is None
        self._engine: LevelMaster | IntegerMaster | None = None
        self._reach = 0

    def run(self, start: Array, goal: Goal, leftmost: bool = False) -> Found:
        line = self.space.line
        if self._cuts:
            found = self._run_cuts(start, goal)
            if line is None or found.best is None:
                return found
            start = found.best.decision
        assert line is not None
        return LineSearch(self.oracle, line, goal, leftmost).run(line.position(start))

    def _run_cuts(self, start: Array, goal: Goal) -> Found:
        from robx.solver.master.integer import IntegerMaster
        from robx.solver.master.level import LevelMaster

        space, region = self.space, self.space.region
        boxed = bool(np.isfinite(region.upper - region.lower).all())
        earlier = -math.inf
        while True:
            if self._engine is None:
                centre = np.round(space.problem.complete(start))
                reach = _REACHES[self._reach] * (1 + np.abs(centre))
                lower = np.where(np.isfinite(region.lower), region.lower, np.minimum(centre, region.upper) - reach)
                upper = np.where(np.isfinite(region.upper), region.upper, np.maximum(centre, region.lower) + reach)
                relaxed = LevelMaster(Oracle(space, self.adversary, lifted=True), lower, upper, start)
                self._engine = IntegerMaster(relaxed) if region.integer.any() else relaxed
            found = self._engine.run(start, goal)
            if boxed or self._engine.holds_beyond_box():
                return found
            if goal.expired():
                return replace(found, bound=math.inf, status="solved")
            if self._reach == len(_REACHES) - 1:
                if found.best is None:
                    return found
                grew = found.best.score > earlier + self.oracle.tolerance(found.best, goal)
                return Found(None, math.inf, status="unbounded") if grew else replace(found, bound=math.inf)
            self._engine, self._reach = None, self._reach + 1
            earlier = found.best.score if found.best and earlier == -math.inf else earlier

    def break_ties(self, found: Found, preference: Adversary, goal: Goal) -> Array:
        """Among the decisions that score as well as the best, the one that `preference` likes most."""
        decision = found.reply.decision
        if found.unique or (
            self.space.line is None and self._engine and not self._engine.may_tie(found.reply, preference)
        ):
            return decision
        tied = Master(self.space, Constrained(self.space, preference, self.adversary, found.reply.score, "tie"))
        patient = Goal(
            1e-9, goal.deadline, absolute=1e-9 * self.space.outcome_scale, patience=10 + min(self.space.size, 20)
        )
        other = tied.run(decision, patient, leftmost=True).best
        if other is None:
            return decision
        # A smooth maximum lets the decision slide a little within rounding, which is no tie.
        line, region = self.space.line, self.space.region
        if line is not None and not line.integer:
            middle = line.position((decision + other.decision) / 2)
            return other.decision if LineSearch(self.oracle, line, goal).is_level(middle) else decision
        from robx.solver.master.level import TIE_DISTANCE

        widths = np.nan_to_num((region.upper - region.lower)[: self.space.size], posinf=1.0)
        moved = np.abs(other.decision - decision) > np.minimum(TIE_DISTANCE * widths, 0.5)
        if not moved.any():
            return decision
        tidy = self.space.tidy(other.decision)
        return tidy if tied.oracle(tidy).feasible else other.decision
