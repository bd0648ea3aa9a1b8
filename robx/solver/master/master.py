"""Choose the master that fits the decisions, and apply the tie rule."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.solver.master.bisection import Bisection
from robx.solver.master.holdings import HoldingsSearch
from robx.solver.master.integer import IntegerSearch
from robx.solver.master.level import TIE_DISTANCE, LevelMethod
from robx.solver.master.oracle import MasterSolution, Oracle
from robx.solver.master.separable import sorting_step
from robx.solver.separation.base import Constrained, Separator
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Stopping

_REACHES = (1e1, 1e3, 1e5, 1e7, 1e9, 1e11)
"""The boxes that stand in for missing bounds, as multiples of the first point's size."""
_TIE_GAP = 1e-9
"""Relative to the outcome scale: how closely the tie rule's own objective is maximised."""


class Master:
    """Maximises one separator's score. It may run again, from its old cuts, after the separator has found more models.

    With `cuts`, even a single variable goes through the cutting-plane model, and bisection only refines it.
    """

    def __init__(self, space: DecisionSpace, separator: Separator, cuts: bool = False) -> None:
        self.space, self.separator = space, separator
        self.oracle = Oracle(space, separator, lifted=space.line is None)
        self._cuts = cuts or space.line is None
        self._sorts = space.separable and not separator.smooth and not (cuts and space.line)
        self._method: LevelMethod | IntegerSearch | HoldingsSearch | None = None
        self._reach, self._revision = 0, separator.revision

    def maximise(self, start: Array, stopping: Stopping, leftmost: bool = False) -> MasterSolution:
        line, known = self.space.line, []
        if self._sorts:
            oracle = self.oracle if line else Oracle(self.space, self.separator, lifted=False)
            known.append(oracle(line.point(line.position(start)) if line else start))
            if (step := sorting_step(oracle, known[0])) is not None:
                if step[1] is not None:
                    return step[1]
                known += [step[0]] if known[0].feasible else []
        if self._cuts:
            found = self._in_growing_boxes(start, stopping)
            if line is None or found.best is None:
                return found
            start, known = found.best.decision, []
        assert line is not None
        return Bisection(self.oracle, line, stopping, leftmost).maximise(line.position(start), known)

    def _in_growing_boxes(self, start: Array, stopping: Stopping) -> MasterSolution:
        """Where variables have no bounds, widen a box round the start until the multipliers show that it is idle."""
        if self._revision != self.separator.revision:
            self._method, self._revision = None, self.separator.revision
        earlier = -math.inf
        while True:
            self._method = self._method or self._new_method(start)
            found = self._method.maximise(start, stopping)
            if self.space.boxed or self._method.holds_beyond_box():
                return found
            if stopping.expired():
                return replace(found, bound=math.inf, status="solved")
            if self._reach == len(_REACHES) - 1:
                if found.best is None:
                    return found
                grew = found.best.score > earlier + self.oracle.tolerance(found.best, stopping)
                return MasterSolution(None, math.inf, status="unbounded") if grew else replace(found, bound=math.inf)
            self._method, self._reach = None, self._reach + 1
            earlier = found.best.score if found.best and earlier == -math.inf else earlier

    def _new_method(self, start: Array) -> LevelMethod | IntegerSearch | HoldingsSearch:
        region, centre = self.space.region, np.round(self.space.problem.complete(start))
        reach = _REACHES[self._reach] * (1 + np.abs(centre))
        lower = np.where(np.isfinite(region.lower), region.lower, np.minimum(centre, region.upper) - reach)
        upper = np.where(np.isfinite(region.upper), region.upper, np.maximum(centre, region.lower) + reach)
        relaxed = LevelMethod(Oracle(self.space, self.separator, lifted=True), (lower, upper), start)
        if region.holdings is not None:
            return HoldingsSearch(relaxed)
        return IntegerSearch(relaxed) if region.integer.any() else relaxed

    def break_ties(self, found: MasterSolution, preference: Separator, stopping: Stopping) -> Array:
        """Among the decisions that score as well as the best, the one that `preference` likes most."""
        space, line, best = self.space, self.space.line, found.evaluation
        if found.unique:
            return best.decision
        if found.ties is not None:
            space = space.between(*found.ties)
        elif line is None and self._method and not self._method.may_tie(best, preference):
            return best.decision
        tied = Master(space, Constrained(space, preference, self.separator, best.score, "tie"))
        brief = Stopping(_TIE_GAP, stopping.deadline, True, _TIE_GAP * space.outcome_scale, 10 + min(space.size, 20))
        if (other := tied.maximise(best.decision, brief, leftmost=True).best) is None:
            return best.decision
        # A smooth maximum lets the decision slide a little within rounding, which is no tie.
        if line is not None and not line.integer:
            middle = line.position((best.decision + other.decision) / 2)
            return other.decision if Bisection(self.oracle, line, stopping).is_flat(middle) else best.decision
        if (np.abs(other.decision - best.decision) <= np.minimum(TIE_DISTANCE * space.widths, 0.5)).all():
            return best.decision
        snapped = space.snapped(other.decision)
        return snapped if tied.oracle(snapped).feasible else other.decision
