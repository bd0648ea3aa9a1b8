"""A bound on the bilinear problem (12) from multipliers that are affine in the distribution.

For hinge scores C, normalization n and comparisons A, take rules Y, one value a scenario for each comparison. If
`E_p Y >= 0` and `E_p (C − Aᵀ Y) >= λ n` for every p in the set, no model scores below λ. This is the dual of the
relaxation that multiplies each constraint on p by each constraint on u (RLT), which is nearly always exact. Checking
a rule takes only the set's `worst`, so the rules are found by projecting onto the cuts that `worst` returns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.solver.separation.preference.weights import COST_SCALE
from robx.utility.linear_program import LinearProgram

_FEATURES = 40
_FARTHEST = 100.0  # The longest move worth making, in units of the scores. Cuts that need more give way instead.
_STUCK = 3.0
_IDLE_ROUNDS = 8
_NEW_CUTS = 100
_MOST_SEEN = 100_000
_CHEAP_ROUNDS = 6
_SHARE = 0.2
_MOST_PLAIN = 500


@dataclass(frozen=True, eq=False)
class Table:
    """Minimise `w @ scores @ p` over `w >= 0` with `normalization @ w = 1` and `rows @ w = 0`.

    Each inequality has a slack among the columns, with scores of 0. A column may fall short by its `allowance`.
    """

    scores: Array
    normalization: Array
    rows: Array
    allowance: Array

    def equations(self) -> tuple[Array, Array, Array]:
        """The constraints' matrix, and their right side as a lower and an upper limit."""
        limits = np.eye(1, 1 + len(self.rows))[0]
        return np.vstack([self.normalization, self.rows]), limits, limits

    def with_inequality(self, row: Array) -> Table:
        rows = np.pad(np.vstack([self.rows, row]), ((0, 0), (0, 1)))
        rows[-1, -1] = -1.0
        scores = np.pad(self.scores, ((0, 1), (0, 0)))
        return Table(scores, np.append(self.normalization, 0.0), rows, np.append(self.allowance, 1e-13))


@dataclass(frozen=True, eq=False)
class Cuts:
    """Pairs of a column and a distribution, with their last multipliers and the rounds since one was positive."""

    columns: Array
    members: Array
    multipliers: Array
    idle: Array


@dataclass(frozen=True, eq=False)
class Cell:
    """Part of the utility set, the `bound` proved there, and the state of the search for better `rules`.

    A cell is `stuck` if no rule seems to reach the level, and `settled` if only rounding keeps it from the level.
    """

    table: Table
    rules: Array
    cuts: Cuts
    bound: float = -math.inf
    stuck: bool = False
    settled: bool = False

    def cut(self, excess: Array, members: Array) -> Cell:
        """The cell with a cut for each column whose `excess` at its member is negative, less the long idle cuts."""
        short = excess.argsort()[: min(int((excess < 0).sum()), _NEW_CUTS)]
        old, kept = self.cuts, self.cuts.idle < _IDLE_ROUNDS
        cuts = Cuts(
            np.concatenate([old.columns[kept], short]),
            np.concatenate([old.members[kept], members[short]]),
            np.concatenate([old.multipliers[kept], np.zeros(len(short))]),
            np.concatenate([old.idle[kept], np.zeros(len(short), dtype=int)]),
        )
        return replace(self, cuts=cuts)

    def halves(self, row: Array) -> list[Cell]:
        rules = np.pad(self.rules, ((0, 1), (0, 0)))
        return [Cell(self.table.with_inequality(sign * row), rules, self.cuts, self.bound) for sign in (1, -1)]


def whole(table: Table) -> Cell:
    count = table.scores.shape[1]
    cuts = Cuts(np.zeros(0, dtype=int), np.zeros((0, count)), np.zeros(0), np.zeros(0, dtype=int))
    return Cell(table, np.zeros((len(table.rows), count)), cuts)


class RuleSearch:
    """Improves the rules of cells. With many scenarios, the rules are mixes of the scores' leading components."""

    def __init__(self, distributions: DistributionSet, scores: Array) -> None:
        self._distributions, self._scores, self._program = distributions, scores, LinearProgram()
        self._size = max(float(np.ptp(scores, axis=1).max()), 1e-12)
        self._seen = scores[:0]
        self._frame: tuple[Array, Array] | None = None

    def advance(self, cell: Cell, level: float, goal: float) -> Cell:
        """Prove what the rules can and, unless that reaches `goal`, move them toward proving `level`."""
        table = cell.table
        margins, members = self._distributions.worst(table.scores - table.rows.T @ cell.rules)
        bound, shifts = self._proved(table, margins, level + 1)
        cell = replace(cell, bound=max(cell.bound, bound))
        if cell.bound >= goal:
            return cell
        if not len(cell.cuts.columns):
            cell, margins = replace(cell, rules=cell.rules + shifts[:, None]), margins - shifts @ table.rows
        excess, frame = margins + table.allowance - level * table.normalization, self._framed(members)
        if excess.min() >= 0:
            return replace(cell, settled=True)
        cell = self._projected(cell.cut(excess, members), level, frame)
        # `worst` may be a linear program for each column, so the members seen so far give further cuts first.
        self._seen = np.concatenate([members, self._seen])[: max(_MOST_SEEN // members.shape[1], len(members))]
        for _ in range(_CHEAP_ROUNDS):
            seen = (table.scores - table.rows.T @ cell.rules) @ self._seen.T
            left = seen.min(axis=1) + table.allowance - level * table.normalization
            if cell.stuck or cell.settled or left.min() > min(excess.min() * _SHARE, -1e-13):
                break
            cell = self._projected(cell.cut(left, self._seen[seen.argmin(axis=1)]), level, frame)
        return cell

    def _proved(self, table: Table, margins: Array, ample: float) -> tuple[float, Array]:
        """The bound from each column's least margin, once the best constant is added to each rule."""
        matrix, limits, _ = table.equations()
        costs = margins + table.allowance
        # A last column that scores `ample` keeps the program feasible, so that duals prove an empty cell too.
        self._program.load(np.append(costs, ample) * COST_SCALE, np.column_stack([matrix, limits]), limits, limits)
        optimum = self._program.solve()
        if optimum.status != "optimal":
            return -math.inf, np.zeros(len(table.rows))
        shifts = optimum.duals[1:] / COST_SCALE
        reduced = costs - shifts @ table.rows + 1e-14 * (1 + np.abs(shifts).sum())
        weighted = table.allowance == 0
        level = float((reduced[weighted] / table.normalization[weighted]).min())
        holds = (reduced + table.allowance + 1e-12 - level * table.normalization)[~weighted].min(initial=0.0) >= 0
        return (level if holds else -math.inf), shifts

    def _framed(self, members: Array) -> tuple[Array, Array]:
        """A centre of the set, and directions in which its members lie about 1 from it."""
        if self._frame is None:
            centre, count = members.mean(axis=0), members.shape[1]
            directions = np.eye(min(count, _FEATURES))
            if count > _FEATURES:
                centred = self._scores - self._scores.mean(axis=1, keepdims=True)
                directions = np.linalg.svd(centred, full_matrices=False)[2][:_FEATURES]
            reach = np.linalg.norm((members - centre) @ directions.T, axis=1).max()
            self._frame = centre, directions / max(reach, 1e-6)
        return self._frame

    def _projected(self, cell: Cell, level: float, frame: tuple[Array, Array]) -> Cell:
        table, cuts, (centre, directions) = cell.table, cell.cuts, frame
        count = len(cuts.columns)
        features = np.column_stack([np.ones(count), (cuts.members - centre) @ directions.T])
        entries = table.rows.T[cuts.columns]
        room = np.einsum("cn,cn->c", table.scores[cuts.columns] - entries @ cell.rules, cuts.members)
        room += (table.allowance - level * table.normalization)[cuts.columns]
        # DAQP's tolerances are absolute, so it sees the worst violation as 1.
        unit = -float(room.min())
        if unit <= 1e-15:
            return replace(cell, settled=True)
        # The move lies in the span of the cuts, which is the smaller space when there are many rules.
        spanned = entries.shape[1] * features.shape[1] > max(2 * count, _MOST_PLAIN)
        if spanned:
            gram = (entries @ entries.T) * (features @ features.T)
            matrix = np.linalg.cholesky(gram + 1e-14 * gram.diagonal().max() * np.eye(count))
        else:
            matrix = (entries[:, :, None] * features[:, None, :]).reshape(count, -1)
        found = _nearest(matrix, room / unit, cuts.multipliers > 0, unit / (_FARTHEST * self._size))
        stuck = found is None
        found = found or _nearest(matrix, room / unit, np.zeros(count), 1e-3)
        if found is None:
            return replace(cell, stuck=True)
        move, slack, multipliers = found
        change = unit * (-(entries.T * multipliers) @ features if spanned else move.reshape(-1, features.shape[1]))
        slopes = change[:, 1:] @ directions
        rules = cell.rules + change[:, :1] + slopes - (slopes @ centre)[:, None]
        cuts = replace(cuts, multipliers=multipliers, idle=np.where(multipliers > 0, 0, cuts.idle + 1))
        return replace(cell, rules=rules, cuts=cuts, stuck=stuck or slack > _STUCK * float(np.linalg.norm(move)))


def _nearest(matrix: Array, room: Array, active: Array, give: float) -> tuple[Array, float, Array] | None:
    """The shortest (move, slack) with `matrix @ move <= room + give · slack`, and its multipliers."""
    import daqp

    count, size = len(room), matrix.shape[1] + 1
    elastic = np.column_stack([matrix, np.full(count, -give)])
    sides = (room, np.full(count, -1e30), active.astype(np.int32))
    point, _, flag, details = daqp.solve(np.eye(size), np.zeros(size), elastic, *sides, iter_limit=5000)
    if flag <= 0:
        return _nearest(matrix, room, np.zeros(count), give) if active.any() else None
    return point[:-1], float(point[-1]), np.maximum(details["lam"], 0.0)
