"""The master for whole-number decisions: branch and cut on the cutting-plane model (Quesada and Grossmann, 1992).

A node is a box. Its bound is the model's maximum there, proved from the multipliers, after adding the cuts at that
maximum wherever it is whole. The search minimises the negated score.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.tolerances import FEASIBILITY
from robx.solver.master.cuts import Box, DualBound
from robx.solver.master.level import LevelMethod
from robx.solver.master.oracle import Evaluation, MasterSolution, Weights
from robx.solver.separation.base import Separator
from robx.solver.stopping import Stopping

_INTEGRALITY = 1e-7
"""Absolute: a variable of the LP's solution that is this near a whole number is rounded to it."""
_GRACE = 2.0
"""Seconds past the deadline for the first whole decision, since there is no answer without it."""


@dataclass(frozen=True, eq=False)
class _Node:
    """A box, the best bound known on it, and the point to branch on unless the node is settled."""

    box: Box
    proof: DualBound
    point: Array | None = None


class BranchAndCut(BranchAndBound[_Node]):
    dives = True

    def __init__(self, relaxed: LevelMethod) -> None:
        self.relaxed, self.model, self.oracle = relaxed, relaxed.model, relaxed.oracle
        self.whole = np.flatnonzero(relaxed.space.region.integer)
        self.best: Evaluation | None = None
        self._proofs: list[DualBound] = []

    def maximise(self, start: Array, stopping: Stopping) -> MasterSolution:
        box = self.model.lower, self.model.upper
        self.model.solve(box)
        root = self.relaxed.maximise(start, Stopping(stopping.gap, stopping.deadline, refine=False))
        self._proofs = [replace(self.relaxed.proof, beyond_box=self.relaxed.holds_beyond_box())]
        if root.status == "infeasible":
            return root
        self.best, self.visits, self._stopping, self._last_visit = None, 0, stopping, math.inf
        if np.array_equal(start[self.whole], np.round(start[self.whole])):
            self._evaluate(start, whole=True)
        bound = -self.run([(-root.bound, _Node(box, self._proofs[0]))])
        self._proofs += [node.proof for _, node in self.leaves]
        # Only the root's multipliers are a mixture. The other models are kept for the proof, with no weight.
        used = {id(model): (model, 0.0) for proof in self._proofs for model, _ in proof.weights()}
        weights: Weights = list((used | {id(model): (model, weight) for model, weight in root.weights}).values())
        if self.best is None:
            return MasterSolution(None, bound, weights, "infeasible" if bound == -math.inf else "solved")
        return MasterSolution(self.best, max(bound, self.best.score), weights)

    def holds_beyond_box(self) -> bool:
        return all(proof.beyond_box for proof in self._proofs)

    def may_tie(self, at: Evaluation, preference: Separator) -> bool:
        return True

    def cutoff(self, refined: bool = True) -> float:
        if self.best is None:
            return math.inf
        return -self.best.score - self.relaxed.target(self.best, self._stopping, refined)

    def exhausted(self, open_nodes: int, least: float) -> bool:
        if self._last_visit == math.inf and least >= self.cutoff(refined=False):
            self._last_visit = 2 * self.visits + 200
        return self.visits >= self._last_visit or self._late()

    def _late(self) -> bool:
        return time.monotonic() >= self._stopping.deadline + (0 if self.best else _GRACE)

    def bound(self, node: _Node, inherited: float) -> tuple[float, _Node]:
        self.model.prune(self.relaxed.capacity)
        point, proof = self._separate(node.box)
        return -proof.bound, _Node(node.box, proof if proof.bound <= node.proof.bound else node.proof, point)

    def _separate(self, box: Box) -> tuple[Array | None, DualBound]:
        """Add cuts until the model's maximum is fractional, or is no better than the incumbent."""
        tries, last = 0, None
        while True:
            point, proof = self.model.solve(box)
            if point is None or -proof.bound >= self.cutoff() or self._late():
                return None, proof
            decision = self.model.decision(point)
            rounded = np.round(decision[self.whole]) + 0.0
            if whole := bool(np.abs(decision[self.whole] - rounded).max() < _INTEGRALITY):
                decision[self.whole] = rounded
                if last is not None and (tries > 2000 or np.array_equal(decision, last.decision)):
                    # The cut is too fine or too steep for the LP to see, so fix the variables until one point is left.
                    free = (box[0] < box[1])[: len(decision)]
                    if free.any():
                        return point if free[self.whole].any() else None, proof
                    cuts = [*proof.cuts, *((cut, 0.0) for cut in last.cuts)]
                    return None, DualBound(last.score if last.feasible else -math.inf, cuts)
            elif tries >= 2:
                return point, proof
            tries, last = tries + 1, self._evaluate(decision, whole)
            if not whole and last.feasible and 2 * last.score > proof.bound - self.cutoff():
                return point, proof

    def _evaluate(self, decision: Array, whole: bool) -> Evaluation:
        at = self.oracle(decision, 4, self.best.score if self.best else -math.inf)
        self.model.add(at, at.cuts)
        if whole and at.feasible and (self.best is None or at.score > self.best.score):
            self.best = at
        return at

    def split(self, node: _Node) -> list[_Node] | None:
        """The two sides of the most fractional variable, the nearer first."""
        if node.point is None:
            return None
        model, (lower, upper) = self.model, node.box
        values = (model.origin + model.widths * node.point)[self.whole]
        place = int((np.abs(values - np.round(values)) + (lower < upper)[self.whole]).argmax())
        variable = self.whole[place]
        origin, width = model.origin[variable], model.widths[variable]
        below = min(math.floor(values[place] + FEASIBILITY), round(origin + width * upper[variable]) - 1)
        capped, raised = upper.copy(), lower.copy()
        capped[variable], raised[variable] = (below - origin) / width, (below + 1 - origin) / width
        sides = [_Node((lower, capped), node.proof), _Node((raised, upper), node.proof)]
        return sides if values[place] - below < 0.5 else sides[::-1]
