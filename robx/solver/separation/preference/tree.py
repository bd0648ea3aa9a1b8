"""Branch and bound over the utilities, for a bilinear problem whose bounds come from rules."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.preference.rules import Cell, RuleSearch, Table, whole
from robx.solver.separation.preference.weights import COST_SCALE
from robx.solver.stopping import Effort
from robx.utility.linear_program import LinearProgram

_MOST_CELLS = 1000
_ROUNDS_A_NODE = 10
_NEAR = 1e-3
"""The change in the scores, relative to their range, up to which an earlier search's cells are a good start."""


class Tree:
    """The least score of a table. The worst model so far has `score` (−∞ for a ray) and the distribution `member`."""

    def __init__(self, table: Table, distributions: DistributionSet) -> None:
        self._table, self._distributions, self._program = table, distributions, LinearProgram()
        self._program.load(np.zeros(len(table.scores)), *table.equations())
        self.score, self.member = math.inf, np.zeros(0)
        self.nodes = 1
        self._cells = [whole(table)]

    def resume(self, earlier: Tree) -> None:
        """Go on from the cells of a search over the same utilities, if its scores were nearly the same."""
        table, old = self._table, earlier._table
        if not (np.array_equal(table.rows, old.rows) and np.array_equal(table.normalization, old.normalization)):
            return
        change = table.scores - old.scores
        if len(earlier._cells) == 1 or np.abs(change).max() > _NEAR * np.ptp(table.scores):
            return
        # If no column loses more than `shift` times its share of the normalization, no model loses more than `shift`.
        losses, weighted = change.min(axis=1), table.allowance == 0
        shift = float((losses[weighted] / table.normalization[weighted]).min())
        if (losses < shift * table.normalization)[~weighted].any():
            shift = -math.inf
        self._cells = []
        for cell in earlier._cells:
            scores = np.pad(table.scores, ((0, len(cell.table.scores) - len(table.scores)), (0, 0)))
            self._cells.append(Cell(replace(cell.table, scores=scores), cell.rules, cell.cuts, cell.bound + shift))

    def try_from(self, starts: Iterable[Array]) -> None:
        """Alternate from each distribution."""
        for member in starts:
            last = math.inf
            while last > -math.inf:
                costs = self._table.scores @ member + self._table.allowance
                self._program.set_costs(costs * COST_SCALE)
                optimum = self._program.solve()
                if optimum.status not in ("optimal", "unbounded"):
                    break
                scores = optimum.point @ self._table.scores
                score = float(scores @ member) if optimum.status == "optimal" else -math.inf
                if score >= last - 1e-13:
                    break
                if (last := score) < self.score:
                    self.score, self.member = score, member
                member = self._distributions.worst(scores[None])[1][0]

    def solve(self, effort: Effort) -> float:
        """A lower bound."""
        search = RuleSearch(self._distributions, self._table.scores)
        order = itertools.count()
        waiting = sorted((cell.bound, -next(order), cell) for cell in self._cells)
        closed: list[Cell] = []
        for rounds in itertools.count(1):
            if not math.isfinite(self.score):
                break
            cell = heapq.heappop(waiting)[2]
            tolerance = max(effort.tolerance, 1e-11 * max(1.0, abs(self.score)))
            goal = min(self.score - tolerance, effort.enough)
            if cell.bound < goal:
                cell = search.advance(cell, (self.score + goal) / 2, goal)
            if cell.bound >= goal or cell.settled:
                closed.append(cell)
            else:
                for child in self._children(cell) if cell.stuck or not rounds % _ROUNDS_A_NODE else [cell]:
                    heapq.heappush(waiting, (child.bound, -next(order), child))
            self.nodes = 1 + rounds // _ROUNDS_A_NODE
            if not waiting or self.nodes > effort.nodes or effort.expired() or len(waiting) > _MOST_CELLS:
                break
        self._cells = closed + [cell for _, _, cell in waiting]
        return min(self.score, *(cell.bound for cell in self._cells))

    def _children(self, cell: Cell) -> list[Cell]:
        """The halves of a stuck cell, unless its cuts lead to a worse model; otherwise the cell itself."""
        # The multipliers are a utility whose columns each have their own distribution.
        table, cuts, before = cell.table, cell.cuts, self.score
        real = table.scores.any(axis=1) | (table.normalization != 0)
        used = (cuts.multipliers > 0) & real[cuts.columns]
        if not used.any():
            return [replace(cell, stuck=False, settled=cell.stuck, cuts=whole(table).cuts)]
        columns, members = cuts.columns[used], cuts.members[used]
        shares = cuts.multipliers[used] / cuts.multipliers[used].sum()
        scores, centre = shares @ table.scores[columns], shares @ members
        self.try_from(self._distributions.worst(scores[None])[1])
        if cell.stuck:
            self.try_from([centre, *members[shares.argsort()[-2:]]])
        if not cell.stuck or self.score < before - 1e-12:
            return [replace(cell, stuck=False)]
        # Split across the direction in which the columns' scores and distributions most move against each other.
        spread, gains = (members - centre) * shares[:, None], table.scores[columns] - scores
        basis = np.linalg.svd(np.vstack([spread, gains]), full_matrices=False)[2]
        coupling = (basis @ gains.T) @ (spread @ basis.T)
        row = table.scores @ (np.linalg.eigh(coupling + coupling.T)[1][:, 0] @ basis)
        row -= real * (shares @ row[columns])
        return cell.halves(row / max(np.abs(row).max(), 1e-300))
