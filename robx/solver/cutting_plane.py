"""Cut generation (section 3): solve over the models known, certify the decision, and learn from the certificate."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field

from robx._arrays import Array
from robx.solution import Status
from robx.solver.master.maximise import Master
from robx.solver.master.oracle import Goal, Oracle, Reply
from robx.solver.separation.base import Adversary, Term
from robx.solver.space import NumericalTrouble
from robx.solver.stopping import Effort

_FIRST_NODES = 32
_PATIENT_NODES = 8_000
"""From this many nodes on, the search ends when four times the work no longer narrows the gap."""


@dataclass(eq=False)
class Answer:
    """A decision that is proved to score `low`; nothing scores above `high`.

    The search is over within `tolerance`, and the answer is optimal within `allowance`.
    """

    reply: Reply
    low: float
    high: float
    tolerance: float
    allowance: float
    weights: list[tuple[Term, float]] = field(default_factory=list)

    @property
    def closed(self) -> bool:
        return self.high - self.low <= self.tolerance

    @property
    def status(self) -> Status:
        return "optimal" if self.high - self.low <= self.allowance else "bounded"


class Budget:
    """Work for the certificates, counted in nodes so that a run without a time limit repeats exactly."""

    def __init__(self) -> None:
        self.nodes, self._gap, self._rounds = _FIRST_NODES, math.inf, 0

    def renew(self, gap: float, learnt: bool) -> bool:
        """Allow more work, unless that has stopped helping."""
        self._rounds += 1
        if learnt and self._rounds % 8:
            return True
        stalled = self.nodes >= _PATIENT_NODES and not gap < 0.95 * self._gap
        self.nodes, self._gap = 4 * self.nodes, gap
        return not stalled


def exchange(master: Master, start: Array, goal: Goal, ties: Adversary | None) -> Answer:
    """The best decision against the master's adversary. `ties` ranks the decisions that score the same."""
    adversary, oracle = master.adversary, master.oracle
    answer: Answer | None = None
    high, weights, budget = math.inf, [], Budget()
    while True:
        pause = goal.early(1 / 3)
        gap = math.inf if answer is None else high - answer.low
        for _ in range(5 if answer is None else 40):
            found = master.run(start, goal)
            if found.best is None and found.status == "solved" and answer is not None:
                return _finite(answer)
            reply = found.reply
            start, tolerance = reply.decision, oracle.tolerance(reply, goal)
            if found.bound <= high:
                high, weights = found.bound, found.weights
            # A single variable is pinned down far more closely than the gap asks.
            worthwhile = 1e-4 * tolerance if master.space.line else max(tolerance / 8, gap / 200 if answer else 0.0)
            effort = Effort(tolerance / 4, nodes=budget.nodes, deadline=goal.deadline)
            if adversary.exact or time.monotonic() > pause:
                break
            if not adversary.explore(reply.outcomes, max(worthwhile, 10 * oracle.noise(reply)), effort):
                break
            found.unique = True
        if ties is not None and (decision := master.break_ties(found, ties, goal)) is not reply.decision:
            reply = oracle(decision)
        if adversary.domain is not None and master.space.line is None:
            # At the edge of a domain, dust in the decision is far from dust in the utility.
            tidy = master.space.tidy(reply.decision)
            if (tidy != reply.decision).any() and (tidied := oracle(tidy)).feasible:
                reply = tidied
        low = adversary.certify(reply.outcomes, effort)
        if answer is None or low >= answer.low or high - low <= tolerance:
            answer = Answer(reply, low, high, tolerance, oracle.allowance(reply, goal))
        answer.high, answer.weights = max(high, answer.low), weights
        if (answer.closed and answer.reply is reply) or adversary.exact or goal.expired():
            break
        again = oracle(reply.decision)
        if not budget.renew(high - answer.low, not again.feasible or again.score < reply.score - tolerance / 4):
            break
    return _finite(answer)


def _finite(answer: Answer) -> Answer:
    if answer.low == -math.inf:
        raise NumericalTrouble("no decision could be proved to score above −∞ in time; raise solver.time_limit")
    return answer


def appraise(oracle: Oracle, decision: Array, goal: Goal, enough: float = math.inf) -> Answer:
    """Bounds on one decision's score. The search stops early once it has proved `enough`."""
    adversary, budget, low = oracle.adversary, Budget(), -math.inf
    while True:
        reply = oracle(decision)
        if not reply.feasible:
            return Answer(reply, -math.inf, -math.inf, 0.0, 0.0)
        tolerance = oracle.tolerance(reply, goal)
        effort = Effort(tolerance / 4, nodes=budget.nodes, deadline=goal.deadline)
        for _ in range(0 if adversary.exact else 10):
            if not adversary.explore(reply.outcomes, tolerance / 100, effort):
                break
        low = max(low, adversary.certify(reply.outcomes, effort))
        again = reply if adversary.exact else oracle(decision)
        if not again.feasible:
            return Answer(again, -math.inf, -math.inf, 0.0, 0.0)
        margins = oracle.tolerance(again, goal), oracle.allowance(again, goal)
        answer = Answer(again, min(low, again.score), again.score, *margins, again.cuts[0].terms)
        if answer.closed or adversary.exact or goal.expired() or low >= enough:
            return answer
        if not budget.renew(answer.high - low, again.score < reply.score - tolerance):
            return answer
