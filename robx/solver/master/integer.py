"""The master for whole-number decisions: branch and cut on the cutting-plane model (Quesada and Grossmann, 1992).

A node of `IntegerSearch` is a box. Its bound is the model's maximum there, proved from the multipliers, after adding
the cuts at that maximum wherever it is whole. The search minimises the negated score.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from robx._arrays import Array
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.tolerances import FEASIBILITY
from robx.solver.master.cuts import Box, DualBound
from robx.solver.master.level import LevelMethod
from robx.solver.master.oracle import Evaluation, MasterSolution, Weights
from robx.solver.separation.base import Separator
from robx.solver.stopping import Stopping, expired

_INTEGRALITY = 1e-7
"""Absolute: a variable of the LP's solution that is this near a whole number is rounded to it."""
_GRACE = 2.0
"""Seconds past the deadline for the first whole decision, since there is no answer without it."""
_CUTS = 4
_QUIET_NODES, _MANY_NODES = 100, 30_000
"""Nodes after which the bounds are shown, and after which a gap that is good enough ends the search."""
_MOST_ROUNDS = 2000
"""Rounds of cuts at one node, after which it is split instead."""


@dataclass(frozen=True, eq=False)
class BoxNode:
    """A box, and the best bound known on it."""

    box: Box
    proof: DualBound


Node = TypeVar("Node", bound=BoxNode)


@dataclass(frozen=True, eq=False)
class _Node(BoxNode):
    point: Array | None = None
    """The point to branch on, unless the node is settled."""


class BranchAndCut(BranchAndBound[Node]):
    """The search over a relaxation's cuts, with its incumbent and its proof. A subclass bounds and splits the nodes."""

    def __init__(self, relaxed: LevelMethod) -> None:
        self.relaxed, self.model, self.oracle = relaxed, relaxed.model, relaxed.oracle
        self.best: Evaluation | None = None
        self._proofs: list[DualBound] = []

    @abstractmethod
    def allows(self, decision: Array) -> bool:
        """Whether a point of the relaxation is a decision."""

    @abstractmethod
    def roots(self, relaxation: MasterSolution, proof: DualBound) -> list[Node]:
        """Nodes that cover the decisions."""

    def maximise(self, start: Array, stopping: Stopping) -> MasterSolution:
        self.model.solve((self.model.lower, self.model.upper))
        root = self.relaxed.maximise(start, Stopping(stopping.gap, stopping.deadline, refine=False))
        self._proofs = [replace(self.relaxed.proof, beyond_box=self.relaxed.holds_beyond_box())]
        if root.status == "infeasible":
            return root
        self.best, self.visits, self.stopping, self._last_visit = None, 0, stopping, math.inf
        if self.allows(start):
            self.evaluate(start)
        self.dives = self.best is None or stopping.claim == -math.inf
        bound = -self.run((-root.bound, node) for node in self.roots(root, self._proofs[0]))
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
        return -self.best.score - self.relaxed.target(self.best, self.stopping, refined)

    def exhausted(self, open_nodes: int, least: float) -> bool:
        if not self.dives and self.oracle.separator.upper_bound(-least) <= self.stopping.claim:
            return True
        if self._last_visit == math.inf and least >= self.cutoff(refined=False):
            self._last_visit = 2 * self.visits + 200
        if (best := self.best) and self.visits > _QUIET_NODES:
            if self.stopping.show and self.oracle.separator.exact:
                self.stopping.show(best.score, -least)
            allowance = self.oracle.allowance(best, self.stopping)
            if self.visits > _MANY_NODES and self.stopping.good_enough(-least - best.score, allowance):
                return True
        return self.visits >= self._last_visit or self.late()

    def late(self) -> bool:
        return expired(self.stopping.deadline + (0 if self.best else _GRACE))

    def evaluate(self, decision: Array) -> Evaluation:
        self.record(at := self.oracle(decision, _CUTS, self.best.score if self.best else -math.inf))
        return at

    def record(self, at: Evaluation) -> None:
        self.model.add(at, at.cuts)
        if at.feasible and (self.best is None or at.score > self.best.score) and self.allows(at.decision):
            self.best = at


class IntegerSearch(BranchAndCut[_Node]):
    def __init__(self, relaxed: LevelMethod) -> None:
        super().__init__(relaxed)
        self.whole = np.flatnonzero(relaxed.space.region.integer)

    def allows(self, decision: Array) -> bool:
        return np.array_equal(decision[self.whole], np.round(decision[self.whole]))

    def roots(self, relaxation: MasterSolution, proof: DualBound) -> list[_Node]:
        return [_Node((self.model.lower, self.model.upper), proof)]

    def bound(self, node: _Node, inherited: float) -> tuple[float, _Node]:
        self.model.prune(self.relaxed.capacity)
        point, proof = self._separate(node.box)
        return -proof.bound, _Node(node.box, proof if proof.bound <= node.proof.bound else node.proof, point)

    def _separate(self, box: Box) -> tuple[Array | None, DualBound]:
        """Add cuts until the model's maximum is fractional, or is no better than the incumbent."""
        tries, last = 0, None
        while True:
            point, proof = self.model.solve(box)
            if point is None or -proof.bound >= self.cutoff() or self.late():
                return None, proof
            decision = self.model.decision(point)
            rounded = np.round(decision[self.whole]) + 0.0
            if whole := bool(np.abs(decision[self.whole] - rounded).max() < _INTEGRALITY):
                decision[self.whole] = rounded
                if last is not None and (tries > _MOST_ROUNDS or np.array_equal(decision, last.decision)):
                    # The cut is too fine or too steep for the LP to see, so fix the variables until one point is left.
                    free = (box[0] < box[1])[: len(decision)]
                    if free.any():
                        return point if free[self.whole].any() else None, proof
                    cuts = [*proof.cuts, *((cut, 0.0) for cut in last.cuts)]
                    return None, DualBound(last.score if last.feasible else -math.inf, cuts)
            elif tries >= 2:
                return point, proof
            tries, last = tries + 1, self.evaluate(decision)
            if not whole and last.feasible and 2 * last.score > proof.bound - self.cutoff():
                return point, proof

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
