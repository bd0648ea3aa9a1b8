"""A bound on the bilinear program (12) from Lagrange multipliers that are affine in the distribution.

For hinge scores C, normalization n and other constraints `A w = 0`, take multipliers `E_p Y`, with one row of Y for
each constraint. If `E_p (C − Aᵀ Y) ≥ λ n` for every p in P, no model scores below λ. This is the dual of the RLT
relaxation (Sherali and Alameddine, 1992), which is nearly always exact here. Y is found as in a level method:

1. Take each column's least expectation over P, by `worst`. With the best constants added to Y, they prove a λ.
2. Each column that misses the target level gives a cut on Y, at its worst distribution.
3. Project Y onto the cuts, by a quadratic program.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from robx._arrays import Array
from robx.distribution.base import DistributionSet
from robx.numerics.lp import LinearProgram
from robx.numerics.qp import solve_quadratic
from robx.numerics.tolerances import NEGLIGIBLE, SUM_ROUNDING
from robx.solver.separation.preference.base import COST_SCALE, TIE, greatest_level

_FEATURES = 40  # With more scenarios, Y is a combination of this many principal components of the scores.
_FARTHEST = 100.0  # The longest move worth making, in ranges of the scores. Cuts that need more are relaxed instead.
_STALLED = 3.0  # The ratio of that relaxation to the move, above which the level counts as out of reach.
_NEW_CUTS, _IDLE_ROUNDS = 100, 8
_POOL_ENTRIES, _POOL_ROUNDS, _POOL_SHARE = 100_000, 6, 0.2  # The pool serves while its violation is this share.
_MOST_VARIABLES = 500  # A larger projection is solved in the span of its cuts.
_LEAST_VIOLATION = 1e-15  # In units of utility: a cut's own rounding, which no move can mend.
_LEAST_RADIUS = 1e-6  # In probability: keeps the features finite where P is nearly a point.
_QP_TOLERANCE = 1e-6  # Relative to the worst violation. No proof rests on a projection, so it may be rough.
_SAFE_ELASTICITY = 1e-3  # Relative to the worst violation: a weight of the slack at which DAQP is well conditioned.


@dataclass(frozen=True, eq=False)
class BilinearProgram:
    """Minimise `w @ scores @ p` over p in P and `w ≥ 0` with `normalization @ w = 1` and `rows @ w = 0`.

    Each inequality has a slack among the columns, with scores of 0. A column may fall short by its `allowance`.
    """

    scores: Array
    normalization: Array
    rows: Array
    allowance: Array

    def equations(self) -> tuple[Array, Array]:
        return np.vstack([self.normalization, self.rows]), np.eye(1, 1 + len(self.rows))[0]

    def with_inequality(self, row: Array) -> BilinearProgram:
        rows, scores = np.pad(np.vstack([self.rows, row]), ((0, 0), (0, 1))), np.pad(self.scores, ((0, 1), (0, 0)))
        rows[-1, -1] = -1.0
        return BilinearProgram(scores, np.append(self.normalization, 0.0), rows, np.append(self.allowance, NEGLIGIBLE))


@dataclass(frozen=True, eq=False)
class Cuts:
    """Pairs of a column and a distribution, with their last duals and the rounds since one was positive."""

    columns: Array
    members: Array
    duals: Array
    idle: Array

    @classmethod
    def none(cls, scenario_count: int) -> Cuts:
        return cls(np.zeros(0, dtype=int), np.zeros((0, scenario_count)), np.zeros(0), np.zeros(0))

    def renewed(self, excess: Array, members: Array) -> Cuts:
        """With a cut for each column whose `excess` at its member is negative, and without the long idle ones."""
        short, kept = excess.argsort()[: min(int((excess < 0).sum()), _NEW_CUTS)], self.idle < _IDLE_ROUNDS
        old, zeros = (self.columns, self.members, self.duals, self.idle), np.zeros(len(short))
        new = short, members[short], zeros, zeros
        return Cuts(*(np.concatenate([before[kept], added]) for before, added in zip(old, new, strict=True)))


@dataclass(frozen=True, eq=False)
class Cell:
    """Part of U, with its multipliers Y and their cuts.

    It has `stalled` if no Y seems to reach the level, and `converged` if only rounding keeps it from the level.
    """

    program: BilinearProgram
    multipliers: Array
    cuts: Cuts
    stalled: bool = False
    converged: bool = False

    def reduced_scores(self) -> Array:
        return np.asarray(self.program.scores - self.program.rows.T @ self.multipliers)


class MultiplierSearch:
    """Improves the multipliers of the cells of one program."""

    def __init__(self, distributions: DistributionSet, scores: Array) -> None:
        self._distributions, self._scores, self._lp = distributions, scores, LinearProgram()
        self._range, self._pool = max(float(np.ptp(scores, axis=1).max()), TIE), scores[:0]
        self._centre = self._directions = np.zeros(0)

    def step(self, cell: Cell, level: float, enough: float) -> tuple[float, Cell]:
        """The bound that a cell's multipliers prove and, unless that is `enough`, multipliers nearer to `level`."""
        program = cell.program
        margins, members = self._distributions.worst(cell.reduced_scores())
        bound, shifts = self._proved(program, margins, level + 1)
        if bound >= enough:
            return bound, cell
        if not len(cell.cuts.columns):
            cell = replace(cell, multipliers=cell.multipliers + shifts[:, None])
            margins = margins - shifts @ program.rows
        if not len(self._centre):
            self._choose_features(members)
        needed = level * program.normalization - program.allowance
        if (violation := (needed - margins).max()) <= 0:
            return bound, replace(cell, converged=True)
        cell = self._projected(cell, cell.cuts.renewed(margins - needed, members), needed)
        # `worst` may be a linear program for each column, so a pool of its earlier members gives further cuts first.
        self._pool = np.concatenate([members, self._pool])[: max(_POOL_ENTRIES // members.shape[1], len(members))]
        for _ in range(_POOL_ROUNDS):
            pooled = cell.reduced_scores() @ self._pool.T
            excess = pooled.min(axis=1) - needed
            if cell.stalled or cell.converged or -excess.min() < max(violation * _POOL_SHARE, NEGLIGIBLE):
                break
            cell = self._projected(cell, cell.cuts.renewed(excess, self._pool[pooled.argmin(axis=1)]), needed)
        return bound, cell

    def _proved(self, program: BilinearProgram, margins: Array, ample: float) -> tuple[float, Array]:
        """The bound from each column's least expectation, and the constants that it adds to the multipliers."""
        (matrix, sides), costs = program.equations(), margins + program.allowance
        # A last column that scores `ample` keeps the LP feasible, so that its duals prove an empty cell too.
        self._lp.load(np.append(costs, ample) * COST_SCALE, np.column_stack([matrix, sides]), sides, sides)
        if (optimum := self._lp.solve()).status != "optimal":
            return -math.inf, np.zeros(len(program.rows))
        shifts = optimum.duals[1:] / COST_SCALE
        reduced = costs - shifts @ program.rows + SUM_ROUNDING * (1 + np.abs(shifts).sum())
        level = greatest_level(reduced, program.normalization, program.allowance == 0, program.allowance + TIE)
        return float(level), shifts

    def _choose_features(self, members: Array) -> None:
        """A centre of P, and directions in which its members lie about 1 from it."""
        self._centre, directions = members.mean(axis=0), np.eye(min(members.shape[1], _FEATURES))
        if members.shape[1] > _FEATURES:
            centred = self._scores - self._scores.mean(axis=1, keepdims=True)
            directions = np.linalg.svd(centred, full_matrices=False)[2][:_FEATURES]
        radius = np.linalg.norm((members - self._centre) @ directions.T, axis=1).max()
        self._directions = directions / max(radius, _LEAST_RADIUS)

    def _projected(self, cell: Cell, cuts: Cuts, needed: Array) -> Cell:
        """The cell with the nearest multipliers at which each cut's column scores what is `needed`."""
        count, entries = len(cuts.columns), cell.program.rows.T[cuts.columns]
        features = np.column_stack([np.ones(count), (cuts.members - self._centre) @ self._directions.T])
        room = np.einsum("cn,cn->c", cell.program.scores[cuts.columns] - entries @ cell.multipliers, cuts.members)
        room -= needed[cuts.columns]
        unit = -float(room.min())  # DAQP's tolerances are absolute, so it sees the worst violation as 1.
        if unit <= _LEAST_VIOLATION:
            return replace(cell, cuts=cuts, converged=True)
        spanned = entries.shape[1] * features.shape[1] > max(2 * count, _MOST_VARIABLES)
        if spanned:
            gram = (entries @ entries.T) * (features @ features.T)
            matrix = np.linalg.cholesky(gram + SUM_ROUNDING * gram.diagonal().max() * np.eye(count))
        else:
            matrix = (entries[:, :, None] * features[:, None, :]).reshape(count, -1)
        first = _shortest(matrix, room / unit, unit / (_FARTHEST * self._range), cuts.duals > 0)
        if (found := first or _shortest(matrix, room / unit, _SAFE_ELASTICITY)) is None:
            return replace(cell, cuts=cuts, stalled=True)
        move, slack, duals = found[0][:-1], found[0][-1], np.maximum(found[1], 0.0)
        change = unit * (-(entries.T * duals) @ features if spanned else move.reshape(-1, features.shape[1]))
        slopes = change[:, 1:] @ self._directions
        multipliers = cell.multipliers + change[:, :1] + slopes - (slopes @ self._centre)[:, None]
        cuts = replace(cuts, duals=duals, idle=np.where(duals > 0, 0, cuts.idle + 1))
        return Cell(cell.program, multipliers, cuts, first is None or bool(slack > _STALLED * np.linalg.norm(move)))


@lru_cache(maxsize=1)
def _identity(size: int) -> Array:
    """Kept, since allocating it takes about as long as the projection."""
    return np.eye(size)


def _shortest(matrix: Array, room: Array, elasticity: float, active: Array | None = None) -> tuple[Array, Array] | None:
    """The shortest (move, slack) with `matrix @ move ≤ room + elasticity · slack`, and its duals."""
    rows = np.column_stack([matrix, np.full(len(room), -elasticity)])
    program = _identity(rows.shape[1]), np.zeros(rows.shape[1]), rows, np.full(len(room), -np.inf), room
    found = solve_quadratic(*program, active=active, tolerance=_QP_TOLERANCE)
    return _shortest(matrix, room, elasticity) if found is None and active is not None and active.any() else found
