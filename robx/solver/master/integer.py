"""Whole-number decisions: branch and bound on the cuts, with each node's bound proved from its multipliers."""

from __future__ import annotations

import heapq
import itertools
import math
import time

import numpy as np

from robx._arrays import Array
from robx.solver.master.cuts import Proof
from robx.solver.master.level import LevelMaster
from robx.solver.master.oracle import Found, Goal, Reply
from robx.solver.separation.base import Adversary, Term


class IntegerMaster:
    """Dives from the open node with the best bound, adding cuts wherever the model is too hopeful."""

    def __init__(self, relaxed: LevelMaster) -> None:
        self.relaxed, self.model, self.oracle = relaxed, relaxed.model, relaxed.oracle
        self.whole = np.flatnonzero(relaxed.space.region.integer)
        self.best: Reply | None = None
        self._beyond_box = True

    def holds_beyond_box(self) -> bool:
        return self._beyond_box

    def may_tie(self, reply: Reply, preference: Adversary) -> bool:
        return True

    def run(self, start: Array, goal: Goal) -> Found:
        model = self.model
        model.solve((model.lower, model.upper))
        root = self.relaxed.run(start, Goal(goal.gap, goal.deadline, refine=False))
        self._beyond_box = self.relaxed.holds_beyond_box()
        if root.status == "infeasible":
            return root
        self.best = None
        if np.array_equal(start[self.whole], np.round(start[self.whole])):
            self._visit(start, whole=True)
        order, closed = itertools.count(), -math.inf
        nodes = [(-root.bound, next(order), model.lower, model.upper)]
        used: dict[int, tuple[Term, float]] = {id(term): (term, weight) for term, weight in root.weights}
        visits, stop = 0, math.inf
        while nodes and visits < stop and not self._late(goal):
            if stop == math.inf and self.best and -nodes[0][0] <= self._threshold(goal, refined=False):
                stop = 2 * visits + 200
            key, _, lower, upper = heapq.heappop(nodes)
            while True:
                visits += 1
                point, proof = self._bound(lower, upper, goal)
                bound = min(proof.bound, -key)
                if point is None:
                    closed, self._beyond_box = max(closed, bound), self._beyond_box and proof.beyond_box
                    for term, _ in proof.weights():
                        used.setdefault(id(term), (term, 0.0))
                    break
                near, far = self._split(point, lower, upper)
                heapq.heappush(nodes, (-bound, next(order), *far))
                key, (lower, upper) = -bound, near
            model.prune(self.relaxed.capacity)
        bound = max(closed, -nodes[0][0] if nodes else -math.inf)
        if self.best is None:
            return Found(None, bound, list(used.values()), "infeasible" if bound == -math.inf else "solved")
        return Found(self.best, max(bound, self.best.score), list(used.values()))

    def _late(self, goal: Goal) -> bool:
        """Whether time is up. The first whole decision gets a little longer, since there is no answer without it."""
        return goal.expired() and (self.best is not None or time.monotonic() > goal.deadline + 2)

    def _threshold(self, goal: Goal, refined: bool = True) -> float:
        return -math.inf if self.best is None else self.best.score + self.relaxed.target(self.best, goal, refined)

    def _visit(self, decision: Array, whole: bool) -> Reply:
        reply = self.oracle(decision, 4, self.best.score if self.best else -math.inf)
        self.model.add(reply, reply.cuts)
        if whole and reply.feasible and (self.best is None or reply.score > self.best.score):
            self.best = reply
        return reply

    def _bound(self, lower: Array, upper: Array, goal: Goal) -> tuple[Array | None, Proof]:
        """A node's proof, and a fractional point to branch on unless the node is settled."""
        model, tries, last, feasible = self.model, 0, None, True
        while True:
            point, proof = model.solve((lower, upper))
            if point is None or proof.bound <= self._threshold(goal) or self._late(goal):
                return None, proof
            decision = model.decision(point)
            rounded = np.round(decision[self.whole]) + 0.0
            whole = bool(np.abs(decision[self.whole] - rounded).max() < 1e-7)
            if whole:
                decision[self.whole] = rounded
                if tries > 2000 or (last is not None and np.array_equal(decision, last)):
                    # The cut is too fine for the program to see, so fix the variables until it must.
                    if (lower < upper)[self.whole].any():
                        return point, proof
                    alone = not feasible and not (lower < upper)[: self.relaxed.space.size].any()
                    return None, Proof(-math.inf, proof.cuts) if alone else proof
            elif tries >= 2:
                return point, proof
            tries, last = tries + 1, decision
            reply = self._visit(decision, whole)
            feasible = reply.feasible
            if not whole and reply.feasible and reply.score > (proof.bound + max(self._threshold(goal), -1e300)) / 2:
                return point, proof

    def _split(self, point: Array, lower: Array, upper: Array) -> list[tuple[Array, Array]]:
        """The two sides of the most fractional variable, the nearer first."""
        model = self.model
        values = (model.origin + model.widths * point)[self.whole]
        place = int((np.abs(values - np.round(values)) + (lower < upper)[self.whole]).argmax())
        variable = self.whole[place]
        highest = round(model.origin[variable] + model.widths[variable] * upper[variable])
        below = min(math.floor(values[place] + 1e-9), highest - 1)
        capped, raised = upper.copy(), lower.copy()
        capped[variable] = (below - model.origin[variable]) / model.widths[variable]
        raised[variable] = (below + 1 - model.origin[variable]) / model.widths[variable]
        sides = [(lower, capped), (raised, upper)]
        return sides if values[place] - below < 0.5 else sides[::-1]
