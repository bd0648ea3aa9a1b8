"""One step of sequential quadratic programming on the worst models.

    maximise  t − ½ dᵀ H d   subject to   t ≤ each cut at (z + d) − drops · c,   c ≥ (how far d crosses a corner)⁺

H is the curvature of the last step's mixture of models. The corners of piecewise utilities that are nearest the
outcomes enter exactly, through c. Their multipliers choose the slopes there, and so the cuts that prove the bound.
A tail mean's corners are at its threshold, whose change is one more variable.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from robx._arrays import Array
from robx.numerics.qp import solve_quadratic
from robx.numerics.tolerances import HUGE
from robx.solver.master.curvature import Corners, hessian, nearest_corners
from robx.solver.master.cuts import CutModel, DualBound
from robx.solver.master.oracle import Cut, Evaluation, Weights

_ALL_MOVE = 60
"""Up to this many variables, all take part in every step."""
_RIDGE_ON_STEP, _RIDGE_ON_REST = 1e-7, 1e-5
"""Relative to the curvature: a trace on every variable, since DAQP needs a strictly convex program."""
_LEAST_UNIT = 1e-3
"""Relative to the slopes: the least unit of the scores, for where the curvature is far smaller."""
_DEFINITE = 1e-9
"""Relative to the mean eigenvalue: the least one for which the maximum counts as unique."""
_STRICT_PRICE = 1e-6
"""Relative to the cuts' slopes: the least multiplier for which a constraint holds at every optimum."""
Step: TypeAlias = tuple[Array, DualBound, bool]
"""The next point; the bound that its multipliers prove; and whether a maximum there is the only one."""


def newton_step(model: CutModel, at: Evaluation, weights: Weights, reach: float) -> Step | None:
    """The step from `at`, with the curvature of `weights`. `reach` is about how far it will move the outcomes."""
    program = _Program(model, at, weights, reach)
    return program.solve() if 0 < program.size < HUGE and np.isfinite(program.curvature).all() else None


class _Program:
    """The variables are d, t, the thresholds and c. The rows are the cuts, the region's rows, and the corners."""

    def __init__(self, model: CutModel, at: Evaluation, weights: Weights, reach: float) -> None:
        self.model, self.at, self.reach, self.origin = model, at, reach, model.scaled(at.decision)
        own = {id(cut) for cut in at.cuts}
        self.rows = rows = np.array([row for row, cut in enumerate(model.cuts) if id(cut) in own or _is_hard(cut)])
        self.moving = _moving(model, self.origin, model.slopes[rows[model.leads[rows] > 0]])
        self.columns, self.count = np.flatnonzero(self.moving[: model.space.size]), int(self.moving.sum())
        self.used = model.matrix[:, self.moving].any(axis=1)
        self.jacobian, widths = model.space.problem.jacobian(at.decision), model.widths[self.columns]
        self.corners = nearest_corners(at, weights, len(self.columns))
        self.crossings = self.count + 1 + len(self.corners.owners)
        """The first column of c."""
        with np.errstate(all="ignore"):
            bends = hessian(at.outcomes, self.jacobian, self.columns, weights, self.corners, reach)
            self.curvature = bends * np.outer(widths, widths) / model.unit
        self.size = float(np.trace(self.curvature)) / self.count

    def solve(self) -> Step | None:
        model, moving, count, extra = self.model, self.moving, self.count, len(self.corners.scenarios)
        free = self.crossings - count
        unit = max(self.size, _LEAST_UNIT * float(np.abs(model.slopes[self.rows[0], moving]).max()))
        quadratic = np.diag(np.repeat([_RIDGE_ON_STEP * self.size / unit, _RIDGE_ON_REST], [count, free + extra]))
        quadratic[: len(self.columns), : len(self.columns)] += self.curvature / unit
        lower = np.concatenate([-self.origin[moving], np.full(free, -np.inf), np.zeros(extra)])
        upper = np.concatenate([(model.upper - self.origin)[moving], np.full(free + extra, np.inf)])
        rows = self._constraints(unit)
        if (found := solve_quadratic(quadratic, -np.eye(1, len(lower), count)[0], *rows, (lower, upper))) is None:
            return None
        proof, point, fixed = self._proof(rows[0], found[1], unit), self.origin.copy(), model.normals[:, self.columns]
        point[moving] += found[0][:count]
        if self.corners.owners:
            return point, proof, self._at_vertex(rows[0], found[1])
        blurred = extra and self.reach > self.corners.distances.max()
        return point, proof, not blurred and _definite(self.curvature / self.size + fixed.T @ fixed)

    def _constraints(self, unit: float) -> tuple[Array, Array, Array]:
        """The rows and their limits. Scores are in `unit`s, and crossings in units of the outcomes' slopes."""
        model, rows, corners, moving, count = self.model, self.rows, self.corners, self.moving, self.count
        first, last, extra = len(rows), len(rows) + int(self.used.sum()), len(corners.scenarios)
        matrix, length = np.zeros((last + extra, self.crossings + extra)), 1.0
        matrix[:first, :count], matrix[:first, count] = -model.slopes[rows][:, moving] / unit, model.leads[rows]
        matrix[first:last, :count] = model.matrix[self.used][:, moving]
        if extra:
            towards = np.zeros((extra, len(self.origin)))
            towards[:, : model.space.size] = -corners.sides[:, None] * self.jacobian[corners.scenarios]
            towards = model.along_equalities(towards * model.widths)[:, moving]
            length = float(np.abs(towards).max()) or 1.0
            drops = np.array([_drops(model.cuts[row], corners) for row in rows]) * model.factors[rows, None]
            matrix[:first, self.crossings :] = drops / model.unit * length / unit
            matrix[last:, :count], matrix[last:, self.crossings :] = towards / length, -np.eye(extra)
            owned = corners.tails[:, None] == np.arange(len(corners.owners))
            matrix[last:, count + 1 : self.crossings] = corners.sides[:, None] * owned
        at, score = model.matrix @ self.origin, (self.at.score - model.base) / model.unit
        heights = model.limits[rows] + model.slopes[rows] @ self.origin - model.leads[rows] * score
        lower = np.concatenate([np.full(first, -np.inf), (model.row_lower - at)[self.used], np.full(extra, -np.inf)])
        upper = np.concatenate([heights / unit, (model.row_upper - at)[self.used], corners.distances / length])
        return matrix, lower, upper

    def _crossed(self, matrix: Array, multipliers: Array) -> Array:
        """For each corner, the share of the way to the slope beyond it that the multipliers choose."""
        first, last = len(self.rows), len(self.rows) + int(self.used.sum())
        prices = multipliers[:first].clip(0) @ matrix[:first, self.crossings :]
        crossed = np.divide(multipliers[last:], prices, out=np.zeros(len(prices)), where=prices > 0)
        return self.corners.balanced(crossed.clip(0, 1))

    def _at_vertex(self, matrix: Array, multipliers: Array) -> bool:
        """Whether complementary slackness leaves no direction open to a tie, as at an LP's strict vertex."""
        corners, count, first, last = self.corners, self.count, len(self.rows), len(self.rows) + int(self.used.sum())
        slopes, crossed = matrix[:, :count], self._crossed(matrix, multipliers)
        reduced, least = multipliers @ slopes, _STRICT_PRICE * float(np.abs(multipliers[:first] @ slopes[:first]).max())
        priced = (np.abs(multipliers[first:last]) > least) | (self.model.row_lower == self.model.row_upper)[self.used]
        held = [slopes[first:last][priced], np.eye(count)[np.abs(reduced) > least]]
        for number in range(len(corners.owners)):
            tied = corners.divided(crossed, number)
            held.append(np.diff(corners.sides[tied, None] * slopes[last + tied], axis=0))
        return count == int((self.model.upper > 0).sum()) and _definite(np.vstack(held).T @ np.vstack(held))

    def _proof(self, matrix: Array, multipliers: Array, unit: float) -> DualBound:
        """The bound from the program's multipliers, on cuts that are turned at the corners as those say."""
        model, first, last = self.model, len(self.rows), len(self.rows) + int(self.used.sum())
        region_multipliers = np.zeros(len(self.used))
        region_multipliers[self.used] = unit * multipliers[first:last]
        active = np.flatnonzero(multipliers[:first] > 0)
        rows, shares = self.rows[active], multipliers[active]
        if multipliers[last:].any():
            crossed, factors = self._crossed(matrix, multipliers), model.factors[rows]
            turned = [_turned(model, self.at, model.cuts[row], self.corners, crossed) for row in rows]
            # A feasibility cut keeps its row: its value may be that at another point.
            new = [place for place, row in enumerate(rows) if turned[place] is not model.cuts[row]]
            rows[new] = len(model.cuts) + np.arange(len(new))
            model.add(self.at, [turned[place] for place in new])
            shares = shares * factors / model.factors[rows]
        return model.prove(rows, shares, region_multipliers, (model.lower, model.upper))


def _drops(cut: Cut, corners: Corners) -> Array:
    return sum((share * corners.drops(model) for model, share in cut.models), np.zeros(len(corners.scenarios)))


def _turned(model: CutModel, at: Evaluation, cut: Cut, corners: Corners, crossed: Array) -> Cut:
    """The cut with each corner's tangent turned by the share `crossed` of the way to the slope beyond the corner."""
    drops = _drops(cut, corners) * crossed
    if not drops.any():
        return cut
    # Rebuilt from its models, since an increasing score's weights on the outcomes must not be negative.
    weights: Array = np.bincount(corners.scenarios, corners.sides * drops, len(at.outcomes))
    for each, share in cut.models:
        weights += share / each.divisor * each.utility.supergradient(at.outcomes, each.probabilities)
    value = sum(share * each.score for each, share in cut.models) + float(drops @ corners.distances)
    if not any(each.utility.measure and each.utility.measure.variance_aversion for each, _ in cut.models):
        weights = weights.clip(0)
    return replace(cut, value=value, gradient=model.space.problem.gradients(at.decision, weights[None])[0])


def _is_hard(cut: Cut) -> bool:
    """Whether a cut is a constraint that the oracle repeats only when it is broken."""
    return cut.feasibility and all(model.role == "domain" for model, _ in cut.models)


def _moving(model: CutModel, origin: Array, slopes: Array) -> Array:
    """The variables off their bounds, and those that the worst cuts pull off them most."""
    if len(origin) <= _ALL_MOVE or len(model.matrix) > 1:
        return np.asarray(model.upper > 0)
    inside = model.inside(origin)
    pulls = slopes - (slopes[:, inside].mean(axis=1, keepdims=True) if inside.any() and len(model.matrix) else 0)
    pull = np.where(origin > 0.5, -pulls, pulls).max(axis=0)
    pull[inside] = np.inf
    moving = np.zeros(len(origin), dtype=bool)
    moving[np.argsort(-pull, kind="stable")[: 2 * int(inside.sum()) + _ALL_MOVE]] = True
    return np.asarray(moving & (model.upper > 0))


def _definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix - _DEFINITE * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True
