"""Cut generation (section 3): the cutting-plane loop on which every criterion runs.

    maximise over z in Z   ψ(z) = min over (u, p) in U × P of score(u, p; G(z))

1. Master: maximise over z the least score of the models known. Its multipliers bound the optimum from above.
2. Separation, by local search: while that finds a worse model at z, add it and go back to 1.
3. Separation, by global search: bound ψ(z) from below. This is the inner problem (12), or the search over rivals.
4. Stop if the bounds have met. Otherwise go back to 1, and allow step 3 more nodes.

A separator that is exact makes steps 2 and 3 one evaluation, since the master's own cuts are then all there are.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from robx._arrays import Array
from robx.errors import NumericalTrouble
from robx.solution import Status
from robx.solver.master.master import Master
from robx.solver.master.oracle import Evaluation, MasterSolution, NoFeasiblePoint, Oracle, Weights
from robx.solver.separation.base import Separator
from robx.solver.stopping import Effort, Stopping, expired

_FIRST_NODES = 32
_MANY_NODES = 8_000
"""From this many nodes on, the search ends when four times the work no longer narrows the gap."""
_NARROWER = 0.95
"""The share of the last gap below which a rise in the work counts as having helped."""
_LONG = 5e6
"""Nodes times scenarios times variables: a global search of some seconds."""
_WITHIN_REACH = 10
"""Relative to the tolerance: gaps tend to close faster at the end, so one expected to be below this is pursued."""
_CROSSED = 100
"""Relative to the tolerance: a lower bound this far above the upper one shows that one of them is wrong."""
_WORTHWHILE_ON_A_LINE = 1e-4
"""Relative to the tolerance: the least gain of a new model, since one variable is pinned down far below the gap."""


@dataclass(eq=False)
class Incumbent:
    """A decision that is proved to score `low`; nothing scores above `high`, as the models in `weights` show.

    The search is over within `tolerance`, and the decision is optimal within `allowance`.
    """

    evaluation: Evaluation
    low: float
    high: float
    tolerance: float = 0.0
    allowance: float = 0.0
    weights: Weights = field(default_factory=list)
    certificate: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, evaluation: Evaluation, low: float, high: float, oracle: Oracle, stopping: Stopping) -> Incumbent:
        margins = oracle.tolerance(evaluation, stopping), oracle.allowance(evaluation, stopping)
        return cls(evaluation, low, high, *margins, certificate=oracle.separator.certificate())

    @property
    def closed(self) -> bool:
        return self.high - self.low <= self.tolerance

    @property
    def status(self) -> Status:
        return "optimal" if self.high - self.low <= self.allowance else "bounded"


class _Budget:
    """Work for the global search, counted in nodes so that a run without a time limit repeats exactly."""

    def __init__(self) -> None:
        self.nodes, self._gap, self._rounds = _FIRST_NODES, math.inf, 0
        self.forecast = 0.0
        """The gap after one more rise in the work, at the rate of the last."""

    def renew(self, gap: float, new_model: bool) -> bool:
        """Allow more work, unless that has stopped helping."""
        self._rounds += 1
        if new_model and self._rounds % 8:
            return True
        stalled = self.nodes >= _MANY_NODES and not gap < _NARROWER * self._gap
        self.nodes, self._gap, self.forecast = 4 * self.nodes, gap, gap * gap / self._gap if self._gap else 0.0
        return not stalled


class CuttingPlanes:
    """One run of the loop. `ties` ranks the decisions that score the same."""

    def __init__(self, master: Master, stopping: Stopping, ties: Separator | None = None) -> None:
        self.master, self.stopping, self.ties = master, stopping, ties
        self.oracle, self.separator, self.budget = master.oracle, master.separator, _Budget()
        self.best: Incumbent | None = None
        self.high: float = math.inf
        self.weights: Weights = []

    def run(self, start: Array) -> Incumbent:
        while True:
            found = self._generate(start)
            if found.best is None and found.status == "solved" and self.best is not None:
                break
            start, at = found.evaluation.decision, self._candidate(found)
            best, tolerance = self._certify(at), self.oracle.tolerance(at, self.stopping)
            if (best.closed and best.evaluation is at) or self.separator.exact or self.stopping.expired():
                break
            if self.high < self.stopping.claim:
                break
            again = self.oracle(at.decision)
            gap = best.high - best.low
            worthwhile = max(tolerance / 4, gap / 20 if gap < math.inf else 0.0)
            if not self.budget.renew(gap, not again.feasible or again.score < at.score - worthwhile):
                break
            if self._slow(best) and self.stopping.good_enough(gap, best.allowance):
                break
        if self.best is None or self.best.low == -math.inf:
            raise NoFeasiblePoint("no decision could be proved to score above −∞")
        return self.best

    def _slow(self, best: Incumbent) -> bool:
        """Whether the next global search would be long, and is unlikely to close the gap."""
        work = self.budget.nodes * best.evaluation.outcomes.size * self.master.space.size
        long = work > _LONG or self.budget.nodes > _MANY_NODES
        return long and self.budget.forecast > _WITHIN_REACH * best.tolerance

    def _show(self) -> None:
        if self.stopping.show:
            self.stopping.show(self.best.low if self.best else -math.inf, self.high)

    def _effort(self, at: Evaluation) -> Effort:
        return Effort(self.oracle.tolerance(at, self.stopping) / 4, math.inf, self.budget.nodes, self.stopping.deadline)

    def _generate(self, start: Array) -> MasterSolution:
        """Steps 1 and 2. They pause after a third of the time that is left, so that a bound is proved."""
        pause, gap = self.stopping.early(1 / 3), self.high - self.best.low if self.best else 0.0
        for _ in range(40 if self.best else 5):
            found = self.master.maximise(start, self.stopping)
            if (at := found.best) is None:
                break
            if (bound := self.separator.upper_bound(found.bound)) <= self.high:
                self.high, self.weights = bound, found.weights
                self._show()
            if self.separator.exact or expired(pause):
                break
            start, tolerance = at.decision, self.oracle.tolerance(at, self.stopping)
            worthwhile = _WORTHWHILE_ON_A_LINE * tolerance if self.master.space.line else max(tolerance / 8, gap / 200)
            if not self.separator.explore(at.outcomes, max(worthwhile, 10 * self.oracle.noise(at)), self._effort(at)):
                break
            found.unique = True  # Ties among models that are out of date mean nothing.
        return found

    def _candidate(self, found: MasterSolution) -> Evaluation:
        at, space = found.evaluation, self.master.space
        if self.ties and (decision := self.master.break_ties(found, self.ties, self.stopping)) is not at.decision:
            at = self.oracle(decision)
        if self.separator.domain is not None and space.line is None:
            # u′ is unbounded at the domain's edge, so snap z to its bounds.
            snapped = space.snapped(at.decision)
            if (snapped != at.decision).any() and (again := self.oracle(snapped)).feasible:
                return again
        return at

    def _certify(self, at: Evaluation) -> Incumbent:
        """Step 3, and the incumbent after it."""
        low = self.separator.certify(at.outcomes, self._effort(at))
        new = Incumbent.at(at, low, self.high, self.oracle, self.stopping)
        if low > self.high + _CROSSED * new.tolerance:
            raise NumericalTrouble("the bounds on the optimum have crossed")
        if self.best is None or low >= self.best.low or new.closed:
            self.best = new
        self.best.high, self.best.weights = max(self.high, self.best.low), self.weights
        self._show()
        return self.best


def appraise(oracle: Oracle, decision: Array, stopping: Stopping, enough: float = math.inf) -> Incumbent:
    """Steps 2 and 3 alone: bounds on ψ at one decision. The search stops early once it has proved `enough`."""
    separator, budget, low = oracle.separator, _Budget(), -math.inf
    at = oracle(decision)
    while at.feasible:
        before = at.score
        for _ in range(10):
            tolerance = oracle.tolerance(at, stopping)
            effort = Effort(tolerance / 4, enough - tolerance / 8, budget.nodes, stopping.deadline)
            if not separator.explore(at.outcomes, tolerance / 100, effort):
                break
            if not (at := oracle(decision)).feasible:
                return Incumbent(at, -math.inf, -math.inf)
        low = max(low, separator.certify(at.outcomes, effort))
        if not (at := at if separator.exact else oracle(decision)).feasible:
            break
        high = separator.upper_bound(at.score)
        found = Incumbent.at(at, min(low, high), high, oracle, stopping)
        found.weights = at.cuts[0].models
        if found.closed or separator.exact or stopping.expired() or low >= enough - found.tolerance / 4:
            return found
        if not budget.renew(high - low, at.score < before - found.tolerance):
            return found
    return Incumbent(at, -math.inf, -math.inf)
