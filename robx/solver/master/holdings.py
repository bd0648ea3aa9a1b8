"""The master for few holdings: branch on holding an asset or not, with no binary variables (Bienstock, 1996).

    maximise over z in the region   the score   subject to   ‖z‖₀ ≤ most,   zᵢ = 0 or |zᵢ| ≥ leastᵢ

A node is a box, and the assets that count as held. All nodes share one cutting-plane model. At each:

1. Maximise the model over the box. Drop the node if the proved bound is no better than the incumbent.
2. Add cuts at that maximum, and between it and the centre, the best point seen in the box (Ben-Ameur and Neto, 2007).
3. If the centre beats the incumbent, no cut can drop the node: branch on the largest weight that breaks the rule.
   If the rule is not what holds the node open, maximise over its box by the level method. Otherwise go back to 1.

The search dives towards holding the largest weights, which gives the first incumbent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.numerics.tolerances import FEASIBILITY
from robx.solver.master.cuts import Box, DualBound
from robx.solver.master.integer import BoxNode, BranchAndCut
from robx.solver.master.level import LevelMethod
from robx.solver.master.oracle import Evaluation, MasterSolution
from robx.solver.separation.base import Separator

_ROUNDS = 40
"""Of steps 1 and 2 at one node. After these the level method is quicker."""
_STEP = 0.2
"""The share of the way from the centre to the model's maximum at which step 2 cuts."""
_LEAD = 0.05
"""The share of the way from the incumbent to a node's bound that its centre must reach in step 3."""


@dataclass(frozen=True, eq=False)
class _Node(BoxNode):
    """`asset` is the one to branch on. A node without one is settled, perhaps by a `method` with a `unique` maximum."""

    counted: tuple[int, ...] = ()
    centre: Evaluation | None = None
    asset: int | None = None
    method: LevelMethod | None = None
    unique: bool = False


class HoldingsSearch(BranchAndCut[_Node]):
    def __init__(self, relaxed: LevelMethod) -> None:
        super().__init__(relaxed)
        self.space = relaxed.space
        assert self.space.region.holdings is not None
        self.holdings = self.space.region.holdings

    def allows(self, decision: Array) -> bool:
        return self.holdings.allows(decision)

    def roots(self, relaxation: MasterSolution, proof: DualBound) -> list[_Node]:
        box = self.space.region.lower, self.space.region.upper
        return self._part(_Node(box, proof, centre=relaxation.best), box, ())

    def may_tie(self, at: Evaluation, preference: Separator) -> bool:
        """Only within a leaf whose bound reaches the score."""
        near = [node for bound, node in self.leaves if -bound >= at.score - self.oracle.noise(at)]
        return any(
            node.method is None
            or not _inside(at, node.box)
            or (not node.unique and node.method.may_tie(at, preference))
            for node in near
        )

    def bound(self, node: _Node, inherited: float) -> tuple[float, _Node]:
        if node.centre is None or (asset := self._asset_to_branch_on(node, node.centre.decision)) is None:
            node = self._separate(node)
        else:
            node = replace(node, asset=asset)
        return -node.proof.bound, node

    def _asset_to_branch_on(self, node: _Node, decision: Array) -> int | None:
        """An asset that breaks the rule, once the node's centre beats the incumbent."""
        if node.centre is None or node.centre.score <= _LEAD * node.proof.bound - (1 - _LEAD) * self.cutoff():
            return None
        return self._largest_offender(node, decision, node.centre.decision)

    def _largest_offender(self, node: _Node, decision: Array, weights: Array) -> int | None:
        lower, upper = (side[: len(self.holdings.least)] for side in node.box)
        undecided = self.holdings.offenders(decision) & (lower <= FEASIBILITY) & (upper >= -FEASIBILITY)
        undecided[list(node.counted)] = False
        return int(np.where(undecided, np.abs(weights[: len(lower)]), -1.0).argmax()) if undecided.any() else None

    def _separate(self, node: _Node) -> _Node:
        """Steps 1 to 3."""
        model, size = self.model, self.space.size
        model.prune(self.relaxed.capacity)
        lower, upper = ((side - model.origin) / model.widths for side in node.box)
        for _ in range(_ROUNDS):
            point, proof = model.solve((lower, upper))
            node = replace(node, proof=proof) if proof.bound <= node.proof.bound else node
            if point is None or -node.proof.bound >= self.cutoff() or self.late():
                return node
            top = np.clip(model.decision(point), node.box[0][:size], node.box[1][:size])
            for decision in (top,) if node.centre is None else (top, _STEP * top + (1 - _STEP) * node.centre.decision):
                at = self.evaluate(decision)
                if at.feasible and (node.centre is None or at.score > node.centre.score):
                    node = replace(node, centre=at)
            if (asset := self._asset_to_branch_on(node, top)) is not None:
                return replace(node, asset=asset)
            if self.best is None or (node.centre is self.best and self.allows(top)):
                break
        return self._maximised(node, top if node.centre is None else node.centre.decision)

    def _maximised(self, node: _Node, start: Array) -> _Node:
        """The node after the level method on its box."""
        method = LevelMethod(self.oracle, node.box, start)
        best = (found := method.maximise(start, self.stopping)).best
        node = replace(node, proof=method.proof) if method.proof.bound <= node.proof.bound else node
        if best is None:
            empty = node.proof.bound == -math.inf
            return node if empty else replace(node, asset=self._largest_offender(node, start, start))
        self.record(best)
        asset = self._largest_offender(node, best.decision, best.decision)
        return replace(node, centre=best, asset=asset, method=method if asset is None else None, unique=found.unique)

    def split(self, node: _Node) -> list[_Node] | None:
        """Hold the asset (long or short, if it has a least size), or do not. The part nearest the centre is first."""
        if (asset := node.asset) is None:
            return None
        least, parts = self.holdings.least[asset], []
        ranges = [(least, math.inf), (-math.inf, -least)] if least > FEASIBILITY else [(-math.inf, math.inf)]
        for low, high in (*ranges, (0.0, 0.0)):
            lower, upper = (side.copy() for side in node.box)
            lower[asset], upper[asset] = max(lower[asset], low), min(upper[asset], high)
            parts += self._part(node, (lower, upper), (*node.counted, asset) if low < high else node.counted)
        weight = least if node.centre is None else node.centre.decision[asset]
        return sorted(parts, key=lambda part: abs(weight - min(max(weight, part.box[0][asset]), part.box[1][asset])))

    def _part(self, node: _Node, box: Box, counted: tuple[int, ...]) -> list[_Node]:
        """The part of a node in a box, unless it is empty."""
        if (narrowed := self.holdings.narrowed(*box, counted)) is None:
            return []
        centre = node.centre if node.centre is not None and _inside(node.centre, narrowed) else None
        return [_Node(narrowed, node.proof, counted, centre)]


def _inside(at: Evaluation, box: Box) -> bool:
    size = len(at.decision)
    return bool(((box[0][:size] <= at.decision) & (at.decision <= box[1][:size])).all())
