"""The hindsight problem: the rival decision y, and the model, against which given outcomes are regretted most.

    minimise over y in Z, u in U, p in P   E_p[u(outcomes) − weight · u(G(y))]

For weight 1 that is ρ(z) of (4). It is not convex, so it is solved by spatial branch and bound over y. On a cell a
tangent bounds u(G(y)) from above; the worst case over the models is then concave in y, and the corners bound it.
Subclasses give the bound for one kind of utility set.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from robx._arrays import Array
from robx.numerics.branch_and_bound import BranchAndBound
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE, RANK
from robx.problem.base import Halfspace
from robx.solver.geometry import own_rows
from robx.solver.hindsight.cells import Cell, root_cell
from robx.solver.separation.inner_problem import InnerObjective, InnerProblem, Model
from robx.solver.space import DecisionSpace
from robx.solver.stopping import Effort

BATCH = 1_000_000
"""Outcomes that are evaluated at once."""
_SLOW = 1e-2
"""Relative to the score: an ascent that gains less than this in a step is left to the local search."""
_AFTER_A_FIND = 0.2
"""Relative to what a new rival gains: the gap that is then enough."""
_SPLIT = 0.5137
"""Off the middle, so that cuts miss the existing corners."""


class HindsightProblem(BranchAndBound[Cell]):
    """After `prove`, `rivals` holds the decisions that beat the known score, the best last.

    `leader` is the incumbent rival: the last of those, or else the one from before the search.
    """

    def __init__(self, space: DecisionSpace, inner: InnerProblem) -> None:
        self.space, self.inner = space, inner
        self.rivals: list[Array] = []
        self.leader: Array | None = None
        self.rows, self._kinks = own_rows(space.region, space.size), np.array(space.kinks)
        self._splits: dict[int, tuple[int, int]] = {}
        self._saved: Mapping[str, Any] = {}

    @abstractmethod
    def best_response(self, model: Model, start: Array, deadline: float) -> Array:
        """The best decision for a model."""

    @abstractmethod
    def score(self, rival: Array) -> float:
        """The worst case against a rival with these outcomes."""

    @abstractmethod
    def cell_bound(self, cell: Cell) -> tuple[float, Array]:
        """A bound on a cell, and the point that holds it down."""

    def rival_outcomes(self, decision: Array) -> Array:
        return self.space.problem.outcomes(decision)

    def from_weighted(self, bound: Any) -> Any:
        """A bound on the score, from one on `E_p[u(outcomes) − weight · u(G(y))]`."""
        return bound

    def prove(self, outcomes: Array, weight: float, known: float, effort: Effort, leader: Array | None) -> float:
        """A lower bound, given a score that is `known` to be reached and a good rival."""
        self.outcomes, self.weight, self.known, self.best, self.effort = outcomes, weight, known, known, effort
        self.leader = np.array(self._saved["leader"], float) if self._saved.get("leader") else leader
        self.rivals, self._tried = [], set[bytes]()
        self._splits = {cell: (order, variable) for order, (cell, variable) in enumerate(self._saved.get("splits", ()))}
        self._nodes = effort.nodes + 2 * len(self._splits)
        return min(self.search(), self.best)

    def search(self) -> float:
        return self.run([(-math.inf, self.root)])

    @cached_property
    def root(self) -> Cell:
        return root_cell(self.space)

    def certificate(self) -> dict[str, Any]:
        """The last branching tree, as the variable on which each numbered cell was split."""
        splits = [[cell, variable] for cell, (_, variable) in self._splits.items()]
        return {"leader": None if self.leader is None else self.leader.tolist(), "splits": splits}

    def replay(self, certificate: Mapping[str, Any]) -> None:
        """Branch as a saved proof did. Every bound is computed again, so no tree can prove what is false."""
        self._saved = certificate

    def cutoff(self) -> float:
        """Once a better rival is known the decision will move, so less is needed."""
        return min(self.best - max(self.effort.tolerance, _AFTER_A_FIND * (self.known - self.best)), self.effort.enough)

    def exhausted(self, open_nodes: int, least: float) -> bool:
        return self._nodes <= 0 or self.effort.expired()

    def bound(self, node: Cell, inherited: float) -> tuple[float, Cell]:
        bound, worst = self.cell_bound(node)
        return bound, replace(node, worst=worst)

    def split(self, node: Cell) -> list[Cell] | None:
        assert node.worst is not None
        self._nodes -= 1
        for halfspace in self._violated(node.worst)[:1]:
            trimmed = node.cut(halfspace)
            if trimmed is None or trimmed.hull is not node.hull:
                return [trimmed] if trimmed else []
        order, variable = self._splits.get(node.number) or (len(self._splits), self._branching_variable(node))
        low, high = node.lower[variable], node.upper[variable]
        if high - low <= NEGLIGIBLE * self.space.widths[variable]:
            return None
        self._splits[node.number] = order, variable
        below = above = low + _SPLIT * (high - low)
        if self.space.whole[variable]:
            below, above = math.floor(below), math.floor(below) + 1
        elif (inner := self._kinks[np.abs(2 * self._kinks - low - high) < (1 - FEASIBILITY) * (high - low)]).size:
            below = above = inner[np.abs(inner - below).argmin()]
        parts = node.side(variable, below, False), node.side(variable, above, True)
        return [replace(part, number=2 * order + place) for place, part in enumerate(parts, 1) if part]

    def _branching_variable(self, cell: Cell) -> int:
        """A wide variable in which the worst corner is far from the centre."""
        assert cell.worst is not None
        widths = np.where(self.space.widths > 0, self.space.widths, 1.0)
        shares = (cell.upper - cell.lower) / widths
        away = np.abs(np.clip(cell.worst, cell.lower, cell.upper) - cell.corners.mean(axis=0)) / widths
        return int((shares * (np.minimum(away, shares) + 0.01 * shares)).argmax())

    def offer(self, point: Array) -> None:
        """Try a point as a rival."""
        point = np.clip(self.space.rounded(point), self.space.lower, self.space.upper)
        allowed = (holdings := self.space.region.holdings) is None or holdings.allows(point)
        if allowed and point.tobytes() not in self._tried and not self._violated(point):
            self._tried.add(point.tobytes())
            if (score := self.score(self.rival_outcomes(point))) < self.best:
                self.best, self.leader = score, point
                self.rivals.append(point)

    def best_rival(self) -> Array:
        return self.space.start if self.leader is None else self.leader

    def worst_model(self, rival: Array) -> Model:
        return self.inner.solve(InnerObjective(self.outcomes, self.rival_outcomes(rival), self.weight)).models[0]

    def ascend(self, distributions: Array) -> None:
        """For a listed utility: from each distribution, alternate between the best rival and the worst distribution."""
        for probabilities in distributions:
            rival = self.best_rival()
            model = replace(self.worst_model(rival), probabilities=probabilities, score=math.inf)
            while not self.effort.expired():
                rival = self.best_response(model, rival, self.effort.deadline)
                last, model = model.score, self.worst_model(rival)
                self.offer(rival)
                if not last - model.score > max(self.effort.tolerance, _SLOW * abs(model.score)):
                    break

    def _violated(self, point: Array) -> list[Halfspace]:
        halfspaces = [*self.rows, *self.space.problem.violations(point)]
        return [h for h in halfspaces if h.normal @ point - h.limit > RANK * (np.abs(h.normal) @ np.abs(point))]

    @abstractmethod
    def tangent_bound(self, cell: Cell, point: Array) -> tuple[float, Array]:
        """The least bound over the corners, from the tangent at `point`; and that corner."""

    def by_tangents(self, cell: Cell) -> tuple[float, Array]:
        """The bound from the tangent at the centre, and then from that at the worst corner."""
        centre = cell.centre
        bound, corner = self.tangent_bound(cell, centre)
        if bound < self.cutoff():
            self.offer(corner)
            self.offer(centre)
        if bound < self.cutoff() and cell.hull.dimension > 1 and not self.effort.expired():
            bound = max(bound, self.tangent_bound(cell, np.clip(corner, cell.lower, cell.upper))[0])
        return bound, corner

    def highest_outcomes(self, cell: Cell, point: Array) -> Array:
        """A bound on each outcome over a cell, from the tangent at `point`. As u is increasing, it bounds the score."""
        outcomes, jacobian = self.space.problem.outcomes(point), self.space.problem.jacobian(point)
        in_box = np.maximum(jacobian * (cell.lower - point), jacobian * (cell.upper - point)).sum(axis=-1)
        in_hull = np.max([(jacobian @ moves.T).max(axis=-1) for moves in self.batches(cell.corners - point)], axis=0)
        return np.asarray(outcomes + np.minimum(in_box, in_hull))

    def batches(self, rows: Array) -> list[Array]:
        return np.array_split(rows, min(math.ceil(len(rows) * self.outcomes.size / BATCH), len(rows)))
