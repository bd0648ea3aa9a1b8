"""The cutting-plane model: the cuts so far as one warm-started LP, and the bound that any multipliers prove.

maximise t   subject to   x in the region,   t ≤ each optimality cut at x,   0 ≤ each feasibility cut at x
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robx._arrays import Array
from robx.errors import NumericalTrouble
from robx.numerics.lp import LinearProgram, dual_bound
from robx.numerics.tolerances import FEASIBILITY, NEGLIGIBLE, RANK
from robx.solver.master.oracle import Cut, Evaluation, Weights
from robx.solver.space import DecisionSpace

Box: TypeAlias = tuple[Array, Array]
MAGNIFICATION = 1e3
"""Rows are this much larger than 1, so that the LP's absolute tolerance of 1e-9 is a relative 1e-12."""
_HIGHEST = 1e12
"""Bounds t until a cut does."""
_FLAT = 1e-11
"""Relative to the cuts' slopes: a reduced cost below this is rounding, even on a variable without a bound."""


@dataclass(slots=True, eq=False)
class DualBound:
    """A bound on the score, and the cuts with the positive multipliers that prove it."""

    bound: float
    cuts: list[tuple[Cut, float]]
    beyond_box: bool = True
    """Whether it holds outside the box that stands in for missing bounds."""

    def weights(self) -> Weights:
        return [(model, weight * share) for cut, weight in self.cuts for model, share in cut.models]


class CutModel:
    """Each cut is a row `lead · t − slopes · x ≤ limit`, and a feasibility cut has `lead` 0.

    x is each variable as a share of its range, and t is the score less `base`, in `unit`s.
    """

    def __init__(self, space: DecisionSpace, box: Box, base: float, scale: float, marginal: float) -> None:
        region, (lower, upper) = space.region, box
        self.space, self.base, self.unit = space, base, scale / MAGNIFICATION
        self.origin, self.widths = lower, np.where(upper > lower, upper - lower, 1.0)
        self.lower, self.upper = np.zeros(len(lower)), (upper - lower) / self.widths
        self._open = np.isinf(region.lower), np.isinf(region.upper)
        self._steepest = marginal * space.steepest * self.widths / self.unit
        norms = np.abs(region.matrix * self.widths).max(axis=1, initial=0.0)
        norms[norms == 0] = 1
        self.matrix, at = region.matrix * self.widths / norms[:, None], region.matrix @ lower
        self.row_lower, self.row_upper = (region.row_lower - at) / norms, (region.row_upper - at) / norms
        self.normals = _orthonormal(self.matrix[self.row_lower == self.row_upper])
        self.cuts: list[Cut] = []
        self.slopes = np.zeros((0, len(lower)))
        self.leads, self.limits, self.factors, self._idle = (np.zeros(0) for _ in range(4))
        self._program: LinearProgram | None = None
        self._sent = 0

    def scaled(self, decision: Array) -> Array:
        return np.asarray((self.space.problem.complete(decision) - self.origin) / self.widths)

    def decision(self, point: Array) -> Array:
        """The decision at a point, with rounding next to a bound removed."""
        point = np.where(point < NEGLIGIBLE, 0.0, np.where(point > self.upper - NEGLIGIBLE, self.upper, point))
        space = self.space
        return np.asarray(np.clip((self.origin + self.widths * point)[: space.size], space.lower, space.upper))

    def inside(self, point: Array) -> Array:
        """Which variables are off their bounds."""
        return np.asarray((point > 10 * NEGLIGIBLE) & (point < self.upper - 10 * NEGLIGIBLE))

    def along_equalities(self, slopes: Array) -> Array:
        """Slopes without their part across the equalities, which changes nothing and would swamp the rest."""
        return np.asarray(slopes - (slopes @ self.normals.T) @ self.normals)

    def add(self, at: Evaluation, cuts: Sequence[Cut]) -> None:
        if not cuts:
            return
        hard = np.array([cut.feasibility for cut in cuts])
        units = np.where(hard, self.space.outcome_scale / MAGNIFICATION, self.unit)
        slopes = self.along_equalities(np.array([cut.gradient for cut in cuts]) * self.widths / units[:, None])
        values = (np.array([cut.value for cut in cuts]) + np.where(hard, self.space.slack / 4, -self.base)) / units
        factors = 1 / np.maximum(1.0, np.abs(slopes).max(axis=1) / (10 * MAGNIFICATION))
        limits = (values - slopes @ self.scaled(at.decision)) * factors
        if not np.isfinite(limits).all():
            raise NumericalTrouble("a utility or an outcome overflowed; restate the problem in larger units")
        self.cuts += cuts
        self.slopes = np.vstack([self.slopes, slopes * factors[:, None]])
        self.leads = np.concatenate([self.leads, np.where(hard, 0.0, factors)])
        self.limits = np.concatenate([self.limits, limits])
        self.factors = np.concatenate([self.factors, factors * self.unit / units])
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts))])

    def height(self, point: Array) -> float:
        """The lowest optimality cut at a point, as a score."""
        objective = self.leads > 0
        with np.errstate(over="ignore"):
            heights = (self.limits + self.slopes @ point)[objective] / self.leads[objective]
        return self.base + self.unit * float(heights.min(initial=math.inf))

    def prove(self, rows: Array, multipliers: Array, region_multipliers: Array, box: Box) -> DualBound:
        """Weak duality: add up `rows` of the cuts and the region's rows, and maximise what is left over the box."""
        rows, multipliers = rows[multipliers > 0], multipliers[multipliers > 0]
        slopes, lead = self.slopes[rows], float(multipliers @ self.leads[rows])
        least, reduced = dual_bound(
            -(multipliers @ slopes), -region_multipliers, self.matrix, self.row_lower, self.row_upper, *box
        )
        total = float(multipliers @ self.limits[rows]) - least
        bound = self.base + self.unit * total / lead if lead else -math.inf if total < 0 else math.inf
        weights = multipliers * self.factors[rows]
        flat = _FLAT * (multipliers @ np.abs(slopes)).max(initial=0.0) + NEGLIGIBLE * self._steepest * weights.sum()
        below, above = self._open[0] & (box[0] <= self.lower), self._open[1] & (box[1] >= self.upper)
        beyond = bound < math.inf and not ((below & (reduced > flat)) | (above & (reduced < -flat))).any()
        cuts = [self.cuts[row] for row in rows.tolist()]
        return DualBound(bound, list(zip(cuts, (weights / (lead or 1.0)).tolist(), strict=True)), beyond)

    def solve(self, box: Box | None = None) -> tuple[Array | None, DualBound]:
        """The best point in a box and its bound; no point, and a bound of −∞ if that is proved, when there is none."""
        program, first = self._synchronised(), len(self.matrix)
        if box is not None:
            program.set_bounds(*box)
        box, optimum = box or (self.lower, self.upper), program.solve()
        if optimum.status == "infeasible":
            return None, self._contradiction(program.farkas_ray(), box)
        if len(optimum.duals) != first + len(self.cuts) or len(optimum.point) <= len(self.lower):
            return None, DualBound(math.inf, [])
        duals = -optimum.duals
        self._idle = np.where(duals[first:] > 0, 0, self._idle + 1)
        proof = self.prove(np.arange(len(self.cuts)), duals[first:], MAGNIFICATION * duals[:first], box)
        return np.clip(optimum.point[:-1], *box), proof

    def _contradiction(self, ray: Array, box: Box) -> DualBound:
        """Farkas's lemma on the feasibility cuts. HiGHS has no ray for some programs, such as with an empty row."""
        rows, first = np.flatnonzero(self.leads == 0), len(self.matrix)
        for sign in (-1, 1):
            proof = self.prove(rows, sign * ray[first:][rows], sign * MAGNIFICATION * ray[:first], box)
            if proof.bound == -math.inf:
                return proof
        # Maximise the least slack of those cuts, whose multipliers are a ray.
        program = self._region_program(box)
        slacks = np.column_stack([-self.slopes[rows], np.ones(len(rows))])
        program.add_rows(slacks, np.full(len(rows), -np.inf), self.limits[rows])
        duals = -program.solve().duals
        return self.prove(rows, duals[first:], MAGNIFICATION * duals[:first], box)

    def farthest(self, direction: Array, level: float) -> Array | None:
        """The point farthest along a direction among those where the cuts reach `level`."""
        program, size, costs = self._synchronised(), len(self.lower), -direction * self.widths
        program.set_costs(np.append(costs / (np.abs(costs).max() or 1.0), 0.0))
        program.set_bounds([(level - self.base) / self.unit], [_HIGHEST], size)
        optimum = program.solve()
        program.set_costs(np.append(np.zeros(size), -1.0))
        program.set_bounds([-np.inf], [_HIGHEST], size)
        return optimum.point[:size] if optimum.status == "optimal" else None

    def mark_active(self, rows: Array) -> None:
        """Keep these cuts from being dropped as idle."""
        self._idle[rows] = 0

    def prune(self, keep: int) -> None:
        """Drop the cuts that have been idle longest, once there are well over `keep`."""
        if len(self.cuts) <= 1.5 * keep:
            return
        stays = self._idle <= np.sort(self._idle)[keep]
        dropped = len(self.matrix) + np.flatnonzero(~stays[: self._sent])
        if dropped.size and self._program:
            self._program.delete_rows(dropped)
        self._sent -= len(dropped)
        self.cuts = [cut for cut, stay in zip(self.cuts, stays, strict=True) if stay]
        self.slopes, self.leads, self.limits = self.slopes[stays], self.leads[stays], self.limits[stays]
        self.factors, self._idle = self.factors[stays], self._idle[stays]

    def _region_program(self, box: Box) -> LinearProgram:
        """Maximise t over the region, with no cut yet."""
        costs, matrix = np.append(np.zeros(len(self.lower)), -1.0), np.pad(self.matrix, ((0, 0), (0, 1)))
        rows = MAGNIFICATION * matrix, MAGNIFICATION * self.row_lower, MAGNIFICATION * self.row_upper
        bounds = np.append(box[0], -np.inf), np.append(box[1], _HIGHEST)
        return LinearProgram(prescaled=True, tolerance=FEASIBILITY).load(costs, *rows, *bounds)

    def _synchronised(self) -> LinearProgram:
        """The LP, with every cut so far."""
        self._program = self._program or self._region_program((self.lower, self.upper))
        if self._sent < len(self.cuts):
            rows = np.column_stack([-self.slopes[self._sent :], self.leads[self._sent :]])
            self._program.add_rows(rows, np.full(len(rows), -np.inf), self.limits[self._sent :])
            self._sent = len(self.cuts)
        return self._program


def _orthonormal(rows: Array) -> Array:
    if len(rows) <= 1:
        return np.asarray(rows / (np.linalg.norm(rows) or 1.0))
    _, singular, basis = np.linalg.svd(rows, full_matrices=False)
    return basis[singular > RANK]
